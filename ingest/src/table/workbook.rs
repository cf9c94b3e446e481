//! The sheets of xlsx, xls and ods files.

use std::io::Cursor;

use calamine::{Data, Ods, Reader, SheetType, SheetVisible, Sheets, Xls, XlsError, XlsOptions, Xlsx};

use super::{Table, ods};
use crate::archive::{self, ZIP};
use crate::{Problem, limits};

const COMPOUND_FILE: &[u8] = b"\xd0\xcf\x11\xe0";
/// Far more than any table has. Cells further right are stray notes.
const MAX_COLUMNS: u32 = 256;

/// None if the bytes are not a workbook.
pub fn read(bytes: &[u8], notes: &mut Vec<String>) -> Option<Result<Vec<Table>, Problem>> {
    (bytes.starts_with(ZIP) || bytes.starts_with(COMPOUND_FILE)).then(|| sheets(bytes, notes))
}

fn damaged(cause: impl std::fmt::Display) -> Problem {
    Problem::new(format!("not a readable xlsx, xls or ods workbook; it may be cut off or have a password ({cause})"))
}

fn open(bytes: &[u8]) -> Result<Sheets<Cursor<&[u8]>>, Problem> {
    if bytes.starts_with(COMPOUND_FILE) {
        let mut options = XlsOptions::default();
        options.max_cells = limits::DENSE_CELLS.most as usize;
        return match Xls::new_with_options(Cursor::new(bytes), options) {
            Err(XlsError::CellLimitExceeded { .. }) => Err(limits::DENSE_CELLS.exceeded()),
            opened => opened.map(Sheets::Xls).map_err(damaged),
        };
    }
    match archive::open(bytes)?.by_name("content.xml") {
        Ok(content) => ods::check_size(content)?,
        Err(_) => return Xlsx::new(Cursor::new(bytes)).map(Sheets::Xlsx).map_err(damaged),
    }
    Ods::new(Cursor::new(bytes)).map(Sheets::Ods).map_err(damaged)
}

fn sheets(bytes: &[u8], notes: &mut Vec<String>) -> Result<Vec<Table>, Problem> {
    let mut workbook = open(bytes)?;
    let mut tables = Vec::new();
    for sheet in workbook.sheets_metadata().to_vec().into_iter().filter(|sheet| sheet.typ == SheetType::WorkSheet) {
        if sheet.visible != SheetVisible::Visible {
            notes.push(format!("passed over sheet {}: it is hidden", sheet.name));
            continue;
        }
        let mut builder = TableBuilder { table: Table { sheet: Some(sheet.name.clone()), ..Table::default() }, row: 0 };
        if let Sheets::Xlsx(xlsx) = &mut workbook {
            // Streamed: a range is dense, and two far-apart cells would fill the memory.
            let mut cells = xlsx.worksheet_cells_reader(&sheet.name).map_err(damaged)?;
            while let Some(cell) = cells.next_cell().map_err(damaged)? {
                builder.put(cell.get_position(), &cell.get_value().clone().into())?;
            }
        } else {
            let range = workbook.worksheet_range(&sheet.name).map_err(damaged)?;
            let (top, left) = range.start().unwrap_or_default();
            for (row, column, value) in range.used_cells() {
                builder.put((top + row as u32, left + column as u32), value)?;
            }
        }
        builder.table.end_row(builder.row.saturating_add(1))?;
        builder.table.check_size(&tables)?;
        tables.push(builder.table);
    }
    Ok(tables)
}

struct TableBuilder {
    table: Table,
    row: u32,
}

impl TableBuilder {
    fn put(&mut self, (row, column): (u32, u32), value: &Data) -> Result<(), Problem> {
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
    format!("{number:.14e}").parse().unwrap_or(number).to_string()
}
