//! Stores a bank's statements and notifications, so that each entry counts once, and says what does not add up.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use ingest::Problem;
use settle::bank::{KeptStatement, MAX_BOOKING_DELAY, Novelty, Skip, Statement, compare, gaps, is_same_account, skips};
use settle::money::{Denomination, grouped};
use settle::{Currency, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::{Batch, Tally, Verdict, entry_details};
use crate::jobs::Context;

/// The decimals of a currency that the catalogue lacks. Nothing is rounded to them: an amount with more is refused.
const USUAL_DECIMALS: u8 = 2;

/// With `again`, a statement is stored although it contradicts another. Returns the instructions whose match was undone
/// by new details, which matching must judge again.
pub async fn store(batch: &mut Batch<'_>, again: bool) -> Result<Vec<i64>> {
    let mut reopened = Vec::new();
    if batch.parts.iter().all(|part| part.records.statements.is_empty()) {
        return Ok(reopened);
    }
    for (part, verdict) in batch.parts.iter().zip(batch.verdicts.iter_mut()) {
        for statement in &part.records.statements {
            store_one(batch.cx, batch.tx, statement, part.source, again, verdict, &mut reopened).await?;
        }
    }
    let statements = batch.tx.bank_balances().await?;
    alert_gaps(batch.cx, batch.tx, &statements).await?;
    alert_unconfirmed(batch.cx, batch.tx, &statements).await?;
    Ok(reopened)
}

async fn store_one(
    cx: &Context,
    tx: &mut Tx,
    given: &Statement,
    source: SourceId,
    again: bool,
    verdict: &mut Verdict,
    reopened: &mut Vec<i64>,
) -> Result<()> {
    let refusal = |cause: String| Problem { concerns_all_rows: true, ..Problem::new(cause) };
    let currency = given.currency;
    let account = account_of(cx, tx, given, &mut verdict.notes).await?;
    let denomination = match cx.catalogue.currency(currency.as_str()) {
        Ok(payments) => payments.denomination,
        Err(_) => Denomination { currency, decimals: USUAL_DECIMALS },
    };
    let format = tx.source(source).await?.map(|source| source.format).unwrap_or_default();
    let new = match KeptStatement::new(given, &format, &account, denomination) {
        Ok(new) => new,
        Err(cause) => {
            verdict.problems.push(refusal(format!("statement {}: {cause}", given.id)));
            return Ok(());
        }
    };
    let Some((first, last)) = new.span() else { return Ok(()) };
    let delay = Days::new(MAX_BOOKING_DELAY);
    let from = first.checked_sub_days(delay).unwrap_or(first);
    let until = last.checked_add_days(delay).unwrap_or(last);
    let mut stored = tx.bank_statements_between(from, until).await?;
    stored.retain(|old| is_of(old, &account, currency));

    let comparison = compare(&new, &stored);
    if comparison.is_repeat {
        verdict.tally.unchanged += new.listings.len();
        return Ok(());
    }
    if let Some(contradiction) = &comparison.contradiction {
        if !again {
            let cure =
                "Ask the bank which is right; --again stores the entries that this one adds, and takes none away";
            verdict.problems.push(refusal(format!("{contradiction}. {cure}")));
            return Ok(());
        }
        let message = format!("On account {account}, {contradiction}. The entries of both count");
        tx.raise(
            &Alert::new(AlertKind::StatementConflict, format!("{account} {currency} {last}"), message),
            cx.clock.now(),
        )
        .await?;
    } else if let Some(fuller) = &comparison.is_part_of {
        let note = format!(
            "statement {} holds only a part of the stored statement {fuller}, whose entries all stand",
            new.name
        );
        verdict.notes.push(note);
    }
    let id = tx.add_bank_statement(&new, (first, last), source).await?;
    verdict.tally += store_entries(cx, tx, id, &new, &comparison.novelties, reopened).await?;
    Ok(())
}

fn is_of(statement: &KeptStatement, account: &str, currency: Currency) -> bool {
    statement.denomination.currency == currency && is_same_account(&statement.account, account)
}

/// The config's name for a statement's account, or else the one that its first statement gave it.
async fn account_of(cx: &Context, tx: &mut Tx, statement: &Statement, notes: &mut Vec<String>) -> Result<String> {
    let Statement { account, currency, .. } = statement;
    if let Some(own) = cx.catalogue.bank().and_then(|bank| bank.accounts.get(currency))
        && is_same_account(own.number.as_str(), account)
    {
        return Ok(own.number.to_string());
    }
    let note =
        format!("the config has no {currency} account {account} under [bank]; its entries are stored all the same");
    if !notes.contains(&note) {
        notes.push(note);
    }
    let earlier = tx.stated_accounts(*currency).await?.into_iter().find(|earlier| is_same_account(earlier, account));
    Ok(earlier.unwrap_or_else(|| account.clone()))
}

/// Stores the entries that are new, and records which entries the statement holds.
async fn store_entries(
    cx: &Context,
    tx: &mut Tx,
    id: i64,
    statement: &KeptStatement,
    novelties: &[Novelty],
    reopened: &mut Vec<i64>,
) -> Result<Tally> {
    let mut details = BTreeMap::<i64, Vec<_>>::new();
    for (listing, novelty) in statement.listings.iter().zip(novelties) {
        if let Novelty::Details(vaguer) = novelty {
            details.entry(*vaguer).or_default().push(&listing.entry);
        }
    }
    let mut giving_way = BTreeMap::new();
    for (vaguer, fuller) in details {
        if let Some(stored) = tx.bank_entry(vaguer).await?
            && entry_details::make_way(cx, tx, &stored, &fuller, reopened).await?
        {
            giving_way.insert(vaguer, stored);
        }
    }

    let first_id = tx.next_bank_entry_id().await?;
    let mut tally = Tally::default();
    let mut added = Vec::new();
    let mut listings = Vec::new();
    let mut listed = BTreeSet::new();
    let mut heirs = BTreeMap::<i64, Vec<i64>>::new();
    for (listing, novelty) in statement.listings.iter().zip(novelties) {
        let next_id = first_id + added.len() as i64;
        let mut held = novelty.stored().to_vec();
        match novelty {
            Novelty::New => {
                tally.new += 1;
                added.push((listing.entry.clone(), None));
                held.push(next_id);
            }
            Novelty::Completes(_, rest) => {
                tally.new += 1;
                added.push(((**rest).clone(), None));
                held.push(next_id);
            }
            Novelty::Details(vaguer) if giving_way.contains_key(vaguer) => {
                tally.changed += 1;
                added.push((listing.entry.in_place_of(&giving_way[vaguer]), Some(*vaguer)));
                heirs.entry(*vaguer).or_default().push(next_id);
                held = vec![next_id];
            }
            Novelty::Details(_) | Novelty::Repeats(_) => tally.unchanged += 1,
        }
        for entry in held {
            if listed.insert(entry) {
                listings.push((id, entry, listing));
            }
        }
    }
    tx.add_bank_entries(id, &added).await?;
    for (replaced, heirs) in &heirs {
        tx.pass_on_bank_listings(*replaced, heirs).await?;
        entry_details::keep_aside(cx, tx, *replaced, heirs).await?;
    }
    tx.add_bank_listings(&listings).await?;
    Ok(tally)
}

/// Keeps an alert open for each statement that does not follow on from those before it, by balance or by number.
async fn alert_gaps(cx: &Context, tx: &mut Tx, statements: &[KeptStatement]) -> Result<()> {
    let overlapping = tx.overlapping_bank_statements().await?;
    let mut alerts = Vec::<Alert>::new();
    let mut rest = Vec::from_iter(statements);
    while let Some(&first) = rest.first() {
        let account = &first.account;
        let currency = first.denomination.currency;
        let of_account = Vec::from_iter(rest.extract_if(.., |statement| is_of(statement, account, currency)));
        let balances =
            Vec::from_iter(of_account.iter().filter_map(|statement| Some((statement.id, statement.balances?))));
        for gap in gaps(&balances, &overlapping) {
            let message = format!(
                "A statement of account {account} is missing: one closes with {currency} {} on {}, and the next opens with {} on {}",
                grouped(gap.before.amount),
                gap.before.day,
                grouped(gap.after.opening.amount),
                gap.after.opening.day
            );
            alerts.push(Alert::new(
                AlertKind::StatementGap,
                format!("{account} {currency} {}", gap.after.closing.day),
                message,
            ));
        }
        for Skip { before, after, .. } in skips(&of_account) {
            let subject = format!("{account} {currency} {}", after.day);
            if alerts.iter().all(|alert| alert.subject != subject) {
                let message = format!(
                    "A {currency} statement of account {account} is missing: number {} of {} is followed by number {} of {}",
                    before.number, before.day, after.number, after.day
                );
                alerts.push(Alert::new(AlertKind::StatementGap, subject, message));
            }
        }
    }
    Ok(tx.set_alerts(AlertKind::StatementGap, &alerts, cx.clock.now()).await?)
}

/// Keeps an alert open for each notified entry that the statement of its day does not hold.
async fn alert_unconfirmed(cx: &Context, tx: &mut Tx, statements: &[KeptStatement]) -> Result<()> {
    let mut alerts = Vec::new();
    let mut by_day = BTreeMap::<NaiveDate, Vec<KeptStatement>>::new();
    let last_stated = statements.iter().filter_map(|statement| Some(statement.balances?.closing.day)).max();
    for entry in tx.only_notified_bank_entries().await? {
        let day = entry.booking_date;
        if Some(day) > last_stated {
            continue;
        }
        let of_the_day = match by_day.entry(day) {
            Entry::Occupied(read) => read.into_mut(),
            Entry::Vacant(unread) => unread.insert(tx.bank_statements_between(day, day).await?),
        };
        let currency = entry.amount.denomination.currency;
        let should_hold =
            |statement: &&KeptStatement| is_of(statement, &entry.account, currency) && statement.covers(day);
        if let Some(statement) = of_the_day.iter().rfind(should_hold) {
            let message = format!(
                "The bank notified entry {} of {currency} {} on {day}, but statement {} of account {} does not hold it",
                entry.id,
                grouped(entry.amount.amount()),
                statement.name,
                entry.account
            );
            alerts.push(Alert::new(AlertKind::BankEntryUnconfirmed, entry.id, message));
        }
    }
    Ok(tx.set_alerts(AlertKind::BankEntryUnconfirmed, &alerts, cx.clock.now()).await?)
}
