//! Amounts as banks write them, and the check that a statement adds up.

use rust_decimal::Decimal;
use settle::Currency;
use settle::bank::{Balances, Booking};

/// The most digits before the decimal mark. With so few, no sum of a file's amounts can overflow.
const WHOLE_DIGITS: usize = 13;

/// The decimals of a currency's minor unit, by ISO 4217. A bank may report a currency that the catalogue lacks.
fn decimals_of(currency: Currency) -> usize {
    match currency.as_str() {
        "BIF" | "CLP" | "DJF" | "GNF" | "ISK" | "JPY" | "KMF" | "KRW" | "PYG" | "RWF" | "UGX" | "VND" | "VUV"
        | "XAF" | "XOF" | "XPF" => 0,
        "BHD" | "IQD" | "JOD" | "KWD" | "LYD" | "OMR" | "TND" => 3,
        _ => 2,
    }
}

/// Reads an amount without a sign, and gives it its currency's decimals: `12,5` in NOK is 12.50.
pub fn parse(text: &str, decimal_mark: char, currency: Currency) -> Result<Decimal, String> {
    let (whole, fraction) = text.split_once(decimal_mark).unwrap_or((text, ""));
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    if !is_digits(whole) || !is_digits(fraction) || (whole.is_empty() && fraction.is_empty()) {
        return Err(format!("\"{text}\" is not an amount, as 1234{decimal_mark}50 is"));
    }
    let whole = whole.trim_start_matches('0');
    if whole.len() > WHOLE_DIGITS {
        return Err(format!("{text} has more than the limit of {WHOLE_DIGITS} digits before its decimals"));
    }
    let fraction = fraction.trim_end_matches('0');
    let decimals = decimals_of(currency);
    if fraction.len() > decimals {
        return Err(format!("{text} has more decimals than {currency}, which has {decimals}"));
    }
    let digits = format!("{whole}{fraction:0<decimals$}");
    let minor = digits.bytes().fold(0, |minor, digit| minor * 10 + i64::from(digit - b'0'));
    Ok(Decimal::new(minor, decimals as u32))
}

/// A debit is negative. Zero has no sign.
pub fn signed(amount: Decimal, is_credit: bool) -> Decimal {
    if is_credit || amount.is_zero() { amount } else { -amount }
}

/// The opening balance and the booked entries must give the closing balance.
pub fn check_balance(balances: Balances, bookings: &[Booking], currency: Currency) -> Result<(), String> {
    let opening = balances.opening.amount;
    let closing = balances.closing.amount;
    let booked: Decimal = bookings.iter().map(|booking| booking.amount).sum();
    let expected = opening + booked;
    if expected == closing {
        return Ok(());
    }
    Err(format!(
        "the statement does not balance: it opens with {currency} {opening} and books {booked}, which gives \
         {expected}, but its closing balance is {closing}; ask the bank for it again"
    ))
}
