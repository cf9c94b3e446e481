//! What time does to the inputs of margin: bonds mature, prices and rates grow old, and so does an imported requirement.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::collateral::Balances;
use super::{Gap, Margin, Portfolio, Terms};
use crate::basics::calendar::Calendar;
use crate::basics::money::{Currency, Denomination};
use crate::basics::source::{Fixings, Origin};
use crate::terms::bond::Isin;
use crate::terms::index::{Index, Tolerance};

/// A price or an exchange rate is old once more bank days than this have come since its date.
const FRESH_BANK_DAYS: i32 = 5;

/// How far the price of a bond that is collateral may move, unless its index sets a tolerance.
const BOND_TOLERANCE: Tolerance = Tolerance::Percent(Decimal::TEN);

/// Which bonds have matured by a day, and which prices and exchange rates are old or have jumped. By default none.
#[derive(Debug, Clone, Default)]
pub struct Ageing {
    /// The earliest date of a price or rate that is not old.
    fresh_from: Option<NaiveDate>,
    /// The day on which each matured bond was repaid, by ISIN.
    matured: BTreeMap<String, NaiveDate>,
    /// The evidence of each jump, by ISIN or pair of currencies.
    jumps: BTreeMap<String, String>,
}

impl Ageing {
    /// How things stand on `day`. `maturities` are by ISIN, and a bond has matured on the day itself.
    pub fn on(day: NaiveDate, bank_days: &Calendar, mut maturities: BTreeMap<String, NaiveDate>) -> Self {
        maturities.retain(|_, maturity| *maturity <= day);
        let fresh_from = bank_days.shift(bank_days.on_or_before(day), -FRESH_BANK_DAYS);
        Self { fresh_from: Some(fresh_from), matured: maturities, jumps: BTreeMap::new() }
    }

    /// Notes a jump if the last of a bond's prices, or of a pair's rates, is beyond its tolerance from the one before.
    pub fn test_latest(&mut self, index: &Index, fixings: &Fixings) {
        let mut latest_first = fixings.iter().rev();
        let Some((dated, latest)) = latest_first.next() else { return };
        let Some((since, previous)) = latest_first.next() else { return };
        let tolerance = match index.tolerance {
            Some(tolerance) => tolerance,
            None if index.code.parse::<Isin>().is_ok() => BOND_TOLERANCE,
            None => return,
        };
        if tolerance.is_exceeded(previous.value, latest.value) {
            let from = format!("{} of {since}", previous.value);
            let evidence = format!("{} of {dated}, more than {tolerance} from the {from}", latest.value);
            self.jumps.insert(index.code.clone(), evidence);
        }
    }

    /// The gap of a price or a rate of this date, if it is old or has jumped.
    fn doubt(&self, subject: &str, what: &str, dated: NaiveDate) -> Option<Gap> {
        if self.fresh_from.is_some_and(|fresh_from| dated < fresh_from) {
            let age = format!("more than {FRESH_BANK_DAYS} bank days old");
            let cause = format!("its latest {what} is of {dated}, which is {age}; import a newer one");
            return Some(Gap::new(subject, cause));
        }
        let evidence = self.jumps.get(subject)?;
        Some(Gap::new(subject, format!("its {what} has jumped to {evidence}; correct it, or import a newer one")))
    }

    fn doubtful_price(&self, asset: &str, terms: &Terms) -> Option<Gap> {
        let (dated, _) = terms.bond_prices.get(asset)?;
        self.doubt(asset, "price", *dated)
    }

    fn doubtful_rates(&self, from: Currency, to: Currency, terms: &Terms) -> Vec<Gap> {
        let mut gaps = Vec::new();
        for ((base, quote), dated) in terms.rates.dates(from, to) {
            gaps.extend(self.doubt(&format!("{base}/{quote}"), "rate", dated));
        }
        gaps
    }

    /// The collateral `now`, less what has come in since `before` of each asset whose value in `currency` rests on a
    /// price or a rate that is old or has jumped. What has gone out of such an asset stays out.
    pub(super) fn without_doubtful_deposits(
        &self,
        now: &Balances,
        before: &Balances,
        terms: &Terms,
        currency: Currency,
    ) -> Balances {
        let mut trusted = now.clone();
        for (asset, (balance, _)) in &mut trusted {
            let Some((rule, _)) = terms.assets.get(asset) else { continue };
            let has_doubtful_rate = !self.doubtful_rates(rule.currency, currency, terms).is_empty();
            if has_doubtful_rate || self.doubtful_price(asset, terms).is_some() {
                let held_before = before.get(asset).map_or(Decimal::ZERO, |(held, _)| held.quantity);
                balance.quantity = balance.quantity.min(held_before);
            }
        }
        trusted
    }

    /// Takes away the last prices of matured bonds, so that they count as nothing wherever collateral is valued.
    pub(super) fn drop_matured(&self, terms: &mut Terms) {
        terms.bond_prices.retain(|isin, _| !self.matured.contains_key(isin));
    }

    /// Gives the true cause in the gap of a bond that lacks a price because it has matured.
    pub(super) fn name_matured(&self, gaps: &mut [Gap], portfolio: &Portfolio) {
        for gap in gaps {
            let is_of_collateral =
                portfolio.balances.contains_key(&gap.subject) && gap.cause.starts_with(super::collateral::NOTHING);
            if is_of_collateral && let Some(maturity) = self.matured.get(&gap.subject) {
                gap.cause = format!("it counts as nothing, as it matured on {maturity}; enter what it was repaid with");
            }
        }
    }

    /// A gap for each price and rate in a portfolio's figures that is old or has jumped. `others` are further currencies
    /// that are converted to or from the account's own, `held_in`.
    pub(super) fn doubtful_inputs(
        &self,
        portfolio: &Portfolio,
        terms: &Terms,
        held_in: Currency,
        others: impl IntoIterator<Item = Currency>,
    ) -> Vec<Gap> {
        let mut gaps = Vec::new();
        let mut currencies = BTreeSet::from_iter(others);
        if portfolio.imported.is_none() {
            currencies.extend(portfolio.parts.values().map(|part| part.scan_risk.denomination.currency));
            currencies.extend(portfolio.cash.iter().filter(|(_, cash)| !cash.is_zero()).map(|(currency, _)| *currency));
        }
        for (asset, (balance, _)) in &portfolio.balances {
            let Some((rule, _)) = terms.assets.get(asset) else { continue };
            let price = terms.bond_prices.get(asset);
            let has_value = price.is_some() || asset == rule.currency.as_str();
            if !has_value || balance.quantity <= Decimal::ZERO {
                continue;
            }
            currencies.insert(rule.currency);
            gaps.extend(self.doubtful_price(asset, terms));
        }
        for currency in currencies {
            gaps.extend(self.doubtful_rates(currency, held_in, terms));
        }
        gaps
    }
}

/// A margin account's latest imported requirement, where that is of an earlier day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct EarlierRequirement {
    /// The day that it was given for.
    pub day: NaiveDate,
    /// Negative means that collateral is owed.
    pub requirement: Decimal,
    /// The currency that the margin account had on that day.
    pub currency: Currency,
    /// Where it was read from.
    pub origin: Origin,
}

impl EarlierRequirement {
    /// A requirement of `day`, in the currency that its margin account had then.
    pub fn new(day: NaiveDate, requirement: Decimal, currency: Currency, origin: Origin) -> Self {
        Self { day, requirement, currency, origin }
    }

    /// The account's figures on this requirement, if it goes on holding. It does so while the model has no position
    /// for the account. If `modelled`, the figures on its unpaid cash, ask for more, that is owed instead.
    pub(super) fn carry(
        &self,
        portfolio: &Portfolio,
        modelled: &Margin,
        terms: &Terms,
        held_in: Denomination,
    ) -> Option<Margin> {
        if portfolio.imported.is_some() || !portfolio.parts.is_empty() || self.requirement >= Decimal::ZERO {
            return None;
        }
        // It is converted as any other amount that the account owes in that currency.
        let cash = BTreeMap::from([(self.currency, self.requirement)]);
        let owing = Portfolio { cash, balances: portfolio.balances.clone(), ..Portfolio::default() };
        let mut margin = owing.margin(terms, held_in);
        if modelled.requirement < margin.requirement {
            margin = modelled.clone();
        }
        margin.initial_margin = held_in.minor(0).amount().max(-margin.requirement);
        margin.is_imported = true;
        margin.is_understated = true;
        let cause = format!("the one of {} goes on holding; import a newer one, or zero to end it", self.day);
        margin.gaps.push(Gap::new("today's requirement", cause));
        Some(margin)
    }
}
