//! The two blocks that stand above a page's panels: a few key figures, and a row of steps.

use super::Tone;

/// A card that leads to the page behind its figures.
pub struct KeyFigure {
    pub title: &'static str,
    pub href: String,
    /// A count, which is shown large.
    pub count: Option<usize>,
    /// A line for each currency.
    pub amounts: Vec<KeyAmount>,
    pub notes: Vec<Remark>,
}

pub struct KeyAmount {
    pub currency: String,
    pub amount: String,
    pub href: String,
    pub notes: Vec<Remark>,
}

/// A few words beside a figure. Those with a tone are shown as a state.
pub struct Remark {
    pub tone: Option<Tone>,
    pub text: String,
}

impl Remark {
    pub fn plain(text: impl ToString) -> Self {
        Self { tone: None, text: text.to_string() }
    }

    pub fn toned(tone: Tone, text: impl ToString) -> Self {
        Self { tone: Some(tone), text: text.to_string() }
    }
}

pub struct StepCard {
    pub title: &'static str,
    pub day: String,
    pub tone: Tone,
    pub state: &'static str,
    pub summary: String,
    /// Its value date and its deadline, each with its name.
    pub times: Vec<(&'static str, String)>,
    /// The next action's label, and the page that it leads to.
    pub action: Option<(&'static str, String)>,
    /// Whether this is the step to see to first.
    pub is_next: bool,
}
