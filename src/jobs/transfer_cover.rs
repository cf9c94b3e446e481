//! Holds stored transfers against what their givers held, and alerts for those that a later input has undermined.
//!
//! Such a transfer is still posted, as other accounts may have traded on what it gave them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::book::{Cover, Handover};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::inputs::PositionTransfer;
use settle::{Catalogue, Lots, Series, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::action_conflicts;
use super::held_trades::moves_by_trade;
use super::replay::{Inputs, Replay};

/// An alert names no more trades than this.
const TRADES_NAMED: usize = 5;

/// One row of a transfer, with what its giver held when its turn came.
pub struct Turn {
    pub series: Series,
    pub handover: Handover,
    pub held: Lots,
    /// The giver's name.
    pub giver: String,
}

impl Turn {
    pub fn is_covered(&self) -> bool {
        self.handover.is_within(self.held)
    }

    /// What tells it from every other row.
    pub fn name(&self) -> String {
        subject_of_lots(&self.series, &self.handover.transfer_id)
    }

    /// `transfer X1 moves 5 of BDI AUG19 on 2019-07-04, but ALFA then holds 3`
    pub fn shortfall(&self) -> String {
        let Handover { transfer_id, day, lots, .. } = &self.handover;
        let Self { series, held, giver, .. } = self;
        format!("transfer {transfer_id} moves {lots} of {series} on {day}, but {giver} then holds {held}")
    }
}

/// The turns of the transfers from `first` on, in the series that are `wanted`. Those of Stibor trades and repos
/// are held against their trades instead.
pub async fn turns(
    tx: &mut Tx,
    replay: &mut Replay,
    first: NaiveDate,
    wanted: impl Fn(&Series) -> bool,
) -> Result<Vec<Turn>> {
    let mut turns = Vec::new();
    let handovers =
        replay.inputs.handovers(tx, first..=LATEST_DAY, |series| wanted(series) && !moves_by_trade(series)).await?;
    for of_day in handovers.chunk_by(|a, b| a.1.day == b.1.day) {
        let mut by_series = BTreeMap::<&Series, Vec<&Handover>>::new();
        for (series, handover) in of_day {
            by_series.entry(series).or_default().push(handover);
        }
        let moved = Vec::from_iter(by_series.keys().copied());
        let books = replay.books_before_handovers(tx, &moved, of_day[0].1.day).await?;
        for (series, handovers) in by_series {
            let held = books.get(series).map(Cover::of).unwrap_or_default().pass(series, &handovers)?;
            for (handover, held) in handovers.into_iter().zip(held) {
                let giver = replay.inputs.accounts.name(handover.from);
                turns.push(Turn { series: series.clone(), handover: handover.clone(), held, giver });
            }
        }
    }
    Ok(turns)
}

/// Brings the alerts up to date with what came after the source `since`, and returns those that stand.
pub async fn alert(
    tx: &mut Tx,
    catalogue: &Arc<Catalogue>,
    since: SourceId,
    as_of: SourceId,
    now: DateTime<Utc>,
) -> Result<Vec<Alert>> {
    if !tx.has_versions::<PositionTransfer>().await? {
        return Ok(Vec::new());
    }
    // An input changes no position before its own day, so the transfers before that day are as sound as they were.
    let mut first = EARLIEST_DAY;
    if tx.open_subjects(AlertKind::TransferUnsound).await?.is_empty() {
        first = tx.touches_after(since).await?.series.values().map(|span| span.first).fold(LATEST_DAY, Ord::min);
    }
    let mut messages = BTreeMap::new();
    if !tx.current_during::<PositionTransfer>("date", first..=LATEST_DAY, as_of).await?.is_empty() {
        let mut replay = Replay::new(tx, catalogue, as_of).await?;
        for (series, handover) in replay.inputs.handovers(tx, first..=LATEST_DAY, |_| true).await? {
            if let Some(message) = misdated(&series, &handover) {
                messages.insert(subject_of_date(&series, &handover.transfer_id), message);
            }
        }
        let conflicts = tx.open_subjects(AlertKind::ActionConflict).await?;
        for turn in turns(tx, &mut replay, first, |_| true).await? {
            // If a corporate action has taken the lots, its own alert has the cure.
            let conflict = action_conflicts::subject_of_transfer(&turn.series, &turn.handover.transfer_id);
            let is_voided = turn.held.is_zero() && conflicts.contains(&conflict);
            if !turn.is_covered() && !is_voided {
                messages.insert(turn.name(), uncovered(tx, &replay.inputs, &turn).await?);
            }
        }
    }
    let alert = |(subject, message): (String, String)| Alert::new(AlertKind::TransferUnsound, subject, message);
    let alerts = Vec::from_iter(messages.into_iter().map(alert));
    tx.set_alerts(AlertKind::TransferUnsound, &alerts, now).await?;
    Ok(alerts)
}

/// The subject of the alert for a transfer whose giver lacks the lots.
pub(super) fn subject_of_lots(series: &Series, transfer_id: &str) -> String {
    format!("{transfer_id} {series}")
}

/// The subject of the alert for a transfer on a day that the import would now refuse.
pub(super) fn subject_of_date(series: &Series, transfer_id: &str) -> String {
    format!("{transfer_id} {series} date")
}

/// Says so if a changed calendar or term has left a transfer on a day that the import would refuse.
fn misdated(series: &Series, Handover { transfer_id, day, .. }: &Handover) -> Option<String> {
    let last = series.last_day_for_transfers();
    if *day > last {
        return Some(format!(
            "transfer {transfer_id} of {day} cannot be settled, as {series} now moves only up to {last}; amend or cancel it"
        ));
    }
    let calendar = &series.product().calendar;
    let closure = calendar.closure(*day)?;
    Some(format!(
        "transfer {transfer_id} of {series} is dated {day}, which is no longer a clearing day ({closure}). \
         It is posted on {}; amend its date to confirm that",
        calendar.on_or_after(*day)
    ))
}

async fn uncovered(tx: &mut Tx, inputs: &Inputs, turn: &Turn) -> Result<String> {
    let Handover { origin, from, day, .. } = turn.handover;
    let changed = tx.trades_changed_after(origin.source, from, day, &inputs.directory.scope([&turn.series])).await?;
    Ok(format!("{}{}; amend or cancel the transfer, or put the position right", turn.shortfall(), since_then(&changed)))
}

fn since_then(trades: &BTreeSet<String>) -> String {
    if trades.is_empty() {
        return String::new();
    }
    let named = Vec::from_iter(trades.iter().take(TRADES_NAMED).map(String::as_str)).join(", ");
    let more = if trades.len() > TRADES_NAMED { " and others" } else { "" };
    format!(", as these trades have come or changed since: {named}{more}")
}
