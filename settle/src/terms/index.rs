//! Indices, and the days on which each is published.

use std::fmt;
use std::sync::Arc;

use chrono::{Datelike, NaiveDate, Weekday};
use rust_decimal::Decimal;

use crate::basics::calendar::{Calendar, days, monday_of};
use crate::basics::number::Price;
use crate::basics::power::Load;

/// A published figure that has a fixing for each day or week: a price index, an interest or exchange rate, or a
/// security's price.
#[derive(Debug)]
pub struct Index {
    /// The code that files and the catalogue use, such as `FPI`.
    pub code: String,
    /// The index's full name, for people to read.
    pub name: String,
    /// What a fixing measures: `NOK/kg`.
    pub unit: String,
    /// The days for which a fixing is due.
    pub published: Published,
    /// What publishers call it: a series id, a route code, or for power a price area.
    pub aliases: Vec<String>,
    /// The code of the peak-load index that is made from the same day-ahead prices.
    pub peak: Option<String>,
    /// How far a fixing may move without an alert. With `None` any move passes.
    pub tolerance: Option<Tolerance>,
    /// For a route in Worldscale points, the index of its dollars a tonne at 100 points. Each such rate holds from its
    /// date on.
    pub flat_rate: Option<Arc<Index>>,
    /// Whether the house may fix it from market makers' quotes.
    pub has_panel: bool,
    /// For a stock or a stock index, the index of its volume-weighted average price of each day.
    pub vwap: Option<Arc<Index>>,
    /// The stocks of a basket, each with its number of shares. It is empty for any other index.
    pub basket: Vec<(Arc<Index>, Decimal)>,
}

/// How far a fixing may lie from the one before without an alert.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "toml::Value")]
pub enum Tolerance {
    /// The largest move, in percent of the previous fixing's absolute value.
    Percent(Decimal),
    /// The largest move in the index's own unit, for an index that may be near zero.
    Absolute(Decimal),
}

impl Tolerance {
    /// Whether `fixing` lies further from `previous` than the tolerance. A move of exactly that much passes.
    pub fn is_exceeded(self, previous: Price, fixing: Price) -> bool {
        // The bounds of a price keep all this within a decimal.
        let change = (fixing.get() - previous.get()).abs();
        match self {
            Self::Percent(percent) => change * Decimal::ONE_HUNDRED > previous.get().abs() * percent,
            Self::Absolute(most) => change > most,
        }
    }
}

impl TryFrom<toml::Value> for Tolerance {
    type Error = String;

    fn try_from(value: toml::Value) -> Result<Self, String> {
        let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
        let number = Decimal::from_str_exact(text.trim_end_matches(['%', ' '])).ok();
        match number.filter(|number| *number > Decimal::ZERO && Price::new(*number).is_ok()) {
            Some(percent) if text.ends_with('%') => Ok(Self::Percent(percent)),
            Some(most) => Ok(Self::Absolute(most)),
            None => Err(format!("{text} is not a tolerance, as \"25%\" or 0.5 are")),
        }
    }
}

impl fmt::Display for Tolerance {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Percent(percent) => write!(f, "{percent}%"),
            Self::Absolute(most) => most.fmt(f),
        }
    }
}

/// The days for which an index has a fixing.
#[derive(Debug, Clone)]
pub enum Published {
    /// On the open days of the index's own calendar, which need not be clearing days.
    Daily(Arc<Calendar>),
    /// Once for each ISO week. The fixing is dated on the Monday.
    Weekly,
    /// For each day on which the load has hours.
    Power(Load),
}

impl Index {
    pub(crate) fn plain(code: String, name: String, unit: String, published: Published) -> Self {
        Self {
            code,
            name,
            unit,
            published,
            aliases: Vec::new(),
            peak: None,
            tolerance: None,
            flat_rate: None,
            has_panel: false,
            vwap: None,
            basket: Vec::new(),
        }
    }

    /// The date under which a fixing for `day` is kept.
    pub fn fixing_date(&self, day: NaiveDate) -> NaiveDate {
        match self.published {
            Published::Daily(_) | Published::Power(_) => day,
            Published::Weekly => monday_of(day),
        }
    }

    /// The index's own calendar, if it is published daily.
    pub fn calendar(&self) -> Option<&Arc<Calendar>> {
        if let Published::Daily(calendar) = &self.published { Some(calendar) } else { None }
    }

    /// Whether a fixing should be published for `day`.
    pub fn is_due(&self, day: NaiveDate) -> bool {
        match &self.published {
            Published::Daily(calendar) => calendar.is_open(day),
            Published::Weekly => day.weekday() == Weekday::Mon,
            Published::Power(load) => load.hours(day) > 0,
        }
    }

    /// The days from `first` to `last` for which a fixing is due.
    pub fn days(&self, first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
        days(first, last).filter(|day| self.is_due(*day))
    }

    /// What a day counts for in a mean: its hours for power, and otherwise one.
    pub fn weight(&self, day: NaiveDate) -> u32 {
        if let Published::Power(load) = self.published { load.hours(day) } else { 1 }
    }
}
