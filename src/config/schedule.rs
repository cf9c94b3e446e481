//! Cron schedules in the house's zone.
//!
//! A time of day comes once each day: one that the clocks skip comes when they have gone forward, and one
//! that they repeat comes the first time. A schedule for every hour goes on through the repeated hour.

use std::str::FromStr;

use anyhow::{Result, anyhow, bail};
use chrono::{DateTime, NaiveDateTime, SubsecRound, TimeDelta, Utc};
use chrono_tz::Tz;
use cron::TimeUnitSpec;

const WEEKDAYS: [&str; 8] = ["Sun", "Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];

#[derive(Debug, Clone, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Schedule(Option<cron::Schedule>);

impl FromStr for Schedule {
    type Err = anyhow::Error;

    /// Crontab's five fields, or six with the seconds first, or `never`.
    fn from_str(text: &str) -> Result<Self> {
        let fields: Vec<_> = text.split_whitespace().collect();
        let (second, [minute, hour, day, month, weekday]) = match fields[..] {
            ["never"] => return Ok(Self::NEVER),
            [minute, hour, day, month, weekday] => ("0", [minute, hour, day, month, weekday]),
            [second, minute, hour, day, month, weekday] => (second, [minute, hour, day, month, weekday]),
            _ => bail!("{text} is not a schedule, as \"0 19 * * Mon-Fri\" is"),
        };
        if [day, weekday].iter().all(|field| !["*", "?"].contains(field)) {
            bail!("{text} gives both a day of the month and a weekday, which crons read differently; give one");
        }
        let weekday = weekday.split(',').map(by_name).collect::<Vec<_>>().join(",");
        let schedule = cron::Schedule::from_str(&[second, minute, hour, day, month, &weekday].join(" "));
        let cause = |error: cron::error::Error| error.to_string().lines().last().unwrap_or_default().to_owned();
        let schedule = schedule.map_err(|error| anyhow!("{text} is not a schedule: {}", cause(error)))?;
        if schedule.after(&DateTime::<Utc>::UNIX_EPOCH).next().is_none() {
            bail!("{text} never comes");
        }
        Ok(Self(Some(schedule)))
    }
}

/// Crontab counts Sunday as 0 or 7, and the crate as 1, so numbers go to it as names.
fn by_name(part: &str) -> String {
    let number = |day: &str| day.parse().ok().or_else(|| WEEKDAYS.iter().position(|d| d.eq_ignore_ascii_case(day)));
    let (range, step) = part.split_once('/').unwrap_or((part, "1"));
    let (first, last) = if range == "*" { ("0", "6") } else { range.split_once('-').unwrap_or((range, range)) };
    let days = || {
        let first = number(first)?;
        let last = number(last)?;
        let days = WEEKDAYS.get(first..=if last == 0 && first > 0 { 7 } else { last })?;
        Some(days.iter().step_by(step.parse().ok().filter(|step| *step > 0)?).copied().collect::<Vec<_>>().join(","))
    };
    days().unwrap_or_else(|| part.to_owned())
}

impl TryFrom<String> for Schedule {
    type Error = anyhow::Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl Schedule {
    pub const NEVER: Self = Self(None);

    pub fn after(&self, time: DateTime<Utc>, zone: Tz) -> Option<DateTime<Utc>> {
        let schedule = self.0.as_ref()?;
        let local = wall_clock(time, zone);
        let slots = schedule.after(&local).map(|slot| (instant(slot.naive_utc(), zone), time + (slot - local)));
        // Counted in elapsed time, the next slot may lie in the repeated hour.
        let comes = |elapsed: DateTime<Utc>| schedule.includes(wall_clock(elapsed, zone).trunc_subsecs(0));
        for (slot, elapsed) in slots {
            if schedule.hours().is_all() && comes(elapsed) {
                return Some(elapsed);
            }
            if slot > time {
                return Some(slot);
            }
        }
        None
    }

    pub fn at_or_before(&self, time: DateTime<Utc>, zone: Tz) -> Option<DateTime<Utc>> {
        // The search starts an hour ahead, because a slot in the repeated hour has passed although the clock
        // shows an earlier time.
        let slots = self.0.as_ref()?.after(&(wall_clock(time, zone).trunc_subsecs(0) + TimeDelta::hours(1)));
        slots.rev().map(|slot| instant(slot.naive_utc(), zone)).find(|slot| *slot <= time)
    }
}

/// The local time, labelled as UTC so that the cron crate sees no clock change.
fn wall_clock(time: DateTime<Utc>, zone: Tz) -> DateTime<Utc> {
    time.with_timezone(&zone).naive_local().and_utc()
}

fn instant(local: NaiveDateTime, zone: Tz) -> DateTime<Utc> {
    let exists = |minutes| (local + TimeDelta::minutes(minutes)).and_local_timezone(zone).earliest();
    (0..=24 * 60).find_map(exists).map_or(local.and_utc(), |time| time.to_utc())
}

#[cfg(test)]
mod tests {
    use chrono_tz::Europe::Oslo;

    use super::*;

    fn slots(schedule: &str, from: &str, count: usize) -> Vec<String> {
        let schedule: Schedule = schedule.parse().unwrap();
        let slots = std::iter::successors(Some(from.parse().unwrap()), |time| schedule.after(*time, Oslo));
        slots.skip(1).take(count).map(|slot| slot.with_timezone(&Oslo).format("%a %H:%M%:::z").to_string()).collect()
    }

    #[test]
    fn weekdays_are_numbered_as_in_crontab() {
        let thursday = "2025-03-13T20:00:00Z";
        for schedule in ["0 19 * * 1-5", "0 0 19 * * Mon-Fri", "0 0 19 * * 1-5"] {
            assert_eq!(slots(schedule, thursday, 2), ["Fri 19:00+01", "Mon 19:00+01"]);
        }
        for schedule in ["0 9 * * 6-7", "0 9 * * 0,6", "0 9 * * Sat-Sun"] {
            assert_eq!(slots(schedule, thursday, 3), ["Sat 09:00+01", "Sun 09:00+01", "Sat 09:00+01"]);
        }
    }

    #[test]
    fn a_time_of_day_comes_once_on_the_days_that_the_clocks_change() {
        assert_eq!(slots("30 2 * * *", "2025-03-29T12:00:00Z", 2), ["Sun 03:00+02", "Mon 02:30+02"]);
        assert_eq!(slots("30 2 * * *", "2025-10-25T12:00:00Z", 2), ["Sun 02:30+02", "Mon 02:30+01"]);
        assert_eq!(slots("30 2 * * *", "2025-10-26T02:10:00+01:00", 1), ["Mon 02:30+01"]);
        let schedule: Schedule = "30 2 * * *".parse().unwrap();
        let last = |time: &str| schedule.at_or_before(time.parse().unwrap(), Oslo).unwrap().to_rfc3339();
        assert_eq!(last("2025-10-26T02:10:00+01:00"), "2025-10-26T00:30:00+00:00");
        assert_eq!(last("2025-03-30T03:00:00+02:00"), "2025-03-30T01:00:00+00:00");
    }

    #[test]
    fn an_hourly_schedule_keeps_the_repeated_hour() {
        let hours = ["Sun 01:15+02", "Sun 02:15+02", "Sun 02:15+01", "Sun 03:15+01"];
        assert_eq!(slots("15 * * * *", "2025-10-26T01:00:00+02:00", 4), hours);
        assert_eq!(slots("15 * * * *", "2025-03-30T01:00:00+01:00", 2), ["Sun 01:15+01", "Sun 03:15+02"]);
        assert_eq!(slots("0 * * * Mon", "2025-10-25T12:00:00Z", 1), ["Mon 00:00+01"]);
    }

    #[test]
    fn what_is_unclear_or_never_comes_is_refused() {
        for text in ["", "19:00", "0 25 * * *", "0 9 30 2 *", "0 9 1 * Mon", "0 9 * * 8"] {
            assert!(text.parse::<Schedule>().is_err(), "{text}");
        }
    }
}
