//! What bonds and stocks have in common: each is owed under several deliveries, and has a fixing but no close.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Exposed, Positions};
use crate::basics::account::AccountId;
use crate::basics::number::Price;
use crate::closing::{Close, Method, Priced};
use crate::contracts::Exposure;
use crate::terms::series::Series;

/// A fixing is old once it is more than this many bank days before the day.
const FRESH_FOR: i32 = 5;

/// A price of the security, with its date.
pub(super) type Dated = (NaiveDate, Decimal);

/// One account's side of one delivery.
pub(super) struct Stake {
    pub exposure: Exposure,
    pub counts: Counts,
    /// Why its terms are only estimated. What it seems to have gained is then no credit.
    pub doubt: Option<String>,
}

/// How much of a stake counts.
#[derive(Clone, Copy)]
pub(super) enum Counts {
    InFull,
    /// Its risk and any loss. One who fails to deliver is bought in or pays compensation, and so may never get a gain.
    WithoutGain,
    /// Any loss, but no risk, which would offset that of another stake.
    LossOnly,
}

/// All that is owed of one bond or stock, and what is known of its price.
#[derive(Default)]
pub(super) struct Owed {
    pub stakes: Vec<Stake>,
    /// The latest fixing.
    pub fixing: Option<Dated>,
    /// The prices of contracts in it, which stand in for a fixing that is missing or old.
    pub traded: Vec<Dated>,
}

/// The lowest and the highest price that the security may have. They are one unless its price is in doubt.
#[derive(Clone, Copy)]
struct Range {
    low: Decimal,
    high: Decimal,
}

impl Owed {
    /// The range, and why it is not simply the latest fixing.
    fn range(&self, series: &Series, day: NaiveDate) -> (Range, Option<String>) {
        let oldest_fresh = series.product().calendar.shift(day, -FRESH_FOR);
        let (since, lack) = match self.fixing {
            Some((dated, price)) if dated >= oldest_fresh => return (Range { low: price, high: price }, None),
            Some((dated, _)) => (dated, format!("its latest price is of {dated}")),
            None => (NaiveDate::MIN, "it has no price".to_owned()),
        };
        let newer = self.traded.iter().filter(|(dated, _)| *dated > since);
        let prices = Vec::from_iter(newer.chain(&self.fixing).map(|(_, price)| price.normalize()));
        let low = prices.iter().copied().min().unwrap_or_default();
        let high = prices.iter().copied().max().unwrap_or_default();
        let estimate = if low == high { low.to_string() } else { format!("the worse of {low} and {high}") };
        (Range { low, high }, Some(format!("{lack}, so it is taken at {estimate} until a fixing is imported")))
    }
}

impl Stake {
    /// What of it counts.
    fn counted(&self, range: Range) -> Exposure {
        let Exposure { account, lots, basis } = self.exposure;
        let worst = if lots.is_sign_positive() { range.low } else { range.high };
        let worth = lots.saturating_mul(worst);
        match self.counts {
            Counts::InFull if self.doubt.is_none() => self.exposure,
            Counts::InFull | Counts::WithoutGain => Exposure { account, lots, basis: basis.max(worth) },
            Counts::LossOnly => loss(account, basis.saturating_sub(worth).max(Decimal::ZERO)),
        }
    }
}

/// A loss that no price moves, in the unit of a basis.
pub(super) fn loss(account: AccountId, basis: Decimal) -> Exposure {
    Exposure { account, lots: Decimal::ZERO, basis }
}

/// A price that margin takes in place of the latest fixing.
pub(super) fn stand_in(day: NaiveDate, price: Decimal, method: Method) -> Close {
    Priced::new(day, Price::trusted(price), method, Vec::new()).close
}

impl Positions {
    /// Holds what is owed of a bond or a stock. If its price is in doubt, the scan starts from the highest, which has
    /// the widest interval, and an account that is long is charged the fall to the lowest.
    pub(super) fn hold_security(&mut self, series: &Series, owed: &Owed, day: NaiveDate) {
        let (range, lack) = owed.range(series, day);
        let mut exposed = Exposed::default();
        let mut net = BTreeMap::<AccountId, Decimal>::new();
        for stake in &owed.stakes {
            let exposure = stake.counted(range);
            exposed.exposures.push(exposure);
            *net.entry(exposure.account).or_default() += exposure.lots;
            if let Some(cause) = &stake.doubt {
                exposed.doubts.entry(exposure.account).or_insert_with(|| cause.clone());
            }
        }
        if let Some(cause) = lack {
            for (account, lots) in net.into_iter().filter(|(_, lots)| *lots > Decimal::ZERO) {
                exposed.exposures.push(loss(account, lots.saturating_mul(range.high - range.low)));
            }
            exposed.fault = Some(cause);
            self.closes.insert(series.clone(), stand_in(day, range.high, Method::Proxy));
        }
        self.set(series, exposed);
    }
}
