//! When a bank's rejection does not show that the money stays where it is.

use super::Rejected;

/// ISO 20022's reasons for refusing a second copy of a message, a batch or a payment.
const DUPLICATE: [&str; 7] = ["AM05", "DU01", "DU02", "DU03", "DU04", "DU05", "DUPL"];
/// The statuses that say that the money has moved.
const COMPLETED: [&str; 2] = ["ACSC", "ACCC"];
/// The statuses that say that the bank means to move it. A rejection may well follow them.
const ACCEPTED: [&str; 5] = ["ACCP", "ACFC", "ACSP", "ACWC", "ACWP"];

/// Whether a rejection's reason says that the bank had the thing already, and so may be paying the first copy.
pub fn is_duplicate(reason: &str) -> bool {
    let mut words = reason.split(|c: char| !c.is_ascii_alphanumeric());
    words.any(|word| DUPLICATE.iter().any(|code| word.eq_ignore_ascii_case(code)))
}

/// A bank's word that it pays something that the house sent. It settles nothing, as that takes a booked entry.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Acceptance {
    /// Its line in the file.
    pub line: u32,
    /// The id of the house's message.
    pub message_id: String,
    /// How much of that message it is about.
    pub scope: Rejected,
    /// ISO's code, as in `ACSC`.
    pub status: String,
}

/// Whether a status speaks against a rejection of the same payment. `is_later` says that it came after the rejection.
pub fn contradicts_rejection(status: &str, is_later: bool) -> bool {
    COMPLETED.contains(&status) || (is_later && ACCEPTED.contains(&status))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_duplicate_is_known_by_its_code_among_other_words() {
        for reason in ["DU01", "DU05 seen before", "AM04 funds AM05", "NARR (dupl)"] {
            assert!(is_duplicate(reason), "{reason}");
        }
        for reason in ["AC04 account closed", "AM04", "NARR order XDU01"] {
            assert!(!is_duplicate(reason), "{reason}");
        }
    }

    #[test]
    fn only_a_completed_payment_contradicts_a_later_rejection() {
        assert!(contradicts_rejection("ACSC", false));
        assert!(contradicts_rejection("ACSP", true));
        assert!(!contradicts_rejection("ACSP", false));
        assert!(!contradicts_rejection("ACTC", true));
    }
}
