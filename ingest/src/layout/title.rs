//! The lines above a header, which may say what unit the table is in.

use super::measure::Measure;
use crate::Problem;
use crate::cell::unit;
use crate::table::Table;

/// More units than this are a glossary. Each row is compared with each, so there must be a bound.
const MOST_UNITS: usize = 20;

pub struct Title {
    /// The first line that names a unit.
    line: u32,
    units: Vec<String>,
}

impl Title {
    /// `None` if nothing above the header names a unit.
    pub fn above(header_line: u32, table: &Table) -> Option<Self> {
        let mut title = None;
        for cells in table.rows().take_while(|cells| cells.line != header_line) {
            for unit in unit::named_in(&cells.texts().collect::<Vec<_>>().join(" ")) {
                let Self { units, .. } = title.get_or_insert(Self { line: cells.line, units: Vec::new() });
                if units.len() < MOST_UNITS && !units.contains(&unit) {
                    units.push(unit);
                }
            }
        }
        title
    }

    pub fn check(&self, measure: &Measure) -> Result<(), Problem> {
        measure.check_named(&self.units).map_err(|cause| {
            Problem::new(format!("the title says {}, {cause}", self.units.join(" and ")))
                .on_line(self.line)
                .for_all_rows()
        })
    }
}
