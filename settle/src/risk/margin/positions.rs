//! Which positions count toward margin.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::number::Price;
use crate::closing::Close;
use crate::contracts::{Book, Exposure, Reads, worth};
use crate::day::market::Market;
use crate::day::repo_trade::RepoTrade;
use crate::terms::bond::{Isin, Security};

use crate::terms::series::Series;

/// Who holds one series.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Exposed {
    /// What each trading account holds. An account may come more than once.
    pub exposures: Vec<Exposure>,
    /// Why the series cannot be valued, if that is known before its price is.
    pub fault: Option<String>,
}

/// The positions that are margined on one day, and the closes that price them.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Positions {
    /// By product code, the series that somebody holds.
    pub by_product: BTreeMap<Arc<str>, BTreeMap<Series, Exposed>>,
    /// The latest close of each series, held or not: one that nobody holds may price an option or a neighbour.
    pub closes: BTreeMap<Series, Close>,
    /// The lowest and highest trade price of each future that has had no close.
    traded_between: BTreeMap<Series, (Price, Price)>,
}

impl Positions {
    /// Whether margin needs a series' close even if nobody holds it. A future's may price an option or a neighbour.
    pub fn needs_close_of(series: &Series) -> bool {
        series.option().is_none()
    }

    /// The lowest and highest trade price of a future that has had no close.
    pub(super) fn traded_between(&self, series: &Series) -> Option<(Price, Price)> {
        self.traded_between.get(series).copied()
    }

    /// Takes a book's positions as they are on `day`, in place of those that its series had.
    pub(super) fn hold(&mut self, book: &Book, market: &Market, day: NaiveDate) {
        let series = book.series();
        if let Some(close) = book.close() {
            self.closes.insert(series.clone(), close);
        }
        match book.traded_between() {
            Some(prices) => self.traded_between.insert(series.clone(), prices),
            None => self.traded_between.remove(series),
        };
        // The book of a bond's repos is empty, and must not replace the repos that are held under its series.
        if series.reads(Reads::Repos) {
            return;
        }
        let exposed = if book.is_margined_on(day) { Exposed::in_book(book, market) } else { Exposed::default() };
        self.set(series, exposed);
    }

    /// Takes the open repos of each bond, in place of all that were held before.
    pub(super) fn hold_repos(&mut self, open: &BTreeMap<Series, Vec<RepoTrade>>, bonds: &BTreeMap<Isin, Security>) {
        for product in self.by_product.values_mut() {
            product.retain(|series, _| !series.reads(Reads::Repos));
        }
        for (series, trades) in open {
            self.set(series, Exposed::in_repos(trades, bonds));
        }
    }

    fn set(&mut self, series: &Series, exposed: Exposed) {
        let product = self.by_product.entry(series.product().code.as_str().into()).or_default();
        if exposed.exposures.is_empty() {
            product.remove(series);
        } else {
            product.insert(series.clone(), exposed);
        }
    }
}

impl Exposed {
    fn in_book(book: &Book, market: &Market) -> Self {
        let series = book.series();
        let mut exposed = match book.exposures() {
            Ok(exposures) => Self { exposures, fault: market.held.get(series).cloned() },
            Err(overflow) => Self { exposures: rough_exposures(book), fault: Some(overflow.to_string()) },
        };
        // Options that are exercised or assigned today are held as futures already, and must not count twice.
        if let Some(exercised) = market.exercised.get(series)
            && book.has_positions()
            && series.reads(Reads::ExercisesAtExpiry)
        {
            for (account, lots) in exercised.lots.iter() {
                exposed.exposures.push(Exposure { account: *account, lots: -lots.get(), basis: Decimal::ZERO });
            }
        }
        exposed
    }

    fn in_repos(trades: &[RepoTrade], bonds: &BTreeMap<Isin, Security>) -> Self {
        let mut exposed = Self::default();
        for trade in trades {
            let bond = bonds.get(&trade.repo.isin).ok_or_else(|| "the bond is unknown".to_owned());
            match bond.and_then(|bond| trade.exposure(bond)) {
                Ok(exposure) => exposed.exposures.push(exposure),
                Err(cause) => {
                    exposed.fault.get_or_insert(cause);
                    exposed.exposures.push(unvalued(trade.account));
                }
            }
        }
        exposed
    }
}

/// Stands for a position that cannot be valued, so that its account's margin is marked incomplete.
fn unvalued(account: AccountId) -> Exposure {
    Exposure { account, lots: Decimal::ZERO, basis: Decimal::ZERO }
}

/// The positions of a book whose trades are too large to add up, as if all were traded at its close. With no close
/// they count from the highest trade price if long, and from the lowest if short.
fn rough_exposures(book: &Book) -> Vec<Exposure> {
    let mut exposures = Vec::new();
    for position in book.positions() {
        let lots = position.lots.get();
        let traded = book.traded_between().map(|(lowest, highest)| if lots > Decimal::ZERO { highest } else { lowest });
        let mut basis = Decimal::ZERO;
        if book.series().option().is_none()
            && let Some(price) = book.close().map(|close| close.price).or(traded)
        {
            basis = lots.saturating_mul(worth(book.series().product(), price).unwrap_or_default());
        }
        exposures.push(Exposure { account: position.account, lots, basis });
    }
    exposures
}
