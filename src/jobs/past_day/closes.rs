//! The closes of a past day, as its run set them.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use settle::Series;
use settle::closing::Close;
use store::Tx;

use super::PastDay;

/// A series' close on one day, then and now.
#[derive(Debug, Clone, Copy, Default)]
pub struct PastClose {
    /// The close that the day's run set.
    pub then: Option<Close>,
    /// The close that is stored for that day now.
    pub now: Option<Close>,
}

impl PastClose {
    pub fn is_corrected(&self) -> bool {
        self.then.map(|close| close.price) != self.now.map(|close| close.price)
    }
}

impl PastDay {
    /// A stored close is the run's own unless a later run has replaced or removed it. Then it is set again.
    /// `day` is this day or an earlier one.
    pub(super) async fn closes(
        &mut self,
        tx: &mut Tx,
        day: NaiveDate,
        held: &BTreeSet<&Series>,
    ) -> Result<BTreeMap<Series, PastClose>> {
        let directory = self.replay.inputs.directory.clone();
        let stored = tx.closes_on(day, &directory.scope(held.iter().copied())).await?;
        let mut closes = BTreeMap::new();
        for &series in held {
            let now = stored.get(&directory.id(series)?).copied();
            closes.insert(series.clone(), PastClose { then: now, now });
        }
        if self.is_of_last_run {
            return Ok(closes);
        }

        let replaced = tx.closes_replaced_after(self.run.id, day, &directory.kin(held.iter().copied())).await?;
        let mut from = BTreeMap::new();
        for (series, close) in &closes {
            let id = directory.id(series)?;
            let is_replaced = replaced.iter().any(|(own, _, last)| *own == id && *last == day);
            let may_be_removed = close.now.is_none() && series.product().calendar.is_open(day);
            if is_replaced || may_be_removed {
                from.insert(series.clone(), day);
            }
        }
        // A close may follow from the day before's, or from a neighbour's, and those may have been replaced too.
        let kin = directory.kin(from.keys());
        for (id, first, _) in replaced {
            if kin.holds(id) {
                from.insert(directory.series(id)?.clone(), first);
            }
        }
        for (series, book) in self.settle_again(tx, &from, day).await? {
            if let Some(close) = closes.get_mut(&series) {
                close.then = book.close().filter(|close| close.day == day);
            }
        }
        Ok(closes)
    }
}
