//! Stores members' bank accounts. Whoever changes one decides where money goes, so no change passes unseen.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::SourceId;
use settle::bank::BankAccount;
use settle::inputs::Keyed;
use settle::instructions::Payee;
use settle::trade::Status;
use store::alerts::{Alert, AlertKind};
use store::inputs::Current;
use store::sources::Channel;

use super::{Batch, inputs};

type Key = <BankAccount as Keyed>::Key;

/// `last_before` is the newest source that is not of this import.
pub async fn store(batch: &mut Batch<'_>, last_before: SourceId, channel: Channel) -> Result<()> {
    let mut given =
        batch.parts.iter().flat_map(|part| part.records.bank_accounts.iter().map(|row| part.origin(row.line)));
    let Some(first) = given.next() else { return Ok(()) };
    if channel == Channel::Pull {
        batch.refuse(first, "member", "a feed may not bring bank accounts; an operator imports them");
        return Ok(());
    }

    refuse_clashes(batch);
    let today = batch.cx.catalogue.house.day_of(batch.cx.clock.now());
    let mut standing = batch.tx.current::<BankAccount>(last_before).await?;
    let versions = inputs::store(batch, |records| &records.bank_accounts).await?;
    let newest = batch.tx.last_source().await?;
    let after = batch.tx.current::<BankAccount>(newest).await?;
    let held = margin_accounts_held(batch).await?;
    for version in versions {
        let origin = version.origin;
        let old = standing.remove(&version.key).map(|(old, _)| old);
        if let Some(new) = &version.value {
            standing.insert(version.key.clone(), (new.clone(), origin));
        }
        if old == version.value {
            continue;
        }
        let (member, _, margin_account) = &version.key;
        if version.value.is_some() && !margin_account.is_empty() && !held.contains(&(member, margin_account)) {
            batch.refuse(origin, "margin_account", format!("{member} has no account in {margin_account}"));
            continue;
        }

        let mut message = change_in_words(&version.key, old.as_ref(), version.value.as_ref());
        if let Some(other) = version.value.as_ref().and_then(|new| other_holder(&after, member, new)) {
            message += &format!(" {other} has the same number.");
        }
        if version.value.as_ref().is_some_and(|new| new.mandate_date > Some(today)) {
            message += " The mandate's date is still to come.";
        }
        message += &format!(" Entered by {} ({channel}).", batch.cx.author);
        // Each change is an alert of its own. One that is still open must not swallow the next.
        let subject = format!("{}, source {}", account_in_words(&version.key), origin.source.0);
        batch.tx.raise(&Alert::new(AlertKind::BankAccountChanged, subject, message), batch.cx.clock.now()).await?;
    }
    Ok(())
}

/// The reader refuses two rows that disagree, but cannot know that `nord` and `NORD` are one member.
fn refuse_clashes(batch: &mut Batch<'_>) {
    for part in batch.parts {
        let mut earlier_rows = BTreeMap::new();
        for row in &part.records.bank_accounts {
            if let Some(earlier) = earlier_rows.insert(&row.key, row)
                && earlier.value.is_some()
                && earlier.value != row.value
                && row.status == Status::New
            {
                let account = account_in_words(&row.key);
                let cause = format!("line {} gives {account} another bank account; keep one of them", earlier.line);
                batch.refuse(part.origin(row.line), "member", cause);
            }
        }
    }
}

/// Each member with each margin account that it has an account in, on any day that is still to be signed off or corrected.
async fn margin_accounts_held<'a>(batch: &mut Batch<'a>) -> Result<BTreeSet<(&'a String, &'a String)>> {
    let signed_off = batch.tx.last_sign_off().await?.map(|sign_off| sign_off.day);
    let changes = batch.account_changes;
    let periods = changes.after.periods().filter(|period| signed_off.is_none_or(|day| day <= *period.days.end()));
    Ok(periods.map(|period| (&period.account.member, &period.account.margin_account)).collect())
}

/// Two members may pay through one agent, but more often a row has been copied.
fn other_holder<'a>(all: &'a Current<BankAccount>, member: &str, account: &BankAccount) -> Option<&'a str> {
    let mut same_number = all.iter().filter(|(_, (other, _))| other.number == account.number);
    same_number.find(|((holder, ..), _)| holder != member).map(|((holder, ..), _)| holder.as_str())
}

fn account_in_words((member, currency, margin_account): &Key) -> String {
    let margin_account = if margin_account.is_empty() { None } else { Some(margin_account.as_str()) };
    format!("{} in {currency}", Payee { member, margin_account })
}

fn change_in_words(key: &Key, old: Option<&BankAccount>, new: Option<&BankAccount>) -> String {
    let what = match (old, new) {
        (None, _) => "is new",
        (_, None) => "is withdrawn",
        _ => "has changed",
    };
    let shown = |account: Option<&BankAccount>| account.map_or("none".to_owned(), ToString::to_string);
    format!("The bank account of {} {what}. Old: {}. New: {}.", account_in_words(key), shown(old), shown(new))
}
