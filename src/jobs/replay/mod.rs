//! Feeds stored inputs to the books, a day at a time. A run, a correction, `verify` and `explain`
//! are all this, with different series and days.

mod equities;
mod inputs;

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use settle::book::Outcome;
use settle::calendar::{DAWN, days};
use settle::equity::register::Transfer;
use settle::option::Right;
use settle::trade::Side;
use settle::{AccountId, Book, Catalogue, Lots, Series, SourceId};
use store::series::{Directory, Scope};
use store::trades::Terms;
use store::{Result, Tx};

pub use inputs::{Inputs, read_rates};

/// Which series a day is replayed for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    /// Those that have a book already.
    OpenBooks,
    /// All. A series met for the first time goes on from its latest stored close.
    AllFromStored,
    /// All. The replay began before any input, and trusts nothing that a run stored.
    AllFromNothing,
}

pub type Books = BTreeMap<Series, Book>;

pub struct Replay {
    pub inputs: Inputs,
    pub books: Books,
    /// The series whose positions may differ from the stored ones.
    pub moved: BTreeSet<Series>,
    /// What corporate actions did on each day that has been replayed.
    pub adjusted: BTreeMap<NaiveDate, Vec<Transfer>>,
}

/// Futures that an account got by exercise or assignment.
pub struct Delivered {
    pub option: Series,
    pub account: AccountId,
    pub future: Series,
    pub lots: Lots,
}

/// A day's trades, read but not yet booked.
pub struct Traded {
    trades: Vec<(Side, Terms)>,
    delivered: Vec<Delivered>,
}

impl Replay {
    /// Inputs that arrived after `as_of` are not seen.
    pub async fn new(tx: &mut Tx, catalogue: &Arc<Catalogue>, as_of: SourceId) -> Result<Self> {
        Ok(Self {
            inputs: Inputs::new(tx, catalogue, as_of).await?,
            books: Books::new(),
            moved: BTreeSet::new(),
            adjusted: BTreeMap::new(),
        })
    }

    pub fn scope(&self, reach: Reach) -> Scope {
        if reach == Reach::OpenBooks { self.inputs.directory.scope(self.books.keys()) } else { Scope::All }
    }

    /// Opens books as they stood on the morning of `day`, from their earlier trades.
    pub async fn rebuild(&mut self, tx: &mut Tx, series: &[&Series], day: NaiveDate) -> Result<()> {
        let mut books = Books::new();
        for &series in series {
            books.insert(series.clone(), self.stored_book(tx, series, day).await?);
        }
        let directory = &*self.inputs.directory;
        let scope = self.inputs.directory.scope(books.keys().filter(|series| series.equity().is_none()));
        self.inputs.book_register(tx, &mut books, day).await?;
        tx.trades_before(day, &scope, self.inputs.as_of, |side, terms| {
            book_trades(&mut books, directory, &[(side, terms)])
        })
        .await?;
        let earlier = DAWN..=day - Days::new(1);
        self.book_deals(tx, &mut books, earlier.clone()).await?;
        book_delivered(self.delivered(tx, earlier, |future| books.contains_key(future)).await?, &mut books);
        self.moved.extend(books.keys().cloned());
        self.books.append(&mut books);
        Ok(())
    }

    /// Replays each series from its own day up to `last`, and hands each day's outcomes to `visit`.
    pub async fn recompute<E: From<store::Error>>(
        &mut self,
        tx: &mut Tx,
        from: &BTreeMap<Series, NaiveDate>,
        last: NaiveDate,
        mut visit: impl AsyncFnMut(&mut Tx, NaiveDate, Scope, BTreeMap<Series, Outcome>) -> Result<(), E>,
    ) -> Result<(), E> {
        for day in from.values().min().into_iter().flat_map(|first| days(*first, last)) {
            let starting: Vec<&Series> =
                from.iter().filter(|(_, from)| **from == day).map(|(series, _)| series).collect();
            if !starting.is_empty() {
                self.rebuild(tx, &starting, day).await?;
            }
            let outcomes = self.day(tx, day, Reach::OpenBooks).await?;
            visit(tx, day, self.scope(Reach::OpenBooks), outcomes).await?;
        }
        Ok(())
    }

    /// Opens the remaining books that have positions, as the last run left them.
    pub async fn resume(&mut self, tx: &mut Tx, day: NaiveDate) -> Result<()> {
        for (id, positions) in tx.positions().await? {
            let series = self.inputs.directory.series(id)?;
            if !self.books.contains_key(series) {
                let mut book = self.stored_book(tx, series, day).await?;
                positions.into_iter().for_each(|position| book.carry(position));
                self.books.insert(series.clone(), book);
            }
        }
        Ok(())
    }

    /// Opens an empty book for each live series that is `wanted` and has none.
    pub async fn open_rest(&mut self, tx: &mut Tx, day: NaiveDate, wanted: impl Fn(&Series) -> bool) -> Result<()> {
        for series in self.inputs.directory.clone().iter().filter(|s| !s.is_strip() && day <= s.final_settlement_day())
        {
            if wanted(series) && !self.books.contains_key(series) {
                self.books.insert(series.clone(), self.stored_book(tx, series, day).await?);
            }
        }
        Ok(())
    }

    /// Adds a day's trades to books that are kept elsewhere.
    pub async fn book_day(&self, tx: &mut Tx, books: &mut Books, day: NaiveDate) -> Result<()> {
        let directory = &*self.inputs.directory;
        let scope = self.inputs.directory.scope(books.keys());
        self.inputs.book_transfers(tx, books).await?;
        tx.trades_on(day, &scope, self.inputs.as_of, |side, terms| book_trades(books, directory, &[(side, terms)]))
            .await?;
        self.book_deals(tx, books, day..=day).await?;
        book_delivered(self.delivered(tx, day..=day, |future| books.contains_key(future)).await?, books);
        Ok(())
    }

    async fn stored_book(&self, tx: &mut Tx, series: &Series, day: NaiveDate) -> Result<Book> {
        Ok(Book::new(series.clone(), tx.close_before(self.inputs.directory.id(series)?, day).await?, day))
    }

    /// Books the day's trades, and reads what the market said.
    pub async fn load(&mut self, tx: &mut Tx, day: NaiveDate, reach: Reach) -> Result<()> {
        let traded = self.read(tx, day, reach).await?;
        self.book(traded)
    }

    /// The part of [`load`](Self::load) that needs the database.
    pub async fn read(&mut self, tx: &mut Tx, day: NaiveDate, reach: Reach) -> Result<Traded> {
        let directory = &*self.inputs.directory.clone();
        let is_all = reach != Reach::OpenBooks;
        self.inputs.read_day(tx, day, &if is_all { Scope::All } else { directory.kin(self.books.keys()) }).await?;
        let mut trades = Vec::new();
        tx.trades_on(day, &self.scope(reach), self.inputs.as_of, |side, terms| {
            trades.push((side, terms));
            Ok(())
        })
        .await?;
        let delivered = self.delivered(tx, day..=day, |future| is_all || self.books.contains_key(future)).await?;

        if is_all {
            for id in trades.chunk_by(|a, b| a.1.series == b.1.series).map(|same| same[0].1.series) {
                self.moved.extend(directory.legs(id)?.iter().cloned());
            }
            self.moved.extend(delivered.iter().map(|delivered| delivered.future.clone()));
            let active = self.inputs.active(day)?.into_iter().chain(self.moved.iter().cloned());
            for series in active.filter(|series| !self.books.contains_key(series)).collect::<BTreeSet<_>>() {
                let book = match reach {
                    Reach::AllFromStored => self.stored_book(tx, &series, day).await?,
                    _ => Book::new(series.clone(), None, day),
                };
                self.books.insert(series, book);
            }
        }
        let mut books = std::mem::take(&mut self.books);
        self.inputs.book_transfers(tx, &mut books).await?;
        self.book_deals(tx, &mut books, day..=day).await?;
        self.books = books;
        self.inputs.read_for(tx, day, self.books.keys().filter(|series| day <= series.final_settlement_day())).await?;
        Ok(Traded { trades, delivered })
    }

    pub fn book(&mut self, Traded { trades, delivered }: Traded) -> Result<()> {
        for of_series in trades.chunk_by(|a, b| a.1.series == b.1.series) {
            book_trades(&mut self.books, &self.inputs.directory, of_series)?;
        }
        book_delivered(delivered, &mut self.books);
        Ok(())
    }

    /// The trades that do not offset are read with their ids.
    async fn book_deals(&self, tx: &mut Tx, books: &mut Books, days: RangeInclusive<NaiveDate>) -> Result<()> {
        let directory = &*self.inputs.directory;
        let by_trade = Vec::from_iter(books.keys().filter(|series| series.is_by_trade()));
        if by_trade.is_empty() {
            return Ok(());
        }
        for trade in tx.trade_list(None, days, &directory.scope(by_trade), self.inputs.as_of).await? {
            if let Some(book) = books.get_mut(directory.series(trade.terms.series)?) {
                book.deal(trade.into());
            }
        }
        Ok(())
    }

    /// What the European options that expired on some days gave of the `wanted` futures.
    pub async fn delivered(
        &self,
        tx: &mut Tx,
        days: RangeInclusive<NaiveDate>,
        wanted: impl Fn(&Series) -> bool,
    ) -> Result<Vec<Delivered>> {
        let mut delivered = Vec::new();
        let has_expired = |series: &&Series| series.is_european() && days.contains(&series.final_settlement_day());
        for option in self.inputs.directory.iter().filter(has_expired) {
            let strip = option.underlying();
            let is_call = option.option().is_some_and(|terms| terms.right == Right::Call);
            let futures = strip.legs();
            if futures.iter().any(&wanted) {
                for (account, lots) in self.inputs.exercised(tx, option).await?.lots {
                    let legs = futures
                        .iter()
                        .zip(strip.split(if is_call { lots } else { -lots }))
                        .filter(|(future, _)| wanted(future));
                    delivered.extend(legs.map(|(future, lots)| Delivered {
                        option: option.clone(),
                        account,
                        future: future.clone(),
                        lots,
                    }));
                }
            }
        }
        Ok(delivered)
    }

    pub fn settle(&mut self, day: NaiveDate) -> BTreeMap<Series, Outcome> {
        self.adjusted.extend(self.inputs.has_equities().then(|| (day, self.inputs.moves.transfers.clone())));
        let session = self.inputs.session(day);
        let mut outcomes = BTreeMap::new();
        for (series, book) in &mut self.books {
            let outcome = book.settle(&session);
            // An equity contract may move without a trade.
            if book.is_unfinished()
                || series.equity().is_some()
                || [series.last_trading_day(), series.final_settlement_day()].contains(&day)
            {
                self.moved.insert(series.clone());
            }
            outcomes.extend(outcome.map(|outcome| (series.clone(), outcome)));
        }
        outcomes
    }

    pub async fn day(&mut self, tx: &mut Tx, day: NaiveDate, reach: Reach) -> Result<BTreeMap<Series, Outcome>> {
        self.load(tx, day, reach).await?;
        Ok(self.settle(day))
    }
}

/// The trades are of one series. A strip's months that have no book here are outside this replay.
fn book_trades(books: &mut Books, directory: &Directory, trades: &[(Side, Terms)]) -> Result<()> {
    let Some(id) = trades.first().map(|(_, terms)| terms.series) else { return Ok(()) };
    let series = directory.series(id)?;
    if series.is_strip() {
        for (side, terms) in trades {
            for (month, lots) in directory.legs(id)?.iter().zip(series.split(side.signed(terms.lots))) {
                books
                    .get_mut(month)
                    .into_iter()
                    .for_each(|book| book.trade(terms.day, terms.account, lots, terms.price));
            }
        }
    } else if let Some(book) = books.get_mut(series).filter(|_| !series.is_by_trade()) {
        for (side, terms) in trades {
            book.trade(terms.day, terms.account, side.signed(terms.lots), terms.price);
        }
    }
    Ok(())
}

/// They are traded at the strike, on the expiry day.
fn book_delivered(delivered: Vec<Delivered>, books: &mut Books) {
    for Delivered { option, account, future, lots } in delivered {
        if let Some((book, terms)) = books.get_mut(&future).zip(option.option()) {
            book.trade(option.final_settlement_day(), account, lots, terms.strike);
        }
    }
}
