//! Times a two-lognormal fit to a made-up chain, and 500 refits. mixture.py does the same in SciPy.

use std::time::Instant;

use quant::chain::{Chain, Quote};
use quant::density::bands::draws;
use quant::density::mixture::Mixture;
use quant::option::black;

fn main() -> Result<(), String> {
    let quote = |is_call, strike| {
        let price = 0.7 * black(is_call, 103.0, strike, 0.07 * 0.07) + 0.3 * black(is_call, 93.0, strike, 0.16 * 0.16);
        Quote { is_call, strike, bid: price - 0.05, ask: price + 0.05 }
    };
    let quotes: Vec<_> =
        (150..250).flat_map(|half| [true, false].map(|is_call| quote(is_call, f64::from(half) / 2.0))).collect();
    let chain = Chain::new(&quotes, 0.25, 0.0, Some(100.0))?;
    let start = Instant::now();
    let fit = Mixture::fit(&chain, 2)?;
    let fitted = start.elapsed();
    let refits = draws(&chain, 500, 1, |drawn| fit.refit(drawn)).into_iter().flatten().count();
    let quotes = chain.quotes.len();
    let weight = fit.parts()[0].weight;
    println!("{quotes} quotes: the fit {fitted:.1?}, with {refits} refits {:.1?}; weight {weight:.6}", start.elapsed());
    Ok(())
}
