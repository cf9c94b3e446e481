//! A margin call's life.

use chrono::{DateTime, Days, NaiveDate, NaiveDateTime, TimeDelta, Utc};
use rust_decimal::Decimal;

use crate::basics::money::{Currency, grouped};
use crate::basics::source::SourceId;
use crate::risk::instructions::{RANDOM_BYTES, reference_with};
use crate::terms::catalogue::Catalogue;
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
        /// Staff ended it, and gave a reason.
        Withdrawn = "withdrawn",
    }
}

vocabulary! {
    /// What a call is for.
    pub enum Kind {
        /// A breach of the intraday limit.
        Intraday = "intraday",
        /// An end-of-day deficit of any size, which a sign-off calls.
        Daily = "daily",
        /// Any other reason that staff have.
        Discretionary = "discretionary",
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
        /// Staff ended the call.
        Withdrawn = "withdrawn",
        /// An older call was withdrawn, so deposits reach this one sooner.
        MovedUp = "moved_up",
        /// The collateral that met the call was corrected down, so it is outstanding again.
        Reopened = "reopened",
    }
}

/// The note on the withdrawal of a call that a declaration of default has ended.
pub const ENDED_BY_DEFAULT: &str = "its member is declared in default";

/// A call's reference, for the member to quote when it pays: `MC`, the day of issue as YYMMDD, and 18 random
/// characters. It is as unique as [an instruction's](crate::risk::instructions::reference), and fits the same fields.
pub fn reference(issued_on: NaiveDate, random: [u8; RANDOM_BYTES]) -> String {
    reference_with("MC", issued_on, random)
}

/// When the daily call for the deficit of `day` is due: at the configured time of the next clearing day.
///
/// A late sign-off must not put a member in default, so the member has no less time than for any other call.
pub fn daily_deadline(day: NaiveDate, now: DateTime<Utc>, catalogue: &Catalogue) -> DateTime<Utc> {
    let next_days = catalogue.products().map(|product| product.calendar.after(day));
    let next_day = next_days.min().unwrap_or(day + Days::new(1));
    let due = next_day.and_time(catalogue.limits.daily_call_due());
    // A time that the clocks skip in spring comes an hour later.
    let in_zone = |time: NaiveDateTime| time.and_local_timezone(catalogue.house.zone).latest();
    let due = in_zone(due).or_else(|| in_zone(due + TimeDelta::hours(1)));
    let earliest = now + TimeDelta::minutes(catalogue.limits.timing.call_minutes.get().into());
    due.map_or(earliest, |due| due.to_utc().max(earliest))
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
    /// Why a discretionary or a daily call was made. A call for a breach has none.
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

    /// Cancels an open call if there is no breach any more. A call with a reason rests on no breach, so it stands.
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
