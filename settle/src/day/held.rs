//! The time limit on corrections of a fixing (NOS 6.7). It runs from the end of each series' own delivery period, so
//! one correction can count for a month and be held for a week.

use chrono::{Days, NaiveDate};

use crate::basics::source::{Fixings, Sourced};
use crate::day::market::Market;
use crate::terms::index::Index;
use crate::terms::series::Series;

/// The versions of one day's fixing, oldest first.
#[derive(Debug, Clone, Default)]
pub struct FixingHistory(Vec<Version>);

#[derive(Debug, Clone, Copy)]
struct Version {
    fixing: Option<Sourced>,
    held_on: Option<NaiveDate>,
}

impl FixingHistory {
    /// Adds a version, which withdraws the fixing if it has none. `held_on` is the day on which it came, if it was
    /// then held for the series whose limit had passed. Any other version counts for all series.
    pub fn add(&mut self, fixing: Option<Sourced>, held_on: Option<NaiveDate>) {
        self.0.push(Version { fixing, held_on });
    }

    /// The fixing that counts for a series whose last day for corrections is `limit`.
    pub fn within(&self, limit: NaiveDate) -> Option<Sourced> {
        self.0.iter().rfind(|version| version.held_on.is_none_or(|came| came <= limit))?.fixing
    }
}

impl Series {
    /// The last day on which a correction of its index counts by itself, if its product has a limit. With a week's
    /// limit, that of `NSPB W43-19` is Sunday 3 November 2019.
    pub fn last_day_for_corrections(&self) -> Option<NaiveDate> {
        Some(self.delivery().1 + Days::new(self.product().correction_days?.into()))
    }
}

impl Market {
    /// Gives the series whose last day for corrections is `limit` fixings of their own, which lack the corrections
    /// that are held for them.
    pub fn set_fixings_within(&mut self, index: &Index, limit: NaiveDate, fixings: Fixings) {
        self.fixings.insert(format!("{}{limit}", prefix(index)), fixings);
    }

    /// Lets every series read the index's latest fixings again.
    pub fn forget_held(&mut self, index: &Index) {
        let prefix = prefix(index);
        self.fixings.retain(|name, _| !name.starts_with(&prefix));
    }

    /// The fixings of an index as a series reads them, if a correction is held for that series.
    pub fn own_fixings(&self, series: &Series, index: &Index) -> Option<&Fixings> {
        let limit = series.last_day_for_corrections()?;
        self.fixings.get(&format!("{}{limit}", prefix(index)))
    }

    /// The fixings of an index as a series reads them.
    pub fn fixings_for(&self, series: &Series, index: &Index) -> &Fixings {
        self.own_fixings(series, index).unwrap_or_else(|| self.fixings_of(index))
    }
}

/// A series' own fixings are kept beside the index's, under this and its limit.
fn prefix(index: &Index) -> String {
    format!("{} as corrected by ", index.code)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{ORIGIN, day, price};

    #[test]
    fn a_correction_counts_up_to_the_last_day_of_a_limit_and_later_only_if_accepted() {
        let fixing = |value| Some(Sourced { value: price(value), origin: ORIGIN });
        let mut history = FixingHistory::default();
        history.add(fixing("50"), None);
        history.add(fixing("120"), Some(day("2019-10-20")));
        history.add(None, Some(day("2019-10-28")));
        assert_eq!(history.within(day("2019-10-19")), fixing("50"));
        assert_eq!(history.within(day("2019-10-20")), fixing("120"));
        assert_eq!(history.within(day("2019-11-07")), None);
        history.add(fixing("70"), None);
        assert_eq!(history.within(day("2019-10-19")), fixing("70"));
    }
}
