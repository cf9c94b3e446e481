//! Finds a workbook's percent cells. Such a cell shows 4.5% and holds 0.045.

use std::io::{Cursor, Read};

use foldhash::{HashMap, HashSet};

/// The sheet, row and column of each percent cell, counted from zero.
pub type PercentCells = HashSet<(usize, u32, u32)>;

// The records of an xls workbook that are read here, from [MS-XLS] 2.3.
const FORMULA: u16 = 0x0006;
const END: u16 = 0x000a;
const SHEET: u16 = 0x0085;
const SHORT_NUMBERS: u16 = 0x00bd;
const STYLE: u16 = 0x00e0;
const NUMBER: u16 = 0x0203;
const SHORT_NUMBER: u16 = 0x027e;
const FORMAT: u16 = 0x041e;
const BEGIN: u16 = 0x0809;
/// The version that Excel has written since 1997.
const BIFF8: u16 = 0x0600;

/// Whether a number format multiplies by a hundred. A sign that is quoted or escaped, as in `0.0"%"`, is only a label.
pub fn is_percent_format(format: &str) -> bool {
    let mut signs = format.chars();
    while let Some(sign) = signs.next() {
        match sign {
            '%' => return true,
            '"' => _ = signs.find(|sign| *sign == '"'),
            '[' => _ = signs.find(|sign| *sign == ']'),
            '\\' | '_' | '*' => _ = signs.next(),
            _ => {}
        }
    }
    false
}

/// The workbook reader does not give an xls cell's format, so the records are gone through once more.
pub fn in_xls(bytes: &[u8]) -> std::io::Result<PercentCells> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes))?;
    let name = if file.is_stream("Workbook") { "Workbook" } else { "Book" };
    let mut stream = Vec::new();
    file.open_stream(name)?.take(bytes.len() as u64).read_to_end(&mut stream)?;

    let mut scan = Scan::default();
    // The built-in formats `0%` and `0.00%`.
    scan.formats.extend([(9, true), (10, true)]);
    let mut at = 0;
    while let (Some(kind), Some(length)) = (word(&stream, at), word(&stream, at + 2)) {
        let end = at + 4 + usize::from(length);
        let Some(data) = stream.get(at + 4..end) else { break };
        scan.record(at, kind, data);
        at = end;
    }
    Ok(scan.cells)
}

#[derive(Default)]
struct Scan {
    version: Option<u16>,
    /// Whether each number format is a percentage.
    formats: HashMap<u16, bool>,
    /// The number format of each style.
    styles: Vec<u16>,
    /// Each sheet's number, by where its records begin.
    sheets: HashMap<usize, usize>,
    sheet: Option<usize>,
    cells: PercentCells,
}

impl Scan {
    /// None if the record is too short, or is a cell outside any sheet.
    fn record(&mut self, at: usize, kind: u16, data: &[u8]) -> Option<()> {
        match kind {
            BEGIN => {
                self.version = self.version.or(word(data, 0));
                self.sheet = self.sheets.get(&at).copied().or(self.sheet);
            }
            END => self.sheet = None,
            SHEET => {
                let begins = u32::from_le_bytes(*data.first_chunk()?);
                self.sheets.insert(begins as usize, self.sheets.len());
            }
            FORMAT => _ = self.formats.insert(word(data, 0)?, is_percent_format(&self.format_text(data)?)),
            STYLE => self.styles.push(word(data, 2)?),
            NUMBER | SHORT_NUMBER | FORMULA => self.cell(word(data, 0)?, word(data, 2)?.into(), word(data, 4)?)?,
            SHORT_NUMBERS => {
                let first = u32::from(word(data, 2)?);
                for (column, number) in (first..).zip(data.get(4..)?.chunks_exact(6)) {
                    self.cell(word(data, 0)?, column, word(number, 0)?);
                }
            }
            _ => {}
        }
        Some(())
    }

    fn format_text(&self, data: &[u8]) -> Option<String> {
        if self.version != Some(BIFF8) {
            return Some(String::from_utf8_lossy(data.get(3..)?).into_owned());
        }
        let is_wide = data.get(4)? & 1 == 1;
        let encoding = if is_wide { encoding_rs::UTF_16LE } else { encoding_rs::WINDOWS_1252 };
        Some(encoding.decode_without_bom_handling(data.get(5..)?).0.into_owned())
    }

    fn cell(&mut self, row: u16, column: u32, style: u16) -> Option<()> {
        let format = self.styles.get(usize::from(style))?;
        if *self.formats.get(format)? {
            self.cells.insert((self.sheet?, row.into(), column));
        }
        Some(())
    }
}

fn word(data: &[u8], at: usize) -> Option<u16> {
    Some(u16::from_le_bytes(*data.get(at..)?.first_chunk()?))
}
