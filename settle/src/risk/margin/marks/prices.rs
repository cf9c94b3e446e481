//! The best price that is known of a future, a strip or a bond.

use chrono::NaiveDate;

use super::Marker;
use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::closing::{Close, Method, Priced, WORKED_DECIMALS, priced_on, weight};
use crate::day::spot::Mean;
use crate::day::stock::spot;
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

impl Marker<'_> {
    /// The price of a future, a strip, a bond or a stock.
    pub(super) fn price(&self, series: &Series) -> Option<Found> {
        if series.is_perpetual() {
            return self.of_security(series);
        }
        if let Some(ex_date) = self.awaited_ex_date(series) {
            return self.before(series, ex_date).or_else(|| self.own_price(series));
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

    /// The latest fixing of a bond or a stock, unless its positions have come with a price in its place.
    fn of_security(&self, series: &Series) -> Option<Found> {
        if let Some(Close { price, method, .. }) = self.closes.get(series) {
            return Some(Found {
                price: *price,
                line: Line::plain(format!("{series} {price} ({method})")),
                doubt: None,
            });
        }
        let Some(isin) = series.isin() else { return Some(self.of_stock(series, self.session.day)?.1) };
        let (dated, fixing) = self.session.market.fixings.get(isin.as_str())?.range(..=self.session.day).next_back()?;
        let line = Line::citing(format!("{isin} {} of {dated}", fixing.value), fixing.origin);
        Some(Found { price: fixing.value, line, doubt: None })
    }

    /// The latest price up to a day of the stock that a series is on, with its date.
    fn of_stock(&self, series: &Series, day: NaiveDate) -> Option<(NaiveDate, Found)> {
        let stock = series.product().index.as_ref()?;
        let (dated, price, working) = spot(stock, self.session.market, day)?;
        let origin = working.first().and_then(|line| line.origin);
        let line = Line { text: format!("{} {price} of {dated}", stock.code), origin };
        Some((dated, Found { price, line, doubt: None }))
    }

    /// The ex-date of the corporate action whose figures a future, or an option on it, is waiting for.
    pub(super) fn awaited_ex_date(&self, future: &Series) -> Option<NaiveDate> {
        let market = self.session.market;
        let held = market.held.keys().find(|held| held.underlying() == *future)?;
        let due = market.actions.iter().rfind(|action| action.effective <= self.session.day && action.bears_on(held));
        due.map(|action| action.ex_date)
    }

    /// The latest price from before an ex-date, the future's own or its stock's. A later one is not in the terms of
    /// contracts that have not been adjusted.
    fn before(&self, future: &Series, ex_date: NaiveDate) -> Option<Found> {
        let stock = self.of_stock(future, ex_date.pred_opt()?);
        match self.closes.get(future).filter(|close| close.day < ex_date) {
            Some(close) if stock.as_ref().is_none_or(|(dated, _)| *dated <= close.day) => {
                Some(self.at_close(future, close))
            }
            _ => stock.map(|(_, found)| found),
        }
    }

    /// Whether a close has a price of today or of the previous clearing day.
    fn is_current(&self, series: &Series, close: &Close) -> bool {
        close.method != Method::Stale && series.product().calendar.after(close.day) >= self.session.day
    }

    /// The day's close if it is set, or else what the day's market gives so far, or else the latest close.
    pub(super) fn own_price(&self, series: &Series) -> Option<Found> {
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

    /// The product's other futures that have a close or a price of the day. A stock's futures have no neighbours.
    pub(super) fn neighbours(&self, series: &Series) -> impl Iterator<Item = &Series> {
        self.closes.keys().chain(self.session.quoted_series()).filter(move |other| {
            other.product().code == series.product().code
                && other.option().is_none()
                && !other.is_strip()
                && series.equity().is_none()
        })
    }

    /// A new series borrows the price of its nearest neighbour; of two, the earlier.
    fn proxy(&self, series: &Series) -> Option<Found> {
        let distance = |other: &&Series| ((other.delivery().0 - series.delivery().0).abs(), other.delivery());
        let nearest = self.neighbours(series).min_by_key(distance)?;
        let Found { price, line, .. } = self.own_price(nearest)?;
        let line = Line { text: format!("{series} has no price ({}): {}", Method::Proxy, line.text), ..line };
        Some(Found { price, line, doubt: Some(format!("{series} has no price, so it borrows that of {nearest}")) })
    }
}
