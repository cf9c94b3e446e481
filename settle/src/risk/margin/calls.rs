//! A margin call's life.

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use crate::basics::money::{Currency, grouped};
use crate::basics::source::SourceId;
use crate::vocabulary;

vocabulary! {
    pub enum Status {
        Open = "open",
        /// It can still be met, but not cancelled.
        Overdue = "overdue",
        Met = "met",
        Cancelled = "cancelled",
    }
}

vocabulary! {
    pub enum Change {
        Issued = "issued",
        Acknowledged = "acknowledged",
        /// On request, and the call stands.
        Recalculated = "recalculated",
        Overdue = "overdue",
        Met = "met",
        Cancelled = "cancelled",
    }
}

/// Amounts are in the margin account's currency.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    pub id: i64,
    pub margin_account: String,
    pub issued_at: DateTime<Utc>,
    pub due_at: DateTime<Utc>,
    pub currency: Currency,
    pub amount: Decimal,
    /// The requirement then, on which concentration limits cap what is deposited for it.
    pub requirement: Decimal,
    /// What older calls still lacked then. They are met first.
    pub ahead: Decimal,
    /// The latest source then. Collateral that was stored later is a deposit, whatever its time.
    pub as_of: SourceId,
    /// A discretionary call has one.
    pub reason: Option<String>,
    pub status: Status,
    pub acknowledged_by: Option<String>,
}

impl Call {
    pub fn is_outstanding(&self) -> bool {
        matches!(self.status, Status::Open | Status::Overdue)
    }

    /// `deposited` is what has come in since it was issued, net of withdrawals.
    pub fn lacks(&self, deposited: Decimal) -> Decimal {
        (self.amount + self.ahead - deposited).max(Decimal::ZERO)
    }

    /// What deposits and the clock make of it.
    pub fn advance(&mut self, deposited: Decimal, is_oldest: bool, now: DateTime<Utc>) -> Option<Change> {
        let (status, change) = match self.status {
            Status::Open | Status::Overdue if is_oldest && self.lacks(deposited).is_zero() => {
                (Status::Met, Change::Met)
            }
            Status::Open if now > self.due_at => (Status::Overdue, Change::Overdue),
            _ => return None,
        };
        self.status = status;
        Some(change)
    }

    /// A discretionary call does not rest on a breach, so the end of one does not cancel it.
    pub fn recalculate(&mut self, is_breach: bool) -> Change {
        if is_breach || self.status != Status::Open || self.reason.is_some() {
            return Change::Recalculated;
        }
        self.status = Status::Cancelled;
        Change::Cancelled
    }
}

impl std::fmt::Display for Call {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "call {} on {} for {} {}", self.id, self.margin_account, self.currency, grouped(self.amount))
    }
}
