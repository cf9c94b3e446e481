//! Units that people type beside a number or above its column.

use settle::Currency;

const PENCE: &str = "PENCE";
/// The hundredths of a currency.
const COINS: &[&str] = &[PENCE, "ØRE", "ÖRE", "CENT", "CENTS", "CT", "¢"];
const SCALES: &[&str] = &[
    "000",
    "000S",
    "1000",
    "1000S",
    "THOUSAND",
    "THOUSANDS",
    "TUSEN",
    "TUSENTAL",
    "MILLION",
    "MILLIONS",
    "MILL",
    "MN",
];
/// The currencies that are written with a letter for thousands or millions, as in `TNOK` and `MEUR`.
const SCALED_CODES: &[&str] = &["NOK", "SEK", "DKK", "EUR", "USD", "GBP", "KR"];
/// What a price may be for. In free text nothing else makes a unit, so that `P/L` and `EUR/NOK` are none.
const QUANTITIES: &[&str] = &["MWH", "KWH", "GWH", "KG", "LB", "MT", "DMT", "WMT", "DAY", "THERM", "MMBTU", "BBL"];
const ANNOUNCING: &[&str] = &["in", "i", "currency", "valuta", "unit", "enhet"];
const EVERYDAY_WORDS: &[&str] = &["ALL", "TOP", "TRY", "CUP", "PEN", "BOB", "RON", "MAD", "SOS", "GEL", "MOP", "CT"];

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
        // Gas is paid in pounds, but pounds a therm are a hundred times its price in pence.
        let may_name_currency = own_top != PENCE || per.is_empty();
        let is_currency = may_name_currency && self.currency.is_some_and(|own| is_top(own.as_str()));
        // Ore is priced by the dry tonne, which the trade calls a tonne.
        let is_per = per.is_empty() || per == own_per || (per == "MT" && own_per == "DMT");
        (is_top(&own_top) || is_currency) && is_per
    }

    /// Whether a heading names money or a scale, and is not this unit. Any other remark in a heading is ignored.
    pub fn contradicts(self, heading: &str) -> bool {
        if is_money(&parts(heading).0) {
            return !self.is(heading);
        }
        is_scale(heading) || named_in(heading).iter().any(|unit| unit.contains('/') && !self.is(unit))
    }
}

/// The units that free text names: `NOK/MWh` anywhere, and `NOK` or `thousands` in brackets or after a word such as "in".
pub fn named_in(text: &str) -> Vec<String> {
    let text = text.replace(" per ", "/").replace(" / ", "/");
    let mut units = Vec::new();
    let mut previous = "";
    for word in text.split([' ', ',', ';', ':']).filter(|word| !word.is_empty()) {
        let is_announced = word.starts_with(['(', '[']) || ANNOUNCING.contains(&previous.to_lowercase().as_str());
        let word = word.trim_matches(['(', ')', '[', ']', '.']);
        let is_unit = if word.contains('/') {
            let (top, per) = parts(word);
            is_money(&top) && QUANTITIES.contains(&per.as_str())
        } else {
            is_announced && is_bare_unit(word)
        };
        if is_unit {
            units.push(word.to_owned());
        }
        previous = word;
    }
    units
}

/// Whether a word of free text is money or a scale. Some currencies' codes are everyday words too, and do not count.
pub fn is_bare_unit(word: &str) -> bool {
    let top = parts(word).0;
    let is_everyday = word.eq_ignore_ascii_case("p") || word == "1000" || EVERYDAY_WORDS.contains(&top.as_str());
    !word.contains('/') && !is_everyday && (is_money(&top) || is_scale(word))
}

/// Whether the text says that figures are in thousands or millions, as `'000` and `NOK million` do.
pub fn is_scale(text: &str) -> bool {
    let text = text.to_uppercase();
    let is_filler = |word: &str| matches!(word, "" | "IN" | "I") || is_currency(word);
    let words: Vec<_> = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !is_filler(word)).collect();
    let [word] = words[..] else { return false };
    SCALES.contains(&word) || word.strip_prefix(['K', 'T', 'M']).is_some_and(|code| SCALED_CODES.contains(&code))
}

fn is_currency(top: &str) -> bool {
    !currencies_of(top).is_empty() || top.parse().is_ok_and(Currency::is_iso)
}

fn is_money(top: &str) -> bool {
    let coin = ["EURO", "EUR", "USD", "US"].iter().find_map(|currency| top.strip_prefix(currency)).unwrap_or(top);
    is_currency(top) || COINS.contains(&coin)
}

/// What stands above and below a unit's stroke, each in one spelling.
fn parts(unit: &str) -> (String, String) {
    // Only its case tells `GBp`, which is pence, from pounds.
    let mut unit = unit.replace("GBp", PENCE).to_uppercase().replace(" PER ", "/");
    for (short, long) in [(" PD", "/DAY"), (" PMT", "/MT"), (" P.A.", "/YEAR"), (" PA", "/YEAR")] {
        if let Some(top) = unit.strip_suffix(short) {
            unit = format!("{top}{long}");
        }
    }
    let unit = unit.replace(' ', "");
    let (top, per) = unit.split_once('/').unwrap_or((&unit, ""));
    let top = match top {
        "P" | "GBX" => PENCE,
        "PERCENT" | "PCT" | "PROSENT" | "PROCENT" => "%",
        top => top,
    };
    let per = match per {
        "T" | "TON" | "TONNE" | "TONN" | "METRICTON" | "METRICTONNE" => "MT",
        "TH" | "THM" => "THERM",
        "D" => "DAY",
        // Every rate is for a year.
        "ANNUM" | "YEAR" if top == "%" => "",
        per => per,
    };
    (top.to_owned(), per.to_owned())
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
