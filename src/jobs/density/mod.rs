//! Option chains, from a file or the store, and the densities fitted to them.

mod picture;

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow, bail};
use chrono::NaiveDate;
use quant::chain::{Chain, Quote, implied_rate};
use quant::density::{Density, Method, Statistics};
use rust_decimal::Decimal;

use settle::option::{ChainKey, Right};
use settle::{Price, SourceId};
use store::Tx;
use store::densities::{ChainId, Summary};
use store::market::standing;

pub use picture::{density_chart, smile_chart};

/// The method for densities that are stored, shown on the page or used to calibrate. Its density cannot be negative,
/// and it needs no rule for the tails.
pub const USUAL: Method = Method::Mixture(2);
/// The quotes of an expiry that is fewer days away than this are mostly bid-ask noise.
const FEWEST_DAYS: i64 = 7;

pub type Chains = BTreeMap<ChainId, Vec<Quote>>;

/// Groups quotes into chains. A quote with neither bid nor ask is withdrawn and left out, but its chain is still
/// listed.
pub fn group(quotes: BTreeMap<ChainKey, (Option<Price>, Option<Price>)>) -> Chains {
    let mut chains = Chains::new();
    for (ChainKey { day, underlying, expiry, right, strike }, sides) in quotes {
        let [bid, ask] = [sides.0, sides.1].map(|side| side.map_or(0.0, Price::float));
        let quote = Quote { is_call: right == Right::Call, strike: strike.float(), bid, ask };
        let chain = chains.entry(ChainId { day, underlying, expiry }).or_default();
        if sides != (None, None) {
            chain.push(quote);
        }
    }
    chains
}

pub async fn stored(tx: &mut Tx, day: NaiveDate, as_of: SourceId) -> Result<Chains> {
    let versions = tx.option_quote_versions(day, day, as_of).await?;
    let mut quotes: BTreeMap<_, _> = versions.iter().map(|version| (version.key.clone(), (None, None))).collect();
    quotes.extend(standing(versions).into_iter().map(|(key, (sides, _))| (key, (sides.bid, sides.ask))));
    Ok(group(quotes))
}

pub fn is_far_enough(chain: &ChainId) -> bool {
    (chain.expiry - chain.day).num_days() >= FEWEST_DAYS
}

/// A selection of chains. A field that is `None` allows any value.
#[derive(Debug, Clone, Default)]
pub struct Choice {
    pub underlying: Option<String>,
    pub day: Option<NaiveDate>,
    pub expiry: Option<NaiveDate>,
}

impl Choice {
    /// The chains that match. If none does, the error lists what there is.
    pub fn all<'a>(&self, chains: impl IntoIterator<Item = &'a ChainId>) -> Result<Vec<&'a ChainId>> {
        let mut left = Vec::from_iter(chains);
        if left.is_empty() {
            bail!("there are no option quotes");
        }
        let mut keep = |what: &str, asked: Option<String>, part: fn(&ChainId) -> String| {
            let Some(asked) = asked else { return Ok(()) };
            let known = listed(left.iter().copied().map(part));
            left.retain(|chain| part(chain).eq_ignore_ascii_case(&asked));
            if left.is_empty() { Err(anyhow!("no quotes have the {what} {asked}; there are {known}")) } else { Ok(()) }
        };
        keep("underlying", self.underlying.clone(), |chain| chain.underlying.clone())?;
        keep("date", self.day.map(|day| day.to_string()), |chain| chain.day.to_string())?;
        keep("expiry", self.expiry.map(|day| day.to_string()), |chain| chain.expiry.to_string())?;
        Ok(left)
    }

    /// The one chain that is meant. Unless the choice says otherwise, it is the latest day's first expiry that is at
    /// least a week away.
    pub fn one<'a>(&self, chains: impl IntoIterator<Item = &'a ChainId>) -> Result<&'a ChainId> {
        let mut left = self.all(chains)?;
        let latest = left.iter().map(|chain| chain.day).max();
        left.retain(|chain| Some(chain.day) == latest);
        if left.iter().any(|chain| chain.underlying != left[0].underlying) {
            bail!("give --underlying: there are {}", listed(left.iter().map(|chain| chain.underlying.clone())));
        }
        left.iter().find(|chain| is_far_enough(chain)).or(left.last()).copied().context("there are no option quotes")
    }
}

fn listed(names: impl Iterator<Item = String>) -> String {
    let names = names.map(|name| if name.is_empty() { "quotes without one".to_owned() } else { name });
    match Vec::from_iter(std::collections::BTreeSet::from_iter(names)).as_slice() {
        all @ [first, .., last] if all.len() > 12 => format!("{} from {first} to {last}", all.len()),
        all => all.join(", "),
    }
}

/// A forward and a rate to use in place of those that the quotes imply.
#[derive(Debug, Clone, Copy, Default)]
pub struct Given {
    pub forward: Option<f64>,
    pub rate: Option<f64>,
}

pub struct Fit {
    pub years: f64,
    /// The chain that was fitted, or `None` for currency quotes, which have no strikes.
    pub chain: Option<Chain>,
    pub density: Density,
    pub statistics: Statistics,
    pub warnings: Vec<String>,
}

impl Fit {
    pub fn of(density: Density, years: f64) -> Result<Self, String> {
        let statistics = density.statistics()?;
        Ok(Self { years, chain: None, warnings: density.warnings(&statistics), density, statistics })
    }

    pub fn to(id: &ChainId, quotes: &[Quote], method: Method, given: Given) -> Result<Self, String> {
        let years = (id.expiry - id.day).num_days() as f64 / 365.0;
        let rate = given.rate.or_else(|| implied_rate(quotes, years));
        let chain = Chain::new(quotes, years, rate.unwrap_or(0.0), given.forward)?;
        let mut fit = Self::of(Density::fit(&chain, method)?, years)?;
        fit.warnings.extend(fit.density.disagreements(&chain, method));
        if rate.is_none() {
            fit.warnings.push("the quotes imply no interest rate, so 0 is used".to_owned());
        }
        Ok(Self { chain: Some(chain), ..fit })
    }
}

pub fn summary(chain: ChainId, fit: Result<Fit, String>) -> Summary {
    match fit {
        Err(remark) => Summary { chain, figures: None, remark },
        Ok(Fit { years, density, statistics: of, warnings, .. }) => {
            let figures = [
                density.forward,
                density.mass(),
                of.price.mean,
                of.price.sd,
                of.price.skewness,
                of.price.excess_kurtosis,
                of.volatility(years),
                density.quantile(0.01),
                density.quantile(0.99),
                of.skewness_parameter,
                of.uncertainty,
            ];
            match figures.map(rounded) {
                figures if figures.contains(&None) => {
                    Summary { chain, figures: None, remark: "the fit's figures are out of all range".to_owned() }
                }
                figures => Summary {
                    chain,
                    figures: Some(figures.map(Option::unwrap_or_default)),
                    remark: warnings.join("; "),
                },
            }
        }
    }
}

/// A figure rounded to six decimals, or `None` if it is out of range.
pub fn rounded(figure: f64) -> Option<Decimal> {
    Price::from_float(figure, 6).map(|figure| figure.get().normalize())
}
