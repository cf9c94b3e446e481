//! Filters, sorts and pages the rows of a table that holds them all.

use std::cmp::Reverse;

use super::state::{Sort, State};
use super::{ROWS_A_PAGE, Window, before_last_page};
use crate::web::view::Cell;
use crate::web::view::cell::Value;

/// Leaves the rows that are to be shown or downloaded.
///
/// A page past the end is the last page, because a table may shrink under the one who is reading it.
pub fn arrange(rows: &mut Vec<Vec<Cell>>, state: &State<'_>) -> Window {
    if let Some(text) = state.find {
        filter(rows, text);
    }
    if let Some(by) = state.sort {
        sort(rows, by);
    }
    let count = rows.len();
    let skipped = state.skipped.min(before_last_page(count));
    if state.download.is_none() {
        rows.drain(..skipped);
        rows.truncate(ROWS_A_PAGE);
    }
    Window { skipped, count, has_more: false }
}

/// Keeps the rows that hold each word of `text`. A figure is found with or without its commas.
fn filter(rows: &mut Vec<Vec<Cell>>, text: &str) {
    let text = text.to_lowercase();
    rows.retain(|row| {
        let mut held = String::new();
        for cell in row {
            held += &format!("{} {} ", cell.text, cell.note.as_deref().unwrap_or_default()).to_lowercase();
            if let Value::Number(number) = cell.value {
                held += &format!("{number} ");
            }
        }
        text.split_whitespace().all(|word| held.contains(word))
    });
}

/// Empty cells come last either way, and equal ones keep their order.
fn sort(rows: &mut [Vec<Cell>], by: Sort) {
    let is_empty = |row: &[Cell]| row.get(by.column).is_none_or(|cell| cell.text.is_empty());
    let key = |row: &[Cell]| {
        row.get(by.column).map(|cell| match &cell.value {
            Value::Text => (Value::Text, cell.text.to_lowercase()),
            value => (value.clone(), String::new()),
        })
    };
    if by.is_descending {
        rows.sort_by_cached_key(|row| (is_empty(row), Reverse(key(row))));
    } else {
        rows.sort_by_cached_key(|row| (is_empty(row), key(row)));
    }
}
