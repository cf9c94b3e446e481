//! What a book has to tell an operator, apart from being blocked.

use crate::terms::series::Series;
use crate::vocabulary;

vocabulary! {
    /// What a notice is about.
    pub enum Concern {
        /// The series has no close, but its cash does not need one.
        Unpriced = "unpriced",
        /// An account asked to exercise more lots than it held.
        ExerciseCut = "exercise_cut",
        /// Bonds or stocks that were due have not been delivered.
        FailedDelivery = "failed_delivery",
    }
}

/// Something that a person should know, but that stops no cash.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Notice {
    /// What it is about.
    pub concern: Concern,
    /// What tells it from the series' other notices of the same concern, such as a trade's id.
    pub topic: Option<String>,
    /// The message for an operator.
    pub text: String,
}

impl Notice {
    pub(super) fn exercise_cut(series: &Series) -> Self {
        let text = format!("{series} was exercised for more lots than an account held, and the excess is left out");
        Self { concern: Concern::ExerciseCut, topic: None, text }
    }
}
