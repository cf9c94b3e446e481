//! The corporate actions that end a series before the expiry that its name gives.

use chrono::NaiveDate;

use crate::day::action::Announced;
use crate::terms::series::Series;

/// The last day of a series that a takeover or a delisting ends (A.2.2.13), or whose expiry is brought forward
/// (A.2.2.6 (4)). The series trades and settles on that day, and never after it.
#[derive(Debug, Clone, Copy)]
#[non_exhaustive]
pub struct EarlyEnd<'a> {
    /// The series' last day.
    pub day: NaiveDate,
    /// The action that makes it so.
    pub action: &'a Announced,
}

impl<'a> EarlyEnd<'a> {
    /// `None` if the series runs to its own expiry. `actions` are in order of ex-date.
    pub fn of(series: &Series, actions: &'a [Announced]) -> Option<Self> {
        series.equity()?;
        let mut last_day = series.final_settlement_day();
        let mut cause = None;
        // The latest comes first, since an expiry may be brought forward into the days of an earlier action.
        for action in actions.iter().rev().filter(|action| action.is_of(series)) {
            if action.is_worked_out_on(last_day) {
                last_day = series.product().calendar.shift(action.ex_date, -1);
                cause = Some(action);
            }
        }
        for action in actions.iter().filter(|action| action.ends_contracts() && action.is_of(series)) {
            if action.effective <= last_day {
                return Some(Self { day: action.effective, action });
            }
        }
        cause.map(|action| Self { day: last_day, action })
    }
}

/// The day on which a series settles for the last time, early or not.
pub fn last_day(series: &Series, actions: &[Announced]) -> NaiveDate {
    EarlyEnd::of(series, actions).map_or(series.final_settlement_day(), |end| end.day)
}

impl std::fmt::Display for EarlyEnd<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if self.action.ends_contracts() {
            write!(f, "{} ends the series", self.action)
        } else {
            write!(f, "{} brings the expiry forward to {}", self.action, self.day)
        }
    }
}
