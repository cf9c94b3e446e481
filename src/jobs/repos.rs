//! Puts stored repos together with their bonds, and failed deliveries with their repos.

use std::collections::BTreeMap;

use chrono::Days;
use chrono::NaiveDate;
use settle::account::Accounts;
use settle::bond::{Bond, Isin, Security};
use settle::book::Handover;
use settle::fail::{COMPENSATED_ON, Fail, Leg, Particulars, Recorded};
use settle::inputs::Coupon;
use settle::market::Sourced;
use settle::repo::MovedRepo;

use settle::repo::{Consideration, Repo, RepoTrade};
use settle::trade::Side;
use settle::{Catalogue, Series, SourceId};
use store::inputs::Current;
use store::{Result, Tx};

use super::trade_transfers::ByTrade;

/// The repos that transfers name, followed through them.
#[derive(Default)]
pub struct Transferred {
    pub repos: BTreeMap<Series, BTreeMap<(String, Side), MovedRepo>>,
    /// The transfers that move nothing, each with the cause.
    pub unfit: Vec<(Handover, String)>,
}

pub struct Repos {
    as_of: SourceId,
    pub securities: BTreeMap<Isin, Security>,
}

impl Repos {
    pub async fn load(tx: &mut Tx, as_of: SourceId) -> Result<Self> {
        let security = |((isin,), (bond, origin))| (isin, Security { bond, origin, coupons: BTreeMap::new() });
        let mut securities: BTreeMap<_, _> = tx.current::<Bond>(as_of).await?.into_iter().map(security).collect();
        for ((isin, start), (Coupon { coupon }, origin)) in tx.current(as_of).await? {
            if let Some(security) = securities.get_mut(&isin) {
                security.coupons.insert(start, Sourced { value: coupon, origin });
            }
        }
        Ok(Self { as_of, securities })
    }

    /// The bond whose repos the series holds.
    pub(crate) fn security(&self, series: &Series) -> Option<&Security> {
        self.securities.get(&series.to_string().parse::<Isin>().ok()?)
    }

    pub fn legs(&self, repo: &Repo, series: &Series) -> Result<[Consideration; 2], String> {
        let security =
            self.securities.get(&repo.isin).ok_or_else(|| format!("unknown bond {}; import it first", repo.isin))?;
        let rules = series.product().repo_rules().ok_or_else(|| format!("{series} is not a bond"))?;
        repo.legs(security, series.product(), rules)
    }

    /// It is `None` while the day's floating coupon is unknown.
    fn dirty_price(&self, isin: Isin, clean: Sourced, day: NaiveDate) -> Option<Sourced> {
        let value = self.securities.get(&isin)?.dirty_price(clean.value, day).ok()?;
        Some(Sourced { value, ..clean })
    }

    pub fn trades(
        &self,
        repos: Current<Repo>,
        catalogue: &Catalogue,
        accounts: &Accounts,
    ) -> BTreeMap<Series, Vec<RepoTrade>> {
        let mut trades: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for ((id, side), (repo, origin)) in repos {
            if let Some((series, (account, _))) = Series::repos(repo.isin, catalogue).zip(accounts.find(&repo.account))
            {
                let legs = self.legs(&repo, &series);
                trades.entry(series).or_default().push(RepoTrade { id, side, account, repo, origin, legs });
            }
        }
        trades
    }

    /// Makes the transfers of repos, each repo's in their order.
    pub async fn transferred(
        &self,
        tx: &mut Tx,
        catalogue: &Catalogue,
        accounts: &Accounts,
        transfers: &ByTrade,
        fails: &BTreeMap<Series, Vec<Fail>>,
    ) -> Result<Transferred> {
        let mut transferred = Transferred::default();
        for ((series, id), handovers) in transfers {
            let Some(isin) = series.isin() else { continue };
            let stored = tx.current_with("trade_id", id, self.as_of).await?;
            let sides = self.trades(stored, catalogue, accounts).remove(series).unwrap_or_default();
            let fails = fails.get(series).map_or(&[][..], Vec::as_slice);
            for handover in handovers {
                let side = handover.side();
                let Some((trade, security)) = sides.iter().find(|trade| trade.side == side).zip(self.security(series))
                else {
                    let cause = format!("{series} has no repo {id} with a {side} side");
                    transferred.unfit.push((handover.clone(), cause));
                    continue;
                };
                let eve = handover.day - Days::new(1);
                let latest_price = tx.fixings(isin.as_str(), eve, eve, self.as_of).await?.into_values().next_back();
                let of_bond = transferred.repos.entry(series.clone()).or_default();
                let repo = of_bond.entry((id.clone(), side)).or_insert_with(|| MovedRepo::new(trade.clone()));
                if let Err(cause) = repo.hand_over(handover, (series, security), fails, latest_price) {
                    transferred.unfit.push((handover.clone(), cause));
                }
            }
        }
        Ok(transferred)
    }

    /// One whose repo is cancelled is left out.
    pub async fn fails(
        &self,
        tx: &mut Tx,
        catalogue: &Catalogue,
        accounts: &Accounts,
    ) -> Result<BTreeMap<Series, Vec<Fail>>> {
        let mut events: BTreeMap<(String, Leg), Vec<Recorded>> = BTreeMap::new();
        for ((id, leg, date, event), (particulars, origin)) in tx.current::<Particulars>(self.as_of).await? {
            events.entry((id, leg)).or_default().push(Recorded { date, event, particulars, origin });
        }
        let mut fails: BTreeMap<_, Vec<Fail>> = BTreeMap::new();
        for ((trade_id, leg), events) in events {
            let sides = self.trades(tx.current_with("trade_id", &trade_id, self.as_of).await?, catalogue, accounts);
            let Some((series, sides)) = sides.into_iter().next() else { continue };
            let Some(RepoTrade { repo, legs: Ok([start, end]), .. }) = sides.first() else { continue };
            let account = |side| sides.iter().find(|trade| trade.side == side).map(|trade| trade.account);
            let (own, delivers, receives) =
                if leg == Leg::Start { (start, Side::Sell, Side::Buy) } else { (end, Side::Buy, Side::Sell) };
            let calendar = &series.product().calendar;
            let due = calendar.on_or_after(own.date);
            let events = Vec::from_iter(events.into_iter().map(|event| event.on_bank_day(calendar)));
            let deadline: NaiveDate = calendar.shift(due, COMPENSATED_ON);
            let clean = tx.fixings(repo.isin.as_str(), deadline, deadline, self.as_of).await?.into_values().next_back();
            let price = clean.and_then(|clean| self.dirty_price(repo.isin, clean, deadline));
            let mut fail = Fail {
                trade_id,
                leg,
                due,
                quantity: repo.nominal,
                amount: own.amount,
                deliverer: account(delivers),
                receiver: account(receives),
                end: (leg == Leg::Start).then_some((calendar.on_or_after(end.date), end.amount)),
                price,
                events,
            };
            let of_bond = fails.entry(series.clone()).or_default();
            // A repo's failed start comes just before its failed end.
            if let Some(start) = of_bond.last()
                && start.trade_id == fail.trade_id
                && fail.narrow_to_started(start, &series).is_err()
            {
                // The start overflows on the same share of the end, and so blocks the series and says why.
                continue;
            }
            of_bond.push(fail);
        }
        Ok(fails)
    }
}
