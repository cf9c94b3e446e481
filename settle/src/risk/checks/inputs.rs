//! Inputs that never came, and inputs that came too late.

use std::collections::{BTreeMap, BTreeSet};

use chrono::{Days, NaiveDate};

use super::listed;
use crate::basics::number::Lots;
use crate::closing::Method;
use crate::contracts::{Book, Outcome};
use crate::terms::catalogue::Catalogue;
use crate::terms::index::{Index, Published};

/// What one series' cash of one day had to do without.
#[derive(Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Lacking {
    /// The evidence, if the check fails.
    pub detail: Option<String>,
    /// The first day by which a fixing that could not be published yet should have come. The check is then due again.
    pub awaited_by: Option<NaiveDate>,
}

impl Lacking {
    /// Looks at a book that has just settled a clearing day. A fixing that is not due by the end of `known_by` is no
    /// failure.
    pub fn of(book: &Book, outcome: Option<&Outcome>, known_by: NaiveDate, catalogue: &Catalogue) -> Self {
        if let Some(blocked) = book.blocked() {
            return Self { detail: Some(format!("it is blocked: {blocked}")), awaited_by: None };
        }
        let Some(outcome) = outcome.filter(|outcome| outcome.had_positions()) else { return Self::default() };
        let Some(priced) = &outcome.priced else { return Self::default() };
        // An option or a forward pays nothing on its close until the last one.
        if !book.dependencies().is_marked_daily && priced.close.method != Method::Final {
            return Self::default();
        }

        let mut lacks = Vec::new();
        if priced.close.method == Method::Stale {
            let stale = format!("it has no price, so the previous close, {}, stands", priced.close.price);
            lacks.push(match outcome.lone_quote() {
                Some(quote) => format!("{stale} {quote}"),
                None => stale,
            });
        }
        for dropped in outcome.dropped_quotes() {
            lacks.push(format!("its curve goes without {dropped}"));
        }
        let mut awaited = BTreeSet::new();
        for stand_in in BTreeSet::from_iter(&priced.stand_ins) {
            let index = catalogue.index(&stand_in.index);
            let due = index.map_or(stand_in.day, |index| published_by(&index, stand_in.day));
            if due <= known_by {
                lacks.push(format!("an earlier figure stands in for {} of {}", stand_in.index, stand_in.day));
            } else {
                awaited.insert(due);
            }
        }
        let detail = if lacks.is_empty() { None } else { Some(listed(&lacks)) };
        Self { detail, awaited_by: awaited.pop_first() }
    }
}

/// A daily fixing comes on its own day. A week's is dated on its Monday, and cannot come before the week is over.
pub(crate) fn published_by(index: &Index, dated: NaiveDate) -> NaiveDate {
    if matches!(index.published, Published::Weekly) { dated + Days::new(7) } else { dated }
}

/// The evidence, if one option's instructions for a day differ from those that stood when the day was first settled.
/// Each map gives the lots that an account asked to exercise.
pub fn late_exercises(when_settled: &BTreeMap<String, Lots>, now: &BTreeMap<String, Lots>) -> Option<String> {
    let mut changes = Vec::new();
    for account in BTreeSet::from_iter(when_settled.keys().chain(now.keys())) {
        let before = when_settled.get(account).copied().unwrap_or_default();
        let after = now.get(account).copied().unwrap_or_default();
        if before != after {
            changes.push(format!("{account} exercises {after} lots, not {before}"));
        }
    }
    if changes.is_empty() {
        return None;
    }
    Some(format!("the instructions changed after the day was settled: {}", listed(&changes)))
}
