//! One amount or price, as a person types it into a form.
//!
//! A file has a whole column to show which mark is its decimal one. A field has only itself, so a number that the two
//! marks read differently is refused.

use rust_decimal::Decimal;

use crate::cell::number::{DecimalMark, parse};
use crate::cell::plain;

/// The signs that people write for a currency, each with the codes that it can stand for.
const SIGNS: [(&str, &[&str]); 5] = [
    ("$", &["USD", "AUD", "CAD", "SGD"]),
    ("€", &["EUR"]),
    ("£", &["GBP"]),
    ("¥", &["JPY", "CNY"]),
    ("KR", &["NOK", "SEK", "DKK", "ISK"]),
];

/// Reads `2,235,196.10`, `2 235 196,10` or `2.235.196,10`. `unit` may stand before or after it, and nothing else may.
/// A unit such as `NOK/kg` may be cut to its currency. An error is a sentence for the person who typed it.
pub fn typed_number(typed: &str, unit: Option<&str>) -> Result<Decimal, String> {
    let text = plain(typed.trim());
    let is_of_unit = |c: char| c.is_alphabetic() || "$€£¥%/ ".contains(c);
    let after_unit = text.trim_start_matches(is_of_unit);
    let digits = after_unit.trim_end_matches(is_of_unit);
    let before = text[..text.len() - after_unit.len()].trim();
    let after = after_unit[digits.len()..].trim();

    let no_number = || format!("{text} is not a number; write it as 1,234.50 or 1 234,50");
    // The point in `kr.500` ends the word, and must not make half a krone of it.
    if !before.is_empty() && digits.starts_with(['.', ',']) {
        return Err(no_number());
    }
    let number = match DecimalMark::BOTH.map(|mark| parse(digits, mark)) {
        [Some(one), Some(other)] if one != other => {
            let whole = if one.abs() > other.abs() { one } else { other };
            return Err(format!("{digits} can be read in two ways; write {whole}, or {digits}0 if those are decimals"));
        }
        [Some(number), _] | [_, Some(number)] => number,
        [None, None] => return Err(no_number()),
    };
    for written in [before, after] {
        match unit {
            _ if written.is_empty() => {}
            Some(unit) if stands_for(written, unit) => {}
            Some(unit) => return Err(format!("it must be in {unit}, not in {written}")),
            None => return Err(format!("write the number without {written}")),
        }
    }
    Ok(number)
}

fn stands_for(written: &str, unit: &str) -> bool {
    let written = written.to_uppercase();
    let unit = unit.trim().to_uppercase();
    let currency = unit.split('/').next().unwrap_or_default();
    let is_its_sign = SIGNS.iter().any(|(sign, codes)| *sign == written && codes.contains(&currency));
    written == unit || written == currency || is_its_sign
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(typed: &str) -> Result<String, String> {
        typed_number(typed, Some("NOK")).map(|number| number.to_string())
    }

    #[test]
    fn an_amount_is_read_in_any_spelling_and_with_its_currency() {
        for typed in [
            "2235196.1",
            "2,235,196.10",
            "2 235 196,10",
            "2\u{202f}235\u{a0}196,10",
            "2.235.196,10",
            "2'235'196.10",
            " NOK 2,235,196.10 ",
            "2 235 196,10 nok",
            "kr2.235.196,10",
        ] {
            assert_eq!(read(typed).as_deref(), Ok("2235196.1"), "{typed}");
        }
        assert_eq!(typed_number("NOK -60,5", Some("NOK/kg")), Ok(Decimal::new(-605, 1)));
    }

    #[test]
    fn what_could_be_wrong_by_a_thousand_is_refused_with_a_cure_that_works() {
        let cause = "1,500 can be read in two ways; write 1500, or 1,5000 if those are decimals";
        assert_eq!(read("1,500"), Err(cause.to_owned()));
        assert!(read("NOK 60.125").is_err());
        for (typed, meant) in [("1500", "1500"), ("1,5000", "1.5"), ("1 500", "1500"), ("0.125", "0.125")] {
            assert_eq!(read(typed).as_deref(), Ok(meant));
        }
    }

    #[test]
    fn another_currency_or_any_other_word_is_refused() {
        assert_eq!(read("USD 500"), Err("it must be in NOK, not in USD".to_owned()));
        for typed in ["$500", "NOK 500 SEK", "5m", "5 k", "kr.500", "1,23,456", "1 50", "NOK", "", "84.2¹"] {
            assert!(read(typed).is_err(), "{typed}");
        }
        assert!(typed_number("NOK 500", None).is_err());
    }
}
