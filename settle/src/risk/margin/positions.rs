//! Which positions count toward margin.

use std::collections::BTreeMap;
use std::sync::Arc;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::scan::Scanned;
use super::{Gap, MarginAccountId, Roster};
use crate::basics::account::AccountId;
use crate::basics::number::Price;
use crate::closing::Close;
use crate::contracts::{Book, Exposure, Reads, worth};
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::terms::ledger::{Cash, CashKind};
use crate::terms::series::Series;

/// Who holds one series.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Exposed {
    /// What each trading account holds. An account may come more than once.
    pub exposures: Vec<Exposure>,
    /// Why the series is estimated for all who hold it, if that is known before its price is.
    pub fault: Option<String>,
    /// The accounts that have a delivery whose own terms are estimated, each with the cause.
    pub doubts: BTreeMap<AccountId, String>,
}

/// The positions that are margined on one day, and the closes that price them.
#[derive(Debug, Default)]
#[non_exhaustive]
pub struct Positions {
    /// By product code, the series that somebody holds.
    pub by_product: BTreeMap<Arc<str>, BTreeMap<Series, Exposed>>,
    /// The latest close of each series, held or not: one that nobody holds may price an option or a neighbour.
    /// A bond or a stock has one only if its latest fixing cannot be taken as it is.
    pub closes: BTreeMap<Series, Close>,
    /// The lowest and highest trade price of each future that has had no close.
    traded_between: BTreeMap<Series, (Price, Price)>,
    /// By series, the marks to market and the premiums that each margin account is still to be paid, less those it owes.
    unpaid: BTreeMap<Series, BTreeMap<MarginAccountId, Decimal>>,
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

    /// Notes the part of a series' unpaid cash that was paid for its price: marks to market and premiums.
    pub(super) fn add_unpaid(&mut self, series: &Series, cash: &Cash, roster: &Roster) {
        if !matches!(cash.kind, CashKind::MarkToMarket | CashKind::Premium) {
            return;
        }
        let unpaid = self.unpaid.entry(series.clone()).or_default();
        for entry in &cash.entries {
            if let Some(id) = roster.id_of(entry.account) {
                *unpaid.entry(id).or_default() += cash.denomination.minor(entry.minor).amount();
            }
        }
    }

    /// What an account is still to be paid for a series' price. It is negative if the account is to pay.
    pub(super) fn unpaid(&self, series: &Series, id: MarginAccountId) -> Decimal {
        self.unpaid.get(series).and_then(|unpaid| unpaid.get(&id)).copied().unwrap_or_default()
    }

    /// Takes a book's positions as they are on `day`, in place of those that its series had.
    pub(super) fn hold(&mut self, book: &Book, market: &Market, day: NaiveDate) {
        let series = book.series();
        // The book of a bond or a stock is empty, and must not replace the deliveries that are held under its series.
        if series.is_perpetual() {
            return;
        }
        if let Some(close) = book.close() {
            self.closes.insert(series.clone(), close);
        }
        match book.traded_between() {
            Some(prices) => self.traded_between.insert(series.clone(), prices),
            None => self.traded_between.remove(series),
        };

        let exposed = if book.is_margined_on(day) { Exposed::in_book(book, market) } else { Exposed::default() };
        self.set(series, exposed);
    }

    /// Drops the bonds or the stocks, with their prices: those whose series read `input`.
    pub(super) fn forget_securities(&mut self, input: Reads) {
        let is_kept = |series: &Series| !(series.is_perpetual() && series.reads(input));
        for product in self.by_product.values_mut() {
            product.retain(|series, _| is_kept(series));
        }
        self.closes.retain(|series, _| is_kept(series));
    }

    pub(super) fn set(&mut self, series: &Series, exposed: Exposed) {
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
        let mut exposed = Self::default();
        match book.exposures() {
            Ok(exposures) => exposed.exposures = exposures,
            Err(overflow) => {
                exposed.exposures = book.exposures_so_far().unwrap_or_else(|_| rough_exposures(book));
                exposed.fault = Some(overflow.to_string());
            }
        }
        if let Some(cause) = market.held.get(series) {
            exposed.fault = Some(format!("{cause}. Until then it keeps its terms and prices from before the action"));
        } else if let Some(blocked) = book.blocked()
            && *blocked != Blocked::NoPrice
        {
            // The lack of a price is told when one is looked for, as the day's quotes may have mended it.
            exposed.fault = Some(format!("it is blocked: {blocked}"));
        }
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

    /// Marks the parts of the accounts in doubt as incomplete, unless the series' price has done so.
    pub(super) fn mark_doubts(&self, series: &Series, parts: &mut [Option<Scanned>], roster: &Roster) {
        for (account, cause) in &self.doubts {
            let gap = Gap::new(series, cause);
            if let Some(MarginAccountId(id)) = roster.id_of(*account)
                && let Some(Scanned { part, .. }) = &mut parts[id]
                && !part.gaps.iter().any(|known| known.subject == gap.subject)
            {
                part.gaps.push(gap);
            }
        }
    }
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
