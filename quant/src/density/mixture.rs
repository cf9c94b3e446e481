//! Fits a mixture of one, two or three lognormals, by least squares on the calls, the puts and the forward (Syrdal
//! 2002, sections 4.1 and 4.2).

use std::f64::consts::LN_2;

use nalgebra::{DMatrix, DVector};

use super::{Density, grid};
use crate::chain::Chain;
use crate::minimise::{Local, minimise};
use crate::option::black;
use crate::{normal_cdf, normal_pdf};

const TOLERANCE: f64 = 1e-9;
/// The unknowns are the common level of the deviations, and three more for each of up to three parts.
const MOST_UNKNOWNS: usize = 10;

/// A weighted sum of lognormal densities, fitted to a chain.
///
/// It holds the unknowns of the fit, which are all logarithms: the common level of the deviations, and then each part's
/// odds, its mean over the forward, and its deviation over the common level. The last is kept within ln 2 of zero, so
/// that no deviation is more than four times another.
#[derive(Debug, Clone)]
pub struct Mixture(Vec<f64>);

/// One lognormal of a mixture.
#[derive(Debug, Clone, Copy)]
pub struct Part {
    /// The part's share of the probability, from 0 to 1.
    pub weight: f64,
    /// The part's mean price divided by the forward.
    pub mean: f64,
    /// The standard deviation of the logarithm of the price at expiry: σ√t.
    pub deviation: f64,
}

fn parts(unknowns: &[f64]) -> Vec<Part> {
    let odds: f64 = unknowns[1..].chunks(3).map(|own| own[0].exp()).sum();
    let part =
        |own: &[f64]| Part { weight: own[0].exp() / odds, mean: own[1].exp(), deviation: (unknowns[0] + own[2]).exp() };
    unknowns[1..].chunks(3).map(part).collect()
}

/// Half the sum of the squared pricing errors, in units of the forward, with its gradient and its Gauss-Newton Hessian.
fn errors(chain: &Chain, unknowns: &[f64]) -> Local {
    let parts = parts(unknowns);
    let size = unknowns.len();
    let discount = chain.discount();
    let mut sum = Local { value: 0.0, gradient: DVector::zeros(size), hessian: DMatrix::zeros(size, size) };
    // Adds one price's error to the sum. `by_part` holds each part's value, and its slopes by the logarithms of its
    // mean and its deviation.
    let mut add = |by_part: &[[f64; 3]; 3], scale: f64, target: f64| {
        let model: f64 = parts.iter().zip(by_part).map(|(part, own)| part.weight * own[0]).sum();
        let error = scale * model - target;
        let mut slopes = [0.0; MOST_UNKNOWNS];
        for (j, (part, own)) in parts.iter().zip(by_part).enumerate() {
            slopes[1 + 3 * j..][..3]
                .copy_from_slice(&[own[0] - model, own[1], own[2]].map(|x| x * part.weight * scale));
            slopes[0] += slopes[3 + 3 * j];
        }
        sum.value += error * error / 2.0;
        for (i, column) in sum.hessian.as_mut_slice().chunks_mut(size).enumerate() {
            sum.gradient[i] += error * slopes[i];
            for (entry, slope) in column.iter_mut().zip(slopes) {
                *entry += slope * slopes[i];
            }
        }
    };
    let mut means = [[0.0; 3]; 3];
    for (own, part) in means.iter_mut().zip(&parts) {
        *own = [part.mean, part.mean, 0.0];
    }
    add(&means, 1.0, 1.0);
    for quotes in chain.strikes() {
        let strike = quotes[0].strike / chain.forward;
        let mut calls = means;
        let mut puts = means;
        let log_strike = strike.ln();
        for (j, Part { mean, deviation, .. }) in parts.iter().enumerate() {
            let d1 = (unknowns[2 + 3 * j] - log_strike) / deviation + deviation / 2.0;
            let held = mean * normal_cdf(d1);
            let vega = mean * normal_pdf(d1) * deviation;
            calls[j] = [held - strike * normal_cdf(d1 - deviation), held, vega];
            puts[j] = [calls[j][0] - mean + strike, held - mean, vega];
        }
        for quote in quotes {
            let by_part = if quote.is_call { &calls } else { &puts };
            add(by_part, discount, quote.mid() / chain.forward);
        }
    }
    sum
}

impl Mixture {
    /// Fits `count` lognormals, from one to three. It needs two strikes for each.
    ///
    /// A fit can end in a local minimum, so this takes the best of several starts, in which the second part lies below
    /// or above the first, and weighs little or much.
    pub fn fit(chain: &Chain, count: usize) -> Result<Self, String> {
        let count = count.clamp(1, 3);
        let spread = chain.at_the_money();
        chain.require_strikes(2 * count)?;
        let start = |(odds, shift): (f64, f64)| {
            let parts = [[0.0, -shift * odds.exp(), -0.3], [odds, shift, 0.3], [odds - 1.0, 2.0 * shift, 0.6]];
            let parts = parts.into_iter().take(count).flat_map(|[odds, shift, width]| [odds, shift * spread, width]);
            Self([spread.ln()].into_iter().chain(parts).collect())
        };
        let starts = [(-1.0, -0.7), (-1.0, 0.7), (-2.5, -2.0), (-2.5, 2.0), (0.0, 0.0)];
        let fits = starts.into_iter().filter_map(|from| start(from).improved(chain));
        fits.min_by(|a, b| a.1.total_cmp(&b.1)).map(|(fit, _)| fit).ok_or_else(Self::no_fit)
    }

    /// Fits the same number of parts to other prices, starting from this fit.
    pub fn refit(&self, chain: &Chain) -> Result<Self, String> {
        self.improved(chain).map(|(fit, _)| fit).ok_or_else(Self::no_fit)
    }

    fn no_fit() -> String {
        "the fit does not converge; try fewer components, or the spline".to_owned()
    }

    fn improved(&self, chain: &Chain) -> Option<(Self, f64)> {
        let of_parts = [(-12.0, 12.0), (-5.0, 5.0), (-LN_2, LN_2)].into_iter().cycle();
        let bounds: Vec<_> = [(-12.0, 2.0)].into_iter().chain(of_parts).take(self.0.len()).collect();
        let (unknowns, least) = minimise(self.0.clone(), &bounds, TOLERANCE, |unknowns| errors(chain, unknowns))?;
        Some((Self(unknowns), least.value))
    }

    /// The lognormals, in falling order of weight.
    pub fn parts(&self) -> Vec<Part> {
        let mut parts = parts(&self.0);
        parts.sort_by(|a, b| b.weight.total_cmp(&a.weight));
        parts
    }

    pub(super) fn density(self, chain: &Chain) -> Density {
        let parts = self.parts();
        let forward = chain.forward;
        let widest = parts.iter().map(|part| part.deviation + part.mean.ln().abs() / 7.0).fold(0.0, f64::max);
        let mean = forward * parts.iter().map(|part| part.weight * part.mean).sum::<f64>();
        let time_value = |strike: f64| {
            let of =
                |part: &Part| part.weight * black(strike > mean, forward * part.mean, strike, part.deviation.powi(2));
            (strike, parts.iter().map(of).sum())
        };
        let priced: Vec<_> = grid(forward, chain.at_the_money(), widest).into_iter().map(time_value).collect();
        let named = parts.iter().zip(1..).flat_map(|(part, number)| {
            [("weight", part.weight), ("mean", part.mean * forward), ("log_sd", part.deviation)]
                .map(|(name, value)| (format!("{name}_{number}"), value))
        });
        Density { forward, parameters: named.collect(), mixture: Some(self), ..Density::of_butterflies(mean, &priced) }
    }
}
