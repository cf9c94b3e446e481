//! Every margin account's portfolio on one day. Each change says which accounts must be added up again.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::book::Exposure;
use settle::calendar::{DAWN, EVER};
use settle::closing::Close;
use settle::fx::NoRate;
use settle::ledger::{Cash, Kind};
use settle::margin::collateral::{AssetRule, Balance, Balances};
use settle::margin::limits::{Deficit, State};
use settle::margin::{
    Gap, Held, Margin, Marker, Participant, Portfolio, Requirement, Risk, Roster, Seat, Shocks, Terms, parts,
};
use settle::product::Contract;
use settle::repo::Repo;
use settle::{Book, Currency, Origin, Series, SourceId};
use store::Tx;
use store::margins::Figures;

use crate::jobs::replay::{Inputs, read_rates};

/// Who holds a series, and why it cannot be valued if that is known before its price is.
#[derive(Default)]
pub struct Exposed {
    pub exposures: Vec<Exposure>,
    pub fault: Option<String>,
}

/// A participant against its limit.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Tested {
    pub deficit: Result<Deficit, NoRate>,
    pub state: State,
    pub used: Option<Decimal>,
}

pub struct Desk {
    pub day: NaiveDate,
    pub roster: Roster,
    pub terms: Terms,
    pub shocks: Shocks,
    risks: BTreeMap<String, (Risk, Origin)>,
    /// By product.
    pub exposed: BTreeMap<Arc<str>, BTreeMap<Series, Exposed>>,
    pub closes: BTreeMap<Series, Close>,
    // By seat.
    pub portfolios: Vec<Portfolio>,
    pub margins: Vec<Margin>,
    is_stale: Vec<bool>,
    /// By participant.
    pub tested: Vec<Tested>,
}

impl Desk {
    pub fn new(inputs: &Inputs) -> Result<Self> {
        let roster = Roster::new(&inputs.accounts, &inputs.catalogue)?;
        let seats = roster.seats().count();
        let untouched = Tested { deficit: Ok(Deficit::default()), state: State::Within, used: None };
        let (terms, shocks, risks, exposed, closes) = Default::default();
        Ok(Self {
            day: DAWN,
            portfolios: vec![Portfolio::default(); seats],
            margins: vec![Margin::default(); seats],
            is_stale: vec![true; seats],
            tested: vec![untouched; roster.participants.len()],
            roster,
            terms,
            shocks,
            risks,
            exposed,
            closes,
        })
    }

    /// Begins a day with empty portfolios, and reads its parameters, rules, rates and bond prices.
    pub async fn begin(&mut self, tx: &mut Tx, inputs: &mut Inputs, day: NaiveDate) -> Result<()> {
        self.day = day;
        self.terms = Terms::default();
        self.exposed = BTreeMap::new();
        self.closes = BTreeMap::new();
        self.portfolios.fill(Portfolio::default());
        self.is_stale.fill(true);
        let catalogue = inputs.catalogue.clone();
        let as_of = inputs.as_of;
        let risks = tx.holding::<Risk, _>("date", DAWN..=day, None, as_of).await?;
        self.risks = risks.into_iter().map(|((product, _), risk)| (product, risk)).collect();
        self.terms.assets =
            tx.current::<AssetRule>(as_of).await?.into_iter().map(|((asset,), rule)| (asset, rule)).collect();

        let of_limits = self.roster.participants.iter().map(|participant| participant.limit.currency);
        let of_assets = self.terms.assets.values().map(|(rule, _)| rule.currency);
        let currencies: BTreeSet<_> =
            catalogue.currencies().chain(of_limits).chain(of_assets).chain([Currency::EUR]).collect();
        self.terms.rates = read_rates(tx, &currencies, day, as_of).await?;
        for bond in
            self.terms.assets.keys().filter(|asset| asset.len() > 3).filter_map(|isin| catalogue.index(isin).ok())
        {
            inputs.read_fixings(tx, &bond, day).await?;
            let price = inputs.market.latest(&bond, day - Days::new(1));
            self.terms.bond_prices.extend(price.map(|price| (bond.code.clone(), price)));
        }
        Ok(())
    }

    /// Takes a book's positions as they now are.
    pub fn hold(&mut self, book: &Book, inputs: &Inputs) {
        let series = book.series();
        self.closes.extend(book.close().map(|close| (series.clone(), close)));
        let nothing = |account| Exposure { account, lots: Decimal::ZERO, basis: Decimal::ZERO };
        let mut exposed = match book.exposures() {
            // Its delivery and its payment cancel out.
            _ if matches!(series.product().contract, Contract::Forward(_))
                && self.day >= series.final_settlement_day() =>
            {
                Exposed::default()
            }
            Ok(exposures) => Exposed { exposures, fault: inputs.market.held.get(series).cloned() },
            Err(overflow) => Exposed {
                exposures: book.positions().iter().map(|position| nothing(position.account)).collect(),
                fault: Some(overflow.to_string()),
            },
        };
        // What is exercised today is held as futures already.
        if let Some(exercised) =
            inputs.market.exercised.get(series).filter(|_| book.has_positions() && series.is_european())
        {
            exposed.exposures.extend(
                exercised.lots.iter().map(|(account, lots)| Exposure { lots: -lots.get(), ..nothing(*account) }),
            );
        }
        if series.isin().is_none() {
            self.expose(series, exposed);
        }
    }

    fn expose(&mut self, series: &Series, exposed: Exposed) {
        let product = self.exposed.entry(series.product().code.as_str().into()).or_default();
        if exposed.exposures.is_empty() {
            product.remove(series)
        } else {
            product.insert(series.clone(), exposed)
        };
    }

    /// Takes the repos that end after the `settled` day.
    pub async fn hold_repos(&mut self, tx: &mut Tx, inputs: &mut Inputs, settled: NaiveDate) -> Result<()> {
        self.exposed.values_mut().for_each(|product| product.retain(|series, _| series.isin().is_none()));
        let Some(repos) = &inputs.repos else { return Ok(()) };
        let mut open = tx.current_after::<Repo>("end_date", &settled, inputs.as_of).await?;
        open.retain(|_, (repo, _)| repo.trade_date <= self.day);
        let by_bond = repos.trades(open, &inputs.catalogue, &inputs.accounts);
        for (series, trades) in &by_bond {
            let mut exposed = Exposed::default();
            for trade in trades {
                let security = repos.securities.get(&trade.repo.isin).ok_or("the bond is unknown".to_owned());
                let exposure = security.and_then(|security| trade.exposure(security));
                exposed.fault = exposed.fault.or(exposure.as_ref().err().cloned());
                exposed.exposures.push(exposure.unwrap_or(Exposure {
                    account: trade.account,
                    lots: 0.into(),
                    basis: 0.into(),
                }));
            }
            self.expose(series, exposed);
        }
        for series in by_bond.keys() {
            let index = inputs.catalogue.index(&series.to_string())?;
            inputs.read_fixings(tx, &index, self.day).await?;
        }
        Ok(())
    }

    /// Adds cash that is not yet paid. A repo's legs are valued as the repo, and a delivery of stocks pays for itself.
    pub fn owe(&mut self, series: &Series, cash: &Cash) {
        if (cash.kind == Kind::Delivery && series.equity().is_some())
            || matches!(cash.kind, Kind::RepoStart | Kind::RepoEnd | Kind::FailedDelivery)
        {
            return;
        }
        for entry in &cash.entries {
            if let Some(Seat(seat)) = self.roster.seat_of(entry.account) {
                let owed = self.portfolios[seat].cash.entry(cash.denomination.currency).or_default();
                *owed += cash.denomination.minor(entry.minor).amount();
            }
        }
    }

    /// Reads collateral and imported requirements as they stand at a time: of one margin account, or of all.
    pub async fn read_accounts(
        &mut self,
        tx: &mut Tx,
        inputs: &Inputs,
        time: DateTime<Utc>,
        only: Option<Seat>,
    ) -> Result<()> {
        for Seat(seat) in self.roster.seats().filter(|seat| only.is_none_or(|only| only == *seat)) {
            self.portfolios[seat].balances = Balances::new();
            self.portfolios[seat].imported = None;
            self.is_stale[seat] = true;
        }
        let name = only.map(|seat| self.roster[seat].name.as_str());
        let today = inputs.catalogue.house.start_of(self.day);
        for (owner, balances) in balances(tx, name, time, inputs.as_of).await? {
            if let Some(Seat(seat)) = self.roster.find(&owner) {
                self.portfolios[seat].balances = balances;
            }
        }
        for ((owner, _), imported) in tx.holding::<Requirement, _>("time", today..=time, name, inputs.as_of).await? {
            if let Some(Seat(seat)) = self.roster.find(&owner) {
                self.portfolios[seat].imported = Some(imported);
            }
        }
        Ok(())
    }

    pub fn marker<'a>(&'a self, inputs: &'a Inputs, time: Option<DateTime<Utc>>) -> Marker<'a> {
        let session = settle::closing::Session::until(self.day, time, &inputs.market, &inputs.catalogue.house);
        Marker { session, closes: &self.closes, risks: &self.risks, shocks: &self.shocks }
    }

    /// Values the products that are `wanted` anew, at the prices up to a time.
    pub fn scan(&mut self, inputs: &Inputs, time: Option<DateTime<Utc>>, wanted: impl Fn(&str) -> bool) {
        let marker = self.marker(inputs, time);
        let mut scanned = Vec::new();
        for (code, product) in self.exposed.iter().filter(|(code, _)| wanted(code)) {
            let held = product.iter().map(|(series, Exposed { exposures, fault })| Held {
                series,
                mark: fault.clone().map_or_else(|| marker.mark(series), Err),
                exposures,
            });
            let risk = product.keys().next().and_then(|series| marker.risk(series).ok());
            let offset = risk.map_or(Decimal::ZERO, |(risk, _)| risk.offset);
            scanned.push((code.clone(), parts(&Vec::from_iter(held), offset, &self.roster)));
        }
        for (code, parts) in scanned {
            for ((portfolio, is_stale), part) in self.portfolios.iter_mut().zip(&mut self.is_stale).zip(parts) {
                if portfolio.parts.get(&code) != part.as_ref() {
                    *is_stale = true;
                    match part {
                        Some(part) => portfolio.parts.insert(code.clone(), part),
                        None => portfolio.parts.remove(&code),
                    };
                }
            }
        }
    }

    /// Adds up the accounts that have changed, and tests their participants.
    pub fn total(&mut self) {
        for (number, participant) in self.roster.participants.iter().enumerate() {
            let mut has_changed = false;
            for &seat in participant.seats.iter().filter(|seat| std::mem::take(&mut self.is_stale[seat.0])) {
                self.margins[seat.0] = self.portfolios[seat.0].margin(&self.terms, self.roster[seat].denomination);
                has_changed = true;
            }
            if has_changed {
                self.tested[number] = self.test(participant, |seat| self.margins[seat.0].deficit);
            }
        }
    }

    /// Sets some deficit of each account against the whole requirement.
    pub fn test(&self, participant: &Participant, deficit: impl Fn(Seat) -> Decimal) -> Tested {
        let of = |&seat: &Seat| (deficit(seat), self.margins[seat.0].owed(), self.roster[seat].denomination.currency);
        let limit = &participant.limit;
        let deficit = Deficit::of(&Vec::from_iter(participant.seats.iter().map(of)), limit, &self.terms.rates);
        let used = deficit.ok().map(|deficit| limit.used_by(deficit).round_dp(1));
        Tested { deficit, state: deficit.map_or(State::Untested, |deficit| limit.state(deficit)), used }
    }

    pub fn figures(&self, seat: Seat) -> Figures {
        let account = &self.roster[seat];
        let margin = &self.margins[seat.0];
        let Margin { requirement, initial_margin, collateral, deficit, is_imported, .. } = *margin;
        let Tested { state, used, .. } = self.tested[account.participant];
        let currency = account.denomination.currency;
        let is_complete = margin.gaps.is_empty();
        Figures {
            currency,
            requirement,
            initial_margin,
            collateral,
            deficit,
            limit_used: used,
            state,
            is_imported,
            is_complete,
        }
    }

    /// What could not be valued, each with the margin accounts that lack it.
    pub fn gaps(&self) -> BTreeMap<Gap, Vec<&str>> {
        let mut gaps: BTreeMap<Gap, Vec<&str>> = BTreeMap::new();
        for seat in self.roster.seats() {
            let untested = self.tested[self.roster[seat].participant].deficit.err().map(Gap::from);
            for gap in self.margins[seat.0].gaps.iter().cloned().chain(untested) {
                let names = gaps.entry(gap).or_default();
                names.extend(Some(self.roster[seat].name.as_str()).filter(|name| names.last() != Some(name)));
            }
        }
        gaps
    }
}

/// By margin account.
pub async fn balances(
    tx: &mut Tx,
    only: Option<&str>,
    time: DateTime<Utc>,
    as_of: SourceId,
) -> Result<BTreeMap<String, Balances>> {
    let mut balances: BTreeMap<String, Balances> = BTreeMap::new();
    let ever = *EVER.start()..=time;
    for ((owner, asset, _), balance) in tx.holding::<Balance, _>("time", ever, only, as_of).await? {
        balances.entry(owner).or_default().insert(asset, balance);
    }
    Ok(balances)
}
