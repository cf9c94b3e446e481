//! Calibrates a product's risk interval, and backtests the one in force.
//!
//! The risk interval is the price move, up or down, that margin must cover. Moves and intervals are in percent of the
//! price: 8.5 is 8.5%. A confidence is a fraction below one: 0.99 leaves one move in a hundred outside the interval.
//!
//! Tested against hand calculations, and against table 5 of Kupiec (1995).

use crate::chain::Chain;
use crate::density::Density;
use crate::density::spreads::{self, strike_leaving};
use crate::forecast::kupiec;
use crate::volatility::DAYS_A_YEAR;

/// The fewest moves that a calibration or a backtest uses. Fewer say nothing about the tail.
pub const FEWEST_MOVES: usize = 20;
/// Below this p-value, the count of exceedances is not put down to chance.
const SIGNIFICANCE: f64 = 0.05;
/// Allows for the last binary digit, so that ten moves at a confidence of 0.9 leave one outside, and not 0.999….
const ROUNDING: f64 = 1e-9;
/// A move from a price of zero would be infinite, so it counts as this many percent.
const LARGEST_MOVE: f64 = 65_535.0;

/// The size of a move, up or down, in percent of the price that it began at: from 50 to 46 is 8.
pub fn move_size(from: f64, to: f64) -> f64 {
    (100.0 * (to - from) / from).abs().min(LARGEST_MOVE)
}

/// How many of `count` moves the confidence allows outside the interval.
fn allowed_outside(count: usize, confidence: f64) -> usize {
    (count as f64 * (1.0 - confidence) + ROUNDING) as usize
}

/// Whether `count` moves are enough to leave at least one outside the interval: 0.99 takes 100.
pub fn reaches_confidence(count: usize, confidence: f64) -> bool {
    allowed_outside(count, confidence) >= 1
}

/// The smallest of the moves that leaves no more of them outside than the confidence allows.
///
/// It is the largest move if they are too few to reach the confidence, and `None` below [`FEWEST_MOVES`].
pub fn historical_interval(moves: &[f64], confidence: f64) -> Option<f64> {
    if moves.len() < FEWEST_MOVES {
        return None;
    }
    let mut largest_first = moves.to_vec();
    largest_first.sort_by(|a, b| b.total_cmp(a));
    largest_first.get(allowed_outside(moves.len(), confidence)).copied()
}

/// The interval that option prices imply, from the density of the price at an expiry that is `years` away.
///
/// The two tails share the probability that the confidence leaves. Each tail's log return is scaled to the holding
/// period, in trading days, by the square root of time. The larger of the two moves is the interval.
pub fn implied_interval(density: &Density, years: f64, holding_days: u8, confidence: f64) -> f64 {
    let tail = (1.0 - confidence) / 2.0;
    let move_to = |probability: f64| held_move(density.quantile(probability) / density.forward, years, holding_days);
    move_to(tail).max(move_to(1.0 - tail))
}

/// The interval that a chain's spreads imply with no density, for when no density has tails that they allow.
///
/// Each tail begins at the nearest strike beyond which the spreads allow no more than its share, or else at the
/// outermost one. It is scaled as in [`implied_interval`]. `None` if no option is out of the money.
pub fn interval_of_spreads(chain: &Chain, holding_days: u8, confidence: f64) -> Option<f64> {
    let tail = (1.0 - confidence) / 2.0;
    let strikes = [false, true].into_iter().filter_map(|is_call| strike_leaving(chain, is_call, tail));
    strikes.map(|strike| held_move(strike / chain.forward, chain.years, holding_days)).reduce(f64::max)
}

/// Whether the strikes go far enough out on both sides for the confidence. If not, [`interval_of_spreads`] may be too
/// low.
pub fn spreads_reach_confidence(chain: &Chain, confidence: f64) -> bool {
    spreads::reach(chain, (1.0 - confidence) / 2.0)
}

/// The size of the move over the holding period that matches a price's growth by `factor` over `years`.
fn held_move(factor: f64, years: f64, holding_days: u8) -> f64 {
    let scale = (f64::from(holding_days) / DAYS_A_YEAR / years).sqrt();
    100.0 * (factor.powf(scale) - 1.0).abs()
}

/// The interval to propose: the larger of the historical and the implied one, or whichever is known.
pub fn calibrated_interval(historical: Option<f64>, implied: Option<f64>) -> Option<f64> {
    historical.into_iter().chain(implied).reduce(f64::max)
}

/// One day of a backtest.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    /// The size of the move that began on the day, in percent.
    pub size: f64,
    /// The risk interval that was in force on the day, in percent.
    pub interval: f64,
}

impl Observation {
    /// A move of exactly the interval is covered.
    fn is_exceedance(&self) -> bool {
        self.size > self.interval + ROUNDING
    }
}

/// What Kupiec's test says of an interval, at the 5% level.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Verdict {
    /// Chance explains the number of exceedances.
    AsExpected,
    /// The interval was exceeded too often.
    TooNarrow,
    /// The interval was exceeded too seldom.
    WiderThanNeeded,
}

/// A history that is shorter than [`FEWEST_MOVES`], with the number of moves that it has.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("it has {0} moves, and {FEWEST_MOVES} are needed")]
pub struct TooFewMoves(pub usize);

/// How often moves exceeded the interval, and whether that fits the confidence.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Backtest {
    /// The number of days observed.
    pub days: usize,
    /// The number of days whose move exceeded the interval.
    pub days_exceeded: usize,
    /// The number of moves that do not overlap, counted back from the latest.
    pub windows: usize,
    /// The number of those windows whose move exceeded the interval.
    pub windows_exceeded: usize,
    /// Kupiec's likelihood ratio for the windows.
    pub likelihood_ratio: f64,
    /// The chance of a ratio at least that large, if the interval has the stated confidence.
    pub p_value: f64,
    /// What the test concludes.
    pub verdict: Verdict,
}

/// Backtests daily observations, oldest first, of moves that each last `holding_days` trading days. For observations
/// that are further apart, it is the number of them that a move spans.
pub fn backtest(days: &[Observation], holding_days: u8, confidence: f64) -> Result<Backtest, TooFewMoves> {
    if days.len() < FEWEST_MOVES {
        return Err(TooFewMoves(days.len()));
    }
    // Kupiec's test needs independent trials, and moves that overlap share their days.
    let apart = days.iter().rev().step_by(holding_days.max(1).into());
    let windows = apart.len();
    let windows_exceeded = apart.filter(|day| day.is_exceedance()).count();
    let expected_rate = 1.0 - confidence;
    let (likelihood_ratio, p_value) = kupiec(windows_exceeded, windows, expected_rate);
    let verdict = if p_value >= SIGNIFICANCE {
        Verdict::AsExpected
    } else if windows_exceeded as f64 > windows as f64 * expected_rate {
        Verdict::TooNarrow
    } else {
        Verdict::WiderThanNeeded
    };
    Ok(Backtest {
        days: days.len(),
        days_exceeded: days.iter().filter(|day| day.is_exceedance()).count(),
        windows,
        windows_exceeded,
        likelihood_ratio,
        p_value,
        verdict,
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;
    use crate::density::currency::{Market, Wings};

    /// Made-up moves of 1%, 2% and so on.
    fn moves_up_to(largest: u32) -> Vec<f64> {
        (1..=largest).map(f64::from).collect()
    }

    /// Made-up days at an interval of 10%. The first `exceeded` of them move by 11%, and the rest by 1%.
    fn days(count: usize, exceeded: usize) -> Vec<Observation> {
        (0..count).map(|day| Observation { size: if day < exceeded { 11.0 } else { 1.0 }, interval: 10.0 }).collect()
    }

    #[test]
    fn a_move_is_in_percent_of_the_first_price_either_way() {
        assert_near(move_size(50.0, 46.0), 8.0, 1e-12);
        assert_near(move_size(50.0, 54.0), 8.0, 1e-12);
        assert_near(move_size(-20.0, 10.0), 150.0, 1e-12);
        assert!(move_size(0.0, 1.0).is_finite());
    }

    #[test]
    fn the_historical_interval_leaves_out_what_the_confidence_allows() {
        // 1% of 200 moves is two, which are 200 and 199. 1% of 199 is less than two, so only 199 is left out.
        assert_eq!(historical_interval(&moves_up_to(200), 0.99), Some(198.0));
        assert_eq!(historical_interval(&moves_up_to(199), 0.99), Some(198.0));
        // 10% of 20 is two, although 20 × (1 − 0.9) is just below two in binary.
        assert_eq!(historical_interval(&moves_up_to(20), 0.9), Some(18.0));
    }

    #[test]
    fn a_short_history_gives_its_largest_move_or_nothing() {
        assert!(reaches_confidence(100, 0.99));
        assert!(!reaches_confidence(99, 0.99));
        assert_eq!(historical_interval(&moves_up_to(99), 0.99), Some(99.0));
        assert_eq!(historical_interval(&moves_up_to(19), 0.9), None);
    }

    #[test]
    fn the_implied_interval_is_the_further_tail_over_the_holding_period() {
        // A flat smile of 20% for a quarter of a year makes the log return normal, with mean −0.005 and deviation 0.1.
        let wings = vec![Wings { delta: 0.25, risk_reversal: 0.0, strangle: 0.0 }];
        let market = Market { forward: 100.0, years: 0.25, foreign_rate: 0.0, at_the_money: 0.2, wings };
        let density = market.malz().unwrap();
        // Ten days scale it by √(10 / 62.5) = 0.4. At 90% the rise is further: exp(0.4 × (0.164485 − 0.005)) − 1.
        assert_near(implied_interval(&density, 0.25, 10, 0.9), 6.5873, 1e-3);
        // At 50% the fall is further: 1 − exp(0.4 × (−0.067449 − 0.005)).
        assert_near(implied_interval(&density, 0.25, 10, 0.5), 2.8564, 1e-3);
    }

    #[test]
    fn calibration_takes_the_larger_of_the_known_intervals() {
        assert_eq!(calibrated_interval(Some(8.0), Some(9.0)), Some(9.0));
        assert_eq!(calibrated_interval(Some(8.0), Some(7.0)), Some(8.0));
        assert_eq!(calibrated_interval(None, Some(7.0)), Some(7.0));
        assert_eq!(calibrated_interval(None, None), None);
    }

    #[test]
    fn five_exceedances_in_a_hundred_are_too_many_at_99_percent() {
        // The ratio is 2 × (5 ln 5 + 95 ln(95 / 99)), and its p-value is 2 N(−2.8737).
        let found = backtest(&days(100, 5), 1, 0.99).unwrap();
        assert_near(found.likelihood_ratio, 8.2582, 1e-4);
        assert_near(found.p_value, 0.00406, 1e-5);
        assert_eq!(found.verdict, Verdict::TooNarrow);
    }

    #[test]
    fn the_verdict_changes_where_kupiec_s_table_does() {
        // Kupiec (1995), table 5, accepts 7 to 20 exceedances in 255 days at a rate of 5%.
        let verdict = |exceeded| backtest(&days(255, exceeded), 1, 0.95).unwrap().verdict;
        assert_eq!(verdict(6), Verdict::WiderThanNeeded);
        assert_eq!(verdict(7), Verdict::AsExpected);
        assert_eq!(verdict(20), Verdict::AsExpected);
        assert_eq!(verdict(21), Verdict::TooNarrow);
    }

    #[test]
    fn windows_are_counted_back_from_the_latest_move() {
        // Of days 1 to 20, the two-day windows are days 20, 18, …, 2. Days 1 to 3 exceed, and only day 2 is a window.
        let found = backtest(&days(20, 3), 2, 0.99).unwrap();
        assert_eq!((found.days, found.days_exceeded), (20, 3));
        assert_eq!((found.windows, found.windows_exceeded), (10, 1));
    }

    #[test]
    fn a_move_of_exactly_the_interval_is_covered() {
        // From 1 to 1.1 is 10%, and a little more in binary.
        let day = Observation { size: move_size(1.0, 1.1), interval: 10.0 };
        assert!(day.size > day.interval);
        assert_eq!(backtest(&[day; 20], 1, 0.99).unwrap().days_exceeded, 0);
    }

    #[test]
    fn a_backtest_needs_twenty_moves() {
        assert_eq!(backtest(&days(19, 0), 1, 0.99), Err(TooFewMoves(19)));
    }
}
