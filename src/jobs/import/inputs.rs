//! Stores the rows of any declared kind, and records what they touch.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use ingest::Records;
use ingest::records::Given;
use settle::Series;
use settle::equity::buy_in::ShareDelivery;
use settle::inputs::{Declared, Touch};
use settle::repo::Repo;
use store::inputs::{Field, Input, Versions, in_words};
use store::market::Version;

use super::Batch;
use super::versions::changes;

/// Stores a kind's new and changed rows, and returns the versions that it added.
pub async fn store<V: Input + Declared>(
    batch: &mut Batch<'_>,
    rows_of: fn(&Records) -> &Vec<Given<V>>,
) -> Result<Versions<V>> {
    let given = batch.parts.iter().map(|part| {
        let version =
            |row: &Given<V>| Version { key: row.key.clone(), value: row.value.clone(), origin: part.origin(row.line) };
        rows_of(&part.records).iter().map(version).collect()
    });
    let given = given.collect();
    store_given(batch, given).await
}

/// Does the same for rows that the import has made itself. `given` has those of each of the batch's parts.
pub async fn store_given<V: Input + Declared>(batch: &mut Batch<'_>, given: Vec<Versions<V>>) -> Result<Versions<V>> {
    let keys = given.iter().flatten().map(|row| &row.key);
    let Some((first, last)) = keys.clone().min().zip(keys.max()) else { return Ok(Vec::new()) };
    let stored = batch.tx.versions_between(first, last).await?;
    let before = StoredTouches::of(&stored);
    let describe = |key: &V::Key| in_words(&V::key_values(key));
    let show = |value: &V| in_words(&V::values(Some(value)));
    let changes = changes(batch, stored, given, describe, show).await?;
    add(batch, before, &changes).await?;
    Ok(changes)
}

macro_rules! define_store_remaining {
    ($($(#[$doc:meta])* $kind:ty { $(records: $records:ident,)? table: $($rest:tt)+ })+) => {
        /// Stores every kind that no earlier step has stored. A kind with no checks of its own thus needs no step.
        pub async fn store_remaining(batch: &mut Batch<'_>) -> Result<()> {
            $($(if !batch.stored_tables.contains(<$kind>::TABLE) {
                store(batch, |records| &records.$records).await?;
            })?)+
            Ok(())
        }
    };
}

settle::input_kinds!(define_store_remaining);

/// What the rows that stand before an import touch. A change may move or withdraw a row, so it touches these too.
pub struct StoredTouches<V: Declared>(BTreeMap<V::Key, Vec<Touch>>);

impl<V: Declared> StoredTouches<V> {
    /// `stored` is oldest first.
    pub fn of(stored: &Versions<V>) -> Self {
        let mut by_key = BTreeMap::new();
        for version in stored {
            let touches = touches_of(version);
            if touches.is_empty() {
                by_key.remove(&version.key);
            } else {
                by_key.insert(version.key.clone(), touches);
            }
        }
        Self(by_key)
    }
}

fn touches_of<V: Declared>(version: &Version<V::Key, V>) -> Vec<Touch> {
    version.value.as_ref().map_or_else(Vec::new, |value| value.touches(&version.key))
}

/// Writes all of a kind's new versions, and records what they and the versions that they replace touch.
pub async fn add<V: Input + Declared>(
    batch: &mut Batch<'_>,
    mut before: StoredTouches<V>,
    changes: &Versions<V>,
) -> Result<()> {
    batch.stored_tables.insert(V::TABLE);
    batch.tx.add_versions(changes).await?;
    let mut recorded = BTreeSet::new();
    for change in changes {
        let replaced = before.0.remove(&change.key).unwrap_or_default();
        for touch in replaced.into_iter().chain(touches_of(change)) {
            if recorded.insert(touch.clone()) {
                record(batch, touch).await?;
            }
        }
    }
    Ok(())
}

/// Finds the series or the index that a touch means, and notes its day for the next run.
async fn record(batch: &mut Batch<'_>, touch: Touch) -> Result<()> {
    let catalogue = &*batch.cx.catalogue;
    match touch {
        Touch::Series(name, day) => touch_series(batch, &Series::parse(&name, catalogue)?, day).await?,
        Touch::Price(name, day) => {
            let id = batch.number(&Series::parse(&name, catalogue)?).await?;
            batch.touches.touch_price(id, day);
        }
        Touch::Index(code, day) => {
            // No series can read an index that the catalogue lacks.
            if catalogue.index(&code).is_ok() {
                batch.touches.touch_index(&code, day);
            }
        }
        Touch::ReposOn(isin) => touch_repos(batch, "isin", &isin).await?,
        Touch::Delivery(trade_id) => {
            touch_repos(batch, "trade_id", &trade_id).await?;
            let as_of = batch.tx.last_source().await?;
            for (delivery, _) in batch.tx.current_with::<ShareDelivery>("trade_id", &trade_id, as_of).await?.values() {
                touch_series(batch, &Series::parse(&delivery.stock, catalogue)?, delivery.settlement_date).await?;
            }
        }
        Touch::Drawings(currency, day) => {
            // A drawing in a currency that has no such series is refused, with its line, once it is stored.
            if let Some(series) = Series::drawings(currency, catalogue) {
                touch_series(batch, &series, day).await?;
            }
        }
    }
    Ok(())
}

/// Touches each repo that has `value` in `column`. Every step of a repo follows from its trade day.
async fn touch_repos(batch: &mut Batch<'_>, column: &'static str, value: &impl Field) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    for (repo, _) in batch.tx.current_with::<Repo>(column, value, as_of).await?.values() {
        let series = Series::parse(repo.isin.as_str(), &batch.cx.catalogue)?;
        touch_series(batch, &series, repo.trade_date).await?;
    }
    Ok(())
}

async fn touch_series(batch: &mut Batch<'_>, series: &Series, day: NaiveDate) -> Result<()> {
    let id = batch.number(series).await?;
    batch.touches.touch_series(id, day);
    Ok(())
}
