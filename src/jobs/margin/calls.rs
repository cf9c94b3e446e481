//! What staff do about calls, and how each change of a call is stored and told.

use std::collections::BTreeSet;

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use rust_decimal::Decimal;
use settle::SourceId;
use settle::account::fold;
use settle::bank::HouseBank;
use settle::margin::CallRefused;
use settle::margin::calls::{self, Call, Change};
use store::Tx;

use super::{Action, Evaluation, Keep, Rosters, alerts, daily, open, overtaken, summary};
use crate::jobs::references::random_bytes;
use crate::jobs::{Context, Mistake};

/// All that staff can ask about a margin account's calls. [`Action`] is the part of it that other programs can name.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub enum Request {
    Recalculate,
    Acknowledge {
        note: Option<String>,
    },
    /// For the deficit, unless an amount is given.
    Issue {
        amount: Option<Decimal>,
        reason: String,
    },
    /// Of one call, or of all that are outstanding.
    Withdraw {
        call: Option<i64>,
        reason: String,
    },
}

impl From<Action> for Request {
    fn from(action: Action) -> Self {
        match action {
            Action::Recalculate => Self::Recalculate,
            Action::Acknowledge => Self::Acknowledge { note: None },
            Action::Issue { amount, reason } => Self::Issue { amount, reason },
        }
    }
}

impl Request {
    /// The staff's words for a change. The clock or a deposit may change other calls at the same moment.
    fn note_on(&self, change: Change) -> Option<String> {
        let note = match (self, change) {
            (Self::Acknowledge { note }, Change::Acknowledged) => note.as_ref()?,
            (Self::Withdraw { reason, .. }, Change::Withdrawn) => reason,
            _ => return None,
        };
        Some(note.replace(char::is_control, " "))
    }
}

/// Evaluates one margin account's participant, acts on that, and commits.
pub async fn request(cx: &Context, name: &str, time: Option<DateTime<Utc>>, request: &Request) -> Result<Evaluation> {
    let mut tx = cx.store.write_calls().await?;
    let evaluation = request_in(cx, &mut tx, name, time, request).await?;
    tx.commit().await?;
    Ok(evaluation)
}

pub(crate) async fn request_in(
    cx: &Context,
    tx: &mut Tx,
    name: &str,
    time: Option<DateTime<Utc>>,
    request: &Request,
) -> Result<Evaluation> {
    let (watch, mut recorder) = open(cx, tx, time).await?;
    if let Some(why) = overtaken(cx, tx, &watch).await? {
        bail!(Mistake(format!("{why}, so no call can change at that time")));
    }
    let roster = watch.house.roster();
    let mut register = recorder.register(&watch);
    for call_id in tx.outstanding_daily_calls().await? {
        register.mark_daily(call_id);
    }
    // A call may outlive its margin account.
    let name = match register.called(name) {
        Some(name) => name.to_owned(),
        None => roster[roster.require(name)?].name.clone(),
    };
    match request {
        Request::Recalculate => register.recalculate(roster.require(&name)?)?,
        Request::Acknowledge { .. } => register.acknowledge(roster.require(&name)?, &cx.author)?,
        Request::Issue { amount, reason } => register.issue_discretionary(roster.require(&name)?, *amount, reason)?,
        Request::Withdraw { call, reason } => register.withdraw(&name, *call, reason)?,
    }
    let changes = register.into_changes();
    if let Request::Acknowledge { note: Some(_) } = request {
        let is_kept = changes.iter().any(|(_, change)| *change == Change::Acknowledged);
        ensure!(is_kept, Mistake(format!("{name} has no call left to acknowledge, so the note was not stored")));
    }

    let participant = roster.find(&name).map(|id| watch.house.participant_of(id));
    let accounts = participant.map_or(&[][..], |participant| participant.margin_accounts());
    let figures = recorder.with_figures(&watch, Vec::new(), accounts.iter().copied(), Keep::All);
    let is_current = recorder.store(cx, tx, &watch, &figures).await?;
    ensure!(is_current, Mistake("a call changed at the same moment; try again".to_owned()));
    let mut told = Vec::new();
    for (call, change) in &changes {
        let note = request.note_on(*change);
        let extra = Extra { note: note.as_deref(), ..Extra::default() };
        told.push(record(cx, tx, call, *change, watch.time, watch.tips.source, extra).await?);
    }
    if changes.iter().any(|(_, change)| matches!(change, Change::Withdrawn | Change::Cancelled)) {
        told.extend(Box::pin(daily::alert_if_uncalled(tx, &name, watch.time)).await?);
    }
    let mut calls = tx.outstanding_calls().await?;
    calls.retain(|call| call.margin_account == name);
    Ok(Evaluation { changes: told, calls, alerts: Vec::new(), ..summary(cx, &watch, &figures) })
}

/// Records that the member of one call has been reached, with a note if there is one. The call keeps the name of the
/// first who did, and its history has every note.
pub(crate) async fn note_in(
    cx: &Context,
    tx: &mut Tx,
    account: &str,
    call_id: i64,
    note: Option<&str>,
) -> Result<String> {
    let calls = tx.outstanding_calls().await?;
    let found = calls.into_iter().find(|call| call.id == call_id && fold(&call.margin_account) == fold(account));
    let mut call = found.ok_or_else(|| CallRefused::NoSuchCall(account.to_owned(), call_id))?;
    let note = note.map(|note| note.trim().replace(char::is_control, " "));

    if let Some(by) = &call.acknowledged_by {
        if note.is_none() {
            return Ok(format!("Call {call_id} is acknowledged already, by {by}"));
        }
        // A form may be sent twice.
        let history = tx.call_history(call_id).await?;
        if history.last().is_some_and(|last| last.author == cx.author && last.note == note) {
            return Ok(format!("Call {call_id} has that note already"));
        }
    }
    call.acknowledged_by.get_or_insert_with(|| cx.author.clone());
    let as_of = tx.last_source().await?;
    let extra = Extra { note: note.as_deref(), ..Extra::default() };
    record(cx, tx, &call, Change::Acknowledged, cx.clock.now(), as_of, extra).await
}

/// What is stored with a change beside the call itself.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Extra<'a> {
    pub note: Option<&'a str>,
    /// For the issue of a daily call: the day whose deficit it is for.
    pub deficit_date: Option<NaiveDate>,
    /// What the alert adds if the call rests on a price that looks wrong.
    pub doubt: &'a str,
}

/// Stores a change of a call, and brings its alerts up to date. `as_of` is the newest input that the change rests on.
/// Returns the change in words.
pub(super) async fn record(
    cx: &Context,
    tx: &mut Tx,
    call: &Call,
    change: Change,
    time: DateTime<Utc>,
    as_of: SourceId,
    extra: Extra<'_>,
) -> Result<String> {
    tx.save_call_with_note(call, change, time, &cx.author, extra.note).await?;
    if change == Change::Issued {
        let issued_on = cx.catalogue.house.day_of(call.issued_at);
        tx.label_call(call.id, &calls::reference(issued_on, random_bytes()?), issued_on, extra.deficit_date).await?;
    }
    if change == Change::Met {
        tx.set_met_as_of(call.id, as_of).await?;
    }
    let words = in_full(cx, tx, call, change, extra.note).await? + extra.doubt;
    alerts::tell(cx, tx, call, change, &words, time).await?;
    Ok(words)
}

/// A change of a stored call in words, with the call's member and reference.
pub(super) async fn in_full(
    cx: &Context,
    tx: &mut Tx,
    call: &Call,
    change: Change,
    note: Option<&str>,
) -> Result<String> {
    let words = alerts::in_words(call, change, &cx.catalogue.house);
    let note = note.map(|note| format!(": {note}")).unwrap_or_default();
    let particulars = tx.call_particulars(call.id).await?;
    let mut words = format!("{words}{note} ({particulars})");
    let asks_for_money = matches!(change, Change::Issued | Change::Reopened | Change::Overdue);
    if asks_for_money && let Some(bank) = cx.catalogue.bank() {
        words += &how_to_pay(bank, call, &particulars.reference);
    }
    Ok(words)
}

/// Names the house's account in the call's currency, or all of them if it has none in that.
pub(crate) fn accounts_to_pay(bank: &HouseBank, call: &Call) -> Vec<String> {
    let mut accounts = Vec::new();
    for (currency, account) in &bank.accounts {
        if *currency == call.currency || !bank.accounts.contains_key(&call.currency) {
            accounts.push(format!("{currency} account {} at {}", account.number, account.bic));
        }
    }
    accounts
}

fn how_to_pay(bank: &HouseBank, call: &Call, reference: &str) -> String {
    let accounts = accounts_to_pay(bank, call);
    if accounts.is_empty() {
        return String::new();
    }
    format!(". Pay to {}, {}, and quote {reference}", bank.name, accounts.join(" or "))
}

/// Applies new or vanished collateral to the calls of these margin accounts, and issues none. `moved_at` is the latest
/// time that the collateral bears. Returns the changes in words.
pub(crate) async fn follow_collateral(
    cx: &Context,
    tx: &mut Tx,
    names: &BTreeSet<String>,
    moved_at: DateTime<Utc>,
) -> Result<Vec<String>> {
    let time = time_of_replay(cx, tx, moved_at).await?;
    let (watch, mut recorder) = open(cx, tx, time).await?;
    if overtaken(cx, tx, &watch).await?.is_some() {
        return Ok(Vec::new());
    }
    let mut register = recorder.register(&watch);
    register.review();
    let mut changes = register.into_changes();
    changes.retain(|(call, change)| *change != Change::Issued && names.contains(&call.margin_account));
    let accounts = names.iter().filter_map(|name| watch.house.roster().find(name));
    let decisions = recorder.with_figures(&watch, changes, accounts, Keep::Changes);
    let mut told = Vec::new();
    if recorder.store(cx, tx, &watch, &decisions).await? {
        for (call, change) in &decisions.changes {
            told.push(alerts::in_words(call, *change, &cx.catalogue.house));
        }
    }
    Ok(told)
}

/// Withdraws the outstanding calls of a member that is declared in default from a day. Returns the changes in words.
pub(crate) async fn end_for_default(
    cx: &Context,
    tx: &mut Tx,
    member: &str,
    declared_on: NaiveDate,
) -> Result<Vec<String>> {
    tx.lock_calls().await?;
    let time = time_of_replay(cx, tx, cx.catalogue.house.start_of(declared_on)).await?.unwrap_or(cx.clock.now());
    let as_of = tx.last_source().await?;
    let history = tx.account_history().await?;
    let mut rosters = Rosters::new(&history, &cx.catalogue);
    let mut told = Vec::new();
    for call in tx.outstanding_calls().await? {
        // An account cannot change hands while a call on it is outstanding.
        let account = rosters.find(&call.margin_account, cx.catalogue.house.day_of(call.issued_at))?;
        if account.is_some_and(|account| account.member == member) {
            let ended = Call { status: calls::Status::Withdrawn, ..call };
            let extra = Extra { note: Some(calls::ENDED_BY_DEFAULT), ..Extra::default() };
            told.push(record(cx, tx, &ended, Change::Withdrawn, time, as_of, extra).await?);
        }
    }
    Ok(told)
}

/// The time at which calls follow an event, in a house that is replaying old days. It could not go on with them if a
/// call changed today. Any other house has none, and uses the clock.
async fn time_of_replay(cx: &Context, tx: &mut Tx, event: DateTime<Utc>) -> Result<Option<DateTime<Utc>>> {
    let mut latest = tx.last_call_change().await?.map_or(event, |changed| changed.max(event));
    if let Some(run) = tx.last_run().await? {
        latest = latest.max(cx.catalogue.house.start_of(run.day));
    }
    let is_replay = latest < cx.clock.now() - TimeDelta::weeks(1);
    Ok(is_replay.then_some(latest))
}
