//! The moves that a product's closing prices or its index have made over the holding period.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::Result;
use chrono::NaiveDate;
use quant::risk::{FEWEST_MOVES, move_size};
use quant::spacing::Spacing;
use rust_decimal::Decimal;
use settle::calendar::EARLIEST_DAY;
use settle::closing::Method;
use settle::{Catalogue, Price, Product};
use store::Tx;

use super::{History, Moves, Study};

/// One price's move between two days.
#[derive(Debug, Clone)]
pub(crate) struct Move {
    /// The series or the index that moved.
    name: String,
    from: (NaiveDate, Price),
    to: (NaiveDate, Price),
    /// In percent of the first price, up or down, and scaled to the holding period.
    pub size: f64,
}

impl fmt::Display for Move {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { name, from: (first_day, from), to: (last_day, to), size } = self;
        write!(f, "{size:.2}%, {name} from {from} on {first_day} to {to} on {last_day}")
    }
}

/// The moves that a study uses, and where they come from.
pub(crate) struct Record {
    pub history: History,
    pub spacing: Spacing,
    /// The moves, oldest first.
    pub moves: Vec<Move>,
    /// What a reader should know about this history.
    pub notes: Vec<String>,
}

impl Record {
    pub fn sizes(&self) -> Moves {
        self.moves.iter().map(|own| (own.from.0, own.size)).collect()
    }

    /// The moves of at least this size, largest first, and the latest first among equals.
    pub fn at_least(&self, size: f64) -> Vec<&Move> {
        let mut found: Vec<_> = self.moves.iter().rev().filter(|own| own.size >= size).collect();
        found.sort_by(|a, b| b.size.total_cmp(&a.size));
        found
    }
}

/// The calendar days from each day to the next.
pub(crate) fn gaps(days: &[NaiveDate]) -> Vec<i64> {
    days.windows(2).map(|pair| (pair[1] - pair[0]).num_days()).collect()
}

/// A move within the product's floor is covered at any interval, so it counts as none.
fn size(product: &Product, from: Price, to: Price, scale: f64) -> f64 {
    let change = (to.get() - from.get()).abs() * Decimal::try_from(scale).unwrap_or(Decimal::ONE);
    let is_covered = change <= product.risk_floor;
    if is_covered { 0.0 } else { scale * move_size(from.float(), to.float()) }
}

impl Study {
    /// The history that was asked for. Otherwise the closes are preferred, since they are daily and are what is
    /// margined: the index is used only if they are too few to use at all.
    pub(crate) async fn record(&self, tx: &mut Tx, catalogue: &Catalogue, product: &Product) -> Result<Record> {
        let mut closes = self.of_closes(tx, catalogue, product).await?;
        let index = self.of_index(tx, catalogue.history(&product.code)?.terms_on(self.day)).await?;
        if let Some(history) = self.history {
            return Ok(if history == History::Index { index } else { closes });
        }
        if index.moves.len() <= closes.moves.len() {
            return Ok(closes);
        }
        if closes.moves.len() < FEWEST_MOVES {
            return Ok(index);
        }
        if !self.is_enough(&closes.sizes()) {
            closes.notes.push(format!(
                "the closes give {} moves; --history index would use {} of the {} index",
                closes.moves.len(),
                index.moves.len(),
                index.spacing
            ));
        }
        Ok(closes)
    }

    /// Each day's largest move among the product's futures, since one interval must cover them all. A close that was
    /// carried forward is not used.
    async fn of_closes(&self, tx: &mut Tx, catalogue: &Catalogue, product: &Product) -> Result<Record> {
        let directory = tx.directory(catalogue).await?;
        let futures =
            directory.iter().filter(|series| series.product().code == product.code && series.option().is_none());
        let closes = tx.closes_until(self.day, &directory.scope(futures)).await?;
        let fresh = closes.into_iter().filter(|(_, close)| close.method != Method::Stale);
        let prices: BTreeMap<_, _> = fresh.map(|(series, close)| ((series, close.day), close.price)).collect();
        let mut largest: BTreeMap<NaiveDate, Move> = BTreeMap::new();
        for (&(series, first_day), &from) in &prices {
            let last_day = product.calendar.shift(first_day, self.holding.into());
            let Some(&to) = prices.get(&(series, last_day)) else { continue };
            let size = size(product, from, to, 1.0);
            if largest.get(&first_day).is_none_or(|other| size > other.size) {
                let name = directory.series(series)?.to_string();
                largest.insert(first_day, Move { name, from: (first_day, from), to: (last_day, to), size });
            }
        }
        let too_old = largest.len().saturating_sub(self.look_back);
        let moves = largest.into_values().skip(too_old).collect();
        Ok(Record { history: History::Closes, spacing: Spacing::Daily, moves, notes: Vec::new() })
    }

    async fn of_index(&self, tx: &mut Tx, product: &Product) -> Result<Record> {
        let Some(index) = &product.index else {
            return Ok(Record {
                history: History::Index,
                spacing: Spacing::Daily,
                moves: Vec::new(),
                notes: Vec::new(),
            });
        };
        let as_of = tx.last_source().await?;
        let fixings = tx.fixings(&index.code, EARLIEST_DAY, self.day, as_of).await?;
        let prices: Vec<_> = fixings.iter().map(|(day, fixing)| (*day, fixing.value)).collect();
        // Only the dates that are looked back on count, as an index may once have been published less often.
        let days: Vec<_> = fixings.keys().copied().collect();
        let too_old = days.len().saturating_sub(self.look_back.saturating_add(1));
        let gaps = gaps(&days[too_old..]);
        let spacing = Spacing::of(&gaps);
        let (periods, scale) = spacing.holding(self.holding);

        let mut moves = Vec::new();
        for (&from, &to) in prices.iter().zip(prices.iter().skip(periods.into())) {
            moves.push(Move { name: index.code.clone(), from, to, size: size(product, from.1, to.1, scale) });
        }
        let moves = moves.split_off(moves.len().saturating_sub(self.look_back));
        let mut notes = Vec::from_iter(spacing.unevenness(&gaps));
        if spacing != Spacing::Daily {
            notes.push(format!(
                "{} is fixed {spacing}, so its moves are scaled by {scale:.3} to the {}-day holding period",
                index.code, self.holding
            ));
        }
        Ok(Record { history: History::Index, spacing, moves, notes })
    }
}
