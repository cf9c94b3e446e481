//! Margin: what each account must cover, what it has put up, and when it is called.
//!
//! A series gets a [`Mark`]: its price, and what a lot gains in each scenario. A product's marks and
//! exposures give each margin account a [`Part`]. A [`Portfolio`] adds its parts and collateral up to a
//! [`Margin`], which [`limits`] and [`calls`] judge.

pub mod calls;
pub mod collateral;
mod marks;
mod portfolio;
mod roster;
mod scan;
mod shocks;

pub use marks::{Mark, Marker};
pub use portfolio::{Margin, Portfolio, Requirement, Terms};
pub use roster::{MarginAccount, Participant, Roster, Seat};
pub use scan::{Held, Part, SCENARIOS, Scenario, parts};
pub use shocks::{Shock, Shocks};

/// Something that could not be valued, and so is missing from a figure.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    /// A series, an asset or a pair of currencies.
    pub subject: String,
    pub cause: String,
}

impl Gap {
    pub fn new(subject: impl ToString, cause: impl ToString) -> Self {
        Self { subject: subject.to_string(), cause: cause.to_string() }
    }
}

impl From<crate::basics::fx::NoRate> for Gap {
    fn from(none: crate::basics::fx::NoRate) -> Self {
        Self::new(format!("{}/{}", none.0, none.1), format!("{none}; import one as a fixing"))
    }
}

#[cfg(test)]
mod tests;
