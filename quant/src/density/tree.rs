//! Derman and Kani's implied tree, with Barle and Cakici's corrections (Beber and Erzegovesi 3.1.3).

use super::{Density, smile};
use crate::chain::Chain;
use crate::option::black;

/// The nodes of the tree at one time step.
#[derive(Debug, Clone)]
pub struct Level {
    /// The underlying's price at each node, in rising order.
    pub nodes: Vec<f64>,
    /// For each node, today's value of one unit that is paid only if the price reaches it.
    pub state_prices: Vec<f64>,
    /// The number of nodes, in this level and those before, that were moved because they would have allowed arbitrage.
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
        // A node must lie between the forwards of its two parents, and is moved there if it does not.
        let mut placed = |at: usize, found: f64, outermost: f64| {
            let below = at.checked_sub(1).map(|i| forwards[i]);
            let above = forwards.get(at).copied();
            if found > below.unwrap_or(0.0) && found < above.unwrap_or(f64::INFINITY) {
                return found;
            }
            overrides += 1;
            below.zip(above).map_or(outermost, |(below, above)| below.midpoint(above))
        };
        let mut nodes = vec![0.0; count + 1];
        let centre = forwards[middle];
        if count % 2 == 0 {
            let mean =
                forwards.iter().zip(prices).map(|(f, price)| f * price).sum::<f64>() / prices.iter().sum::<f64>();
            nodes[middle] = placed(middle, mean, mean);
        } else {
            let call = own(true, middle);
            let held = prices[middle] * centre;
            nodes[middle] = placed(middle, centre * (held - call) / (held + call), centre / 2.0);
            nodes[middle + 1] = placed(middle + 1, centre * centre / nodes[middle], centre * 2.0);
        }
        for i in count.div_ceil(2)..count {
            let call = own(true, i);
            let pull = prices[i] * (forwards[i] - nodes[i]);
            let spaced = forwards[i] * forwards[i] / nodes[i];
            nodes[i + 1] = placed(i + 1, (call * nodes[i] - pull * forwards[i]) / (call - pull), spaced);
        }
        for i in (0..middle).rev() {
            let put = own(false, i);
            let pull = prices[i] * (nodes[i + 1] - forwards[i]);
            let spaced = forwards[i] * forwards[i] / nodes[i + 1];
            nodes[i] = placed(i, (pull * forwards[i] - put * nodes[i + 1]) / (pull - put), spaced);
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
