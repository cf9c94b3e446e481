//! Which days are open: yearly rules, plus one-off days.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::{Arc, OnceLock};

use chrono::{DateTime, Datelike, Days, NaiveDate, NaiveTime, TimeDelta, Utc, Weekday};

// The first release had these names, which other programs may use.
pub use self::{ALL_TIMES as EVER, EARLIEST_DAY as DAWN, LATEST_DAY as DUSK};

/// The years that a date may have. Holidays are known for these, and date arithmetic cannot overflow.
pub const YEARS: RangeInclusive<i32> = 1900..=2199;

/// The earliest date that an input may have, 1 January 1900.
pub const EARLIEST_DAY: NaiveDate = match NaiveDate::from_ymd_opt(*YEARS.start(), 1, 1) {
    Some(day) => day,
    None => NaiveDate::MIN,
};

/// The latest date that an input may have, 31 December 2199.
pub const LATEST_DAY: NaiveDate = match NaiveDate::from_ymd_opt(*YEARS.end(), 12, 31) {
    Some(day) => day,
    None => NaiveDate::MAX,
};

/// The range of every time that an input may have.
pub const ALL_TIMES: RangeInclusive<DateTime<Utc>> =
    EARLIEST_DAY.and_time(NaiveTime::MIN).and_utc()..=LATEST_DAY.and_time(NaiveTime::MIN).and_utc();

/// Every day from `first` to `last`, both included.
pub fn days(first: NaiveDate, last: NaiveDate) -> impl Iterator<Item = NaiveDate> {
    first.iter_days().take_while(move |day| *day <= last)
}

/// The first `weekday` on or after `day`.
pub fn weekday_from(day: NaiveDate, weekday: Weekday) -> NaiveDate {
    day + Days::new(weekday.days_since(day.weekday()).into())
}

/// The Monday of the ISO week that holds `day`.
pub fn monday_of(day: NaiveDate) -> NaiveDate {
    day - Days::new(day.weekday().num_days_from_monday().into())
}

/// Whether `day` is a Saturday or a Sunday.
pub fn is_weekend(day: NaiveDate) -> bool {
    matches!(day.weekday(), Weekday::Sat | Weekday::Sun)
}

/// A rule that closes one day in each year.
#[derive(Debug, Clone)]
pub struct Holiday {
    /// The holiday's name, which messages give as the reason that a day is closed.
    pub name: String,
    /// How its date is found in a year.
    pub falls: Falls,
    /// The years in which it is kept.
    pub years: RangeInclusive<i32>,
    /// The years among those in which it is not kept.
    pub except: Vec<i32>,
    /// Where it is observed when it falls on a weekend. With `None` no other day is closed for it.
    pub moves: Option<Moves>,
}

/// How a holiday's date is found in a year.
#[derive(Debug, Clone, Copy)]
pub enum Falls {
    /// It falls on a fixed date, or on the first given weekday from that date.
    On {
        /// The month, from 1 to 12.
        month: u32,
        /// The day of the month, from 1.
        day: u32,
        /// The weekday to move on to: Monday from 25 May is the last Monday of May.
        weekday: Option<Weekday>,
    },
    /// It falls this many days after Easter Sunday: −2 is Good Friday.
    FromEaster(i8),
}

/// Where a holiday goes when it falls on a weekend.
#[derive(Debug, Clone, Copy, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Moves {
    /// A Sunday's holiday is observed on the Monday, and a Saturday's does not move.
    SundayToMonday,
    /// It is observed on the next weekday that is not a holiday already.
    ToNextFreeWeekday,
}

impl Holiday {
    fn in_year(&self, year: i32) -> Option<NaiveDate> {
        if !self.years.contains(&year) || self.except.contains(&year) {
            return None;
        }
        match self.falls {
            Falls::On { month, day, weekday } => {
                let date = NaiveDate::from_ymd_opt(year, month, day)?;
                Some(weekday.map_or(date, |weekday| weekday_from(date, weekday)))
            }
            Falls::FromEaster(offset) => Some(easter_sunday(year)? + TimeDelta::days(offset.into())),
        }
    }
}

/// The Gregorian computus (Meeus, Jones and Butcher).
fn easter_sunday(year: i32) -> Option<NaiveDate> {
    let golden = year % 19;
    let century = year / 100;
    let rest = year % 100;
    let moon = (19 * golden + century - century / 4 - (century - (century + 8) / 25 + 1) / 3 + 15) % 30;
    let to_sunday = (32 + 2 * (century % 4) + 2 * (rest / 4) - moon - rest % 4) % 7;
    let after_22_march = moon + to_sunday - 7 * ((golden + 11 * moon + 22 * to_sunday) / 451);
    Some(NaiveDate::from_ymd_opt(year, 3, 22)? + TimeDelta::days(after_22_march.into()))
}

/// The days on which a market or a payment system is open. Weekends are closed unless they are listed as open.
#[derive(Debug)]
pub struct Calendar {
    /// The name by which the catalogue refers to the calendar.
    pub name: String,
    /// Where its holidays were taken from, in words.
    pub source: String,
    pub(crate) extends: Option<Arc<Calendar>>,
    pub(crate) holidays: Vec<Holiday>,
    pub(crate) closed: Vec<NaiveDate>,
    /// Days that are open whatever the rules say.
    pub(crate) open: Vec<NaiveDate>,
    /// The last year whose holidays are all listed, if rules alone do not give them.
    pub(crate) known_until: Option<i32>,
    pub(crate) by_day: OnceLock<BTreeMap<NaiveDate, String>>,
}

impl Calendar {
    /// Why the day is closed, if it is.
    pub fn closure(&self, day: NaiveDate) -> Option<&str> {
        if self.open.contains(&day) {
            None
        } else if let Some(name) = self.by_day.get_or_init(|| self.list_holidays()).get(&day) {
            Some(name)
        } else if let Some(base) = &self.extends {
            base.closure(day)
        } else {
            is_weekend(day).then_some("weekend")
        }
    }

    /// The calendar that does not know the holidays of `year`, which is this or one that it extends, with the last year
    /// that it does know.
    pub(crate) fn not_knowing(&self, year: i32) -> Option<(&Self, i32)> {
        match self.known_until {
            Some(last) if last < year => Some((self, last)),
            _ => self.extends.as_ref()?.not_knowing(year),
        }
    }

    /// Whether `day` is a business day in this calendar.
    pub fn is_open(&self, day: NaiveDate) -> bool {
        self.closure(day).is_none()
    }

    /// The first open day after `day`.
    pub fn after(&self, day: NaiveDate) -> NaiveDate {
        self.on_or_after(day + Days::new(1))
    }

    /// The day that lies `open_days` open days after `day`, or before it if that is negative. Zero gives `day` itself,
    /// open or not.
    pub fn shift(&self, day: NaiveDate, open_days: i32) -> NaiveDate {
        let step =
            |day: NaiveDate, _| if open_days < 0 { self.on_or_before(day - Days::new(1)) } else { self.after(day) };
        (0..open_days.unsigned_abs()).fold(day, step)
    }

    /// `day` if it is open, and otherwise the next open day.
    pub fn on_or_after(&self, day: NaiveDate) -> NaiveDate {
        day.iter_days().find(|day| self.is_open(*day)).unwrap_or(day)
    }

    /// The days whose business is done on `day`: itself, and the closed days just before it. A closed day has none.
    pub fn days_handled_on(&self, day: NaiveDate) -> Option<RangeInclusive<NaiveDate>> {
        self.is_open(day).then(|| self.shift(day, -1) + Days::new(1)..=day)
    }

    /// `day` if it is open, and otherwise the last open day before it.
    pub fn on_or_before(&self, day: NaiveDate) -> NaiveDate {
        std::iter::successors(Some(day), NaiveDate::pred_opt).find(|day| self.is_open(*day)).unwrap_or(day)
    }

    fn list_holidays(&self) -> BTreeMap<NaiveDate, String> {
        let dated = || YEARS.flat_map(|year| self.holidays.iter().filter_map(move |h| Some((h.in_year(year)?, h))));
        let mut closed: BTreeMap<_, _> = dated().map(|(day, holiday)| (day, holiday.name.clone())).collect();
        // Holidays move only once all are listed, so that a Sunday's Christmas Day steps over Boxing Day.
        for (day, holiday) in dated().filter(|(day, _)| is_weekend(*day)) {
            let observed = match holiday.moves {
                Some(Moves::SundayToMonday) if day.weekday() == Weekday::Sun => day.succ_opt(),
                Some(Moves::ToNextFreeWeekday) => day.iter_days().find(|d| !is_weekend(*d) && !closed.contains_key(d)),
                _ => None,
            };
            if let Some(day) = observed {
                closed.insert(day, format!("{} (moved)", holiday.name));
            }
        }
        closed.extend(self.closed.iter().map(|day| (*day, "a listed holiday".to_owned())));
        closed
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{catalogue, day};

    /// Each year's closed weekdays, as in the official holiday lists. Every other day is checked too.
    const PUBLISHED: &[(&str, i32, &str)] = &[
        ("Norway", 2001, "01-01 04-12 04-13 04-16 05-01 05-17 05-24 06-04 12-25 12-26"),
        ("Norway", 2019, "01-01 04-18 04-19 04-22 05-01 05-17 05-30 06-10 12-24 12-25 12-26"),
        ("Norway", 2024, "01-01 03-28 03-29 04-01 05-01 05-09 05-17 05-20 12-24 12-25 12-26"),
        ("Sweden", 2004, "01-01 01-06 04-09 04-12 05-20 05-31 06-25 12-24 12-31"),
        ("Sweden", 2005, "01-06 03-25 03-28 05-05 06-06 06-24 12-26"),
        ("Sweden", 2024, "01-01 03-29 04-01 05-01 05-09 06-06 06-21 12-24 12-25 12-26 12-31"),
        ("Denmark", 2008, "01-01 03-20 03-21 03-24 04-18 05-01 05-12 06-05 12-24 12-25 12-26 12-31"),
        ("Denmark", 2023, "04-06 04-07 04-10 05-05 05-18 05-19 05-29 06-05 12-25 12-26"),
        ("Denmark", 2024, "01-01 03-28 03-29 04-01 05-09 05-10 05-20 06-05 12-24 12-25 12-26 12-31"),
        ("London", 2011, "01-03 04-22 04-25 04-29 05-02 05-30 08-29 12-26 12-27"),
        ("London", 2012, "01-02 04-06 04-09 05-07 06-04 06-05 08-27 12-25 12-26"),
        ("London", 2020, "01-01 04-10 04-13 05-08 05-25 08-31 12-25 12-28"),
        ("London", 2021, "01-01 04-02 04-05 05-03 05-31 08-30 12-27 12-28"),
        ("London", 2022, "01-03 04-15 04-18 05-02 06-02 06-03 08-29 09-19 12-26 12-27"),
        ("London", 2023, "01-02 04-07 04-10 05-01 05-08 05-29 08-28 12-25 12-26"),
        ("Baltic", 2019, "01-01 04-19 04-22 05-06 05-27 08-26 12-25 12-26 12-27 12-30 12-31"),
        ("TARGET", 1999, "01-01 12-31"),
        ("TARGET", 2001, "01-01 04-13 04-16 05-01 12-25 12-26 12-31"),
        ("TARGET", 2024, "01-01 03-29 04-01 05-01 12-25 12-26"),
        ("Federal Reserve", 2020, "01-01 01-20 02-17 05-25 09-07 10-12 11-11 11-26 12-25"),
        ("Federal Reserve", 2021, "01-01 01-18 02-15 05-31 07-05 09-06 10-11 11-11 11-25"),
        ("Federal Reserve", 2022, "01-17 02-21 05-30 06-20 07-04 09-05 10-10 11-11 11-24 12-26"),
        ("Federal Reserve", 2023, "01-02 01-16 02-20 05-29 06-19 07-04 09-04 10-09 11-23 12-25"),
    ];

    #[test]
    fn every_day_of_the_published_years_agrees() {
        let catalogue = catalogue();
        for (name, year, holidays) in PUBLISHED {
            let calendar = catalogue.calendar(name).unwrap();
            for date in days(day(&format!("{year}-01-01")), day(&format!("{year}-12-31"))) {
                let closed = is_weekend(date) || holidays.contains(&date.to_string()[5..]);
                assert_eq!(calendar.is_open(date), !closed, "{name} on {date}");
            }
        }
    }

    #[test]
    fn easter_is_right_at_its_extremes() {
        for sunday in ["1943-04-25", "1954-04-18", "1981-04-19", "2008-03-23", "2038-04-25"].map(day) {
            assert_eq!(easter_sunday(sunday.year()), Some(sunday));
        }
    }

    #[test]
    fn stepping_passes_over_easter() {
        let catalogue = catalogue();
        let norway = catalogue.calendar("norway").unwrap();
        assert_eq!(norway.after(day("2019-04-17")), day("2019-04-23"));
        assert_eq!(norway.on_or_before(day("2019-04-22")), day("2019-04-17"));
        assert_eq!(norway.on_or_before(day("2019-04-23")), day("2019-04-23"));
    }
}
