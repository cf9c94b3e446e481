//! A table of figures for study, such as a price history. Nothing of it is stored.

use chrono::NaiveDate;

use crate::cell::date::iso_week;
use crate::cell::plain;
use crate::layout::{HEADER_WITHIN, Holds, heading};
use crate::row::Spelling;
use crate::table::{Cells, Table, delimited, workbook};
use crate::{Options, Problem, archive, decode};

const DATES: [&str; 3] = ["date", "day", "time"];

pub struct Figures {
    table: Table,
    /// The header's place among the rows.
    header: usize,
    headings: Vec<String>,
    options: Options,
}

impl Figures {
    /// A CSV or a workbook's first sheet. The header is the row above the first that begins with a figure or a date.
    pub fn read(bytes: &[u8], options: &Options) -> Result<Self, Problem> {
        if archive::unpack(bytes, None)?.is_some() {
            return Err(Problem::new("it is an archive; unpack it first"));
        }
        let table = match workbook::read(bytes, &mut Vec::new()) {
            Some(sheets) => sheets?.into_iter().next().ok_or_else(|| Problem::new("the workbook is empty"))?,
            None => delimited::read(&decode::text(bytes, options.encoding, &mut Vec::new())?)?,
        };
        let is_figure = |text: &str| text.trim_start_matches(['-', '+', '.']).starts_with(|c: char| c.is_ascii_digit());
        let first = table.rows().take(HEADER_WITHIN).position(|cells| cells.texts().any(is_figure));
        let header = first.ok_or_else(|| Problem::new("the file has no figures"))?.checked_sub(1);
        let header = header.ok_or_else(|| Problem::new("the first row must name the columns").on_line(1))?;
        let headings = table.rows().nth(header).into_iter().flat_map(Cells::texts).map(heading).collect();
        Ok(Self { table, header, headings, options: options.clone() })
    }

    pub fn has(&self, column: &str) -> bool {
        self.headings.contains(&heading(column))
    }

    /// The names of the columns beside the date.
    pub fn columns(&self) -> Vec<&str> {
        self.headings.iter().map(String::as_str).filter(|name| !name.is_empty() && !DATES.contains(name)).collect()
    }

    fn rows(&self) -> impl Iterator<Item = Cells<'_>> {
        self.table.rows().skip(self.header + 1)
    }

    /// The line of each row.
    pub fn lines(&self) -> Vec<u32> {
        self.rows().map(|cells| cells.line).collect()
    }

    fn each<T>(
        &self,
        (at, holds): (usize, Holds),
        read: impl Fn(Spelling, Cells<'_>) -> Result<T, Problem>,
    ) -> Result<Vec<T>, Problem> {
        let spelling = Spelling::infer(self.rows(), &[(at, holds)], &self.table, &self.options);
        let one = |cells: Cells<'_>| {
            let value = if cells.texts().skip(self.headings.len()).any(|text| !text.is_empty()) {
                Err(Problem::new("more cells than column names; a value with a comma needs quotation marks"))
            } else if cells.get(at).is_blank() {
                Err(Problem::new(format!("{} is empty", self.headings[at])))
            } else {
                read(spelling, cells)
            };
            value.map_err(|problem| problem.on_line(cells.line))
        };
        self.rows().map(one).collect()
    }

    /// A spreadsheet's percent cell is the fraction that it holds: 8% is 0.08.
    pub fn numbers(&self, column: &str) -> Result<Vec<f64>, Problem> {
        self.figures(column, 100.0)
    }

    /// Reads a column that is in percent. A spreadsheet's percent cell is what it shows: 8% is 8.
    pub fn percentages(&self, column: &str) -> Result<Vec<f64>, Problem> {
        self.figures(column, 1.0)
    }

    fn figures(&self, column: &str, percent_in_one: f64) -> Result<Vec<f64>, Problem> {
        let at = self.headings.iter().position(|name| *name == heading(column)).ok_or_else(|| {
            Problem::new(format!("there is no column {column}; the file has {}", self.columns().join(", ")))
        })?;
        self.each((at, Holds::Number), |spelling, cells| {
            let mut cell = cells.get(at);
            match cell.text.strip_suffix('%') {
                Some(percent) if cell.is_number => {
                    cell.text = percent;
                    Ok(spelling.figure(cell)? / percent_in_one)
                }
                _ => spelling.figure(cell),
            }
        })
    }

    /// None if no column has dates.
    pub fn dates(&self) -> Result<Option<Vec<NaiveDate>>, Problem> {
        let at = self.headings.iter().position(|name| DATES.contains(&name.as_str()));
        let day = |spelling: Spelling, text: &str| iso_week(text).map_or_else(|| Ok(spelling.stamp(text)?.date()), Ok);
        let days = |at| self.each((at, Holds::Date), |spelling, cells| day(spelling, &plain(cells.get(at).text)));
        at.map(days).transpose()
    }
}
