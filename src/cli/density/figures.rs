//! Turns a fitted density into the tree of figures that `density` prints.

use quant::chain::Chain;
use quant::density::bands::Bands;
use quant::density::{Moments, Statistics};
use serde_json::{Map, Value, json};
use store::densities::ChainId;

use crate::jobs::density::Fit;

const QUANTILES: [f64; 9] = [0.01, 0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99];
/// How far out of the money Bates' premium is measured.
const BATES: f64 = 0.04;

type Measure = (&'static str, fn(&Statistics) -> f64);

/// The statistics that get a band. They describe the return and not the price, so they can be compared across days.
const MEASURES: [Measure; 6] = [
    ("sd", |of| of.log_return.sd),
    ("skewness", |of| of.log_return.skewness),
    ("excess_kurtosis", |of| of.log_return.excess_kurtosis),
    ("pearson_skew", |of| of.log_return.pearson_skew),
    ("skewness_parameter", |of| of.skewness_parameter),
    ("uncertainty", |of| of.uncertainty),
];

fn object(fields: impl IntoIterator<Item = (impl ToString, impl Into<Value>)>) -> Value {
    Value::Object(fields.into_iter().map(|(name, value)| (name.to_string(), value.into())).collect::<Map<_, _>>())
}

fn add(figures: &mut Value, more: Value) {
    if let (Value::Object(figures), Value::Object(more)) = (figures, more) {
        figures.extend(more);
    }
}

fn moments(Moments { mean, sd, skewness, excess_kurtosis, median, pearson_skew }: Moments) -> Value {
    json!({
        "mean": mean, "sd": sd, "skewness": skewness, "excess_kurtosis": excess_kurtosis,
        "median": median, "pearson_skew": pearson_skew,
    })
}

pub fn add_density(figures: &mut Value, Fit { years, density, statistics: of, .. }: &Fit, below: &[f64]) {
    add(figures, json!({ "years": years, "forward": density.forward, "mass": density.mass() }));
    add(figures, moments(of.price));
    add(
        figures,
        json!({
            "mode": of.mode,
            "annual_volatility": of.volatility(*years),
            "skewness_parameter": of.skewness_parameter,
            "uncertainty": of.uncertainty,
            "log_return": moments(of.log_return),
            "quantiles": object(QUANTILES.map(|share| (format!("p{:02.0}", share * 100.0), density.quantile(share)))),
            "below": object(below.iter().map(|price| (price, density.below(*price)))),
            "parameters": object(density.parameters.iter().cloned()),
        }),
    );
}

/// With `each`, every dropped quote is listed; otherwise they are counted by their reason.
pub fn add_quotes(figures: &mut Value, chain: &Chain, fit: &Fit, each: bool) {
    let listed = chain.dropped.iter().map(|(quote, reason)| {
        let right = if quote.is_call { "call" } else { "put" };
        json!({ "type": right, "strike": quote.strike, "bid": quote.bid, "ask": quote.ask, "reason": reason })
    });
    let repriced = fit.density.reprice(chain);
    add(
        figures,
        json!({
            "rate_percent": chain.rate * 100.0,
            "at_the_money_annual_volatility": chain.at_the_money() / chain.years.sqrt(),
            "skewness_premium": chain.skewness_premium(BATES),
            "quotes": chain.quotes.len(),
            "inside_spread": repriced.inside_spread,
            "pricing_error": repriced.root_mean_square,
            "dropped": if each { listed.collect() } else { object(chain.reasons()) },
        }),
    );
}

pub fn points(Fit { years, density, .. }: &Fit) -> Value {
    let point = |price| {
        let volatility = density.deviation(price).map(|deviation| deviation / years.sqrt());
        json!({ "price": price, "density": density.at(price), "annual_volatility": volatility })
    };
    density.prices_to_show().map(point).collect()
}

pub fn bands(bands: &Bands) -> Value {
    let around = |(name, measure): Measure| {
        let (low, high) = bands.around(measure);
        (name, json!({ "low": low, "high": high }))
    };
    let mut figures = object(MEASURES.map(around));
    figures["failed_refits"] = bands.failed.into();
    figures
}

/// Compares a fit with an earlier one, whose `bands` decide whether a statistic has changed.
pub fn compared(earlier: &ChainId, then: &Fit, bands: &Bands, now: &Fit) -> Value {
    let mut figures = json!({
        "date": earlier.day.to_string(),
        "expiry": earlier.expiry.to_string(),
        "share_outside_band": bands.left_by(&now.density),
    });
    let change = |(name, measure): Measure| {
        let (low, high) = bands.around(measure);
        let now = measure(&now.statistics);
        (
            name,
            json!({ "then": measure(&then.statistics), "low": low, "high": high, "now": now, "changed": !(low..=high).contains(&now) }),
        )
    };
    add(&mut figures, object(MEASURES.map(change)));
    figures
}
