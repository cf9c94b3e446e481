//! Makes names fit the characters that every bank takes: `a-z A-Z 0-9 / - ? : ( ) . , ' +` and the space.

use unicode_normalization::UnicodeNormalization;
use unicode_normalization::char::is_combining_mark;

/// ISO 20022's word for what cannot be given.
const NOT_PROVIDED: &str = "NOTPROVIDED";

/// The text in the banks' characters, and at most `limit` of them. `Sjø & Lån` becomes `Sjo + Lan`.
pub fn fit(text: &str, limit: usize) -> String {
    let mut plain = String::new();
    for c in text.nfkd().filter(|c| !is_combining_mark(*c)) {
        if c.is_ascii_alphanumeric() || "/-?:().,'+".contains(c) {
            plain.push(c);
        } else {
            plain.push_str(stand_in(c));
        }
    }
    // On the way to another bank the text may become a SWIFT field, where a slash parts codes, and where a line that
    // begins with a colon or a dash ends the field.
    while plain.contains("//") {
        plain = plain.replace("//", "/");
    }
    let words = plain.split_whitespace().collect::<Vec<_>>().join(" ");
    let mut fitted = words.trim_start_matches(|c: char| !c.is_ascii_alphanumeric() && c != '(').to_owned();
    fitted.truncate(limit);
    let fitted = fitted.trim_end_matches([' ', '/']);
    if fitted.contains(|c: char| c.is_ascii_alphanumeric()) { fitted.to_owned() } else { NOT_PROVIDED.to_owned() }
}

/// What stands for a character that is more than a plain letter with an accent.
fn stand_in(c: char) -> &'static str {
    match c {
        'Æ' => "AE",
        'æ' => "ae",
        'Ø' => "O",
        'ø' => "o",
        'Œ' => "OE",
        'œ' => "oe",
        'Ð' | 'Đ' => "D",
        'ð' | 'đ' => "d",
        'Þ' => "TH",
        'þ' => "th",
        'Ł' => "L",
        'ł' => "l",
        'ß' => "ss",
        'ı' => "i",
        '&' => "+",
        '"' | '‘' | '’' | '“' | '”' => "'",
        '–' | '—' | '_' => "-",
        _ => " ",
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_name_keeps_what_a_bank_can_read() {
        for (name, fitted) in [
            ("Sjø & Lån A/S", "Sjo + Lan A/S"),
            ("Ærø Straße, Łódź", "AEro Strasse, Lodz"),
            ("</Nm><Nm>x\u{0}\r\ny", "Nm Nm x y"),
            (":-a///b/", "a/b"),
            ("海运", "NOTPROVIDED"),
            ("A name that is far too long to fit", "A name that is far too"),
        ] {
            assert_eq!(fit(name, 23), fitted);
        }
    }
}
