//! How much a file may hold. Each is checked before the memory that it bounds is taken.
//!
//! The manual's page on input files has the same figures.

use chrono::{Datelike, NaiveDate};
use settle::money::grouped;

use crate::Problem;

#[derive(Debug, Clone, Copy)]
pub struct Limit {
    pub most: u64,
    /// The words of the refusal that come before the limit.
    lead: &'static str,
    /// What is counted, unless it is bytes.
    things: Option<&'static str>,
}

pub const FILE: Limit = Limit::bytes("the file is larger than", 1 << 30);
/// The largest config, scenario or secret file.
pub const SETTINGS: Limit = Limit::bytes("the file is larger than", 16 << 20);
pub const UNPACKED: Limit = Limit::bytes("it unpacks to more than", 1 << 30);
pub const LINE: Limit = Limit::bytes("the line is longer than", 1 << 20);
pub const FIELD: Limit = Limit::bytes("a field is longer than", 64 << 10);
pub const MEMBERS: Limit = Limit::count(1000, "files in an archive");
pub const ROWS: Limit = Limit::count(20_000_000, "rows");
pub const CELLS: Limit = Limit::count(200_000_000, "cells");
/// An xls or ods sheet is held whole, with the empty cells between its corners.
pub const DENSE_CELLS: Limit = Limit::count(20_000_000, "cells in an xls or ods workbook");
pub const VALUES: Limit = Limit::count(5_000_000, "values in JSON or XML");
/// As deep as the JSON parser goes.
pub const DEPTH: Limit = Limit::count(128, "levels of nesting");
pub const HTML_NODES: Limit = Limit::count(5_000_000, "elements and texts in an HTML page of its size");
/// As deep as a browser goes.
pub const HTML_DEPTH: Limit = Limit::count(512, "levels of nesting in HTML");
pub const HTML_ATTRIBUTES: Limit = Limit::count(256, "attributes in an HTML tag");
pub const HTML_TAG_WORDS: Limit = Limit::count(50_000, "words in an HTML tag or comment");

/// A run goes through every day from the first trade or price, so a mistyped year must not get in.
pub fn market_day(day: NaiveDate) -> Result<NaiveDate, String> {
    if day.year() >= 1990 { Ok(day) } else { Err(format!("{day} is before 1990, the limit for trades and prices")) }
}

impl Limit {
    const fn bytes(lead: &'static str, most: u64) -> Self {
        Self { most, lead, things: None }
    }

    const fn count(most: u64, things: &'static str) -> Self {
        Self { most, lead: "it has more than", things: Some(things) }
    }

    /// The smaller of this limit and `most`, which a feed can set.
    pub fn lowered_to(self, most: Option<u64>) -> Self {
        Self { most: most.map_or(self.most, |most| most.min(self.most)), ..self }
    }

    pub fn check(self, amount: impl TryInto<u64>) -> Result<(), Problem> {
        if amount.try_into().is_ok_and(|amount| amount <= self.most) { Ok(()) } else { Err(self.exceeded()) }
    }

    #[cold]
    pub fn exceeded(self) -> Problem {
        let figure = match self.things {
            Some(things) => format!("{} {things}", grouped(self.most)),
            None if self.most >= 1 << 20 => format!("{} MiB", grouped(self.most >> 20)),
            None => format!("{} KiB", self.most >> 10),
        };
        Problem::new(format!("{} the limit of {figure}", self.lead))
    }
}
