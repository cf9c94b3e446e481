//! Tests of forecasts: regressions with Newey-West errors, the sign test, and Kupiec's test of coverage.

use nalgebra::{DMatrix, DVector};

use crate::normal_cdf;

/// The result of a least-squares regression.
#[derive(Debug, Clone)]
pub struct Regression {
    /// The intercept, and then the slope of each regressor.
    pub coefficients: Vec<f64>,
    /// The Newey-West standard error of each coefficient, in the same order.
    pub standard_errors: Vec<f64>,
    /// The share of the outcomes' variance that the regression explains, from 0 to 1.
    pub r_squared: f64,
}

/// Regresses outcomes by ordinary least squares. Each row is an outcome and its regressors.
///
/// The standard errors allow for outcomes that overlap up to `lags` rows apart. Fails if there are fewer rows than
/// coefficients, or if the regressors are collinear.
pub fn regress(rows: &[(f64, Vec<f64>)], lags: usize) -> Result<Regression, String> {
    let terms = rows.first().map_or(0, |row| row.1.len()) + 1;
    if rows.len() < terms {
        return Err(format!("too few observations: {terms} are needed, and there are {}", rows.len()));
    }
    let x = DMatrix::from_fn(rows.len(), terms, |row, term| if term == 0 { 1.0 } else { rows[row].1[term - 1] });
    let y = DVector::from_fn(rows.len(), |row, _| rows[row].0);
    let square = x.tr_mul(&x);
    let is_independent = |inverse: &DMatrix<f64>| (0..terms).all(|i| inverse[(i, i)] * square[(i, i)] < 1e12);
    let inverse = square.clone().cholesky().map(|factors| factors.inverse()).filter(is_independent);
    let inverse = inverse.ok_or("a regressor does not vary, or only as the others do")?;
    let coefficients = &inverse * x.tr_mul(&y);
    let residuals = &y - &x * &coefficients;
    let scores = DMatrix::from_fn(rows.len(), terms, |row, term| x[(row, term)] * residuals[row]);
    let mut middle = scores.tr_mul(&scores);
    for lag in 1..=lags.min(rows.len() - 1) {
        let shared = scores.rows(lag, rows.len() - lag).tr_mul(&scores.rows(0, rows.len() - lag));
        middle += (&shared + shared.transpose()) * (1.0 - lag as f64 / (lags + 1) as f64);
    }
    Ok(Regression {
        coefficients: coefficients.iter().copied().collect(),
        standard_errors: (&inverse * middle * &inverse).diagonal().iter().map(|own| own.max(0.0).sqrt()).collect(),
        r_squared: 1.0 - residuals.norm_squared() / (y.variance() * rows.len() as f64),
    })
}

/// The probability of at least `hits` heads in `trials` tosses of a fair coin.
///
/// Table 5.5 of Syrdal (2002) gives the probability of more than `hits`, so its figures are lower.
pub fn sign_test(hits: usize, trials: usize) -> f64 {
    let log_factorial = |n: usize| libm::lgamma(n as f64 + 1.0);
    let exactly = |k| log_factorial(trials) - log_factorial(k) - log_factorial(trials - k) - trials as f64 * 2_f64.ln();
    (hits..=trials).map(|k| exactly(k).exp()).sum::<f64>().min(1.0)
}

/// Kupiec's (1995) test of whether `exceeded` of `trials` fits the `expected` rate, where 0.01 is one in a hundred.
/// Returns the likelihood ratio and its p-value.
pub fn kupiec(exceeded: usize, trials: usize, expected: f64) -> (f64, f64) {
    let term = |count: usize, rate: f64| {
        if count == 0 { 0.0 } else { count as f64 * (count as f64 / trials as f64 / rate).ln() }
    };
    let ratio = (2.0 * (term(exceeded, expected) + term(trials - exceeded, 1.0 - expected))).max(0.0);
    (ratio, 2.0 * normal_cdf(-ratio.sqrt()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;

    #[test]
    fn a_regression_worked_by_hand() {
        // The residuals are 0.5, −1 and 0.5, so the slope's scores are −0.5, 0 and 0.5, over Σx² = 2.
        let rows = [(1.0, vec![-1.0]), (1.0, vec![0.0]), (4.0, vec![1.0])];
        let white = regress(&rows, 0).unwrap();
        let lagged = regress(&rows, 2).unwrap();
        assert_near(white.coefficients[1], 1.5, 1e-12);
        assert_near(white.r_squared, 0.75, 1e-12);
        assert_near(white.standard_errors[1], 0.5_f64.sqrt() / 2.0, 1e-12);
        assert_near(lagged.standard_errors[1], (0.5_f64 - 2.0 * 0.25 / 3.0).sqrt() / 2.0, 1e-12);
        assert!(regress(&[(1.0, vec![0.1]), (2.0, vec![0.1]), (4.0, vec![0.1])], 0).is_err());
    }

    #[test]
    fn the_sign_test_counts_the_hits_themselves() {
        assert_near(sign_test(3, 4), 5.0 / 16.0, 1e-12);
        // Syrdal prints 0.121 for 41 of 73.
        assert_near(sign_test(42, 73), 0.121, 5e-4);
    }

    #[test]
    fn kupiec_accepts_7_to_20_of_255_at_five_percent() {
        // Kupiec (1995), table 5.
        let accepted = Vec::from_iter((0..=255).filter(|exceeded| kupiec(*exceeded, 255, 0.05).1 > 0.05));
        assert_eq!(accepted, Vec::from_iter(7..=20));
    }
}
