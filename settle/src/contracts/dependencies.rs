//! What a kind of contract depends on. The jobs load and replay by this, and need not know the kinds.

use super::kind::State;
use crate::terms::series::Series;
use chrono::NaiveDate;

/// How a series' trades reach its book.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Booking {
    /// They net into one position for each account.
    Netted,
    /// Each stays apart under its id, as a [`Deal`](super::Deal).
    ByTrade,
    /// They net, but corporate actions and exercises change them later. So the positions of an earlier day come
    /// from the [register](crate::equity::register), and not from the sum of the trades.
    ThroughRegister,
    /// The series is only a name in the ledger. Its cash comes from inputs of its own, and needs no earlier day.
    NotTraded,
}

/// An input that only some kinds of contract read. All may read prices, quotes and fixings.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub enum Reads {
    /// Bonds, repos and their failed deliveries.
    Repos,
    /// Corporate actions, and failed deliveries of stocks. An action can carry a price or a position from one
    /// product to another, so all the series that read these bear on each other.
    CorporateActions,
    /// What a default draws from members.
    Drawings,
    /// Volatilities, and the option chains that imply them.
    Volatilities,
    /// Instructions to exercise on the expiry day, which deliver futures.
    ExercisesAtExpiry,
    /// Requests to net trades that otherwise stay apart.
    Nettings,
}

/// What a series' cash depends on. It has no default, so that a new kind of contract must state every field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[non_exhaustive]
pub struct Dependencies {
    /// How its trades reach its book.
    pub booking: Booking,
    /// The inputs that it reads beside prices, quotes and fixings.
    pub inputs: &'static [Reads],
    /// Whether a day's cash is measured from the previous close.
    pub is_marked_daily: bool,
    /// Whether the day's close decides what is delivered, or at which price.
    pub delivers_by_close: bool,
}

impl Series {
    /// What its kind of contract depends on.
    pub fn dependencies(&self) -> Dependencies {
        State::of(self).kind().dependencies()
    }

    /// How its trades reach its book.
    pub fn booking(&self) -> Booking {
        self.dependencies().booking
    }

    /// Whether its cash or its close may depend on this input.
    pub fn reads(&self, input: Reads) -> bool {
        self.dependencies().inputs.contains(&input)
    }

    /// The last day on which a trade in it can still be settled. A strip's is that of its first month.
    pub fn last_day_for_trades(&self) -> NaiveDate {
        let of_legs = self.legs().into_iter().map(|leg| State::of(&leg).kind().last_day_for_trades(&leg));
        of_legs.min().unwrap_or(self.final_settlement_day())
    }

    /// The last day on which it can be transferred: as long as it is traded or margined.
    pub fn last_day_for_transfers(&self) -> NaiveDate {
        let last = self.final_settlement_day();
        if State::of(self).kind().is_margined_on(self, last) {
            return last;
        }
        self.product().calendar.shift(last, -1).max(self.last_day_for_trades())
    }

    /// The futures that exercising it delivers. There are none unless it is a European option.
    pub fn delivered_futures(&self) -> Vec<Self> {
        if self.reads(Reads::ExercisesAtExpiry) { self.underlying().legs() } else { Vec::new() }
    }

    /// Whether a corporate action may have made this series out of `other`, so that it goes on from that one's close.
    pub fn may_continue(&self, other: &Self) -> bool {
        self.is_adjusted() && other.reads(Reads::CorporateActions) && other.period() == self.period()
    }
}
