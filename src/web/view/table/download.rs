//! A table as a file: figures as numbers, days as dates, and text as text.

use anyhow::Result;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use store::report::{self, Type};

use super::Table;
use super::state::Format;
use crate::report::{Contents, csv_file, xlsx_file, xlsx_workbook};
use crate::web::view::cell::Value;
use crate::web::view::{Block, Cell, Page};
use crate::web::visit::Visit;

const XLSX: &str = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet";

/// A column of the file.
struct Part {
    name: String,
    /// The table's column that it comes from.
    place: usize,
    read: fn(&Cell) -> report::Cell,
}

impl Table {
    pub(super) fn download(&self, format: Format, visit: &Visit) -> Result<Response> {
        let Contents { columns, rows } = self.contents();
        let columns = Vec::from_iter(columns.iter().map(|(name, of)| (name.as_str(), *of)));
        let rows = rows.into_iter();
        let zone = visit.cx.catalogue.house.zone;
        let (kind, bytes) = match format {
            Format::Csv => ("text/csv; charset=utf-8", csv_file(&columns, rows, zone)?),
            Format::Xlsx => (XLSX, xlsx_file(&columns, rows, zone)?),
        };
        let disposition = format!("attachment; filename=\"{}.{format}\"", self.key);
        Ok(([(CONTENT_TYPE, kind.to_owned()), (CONTENT_DISPOSITION, disposition)], bytes).into_response())
    }

    fn contents(&self) -> Contents {
        let parts = self.parts();
        let rows = self
            .rows
            .iter()
            .map(|row| parts.iter().map(|part| row.get(part.place).map_or(report::Cell::Empty, part.read)).collect());
        let columns = parts.iter().map(|part| (part.name.clone(), self.type_at(part.place)));
        Contents { columns: columns.collect(), rows: rows.collect() }
    }

    /// A column of nothing but links and buttons is left out, and the cells' notes get a column of their own.
    fn parts(&self) -> Vec<Part> {
        let mut parts = Vec::new();
        for (place, column) in self.columns.iter().enumerate() {
            let says_something = |cell: &Cell| !cell.text.is_empty() && cell.href.is_none();
            if !column.name.is_empty() || self.cells_at(place).any(says_something) {
                parts.push(Part { name: column.name.clone(), place, read: value_of });
            }
            if self.cells_at(place).any(|cell| cell.note.is_some()) {
                parts.push(Part { name: format!("{} (note)", column.name), place, read: note_of });
            }
        }
        parts
    }

    fn cells_at(&self, place: usize) -> impl Iterator<Item = &Cell> {
        self.rows.iter().filter_map(move |row| row.get(place))
    }

    /// The type decides only a column's width, and whether its numbers are grouped.
    fn type_at(&self, place: usize) -> Type {
        if self.cells_at(place).any(|cell| matches!(cell.value, Value::Time(_))) { Type::Time } else { Type::Amount }
    }
}

impl Page {
    /// The whole page as one workbook: a sheet of all that it says in words, and then one for each panel's table.
    pub fn workbook(&self, visit: &Visit) -> Result<Vec<u8>> {
        let line = |name: &str, value| vec![report::Cell::Text(name.to_owned()), value];
        let said = |name: &str, words: &String| line(name, report::Cell::Text(words.clone()));
        let mut summary = vec![said("From", &self.about), said("Title", &self.title)];
        if let Some((_, verdict)) = &self.verdict {
            summary.push(said("State", verdict));
        }
        let mut sheets = Vec::new();
        for panel in &self.panels {
            for block in &panel.blocks {
                match block {
                    Block::Table(table) => sheets.push((panel.title.as_str(), table.contents())),
                    Block::Facts(facts) => summary.extend(facts.iter().map(|(name, cell)| line(name, value_of(cell)))),
                    Block::Note(note) => summary.push(said(&panel.title, note)),
                    _ => {}
                }
            }
        }
        // The width of a time suits these words too.
        let columns = ["Item", "Value"].map(|name| (name.to_owned(), Type::Time)).into();
        sheets.insert(0, ("Summary", Contents { columns, rows: summary }));
        xlsx_workbook(&sheets, visit.cx.catalogue.house.zone)
    }
}

fn value_of(cell: &Cell) -> report::Cell {
    match cell.value {
        Value::Number(number) => report::Cell::Number(number),
        Value::Date(day) => report::Cell::Date(day),
        Value::Time(time) => report::Cell::Time(time),
        Value::Text if cell.text.is_empty() => report::Cell::Empty,
        Value::Text | Value::Series(_) => report::Cell::Text(cell.text.clone()),
    }
}

fn note_of(cell: &Cell) -> report::Cell {
    cell.note.clone().map_or(report::Cell::Empty, report::Cell::Text)
}
