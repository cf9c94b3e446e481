//! Dates and times: `2019-03-13`, `13.03.2019`, `3/13/19`, `13 Mar 2019`, `20190313`, `43537`.

use chrono::{
    DateTime, Datelike, FixedOffset, MappedLocalTime, NaiveDate, NaiveTime, TimeDelta, Timelike, Utc, Weekday,
};
use chrono_tz::Tz;
use settle::calendar::YEARS;
use settle::vocabulary;

use super::year;

vocabulary! {
    /// How to read `01/02/2019` and `19-02-01`.
    pub enum DateOrder {
        DayFirst = "day-first",
        MonthFirst = "month-first",
        YearFirst = "year-first",
    }
}

impl DateOrder {
    /// The two orders that have the year last.
    pub const BOTH: [Self; 2] = [Self::DayFirst, Self::MonthFirst];
}

/// A date as written, with whatever time and offset stood beside it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Stamp {
    date: NaiveDate,
    time: Option<NaiveTime>,
    offset: Option<FixedOffset>,
}

impl Stamp {
    pub fn parse(text: &str, order: DateOrder) -> Option<Self> {
        let stamp = match text.find(':') {
            None => serial(text).or_else(|| Some(Self { date: date(text, order)?, time: None, offset: None }))?,
            Some(colon) => {
                let before_hour = text[..colon].trim_end_matches(|c: char| c.is_ascii_digit());
                let (time, offset) = time_and_offset(&text[before_hour.len()..])?;
                Self { date: date(before_hour.trim_end_matches(['T', ' ', ',']), order)?, time: Some(time), offset }
            }
        };
        YEARS.contains(&stamp.date.year()).then_some(stamp)
    }

    /// The day in the house's zone. Midnight with an offset is how programs write a bare date.
    pub fn day(self, zone: Tz) -> NaiveDate {
        match (self.offset, self.time, self.instant(zone)) {
            (Some(_), Some(time), Ok(instant)) if time != NaiveTime::MIN => instant.with_timezone(&zone).date_naive(),
            _ => self.date,
        }
    }

    /// The day as written, whatever the time and offset.
    pub fn date(self) -> NaiveDate {
        self.date
    }

    /// Parses text that has only one reading, whether the day, the month or the year comes first.
    pub fn unambiguous(text: &str) -> Option<Self> {
        if year::may_be_first(text) {
            return None;
        }
        match DateOrder::BOTH.map(|order| Self::parse(text, order)) {
            [Some(a), Some(b)] if a != b => None,
            [a, b] => a.or(b),
        }
    }

    /// The instant, cut to the microsecond as it is stored. The error completes a sentence that begins with the text of
    /// the cell.
    pub fn instant(self, zone: Tz) -> Result<DateTime<Utc>, String> {
        let local = self.date.and_time(self.time.ok_or("has no time of day")?);
        let found = match self.offset {
            Some(offset) => local.and_local_timezone(offset).map(|time| time.to_utc()),
            None => local.and_local_timezone(zone).map(|time| time.to_utc()),
        };
        match found {
            MappedLocalTime::Single(time) => Ok(time.with_nanosecond(time.nanosecond() / 1000 * 1000).unwrap_or(time)),
            MappedLocalTime::Ambiguous(..) => {
                Err(format!("came twice in {zone} as the clocks went back; add its offset"))
            }
            MappedLocalTime::None => Err(format!("was skipped in {zone} as the clocks went forward")),
        }
    }
}

/// The Monday of `2019-W05`.
pub fn iso_week(text: &str) -> Option<NaiveDate> {
    let (year, week) = text.split_once(['W', 'w'])?;
    week_of(year.trim_end_matches(['-', ' ']).parse().ok()?, week.parse().ok()?)
}

pub fn week_of(year: i32, week: u32) -> Option<NaiveDate> {
    if YEARS.contains(&year) { NaiveDate::from_isoywd_opt(year, week, Weekday::Mon) } else { None }
}

/// A spreadsheet's day number, from 1954 to 2119, with the time as its fraction.
fn serial(text: &str) -> Option<Stamp> {
    let (days, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    let days = days.parse().ok().filter(|days| (20_000..80_000).contains(days))?;
    let seconds = (format!("0.{fraction}").parse::<f64>().ok().filter(|part| *part < 1.0)? * 86_400.0).round() as i64;
    let time = NaiveDate::from_ymd_opt(1899, 12, 30)?.and_time(NaiveTime::MIN)
        + TimeDelta::days(days)
        + TimeDelta::seconds(seconds);
    Some(Stamp { date: time.date(), time: (seconds > 0).then(|| time.time()), offset: None })
}

fn date(text: &str, order: DateOrder) -> Option<NaiveDate> {
    if text.len() == 8 && text.bytes().all(|byte| byte.is_ascii_digit()) {
        return NaiveDate::from_ymd_opt(text[..4].parse().ok()?, text[4..6].parse().ok()?, text[6..].parse().ok()?);
    }
    let is_decoration = |word: &str| ["st", "nd", "rd", "th"].contains(&word) || word.parse::<Weekday>().is_ok();
    let mut words = words(text).filter(|word| !is_decoration(word));
    let [a, b, c] = [words.next()?, words.next()?, words.next()?];
    if words.next().is_some() {
        return None;
    }
    let is_name = |word: &str| !word.starts_with(|c: char| c.is_ascii_digit());
    let (year, month, day) = if a.len() == 4 && !is_name(a) {
        (a, b, c)
    } else if is_name(a) {
        (c, a, b)
    } else if order == DateOrder::YearFirst && c.len() <= 2 {
        (a, b, c)
    } else if is_name(b) || text.contains('.') || order == DateOrder::DayFirst {
        // Nobody writes the month first with dots.
        (c, b, a)
    } else if order == DateOrder::YearFirst {
        return None;
    } else {
        (c, a, b)
    };
    let year = match (year.len(), year.parse::<i32>().ok()?) {
        (2, year @ ..70) => 2000 + year,
        (2, year) => 1900 + year,
        (_, year) => year,
    };
    NaiveDate::from_ymd_opt(year, month.parse().ok().or_else(|| month_named(month))?, day.parse().ok()?)
}

/// Splits text into runs of digits and runs of letters.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let mut rest = text;
    std::iter::from_fn(move || {
        rest = rest.trim_start_matches([' ', '-', '/', '.', ',']);
        let digits = rest.chars().next()?.is_ascii_digit();
        let ends = |c: char| c.is_ascii_digit() != digits || " -/.,".contains(c);
        let (word, after) = rest.split_at(rest.find(ends).unwrap_or(rest.len()));
        rest = after;
        Some(word)
    })
}

/// The number of a month from its name in a western European language, whole or cut to three letters or more.
pub fn month_named(word: &str) -> Option<u32> {
    const NAMES: [&str; 12] = [
        "january januari janvier janeiro enero gennaio",
        "february februari février febrero febbraio fevereiro",
        "march mars marts märz mrz marzo março maart",
        "april avril abril aprile",
        "may mai maj mayo maggio maio mei",
        "june juni juin junio giugno junho",
        "july juli juillet julio luglio julho",
        "augusti augustus août agosto",
        "september septembre septiembre settembre setembro",
        "october oktober octobre octubre ottobre outubro",
        "november novembre noviembre novembro",
        "december desember dezember décembre diciembre dicembre dezembro",
    ];
    let word = word.to_lowercase();
    let fits = |names: &str| word.len() >= 3 && names.split(' ').any(|name| name.starts_with(&word));
    let mut months = (1..).zip(NAMES).filter(|(_, names)| fits(names));
    months.next().xor(months.next()).map(|(month, _)| month)
}

fn time_and_offset(text: &str) -> Option<(NaiveTime, Option<FixedOffset>)> {
    let (clock, rest) =
        text.split_at(text.find(|c: char| !c.is_ascii_digit() && !":.".contains(c)).unwrap_or(text.len()));
    let mut time: NaiveTime = clock.parse().ok()?;
    let rest = rest.trim().to_ascii_uppercase();
    let mut zone = rest.as_str();
    if let Some((half @ ("AM" | "PM"), after)) = zone.split_at_checked(2) {
        let hour = Some(time.hour()).filter(|hour| (1..=12).contains(hour))?;
        time = time.with_hour(hour % 12 + if half == "PM" { 12 } else { 0 })?;
        zone = after.trim();
    }
    let offset = match zone {
        "" => None,
        "Z" | "UTC" | "GMT" => FixedOffset::east_opt(0),
        hours if hours.len() == 3 => Some(format!("{hours}:00").parse().ok()?),
        offset if offset.len() <= 6 => Some(offset.parse().ok()?),
        _ => return None,
    };
    Some((time, offset))
}

#[cfg(test)]
mod tests {
    use chrono_tz::Europe::Oslo;

    use super::*;

    fn days(text: &str) -> [Option<String>; 2] {
        DateOrder::BOTH.map(|order| Stamp::parse(text, order).map(|stamp| stamp.day(Oslo).to_string()))
    }

    fn instant(text: &str) -> Result<String, String> {
        Stamp::parse(text, DateOrder::DayFirst).unwrap().instant(Oslo).map(|time| time.to_rfc3339())
    }

    #[test]
    fn these_spellings_need_no_order() {
        for text in [
            "2019-03-05",
            "2019/3/5",
            "20190305",
            "05.03.2019",
            "5.3.19",
            "5 Mar 2019",
            "05-MAR-19",
            "5MAR19",
            "5. mars 2019",
            "Tuesday, March 5th, 2019",
            "43529",
            "2019-03-05 00:00:00",
            "2019-03-05T00:00:00+09:00",
            "2019-03-04T23:00:00Z",
        ] {
            assert_eq!(days(text), [0, 1].map(|_| Some("2019-03-05".to_owned())), "{text}");
        }
    }

    #[test]
    fn slashes_depend_on_the_order() {
        assert_eq!(days("01/02/2019"), [Some("2019-02-01".into()), Some("2019-01-02".into())]);
        assert_eq!(days("13/02/2019"), [Some("2019-02-13".into()), None]);
    }

    #[test]
    fn what_is_no_date_is_refused() {
        for text in [
            "",
            "2019",
            "2019-02-30",
            "0019-02-03",
            "9999-12-31",
            "2019-03",
            "1/2/3",
            "2019-03-05 25:00",
            "2019-03-05 x",
            "é:é",
        ] {
            assert_eq!(days(text), [None, None], "{text}");
        }
    }

    #[test]
    fn a_time_without_an_offset_is_the_houses() {
        for text in [
            "2019-06-03T15:55",
            "03.06.2019 15:55:00",
            "3/6/2019 3:55 PM",
            "2019-06-03 13:55Z",
            "2019-06-03 14:55+01",
            "43619.66319444",
        ] {
            assert_eq!(instant(text).unwrap(), "2019-06-03T13:55:00+00:00", "{text}");
        }
    }

    #[test]
    fn the_hours_of_a_clock_change_are_not_guessed() {
        assert!(instant("2019-10-27 02:30").unwrap_err().contains("twice"));
        assert!(instant("2019-03-31 02:30").unwrap_err().contains("skipped"));
        assert_eq!(instant("2019-10-27 02:30+01:00").unwrap(), "2019-10-27T01:30:00+00:00");
    }

    #[test]
    fn week_one_can_begin_in_december() {
        assert_eq!(iso_week("2019-W01").unwrap().to_string(), "2018-12-31");
        assert_eq!(iso_week("2019-W53"), None);
    }
}
