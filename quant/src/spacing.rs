//! How far apart the prices of a history lie, so that a week's move is not taken for a day's.

use std::fmt;

use crate::volatility::DAYS_A_YEAR;

/// A history is uneven if more than this share of its gaps are not the usual one. Holidays make fewer.
const MOST_ODD_GAPS: f64 = 0.05;

/// The usual time from one price of a history to the next.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Spacing {
    /// A trading day, of which a year has 250.
    Daily,
    /// A week, of which a year has 52.
    Weekly,
    /// A month.
    Monthly,
    /// Any other number of calendar days.
    Every(i64),
}

impl Spacing {
    /// The spacing of the median gap, given the calendar days from each price to the next. With no gaps it is daily.
    pub fn of(gaps: &[i64]) -> Self {
        let mut sorted = gaps.to_vec();
        sorted.sort_unstable();
        // The lower of two middle gaps is taken, as holidays only lengthen them.
        match sorted.get(gaps.len().saturating_sub(1) / 2) {
            None | Some(..=4) => Self::Daily,
            Some(5..=9) => Self::Weekly,
            Some(26..=35) => Self::Monthly,
            Some(days) => Self::Every(*days),
        }
    }

    /// How many such periods a year has.
    pub fn periods_a_year(self) -> f64 {
        match self {
            Self::Daily => DAYS_A_YEAR,
            Self::Weekly => 52.0,
            Self::Monthly => 12.0,
            Self::Every(days) => 365.25 / days as f64,
        }
    }

    /// How many periods a number of trading days make: 25 days are 5.2 weeks.
    pub fn periods_in(self, trading_days: f64) -> f64 {
        trading_days * self.periods_a_year() / DAYS_A_YEAR
    }

    /// The whole number of periods that is nearest to a holding period, and at least one; and the factor that brings a
    /// move over them to the holding period, by the square root of time. Two days are √(2 × 52 / 250) of one week.
    pub fn holding(self, trading_days: u8) -> (u8, f64) {
        let exact = self.periods_in(trading_days.into());
        let whole = exact.round().max(1.0);
        (whole as u8, (exact / whole).sqrt())
    }

    /// A warning if too many of the gaps are under half of this spacing, or over one and a half times it.
    pub fn unevenness(self, gaps: &[i64]) -> Option<String> {
        let usual = 365.25 / self.periods_a_year();
        let allowed = if self == Self::Daily { 0.0..=6.0 } else { 0.5 * usual..=1.5 * usual };
        let odd = gaps.iter().filter(|gap| !allowed.contains(&(**gap as f64))).count();
        if odd as f64 <= MOST_ODD_GAPS * gaps.len() as f64 {
            return None;
        }
        Some(format!("the history is taken as {self}, but {odd} of its {} gaps between dates are not", gaps.len()))
    }
}

impl fmt::Display for Spacing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Daily => f.write_str("daily"),
            Self::Weekly => f.write_str("weekly"),
            Self::Monthly => f.write_str("monthly"),
            Self::Every(days) => write!(f, "every {days} days"),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    #[test]
    fn the_usual_gap_decides_and_a_holiday_does_not() {
        assert_eq!(Spacing::of(&[]), Spacing::Daily);
        assert_eq!(Spacing::of(&[1, 6]), Spacing::Daily);
        assert_eq!(Spacing::of(&[7, 6, 8, 14, 7]), Spacing::Weekly);
        assert_eq!(Spacing::of(&[31, 28, 31]), Spacing::Monthly);
        assert_eq!(Spacing::of(&[90, 91, 92]), Spacing::Every(91));
    }

    #[test]
    fn a_holding_period_takes_the_nearest_whole_periods() {
        assert_eq!(Spacing::Daily.holding(3), (3, 1.0));
        // Two days are 0.416 weeks, and ten days 2.08.
        for (days, weeks, variance) in [(2, 1, 0.416), (10, 2, 1.04)] {
            let (periods, scale) = Spacing::Weekly.holding(days);
            assert_eq!(periods, weeks);
            assert_near(scale * scale, variance, 1e-12);
        }
    }

    #[test]
    fn a_history_that_changes_its_spacing_is_uneven() {
        let daily_after = |weeks: usize| [vec![7; weeks], vec![1; 100 - weeks]].concat();
        assert_eq!(Spacing::Daily.unevenness(&daily_after(5)), None);
        assert!(Spacing::Daily.unevenness(&daily_after(30)).unwrap().contains("30 of its 100"));
        assert!(Spacing::Weekly.unevenness(&daily_after(60)).unwrap().contains("40 of its 100"));
    }
}
