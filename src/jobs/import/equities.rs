//! Stores stocks' trades and makes their fixings; stores corporate actions, and names the series that they make.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use ingest::records::Fixing;
use settle::book::Reads;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::equity::action::{Action, ActionKind, Announced};
use settle::equity::buy_in::ShareDelivery;
use settle::equity::early_end::{EarlyEnd, last_day};
use settle::equity::register::{Register, bar_to_exercise};
use settle::equity::{StockTrade, Traded};
use settle::inputs::Exercise;
use settle::{Origin, Series, SourceId};
use store::alerts::{Alert, AlertKind};
use store::inputs::Versions;
use store::market::standing;
use store::trades::TradeVersion;

use super::derived::unless_outranked;
use super::{Batch, inputs};
use crate::jobs::action_conflicts;
use crate::jobs::equities::{Equities, StoredTransfer};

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
            if let Some(fixing) = unless_outranked(batch, fixing, &origins).await? {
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
    let revisited = first_day_revisited(batch, &changed).await?;
    let follows_actions = |id| batch.directory.series(id).is_ok_and(|series| series.reads(Reads::CorporateActions));
    let of_series = batch.touches.series.iter().filter(|(id, _)| follows_actions(**id)).map(|(_, span)| span.first);
    let is_stock =
        |code: &str| batch.cx.catalogue.index(code.trim_end_matches("VWAP")).is_ok_and(|index| index.vwap.is_some());
    let of_stocks = batch.touches.indices.iter().filter(|(code, _)| is_stock(code)).map(|(_, span)| span.first);
    match of_series.chain(of_stocks).chain(revisited).min() {
        Some(first) => follow_actions(batch, first, &changed, exercises).await,
        None => Ok(()),
    }
}

/// The earliest day whose settlement the changed events reach back to, as a readmission does to its suspension.
async fn first_day_revisited(batch: &mut Batch<'_>, changed: &Versions<Action>) -> Result<Option<NaiveDate>> {
    if changed.is_empty() {
        return Ok(None);
    }
    let as_of = batch.tx.last_source().await?;
    let stored =
        Equities { catalogue: &batch.cx.catalogue, directory: &batch.directory, accounts: &batch.accounts, as_of };
    let actions = stored.actions(batch.tx).await?;
    for earlier in &actions {
        for (ex_date, stock, kind) in changed.iter().map(|change| &change.key) {
            let is_readmitted = actions.iter().any(|action| {
                let is_between = (earlier.ex_date..*ex_date).contains(&action.ex_date);
                action.kind == ActionKind::Readmission && action.stock == *stock && is_between
            });
            if earlier.kind == ActionKind::Suspension && is_readmitted {
                continue;
            }
            if earlier.stock == *stock && earlier.ex_date < *ex_date && earlier.depends_on_later(*kind) {
                return Ok(Some(earlier.ex_date));
            }
        }
    }
    Ok(None)
}

/// Works out the series that expire from `first` on, with the new rows, and checks the rows against what comes of that.
async fn follow_actions(
    batch: &mut Batch<'_>,
    first: NaiveDate,
    changed: &Versions<Action>,
    exercises: &Versions<Exercise>,
) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    let stored =
        Equities { catalogue: &batch.cx.catalogue, directory: &batch.directory, accounts: &batch.accounts, as_of };
    let actions = stored.actions(batch.tx).await?;
    let is_moved = !changed.is_empty() || actions.iter().any(|action| action.effective >= first);
    let mut touched = batch.touches.series.keys().filter_map(|id| batch.directory.series(*id).ok());
    let touches_ended = touched.any(|series| EarlyEnd::of(series, &actions).is_some());
    let has_transfers = batch.parts.iter().any(|part| !part.records.transfers.is_empty());
    let has_conflicts = !batch.tx.open_subjects(AlertKind::ActionConflict).await?.is_empty();
    if !is_moved && !touches_ended && !has_conflicts && !has_transfers && exercises.is_empty() {
        return Ok(());
    }

    let first_new_source = batch.parts.iter().map(|part| part.source).min().unwrap_or(as_of);
    let known_before = Equities { as_of: SourceId(first_new_source.0 - 1), ..stored }.actions(batch.tx).await?;
    let history = stored.history(batch.tx, &actions, first, LATEST_DAY).await?;
    let open_before = batch.tx.open_subjects(AlertKind::ActionConflict).await?;
    let mut conflicts =
        action_conflicts::update(batch.tx, stored, &actions, &history, first, batch.cx.clock.now()).await?;
    conflicts.retain(|conflict| !open_before.contains(&conflict.subject));
    note_withdrawals(batch, changed, &conflicts);
    check_exercises(batch, exercises, &actions, &history.register)?;
    check_trades(batch, &history.trades, &known_before, &actions)?;
    for void in &history.void_transfers {
        if let Some(cause) = action_conflicts::obstacle_to_transfer(&history.register, &actions, void) {
            let StoredTransfer { series, row, origin, .. } = void;
            // This passes over the rows of earlier imports, which get an alert.
            batch.refuse(*origin, "series", format!("{} has no {series} on {}: {cause}", row.from_account, row.date));
        }
    }

    if is_moved {
        let adjusted = history.register.transfers.iter().map(|transfer| &transfer.to);
        batch.tx.register(&mut batch.directory, adjusted).await?;
        for series in batch.directory.iter() {
            if !series.reads(Reads::CorporateActions) || series.final_settlement_day() < first {
                continue;
            }
            // An expiry that is brought forward, or no longer is, changes a day before the ex-date.
            let old_end = last_day(series, &known_before);
            let new_end = last_day(series, &actions);
            let from = if old_end == new_end { first } else { first.min(old_end).min(new_end) };
            batch.touches.touch_series(batch.directory.id(series)?, from);
        }
    }
    Ok(())
}

/// An alert cannot name an action that is gone, so the import does.
fn note_withdrawals(batch: &mut Batch<'_>, changed: &Versions<Action>, new_conflicts: &[Alert]) {
    if new_conflicts.is_empty() {
        return;
    }
    let subjects = Vec::from_iter(new_conflicts.iter().map(|conflict| conflict.subject.as_str())).join("; ");
    for change in changed.iter().filter(|change| change.value.is_none()) {
        let (ex_date, stock, kind) = &change.key;
        let note = format!("the {kind} of {stock} on {ex_date} is withdrawn, and these are now invalid: {subjects}");
        batch.note(change.origin, note);
    }
}

fn check_exercises(
    batch: &mut Batch<'_>,
    exercises: &Versions<Exercise>,
    actions: &[Announced],
    register: &Register,
) -> Result<()> {
    for change in exercises.iter().filter(|change| change.value.is_some()) {
        let (day, name, account) = &change.key;
        let option = Series::parse(name, &batch.cx.catalogue)?;
        if !option.reads(Reads::CorporateActions) {
            continue;
        }
        let holder = batch.accounts.require(account)?.0;
        let is_too_much = match register.exercised.get(&(*day, option.clone())) {
            Some(exercised) => exercised.cut.contains(&holder),
            // What is held in a series that waits for an action's figures is not known yet. An alert says so.
            None => !register.held.contains_key(&option),
        };
        if let Some(bar) = bar_to_exercise(&option, *day, actions) {
            batch.refuse(change.origin, "date", bar);
        } else if is_too_much {
            batch.refuse(change.origin, "lots", format!("that is more of {option} than {account} holds on {day}"));
        }
    }
    Ok(())
}

/// Refuses a new trade in a series that was known to have ended. One that comes with the action, or before it, is
/// kept and gets an alert, so that a house can load its whole history at once.
fn check_trades(
    batch: &mut Batch<'_>,
    trades: &[TradeVersion],
    known_before: &[Announced],
    actions: &[Announced],
) -> Result<()> {
    for trade in trades {
        let series = batch.directory.series(trade.terms.series)?;
        let day = trade.terms.day;
        if let Some(end) = EarlyEnd::of(series, actions)
            && day > end.day
            && day > last_day(series, known_before)
        {
            let cause = format!("{day} is after the last trading day of {series}: {end}");
            // This passes over the rows of earlier imports.
            batch.refuse(trade.origin, "trade_date", cause);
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
