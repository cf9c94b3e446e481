//! What the house sends to its bank, and what it makes of the answers.

pub mod credits;
mod deadlines;
mod entry;
mod report;

pub use deadlines::{overdue_through, should_be_booked};
pub use entry::{BankEntry, is_same_account};
pub use report::{Balance, Balances, Booking, Rejected, Rejection, Statement, Transaction};
