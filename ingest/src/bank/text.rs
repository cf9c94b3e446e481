//! References and free text in a bank's files.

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
