//! Densities from a curve through the implied volatilities: Syrdal's spline over delta, and Shimko's parabola over the strike.

use super::{Density, grid};
use crate::chain::Chain;
use crate::spline::Spline;
use crate::{forecast, normal_cdf, solve};

/// Deltas that are closer than this become one knot. A long chain has many such deltas in its wings.
const SAME_DELTA: f64 = 1e-4;

/// How a smile is extended beyond the outermost quoted strikes.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Tails {
    /// The spline continues along its tangent at each end.
    Linear,
    /// The spline's outermost cubics continue, or the parabola does.
    Continued,
    /// Each tail is that of a lognormal with the volatility of the outermost quote.
    Lognormal,
    /// The parabola goes on for a quarter of the quoted range, and then the tails are lognormal.
    Bounded,
}

/// A call's delta, N(d₁), times `carry`. That is the discount factor for a forward delta, and the foreign discount
/// factor for a spot delta.
pub fn delta(forward: f64, carry: f64, strike: f64, deviation: f64) -> f64 {
    carry * normal_cdf((forward / strike).ln() / deviation + deviation / 2.0)
}

/// The σ√t at a strike, given a smile over delta. A strike's delta depends on its own volatility, so it is solved for.
pub fn at_strike(forward: f64, carry: f64, strike: f64, smile: impl Fn(f64) -> f64) -> Option<f64> {
    let excess = |tried: f64| delta(forward, carry, strike, smile(tried).max(1e-12)) - tried;
    // The search is for one plus the delta, so that a delta near zero does not take a thousand halvings. It starts a
    // little outside the possible range.
    solve::root(1.0 - 1e-9, 1.0 + carry + 1e-9, |shifted| excess(shifted - 1.0)).map(|shifted| smile(shifted - 1.0))
}

/// Fits a smoothing spline of σ√t over the discounted call delta (Syrdal 4.18 and 4.21).
pub fn smoothed(chain: &Chain, fit: f64) -> Result<Spline, String> {
    let by_delta = |(strike, deviation)| (delta(chain.forward, chain.discount(), strike, deviation), deviation);
    let mut points: Vec<_> = chain.smile().into_iter().map(by_delta).collect();
    points.sort_by(|a, b| a.0.total_cmp(&b.0));
    let merged = |near: &[(f64, f64)]| {
        let (deltas, deviations): (Vec<_>, Vec<_>) = near.iter().copied().unzip();
        (crate::mean(&deltas), crate::mean(&deviations), near.len() as f64)
    };
    let knots: Vec<_> = points.chunk_by(|a, b| b.0 - a.0 < SAME_DELTA).map(merged).collect();
    if knots.len() < 3 {
        return Err(format!("too few quotes: a spline needs 3 different deltas, and there are {}", knots.len()));
    }
    Ok(Spline::smoothing(&knots, fit))
}

fn quoted_range(chain: &Chain) -> (f64, f64) {
    (chain.quotes[0].strike, chain.quotes[chain.quotes.len() - 1].strike)
}

/// The density of the smoothed smile.
pub fn spline(chain: &Chain, fit: f64, tails: Tails) -> Result<Density, String> {
    let spline = smoothed(chain, fit)?;
    let forward = chain.forward;
    let carry = chain.discount();
    let over_delta = |delta| if tails == Tails::Continued { spline.at(delta) } else { spline.straight_at(delta) };
    let grid = grid(forward, chain.at_the_money(), over_delta(0.0).max(over_delta(carry)));
    let smile = |strike| at_strike(forward, carry, strike, over_delta);
    match tails {
        Tails::Linear | Tails::Continued => Density::of_smile(forward, &grid, smile),
        Tails::Lognormal => with_lognormal_tails(chain, &grid, quoted_range(chain), smile),
        Tails::Bounded => Err("the spline's tails are linear, continued or lognormal".to_owned()),
    }
}

/// The density of a parabola that is fitted to σ√t over the strike.
pub fn shimko(chain: &Chain, tails: Tails) -> Result<Density, String> {
    let forward = chain.forward;
    let (low, high) = quoted_range(chain);
    let moneyness = |strike: f64| strike / forward - 1.0;
    let observe = |strike, deviation| (deviation, vec![moneyness(strike), moneyness(strike).powi(2)]);
    let points: Vec<_> =
        chain.out_of_the_money().filter_map(|q| Some(observe(q.strike, chain.deviation(q)?))).collect();
    let terms = forecast::regress(&points, 0)?.coefficients;
    let parabola = |strike| terms[0] + moneyness(strike) * (terms[1] + moneyness(strike) * terms[2]);
    let grid = grid(forward, chain.at_the_money(), parabola(low).max(parabola(high)));
    let smile = |k| Some(parabola(k));
    let further = (high - low) / 4.0;
    let density = match tails {
        Tails::Continued => Density::of_smile(forward, &grid, smile),
        Tails::Lognormal => with_lognormal_tails(chain, &grid, (low, high), smile),
        Tails::Bounded => with_lognormal_tails(chain, &grid, ((low - further).max(low / 2.0), high + further), smile),
        Tails::Linear => Err("Shimko's tails are lognormal, bounded or continued".to_owned()),
    };
    let named = ["level", "slope", "curvature"].iter().zip(&terms);
    Ok(Density {
        parameters: named.map(|(name, term)| (name.to_string(), term / chain.years.sqrt())).collect(),
        ..density?
    })
}

/// The density of the smile between `low` and `high`, with a lognormal tail beyond each.
///
/// A smile that merely turned flat would put a spike at each end, so the densities are blended instead, by a cubic over
/// half a deviation. The result's mass need not be one, nor its mean the forward.
fn with_lognormal_tails(
    chain: &Chain,
    grid: &[f64],
    (low, high): (f64, f64),
    smile: impl Fn(f64) -> Option<f64>,
) -> Result<Density, String> {
    let bridge = chain.at_the_money() / 2.0;
    let reach = (low * (-1.2 * bridge).exp(), high * (1.2 * bridge).exp());
    let mut density = Density::of_smile(chain.forward, grid, |strike| smile(strike.clamp(reach.0, reach.1)))?;
    for (end, outwards) in [(low, -1.0), (high, 1.0)] {
        let deviation = smile(end);
        let tail = Density::of_smile(chain.forward, grid, |_| deviation)?;
        for ((price, probability), (_, in_tail)) in density.points.iter_mut().zip(tail.points) {
            let across = (outwards * (*price / end).ln() / bridge).clamp(0.0, 1.0);
            *probability += across * across * (3.0 - 2.0 * across) * (in_tail - *probability);
        }
    }
    Ok(density)
}
