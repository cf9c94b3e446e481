//! What a default draws from a member.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Currency;

/// One payer's part in a recorded default, or with a negative amount, in a recovery.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Drawing {
    pub date: NaiveDate,
    pub defaulter: String,
    pub currency: Currency,
    pub amount: Decimal,
    /// Where the cash is posted. Empty if none moves.
    pub account: String,
    pub due: NaiveDate,
    pub working: String,
}
