//! A product's terms through time: those that it began with, and those that hold from a date.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::Lots;
use crate::terms::index::Index;
use crate::terms::product::Product;

/// All the terms that a product has had or will have.
///
/// Size, index and expiry rules go by a series' first delivery day, so each change of them makes another [`Product`].
/// The steps go by a trade's day, and are kept apart: every such `Product` has the steps that the product began with.
#[derive(Debug)]
pub struct ProductHistory {
    pub(crate) original: Arc<Product>,
    /// This and the steps are each kept by the first day on which they hold.
    pub(crate) later_terms: BTreeMap<NaiveDate, Arc<Product>>,
    pub(crate) ticks: BTreeMap<NaiveDate, Decimal>,
    pub(crate) option_ticks: BTreeMap<NaiveDate, Decimal>,
    pub(crate) lot_steps: BTreeMap<NaiveDate, Decimal>,
    /// The last day of each index that ends, by its code.
    pub(crate) index_ends: Arc<BTreeMap<String, NaiveDate>>,
    pub(crate) twin: Option<Arc<Self>>,
}

impl ProductHistory {
    /// The history of a product whose terms never change, and whose index never ends.
    pub(crate) fn unchanging(product: Arc<Product>) -> Self {
        Self {
            twin: product.twin.clone().map(|twin| Arc::new(Self::unchanging(twin))),
            original: product,
            later_terms: BTreeMap::new(),
            ticks: BTreeMap::new(),
            option_ticks: BTreeMap::new(),
            lot_steps: BTreeMap::new(),
            index_ends: Arc::default(),
        }
    }

    /// The terms of a series whose delivery begins on `day`.
    pub fn terms_on(&self, day: NaiveDate) -> &Arc<Product> {
        holding_on(&self.later_terms, day).unwrap_or(&self.original)
    }

    /// The step of a future's price in a trade on `day`.
    pub fn tick_on(&self, day: NaiveDate) -> Decimal {
        *holding_on(&self.ticks, day).unwrap_or(&self.original.tick)
    }

    /// The step of a premium in a trade on `day`. It is the future's tick, unless options have their own.
    pub fn option_tick_on(&self, day: NaiveDate) -> Decimal {
        let original = self.original.options.as_ref().and_then(|rules| rules.tick).map(|tick| tick.0);
        holding_on(&self.option_ticks, day).copied().or(original).unwrap_or_else(|| self.tick_on(day))
    }

    /// The step of the lots in a trade on `day`.
    pub fn lot_step_on(&self, day: NaiveDate) -> Decimal {
        *holding_on(&self.lot_steps, day).unwrap_or(&self.original.lot_step)
    }

    /// The step in which positions are exercised and assigned on `day`. It is that day's lot step, unless some of `held`
    /// date from an earlier one and do not fit. After a change from 0.25 to 0.1, a position of 0.35 gives 0.05.
    pub fn step_for(&self, held: &[Lots], day: NaiveDate) -> Decimal {
        let changed = self.lot_steps.range(..=day).rev().map(|(_, step)| *step);
        let mut step = self.lot_step_on(day);
        for earlier in changed.chain([self.original.lot_step]) {
            if held.iter().all(|lots| lots.get().checked_rem(step) == Some(Decimal::ZERO)) {
                break;
            }
            step = common_divisor(step, earlier);
        }
        step
    }

    /// The last day for which an index is published, if it ends.
    pub fn end_of(&self, index: &Index) -> Option<NaiveDate> {
        self.index_ends.get(&index.code).copied()
    }
}

fn holding_on<T>(changes: &BTreeMap<NaiveDate, T>, day: NaiveDate) -> Option<&T> {
    changes.range(..=day).next_back().map(|(_, value)| value)
}

/// The greatest step that both are multiples of, by Euclid's algorithm.
fn common_divisor(first: Decimal, second: Decimal) -> Decimal {
    first.checked_rem(second).map_or(first, |rest| common_divisor(second, rest))
}

#[cfg(test)]
mod tests;
