//! Against the papers' printed figures, and densities that are known in closed form.

use super::bands::Bands;
use super::currency::{Market, Wings};
use super::tree::Level;
use super::*;
use crate::assert_near;
use crate::chain::{Quote, implied_rate};

const SPLINE: Method = Method::Spline(0.998, Tails::Linear);

fn quote(is_call: bool, strike: f64, price: f64) -> Quote {
    Quote { is_call, strike, bid: price, ask: price }
}

/// A quarter of a year at 4%, from lognormals of a weight, mean and σ√t.
fn quotes(parts: &[(f64, f64, f64)]) -> Vec<Quote> {
    let priced = |is_call, strike| {
        let value: f64 = parts.iter().map(|(weight, mean, sd)| weight * black(is_call, *mean, strike, sd * sd)).sum();
        quote(is_call, strike, value * (-0.01_f64).exp())
    };
    (30..=80).flat_map(|half| [true, false].map(|is_call| priced(is_call, f64::from(half) * 2.0))).collect()
}

fn currency(forward: f64, years: f64, foreign_rate: f64, at_the_money: f64, wings: &[(f64, f64, f64)]) -> Market {
    let wings = wings.iter().map(|&(delta, risk_reversal, strangle)| Wings { delta, risk_reversal, strangle });
    Market { forward, years, foreign_rate, at_the_money, wings: wings.collect() }
}

#[test]
fn every_method_returns_the_lognormal_from_a_flat_smile() {
    let flat = quotes(&[(1.0, 100.0, 0.1)]);
    assert_near(implied_rate(&flat, 0.25).unwrap(), 0.04, 1e-9);
    let chain = Chain::new(&flat, 0.25, 0.04, None).unwrap();
    let market = currency(100.0, 0.25, 0.03, 0.2, &[(0.1, 0.0, 0.0), (0.25, 0.0, 0.0), (0.35, 0.0, 0.0)]);
    let splines = [Tails::Linear, Tails::Continued, Tails::Lognormal].map(|tails| Method::Spline(0.998, tails));
    let parabolas = [Tails::Lognormal, Tails::Bounded, Tails::Continued].map(Method::Shimko);
    let fine =
        [[1, 2, 3].map(Method::Mixture), splines, parabolas].concat().into_iter().map(|own| Density::fit(&chain, own));
    let coarse = [Method::Histogram, Method::Tree(0.998, 100)].map(|own| (Density::fit(&chain, own), 50.0));
    for (density, slack) in fine.chain([market.malz(), market.malz_spline()]).map(|own| (own, 1.0)).chain(coarse) {
        let density = density.unwrap();
        let within = 1e-5 * slack;
        let found = density.statistics().unwrap();
        assert_eq!(density.warnings(&found), [""; 0]);
        assert_near(found.price.mean, 100.0, 10.0 * within);
        assert_near(found.log_return.sd, 0.1, within);
        assert_near(found.log_return.skewness, 0.0, 100.0 * within);
        assert_near(found.volatility(0.25), 0.2, 2.0 * within);
        // exp(−0.005 − 1.644854 × 0.1), and N(−0.773207) + N(−0.729615).
        assert_near(density.quantile(0.05), 84.40991, 500.0 * within);
        assert_near(found.uncertainty, 0.45251, 10.0 * within);
    }
}

#[test]
fn a_mixture_finds_its_parts() {
    let parts = [(0.7, 103.0, 0.07), (0.3, 93.0, 0.16)];
    let found = Mixture::fit(&Chain::new(&quotes(&parts), 0.25, 0.04, None).unwrap(), 2).unwrap().parts();
    for (found, (weight, mean, deviation)) in found.into_iter().zip(parts) {
        assert_near(found.weight, weight, 1e-6);
        assert_near(found.mean, mean / 100.0, 1e-6);
        assert_near(found.deviation, deviation, 1e-6);
    }
    let apart = Chain::new(&quotes(&[(0.8, 100.0, 0.03), (0.2, 100.0, 0.3)]), 0.25, 0.04, None).unwrap();
    let held = Mixture::fit(&apart, 2).unwrap().parts();
    assert_near(held[1].deviation / held[0].deviation, 4.0, 1e-9);
}

#[test]
fn each_bad_quote_is_dropped_with_its_reason() {
    let mut all = quotes(&[(1.0, 100.0, 0.1)]);
    let bad = [
        (Quote { bid: 0.0, ..quote(true, 131.0, 0.1) }, "no bid"),
        (Quote { bid: 9.0, ..quote(true, 101.0, 3.0) }, "crossed"),
        (quote(true, 81.0, 15.0), "not above its intrinsic value"),
        (quote(false, 83.0, 90.0), "above the most"),
        (quote(true, 111.0, 6.0), "out of order"),
    ];
    all.extend(bad.map(|(quote, _)| quote));
    let chain = Chain::new(&all, 0.25, 0.04, None).unwrap();
    assert_eq!(chain.dropped.len(), bad.len());
    assert!(bad.iter().all(|(quote, why)| chain.dropped.iter().any(|own| own.0 == *quote && own.1.contains(why))));
    assert!(Chain::new(&all, 0.0, 0.04, None).unwrap_err().contains("expired"));
    assert!(Chain::new(&all[40..44], 0.25, 0.04, None).unwrap_err().contains("too few quotes"));
}

#[test]
fn bands_follow_their_seed_and_tell_a_change() {
    let spread = |parts: &[_]| {
        let wide = quotes(parts).into_iter().map(|own| Quote { bid: own.bid - 0.05, ask: own.ask + 0.05, ..own });
        Chain::new(&wide.collect::<Vec<_>>(), 0.25, 0.04, None).unwrap()
    };
    let chain = spread(&[(1.0, 100.0, 0.1)]);
    let method = Method::Mixture(1);
    let fitted = Density::fit(&chain, method).unwrap();
    let bands = |seed| Bands::of(&chain, method, &fitted, 100, seed).unwrap();
    let [first, again, other] = [1, 1, 2].map(|seed| bands(seed).around(|own| own.log_return.sd));
    assert!(first == again && first != other && first.0 < 0.1 && 0.1 < first.1);
    let later = |mean, sd| Density::fit(&spread(&[(1.0, mean, sd)]), method).unwrap();
    assert_eq!(bands(1).left_by(&later(110.0, 0.1)), 0.0);
    assert!(bands(1).left_by(&later(100.0, 0.12)) > 0.9);
    assert!(Density::fit(&chain, SPLINE).unwrap().reprice(&chain).inside_spread == chain.quotes.len());
}

#[test]
fn beber_s_one_step_trees() {
    // Examples 3 and 8: a stock at 10 goes to 14 or 6, and the call struck at 10 pays 4.
    let growth = 0.1_f64.exp();
    let forward = 10.0 * 0.1_f64.exp();
    let two_states = Density::new(forward, vec![(6.0, (14.0 - forward) / 8.0), (14.0, (forward - 6.0) / 8.0)]);
    assert_near(two_states.value(true, 10.0) / growth, 2.29, 5e-3);
    assert_near((1.0 - two_states.below(10.0)) / growth, 0.57, 5e-3);
    assert_near(two_states.below(10.0) / growth, 0.33, 5e-3);
    // Example 4.
    let level = Level::root(10.0).next(growth, |_, _| 2.29);
    let [down, up, q] =
        [level.nodes[0], level.nodes[1], level.state_prices[1] * growth].map(|x| (x * 100.0).round() / 100.0);
    assert_eq!([down, up, q], [6.93, 17.62, 0.39]);
    // Example 5 weighs those rounded figures by log utility.
    assert_near(q * up / (q * up + (1.0 - q) * down), 0.62, 5e-3);
}

#[test]
fn beber_s_example_22() {
    let growth = 0.03_f64.exp();
    let first = Level::root(100.0).next(growth, |_, _| 4.9958);
    let second = first.next(growth, |is_call, _| if is_call { 2.2480 } else { 2.5382 });
    for (found, printed) in
        first.nodes.iter().chain(&second.nodes).zip([93.2394, 113.8828, 85.6434, 106.1837, 126.4874])
    {
        assert_near(*found, printed, 1e-3);
    }
    assert_near(second.state_prices[2] * growth * growth, 0.475021 * 0.550017, 1e-5);
}

#[test]
fn a_tree_keeps_to_a_steep_smile_or_says_that_it_does_not() {
    for crash in [0.05, 0.1, 0.15, 0.2] {
        // Made-up markets that end near 70 with that chance, and whose mean is 100.
        let parts = [(1.0 - crash, (100.0 - 70.0 * crash) / (1.0 - crash), 0.12), (crash, 70.0, 0.35)];
        let chain = Chain::new(&quotes(&parts), 0.25, 0.04, None).unwrap();
        let smile = Density::fit(&chain, SPLINE).unwrap().statistics().unwrap().price;
        for steps in [45, 60, 75, 120] {
            let tree = Density::fit(&chain, Method::Tree(0.998, steps)).unwrap();
            let found = tree.statistics().unwrap().price;
            assert_near(found.sd, smile.sd, 0.01 * smile.sd);
            assert_near(found.excess_kurtosis, smile.excess_kurtosis, 0.2);
            assert_eq!(tree::disagreement(&tree, &chain, 0.998), None);
        }
        let coarse = Method::Tree(0.998, 3);
        let said = Density::fit(&chain, coarse).unwrap().disagreements(&chain, coarse).concat();
        assert!(said.contains("the tree disagrees with its smile"), "{said}");
    }
}

#[test]
fn the_spreads_allow_the_tails_that_made_them_and_not_a_lognormal_s() {
    let chain = Chain::new(&quotes(&[(0.7, 103.0, 0.07), (0.3, 93.0, 0.16)]), 0.25, 0.04, None).unwrap();
    let faults = |parts| Density::fit(&chain, Method::Mixture(parts)).unwrap().tail_faults(&chain);
    assert_eq!(faults(2), [""; 0]);
    assert!(faults(1)[0].starts_with("the lower tail lies outside"));
}

#[test]
fn beber_s_butterflies_and_skewness_premium() {
    // Examples 15 to 20.
    let calls = [(96.0, 1.6), (96.5, 1.28), (97.0, 1.0), (97.5, 0.8), (98.0, 0.65)]
        .map(|(strike, price)| quote(true, strike, price));
    let density = Density::fit(&Chain::new(&calls, 0.25, 0.0, Some(97.0)).unwrap(), Method::Histogram).unwrap();
    for (found, printed) in density.points.iter().zip([0.08, 0.16, 0.10]) {
        assert_near(found.1, printed, 1e-12);
    }
    assert_near(1.0 - density.mass(), 0.66, 1e-12);
    assert_near(density.points[1].1 * (-0.06_f64 * 0.25).exp(), 0.158, 5e-4);
    for (from, printed) in [(96.5, 0.12), (97.0, 0.13)] {
        assert_near((density.below(from + 0.5) - density.below(from)) * density.mass(), printed, 1e-12);
    }
    // Example 13.
    let quotes = [quote(true, 36500.0, 730.0), quote(true, 35000.0, 1400.0), quote(false, 33000.0, 1040.0)];
    assert_near(Chain::new(&quotes, 0.25, 0.0, Some(34700.0)).unwrap().skewness_premium(0.05).unwrap(), -0.298, 5e-4);
}

#[test]
fn beber_s_example_14() {
    let market = currency(110.0, 0.25, 0.0, 0.2, &[]);
    assert_near(market.price(true, 110.0, 0.2, 0.0), 4.39, 5e-3);
    assert_near(market.strike(0.25, 0.2).unwrap(), 118.25, 0.02);
    assert_near(market.strike(0.75, 0.2).unwrap(), 103.35, 0.02);
    assert_near(market.price(true, 118.25, 0.206, 0.0) - market.price(false, 103.35, 0.194, 0.0), 0.05, 5e-3);
}

#[test]
fn malz_s_footnotes() {
    let market = currency(1.3778, 1.0 / 12.0, 0.05, 0.143, &[(0.25, -0.01, 0.003)]);
    // The fourth misses its last digit, unless it is left undiscounted.
    assert_near(market.price(true, 1.3778, 0.143, 0.05 + 12.0 * (1.3778_f64 / 1.3794).ln()), 0.0227, 1e-4);
    assert_near(market.delta(1.3778, 0.143), 0.506, 5e-4);
    assert_near(market.strike(0.5, 0.143).unwrap(), 1.3787, 5e-5);
    let density = market.malz().unwrap();
    for (delta, printed) in [(0.25, 0.141), (0.75, 0.151)] {
        assert_near(density.deviation(market.strike(delta, printed).unwrap()).unwrap() * 12_f64.sqrt(), printed, 1e-5);
    }
}

#[test]
fn the_clamped_spline_gives_back_its_seven_quotes() {
    let market = currency(1.6, 0.25, 0.0, 0.06, &[(0.1, -0.014, 0.006), (0.25, -0.008, 0.002), (0.35, -0.004, 0.001)]);
    let density = market.malz_spline().unwrap();
    for (delta, volatility) in market.knots() {
        assert_near(density.deviation(market.strike(delta, volatility).unwrap()).unwrap() * 2.0, volatility, 1e-5);
    }
}

#[test]
fn a_frown_says_that_its_density_is_negative() {
    let density = currency(1.0, 1.0 / 12.0, 0.05, 0.1, &[(0.25, 0.0, -0.015)]).malz();
    let said = density.map_or_else(|cause| cause, |density| density.warnings(&density.statistics().unwrap()).concat());
    assert!(said.contains("is negative"), "{said}");
}
