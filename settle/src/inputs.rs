//! The smaller kinds of input. Each is a key with versions, like a fixing.

use std::fmt::Debug;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::basics::number::{Exact, Lots, Price};
use crate::day::action;
use crate::day::action::Action;
use crate::day::drawing::Drawing;
use crate::day::fails::{Event, Leg, Particulars, ShareDelivery};
use crate::day::obx::Constituent;
use crate::day::stock::StockTrade;
use crate::risk::fund::{Deposit, Layer, RiskCapital};
use crate::risk::margin::Requirement;
use crate::risk::margin::collateral::{AssetRule, Balance};
use crate::terms::bond::{Bond, Isin};
use crate::terms::repo::Repo;
use crate::terms::risk::Risk;
use crate::terms::trade::Side;

/// What a key holds. Series and accounts go by their names as printed.
pub trait Keyed: Clone + PartialEq + Debug {
    type Key: Clone + Ord + Debug;
}

macro_rules! keyed {
    ($($(#[$doc:meta])* $value:ty: $key:ty,)+) => {$(
        $(#[$doc])*
        impl Keyed for $value {
            type Key = $key;
        }
    )+};
}

keyed! {
    /// By the day from which it holds, and an option or a future.
    Volatility: (NaiveDate, String),
    /// By expiry day, option and account.
    Exercise: (NaiveDate, String, String),
    /// By day, index and market maker.
    Contribution: (NaiveDate, String, String),
    /// By the netting's id, and the id of a trade or an earlier netting.
    Netting: (String, String),
    Bond: (Isin,),
    /// By bond, and the first day of the period.
    Coupon: (Isin, NaiveDate),
    /// By the day from which the list holds, and bond.
    Eligible: (NaiveDate, Isin),
    /// By index and day.
    HeldFixing: (String, NaiveDate),
    /// By trade id.
    Repo: (String, Side),
    /// By trade id.
    Particulars: (String, Leg, NaiveDate, Event),
    /// By product, and the day from which they hold.
    Risk: (String, NaiveDate),
    /// By margin account and asset.
    Balance: (String, String, DateTime<Utc>),
    /// By asset.
    AssetRule: (String,),
    /// By margin account.
    Requirement: (String, DateTime<Utc>),
    /// By member, service, and the day from which it holds.
    Deposit: (String, String, NaiveDate),
    /// By member and service.
    RiskCapital: (String, String, NaiveDate),
    /// By default, step, layer, service and payer.
    Drawing: (u32, u32, Layer, String, String),
    /// By day, stock and the exchange's id.
    StockTrade: (NaiveDate, String, String),
    /// By ex-date and stock.
    Action: (NaiveDate, String, action::Kind),
    /// By the day from which the list holds, and stock.
    Constituent: (NaiveDate, String),
    /// By trade id.
    ShareDelivery: (String,),
}

/// In percent a year.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Volatility {
    pub volatility: Price,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Exercise {
    pub lots: Lots,
}

/// One market maker's quote for an index that the house fixes itself.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Contribution {
    pub mid: Price,
}

impl Contribution {
    /// The mean without the highest and the lowest, to 3 decimals. It takes three.
    pub fn fixing(mut mids: Vec<Price>) -> Option<Price> {
        mids.sort();
        let kept = mids.get(1..mids.len().checked_sub(1)?)?;
        let sum = kept.iter().try_fold(Decimal::ZERO, |sum, mid| sum.plus(mid.get())).ok()?;
        sum.divided(kept.len() as u32, 3).ok().map(Price::trusted)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Netting {
    pub netting_date: NaiveDate,
    pub account: String,
}

/// A floating rate, in percent a year.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Coupon {
    pub coupon: Price,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Eligible {}

/// A correction that came past its product's time limit. Without a value it would withdraw the fixing.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HeldFixing {
    pub value: Option<Price>,
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::price;

    /// The example in the NOIS specification.
    #[test]
    fn the_swap_fixing_leaves_out_the_highest_and_the_lowest() {
        let mids = ["1.845", "1.850", "1.865", "1.830", "1.850"].map(price);
        assert_eq!(Contribution::fixing(mids.into()), Some(price("1.848")));
        assert_eq!(Contribution::fixing(mids[..2].into()), None);
    }
}
