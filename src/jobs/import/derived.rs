//! Fixings that the house works out from a panel's quotes or a stock's trades, and when they stand.
//!
//! One that was published or entered stands before a derived one. When it is withdrawn, the derived one comes back
//! as a second version from the withdrawal's own row. That pair tells it from a value that was entered.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use ingest::records::Fixing;
use settle::equity::{StockTrade, Traded};
use settle::inputs::{Contribution, PanelQuote};
use settle::{Origin, Price};
use store::market::{FixingKey, Version, standing};

use super::Batch;

type Row = Version<FixingKey, Price>;

/// A fixing that is worked out from the rows at `origins`. None if one that was published or entered stands
/// before it, or if there is nothing to store or withdraw.
pub async fn unless_outranked(batch: &mut Batch<'_>, own: Fixing, origins: &[Origin]) -> Result<Option<Fixing>> {
    let versions = batch.tx.fixing_versions(&own.index.code, own.day, own.day).await?;
    let stands = versions.last().filter(|last| last.value.is_some());
    let has_come_back = matches!(&versions[..], [.., withdrawal, last] if withdrawal.origin == last.origin);
    let is_given =
        |(_, other): &(_, Fixing)| other.index.code == own.index.code && other.day == own.day && other.value.is_some();
    let is_outranked = stands.is_some_and(|fixing| !origins.contains(&fixing.origin) && !has_come_back)
        || batch.parts.iter().flat_map(|part| &part.records.fixings).any(is_given);
    if is_outranked || (own.value.is_none() && stands.is_none()) {
        return Ok(None);
    }
    Ok(Some(own))
}

/// The derived fixings that come back after `changes`, which are oldest first.
pub async fn coming_back(batch: &mut Batch<'_>, changes: &[Row]) -> Result<Vec<Row>> {
    let latest: BTreeMap<_, _> = changes.iter().map(|change| (&change.key, change)).collect();
    let mut restored = Vec::new();
    for withdrawal in latest.into_values().filter(|change| change.value.is_none()) {
        let FixingKey { index, day } = &withdrawal.key;
        let has_panel = batch.cx.catalogue.index(index).is_ok_and(|index| index.has_panel);
        let value =
            if has_panel { of_panel(batch, index, *day).await?.0 } else { of_trades(batch, index, *day).await? };
        if let Some(value) = value {
            let from = if has_panel { "the panel's quotes" } else { "the day's trades" };
            batch.note(withdrawal.origin, format!("{index} for {day} is fixed at {value} again, by {from}"));
            restored.push(Version { key: withdrawal.key.clone(), value: Some(value), origin: withdrawal.origin });
        }
    }
    Ok(restored)
}

/// What a panel's standing quotes give, with the origins of every quote of that day.
pub async fn of_panel(batch: &mut Batch<'_>, index: &str, day: NaiveDate) -> Result<(Option<Price>, Vec<Origin>)> {
    let any_source = (day, index.to_owned(), String::new());
    let untimed = batch.tx.versions_between::<Contribution>(&any_source, &any_source).await?;
    let any_time = (day, index.to_owned(), String::new(), batch.cx.catalogue.house.start_of(day));
    let timed = batch.tx.versions_between::<PanelQuote>(&any_time, &any_time).await?;
    let mut origins = Vec::from_iter(untimed.iter().map(|version| version.origin));
    origins.extend(timed.iter().map(|version| version.origin));

    // A source's quotes come in order of time, so its latest is the one that stays.
    let mut mids = BTreeMap::new();
    for ((_, quoted, source, _), (quote, _)) in standing(timed) {
        if quoted == index {
            mids.insert(source, quote.mid);
        }
    }
    // A quote of format 1 still stands only if no row with the authority to replace it has come.
    for ((_, quoted, source), (quote, _)) in standing(untimed) {
        if quoted == index {
            mids.insert(source, quote.mid);
        }
    }
    Ok((Contribution::fixing(mids.into_values().collect()), origins))
}

/// What a stock's standing trades give as its last price or as its average, if the index is one of those.
async fn of_trades(batch: &mut Batch<'_>, index: &str, day: NaiveDate) -> Result<Option<Price>> {
    let stock = index.strip_suffix("VWAP").unwrap_or(index);
    if !batch.cx.catalogue.index(stock).is_ok_and(|stock| stock.vwap.is_some()) {
        return Ok(None);
    }
    let key = (day, String::new(), String::new());
    let mut versions = batch.tx.versions_between::<StockTrade>(&key, &key).await?;
    versions.retain(|version| version.key.1 == stock);
    let trades = standing(versions);
    let traded = Traded::of(trades.values().map(|(trade, _)| trade).collect())?;
    Ok(if stock == index { traded.last } else { traded.vwap })
}
