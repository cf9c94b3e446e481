//! Values as people spell them.

pub mod date;
pub mod number;
pub mod unit;
pub mod year;

use std::borrow::Cow;

use unicode_normalization::UnicodeNormalization;

/// Full-width digits and letters as plain ones, and dashes and minus signs as hyphens.
pub fn plain(text: &str) -> Cow<'_, str> {
    // A raised or circled digit marks a footnote. As a plain digit it would make 84.21 of `84.2¹`.
    let is_mark = |c: char| c.is_numeric() && !c.is_ascii() && !('０'..='９').contains(&c);
    if text.is_ascii() || text.contains(is_mark) {
        return Cow::Borrowed(text);
    }
    text.nfkc().map(|c| if matches!(c, '\u{2010}'..='\u{2014}' | '\u{2212}') { '-' } else { c }).collect()
}

/// Whether the text is a long number as a spreadsheet shortens it: `4.10027E+15`.
pub fn is_shortened(text: &str) -> bool {
    let is_digits = |text: &str| !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_digit());
    let Some((before, exponent)) = text.split_once('+') else { return false };
    let Some(digits) = before.strip_suffix(['E', 'e']) else { return false };
    let (whole, fraction) = digits.split_once(['.', ',']).unwrap_or((digits, "0"));
    whole.len() == 1 && is_digits(whole) && is_digits(fraction) && is_digits(exponent)
}

/// Finds which of two spellings a file uses, from the cells that can be read in only one.
#[derive(Debug, Clone, Copy, Default)]
pub struct Votes([usize; 2]);

impl Votes {
    pub fn count(&mut self, readable: [bool; 2]) {
        match readable {
            [true, false] => self.0[0] += 1,
            [false, true] => self.0[1] += 1,
            _ => {}
        }
    }

    /// The spelling with the most votes. Cells in the other are then refused one by one.
    pub fn winner<T: Copy>(self, spellings: [T; 2]) -> Option<T> {
        (self.0 != [0, 0]).then(|| spellings[usize::from(self.0[1] > self.0[0])])
    }
}

#[cfg(test)]
mod tests;
