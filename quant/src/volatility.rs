//! Estimates volatility from returns (Rakkestad, section 1), and derives it from other volatilities.

use nalgebra::{DMatrix, DVector};

use crate::mean;
use crate::minimise::{Local, minimise};

/// The number of trading days in a year, for turning a daily volatility into an annual one.
pub const DAYS_A_YEAR: f64 = 250.0;
const FEWEST_FOR_GARCH: usize = 50;

/// The logarithm of each price over the one before it. The prices must be above zero.
pub fn log_returns(prices: &[f64]) -> Vec<f64> {
    prices.windows(2).map(|pair| (pair[1] / pair[0]).ln()).collect()
}

/// The sample standard deviation of the returns, with n − 1 as the divisor. `None` if there are fewer than two.
pub fn window(returns: &[f64]) -> Option<f64> {
    let centre = mean(returns);
    let squares: f64 = returns.iter().map(|own| (own - centre).powi(2)).sum();
    (returns.len() > 1).then(|| (squares / (returns.len() - 1) as f64).sqrt())
}

/// The exponentially weighted volatility for the day after the last return (Rakkestad, equation 1.1). `None` if there
/// are no returns.
///
/// Each return weighs `decay` times as much as the next. The weights add up to one, so no starting value is needed.
pub fn ewma(returns: &[f64], decay: f64) -> Option<f64> {
    if returns.is_empty() {
        return None;
    }
    let mut squares = 0.0;
    let mut weights = 0.0;
    for own in returns {
        squares = squares * decay + own * own;
        weights = weights * decay + 1.0;
    }
    Some(f64::sqrt(squares / weights))
}

/// Scales a daily volatility to a number of days. A Hurst exponent of 0.5 scales by the square root of time.
pub fn scaled(daily: f64, days: f64, hurst: f64) -> f64 {
    daily * days.powf(hurst)
}

/// The forward volatility between two expiries, each given as its time and the volatility up to it. The two must use
/// the same units.
///
/// `None` if the far expiry is not the later one, or if the total variance falls between them.
pub fn forward((near, to_near): (f64, f64), (far, to_far): (f64, f64)) -> Option<f64> {
    let between = ((to_far.powi(2) * far - to_near.powi(2) * near) / (far - near)).sqrt();
    if far > near && between.is_finite() { Some(between) } else { None }
}

/// The covariance of two exchange rates against a third currency, from their volatilities and that of their cross rate
/// (Malz 6.2).
pub fn implied_covariance(first: f64, second: f64, cross: f64) -> f64 {
    (first * first + second * second - cross * cross) / 2.0
}

/// A fitted GARCH(1,1) model with a constant mean and normal errors.
#[derive(Debug, Clone)]
pub struct Garch {
    /// The mean return μ, and then ω, α and β. A day's variance is ω, plus α times the previous squared residual, plus
    /// β times the previous variance.
    pub parameters: [f64; 4],
    /// The standard error of each parameter, from the inverse Hessian. `None` if the likelihood is flat, or if α or β
    /// is zero.
    pub standard_errors: Option<[f64; 4]>,
    /// The natural logarithm of the likelihood of the returns at these parameters.
    pub log_likelihood: f64,
    /// The variance of the day after the last return.
    next: f64,
}

/// Minus the log-likelihood, its gradient, and the next day's variance. The day before the first has the mean squared
/// residual as both its variance and its square, as in Fiorentini, Calzolari and Panattoni (1996).
fn likelihood(returns: &[f64], parameters: &[f64]) -> (f64, DVector<f64>, f64) {
    let [mu, omega, alpha, beta] = [0, 1, 2, 3].map(|i| parameters[i]);
    let start = returns.iter().map(|own| (own - mu).powi(2)).sum::<f64>() / returns.len() as f64;
    let mut variance = omega + (alpha + beta) * start;
    let mut value = 0.0;
    let mut gradient = [0.0; 4];
    let mut slopes = [-2.0 * (alpha + beta) * (mean(returns) - mu), 1.0, start, start];
    for residual in returns.iter().map(|own| own - mu) {
        let square = residual * residual;
        value += ((std::f64::consts::TAU * variance).ln() + square / variance) / 2.0;
        gradient[0] -= residual / variance;
        for (i, direct) in [-2.0 * alpha * residual, 1.0, square, variance].into_iter().enumerate() {
            gradient[i] += (1.0 - square / variance) / (2.0 * variance) * slopes[i];
            slopes[i] = direct + beta * slopes[i];
        }
        variance = omega + alpha * square + beta * variance;
    }
    (value, DVector::from_row_slice(&gradient), variance)
}

impl Garch {
    /// Fits the model to daily returns, oldest first, by maximum likelihood.
    ///
    /// Fails if there are fewer than 50 returns, if they never vary, if the fit does not converge, or if α + β is one
    /// or more.
    pub fn fit(returns: &[f64]) -> Result<Self, String> {
        if returns.len() < FEWEST_FOR_GARCH {
            return Err(format!("too few returns: GARCH needs {FEWEST_FOR_GARCH}, and there are {}", returns.len()));
        }
        // The returns are divided by their deviation, so that one step size suits any of them.
        let unit = window(returns).filter(|unit| *unit > 1e-14).ok_or("the returns never vary")?;
        let standard: Vec<_> = returns.iter().map(|own| own / unit).collect();
        let local = |at: &[f64]| {
            let (value, gradient, _) = likelihood(&standard, at);
            let moved = |i: usize| Vec::from_iter((0..4).map(|j| at[j] + if i == j { 1e-8 } else { 0.0 }));
            let columns = [0, 1, 2, 3].map(|i| (likelihood(&standard, &moved(i)).1 - &gradient) / 1e-8);
            Local { value, gradient, hessian: DMatrix::from_columns(&columns).symmetric_part() }
        };
        let bounds = [(-1e6, 1e6), (1e-10, 100.0), (0.0, 1.0), (0.0, 1.0)];
        let centre = mean(&standard);
        let starts =
            [(0.05, 0.9), (0.2, 0.6), (0.1, 0.1)].map(|(alpha, beta)| vec![centre, 1.0 - alpha - beta, alpha, beta]);
        let fits = starts.into_iter().filter_map(|start| minimise(start, &bounds, 1e-15, local));
        let (found, least) = fits.min_by(|a, b| a.1.value.total_cmp(&b.1.value)).ok_or("the fit does not converge")?;
        if found[2] + found[3] >= 1.0 {
            let sum = found[2] + found[3];
            return Err(format!("alpha + beta is {sum:.4}, so the variance has no long-run level; use ewma"));
        }
        let units = [unit, unit * unit, 1.0, 1.0];
        let is_inside_bounds = found[2] * found[3] > 0.0;
        let covariance =
            if is_inside_bounds { least.hessian.cholesky().map(|factors| factors.inverse()) } else { None };
        Ok(Self {
            parameters: [0, 1, 2, 3].map(|i| found[i] * units[i]),
            standard_errors: covariance.map(|own| [0, 1, 2, 3].map(|i| own[(i, i)].sqrt() * units[i])),
            log_likelihood: -least.value - returns.len() as f64 * unit.ln(),
            next: likelihood(&standard, &found).2 * unit * unit,
        })
    }

    /// The daily variance that the forecasts tend to: ω / (1 − α − β).
    pub fn long_run(&self) -> f64 {
        self.parameters[1] / (1.0 - self.parameters[2] - self.parameters[3])
    }

    /// The expected variance over the next `periods` returns. A part of a period has that part of its variance.
    pub fn variance_over(&self, periods: f64) -> f64 {
        let ahead = self.forecasts().take(periods.ceil() as usize).enumerate();
        ahead.map(|(before, variance)| variance * (periods - before as f64).min(1.0)).sum()
    }

    /// The expected variance of each day after the last return, without end.
    pub fn forecasts(&self) -> impl Iterator<Item = f64> {
        let [_, omega, alpha, beta] = self.parameters;
        std::iter::successors(Some(self.next), move |variance| Some(omega + (alpha + beta) * variance))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    #[test]
    fn ewma_weighs_the_latest_most() {
        // (0.5 × 9 + 36) / 1.5 = 27.
        assert_near(ewma(&[3.0, 6.0], 0.5).unwrap().powi(2), 27.0, 1e-12);
        // Rakkestad's footnote 4: after 50 days, the plain recursion gives the last return a weight of 0.06.
        let last = [vec![0.0; 49], vec![1.0]].concat();
        assert_near(ewma(&last, 0.94).unwrap().powi(2) / 0.06, 1.047, 5e-4);
    }

    #[test]
    fn beber_s_example_11_and_figure_3() {
        assert_near(scaled(0.0126, DAYS_A_YEAR, 0.5), 0.20, 5e-3);
        let days = [29.0, 57.0, 148.0, 330.0];
        for (spot, printed) in [
            ([14.56, 14.12, 13.73, 13.90], [13.65, 13.48, 14.03]),
            ([14.18, 13.85, 13.60, 13.48], [13.50, 13.44, 13.37]),
            ([14.58, 14.24, 13.77, 13.54], [13.87, 13.47, 13.35]),
        ] {
            for i in 0..3 {
                assert_near(forward((days[i], spot[i]), (days[i + 1], spot[i + 1])).unwrap(), printed[i], 0.012);
            }
        }
        assert_eq!(forward((30.0, 40.0), (60.0, 20.0)), None);
    }

    #[test]
    fn garch_adds_up_whole_periods_and_a_part_of_the_last() {
        // The forecasts are 4, 1 + 0.5 × 4 = 3, and 2.5.
        let garch = Garch { parameters: [0.0, 1.0, 0.2, 0.3], standard_errors: None, log_likelihood: 0.0, next: 4.0 };
        assert_near(garch.variance_over(0.25), 1.0, 1e-12);
        assert_near(garch.variance_over(2.4), 8.0, 1e-12);
    }

    #[test]
    fn garch_finds_the_process_that_made_the_returns() {
        let mut random = fastrand::Rng::with_seed(1);
        let mut variance = 1e-4_f64;
        let truth = [5e-4, 1e-5, 0.1, 0.8];
        let returns = Vec::from_iter((0..5000).map(|_| {
            let shock = variance.sqrt() * ((0..12).map(|_| random.f64()).sum::<f64>() - 6.0);
            variance = truth[1] + truth[2] * shock * shock + truth[3] * variance;
            truth[0] + shock
        }));
        let fit = Garch::fit(&returns).unwrap();
        for (i, error) in fit.standard_errors.unwrap().into_iter().enumerate() {
            assert_near(fit.parameters[i], truth[i], 3.0 * error);
        }
        assert_near(fit.forecasts().nth(500).unwrap(), 1e-4, 1e-5);
        assert_eq!(Garch::fit(&[0.01; 60]).unwrap_err(), "the returns never vary");
    }
}
