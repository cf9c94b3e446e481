//! Default funds: their size, each member's contribution, and who pays when a member fails.
//!
//! Amounts are whole cents up to [`LARGEST`], so sums cannot overflow and shares sum to their whole.

pub mod auction;
pub mod contributions;
pub mod cover;
mod declaration;
pub mod deposits;
pub mod journal;
mod layers;
pub mod loss;
pub mod pool;
mod rules;
pub mod size;
pub mod termination;
pub mod unpaid;
pub mod waterfall;

use std::collections::BTreeMap;

use rust_decimal::{Decimal, RoundingStrategy};

use crate::basics::number::{Overflow, apportion};

pub use declaration::{Declaration, Defaulters};
pub use rules::{CoverTwo, Funds, Layer, Rules, Service, Stress};

/// Amounts in major units, by the name of a member or of a service.
pub type Amounts = BTreeMap<String, Decimal>;

/// The largest amount that the fund's rules take, in major units: 10^13.
pub const LARGEST: i64 = 10_000_000_000_000;
const CENT: Decimal = Decimal::from_parts(1, 0, 0, false, 2);

/// Why a fund's figure cannot be worked out.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// An input does not fit the rules, for the reason given.
    #[error("{0}")]
    Unfit(String),
    /// An amount is too large to hold exactly.
    #[error(transparent)]
    Overflow(#[from] Overflow),
    /// An amount cannot be converted to the currency that it is needed in.
    #[error(transparent)]
    NoRate(#[from] crate::basics::fx::NoRate),
}

/// Rounds half away from zero to exactly two decimals.
pub fn cents(amount: Decimal) -> Decimal {
    let mut rounded = amount.round_dp_with_strategy(2, RoundingStrategy::MidpointAwayFromZero);
    rounded.rescale(2);
    rounded
}

/// So many percent of an amount, rounded to cents.
pub fn percent(of: Decimal, percent: Decimal) -> Decimal {
    cents(of * percent * CENT)
}

/// Checks an amount from outside: it is in whole cents, within [`LARGEST`], and not negative unless `is_signed`. The
/// error begins with `name`.
pub fn checked(name: &str, amount: Decimal, is_signed: bool) -> Result<Decimal, Error> {
    if amount.abs() > LARGEST.into() {
        Err(Error::Unfit(format!("{name}: {amount} is beyond 10^13")))
    } else if amount != cents(amount) {
        Err(Error::Unfit(format!("{name}: {amount} has more than two decimals")))
    } else if amount < Decimal::ZERO && !is_signed {
        Err(Error::Unfit(format!("{name}: {amount} is below zero")))
    } else {
        Ok(amount)
    }
}

/// Shares `total` in whole cents by largest remainder, or equally if there is no weight at all.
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
    /// The value of what is paid in, in major units.
    pub deposit: Decimal,
}

/// A member's capital at risk in a service, from the house's own model.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct RiskCapital {
    /// The capital at risk, in major units of the service's currency.
    pub risk_capital: Decimal,
}

#[cfg(test)]
mod sharing_tests;
#[cfg(test)]
mod tests;
