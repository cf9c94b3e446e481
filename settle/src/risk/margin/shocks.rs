//! Supposed moves of prices, for a what-if or a stress test.

use std::str::FromStr;

use rust_decimal::Decimal;

use crate::basics::account::Segment;
use crate::basics::number::Price;
use crate::terms::catalogue::Catalogue;
use crate::terms::series::Series;

/// A supposed move of a price, written as `-10%`, `+50` or `2x`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub enum Shock {
    /// A move in percent of the absolute price.
    Percent(Decimal),
    /// A move in the price's own unit.
    Points(Decimal),
    /// A move of so many risk intervals.
    Intervals(Decimal),
}

impl FromStr for Shock {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let number = Decimal::from_str_exact(text.trim_end_matches(['%', 'x']).trim()).ok();
        match number.filter(|number| Price::new(*number).is_ok()) {
            Some(number) if text.ends_with('%') => Ok(Self::Percent(number)),
            Some(number) if text.ends_with('x') => Ok(Self::Intervals(number)),
            Some(number) => Ok(Self::Points(number)),
            None => {
                Err(format!("{text} is not a move, as -10% of the price, +50 in its unit and 2x the risk interval are"))
            }
        }
    }
}

impl TryFrom<String> for Shock {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

/// What a shock applies to, from the widest to the narrowest.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
enum Target {
    All,
    Market(Segment),
    Product(String),
    Strip(Series),
    Series(Series),
}

/// A set of supposed moves, each for a market, a product or a series.
#[derive(Debug, Clone, Default)]
pub struct Shocks(Vec<(Target, Shock)>);

impl Shocks {
    /// Supposes a move of `name`, which is `all`, a market, a product, a future or a bond.
    pub fn add(&mut self, name: &str, shock: Shock, catalogue: &Catalogue) -> Result<(), String> {
        // The catalogue is asked last, because it searches for a suggestion whenever it does not know a name.
        let target = if name.eq_ignore_ascii_case("all") {
            Target::All
        } else if let Ok(market) = name.parse() {
            Target::Market(market)
        } else {
            match (catalogue.product(name), Series::parse(name, catalogue)) {
                (Ok(product), _) => Target::Product(product.code.clone()),
                (_, Ok(series)) if series.option().is_some() => return Err(format!("{series} moves with its future")),
                (_, Ok(series)) if series.is_strip() => Target::Strip(series),
                (_, Ok(series)) => Target::Series(series),
                (_, Err(error)) if name.contains([' ', '_']) => return Err(error.to_string()),
                (Err(unknown), _) => return Err(unknown.to_string()),
            }
        };
        self.0.push((target, shock));
        Ok(())
    }

    /// The move of a series: that of the narrowest name which covers it.
    pub fn of(&self, series: &Series) -> Option<Shock> {
        let holds = |(target, _): &&(Target, Shock)| match target {
            Target::All => true,
            Target::Market(market) => series.product().segment == *market,
            Target::Product(code) => series.product().code == *code,
            Target::Strip(named) | Target::Series(named) => named == series || named.legs().contains(series),
        };
        self.0.iter().filter(holds).max_by_key(|(target, _)| target).map(|(_, shock)| *shock)
    }
}
