//! The terms of Oslo Børs' derivatives on stocks and on the OBX (Derivatives Rules, A.2).

use chrono::Weekday;
use rust_decimal::Decimal;
use serde::Deserialize;

use crate::basics::number::Price;
use crate::terms::option::OptionTerms;
use crate::vocabulary;

vocabulary! {
    /// The kind of an equity product's contracts that have no strike.
    pub enum Linear {
        /// A future that is marked each day, and settled in cash at expiry.
        CashFuture = "cash_future",
        /// A future that is marked each day, and delivers the stock at expiry.
        DeliveredFuture = "delivered_future",
        /// A forward, which has no daily mark, but a cash settlement and a delivery at expiry.
        Forward = "forward",
    }
}

vocabulary! {
    /// What the exercise of an equity option gives.
    pub enum Payoff {
        /// The stock is delivered against the strike.
        Delivery = "delivery",
        /// The difference between the fixing and the strike is paid.
        Cash = "cash",
        /// An option in the money pays one unit of currency for each unit of the contract's size.
        Binary = "binary",
    }
}

/// What the rules leave to a contract specification. The defaults are Oslo's usual terms.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct EquityRules {
    /// The kind of the product's futures or forwards, if it has any.
    pub futures: Option<Linear>,
    /// What the product's options give on exercise, if it has any.
    pub options: Option<Payoff>,
    /// Whether an option may be exercised before its expiry day. Only one with delivery can be.
    pub american: bool,
    /// Whether it is fixed at the day's volume-weighted average, rather than its last price.
    pub vwap: bool,
    /// Whether a whole dividend is adjusted for (the AD class), rather than what exceeds 5%.
    pub whole_dividend: bool,
    /// The weekday of expiry. If that day is closed, a series expires on the trading day before.
    pub expiry_weekday: Weekday,
    /// Which such weekday of the month it is, from 1 to 4: 3 for the third Thursday.
    pub expiry_week: u8,
    /// The trading days from exercise or expiry to delivery.
    pub delivery_lag: u8,
    /// An option with delivery is exercised at expiry if it is in the money by this percent of its strike.
    pub automatic_at: Decimal,
}

impl Default for EquityRules {
    fn default() -> Self {
        Self {
            futures: None,
            options: None,
            american: false,
            vwap: false,
            whole_dividend: false,
            expiry_weekday: Weekday::Thu,
            expiry_week: 3,
            delivery_lag: 3,
            automatic_at: Decimal::ONE,
        }
    }
}

impl EquityRules {
    /// Whether an option that is worth `value` a share at expiry is exercised without an instruction.
    pub(crate) fn exercises_by_itself(&self, terms: OptionTerms, value: Price) -> bool {
        // A threshold too large for a decimal is beyond any price.
        let threshold = terms.strike.get().saturating_mul(self.automatic_at);
        value > Price::ZERO && value.get() * Decimal::ONE_HUNDRED >= threshold
    }
}
