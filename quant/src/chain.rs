//! One expiry's quotes: the forward that they imply, which of them are fit for use, and their volatilities.

use crate::option::{black, black_variance};

const FEWEST_STRIKES: usize = 3;
/// The forward is the median over this many strikes.
const NEAR_THE_MONEY: usize = 5;

/// The bid and ask of one European option.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Quote {
    /// True for a call, and false for a put.
    pub is_call: bool,
    /// The strike price.
    pub strike: f64,
    /// The bid, or zero if there is none.
    pub bid: f64,
    /// The ask, or zero if there is none.
    pub ask: f64,
}

impl Quote {
    /// The price half way between the bid and the ask.
    pub fn mid(&self) -> f64 {
        self.bid.midpoint(self.ask)
    }

    /// Why the quote cannot be used, whatever the other quotes say.
    fn fault(&self) -> Option<&'static str> {
        if self.strike <= 0.0 {
            Some("the strike is not above zero")
        } else if self.bid <= 0.0 {
            Some("it has no bid")
        } else if self.ask <= 0.0 {
            Some("it has no ask")
        } else if self.bid > self.ask {
            Some("it is crossed: the bid is above the ask")
        } else {
            None
        }
    }
}

/// The options on one underlying with one expiry, split into usable quotes and dropped ones.
#[derive(Debug, Clone)]
pub struct Chain {
    /// The underlying's forward price for the expiry.
    pub forward: f64,
    /// The time to expiry, in years.
    pub years: f64,
    /// The annual interest rate, continuously compounded: 0.02 is 2%.
    pub rate: f64,
    /// The usable quotes, in rising order of strike.
    pub quotes: Vec<Quote>,
    /// The quotes that were dropped, each with the reason.
    pub dropped: Vec<(Quote, &'static str)>,
}

/// Each strike that has a usable call and put, with the call's mid less the put's.
fn parities(quotes: &[Quote]) -> Vec<(f64, f64)> {
    let sound = || quotes.iter().filter(|quote| quote.fault().is_none());
    let with_put = |call: &Quote| {
        sound().find(|put| !put.is_call && put.strike == call.strike).map(|put| (call.strike, call.mid() - put.mid()))
    };
    let mut parities: Vec<_> = sound().filter(|quote| quote.is_call).filter_map(with_put).collect();
    parities.sort_by(|a, b| a.0.total_cmp(&b.0));
    parities
}

/// The continuously compounded rate that the slope of put-call parity over the strikes implies.
///
/// `None` if fewer than eight strikes have both a call and a put, or if the rate is outside −5% to 25%.
pub fn implied_rate(quotes: &[Quote], years: f64) -> Option<f64> {
    let parities = parities(quotes);
    if parities.len() < 8 {
        return None;
    }
    let slopes = parities.iter().zip(&parities[parities.len() / 2..]).map(|(a, b)| (a.1 - b.1) / (b.0 - a.0));
    Some(-crate::quantile(slopes.collect(), 0.5)?.ln() / years).filter(|rate| (-0.05..=0.25).contains(rate))
}

/// Marks the largest set of quotes in which no price is above the one before it.
fn never_rising(quotes: &[Quote]) -> Vec<bool> {
    // For each quote, the length of the longest such run that ends in it, and the quote before it there.
    let mut runs: Vec<(usize, Option<usize>)> = Vec::new();
    for (at, quote) in quotes.iter().enumerate() {
        let before = (0..at).filter(|before| quotes[*before].mid() >= quote.mid()).max_by_key(|before| runs[*before].0);
        runs.push((before.map_or(1, |before| runs[before].0 + 1), before));
    }
    let mut stays = vec![false; quotes.len()];
    let last = (0..quotes.len()).max_by_key(|at| runs[*at].0);
    for at in std::iter::successors(last, |at| runs[*at].1) {
        stays[at] = true;
    }
    stays
}

impl Chain {
    /// Drops the quotes that are one-sided, crossed or open to arbitrage, as in section 5.1 of Syrdal (2002).
    ///
    /// If no `forward` is given, put-call parity gives it. Fails if fewer than three strikes are left.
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
            // By put-call parity, this is like a zero bid on the opposite option, so the mid cannot be trusted.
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

    /// The number of quotes that were dropped for each reason.
    pub fn reasons(&self) -> std::collections::BTreeMap<&'static str, usize> {
        let mut reasons = std::collections::BTreeMap::new();
        for (_, reason) in &self.dropped {
            *reasons.entry(*reason).or_default() += 1;
        }
        reasons
    }

    /// The discount factor from the expiry to today.
    pub fn discount(&self) -> f64 {
        (-self.rate * self.years).exp()
    }

    /// The quotes grouped by strike: a call, a put, or both.
    pub(crate) fn strikes(&self) -> impl Iterator<Item = &[Quote]> {
        self.quotes.chunk_by(|a, b| a.strike == b.strike)
    }

    /// The σ√t that a quote's mid implies: its volatility times the square root of the years to expiry. `None` if no
    /// volatility gives that price.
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

    /// The implied σ√t at the strike nearest the forward, or that of a volatility of 20% if there is none.
    pub fn at_the_money(&self) -> f64 {
        let distance = |quote: &&Quote| (quote.strike - self.forward).abs();
        let nearest = self.out_of_the_money().min_by(|a, b| distance(a).total_cmp(&distance(b)));
        nearest.and_then(|quote| self.deviation(quote)).unwrap_or(0.2 * self.years.sqrt())
    }

    /// Bates' skewness premium: the price of the call struck at F(1 + x) over that of the put struck at F/(1 + x), less
    /// one.
    ///
    /// It takes the nearest quoted strikes that are out of the money, and is `None` if either is off by x/4 or more.
    pub fn skewness_premium(&self, x: f64) -> Option<f64> {
        let price = |is_call: bool, strike: f64| {
            let side = self.quotes.iter().filter(|q| q.is_call == is_call && is_call == (q.strike > self.forward));
            let nearest = side.min_by(|a, b| (a.strike - strike).abs().total_cmp(&(b.strike - strike).abs()))?;
            ((nearest.strike / strike - 1.0).abs() < x / 4.0).then(|| nearest.mid())
        };
        Some(price(true, self.forward * (1.0 + x))? / price(false, self.forward / (1.0 + x))? - 1.0)
    }

    /// A copy of the chain in which each price is drawn uniformly between its bid and its ask.
    pub(crate) fn redrawn(&self, random: &mut fastrand::Rng) -> Self {
        let draw = |quote: &Quote| {
            let price = quote.bid + random.f64() * (quote.ask - quote.bid);
            Quote { bid: price, ask: price, ..*quote }
        };
        Self { quotes: self.quotes.iter().map(draw).collect(), dropped: Vec::new(), ..*self }
    }
}
