//! Margin: what each account must cover, what it has put up, and when it is called.
//!
//! A series gets a [`Mark`]: its price, and what a lot gains in each scenario. A product's marks and
//! exposures give each margin account a [`Part`]. A [`Portfolio`] adds its parts and collateral up to a
//! [`Margin`]. [`HouseMargin`] keeps all of these for one day and tests each participant against its limit,
//! and a [`CallRegister`] issues and ends the calls that follow from that.

mod ageing;
pub mod backtest;
mod bonds;
pub mod calls;
pub mod collateral;
mod doubts;
mod estimates;
mod feed;
mod holding;
mod house;
mod marks;
mod offsets;
mod overdue;
mod portfolio;
mod positions;
mod register;
mod roster;
mod scan;
mod securities;
mod shocks;
mod stocks;
mod uncollected;

pub use ageing::{Ageing, EarlierRequirement};
pub use feed::FarQuote;
pub use holding::{Holding, Step};
pub use house::{HouseMargin, LimitTest};
pub use marks::{Mark, Marker};
pub use offsets::{Credit, CreditLeg, Credits};
pub use overdue::Overdue;
pub use portfolio::{Margin, Portfolio, Requirement, Terms};
pub use positions::{Exposed, Positions};
pub use register::{CallRefused, CallRegister, DailyDeficit};
/// The earlier name of [`MarginAccountId`].
pub use roster::MarginAccountId as Seat;
pub use roster::{MarginAccount, MarginAccountId, Participant, Roster};
pub use scan::{Direction, Held, Part, SCENARIOS, Scenario, parts};
pub use shocks::{Shock, Shocks};
pub use stocks::Instructed;
pub use uncollected::{Collection, Uncollected};

/// Something that could not be valued, so that a figure has an estimate in its place.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Gap {
    /// A series, an asset or a pair of currencies.
    pub subject: String,
    /// Why it could not be valued, and what it counts as, in words for an operator.
    pub cause: String,
}

impl Gap {
    /// A gap in `subject`, with its cause.
    pub fn new(subject: impl ToString, cause: impl ToString) -> Self {
        Self { subject: subject.to_string(), cause: cause.to_string() }
    }

    fn too_large(subject: impl ToString) -> Self {
        Self::new(subject, "it is too large to work out, so it is estimated at the largest debt; check its prices")
    }
}

impl From<crate::basics::fx::NoRate> for Gap {
    fn from(none: crate::basics::fx::NoRate) -> Self {
        Self::new(format!("{}/{}", none.0, none.1), format!("{none}; import one as a fixing"))
    }
}

#[cfg(test)]
mod estimate_tests;
#[cfg(test)]
mod house_tests;
#[cfg(test)]
mod offset_tests;
#[cfg(test)]
mod tests;
