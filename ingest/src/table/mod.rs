//! The one table reader. Delimited text and workbooks become the same rows of trimmed cells.

pub mod delimited;
mod dom;
pub mod html;
mod html_text;
mod ods;
mod percent;
pub mod workbook;

use unicode_normalization::UnicodeNormalization;

use crate::{Problem, limits};

/// Far more than any table has. Cells further right are stray notes.
const MAX_COLUMNS: u32 = 256;

/// The cells lie end to end in one string: a million rows cost little more than their file.
#[derive(Debug, Default)]
pub struct Table {
    pub sheet: Option<String>,
    /// None in a workbook.
    pub delimiter: Option<u8>,
    text: String,
    ends: Vec<u32>,
    /// Whether each cell is stored as a number in a workbook, so that its decimal mark is known.
    is_number: Vec<bool>,
    /// Each row's line, and the end of its cells. Empty rows are left out.
    rows: Vec<(u32, u32)>,
    longest_field: usize,
}

#[derive(Debug, Clone, Copy, Default)]
pub struct Cell<'a> {
    pub text: &'a str,
    pub is_number: bool,
}

#[derive(Debug, Clone, Copy)]
pub struct Cells<'a> {
    table: &'a Table,
    pub line: u32,
    first: usize,
    pub len: usize,
}

impl Table {
    /// A table that a parser fills, so that its rows pass the same checks as a plain file's.
    pub fn headed<'a>(headings: impl IntoIterator<Item = &'a str>) -> Self {
        let mut table = Self::default();
        for heading in headings {
            table.push_text(heading);
        }
        table.rows.push((u32::MAX, table.ends.len() as u32));
        table
    }

    pub fn add_row<'a>(&mut self, line: u32, cells: impl IntoIterator<Item = Cell<'a>>) -> Result<(), Problem> {
        for cell in cells {
            if cell.is_number { self.push_number(cell.text) } else { self.push_text(cell.text) }
        }
        self.end_row(line)
    }

    pub fn push_text(&mut self, text: &str) {
        self.longest_field = self.longest_field.max(text.len());
        if self.longest_field as u64 > limits::FIELD.most {
            // It is refused at the row's end, where the line is known.
        } else if text.is_ascii() {
            self.text.push_str(text.trim());
        } else {
            // Composed accents, plain spaces and no invisible marks, so that names that look equal are.
            let visible = text.nfc().filter(|c| !matches!(c, '\u{200b}'..='\u{200f}' | '\u{2060}' | '\u{feff}'));
            let plain: String = visible.map(|c| if c.is_whitespace() && !c.is_control() { ' ' } else { c }).collect();
            self.text.push_str(plain.trim());
        }
        self.end_cell(false);
    }

    /// `number` has a decimal point and no separators. A percent cell's ends in `%`.
    pub fn push_number(&mut self, number: &str) {
        self.text.push_str(number);
        self.end_cell(true);
    }

    fn end_cell(&mut self, is_number: bool) {
        self.ends.push(self.text.len() as u32);
        self.is_number.push(is_number);
    }

    /// The number of cells in the row being built.
    pub fn open_cells(&self) -> usize {
        self.ends.len() - self.rows.last().map_or(0, |(_, end)| *end as usize)
    }

    pub fn end_row(&mut self, line: u32) -> Result<(), Problem> {
        self.check_size(&[]).map_err(|problem| problem.on_line(line))?;
        let first = self.ends.len() - self.open_cells();
        if self.start_of(first) == self.text.len() {
            self.ends.truncate(first);
            self.is_number.truncate(first);
        } else {
            self.rows.push((line, self.ends.len() as u32));
        }
        Ok(())
    }

    /// Checks the size of this table and the sheets `before` it together. The limits also keep every offset within 32
    /// bits.
    fn check_size(&self, before: &[Self]) -> Result<(), Problem> {
        let sum = |size: fn(&Self) -> usize| size(self) + before.iter().map(size).sum::<usize>();
        limits::FIELD.check(self.longest_field)?;
        limits::ROWS.check(sum(|table| table.rows.len()))?;
        limits::CELLS.check(sum(|table| table.ends.len()))?;
        limits::UNPACKED.check(sum(|table| table.text.len()))
    }

    fn start_of(&self, cell: usize) -> usize {
        cell.checked_sub(1).map_or(0, |before| self.ends[before] as usize)
    }

    pub fn rows(&self) -> impl Iterator<Item = Cells<'_>> + Clone {
        self.rows.iter().scan(0, move |first, &(line, end)| {
            let first = std::mem::replace(first, end as usize);
            Some(Cells { table: self, line, first, len: end as usize - first })
        })
    }
}

impl<'a> Cell<'a> {
    pub fn text(text: &'a str) -> Self {
        Self { text, is_number: false }
    }

    /// Whether the cell is empty or says `NA`, as R and many publishers write a missing value. It is not for names.
    pub fn is_blank(self) -> bool {
        self.text.is_empty() || self.text.eq_ignore_ascii_case("NA") || self.text.eq_ignore_ascii_case("N/A")
    }
}

impl<'a> Cells<'a> {
    /// The cell in a column. It is blank beyond the row's end.
    pub fn get(self, column: usize) -> Cell<'a> {
        if column >= self.len {
            return Cell::default();
        }
        let table = self.table;
        let at = self.first + column;
        Cell { text: &table.text[table.start_of(at)..table.ends[at] as usize], is_number: table.is_number[at] }
    }

    /// A publisher's text has every cell in every row, so a short one is where it was cut off.
    pub fn require_width_of(self, header: Self) -> Result<(), Problem> {
        if self.table.delimiter.is_none() || self.len == header.len {
            return Ok(());
        }
        let cause = format!("{} cells under {} column names; the file may be cut off", self.len, header.len);
        Err(Problem::new(cause).on_line(self.line))
    }

    pub fn texts(self) -> impl Iterator<Item = &'a str> + Clone {
        (0..self.len).map(move |column| self.get(column).text)
    }
}
