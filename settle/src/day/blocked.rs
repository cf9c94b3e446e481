//! Why a series cannot be settled on a day.

use chrono::NaiveDate;

use crate::basics::number::Overflow;

/// Why a series with positions cannot be settled. The rest of the house settles without it.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Blocked {
    #[error("it has never had a price; import a closing price or quotes")]
    NoPrice,
    #[error("{index} has no fixing from {first} to {last}; import the fixings")]
    NoFixings { index: String, first: NaiveDate, last: NaiveDate },
    #[error("{index} has no fixing for {day} and none before it; import that fixing")]
    NoEarlierFixing { index: String, day: NaiveDate },
    #[error("it has a trade dated after its final settlement day, {0}; amend or cancel the trade")]
    TradedAfterFinal(NaiveDate),
    #[error("an amount is too large for the ledger; correct the price or the trade")]
    TooLarge,
    #[error("{0}")]
    Unfit(String),
}

impl From<Overflow> for Blocked {
    fn from(_: Overflow) -> Self {
        Self::TooLarge
    }
}
