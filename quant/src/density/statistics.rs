//! The statistics of a density (Syrdal 2002, section 4.4). All are computed after rescaling it to a mass of one.

use super::Density;
use crate::chain::Chain;

/// Syrdal counts a move of more than 7.5% from the forward as large.
const LARGE_MOVE: f64 = 0.075;

/// The location, spread and shape of a distribution. The mean, median and deviation are in the unit of what is
/// measured, and the rest have no unit.
#[derive(Debug, Clone, Copy)]
pub struct Moments {
    /// The expected value.
    pub mean: f64,
    /// The standard deviation.
    pub sd: f64,
    /// The third central moment over the cube of the deviation. It is negative if the left tail is the longer.
    pub skewness: f64,
    /// The fourth central moment over the deviation to the fourth power, less the normal distribution's 3.
    pub excess_kurtosis: f64,
    /// The value with half of the probability below it.
    pub median: f64,
    /// The mean less the median, divided by the standard deviation.
    pub pearson_skew: f64,
}

/// The summary figures of a density.
#[derive(Debug, Clone, Copy)]
pub struct Statistics {
    /// The moments of the price at expiry.
    pub price: Moments,
    /// The moments of ln(price / forward).
    pub log_return: Moments,
    /// The price at which the density is highest.
    pub mode: f64,
    /// The probability of ending more than 7.5% above the forward, less that of ending more than 7.5% below it.
    pub skewness_parameter: f64,
    /// The probability of ending more than 7.5% from the forward, up or down.
    pub uncertainty: f64,
}

impl Statistics {
    /// The annual volatility of a lognormal with the same mean and deviation (Syrdal 4.30): 0.2 is 20%.
    pub fn volatility(&self, years: f64) -> f64 {
        ((self.price.sd / self.price.mean).powi(2).ln_1p() / years).sqrt()
    }
}

/// How well a density reproduces the quotes of a chain.
#[derive(Debug, Clone, Copy)]
pub struct Repricing {
    /// The root mean square of the differences from the mids, in the unit of the quotes.
    pub root_mean_square: f64,
    /// The number of quotes that the density prices between their bid and their ask.
    pub inside_spread: usize,
}

impl Density {
    /// Computes the summary figures. Fails if the density has no mass or no spread.
    pub fn statistics(&self) -> Result<Statistics, String> {
        let price = self.moments(|price| price);
        let log_return = self.moments(|price| (price / self.forward).ln());
        let is_sound =
            |of: &Moments| of.sd > 0.0 && [of.skewness, of.excess_kurtosis, of.median].iter().all(|x| x.is_finite());
        let peak = (0..self.points.len()).max_by(|a, b| self.height(*a).total_cmp(&self.height(*b)));
        let is_measurable = self.mass() > 0.0 && is_sound(&price) && is_sound(&log_return);
        let peak = match peak {
            Some(peak) if is_measurable => peak,
            _ => {
                return Err(
                    "the density has no spread to measure: the quotes are too few, or allow arbitrage".to_owned()
                );
            }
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

    /// The lowest price that has this probability below it: 0.5 gives the median.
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

    /// Prices each of the chain's usable options with the density, and compares with its quote.
    pub fn reprice(&self, chain: &Chain) -> Repricing {
        let priced: Vec<_> =
            chain.quotes.iter().map(|q| (q, chain.discount() * self.value(q.is_call, q.strike))).collect();
        let squares: Vec<_> = priced.iter().map(|(quote, price)| (price - quote.mid()).powi(2)).collect();
        let inside_spread = priced.iter().filter(|(quote, price)| (quote.bid..=quote.ask).contains(price)).count();
        Repricing { root_mean_square: crate::mean(&squares).sqrt(), inside_spread }
    }

    /// A sentence for each fault of the density: negative probability, a mass other than one, or a mean away from the
    /// forward.
    pub fn warnings(&self, statistics: &Statistics) -> Vec<String> {
        let mass = self.mass();
        let off = statistics.price.mean / self.forward - 1.0;
        let mut warnings = Vec::new();
        if let Some((negative, near)) = self.negative() {
            warnings.push(format!(
                "the density is negative, by {:.4}% in all and most near {near:.4}: it allows arbitrage",
                negative * 100.0
            ));
        }
        if (mass - 1.0).abs() > 1e-3 {
            warnings.push(format!("the mass is {mass:.4}, as the method does not fit what lies beyond the quotes; the figures are rescaled"));
        }
        if off.abs() > 1e-3 {
            let cause = if self.mixture.is_some() {
                "the fit trades it against the prices"
            } else {
                "the tails do not balance"
            };
            warnings.push(format!("the mean is {:+.2}% off the forward: {cause}", off * 100.0));
        }
        warnings
    }
}
