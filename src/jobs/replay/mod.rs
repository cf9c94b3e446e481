//! Feeds stored inputs to the books, a day at a time. A run, a correction, `verify` and `explain`
//! are all this, with different series and days.

mod deliveries;
mod events;
mod handovers;
pub mod held;
mod inputs;
mod options;
mod ported;
mod quotes;
mod register;
mod trades;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use settle::book::{Booking, Deal, Handover, Outcome, Reads};
use settle::calendar::{EARLIEST_DAY, days};
use settle::closing::Close;
use settle::equity::early_end::EarlyEnd;
use settle::equity::register::Transfer;
use settle::trade::Side;
use settle::{Book, Catalogue, Series, SourceId};
use store::series::Scope;
use store::trades::Terms;
use store::{Result, Tx};

use deliveries::Deliveries;
use events::Events;

use options::{Delivered, OptionInputs};
use register::book_transfers;
use trades::{book_deals, book_delivered, book_trades};

pub use handovers::book_handovers;
pub use inputs::Inputs;
pub use quotes::{QuotesRead, instants_of, quote_of};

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
    /// The trades of the day that was entered last, with those of a series together.
    pub trades: Vec<(Side, Terms)>,
    /// The transfers of that day.
    pub handovers: Vec<(Series, Handover)>,
    deliveries: Deliveries,
}

/// All that one day adds to a replay. Settling it needs no database.
pub struct LoadedDay {
    day: NaiveDate,
    events: Events,
    options: OptionInputs,
    /// The day's trades, with those of a series together.
    trades: Vec<(Side, Terms)>,
    deals: Vec<(Series, Deal)>,
    delivered: Vec<Delivered>,
    handovers: Vec<(Series, Handover)>,
    /// The series whose positions those trades, deliveries and transfers change.
    traded: BTreeSet<Series>,
    /// Empty books for the series that the replay meets for the first time.
    new_books: Books,
    closes_left: BTreeMap<Series, Close>,
}

impl Replay {
    /// Inputs that arrived after `as_of` are not seen.
    pub async fn new(tx: &mut Tx, catalogue: &Arc<Catalogue>, as_of: SourceId) -> Result<Self> {
        let inputs = Inputs::new(tx, catalogue, as_of).await?;
        Ok(Self {
            inputs,
            books: Books::new(),
            moved: BTreeSet::new(),
            adjusted: BTreeMap::new(),
            trades: Vec::new(),
            handovers: Vec::new(),
            deliveries: Deliveries::default(),
        })
    }

    pub fn scope(&self, reach: Reach) -> Scope {
        if reach == Reach::OpenBooks { self.inputs.directory.scope(self.books.keys()) } else { Scope::All }
    }

    /// Loads a day and settles it.
    pub async fn day(&mut self, tx: &mut Tx, day: NaiveDate, reach: Reach) -> Result<BTreeMap<Series, Outcome>> {
        let loaded = self.load(tx, day, reach).await?;
        self.settle(loaded)
    }

    /// Reads a day's inputs. It changes no book, and nothing of the market but how far its fixings reach.
    pub async fn load(&mut self, tx: &mut Tx, day: NaiveDate, reach: Reach) -> Result<LoadedDay> {
        let directory = self.inputs.directory.clone();
        let is_all = reach != Reach::OpenBooks;
        let priced = if is_all { Scope::All } else { directory.kin(self.books.keys()) };
        let mut events = self.inputs.load_events(tx, day, &priced, &self.books).await?;
        let mut trades = Vec::new();
        tx.trades_on(day, &self.scope(reach), self.inputs.as_of, |side, terms| {
            trades.push((side, terms));
            Ok(())
        })
        .await?;
        let delivered =
            self.inputs.delivered(tx, day..=day, |future| is_all || self.books.contains_key(future)).await?;

        let handovers =
            self.inputs.handovers(tx, day..=day, |series| is_all || self.books.contains_key(series)).await?;

        let mut traded = BTreeSet::new();
        let mut new_books = Books::new();
        if is_all {
            for of_series in trades.chunk_by(|a, b| a.1.series == b.1.series) {
                traded.extend(directory.legs(of_series[0].1.series)?.iter().cloned());
            }
            traded.extend(delivered.iter().map(|delivered| delivered.future.clone()));
            traded.extend(handovers.iter().map(|(series, _)| series.clone()));
            for series in self.inputs.active(&events)?.iter().chain(&traded).chain(&self.moved) {
                if !self.books.contains_key(series) && !new_books.contains_key(series) {
                    let book = match reach {
                        Reach::AllFromStored => self.stored_book(tx, series, day).await?,
                        Reach::AllFromNothing | Reach::OpenBooks => Book::new(series.clone(), None, day),
                    };
                    new_books.insert(series.clone(), book);
                }
            }
        }

        events.drop_untrusted_closes(&new_books);

        let booked = || self.books.keys().chain(new_books.keys());
        let has_book = |series: &Series| self.books.contains_key(series) || new_books.contains_key(series);
        let closes_left = self.inputs.closes_left(tx, &events.moves.transfers, has_book).await?;
        let deals = self.inputs.load_deals(tx, booked(), day..=day).await?;
        let live = Vec::from_iter(booked().filter(|series| day <= series.final_settlement_day()));
        let options = self.inputs.load_options(tx, day, &live).await?;
        self.inputs.read_fixings_for(tx, day, &live).await?;
        Ok(LoadedDay { day, events, options, trades, deals, delivered, handovers, traded, new_books, closes_left })
    }

    /// Enters a day's market and books its trades, so that the books stand just before their settlement.
    pub fn enter(&mut self, loaded: LoadedDay) -> Result<()> {
        self.inputs.enter_events(loaded.events);
        self.inputs.enter_options(loaded.options);
        self.books.extend(loaded.new_books);
        self.moved.extend(loaded.traded);
        book_transfers(&mut self.books, &self.inputs.moves.transfers, &loaded.closes_left);
        book_deals(&mut self.books, loaded.deals);
        for of_series in loaded.trades.chunk_by(|a, b| a.1.series == b.1.series) {
            book_trades(&mut self.books, &self.inputs.directory, of_series)?;
        }
        book_delivered(&mut self.books, loaded.delivered);
        book_handovers(&mut self.books, &loaded.handovers);
        self.trades = loaded.trades;
        self.handovers = loaded.handovers;
        Ok(())
    }

    /// Enters a day, and settles every book.
    pub fn settle(&mut self, loaded: LoadedDay) -> Result<BTreeMap<Series, Outcome>> {
        let day = loaded.day;
        self.enter(loaded)?;
        if self.inputs.any_series_reads(Reads::CorporateActions) {
            self.adjusted.insert(day, self.inputs.moves.transfers.clone());
        }
        let session = self.inputs.session(day);
        let mut outcomes = BTreeMap::new();
        for (series, book) in &mut self.books {
            if let Some(outcome) = book.settle(&session) {
                outcomes.insert(series.clone(), outcome);
            }
            let is_key_day = day == series.last_trading_day() || day == series.final_settlement_day();
            let may_move_untraded = book.dependencies().inputs.contains(&Reads::CorporateActions);
            if is_key_day || may_move_untraded || book.is_unfinished() {
                self.moved.insert(series.clone());
            }
        }
        self.deliveries.add_day(day, &self.books, &outcomes);
        Ok(outcomes)
    }

    /// Opens books as they stood on the morning of `day`, from their earlier trades.
    pub async fn rebuild(&mut self, tx: &mut Tx, series: &[&Series], day: NaiveDate) -> Result<()> {
        let mut books = self.rebuilt(tx, series, day).await?;
        self.moved.extend(books.keys().cloned());
        self.books.append(&mut books);
        Ok(())
    }

    /// The books that [`rebuild`](Self::rebuild) would open, to be kept elsewhere.
    pub async fn rebuilt(&mut self, tx: &mut Tx, series: &[&Series], day: NaiveDate) -> Result<Books> {
        let mut books = Books::new();
        for &series in series {
            books.insert(series.clone(), self.stored_book(tx, series, day).await?);
        }
        self.inputs.book_register(tx, &mut books, day).await?;

        // The register has moved the equity contracts. What moves of the others depends on what was held on the day.
        let last = day - Days::new(1);
        let is_summed = |series: &Series| books.contains_key(series) && series.booking() != Booking::ThroughRegister;
        let mut handovers = self.inputs.handovers(tx, EARLIEST_DAY..=last, is_summed).await?;
        self.inputs.find_earlier_closes(tx, &mut handovers).await?;
        let mut first = EARLIEST_DAY;
        for of_day in handovers.chunk_by(|a, b| a.1.day == b.1.day) {
            let moved_on = of_day[0].1.day;
            self.book_earlier_trades(tx, &mut books, first, moved_on).await?;
            book_handovers(&mut books, of_day);
            first = moved_on + Days::new(1);
        }
        self.book_earlier_trades(tx, &mut books, first, last).await?;
        Ok(books)
    }

    /// Adds the trades of some days to the books that are not filled from the register.
    async fn book_earlier_trades(
        &self,
        tx: &mut Tx,
        books: &mut Books,
        first: NaiveDate,
        last: NaiveDate,
    ) -> Result<()> {
        let directory = &*self.inputs.directory;
        let summed = directory.scope(books.keys().filter(|series| series.booking() != Booking::ThroughRegister));
        tx.trades_during(first..=last, &summed, self.inputs.as_of, |side, terms| {
            book_trades(books, directory, &[(side, terms)])
        })
        .await?;
        self.book_deals_and_deliveries(tx, books, first, last).await
    }

    /// Replays each series from its own day up to `last`, and hands each day's outcomes to `visit`.
    pub async fn recompute<E: From<store::Error>>(
        &mut self,
        tx: &mut Tx,
        from: &BTreeMap<Series, NaiveDate>,
        last: NaiveDate,
        mut visit: impl AsyncFnMut(&mut Tx, &Self, NaiveDate, Scope, BTreeMap<Series, Outcome>) -> Result<(), E>,
    ) -> Result<(), E> {
        let Some(&first_asked) = from.values().min() else { return Ok(()) };
        // Whether a series that has ended early is settled or still blocked shows only on its last day.
        let mut opens = from.clone();
        for (series, day) in &mut opens {
            if let Some(end) = EarlyEnd::of(series, &self.inputs.market.actions) {
                *day = end.day.min(*day);
            }
        }
        let first = opens.values().copied().fold(first_asked, Ord::min);
        for day in days(first, last) {
            let starting: Vec<&Series> =
                opens.iter().filter(|(_, opens)| **opens == day).map(|(series, _)| series).collect();
            if !starting.is_empty() {
                self.rebuild(tx, &starting, day).await?;
            }
            let outcomes = self.day(tx, day, Reach::OpenBooks).await?;
            if day >= first_asked {
                visit(tx, self, day, self.scope(Reach::OpenBooks), outcomes).await?;
            }
        }
        Ok(())
    }

    /// Opens the remaining books that have positions, as the last run left them.
    pub async fn resume(&mut self, tx: &mut Tx, day: NaiveDate) -> Result<()> {
        for (id, positions) in tx.positions().await? {
            let series = self.inputs.directory.series(id)?;
            if !self.books.contains_key(series) {
                let mut book = self.stored_book(tx, series, day).await?;
                for position in positions {
                    book.carry(position);
                }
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

    /// Adds the entered day's adjustments, trades and transfers to books that are kept elsewhere.
    pub async fn book_day(&self, tx: &mut Tx, books: &mut Books, day: NaiveDate) -> Result<()> {
        self.book_day_before_handovers(tx, books, day).await?;
        let handovers = self.inputs.handovers(tx, day..=day, |series| books.contains_key(series)).await?;
        book_handovers(books, &handovers);
        Ok(())
    }

    /// Some books as the transfers of `day` find them: after its adjustments and trades. It enters those adjustments.
    pub async fn books_before_handovers(&mut self, tx: &mut Tx, series: &[&Series], day: NaiveDate) -> Result<Books> {
        let mut books = self.rebuilt(tx, series, day).await?;
        self.inputs.moves = self.inputs.load_moves(tx, day).await?;
        self.book_day_before_handovers(tx, &mut books, day).await?;
        Ok(books)
    }

    async fn book_day_before_handovers(&self, tx: &mut Tx, books: &mut Books, day: NaiveDate) -> Result<()> {
        let directory = &*self.inputs.directory;
        let transfers = &self.inputs.moves.transfers;
        let closes_left = self.inputs.closes_left(tx, transfers, |series| books.contains_key(series)).await?;
        book_transfers(books, transfers, &closes_left);
        let scope = directory.scope(books.keys());
        tx.trades_on(day, &scope, self.inputs.as_of, |side, terms| book_trades(books, directory, &[(side, terms)]))
            .await?;
        self.book_deals_and_deliveries(tx, books, day, day).await
    }

    async fn book_deals_and_deliveries(
        &self,
        tx: &mut Tx,
        books: &mut Books,
        first: NaiveDate,
        last: NaiveDate,
    ) -> Result<()> {
        let deals = self.inputs.load_deals(tx, books.keys(), first..=last).await?;
        book_deals(books, deals);
        let delivered = self.inputs.delivered(tx, first..=last, |future| books.contains_key(future)).await?;
        book_delivered(books, delivered);
        Ok(())
    }

    /// An empty book that goes on from the series' latest stored close before `day`.
    async fn stored_book(&self, tx: &mut Tx, series: &Series, day: NaiveDate) -> Result<Book> {
        let close = tx.close_before(self.inputs.directory.id(series)?, day).await?;
        Ok(Book::new(series.clone(), close, day))
    }
}
