//! Layer 4: the closing price of a series on a day (NOS 5.2 to 5.4).

pub(crate) mod curves;
mod derived;
mod equity;
mod gaps;
mod lone;
mod model;
pub(crate) mod option_model;
mod quotes;
mod strips;
mod tape;

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::market::{Market, Offered};
use crate::day::need::StandIn;
use crate::day::spot::{IndexDay, SettlementPrice};
use crate::terms::catalogue::House;
use crate::terms::series::Series;
use crate::vocabulary;

pub(crate) use derived::weight;
pub use gaps::DroppedQuote;
pub(crate) use gaps::Gaps;
pub use lone::LoneQuote;
pub use model::Valuation;
pub use quotes::{clearing_ends, quotes_needed_from};
pub use tape::Tape;

/// A price that is worked out, and has no rounding of its own in the rules, has this many decimals.
pub(crate) const WORKED_DECIMALS: u32 = 6;

vocabulary! {
    /// The rule that gave a closing price.
    pub enum Method {
        /// The house set the price itself, with a reason (NOS 5.2 c).
        Override = "override",
        /// The price provider gave it (NOS 5.1).
        Provider = "provider",
        /// It was read from the day's quotes.
        Quotes = "quotes",
        /// It follows from other prices: a strip's, its months', a Worldscale twin's, a forward's or a stock's.
        Derived = "derived",
        /// The series has stopped trading, and the price is the mean of the fixings so far and the closes for the days
        /// left (NOS 5.3).
        Delivery = "delivery",
        /// It comes from an option model or a curve.
        Model = "model",
        /// It is borrowed from the nearest series, and is used for margin only.
        Proxy = "proxy",
        /// There was no price, so the previous close stands.
        Stale = "stale",
        /// It is the final settlement price.
        Final = "final",
    }
}

/// A series' closing price on one day, with what the next day needs to know of it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Close {
    /// The clearing day that it closes.
    pub day: NaiveDate,
    /// The price, in the product's unit.
    pub price: Price,
    /// The rule that gave the price.
    pub method: Method,
    /// How many closes in a row have been stale, this one included.
    pub stale_days: u32,
    /// The last close that the market gave, which is kept once the series is in delivery. For an option it is its
    /// future's price on the day when the option's own was set.
    pub market_price: Option<Price>,
    /// For a rate contract, the discount factor from the end of its period to T+1.
    pub discount: Option<Decimal>,
}

/// The day on which a close's price was set. That of a stale close is an earlier one than its own.
pub(crate) fn priced_on(series: &Series, close: &Close) -> NaiveDate {
    let calendar = &series.product().calendar;
    (0..close.stale_days).fold(close.day, |day, _| calendar.shift(day, -1))
}

/// A close, and how it came about.
#[derive(Debug, Clone)]
pub struct Priced {
    /// The price, and the rule that gave it.
    pub close: Close,
    /// The lines that explain the price, and cite its inputs.
    pub working: Vec<Line>,
    /// The fixings that it had to do without.
    pub stand_ins: Vec<StandIn>,
}

impl Priced {
    pub(crate) fn new(day: NaiveDate, price: Price, method: Method, working: Vec<Line>) -> Self {
        let close = Close { day, price, method, stale_days: 0, market_price: None, discount: None };
        Self { close, working, stand_ins: Vec::new() }
    }

    fn with_stand_ins<'a>(self, days: impl IntoIterator<Item = &'a IndexDay>) -> Self {
        let missing = days.into_iter().filter(|day| !day.is_fixed());
        let mut stand_ins: Vec<_> =
            missing.map(|day| StandIn { index: day.index.code.clone(), day: day.dated }).collect();
        stand_ins.dedup();
        Self { stand_ins, ..self }
    }

    /// The first that exists of an override, the provider's price and the quotes. Up to a time within
    /// clearing hours there are only the quotes so far.
    fn from_market(
        offered: &Offered,
        series: &Series,
        day: NaiveDate,
        house: &House,
        until: Option<DateTime<Utc>>,
    ) -> Option<Self> {
        if let Some(time) = until.filter(|time| house.local(*time) < day.and_time(series.product().clearing_ends)) {
            let so_far = quotes::up_to(&offered.quotes, time);
            let (price, working) = quotes::read(so_far, series, day, &House { draw: None, ..*house })?;
            return Some(Self::new(day, price, Method::Quotes, working));
        }
        let (price, method, working) = if let Some((given, reason)) = &offered.overridden {
            (
                given.value,
                Method::Override,
                vec![Line::citing(format!("Set by the house (NOS 5.2 c): {reason}"), given.origin)],
            )
        } else if let Some(given) = offered.provider {
            (given.value, Method::Provider, vec![Line::citing("The provider's price (NOS 5.1)", given.origin)])
        } else {
            let (price, working) = quotes::read(&offered.quotes, series, day, house)?;
            (price, Method::Quotes, working)
        };
        Some(Self::new(day, price, method, working))
    }

    pub(crate) fn carried_forward(previous: Option<Close>, day: NaiveDate) -> Option<Self> {
        let previous = previous?;
        let working = vec![Line::plain("There was no price that day, so the previous close stands")];
        let mut stale = Self::new(day, previous.price, Method::Stale, working);
        stale.close.stale_days = previous.stale_days + 1;
        stale.close.market_price = previous.market_price;
        Some(stale)
    }
}

/// Whether a series may give a price to an option's future that has none of its own: as a strip, a twin or a neighbour.
fn may_price_future_of(series: &Series, option: &Series) -> bool {
    fn route(series: &Series) -> &str {
        &series.product().twin.as_deref().unwrap_or(series.product()).code
    }
    series.option().is_none() && route(series) == route(option)
}

/// One day's market, with the closes that follow from it whoever holds what.
pub struct Session<'a> {
    /// The clearing day that is priced.
    pub day: NaiveDate,
    /// The day's inputs.
    pub market: &'a Market,
    /// The house's time zone, and its rule for drawing the last price.
    pub house: &'a House,
    until: Option<DateTime<Utc>>,
    prices: BTreeMap<Series, Priced>,
    /// The previous closes of the months of the market's strips.
    starting_prices: BTreeMap<Series, Price>,
}

impl<'a> Session<'a> {
    /// Prices a whole day, as it stands after clearing hours.
    pub fn new(day: NaiveDate, market: &'a Market, house: &'a House) -> Self {
        Self::until(day, None, market, house)
    }

    /// Prices the day as it stood at `time`, or the whole day if none is given. Within a product's clearing hours only
    /// its quotes so far count.
    pub fn until(day: NaiveDate, time: Option<DateTime<Utc>>, market: &'a Market, house: &'a House) -> Self {
        Self::after(&BTreeMap::new(), day, time, market, house)
    }

    /// Prices the day as [`until`](Self::until) does, knowing the series' latest `closes`. A strip's months move from
    /// those. Without them it can only give all its months one price.
    pub fn after(
        closes: &BTreeMap<Series, Close>,
        day: NaiveDate,
        time: Option<DateTime<Utc>>,
        market: &'a Market,
        house: &'a House,
    ) -> Self {
        let starting_prices = strips::starting_prices(market, closes);
        let mut session = Self { day, market, house, until: time, prices: BTreeMap::new(), starting_prices };
        session.price(|_| true);
        session
    }

    /// The market for an option's future as it stood at the option's latest quote, if its price is a quote.
    ///
    /// [`Tape`] keeps the quotes that this reads, so the two change together.
    pub(crate) fn when_quoted(&self, option: &Series) -> Option<Self> {
        self.quoted(option).filter(|priced| priced.close.method == Method::Quotes)?;
        let until = self.until?.min(clearing_ends(option, self.day, self.house));
        let time = quotes::up_to(&self.market.offered.get(option)?.quotes, until).last()?.time;
        let future = option.underlying();
        let alone = self.of_some(time, |other| *other == future);
        if alone.quoted(&future).is_some() {
            return Some(alone);
        }
        Some(self.of_some(time, |other| may_price_future_of(other, option)))
    }

    /// The same day at an earlier time, with the prices of the `wanted` series alone.
    fn of_some(&self, time: DateTime<Utc>, wanted: impl Fn(&Series) -> bool) -> Self {
        let starting_prices = self.starting_prices.iter().filter(|(month, _)| wanted(month));
        let starting_prices = starting_prices.map(|(month, price)| (month.clone(), *price)).collect();
        let mut session = Self { until: Some(time), prices: BTreeMap::new(), starting_prices, ..*self };
        session.price(wanted);
        session
    }

    fn price(&mut self, wanted: impl Fn(&Series) -> bool) {
        for (series, offered) in self.market.offered.iter().filter(|(series, _)| wanted(series)) {
            if let Some(priced) = Priced::from_market(offered, series, self.day, self.house, self.until) {
                self.prices.insert(series.clone(), priced);
            }
        }
        self.spread_strips();
    }

    /// The series' price from the market, if it has one: its own, or its part of a strip's.
    pub fn quoted(&self, series: &Series) -> Option<&Priced> {
        self.prices.get(series)
    }

    pub(crate) fn quoted_series(&self) -> impl Iterator<Item = &Series> {
        self.prices.keys()
    }

    /// The series' final settlement price, with any fixings that it had to do without.
    pub fn settlement(&self, series: &Series) -> Result<Priced, Blocked> {
        let settlement = SettlementPrice::of(series, self.market)?;
        Ok(Priced::new(self.day, settlement.price, Method::Final, settlement.working())
            .with_stand_ins(&settlement.days))
    }

    /// A future's close by every rule but carrying the `previous` one forward. It is `None` if no rule gives a price.
    pub fn future(&self, series: &Series, previous: Option<Close>) -> Result<Option<Priced>, Blocked> {
        if series.equity().is_some() {
            return Ok(self.quoted(series).cloned().or_else(|| self.carried(series)));
        } else if self.day == series.final_settlement_day() {
            return self.settlement(series).map(Some);
        }
        match self.quoted(series).cloned().map_or_else(|| self.of_twin(series), |priced| Ok(Some(priced)))? {
            None if self.day > series.last_trading_day() => self.in_delivery(series, previous),
            priced => Ok(priced),
        }
    }
}
