//! A stock's trades on the exchange, and the prices that follow from them.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::working::Line;
use crate::day::market::Market;
use crate::terms::index::Index;
use crate::vocabulary;

vocabulary! {
    /// How a trade on the exchange came about.
    pub enum Matching {
        /// It was matched in the order book.
        Automatic = "automatic",
        /// It was agreed elsewhere and reported. It counts for turnover, but for no price.
        Reported = "reported",
    }
}

/// A trade on the exchange in a stock, with the best bid and offer after it if they are known.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct StockTrade {
    /// When the trade was made.
    pub time: DateTime<Utc>,
    /// The price of one share.
    pub price: Price,
    /// The number of shares.
    pub volume: Decimal,
    /// Whether it was matched in the order book or reported.
    pub matching: Matching,
    /// The best bid after the trade.
    pub bid: Option<Price>,
    /// The best offer after the trade.
    pub ask: Option<Price>,
}

/// What one stock's trades of one day come to. It has prices only if a trade was matched automatically.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Traded {
    /// The price of the last automatically matched trade.
    pub last: Option<Price>,
    /// The volume-weighted average price of the automatically matched trades, to six decimals.
    pub vwap: Option<Price>,
    /// The price that the OBX uses: the last, raised to the bid or lowered to the offer (A.2.3.3 (3)).
    pub for_index: Option<Price>,
    /// The sum of price × volume over all trades, reported ones included.
    pub turnover: Decimal,
}

impl Traded {
    /// Sums up one stock's trades of one day, which may come in any order.
    pub fn of(mut trades: Vec<&StockTrade>) -> Result<Self, Overflow> {
        trades.sort_by_key(|trade| trade.time);
        let mut day = Self::default();
        let mut value = Decimal::ZERO;
        let mut volume = Decimal::ZERO;
        for trade in trades {
            let own = trade.price.get().times(trade.volume)?;
            day.turnover = day.turnover.plus(own)?;
            if trade.matching == Matching::Automatic {
                value = value.plus(own)?;
                volume = volume.plus(trade.volume)?;
                day.last = Some(trade.price);
                day.for_index = Some(
                    trade
                        .price
                        .max(trade.bid.unwrap_or(trade.price))
                        .min(trade.ask.unwrap_or(Price::trusted(Decimal::MAX))),
                );
            }
        }
        day.vwap = value.checked_div(volume).map(|mean| mean.divided(1, 6)).transpose()?.map(Price::trusted);
        Ok(day)
    }
}

/// The latest price up to a day, with its date. A basket is the sum of its parts (A.2.2.14 (2)), dated as the oldest,
/// unless a value is set for it that day.
pub fn spot(index: &Index, market: &Market, day: NaiveDate) -> Option<(NaiveDate, Price, Vec<Line>)> {
    let own = market.latest(index, day).filter(|(dated, _)| index.basket.is_empty() || *dated == day);
    if let Some((dated, fixing)) = own {
        return Some((
            dated,
            fixing.value,
            vec![Line::citing(format!("{} {} of {dated}", index.code, fixing.value), fixing.origin)],
        ));
    }
    index.basket.first()?;
    let mut oldest = day;
    let mut sum = Decimal::ZERO;
    let mut working = Vec::new();
    for (part, count) in &index.basket {
        let (dated, fixing) = market.latest(part, day)?;
        oldest = oldest.min(dated);
        sum = sum.plus(count.times(fixing.value.get()).ok()?).ok()?;
        working.push(Line::citing(format!("{count} × {} {} of {dated}", part.code, fixing.value), fixing.origin));
    }
    Some((oldest, Price::trusted(sum), working))
}
