//! What a book must be given before a day can be settled without a stand-in.

use std::fmt;

use chrono::NaiveDate;

use crate::terms::series::Series;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Need {
    pub series: Series,
    pub input: Input,
    pub is_met: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Input {
    /// A price, or what it can be worked out from.
    Close(Series),
    Fixing {
        index: String,
        day: NaiveDate,
    },
}

/// A fixing that was missing, so that an earlier figure was used.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct StandIn {
    pub index: String,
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
