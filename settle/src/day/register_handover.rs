//! What a transfer between two accounts does to the register. It has nothing to do with the register's own
//! [`Transfer`](super::register::Transfer), which is a corporate action's move from one series to another.

use rust_decimal::Decimal;

use crate::basics::account::AccountId;
use crate::basics::calendar::EARLIEST_DAY;
use crate::basics::number::{Exact, Overflow, Price};
use crate::day::action::rounded;
use crate::day::register::Holding;
use crate::day::transfer::PositionTransfer;
use crate::terms::series::Series;

/// An average contract price has this many decimals. What the rounding leaves stays with the giver.
const AVERAGE_DECIMALS: u32 = 8;

/// The average price of a position that cost Σ lots × price: 10 at 50 and 30 at 54 have 53. A flat one has none.
pub(crate) fn average_price(lots: Decimal, cost: Decimal) -> Option<Decimal> {
    cost.checked_div(lots).map(|average| rounded(average, AVERAGE_DECIMALS))
}

/// The part of the `lots` that a giver does not hold. Only an input that came after the transfer can leave any.
pub(crate) fn beyond_holding(held: Decimal, lots: Decimal) -> Result<Decimal, Overflow> {
    let covered = lots.clamp(held.min(Decimal::ZERO), held.max(Decimal::ZERO));
    lots.minus(covered)
}

/// Moves contracts among the holdings of one series. Returns false, and moves nothing, if the giver has no lots, or
/// has too few of a forward and there is no price for the rest.
///
/// The books are given the same transfer on its day, and must come to the same lots and costs.
pub(super) fn hand_over(
    holdings: &mut Vec<Holding>,
    series: &Series,
    row: &PositionTransfer,
    last_close: Option<Price>,
    [from, to]: [AccountId; 2],
) -> Result<bool, Overflow> {
    let lots = row.lots.get();
    let mut held = Decimal::ZERO;
    let mut cost = Decimal::ZERO;
    for holding in holdings.iter().filter(|holding| holding.account == from) {
        held = held.plus(holding.lots)?;
        cost = cost.plus(holding.lots.times(holding.price)?)?;
    }

    if series.is_forward() && lots == held {
        give_all(holdings, from, to);
        return Ok(true);
    }
    let Some(average) = average_price(held, cost) else { return Ok(false) };

    let beyond = beyond_holding(held, lots)?;
    if series.is_forward() && !beyond.is_zero() {
        let Some(price) = row.price.or(last_close) else { return Ok(false) };
        if beyond != lots {
            give_all(holdings, from, to);
        }
        holdings.push(Holding { day: EARLIEST_DAY, account: from, lots: -beyond, price: price.get() });
        holdings.push(Holding { day: EARLIEST_DAY, account: to, lots: beyond, price: price.get() });
        return Ok(true);
    }

    let is_future = series.option().is_none() && !series.is_forward();
    let (day, price) = match row.price {
        Some(price) if is_future => (row.date, price.get()),
        // These count as contracts from before any close and any trade. So a future is marked from its last close,
        // and no adjustment takes the average for the price of the latest trade.
        _ => (EARLIEST_DAY, average),
    };
    holdings.push(Holding { day, account: from, lots: -lots, price });
    holdings.push(Holding { day, account: to, lots, price });
    Ok(true)
}

/// Each contract keeps its own price, so that a later adjustment rounds it as it would have for the giver.
fn give_all(holdings: &mut [Holding], from: AccountId, to: AccountId) {
    for holding in holdings.iter_mut().filter(|holding| holding.account == from) {
        holding.account = to;
    }
}
