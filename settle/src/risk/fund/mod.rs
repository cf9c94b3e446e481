//! Default funds: their size, each member's contribution, and who pays when a member fails.
//!
//! Amounts are whole cents up to [`LARGEST`], so sums cannot overflow and shares sum to their whole.

pub mod auction;
pub mod contributions;
mod rules;
pub mod size;
pub mod termination;
pub mod waterfall;

use std::collections::BTreeMap;

use rust_decimal::{Decimal, RoundingStrategy};

use crate::basics::number::{Overflow, apportion};

pub use rules::{CoverTwo, Funds, Layer, Rules, Service, Stress};

/// By member, or by service.
pub type Amounts = BTreeMap<String, Decimal>;

pub const LARGEST: i64 = 10_000_000_000_000;
const CENT: Decimal = Decimal::from_parts(1, 0, 0, false, 2);

#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    #[error("{0}")]
    Unfit(String),
    #[error(transparent)]
    Overflow(#[from] Overflow),
    #[error(transparent)]
    NoRate(#[from] crate::basics::fx::NoRate),
}

pub fn cents(amount: Decimal) -> Decimal {
    let mut rounded = amount.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero);
    rounded.rescale(2);
    rounded
}

pub fn percent(of: Decimal, percent: Decimal) -> Decimal {
    cents(of * percent * CENT)
}

/// An amount from outside. `name` says where it is.
pub fn checked(name: &str, amount: Decimal, is_signed: bool) -> Result<Decimal, Error> {
    match amount {
        _ if amount.abs() > LARGEST.into() => Err(Error::Unfit(format!("{name}: {amount} is beyond 10^13"))),
        _ if amount != cents(amount) => Err(Error::Unfit(format!("{name}: {amount} has more than two decimals"))),
        _ if amount < Decimal::ZERO && !is_signed => Err(Error::Unfit(format!("{name}: {amount} is below zero"))),
        _ => Ok(amount),
    }
}

/// By largest remainder, or equally if there is no weight at all.
fn share(total: Decimal, weights: &Amounts) -> Result<Amounts, Overflow> {
    let is_equal = weights.values().all(Decimal::is_zero);
    let parts = apportion(
        total.abs(),
        &Vec::from_iter(weights.values().map(|w| if is_equal { Decimal::ONE } else { *w })),
        CENT,
    )?;
    Ok(weights
        .keys()
        .cloned()
        .zip(parts.into_iter().map(|part| if total < Decimal::ZERO { -part } else { part }))
        .collect())
}

/// What a member has paid in to a service's fund, or to `pool`, valued in that fund's currency.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Deposit {
    pub deposit: Decimal,
}

/// A member's capital at risk in a service, from the house's own model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RiskCapital {
    pub risk_capital: Decimal,
}

#[cfg(test)]
mod tests;
