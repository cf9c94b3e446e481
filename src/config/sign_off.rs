//! When a day is to be signed off, and by whom: the `[sign_off]` table.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use serde::Deserialize;
use settle::catalogue::House;

use super::Schedule;

#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub(crate) struct SignOffPolicy {
    /// Whether the daemon signs off by itself when every check has passed.
    pub automatic: bool,
    /// When a missing sign-off becomes an alert.
    pub due: Schedule,
}

impl Default for SignOffPolicy {
    fn default() -> Self {
        Self { automatic: false, due: "0 22 * * *".parse().unwrap_or(Schedule::NEVER) }
    }
}

impl SignOffPolicy {
    /// The first `due` after the day's scheduled run, or after its noon if it has none. None if `due` is never.
    pub fn due_for(&self, day: NaiveDate, run_starts: Option<DateTime<Utc>>, house: &House) -> Option<DateTime<Utc>> {
        let noon = house.start_of(day) + TimeDelta::hours(12);
        self.due.after(run_starts.unwrap_or(noon), house.zone)
    }
}
