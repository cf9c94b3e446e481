//! The sheets of xlsx, xls and ods files.

use std::io::Cursor;

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Style, Xls, XlsError, XlsOptions, Xlsx};
use foldhash::HashMap;

use super::percent::{self, PercentCells};
use super::{MAX_COLUMNS, Table, ods};
use crate::archive::{self, ZIP};
use crate::{Problem, limits};

const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";

/// None if the bytes are not a workbook.
pub fn read(bytes: &[u8], notes: &mut Vec<String>) -> Option<Result<Vec<Table>, Problem>> {
    is_workbook(bytes).then(|| sheets(bytes, notes))
}

type Workbook<'a> = Sheets<Cursor<&'a [u8]>>;

pub fn is_workbook(bytes: &[u8]) -> bool {
    bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)
}

fn damaged(cause: impl std::fmt::Display) -> Problem {
    Problem::new(format!("not a readable xlsx, xls or ods workbook; it may be cut off or have a password ({cause})"))
}

/// Also gives the percent cells of xls and ods. An xlsx cell tells its own format as it is read.
fn open(bytes: &[u8]) -> Result<(Workbook<'_>, PercentCells), Problem> {
    if bytes.starts_with(COMPOUND_FILE) {
        let mut options = XlsOptions::default();
        options.max_cells = limits::DENSE_CELLS.most as usize;
        return match Xls::new_with_options(Cursor::new(bytes), options) {
            Err(XlsError::CellLimitExceeded { .. }) => Err(limits::DENSE_CELLS.exceeded()),
            opened => Ok((Sheets::Xls(opened.map_err(damaged)?), percent::in_xls(bytes).map_err(damaged)?)),
        };
    }
    let percents = match archive::open(bytes)?.by_name("content.xml") {
        Ok(content) => ods::survey(content)?,
        Err(_) => return Ok((Sheets::Xlsx(Xlsx::new(Cursor::new(bytes)).map_err(damaged)?), PercentCells::default())),
    };
    Ok((Sheets::Ods(Ods::new(Cursor::new(bytes)).map_err(damaged)?), percents))
}

fn sheets(bytes: &[u8], notes: &mut Vec<String>) -> Result<Vec<Table>, Problem> {
    let (mut workbook, percents) = open(bytes)?;
    let mut percent_styles = HashMap::default();
    let mut tables = Vec::new();
    for (number, sheet) in workbook.sheets_metadata().to_vec().into_iter().enumerate() {
        if sheet.typ != SheetType::WorkSheet {
            continue;
        }
        if sheet.visible != SheetVisible::Visible {
            notes.push(format!("passed over sheet {}: it is hidden", sheet.name));
            continue;
        }
        let mut builder = TableBuilder { table: Table { sheet: Some(sheet.name.clone()), ..Table::default() }, row: 0 };
        if let Sheets::Xlsx(xlsx) = &mut workbook {
            // Streamed: a range is dense, and two far-apart cells would fill the memory.
            let mut cells = xlsx.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
            while let Some((cell, style)) = cells.next_cell_with_style_id().map_err(damaged)? {
                let is_percent = *percent_styles
                    .entry(style)
                    .or_insert_with(|| cells.styles().get(style).is_some_and(shows_percent));
                builder.put(cell.get_position(), &cell.get_value().clone().into(), is_percent)?;
            }
        } else {
            let range = workbook.worksheet_range(&sheet.name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                let row = top + row as u32;
                let column = left + column as u32;
                builder.put((row, column), value, percents.contains(&(number, row, column)))?;
            }
        }
        builder.table.end_row(builder.row.saturating_add(1))?;
        builder.table.check_size(&tables)?;
        tables.push(builder.table);
    }
    Ok(tables)
}

fn shows_percent(style: &Style) -> bool {
    style.number_format.as_ref().is_some_and(|format| percent::is_percent_format(&format.format_code))
}

struct TableBuilder {
    table: Table,
    row: u32,
}

impl TableBuilder {
    fn put(&mut self, (row, column): (u32, u32), value: &Data, is_percent: bool) -> Result<(), Problem> {
        if *value == Data::Empty || column >= MAX_COLUMNS {
            return Ok(());
        }
        if row != self.row {
            self.table.end_row(self.row.saturating_add(1))?;
            self.row = row;
        }
        if self.table.open_cells() > column as usize {
            return Err(damaged("its cells are out of order").on_line(row.saturating_add(1)));
        }
        for _ in self.table.open_cells()..column as usize {
            self.table.push_text("");
        }
        match value {
            Data::Int(whole) if is_percent => self.table.push_number(&as_percentage(*whole as f64)),
            Data::Float(number) if is_percent => self.table.push_number(&as_percentage(*number)),
            Data::Int(whole) => self.table.push_number(&whole.to_string()),
            Data::Float(number) => self.table.push_number(&as_displayed(*number)),
            Data::DateTime(time) if time.is_datetime() => {
                let (year, month, day, hour, minute, second, milli) = time.to_ymd_hms_milli();
                self.table
                    .push_text(&format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}.{milli:03}"));
            }
            other => self.table.push_text(&other.to_string()),
        }
        Ok(())
    }
}

/// A spreadsheet shows 15 digits. What lies beyond is binary noise: 60.010000000000005.
fn as_displayed(number: f64) -> String {
    let shown = format!("{number:.14e}").parse().unwrap_or(number);
    // A longer number has lost its last digits. The exponent shows that, so that it is not taken for an id.
    if shown.abs() >= 1e15 { format!("{shown:E}").replace('E', "E+") } else { shown.to_string() }
}

/// The sign is kept, so that a column that is not in percent refuses the cell.
fn as_percentage(fraction: f64) -> String {
    format!("{}%", as_displayed(fraction * 100.0))
}
