//! The best price that is known of a future, a strip or a bond.

use chrono::NaiveDate;

use super::Marker;
use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::closing::{Close, Method, Priced, WORKED_DECIMALS, weight};
use crate::day::spot::Mean;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// A price, with the line that explains it.
pub(super) struct Found {
    pub price: Price,
    pub line: Line,
    /// Why the price is only an estimate, if it is.
    pub doubt: Option<String>,
}

impl Found {
    fn of_today(series: &Series, priced: &Priced) -> Self {
        Self { price: priced.close.price, line: priced.cited(series, ""), doubt: None }
    }
}

/// The day on which a close's price was set. That of a stale close is an earlier one than its own.
pub(super) fn priced_on(series: &Series, close: &Close) -> NaiveDate {
    let calendar = &series.product().calendar;
    (0..close.stale_days).fold(close.day, |day, _| calendar.shift(day, -1))
}

impl Marker<'_> {
    /// The price of a future, a strip or a bond.
    pub(super) fn price(&self, series: &Series) -> Option<Found> {
        if let Some(isin) = series.isin() {
            let (dated, fixing) =
                self.session.market.fixings.get(isin.as_str())?.range(..=self.session.day).next_back()?;
            let line = Line::citing(format!("{isin} {} of {dated}", fixing.value), fixing.origin);
            return Some(Found { price: fixing.value, line, doubt: None });
        }
        // The price carried from the stock is used, unless the series has a quote or a close that is as recent.
        if let Some(carried) = self.session.carried(series)
            && self.session.quoted(series).is_none()
            && !self.closes.get(series).is_some_and(|close| self.is_current(series, close))
        {
            return Some(Found::of_today(series, &carried));
        }
        self.own_price(series).or_else(|| if series.is_strip() { self.of_months(series) } else { self.proxy(series) })
    }

    /// Whether a close has a price of today or of the previous clearing day.
    fn is_current(&self, series: &Series, close: &Close) -> bool {
        close.method != Method::Stale && series.product().calendar.after(close.day) >= self.session.day
    }

    /// The day's close if it is set, or else what the day's market gives so far, or else the latest close.
    fn own_price(&self, series: &Series) -> Option<Found> {
        let session = &self.session;
        let close = self.closes.get(series);
        if let Some(close) = close
            && close.day == session.day
        {
            return Some(self.at_close(series, close));
        }
        if let Some(quoted) = session.quoted(series) {
            return Some(Found::of_today(series, quoted));
        }
        match self.derived(series, close.copied()) {
            Some(derived) => Some(Found::of_today(series, &derived)),
            None => close.map(|close| self.at_close(series, close)),
        }
    }

    pub(super) fn at_close(&self, series: &Series, close: &Close) -> Found {
        let line = Line::plain(format!("{series} {}, the close of {} ({})", close.price, close.day, close.method));
        let mut doubt = None;
        if !self.is_current(series, close) {
            doubt = Some(format!("{series} has had no price since its close of {}", priced_on(series, close)));
        }
        Found { price: close.price, line, doubt }
    }

    /// The close that a run would work out from other prices and from fixings, for a series that is not quoted.
    fn derived(&self, series: &Series, previous: Option<Close>) -> Option<Priced> {
        let session = &self.session;
        match &series.product().contract {
            Contract::Future | Contract::SwapFuture { .. } => {
                if let Ok(Some(priced)) = session.of_twin(series) {
                    return Some(priced);
                }
                let is_due = series.product().calendar.is_open(session.day);
                if series.is_strip() || session.day <= series.last_trading_day() || !is_due {
                    return None;
                }
                let current = self.closes.iter().filter(|(other, close)| {
                    other.product().code == series.product().code && self.is_current(other, close)
                });
                session.in_delivery_so_far(series, previous, current).ok()?
            }
            Contract::Fra(curves) => {
                if session.day >= series.last_trading_day() {
                    return session.settlement(series).ok();
                }
                // A close from the market says more than a curve that may be as old.
                if previous.is_some_and(|close| close.method != Method::Model) {
                    return None;
                }
                curves.forward(series, session.day, session.market).ok()?
            }
            Contract::Forward(_) | Contract::Repo(_) | Contract::Equity(_) | Contract::Drawings => None,
        }
    }

    fn of_months(&self, strip: &Series) -> Option<Found> {
        let mut mean = Mean::default();
        let mut doubt = None;
        for month in &strip.legs() {
            let found = self.price(month)?;
            mean.add(found.price.get(), weight(month)).ok()?;
            doubt = doubt.or(found.doubt);
        }
        let price = mean.rounded(WORKED_DECIMALS).ok()?;
        Some(Found { price, line: Line::plain(format!("{strip} {price}, the mean of its months")), doubt })
    }

    /// A new series borrows the price of its nearest neighbour; of two, the earlier.
    fn proxy(&self, series: &Series) -> Option<Found> {
        let is_neighbour = |other: &&Series| {
            other.product().code == series.product().code
                && other.option().is_none()
                && !other.is_strip()
                && series.equity().is_none()
        };
        let distance = |other: &&Series| ((other.delivery().0 - series.delivery().0).abs(), other.delivery());
        let nearest =
            self.closes.keys().chain(self.session.quoted_series()).filter(is_neighbour).min_by_key(distance)?;
        let Found { price, line, .. } = self.own_price(nearest)?;
        let line = Line { text: format!("{series} has no price ({}): {}", Method::Proxy, line.text), ..line };
        Some(Found { price, line, doubt: Some(format!("{series} has no price, so it borrows that of {nearest}")) })
    }
}
