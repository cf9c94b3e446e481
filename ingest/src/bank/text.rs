//! References and free text in a bank's files.

use std::collections::BTreeSet;

/// A word that is shorter than this, once put together, is not taken for a reference.
const SHORTEST_REFERENCE: usize = 10;

/// The text on one line, with single spaces.
pub fn tidy(text: &str) -> String {
    let words = text.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join(" ")
}

/// A reference, unless it is one of the words by which banks say that there is none.
pub fn reference(text: &str) -> Option<String> {
    let reference = tidy(text);
    let is_placeholder = ["", "NONREF", "NOTPROVIDED", "NOT PROVIDED"].contains(&&*reference.to_ascii_uppercase());
    if is_placeholder { None } else { Some(reference) }
}

/// Joins the lines of a message by spaces.
///
/// Banks break a line at a fixed width, even within a reference, and nothing shows whether a break stands for a space.
/// So whatever could be a reference if it did not is added at the end, in brackets.
pub fn join_lines(lines: &[&str]) -> String {
    let mut text = tidy(&lines.join(" "));
    let unbroken = tidy(&lines.concat());
    let as_written: BTreeSet<&str> = text.split(' ').collect();
    let could_be_reference =
        |word: &str| word.len() >= SHORTEST_REFERENCE && word.contains(|c: char| c.is_ascii_digit());
    let rejoined: Vec<&str> =
        unbroken.split(' ').filter(|word| could_be_reference(word) && !as_written.contains(word)).collect();
    if !rejoined.is_empty() {
        text += &format!(" [{}]", rejoined.join(" "));
    }
    text
}
