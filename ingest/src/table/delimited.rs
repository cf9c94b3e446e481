//! Text with commas, semicolons, tabs or bars between its cells.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Table;
use crate::{Problem, limits};

/// A tie goes to the later one: a comma is the most likely to be part of a value.
const DELIMITERS: [u8; 4] = *b",|;\t";
const SAMPLE_ROWS: usize = 200;

pub fn read(text: &str) -> Result<Table, Problem> {
    // Lines are counted by their line feeds.
    let text = if text.contains('\r') {
        Cow::Owned(text.replace("\r\n", "\n").replace('\r', "\n"))
    } else {
        Cow::Borrowed(text)
    };
    for (line, text) in (1..).zip(text.split_terminator('\n')) {
        limits::ROWS.check(line)?;
        limits::LINE.check(text.len()).map_err(|problem| problem.on_line(line))?;
    }
    let declared =
        text.strip_prefix("sep=").and_then(|rest| rest.bytes().next()).filter(|byte| DELIMITERS.contains(byte));
    let delimiter = declared.or_else(|| DELIMITERS.into_iter().max_by_key(|d| regularity(&text, *d))).unwrap_or(b',');
    let cells = text.bytes().filter(|byte| *byte == delimiter || *byte == b'\n').count();
    limits::CELLS.check(cells)?;

    let mut table = Table { delimiter: Some(delimiter), text: String::with_capacity(text.len()), ..Table::default() };
    table.ends.reserve(cells + 1);
    let mut reader = reader(&text, delimiter);
    let mut record = csv::StringRecord::new();
    while reader.read_record(&mut record).map_err(Problem::new)? {
        let line = record.position().map_or(0, |start| {
            let blank_lines = text.bytes().skip(start.byte() as usize).take_while(|byte| *byte == b'\n').count();
            (start.line() + blank_lines as u64) as u32
        });
        if record.as_slice().contains('\n') && swallows_rows(&record, delimiter) {
            return Err(Problem::new("a quotation mark opens here and is not closed on this row").on_line(line));
        }
        for field in &record {
            table.push_text(unquoted(field));
        }
        table.end_row(line)?;
    }
    Ok(table)
}

fn reader(text: &str, delimiter: u8) -> csv::Reader<&[u8]> {
    csv::ReaderBuilder::new().has_headers(false).flexible(true).delimiter(delimiter).from_reader(text.as_bytes())
}

/// The number of delimiters in the largest group of rows that have equally many.
fn regularity(text: &str, delimiter: u8) -> usize {
    let mut by_width: BTreeMap<usize, usize> = BTreeMap::new();
    for record in reader(text, delimiter).byte_records().take(SAMPLE_ROWS).flatten() {
        *by_width.entry(record.len()).or_default() += record.len().saturating_sub(1);
    }
    by_width.into_values().max().unwrap_or(0)
}

/// A stray quotation mark makes one cell of all that follows. In a column that is not read,
/// those rows would be lost without a word.
fn swallows_rows(record: &csv::StringRecord, delimiter: u8) -> bool {
    let like_a_row = |line: &str| line.matches(char::from(delimiter)).count() >= record.len().max(3) - 1;
    record.iter().any(|field| field.lines().skip(1).any(like_a_row))
}

fn unquoted(field: &str) -> &str {
    match field.as_bytes() {
        // After a space, the CSV reader takes quotation marks for text.
        [b' ', ..] => field.trim().strip_prefix('"').and_then(|rest| rest.strip_suffix('"')).unwrap_or(field),
        // The apostrophe that keeps a spreadsheet from taking text for a formula.
        [b'\'', b'=' | b'+' | b'-' | b'@', ..] => &field[1..],
        _ => field,
    }
}
