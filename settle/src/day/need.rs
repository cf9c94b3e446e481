//! What a book must be given before a day can be settled without a stand-in.

use std::fmt;

use chrono::NaiveDate;

use crate::terms::series::Series;

/// One input that a series needs for a day's settlement.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Need {
    /// The series that needs the input.
    pub series: Series,
    /// What it needs.
    pub input: Input,
    /// Whether the house has the input already.
    pub is_met: bool,
}

/// A price or a fixing that a day's settlement reads.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Input {
    /// A closing price of this series, or what one can be worked out from.
    Close(Series),
    /// One fixing of an index.
    Fixing {
        /// The code of the index.
        index: String,
        /// The date that the fixing is for.
        day: NaiveDate,
    },
}

/// A fixing that was missing, so that an earlier figure was used.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct StandIn {
    /// The code of the index.
    pub index: String,
    /// The date that had no fixing.
    pub day: NaiveDate,
}

impl fmt::Display for Input {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Close(series) => write!(f, "the close of {series}"),
            Self::Fixing { index, day } => write!(f, "{index} for {day}"),
        }
    }
}
