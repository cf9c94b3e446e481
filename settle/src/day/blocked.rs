//! Why a series cannot be settled on a day.

use chrono::NaiveDate;

use crate::basics::number::Overflow;

/// Why a series with positions cannot be settled. The rest of the house settles without it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Blocked {
    /// The series has no close today, and no earlier one to carry forward.
    #[error("it has never had a price; import a closing price or quotes")]
    NoPrice,
    /// The series is to settle, and its index has no fixing at all in the period.
    #[error("{index} has no fixing from {first} to {last}; import the fixings")]
    NoFixings {
        /// The code of the index.
        index: String,
        /// The date of the first fixing that is needed.
        first: NaiveDate,
        /// The date of the last fixing that is needed.
        last: NaiveDate,
    },
    /// A fixing is missing, and no earlier one can take its place.
    #[error("{index} has no fixing for {day} and none before it; import that fixing")]
    NoEarlierFixing {
        /// The code of the index.
        index: String,
        /// The date of the missing fixing.
        day: NaiveDate,
    },
    /// A trade is dated after this day, on which the series settled for the last time.
    #[error("it has a trade dated after its final settlement day, {0}; amend or cancel the trade")]
    TradedAfterFinal(NaiveDate),
    /// An amount has more digits than a decimal or the ledger holds.
    #[error("an amount is too large for the ledger; correct the price or the trade")]
    TooLarge,
    /// An input cannot be used, for the reason given.
    #[error("{0}")]
    Unfit(String),
}

impl From<Overflow> for Blocked {
    fn from(_: Overflow) -> Self {
        Self::TooLarge
    }
}
