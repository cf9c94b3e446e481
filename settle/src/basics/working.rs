//! The lines that `explain` shows. The rules write them as they compute, so that the two cannot differ.

use rust_decimal::Decimal;

use crate::basics::source::Origin;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Line {
    pub text: String,
    pub origin: Option<Origin>,
}

impl Line {
    pub fn plain(text: impl Into<String>) -> Self {
        Self { text: text.into(), origin: None }
    }

    pub fn indented(self) -> Self {
        Self { text: format!("  {}", self.text), ..self }
    }

    pub fn citing(text: impl Into<String>, origin: Origin) -> Self {
        Self { text: text.into(), origin: Some(origin) }
    }
}

/// A number as a factor in a formula.
pub fn factor(number: Decimal) -> String {
    if number < Decimal::ZERO { format!("({})", number.normalize()) } else { number.normalize().to_string() }
}
