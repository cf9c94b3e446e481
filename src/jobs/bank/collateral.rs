//! Keeps the cash collateral that the bank's credits bring. The rules are in [`settle::bank::credits`].
//!
//! The movements are worked out afresh from the matches each time, and only the differences are stored. So nothing
//! depends on the order of the files, and a second pass changes nothing.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, Days, SecondsFormat, TimeDelta, Utc};
use settle::bank::credits::{self, CallCredit, remainders};
use settle::margin::Holding;
use settle::margin::collateral::{Balance, Movement};
use settle::money::grouped;
use settle::{Origin, SourceId};
use store::Tx;
use store::bank::CallEntry;
use store::market::Version;
use store::sources::{Channel, Packed, Source};

use crate::jobs::rows::csv_of;
use crate::jobs::{Context, margin};

/// What stands between the call's reference and the entry's id in the reference of a movement.
const FROM_BANK: &str = " by bank entry ";

/// A margin account, an asset and a reference.
type Key = (String, String, String);

/// Whether a movement is one of those that are kept here.
pub(crate) fn is_from_bank(reference: &str) -> bool {
    reference.starts_with("MC") && reference.contains(FROM_BANK)
}

/// The bank's deposit for the call that a typed deposit quotes, if one stands in the same holding.
pub(crate) async fn credited_already(tx: &mut Tx, (name, asset, typed): &Key) -> Result<Option<(String, Movement)>> {
    let as_of = tx.last_source().await?;
    let mut credited = BTreeMap::new();
    for ((_, own_asset, reference), (movement, _)) in tx.current_with::<Movement>("margin_account", name, as_of).await?
    {
        if let Some((call, _)) = reference.split_once(FROM_BANK)
            && own_asset == *asset
            && movement.amount.is_sign_positive()
        {
            credited.insert(call.to_owned(), (reference, movement));
        }
    }
    let quoted = credits::quoted_in(&[typed], credited.keys().map(String::as_str));
    Ok(quoted.first().map(|call| credited[*call].clone()))
}

/// What is to be stored and said.
#[derive(Default)]
struct Changes {
    /// None cancels a movement.
    movements: BTreeMap<Key, Option<Movement>>,
    /// The latest time that bears on them.
    latest: Option<DateTime<Utc>>,
    notes: Vec<String>,
}

/// Brings the movements and the calls of these margin accounts, or of all, into line with the matches. Inputs after
/// the source `since` are new. Returns what it has to say.
pub(super) async fn update(
    cx: &Context,
    tx: &mut Tx,
    only: Option<&BTreeSet<String>>,
    since: SourceId,
) -> Result<Vec<String>> {
    let mut by_holding = BTreeMap::<_, Vec<_>>::new();
    for own in tx.call_entries().await? {
        if only.is_none_or(|names| names.contains(&own.margin_account)) {
            let currency = own.entry.amount.denomination.currency;
            by_holding.entry((own.margin_account.clone(), currency.to_string())).or_default().push(own);
        }
    }
    let mut changes = Changes::default();
    for ((name, currency), entries) in &by_holding {
        changes.find(cx, tx, name, currency, entries, since).await?;
    }
    if let Some(latest) = changes.latest {
        store(cx, tx, &changes.movements).await?;
        let names = changes.movements.keys().map(|key| key.0.clone()).collect();
        changes.notes.extend(Box::pin(margin::calls::follow_collateral(cx, tx, &names, latest)).await?);
    }
    Ok(changes.notes)
}

impl Changes {
    /// Adds the differences between the stored movements of one holding and those that its entries call for.
    async fn find(
        &mut self,
        cx: &Context,
        tx: &mut Tx,
        name: &String,
        currency: &str,
        entries: &[CallEntry],
        since: SourceId,
    ) -> Result<()> {
        let as_of = tx.last_source().await?;
        let mut holding = Holding::default();
        for ((_, asset, time), (balance, origin)) in tx.current_with::<Balance>("margin_account", name, as_of).await? {
            if asset == currency {
                holding.state(time, balance, origin);
            }
        }
        let mut stored = BTreeMap::new();
        let mut typed = Vec::new();
        let movements = tx.current_with::<Movement>("margin_account", name, as_of).await?;
        for ((_, _, reference), (movement, origin)) in movements.into_iter().filter(|(key, _)| key.1 == currency) {
            if is_from_bank(&reference) {
                stored.insert(reference, movement);
                continue;
            }
            if origin.source > since {
                typed.push((reference.clone(), movement));
            }
            holding.add(reference, movement, origin);
        }

        let credited = credits::credit(holding.clone(), &call_credits(cx, tx, entries, &holding).await?);
        let key = |reference: &String| (name.clone(), currency.to_owned(), reference.clone());
        let amount = |movement: &Movement| format!("{currency} {}", grouped(movement.amount.abs()));
        let is_new = |stated_at| holding.stated_from(stated_at).first().is_some_and(|own| own.1.source > since);
        for (reference, movement) in &credited.movements {
            let before = stored.remove(reference);
            let is_changed = before != Some(*movement);
            if is_changed {
                self.movements.insert(key(reference), Some(*movement));
                self.latest = self.latest.max(Some(movement.time));
            }
            if before.is_none() {
                let verb = if movement.amount.is_sign_negative() { "loses" } else { "gains" };
                self.notes.push(format!("{name} {verb} {} of collateral: {reference}", amount(movement)));
            }
            if let Some(before) = before
                && before.amount != movement.amount
            {
                self.notes.push(format!(
                    "{name}'s movement of {} is now {}: {reference}",
                    amount(&before),
                    amount(movement)
                ));
            }
            if let Some(&stated_at) = credited.foreshadowed.get(reference)
                && (is_changed || is_new(stated_at))
            {
                self.notes.push(format!(
                    "{reference} is added to {name}'s balance of {}, which rose by as much; if that is the same money, \
                     import a later balance",
                    cx.catalogue.house.local(stated_at)
                ));
            }
            if let Some(&stated_at) = credited.hidden.get(reference) {
                if is_changed {
                    self.latest = self.latest.max(Some(stated_at));
                }
                if is_changed || is_new(stated_at) {
                    self.notes.push(format!(
                        "{name}'s balance of {} is taken to include {reference}, though it shows less new money than \
                         {}; if it does not, import a later balance",
                        cx.catalogue.house.local(stated_at),
                        amount(movement)
                    ));
                }
            }
            // A deposit is timed now unless it says otherwise, and the bank's file may have come long after its booking day.
            let came_today = entries.iter().any(|own| {
                reference.ends_with(&format!("{FROM_BANK}{}", own.entry.id))
                    && cx.clock.now() - own.received_at < TimeDelta::days(1)
            });
            for (own, deposit) in &typed {
                let is_near = came_today || (deposit.time - movement.time).abs() < TimeDelta::weeks(1);
                if deposit.amount == movement.amount && is_near {
                    self.notes.push(format!("{own} is for as much as {reference}; cancel it if it is the same money"));
                }
            }
        }
        for (reference, movement) in stored {
            self.movements.insert(key(&reference), None);
            self.latest = self.latest.max(Some(movement.time));
            self.notes.push(format!("{name}'s movement of {} is cancelled: {reference}", amount(&movement)));
        }
        Ok(())
    }
}

/// The credits among one holding's entries, each with the times between which it came and by which it went.
async fn call_credits(cx: &Context, tx: &mut Tx, entries: &[CallEntry], holding: &Holding) -> Result<Vec<CallCredit>> {
    let house = &cx.catalogue.house;
    let booked_by = |own: &CallEntry| {
        let end_of_day = house.start_of(own.entry.booking_date + Days::new(1)) - TimeDelta::microseconds(1);
        end_of_day.min(own.received_at)
    };
    let standing = Vec::from_iter(entries.iter().filter(|own| own.unmatched_at.is_none()));
    let mut found = Vec::new();
    for own in entries.iter().filter(|own| own.entry.amount.minor > 0) {
        let call = tx.call(own.call).await?;
        let reference = tx.call_particulars(own.call).await?.reference;
        let whole = CallCredit {
            reference: format!("{reference}{FROM_BANK}{}", own.entry.id),
            amount: own.entry.amount.amount(),
            earliest: house.start_of(own.entry.booking_date).max(call.issued_at),
            latest: booked_by(own),
            called_as_of: call.as_of,
            gone_by: None,
        };
        if let Some(time) = own.unmatched_at {
            // The money may only have moved to another call of the same margin account.
            if standing.iter().all(|other| other.entry.id != own.entry.id) {
                found.push(CallCredit { gone_by: Some(last_stated_by(tx, holding, time).await?), ..whole });
            }
            continue;
        }

        let of_call = Vec::from_iter(standing.iter().filter(|other| other.call == own.call).map(|other| &other.entry));
        let Some(remainder) = remainders(&of_call).into_iter().find(|other| other.credit.id == own.entry.id) else {
            continue;
        };
        for (debit, taken) in remainder.taken {
            let mut part = CallCredit { amount: taken.amount(), ..whole.clone() };
            part.gone_by = standing.iter().find(|other| other.entry.id == debit.id).map(|other| booked_by(other));
            if part.amount != whole.amount {
                part.reference += &format!(", as far as entry {} returns it,", debit.id);
            }
            found.push(part);
        }
        if remainder.left.minor > 0 {
            found.push(CallCredit { amount: remainder.left.amount(), ..whole });
        }
    }
    Ok(found)
}

/// The time of the last balance that the house had at `time`. One that is stated later knows of an unmatch made then.
async fn last_stated_by(tx: &mut Tx, holding: &Holding, time: DateTime<Utc>) -> Result<DateTime<Utc>> {
    for (stated_at, origin) in holding.stated_from(DateTime::<Utc>::MIN_UTC).into_iter().rev() {
        if stated_at <= time && tx.source(origin.source).await?.is_some_and(|source| source.received_at <= time) {
            return Ok(stated_at);
        }
    }
    Ok(DateTime::<Utc>::MIN_UTC)
}

/// Stores the movements under a source of their own. They pass no check, since they report what has happened already.
async fn store(cx: &Context, tx: &mut Tx, movements: &BTreeMap<Key, Option<Movement>>) -> Result<()> {
    let header = ["margin_account", "asset", "reference", "time", "movement", "status"];
    let mut rows = vec![Vec::from(header.map(str::to_owned))];
    for (key, movement) in movements {
        let (name, currency, reference) = key.clone();
        let time = movement.map(|own| own.time.to_rfc3339_opts(SecondsFormat::AutoSi, true)).unwrap_or_default();
        let amount = movement.map(|own| own.amount.to_string()).unwrap_or_default();
        let status = if movement.is_some() { "" } else { "cancel" };
        rows.push(vec![name, currency, reference, time, amount, status.to_owned()]);
    }
    let packed = Packed::new(&csv_of(&rows)?)?;
    tx.add_file(&packed).await?;
    let source = Source {
        received_at: cx.clock.now(),
        channel: Channel::Import,
        author: cx.author.clone(),
        name: "the bank's credits for calls".to_owned(),
        sheet: None,
        format: "collateral movements".to_owned(),
        options: String::new(),
        sha256: packed.sha256,
    };
    let source = tx.add_source(&source).await?;

    let mut versions = Vec::new();
    for (line, (key, value)) in (2..).zip(movements) {
        versions.push(Version { key: key.clone(), value: *value, origin: Origin { source, line } });
    }
    Ok(tx.add_versions::<Movement>(&versions).await?)
}
