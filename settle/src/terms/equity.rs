//! The terms of Oslo Børs' derivatives on stocks and on the OBX (Derivatives Rules, A.2).

use chrono::Weekday;
use rust_decimal::Decimal;
use serde::Deserialize;

use crate::vocabulary;

vocabulary! {
    /// A product's contracts without a strike.
    pub enum Linear {
        CashFuture = "cash_future",
        DeliveredFuture = "delivered_future",
        /// No daily mark, but a cash settlement and a delivery at expiry.
        Forward = "forward",
    }
}

vocabulary! {
    /// What exercise gives.
    pub enum Payoff {
        Delivery = "delivery",
        Cash = "cash",
        /// One unit of currency for each of the contract's size.
        Binary = "binary",
    }
}

/// What the rules leave to a contract specification. The defaults are Oslo's usual terms.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct EquityRules {
    pub futures: Option<Linear>,
    pub options: Option<Payoff>,
    pub american: bool,
    /// Whether it is fixed at the day's volume-weighted average, rather than its last price.
    pub vwap: bool,
    /// Whether a whole dividend is adjusted for (the AD class), rather than what exceeds 5%.
    pub whole_dividend: bool,
    pub expiry_weekday: Weekday,
    pub expiry_week: u8,
    /// Trading days from exercise or expiry to delivery.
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
