//! Puts stored trades into books. A trade whose series has no book at hand is outside the replay, and is passed over.

use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::Series;
use settle::book::{Booking, Deal};
use settle::trade::Side;
use store::series::Directory;
use store::trades::Terms;
use store::{Result, Tx};

use super::options::Delivered;
use super::{Books, Inputs};

impl Inputs {
    /// The trades of those series that keep them apart. Only these are read with their ids, which is slower.
    pub(super) async fn load_deals(
        &self,
        tx: &mut Tx,
        series: impl Iterator<Item = &Series>,
        days: RangeInclusive<NaiveDate>,
    ) -> Result<Vec<(Series, Deal)>> {
        let by_trade = Vec::from_iter(series.filter(|series| series.booking() == Booking::ByTrade));
        let mut deals = Vec::new();
        if !by_trade.is_empty() {
            for trade in tx.trade_list(None, days, &self.directory.scope(by_trade), self.as_of).await? {
                deals.push((self.directory.series(trade.terms.series)?.clone(), trade.into()));
            }
        }
        Ok(deals)
    }
}

pub fn book_deals(books: &mut Books, deals: Vec<(Series, Deal)>) {
    for (series, deal) in deals {
        if let Some(book) = books.get_mut(&series) {
            book.deal(deal);
        }
    }
}

/// The trades are all of one series. Those that stay apart are left to [`book_deals`].
pub fn book_trades(books: &mut Books, directory: &Directory, trades: &[(Side, Terms)]) -> Result<()> {
    let Some(id) = trades.first().map(|(_, terms)| terms.series) else { return Ok(()) };
    let series = directory.series(id)?;
    if series.is_strip() {
        let months = directory.legs(id)?;
        for (side, terms) in trades {
            for (month, lots) in months.iter().zip(series.split_on(side.signed(terms.lots), terms.day)) {
                if let Some(book) = books.get_mut(month) {
                    book.trade(terms.day, terms.account, lots, terms.price);
                }
            }
        }
    } else if let Some(book) = books.get_mut(series)
        && book.dependencies().booking != Booking::ByTrade
    {
        for (side, terms) in trades {
            book.trade(terms.day, terms.account, side.signed(terms.lots), terms.price);
        }
    }
    Ok(())
}

/// Delivered futures count as traded at the strike, on the expiry day.
pub fn book_delivered(books: &mut Books, delivered: Vec<Delivered>) {
    for Delivered { option, account, future, lots } in delivered {
        if let Some(book) = books.get_mut(&future)
            && let Some(terms) = option.option()
        {
            book.trade(option.final_settlement_day(), account, lots, terms.strike);
        }
    }
}
