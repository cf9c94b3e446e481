//! Where a figure came from: the stored file or reply, and its line.

use std::collections::BTreeMap;

use chrono::NaiveDate;

use crate::basics::number::Price;

/// A stored file or reply. Ids grow in the order of arrival.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SourceId(pub i64);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Origin {
    pub source: SourceId,
    /// Zero in a format without lines.
    pub line: u32,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Sourced {
    pub value: Price,
    pub origin: Origin,
}

pub type Fixings = BTreeMap<NaiveDate, Sourced>;
