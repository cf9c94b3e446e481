//! The checks that a settled day must pass before its money moves.
//!
//! A replay repeats a wrong input faithfully. These rules look at the result from outside: is each trade matched,
//! does the house net to zero, is each price plausible, and does any cash rest on an input that never came?

mod balance;
mod fixings;
mod inputs;
mod matching;
mod prices;

use std::fmt;
use std::str::FromStr;

use chrono::NaiveDate;

use crate::basics::names::{UnknownWord, fold};
use crate::vocabulary;

pub use balance::{Imbalance, at_stake, unbalanced};
pub use fixings::{
    Reliance, far_repo_transfers, far_repos, is_old_bond_price, stale_repo_transfers, unexpected_adjustment,
};
pub(crate) use inputs::published_by;
pub use inputs::{Lacking, late_exercises};
pub use matching::{TradedPrices, unmatched_repos, unmatched_trades};
pub use prices::{PriceCheck, strip_close};

vocabulary! {
    /// What a check tests.
    pub enum CheckKind {
        /// The lots bought and sold in a series at one price differ.
        UnmatchedTrade = "unmatched_trade",
        /// A currency's cash does not net to zero.
        HouseBalance = "house_balance",
        /// A series' close is far from the previous one, or a trade is far from the close.
        PriceMove = "price_move",
        /// A series is blocked, or its cash rests on a stale close or a stand-in.
        MissingInput = "missing_input",
        /// An instruction to exercise came or changed after its day was settled.
        LateExercise = "late_exercise",
        /// A part of a margin account's requirement is estimated or lacking.
        MarginIncomplete = "margin_incomplete",
        /// A later input has undermined a stored transfer, or has made it void.
        TransferUnsound = "transfer_unsound",
    }
}

impl CheckKind {
    /// What an operator does about a failure, as a sentence.
    pub fn cure(self) -> &'static str {
        match self {
            Self::UnmatchedTrade => "Import the other side, or amend or cancel the trade. Then run again.",
            Self::HouseBalance => {
                "Mend the unmatched trades of that day or an earlier one in these series. Then run again."
            }
            Self::PriceMove => "If the price is wrong, correct it and run again. If it is right, waive the check.",
            Self::MissingInput => "Import what is missing and run again, or waive the check to pay without it.",
            Self::LateExercise => "Withdraw the late instruction and run again, or waive the check to honour it.",
            Self::MarginIncomplete => "Import what the margin lacks, and run again.",
            Self::TransferUnsound => {
                "Mend the transfer or its cause and run again, or waive the check to pay as posted."
            }
        }
    }

    /// Whether a failure on another day has another cause. A missing price or an unmatched position goes on failing.
    pub fn has_a_cause_each_day(self) -> bool {
        matches!(self, Self::UnmatchedTrade | Self::PriceMove | Self::LateExercise)
    }
}

vocabulary! {
    /// Where a check that once failed now stands.
    pub enum CheckStatus {
        /// It stops the sign-off.
        Failed = "failed",
        /// An operator has let it pass, with a reason.
        Waived = "waived",
        /// A run has found its cause gone.
        Cleared = "cleared",
    }
}

/// A check that one subject failed on one day.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Failure {
    /// The settled day that was tested.
    pub day: NaiveDate,
    /// What was tested.
    pub kind: CheckKind,
    /// A series, a currency, a margin account or a transfer, as the kind has it.
    pub subject: String,
    /// The evidence, with its figures. The same inputs give the same text.
    pub detail: String,
}

impl Failure {
    /// Whether this is news, given how the same check stood before.
    ///
    /// A waiver is for the figures that the operator saw. If they change, the check has failed again.
    pub fn is_news_after(&self, earlier: &Self, status: CheckStatus) -> bool {
        status == CheckStatus::Cleared || self.detail != earlier.detail
    }
}

impl fmt::Display for Failure {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} of {} on {}: {}", self.kind, self.subject, self.day, self.detail)
    }
}

/// An operator's leave for failed checks to pass. It is written `KIND` or `KIND:SUBJECT`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Waiver {
    /// The kind of check.
    pub kind: CheckKind,
    /// The one subject that it is for. Without one it is for every subject.
    pub subject: Option<String>,
}

impl Waiver {
    /// Whether it lets this failure pass. Subjects are compared as series' names are, whatever their case and spaces.
    pub fn covers(&self, failure: &Failure) -> bool {
        self.kind == failure.kind && self.subject.as_ref().is_none_or(|subject| fold(subject) == fold(&failure.subject))
    }
}

impl FromStr for Waiver {
    type Err = UnknownWord;

    fn from_str(text: &str) -> Result<Self, UnknownWord> {
        // `price_move:` with nothing after it names no subject that exists, and so waives nothing.
        match text.split_once(':') {
            Some((kind, subject)) => Ok(Self { kind: kind.trim().parse()?, subject: Some(subject.trim().to_owned()) }),
            None => Ok(Self { kind: text.trim().parse()?, subject: None }),
        }
    }
}

impl fmt::Display for Waiver {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match &self.subject {
            Some(subject) => write!(f, "{}:{subject}", self.kind),
            None => self.kind.fmt(f),
        }
    }
}

/// Joins the first few of a list, and counts the rest.
fn listed(items: &[String]) -> String {
    const SHOWN: usize = 10;
    let mut text = items[..items.len().min(SHOWN)].join("; ");
    if items.len() > SHOWN {
        text += &format!("; and {} more", items.len() - SHOWN);
    }
    text
}

#[cfg(test)]
mod tests;
