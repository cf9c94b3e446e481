//! The links and the box around a table. A table gets only those that it has a use for.

use settle::money::grouped;

use super::state::{DOWNLOAD, FIND, Format, PAGE, SORT, State};
use super::{ROWS_A_PAGE, Table, Window};
use crate::web::visit::Visit;

/// A table with no more rows than this is read at a glance, and has no filter.
const ROWS_AT_A_GLANCE: usize = 12;

pub struct Controls {
    pub filter: Option<FilterBox>,
    /// Such as "51–100 of 4,180". It is empty if all rows are on show.
    pub extent: String,
    pub previous: Option<String>,
    pub next: Option<String>,
    pub csv: String,
    pub xlsx: String,
}

pub struct FilterBox {
    pub action: String,
    /// The rest of the address.
    pub hidden: Vec<(String, String)>,
    pub name: String,
    pub text: String,
    /// The address without the filter.
    pub clear: String,
}

impl Table {
    pub(super) fn add_controls(&mut self, visit: &Visit, state: &State<'_>, window: Window) {
        if window.count > 1 {
            self.link_headings(state);
        }
        let mut filter = None;
        if window.count > ROWS_AT_A_GLANCE || state.find.is_some() {
            filter = Some(FilterBox {
                action: format!("{}#table-{}", visit.path, self.key),
                hidden: state.fields_without(FIND),
                name: state.name(FIND),
                text: state.find.unwrap_or_default().to_owned(),
                clear: state.address_with(FIND, None),
            });
        }
        let page = window.skipped / ROWS_A_PAGE + 1;
        let last = window.skipped + self.rows.len();
        let to_page = |page: usize| state.address_with(PAGE, Some(page.to_string()));
        let to_file = |format: Format| state.address_with(DOWNLOAD, Some(format.to_string()));
        self.controls = Some(Controls {
            filter,
            extent: extent(window, last, state.find.is_some()),
            previous: (page > 1).then(|| to_page(page - 1)),
            next: (last < window.count).then(|| to_page(page + 1)),
            csv: to_file(Format::Csv),
            xlsx: to_file(Format::Xlsx),
        });
    }

    /// A heading turns the order round if the table is sorted by it. Otherwise figures begin with the largest.
    fn link_headings(&mut self, state: &State<'_>) {
        for (place, column) in self.columns.iter_mut().enumerate() {
            let Some(key) = &column.key else { continue };
            let mut leads_to_descending = column.is_of_figures();
            if let Some(sort) = state.sort
                && sort.column == place
            {
                column.sorted = Some(if sort.is_descending { "descending" } else { "ascending" });
                leads_to_descending = !sort.is_descending;
            }
            let sign = if leads_to_descending { "-" } else { "" };
            column.sort_link = Some(state.address_with(SORT, Some(format!("{sign}{key}"))));
        }
    }
}

fn extent(window: Window, last: usize, is_filtered: bool) -> String {
    if window.count == 0 {
        return "No row matches the filter.".to_owned();
    }
    if window.count <= ROWS_A_PAGE && !is_filtered {
        return String::new();
    }
    let over = if window.has_more { "more than " } else { "" };
    format!("{}–{} of {over}{}", grouped(window.skipped + 1), grouped(last), grouped(window.count))
}
