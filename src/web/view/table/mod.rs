//! Tables. Each sorts, filters, pages and downloads the rows that it is given.

use super::{Block, Cell, Panel};

pub(super) struct Table {
    /// Each column's heading and CSS class.
    pub columns: Vec<(String, &'static str)>,
    pub rows: Vec<Vec<Cell>>,
    pub totals: Vec<Vec<Cell>>,
}

impl Panel {
    /// A heading that begins with `#` is over figures, and with `*` over prose. `none` is shown if there are no rows.
    pub fn table<const N: usize>(
        &mut self,
        headings: [&'static str; N],
        rows: impl IntoIterator<Item = [Cell; N]>,
        none: &str,
    ) -> &mut Self {
        self.grid(headings.map(str::to_owned), rows.into_iter().map(Vec::from), none)
    }

    /// A [`table`](Self::table) whose columns depend on its data.
    pub fn grid(
        &mut self,
        headings: impl IntoIterator<Item = String>,
        rows: impl Iterator<Item = Vec<Cell>>,
        none: &str,
    ) -> &mut Self {
        let column = |heading: String| match heading.split_at_checked(1) {
            Some(("#", name)) => (name.to_owned(), "figure"),
            Some(("*", name)) => (name.to_owned(), "prose"),
            _ => (heading, ""),
        };
        let rows = Vec::from_iter(rows);
        if rows.is_empty() {
            return self.note(none);
        }
        let columns = headings.into_iter().map(column).collect();
        self.with(Block::Table(Table { columns, rows, totals: Vec::new() }))
    }

    /// Adds footer rows to the table just before it, if that has any rows.
    pub fn totals(&mut self, rows: impl IntoIterator<Item: Into<Vec<Cell>>>) -> &mut Self {
        if let Some(Block::Table(table)) = self.blocks.last_mut() {
            table.totals.extend(rows.into_iter().map(Into::into));
        }
        self
    }
}
