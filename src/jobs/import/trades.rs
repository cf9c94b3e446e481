//! Stores new, amended and cancelled trades, and tells a retry from a clash.

use std::collections::BTreeSet;

use anyhow::Result;
use foldhash::HashMap;
use ingest::Problem;
use ingest::records::{Action, Deal, Trade};
use settle::account::{AccountHistory, Accounts, Segment};
use settle::calendar::LATEST_DAY;
use settle::names::Unknown;
use settle::trade::{Side, Status};
use settle::{AccountId, Catalogue, Origin};
use store::series::Directory;
use store::touches::Touches;
use store::trades::{Terms, TradeVersion};

use super::caveats::{Admits, Bars};
use super::closing_trades::{self, MustClose};
use super::markets::{TradedAhead, changing_markets};
use super::{Batch, Rows, Verdict, registration};

/// Trades are checked and written this many at a time, which bounds the memory that it takes.
const TRADES_AT_ONCE: usize = 32_768;

#[derive(Clone, Copy)]
struct Given<'a> {
    part: u32,
    line: u32,
    trade: &'a Trade,
}

impl<'a> Given<'a> {
    fn key(&self) -> (&'a str, Side) {
        (&self.trade.id, self.trade.side)
    }
}

/// One state in a trade's history.
#[derive(Clone, Copy)]
struct State {
    version: i64,
    status: Status,
    terms: Terms,
}

impl State {
    fn is_cancelled(&self) -> bool {
        self.status == Status::Cancel
    }
}

/// Returns the changed trades that come before a market that may not hold their series.
pub async fn store(batch: &mut Batch<'_>) -> Result<TradedAhead> {
    let Batch { cx, tx, parts, verdicts, accounts, account_changes, directory, touches, .. } = batch;
    let parts = *parts;
    let mut given = in_order(parts);
    // Each trade's rows come together, the new one first, whichever files they are in.
    given.sort_by_key(|row| (row.key(), !matches!(row.trade.action, Action::New(_))));
    cx.begin_stage("Storing trades", given.len());

    let next_version = tx.next_trade_version().await?;
    let mut register = TradeRegister {
        catalogue: &cx.catalogue,
        accounts,
        account_history: &account_changes.after,
        changing_markets: changing_markets(&account_changes.after),
        traded_ahead: TradedAhead::new(),
        directory,
        parts,
        verdicts,
        touches,
        next_version,
        found: HashMap::default(),
        bars: Bars::default(),
        must_close: MustClose::new(),
    };
    let mut trades = given.chunk_by(|a, b| a.key() == b.key()).peekable();
    let mut history = Vec::new();
    while trades.peek().is_some() {
        let batch: Vec<&[Given<'_>]> = trades.by_ref().take(TRADES_AT_ONCE).collect();
        let mut ids: Vec<&str> = batch.iter().map(|rows| rows[0].key().0).collect();
        ids.dedup();
        let stored = tx.trade_versions(&ids).await?;
        let stored: HashMap<(&str, Side), &[TradeVersion]> = stored
            .chunk_by(|a, b| (&a.trade_id, a.side) == (&b.trade_id, b.side))
            .map(|versions| ((versions[0].trade_id.as_str(), versions[0].side), versions))
            .collect();

        // Each is checked only as it is asked for, while the database writes those before it.
        let mut rest = batch.iter();
        let mut versions = Vec::new();
        let next_version = || {
            while versions.is_empty() {
                let rows = rest.next()?;
                let state = |v: &TradeVersion| State { version: v.version, status: v.status, terms: v.terms };
                history.clear();
                history.extend(stored.get(&rows[0].key()).into_iter().flat_map(|versions| versions.iter().map(state)));
                register.enter(rows, &mut history, &mut versions);
                versions.reverse();
            }
            versions.pop()
        };
        tx.add_trades(std::iter::from_fn(next_version).fuse()).await?;
        cx.progress.inc(batch.iter().map(|rows| rows.len() as u64).sum());
    }
    let TradeRegister { traded_ahead, must_close, .. } = register;
    closing_trades::check(batch, &must_close).await?;
    Ok(traded_ahead)
}

/// The import's rows as the files have them, but with those from FIX in the order of their reports.
fn in_order(parts: &[Rows]) -> Vec<Given<'_>> {
    let mut given = Vec::with_capacity(parts.iter().map(|rows| rows.records.trades.len()).sum());
    let mut reported = Vec::new();
    for (part, rows) in (0..).zip(parts) {
        for (at, (line, trade)) in rows.records.trades.iter().enumerate() {
            let row = Given { part, line: *line, trade };
            if let Some(place) = rows.trade_order.get(at) {
                reported.push((*place, given.len(), row));
            }
            given.push(row);
        }
    }
    let slots: Vec<usize> = reported.iter().map(|(_, slot, _)| *slot).collect();
    reported.sort_by_key(|(place, ..)| *place);
    for (slot, (.., row)) in slots.into_iter().zip(reported) {
        given[slot] = row;
    }
    given
}

/// Checks each trade's rows against its history, and numbers the versions that they make.
struct TradeRegister<'a, 'v> {
    catalogue: &'a Catalogue,
    accounts: &'a Accounts,
    account_history: &'a AccountHistory,
    /// The few accounts whose market is not the same on all days.
    changing_markets: BTreeSet<AccountId>,
    traded_ahead: TradedAhead,
    directory: &'a Directory,
    parts: &'a [Rows],
    verdicts: &'v mut [Verdict],
    touches: &'v mut Touches,
    next_version: i64,
    found: HashMap<&'a str, Result<(AccountId, Segment), Unknown>>,
    bars: Bars,
    must_close: MustClose,
}

impl<'a> TradeRegister<'a, '_> {
    /// Applies one trade's rows to its stored history, and fills `versions` with those that result.
    fn enter(&mut self, rows: &[Given<'a>], history: &mut Vec<State>, versions: &mut Vec<TradeVersion<&'a str>>) {
        let before = history.last().copied();
        for row in rows {
            match self.admit(row, history) {
                Err(problem) => self.verdicts[row.part as usize].problems.push(problem.on_line(row.line)),
                Ok(None) => self.verdicts[row.part as usize].tally.unchanged += 1,
                Ok(Some((status, terms))) => {
                    let version = self.next_version;
                    let (trade_id, side) = row.key();
                    let replaces = history.last().map(|state| state.version);
                    let origin = self.parts[row.part as usize].origin(row.line);
                    versions.push(TradeVersion { version, replaces, trade_id, side, status, terms, origin });
                    history.push(State { version, status, terms });
                    self.next_version += 1;
                }
            }
        }
        // A file that grows during the day repeats its amendments, and ends where the trade already is.
        let outcome = |state: &State| (state.is_cancelled(), state.terms);
        let is_repeat = before.as_ref().map(outcome) == history.last().map(outcome);
        for version in &*versions {
            let part = self.part_of(version.origin, rows);
            let tally = &mut self.verdicts[part].tally;
            match version.status {
                _ if is_repeat => tally.unchanged += 1,
                Status::New => tally.new += 1,
                Status::Amend | Status::Cancel => tally.changed += 1,
            }
        }
        if is_repeat {
            self.next_version -= versions.len() as i64;
            return versions.clear();
        }
        for terms in before.iter().map(|state| state.terms).chain(versions.iter().map(|version| version.terms)) {
            self.touches.touch_series(terms.series, terms.day);
            if self.changing_markets.contains(&terms.account)
                && let Some(version) = versions.last()
            {
                self.note_if_ahead(terms, version.origin);
            }
        }
    }

    /// A trade that is allowed on its day may leave a position that the account's next market does not allow.
    fn note_if_ahead(&mut self, terms: Terms, origin: Origin) {
        let Ok(series) = self.directory.series(terms.series) else { return };
        let later = self.account_history.periods_of(terms.account, terms.day..=LATEST_DAY);
        if later.iter().any(|period| !period.account.segment.may_hold(series.product().segment)) {
            let (first_day, _) = self.traded_ahead.entry(terms.account).or_insert((terms.day, origin));
            *first_day = terms.day.min(*first_day);
        }
    }

    fn part_of(&self, origin: Origin, rows: &[Given<'_>]) -> usize {
        rows.iter().map(|row| row.part as usize).find(|part| self.parts[*part].source == origin.source).unwrap_or(0)
    }

    /// Applies a row, within the limits on registration. A trade that is stored in its series is past those.
    fn admit(&mut self, row: &Given<'a>, history: &[State]) -> Result<Option<(Status, Terms)>, Problem> {
        let version = self.apply(row.trade, history)?;
        if let Some(((_, terms), deal)) = version.zip(row.trade.deal())
            && history.iter().all(|state| state.terms.series != terms.series)
        {
            if self.bars.check(&deal.series)? == Admits::Closing {
                self.must_close.insert((row.trade.id.to_string(), row.trade.side), deal.series.clone());
            }
            let time = self.parts[row.part as usize].records.day_ahead_times.get(&row.line);
            registration::check(deal, time.copied(), self.catalogue)?;
        }
        Ok(version)
    }

    /// The version that a row makes; None if it says nothing new.
    fn apply(&mut self, trade: &'a Trade, history: &[State]) -> Result<Option<(Status, Terms)>, Problem> {
        let refuse =
            |column, cause: String| Err(Problem::new(format!("{} {} {cause}", trade.id, trade.side)).in_column(column));
        match (&trade.action, history.last()) {
            (Action::New(deal), None) => Ok(Some((Status::New, self.terms(deal)?))),
            (Action::New(deal), Some(current)) => {
                let terms = self.terms(deal)?;
                // Its replacement may have overtaken it.
                let is_overtaken = history.first().is_some_and(|first| first.status == Status::Amend);
                if is_overtaken || history.iter().any(|state| state.terms == terms) {
                    return Ok(None);
                }
                let stored = self.describe(current.terms);
                refuse(
                    "trade_id",
                    format!(
                        "clashes: it is {stored}, but here {}; to change it, give status amend",
                        self.describe(terms)
                    ),
                )
            }
            (Action::Amend(_), None) => refuse("status", "cannot be amended: there is no such trade".to_owned()),
            (Action::Cancel { .. }, None) => refuse("status", "cannot be cancelled: there is no such trade".to_owned()),
            (Action::Replace(_), Some(current)) if current.is_cancelled() => {
                refuse("status", "cannot be replaced: it is cancelled".to_owned())
            }
            (Action::Replace(deal), None) => Ok(Some((Status::Amend, self.terms(deal)?))),
            (Action::Amend(deal) | Action::Replace(deal), Some(current)) => {
                let terms = self.terms(deal)?;
                Ok((current.is_cancelled() || current.terms != terms).then_some((Status::Amend, terms)))
            }
            (Action::Cancel { account }, Some(current)) => {
                let named = account.as_ref().map(|name| self.account(name)).transpose()?;
                if named.is_some_and(|(named, _)| history.iter().all(|state| state.terms.account != named)) {
                    return refuse("account", format!("belongs to {}", self.accounts.name(current.terms.account)));
                }
                Ok((!current.is_cancelled()).then_some((Status::Cancel, current.terms)))
            }
        }
    }

    fn account(&mut self, name: &'a str) -> Result<(AccountId, Segment), Problem> {
        let accounts = self.accounts;
        let found =
            self.found.entry(name).or_insert_with(|| accounts.require(name).map(|(id, account)| (id, account.segment)));
        found.as_ref().copied().map_err(|unknown| Problem::new(unknown).in_column("account"))
    }

    fn terms(&mut self, deal: &'a Deal) -> Result<Terms, Problem> {
        let (account, mut segment) = self.account(&deal.account)?;
        let mut when = String::new();
        if self.changing_markets.contains(&account)
            && let Some(that_day) = self.account_history.get(account, deal.day)
        {
            segment = that_day.segment;
            when = format!(" on {}", deal.day);
        }
        let product = deal.series.product();
        if !segment.may_hold(product.segment) {
            let cause =
                format!("{} is a {segment} account{when}, and {} is {}", deal.account, product.code, product.segment);
            return Err(Problem::new(cause).in_column("account"));
        }
        let series = self.directory.id(&deal.series).map_err(Problem::new)?;
        Ok(Terms { day: deal.day, account, series, lots: deal.lots, price: deal.price })
    }

    fn describe(&self, Terms { day, account, series, lots, price }: Terms) -> String {
        let series = self.directory.series(series).map_or_else(|_| "an unknown series".to_owned(), ToString::to_string);
        format!("{lots} of {series} at {price} on {day} for {}", self.accounts.name(account))
    }
}
