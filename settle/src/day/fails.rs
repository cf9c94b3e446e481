//! What operators record about failed deliveries of bonds and shares.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::fx::Rates;
use crate::basics::money::Money;
use crate::basics::number::Price;
use crate::basics::source::{Fixings, Origin, Sourced};
use crate::day::action::Announced;
use crate::vocabulary;

vocabulary! {
    pub enum Leg {
        Start = "start",
        End = "end",
    }
}

vocabulary! {
    /// What an operator records. On one day they apply in this order.
    pub enum Event {
        Failed = "failed",
        Notified = "notified",
        /// The failing member agrees to a buy-in at once.
        Agreed = "agreed",
        Postponed = "postponed",
        /// By the failing member.
        Delivered = "delivered",
        BoughtIn = "bought_in",
        /// The house's own, such as the depository's fees.
        Cost = "cost",
        /// The other member's costs.
        Claim = "claim",
    }
}

/// The figures of an event.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Particulars {
    /// All that is outstanding, unless given.
    pub quantity: Option<Decimal>,
    /// What a buy-in, cost or claim came to.
    pub amount: Option<Decimal>,
    pub new_date: Option<NaiveDate>,
}

#[derive(Debug, Clone)]
pub struct Recorded {
    pub date: NaiveDate,
    pub event: Event,
    pub particulars: Particulars,
    pub origin: Origin,
}

#[derive(Debug, Clone)]
pub struct Fail {
    pub trade_id: String,
    pub leg: Leg,
    /// S.
    pub due: NaiveDate,
    pub quantity: Decimal,
    pub amount: Money,
    /// A side that the house does not clear is None.
    pub deliverer: Option<AccountId>,
    pub receiver: Option<AccountId>,
    /// For a repo's start: the day and amount of its end, which lapses with it.
    pub end: Option<(NaiveDate, Money)>,
    /// The latest on S+8.
    pub price: Option<Sourced>,
    /// In order.
    pub events: Vec<Recorded>,
}

/// The trade whose delivery has failed.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct ShareDelivery {
    pub stock: String,
    pub trade_date: NaiveDate,
    /// S.
    pub settlement_date: NaiveDate,
    pub seller: String,
    pub buyer: String,
    pub quantity: Decimal,
    pub price: Price,
    /// The series that gave rise to it, if the house has posted its payment.
    pub series: Option<String>,
}

/// A failed delivery of shares, with all that bears on it.
#[derive(Debug, Clone)]
pub struct BuyIn {
    pub trade_id: String,
    pub delivery: ShareDelivery,
    pub origin: Origin,
    pub seller: AccountId,
    pub buyer: AccountId,
    /// In order.
    pub events: Vec<Recorded>,
    pub actions: Vec<Announced>,
    /// The stock's, and after a merger its successor's.
    pub closes: Fixings,
    /// As on the day of notice.
    pub rates: Rates,
}

impl Fail {
    pub fn name(&self) -> String {
        format!("{} {}", self.trade_id, self.leg)
    }
}
