//! How much of a density is only the bid-ask spread: refits on prices drawn inside it (Syrdal 4.5).

use std::num::NonZero;

use super::{Density, Method, Statistics};
use crate::chain::Chain;
use crate::quantile;

const POINTS: u32 = 200;

pub struct Bands {
    /// Of each refit that succeeded.
    refits: Vec<Statistics>,
    pub failed: usize,
    /// Prices, each with the 5th and 95th percentile of the density there.
    pub density: Vec<(f64, f64, f64)>,
    forward: f64,
}

/// What `fit` makes of each draw, on all cores. A draw depends on the seed and its number alone.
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
    /// Even steps over all but the outermost thousandths.
    pub fn prices_to_show(&self) -> impl Iterator<Item = f64> + use<> {
        let low = self.quantile(0.001);
        let high = self.quantile(0.999);
        (0..=POINTS).map(move |step| low + (high - low) * f64::from(step) / f64::from(POINTS))
    }
}

impl Bands {
    /// `fitted` is what `method` made of the mids.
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

    /// The 5th and 95th percentile of a statistic.
    pub fn around(&self, statistic: impl Fn(&Statistics) -> f64) -> (f64, f64) {
        middle(self.refits.iter().map(statistic).collect())
    }

    /// The share of the band's points at which another day's density of the return lies outside it.
    pub fn left_by(&self, other: &Density) -> f64 {
        let scale = other.forward / self.forward;
        let outside = self
            .density
            .iter()
            .filter(|(price, low, high)| !(*low..=*high).contains(&(other.at(price * scale) * scale)));
        outside.count() as f64 / self.density.len() as f64
    }
}

fn middle(values: Vec<f64>) -> (f64, f64) {
    (quantile(values.clone(), 0.05).unwrap_or_default(), quantile(values, 0.95).unwrap_or_default())
}
