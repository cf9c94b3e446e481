//! Holds a correction back from each series whose time limit it has missed, until an operator accepts it.
//! [`replay::held`](crate::jobs::replay::held) says how that is stored and read.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::inputs::HeldFixing;
use settle::period::{Period, Tenor};
use settle::product::Contract;
use settle::spot::index_days;
use settle::{Market, Price, Product, Series};
use store::alerts::{Alert, AlertKind};
use store::inputs::Current;
use store::market::{FixingKey, Version};

use super::Batch;
use super::fixings::subject;
use crate::jobs::counted;
use crate::jobs::replay::held::{arrival, histories};

type Row = Version<FixingKey, Price>;

/// The limit of a product that has none.
const NEVER: NaiveDate = NaiveDate::MAX;

/// What an import's rows do to the held corrections.
#[derive(Default)]
pub struct Holds {
    /// The rows that are held for some series only, each with the last limit that it has missed.
    in_part: Vec<(Row, NaiveDate)>,
    /// The rows that take the place of a held correction.
    replacing: Vec<Row>,
    /// The accepted rows that some series have gone by all along.
    accepted_again: Vec<Row>,
}

/// Takes out of `given` the corrections that are late for every series. A fixing's first arrival is never held.
pub async fn hold_back(
    batch: &mut Batch<'_>,
    stored: &[Row],
    given: &mut [Vec<Row>],
    accepts_late: bool,
) -> Result<Holds> {
    let mut holds = Holds::default();
    let latest: BTreeMap<_, _> = stored.iter().map(|version| (&version.key, version.value)).collect();
    if latest.is_empty() {
        return Ok(holds);
    }
    let as_of = batch.tx.last_source().await?;
    let waiting: Current<HeldFixing> = batch.tx.current(as_of).await?;
    for (number, rows) in given.iter_mut().enumerate() {
        let before = rows.len();
        for row in std::mem::take(rows) {
            let held = waiting.get(&(row.key.index.clone(), row.key.day)).map(|(held, _)| held.value);
            let stands = latest.get(&row.key).copied();
            let is_correction = stands.is_some_and(|value| value != row.value);
            if !is_correction && held.is_none() {
                rows.push(row);
                continue;
            }
            let lateness =
                if accepts_late { Lateness::InTime } else { lateness(batch, &row, stands.flatten()).await? };
            match lateness {
                Lateness::ForAll(limit) if is_correction => {
                    if held != Some(row.value) {
                        hold(batch, &row, format!("is held, as corrections ended on {limit}")).await?;
                    }
                    continue;
                }
                // A repeat of what stands is stored only if an operator confirms it, and that does not accept it.
                Lateness::ForAll(limit) | Lateness::ForSome(limit) => holds.in_part.push((row.clone(), limit)),
                Lateness::InTime if is_correction && held.is_some() => holds.replacing.push(row.clone()),
                Lateness::InTime if accepts_late && held == Some(row.value) => {
                    holds.replacing.push(row.clone());
                    holds.accepted_again.push(row.clone());
                }
                Lateness::InTime => {}
            }
            rows.push(row);
        }
        if rows.len() < before {
            let corrections = counted(before - rows.len(), "correction is", "corrections are");
            batch.verdicts[number].notes.push(format!("{corrections} held, being past the time limit"));
        }
    }
    Ok(holds)
}

impl Holds {
    /// Records what has become of the rows, once it is known which of them are taken as `changes`.
    pub async fn record(self, batch: &mut Batch<'_>, changes: &mut Vec<Row>) -> Result<()> {
        for row in self.accepted_again {
            if !changes.contains(&row) {
                changes.push(row);
            }
        }
        // In the order of the changes, so that the last row for a day decides what is held.
        for change in changes.iter() {
            if self.replacing.contains(change) {
                release(batch, change).await?;
            } else if let Some((_, limit)) = self.in_part.iter().find(|(row, _)| row == change) {
                let how =
                    format!("is held for the series whose corrections ended by {limit}, and counts for the others");
                hold(batch, change, how).await?;
            }
        }
        Ok(())
    }
}

async fn hold(batch: &mut Batch<'_>, row: &Row, how: String) -> Result<()> {
    let FixingKey { index, day } = &row.key;
    let says = row.value.map_or("a withdrawal".to_owned(), |value| value.to_string());
    let message = format!("{index} for {day}: {says} {how}; `settled accept {index} {day}` lets it count");
    batch.tx.raise(&Alert::new(AlertKind::FixingHeld, subject(index, *day), message), batch.cx.clock.now()).await?;
    let held = Version { key: (index.clone(), *day), value: Some(HeldFixing { value: row.value }), origin: row.origin };
    Ok(batch.tx.add_versions(&[held]).await?)
}

async fn release(batch: &mut Batch<'_>, row: &Row) -> Result<()> {
    let FixingKey { index, day } = &row.key;
    batch.tx.clear(AlertKind::FixingHeld, &subject(index, *day), batch.cx.clock.now()).await?;
    let released = Version { key: (index.clone(), *day), value: None, origin: row.origin };
    Ok(batch.tx.add_versions::<HeldFixing>(&[released]).await?)
}

/// Whom a row comes too late for, with the last of their limits.
enum Lateness {
    InTime,
    ForSome(NaiveDate),
    ForAll(NaiveDate),
}

/// A row is late for a series only if it would change what that series goes by. `stands` is the latest fixing.
async fn lateness(batch: &mut Batch<'_>, row: &Row, stands: Option<Price>) -> Result<Lateness> {
    let FixingKey { index, day } = &row.key;
    let catalogue = batch.cx.catalogue.clone();
    let terms = catalogue.histories().map(|history| history.terms_on(*day));
    let readers = Vec::from_iter(terms.filter(|product| reads(product, index)));
    if readers.iter().all(|product| product.correction_days.is_none()) {
        return Ok(Lateness::InTime);
    }
    let came = arrival(batch.tx, &catalogue.house, row.origin.source).await?;
    let history = histories(batch.tx, &catalogue.house, index, *day..=*day, row.origin.source).await?.remove(day);
    let goes_by = |limit| history.as_ref().map_or(stands, |history| history.within(limit).map(|fixing| fixing.value));

    let mut limits = BTreeSet::new();
    if let Some(month) = Period::containing(*day, Tenor::Month) {
        for product in &readers {
            limits.insert(product.correction_days.map_or(NEVER, |days| month.last_day() + Days::new(days.into())));
        }
    }
    for series in batch.directory.iter().filter(|series| averages(series, &row.key)) {
        limits.insert(series.last_day_for_corrections().unwrap_or(NEVER));
    }
    let Some(&missed) = limits.range(..came).rfind(|limit| goes_by(**limit) != row.value) else {
        return Ok(Lateness::InTime);
    };
    // Only a mean over a period reads fixings of its own. For other contracts the first limit holds for all.
    let can_differ = readers.iter().all(|product| matches!(product.contract, Contract::Future));
    let is_in_time_for_some = limits.range(came..).next().is_some();
    Ok(if can_differ && is_in_time_for_some { Lateness::ForSome(missed) } else { Lateness::ForAll(missed) })
}

fn reads(product: &Product, index: &str) -> bool {
    product.spot_indices().any(|own| own.code == index)
}

/// Whether a series settles on a fixing. Strips are held as their months, and European options deliver those.
fn averages(series: &Series, FixingKey { index, day }: &FixingKey) -> bool {
    let (first, last) = series.delivery();
    if series.is_strip() || series.is_european() || !reads(series.product(), index) || *day > last {
        return false;
    }
    // The first days of a gas period take fixings from before it.
    *day >= first || index_days(series, &Market::default(), NEVER).iter().any(|own| own.dated == *day)
}
