//! One margin account's requirement, collateral and deficit.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::collateral::{AssetRule, Balances};
use super::{Credits, Gap, Part};
use crate::basics::fx::Rates;
use crate::basics::money::{Currency, Denomination};
use crate::basics::source::{Origin, Sourced};

/// A requirement that is imported from a house's own margin engine.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Requirement {
    /// In the margin account's currency. Negative means that collateral is owed.
    pub requirement: Decimal,
}

/// The exchange rates, collateral rules and bond prices on which all portfolios are valued on one day.
#[derive(Debug, Clone, Default)]
pub struct Terms {
    /// The latest exchange rates.
    pub rates: Rates,
    /// The rule for each asset that the house takes as collateral: a currency or an ISIN.
    pub assets: BTreeMap<String, (AssetRule, Origin)>,
    /// By ISIN, each bond's latest price dated before the day, in percent of the nominal.
    pub bond_prices: BTreeMap<String, (NaiveDate, Sourced)>,
}

/// All that goes into one margin account's figures.
#[derive(Debug, Clone, Default)]
pub struct Portfolio {
    /// What each product adds to the requirement, by the product's code.
    pub parts: BTreeMap<Arc<str>, Part>,
    /// Cash that is settled but not yet paid, or due to be posted, less what estimates withhold from it.
    pub cash: BTreeMap<Currency, Decimal>,
    /// The day's latest imported requirement. It takes the place of the parts and the cash.
    pub imported: Option<(Requirement, Origin)>,
    /// The collateral that the account has put up.
    pub balances: Balances,
}

/// One margin account's figures, in its own currency.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Margin {
    /// The value of the positions and unpaid cash, less the initial margin. Negative means that collateral is owed.
    pub requirement: Decimal,
    /// The scan risks and spread charges, less offsets. For an imported requirement, it is all that is owed.
    pub initial_margin: Decimal,
    /// What the collateral counts for, after haircuts and concentration limits.
    pub collateral: Decimal,
    /// What is owed less the collateral, and never below zero.
    pub deficit: Decimal,
    /// Whether the requirement is an imported one, and not the model's.
    pub is_imported: bool,
    /// Whether a part of the requirement is an estimate, so that it may be too small.
    pub is_understated: bool,
    /// All that could not be valued, of the requirement and of the collateral.
    pub gaps: Vec<Gap>,
}

impl Margin {
    /// The collateral that the requirement asks for: 100 for a requirement of −100, and zero for a positive one.
    pub fn owed(&self) -> Decimal {
        (-self.requirement).max(Decimal::ZERO)
    }
}

impl Portfolio {
    /// Whether the account has no position, unpaid cash, imported requirement or collateral.
    pub fn is_empty(&self) -> bool {
        self.parts.is_empty() && self.cash.is_empty() && self.imported.is_none() && self.balances.is_empty()
    }

    /// The model's requirement and initial margin in each currency, before any offset.
    pub fn by_currency(&self) -> BTreeMap<Currency, [Decimal; 2]> {
        self.by_currency_after(&Credits::default())
    }

    /// The model's requirement and initial margin in each currency, after the account's offsets.
    pub fn by_currency_after(&self, credits: &Credits) -> BTreeMap<Currency, [Decimal; 2]> {
        let mut sums: BTreeMap<_, _> =
            self.cash.iter().map(|(currency, cash)| (*currency, [*cash, Decimal::ZERO])).collect();
        for (product, part) in &self.parts {
            let credit = credits.of(product);
            let [requirement, initial] = sums.entry(part.scan_risk.denomination.currency).or_default();
            *requirement += part.requirement() + credit;
            *initial += part.initial_margin() - credit;
        }
        sums
    }

    /// The model's requirement and initial margin in one currency.
    ///
    /// A debt that has no exchange rate counts at a cautious one, and no credit is then set against it.
    fn converted(&self, offsets: &Credits, rates: &Rates, to: Currency, gaps: &mut Vec<Gap>) -> [Decimal; 2] {
        let mut debts = Decimal::ZERO;
        let mut credits = Decimal::ZERO;
        let mut initial_margin = Decimal::ZERO;
        let mut has_unknown_debt = false;
        for (currency, own) in self.by_currency_after(offsets) {
            let [requirement, initial] = match own.map(|sum| rates.convert(sum, currency, to)) {
                [Ok(requirement), Ok(initial)] => [requirement, initial],
                [Err(none), _] | [_, Err(none)] => {
                    let [requirement, initial] = own;
                    has_unknown_debt |= requirement < Decimal::ZERO;
                    let (estimate, how) = estimated(requirement, initial, rates.cautious(currency, to));
                    let mut gap = Gap::from(none);
                    gap.cause += &format!(". Until then {how}");
                    gaps.push(gap);
                    estimate
                }
            };
            let side = if requirement < Decimal::ZERO { &mut debts } else { &mut credits };
            *side = side.saturating_add(requirement);
            initial_margin = initial_margin.saturating_add(initial);
        }
        [if has_unknown_debt { debts } else { debts + credits }, initial_margin]
    }

    /// Adds up the requirement and the collateral in the account's currency, `held_in`, with no offset.
    pub fn margin(&self, terms: &Terms, held_in: Denomination) -> Margin {
        self.margin_after(&Credits::default(), terms, held_in)
    }

    /// As [`margin`](Self::margin), after the account's offsets.
    pub(super) fn margin_after(&self, credits: &Credits, terms: &Terms, held_in: Denomination) -> Margin {
        let mut gaps = Vec::new();
        let totals = if let Some((Requirement { requirement }, _)) = self.imported {
            [requirement, (-requirement).max(Decimal::ZERO)]
        } else {
            gaps.extend(self.parts.values().flat_map(|part| part.gaps.iter().cloned()));
            self.converted(credits, &terms.rates, held_in.currency, &mut gaps)
        };
        let zero = held_in.minor(0);
        let [requirement, initial_margin] = match totals.map(|total| held_in.round(total)) {
            [Ok(requirement), Ok(initial_margin)] => [requirement.amount(), initial_margin.amount()],
            _ => {
                gaps.push(Gap::too_large("the requirement"));
                [-held_in.largest().amount(), held_in.largest().amount()]
            }
        };
        let is_understated = !gaps.is_empty();
        let valued = terms.collateral(&self.balances, requirement, held_in, None);
        gaps.extend(valued.gaps);
        gaps.sort();
        gaps.dedup();
        let collateral = if valued.total.is_zero() { zero.amount() } else { valued.total };
        let uncovered = -requirement - collateral;
        let deficit = if uncovered > Decimal::ZERO { uncovered } else { zero.amount() };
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

/// A requirement and an initial margin that have no exchange rate, at the `cautious` one, and how they are estimated.
fn estimated(requirement: Decimal, initial: Decimal, cautious: Option<Decimal>) -> ([Decimal; 2], String) {
    let initial = initial.saturating_mul(cautious.unwrap_or(Decimal::ONE));
    if requirement >= Decimal::ZERO {
        return ([Decimal::ZERO, initial], "the credit is estimated at nothing".to_owned());
    }
    let Some(rate) = cautious else {
        // Any guess could be a thousandfold too low.
        let how = "the debt is estimated at the largest, as the config lacks `euros` for one of these currencies";
        return ([Decimal::MIN, initial], how.to_owned());
    };
    let shown = rate.round_dp(6).normalize();
    let how = format!("the debt is estimated at a rate of {shown}, with no credit set against it");
    ([requirement.saturating_mul(rate), initial], how)
}
