//! A bid or an offer that is too little to give a close, but may show that a stale one is wrong.
//!
//! NOS 5.2 a holds a last price of the same day within the bid and the offer. A previous close is no such price, and
//! one side says only which way the market has gone. So the close stays and the quote is named, for the house to set
//! another price if it sees fit (NOS 5.2 c).

use std::fmt;

use chrono::NaiveDateTime;

use super::quotes::{self, Shown, clearing_ends};
use super::{Close, Method, Session};
use crate::basics::number::Price;
use crate::basics::source::Origin;
use crate::basics::working::Line;
use crate::terms::series::Series;

/// A bid above a stale close, or an offer below it, that stood at the end of clearing hours. It reads as a clause
/// about that close.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct LoneQuote {
    is_bid: bool,
    price: Price,
    /// In the house's zone.
    time: NaiveDateTime,
    origin: Origin,
}

impl LoneQuote {
    pub(crate) fn working(&self) -> Line {
        Line::citing(format!("That close is {self}"), self.origin)
    }
}

impl fmt::Display for LoneQuote {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let side = if self.is_bid { "below a lone bid" } else { "above a lone offer" };
        write!(f, "{side} of {} at {}", self.price, self.time.format("%H:%M on %Y-%m-%d"))
    }
}

impl<'a> Session<'a> {
    /// The bid and the offer that stand in a series that still trades, if the market gives it no price.
    pub(crate) fn lone_sides(&self, series: &Series) -> (Option<Price>, Option<Price>) {
        let (bid, ask) = self.lone_quotes(series);
        (bid.map(|(price, _)| price), ask.map(|(price, _)| price))
    }

    /// The quote that contradicts a close, if that close is stale.
    pub(crate) fn quote_against(&self, series: &Series, close: &Close) -> Option<LoneQuote> {
        if close.method != Method::Stale {
            return None;
        }
        let (is_bid, (price, quote)) = match self.lone_quotes(series) {
            (Some(bid), _) if bid.0 > close.price => (true, bid),
            (_, Some(ask)) if ask.0 < close.price => (false, ask),
            _ => return None,
        };
        Some(LoneQuote { is_bid, price, time: self.house.local(quote.time), origin: quote.origin })
    }

    fn lone_quotes(&self, series: &Series) -> (Option<Shown<'a>>, Option<Shown<'a>>) {
        let Some(offered) = self.market.offered.get(series) else { return (None, None) };
        if self.quoted(series).is_some() || self.day > series.last_trading_day() {
            return (None, None);
        }
        let ends = clearing_ends(series, self.day, self.house);
        quotes::standing(quotes::up_to(&offered.quotes, self.until.map_or(ends, |time| time.min(ends))))
    }
}
