//! Estimates the probability density of the price at expiry from option prices. Every method gives a [`Density`], which
//! holds probabilities on a grid of prices.

pub mod bands;
pub mod currency;
pub mod mixture;
mod smile;
pub(crate) mod spreads;
mod statistics;
#[cfg(test)]
mod tests;
pub mod tree;

pub use smile::Tails;
pub use statistics::{Moments, Repricing, Statistics};

use crate::chain::Chain;
use crate::option::{black, black_variance};
use mixture::Mixture;

/// A smooth fit with more negative probability than this is refused, because its statistics would mean nothing.
const MOST_NEGATIVE: f64 = 0.1;

/// A way to estimate a density from a chain.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Method {
    /// A mixture of this many lognormals, from one to three.
    Mixture(usize),
    /// A smoothing spline of volatility over delta (Syrdal 2002). The number, from 0 to 1, weighs closeness of fit
    /// against smoothness: 1 goes through every quote.
    Spline(f64, Tails),
    /// Shimko's parabola of volatility over the strike.
    Shimko(Tails),
    /// The butterfly spreads of the quoted strikes, with no smoothing and no tails.
    Histogram,
    /// Derman and Kani's implied tree on a smoothed smile. It takes the weight of [`Method::Spline`], and the number of
    /// steps.
    Tree(f64, usize),
}

/// The risk-neutral probabilities of the underlying's price at one expiry.
#[derive(Debug, Clone)]
pub struct Density {
    /// The underlying's forward price for the expiry.
    pub forward: f64,
    /// Prices in rising order, each with the probability of the bin around it. The probabilities add up to
    /// [`mass`](Self::mass).
    pub points: Vec<(f64, f64)>,
    /// The method's fitted parameters, each with its name.
    pub parameters: Vec<(String, f64)>,
    mixture: Option<Mixture>,
}

/// Prices that are evenly spaced in the logarithm. They reach ten at-the-money deviations each way from the forward,
/// and further if the wings are wider.
fn grid(forward: f64, at_the_money: f64, widest: f64) -> Vec<f64> {
    let half = (10.0 * at_the_money).max(widest * (7.0 + widest)).min(40.0);
    let steps = (100.0 * half / at_the_money).clamp(1001.0, 4001.0) as i32;
    (-steps..=steps).map(|step| forward * (half * f64::from(step) / f64::from(steps)).exp()).collect()
}

/// The undiscounted price of the put up to the forward, and of the call above it. These prices are small, so their
/// differences lose the fewest digits.
fn out_of_the_money(forward: f64, strike: f64, deviation: f64) -> f64 {
    black(strike > forward, forward, strike, deviation * deviation)
}

impl Density {
    /// Estimates the density of a chain. The error says why the quotes do not suit the method.
    pub fn fit(chain: &Chain, method: Method) -> Result<Self, String> {
        match method {
            Method::Mixture(parts) => Ok(Mixture::fit(chain, parts)?.density(chain)),
            Method::Spline(fit, tails) => smile::spline(chain, fit, tails)?.plausible(),
            Method::Shimko(tails) => smile::shimko(chain, tails)?.plausible(),
            Method::Tree(fit, steps) => tree::density(chain, fit, steps),
            Method::Histogram => {
                let priced = chain.out_of_the_money().map(|quote| {
                    let intrinsic = black(quote.is_call, chain.forward, quote.strike, 0.0);
                    (quote.strike, quote.mid() / chain.discount() - intrinsic)
                });
                Ok(Self::of_butterflies(chain.forward, &priced.collect::<Vec<_>>()))
            }
        }
    }

    /// A sentence for each way in which the density that `method` gave is at odds with its own chain: a tail that the
    /// spreads do not allow, or a tree that has left its smile.
    pub fn disagreements(&self, chain: &Chain, method: Method) -> Vec<String> {
        let mut found = self.tail_faults(chain);
        if let Method::Tree(fit, _) = method {
            found.extend(tree::disagreement(self, chain, fit));
        }
        found
    }

    fn new(forward: f64, points: Vec<(f64, f64)>) -> Self {
        Self { forward, points, parameters: Vec::new(), mixture: None }
    }

    /// Breeden and Litzenberger's density, from strikes and the undiscounted time value at each.
    fn of_butterflies(forward: f64, priced: &[(f64, f64)]) -> Self {
        let butterfly = |three: &[(f64, f64)]| {
            // The butterfly is made of calls if the middle strike is above the forward, and otherwise of puts.
            let price = |at: usize| three[at].1 + black(three[1].0 > forward, forward, three[at].0, 0.0);
            let slope = |at: usize| (price(at + 1) - price(at)) / (three[at + 1].0 - three[at].0);
            (three[1].0, slope(1) - slope(0))
        };
        Self::new(forward, priced.windows(3).map(butterfly).collect())
    }

    /// The density of a smile, which gives the σ√t at each strike.
    fn of_smile(forward: f64, grid: &[f64], smile: impl Fn(f64) -> Option<f64>) -> Result<Self, String> {
        let priced = grid.iter().map(|&strike| match smile(strike).filter(|deviation| *deviation > 0.0) {
            Some(deviation) => Ok((strike, out_of_the_money(forward, strike, deviation))),
            None => Err(format!("the smile has no volatility above zero at a strike of {strike:.4}")),
        });
        Ok(Self::of_butterflies(forward, &priced.collect::<Result<Vec<_>, _>>()?))
    }

    /// Refuses a density that has too much negative probability.
    fn plausible(self) -> Result<Self, String> {
        match self.negative() {
            Some((mass, near)) if mass > MOST_NEGATIVE => Err(format!(
                "the smile allows arbitrage: {:.0}% of its density is negative, most near {near:.4}",
                mass * 100.0
            )),
            _ => Ok(self),
        }
    }

    /// The sum of the probabilities. It differs from one where a method leaves out or adds tails.
    pub fn mass(&self) -> f64 {
        self.points.iter().map(|point| point.1).sum()
    }

    /// The total of the negative probabilities, and the price that has the lowest. `None` if it is only rounding.
    fn negative(&self) -> Option<(f64, f64)> {
        let mass: f64 = self.points.iter().map(|point| -point.1.min(0.0)).sum();
        let (price, _) = self.points.iter().min_by(|a, b| a.1.total_cmp(&b.1))?;
        if mass > 1e-6 { Some((mass, *price)) } else { None }
    }

    /// The bounds of a point's bin: half way to each neighbour.
    fn bin(&self, at: usize) -> (f64, f64) {
        let here = self.points[at].0;
        let reach = |other: Option<usize>| Some((self.points.get(other?)?.0 - here).abs() / 2.0);
        let below = reach(at.checked_sub(1));
        let above = reach(Some(at + 1));
        (here - below.or(above).unwrap_or(0.0), here + above.or(below).unwrap_or(0.0))
    }

    fn height(&self, at: usize) -> f64 {
        self.points[at].1 / (self.bin(at).1 - self.bin(at).0)
    }

    /// The probability per unit of price, not rescaled to a mass of one. It is zero outside the grid.
    pub fn at(&self, price: f64) -> f64 {
        let above = self.points.partition_point(|point| point.0 < price);
        if above == 0 || above == self.points.len() {
            return 0.0;
        }
        let share = (price - self.points[above - 1].0) / (self.points[above].0 - self.points[above - 1].0);
        self.height(above - 1) * (1.0 - share) + self.height(above) * share
    }

    /// An option's expected payoff under the density, which is its undiscounted value.
    pub fn value(&self, is_call: bool, strike: f64) -> f64 {
        let paid = self.points.iter().map(|(price, probability)| probability * black(is_call, *price, strike, 0.0));
        paid.sum::<f64>() / self.mass()
    }

    /// The σ√t implied by the value that the density gives the option at this strike. `None` if no volatility gives
    /// that value.
    pub fn deviation(&self, strike: f64) -> Option<f64> {
        let is_call = strike > self.forward;
        black_variance(is_call, self.forward, strike, self.value(is_call, strike)).map(f64::sqrt)
    }
}
