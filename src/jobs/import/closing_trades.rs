//! Lets a series whose index ends too soon take the trades that reduce a position, and no others.
//!
//! Each side is judged by its own account, so a holder closes against one who holds the opposite. To pass the position
//! on would put another account into a series that cannot settle.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::trade::Side;
use settle::{AccountId, Series};

use super::Batch;
use super::reducing::{Change, Opening, first_opening};
use crate::jobs::replay::Inputs;

/// The import's trades that are new to such a series, by id and side.
pub type MustClose = BTreeMap<(String, Side), Series>;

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
    let mut positions = BTreeMap::<(Series, AccountId), Vec<Change>>::new();
    for trade in &trades {
        let terms = trade.terms;
        let series = batch.directory.series(terms.series)?;
        let is_closing = must_close.get(&(trade.trade_id.clone(), trade.side)) == Some(series);
        let closing = if is_closing { Some(trade.origin) } else { None };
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
        let Some(Opening { origin, day, before, after }) = first_opening(changes)? else { continue };
        if refused.insert((origin.source, origin.line)) {
            let account = batch.accounts.name(*account);
            let cause = format!(
                "{ends}, so a trade may only reduce a position; this import takes {account}'s from {} to {} on {day}",
                before.normalize(),
                after.normalize()
            );
            batch.refuse(origin, "series", cause);
        }
    }
    Ok(())
}
