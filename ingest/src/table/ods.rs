//! Measures an ods workbook before it is read, and finds its percent cells.
//!
//! One line of its XML can repeat a cell a billion times.

use std::io::{BufReader, Read};

use quick_xml::Reader;
use quick_xml::events::{BytesStart, Event};

use super::percent::PercentCells;
use crate::{Problem, limits};

/// `content` is the workbook's content.xml. Where it is malformed, the real reader will say so.
pub fn survey(content: impl Read) -> Result<PercentCells, Problem> {
    let mut reader = Reader::from_reader(BufReader::new(content));
    let mut buffer = Vec::new();
    reader.config_mut().check_end_names = false;
    let mut percents = PercentCells::default();
    let mut sheets = 0_usize;
    let mut earlier_cells = 0;
    let mut bytes = 0;
    let mut row = 0_u64;
    let mut column = 0_u64;
    let mut height = 0_u64;
    let mut width = 0_u64;
    let mut row_repeats = 1_u64;
    let mut column_repeats = 1_u64;
    loop {
        buffer.clear();
        let mut length = 0;
        let mut is_percent = false;
        match reader.read_event_into(&mut buffer) {
            Ok(Event::Eof) | Err(_) => return Ok(percents),
            Ok(Event::Start(tag) | Event::Empty(tag)) => match tag.name().0 {
                "table:table" => {
                    earlier_cells += height * width;
                    sheets += 1;
                    row = 0;
                    height = 0;
                    width = 0;
                }
                "table:table-row" => {
                    row_repeats = count(&tag, "table:number-rows-repeated");
                    row += row_repeats;
                    column = 0;
                }
                "table:table-cell" | "table:covered-table-cell" => {
                    column_repeats = count(&tag, "table:number-columns-repeated");
                    column += column_repeats;
                    let kind = tag.try_get_attribute("office:value-type").ok().flatten();
                    is_percent = kind.is_some_and(|kind| kind.value == "percentage");
                    let has_content = ["office:", "table:formula"].iter().any(|name| tag.contains(name));
                    length = if has_content { tag.len() as u64 } else { 0 };
                }
                "text:s" => length = count(&tag, "text:c"),
                _ => {}
            },
            Ok(Event::Text(text)) => length = text.trim().len() as u64,
            Ok(_) => {}
        }
        if length > 0 {
            height = row;
            width = width.max(column);
            limits::DENSE_CELLS.check(height.saturating_mul(width).saturating_add(earlier_cells))?;
            bytes = length.saturating_mul(row_repeats * column_repeats).saturating_add(bytes);
            limits::UNPACKED.check(bytes)?;
        }
        if is_percent {
            for row in row.saturating_sub(row_repeats)..row {
                let columns = column - column_repeats..column;
                percents.extend(columns.map(|column| (sheets.saturating_sub(1), row as u32, column as u32)));
            }
        }
    }
}

fn count(tag: &BytesStart<'_>, attribute: &str) -> u64 {
    let given = tag.try_get_attribute(attribute).ok().flatten();
    given.map_or(1, |given| given.value.parse::<u32>().unwrap_or(u32::MAX).into())
}
