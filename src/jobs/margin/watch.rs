//! The whole house's margin, kept up to date as inputs arrive and time passes.
//!
//! The day's trades, quotes, collateral and requirements reach only what they touch. Anything else is
//! rare, and loads it all again: a new day, a run, a fixing, a rule, or an input for an earlier day.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, Days, NaiveDate, Utc};
use settle::account::Accounts;
use settle::book::{Booking, Deal, Reads};
use settle::calendar::days;
use settle::closing::clearing_ends;
use settle::margin::collateral::Balance;
use settle::margin::{HouseMargin, Marker, Requirement, Shocks};
use settle::{AccountId, Book, Catalogue, Lots, Origin, Price, Series};
use store::Tx;
use store::bank::Collecting;
use store::margins::Figures;
use store::market::QuoteKey;
use store::runs::Run;
use store::series::Scope;
use store::tips::Tips;
use store::touches::Touches;

use super::collateral;
use super::defaulters::Declared;
use super::fallen_due::{self, Known};
use super::quotes::DayQuotes;
use super::{figures_of, load};
use crate::jobs::Context;
use crate::jobs::corrections::{self, Dirty};
use crate::jobs::replay::{Books, Inputs, QuotesRead, Reach, Replay};
use crate::jobs::unpaid::{Ledger, Unposted};

/// The whole house's margin at one time, with the books and inputs that it rests on.
pub struct Watch {
    pub(crate) house: HouseMargin,
    /// The moment that is evaluated.
    pub time: DateTime<Utc>,
    /// The newest stored things that it has taken in.
    pub tips: Tips,
    /// What it has taken in of instructions.
    pub(super) collecting: Option<Collecting>,
    /// Its books are as they stood before the day's trades.
    replay: Replay,
    quotes: DayQuotes,
    /// The last day that was signed off when it was loaded.
    signed_off: Option<NaiveDate>,
    last_run: Option<Run>,
    /// The day of those books' next settlement.
    opens: NaiveDate,
    /// The cash of earlier days that no run has posted yet.
    unposted: Vec<Unposted>,
    defaulters: Declared,
}

/// A day counts as settled once its clearing hours are over, or its run is, so that a replay of it sees it unfold.
fn first_open_day(time: DateTime<Utc>, last_run: Option<&Run>, catalogue: &Catalogue) -> NaiveDate {
    let day = catalogue.house.day_of(time);
    let is_settled = |run: &Run| run.day >= day && (time >= catalogue.end_of(day) || time >= run.finished_at);
    if last_run.is_some_and(is_settled) { day + Days::new(1) } else { day }
}

impl Watch {
    /// Evaluates a time on all that is stored.
    pub async fn load(cx: &Context, tx: &mut Tx, time: DateTime<Utc>) -> Result<Self> {
        let tips = tx.tips().await?;
        Self::load_known(cx, tx, time, tips, false).await
    }

    /// Evaluates a time on the sources and runs up to those of `tips`. With `is_settled`, the day counts as settled,
    /// however early the time.
    pub async fn load_known(
        cx: &Context,
        tx: &mut Tx,
        time: DateTime<Utc>,
        tips: Tips,
        is_settled: bool,
    ) -> Result<Self> {
        let collecting = load::collecting(tx, &cx.catalogue, time).await?;
        Self::load_with(cx, tx, time, tips, is_settled, collecting).await
    }

    /// As [`load_known`](Self::load_known), on what was once known of instructions.
    pub(super) async fn load_with(
        cx: &Context,
        tx: &mut Tx,
        time: DateTime<Utc>,
        tips: Tips,
        is_settled: bool,
        collecting: Option<Collecting>,
    ) -> Result<Self> {
        let day = cx.catalogue.house.day_of(time);
        let last_run = tx.run(tips.run).await?;
        let opens =
            if is_settled { day + Days::new(1) } else { first_open_day(time, last_run.as_ref(), &cx.catalogue) };
        let mut replay = Replay::new(tx, &cx.catalogue, tips.source).await?;
        replay.inputs.quotes_read = QuotesRead::Deciding;
        let mut previous_closes = BTreeMap::new();
        let unposted = open_books(tx, &mut replay, last_run.as_ref(), opens, &mut previous_closes).await?;
        let mut house = load::house(&replay.inputs, day)?;
        load::day(&mut house, tx, &mut replay.inputs, day).await?;
        for Unposted { series, cash, .. } in &unposted {
            house.add_unpaid(series, cash);
        }
        for posted in tx.owed_after(day, opens - Days::new(1), tips.run).await? {
            load::unpaid(&mut house, &replay.inputs, &posted.posting)?;
        }
        load::ported_cash(&mut house, &replay.inputs, opens - Days::new(1))?;
        load::uncollected(&mut house, tx, &replay.inputs, collecting).await?;
        load::accounts(&mut house, tx, &replay.inputs, time, None).await?;
        load::repos(&mut house, tx, &mut replay.inputs, opens - Days::new(1)).await?;
        replay.inputs.quotes_read = QuotesRead::None;
        replay.inputs.read_day(tx, day, &Scope::All).await?;
        replay.inputs.quotes_read = QuotesRead::Deciding;
        let mut quotes = DayQuotes::open(tx, &replay.inputs, day, time).await?;
        quotes.advance(tx, &mut replay.inputs, Vec::new(), time, opens > day).await?;
        let last_run_day = last_run.as_ref().map(|run| run.day.min(opens - Days::new(1)));
        house.set_last_stored_day(last_run_day.map(|day| cx.catalogue.clearing_day_on_or_before(day)));
        let signed_off = tx.last_sign_off().await?.map(|sign_off| sign_off.day);
        let defaulters = Declared::read(tx, tips.source).await?;
        let mut watch =
            Self { house, time, tips, collecting, replay, quotes, signed_off, last_run, opens, unposted, defaulters };
        watch.count_fallen_due(tx).await?;
        watch.count_defaulters(tx).await?;
        watch.read_for_books(tx).await?;
        watch.book_trades(tx, watch.replay.books.clone()).await?;
        load::stocks(&mut watch.house, tx, &mut watch.replay, opens - Days::new(1)).await?;
        load::previous_closes(&mut watch.house, tx, &watch.replay.inputs, signed_off, &previous_closes).await?;
        load::overdue(&mut watch.house, tx, &mut watch.replay, opens - Days::new(1)).await?;
        watch.revalue();
        Ok(watch)
    }

    /// Each margin account's name and figures.
    pub fn figures(&self) -> Vec<(String, Figures)> {
        let roster = self.house.roster();
        roster.ids().map(|id| (roster[id].name.clone(), figures_of(&self.house, id))).collect()
    }

    /// The accounts as they stand on the day that is evaluated.
    pub(crate) fn accounts(&self) -> Accounts {
        self.inputs().account_history.on(self.house.day())
    }

    pub(crate) fn inputs(&self) -> &Inputs {
        &self.replay.inputs
    }

    /// The ledger as far as it counts at this time.
    pub(in crate::jobs) fn ledger(&self) -> Ledger<'_> {
        Ledger {
            inputs: self.inputs(),
            day: self.house.day(),
            run: self.tips.run,
            settled: self.opens - Days::new(1),
            unposted: &self.unposted,
            follows_bank: self.collecting.is_some(),
        }
    }

    /// The time up to which quotes count. None once the day is settled, as all its prices count then.
    fn until(&self) -> Option<DateTime<Utc>> {
        (self.opens == self.house.day()).then_some(self.time)
    }

    pub(crate) fn marker(&self) -> Marker<'_> {
        self.house.marker(&self.inputs().market, &self.inputs().catalogue.house, self.until())
    }

    /// Values every position at prices that are moved so, in place of any earlier supposition.
    pub fn suppose(&mut self, shocks: Shocks) {
        self.house.suppose(shocks);
        self.revalue();
    }

    /// Values every position again.
    pub fn revalue(&mut self) {
        self.house.clear_parts();
        self.scan(|_| true);
        self.house.total();
    }

    fn scan(&mut self, wanted: impl Fn(&str) -> bool) {
        let inputs = &self.replay.inputs;
        self.house.scan(&inputs.market, &inputs.catalogue.house, self.until(), &wanted);
        self.house.judge_prices(&inputs.market, &inputs.catalogue, self.until(), &wanted);
    }

    /// Takes in what has been stored since, and what has fallen due up to `time`.
    pub async fn advance(&mut self, cx: &Context, tx: &mut Tx, time: DateTime<Utc>) -> Result<()> {
        let tips = tx.tips().await?;
        let day = self.house.day();
        let touches = tx.touches_after(self.tips.source).await?;
        let arrived = tx.quote_versions_after(self.tips.source).await?;
        if arrived.iter().any(|version| self.is_backdated(&version.key))
            || self.must_reload(&cx.catalogue, time, tips, &touches)
            || self.has_sign_off_to_take_in(tx).await?
            || self.inputs().lacks_stock_news(tx, &touches, tips.source).await?
        {
            *self = Self::load_known(cx, tx, time, tips, false).await?;
            return Ok(());
        }
        let since = std::mem::replace(&mut self.time, time);
        let known = std::mem::replace(&mut self.tips, tips);
        self.replay.inputs.as_of = tips.source;

        if tips.series != known.series {
            self.replay.inputs.read_directory(tx).await?;
            self.replay.open_rest(tx, self.opens, |_| true).await?;
        }
        let directory = self.replay.inputs.directory.clone();
        let mut touched = self.quotes.advance(tx, &mut self.replay.inputs, arrived, time, self.opens > day).await?;
        touched.extend(self.closed_since(since));
        if !touches.prices.is_empty() {
            self.replay
                .inputs
                .read_given_prices(tx, day, &Scope::Only(touches.prices.keys().copied().collect()))
                .await?;
        }
        let mut traded = Books::new();
        for id in touches.series.keys() {
            let series = directory.series(*id)?;
            let delivered = series.delivered_futures();
            let books = directory.legs(*id)?.iter().chain(&delivered).filter_map(|leg| self.replay.books.get(leg));
            traded.extend(books.map(|book| (book.series().clone(), book.clone())));
            if series.reads(Reads::Repos) {
                self.replay.inputs.read_bonds(tx).await?;
                load::repos(&mut self.house, tx, &mut self.replay.inputs, self.opens - Days::new(1)).await?;
            }
        }
        for id in touches.series.keys().chain(touches.prices.keys()) {
            touched.insert(directory.series(*id)?.product().code.clone());
        }
        // A volatility touches its series as a price does.
        if tips.volatilities != known.volatilities || tips.series != known.series || !traded.is_empty() {
            self.read_for_books(tx).await?;
        }
        self.book_trades(tx, traded).await?;
        let twins =
            cx.catalogue.products().filter(|product| product.twin.as_ref().is_some_and(|t| touched.contains(&t.code)));
        touched.extend(Vec::from_iter(twins.map(|product| product.code.clone())));
        if !touched.is_empty() {
            self.scan(|code| touched.contains(code));
        }
        let collecting = load::collecting(tx, &cx.catalogue, time).await?;
        let has_collection_news = collecting != self.collecting;
        if has_collection_news {
            self.collecting = collecting;
            load::uncollected(&mut self.house, tx, &self.replay.inputs, collecting).await?;
            self.count_fallen_due(tx).await?;
        }

        let mut moved = tx.moved::<Balance>(known.balances, since, time).await?;
        moved.extend(collateral::moved(tx, known.source, since, time).await?);
        moved.extend(tx.moved::<Requirement>(known.requirements, since, time).await?);
        let ids: BTreeSet<_> = moved.iter().filter_map(|name| self.house.roster().find(name)).collect();
        // Beyond a few accounts, one query for all is quicker than one for each.
        if ids.len() > 20 {
            load::accounts(&mut self.house, tx, &self.replay.inputs, time, None).await?;
        } else {
            for id in ids {
                load::accounts(&mut self.house, tx, &self.replay.inputs, time, Some(id)).await?;
            }
        }
        if has_collection_news || !moved.is_empty() {
            self.count_defaulters(tx).await?;
        }
        self.house.total();
        Ok(())
    }

    async fn count_defaulters(&mut self, tx: &mut Tx) -> Result<()> {
        for (id, balance) in self.defaulters.balances(&self.house, tx, self.ledger()).await? {
            self.house.set_defaulters_balance(id, balance);
        }
        Ok(())
    }

    async fn count_fallen_due(&mut self, tx: &mut Tx) -> Result<()> {
        let Some(run) = &self.last_run else { return Ok(()) };
        let known = Known { run: run.id, run_day: run.day, settled: self.opens - Days::new(1), unwritten: &[] };
        fallen_due::count(&mut self.house, tx, &self.replay.inputs, self.collecting, known).await
    }

    /// A sign-off ends the doubt about a far close. What it does to cash needs no reload.
    async fn has_sign_off_to_take_in(&self, tx: &mut Tx) -> Result<bool> {
        if !self.house.has_far_prices() {
            return Ok(false);
        }
        Ok(tx.last_sign_off().await?.map(|sign_off| sign_off.day) != self.signed_off)
    }

    /// Whether something has changed that cannot be taken in piece by piece.
    fn must_reload(&self, catalogue: &Catalogue, time: DateTime<Utc>, tips: Tips, touches: &Touches) -> bool {
        let known = self.tips;
        let has_new_basis =
            tips.run != known.run || tips.accounts != known.accounts || tips.margin_rules != known.margin_rules;
        let is_another_day = catalogue.house.day_of(time) != self.house.day()
            || first_open_day(time, self.last_run.as_ref(), catalogue) != self.opens;
        // An exercise may change who is assigned, and a trade what a corporate action makes of the positions.
        let may_move_positions =
            tips.exercises != known.exercises || (!touches.series.is_empty() && !self.inputs().moves.open.is_empty());
        let has_fixings = !touches.indices.is_empty();
        let is_backdated = touches.series.values().chain(touches.prices.values()).any(|span| span.first < self.opens);
        has_new_basis || time < self.time || is_another_day || may_move_positions || has_fixings || is_backdated
    }

    /// Whether a quote counts toward a close that the books have already. Touches do not tell, as most quotes leave none.
    fn is_backdated(&self, quote: &QuoteKey) -> bool {
        let house = &self.inputs().catalogue.house;
        let day = house.day_of(quote.time);
        let is_after_hours = |series| quote.time > clearing_ends(series, day, house);
        day < self.opens && !self.inputs().directory.series(quote.series).is_ok_and(is_after_hours)
    }

    /// The products with a price or a quote whose clearing hours have ended since.
    fn closed_since(&self, since: DateTime<Utc>) -> BTreeSet<String> {
        let house = &self.inputs().catalogue.house;
        let passed = house.local(since)..=house.local(self.time);
        let products = self.inputs().market.offered.keys().map(Series::product);
        let closed = products.filter(|product| passed.contains(&self.house.day().and_time(product.clearing_ends)));
        closed.map(|product| product.code.clone()).collect()
    }

    async fn read_for_books(&mut self, tx: &mut Tx) -> Result<()> {
        Ok(self.replay.inputs.read_for(tx, self.house.day(), self.replay.books.keys()).await?)
    }

    /// Adds the day's trades to some of the morning's books, and margins the result.
    async fn book_trades(&mut self, tx: &mut Tx, mut books: Books) -> Result<()> {
        if self.opens == self.house.day() && !books.is_empty() {
            self.replay.book_day(tx, &mut books, self.house.day()).await?;
        }
        for book in books.values() {
            self.house.hold(book, &self.replay.inputs.market);
        }
        Ok(())
    }

    /// The books that keep costs, with the day's trades and transfers. Margin's exposures do not show those costs.
    pub(crate) async fn books_with_costs(&self, tx: &mut Tx) -> Result<Books> {
        let mut books = self.replay.books.clone();
        books.retain(|series, _| series.moves_with_cost());
        if self.opens == self.house.day() && !books.is_empty() {
            self.replay.book_day(tx, &mut books, self.house.day()).await?;
        }
        Ok(books)
    }

    /// Supposes trades that are not stored: each an account, a series, its signed lots and its price.
    pub async fn propose(&mut self, tx: &mut Tx, trades: &[(AccountId, Series, Lots, Price)]) -> Result<()> {
        for &(account, ref series, lots, rate) in trades {
            for (leg, lots) in series.legs().into_iter().zip(series.split_on(lots, self.opens)) {
                let book = self.replay.books.entry(leg.clone()).or_insert_with(|| Book::new(leg, None, self.opens));
                if series.booking() == Booking::ByTrade {
                    let trade_id = String::new();
                    let origin = Origin { source: self.tips.source, line: 0 };
                    book.deal(Deal { trade_id, day: self.opens, account, lots, rate, origin });
                } else {
                    book.trade(self.opens, account, lots, rate);
                }
            }
        }
        self.read_for_books(tx).await?;
        let directory = &self.replay.inputs.directory;
        let (stored, new): (Books, Books) =
            self.replay.books.clone().into_iter().partition(|(s, _)| directory.id(s).is_ok());
        for book in new.values() {
            self.house.hold(book, &self.replay.inputs.market);
        }
        self.book_trades(tx, stored).await
    }
}

/// Opens every live series' book as on the morning of `opens`. Returns the cash that no run has posted yet.
/// Each series that it closes on the way leaves the close before in `previous_closes`.
async fn open_books(
    tx: &mut Tx,
    replay: &mut Replay,
    last: Option<&Run>,
    opens: NaiveDate,
    previous_closes: &mut BTreeMap<Series, Price>,
) -> Result<Vec<Unposted>> {
    let directory = replay.inputs.directory.clone();
    let as_of = replay.inputs.as_of;
    let mut unposted = Vec::new();
    let is_latest = last.map(|run| run.id) == tx.last_run().await?.map(|run| run.id);
    let first = match last {
        None => tx.first_day(&Scope::All, as_of).await?.unwrap_or(opens).min(opens),
        Some(last) if last.day < opens && is_latest => {
            for (_, series, cash) in corrections::catch_up(tx, replay, last).await? {
                let business_date = series.product().calendar.after(last.day).min(opens - Days::new(1)).max(last.day);
                let value_date = cash.value_date(series.product(), business_date, true);
                unposted.push(Unposted { series, business_date, value_date, cash });
            }
            last.day + Days::new(1)
        }
        // The stored positions are a later day's.
        Some(last) => {
            let first = opens.min(last.day + Days::new(1));
            // A book that is blocked says so only once it has tried a day, and may be held past its last.
            let mut unfinished = Dirty::new();
            for id in tx.unfinished().await? {
                let series = directory.series(id)?;
                let tried = series.product().calendar.on_or_before(first - Days::new(1));
                unfinished.insert(series.clone(), tried.min(series.final_settlement_day()));
            }
            replay
                .recompute(
                    tx,
                    &unfinished,
                    first - Days::new(1),
                    async |_: &mut Tx, _: &Replay, _, _, _| anyhow::Ok(()),
                )
                .await?;
            let live = directory.iter().filter(|series| !series.is_strip() && first <= series.final_settlement_day());
            let rest = Vec::from_iter(live.filter(|series| !unfinished.contains_key(*series)));
            replay.rebuild(tx, &rest, first).await?;
            first
        }
    };
    for day in days(first, opens - Days::new(1)) {
        for (series, outcome) in replay.day(tx, day, Reach::AllFromStored).await? {
            if outcome.close().is_some()
                && let Some(previous) = outcome.previous_close()
            {
                previous_closes.insert(series.clone(), previous.price);
            }
            for cash in outcome.cash {
                let value_date = cash.value_date(series.product(), day, false);
                unposted.push(Unposted { series: series.clone(), business_date: day, value_date, cash });
            }
        }
    }
    replay.books.retain(|_, book| book.outlasts(opens - Days::new(1)));
    replay.open_rest(tx, opens, |_| true).await?;
    Ok(unposted)
}
