//! Lets a series whose index ends too soon take the trades that reduce a position, and no others.
//!
//! Each side is judged by its own account, so a holder closes against one who holds the opposite. To pass the position
//! on would put another account into a series that cannot settle.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::number::{Exact, Overflow};
use settle::trade::Side;
use settle::{AccountId, Series};
use store::trades::TradeVersion;

use super::Batch;
use crate::jobs::replay::Inputs;

/// The import's trades that are new to such a series, by id and side.
pub type MustClose = BTreeMap<(String, Side), Series>;

/// What a trade, an exercise or a transfer adds to an account's position in one series.
struct Change<'a> {
    day: NaiveDate,
    lots: Decimal,
    /// The trade, if it is one that must close.
    closing: Option<&'a TradeVersion>,
}

/// This comes after all the import's trades are stored, so that the order of its rows does not matter.
pub async fn check(batch: &mut Batch<'_>, must_close: &MustClose) -> Result<()> {
    // A strip is held as its months, and those that settle before the index ends are free.
    let mut ended = BTreeMap::new();
    for month in BTreeSet::from_iter(must_close.values()).into_iter().flat_map(Series::legs) {
        if let Some(ends) = month.index_ends() {
            ended.insert(month, ends);
        }
    }
    if ended.is_empty() {
        return Ok(());
    }

    let as_of = batch.tx.last_source().await?;
    let scope = batch.directory.scope(ended.keys());
    let trades = batch.tx.trade_list(None, EARLIEST_DAY..=LATEST_DAY, &scope, as_of).await?;
    let mut positions = BTreeMap::<(Series, AccountId), Vec<Change<'_>>>::new();
    for trade in &trades {
        let terms = trade.terms;
        let series = batch.directory.series(terms.series)?;
        let is_closing = must_close.get(&(trade.trade_id.clone(), trade.side)) == Some(series);
        let closing = if is_closing { Some(trade) } else { None };
        let parts = series.split_on(trade.side.signed(terms.lots), terms.day);
        for (month, lots) in series.legs().into_iter().zip(parts) {
            let change = Change { day: terms.day, lots: lots.get(), closing };
            positions.entry((month, terms.account)).or_default().push(change);
        }
    }
    let inputs = Inputs::new(batch.tx, &batch.cx.catalogue, as_of).await?;
    for delivered in inputs.delivered(batch.tx, EARLIEST_DAY..=LATEST_DAY, |future| ended.contains_key(future)).await? {
        let change = Change { day: delivered.option.final_settlement_day(), lots: delivered.lots.get(), closing: None };
        positions.entry((delivered.future, delivered.account)).or_default().push(change);
    }

    for (month, handover) in
        inputs.handovers(batch.tx, EARLIEST_DAY..=LATEST_DAY, |month| ended.contains_key(month)).await?
    {
        for (account, lots) in [(handover.from, -handover.lots), (handover.to, handover.lots)] {
            let change = Change { day: handover.day, lots: lots.get(), closing: None };
            positions.entry((month.clone(), account)).or_default().push(change);
        }
    }

    let mut refused = BTreeSet::new();
    for ((month, account), changes) in &mut positions {
        let Some(ends) = ended.get(month) else { continue };
        changes.sort_by_key(|change| change.day);
        let Some(Opening { trade, day, before, after }) = first_opening(changes)? else { continue };
        if refused.insert(trade.version) {
            let account = batch.accounts.name(*account);
            let cause = format!(
                "{ends}, so a trade may only reduce a position; this import takes {account}'s from {} to {} on {day}",
                before.normalize(),
                after.normalize()
            );
            batch.refuse(trade.origin, "series", cause);
        }
    }
    Ok(())
}

/// A trade that does not reduce its account's position, as that stands at the end of `day`.
struct Opening<'a> {
    trade: &'a TradeVersion,
    day: NaiveDate,
    /// The position without the trades that must close, and with them.
    before: Decimal,
    after: Decimal,
}

/// The changes are in order of day. Later days count too: a late trade must not close what has been closed since.
fn first_opening<'a>(changes: &[Change<'a>]) -> Result<Option<Opening<'a>>, Overflow> {
    let mut before = Decimal::ZERO;
    let mut after = Decimal::ZERO;
    let mut closing = Vec::new();
    for of_day in changes.chunk_by(|a, b| a.day == b.day) {
        for change in of_day.iter().filter(|change| !change.lots.is_zero()) {
            after = after.plus(change.lots)?;
            match change.closing {
                Some(trade) => closing.push((trade, change.lots)),
                None => before = before.plus(change.lots)?,
            }
        }
        // A purchase must leave the account short or flat, and a sale must leave it long or flat.
        let opens = |lots: Decimal| {
            if lots > Decimal::ZERO {
                before >= Decimal::ZERO || after > Decimal::ZERO
            } else {
                before <= Decimal::ZERO || after < Decimal::ZERO
            }
        };
        if let Some(&(trade, _)) = closing.iter().rfind(|(_, lots)| opens(*lots)) {
            return Ok(Some(Opening { trade, day: of_day[0].day, before, after }));
        }
    }
    Ok(None)
}
