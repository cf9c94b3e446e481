//! The lines that `explain` shows. The rules write them as they compute, so that the two cannot differ.

use rust_decimal::Decimal;

use crate::basics::source::Origin;

/// One line in the explanation of a figure.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Line {
    /// The step of the calculation, in words and numbers.
    pub text: String,
    /// Where the input that the line quotes was read from, if it quotes one.
    pub origin: Option<Origin>,
}

impl Line {
    /// A line that cites no input.
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), origin: None }
    }

    /// The same line, set in by two spaces as a detail of the line before it.
    pub fn indented(self) -> Self {
        Self { text: format!("  {}", self.text), ..self }
    }

    /// A line that cites the input at `origin`.
    pub fn citing(text: impl Into<String>, origin: Origin) -> Self {
        Self { text: text.into(), origin: Some(origin) }
    }
}

/// Writes a number as a factor in a formula, in brackets if it is negative.
pub fn factor(number: Decimal) -> String {
    if number < Decimal::ZERO { format!("({})", number.normalize()) } else { number.normalize().to_string() }
}
