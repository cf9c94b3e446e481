//! Stores deposits and withdrawals of collateral. Each counts once, and none takes out more than is there.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rust_decimal::Decimal;
use settle::SourceId;
use settle::margin::Holding;
use settle::margin::collateral::{Balance, Movement, Spent};
use settle::money::grouped;
use settle::trade::Status;
use store::inputs::Versions;
use store::market::Version;
use store::sources::Channel;

use super::{Batch, inputs};
use crate::jobs::bank::collateral::{credited_already, is_from_bank};
use crate::jobs::margin;

/// Stores the movements, once the import's new `balances` are stored. Returns the versions that it added.
pub async fn store(batch: &mut Batch<'_>, balances: &Versions<Balance>) -> Result<Versions<Movement>> {
    check_clashes(batch).await?;
    let movements = inputs::store(batch, |records| &records.movements).await?;
    let of_balances = balances.iter().map(|version| &version.key.0);
    let of_movements = movements.iter().map(|version| &version.key.0);
    let touched = BTreeSet::from_iter(of_balances.chain(of_movements));
    if touched.is_empty() {
        return Ok(movements);
    }
    let holdings = read_holdings(batch, &touched).await?;
    let holding_of = |owner: &String, asset: &String| holdings.get(&(owner.clone(), asset.clone()));
    for version in &movements {
        if let Some(holding) = holding_of(&version.key.0, &version.key.1) {
            check_movement(batch, holding, version);
        }
        check_not_credited(batch, version).await?;
    }
    // A balance says what is there, so it is taken even if later withdrawals then exceed it.
    for Version { key: (owner, asset, time), origin, .. } in balances {
        if let Some((_, lack)) = holding_of(owner, asset).and_then(|holding| holding.overdraft(*time)) {
            batch.note(*origin, format!("later withdrawals exceed {owner}'s {asset} by {}", grouped(lack)));
        }
    }
    Ok(movements)
}

/// A reference that comes again with other content is a mistake, unless its row says that it amends.
async fn check_clashes(batch: &mut Batch<'_>) -> Result<()> {
    let parts = batch.parts;
    let keys = parts.iter().flat_map(|part| &part.records.movements).map(|row| &row.key);
    let Some((first, last)) = keys.clone().min().zip(keys.max()) else { return Ok(()) };
    let stored = batch.tx.versions_between::<Movement>(first, last).await?;
    let mut latest: BTreeMap<_, _> = stored.into_iter().map(|version| (version.key, version.value)).collect();
    for part in parts {
        for row in &part.records.movements {
            let reference = &row.key.2;
            let before = latest.insert(row.key.clone(), row.value);
            let cause = match (row.status, before) {
                (Status::New, Some(Some(old))) if Some(old) != row.value => {
                    let time = batch.cx.catalogue.house.local(old.time);
                    let amount = grouped(old.amount);
                    format!("{reference} is a movement of {amount} at {time} already; give another, or status amend")
                }
                (Status::New, Some(None)) => format!("{reference} has been cancelled; give another, or status amend"),
                (Status::Amend | Status::Cancel, None) => {
                    format!("{} has no {} movement {reference}", row.key.0, row.key.1)
                }
                _ => continue,
            };
            batch.refuse(part.origin(row.line), "reference", cause);
        }
    }
    Ok(())
}

/// The whole past of those holdings of these margin accounts that have a movement.
async fn read_holdings(
    batch: &mut Batch<'_>,
    owners: &BTreeSet<&String>,
) -> Result<BTreeMap<(String, String), Holding>> {
    let now = batch.tx.last_source().await?;
    let mut holdings = BTreeMap::<_, Holding>::new();
    let mut moved = BTreeSet::new();
    for ((owner, asset, reference), (movement, origin)) in batch.tx.current::<Movement>(now).await? {
        if owners.contains(&owner) {
            moved.insert(owner.clone());
            holdings.entry((owner, asset)).or_default().add(reference, movement, origin);
        }
    }
    for owner in moved {
        let stated = batch.tx.current_with::<Balance>("margin_account", &owner, now).await?;
        for ((owner, asset, time), (balance, origin)) in stated {
            holdings.entry((owner, asset)).or_default().state(time, balance, origin);
        }
    }
    for ((_, _, owner, asset), (spent, origin)) in batch.tx.current::<Spent>(now).await? {
        if let Some(holding) = holdings.get_mut(&(owner, asset)) {
            holding.spend(spent, origin);
        }
    }
    Ok(holdings)
}

fn check_movement(batch: &mut Batch<'_>, holding: &Holding, version: &Version<(String, String, String), Movement>) {
    let Some(Movement { time, amount }) = version.value else { return };
    let (owner, asset, reference) = &version.key;
    let cx = batch.cx;
    let house = &cx.catalogue.house;
    if amount < Decimal::ZERO {
        if house.day_of(time) > cx.today() {
            let cause = "a withdrawal cannot be tested against a later day's margin; enter it on its day";
            batch.refuse(version.origin, "time", cause);
        } else if let Some((when, lack)) = holding.overdraft(time) {
            let cause = format!("that is {} more {asset} than {owner} holds at {}", grouped(lack), house.local(when));
            batch.refuse(version.origin, "movement", cause);
        }
    }
    if let Some(restated) = holding.restated_at(time) {
        let restated = house.local(restated);
        batch.note(version.origin, format!("{owner}'s {asset} balance of {restated} is taken to include {reference}"));
    }
}

/// Refuses a deposit that quotes a call for which the bank has credited money, as it would count twice.
async fn check_not_credited(
    batch: &mut Batch<'_>,
    version: &Version<(String, String, String), Movement>,
) -> Result<()> {
    let (owner, asset, reference) = &version.key;
    let is_deposit = version.value.is_some_and(|movement| movement.amount > Decimal::ZERO);
    if !is_deposit || is_from_bank(reference) {
        return Ok(());
    }
    if let Some((credit, movement)) = credited_already(batch.tx, &version.key).await? {
        let cause = format!(
            "{owner} has {asset} {} from the bank for that call already ({credit}); if this is other money, \
             give another reference",
            grouped(movement.amount)
        );
        batch.refuse(version.origin, "reference", cause);
    }
    Ok(())
}

/// Refuses a withdrawal that leaves a deficit or works against a call, unless its row accepts that. The page asks its
/// operator instead.
/// This comes last, as the margin rests on all that the import stores after the source `before`.
pub async fn check_cover(batch: &mut Batch<'_>, before: SourceId, channel: Channel) -> Result<()> {
    let has_movements = batch.parts.iter().any(|part| !part.records.movements.is_empty());
    if !has_movements || batch.verdicts.iter().any(|verdict| !verdict.problems.is_empty()) {
        return Ok(());
    }
    for shortfall in margin::shortfalls(batch.cx, batch.tx, before).await? {
        let says = format!("the withdrawal {}", shortfall.in_words());
        for &origin in &shortfall.withdrawals {
            let part = batch.parts.iter().find(|part| part.source == origin.source);
            let is_accepted = part.is_some_and(|part| part.records.accepted_deficits.contains(&origin.line));
            if is_accepted || channel == Channel::Page {
                batch.note(origin, says.clone());
            } else {
                let cure = "to store it all the same, give --accept-deficit, or in a file `accept` under `deficit`";
                batch.refuse(origin, "movement", format!("{says}; {cure}"));
            }
        }
    }
    Ok(())
}
