//! A fit's smile and density as charts.

use quant::density::bands::Bands;
use settle::money::grouped;

use super::{Fit, rounded};
use crate::chart::{Axis, Chart, Style, Trace};

/// Plots the quotes' implied volatilities, and the density's over the same strikes. `quoted` gives the strikes and
/// volatilities of a fit that has no chain.
pub fn smile_chart(fit: &Fit, quoted: &[(f64, f64)]) -> Option<Chart> {
    let percent = |deviation: f64| 100.0 * deviation / fit.years.sqrt();
    let of_chain = fit.chain.iter().flat_map(|chain| {
        chain.quotes.iter().filter_map(|quote| Some((quote.strike, percent(chain.deviation(quote)?))))
    });
    let quotes =
        Trace::new("Quotes", Style::Dots, of_chain.chain(quoted.iter().map(|(strike, own)| (*strike, own * 100.0))));
    let strikes = || quotes.points.iter().map(|point| point.0);
    let low = strikes().reduce(f64::min)?;
    let high = strikes().reduce(f64::max)?;
    let strikes = (0..=100).map(|step| low + (high - low) * f64::from(step) / 100.0);
    let fitted = strikes.filter_map(|strike| Some((strike, percent(fit.density.deviation(strike)?))));
    let traces = vec![Trace::new("Fit", Style::Line, fitted), quotes];
    Some(with_forward("Implied volatility by strike", traces, fit)?.with_axis_names("Strike", "Volatility, % a year"))
}

/// Plots the density, and its band if there is one. The height is the probability for each 1% of the forward, so that
/// the scale does not depend on the price.
pub fn density_chart(fit: &Fit, bands: Option<&Bands>) -> Option<Chart> {
    let density = &fit.density;
    let band = bands.map_or(&[][..], |bands| &bands.density);
    let point = |price: f64, height: f64| (price, height * density.forward);
    let line = density.prices_to_show().map(|price| point(price, density.at(price)));
    let around = band.iter().map(|own| point(own.0, own.1)).chain(band.iter().rev().map(|own| point(own.0, own.2)));
    let traces = vec![Trace::new("Density", Style::Line, line), Trace::new("Bid-ask band", Style::Band, around)];
    let chart = with_forward("The density of the price at expiry", traces, fit)?;
    Some(chart.with_axis_names("Price at expiry", "Chance in %, per 1% of forward"))
}

/// A chart of the traces, with an upright line at the forward.
fn with_forward(title: &str, mut traces: Vec<Trace>, fit: &Fit) -> Option<Chart> {
    let forward = fit.density.forward;
    let heights = || traces.iter().flat_map(|trace| &trace.points).map(|point| point.1);
    let ends = [(forward, heights().reduce(f64::min)?), (forward, heights().reduce(f64::max)?)];
    let digits = rounded(forward).and_then(|own| own.round_sf(6)).map(|own| grouped(own.normalize()));
    traces.push(Trace::new(format!("Forward {}", digits.unwrap_or_default()), Style::Line, ends));
    Chart::lines(title, Axis::Numbers, &traces)
}
