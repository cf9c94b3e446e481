//! A price that is far from its neighbours is more often a mistake than a market (NOS 5.2 c and 6.1).

use rust_decimal::Decimal;

use super::listed;
use crate::basics::money::grouped;
use crate::basics::number::Price;
use crate::closing::{Close, Session, WORKED_DECIMALS, weight};
use crate::contracts::{Deal, Handover};
use crate::terms::catalogue::Catalogue;
use crate::terms::index::Tolerance;
use crate::terms::risk::Risk;
use crate::terms::series::Series;

/// The tolerance, in percent, of a product that has neither one of its own nor a risk interval.
const LAST_RESORT: Decimal = Decimal::from_parts(25, 0, 0, false, 0);

/// How far one series' prices may lie apart on one day.
#[derive(Debug, Clone, Copy)]
pub struct PriceCheck {
    tolerance: Tolerance,
    /// The least limit, in the price's unit.
    floor: Decimal,
    /// An option's limit is a share of its future's price, and not of its own.
    future: Option<Price>,
    /// For an option, the larger of its future's price and its strike.
    most_premium: Option<Decimal>,
}

impl PriceCheck {
    /// The limit is the product's `price_tolerance`, or else one risk interval. `risk` is what holds that day.
    pub fn new(series: &Series, risk: Option<Risk>, catalogue: &Catalogue, session: &Session<'_>) -> Self {
        let future =
            series.option().map(|terms| session.forward(series).map_or(terms.strike, |future| future.close.price));
        let most_premium =
            series.option().zip(future).map(|(terms, future)| terms.strike.get().abs().max(future.get().abs()));
        match catalogue.price_tolerance(series.product()) {
            Some(tolerance) => Self { tolerance, floor: Decimal::ZERO, future, most_premium },
            None => {
                let percent = risk.or(series.product().risk).map_or(LAST_RESORT, |risk| risk.risk_interval);
                Self {
                    tolerance: Tolerance::Percent(percent),
                    floor: series.product().risk_floor,
                    future,
                    most_premium,
                }
            }
        }
    }

    /// How far a price may be from `reference`, in the price's unit.
    pub fn limit(&self, reference: Price) -> Decimal {
        let limit = match self.tolerance {
            Tolerance::Absolute(most) => most,
            Tolerance::Percent(percent) => {
                self.future.unwrap_or(reference).get().abs().saturating_mul(percent) / Decimal::ONE_HUNDRED
            }
        };
        limit.max(self.floor).normalize()
    }

    /// Whether `price` is further from `reference` than the limit. A move of exactly the limit passes.
    pub fn is_far(&self, price: Price, reference: Price) -> bool {
        price.get().saturating_sub(reference.get()).abs() > self.limit(reference)
    }

    /// The evidence, if a close is too far from the previous one.
    pub fn close_move(&self, close: Close, previous: Price) -> Option<String> {
        if !self.is_far(close.price, previous) {
            return None;
        }
        let limit = grouped(self.limit(previous));
        Some(format!(
            "the close {} ({}) is more than {limit} from the previous close, {previous}",
            close.price, close.method
        ))
    }

    /// Whether a trade's price is too far from the close that first marks it.
    ///
    /// An option pays its premium even with no close. It cannot be worth more than both its future and its strike.
    pub fn is_far_trade(&self, price: Price, close: Option<Price>) -> bool {
        match close {
            Some(close) => self.is_far(price, close),
            None => self.most_premium.is_some_and(|most| price.get() > most),
        }
    }

    /// The evidence, if a transfer states a price that would be [too far](Self::is_far_trade) for a trade.
    pub fn far_transfer(&self, transfer: &Handover, close: Option<Price>) -> Option<String> {
        let price = transfer.price.filter(|price| self.is_far_trade(*price, close))?;
        let bound = match close {
            Some(close) => format!("more than {} from the close, {close}", grouped(self.limit(close))),
            None => "more than the option can be worth".to_owned(),
        };
        Some(format!("transfer {} moves {} at {price}, {bound}", transfer.transfer_id, transfer.lots))
    }

    /// The evidence, if any of these trades is [too far](Self::is_far_trade).
    pub fn far_trades(&self, trades: &[Deal], close: Option<Price>) -> Option<String> {
        let far = trades.iter().filter(|trade| self.is_far_trade(trade.rate, close));
        let named = |trade: &Deal| format!("{} for {} at {}", trade.trade_id, trade.lots.get().abs(), trade.rate);
        let mut named: Vec<_> = far.map(named).collect();
        if named.is_empty() {
            return None;
        }
        named.sort();
        named.dedup();
        let bound = match close {
            Some(close) => format!("more than {} from the close, {close}", grouped(self.limit(close))),
            None => "for more than the option can be worth".to_owned(),
        };
        Some(format!("traded {bound}: {}", listed(&named)))
    }
}

/// What a traded series closed at. For a strip that is the mean of its months' closes, since one month may lie far
/// from the strip's price for good reason. A month that has no close is left out.
pub fn strip_close(series: &Series, close_of: impl Fn(&Series) -> Option<Price>) -> Option<Price> {
    let mut sum = Decimal::ZERO;
    let mut weights = Decimal::ZERO;
    if !series.is_strip() {
        return close_of(series);
    }
    for month in series.legs() {
        if let Some(close) = close_of(&month) {
            let weight = Decimal::from(weight(&month));
            sum = sum.checked_add(close.get().checked_mul(weight)?)?;
            weights += weight;
        }
    }
    Some(Price::trusted(sum.checked_div(weights)?.round_dp(WORKED_DECIMALS).normalize()))
}
