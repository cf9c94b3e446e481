//! Power's days and hours, and a day's spot price from the day-ahead auction (NOS 1.2).

use std::collections::BTreeMap;
use std::ops::Range;

use chrono::{DateTime, Days, NaiveDate, NaiveTime, TimeDelta, Utc};
use chrono_tz::Tz;
use rust_decimal::Decimal;

use crate::basics::calendar::is_weekend;
use crate::basics::number::{Exact, Price};
use crate::vocabulary;

/// The time zone of power's delivery days: Central European time, wherever the house is.
pub const ZONE: Tz = chrono_tz::Europe::Berlin;
const QUARTER: TimeDelta = TimeDelta::minutes(15);

vocabulary! {
    /// The hours in which power is delivered.
    pub enum Load {
        /// Every hour of every day.
        Base = "base",
        /// 08:00 to 20:00, Monday to Friday, holidays included.
        Peak = "peak",
    }
}

impl Load {
    /// When the load begins and ends on `day`. For peak load on a weekend the range is empty.
    pub fn span(self, day: NaiveDate) -> Range<DateTime<Utc>> {
        // The clocks never change at any of these hours.
        let at = |day: NaiveDate, hour| {
            let local = day.and_time(NaiveTime::MIN) + TimeDelta::hours(hour);
            local.and_local_timezone(ZONE).earliest().map_or(local.and_utc(), |time| time.to_utc())
        };
        match self {
            Self::Base => at(day, 0)..at(day + Days::new(1), 0),
            Self::Peak if is_weekend(day) => at(day, 8)..at(day, 8),
            Self::Peak => at(day, 8)..at(day, 20),
        }
    }

    /// The load's hours on `day`: 23, 24 or 25 for base load, and 12 or none for peak.
    pub fn hours(self, day: NaiveDate) -> u32 {
        let span = self.span(day);
        (span.end - span.start).num_hours() as u32
    }
}

/// One price area's auction prices, by the quarter hour.
#[derive(Debug, Default)]
pub struct DayAhead(BTreeMap<DateTime<Utc>, (TimeDelta, Price)>);

/// Why an auction price cannot be added.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum IntervalError {
    /// The interval between these times is off the quarter hour, or is not from 15 minutes to 25 hours long.
    #[error("{0} to {1} is not a whole number of quarter hours, up to a day")]
    Length(DateTime<Utc>, DateTime<Utc>),
    /// The quarter hour from this time has two different prices at one resolution.
    #[error("{0} has two prices, {1} and {2}")]
    TwoPrices(DateTime<Utc>, Price, Price),
}

fn quarters(span: Range<DateTime<Utc>>) -> impl Iterator<Item = DateTime<Utc>> {
    std::iter::successors(Some(span.start), |time| Some(*time + QUARTER)).take_while(move |time| *time < span.end)
}

impl DayAhead {
    /// Adds the price of an interval. Where resolutions overlap the finer counts, as the coarser is only its mean.
    pub fn add(&mut self, span: Range<DateTime<Utc>>, price: Price) -> Result<(), IntervalError> {
        let length = span.end - span.start;
        let is_on_grid = [span.start, span.end].iter().all(|time| time.timestamp() % QUARTER.num_seconds() == 0);
        if !is_on_grid || length < QUARTER || length > TimeDelta::hours(25) {
            return Err(IntervalError::Length(span.start, span.end));
        }
        for start in quarters(span) {
            let known = self.0.entry(start).or_insert((length, price));
            if known.0 > length {
                *known = (length, price);
            } else if known.0 == length && known.1 != price {
                return Err(IntervalError::TwoPrices(start, known.1, price));
            }
        }
        Ok(())
    }

    /// Each day that has any price, and how many hours it has prices for.
    pub fn days(&self) -> BTreeMap<NaiveDate, Decimal> {
        let mut days = BTreeMap::new();
        for start in self.0.keys() {
            *days.entry(start.with_timezone(&ZONE).date_naive()).or_default() += Decimal::new(25, 2);
        }
        days
    }

    /// The day's spot price: the mean over the load's hours, to 2 decimals. It is `None` if the load has no hours that
    /// day, or a price is missing.
    pub fn spot(&self, day: NaiveDate, load: Load) -> Option<Price> {
        let add = |sum: Decimal, start| sum.plus(self.0.get(&start)?.1.get()).ok();
        let sum = quarters(load.span(day)).try_fold(Decimal::ZERO, add)?;
        sum.divided(load.hours(day) * 4, 2).ok().map(Price::trusted)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{day, price};

    #[test]
    fn the_days_of_the_clock_changes_have_23_and_25_hours() {
        let days = ["2019-03-29", "2019-03-31", "2019-10-27"].map(day);
        assert_eq!(days.map(|day| Load::Base.hours(day)), [24, 23, 25]);
        assert_eq!(days.map(|day| Load::Peak.hours(day)), [12, 0, 0]);
    }

    #[test]
    fn a_day_is_weighted_by_time_and_needs_every_interval() {
        let friday = day("2019-03-29");
        let mut prices = DayAhead::default();
        let base = Load::Base.span(friday);
        let peak = Load::Peak.span(friday);
        prices.add(base.start..peak.end, price("10")).unwrap();
        prices.add(peak.start..peak.start + QUARTER, price("-38")).unwrap();
        assert_eq!(prices.spot(friday, Load::Base), None);
        prices.add(peak.end..base.end, price("10")).unwrap();
        // 48 less in one of 96 quarters, and in one of 48.
        assert_eq!([Load::Base, Load::Peak].map(|load| prices.spot(friday, load).unwrap()), ["9.5", "9"].map(price));
        assert!(matches!(prices.add(peak.end..base.end, price("11")), Err(IntervalError::TwoPrices(..))));
    }
}
