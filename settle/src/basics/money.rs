//! Currencies, and amounts as whole minor units.

use std::fmt;
use std::str::FromStr;

use rust_decimal::Decimal;

use crate::basics::number::{Overflow, Ratio};

/// A three-letter currency code.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Currency([u8; 3]);

/// The error for text that is not three letters.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{0} is not a three-letter currency code")]
pub struct NotACurrency(String);

/// ISO 4217, with the withdrawn currencies that central banks' histories still hold.
const ISO_4217: &str = "\
    AED AFN ALL AMD ANG AOA ARS ATS AUD AWG AZN BAM BBD BDT BEF BGN BHD BIF BMD BND BOB BRL BSD BTN BWP BYN BYR BZD \
    CAD CDF CHF CLP CNY COP CRC CUP CVE CYP CZK DEM DJF DKK DOP DZD EEK EGP ERN ESP ETB EUR FIM FJD FKP FRF GBP GEL \
    GHS GIP GMD GNF GRD GTQ GYD HKD HNL HRK HTG HUF IDR IEP ILS INR IQD IRR ISK ITL JMD JOD JPY KES KGS KHR KMF KPW \
    KRW KWD KYD KZT LAK LBP LKR LRD LSL LTL LUF LVL LYD MAD MDL MGA MKD MMK MNT MOP MRU MTL MUR MVR MWK MXN MYR MZN \
    NAD NGN NIO NLG NOK NPR NZD OMR PAB PEN PGK PHP PKR PLN PTE PYG QAR ROL RON RSD RUB RWF SAR SBD SCR SDG SEK SGD \
    SHP SIT SKK SLE SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRL TRY TTD TWD TZS UAH UGX USD UYU UZS VES VND \
    VUV WST XAF XCD XCG XDR XOF XPF YER ZAR ZMW ZWG";

impl Currency {
    /// The euro, through which exchange rates are crossed.
    pub const EUR: Self = Self(*b"EUR");

    /// The code in capitals, such as `NOK`.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default()
    }

    /// Whether ISO 4217 has the code, or had it for a withdrawn currency that rate histories still hold.
    pub fn is_iso(self) -> bool {
        ISO_4217.split(' ').any(|code| code.as_bytes() == self.0)
    }
}

impl FromStr for Currency {
    type Err = NotACurrency;

    fn from_str(code: &str) -> Result<Self, NotACurrency> {
        match <[u8; 3]>::try_from(code.as_bytes()) {
            Ok(letters) if letters.iter().all(u8::is_ascii_alphabetic) => {
                Ok(Self(letters.map(|l| l.to_ascii_uppercase())))
            }
            _ => Err(NotACurrency(code.to_owned())),
        }
    }
}

impl<'de> serde::Deserialize<'de> for Currency {
    fn deserialize<D: serde::Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(serde::de::Error::custom)
    }
}

impl fmt::Display for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Currency {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

/// A currency with the decimals of its minor unit: USD and 2.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Denomination {
    /// The currency that amounts are in.
    pub currency: Currency,
    /// The decimals of the minor unit: 2 for cents.
    pub decimals: u8,
}

impl Denomination {
    /// The most decimals that a minor unit may have.
    pub const MAX_DECIMALS: u8 = 4;

    /// Rounds once, half away from zero: USD 0.125 is 13 cents.
    pub fn round(self, exact: impl Into<Ratio>) -> Result<Money, Overflow> {
        let minor = exact.into().rounded(self.decimals.into())?.mantissa();
        i64::try_from(minor)
            .ok()
            .filter(|minor| minor.unsigned_abs() <= Money::MAX_MINOR)
            .map(|m| self.minor(m))
            .ok_or(Overflow)
    }

    /// The share `amount` × `part` / `whole`, rounded half away from zero to the minor unit.
    pub fn share(self, amount: Money, part: Decimal, whole: Decimal) -> Result<Money, Overflow> {
        self.round(amount.amount().checked_mul(part).and_then(|product| product.checked_div(whole)).ok_or(Overflow)?)
    }

    /// An amount of so many minor units: 125 is USD 1.25.
    pub fn minor(self, minor: i64) -> Money {
        Money { denomination: self, minor }
    }

    /// The largest amount that rounding may give.
    pub(crate) fn largest(self) -> Money {
        self.minor(Money::MAX_MINOR as i64)
    }

    /// Turns a sum of minor units into major units: 125 cents are 1.25.
    pub fn total(self, minor: i128) -> Result<Decimal, Overflow> {
        Decimal::try_from_i128_with_scale(minor, self.decimals.into()).map_err(|_| Overflow)
    }
}

/// An amount that can be paid. Positive is paid to the account.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Money {
    /// The amount's currency and minor unit.
    pub denomination: Denomination,
    /// The amount in whole minor units, such as cents.
    pub minor: i64,
}

impl Money {
    /// The largest amount that rounding may give, in minor units: ten trillion, in cents. It leaves a 64-bit sum room
    /// for 9,000 such entries.
    pub const MAX_MINOR: u64 = 1_000_000_000_000_000;

    /// The amount in major units, with all the minor unit's decimals: 1.20.
    pub fn amount(self) -> Decimal {
        Decimal::new(self.minor, self.denomination.decimals.min(Denomination::MAX_DECIMALS).into())
    }
}

impl fmt::Display for Money {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.denomination.currency, grouped(self.amount()))
    }
}

/// A number for people to read: `-1,234,567.80`.
pub fn grouped(number: impl Into<Decimal>) -> String {
    let number = number.into();
    let mut text = number.abs().to_string();
    let whole_digits = text.find('.').unwrap_or(text.len());
    for at in (1..whole_digits).rev().skip(2).step_by(3) {
        text.insert(at, ',');
    }
    if number < Decimal::ZERO { format!("-{text}") } else { text }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::decimal;

    fn usd(exact: &str) -> Result<String, Overflow> {
        Denomination { currency: "usd".parse().unwrap(), decimals: 2 }.round(decimal(exact)).map(|m| m.to_string())
    }

    #[test]
    fn an_amount_is_rounded_half_away_from_zero() {
        assert_eq!(usd("0.125").unwrap(), "USD 0.13");
        assert_eq!(usd("-0.125").unwrap(), "USD -0.13");
        assert_eq!(usd("0.12499").unwrap(), "USD 0.12");
        assert_eq!(usd("-0.004").unwrap(), "USD 0.00");
        assert_eq!(usd("-1234567.8").unwrap(), "USD -1,234,567.80");
        assert_eq!(usd("123456").unwrap(), "USD 123,456.00");
    }

    #[test]
    fn an_amount_beyond_the_ledger_is_an_error() {
        assert_eq!(usd("10000000000000.01"), Err(Overflow));
    }
}
