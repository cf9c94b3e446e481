//! A report as a workbook, with real dates and numbers. Text is never a formula.

use anyhow::{Result, bail};
use chrono::Datelike;
use chrono_tz::Tz;
use rust_xlsxwriter::{ExcelDateTime, Format, Workbook, Worksheet};
use store::report::{Cell, Type};

const MAX_ROWS: u32 = 1_048_575;
/// A spreadsheet keeps 15 digits. A longer number is written as text, to keep the rest.
const MAX_EXACT: u128 = 999_999_999_999_999;

pub struct Sheet {
    sheet: Worksheet,
    types: Vec<Type>,
    rows: u32,
    date: Format,
    /// The format of an amount, indexed by its number of decimals.
    amounts: [Format; 5],
}

impl Sheet {
    pub fn new(columns: &[(&str, Type)]) -> Result<Self> {
        let mut sheet = Worksheet::new();
        sheet.write_row_with_format(0, 0, columns.iter().map(|(name, _)| *name), &Format::new().set_bold())?;
        sheet.set_freeze_panes(1, 0)?;
        for (at, (_, of)) in (0..).zip(columns) {
            sheet.set_column_width(at, if *of == Type::Time { 32 } else { 17 })?;
        }
        let amounts = ["#,##0", "#,##0.0", "#,##0.00", "#,##0.000", "#,##0.0000"]
            .map(|shape| Format::new().set_num_format(shape));
        let types = columns.iter().map(|(_, of)| *of).collect();
        Ok(Self { sheet, types, rows: 0, date: Format::new().set_num_format("yyyy-mm-dd"), amounts })
    }

    pub fn add(&mut self, cells: &[Cell], zone: Tz) -> Result<()> {
        if self.rows == MAX_ROWS {
            bail!("a sheet holds 1,048,575 rows, and this report has more; filter it, or use --format csv");
        }
        self.rows += 1;
        for (at, (of, cell)) in (0..).zip(self.types.iter().zip(cells)) {
            match cell {
                Cell::Empty => continue,
                Cell::Integer(integer) if u128::from(integer.unsigned_abs()) <= MAX_EXACT => {
                    self.sheet.write(self.rows, at, *integer as f64)?
                }
                Cell::Number(number) if number.mantissa().unsigned_abs() <= MAX_EXACT => {
                    let value: f64 = number.to_string().parse()?;
                    match self.amounts.get(number.scale() as usize) {
                        Some(format) if *of == Type::Amount => {
                            self.sheet.write_with_format(self.rows, at, value, format)?
                        }
                        _ => self.sheet.write(self.rows, at, value)?,
                    }
                }
                Cell::Date(day) => {
                    let date = ExcelDateTime::from_ymd(day.year() as u16, day.month() as u8, day.day() as u8)?;
                    self.sheet.write_with_format(self.rows, at, date, &self.date)?
                }
                _ => self.sheet.write_string(self.rows, at, super::text(cell, zone))?,
            };
        }
        Ok(())
    }

    pub fn into_worksheet(mut self) -> Result<Worksheet> {
        self.sheet.autofilter(0, 0, self.rows, self.types.len().saturating_sub(1) as u16)?;
        Ok(self.sheet)
    }

    pub fn into_bytes(self) -> Result<Vec<u8>> {
        let mut workbook = Workbook::new();
        workbook.push_worksheet(self.into_worksheet()?);
        Ok(workbook.save_to_buffer()?)
    }
}
