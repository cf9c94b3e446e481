//! Lets the accounts of a member in default take only what reduces their positions, and keeps them with that member.
//!
//! A row is judged by what it adds to its earlier version. So a correction of a price, a lower number of lots and a
//! cancellation all pass.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;
use settle::account::ALL_DAYS;
use settle::book::Booking;
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};
use settle::fund::Defaulters;
use settle::inputs::{Exercise, PositionTransfer};
use settle::repo::Repo;
use settle::trade::Side;
use settle::{Account, AccountId, Lots, Origin, Series, SourceId};
use store::series::Scope;

use super::Batch;
use super::reducing::{Change, Opening, first_opening};
use crate::jobs::replay::{Inputs, Replay};

/// The defaulters after the import, and before it.
struct Suspensions {
    now: Defaulters,
    before: Defaulters,
}

/// What nets to one position. Repos on a bond offset each other only if they end on the same day.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Position {
    pub series: Series,
    pub repo_ends: Option<NaiveDate>,
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.repo_ends {
            Some(ends) => write!(f, "{} until {ends}", self.series),
            None => write!(f, "{}", self.series),
        }
    }
}

/// What tells a row from the others in its position, through all its versions.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum RowKey {
    Trade(String, Side),
    Transfer { transfer_id: String, trade_id: String },
    Exercise(Series),
}

/// All that makes up one account's positions. A change has its row if the account chose to take it on.
type Rows = BTreeMap<(Position, RowKey), Change>;

/// This comes after all is stored, so that the order of the rows does not matter. `last_before` is the newest source
/// that is not of this import.
pub async fn check(batch: &mut Batch<'_>, last_before: SourceId) -> Result<()> {
    let named = named_accounts(batch);
    if named.is_empty() && batch.account_changes.moves.is_empty() {
        return Ok(());
    }
    let now = batch.tx.present_defaulters().await?;
    // Rows that are wrong in themselves may not make a position at all.
    if now.is_empty() || batch.verdicts.iter().any(|verdict| !verdict.problems.is_empty()) {
        return Ok(());
    }
    let suspensions = Suspensions { now, before: batch.tx.defaulters(last_before).await? };
    check_moves(batch, &suspensions);
    let history = &batch.account_changes.after;
    let accounts = BTreeSet::from_iter(named.iter().filter_map(|name| Some(batch.accounts.find(name)?.0)));
    for account in accounts {
        let periods = history.periods_of(account, ALL_DAYS);
        if periods.iter().any(|period| suspensions.now.of(&period.account.member).is_some()) {
            Box::pin(check_positions(batch, &suspensions, account, last_before)).await?;
        }
    }
    Ok(())
}

/// The accounts to whose positions the import may add.
fn named_accounts<'a>(batch: &Batch<'a>) -> BTreeSet<&'a str> {
    let mut names = BTreeSet::<&str>::new();
    for records in batch.parts.iter().map(|part| &part.records) {
        for deal in records.trades.iter().filter_map(|(_, trade)| trade.deal()) {
            names.insert(&deal.account);
        }
        names.extend(records.repos.iter().filter_map(|row| Some(row.value.as_ref()?.account.as_str())));
        names.extend(records.transfers.iter().filter_map(|row| Some(row.value.as_ref()?.to_account.as_str())));
        names.extend(records.exercises.iter().map(|row| row.key.2.as_str()));
    }
    names
}

impl Suspensions {
    /// The defaulter that would hold what an account takes on a day, in words. A declaration that comes in the same
    /// import lets the days before it pass, so that a house can be loaded with its whole past.
    fn barring(&self, batch: &Batch<'_>, account: AccountId, day: NaiveDate) -> Option<String> {
        for period in batch.account_changes.after.periods_of(account, day..=LATEST_DAY) {
            let member = &period.account.member;
            if let Some(declaration) = self.now.of(member)
                && declaration.date <= *period.days.end()
                && (declaration.date <= day || self.before.of(member).is_some())
            {
                return Some(format!("{member} is in default since {}", declaration.date));
            }
        }
        None
    }
}

/// A defaulter's own account stays with it and with its collateral, and it gets no other. A segregated client's may
/// leave, which is porting, but may not share its collateral with the member or with another client.
fn check_moves(batch: &mut Batch<'_>, suspensions: &Suspensions) {
    let changes = batch.account_changes;
    let catalogue = &batch.cx.catalogue;
    for moved in &changes.moves {
        for period in changes.after.periods_of(moved.account, moved.from..=LATEST_DAY) {
            let last_day = *period.days.end();
            let Some(old) = changes.before.get(moved.account, last_day) else { continue };
            let new = period.account;
            let is_suspended = |account: &Account| suspensions.now.is_suspended(&account.member, last_day);
            let is_own = is_suspended(old) && !catalogue.is_client_account(&old.margin_account);
            let defaulter_there = || {
                let accounts = changes.before.on(last_day);
                let mut there = accounts.iter().filter(|other| other.margin_account == new.margin_account);
                there.find(|other| is_suspended(other)).map(|other| other.member.clone())
            };
            let changes_margin_account = new.margin_account != old.margin_account;
            let (column, cause) = if is_own && new.member != old.member {
                let cure = "only a client in `[fund] client_accounts` may move to another member";
                (
                    "member",
                    format!("{} is in default, so its own account {} stays with it; {cure}", old.member, old.name),
                )
            } else if is_suspended(old) && new.member == old.member && changes_margin_account {
                let stays = format!("{} stays with its collateral in {}", old.name, old.margin_account);
                ("margin_account", format!("{} is in default, so {stays}", old.member))
            } else if is_suspended(new) && new.member != old.member {
                ("member", format!("{} is in default, so it cannot take over {}", new.member, old.name))
            } else if changes_margin_account && let Some(member) = defaulter_there() {
                let joins = format!("{} cannot join its margin account {}", old.name, new.margin_account);
                ("margin_account", format!("{member} is in default, so {joins}"))
            } else {
                continue;
            };
            batch.refuse(moved.origin, column, cause);
            break;
        }
    }
}

async fn check_positions(
    batch: &mut Batch<'_>,
    suspensions: &Suspensions,
    account: AccountId,
    last_before: SourceId,
) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    let earlier = rows_of(batch, account, last_before).await?;
    let mut positions = BTreeMap::<Position, Vec<Change>>::new();
    let mut bars = BTreeMap::new();
    for (key, change) in rows_of(batch, account, as_of).await? {
        let mut added = Decimal::ZERO;
        if let Some(origin) = change.closing.filter(|origin| origin.source > last_before)
            && let Some(bar) = suspensions.barring(batch, account, change.day)
        {
            added = added_to(earlier.get(&key).map_or(Decimal::ZERO, |old| old.lots), change.lots);
            bars.insert((origin.source, origin.line), bar);
        }
        let changes = positions.entry(key.0).or_default();
        changes.push(Change { day: change.day, lots: change.lots - added, closing: None });
        if !added.is_zero() {
            changes.push(Change { lots: added, ..change });
        }
    }

    for (position, mut changes) in positions {
        let days = changes.iter().filter(|change| change.closing.is_some()).map(|change| change.day);
        let Some(first_day) = days.min() else { continue };
        if position.series.booking() == Booking::ThroughRegister {
            let adjustment = adjustment(batch, account, &position.series, &changes, first_day).await?;
            changes.push(adjustment);
        }
        let Some(Opening { origin, day, before, after }) = first_opening(&mut changes)? else { continue };
        // A strip's row is refused once, for the first of its months.
        let Some(bar) = bars.remove(&(origin.source, origin.line)) else { continue };
        let name = batch.accounts.name(account);

        let cause = format!(
            "{bar}, so it may only reduce a position; this takes {name}'s {position} from {} to {} on {day}",
            before.normalize(),
            after.normalize()
        );
        batch.refuse(origin, "account", cause);
    }
    Ok(())
}

/// How many of a row's signed lots are beyond those of its earlier version: from 10 to 15 it is 5, and to 8 nothing.
fn added_to(earlier: Decimal, lots: Decimal) -> Decimal {
    if lots > Decimal::ZERO {
        (lots - earlier.max(Decimal::ZERO)).max(Decimal::ZERO)
    } else {
        (lots - earlier.min(Decimal::ZERO)).min(Decimal::ZERO)
    }
}

/// What corporate actions and exercises have done to an equity position by the end of a day.
pub(super) async fn adjustment(
    batch: &mut Batch<'_>,
    account: AccountId,
    series: &Series,
    changes: &[Change],
    day: NaiveDate,
) -> Result<Change> {
    let as_of = batch.tx.last_source().await?;
    let mut replay = Replay::new(batch.tx, &batch.cx.catalogue, as_of).await?;
    let books = replay.rebuilt(batch.tx, &[series], day + Days::new(1)).await?;
    let positions = books.values().flat_map(|book| book.positions());
    let held: Decimal = positions.filter(|own| own.account == account).map(|own| own.lots.get()).sum();
    let summed: Decimal = changes.iter().filter(|change| change.day <= day).map(|change| change.lots).sum();
    Ok(Change { day, lots: held - summed, closing: None })
}

pub(super) async fn rows_of(batch: &mut Batch<'_>, account: AccountId, as_of: SourceId) -> Result<Rows> {
    let mut rows = Rows::new();
    for trade in batch.tx.trade_list(Some(account), ALL_DAYS, &Scope::All, as_of).await? {
        let series = batch.directory.series(trade.terms.series)?;
        let day = trade.terms.day;
        let parts = series.split_on(trade.side.signed(trade.terms.lots), day);
        for (month, lots) in series.legs().into_iter().zip(parts) {
            let key = (Position { series: month, repo_ends: None }, RowKey::Trade(trade.trade_id.clone(), trade.side));
            rows.insert(key, Change { day, lots: lots.get(), closing: Some(trade.origin) });
        }
    }
    let name = batch.accounts.name(account).to_string();
    for ((trade_id, side), (repo, origin)) in batch.tx.current_with::<Repo>("account", &name, as_of).await? {
        let series = Series::parse(repo.isin.as_str(), &batch.cx.catalogue)?;
        let key = (Position { series, repo_ends: Some(repo.end_date) }, RowKey::Trade(trade_id, side));
        let lots = side.signed(Lots::new(repo.nominal)).get();
        rows.insert(key, Change { day: repo.trade_date, lots, closing: Some(origin) });
    }
    add_transfers(batch, &name, as_of, &mut rows).await?;
    add_exercises(batch, account, as_of, &mut rows).await?;
    Ok(rows)
}

async fn add_transfers(batch: &mut Batch<'_>, name: &str, as_of: SourceId, rows: &mut Rows) -> Result<()> {
    for ((series, transfer_id, trade_id), (transfer, origin)) in batch.tx.current::<PositionTransfer>(as_of).await? {
        let (lots, closing) = if transfer.from_account == name {
            (-transfer.lots.get(), None)
        } else if transfer.to_account != name {
            continue;
        } else if is_within_margin_account(batch, &transfer) {
            (transfer.lots.get(), None)
        } else {
            (transfer.lots.get(), Some(origin))
        };
        let series = Series::parse(&series, &batch.cx.catalogue)?;
        let mut repo_ends = None;
        if series.isin().is_some() {
            let sides = batch.tx.current_with::<Repo>("trade_id", &trade_id, as_of).await?;
            repo_ends = sides.values().next().map(|(repo, _)| repo.end_date);
        }
        let key = (Position { series, repo_ends }, RowKey::Transfer { transfer_id, trade_id });
        rows.insert(key, Change { day: transfer.date, lots, closing });
    }
    Ok(())
}

/// Such a transfer adds nothing to what the collateral backs.
fn is_within_margin_account(batch: &Batch<'_>, transfer: &PositionTransfer) -> bool {
    let holder = |name: &str| {
        let account = batch.account_changes.after.get(batch.accounts.find(name)?.0, transfer.date)?;
        Some((&account.member, &account.margin_account))
    };
    holder(&transfer.from_account) == holder(&transfer.to_account)
}

/// Adds the futures that options have given. A writer is assigned whatever it wants, and so has no row.
async fn add_exercises(batch: &mut Batch<'_>, account: AccountId, as_of: SourceId, rows: &mut Rows) -> Result<()> {
    let name = batch.accounts.name(account).to_string();
    let instructions = batch.tx.current_with::<Exercise>("account", &name, as_of).await?;
    let origins = BTreeMap::<_, Origin>::from_iter(
        instructions.into_iter().map(|((_, option, _), (_, origin))| (option, origin)),
    );
    let inputs = Inputs::new(batch.tx, &batch.cx.catalogue, as_of).await?;
    for delivered in inputs.delivered(batch.tx, EARLIEST_DAY..=LATEST_DAY, |_| true).await? {
        if delivered.account == account {
            let day = delivered.option.final_settlement_day();
            let closing = origins.get(&delivered.option.to_string()).copied();
            let key = (Position { series: delivered.future, repo_ends: None }, RowKey::Exercise(delivered.option));
            rows.insert(key, Change { day, lots: delivered.lots.get(), closing });
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_amendment_adds_only_what_is_beyond_its_earlier_version() {
        for (earlier, lots, added) in [(0, 10, 10), (10, 15, 5), (10, 8, 0), (-10, -15, -5), (-10, -8, 0), (10, -3, -3)]
        {
            assert_eq!(added_to(earlier.into(), lots.into()), added.into());
        }
    }
}
