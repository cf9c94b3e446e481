//! The terms of an option.

use std::fmt;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::Price;
use crate::vocabulary;

vocabulary! {
    /// Whether an option is the right to buy or to sell. Files call it `type`.
    pub enum Right {
        /// The right to buy at the strike.
        Call = "call",
        /// The right to sell at the strike.
        Put = "put",
    }
}

vocabulary! {
    /// How an option is exercised, and for what.
    pub enum Style {
        /// Exercised automatically, for cash, against its future's settlement price.
        Asian = "Asian",
        /// Exercised by instruction on its expiry day, for futures.
        European = "European",
        /// On a stock or a stock index. Its product says how it is exercised.
        Listed = "listed",
    }
}

/// What sets one option apart from the others on its underlying.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct OptionTerms {
    /// How the option is exercised.
    pub style: Style,
    /// Whether it is a call or a put.
    pub right: Right,
    /// The exercise price, in the unit of the underlying's price.
    pub strike: Price,
}

const CODES: [(&str, Style, Right); 4] = [
    ("AC", Style::Asian, Right::Call),
    ("AP", Style::Asian, Right::Put),
    ("EC", Style::European, Right::Call),
    ("EP", Style::European, Right::Put),
];

impl OptionTerms {
    /// Parts a folded name such as `BDIMAR19AC1200` into the future's name and the terms.
    pub(crate) fn split_off(folded: &str) -> Option<(&str, Self)> {
        let rest = folded.trim_end_matches(|c: char| c.is_ascii_digit() || c == '.');
        let strike = Price::new(Decimal::from_str_exact(&folded[rest.len()..]).ok()?).ok()?;
        CODES.iter().find_map(|&(code, style, right)| Some((rest.strip_suffix(code)?, Self { style, right, strike })))
    }

    /// The intrinsic value of one unit when the underlying is at `price`. It is never below zero.
    pub fn payoff(self, price: Price) -> Price {
        let gain = price.get() - self.strike.get();
        Price::trusted(if self.right == Right::Call { gain } else { -gain }.max(Decimal::ZERO))
    }
}

impl fmt::Display for OptionTerms {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let code = CODES.iter().find(|(_, style, right)| (*style, *right) == (self.style, self.right));
        write!(f, "{}{}", code.map_or("", |(code, ..)| code), self.strike)
    }
}

/// One option of a published chain, on one day. It need not be a product of the house.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct ChainKey {
    /// The day on which the option was priced.
    pub day: NaiveDate,
    /// The underlying's name, which is empty if the file gave none.
    pub underlying: String,
    /// The day on which the option expires.
    pub expiry: NaiveDate,
    /// Whether it is a call or a put.
    pub right: Right,
    /// The exercise price, in the unit of the underlying's price.
    pub strike: Price,
}
