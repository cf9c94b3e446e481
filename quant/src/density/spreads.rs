//! Bounds the chance of ending beyond a strike with no model, from the prices of spreads (Beber and Erzegovesi 3.1.1).
//!
//! A put spread from 80 to 90 pays at most 10, and nothing above 90. If it can be sold for 0.5, the chance of ending
//! below 90 is therefore at least 5%. It pays all 10 below 80, so if it can be bought for 0.7, the chance of ending
//! below 80 is at most 7%. Call spreads bound the chance of ending above a strike in the same way.
//!
//! Tested against hand calculations.

use super::Density;
use crate::chain::{Chain, Quote};

/// A tail is where the chance of ending further out is this or less.
const TAIL: f64 = 0.1;
/// A density may miss a bound by this much probability, as its grid is no finer.
const TOLERANCE: f64 = 1e-5;

/// The chance of ending beyond a strike that the quotes allow: below a put's strike, or above a call's.
#[derive(Debug, Clone, Copy)]
struct Bounds {
    strike: f64,
    least: f64,
    most: f64,
}

/// The bounds at each call or put that is out of the money, from the forward outwards.
fn bounds(chain: &Chain, is_call: bool) -> Vec<Bounds> {
    let mut outwards: Vec<&Quote> = chain.quotes.iter().filter(|quote| quote.is_call == is_call).collect();
    if !is_call {
        outwards.reverse();
    }
    let width = |inner: &Quote, outer: &Quote| chain.discount() * (inner.strike - outer.strike).abs();
    let mut all = Vec::new();
    for (at, own) in outwards.iter().enumerate() {
        if is_call != (own.strike > chain.forward) {
            continue;
        }
        // A put is also a spread against the worthless put that is struck at zero.
        let alone = if is_call { 0.0 } else { own.bid / (chain.discount() * own.strike) };
        let sold = outwards[at + 1..].iter().map(|outer| (own.bid - outer.ask) / width(own, outer));
        let bought = outwards[..at].iter().map(|inner| (inner.ask - own.bid) / width(inner, own));
        let least = sold.fold(alone, f64::max);
        let most = bought.fold(1.0, f64::min);
        // Bounds cross where the quotes allow arbitrage. Either quote may be the wrong one, so all between is allowed.
        all.push(Bounds { strike: own.strike, least: least.min(most), most: least.max(most) });
    }
    all
}

/// The nearest strike beyond which the spreads allow no more than this chance, or else the outermost one. `None` if no
/// option on that side is out of the money.
pub(crate) fn strike_leaving(chain: &Chain, is_call: bool, chance: f64) -> Option<f64> {
    let all = bounds(chain, is_call);
    let nearest = all.iter().find(|bounds| bounds.most <= chance);
    nearest.or(all.last()).map(|bounds| bounds.strike)
}

/// Whether each side has a strike beyond which the spreads allow no more than this chance.
pub(crate) fn reach(chain: &Chain, chance: f64) -> bool {
    [false, true].into_iter().all(|is_call| bounds(chain, is_call).iter().any(|bounds| bounds.most <= chance))
}

impl Density {
    /// A sentence for each tail that lies outside what the chain's own spreads allow, from bid to ask. It names the
    /// strike at which the miss is largest.
    pub fn tail_faults(&self, chain: &Chain) -> Vec<String> {
        [false, true].into_iter().filter_map(|is_call| self.tail_fault(chain, is_call)).collect()
    }

    fn tail_fault(&self, chain: &Chain, is_call: bool) -> Option<String> {
        let mut largest_miss = TOLERANCE;
        let mut worst = None;
        for bounds in bounds(chain, is_call) {
            let below = self.below(bounds.strike);
            let chance = if is_call { 1.0 - below } else { below };
            let nearest_allowed = chance.max(bounds.least).min(bounds.most);
            let miss = (chance - nearest_allowed).abs();
            if chance.min(nearest_allowed) <= TAIL && miss > largest_miss {
                largest_miss = miss;
                worst = Some((bounds, chance));
            }
        }
        let (Bounds { strike, least, most }, chance) = worst?;
        let (tail, right, side) = if is_call { ("upper", "call", "above") } else { ("lower", "put", "below") };
        Some(format!(
            "the {tail} tail lies outside what the {right} spreads allow: the chance of ending {side} {strike} is {:.3}%, \
             and they allow {:.3}% to {:.3}%",
            100.0 * chance,
            100.0 * least,
            100.0 * most
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::assert_near;
    use crate::risk::{interval_of_spreads, spreads_reach_confidence};

    /// Made-up quotes on a forward of 100, a year away. Each call is priced as the put that is as far out.
    fn chain(rate: f64) -> Chain {
        let both = |(away, bid, ask): (f64, f64, f64)| {
            [(false, 100.0 - away), (true, 100.0 + away)].map(|(is_call, strike)| Quote { is_call, strike, bid, ask })
        };
        let quotes = [(10.0, 1.0, 1.1), (20.0, 0.4, 0.5), (30.0, 0.1, 0.2)].map(both).concat();
        Chain::new(&quotes, 1.0, rate, Some(100.0)).unwrap()
    }

    /// A density with these chances of ending near 65 and near 135, and the rest near 100.
    fn density(low: f64, high: f64) -> Density {
        let chance = |price: i32| match price {
            65 => low,
            100 => 1.0 - low - high,
            135 => high,
            _ => 0.0,
        };
        Density::new(100.0, (60..=140).map(|price| (price.into(), chance(price))).collect())
    }

    #[test]
    fn spreads_bound_a_chance_from_bid_to_ask() {
        for is_call in [false, true] {
            // Twenty out, the outer spread sells for 0.4 − 0.2 and the inner costs 1.1 − 0.4. Both are 10 wide.
            let found = bounds(&chain(0.0), is_call)[1];
            assert_near(found.least, 0.02, 1e-12);
            assert_near(found.most, 0.07, 1e-12);
            assert_near(bounds(&chain(0.1), is_call)[1].most, 0.07 * 0.1_f64.exp(), 1e-12);
        }
        assert_near(bounds(&chain(0.0), false)[2].least, 0.1 / 70.0, 1e-12);
    }

    #[test]
    fn a_tail_that_is_too_thin_or_too_fat_is_named() {
        // Ten out the chance is at least (1 − 0.5) / 10, and thirty out at most (0.5 − 0.1) / 10.
        assert_eq!(
            density(0.01, 0.09).tail_faults(&chain(0.0)),
            [
                "the lower tail lies outside what the put spreads allow: the chance of ending below 90 is 1.000%, and \
                 they allow 5.000% to 100.000%",
                "the upper tail lies outside what the call spreads allow: the chance of ending above 130 is 9.000%, and \
                 they allow 0.000% to 4.000%"
            ]
        );
    }

    #[test]
    fn the_spreads_give_an_interval_with_no_density() {
        // Each tail has 5%. The spreads allow up to 7% beyond 80 and 120, and up to 4% beyond 70 and 130.
        assert_near(interval_of_spreads(&chain(0.0), 250, 0.9).unwrap(), 30.0, 1e-9);
        assert_near(interval_of_spreads(&chain(0.0), 250, 0.84).unwrap(), 20.0, 1e-9);
        assert!(spreads_reach_confidence(&chain(0.0), 0.9));
        assert!(!spreads_reach_confidence(&chain(0.0), 0.99));
        // No strike leaves as little as 0.5%, so the outermost is used. Ten days scale it by √(10 / 250): 1 − 0.7^0.2.
        assert_near(interval_of_spreads(&chain(0.0), 10, 0.99).unwrap(), 6.885, 1e-3);
    }
}
