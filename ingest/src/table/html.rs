//! The tables of an HTML page, which some publishers serve under the name of a workbook.

use quick_xml::Reader;
use quick_xml::events::Event;

use super::Table;
use crate::Problem;
use crate::tree::entity;

pub fn is_html(text: &str) -> bool {
    let start: String = text.trim_start().chars().take(500).collect::<String>().to_lowercase();
    start.starts_with('<') && ["<!doctype html", "<html", "<body", "<table"].iter().any(|tag| start.contains(tag))
}

pub fn not_data(page: &str) -> Problem {
    let lower = page.to_ascii_lowercase();
    let inside = |tag: &str| {
        let start = lower.find(&format!("<{tag}"))?;
        page[start..].split_once('>')?.1.split('<').next()
    };
    let title = inside("title").or_else(|| inside("h1")).map(|title| format!(": \"{}\"", title.trim()));
    Problem::new(format!("an HTML page instead of data{}", title.unwrap_or_default()))
}

pub fn tables(page: &str) -> Result<Vec<Table>, Problem> {
    let mut reader = Reader::from_str(page);
    let config = reader.config_mut();
    config.check_end_names = false;
    config.allow_unmatched_ends = true;
    config.allow_dangling_amp = true;
    let mut tables = Vec::new();
    let mut open = None::<Table>;
    let mut cell = None::<String>;
    let mut line = 1;
    let mut row_line = 1;
    loop {
        let event = reader.read_event().map_err(|_| not_data(page))?;
        let tag = match &event {
            Event::Start(tag) | Event::Empty(tag) => tag.name().0.to_ascii_lowercase(),
            Event::End(tag) => format!("/{}", tag.name().0.to_ascii_lowercase()),
            Event::Eof if open.is_some() => return Err(Problem::new("the HTML table is cut off").on_line(line)),
            Event::Eof => return Ok(tables),
            _ => String::new(),
        };
        match (&event, &mut cell) {
            (Event::Text(text), Some(cell)) => cell.push_str(text),
            (Event::GeneralRef(name), Some(cell)) => cell.push(entity(name).unwrap_or(char::REPLACEMENT_CHARACTER)),
            _ => {}
        }
        // End tags may be left out, so a cell ends wherever the next thing begins.
        if let Some(table) = &mut open
            && matches!(tag.as_str(), "td" | "th" | "tr" | "/td" | "/th" | "/table")
        {
            if let Some(text) = cell.take() {
                table.push_text(&text);
            }
            cell = ["td", "th"].contains(&tag.as_str()).then(String::new);
            if ["tr", "/table"].contains(&tag.as_str()) {
                table.end_row(std::mem::replace(&mut row_line, line))?;
            }
        }
        match tag.as_str() {
            "table" => open = Some(Table::default()),
            "/table" => tables.extend(open.take()),
            _ => line += event.matches('\n').count() as u32,
        }
    }
}
