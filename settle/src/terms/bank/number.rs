//! How a bank account and its bank are named: IBAN, BBAN and BIC.

use std::fmt;
use std::str::FromStr;

use iban::IbanLike;

use super::swedish;

/// Why text is not an account number or a BIC.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{text} is not {expected}: {cause}")]
pub struct BadNumber {
    text: String,
    expected: &'static str,
    cause: String,
}

impl BadNumber {
    fn new(text: &str, expected: &'static str, cause: impl ToString) -> Self {
        Self { text: text.trim().to_owned(), expected, cause: cause.to_string() }
    }
}

/// An account number as banks' files have it: in capitals, without the spaces, dots and dashes that people write.
pub fn compact(number: &str) -> String {
    let is_separator = |c: &char| c.is_whitespace() || ".-,".contains(*c);
    number.chars().filter(|c| !is_separator(c)).map(|c| c.to_ascii_uppercase()).collect()
}

/// Whether a domestic number names the account of an IBAN. Both are compact.
pub(crate) fn is_iban_of(iban: &str, bban: &str) -> bool {
    let account_from = |start: usize| iban.get(start..).filter(|account| !account.is_empty());
    let is_bban = |account: &str| account.trim_start_matches('0') == bban.trim_start_matches('0');
    match iban.get(..2) {
        // Three digits name the bank.
        Some("SE") => account_from(7).is_some_and(|account| swedish::is_same(account, bban)),
        // A Danish statement may leave out the four digits of the branch.
        Some("DK") => account_from(4).is_some_and(is_bban) || account_from(8).is_some_and(is_bban),
        Some(country) if country.bytes().all(|byte| byte.is_ascii_uppercase()) => account_from(4).is_some_and(is_bban),
        _ => false,
    }
}

/// A bank account's number, which has passed its checks.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum AccountNumber {
    /// The international form, as in `NO9386011117947`.
    Iban(String),
    /// The domestic form, which Swedish and Norwegian banks still use, as in `86011117947`.
    Bban(String),
}

impl AccountNumber {
    /// Checks an IBAN's country, length and check digits.
    pub fn iban(text: &str) -> Result<Self, BadNumber> {
        let iban: iban::Iban = compact(text).parse().map_err(|error| {
            let cause = match error {
                iban::ParseIbanError::InvalidBaseIban { source: iban::ParseBaseIbanError::InvalidChecksum } => {
                    "its check digits are wrong"
                }
                iban::ParseIbanError::InvalidBaseIban { .. } => "it is a country, two check digits and an account",
                iban::ParseIbanError::InvalidBban(_) => "its length or form is not that of its country",
                iban::ParseIbanError::UnknownCountry(_) => "its country has no IBANs",
            };
            BadNumber::new(text, "an IBAN", cause)
        })?;
        Ok(Self::Iban(iban.electronic_str().to_owned()))
    }

    /// Checks the domestic number of an account at the bank with this BIC, which must be in Sweden or Norway.
    pub fn bban(text: &str, bic: &Bic) -> Result<Self, BadNumber> {
        let digits = compact(text);
        let refused = |cause| Err(BadNumber::new(text, "a BBAN", cause));
        if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
            return refused("it holds only digits");
        }
        if digits.bytes().all(|byte| byte == b'0') {
            return refused("it has no digit but zero");
        }
        match bic.country() {
            "NO" if digits.len() != 11 => refused("a Norwegian account has 11 digits"),
            "NO" if !passes_modulus_11(&digits) => refused("its check digit is wrong"),
            "SE" if !(8..=15).contains(&digits.len()) => refused("a Swedish account has 8 to 15 digits"),
            "SE" if swedish::fails_its_check(&digits) => refused("its check digit is wrong"),
            "NO" | "SE" => Ok(Self::Bban(digits)),
            _ => refused("only a bank in Sweden or Norway takes one; give the IBAN"),
        }
    }

    /// Whether a domestic number names this account.
    pub fn is_known_at_home_as(&self, bban: &str) -> bool {
        let bban = compact(bban);
        match self {
            Self::Bban(own) => *own == bban,
            Self::Iban(iban) => is_iban_of(iban, &bban),
        }
    }

    /// The number in its compact form.
    pub fn as_str(&self) -> &str {
        match self {
            Self::Iban(number) | Self::Bban(number) => number,
        }
    }
}

impl FromStr for AccountNumber {
    type Err = BadNumber;

    /// Reads a stored number. A BBAN is not checked again, as that takes its bank's country.
    fn from_str(text: &str) -> Result<Self, BadNumber> {
        if !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit()) {
            return Ok(Self::Bban(text.to_owned()));
        }
        Self::iban(text)
    }
}

impl fmt::Display for AccountNumber {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

/// The check of a Norwegian account: its digits, weighted, add up to a multiple of 11.
fn passes_modulus_11(digits: &str) -> bool {
    const WEIGHTS: [u32; 11] = [5, 4, 3, 2, 7, 6, 5, 4, 3, 2, 1];
    let weighted = digits.bytes().zip(WEIGHTS).map(|(digit, weight)| u32::from(digit - b'0') * weight);
    weighted.sum::<u32>().is_multiple_of(11)
}

/// A bank's identifier (ISO 9362), as in `DNBANOKK`: the bank, its country, its town and perhaps a branch.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Bic(String);

impl Bic {
    /// The 8 or 11 capitals and digits.
    pub fn as_str(&self) -> &str {
        &self.0
    }

    /// The bank's country, as in `NO`.
    pub fn country(&self) -> &str {
        &self.0[4..6]
    }
}

impl FromStr for Bic {
    type Err = BadNumber;

    /// Takes what the older payment schemas allow, which is narrower than ISO 9362 now is.
    fn from_str(text: &str) -> Result<Self, BadNumber> {
        let code = compact(text);
        let refused = |cause| Err(BadNumber::new(text, "a BIC", cause));
        let bytes = code.as_bytes();
        if ![8, 11].contains(&bytes.len()) || !bytes.iter().all(u8::is_ascii_alphanumeric) {
            return refused("it has 8 or 11 letters and digits");
        }
        if !bytes[..6].iter().all(u8::is_ascii_alphabetic) {
            return refused("it begins with four letters for the bank, and two for its country");
        }
        if b"01".contains(&bytes[6]) || bytes[7] == b'O' {
            return refused("its seventh character is never 0 or 1, nor its eighth the letter O");
        }
        Ok(Self(code))
    }
}

impl fmt::Display for Bic {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_iban_is_read_as_printed_and_a_wrong_digit_is_caught() {
        // This is the IBAN registry's example for Norway.
        assert_eq!(AccountNumber::iban("no93 8601 1117 947").unwrap().as_str(), "NO9386011117947");
        let wrong = AccountNumber::iban("NO9386011117974").unwrap_err();
        assert_eq!(wrong.to_string(), "NO9386011117974 is not an IBAN: its check digits are wrong");
    }

    #[test]
    fn a_norwegian_bban_has_a_check_digit() {
        let dnb = "DNBANOKK".parse().unwrap();
        // 40 + 24 + 0 + 2 + 7 + 6 + 5 + 28 + 27 + 8 + 7 is 154, or 14 × 11.
        assert_eq!(AccountNumber::bban("8601.11.17947", &dnb).unwrap().as_str(), "86011117947");
        assert!(AccountNumber::bban("8601.11.17948", &dnb).is_err());
        assert!(AccountNumber::bban("86011117947", &"DEUTDEFF".parse().unwrap()).is_err());
    }

    #[test]
    fn a_bic_has_8_or_11_characters() {
        assert_eq!("handsessxxx".parse::<Bic>().unwrap().country(), "SE");
        for wrong in ["DNBANOK", "DNBANOKKX", "DNB4NOKK", "DNBANO1K", "DNBÅNOKK"] {
            assert!(wrong.parse::<Bic>().is_err(), "{wrong}");
        }
    }
}
