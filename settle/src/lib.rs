//! The clearing rules. They use exact decimals, except in what they ask of `quant`, and no I/O, clock or async.
//!
//! A [`Catalogue`] says what can be traded. A [`Book`] holds the positions in one [`Series`] and
//! turns each day's trades and [`Market`] into a closing price and cash.
//!
//! The source is in six layers, listed below from the bottom up. A layer imports only from itself and from those
//! before it, and `tests/binary/layers.rs` holds that. Other crates see one module for each subject, whichever layers it spans.

#![warn(missing_docs)]

mod basics;

mod terms;

mod day;

pub mod closing;

mod contracts;

mod risk;

pub mod inputs;
mod subjects;
#[cfg(test)]
mod testing;

pub use basics::account::{Account, AccountId};
pub use basics::calendar::Calendar;
pub use basics::money::{Currency, Money};
pub use basics::number::{Lots, Price};
pub use basics::source::{Origin, SourceId};
pub use basics::{account, calendar, fx, money, names, number, period, power, working};
pub use contracts::{Book, netting};
pub use day::market::Market;
pub use day::{need, spot};
pub use risk::{checks, instructions};
pub use subjects::{bank, book, curves, equity, fail, fund, margin, market, option, repo};
pub use terms::catalogue::Catalogue;
pub use terms::history::ProductHistory;
pub use terms::index::Index;
pub use terms::product::Product;
pub use terms::series::Series;
pub use terms::{bond, catalogue, index, ledger, product, range, registration, series, trade};

/// The revision of the rules in this crate. Raise it with any change that may give another result for the same inputs.
///
/// Each run records it. A run that finds another in the last run first replays the history, and refuses to go on
/// without a reason if a settled day would come out differently.
pub const RULES_REVISION: u32 = 3;
