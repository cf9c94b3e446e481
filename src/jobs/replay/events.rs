//! What happened on one day, trades aside: prices, quotes, repos, drawings and corporate actions.
//!
//! A calendar may close a day after an input was stored for it. The input then belongs to its next clearing day.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::book::Reads;
use settle::closing::Close;
use settle::equity::register::Register;
use settle::fund::{ClosingEntries, ClosingEntry, Drawing};
use settle::market::{Offered, Sourced};
use settle::repo::{Repo, RepoTrade};
use settle::{AccountId, Origin, Series};
use store::market::standing;
use store::series::Scope;
use store::{Result, Tx};

use super::{Books, Inputs};

type Drawings = Vec<(AccountId, String, Drawing, Origin)>;

pub struct Events {
    day: NaiveDate,
    offered: BTreeMap<Series, Offered>,
    month_closes: BTreeMap<Series, Close>,
    pub(super) moves: Register,
    drawings: Drawings,
    closing_entries: ClosingEntries,
    repos: BTreeMap<Series, Vec<RepoTrade>>,
}

impl Events {
    /// Drops the stored close of each month whose new book has none, as in a replay that trusts nothing stored.
    pub(super) fn drop_untrusted_closes(&mut self, new_books: &Books) {
        self.month_closes.retain(|month, _| new_books.get(month).is_none_or(|book| book.close().is_some()));
    }
}

impl Inputs {
    /// `scope` limits the prices and quotes. `books` are those that the replay has open, as on the morning of the day.
    pub(super) async fn load_events(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        scope: &Scope,
        books: &Books,
    ) -> Result<Events> {
        let offered = self.load_offers(tx, day, scope).await?;
        let (drawings, closing_entries) = self.load_defaults(tx, day).await?;
        Ok(Events {
            day,
            month_closes: self.load_month_closes(tx, day, &offered, books).await?,
            offered,
            moves: self.load_moves(tx, day).await?,
            drawings,
            closing_entries,
            repos: self.load_repos(tx, day).await?,
        })
    }

    /// Makes them the market's, in place of the last day's.
    pub(super) fn enter_events(
        &mut self,
        Events { day: _, offered, month_closes, mut moves, drawings, closing_entries, repos }: Events,
    ) {
        self.month_closes = month_closes;
        self.market.offered = offered;
        self.market.drawings = drawings;
        self.market.closing_entries = closing_entries;
        self.market.repos = repos;
        self.market.held = std::mem::take(&mut moves.held);
        self.moves = moves;
    }

    /// The previous closes of the months of the day's strips. An open book's may be newer than the stored one.
    async fn load_month_closes(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        offered: &BTreeMap<Series, Offered>,
        books: &Books,
    ) -> Result<BTreeMap<Series, Close>> {
        let months = BTreeSet::from_iter(offered.keys().filter(|series| series.is_strip()).flat_map(Series::legs));
        let mut closes = BTreeMap::new();
        for month in months {
            let close = match books.get(&month) {
                Some(book) => book.close(),
                None => tx.close_before(self.directory.id(&month)?, day).await?,
            };
            if let Some(close) = close {
                closes.insert(month, close);
            }
        }
        Ok(closes)
    }

    async fn load_offers(&self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<BTreeMap<Series, Offered>> {
        let mut offers = self.load_given_prices(tx, day, scope).await?;
        for (id, quotes) in self.load_quotes(tx, day, scope).await? {
            offers.entry(self.directory.series(id)?.clone()).or_default().quotes = quotes;
        }
        Ok(offers)
    }

    pub(super) async fn load_given_prices(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<BTreeMap<Series, Offered>> {
        let mut offers = BTreeMap::<Series, Offered>::new();
        for (key, (given, origin)) in standing(tx.price_versions(day, day, scope, self.as_of).await?) {
            let offered = offers.entry(self.directory.series(key.series)?.clone()).or_default();
            let price = Sourced { value: given.price, origin };
            match given.reason {
                Some(reason) => offered.overridden = Some((price, reason)),
                None => offered.provider = Some(price),
            }
        }
        Ok(offers)
    }

    /// The days whose `input` may be posted on `day`. Each product has its own calendar, so this covers them all.
    pub(super) fn days_posted_on(&self, day: NaiveDate, input: Reads) -> Option<RangeInclusive<NaiveDate>> {
        let readers = self.directory.iter().filter(|series| series.reads(input));
        let calendars = readers.map(|series| &series.product().calendar);
        calendars.filter_map(|calendar| calendar.days_handled_on(day)).min_by_key(|days| *days.start())
    }

    /// What defaults post on a day: the drawings that move cash, and the closing entries.
    async fn load_defaults(&self, tx: &mut Tx, day: NaiveDate) -> Result<(Drawings, ClosingEntries)> {
        let mut drawings = Vec::new();
        let mut closing = ClosingEntries::default();
        let Some(days) = self.days_posted_on(day, Reads::Drawings) else { return Ok((drawings, closing)) };
        let is_today = |currency, date| {
            let series = Series::drawings(currency, &self.catalogue);
            series.is_some_and(|series| series.product().calendar.on_or_after(date) == day)
        };

        let mut closed_steps = BTreeSet::new();
        let stored = tx.current_during::<ClosingEntry>("date", days.clone(), self.as_of).await?;
        for ((default_id, step, _), (entry, origin)) in stored {
            closed_steps.insert((default_id, step));
            let account = match entry.account.as_str() {
                "" => Some(AccountId::HOUSE),
                name => self.accounts.find(name).map(|(id, _)| id),
            };
            if is_today(entry.currency, entry.date)
                && let Some(account) = account
            {
                closing.entries.push((account, entry, origin));
            }
        }

        let stored = tx.current_during::<Drawing>("date", days, self.as_of).await?;
        for ((default_id, step, layer, service, _), (drawing, origin)) in stored {
            if is_today(drawing.currency, drawing.date)
                && let Some((account, _)) = self.accounts.find(&drawing.account)
            {
                if closed_steps.contains(&(default_id, step)) {
                    closing.balanced_drawings.push(origin);
                }
                drawings.push((account, format!("{layer}, {service}"), drawing, origin));
            }
        }
        Ok((drawings, closing))
    }

    async fn load_repos(&self, tx: &mut Tx, day: NaiveDate) -> Result<BTreeMap<Series, Vec<RepoTrade>>> {
        let Some(repos) = &self.repos else { return Ok(BTreeMap::new()) };
        let Some(days) = self.days_posted_on(day, Reads::Repos) else { return Ok(BTreeMap::new()) };
        let traded = tx.current_during::<Repo>("trade_date", days, self.as_of).await?;
        Ok(repos.trades(traded, &self.catalogue, &self.accounts))
    }

    /// The series that these events happened to, each of which needs a book.
    pub(super) fn active(&self, events: &Events) -> Result<Vec<Series>> {
        let day = events.day;
        let mut active = Vec::from_iter(events.repos.keys().cloned());
        for series in events.offered.keys() {
            let legs = self.directory.legs(self.directory.id(series)?)?;
            active.extend(legs.iter().filter(|leg| day <= leg.final_settlement_day()).cloned());
        }
        for (series, fails) in &self.market.fails {
            if fails.iter().flat_map(|fail| &fail.events).any(|event| event.date == day) {
                active.push(series.clone());
            }
        }
        for (_, entry, _) in &events.closing_entries.entries {
            active.extend(Series::drawings(entry.currency, &self.catalogue));
        }
        for (_, _, drawing, _) in &events.drawings {
            active.extend(Series::drawings(drawing.currency, &self.catalogue));
        }
        for transfer in &events.moves.transfers {
            active.extend([transfer.from.clone(), transfer.to.clone()]);
        }
        for (series, buy_ins) in &self.market.buy_ins {
            // A bank day need not be one of the stock's clearing days.
            let calendar = &series.product().calendar;
            let mut recorded = buy_ins.iter().flat_map(|buy_in| &buy_in.events);
            if recorded.any(|event| calendar.on_or_after(event.date) == day) {
                active.push(series.clone());
            }
        }
        Ok(active)
    }
}
