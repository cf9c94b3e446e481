//! The deliveries of stocks that are instructed and not yet due. Their contracts have left the books by then.

use std::collections::BTreeMap;

use chrono::{Days, NaiveDate};
use settle::Series;
use settle::book::{Booking, Outcome};
use settle::margin::Instructed;
use store::{Result, Tx};

use super::{Books, Replay};

/// No contract delivers as long as this after its expiry. It keeps the history out of the query.
const LONGEST_LAG: Days = Days::new(400);

/// What the replay itself has instructed. For the days that it has settled, that takes the place of what is stored.
#[derive(Default)]
pub(super) struct Deliveries {
    /// The first day on which the replay settled each equity series.
    replayed_from: BTreeMap<Series, NaiveDate>,
    instructed: Vec<Instructed>,
}

impl Deliveries {
    pub fn add_day(&mut self, day: NaiveDate, books: &Books, outcomes: &BTreeMap<Series, Outcome>) {
        self.instructed.retain(|one| one.delivery.date > day);
        for series in books
            .iter()
            .filter(|(_, book)| book.dependencies().booking == Booking::ThroughRegister)
            .map(|(series, _)| series)
        {
            self.replayed_from.entry(series.clone()).or_insert(day);
            let Some(outcome) = outcomes.get(series) else { continue };
            for delivery in outcome.deliveries.iter().filter(|delivery| delivery.date > day) {
                self.instructed.push(Instructed { series: series.clone(), day, delivery: delivery.clone() });
            }
        }
    }
}

impl Replay {
    /// The deliveries that are due after `settled`, which is the last day that the books have settled.
    pub async fn stocks_due_after(&self, tx: &mut Tx, settled: NaiveDate) -> Result<Vec<Instructed>> {
        let directory = &self.inputs.directory;
        let may_deliver = |series: &&Series| {
            series.final_settlement_day() >= settled - LONGEST_LAG && series.booking() == Booking::ThroughRegister
        };
        let contracts = Vec::from_iter(directory.iter().filter(may_deliver));
        if contracts.is_empty() {
            return Ok(Vec::new());
        }
        let mut due =
            Vec::from_iter(self.deliveries.instructed.iter().filter(|one| one.delivery.date > settled).cloned());
        for (id, day, delivery) in tx.deliveries_due_after(settled, &directory.scope(contracts)).await? {
            let series = directory.series(id)?;
            if self.deliveries.replayed_from.get(series).is_none_or(|from| day < *from) {
                due.push(Instructed { series: series.clone(), day, delivery });
            }
        }
        Ok(due)
    }
}
