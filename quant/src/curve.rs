//! Discount curves, bootstrapped from quoted rates. The logarithm of the discount factor is linear
//! between pillars, and goes on at its last slope.
//!
//! `settle` tests them on dated instruments, against QuantLib.

use crate::solve;

/// A deposit, an FRA or a swap: a fixed leg against a floating one. A deposit has one period in each.
#[derive(Debug, Clone)]
pub struct Instrument {
    /// The fixed leg: each payment's time in years, and the fraction of a year that it accrues for.
    pub fixed: Vec<(f64, f64)>,
    /// The floating leg: its start and then the end of each period, in years.
    pub floating: Vec<f64>,
    /// The quoted fixed rate: 0.02 is 2%.
    pub rate: f64,
}

/// The error of a bootstrap, with the position, from zero, of the instrument that no discount factor fits.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("no discount factor fits instrument {0}")]
pub struct Unfit(pub usize);

/// A discount curve. It holds each pillar's time in years and the logarithm of its discount factor, starting with
/// today's.
#[derive(Debug, Clone)]
pub struct Curve(Vec<(f64, f64)>);

impl Curve {
    /// A curve with one continuously compounded rate for all times: 0.02 is 2%.
    pub fn flat(rate: f64) -> Self {
        Self(vec![(0.0, 0.0), (1.0, -rate)])
    }

    /// Builds the curve that gives each instrument its quoted rate. The instruments must be in order of maturity.
    ///
    /// Payments are discounted on `discounting` if it is given, and otherwise on the new curve itself.
    pub fn bootstrap(instruments: &[Instrument], discounting: Option<&Self>) -> Result<Self, Unfit> {
        let mut curve = Self(vec![(0.0, 0.0)]);
        for (number, instrument) in instruments.iter().enumerate() {
            let at = curve.0.len();
            let (before, level) = curve.0[curve.0.len() - 1];
            let end = instrument.floating.last().copied().filter(|end| *end > before).ok_or(Unfit(number))?;
            curve.0.push((end, level));
            // The search covers forward rates from −50% to 300%.
            let fitted = solve::root(level - 3.0 * (end - before), level + 0.5 * (end - before), |guess| {
                curve.0[at].1 = guess;
                instrument.par_rate(&curve, discounting.unwrap_or(&curve)) - instrument.rate
            });
            curve.0[at].1 = fitted.ok_or(Unfit(number))?;
        }
        Ok(curve)
    }

    /// Today's value of one unit that is paid in `time` years.
    pub fn discount(&self, time: f64) -> f64 {
        let after = self.0.partition_point(|(pillar, _)| *pillar < time).max(1).min(self.0.len() - 1);
        let Some([(t0, y0), (t1, y1)]) = self.0.get(after.saturating_sub(1)..=after) else { return 1.0 };
        libm::exp(y0 + (y1 - y0) * (time - t0) / (t1 - t0))
    }

    /// The interest that one unit earns from `start` to `end`, both in years from today. It is not an annual rate.
    pub fn interest(&self, start: f64, end: f64) -> f64 {
        self.discount(start) / self.discount(end) - 1.0
    }
}

impl Instrument {
    /// The fixed rate at which the two legs are worth the same: 0.02 is 2%.
    pub fn par_rate(&self, forwards: &Curve, discounting: &Curve) -> f64 {
        let paid = |period: &[f64]| forwards.interest(period[0], period[1]) * discounting.discount(period[1]);
        let annuity: f64 = self.fixed.iter().map(|(time, accrual)| accrual * discounting.discount(*time)).sum();
        self.floating.windows(2).map(paid).sum::<f64>() / annuity
    }
}
