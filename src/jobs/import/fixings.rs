//! Stores new and changed fixings, and raises an alert for one that is revised or jumps.

use std::collections::BTreeMap;
use std::sync::Arc;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use ingest::records::Fixing;
use settle::{Index, Origin, Price};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::market::{FixingKey, Version, standing};
use store::touches::Touches;

use super::derived::coming_back;
use super::versions::{ALERTS_AT_MOST, changes};
use super::{Batch, held};
use crate::jobs::Context;

/// Only a move within this many days counts as a jump, and only this many of the newest days in a file are watched.
const RECENT: Days = Days::new(31);

/// `derived` has the fixings that the house has made from quotes or stock trades, each with the last row behind it.
pub async fn store(batch: &mut Batch<'_>, derived: Vec<(Origin, Fixing)>, accepts_late: bool) -> Result<()> {
    let mut given = Vec::new();
    let mut asked = Touches::default();
    let mut indices = BTreeMap::<&str, &Arc<Index>>::new();
    for part in batch.parts {
        let fixed = derived
            .iter()
            .filter(|(origin, _)| origin.source == part.source)
            .map(|(origin, fixing)| (origin.line, fixing));
        let rows = part.records.fixings.iter().map(|(line, fixing)| (*line, fixing)).chain(fixed);
        given.push(Vec::from_iter(rows.map(|(line, fixing)| {
            asked.touch_index(&fixing.index.code, fixing.day);
            indices.insert(&fixing.index.code, &fixing.index);
            let key = FixingKey { index: fixing.index.code.clone(), day: fixing.day };
            Version { key, value: fixing.value, origin: part.origin(line) }
        })));
    }
    let mut stored = Vec::new();
    for (index, days) in &asked.indices {
        stored.extend(batch.tx.fixing_versions(index, days.first, days.last).await?);
    }
    let holds = held::hold_back(batch, &stored, &mut given, accepts_late).await?;
    let before = standing(stored.clone());
    let mut changes = changes(batch, stored, given, |key| subject(&key.index, key.day), Price::to_string).await?;
    let restored = coming_back(batch, &changes).await?;
    changes.extend(restored);
    holds.record(batch, &mut changes).await?;
    let Batch { cx, tx, touches, .. } = batch;
    tx.add_fixings(&changes).await?;

    let mut changed: BTreeMap<&str, BTreeMap<NaiveDate, Option<Price>>> = BTreeMap::new();
    for Version { key, value, .. } in &changes {
        touches.touch_index(&key.index, key.day);
        changed.entry(&key.index).or_default().insert(key.day, *value);
    }
    for (code, days) in changed {
        let revision = |(day, value): (&NaiveDate, &Option<Price>)| {
            let (was, _) =
                before.get(&FixingKey { index: code.to_owned(), day: *day }).filter(|(was, _)| Some(*was) != *value)?;
            let now = value.map_or("withdrawn".to_owned(), |value| format!("revised to {value}"));
            let message = format!("{code} for {day} was {was} and is {now}; the next run posts any difference");
            Some(Alert::new(AlertKind::FixingRevised, subject(code, *day), message))
        };
        for alert in days.iter().rev().filter_map(revision).take(ALERTS_AT_MOST) {
            tx.raise(&alert, cx.clock.now()).await?;
        }
        if let Some(index) = indices.get(code) {
            watch_jumps(cx, tx, index, &days).await?;
        }
    }
    Ok(())
}

pub fn subject(index: &str, day: NaiveDate) -> String {
    format!("{index} {day}")
}

/// Raises an alert for each jump, and clears those that are gone. Correcting a fixing may also clear the next day's.
async fn watch_jumps(
    cx: &Context,
    tx: &mut Tx,
    index: &Index,
    changed: &BTreeMap<NaiveDate, Option<Price>>,
) -> Result<()> {
    let (Some(tolerance), Some(&first), Some(&last)) = (index.tolerance, changed.keys().next(), changed.keys().last())
    else {
        return Ok(());
    };
    let code = &index.code;
    let now = cx.clock.now();
    let as_of = tx.last_source().await?;
    let fixings = tx.fixings(code, first, last + RECENT, as_of).await?;
    let jump_on = |day: NaiveDate| {
        let (before, previous) = fixings.range(day - RECENT..day).next_back()?;
        let previous = previous.value;
        let value = fixings.get(&day)?.value;
        let message =
            format!("{code} for {day} is {value}, against {previous} for {before}: beyond its tolerance, {tolerance}");
        tolerance.is_exceeded(previous, value).then(|| Alert::new(AlertKind::FixingJump, subject(code, day), message))
    };
    for open in tx.open_subjects(AlertKind::FixingJump).await? {
        let day = open.strip_prefix(code).and_then(|day| day.strip_prefix(' ')?.parse().ok());
        if day.is_some_and(|day| (first..=last + RECENT).contains(&day) && jump_on(day).is_none()) {
            tx.clear(AlertKind::FixingJump, &open, now).await?;
        }
    }
    for alert in changed.range(last - RECENT..).rev().filter_map(|(day, _)| jump_on(*day)).take(ALERTS_AT_MOST) {
        tx.raise(&alert, now).await?;
    }
    Ok(())
}
