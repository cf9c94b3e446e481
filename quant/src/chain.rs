//! One expiry's quotes: the forward that they imply, which of them are fit for use, and their volatilities.

use crate::option::{black, black_variance};

const FEWEST_STRIKES: usize = 3;
/// The forward is the median over this many strikes.
const NEAR_THE_MONEY: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quote {
    pub is_call: bool,
    pub strike: f64,
    /// Zero where there is none.
    pub bid: f64,
    pub ask: f64,
}

impl Quote {
    pub fn mid(&self) -> f64 {
        self.bid.midpoint(self.ask)
    }

    fn fault(&self) -> Option<&'static str> {
        let faults = [
            (self.strike <= 0.0, "the strike is not above zero"),
            (self.bid <= 0.0, "it has no bid"),
            (self.ask <= 0.0, "it has no ask"),
            (self.bid > self.ask, "it is crossed: the bid is above the ask"),
        ];
        faults.into_iter().find_map(|(holds, reason)| holds.then_some(reason))
    }
}

#[derive(Debug, Clone)]
pub struct Chain {
    pub forward: f64,
    pub years: f64,
    /// Continuous: 0.02 is 2%.
    pub rate: f64,
    /// By strike.
    pub quotes: Vec<Quote>,
    pub dropped: Vec<(Quote, &'static str)>,
}

/// Each strike that has a sound call and put, with the call less the put.
fn parities(quotes: &[Quote]) -> Vec<(f64, f64)> {
    let sound = || quotes.iter().filter(|quote| quote.fault().is_none());
    let with_put = |call: &Quote| {
        sound().find(|put| !put.is_call && put.strike == call.strike).map(|put| (call.strike, call.mid() - put.mid()))
    };
    let mut parities: Vec<_> = sound().filter(|quote| quote.is_call).filter_map(with_put).collect();
    parities.sort_by(|a, b| a.0.total_cmp(&b.0));
    parities
}

/// From the slope of put-call parity over the strikes. None if they are few, or the rate is outside −5% to 25%.
pub fn implied_rate(quotes: &[Quote], years: f64) -> Option<f64> {
    let parities = Some(parities(quotes)).filter(|parities| parities.len() >= 8)?;
    let slopes = parities.iter().zip(&parities[parities.len() / 2..]).map(|(a, b)| (a.1 - b.1) / (b.0 - a.0));
    Some(-crate::quantile(slopes.collect(), 0.5)?.ln() / years).filter(|rate| (-0.05..=0.25).contains(rate))
}

/// The most quotes that can stay with no price above the one before it.
fn never_rising(quotes: &[Quote]) -> Vec<bool> {
    // For each quote, the length of the longest such run that ends in it, and the quote before it there.
    let mut runs: Vec<(usize, Option<usize>)> = Vec::new();
    for (at, quote) in quotes.iter().enumerate() {
        let before = (0..at).filter(|before| quotes[*before].mid() >= quote.mid()).max_by_key(|before| runs[*before].0);
        runs.push((before.map_or(1, |before| runs[before].0 + 1), before));
    }
    let mut stays = vec![false; quotes.len()];
    let last = (0..quotes.len()).max_by_key(|at| runs[*at].0);
    std::iter::successors(last, |at| runs[*at].1).for_each(|at| stays[at] = true);
    stays
}

impl Chain {
    /// Filters as Syrdal 5.1 does. Without a forward, put-call parity gives it.
    pub fn new(quotes: &[Quote], years: f64, rate: f64, forward: Option<f64>) -> Result<Self, String> {
        if years <= 0.0 {
            return Err("the options have expired, or do so that day".to_owned());
        }
        let mut parities = parities(quotes);
        parities.sort_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
        let forwards = parities.iter().take(NEAR_THE_MONEY).map(|(strike, gap)| strike + gap * (rate * years).exp());
        let forward = forward.or(crate::quantile(forwards.collect(), 0.5)).filter(|forward| *forward > 0.0).ok_or(
            "put-call parity gives no forward: no strike has a call and a put with a bid at or below the ask; give --forward",
        )?;
        let mut chain = Self { forward, years, rate, quotes: Vec::new(), dropped: Vec::new() };
        for is_call in [true, false] {
            let mut sound = Vec::new();
            for quote in quotes.iter().filter(|quote| quote.is_call == is_call) {
                match quote.fault().or_else(|| chain.arbitrage(quote)) {
                    Some(reason) => chain.dropped.push((*quote, reason)),
                    None => sound.push(*quote),
                }
            }
            sound.sort_by(|a, b| if is_call { a.strike.total_cmp(&b.strike) } else { b.strike.total_cmp(&a.strike) });
            for (quote, stays) in sound.iter().zip(never_rising(&sound)) {
                let reason = "arbitrage: its price is out of order with those of other strikes";
                if stays { chain.quotes.push(*quote) } else { chain.dropped.push((*quote, reason)) }
            }
        }
        chain.quotes.sort_by(|a, b| a.strike.total_cmp(&b.strike));
        chain.require_strikes(FEWEST_STRIKES)?;
        Ok(chain)
    }

    fn arbitrage(&self, quote: &Quote) -> Option<&'static str> {
        let intrinsic = self.discount() * black(quote.is_call, self.forward, quote.strike, 0.0);
        match self.deviation(quote) {
            None if quote.mid() > intrinsic => Some("arbitrage: its price is above the most that it can pay"),
            None => Some("arbitrage: its price is not above its intrinsic value"),
            // By parity this is a zero bid, and its mid says as little.
            Some(_) if quote.bid <= intrinsic => Some("its bid has no time value"),
            Some(_) => None,
        }
    }

    pub(crate) fn require_strikes(&self, fewest: usize) -> Result<(), String> {
        let left = self.strikes().count();
        let reasons = self.reasons();
        let dropped: String = reasons.iter().map(|(reason, count)| format!("; {count} dropped as {reason}")).collect();
        if left < fewest {
            Err(format!("too few quotes: {fewest} strikes are needed, and {left} are left{dropped}"))
        } else {
            Ok(())
        }
    }

    /// How many were dropped for each.
    pub fn reasons(&self) -> std::collections::BTreeMap<&'static str, usize> {
        let mut reasons = std::collections::BTreeMap::new();
        self.dropped.iter().for_each(|(_, reason)| *reasons.entry(*reason).or_default() += 1);
        reasons
    }

    pub fn discount(&self) -> f64 {
        (-self.rate * self.years).exp()
    }

    /// The one or two quotes of each.
    pub(crate) fn strikes(&self) -> impl Iterator<Item = &[Quote]> {
        self.quotes.chunk_by(|a, b| a.strike == b.strike)
    }

    /// The implied σ√t of the mid.
    pub fn deviation(&self, quote: &Quote) -> Option<f64> {
        black_variance(quote.is_call, self.forward, quote.strike, quote.mid() / self.discount()).map(f64::sqrt)
    }

    /// Each strike with the mean of its call's and its put's σ√t.
    pub(crate) fn smile(&self) -> Vec<(f64, f64)> {
        let mean = |quotes: &[Quote]| {
            let deviations: Vec<_> = quotes.iter().filter_map(|quote| self.deviation(quote)).collect();
            (!deviations.is_empty()).then(|| (quotes[0].strike, crate::mean(&deviations)))
        };
        self.strikes().filter_map(mean).collect()
    }

    /// One quote a strike: the put up to the forward and the call above, where there is a choice.
    pub(crate) fn out_of_the_money(&self) -> impl Iterator<Item = &Quote> {
        self.strikes().map(|own| own.iter().find(|q| q.is_call == (q.strike > self.forward)).unwrap_or(&own[0]))
    }

    /// The σ√t at the strike nearest the forward.
    pub fn at_the_money(&self) -> f64 {
        let distance = |quote: &&Quote| (quote.strike - self.forward).abs();
        let nearest = self.out_of_the_money().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.and_then(|quote| self.deviation(quote)).unwrap_or(0.2 * self.years.sqrt())
    }

    /// Bates' skewness premium, from the quoted strikes nearest F(1 + x) and F/(1 + x). None unless both are out of the money.
    pub fn skewness_premium(&self, x: f64) -> Option<f64> {
        let price = |is_call: bool, strike: f64| {
            let side = self.quotes.iter().filter(|q| q.is_call == is_call && is_call == (q.strike > self.forward));
            let nearest = side.min_by(|a, b| (a.strike - strike).abs().total_cmp(&(b.strike - strike).abs()))?;
            ((nearest.strike / strike - 1.0).abs() < x / 4.0).then(|| nearest.mid())
        };
        Some(price(true, self.forward * (1.0 + x))? / price(false, self.forward / (1.0 + x))? - 1.0)
    }

    /// With each price drawn evenly between its bid and ask.
    pub(crate) fn redrawn(&self, random: &mut fastrand::Rng) -> Self {
        let draw = |quote: &Quote| {
            let price = quote.bid + random.f64() * (quote.ask - quote.bid);
            Quote { bid: price, ask: price, ..*quote }
        };
        Self { quotes: self.quotes.iter().map(draw).collect(), dropped: Vec::new(), ..*self }
    }
}
