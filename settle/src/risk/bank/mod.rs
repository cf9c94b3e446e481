//! What the house sends to its bank, and what it makes of the answers.

mod report;

pub use report::{Balance, Balances, Booking, Rejected, Rejection, Statement, Transaction};
