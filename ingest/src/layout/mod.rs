//! Reads a table's rows with the layout that fits its header.

mod header;
mod instrument;
#[cfg(test)]
mod meaning_tests;
mod measure;
pub mod nordic;
#[cfg(test)]
mod tests;
mod title;
mod unread;

use settle::Catalogue;

use header::Header;
pub use header::heading;
use measure::Measure;
use title::Title;
pub use unread::{IGNORED, Unread};

use crate::row::{Reader, Row, Spelling};
use crate::table::{Cells, Table};
use crate::{FileKind, Options, Part, Problem, Records};

/// How far down a header is looked for, past titles and notes.
pub const HEADER_WITHIN: usize = 100;
/// After so many wrong rows, the rest are not read.
const MOST_PROBLEMS: usize = 100_000;
const ASIDES_SHOWN: usize = 20;
/// A table of trades with this many rows is read on two threads. No other kind is that long.
const ROWS_FOR_TWO_THREADS: usize = 20_000;

pub struct Layout {
    pub format: &'static str,
    pub kind: FileKind,
    pub columns: &'static [Column],
    pub read: fn(&mut Row<'_, '_>, &mut Records) -> Result<(), Problem>,
}

pub struct Column {
    pub name: &'static str,
    pub holds: Holds,
    pub required: bool,
    aliases: &'static [&'static str],
    has_label: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Holds {
    Text,
    Number,
    Date,
}

impl Column {
    pub const fn required(name: &'static str, holds: Holds) -> Self {
        Self { name, holds, required: true, aliases: &[], has_label: false }
    }

    pub const fn optional(name: &'static str, holds: Holds) -> Self {
        Self { name, holds, required: false, aliases: &[], has_label: false }
    }

    /// SDMX may follow a code with its label under the same name, as `TENOR` and `Tenor`.
    pub const fn before_its_label(self) -> Self {
        Self { has_label: true, ..self }
    }

    pub const fn or(self, aliases: &'static [&'static str]) -> Self {
        Self { aliases, ..self }
    }
}

/// Where a layout's column is in a table, and any unit written above it.
pub struct Found<'a> {
    pub column: &'static Column,
    pub at: usize,
    pub unit: &'a str,
}

/// Reads a table with the layout that fits its header. `None` if no layout fits, or nearly fits.
pub fn read(table: &Table, layouts: &[&'static [Layout]], options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let mut header = Header::find(table, layouts, options.kind)?;
    let mut part = Part { format: header.layout.format, ..Part::default() };
    if let Some(fault) = header.fault() {
        part.problems.push(fault);
        return Some(part);
    }
    let header_line = header.cells.line;
    let mut rows = table.rows().skip_while(move |cells| cells.line != header_line).skip(1).peekable();
    if let Some(second) = rows.next_if(|cells| header.is_second_row(*cells))
        && let Err(problem) = header.take_second_row(second)
    {
        part.problems.push(problem);
        return Some(part);
    }
    let asides: Vec<_> = rows.clone().map(|cells| header.aside(cells).is_some()).collect();
    let data = rows.clone().zip(&asides).filter(|(_, is_aside)| !**is_aside).map(|(cells, _)| cells);
    if let Some(problem) = header.rivalry(data.clone()).or_else(|| header.zero_for_none(data.clone())) {
        part.problems.push(problem);
        return Some(part);
    }
    let mut unread = Unread::of(header.cells, header.second_row, |at| header.found.iter().any(|found| found.at == at));
    part.notes.extend(unread.note(data.clone()));
    if matches!(header.layout.kind, FileKind::FundDeposits | FileKind::RiskCapital | FileKind::Fails) {
        part.notes.extend(unread.trust_sole_currency(data.clone()));
    }
    let title = if header.names_unit() { None } else { Title::above(header_line, table) };
    let narrowest = data.clone().map(|cells| cells.len).min().unwrap_or(0);
    let columns: Vec<_> = header.found.iter().map(|found| (found.at, found.column.holds)).collect();
    let spelling = Spelling::infer(data.clone(), &columns, table, options);
    let mut passed = rows.zip(&asides).filter(|(_, is_aside)| **is_aside);
    let note = |(cells, _): (Cells<'_>, _)| Some(format!("passed over line {}: {}", cells.line, header.aside(cells)?));
    part.notes.extend(passed.by_ref().take(ASIDES_SHOWN).filter_map(note));
    let more = passed.count();
    if more > 0 {
        part.notes.push(format!("passed over {more} more such lines"));
    }

    let body = Body { header: &header, title, unread, table, narrowest, spelling, options, catalogue };
    let count = asides.iter().filter(|is_aside| !**is_aside).count();
    if header.layout.kind != FileKind::Trades || count < ROWS_FOR_TWO_THREADS {
        body.read(data, &mut part);
        return Some(part);
    }
    let mut rest = Part::default();
    part.records.trades.reserve_exact(count);
    rest.records.trades.reserve_exact(count - count / 2);
    std::thread::scope(|scope| {
        scope.spawn(|| body.read(data.clone().skip(count / 2), &mut rest));
        body.read(data.clone().take(count / 2), &mut part);
    });
    if !part.problems.last().is_some_and(|problem| problem.concerns_all_rows) {
        part.rows += rest.rows;
        part.problems.append(&mut rest.problems);
        part.records.trades.append(&mut rest.records.trades);
        part.records.day_ahead_times.append(&mut rest.records.day_ahead_times);
    }
    Some(part)
}

/// What is known of a table once all its rows have been looked over.
struct Body<'a> {
    header: &'a Header<'a>,
    title: Option<Title>,
    unread: Unread<'a>,
    table: &'a Table,
    narrowest: usize,
    spelling: Spelling,
    options: &'a Options,
    catalogue: &'a Catalogue,
}

impl<'a> Body<'a> {
    fn read(&self, rows: impl Iterator<Item = Cells<'a>>, part: &mut Part) {
        let Self { header, table, narrowest, .. } = *self;
        let mut reader = Reader::new(&header.found, self.spelling, self.options, self.catalogue);
        for cells in rows {
            part.rows += 1;
            let width =
                if cells.len > header.found.len() { header.check_width(cells, narrowest, table) } else { Ok(()) };
            if let Err(problem) = width.and_then(|()| self.read_row(&mut reader.row(cells), cells, &mut part.records)) {
                if problem.concerns_all_rows || part.problems.len() + 1 == MOST_PROBLEMS {
                    return part.problems.push(problem.for_all_rows());
                }
                part.problems.push(problem);
            }
        }
        part.notes.extend(reader.notes());
    }

    fn read_row(&self, row: &mut Row<'_, '_>, cells: Cells<'_>, records: &mut Records) -> Result<(), Problem> {
        let Layout { kind, read, .. } = self.header.layout;
        read(row, records)?;
        let says_no_more = self.title.is_none() && self.unread.is_blank_in(cells);
        if says_no_more || crate::plain::is_cancelled(row) {
            return Ok(());
        }
        if let Some(title) = &self.title {
            title.check(&Measure::of(*kind, row, records))?;
        }
        self.unread.check_stands(cells)?;
        self.unread.check_measure(cells, *kind, || Measure::of(*kind, row, records))?;
        self.unread.check_series(cells, row)?;
        // A publisher's own layout takes its indices from its own columns, and may give several a row.
        if row.has_column("value")
            && let Some(fixing) = measure::on_line(&records.fixings, row)
        {
            self.unread.check_index(cells, &fixing.index, self.catalogue)?;
        }
        if *kind == FileKind::ClosingPrices {
            records.ignored_in_closes.insert(row.line, self.unread.text_of(cells));
        }
        Ok(())
    }
}

/// Says what was found where a header was expected.
pub fn unknown(table: &Table) -> Problem {
    let first = table.rows().next();
    let shown: Vec<_> = first.iter().flat_map(|cells| cells.texts()).take(8).collect();
    let shown: String = shown.join(", ").chars().take(120).collect();
    let cause =
        format!("no known header; the file begins \"{shown}\". `settled import --help` lists the columns of each kind");
    Problem::new(cause).on_line(first.map_or(1, |cells| cells.line))
}
