//! Derman and Kani's implied tree, with Barle and Cakici's corrections (Beber and Erzegovesi 3.1.3).

use super::{Density, Tails, smile};
use crate::chain::Chain;
use crate::option::black;

/// An outermost node lies within this many of a step's at-the-money deviations of its parent. Its formula divides by
/// a difference that can be almost nothing, so without a bound it runs away.
const FURTHEST_STEP: f64 = 6.0;
/// A node that is moved keeps this share of its room between itself and the bound that it would have passed.
const CLEARANCE: f64 = 0.25;
/// The shares by which a tree's deviation and kurtosis may differ from its smile's without a warning.
const DEVIATION_TOLERANCE: f64 = 0.03;
const KURTOSIS_TOLERANCE: f64 = 0.25;

/// The nodes of the tree at one time step.
#[derive(Debug, Clone)]
pub struct Level {
    /// The underlying's price at each node, in rising order.
    pub nodes: Vec<f64>,
    /// For each node, today's value of one unit that is paid only if the price reaches it.
    pub state_prices: Vec<f64>,
    /// The number of nodes, in this level and those before, that were moved because they would have allowed arbitrage
    /// or run away.
    pub overrides: usize,
}

impl Level {
    /// The first level, whose only node is today's price.
    pub fn root(spot: f64) -> Self {
        Self { nodes: vec![spot], state_prices: vec![1.0], overrides: 0 }
    }

    /// Builds the level that is one step later.
    ///
    /// `growth` is what one unit of money grows to over the step. `premium` takes whether an option is a call, and its
    /// strike, and gives its price today if it expires at the new level.
    pub fn next(&self, growth: f64, premium: impl Fn(bool, f64) -> f64) -> Self {
        let forwards = Vec::from_iter(self.nodes.iter().map(|node| node * growth));
        let prices = &self.state_prices;
        let count = forwards.len();
        let middle = forwards.len() / 2;
        let mut overrides = self.overrides;
        // The value of the option that is struck at a node's forward, less what the nodes beyond that one contribute.
        let own = |is_call: bool, i: usize| {
            let others = forwards.iter().zip(prices).map(|(f, price)| price * black(is_call, *f, forwards[i], 0.0));
            growth * premium(is_call, forwards[i]) - others.sum::<f64>()
        };
        let bond: f64 = prices.iter().sum();
        let mean = forwards.iter().zip(prices).map(|(f, price)| f * price).sum::<f64>() / bond;
        // An option at the money is worth about σ√t / √(2π) of the underlying.
        let deviation = std::f64::consts::TAU.sqrt() * growth * premium(true, mean) / (bond * mean);
        let reach = (FURTHEST_STEP * deviation / (count as f64).sqrt()).exp();
        // A node must lie between the forwards of its two parents. If it does not, it goes `share` of the way up from
        // the lower one.
        let mut placed = |at: usize, found: f64, share: f64| {
            let below = if at == 0 { forwards[0] / reach } else { forwards[at - 1] };
            let above = if at == count { forwards[count - 1] * reach } else { forwards[at] };
            if found > below && found < above {
                return found;
            }
            overrides += 1;
            below + share * (above - below)
        };
        let mut nodes = vec![0.0; count + 1];
        let centre = forwards[middle];
        if count % 2 == 0 {
            nodes[middle] = placed(middle, mean, 0.5);
        } else {
            let call = own(true, middle);
            let held = prices[middle] * centre;
            nodes[middle] = placed(middle, centre * (held - call) / (held + call), 0.5);
            nodes[middle + 1] = placed(middle + 1, centre * centre / nodes[middle], 0.5);
        }
        // A moved node goes outwards if the option is worth more than the tree gives it so far, and otherwise inwards.
        // The middle of its room would thin the tails at every step.
        for i in count.div_ceil(2)..count {
            let call = own(true, i);
            let pull = prices[i] * (forwards[i] - nodes[i]);
            let share = if call > 0.0 { 1.0 - CLEARANCE } else { CLEARANCE };
            nodes[i + 1] = placed(i + 1, (call * nodes[i] - pull * forwards[i]) / (call - pull), share);
        }
        for i in (0..middle).rev() {
            let put = own(false, i);
            let pull = prices[i] * (nodes[i + 1] - forwards[i]);
            let share = if put > 0.0 { CLEARANCE } else { 1.0 - CLEARANCE };
            nodes[i] = placed(i, (pull * forwards[i] - put * nodes[i + 1]) / (pull - put), share);
        }
        let mut state_prices = vec![0.0; count + 1];
        for i in 0..count {
            let up = (forwards[i] - nodes[i]) / (nodes[i + 1] - nodes[i]);
            state_prices[i] += prices[i] * (1.0 - up) / growth;
            state_prices[i + 1] += prices[i] * up / growth;
        }
        Self { nodes, state_prices, overrides }
    }
}

/// Builds a tree of the forward price, and returns its last level. The expiry's smile is used at every step.
pub(super) fn density(chain: &Chain, fit: f64, steps: usize) -> Result<Density, String> {
    let spline = smile::smoothed(chain, fit)?;
    let forward = chain.forward;
    let deviation = |strike| smile::at_strike(forward, chain.discount(), strike, |delta| spline.straight_at(delta));
    let last = (1..=steps).fold(Level::root(forward), |level, step| {
        let variance = |strike| deviation(strike).unwrap_or(0.0).powi(2) * step as f64 / steps as f64;
        level.next(1.0, |is_call, strike| black(is_call, forward, strike, variance(strike)))
    });
    let parameters = vec![("overridden_nodes".to_owned(), last.overrides as f64)];
    Ok(Density { parameters, ..Density::new(forward, last.nodes.into_iter().zip(last.state_prices).collect()) })
}

/// A warning if the tree's deviation or kurtosis is not that of the smile on which it was built.
pub(super) fn disagreement(tree: &Density, chain: &Chain, fit: f64) -> Option<String> {
    let own = tree.statistics().ok()?.price;
    let smile = match smile::spline(chain, fit, Tails::Linear).and_then(|smile| smile.plausible()?.statistics()) {
        Ok(statistics) => statistics.price,
        Err(cause) => return Some(format!("the tree cannot be checked against its smile: {cause}")),
    };
    let deviation_off = own.sd / smile.sd - 1.0;
    let kurtosis_off = (own.excess_kurtosis + 3.0) / (smile.excess_kurtosis + 3.0) - 1.0;
    if deviation_off.abs() <= DEVIATION_TOLERANCE && kurtosis_off.abs() <= KURTOSIS_TOLERANCE {
        return None;
    }
    Some(format!(
        "the tree disagrees with its smile: its deviation is {:.4} against {:.4}, and its excess kurtosis {:.2} against \
         {:.2}; try more steps, or the spline",
        own.sd, smile.sd, own.excess_kurtosis, smile.excess_kurtosis
    ))
}
