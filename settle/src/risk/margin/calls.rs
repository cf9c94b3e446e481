//! A margin call's life.

use chrono::{DateTime, Utc};
use rust_decimal::Decimal;

use crate::basics::money::{Currency, grouped};
use crate::basics::source::SourceId;
use crate::vocabulary;

vocabulary! {
    /// Where a call stands.
    pub enum Status {
        /// It is neither met nor past its due time.
        Open = "open",
        /// Its due time has passed. It can still be met, but not cancelled.
        Overdue = "overdue",
        /// The collateral deposited since it was issued, net of withdrawals, is worth its amount.
        Met = "met",
        /// A recalculation that the member asked for found no breach.
        Cancelled = "cancelled",
    }
}

vocabulary! {
    /// One step in a call's history.
    pub enum Change {
        /// The house made the call.
        Issued = "issued",
        /// Staff recorded that the member has been reached.
        Acknowledged = "acknowledged",
        /// The member asked for a recalculation, and the call stands.
        Recalculated = "recalculated",
        /// The due time passed before the call was met.
        Overdue = "overdue",
        /// Deposits covered the call.
        Met = "met",
        /// A recalculation found no breach, which ended the call.
        Cancelled = "cancelled",
    }
}

/// A demand for more collateral from one margin account. All its amounts are in its `currency`.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Call {
    /// The call's number. A later call has a higher one.
    pub id: i64,
    /// The name of the margin account that is called.
    pub margin_account: String,
    /// When the house made the call.
    pub issued_at: DateTime<Utc>,
    /// The last moment at which the call can be met without being overdue.
    pub due_at: DateTime<Utc>,
    /// The margin account's currency when the call was issued.
    pub currency: Currency,
    /// How much collateral is called for, after haircuts.
    pub amount: Decimal,
    /// The account's requirement when the call was issued. Concentration limits on deposits are shares of it.
    pub requirement: Decimal,
    /// What the account's older calls still lacked when this one was issued. Deposits go to them first.
    pub ahead: Decimal,
    /// The newest input that the house had when it issued the call. Collateral that was stored later is a deposit,
    /// whatever time it bears.
    pub as_of: SourceId,
    /// Why a discretionary call was made. A call for a breach has none.
    pub reason: Option<String>,
    /// Where the call stands now.
    pub status: Status,
    /// Who recorded that the member has been reached, if anyone has.
    pub acknowledged_by: Option<String>,
}

impl Call {
    /// Whether the call is open or overdue.
    pub fn is_outstanding(&self) -> bool {
        matches!(self.status, Status::Open | Status::Overdue)
    }

    /// What must still be deposited to meet this call and the older ones. `deposited` is what has come in since it was
    /// issued, net of withdrawals: a call for 100 behind 30 lacks 80 once 50 has come.
    pub fn lacks(&self, deposited: Decimal) -> Decimal {
        (self.amount + self.ahead - deposited).max(Decimal::ZERO)
    }

    /// Marks the call met if deposits cover it and no older call is outstanding, or else overdue if its time has
    /// passed. Returns the change, if there is one.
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

    /// Cancels an open call if there is no breach any more. A discretionary call does not rest on a breach, so it stands.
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
