//! The margin accounts of any day.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use chrono::NaiveDate;
use settle::Catalogue;
use settle::account::AccountHistory;
use settle::margin::{MarginAccount, Roster};
use settle::names::Unknown;

/// Builds a roster once for each stretch of days on which no account changes, and only if it is asked for.
pub struct Rosters<'a> {
    history: &'a AccountHistory,
    catalogue: &'a Catalogue,
    built: BTreeMap<NaiveDate, Roster>,
}

impl<'a> Rosters<'a> {
    pub fn new(history: &'a AccountHistory, catalogue: &'a Catalogue) -> Self {
        Self { history, catalogue, built: BTreeMap::new() }
    }

    /// The margin account of this name, if any account is in it on that day.
    pub fn find(&mut self, name: &str, day: NaiveDate) -> Result<Option<&MarginAccount>, Unknown> {
        let roster: &Roster = match self.built.entry(self.history.last_change(day)) {
            Entry::Occupied(built) => built.into_mut(),
            Entry::Vacant(new) => new.insert(Roster::new(&self.history.on(day), self.catalogue)?),
        };
        Ok(roster.find(name).map(|id| &roster[id]))
    }
}
