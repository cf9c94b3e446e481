//! Refuses a trade in a series that cannot be settled as it is traded, and remarks on one whose days may move.

use std::collections::{BTreeMap, BTreeSet};

use foldhash::{HashMap, HashSet};
use ingest::Problem;
use settle::Series;

use super::Batch;

/// Why each series takes no new trade, if it does not. It is worked out once, as a million trades may name a few series.
#[derive(Default)]
pub struct Bars(HashMap<Series, Option<String>>);

impl Bars {
    pub fn check(&mut self, series: &Series) -> Result<(), Problem> {
        let bar = self.0.entry(series.clone()).or_insert_with(|| match series.index_ends() {
            Some(ends) => Some(ends.to_string()),
            None => series.mixed_terms().map(|mixed| mixed.to_string()),
        });
        match bar {
            Some(cause) => Err(Problem::new(cause.clone()).in_column("series")),
            None => Ok(()),
        }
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
