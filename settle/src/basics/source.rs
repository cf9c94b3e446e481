//! Where a figure came from: the stored file or reply, and its line.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::number::Price;

/// The number of a stored file or reply. Numbers grow in the order of arrival.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(pub i64);

/// The place that an input was read from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    /// The stored file or reply that held the input.
    pub source: SourceId,
    /// The input's line in it, or zero in a format without lines.
    pub line: u32,
}

/// A price, rate or fixing, with the place that it was read from.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sourced {
    /// The figure, in the unit that its product or index quotes.
    pub value: Price,
    /// Where the figure was read from.
    pub origin: Origin,
}

/// One index's fixings, by the date that each is for.
pub type Fixings = BTreeMap<NaiveDate, Sourced>;
