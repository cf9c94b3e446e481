//! What the house sends to its bank, and what it makes of the answers.

mod acceptance;
pub mod credits;
mod deadlines;
mod entry;
mod gaps;
mod kept;
mod matching;
mod orders;
mod repeats;
mod report;
mod skips;

pub use acceptance::{Acceptance, contradicts_rejection, is_duplicate};
pub use deadlines::{overdue_through, should_be_booked};
pub use entry::{BankEntry, LumpedPayment, is_same_account};
pub use gaps::{Gap, gaps};
pub use kept::{BadAmount, KeptStatement, Listing};
pub use matching::{
    CallMoney, CallToMeet, Candidate, Cause, Counterparty, Doubt, Likely, Match, MatchRule, Misfit, Payable,
    Reconciled, Reconciliation, Sending, Share, StatusChange, Unmatched, references_in,
};
pub use orders::{Dispatch, Flow, Hindrance, Order, Transfer, Unsent, message_id};
pub use repeats::{Comparison, MAX_BOOKING_DELAY, Novelty, compare};
pub use report::{Balance, Balances, Booking, Rejected, Rejection, Statement, Transaction};
pub use skips::{Numbered, Skip, skips};
