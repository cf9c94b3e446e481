//! What staff must know of the quotes that the day's margin rests on: that they have stopped, or that they look wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use chrono::{DateTime, NaiveDate, NaiveDateTime, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::{HouseMargin, MarginAccountId, Marker};
use crate::basics::money::grouped;
use crate::basics::number::Price;
use crate::closing::Method;
use crate::day::market::Market;
use crate::risk::checks::{PriceCheck, strip_close};
use crate::terms::catalogue::Catalogue;
use crate::terms::series::Series;

/// A price of the day, or a close that is not signed off, that is beyond its product's `price_tolerance`. It counts all
/// the same, as the market may truly have moved.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FarQuote {
    series: Series,
    /// The day that the price closed. None for a price of the open day.
    closed_on: Option<NaiveDate>,
    price: Price,
    previous: Price,
    limit: Decimal,
    /// The margin accounts whose positions it values.
    accounts: BTreeSet<MarginAccountId>,
}

impl FarQuote {
    /// Whether the account holds the series or an option on it.
    pub fn bears_on(&self, id: MarginAccountId) -> bool {
        self.accounts.contains(&id)
    }

    /// What the doubt is about. A series may have both a far close and a far quote.
    pub(super) fn subject(&self) -> String {
        let what = if self.closed_on.is_some() { "close" } else { "price" };
        format!("the {what} of {}", self.series)
    }

    fn of_quote(series: &Series, marker: &Marker<'_>, catalogue: &Catalogue) -> Option<Self> {
        let session = &marker.session;
        let close = match session.quoted(series) {
            Some(priced) => priced.close,
            None => session.of_twin(series).ok()??.close,
        };

        // Once the day has its close, the price is judged as a close.
        let earlier = |month: &Series| marker.closes.get(month).filter(|close| close.day < session.day);
        let previous = strip_close(series, |month| Some(earlier(month)?.price))?;
        Self::if_far(series, close.price, previous, marker, catalogue)
    }

    fn of_close(series: &Series, previous: Price, marker: &Marker<'_>, catalogue: &Catalogue) -> Option<Self> {
        let close = marker.closes.get(series)?;
        let far = Self::if_far(series, close.price, previous, marker, catalogue)?;
        Some(Self { closed_on: Some(close.day), ..far })
    }

    fn if_far(
        series: &Series,
        price: Price,
        previous: Price,
        marker: &Marker<'_>,
        catalogue: &Catalogue,
    ) -> Option<Self> {
        let check = PriceCheck::new(series, marker.risk(series).ok().map(|(risk, _)| risk), catalogue, &marker.session);
        if !check.is_far(price, previous) {
            return None;
        }
        let limit = check.limit(previous);
        Some(Self { series: series.clone(), closed_on: None, price, previous, limit, accounts: BTreeSet::new() })
    }
}

impl fmt::Display for FarQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { series, price, previous, limit, .. } = self;
        match self.closed_on {
            Some(day) => write!(f, "{series} closed at {price} on {day}")?,
            None => write!(f, "{series} is quoted at {price}")?,
        }
        write!(f, ", more than {} from its previous close, {previous}", grouped(*limit))
    }
}

impl HouseMargin {
    /// Finds again the far prices of the products whose code is `wanted`, as [`scan`](Self::scan) values them.
    pub fn judge_prices(
        &mut self,
        market: &Market,
        catalogue: &Catalogue,
        until: Option<DateTime<Utc>>,
        wanted: impl Fn(&str) -> bool,
    ) {
        let marker = self.marker(market, &catalogue.house, until);
        let mut found = Vec::new();
        for (code, product) in self.positions().by_product.iter().filter(|(code, _)| wanted(code)) {
            let mut judged = BTreeMap::new();
            for (held, exposed) in product {
                for series in BTreeSet::from([held.clone(), held.underlying()]) {
                    let prices =
                        judged.entry(series).or_insert_with_key(|series| self.judge(series, &marker, catalogue));
                    for far in prices {
                        let holders =
                            exposed.exposures.iter().filter_map(|exposure| self.roster().id_of(exposure.account));
                        far.accounts.extend(holders);
                    }
                }
            }
            found.push((code.clone(), Vec::from_iter(judged.into_values().flatten())));
        }
        self.doubts.far_prices.retain(|code, _| !wanted(code));
        self.doubts.far_prices.extend(found.into_iter().filter(|(_, far)| !far.is_empty()));
    }

    fn judge(&self, series: &Series, marker: &Marker<'_>, catalogue: &Catalogue) -> Vec<FarQuote> {
        let mut far = Vec::from_iter(FarQuote::of_quote(series, marker, catalogue));
        if let Some(previous) = self.doubts.previous_closes.get(series) {
            far.extend(FarQuote::of_close(series, *previous, marker, catalogue));
        }
        far
    }

    /// Each held product whose quotes have stopped, with the local time since which it is silent. Quotes are expected
    /// if the product has had one today, or if one of its held series last closed on quotes.
    pub fn silent_products(
        &self,
        market: &Market,
        catalogue: &Catalogue,
        time: DateTime<Utc>,
    ) -> Vec<(&str, NaiveDateTime)> {
        let timing = catalogue.limits.timing;
        let now = catalogue.house.local(time);
        let opens = self.day().and_time(timing.opens);
        let mut latest = BTreeMap::new();
        for (series, offered) in &market.offered {
            if let Some(quote) = offered.quotes.iter().rfind(|quote| quote.time <= time) {
                let known = latest.entry(series.product().code.as_str()).or_insert(quote.time);
                *known = quote.time.max(*known);
            }
        }
        let closed_on_quotes = |series| {
            let close = self.positions().closes.get(series);
            close.is_some_and(|close| close.method == Method::Quotes && close.day < self.day())
        };
        let mut silent = Vec::new();
        for (code, held) in &self.positions().by_product {
            let Some(product) = held.keys().next().map(Series::product) else { continue };
            let latest = latest.get(&**code);
            let since = latest.map_or(opens, |latest| catalogue.house.local(*latest).max(opens));
            let is_open = product.calendar.is_open(self.day()) && now.time() < product.clearing_ends;
            let is_expected = latest.is_some() || held.keys().any(closed_on_quotes);
            if is_open && is_expected && now - since > TimeDelta::minutes(timing.stale_minutes.into()) {
                silent.push((&**code, since));
            }
        }
        silent
    }
}
