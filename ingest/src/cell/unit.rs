//! Units that people type beside a number or above its column.

use settle::Currency;

/// What a number is expected to measure.
#[derive(Debug, Clone, Copy)]
pub struct Unit<'a> {
    /// The unit's name, such as `NOK/kg`.
    pub name: &'a str,
    /// The currency that it is paid in, if the name does not say: BDI points are dollars.
    pub currency: Option<Currency>,
}

/// Parts `$1,200` or `60.25 NOK/kg` into the number and the unit.
pub fn split(text: &str) -> (&str, &str) {
    let is_unit = |c: char| c.is_alphabetic() || "$€£%/ ".contains(c);
    // The point of `kr.` is no decimal point.
    if let Some((unit, number)) = text.split_at_checked(3)
        && unit.eq_ignore_ascii_case("kr.")
    {
        return (number.trim_start(), "kr");
    }
    if let Some(number) = text.strip_suffix("kr.") {
        return (number.trim_end(), "kr");
    }
    let after_prefix = text.trim_start_matches(is_unit);
    if after_prefix.len() < text.len() {
        return (after_prefix, text[..text.len() - after_prefix.len()].trim());
    }
    let number = text.trim_end_matches(is_unit);
    (number, text[number.len()..].trim())
}

impl Unit<'_> {
    /// Whether `written` is this unit, or its currency alone.
    pub fn is(self, written: &str) -> bool {
        let (top, per) = parts(written);
        let (own_top, own_per) = parts(self.name);
        let is_top = |own: &str| top == own || currencies_of(&top).contains(&own);
        (is_top(&own_top) || self.currency.is_some_and(|own| is_top(own.as_str())))
            && (per.is_empty() || per == own_per)
    }

    /// Whether a heading names a currency, and is not this unit. Any other remark in a heading is ignored.
    pub fn contradicts(self, heading: &str) -> bool {
        let (top, _) = parts(heading);
        let is_money = !currencies_of(&top).is_empty() || top.parse().is_ok_and(Currency::is_iso);
        is_money && !self.is(heading)
    }
}

fn parts(unit: &str) -> (String, String) {
    let unit = unit.to_uppercase().replace(" PER ", "/").replace(' ', "");
    let (top, per) = unit.split_once('/').unwrap_or((&unit, ""));
    (top.to_owned(), if matches!(per, "T" | "TON" | "TONNE") { "MT" } else { per }.to_owned())
}

fn currencies_of(symbol: &str) -> &'static [&'static str] {
    match symbol {
        "$" | "US$" => &["USD"],
        "€" => &["EUR"],
        "£" => &["GBP"],
        "KR" => &["NOK", "SEK", "DKK"],
        _ => &[],
    }
}
