//! All that follows when a member is declared in default, or its declaration is lifted, by whatever way that comes.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::calendar::LATEST_DAY;
use settle::fund::{ClosingEntry, Declaration, Drawing};
use settle::repo::Repo;
use settle::{Origin, SourceId};
use store::alerts::{Alert, AlertKind};
use store::series::Scope;
use store::sources::Channel;

use super::Batch;
use crate::jobs::{bank, counted, margin};

/// An alert names no more trades than this.
const TRADES_NAMED: usize = 20;

/// This comes after all is stored. `last_before` is the newest source that is not of this import.
pub async fn follow(batch: &mut Batch<'_>, last_before: SourceId, channel: Channel) -> Result<()> {
    // A recorded default suspends its member too.
    let bears = |part: &&super::Rows| !part.records.declarations.is_empty() || !part.records.drawings.is_empty();
    let Some(first) = batch.parts.iter().find(bears).map(|part| part.origin(1)) else { return Ok(()) };
    check(batch, last_before, channel).await?;
    if batch.verdicts.iter().any(|verdict| !verdict.problems.is_empty()) {
        return Ok(());
    }

    let before = batch.tx.defaulters(last_before).await?;
    let after = batch.tx.present_defaulters().await?;
    if before == after {
        return Ok(());
    }
    for (member, declaration) in after.iter() {
        if before.of(member) != Some(declaration) {
            suspend(batch, member, declaration, first).await?;
        }
    }
    for (member, _) in before.iter() {
        if after.of(member).is_none() {
            let last = format!("{member} is no longer in default ({})", batch.cx.author);
            batch.tx.clear_saying(AlertKind::MemberInDefault, member, Some(&last), batch.cx.clock.now()).await?;
        }
    }
    bank::pay::update_alerts(batch.cx, batch.tx, bank::pay::Request::default()).await?;
    bank::overdue::update_alerts(batch.cx, batch.tx).await
}

async fn check(batch: &mut Batch<'_>, last_before: SourceId, channel: Channel) -> Result<()> {
    let as_of = batch.tx.last_source().await?;
    let earlier = batch.tx.current::<Declaration>(last_before).await?;
    // By defaulter, the number of its default and the row that first recorded it.
    let mut recorded = BTreeMap::new();
    for ((default_id, ..), (drawing, origin)) in batch.tx.current::<Drawing>(as_of).await? {
        recorded.entry(drawing.defaulter).or_insert((default_id, origin));
    }
    for ((default_id, ..), (entry, origin)) in batch.tx.current::<ClosingEntry>(as_of).await? {
        if default_id != ClosingEntry::PORTING {
            recorded.entry(entry.defaulter).or_insert((default_id, origin));
        }
    }
    for version in batch.tx.versions_since::<Declaration>(last_before).await? {
        let member = &version.key.0;
        let origin = version.origin;
        if channel == Channel::Pull {
            batch.refuse(origin, "member", "a feed may not declare a default or lift one; an operator does that");
        }
        if let Some(declaration) = &version.value {
            check_dates(batch, declaration, origin);
        } else if !batch.tx.ported_balances(member, as_of).await?.is_empty() {
            let cause = format!("clients have taken cash along from {member}; `settled fund lift` sets that off");
            batch.refuse(origin, "status", cause);
        }
        let Some((default_id, recorded_in)) = recorded.get(member) else { continue };
        let stands = format!("the waterfall of {member} is recorded, as default {default_id}");
        match (&version.value, earlier.get(&version.key)) {
            (None, _) => batch.refuse(origin, "status", format!("{stands}, so the declaration cannot be lifted")),
            // The dates decide what was left unpaid, on which the recorded loss rests.
            (Some(new), Some((old, _)))
                if recorded_in.source <= last_before && (new.date, new.unpaid_from) != (old.date, old.unpaid_from) =>
            {
                batch.refuse(origin, "declared_on", format!("{stands}, so the declaration's dates cannot change"));
            }
            _ => {}
        }
    }
    Ok(())
}

fn check_dates(batch: &mut Batch<'_>, declaration: &Declaration, origin: Origin) {
    let date = declaration.date;
    if date > batch.cx.today() {
        batch.refuse(origin, "declared_on", format!("{date} is in the future; declare a default when it has happened"));
    }
    // Nothing is instructed from the declaration on, so a later day would pass cash off as paid.
    let next_days = batch.cx.catalogue.products().map(|product| product.payment_calendar.after(date));
    let latest = next_days.max().unwrap_or(date + Days::new(1));
    if let Some(unpaid_from) = declaration.unpaid_from.filter(|from| *from > latest) {
        let cause =
            format!("{unpaid_from} is too late: a member that is declared on {date} pays nothing from {latest} on");
        batch.refuse(origin, "unpaid_from", cause);
    }
}

/// Ends the member's calls, raises the alert, and notes what has been stopped and what is past stopping.
async fn suspend(batch: &mut Batch<'_>, member: &str, declaration: &Declaration, origin: Origin) -> Result<()> {
    let cx = batch.cx;
    for ended in margin::calls::end_for_default(cx, batch.tx, member, declaration.date).await? {
        batch.note(origin, ended);
    }
    note_instructions(batch, member, origin).await?;

    let Declaration { date, reason, .. } = declaration;
    let mut message = format!("{member} is in default since {date}: {reason}");
    let trades = trades_since(batch, member, *date).await?;
    if !trades.is_empty() {
        let mut named = Vec::from_iter(trades.iter().take(TRADES_NAMED).map(String::as_str)).join(", ");
        if trades.len() > TRADES_NAMED {
            named += &format!(", and {} more", trades.len() - TRADES_NAMED);
        }
        let count = counted(trades.len(), "trade of its own stands", "trades of its own stand");
        let stored = format!("{count} from {date} on, and will be settled unless cancelled: {named}");
        message += &format!(". {stored}");
        batch.note(origin, stored);
    }
    let alert = Alert::new(AlertKind::MemberInDefault, member, message);
    if batch.tx.open_subjects(alert.kind).await?.contains(&alert.subject) {
        batch.tx.remark(&alert, cx.clock.now()).await?;
    } else {
        batch.tx.raise(&alert, cx.clock.now()).await?;
    }
    Ok(())
}

async fn note_instructions(batch: &mut Batch<'_>, member: &str, origin: Origin) -> Result<()> {
    let follows_bank = batch.cx.catalogue.bank().is_some() || batch.tx.has_followed_bank().await?;
    let mut unsettled = batch.tx.unsettled_instructions().await?;
    unsettled.retain(|progress| progress.instruction.member == member);
    if !follows_bank {
        if let Some(last) = unsettled.last().map(|progress| &progress.instruction) {
            let note = format!(
                "the house does not follow its bank here, so stop {member}'s payments there yourself; the last is \
                 instruction {}, {} on {}",
                last.id, last.amount, last.value_date
            );
            batch.note(origin, note);
        }
        return Ok(());
    }
    let undelivered = batch.tx.undelivered_bank_files().await?;
    for progress in unsettled {
        let own = &progress.instruction;
        let standing = match batch.tx.item_of_reference(&progress.reference).await? {
            None => "is stopped: it is in no file".to_owned(),
            Some(_) if batch.tx.refusals().await?.contains_key(&own.id) => "was refused by the bank".to_owned(),
            Some(item) if undelivered.iter().any(|file| file.message_id == item.message_id) => {
                format!("is in message {}, which is held back unless it has left; ask the bank", item.message_id)
            }
            Some(item) if own.amount.minor > 0 => {
                format!("is ALREADY AT THE BANK, in message {}; only the bank can stop the payment", item.message_id)
            }
            Some(item) => format!("is already at the bank, in message {}; it is matched if it comes", item.message_id),
        };
        batch.note(origin, format!("instruction {}, {} on {}, {standing}", own.id, own.amount, own.value_date));
    }
    Ok(())
}

/// The ids of the member's trades and repos that are dated from a day on.
async fn trades_since(batch: &mut Batch<'_>, member: &str, first: NaiveDate) -> Result<BTreeSet<String>> {
    let as_of = batch.tx.last_source().await?;
    let history = &batch.account_changes.after;
    let mut ids = BTreeSet::new();
    for trade in batch.tx.trade_list(None, first..=LATEST_DAY, &Scope::All, as_of).await? {
        if history.member(trade.terms.account, trade.terms.day) == Some(member) {
            ids.insert(trade.trade_id);
        }
    }
    for ((id, _), (repo, _)) in batch.tx.current_during::<Repo>("trade_date", first..=LATEST_DAY, as_of).await? {
        if history.member(batch.accounts.require(&repo.account)?.0, repo.trade_date) == Some(member) {
            ids.insert(id);
        }
    }
    Ok(ids)
}
