//! Keeps a correction of a fixing from the series that it came too late for.
//!
//! A correction that is late for every series is stored only as held. One that is late for some is stored both as a
//! fixing and as held, from the same row. Accepting either stores it as a fixing again, from a row that is not held.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::catalogue::House;
use settle::inputs::HeldFixing;
use settle::market::{FixingHistory, Sourced};
use settle::{Index, Series, SourceId};
use store::market::Version;
use store::{Error, Result, Tx};

use super::Inputs;

impl Inputs {
    /// Gives its own fixings to each series that a correction among these days is held for.
    pub(super) async fn read_held(
        &mut self,
        tx: &mut Tx,
        index: &Index,
        days: RangeInclusive<NaiveDate>,
    ) -> Result<()> {
        self.market.forget_held(index);
        let readers =
            self.directory.iter().filter(|series| series.product().spot_indices().any(|own| own.code == index.code));
        let limits = BTreeSet::from_iter(readers.filter_map(Series::last_day_for_corrections));
        if limits.is_empty() {
            return Ok(());
        }
        let histories = histories(tx, &self.catalogue.house, &index.code, days, self.as_of).await?;
        for limit in limits {
            let latest = self.market.fixings_of(index);
            let mut own = None;
            for (day, history) in histories.range(..=limit) {
                let counts = history.within(limit);
                if counts.as_ref() == latest.get(day) {
                    continue;
                }
                let own = own.get_or_insert_with(|| latest.clone());
                match counts {
                    Some(fixing) => own.insert(*day, fixing),
                    None => own.remove(day),
                };
            }
            if let Some(own) = own {
                self.market.set_fixings_within(index, limit, own);
            }
        }
        Ok(())
    }
}

/// The history of each of these days' fixings that has ever had a correction held.
pub async fn histories(
    tx: &mut Tx,
    house: &House,
    index: &str,
    days: RangeInclusive<NaiveDate>,
    as_of: SourceId,
) -> Result<BTreeMap<NaiveDate, FixingHistory>> {
    let any_key = (index.to_owned(), *days.start());
    let mut held_rows = BTreeMap::<NaiveDate, Vec<_>>::new();
    for Version { key: (_, day), value, origin } in tx.versions_between::<HeldFixing>(&any_key, &any_key).await? {
        if value.is_some() && days.contains(&day) && origin.source <= as_of {
            held_rows.entry(day).or_default().push(origin);
        }
    }
    let mut histories = BTreeMap::new();
    for (day, held) in held_rows {
        let mut history = FixingHistory::default();
        for Version { value, origin, .. } in tx.fixing_versions(index, day, day).await? {
            if origin.source <= as_of {
                let held_on =
                    if held.contains(&origin) { Some(arrival(tx, house, origin.source).await?) } else { None };
                history.add(value.map(|value| Sourced { value, origin }), held_on);
            }
        }
        histories.insert(day, history);
    }
    Ok(histories)
}

/// The day on which a source came. Imports and replays both hold a limit against this.
pub async fn arrival(tx: &mut Tx, house: &House, id: SourceId) -> Result<NaiveDate> {
    let source = tx.source(id).await?.ok_or_else(|| Error::Corrupt(format!("source {} is missing", id.0)))?;
    Ok(house.day_of(source.received_at))
}
