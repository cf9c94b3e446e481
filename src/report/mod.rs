//! Writes rows as an aligned table for people, or as CSV, JSON or xlsx for programs.

mod query;
mod table;
mod xlsx;

use std::borrow::Cow;
use std::io::Write;

use anyhow::Result;
use chrono::SecondsFormat;
use chrono_tz::Tz;
use store::report::{Cell, Type};

pub(crate) use query::all_filters;
pub use query::{Query, Unfit};

#[derive(Debug, Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
pub enum Format {
    Table,
    Csv,
    Json,
    Xlsx,
}

pub type Columns = &'static [(&'static str, Type)];

/// Takes rows one at a time. CSV and JSON hold none of them in memory.
pub struct Writer<W: Write> {
    columns: Columns,
    zone: Tz,
    sink: Sink<W>,
    pub rows: usize,
}

enum Sink<W: Write> {
    Table(W, Box<comfy_table::Table>),
    Csv(Box<csv::Writer<W>>),
    Json(W),
    Xlsx(W, Box<xlsx::Sheet>),
}

impl<W: Write> Writer<W> {
    /// Times are shown in `zone`.
    pub fn new(format: Format, columns: Columns, zone: Tz, mut out: W) -> Result<Self> {
        let sink = match format {
            Format::Table => Sink::Table(out, table::new(columns).into()),
            Format::Csv => {
                let mut csv = csv::Writer::from_writer(out);
                csv.write_record(columns.iter().map(|(name, _)| name)).map_err(unwrap_io)?;
                Sink::Csv(csv.into())
            }
            Format::Json => {
                out.write_all(b"[")?;
                Sink::Json(out)
            }
            Format::Xlsx => Sink::Xlsx(out, xlsx::Sheet::new(columns)?.into()),
        };
        Ok(Self { columns, zone, sink, rows: 0 })
    }

    pub fn row(&mut self, cells: &[Cell]) -> Result<()> {
        let zone = self.zone;
        match &mut self.sink {
            Sink::Table(_, table) => table::add(table, self.columns, cells, zone),
            Sink::Csv(csv) => {
                csv.write_record(cells.iter().map(|cell| for_csv(cell, zone).into_owned())).map_err(unwrap_io)?
            }
            Sink::Json(out) => {
                write!(out, "{}\n{}", if self.rows == 0 { "" } else { "," }, json_object(self.columns, cells, zone))?
            }
            Sink::Xlsx(_, sheet) => sheet.add(cells, zone)?,
        }
        self.rows += 1;
        Ok(())
    }

    pub fn finish(self) -> Result<()> {
        let (mut out, tail) = match self.sink {
            Sink::Table(out, table) => (out, format!("{}\n", table.trim_fmt()).into_bytes()),
            Sink::Csv(mut csv) => return Ok(csv.flush()?),
            Sink::Json(out) => (out, b"\n]\n".to_vec()),
            Sink::Xlsx(out, sheet) => (out, sheet.into_bytes()?),
        };
        out.write_all(&tail)?;
        Ok(out.flush()?)
    }
}

/// A whole CSV file, for columns that are not a report's. Their names may be users' text too.
pub fn csv_file(columns: &[(&str, Type)], rows: impl Iterator<Item = Vec<Cell>>, zone: Tz) -> Result<Vec<u8>> {
    let mut csv = csv::Writer::from_writer(Vec::new());
    let names = columns.iter().map(|(name, _)| Cell::Text((*name).to_owned())).collect();
    for cells in std::iter::once(names).chain(rows) {
        csv.write_record(cells.iter().map(|cell| for_csv(cell, zone).into_owned()))?;
    }
    Ok(csv.into_inner()?)
}

/// A whole workbook, for columns that are not a report's.
pub fn xlsx_file(columns: &[(&str, Type)], rows: impl Iterator<Item = Vec<Cell>>, zone: Tz) -> Result<Vec<u8>> {
    let mut sheet = xlsx::Sheet::new(columns)?;
    for cells in rows {
        sheet.add(&cells, zone)?;
    }
    sheet.into_bytes()
}

/// The columns and rows of one sheet.
pub(crate) struct Contents {
    pub columns: Vec<(String, Type)>,
    pub rows: Vec<Vec<Cell>>,
}

/// A workbook of several sheets. Their names must differ, and have at most 31 characters.
pub(crate) fn xlsx_workbook(sheets: &[(&str, Contents)], zone: Tz) -> Result<Vec<u8>> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for (name, Contents { columns, rows }) in sheets {
        let mut sheet = xlsx::Sheet::new(&Vec::from_iter(columns.iter().map(|(name, of)| (name.as_str(), *of))))?;
        for cells in rows {
            sheet.add(cells, zone)?;
        }
        let mut worksheet = sheet.into_worksheet()?;
        worksheet.set_name(*name)?;
        workbook.push_worksheet(worksheet);
    }
    Ok(workbook.save_to_buffer()?)
}

/// Takes the I/O error out of a CSV error, so that a closed pipe can be told from other failures.
fn unwrap_io(error: csv::Error) -> anyhow::Error {
    let message = error.to_string();
    match error.into_kind() {
        csv::ErrorKind::Io(cause) => cause.into(),
        _ => anyhow::Error::msg(message),
    }
}

/// A cell as programs read it: ISO dates, times with their offset, and decimals with all their digits.
pub fn text(cell: &Cell, zone: Tz) -> Cow<'_, str> {
    match cell {
        Cell::Empty => "".into(),
        Cell::Text(text) => text.into(),
        Cell::Integer(integer) => integer.to_string().into(),
        Cell::Number(number) => number.to_string().into(),
        Cell::Date(date) => date.to_string().into(),
        Cell::Time(time) => time.with_timezone(&zone).to_rfc3339_opts(SecondsFormat::AutoSi, false).into(),
    }
}

/// A spreadsheet would run an account named `=1+1`. The apostrophe keeps it text, and `import` takes it off again.
fn for_csv(cell: &Cell, zone: Tz) -> Cow<'_, str> {
    match cell {
        Cell::Text(text) if text.starts_with(['=', '+', '-', '@']) => format!("'{text}").into(),
        _ => text(cell, zone),
    }
}

pub fn json_object(columns: Columns, cells: &[Cell], zone: Tz) -> serde_json::Value {
    columns.iter().zip(cells).map(|((name, _), cell)| (*name, for_json(cell, zone))).collect()
}

/// Decimals are strings, so that no reader takes them through a float.
fn for_json(cell: &Cell, zone: Tz) -> serde_json::Value {
    match cell {
        Cell::Empty => serde_json::Value::Null,
        Cell::Integer(integer) => (*integer).into(),
        _ => text(cell, zone).into(),
    }
}
