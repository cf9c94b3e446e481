//! A transfer as a book takes it: between two accounts, at a price.

use chrono::NaiveDate;

use super::holdings::{Holdings, Settles};
use super::kind::{Standing, Trade};
use crate::basics::account::AccountId;
use crate::basics::number::{Lots, Price};
use crate::basics::source::Origin;
use crate::closing::Close;
use crate::day::blocked::Blocked;
use crate::day::transfer::PositionTransfer;

/// One row of a transfer, with its accounts looked up.
///
/// A book is given it after the trades of its own day and before any later trade, so the giver then holds what moves.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Handover {
    /// The id of the transfer that it is part of.
    pub transfer_id: String,
    /// The Stibor trade or repo that moves. It is empty for a net position.
    pub trade_id: String,
    /// The first day whose gains and losses are the receiver's.
    pub day: NaiveDate,
    /// The account that gives the position up.
    pub from: AccountId,
    /// The account that takes it over.
    pub to: AccountId,
    /// The lots as the giver holds them, so negative for a short position.
    pub lots: Lots,
    /// The price, if the transfer states one.
    pub price: Option<Price>,
    /// The last close before `day`. Only a book that is rebuilt needs it, as its own close may be a later one.
    pub earlier_close: Option<Close>,
    /// The file and line that it came from.
    pub origin: Origin,
}

impl Handover {
    /// A stored row, given the numbers of its two accounts.
    pub fn new(
        transfer_id: String,
        trade_id: String,
        row: &PositionTransfer,
        [from, to]: [AccountId; 2],
        origin: Origin,
    ) -> Self {
        let PositionTransfer { date, lots, price, .. } = *row;
        Self { transfer_id, trade_id, day: date, from, to, lots, price, earlier_close: None, origin }
    }

    /// The last close before its day.
    pub(super) fn last_close(&self, book: &Standing) -> Option<Close> {
        book.close.filter(|close| close.day < self.day).or(self.earlier_close)
    }

    /// The price that it states, or else the last close before its day.
    pub(super) fn price_in(&self, book: &Standing) -> Result<Price, Blocked> {
        let close = self.last_close(book).map(|close| close.price);
        self.price.or(close).ok_or_else(|| self.lacks_price())
    }

    /// The block of a transfer that has neither a price nor a close to go by.
    pub(super) fn lacks_price(&self) -> Blocked {
        self.blocks("has no price, and the series has no close before it; amend it with a price, or import a close")
    }

    /// The block of a transfer whose giver lacks the lots, and so has no contract price to pass on.
    pub(super) fn lacks_lots(&self) -> Blocked {
        self.blocks(
            "moves lots from an account that has none, or has too few and no price for the rest; amend or cancel it",
        )
    }

    /// Blocks its series, and names it as the cause.
    pub(super) fn blocks(&self, cause: &str) -> Blocked {
        Blocked::Unfit(format!("transfer {} of {} {cause}", self.transfer_id, self.day))
    }

    /// The answer of a kind of contract that has no positions to move.
    pub(super) fn not_transferable(&self) -> Blocked {
        self.blocks("moves a kind of contract that cannot be transferred; cancel it")
    }
}

impl Holdings {
    /// Books a transfer as a pair of trades at its price. One that has no price moves its lots all the same, so that
    /// margin follows them, and the error keeps the series from paying anything.
    pub fn hand_over(&mut self, book: &Standing, settles: Settles, handover: &Handover) -> Result<(), Blocked> {
        let Handover { day, from, to, lots, .. } = *handover;
        let price = if lots.is_zero() { Ok(Price::ZERO) } else { handover.price_in(book) };
        let price = price.inspect_err(|_| self.move_unpriced(from, to, lots))?;
        if book.series.product().is_worldscale() {
            self.move_result(from, to, lots, price)?;
        }
        self.trade(book, settles, Trade { day, account: from, lots: -lots, price });
        self.trade(book, settles, Trade { day, account: to, lots, price });
        Ok(())
    }
}
