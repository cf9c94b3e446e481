//! The floating-point models. No I/O, no dates and no money: times are in years.
//!
//! What reaches the ledger uses `libm` rather than the platform's functions, so that a replay on
//! another machine gives the same digits.

#![warn(missing_docs)]

pub mod binomial;
pub mod chain;
pub mod curve;
pub mod density;
pub mod forecast;
mod minimise;
pub mod option;
pub mod risk;
mod solve;
pub mod spacing;
mod spline;
pub mod volatility;

/// The standard normal distribution function.
pub fn normal_cdf(x: f64) -> f64 {
    0.5 * libm::erfc(-x * std::f64::consts::FRAC_1_SQRT_2)
}

/// The natural logarithm, with the same digits on every machine.
pub fn ln(x: f64) -> f64 {
    libm::log(x)
}

/// The exponential function, with the same digits on every machine.
pub fn exp(x: f64) -> f64 {
    libm::exp(x)
}

fn normal_pdf(x: f64) -> f64 {
    (-x * x / 2.0).exp() / std::f64::consts::TAU.sqrt()
}

/// The arithmetic mean. It is NaN if there are no values.
pub fn mean(values: &[f64]) -> f64 {
    values.iter().sum::<f64>() / values.len() as f64
}

/// The value below which `share` of the values lie, interpolated linearly: 0.5 gives the median. `None` if there are no
/// values.
pub fn quantile(mut values: Vec<f64>, share: f64) -> Option<f64> {
    values.sort_by(f64::total_cmp);
    let place = share * values.len().checked_sub(1)? as f64;
    let below = values.get(place.floor() as usize)?;
    let above = values.get(place.ceil() as usize)?;
    Some(below + (above - below) * place.fract())
}

#[cfg(test)]
#[track_caller]
fn assert_near(found: f64, expected: f64, within: f64) {
    assert!((found - expected).abs() <= within, "{found} is not {expected}");
}
