//! Where a member is paid, and collected from.

use std::fmt;

use chrono::NaiveDate;

use super::number::{AccountNumber, Bic};

/// A member's bank account in one currency, or that of one of its margin accounts.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BankAccount {
    /// Its IBAN or BBAN.
    pub number: AccountNumber,
    /// Its bank.
    pub bic: Bic,
    /// The holder's name.
    pub name: String,
    /// The town in the holder's address.
    pub town: String,
    /// The country in the holder's address, as in `NO`.
    pub country: String,
    /// The mandate under which the house may collect from it. Without one the member pays by itself.
    pub mandate: Option<String>,
    /// The day on which the mandate was signed.
    pub mandate_date: Option<NaiveDate>,
}

impl fmt::Display for BankAccount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, bic, name, town, country, mandate, mandate_date } = self;
        write!(f, "{number} at {bic}, {name}, {town}, {country}")?;
        if let (Some(mandate), Some(signed)) = (mandate, mandate_date) {
            write!(f, ", mandate {mandate} of {signed}")?;
        }
        Ok(())
    }
}
