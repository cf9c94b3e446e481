//! The largest price moves behind a sign-off, for an operator to glance at.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::days;
use settle::closing::Close;
use settle::{Price, Series};
use store::Tx;
use store::series::{Directory, Scope, SeriesId};

const SHOWN: usize = 5;

#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct PriceMove {
    pub series: Series,
    pub previous: Price,
    pub close: Close,
    /// The move in percent of the previous close, to one decimal. None if that close was zero.
    pub percent: Option<Decimal>,
}

impl PriceMove {
    /// None if the price has not moved.
    pub(crate) fn between(series: &Series, previous: Price, close: Close) -> Option<Self> {
        if close.price == previous {
            return None;
        }
        let change = (close.price.get() - previous.get()) * Decimal::ONE_HUNDRED;
        let percent = change.checked_div(previous.get().abs()).map(|percent| percent.round_dp(1));
        Some(Self { series: series.clone(), previous, close, percent })
    }

    /// Sorts the moves with the largest first, and keeps `count` of them.
    pub(crate) fn keep_largest(moves: &mut Vec<Self>, count: usize) {
        moves.sort_by_key(|own| {
            (Reverse(own.percent.map_or(Decimal::MAX, |percent| percent.abs())), own.series.clone())
        });
        moves.truncate(count);
    }
}

/// The few largest moves of these series from `first` to `last`. Options are left out: a premium doubles on a quiet day.
pub async fn largest(
    tx: &mut Tx,
    directory: &Directory,
    series: &BTreeSet<SeriesId>,
    first: NaiveDate,
    last: NaiveDate,
) -> Result<Vec<PriceMove>> {
    let mut latest = BTreeMap::new();
    for &id in series {
        if directory.series(id)?.option().is_none() {
            latest.insert(id, tx.close_before(id, first).await?);
        }
    }
    let scope = Scope::Only(latest.keys().copied().collect());
    let mut moves = Vec::new();
    for day in days(first, last) {
        for (id, close) in tx.closes_on(day, &scope).await? {
            let Some(Close { price: previous, .. }) = latest.insert(id, Some(close)).flatten() else { continue };
            moves.extend(PriceMove::between(directory.series(id)?, previous, close));
        }
        PriceMove::keep_largest(&mut moves, SHOWN);
    }
    Ok(moves)
}
