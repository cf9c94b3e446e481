//! Stores new and changed closing prices and quotes.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use ingest::records::ClosingPrice;
use settle::closing::clearing_ends;
use store::alerts::{Alert, AlertKind};
use store::market::{GivenPrice, PriceKey, QuoteKey, Sides, Version};
use store::series::{Scope, SeriesId};

use super::Batch;
use super::versions::{ALERTS_AT_MOST, changes};
use crate::jobs::counted;
use crate::jobs::replay::instants_of;

pub fn span<T: Ord + Copy>(items: impl Iterator<Item = T> + Clone) -> Option<(T, T)> {
    items.clone().min().zip(items.max())
}

pub async fn store_prices(batch: &mut Batch<'_>) -> Result<()> {
    let mut given = Vec::new();
    let mut names = BTreeMap::<SeriesId, _>::new();
    let mut second_closes = BTreeMap::new();
    for (part, verdict) in batch.parts.iter().zip(&mut *batch.verdicts) {
        let mut rows = Vec::new();
        let mut standing = BTreeMap::new();
        for (line, row) in &part.records.prices {
            let key =
                PriceKey { series: batch.directory.id(&row.series)?, day: row.day, is_override: row.reason.is_some() };
            names.insert(key.series, &row.series);
            let earlier = standing.insert(key.clone(), row.price).flatten();
            if row.price.is_none() || part.records.amendments.contains(line) {
                second_closes.remove(&key);
            } else if let (Some(earlier), Some(later)) = (earlier, row.price)
                && earlier != later
            {
                let message = format!("{} gives both {earlier} and {later}, and the later stands", verdict.place);
                second_closes.insert(key.clone(), message);
            }
            let value = row.price.map(|price| GivenPrice { price, reason: row.reason.clone() });
            rows.push(Version { key, value, origin: part.origin(*line) });
        }
        given.push(rows);
        verdict.notes.extend(unused_prices(&part.records.prices));
    }
    let Some((first, last)) = span(given.iter().flatten().map(|row| row.key.day)) else { return Ok(()) };
    let now = batch.tx.last_source().await?;
    let stored = batch.tx.price_versions(first, last, &Scope::All, now).await?;
    let describe = |key: &PriceKey| format!("{} {}", names[&key.series], key.day);
    let changes = changes(batch, stored, given, describe, |given| given.price.to_string()).await?;
    for change in &changes {
        batch.touches.touch_price(change.key.series, change.key.day);
    }
    // Nothing shows that a second close corrects the first, so someone must look at it.
    let doubtful = changes.iter().filter_map(|change| Some((describe(&change.key), second_closes.get(&change.key)?)));
    let mut alerts = Vec::new();
    for (key, message) in doubtful.rev().take(ALERTS_AT_MOST) {
        alerts.push(Alert::new(
            AlertKind::ValueDisputed,
            format!("{key} by its own file"),
            format!("{key}: {message}"),
        ));
    }
    for alert in &alerts {
        batch.tx.raise(alert, batch.cx.clock.now()).await?;
    }
    Ok(batch.tx.add_prices(&changes).await?)
}

/// Notes the prices that no run will use. Providers do publish them, so they are no error, but the user must be told.
fn unused_prices(prices: &[(u32, ClosingPrice)]) -> Vec<String> {
    let why_unused = |row: &ClosingPrice| {
        let final_day = row.series.final_settlement_day();
        if row.series.is_strip() && row.day > row.series.last_trading_day() {
            Some("for a strip that has stopped trading")
        } else if !row.series.product().calendar.is_open(row.day) {
            Some("not dated on a clearing day")
        } else if row.day > final_day {
            Some("dated after the final settlement day")
        } else if row.day == final_day && !row.series.is_strip() && row.reason.is_some() {
            Some("overriding a settlement price; correct the fixings instead")
        } else {
            None
        }
    };
    let mut unused: BTreeMap<&str, (usize, u32)> = BTreeMap::new();
    for (line, why) in prices.iter().filter_map(|(line, row)| Some((*line, why_unused(row)?))) {
        unused.entry(why).or_insert((0, line)).0 += 1;
    }
    let note = |(why, (count, line))| {
        format!("{} kept but not used, from line {line}: {why}", counted(count, "price is", "prices are"))
    };
    unused.into_iter().map(note).collect()
}

pub async fn store_quotes(batch: &mut Batch<'_>) -> Result<()> {
    let mut given = Vec::new();
    let mut names = BTreeMap::<SeriesId, _>::new();
    for part in batch.parts {
        // Rows that share an instant are one quote, in which the later row's figures are the latest.
        let mut merged: BTreeMap<QuoteKey, (Sides, u32)> = BTreeMap::new();
        for (line, quote) in &part.records.quotes {
            let key = QuoteKey {
                series: batch.directory.id(&quote.series)?,
                time: quote.time,
                quoted_by: quote.source.clone(),
            };
            names.insert(key.series, &quote.series);
            let (was, _) = merged.remove(&key).unwrap_or_default();
            let sides = Sides { bid: quote.bid.or(was.bid), ask: quote.ask.or(was.ask), last: quote.last.or(was.last) };
            merged.insert(key, (sides, *line));
        }
        let version =
            |(key, (sides, line)): (_, (Sides, _))| Version { key, value: sides.given(), origin: part.origin(line) };
        given.push(Vec::from_iter(merged.into_iter().map(version)));
    }
    let instants = BTreeSet::from_iter(given.iter().flatten().map(|row| row.key.time));
    if instants.is_empty() {
        return Ok(());
    }
    let house = batch.cx.catalogue.house;
    let stored = batch.tx.quote_versions_at(&instants).await?;
    let describe = |key: &QuoteKey| format!("{} {}", names[&key.series], house.local(key.time));
    let changes = changes(batch, stored, given, describe, Sides::to_string).await?;
    touch_quoted(batch, &changes).await?;
    Ok(batch.tx.add_quotes(&changes).await?)
}

/// A quote is a touch if the next run must correct a settled day for it, or if it is its series' first of a day. A feed
/// would otherwise leave a touch for each quote, for every later run to read.
async fn touch_quoted(batch: &mut Batch<'_>, changes: &[Version<QuoteKey, Sides>]) -> Result<()> {
    let house = batch.cx.catalogue.house;
    let settled = batch.tx.last_run().await?.map(|run| run.day);
    let mut by_day = BTreeMap::<NaiveDate, BTreeSet<SeriesId>>::new();
    for Version { key, value, .. } in changes {
        let day = house.day_of(key.time);
        let is_settled = settled.is_some_and(|settled| day <= settled);
        if is_settled
            && (value.is_none() || key.time <= clearing_ends(batch.directory.series(key.series)?, day, &house))
        {
            batch.touches.touch_price(key.series, day);
        } else {
            by_day.entry(day).or_default().insert(key.series);
        }
    }
    let now = batch.tx.last_source().await?;
    for (day, series) in by_day {
        let (first, last) = instants_of(day, &house);
        let quoted = batch.tx.quoted_series(first, last, &Scope::Only(series.clone()), now).await?;
        for id in series.difference(&quoted) {
            batch.touches.touch_price(*id, day);
        }
    }
    Ok(())
}
