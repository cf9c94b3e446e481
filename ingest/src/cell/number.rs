//! Numbers: `1234.5`, `1,234.5`, `1 234,5`, `1'234.5`, `1.2345E+03`, `(12.5)`, `12.5-`, `84,-`.

use rust_decimal::Decimal;
use settle::{Price, vocabulary};

vocabulary! {
    pub enum DecimalMark {
        Point = "point",
        Comma = "comma",
    }
}

impl DecimalMark {
    pub const BOTH: [Self; 2] = [Self::Point, Self::Comma];

    /// The mark itself, and the one that then separates thousands.
    fn characters(self) -> (char, char) {
        match self {
            Self::Point => ('.', ','),
            Self::Comma => (',', '.'),
        }
    }
}

/// None unless the whole text is a number with this mark, and every digit fits.
pub fn parse(text: &str, mark: DecimalMark) -> Option<Decimal> {
    bare(text, mark).or_else(|| if ends_in_dash(text) { whole_kroner(text, mark) } else { spelled(text, mark) })
}

/// Rounds off what a binary float adds to a decimal number: 0.30000000000000004 is 0.3.
///
/// A float is written with 15 to 19 digits, of which 15 count. A number of any other length was meant as it is.
pub fn without_noise(number: Decimal) -> Decimal {
    if number.scale() < 6 {
        return number;
    }
    let digits =
        |number: Decimal| number.normalize().mantissa().unsigned_abs().checked_ilog10().map_or(0, |log| log + 1);
    if !(15..=19).contains(&digits(number)) {
        return number;
    }
    let decimals = number.normalize().scale();
    let rounded = number.round_dp(decimals.saturating_sub(digits(number) - 15).min(Price::MAX_DECIMALS)).normalize();
    // A number that fits as it is may be exact. It is changed only where a run of zeros or nines shows the noise.
    if decimals > Price::MAX_DECIMALS || digits(rounded) <= 12 { rounded } else { number }
}

/// Whether a dash ends the text that is no minus, as a trailing minus follows a digit.
fn ends_in_dash(text: &str) -> bool {
    text.strip_suffix('-').is_some_and(|rest| !rest.ends_with(|c: char| c.is_ascii_digit()))
}

/// `84,-`, `84.-` and `84:-` are 84 kroner and no øre.
fn whole_kroner(text: &str, mark: DecimalMark) -> Option<Decimal> {
    let before_dash = text.trim_end_matches('-');
    let kroner = before_dash.strip_suffix([',', '.', ':'])?;
    let has_decimals = kroner.contains(mark.characters().0) || kroner.contains(&before_dash[kroner.len()..]);
    if has_decimals || !kroner.ends_with(|c: char| c.is_ascii_digit()) {
        return None;
    }
    spelled(kroner, mark)
}

/// A fast path for a positive number that has only digits and at most one mark, as nearly all do.
fn bare(text: &str, mark: DecimalMark) -> Option<Decimal> {
    if text.len() > 18 {
        return None;
    }
    let mut mantissa = 0_i64;
    let mut scale = None;
    for byte in text.bytes() {
        match byte {
            b'0'..=b'9' => {
                mantissa = mantissa * 10 + i64::from(byte - b'0');
                scale = scale.map(|scale| scale + 1);
            }
            _ if scale.is_none() && char::from(byte) == mark.characters().0 => scale = Some(0),
            _ => return None,
        }
    }
    let mut scale = scale.unwrap_or(0);
    while scale > 0 && mantissa % 10 == 0 {
        mantissa /= 10;
        scale -= 1;
    }
    (mantissa > 0).then(|| Decimal::new(mantissa, scale))
}

fn spelled(text: &str, mark: DecimalMark) -> Option<Decimal> {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    let negative = bracketed.or_else(|| text.strip_prefix('-')).or_else(|| text.strip_suffix('-'));
    let unsigned = negative.or_else(|| text.strip_prefix('+')).unwrap_or(text);
    let (digits, exponent) = match unsigned.split_once(['e', 'E']) {
        Some((digits, exponent)) => (digits, Some(exponent.parse::<i8>().ok()?)),
        None => (unsigned, None),
    };
    let (decimal, thousands) = mark.characters();
    let (whole, fraction) = digits.split_once(decimal).unwrap_or((digits, ""));
    let separator = whole.chars().find(|c| !c.is_ascii_digit());
    if let Some(separator) = separator {
        let allowed = exponent.is_none() && [thousands, ' ', '\'', '\u{2019}'].contains(&separator);
        let mut groups = whole.split(separator);
        let leads = groups.next().is_some_and(|first| (1..=3).contains(&first.len()) && !first.starts_with('0'));
        if !(allowed && leads && groups.all(|group| group.len() == 3)) {
            return None;
        }
    }
    if whole.is_empty() && fraction.is_empty() {
        return None;
    }
    let fraction = fraction.trim_end_matches('0');
    let mut mantissa: i128 = 0;
    for digit in whole.chars().filter(|c| Some(*c) != separator).chain(fraction.chars()) {
        mantissa = mantissa.checked_mul(10)?.checked_add(digit.to_digit(10)?.into())?;
    }
    let scale = i64::try_from(fraction.len()).ok()? - i64::from(exponent.unwrap_or(0));
    if scale < 0 {
        mantissa = mantissa.checked_mul(10_i128.checked_pow(u32::try_from(-scale).ok()?)?)?;
    }
    let signed = if negative.is_some() { -mantissa } else { mantissa };
    Decimal::try_from_i128_with_scale(signed, u32::try_from(scale.max(0)).ok()?).ok()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn both(text: &str) -> [Option<String>; 2] {
        DecimalMark::BOTH.map(|mark| parse(text, mark).map(|number| number.normalize().to_string()))
    }

    #[test]
    fn each_spelling_is_read_with_the_marks_that_fit_it() {
        for (text, with_point, with_comma) in [
            ("12", Some("12"), Some("12")),
            ("1,250", Some("1250"), Some("1.25")),
            ("1.250", Some("1.25"), Some("1250")),
            ("0,250", None, Some("0.25")),
            ("1234.567", Some("1234.567"), None),
            ("1,758.00", Some("1758"), None),
            ("1.200.000", None, Some("1200000")),
            ("1 200,50", None, Some("1200.5")),
            ("1'200.5", Some("1200.5"), None),
            ("1.108E+03", Some("1108"), None),
            ("1.13e-6", Some("0.00000113"), None),
            ("(12.5)", Some("-12.5"), None),
            ("12.5-", Some("-12.5"), None),
            (".5", Some("0.5"), None),
            ("-0.00", Some("0"), None),
        ] {
            assert_eq!(both(text), [with_point, with_comma].map(|n| n.map(str::to_owned)), "{text}");
        }
    }

    #[test]
    fn anything_else_is_no_number() {
        let long = "9".repeat(40);
        for text in [
            "", "-", ".", "1_000", "12 34", "1,2,3", "1.2.3", "NaN", "inf", "1e", "1e99", "--1", "0x10", "1,23.4",
            &long,
        ] {
            assert_eq!(both(text), [None, None], "{text}");
        }
    }
}
