//! A table as a file: figures as numbers, days as dates, and text as text.

use anyhow::Result;
use axum::http::header::{CONTENT_DISPOSITION, CONTENT_TYPE};
use axum::response::{IntoResponse, Response};
use store::report::{self, Type};

use super::Table;
use super::state::Format;
use crate::report::{csv_file, xlsx_file};
use crate::web::view::Cell;
use crate::web::view::cell::Value;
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
        let parts = self.parts();
        let columns = Vec::from_iter(parts.iter().map(|part| (part.name.as_str(), self.type_at(part.place))));
        let rows = self.rows.iter().map(|row| {
            parts.iter().map(|part| row.get(part.place).map_or(report::Cell::Empty, part.read)).collect::<Vec<_>>()
        });
        let zone = visit.cx.catalogue.house.zone;
        let (kind, bytes) = match format {
            Format::Csv => ("text/csv; charset=utf-8", csv_file(&columns, rows, zone)?),
            Format::Xlsx => (XLSX, xlsx_file(&columns, rows, zone)?),
        };
        let disposition = format!("attachment; filename=\"{}.{format}\"", self.key);
        Ok(([(CONTENT_TYPE, kind.to_owned()), (CONTENT_DISPOSITION, disposition)], bytes).into_response())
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
