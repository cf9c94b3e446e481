//! Tells of the rows that must be stored although they leave a defaulter worse off.
//!
//! A correction says what was traded, and a balance says what the custodian holds. Neither can be refused, but each can
//! add to the loss, so each gets a remark and an alert.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, Days, Utc};
use ingest::Records;
use ingest::records::Action;
use rust_decimal::Decimal;
use settle::book::Booking;
use settle::calendar::{ALL_TIMES, LATEST_DAY};
use settle::fund::Defaulters;
use settle::margin::collateral::{Balance, Movement};
use settle::money::grouped;
use settle::{AccountId, Origin, SourceId};
use store::alerts::{Alert, AlertKind};

use super::Batch;
use super::reducing::{Change, is_opened_or_enlarged};
use super::suspension::{adjustment, rows_of};
use crate::jobs::margin::collateral;

/// This comes after all is stored. `last_before` is the newest source that is not of this import.
pub async fn remark(batch: &mut Batch<'_>, last_before: SourceId) -> Result<()> {
    let parts = batch.parts;
    let correction = parts.iter().find(|part| may_correct_position(&part.records)).map(|part| part.origin(1));
    let has_collateral =
        parts.iter().any(|part| !part.records.balances.is_empty() || !part.records.movements.is_empty());
    let is_refused = batch.verdicts.iter().any(|verdict| !verdict.problems.is_empty());
    if is_refused || (correction.is_none() && !has_collateral) {
        return Ok(());
    }
    let defaulters = batch.tx.defaulters(last_before).await?;
    if defaulters.is_empty() {
        return Ok(());
    }

    if let Some(origin) = correction {
        for (id, account) in batch.account_changes.after.on(LATEST_DAY).with_ids() {
            if defaulters.of(&account.member).is_some() {
                remark_on_positions(batch, id, &account.member, origin, last_before).await?;
            }
        }
    }
    if has_collateral {
        remark_on_collateral(batch, &defaulters, last_before).await?;
    }
    Ok(())
}

fn may_correct_position(records: &Records) -> bool {
    records.trades.iter().any(|(_, trade)| !matches!(trade.action, Action::New(_)))
        || !records.repos.is_empty()
        || !records.transfers.is_empty()
        || !records.exercises.is_empty()
}

/// Tells of each position that has grown as a stored row was changed or cancelled.
async fn remark_on_positions(
    batch: &mut Batch<'_>,
    account: AccountId,
    member: &str,
    origin: Origin,
    last_before: SourceId,
) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    let earlier = rows_of(batch, account, last_before).await?;
    let rows = rows_of(batch, account, as_of).await?;
    let mut corrected = BTreeMap::new();
    for (key, old) in &earlier {
        if rows.get(key).is_none_or(|new| new.lots != old.lots) {
            corrected.insert(&key.0, old.day);
        }
    }

    for (position, traded_on) in corrected {
        let day = traded_on.max(batch.account_changes.open_day);
        if position.repo_ends.unwrap_or_else(|| position.series.final_settlement_day()) < day {
            continue;
        }
        let own = rows.iter().filter(|((own, _), _)| own == position);
        let changes = Vec::from_iter(own.map(|(_, change)| Change { closing: None, ..*change }));
        let mut adjusted = Decimal::ZERO;
        if position.series.booking() == Booking::ThroughRegister {
            adjusted = adjustment(batch, account, &position.series, &changes, day).await?.lots;
        }
        let old = earlier.iter().filter(|((own, _), _)| own == position);
        let before = adjusted + old.map(|(_, change)| change.lots).sum::<Decimal>();
        let after = adjusted + changes.iter().map(|change| change.lots).sum::<Decimal>();
        if is_opened_or_enlarged(before, after) {
            let name = batch.accounts.name(account);
            let message = format!(
                "{member} is in default, and a correction takes {name}'s {position} from {} to {}; that must be closed too",
                before.normalize(),
                after.normalize()
            );
            tell(batch, origin, AlertKind::DefaulterPositionGrew, &format!("{name} {position}"), message).await?;
        }
    }
    Ok(())
}

/// Tells of each holding that a balance, or a change to a deposit, has lowered. A withdrawal has a guard of its own.
async fn remark_on_collateral(batch: &mut Batch<'_>, defaulters: &Defaulters, last_before: SourceId) -> Result<()> {
    let mut changes = Vec::new();
    for version in batch.tx.versions_since::<Balance>(last_before).await? {
        let (owner, asset, time) = version.key;
        changes.push((owner, asset, time, version.origin));
    }
    for version in batch.tx.versions_since::<Movement>(last_before).await? {
        if version.value.is_none_or(|movement| movement.amount > Decimal::ZERO) {
            let (owner, asset, _) = version.key;
            changes.push((owner, asset, *ALL_TIMES.end(), version.origin));
        }
    }

    let as_of = batch.tx.last_source().await?;
    let accounts = batch.account_changes.after.on(batch.cx.today());
    let mut told = BTreeSet::new();
    for (owner, asset, time, origin) in changes {
        let mut members = accounts.iter().filter(|account| account.margin_account == owner).map(|own| &own.member);
        let Some((member, declaration)) = members.find_map(|member| Some((member, defaulters.of(member)?))) else {
            continue;
        };
        // A balance from before the default counts only if no other has replaced it by then.
        let time = time.max(batch.cx.catalogue.end_of(declaration.date - Days::new(1)));
        let before = held(batch, &owner, &asset, time, last_before).await?;
        let after = held(batch, &owner, &asset, time, as_of).await?;
        let subject = format!("{owner} {asset}");
        if after < before && told.insert(subject.clone()) {
            let message = format!(
                "{member} is in default, and {owner}'s {asset} falls from {} to {}; ask the custodian why",
                grouped(before.normalize()),
                grouped(after.normalize())
            );
            tell(batch, origin, AlertKind::DefaulterCollateralFell, &subject, message).await?;
        }
    }
    Ok(())
}

async fn held(
    batch: &mut Batch<'_>,
    owner: &str,
    asset: &str,
    time: DateTime<Utc>,
    as_of: SourceId,
) -> Result<Decimal> {
    let balances = collateral::balances(batch.tx, Some(owner), time, as_of).await?;
    let held = balances.get(owner).and_then(|balances| balances.get(asset));
    Ok(held.map_or(Decimal::ZERO, |(balance, _)| balance.quantity))
}

async fn tell(batch: &mut Batch<'_>, origin: Origin, kind: AlertKind, about: &str, message: String) -> Result<()> {
    // The source keeps an earlier import's alert from hiding this one.
    let subject = format!("{about}, source {}", origin.source.0);
    batch.tx.raise(&Alert::new(kind, subject, &message), batch.cx.clock.now()).await?;
    batch.note(origin, message);
    Ok(())
}
