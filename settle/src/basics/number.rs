//! Lots, prices, and arithmetic that fails rather than lose a digit.

use std::fmt;
use std::ops::Neg;

use rust_decimal::Decimal;
use serde::Deserialize;
use serde::Deserializer;
use toml::Value;

/// A result with more digits than a decimal or the ledger holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("an amount is too large to hold exactly")]
pub struct Overflow;

/// Decimal arithmetic that fails when the digits run out. `Decimal`'s own checked operations round in silence.
pub trait Exact: Sized {
    /// The sum, with every digit kept.
    fn plus(self, other: Self) -> Result<Self, Overflow>;
    /// The difference, with every digit kept.
    fn minus(self, other: Self) -> Result<Self, Overflow>;
    /// The product, with every digit kept.
    fn times(self, other: Self) -> Result<Self, Overflow>;
    /// The quotient, rounded once, half away from zero.
    fn divided(self, divisor: u32, decimals: u32) -> Result<Self, Overflow>;
}

impl Exact for Decimal {
    fn plus(self, other: Self) -> Result<Self, Overflow> {
        let kept = |sum: &Self| self.is_zero() || other.is_zero() || sum.scale() == self.scale().max(other.scale());
        self.checked_add(other).filter(kept).ok_or(Overflow)
    }

    fn minus(self, other: Self) -> Result<Self, Overflow> {
        self.plus(-other)
    }

    fn times(self, other: Self) -> Result<Self, Overflow> {
        let kept =
            |product: &Self| self.is_zero() || other.is_zero() || product.scale() == self.scale() + other.scale();
        self.checked_mul(other).filter(kept).ok_or(Overflow)
    }

    fn divided(self, divisor: u32, decimals: u32) -> Result<Self, Overflow> {
        let power = |exponent: u32| 10_i128.checked_pow(exponent).ok_or(Overflow);
        let above = self.mantissa().checked_mul(power(decimals.saturating_sub(self.scale()))?).ok_or(Overflow)?;
        let below = power(self.scale().saturating_sub(decimals))?.checked_mul(divisor.into()).ok_or(Overflow)?;
        let rounded = above.abs().checked_add(below / 2).and_then(|sum| sum.checked_div(below)).ok_or(Overflow)?;
        Self::try_from_i128_with_scale(rounded * above.signum(), decimals).map_err(|_| Overflow)
    }
}

/// An exact quotient, such as a mean or a day count fraction. It is not divided out until it is rounded.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Ratio {
    /// The numerator.
    pub above: Decimal,
    /// The denominator. If it is zero, rounding fails.
    pub below: u32,
}

impl From<Decimal> for Ratio {
    fn from(above: Decimal) -> Self {
        Self { above, below: 1 }
    }
}

impl Ratio {
    /// Multiplies the quotient by `factor`, exactly.
    pub fn times(self, factor: Decimal) -> Result<Self, Overflow> {
        let above = self.above.times(factor).or_else(|_| self.above.normalize().times(factor.normalize()))?;
        Ok(Self { above, ..self })
    }

    /// Divides the quotient by `divisor`, exactly.
    pub fn over(self, divisor: u32) -> Result<Self, Overflow> {
        Ok(Self { below: self.below.checked_mul(divisor).ok_or(Overflow)?, ..self }.reduced())
    }

    /// Adds two quotients over their least common denominator.
    pub fn plus(self, other: Self) -> Result<Self, Overflow> {
        let common = greatest_divisor(self.below.into(), other.below.into()) as u32;
        let above =
            self.times((other.below / common).into())?.above.plus(other.times((self.below / common).into())?.above)?;
        Ok(Self { above, below: (self.below / common).checked_mul(other.below).ok_or(Overflow)? }.reduced())
    }

    /// Divides the quotient out, and rounds it half away from zero to `decimals`.
    pub fn rounded(self, decimals: u32) -> Result<Decimal, Overflow> {
        self.above.divided(self.below, decimals)
    }

    fn reduced(self) -> Self {
        let common = greatest_divisor(self.above.mantissa().unsigned_abs(), self.below.into());
        let above = Decimal::from_i128_with_scale(self.above.mantissa() / common as i128, self.above.scale());
        Self { above: above.normalize(), below: self.below / common as u32 }
    }
}

fn greatest_divisor(a: u128, b: u128) -> u128 {
    if b == 0 { a.max(1) } else { greatest_divisor(b, a % b) }
}

/// As a number if it comes out even.
impl fmt::Display for Ratio {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.rounded(10).ok().filter(|even| even.times(self.below.into()) == Ok(self.above)) {
            Some(even) => even.normalize().fmt(f),
            None => write!(f, "{} / {}", self.above.normalize(), self.below),
        }
    }
}

/// Shares `total` by `weights` in whole `step`s, by largest remainder, so that the parts sum to it. A tie
/// goes to the earlier. Without any weight, nothing is shared.
pub fn apportion(total: Decimal, weights: &[Decimal], step: Decimal) -> Result<Vec<Decimal>, Overflow> {
    let scale = weights.iter().map(|weight| weight.normalize().scale()).max().unwrap_or(0);
    let weights =
        weights.iter().map(|weight| Ok(weight.divided(1, scale)?.mantissa())).collect::<Result<Vec<_>, _>>()?;
    let whole = weights.iter().try_fold(0_i128, |sum, weight| sum.checked_add(*weight)).ok_or(Overflow)?;
    let steps = if whole == 0 { 0 } else { total.checked_div(step).ok_or(Overflow)?.trunc().normalize().mantissa() };
    let share = |weight: &i128| steps.checked_mul(*weight).map(|exact| (exact / whole.max(1), exact % whole.max(1)));
    let mut shares = weights.iter().map(share).collect::<Option<Vec<_>>>().ok_or(Overflow)?;
    let left = steps - shares.iter().map(|(part, _)| part).sum::<i128>();
    let mut by_remainder: Vec<_> = shares.iter_mut().collect();
    by_remainder.sort_by_key(|(_, remainder)| std::cmp::Reverse(*remainder));
    for (part, _) in by_remainder.into_iter().take(left as usize) {
        *part += 1;
    }
    shares
        .iter()
        .map(|(part, _)| Decimal::try_from_i128_with_scale(*part, 0).map_err(|_| Overflow)?.times(step))
        .collect()
}

/// A number of contracts: positive when bought or long, negative when sold or short.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lots(Decimal);

impl Lots {
    /// The most that one trade may have.
    pub const MAX: Self = Self(Decimal::from_parts(1_000_000_000, 0, 0, false, 0));

    /// Wraps a signed number of lots. It checks neither the lot step nor [`MAX`](Self::MAX).
    pub fn new(lots: Decimal) -> Self {
        Self(lots)
    }

    /// The signed number of lots.
    pub fn get(self) -> Decimal {
        self.0
    }

    /// Whether there are no lots, as in a flat position.
    pub fn is_zero(self) -> bool {
        self.0.is_zero()
    }

    /// The exact sum, in which bought and sold lots net.
    pub fn plus(self, other: Self) -> Result<Self, Overflow> {
        self.0.plus(other.0).map(Self)
    }
}

impl Neg for Lots {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl fmt::Display for Lots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.normalize().fmt(f)
    }
}

/// A price, rate or fixing in the unit that its product or index quotes: 61.85 (NOK/kg).
/// It may be zero or negative.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Price(Decimal);

/// Why a number cannot be a price.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
pub enum PriceError {
    /// Its absolute value is above 10^12.
    #[error("{0} is beyond the largest price, 10^12")]
    TooLarge(Decimal),
    /// It has more than [`Price::MAX_DECIMALS`] decimals.
    #[error("{0} has more than {most} decimals", most = Price::MAX_DECIMALS)]
    TooFine(Decimal),
}

impl Price {
    /// The most decimals that a price from outside may have.
    pub const MAX_DECIMALS: u32 = 12;
    /// A price of zero, which is a price like any other and never stands for a missing one.
    pub const ZERO: Self = Self(Decimal::ZERO);

    /// Checks a price that comes from outside.
    pub fn new(value: Decimal) -> Result<Self, PriceError> {
        let value = value.normalize();
        if value.abs() > Decimal::from(1_000_000_000_000_i64) {
            Err(PriceError::TooLarge(value))
        } else if value.scale() > Self::MAX_DECIMALS {
            Err(PriceError::TooFine(value))
        } else {
            Ok(Self(value))
        }
    }

    /// A price that was checked before it was stored, or computed from such prices.
    pub fn trusted(value: Decimal) -> Self {
        Self(value.normalize())
    }

    /// The price as an exact decimal, without trailing zeros.
    pub fn get(self) -> Decimal {
        self.0
    }

    /// The price as a float, for the models in `quant`.
    pub fn float(self) -> f64 {
        self.0.as_f64()
    }

    /// Rounds a model's result to `decimals`, half away from zero. It is `None` unless the result is finite and within
    /// a price's bounds.
    pub fn from_float(value: f64, decimals: u32) -> Option<Self> {
        if !value.is_finite() || value.abs() > 1e12 {
            return None;
        }
        let exact = Decimal::from_f64_retain(value)?;
        exact.divided(1, decimals).ok().map(Self::trusted)
    }

    /// Halfway between two prices, unrounded. Their bounds keep it exact.
    pub fn mid(self, other: Self) -> Self {
        Self::trusted((self.0 + other.0) / Decimal::TWO)
    }
}

impl fmt::Display for Price {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

pub(crate) fn positive<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Decimal, D::Error> {
    Some(figure(deserializer)?)
        .filter(|number| !number.is_zero())
        .ok_or_else(|| serde::de::Error::custom("must be above zero, not 0,"))
}

pub(crate) fn some_figure<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Option<Decimal>, D::Error> {
    figure(deserializer).map(Some)
}

/// A whole number or a decimal in text, from zero up to the bounds of a price.
pub(crate) fn figure<'de, D: Deserializer<'de>>(deserializer: D) -> Result<Decimal, D::Error> {
    use serde::de::Error;
    let number = match Value::deserialize(deserializer)? {
        Value::Integer(whole) => Decimal::from(whole),
        Value::String(text) => {
            Decimal::from_str_exact(&text).map_err(|_| Error::custom(format!("{text} is not a number")))?
        }
        other => return Err(Error::custom(format!("{other} is not a number"))),
    };
    if number < Decimal::ZERO {
        return Err(Error::custom(format!("must not be below zero, as {number} is,")));
    }
    Price::new(number).map(Price::get).map_err(Error::custom)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::decimal;

    #[test]
    fn a_half_rounds_away_from_zero() {
        assert_eq!(decimal("242.98").divided(4, 2), Ok(decimal("60.75"))); // 60.745
        assert_eq!(decimal("-242.98").divided(4, 2), Ok(decimal("-60.75")));
        assert_eq!(decimal("2").divided(3, 4), Ok(decimal("0.6667")));
        assert_eq!(decimal("1").divided(3, 0), Ok(decimal("0")));
        assert_eq!(decimal("1").divided(0, 2), Err(Overflow));
    }

    #[test]
    fn digits_are_never_lost_in_silence() {
        let long = decimal("999999999999.999999999999");
        assert_eq!(long.times(decimal("999999999.99")), Err(Overflow));
        assert_eq!(long.plus(decimal("1000000000000000000000")), Err(Overflow));
        assert_eq!(long.minus(long), Ok(Decimal::ZERO));
        assert_eq!(decimal("0.00").times(long), Ok(Decimal::ZERO));
    }
}
