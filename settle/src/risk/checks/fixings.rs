//! A fixing moves cash without ever being a close: in a mean, a flat rate, a day's interest or a compensation.
//! One that is wrong can hide in a plausible settlement price, so each is held against the one before.

use std::sync::Arc;

use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;

use super::{PriceCheck, listed};
use crate::basics::calendar::EARLIEST_DAY;
use crate::basics::number::Price;
use crate::basics::source::Fixings;
use crate::closing::{Method, Session, WORKED_DECIMALS};
use crate::contracts::Outcome;
use crate::day::market::Market;
use crate::day::register::Transfer;
use crate::day::repo_trade::RepoTrade;
use crate::day::spot::index_days;
use crate::terms::catalogue::Catalogue;
use crate::terms::index::{Index, Tolerance};
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;

// The tolerances of an index that sets none. Without one, an index that a future averages may move as it likes.
const OF_A_SECURITY: Tolerance = Tolerance::Percent(Decimal::from_parts(25, 0, 0, false, 0));
const OF_A_FLAT_RATE: Tolerance = Tolerance::Percent(Decimal::from_parts(50, 0, 0, false, 0));
const OF_A_RATE: Tolerance = Tolerance::Absolute(Decimal::ONE);

/// A bond's price says little of the market after this many bank days.
const BOND_PRICE_LASTS: i32 = 5;

/// The fixings of one index that a series' cash of one day rests on.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Reliance {
    /// The index that is read.
    pub index: Arc<Index>,
    /// The first day to load fixings for. The latest before it is needed too.
    pub first: NaiveDate,
    /// The last day to load fixings for.
    pub last: NaiveDate,
    /// Whether only the latest fixing counts, however old it is.
    is_latest_only: bool,
    /// The oldest date that the latest fixing may have.
    fresh_from: Option<NaiveDate>,
    tolerance: Tolerance,
}

impl Reliance {
    /// All that a series relied on in settling a day.
    pub fn of(series: &Series, outcome: &Outcome, session: &Session<'_>, catalogue: &Catalogue) -> Vec<Self> {
        let product = series.product();
        let day = session.day;
        let has_paid = |kind| outcome.cash.iter().any(|cash| cash.kind == kind);
        let mut all = Vec::new();
        if has_paid(CashKind::Compensation)
            && let Some(bond) = series.isin().and_then(|isin| catalogue.index(isin.as_str()).ok())
        {
            let fresh_from = Some(product.calendar.shift(day, -BOND_PRICE_LASTS));
            all.push(Self { fresh_from, ..Self::latest(&bond, day, OF_A_SECURITY) });
        }
        if has_paid(CashKind::BuyIn) {
            all.extend(product.index.iter().map(|stock| Self::latest(stock, day, OF_A_SECURITY)));
        }
        if !outcome.had_positions() {
            return all;
        }

        all.extend(product.flat_rate().map(|flat| Self::latest(flat, day, OF_A_FLAT_RATE)));
        for index in product.curves().into_iter().flat_map(|curves| curves.indices()) {
            all.push(Self::between(index, day, day, OF_A_RATE));
        }
        if outcome.close().is_some_and(|close| close.method == Method::Final) {
            all.extend(Self::of_settlement(series, session));
        }
        all
    }

    fn of_settlement(series: &Series, session: &Session<'_>) -> Vec<Self> {
        let product = series.product();
        if let Some((rules, stock)) = series.equity().zip(product.index.as_ref()) {
            let index = if rules.vwap { stock.vwap.as_ref().unwrap_or(stock) } else { stock };
            return vec![Self::between(index, session.day, session.day, OF_A_SECURITY)];
        }
        let mut all = Vec::new();
        if !series.is_european() {
            let days = index_days(&series.underlying(), session.market, NaiveDate::MAX);
            for index in product.spot_indices() {
                let dates = || days.iter().filter(|own| own.index.code == index.code).map(|own| own.dated);
                if let (Some(first), Some(last), Some(tolerance)) = (dates().min(), dates().max(), index.tolerance) {
                    all.push(Self::between(index, first, last, tolerance));
                }
            }
        }
        all
    }

    fn between(index: &Arc<Index>, first: NaiveDate, last: NaiveDate, usual: Tolerance) -> Self {
        let tolerance = index.tolerance.unwrap_or(usual);
        Self { index: index.clone(), first, last, is_latest_only: false, fresh_from: None, tolerance }
    }

    fn latest(index: &Arc<Index>, day: NaiveDate, usual: Tolerance) -> Self {
        Self { is_latest_only: true, ..Self::between(index, EARLIEST_DAY, day, usual) }
    }

    /// The evidence, if a fixing that counts is too far from the one before. A corporate action between them excuses that.
    pub fn jumps(&self, fixings: &Fixings, market: &Market) -> Option<String> {
        let dated = Vec::from_iter(fixings.range(..=self.last).map(|(day, fixing)| (*day, fixing.value)));
        let counted = if self.is_latest_only { &dated[dated.len().saturating_sub(2)..] } else { &dated[..] };
        let code = &self.index.code;
        let mut jumps = Vec::new();
        for (&(since, previous), &(day, fixing)) in counted.iter().zip(counted.iter().skip(1)) {
            let mut actions = market.actions.iter().filter(|action| since < action.ex_date && action.ex_date <= day);
            let is_excused = actions.any(|action| code.strip_suffix("VWAP").unwrap_or(code) == action.stock);
            if day >= self.first && !is_excused && self.tolerance.is_exceeded(previous, fixing) {
                jumps.push(format!(
                    "{code} of {day} is {fixing}, more than {} from the {previous} of {since}",
                    self.tolerance
                ));
            }
        }
        if jumps.is_empty() { None } else { Some(listed(&jumps)) }
    }

    /// The evidence, if the cash rests on a price that is too old.
    pub fn too_old(&self, fixings: &Fixings) -> Option<String> {
        let (dated, _) = fixings.range(..=self.last).next_back()?;
        if *dated >= self.fresh_from? {
            return None;
        }
        Some(format!("the latest price of {} is that of {dated}", self.index.code))
    }
}

/// The evidence, if any of one bond's repos of a day is priced too far from the bond. An old price is no guide.
pub fn far_repos(
    series: &Series,
    repos: &[RepoTrade],
    day: NaiveDate,
    bond: &Fixings,
    limit: &PriceCheck,
) -> Option<String> {
    let (dated, price) = bond.range(series.product().calendar.shift(day, -BOND_PRICE_LASTS)..=day).next_back()?;
    let far = repos.iter().filter(|trade| limit.is_far(trade.repo.clean_price, price.value));
    let mut named: Vec<_> =
        far.map(|trade| format!("{} for {} at {}", trade.id, trade.repo.nominal, trade.repo.clean_price)).collect();
    if named.is_empty() {
        return None;
    }
    named.dedup();
    let most = limit.limit(price.value);
    Some(format!("traded more than {most} from the bond's price of {dated}, {}: {}", price.value, listed(&named)))
}

/// The same evidence for the prices at which one bond's repos are transferred on a day. `market_price` takes the
/// premium off a forced transfer, given its id and its price, and has no answer for any other.
pub fn far_repo_transfers(
    series: &Series,
    market: &Market,
    day: NaiveDate,
    bond: &Fixings,
    limit: &PriceCheck,
    market_price: impl Fn(&str, Price) -> Option<Price>,
) -> Option<String> {
    let (dated, price) = bond.range(series.product().calendar.shift(day, -BOND_PRICE_LASTS)..=day).next_back()?;
    let mut named = Vec::new();
    for repo in market.moved_repos.get(series)?.values() {
        for moved in repo.moves.iter().filter(|moved| moved.day == day) {
            if let Some(stated) = moved.stated_price
                && limit.is_far(stated, price.value)
                && market_price(&moved.transfer_id, stated).is_none_or(|market| limit.is_far(market, price.value))
            {
                named.push(format!("{} of {} at {stated}", moved.transfer_id, repo.trade.id));
            }
        }
    }
    if named.is_empty() {
        return None;
    }
    let most = limit.limit(price.value);
    Some(format!("transferred more than {most} from the bond's price of {dated}, {}: {}", price.value, listed(&named)))
}

/// Whether a bond's price that is `dated` so is too old to value a repo on `day`.
pub fn is_old_bond_price(series: &Series, dated: NaiveDate, day: NaiveDate) -> bool {
    dated < series.product().calendar.shift(day, -BOND_PRICE_LASTS)
}

/// The evidence, if one bond's repos are transferred on a day at a price that is too old. A transfer that states no
/// price goes by the latest before its day. One that `is_forced` states a price that comes from the latest of all.
pub fn stale_repo_transfers(
    series: &Series,
    market: &Market,
    day: NaiveDate,
    bond: &Fixings,
    is_forced: impl Fn(&str, Price) -> bool,
) -> Option<String> {
    let mut named = Vec::new();
    for repo in market.moved_repos.get(series)?.values().filter(|repo| repo.trade.has_started(series, day)) {
        for moved in repo.moves.iter().filter(|moved| moved.day == day) {
            let used = match moved.stated_price {
                None => bond.range(..day).next_back(),
                Some(price) if is_forced(&moved.transfer_id, price) => bond.range(..=day).next_back(),
                Some(_) => None,
            };
            if let Some((dated, price)) = used
                && is_old_bond_price(series, *dated, day)
            {
                let id = &moved.transfer_id;
                named.push(format!(
                    "transfer {id} of {} goes by the bond's price of {dated}, {}",
                    repo.trade.id, price.value
                ));
            }
        }
    }
    if named.is_empty() { None } else { Some(listed(&named)) }
}

/// The evidence, if the stock did not move over the ex-date as the adjustment has it. Its ratio may then be mistyped.
pub fn unexpected_adjustment(transfer: &Transfer, market: &Market) -> Option<String> {
    let stock = transfer.from.product().index.as_ref()?;
    // After a merger or a demerger the contracts are on another stock, whose price is another matter.
    if transfer.to.product().code != transfer.from.product().code {
        return None;
    }
    let action = market.actions.iter().find(|action| Some(action.origin) == transfer.working.origin)?;
    let (_, before) = market.latest(stock, action.ex_date - Days::new(1))?;
    let after = market.fixings_of(stock).get(&action.ex_date)?.value;
    let expected = Price::new(transfer.price(before.value.get()).round_dp(WORKED_DECIMALS).normalize()).ok()?;
    if !stock.tolerance.unwrap_or(OF_A_SECURITY).is_exceeded(expected, after) {
        return None;
    }
    Some(format!("{action} takes the stock from {} to {expected}, but it closed at {after}", before.value))
}
