//! Finds a table's header, tells from it what the table holds, and reads the rows below.

use settle::Catalogue;

use crate::cell::plain;
use crate::row::{Reader, Row, Spelling};
use crate::table::{Cells, Table};
use crate::{FileKind, Options, Part, Problem, Records};

/// How far down a header is looked for, past titles and notes.
pub const HEADER_WITHIN: usize = 100;
/// After so many wrong rows, the rest are not read.
const MOST_PROBLEMS: usize = 100_000;
/// The brackets that may enclose a unit in a heading.
const BRACKETS: &str = "()[]（）［］";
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

struct Header<'a> {
    layout: &'static Layout,
    cells: Cells<'a>,
    found: Vec<Found<'a>>,
    missing: Vec<&'static str>,
    repeated: Option<&'static str>,
}

/// A heading as it is compared, without case, punctuation or unit: `Trade ID` becomes `tradeid`.
pub fn heading(text: &str) -> String {
    letters(&plain(text.split(|c| BRACKETS.contains(c)).next().unwrap_or(text))).collect()
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

impl<'a> Header<'a> {
    fn of(layout: &'static Layout, cells: Cells<'a>, headings: &[String]) -> Self {
        let mut header = Self { layout, cells, found: Vec::new(), missing: Vec::new(), repeated: None };
        for column in layout.columns {
            let mut names = [column.name].into_iter().chain(column.aliases.iter().copied());
            let Some(at) = names.find_map(|name| headings.iter().position(|heading| heading.chars().eq(letters(name))))
            else {
                if column.required {
                    header.missing.push(column.name);
                }
                continue;
            };
            if !column.has_label && headings[at + 1..].contains(&headings[at]) {
                header.repeated = Some(column.name);
            }
            let unit = cells.get(at).text.split(|c| BRACKETS.contains(c)).nth(1).unwrap_or("");
            header.found.push(Found { column, at, unit });
        }
        header
    }

    /// The best fit wins even if it lacks a column or two, so that a trades file without its
    /// lots is refused rather than read as closing prices.
    fn find(table: &'a Table, layouts: &[&'static [Layout]], kind: Option<FileKind>) -> Option<Self> {
        let mut best: Option<Self> = None;
        for cells in table.rows().take(HEADER_WITHIN).filter(|cells| cells.len >= 2) {
            let headings: Vec<_> = cells.texts().map(heading).collect();
            let layouts = layouts.iter().copied().flatten().filter(|l| kind.is_none_or(|kind| kind == l.kind));
            let fits = layouts.map(|layout| Self::of(layout, cells, &headings));
            let near = fits.filter(|fit| fit.found.len() >= 2 && (fit.missing.len() <= 2 || kind.is_some()));
            best = near.chain(best).max_by_key(|fit| (fit.found.len(), fit.missing.is_empty()));
            if best.as_ref().is_some_and(|best| best.missing.is_empty()) {
                break;
            }
        }
        best
    }

    fn fault(&self) -> Option<Problem> {
        let cause = if let Some(name) = self.repeated {
            format!("two columns are named {name}; remove or rename one")
        } else if self.missing.is_empty() {
            return None;
        } else {
            let needed: Vec<_> = self.layout.columns.iter().filter(|c| c.required).map(|c| c.name).collect();
            let format = self.layout.format;
            let missing = self.missing.join(" or ");
            format!("this looks like {format}, but there is no column {missing}; it needs {}", needed.join(", "))
        };
        Some(Problem::new(cause).on_line(self.cells.line))
    }

    fn cells_holding(&self, holds: Holds, cells: Cells<'a>) -> impl Iterator<Item = &'a str> {
        self.found.iter().filter(move |found| found.column.holds == holds).map(move |found| cells.get(found.at).text)
    }

    /// Whether the row gives the columns' units. Such a row has no digit at all.
    fn is_units(&self, cells: Cells<'a>) -> bool {
        let is_blank = |text: &str| text.is_empty() || text == "-";
        !cells.texts().any(|text| text.contains(|c: char| c.is_ascii_digit()))
            && self.cells_holding(Holds::Number, cells).any(|text| !text.is_empty())
            && self.cells_holding(Holds::Text, cells).all(is_blank)
    }

    /// Describes a row that is plainly not data, such as a comment or a total. `None` for any other row.
    fn aside(&self, cells: Cells<'a>) -> Option<&'static str> {
        let first = cells.texts().find(|text| !text.is_empty()).unwrap_or("");
        let is_total = |label: &str| {
            let mut others =
                self.found.iter().filter(|found| found.column.holds != Holds::Number).map(|f| cells.get(f.at).text);
            ["total", "totals", "totalt", "sum", "grand total"]
                .iter()
                .any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
                && others.all(|text| text.is_empty() || text == label)
        };
        if cells.len == 1 && (first.starts_with('#') || first.starts_with("```")) {
            Some("a comment")
        } else if is_total(first) {
            Some("a row of totals")
        } else {
            cells.texts().eq(self.cells.texts()).then_some("a repeated header")
        }
    }

    /// A delimiter inside an unquoted value shifts the cells after it: `60,25` would be a price of 60.
    fn check_width(&self, cells: Cells<'a>, narrowest: usize, table: &Table) -> Result<(), Problem> {
        let named =
            self.cells.texts().enumerate().filter(|(_, text)| !text.is_empty()).last().map_or(0, |(at, _)| at + 1);
        let is_comma = table.delimiter == Some(b',');
        let spills = cells.texts().nth(named).is_some_and(|text| text.starts_with(|c: char| c.is_ascii_digit()));
        let is_wider = cells.len > self.cells.len
            && (cells.len > narrowest || cells.texts().skip(self.cells.len).any(|t| !t.is_empty()));
        if is_comma && (spills || is_wider) {
            let cause =
                format!("{} cells under {named} column names; a value with a comma needs quotation marks", cells.len);
            return Err(Problem::new(cause).on_line(cells.line));
        }
        Ok(())
    }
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
    if let Some(units) = rows.next_if(|cells| header.is_units(*cells)) {
        for found in &mut header.found {
            found.unit = units.get(found.at).text;
        }
    }
    let asides: Vec<_> = rows.clone().map(|cells| header.aside(cells).is_some()).collect();
    let data = rows.clone().zip(&asides).filter(|(_, is_aside)| !**is_aside).map(|(cells, _)| cells);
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

    let body = Body { header: &header, table, narrowest, spelling, options, catalogue };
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
            if let Err(problem) = width.and_then(|()| (header.layout.read)(&mut reader.row(cells), &mut part.records)) {
                if problem.concerns_all_rows || part.problems.len() + 1 == MOST_PROBLEMS {
                    return part.problems.push(problem.for_all_rows());
                }
                part.problems.push(problem);
            }
        }
        part.notes.extend(reader.notes());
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
