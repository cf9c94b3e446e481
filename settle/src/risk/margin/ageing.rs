//! What time does to the inputs of margin: bonds mature, prices and rates grow old, and so does an imported requirement.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Gap, Margin, Portfolio, Terms};
use crate::basics::calendar::Calendar;
use crate::basics::money::{Currency, Denomination};
use crate::basics::source::Origin;

/// A price or an exchange rate is old once more bank days than this have come since its date.
const FRESH_BANK_DAYS: i32 = 5;

/// Which bonds have matured by a day, and which prices and exchange rates are old on it. By default none are.
#[derive(Debug, Clone, Default)]
pub struct Ageing {
    /// The earliest date of a price or rate that is not old.
    fresh_from: Option<NaiveDate>,
    /// The day on which each matured bond was repaid, by ISIN.
    matured: BTreeMap<String, NaiveDate>,
}

impl Ageing {
    /// How things stand on `day`. `maturities` are by ISIN, and a bond has matured on the day itself.
    pub fn on(day: NaiveDate, bank_days: &Calendar, mut maturities: BTreeMap<String, NaiveDate>) -> Self {
        maturities.retain(|_, maturity| *maturity <= day);
        let fresh_from = bank_days.shift(bank_days.on_or_before(day), -FRESH_BANK_DAYS);
        Self { fresh_from: Some(fresh_from), matured: maturities }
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

    /// A gap for each old price and rate that a portfolio's figures rest on. `others` are further currencies that are
    /// converted to or from the account's own, `held_in`.
    pub(super) fn old_inputs(
        &self,
        portfolio: &Portfolio,
        terms: &Terms,
        held_in: Currency,
        others: impl IntoIterator<Item = Currency>,
    ) -> Vec<Gap> {
        let Some(fresh_from) = self.fresh_from else { return Vec::new() };
        let old = |subject: String, what: &str, dated: NaiveDate| {
            let age = format!("more than {FRESH_BANK_DAYS} bank days old");
            Gap::new(subject, format!("its latest {what} is of {dated}, which is {age}; import a newer one"))
        };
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
            if let Some(&(dated, _)) = price
                && dated < fresh_from
            {
                gaps.push(old(asset.clone(), "price", dated));
            }
        }
        for currency in currencies {
            for ((base, quote), dated) in terms.rates.dates(currency, held_in) {
                if dated < fresh_from {
                    gaps.push(old(format!("{base}/{quote}"), "rate", dated));
                }
            }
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
