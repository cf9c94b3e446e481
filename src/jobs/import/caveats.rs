//! Refuses a trade in a series that cannot be settled as it is traded, and remarks on one whose days may move.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use ingest::Problem;
use settle::Series;
use settle::book::Booking;

use super::Batch;

/// The new trades that a series takes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Admits {
    Any,
    /// Its index ends too soon, so it takes only those that reduce a position.
    Closing,
}

/// What each series admits, or why it takes no new trade. It is worked out once, as a million trades may name a few series.
#[derive(Default)]
pub struct Bars(HashMap<Series, Result<Admits, String>>);

impl Bars {
    pub fn check(&mut self, series: &Series) -> Result<Admits, Problem> {
        let admits = self.0.entry(series.clone()).or_insert_with(|| admits(series));
        admits.clone().map_err(|cause| Problem::new(cause).in_column("series"))
    }
}

fn admits(series: &Series) -> Result<Admits, String> {
    if let Some(mixed) = series.mixed_terms() {
        return Err(mixed.to_string());
    }
    match series.index_ends() {
        None => Ok(Admits::Any),
        Some(_) if series.booking() == Booking::Netted => Ok(Admits::Closing),
        // The sum of such a series' trades is not what an account holds.
        Some(ends) => Err(ends.to_string()),
    }
}

/// Notes, for each file, the traded series that run past what their calendars know.
pub fn remark_on_calendars(batch: &mut Batch<'_>) {
    for (part, verdict) in batch.parts.iter().zip(batch.verdicts.iter_mut()) {
        let deals = part.records.trades.iter().filter_map(|(_, trade)| trade.deal());
        let traded: HashSet<&Series> = deals.map(|deal| &deal.series).collect();
        let mut past_calendar = BTreeMap::<_, Vec<_>>::new();
        for series in BTreeSet::from_iter(traded) {
            if let Some(unknown) = series.unknown_holidays() {
                past_calendar.entry(unknown).or_default().push(series.to_string());
            }
        }
        for (unknown, names) in past_calendar {
            verdict.notes.push(format!("the days of {} may move: {unknown}", names.join(", ")));
        }
    }
}
