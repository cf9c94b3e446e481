//! Tables. Each sorts, filters, pages and downloads its rows, as the page's address asks.

mod controls;
mod download;
mod report;
mod rows;
mod state;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;

use super::{Block, Cell, Page, Panel};
use crate::web::visit::{Visit, refuse};
use controls::Controls;
use state::State;

const ROWS_A_PAGE: usize = 50;
/// A key is made of this many words of a title or a heading, at most.
const WORDS_IN_A_KEY: usize = 4;

pub(super) struct Table {
    /// What its state is kept under in the address.
    pub key: String,
    pub columns: Vec<Column>,
    pub rows: Vec<Vec<Cell>>,
    pub totals: Vec<Vec<Cell>>,
    pub controls: Option<Controls>,
    /// Which rows `rows` are. It is None as long as they are all that the table was given.
    window: Option<Window>,
    /// Whether it has the same columns whatever the page's parameters are.
    has_fixed_columns: bool,
}

pub(super) struct Column {
    pub name: String,
    /// Its CSS class.
    pub class: &'static str,
    /// What it is called in the address, if the table can be sorted by it.
    key: Option<String>,
    /// Where its heading leads.
    pub sort_link: Option<String>,
    /// The value of `aria-sort`, if the table is sorted by it.
    pub sorted: Option<&'static str>,
}

/// Where the rows on show stand among all that pass the filter.
#[derive(Clone, Copy)]
struct Window {
    skipped: usize,
    count: usize,
    /// Whether there are more rows than were counted.
    has_more: bool,
}

/// How many rows come before the last page.
fn before_last_page(count: usize) -> usize {
    count.saturating_sub(1) / ROWS_A_PAGE * ROWS_A_PAGE
}

/// Joins words into a key for the address, and numbers it if it is taken.
fn free_key<'a>(words: impl Iterator<Item = &'a str>, otherwise: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let words = Vec::from_iter(words.filter(|word| !word.is_empty()).take(WORDS_IN_A_KEY));
    let stem = if words.is_empty() { otherwise.to_owned() } else { words.join("-").to_ascii_lowercase() };
    let mut key = stem.clone();
    let mut number = 1;
    while is_taken(&key) {
        number += 1;
        key = format!("{stem}-{number}");
    }
    key
}

impl Column {
    fn all(headings: impl IntoIterator<Item = String>) -> Vec<Self> {
        let mut columns = Vec::<Self>::new();
        for heading in headings {
            let (name, class) = match heading.split_at_checked(1) {
                Some(("#", name)) => (name, "figure"),
                Some(("*", name)) => (name, "prose"),
                _ => (heading.as_str(), ""),
            };
            let mut key = None;
            if !name.is_empty() {
                let is_taken = |key: &str| columns.iter().any(|column| column.key.as_deref() == Some(key));
                key = Some(free_key(name.split(|c: char| !c.is_ascii_alphanumeric()), "column", is_taken));
            }
            columns.push(Self { name: name.to_owned(), class, key, sort_link: None, sorted: None });
        }
        columns
    }

    fn is_of_figures(&self) -> bool {
        self.class == "figure"
    }
}

impl Table {
    fn new(key: String, columns: Vec<Column>, mut rows: Vec<Vec<Cell>>) -> Self {
        for row in &mut rows {
            for (cell, column) in row.iter_mut().zip(&columns) {
                if column.is_of_figures() {
                    cell.read_as_number();
                }
            }
        }
        Self { key, columns, rows, totals: Vec::new(), controls: None, window: None, has_fixed_columns: true }
    }
}

impl Panel {
    /// A heading that begins with `#` is over figures, and with `*` over prose. `none` is shown if there are no rows.
    pub fn table<const N: usize>(
        &mut self,
        headings: [&'static str; N],
        rows: impl IntoIterator<Item = [Cell; N]>,
        none: &str,
    ) -> &mut Self {
        let columns = Column::all(headings.map(str::to_owned));
        let rows = rows.into_iter().map(Vec::from).collect();
        self.table_or_note(Table::new(self.next_table_key(), columns, rows), none)
    }

    /// A [`table`](Self::table) whose columns depend on its data.
    pub fn grid(
        &mut self,
        headings: impl IntoIterator<Item = String>,
        rows: impl Iterator<Item = Vec<Cell>>,
        none: &str,
    ) -> &mut Self {
        let table = Table::new(self.next_table_key(), Column::all(headings), rows.collect());
        self.table_or_note(Table { has_fixed_columns: false, ..table }, none)
    }

    /// Adds footer rows to the table just before it. They are of all its rows, so a filtered table leaves them out.
    pub fn totals(&mut self, rows: impl IntoIterator<Item: Into<Vec<Cell>>>) -> &mut Self {
        if let Some(Block::Table(table)) = self.blocks.last_mut() {
            table.totals.extend(rows.into_iter().map(Into::into));
        }
        self
    }

    fn table_or_note(&mut self, table: Table, none: &str) -> &mut Self {
        if table.rows.is_empty() { self.note(none) } else { self.with(Block::Table(Box::new(table))) }
    }

    fn next_table_key(&self) -> String {
        match self.blocks.iter().filter(|block| matches!(block, Block::Table(_))).count() {
            0 => self.key.clone(),
            earlier => format!("{}.{}", self.key, earlier + 1),
        }
    }
}

impl Page {
    /// The key of a new panel's tables. It has none of the title's digits, as a count or a time changes on a live page.
    pub(super) fn panel_key(&self, title: &str) -> String {
        let is_taken = |key: &str| self.panels.iter().any(|panel| panel.key == key);
        free_key(title.split(|c: char| !c.is_ascii_alphabetic()), "table", is_taken)
    }

    /// Does to each table what the address asks. Returns the file, if it asks for a download.
    pub(super) fn arrange_tables(&mut self, visit: &Visit) -> Result<Option<Response>> {
        for block in self.panels.iter_mut().flat_map(|panel| &mut panel.blocks) {
            let Block::Table(table) = block else { continue };
            let state = State::read(visit, &table.key, &table.columns)?;
            let window = match table.window {
                Some(window) => window,
                None => rows::arrange(&mut table.rows, &state),
            };
            if let Some(format) = state.download {
                return table.download(format, visit).map(Some);
            }
            if state.find.is_some() {
                table.totals.clear();
            }
            table.add_controls(visit, &state, window);
            self.table_states.extend(state.lasting(table.has_fixed_columns));
        }
        if state::asks_for_download(visit) {
            return Err(refuse(
                StatusCode::NOT_FOUND,
                "the page has no such table now, so there is nothing to download",
            ));
        }
        self.path.clone_from(&visit.path);
        Ok(None)
    }
}
