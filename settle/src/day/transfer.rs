//! A position that moves from one account to another without a trade.

use chrono::NaiveDate;

use crate::basics::number::{Lots, Price};

/// What one transfer moves of one series, or of one Stibor trade or repo in it.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PositionTransfer {
    /// The first day whose gains and losses are the receiver's.
    pub date: NaiveDate,
    /// The name of the account that gives the position up.
    pub from_account: String,
    /// The name of the account that takes it over.
    pub to_account: String,
    /// The lots as the giver holds them, so negative for a short position. For a repo it is the nominal amount,
    /// which is negative for the seller of the bonds.
    pub lots: Lots,
    /// The price at which the position changes hands. Without one it is the last close before `date`, and follows a
    /// correction of that close.
    pub price: Option<Price>,
    /// Why it moves, in the operator's words.
    pub reason: Option<String>,
}
