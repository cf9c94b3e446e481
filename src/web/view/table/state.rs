//! A table's state in the address: `closes.sort=-change&closes.find=aug&closes.page=2&closes.download=csv`.

use std::num::NonZeroU32;

use anyhow::Result;
use axum::http::StatusCode;

use super::{Column, ROWS_A_PAGE};
use crate::web::visit::{Visit, refuse};

pub const SORT: &str = "sort";
pub const FIND: &str = "find";
pub const PAGE: &str = "page";
pub const DOWNLOAD: &str = "download";

const LONGEST_FILTER: usize = 100;
/// Fields that belong to one request, and that no link repeats.
const PASSING: [&str; 2] = ["done", "csrf"];

pub struct State<'a> {
    visit: &'a Visit,
    key: String,
    pub sort: Option<Sort>,
    pub find: Option<&'a str>,
    /// How many rows come before the page that is asked for.
    pub skipped: usize,
    pub download: Option<Format>,
}

#[derive(Clone, Copy)]
pub struct Sort {
    pub column: usize,
    pub is_descending: bool,
}

settle::vocabulary! {
    pub enum Format {
        Csv = "csv",
        Xlsx = "xlsx",
    }
}

pub fn asks_for_download(visit: &Visit) -> bool {
    visit.fields.iter().any(|(name, _)| name.rsplit_once('.').is_some_and(|(_, part)| part == DOWNLOAD))
}

impl<'a> State<'a> {
    pub fn read(visit: &'a Visit, key: &str, columns: &[Column]) -> Result<Self> {
        let mut state = Self { visit, key: key.to_owned(), sort: None, find: None, skipped: 0, download: None };
        if let Some(asked) = visit.get(&state.name(SORT)) {
            let name = asked.strip_prefix('-').unwrap_or(asked);
            let Some(column) = columns.iter().position(|column| column.key.as_deref() == Some(name)) else {
                let known = Vec::from_iter(columns.iter().filter_map(|column| column.key.as_deref())).join(", ");
                let cause = format!("{} cannot be {asked}; the table sorts by {known}", state.name(SORT));
                return Err(refuse(StatusCode::BAD_REQUEST, cause));
            };
            state.sort = Some(Sort { column, is_descending: asked.starts_with('-') });
        }
        state.find = visit.get(&state.name(FIND)).map(str::trim);
        if state.find.is_some_and(|text| text.chars().count() > LONGEST_FILTER) {
            let cause = format!("{} is longer than {LONGEST_FILTER} characters", state.name(FIND));
            return Err(refuse(StatusCode::BAD_REQUEST, cause));
        }
        if let Some(page) = visit.parsed::<NonZeroU32>(&state.name(PAGE))? {
            state.skipped = (page.get() as usize - 1).saturating_mul(ROWS_A_PAGE);
        }
        state.download = visit.parsed(&state.name(DOWNLOAD))?;
        Ok(state)
    }

    /// The name in the address of one part of the state.
    pub fn name(&self, part: &str) -> String {
        format!("{}.{part}", self.key)
    }

    /// The address's fields, without one part of this table's state and without its page, which any change outdates.
    pub fn fields_without(&self, part: &str) -> Vec<(String, String)> {
        let dropped = [self.name(part), self.name(PAGE)];
        let is_kept = |name: &String| !dropped.contains(name) && !PASSING.contains(&name.as_str());
        self.visit.fields.iter().filter(|(name, _)| is_kept(name)).cloned().collect()
    }

    /// The address with one part of the state changed, or taken out. It leads to the table's place on the page.
    pub fn address_with(&self, part: &str, value: Option<String>) -> String {
        let mut fields = self.fields_without(part);
        if let Some(value) = value {
            fields.push((self.name(part), value));
        }
        let query = serde_urlencoded::to_string(fields).unwrap_or_default();
        format!("{}?{query}#table-{}", self.visit.path, self.key)
    }

    /// The fields that still hold when the page's own parameters change.
    pub fn lasting(&self, has_fixed_columns: bool) -> Vec<(String, String)> {
        let parts: &[&str] = if has_fixed_columns { &[SORT, FIND] } else { &[FIND] };
        let mut fields = Vec::new();
        for part in parts {
            let name = self.name(part);
            if let Some(value) = self.visit.get(&name) {
                fields.push((name, value.to_owned()));
            }
        }
        fields
    }
}
