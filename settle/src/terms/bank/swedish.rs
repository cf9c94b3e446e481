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
