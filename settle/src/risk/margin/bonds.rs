//! The bonds that repos leave to be delivered: ends that are not yet due, and legs that have failed.
//! A failed leg may also leave a coupon to be passed on.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::Positions;
use super::securities::{Counts, Owed, Stake, loss};
use crate::contracts::{Exposure, Reads};
use crate::day::fails::{Fail, Leg};
use crate::day::holders::Holders;
use crate::day::market::Market;
use crate::day::moved_repo::MovedRepo;
use crate::day::repo_trade::RepoTrade;
use crate::terms::bond::{Isin, Security};
use crate::terms::series::Series;
use crate::terms::trade::Side;

impl Positions {
    /// Takes each bond's repos as they stand once `settled` is settled, in place of all that were held before.
    pub(super) fn hold_repos(
        &mut self,
        repos: &BTreeMap<Series, Vec<RepoTrade>>,
        bonds: &BTreeMap<Isin, Security>,
        market: &Market,
        settled: NaiveDate,
        day: NaiveDate,
    ) {
        self.forget_securities(Reads::Repos);
        for (series, trades) in repos {
            let fixings = market.fixings.get(&series.to_string());
            let latest = fixings.and_then(|fixings| fixings.range(..=day).next_back());
            let mut owed =
                Owed { fixing: latest.map(|(dated, fixing)| (*dated, fixing.value.get())), ..Owed::default() };
            for trade in trades {
                let bond = bonds.get(&trade.repo.isin);
                let moved = market.moved_repo(series, &trade.id, trade.side);
                owed.traded.push((trade.repo.trade_date, trade.repo.clean_price.get()));
                let is_open = settled < series.product().calendar.on_or_after(trade.repo.end_date);
                let fails = market.fails.get(series).into_iter().flatten().filter(|fail| fail.trade_id == trade.id);
                let lapsed: Decimal = fails.clone().map(|fail| fail.lapsed(series, settled)).sum();
                if is_open && lapsed < trade.repo.nominal {
                    let end = end_leg(trade, bond, trade.repo.nominal - lapsed);
                    owed.stakes.extend(shared(end, moved.map(|moved| moved.holders_on(day))));
                }
                if let Some(moved) = moved {
                    owed.stakes.extend(unposted_values(moved, settled, day));
                }
                let mut failed = Vec::new();
                for fail in fails {
                    let holders = moved.map(|moved| moved.holders_of_leg(fail.due));
                    let nominal = fail.undelivered(series, settled);
                    if !nominal.is_zero() {
                        failed.push((failed_leg(trade, bond, fail.leg, nominal, is_open), holders));
                    }
                    if let Some(bond) = bond
                        && let Some(coupons) = coupons_owed(trade, fail, series, bond, settled)
                    {
                        owed.stakes.extend(shared(coupons, holders));
                    }
                }
                if let [(start, _), (end, _)] = failed.as_mut_slice() {
                    keep_from_offsetting(start, end);
                }
                for (stake, holders) in failed {
                    owed.stakes.extend(shared(stake, holders));
                }
            }
            self.hold_security(series, &owed, day);
        }
    }
}

/// A side's stake, divided by nominal among those who hold it if it has been transferred.
fn shared(stake: Stake, holders: Option<&Holders>) -> Vec<Stake> {
    let Some(holders) = holders else { return vec![stake] };
    let mut stakes = Vec::new();
    for account in holders.accounts() {
        let share = |of: Decimal| (of / holders.whole()).saturating_mul(holders.held_by(account)).round_dp(6);
        let exposure = Exposure { account, lots: share(stake.exposure.lots), basis: share(stake.exposure.basis) };
        stakes.push(Stake { exposure, counts: stake.counts, doubt: stake.doubt.clone() });
    }
    stakes
}

/// What receivers are to pay givers for the transfers up to `day` that no run has posted yet.
fn unposted_values(repo: &MovedRepo, settled: NaiveDate, day: NaiveDate) -> Vec<Stake> {
    let mut stakes = Vec::new();
    for moved in repo.moves.iter().filter(|moved| settled < moved.day && moved.day <= day) {
        let (basis, doubt) = match &moved.value {
            Ok((value, _)) => (value.amount().saturating_mul(Decimal::ONE_HUNDRED), None),
            Err(cause) => {
                (Decimal::ZERO, Some(format!("the cash of transfer {} is left out, as {cause}", moved.transfer_id)))
            }
        };
        for exposure in [loss(moved.from, -basis), loss(moved.to, basis)] {
            stakes.push(Stake { exposure, counts: Counts::InFull, doubt: doubt.clone() });
        }
    }
    stakes
}

/// The coupons that the failing side has kept, as a loss that no price moves. The other side gets no credit, since
/// nothing is paid to it without a claim.
fn coupons_owed(trade: &RepoTrade, fail: &Fail, series: &Series, bond: &Security, settled: NaiveDate) -> Option<Stake> {
    let has_failed = (trade.side == Side::Sell) == (fail.leg == Leg::Start);
    if !has_failed {
        return None;
    }
    let (debt, doubt) = match fail.coupon_debt(series, bond, settled) {
        Ok(debt) if debt.is_zero() => return None,
        Ok(debt) => (debt, None),
        Err(cause) => (Decimal::ZERO, Some(format!("the coupon owed under {} is left out, as {cause}", fail.name()))),
    };
    // A basis is a nominal times a price in percent.
    let exposure = loss(trade.account, debt.saturating_mul(Decimal::ONE_HUNDRED));
    Some(Stake { exposure, counts: Counts::LossOnly, doubt })
}

/// A repo's two failed legs are opposites, but either may be delivered without the other. So the larger counts with its
/// risk, both with any loss, and neither with a gain.
fn keep_from_offsetting(start: &mut Stake, end: &mut Stake) {
    let is_start_larger = start.exposure.lots.abs() > end.exposure.lots.abs();
    let (larger, smaller) = if is_start_larger { (start, end) } else { (end, start) };
    larger.counts = Counts::WithoutGain;
    smaller.counts = Counts::LossOnly;
}

/// A part of the nominal, as one leg delivers it at the repo's clean price.
fn at_clean_price(trade: &RepoTrade, leg: Leg, nominal: Decimal) -> Exposure {
    let receives_bonds = (trade.side == Side::Buy) == (leg == Leg::Start);
    let lots = if receives_bonds { nominal } else { -nominal };
    Exposure { account: trade.account, lots, basis: lots.saturating_mul(trade.repo.clean_price.get()) }
}

/// The end leg for a part of the nominal. If its price cannot be worked out, the start's stands in. The two differ only
/// by the repo's interest less the bond's.
fn end_leg(trade: &RepoTrade, bond: Option<&Security>, nominal: Decimal) -> Stake {
    let bond = bond.ok_or_else(|| "the bond is unknown".to_owned());
    match bond.and_then(|bond| trade.exposure(bond)) {
        Ok(whole) => {
            let lots = if whole.lots.is_sign_positive() { nominal } else { -nominal };
            let basis = whole.basis * (nominal / trade.repo.nominal);
            Stake { exposure: Exposure { lots, basis, ..whole }, counts: Counts::InFull, doubt: None }
        }
        Err(cause) => Stake {
            exposure: at_clean_price(trade, Leg::End, nominal),
            counts: Counts::InFull,
            doubt: Some(format!("the end of repo {} is valued at its clean price, as {cause}", trade.id)),
        },
    }
}

fn failed_leg(trade: &RepoTrade, bond: Option<&Security>, leg: Leg, nominal: Decimal, is_open: bool) -> Stake {
    let mut stake = match leg {
        Leg::Start => Stake { exposure: at_clean_price(trade, leg, nominal), counts: Counts::InFull, doubt: None },
        Leg::End => end_leg(trade, bond, nominal),
    };
    if is_open {
        // A failed start is the opposite of the end that is still to come. In full, failing would release the margin.
        stake.counts = Counts::LossOnly;
    } else if leg == Leg::Start {
        // The end is held back, and takes any gain away again if the bonds come.
        stake.counts = Counts::WithoutGain;
    } else if stake.exposure.lots.is_sign_negative() {
        stake.counts = Counts::WithoutGain;
    }
    stake
}
