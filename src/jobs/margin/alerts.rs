//! The alerts of margin: one for each step of a call, and those that stand while their cause does.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::catalogue::House;
use settle::margin::calls::{Call, Change};
use settle::margin::limits::State;
use settle::margin::{HouseMargin, MarginAccountId};
use settle::money::grouped;
use store::Tx;
use store::alerts::Alert;
use store::alerts::AlertKind::{self, MarginCall, MarginCallOverdue, MarginIncomplete, MarginWarning, QuotesStale};

use super::Watch;
use crate::jobs::Context;

/// A warning ends only below this share of its level, so that a price that wavers does not repeat it.
const CALM: Decimal = Decimal::from_parts(9, 0, 0, false, 1);

pub fn in_words(call: &Call, change: Change, house: &House) -> String {
    let due = house.local(call.due_at).format("%Y-%m-%d %H:%M");
    match change {
        Change::Issued => {
            format!("{call} is due by {due}: {}", call.reason.as_deref().unwrap_or("the limit is breached"))
        }
        Change::Acknowledged => format!("{call} is acknowledged"),
        Change::Recalculated => format!("{call} stands after a recalculation, and is {}", call.status),
        Change::Overdue => format!("{call} is OVERDUE: it was due by {due}"),
        Change::Met => format!("{call} is met"),
        Change::Cancelled if call.reason.is_some() => format!("{call} is cancelled: a recalculation finds no deficit"),
        Change::Cancelled => format!("{call} is cancelled: a recalculation finds no breach"),
        Change::Withdrawn => format!("{call} is withdrawn"),
        Change::Reopened => {
            format!("{call} is outstanding again, and due by {due}: the collateral that met it has been corrected down")
        }
        Change::MovedUp => format!("{call} stands, and no longer waits behind the withdrawn call"),
    }
}

/// Raises, updates or clears a call's alerts, with these words for the change.
pub async fn tell(
    cx: &Context,
    tx: &mut Tx,
    call: &Call,
    change: Change,
    words: &str,
    time: DateTime<Utc>,
) -> Result<()> {
    let subject = format!("{} call {}", call.margin_account, call.id);
    let alert = |kind| Alert::new(kind, &subject, words);
    match change {
        Change::Issued | Change::Reopened => tx.raise(&alert(MarginCall), time).await?,
        Change::Overdue => tx.raise(&alert(MarginCallOverdue), time).await?,
        Change::Recalculated => tx.remark(&alert(MarginCall), time).await?,
        Change::Acknowledged => {
            let open = tx.open_alerts().await?.into_iter().filter(|open| open.acknowledged_by.is_none());
            for open in open.filter(|open| open.alert.kind == MarginCall && open.alert.subject == subject) {
                tx.acknowledge(&open, &cx.author, time).await?;
            }
        }
        Change::MovedUp => {}
        Change::Met | Change::Cancelled | Change::Withdrawn => {
            for kind in [MarginCall, MarginCallOverdue] {
                tx.clear_saying(kind, &subject, Some(&alert(kind).message), time).await?;
            }
        }
    }
    Ok(())
}

/// The alerts that should now be open, by kind.
pub fn standing(watch: &Watch, open: &[Alert]) -> [(AlertKind, Vec<Alert>); 3] {
    let mut unsure = incomplete(&watch.house);
    unsure.extend(doubts(&watch.house));
    [(MarginWarning, warnings(watch, open)), (MarginIncomplete, unsure), (QuotesStale, stale(watch))]
}

fn warnings(watch: &Watch, open: &[Alert]) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for (participant, test) in watch.house.limit_tests() {
        let Some(used) = test.used else { continue };
        let Ok(deficit) = test.deficit else { continue };
        let limit = participant.limit;
        let name = &participant.name;
        let is_open = || open.iter().any(|alert| alert.kind == MarginWarning && alert.subject == *name);
        if test.state == State::Warning || (used > limit.warning * CALM && is_open()) {
            let amount = grouped(deficit.amount.round());
            let message = format!("{name} uses {used}% of its limit, with a deficit of {} {amount}", limit.currency);
            alerts.push(Alert::new(MarginWarning, name, message + &price_doubt(watch, participant.margin_accounts())));
        }
    }
    alerts
}

/// One alert for each participant whose end-of-day deficit is a breach.
pub fn breaches(house: &HouseMargin) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for (participant, test) in house.limit_tests() {
        if test.state != State::Breach {
            continue;
        }
        let Ok(deficit) = test.deficit else { continue };
        let name = &participant.name;
        let amount = format!("{} {}", participant.limit.currency, grouped(deficit.amount.round()));
        let message = format!("{name} ended {} in breach of its limit, with a deficit of {amount}", house.day());
        alerts.push(Alert::new(AlertKind::MarginBreach, name, message));
    }
    alerts
}

/// One alert for each thing that could not be valued, with the first few accounts that it bears on.
pub fn incomplete(house: &HouseMargin) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for (gap, names) in house.gaps() {
        let names = first_few(&names);
        let message = format!("the margin of {names} is incomplete for {}: {}", gap.subject, gap.cause);
        alerts.push(Alert::new(MarginIncomplete, &gap.subject, message));
    }
    for name in &house.roster().unknown {
        let message = format!("the config names {name} for a participant, but it is no margin account");
        alerts.push(Alert::new(MarginIncomplete, name, message));
    }
    alerts.dedup_by(|later, first| later.subject == first.subject);
    alerts
}

/// One alert for each input that counts although it is in doubt, whether or not anyone is called on it.
fn doubts(house: &HouseMargin) -> Vec<Alert> {
    let mut accounts = BTreeMap::<_, Vec<&str>>::new();
    for id in house.roster().ids() {
        for doubt in house.doubts(id) {
            accounts.entry(doubt).or_default().push(&house.roster()[id].name);
        }
    }
    let mut alerts = Vec::new();
    for (doubt, names) in accounts {
        let message = format!("the margin of {} is in doubt. {}", first_few(&names), doubt.cause);
        alerts.push(Alert::new(MarginIncomplete, &doubt.subject, message));
    }
    alerts
}

fn first_few(names: &[&str]) -> String {
    let more = if names.len() > 3 { format!(" and {} more", names.len() - 3) } else { String::new() };
    names[..names.len().min(3)].join(", ") + &more
}

/// One alert for each held product whose quotes have stopped.
fn stale(watch: &Watch) -> Vec<Alert> {
    let inputs = watch.inputs();
    let mut alerts = Vec::new();
    for (code, since) in watch.house.silent_products(&inputs.market, &inputs.catalogue, watch.time) {
        let message =
            format!("{code} has had no quote since {}, so its margin may be out of date", since.format("%H:%M"));
        alerts.push(Alert::new(QuotesStale, code, message));
    }
    alerts
}

/// What an alert about these accounts must add if their figures rest on a far price. Otherwise it is empty.
pub fn price_doubt(watch: &Watch, accounts: &[MarginAccountId]) -> String {
    let far = Vec::from_iter(watch.house.far_prices(accounts).iter().map(ToString::to_string));
    if far.is_empty() {
        return String::new();
    }
    let more = if far.len() > 3 { format!("; and {} more", far.len() - 3) } else { String::new() };
    format!(". The price looks wrong: {}{more}", far[..far.len().min(3)].join("; "))
}
