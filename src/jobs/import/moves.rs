//! Refuses a change of an account that would leave collateral without an owner, hand a debt to another member, or
//! have an amount read in another currency than it was given in.

use std::collections::BTreeMap;

use anyhow::Result;
use settle::calendar::{ALL_TIMES, EARLIEST_DAY, LATEST_DAY};
use settle::fund::Drawing;
use settle::margin::Requirement;
use settle::margin::calls::Call;

use super::Batch;
use super::accounts::Move;
use crate::jobs::margin::Rosters;
use crate::jobs::margin::collateral;

/// This comes after all is stored, so that one import can move an account and its collateral.
pub async fn check(batch: &mut Batch<'_>) -> Result<()> {
    let changes = batch.account_changes;
    if changes.moves.is_empty() {
        return Ok(());
    }
    // Each margin account that an account leaves, joins or changes in, with the first row that does so.
    let mut touched = BTreeMap::new();
    for moved in &changes.moves {
        for history in [&changes.before, &changes.after] {
            for period in history.periods_of(moved.account, moved.from..=LATEST_DAY) {
                touched.entry(&period.account.margin_account).or_insert(*moved);
            }
        }
    }
    let calls = batch.tx.outstanding_calls().await?;
    let catalogue = batch.cx.catalogue.clone();
    let mut rosters = BeforeAndAfter {
        before: Rosters::new(&changes.before, &catalogue),
        after: Rosters::new(&changes.after, &catalogue),
    };
    for (name, moved) in touched {
        let calls: Vec<_> = calls.iter().filter(|call| call.margin_account == *name).collect();
        if rosters.after.find(name, LATEST_DAY)?.is_none() {
            check_left_behind(batch, name, moved, !calls.is_empty()).await?;
        }
        for call in calls {
            check_call(batch, &mut rosters, call, moved)?;
        }
        check_requirements(batch, &mut rosters, name, moved).await?;
    }
    check_drawings(batch).await
}

struct BeforeAndAfter<'a> {
    before: Rosters<'a>,
    after: Rosters<'a>,
}

/// The last account may not leave a margin account that has collateral or a call.
async fn check_left_behind(batch: &mut Batch<'_>, name: &str, moved: Move, is_called: bool) -> Result<()> {
    let now = batch.tx.last_source().await?;
    let held =
        collateral::balances(batch.tx, Some(name), *ALL_TIMES.end(), now).await?.remove(name).unwrap_or_default();
    if is_called || held.values().any(|(balance, _)| !balance.quantity.is_zero()) {
        let cause =
            format!("no account would be left in {name}, which has collateral or a call; bring those to zero first");
        batch.refuse(moved.origin, "margin_account", cause);
    }
    Ok(())
}

/// An outstanding call stays with the member that it was issued to, and in its currency. Only the correction of a
/// mistaken move takes a call along, as that call was issued to the wrong member.
fn check_call(batch: &mut Batch<'_>, rosters: &mut BeforeAndAfter<'_>, call: &Call, moved: Move) -> Result<()> {
    let changes = batch.account_changes;
    let name = &call.margin_account;
    let issued_on = batch.cx.catalogue.house.day_of(call.issued_at);
    let is_correction = changes.before.changes_on(moved.account, moved.from);
    let at_issue = if is_correction { &mut rosters.after } else { &mut rosters.before };
    let debtor = at_issue.find(name, issued_on)?.map(|account| account.member.clone());
    for day in [issued_on].into_iter().chain(changes.after.changes_after(issued_on)) {
        let Some(account) = rosters.after.find(name, day)? else { continue };
        let (column, new) = if account.denomination.currency != call.currency {
            ("currency", format!("be kept in {}", account.denomination.currency))
        } else if debtor.as_ref().is_some_and(|debtor| *debtor != account.member) {
            ("member", format!("pass to {}", account.member))
        } else {
            continue;
        };
        batch.refuse(moved.origin, column, format!("{name} cannot {new} while call {} on it is outstanding", call.id));
        break;
    }
    Ok(())
}

/// An imported requirement is a bare number, in the currency that its margin account had when it was stored.
async fn check_requirements(
    batch: &mut Batch<'_>,
    rosters: &mut BeforeAndAfter<'_>,
    name: &String,
    moved: Move,
) -> Result<()> {
    let now = batch.tx.last_source().await?;
    for ((_, time), (_, origin)) in batch.tx.current_with::<Requirement>("margin_account", name, now).await? {
        let day = batch.cx.catalogue.house.day_of(time);
        let is_new = batch.parts.iter().any(|part| part.source == origin.source);
        let old = rosters.before.find(name, day)?.map(|account| account.denomination.currency);
        let new = rosters.after.find(name, day)?.map(|account| account.denomination.currency);
        if let (Some(old), Some(new)) = (old, new)
            && old != new
            && !is_new
        {
            let cause = format!(
                "{name} has an imported requirement for {day} in {old}, which would be read as {new}; cancel it, or give a later day as from"
            );
            batch.refuse(moved.origin, "currency", cause);
            break;
        }
    }
    Ok(())
}

/// A member's share of a default is posted to one of its accounts, which must still be its own by then.
async fn check_drawings(batch: &mut Batch<'_>) -> Result<()> {
    let changes = batch.account_changes;
    let now = batch.tx.last_source().await?;
    let last_run = batch.tx.last_run().await?;
    for ((default_id, .., payer), (drawing, origin)) in batch.tx.current::<Drawing>(now).await? {
        let is_posted = last_run.as_ref().is_some_and(|run| origin.source <= run.as_of && drawing.date <= run.day);
        let Some((account, _)) = batch.accounts.find(&drawing.account) else { continue };
        let Some(moved) = changes.moves.iter().find(|moved| moved.account == account) else { continue };
        let first_day = last_run.as_ref().map_or(EARLIEST_DAY, |run| run.day).max(drawing.date);
        let periods = changes.after.periods_of(account, first_day..=LATEST_DAY);
        if !is_posted && periods.iter().any(|period| period.account.member != payer) {
            let cause = format!(
                "{payer}'s share of default {default_id} is yet to be posted to {}; run first",
                drawing.account
            );
            batch.refuse(moved.origin, "member", cause);
        }
    }
    Ok(())
}
