//! An entry on one of the house's bank accounts, as the house keeps it.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Money;
use crate::terms::bank::number::is_iban_of;

/// One movement on a bank account. A batch whose payments add up to it gives an entry for each, and any other gives one.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct BankEntry {
    /// Its id, or zero until it is stored.
    pub id: i64,
    /// The house's account, as the config named it when the entry came. Compare it by [`is_same_account`].
    pub account: String,
    /// The day on which the bank booked it.
    pub booking_date: NaiveDate,
    /// The day from which the money counts.
    pub value_date: NaiveDate,
    /// Positive is a credit to the house. Paying an instruction of 100 gives an entry of -100.
    pub amount: Money,
    /// Whether it takes back an earlier entry, or returns a payment.
    pub is_reversal: bool,
    /// The bank's own reference. The entries of one batch share it.
    pub bank_reference: Option<String>,
    /// The ids of the house's message and batch that it books, or is a part of.
    pub batch_ids: Vec<String>,
    /// The ids that its senders gave it. It has several if it is a batch that could not be split.
    pub end_to_end_ids: Vec<String>,
    /// What the sender and the bank say of it.
    pub text: String,
    /// The other party's account, if there is just one.
    pub counterparty_account: Option<String>,
    /// The other party's name, if there is just one.
    pub counterparty_name: Option<String>,
    /// The payments that the bank lists in it, if it holds more than one and could not be split. Otherwise empty.
    pub lumped: Vec<LumpedPayment>,
}

/// One of the payments in an entry that could not be split.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct LumpedPayment {
    /// Signed as the entry's is. None where the bank gives none.
    pub amount: Option<Decimal>,
    /// Its end-to-end id and its text, on one line.
    pub text: String,
}

/// Whether two compact numbers name one account, though one may be an IBAN and the other a BBAN.
pub fn is_same_account(one: &str, other: &str) -> bool {
    one == other || is_iban_of(one, other) || is_iban_of(other, one)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_iban_and_its_bban_are_one_account() {
        // These are the IBAN registry's examples.
        assert!(is_same_account("NO9386011117947", "86011117947"));
        assert!(is_same_account("58398257466", "SE4550000000058398257466"));
        assert!(is_same_account("DK5000400440116243", "00400440116243"));
        assert!(is_same_account("DK5000400440116243", "0440116243"));
        // This one is made up. Swedbank's clearing number 8327-9 has five digits, and the account is padded to ten.
        assert!(is_same_account("SE0080000832790001234567", "832791234567"));
        assert!(!is_same_account("SE0080000832790001234567", "832781234567"));
        assert!(!is_same_account("NO9386011117947", "11117947"));
        assert!(!is_same_account("123486011117947", "86011117947"));
    }
}
