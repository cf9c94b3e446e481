//! What a bank reports, whichever format it came in.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Currency;

/// What a bank has booked on one account: a statement, or a notification during the day.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Statement {
    /// The bank's name for it. Two statements may share one.
    pub id: String,
    /// The bank's sequence number, where it gives one. A notification has none.
    pub number: Option<i64>,
    /// The account's number, in its compact form. It is not checked, since the bank is the authority on it.
    pub account: String,
    /// The account's currency, which all amounts are in.
    pub currency: Currency,
    /// A notification has none.
    pub balances: Option<Balances>,
    /// What is booked. Pending entries are left out.
    pub bookings: Vec<Booking>,
}

/// The booked balances before and after a statement's entries.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Balances {
    /// The balance before the first entry.
    pub opening: Balance,
    /// The balance after the last.
    pub closing: Balance,
}

/// What an account held on a day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Balance {
    /// The day that the bank gives it.
    pub day: NaiveDate,
    /// Negative is an overdraft.
    pub amount: Decimal,
}

/// One booked entry. It may be a batch of several payments, whose total counts once.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Booking {
    /// Its line in the file.
    pub line: u32,
    /// The day on which the bank booked it.
    pub booking_date: NaiveDate,
    /// The day from which the money counts. It is the booking date where the bank gives none.
    pub value_date: NaiveDate,
    /// Positive is a credit to the house's account, whether or not it is a reversal.
    pub amount: Decimal,
    /// Whether it takes back an earlier entry, or returns a payment.
    pub is_reversal: bool,
    /// The bank's own reference for the entry, where it gives one that is more than a number within the statement.
    pub bank_reference: Option<String>,
    /// The ids of the house's message and batch that it books, where the bank repeats them.
    pub batch_ids: Vec<String>,
    /// What the bank says of the entry as a whole.
    pub text: String,
    /// The payments in it, as far as the bank lists them. Their amounts need not add up to the entry's.
    pub transactions: Vec<Transaction>,
}

/// One payment within an entry.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Transaction {
    /// Signed as the entry's is, and in the account's currency. None where the bank gives no such amount.
    pub amount: Option<Decimal>,
    /// The id that the payment's sender gave it.
    pub end_to_end_id: Option<String>,
    /// The sender's message and structured references, joined by spaces.
    pub text: String,
    /// The other party's account, in its compact form.
    pub counterparty_account: Option<String>,
    /// The other party's name.
    pub counterparty_name: Option<String>,
}

/// A bank's refusal of something that the house sent.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Rejection {
    /// Its line in the file.
    pub line: u32,
    /// The id of the house's message.
    pub message_id: String,
    /// How much of that message is refused.
    pub rejected: Rejected,
    /// The bank's code and words, as in `AC04 account closed`.
    pub reason: String,
}

/// The part of a message that a bank refuses.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Rejected {
    /// All of it.
    File,
    /// The batch with this id.
    Batch(String),
    /// The payment with this end-to-end id.
    Payment(String),
}
