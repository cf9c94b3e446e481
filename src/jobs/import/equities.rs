//! Stores stocks' trades and makes their fixings; stores corporate actions, and names the series that they make.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use ingest::records::Fixing;
use settle::book::Reads;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::equity::buy_in::ShareDelivery;
use settle::equity::{StockTrade, Traded};
use settle::inputs::Exercise;
use settle::{Origin, Series};
use store::inputs::Versions;
use store::market::standing;

use super::{Batch, fixings, inputs};
use crate::jobs::equities::Equities;

/// Returns the last prices and the averages that the trades now give.
pub async fn store_stock_trades(batch: &mut Batch<'_>) -> Result<Vec<(Origin, Fixing)>> {
    let changes = inputs::store(batch, |records| &records.stock_trades).await?;
    let days: BTreeMap<_, _> =
        changes.into_iter().map(|change| ((change.key.0, change.key.1), change.origin)).collect();
    let mut derived = Vec::new();
    // The trades of all stocks are read a day at a time.
    let mut day_read = EARLIEST_DAY;
    let mut versions_of_day = Vec::new();
    for ((day, stock), origin) in days {
        let Ok(index) = batch.cx.catalogue.index(&stock) else { continue };
        let Some(vwap_index) = index.vwap.clone() else { continue };
        if day_read != day {
            let key = (day, String::new(), String::new());
            versions_of_day = batch.tx.versions_between::<StockTrade>(&key, &key).await?;
            day_read = day;
        }
        let versions = Vec::from_iter(versions_of_day.iter().filter(|version| version.key.1 == stock).cloned());
        let origins = Vec::from_iter(versions.iter().map(|version| version.origin));
        let trades = standing(versions);
        let traded = Traded::of(trades.values().map(|(trade, _)| trade).collect())?;
        for fixing in [Fixing::new(vwap_index, day, traded.vwap), Fixing::new(index, day, traded.last)] {
            if let Some(fixing) = fixings::derived(batch, fixing, &origins).await? {
                derived.push((origin, fixing));
            }
        }
    }
    Ok(derived)
}

/// This comes after trades, fixings and exercises, since each of them may change the series that an action makes.
pub async fn store_actions(batch: &mut Batch<'_>, exercises: &Versions<Exercise>) -> Result<()> {
    let changed = inputs::store(batch, |records| &records.actions).await?;
    for change in &changed {
        let (ex_date, stock, _) = &change.key;
        let index = batch.cx.catalogue.index(stock).ok();
        let Some(calendar) = index.as_ref().and_then(|index| index.calendar()) else {
            batch.note(change.origin, format!("the catalogue has no stock {stock}, so this bears on the OBX alone"));
            continue;
        };
        if let Some(closure) = calendar.closure(*ex_date) {
            batch.refuse(change.origin, "ex_date", format!("{ex_date} is not a trading day ({closure})"));
        }
    }
    let follows_actions = |id| batch.directory.series(id).is_ok_and(|series| series.reads(Reads::CorporateActions));
    let of_series = batch.touches.series.iter().filter(|(id, _)| follows_actions(**id)).map(|(_, span)| span.first);
    let is_stock =
        |code: &str| batch.cx.catalogue.index(code.trim_end_matches("VWAP")).is_ok_and(|index| index.vwap.is_some());
    let of_stocks = batch.touches.indices.iter().filter(|(code, _)| is_stock(code)).map(|(_, span)| span.first);
    match of_series.chain(of_stocks).min() {
        Some(first) => follow_actions(batch, first, !changed.is_empty(), exercises).await,
        None => Ok(()),
    }
}

async fn follow_actions(
    batch: &mut Batch<'_>,
    first: NaiveDate,
    has_changed: bool,
    exercises: &Versions<Exercise>,
) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    let stored =
        Equities { catalogue: &batch.cx.catalogue, directory: &batch.directory, accounts: &batch.accounts, as_of };
    let actions = stored.actions(batch.tx).await?;
    let is_moved = has_changed || actions.iter().any(|action| action.effective >= first);
    if !is_moved && exercises.is_empty() {
        return Ok(());
    }
    let register = stored.register(batch.tx, &actions, first, LATEST_DAY).await?;
    for change in exercises.iter().filter(|change| change.value.is_some()) {
        let (day, name, account) = &change.key;
        let origin = change.origin;
        let option = Series::parse(name, &batch.cx.catalogue)?;
        if !option.reads(Reads::CorporateActions) {
            continue;
        }
        let holder = batch.accounts.require(account)?.0;
        if let Some(action) = actions.iter().find(|own| {
            own.is_of(&option) && own.ex_date < own.effective && (own.ex_date..=own.effective).contains(day)
        }) {
            batch.refuse(origin, "date", format!("no option may be exercised while {action} is worked out"));
        } else if register
            .exercised
            .get(&(*day, option.clone()))
            .is_none_or(|exercised| exercised.cut.contains(&holder))
        {
            batch.refuse(origin, "lots", format!("that is more of {option} than {account} holds on {day}"));
        }
    }
    if is_moved {
        batch.tx.register(&mut batch.directory, register.transfers.iter().map(|transfer| &transfer.to)).await?;
        for series in batch
            .directory
            .iter()
            .filter(|series| series.reads(Reads::CorporateActions) && series.final_settlement_day() >= first)
        {
            batch.touches.touch_series(batch.directory.id(series)?, first);
        }
    }
    Ok(())
}

/// Stores share deliveries, and checks the buy-ins that they or the new events change. `events` has the id of each
/// trade with a new event, and the last such row. Returns the changed ids that are share deliveries.
pub async fn store_buy_ins(batch: &mut Batch<'_>, events: &BTreeMap<String, Origin>) -> Result<BTreeSet<String>> {
    let deliveries = inputs::store(batch, |records| &records.share_deliveries).await?;
    let mut changed: BTreeMap<_, _> = deliveries.into_iter().map(|change| (change.key.0, change.origin)).collect();
    changed.extend(events.clone());
    let mut of_shares = BTreeSet::new();
    for id in changed.keys() {
        let key = (id.clone(),);
        let versions = batch.tx.versions_between::<ShareDelivery>(&key, &key).await?;
        if versions.iter().any(|version| version.value.is_some()) {
            of_shares.insert(id.clone());
        }
    }
    if !of_shares.is_empty() {
        let as_of = batch.tx.last_source().await?;
        let stored =
            Equities { catalogue: &batch.cx.catalogue, directory: &batch.directory, accounts: &batch.accounts, as_of };
        let actions = stored.actions(batch.tx).await?;
        for (series, buy_ins) in stored.buy_ins(batch.tx, &actions).await? {
            for (buy_in, origin) in buy_ins.iter().filter_map(|buy_in| Some((buy_in, *changed.get(&buy_in.trade_id)?)))
            {
                if let Err(cause) = buy_in.check(series.product()) {
                    batch.refuse(origin, "event", format!("{}: {cause}", buy_in.trade_id));
                }
            }
        }
    }
    Ok(of_shares)
}
