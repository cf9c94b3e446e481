//! Which day is settled next, and when the daemon does that.

use chrono::{DateTime, Days, NaiveDate, TimeDelta, Utc};
use settle::Catalogue;
use settle::calendar::days;
use store::runs::Run;

use crate::config::Daemon;

/// A run that is scheduled before noon settles the previous day.
pub const NOON: TimeDelta = TimeDelta::hours(12);

/// When the daemon settles a day.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Plan {
    pub day: NaiveDate,
    pub starts: DateTime<Utc>,
    pub late: DateTime<Utc>,
    pub deadline: DateTime<Utc>,
}

impl Plan {
    /// The run starts at the first scheduled time from the day's noon on. Returns None if nothing is scheduled.
    pub fn of(day: NaiveDate, daemon: &Daemon, catalogue: &Catalogue) -> Option<Self> {
        let house = &catalogue.house;
        let starts = daemon.run.after(house.start_of(day) + NOON - TimeDelta::seconds(1), house.zone)?;
        let after = |minutes: u16| starts + TimeDelta::minutes(minutes.into());
        Some(Self { day, starts, late: after(daemon.late_minutes), deadline: after(daemon.deadline_minutes) })
    }
}

/// The first clearing day after the last settled one.
pub fn next_day(last: &Run, catalogue: &Catalogue) -> NaiveDate {
    day_after(last.day, catalogue)
}

/// The first clearing day after `day`.
pub fn day_after(day: NaiveDate, catalogue: &Catalogue) -> NaiveDate {
    let first = day + Days::new(1);
    days(first, NaiveDate::MAX).find(|day| catalogue.is_clearing_day(*day)).unwrap_or(first)
}
