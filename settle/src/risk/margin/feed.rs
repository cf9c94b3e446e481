//! What staff must know of the quotes that the day's margin rests on: that they have stopped, or that they look wrong.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use chrono::{DateTime, NaiveDateTime, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::{HouseMargin, MarginAccountId, Marker};
use crate::basics::money::grouped;
use crate::basics::number::Price;
use crate::closing::Method;
use crate::day::market::Market;
use crate::risk::checks::{PriceCheck, strip_close};
use crate::terms::catalogue::Catalogue;
use crate::terms::series::Series;

/// A price from the day's quotes that is beyond its product's `price_tolerance`. It counts all the same, as the market
/// may truly have moved.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct FarQuote {
    series: Series,
    price: Price,
    previous: Price,
    limit: Decimal,
    /// The margin accounts whose requirement it goes into.
    accounts: BTreeSet<MarginAccountId>,
}

impl FarQuote {
    /// Whether the account holds the series or an option on it, and is margined by the model.
    pub fn bears_on(&self, id: MarginAccountId) -> bool {
        self.accounts.contains(&id)
    }

    fn of(series: &Series, marker: &Marker<'_>, catalogue: &Catalogue) -> Option<Self> {
        let session = &marker.session;
        let close = match session.quoted(series) {
            Some(priced) => priced.close,
            None => session.of_twin(series).ok()??.close,
        };
        if !matches!(close.method, Method::Quotes | Method::Derived) {
            return None;
        }
        // Once the day has its close, the run's checks judge the price.
        let earlier = |month: &Series| marker.closes.get(month).filter(|close| close.day < session.day);
        let previous = strip_close(series, |month| Some(earlier(month)?.price))?;
        let check = PriceCheck::new(series, marker.risk(series).ok().map(|(risk, _)| risk), catalogue, session);
        if !check.is_far(close.price, previous) {
            return None;
        }
        let limit = check.limit(previous);
        Some(Self { series: series.clone(), price: close.price, previous, limit, accounts: BTreeSet::new() })
    }
}

impl fmt::Display for FarQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { series, price, previous, limit, .. } = self;
        write!(f, "{series} is quoted at {price}, more than {} from its previous close, {previous}", grouped(*limit))
    }
}

impl HouseMargin {
    /// The far quotes among the series that are held and the futures of held options, in order of series.
    pub fn far_quotes(&self, marker: &Marker<'_>, catalogue: &Catalogue) -> Vec<FarQuote> {
        let mut judged = BTreeMap::new();
        for (held, exposed) in self.positions().by_product.values().flatten() {
            for series in BTreeSet::from([held.clone(), held.underlying()]) {
                let far = judged.entry(series).or_insert_with_key(|series| FarQuote::of(series, marker, catalogue));
                let Some(far) = far else { continue };
                let holders = exposed.exposures.iter().filter_map(|exposure| self.roster().id_of(exposure.account));
                far.accounts.extend(holders.filter(|id| !self.margin(*id).is_imported));
            }
        }
        judged.into_values().flatten().collect()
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
