//! The figures that are plausible for an index or a product. A tolerance needs an earlier figure to compare with,
//! whereas a range catches a wrong unit in the very first.

use std::fmt;

use rust_decimal::Decimal;
use serde::Deserialize;
use toml::Value;

use crate::basics::number::{Price, positive};

/// The key `range` of an index or a product.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(try_from = "Value")]
pub(crate) enum Range {
    /// Every figure passes.
    Any,
    /// Both ends pass.
    Between { low: Decimal, high: Decimal },
}

impl Range {
    /// A bond's clean price, in percent of its nominal. Danish bonds have cost from about 20 to about 200.
    pub const OF_A_BOND: Self = Self::Between { low: Decimal::TWO, high: Decimal::from_parts(2000, 0, 0, false, 0) };

    /// The range of an option's price. It may be worthless, and is worth no more than its underlying can move.
    pub fn of_options(self) -> Self {
        match self {
            Self::Any => Self::Any,
            Self::Between { low, high } => Self::Between { low: Decimal::ZERO, high: high - low.min(Decimal::ZERO) },
        }
    }

    /// `section` and `code` name the table of the config that holds the range.
    pub fn check(self, figure: Price, unit: &str, section: &str, code: &str) -> Result<(), Implausible> {
        let Self::Between { low, high } = self else { return Ok(()) };
        if (low..=high).contains(&figure.get()) {
            return Ok(());
        }
        let is_bare_key = code.chars().all(|c| c.is_ascii_alphanumeric() || c == '_' || c == '-');
        let key = if is_bare_key { format!("{section}.{code}.range") } else { format!("{section}.\"{code}\".range") };
        Err(Implausible { figure, low, high, unit: unit.to_owned(), key })
    }
}

impl TryFrom<Value> for Range {
    type Error = String;

    fn try_from(value: Value) -> Result<Self, String> {
        if value.as_str() == Some("any") {
            return Ok(Self::Any);
        }
        if let Some([low, high]) = value.as_array().map(Vec::as_slice)
            && let (Some(low), Some(high)) = (bound(low), bound(high))
            && low < high
        {
            return Ok(Self::Between { low, high });
        }
        Err(format!("{value} is not a range; give the lowest and the highest figure, as in [2, 1400], or \"any\""))
    }
}

fn bound(value: &Value) -> Option<Decimal> {
    let text = value.as_str().map_or_else(|| value.to_string(), str::to_owned);
    Price::new(Decimal::from_str_exact(&text).ok()?).ok().map(Price::get)
}

/// A figure outside its range. The message names the range, the likely mistake and the key that sets the range.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Implausible {
    figure: Price,
    low: Decimal,
    high: Decimal,
    unit: String,
    key: String,
}

impl Implausible {
    fn likely_mistake(&self) -> &'static str {
        let figure = self.figure.get();
        let per = self.unit.rsplit('/').next().unwrap_or_default();
        if figure.is_zero() {
            "Does the zero stand for no figure?"
        } else if figure < Decimal::ZERO && self.low >= Decimal::ZERO {
            "Is its sign wrong?"
        } else if figure > self.high || figure < Decimal::ZERO {
            match per {
                "kg" => "Is it for a tonne, not a kilo?",
                "%" => "Is it in basis points, not percent?",
                _ => "Is it in a smaller unit or currency, or has it lost its decimal mark?",
            }
        } else {
            match per {
                "mt" | "dmt" => "Is it for a kilo, not a tonne?",
                "%" => "Is it a fraction of one, not percent?",
                _ => "Is it in a larger unit or currency, or was a thousands separator read as the decimal mark?",
            }
        }
    }
}

impl fmt::Display for Implausible {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { figure, low, high, unit, key } = self;
        let mistake = self.likely_mistake();
        write!(f, "{figure} is outside the plausible range, {low} to {high} {unit}. {mistake} ")?;
        write!(f, "If it is right, widen {key} in the config")
    }
}

impl std::error::Error for Implausible {}

/// A second unit in which an index is published: `also_in` in the catalogue. Fixings are kept in the index's own.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct SecondUnit {
    unit: String,
    #[serde(deserialize_with = "positive")]
    factor: Decimal,
    #[serde(deserialize_with = "positive")]
    below: Decimal,
}

impl SecondUnit {
    /// The unit's name, such as `EUR/kg`.
    pub fn name(&self) -> &str {
        &self.unit
    }

    /// Whether a bare figure is so small that it can only be in this unit.
    pub fn claims(&self, figure: Price) -> bool {
        Decimal::ZERO < figure.get() && figure.get() < self.below
    }

    /// A figure in the index's own unit: 5.80 a kilo is 5800 a tonne.
    pub fn convert(&self, figure: Price) -> Result<Price, String> {
        let product = figure.get().checked_mul(self.factor);
        let converted = product.and_then(|product| Price::new(product.normalize()).ok());
        converted.ok_or_else(|| format!("{figure} {} times {} is no price", self.unit, self.factor))
    }
}
