//! What a default draws from a member.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Currency;

/// One payer's part in a recorded default, or with a negative amount, in a recovery.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Drawing {
    /// The day of the default or of the recovery.
    pub date: NaiveDate,
    /// The member that failed.
    pub defaulter: String,
    /// The currency of the amount.
    pub currency: Currency,
    /// What the payer bears, in major units. It is negative where a recovery is paid back.
    pub amount: Decimal,
    /// The name of the account that the cash is posted to. It is empty if no cash moves.
    pub account: String,
    /// The day on which the cash is to be paid.
    pub due: NaiveDate,
    /// How the payer's part was worked out.
    pub working: String,
}
