//! The entries that bring a defaulter's accounts to zero.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::money::Currency;
use crate::basics::source::Origin;
use crate::terms::ledger::CashKind;

/// One entry of a step in a default. A step's entries net to zero with its drawings, in each currency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ClosingEntry {
    /// The day on which it is posted.
    pub date: NaiveDate,
    /// The member that failed.
    pub defaulter: String,
    /// What it is for: a [book entry](CashKind::is_book_entry), or [`CashKind::PortedCash`].
    pub kind: CashKind,
    /// The name of the account. It is empty for the house's own.
    pub account: String,
    /// The currency of the amount.
    pub currency: Currency,
    /// In major units. Positive is credited to the account.
    pub amount: Decimal,
    /// How the amount was worked out.
    pub working: String,
}

impl ClosingEntry {
    /// The default id of the entries that port a client's cash, which comes before any default is recorded.
    pub const PORTING: u32 = 0;
}

/// The closing entries of one day.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct ClosingEntries {
    /// Each entry with its account and its origin.
    pub entries: Vec<(AccountId, ClosingEntry, Origin)>,
    /// The day's drawings that these entries are the other side of. A drawing of format 1 has no other side.
    pub balanced_drawings: Vec<Origin>,
}
