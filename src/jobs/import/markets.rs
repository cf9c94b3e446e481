//! Refuses a change of market that an account's positions do not allow, whichever of the two comes first.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use settle::account::{AccountHistory, AccountPeriod, Segment};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::inputs::PositionTransfer;
use settle::repo::Repo;
use settle::{AccountId, Origin, Series};
use store::series::Scope;

use super::Batch;
use crate::jobs::held_trades::held_on;
use crate::jobs::replay::Replay;

const SERIES_NAMED: usize = 5;

/// The accounts with changed trades that come before a market that may not hold them, each with the earliest such
/// trade date and one such row.
pub type TradedAhead = BTreeMap<AccountId, (NaiveDate, Origin)>;

/// The accounts whose market is not the same on all days.
pub fn changing_markets(history: &AccountHistory) -> BTreeSet<AccountId> {
    let differs = |period: &AccountPeriod<'_>| {
        history.get(period.id, EARLIEST_DAY).is_some_and(|first| first.segment != period.account.segment)
    };
    history.periods().filter(differs).map(|period| period.id).collect()
}

/// This comes after all is stored, so that one import can close a position and change the market.
pub async fn check(batch: &mut Batch<'_>, traded_ahead: TradedAhead) -> Result<()> {
    let changes = batch.account_changes;
    let mut positions = Positions::default();
    let mut refused = BTreeSet::new();
    for moved in &changes.moves {
        let Some(period) = changes.after.periods_of(moved.account, moved.from..=moved.from).pop() else { continue };
        let segment = period.account.segment;
        let last = *period.days.end();
        let earlier = changes.before.periods_of(moved.account, moved.from..=last);
        if !earlier.is_empty() && earlier.iter().all(|earlier| earlier.account.segment == segment) {
            continue;
        }
        let mut unfit = positions.unfit(batch, moved.account, segment, moved.from).await?;
        unfit.extend(unfit_trades(batch, &period, moved.from).await?);
        if !unfit.is_empty() {
            let cause = format!(
                "{} cannot become a {segment} account, as it holds or trades {}; close or cancel that first, or give a later day as from",
                period.account.name,
                named(&unfit)
            );
            batch.refuse(moved.origin, "market", cause);
            refused.insert(moved.account);
        }
    }
    for (account, (day, origin)) in traded_ahead.into_iter().filter(|(account, _)| !refused.contains(account)) {
        for pair in changes.after.periods_of(account, day..=LATEST_DAY).windows(2) {
            let segment = pair[1].account.segment;
            let from = *pair[1].days.start();
            if segment == pair[0].account.segment {
                continue;
            }
            let unfit = positions.unfit(batch, account, segment, from).await?;
            if !unfit.is_empty() {
                let cause = format!(
                    "{} would hold {} on {from}, when it becomes a {segment} account; close that by then, or take the change back",
                    pair[1].account.name,
                    named(&unfit)
                );
                batch.refuse(origin, "account", cause);
            }
        }
    }
    Ok(())
}

/// The series that each account holds on a morning and a market may not. Each is worked out once, for all accounts.
#[derive(Default)]
struct Positions(BTreeMap<(NaiveDate, Segment), BTreeMap<AccountId, BTreeSet<String>>>);

impl Positions {
    async fn unfit(
        &mut self,
        batch: &mut Batch<'_>,
        account: AccountId,
        segment: Segment,
        day: NaiveDate,
    ) -> Result<BTreeSet<String>> {
        if day == EARLIEST_DAY {
            return Ok(BTreeSet::new());
        }
        let holders = match self.0.entry((day, segment)) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(holders(batch, segment, day).await?),
        };
        Ok(holders.get(&account).cloned().unwrap_or_default())
    }
}

/// The books are rebuilt from the trades, as the stored positions are of the last settled day alone.
async fn holders(
    batch: &mut Batch<'_>,
    segment: Segment,
    day: NaiveDate,
) -> Result<BTreeMap<AccountId, BTreeSet<String>>> {
    let now = batch.tx.last_source().await?;
    let mut replay = Replay::new(batch.tx, &batch.cx.catalogue, now).await?;
    let directory = replay.inputs.directory.clone();
    let unfinished = batch.tx.unfinished().await?;
    let mut live = Vec::new();
    for series in directory.iter().filter(|series| !series.is_strip() && !segment.may_hold(series.product().segment)) {
        let ends = series.final_settlement_day();
        // An option that expires before then, on a day that is not yet settled, may leave a future behind.
        let may_deliver = batch.account_changes.open_day <= ends
            && series.delivered_futures().iter().any(|future| day <= future.final_settlement_day());
        if day <= ends || may_deliver || unfinished.contains(&directory.id(series)?) {
            live.push(series);
        }
    }
    replay.rebuild(batch.tx, &live, day).await?;
    let mut holders = BTreeMap::<_, BTreeSet<_>>::new();
    for (series, book) in &replay.books {
        let open = book.positions().into_iter().filter(|position| !position.lots.is_zero());
        // Trades that stay apart go on paying even where their lots net to zero.
        for account in open.map(|position| position.account).chain(book.deals().iter().map(|deal| deal.account)) {
            holders.entry(account).or_default().insert(series.to_string());
        }
    }
    Ok(holders)
}

/// The series of the trades and transfers, and the repos, that an account has from a day to the end of a period that forbids them.
async fn unfit_trades(batch: &mut Batch<'_>, period: &AccountPeriod<'_>, from: NaiveDate) -> Result<BTreeSet<String>> {
    let now = batch.tx.last_source().await?;
    let last = *period.days.end();
    let is_unfit = |series: &Series| !period.account.segment.may_hold(series.product().segment);
    let directory = &batch.directory;
    let ids = directory.iter().filter(|series| is_unfit(series)).map(|series| directory.id(series));
    let scope = Scope::Only(ids.collect::<Result<_, _>>()?);
    let mut unfit = BTreeSet::new();
    for trade in batch.tx.trade_list(Some(period.id), from..=last, &scope, now).await? {
        unfit.insert(directory.series(trade.terms.series)?.to_string());
    }
    for ((id, _), (repo, _)) in batch.tx.current_with::<Repo>("account", &period.account.name, now).await? {
        let is_running = repo.trade_date <= last && from <= repo.end_date;
        if is_running && Series::repos(repo.isin, &batch.cx.catalogue).is_some_and(|series| is_unfit(&series)) {
            unfit.insert(format!("repo {id} in {}", repo.isin));
        }
    }
    let received = batch.tx.current_with::<PositionTransfer>("to_account", &period.account.name, now).await?;
    if !received.is_empty() {
        // No book holds a repo, so one that it took over earlier shows only here.
        for held in held_on(batch.tx, &batch.cx.catalogue, from, now).await? {
            if held.account == period.id && held.series.isin().is_some() && is_unfit(&held.series) {
                unfit.insert(format!("repo {} in {}", held.trade_id, held.series));
            }
        }
    }
    for ((name, ..), (transfer, _)) in received {
        if (from..=last).contains(&transfer.date) && is_unfit(&Series::parse(&name, &batch.cx.catalogue)?) {
            unfit.insert(name);
        }
    }
    Ok(unfit)
}

fn named(series: &BTreeSet<String>) -> String {
    let first = Vec::from_iter(series.iter().take(SERIES_NAMED).map(String::as_str)).join(", ");
    if series.len() > SERIES_NAMED { format!("{first} and {} more", series.len() - SERIES_NAMED) } else { first }
}
