//! Swedish account numbers: a clearing number and an account, in a form that differs from bank to bank.

/// Whether a domestic number is the `account` that ends an IBAN, where it is padded with zeros.
pub fn is_same(account: &str, bban: &str) -> bool {
    let account = account.trim_start_matches('0');
    if account == bban.trim_start_matches('0') {
        return true;
    }
    // Swedbank's clearing numbers from 8000 have a fifth digit, and its IBANs pad what follows to ten digits.
    if bban.starts_with('8')
        && let Some((clearing, rest)) = bban.split_at_checked(5)
        && account == format!("{clearing}{rest:0>10}")
    {
        return true;
    }
    // Some banks, such as Handelsbanken, leave the clearing number out of the IBAN.
    bban.get(4..).is_some_and(|rest| account == rest.trim_start_matches('0'))
}

/// Whether a number's check digit is wrong. The rules are those of Bankgirot's "Bankernas kontonummer", for the large
/// banks. Any other number passes, and so does one without its clearing number, as nothing says which rule it follows.
pub fn fails_its_check(digits: &str) -> bool {
    let Some(clearing) = digits.get(..4).and_then(|clearing| clearing.parse::<u32>().ok()) else { return false };
    let checked = match (clearing, digits.len()) {
        // Nordea's personal accounts are personal identity numbers.
        (3300 | 3782, _) => return false,
        // Danske Bank, Nordea, SEB and Swedbank leave the first digit out of the check.
        (1100..=2099 | 2400..=2499 | 3000..=3999 | 5000..=5999 | 7000..=7999, 11) => &digits[1..],
        // Nordea's other range does not.
        (4000..=4999, 11) => digits,
        // Handelsbanken checks the account alone.
        (6000..=6999, 13) => &digits[4..],
        _ => return false,
    };
    let weights = (1..=10).cycle();
    let weighted =
        checked.chars().rev().filter_map(|c| c.to_digit(10)).zip(weights).map(|(digit, weight)| digit * weight);
    !weighted.sum::<u32>().is_multiple_of(11)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_check_digit_is_checked_where_the_clearing_number_names_the_rule() {
        // The IBAN registry's example. 80 + 27 + 72 + 56 + 12 + 25 + 28 + 12 + 12 + 6 is 330, or 30 × 11.
        assert!(!fails_its_check("58398257466"));
        assert!(fails_its_check("58398257646"));
        // These are made up. 4 + 2 × 3 + 1 is 11, and 9 + 16 + 21 + 24 + 25 + 24 + 21 + 16 + 9 is 165, or 15 × 11.
        assert!(!fails_its_check("40000000031"));
        assert!(!fails_its_check("6000123456789"));
        assert!(fails_its_check("6000123456798"));
        assert!(!fails_its_check("123456798"));
    }

    #[test]
    fn an_iban_holds_the_account_with_or_without_its_clearing_number() {
        assert!(is_same("00000058398257466", "58398257466"));
        assert!(is_same("00000000123456789", "6000123456789"));
        assert!(is_same("00832790001234567", "832791234567"));
        assert!(!is_same("00000058398257466", "58388257466"));
    }
}
