//! The credit that a margin account earns for opposite risks in two products.

use std::collections::BTreeMap;
use std::sync::Arc;

use rust_decimal::Decimal;

use super::{Direction, Portfolio};
use crate::basics::fx::Rates;
use crate::basics::money::{Currency, Money};
use crate::terms::offset::Offset;

/// By product code, the way of prices on which a margin account loses. A product that has no one way is left out.
pub(super) type Directions = BTreeMap<Arc<str>, Direction>;

/// One product's side of a [`Credit`]. The amounts are in the product's currency.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct CreditLeg {
    /// The product's code.
    pub product: String,
    /// The way of prices on which the account loses in it.
    pub loses_on: Direction,
    /// Its scan risk, less what earlier offsets have used up.
    pub remaining: Money,
    /// How much of that this offset uses up.
    pub used: Money,
    /// What comes off its initial margin.
    pub amount: Money,
}

/// What one offset takes off a margin account's initial margin.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Credit {
    /// The offset's credit, in percent.
    pub percent: Decimal,
    /// The two products, as the offset lists them.
    pub legs: [CreditLeg; 2],
}

/// All that offsets take off one margin account's initial margin, in the order in which they were applied.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Credits(Vec<Credit>);

impl Credits {
    /// Applies the offsets in order. Risks are compared in the account's currency, `held_in`.
    pub(super) fn earned(
        offsets: &[Offset],
        portfolio: &Portfolio,
        directions: &Directions,
        rates: &Rates,
        held_in: Currency,
    ) -> Self {
        let mut credits = Self::default();
        if portfolio.imported.is_some() {
            return credits;
        }
        for offset in offsets {
            let [first, second] = &offset.products;
            if let Some(first) = credits.open_leg(first, portfolio, directions)
                && let Some(second) = credits.open_leg(second, portfolio, directions)
                && first.loses_on != second.loses_on
                && let Some(credit) = Credit::between([first, second], offset.credit, rates, held_in)
            {
                credits.0.push(credit);
            }
        }
        credits
    }

    /// A product's risk that is still free to be offset, with nothing used of it yet.
    fn open_leg(&self, product: &str, portfolio: &Portfolio, directions: &Directions) -> Option<CreditLeg> {
        let loses_on = *directions.get(product)?;
        let part = portfolio.parts.get(product)?;
        // A risk that is estimated, or lacks a position, may really lie the other way.
        if !part.gaps.is_empty() {
            return None;
        }
        let denomination = part.scan_risk.denomination;
        let used_up: i64 = self.legs_of(product).map(|leg| leg.used.minor).sum();
        let remaining = denomination.minor(part.scan_risk.minor - used_up);
        let zero = denomination.minor(0);
        Some(CreditLeg { product: product.to_owned(), loses_on, remaining, used: zero, amount: zero })
    }

    /// Each offset that earned something.
    pub fn iter(&self) -> impl Iterator<Item = &Credit> {
        self.0.iter()
    }

    /// What comes off one product's initial margin, in that product's currency.
    pub fn of(&self, product: &str) -> Decimal {
        self.legs_of(product).map(|leg| leg.amount.amount()).sum()
    }

    fn legs_of(&self, product: &str) -> impl Iterator<Item = &CreditLeg> {
        self.0.iter().flat_map(|credit| &credit.legs).filter(move |leg| leg.product == product)
    }
}

impl Credit {
    /// Matches the smaller of two risks against the other. There is no credit if either is used up, or if an
    /// exchange rate is lacking to compare them.
    fn between(mut legs: [CreditLeg; 2], percent: Decimal, rates: &Rates, held_in: Currency) -> Option<Self> {
        let convert = |risk: Money| rates.convert(risk.amount(), risk.denomination.currency, held_in).ok();
        let risks = [convert(legs[0].remaining)?, convert(legs[1].remaining)?];
        let smaller = risks[0].min(risks[1]);
        // An offset with no credit must not use up risk that a later one could match.
        if smaller.is_zero() || percent.is_zero() {
            return None;
        }
        let share = percent / Decimal::ONE_HUNDRED;
        for (leg, risk) in legs.iter_mut().zip(risks) {
            let denomination = leg.remaining.denomination;
            leg.used = denomination.round(leg.remaining.amount() * (smaller / risk)).ok()?;
            leg.amount = denomination.round(leg.used.amount() * share).ok()?;
        }
        // The second leg bears the odd cent, so that the two add up to the whole credit, rounded once.
        let second = &mut legs[1];
        let whole = second.used.denomination.round(second.used.amount() * share * Decimal::TWO).ok()?;
        second.amount.minor = whole.minor - second.amount.minor;
        Some(Self { percent, legs })
    }
}
