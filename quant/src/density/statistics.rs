//! What is read off a density (Syrdal 4.4). All of it is after rescaling to a mass of one.

use super::Density;
use crate::chain::Chain;

/// Syrdal's tails begin this far from the forward.
const LARGE_MOVE: f64 = 0.075;

#[derive(Debug, Clone, Copy)]
pub struct Moments {
    pub mean: f64,
    pub sd: f64,
    pub skewness: f64,
    pub excess_kurtosis: f64,
    pub median: f64,
    /// The mean less the median, over the deviation.
    pub pearson_skew: f64,
}

#[derive(Debug, Clone, Copy)]
pub struct Statistics {
    pub price: Moments,
    /// Of ln(price / forward).
    pub log_return: Moments,
    pub mode: f64,
    /// The probability of a large rise, less that of a large fall.
    pub skewness_parameter: f64,
    /// The two together.
    pub uncertainty: f64,
}

impl Statistics {
    /// The volatility of a lognormal with the same mean and deviation (Syrdal 4.30).
    pub fn volatility(&self, years: f64) -> f64 {
        ((self.price.sd / self.price.mean).powi(2).ln_1p() / years).sqrt()
    }
}

#[derive(Debug, Clone, Copy)]
pub struct Repricing {
    pub root_mean_square: f64,
    /// How many quotes the density prices from their bid to their ask.
    pub inside_spread: usize,
}

impl Density {
    pub fn statistics(&self) -> Result<Statistics, String> {
        let (price, log_return) = (self.moments(|price| price), self.moments(|price| (price / self.forward).ln()));
        let is_sound =
            |of: &Moments| of.sd > 0.0 && [of.skewness, of.excess_kurtosis, of.median].iter().all(|x| x.is_finite());
        let peak = (0..self.points.len()).max_by(|a, b| self.height(*a).total_cmp(&self.height(*b)));
        let Some(peak) = peak.filter(|_| self.mass() > 0.0 && is_sound(&price) && is_sound(&log_return)) else {
            return Err("the density has no spread to measure: the quotes are too few, or allow arbitrage".to_owned());
        };
        let rise = 1.0 - self.below(self.forward * (1.0 + LARGE_MOVE));
        let fall = self.below(self.forward * (1.0 - LARGE_MOVE));
        Ok(Statistics {
            price,
            log_return,
            mode: self.points[peak].0,
            skewness_parameter: rise - fall,
            uncertainty: rise + fall,
        })
    }

    fn moments(&self, of: impl Fn(f64) -> f64) -> Moments {
        let mass = self.mass();
        let values = Vec::from_iter(self.points.iter().map(|(price, own)| (of(*price), own)));
        let about =
            |centre: f64, power| values.iter().map(|(x, own)| *own * (x - centre).powi(power)).sum::<f64>() / mass;
        let mean = about(0.0, 1);
        let median = of(self.quantile(0.5));
        let sd = about(mean, 2).sqrt();
        let skewness = about(mean, 3) / sd.powi(3);
        let kurtosis = about(mean, 4) / sd.powi(4);
        Moments { mean, sd, skewness, excess_kurtosis: kurtosis - 3.0, median, pearson_skew: (mean - median) / sd }
    }

    /// The probability of ending below a price.
    pub fn below(&self, price: f64) -> f64 {
        let share = |(low, high): (f64, f64)| ((price - low) / (high - low)).clamp(0.0, 1.0);
        (0..self.points.len()).map(|at| self.points[at].1 * share(self.bin(at))).sum::<f64>() / self.mass()
    }

    /// The lowest price with that probability below it.
    pub fn quantile(&self, probability: f64) -> f64 {
        let mut left = probability * self.mass();
        for (at, (_, own)) in self.points.iter().enumerate() {
            if *own >= left {
                let (low, high) = self.bin(at);
                return low + (high - low) * left / own;
            }
            left -= own;
        }
        self.points.last().map_or(self.forward, |last| last.0)
    }

    pub fn reprice(&self, chain: &Chain) -> Repricing {
        let priced: Vec<_> =
            chain.quotes.iter().map(|q| (q, chain.discount() * self.value(q.is_call, q.strike))).collect();
        let squares: Vec<_> = priced.iter().map(|(quote, price)| (price - quote.mid()).powi(2)).collect();
        let inside_spread = priced.iter().filter(|(quote, price)| (quote.bid..=quote.ask).contains(price)).count();
        Repricing { root_mean_square: crate::mean(&squares).sqrt(), inside_spread }
    }

    /// Each way in which it is not a true density of the forward.
    pub fn warnings(&self, statistics: &Statistics) -> Vec<String> {
        let mass = self.mass();
        let off = statistics.price.mean / self.forward - 1.0;
        let negative = self.negative().map(|(mass, near)| {
            format!(
                "the density is negative, by {:.4}% in all and most near {near:.4}: it allows arbitrage",
                mass * 100.0
            )
        });
        let lost = ((mass - 1.0).abs() > 1e-3).then(|| {
            format!("the mass is {mass:.4}, as the method does not fit what lies beyond the quotes; the figures are rescaled")
        });
        let cause =
            if self.mixture.is_some() { "the fit trades it against the prices" } else { "the tails do not balance" };
        let moved = (off.abs() > 1e-3).then(|| format!("the mean is {:+.2}% off the forward: {cause}", off * 100.0));
        [negative, lost, moved].into_iter().flatten().collect()
    }
}
