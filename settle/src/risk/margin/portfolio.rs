//! One margin account's requirement, collateral and deficit.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::collateral::{AssetRule, Balances};
use super::{Gap, Part};
use crate::basics::fx::Rates;
use crate::basics::money::{Currency, Denomination};
use crate::basics::source::{Origin, Sourced};

/// From a house's own margin engine, in the margin account's currency. Negative means that collateral is owed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Requirement {
    pub requirement: Decimal,
}

/// What all portfolios are valued on, on one day.
#[derive(Debug, Clone, Default)]
pub struct Terms {
    pub rates: Rates,
    pub assets: BTreeMap<String, (AssetRule, Origin)>,
    /// The latest dated before the day, in percent of the nominal.
    pub bond_prices: BTreeMap<String, (NaiveDate, Sourced)>,
}

#[derive(Debug, Clone, Default)]
pub struct Portfolio {
    /// By product.
    pub parts: BTreeMap<Arc<str>, Part>,
    /// Cash that is settled but not yet paid, or due to be posted.
    pub cash: BTreeMap<Currency, Decimal>,
    /// The day's latest. It takes the place of the parts and the cash.
    pub imported: Option<(Requirement, Origin)>,
    pub balances: Balances,
}

/// In the margin account's currency.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Margin {
    /// Negative means that collateral is owed.
    pub requirement: Decimal,
    /// Scan risk and spread charges; of an imported requirement, all that is owed.
    pub initial_margin: Decimal,
    pub collateral: Decimal,
    /// Never below zero.
    pub deficit: Decimal,
    pub is_imported: bool,
    /// Whether a position or cash is missing from the requirement, which may then be too small.
    pub is_understated: bool,
    pub gaps: Vec<Gap>,
}

impl Margin {
    pub fn owed(&self) -> Decimal {
        (-self.requirement).max(Decimal::ZERO)
    }
}

impl Portfolio {
    /// The model's requirement and initial margin in each currency.
    pub fn by_currency(&self) -> BTreeMap<Currency, [Decimal; 2]> {
        let mut sums: BTreeMap<_, _> =
            self.cash.iter().map(|(currency, cash)| (*currency, [*cash, Decimal::ZERO])).collect();
        for part in self.parts.values() {
            let [requirement, initial] = sums.entry(part.scan_risk.denomination.currency).or_default();
            *requirement += part.requirement();
            *initial += part.initial_margin();
        }
        sums
    }

    pub fn margin(&self, terms: &Terms, held_in: Denomination) -> Margin {
        let mut totals = [Decimal::ZERO; 2];
        let mut gaps = Vec::new();
        if let Some((Requirement { requirement }, _)) = self.imported {
            totals = [requirement, (-requirement).max(Decimal::ZERO)];
        } else {
            gaps.extend(self.parts.values().flat_map(|part| part.gaps.iter().cloned()));
            for (currency, sums) in self.by_currency() {
                for (total, sum) in totals.iter_mut().zip(sums) {
                    match terms.rates.convert(sum, currency, held_in.currency) {
                        Ok(converted) => *total = total.saturating_add(converted),
                        Err(none) => gaps.push(none.into()),
                    }
                }
            }
        }
        let zero = held_in.minor(0);
        let [requirement, initial_margin] = totals.map(|total| {
            held_in
                .round(total)
                .inspect_err(|overflow| gaps.push(Gap::new("the requirement", overflow)))
                .unwrap_or(zero)
                .amount()
        });
        let is_understated = !gaps.is_empty();
        let valued = terms.collateral(&self.balances, requirement, held_in, None);
        gaps.extend(valued.gaps);
        gaps.sort();
        gaps.dedup();
        let collateral = if valued.total.is_zero() { zero.amount() } else { valued.total };
        let deficit = Some(-requirement - collateral).filter(|short| *short > Decimal::ZERO).unwrap_or(zero.amount());
        Margin {
            requirement,
            initial_margin,
            collateral,
            deficit,
            is_imported: self.imported.is_some(),
            is_understated,
            gaps,
        }
    }
}
