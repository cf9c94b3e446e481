//! Measures how far the bid-ask spread leaves a density uncertain, by refitting it to prices drawn inside the spread
//! (Syrdal 2002, section 4.5).

use std::num::NonZero;

use super::{Density, Method, Statistics};
use crate::chain::Chain;
use crate::quantile;

const POINTS: u32 = 200;

/// The range, from the 5th to the 95th percentile, of a density and its statistics over many refits.
pub struct Bands {
    /// The statistics of each refit that succeeded.
    refits: Vec<Statistics>,
    /// The number of refits that failed.
    pub failed: usize,
    /// Prices, each with the 5th and 95th percentile of the density there.
    pub density: Vec<(f64, f64, f64)>,
    forward: f64,
}

/// Calls `fit` on `count` copies of the chain, each with its prices drawn uniformly between bid and ask.
///
/// It uses all cores. A draw depends only on the seed and its own number, so the result is the same on any number of
/// them.
pub fn draws<T: Send>(chain: &Chain, count: usize, seed: u64, fit: impl Fn(&Chain) -> T + Sync) -> Vec<T> {
    let mut seeds = fastrand::Rng::with_seed(seed);
    let seeds: Vec<_> = (0..count).map(|_| seeds.u64(..)).collect();
    let share = count.div_ceil(std::thread::available_parallelism().map_or(1, NonZero::get)).max(1);
    let work =
        |own: &[u64]| Vec::from_iter(own.iter().map(|seed| fit(&chain.redrawn(&mut fastrand::Rng::with_seed(*seed)))));
    std::thread::scope(|scope| {
        let workers: Vec<_> = seeds.chunks(share).map(|own| scope.spawn(|| work(own))).collect();
        workers.into_iter().flat_map(|worker| worker.join().unwrap_or_default()).collect()
    })
}

impl Density {
    /// The prices at which to plot the density: 200 even steps from its 0.1% quantile to its 99.9% quantile.
    pub fn prices_to_show(&self) -> impl Iterator<Item = f64> + use<> {
        let low = self.quantile(0.001);
        let high = self.quantile(0.999);
        (0..=POINTS).map(move |step| low + (high - low) * f64::from(step) / f64::from(POINTS))
    }
}

impl Bands {
    /// Refits `count` times. `fitted` is the density that `method` gave for the mids. Fails unless more than half of
    /// the refits succeed.
    pub fn of(chain: &Chain, method: Method, fitted: &Density, count: usize, seed: u64) -> Result<Self, String> {
        let prices: Vec<_> = fitted.prices_to_show().collect();
        let refit = |drawn: &Chain| {
            let density = match &fitted.mixture {
                Some(mixture) => mixture.refit(drawn)?.density(drawn),
                None => Density::fit(drawn, method)?,
            };
            Ok::<_, String>((density.statistics()?, Vec::from_iter(prices.iter().map(|price| density.at(*price)))))
        };
        let (refits, heights): (Vec<_>, Vec<_>) = draws(chain, count, seed, refit).into_iter().flatten().unzip();
        if refits.len() * 2 <= count {
            return Err(format!(
                "only {} of {count} refits succeed: the spreads are too wide for a band",
                refits.len()
            ));
        }
        let band = |(at, price): (usize, &f64)| {
            let (low, high) = middle(heights.iter().map(|own| own[at]).collect());
            (*price, low, high)
        };
        let density = prices.iter().enumerate().map(band).collect();
        Ok(Self { failed: count - refits.len(), refits, density, forward: fitted.forward })
    }

    /// The 5th and 95th percentile of a statistic over the refits.
    pub fn around(&self, statistic: impl Fn(&Statistics) -> f64) -> (f64, f64) {
        middle(self.refits.iter().map(statistic).collect())
    }

    /// The share, from 0 to 1, of the band's points at which the `other` density lies outside it. The other density is
    /// first scaled to the same forward, so that returns are compared and not prices.
    pub fn left_by(&self, other: &Density) -> f64 {
        let scale = other.forward / self.forward;
        let outside = self
            .density
            .iter()
            .filter(|(price, low, high)| !(*low..=*high).contains(&(other.at(price * scale) * scale)));
        outside.count() as f64 / self.density.len() as f64
    }
}

/// The 5th and 95th percentile of the values.
fn middle(values: Vec<f64>) -> (f64, f64) {
    (quantile(values.clone(), 0.05).unwrap_or_default(), quantile(values, 0.95).unwrap_or_default())
}
