//! Matches the bank's entries to instructions, and tells a person of what is left.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use settle::Money;
use settle::bank::{BankAccount, BankEntry, Cause, Doubt, HouseBank, MatchRule, Payable};
use settle::bank::{Reconciled, Reconciliation, StatusChange, is_same_account};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::bank::{BankMatch, InstructionStep, Matched};

use super::{credits, overdue, pay};
use crate::jobs::{Context, counted, left_behind};

/// Matches what the rules can, and returns a note of what it did. It is safe to repeat.
///
/// `reopened` are instructions that have just lost an entry.
pub(crate) async fn match_entries(cx: &Context, tx: &mut Tx, reopened: &[i64]) -> Result<Vec<String>> {
    // Without the house's accounts nothing can be judged, so the matches and the alerts stay as they are.
    let Some(bank) = cx.catalogue.bank() else { return Ok(Vec::new()) };
    if reopened.is_empty() && tx.unmatched_bank_entries().await?.is_empty() {
        tx.set_alerts(AlertKind::BankEntryUnmatched, &[], cx.clock.now()).await?;
        return Ok(Vec::new());
    }
    let open = load(tx, bank, reopened).await?;
    let found = open.clone().reconcile();
    record(cx, tx, &open, &found, None).await?;

    let matched = BTreeSet::from_iter(found.matches.iter().map(|new| new.entry)).len();
    let mut notes = Vec::new();
    if matched > 0 {
        notes.push(format!("{} matched", counted(matched, "bank entry is", "bank entries are")));
    }
    if !found.unmatched.is_empty() {
        let left = counted(found.unmatched.len(), "bank entry is", "bank entries are");
        notes.push(format!("{left} unmatched; `settled status` says why"));
    }
    Ok(notes)
}

pub(crate) fn is_on_house_account(entry: &BankEntry, bank: &HouseBank) -> bool {
    let account = bank.accounts.get(&entry.amount.denomination.currency);
    account.is_some_and(|account| is_same_account(account.number.as_str(), &entry.account))
}

/// Reads the open entries on the house's accounts, the instructions that they may be about, and those in `also`.
pub(super) async fn load(tx: &mut Tx, bank: &HouseBank, also: &[i64]) -> Result<Reconciliation> {
    let mut entries = tx.unmatched_bank_entries().await?;
    entries.retain(|entry| is_on_house_account(entry, bank));

    let mut instructions = tx.unsettled_instructions().await?;
    let mut names = BTreeSet::from_iter(also.iter().map(i64::to_string));
    for entry in &entries {
        names.extend(entry.references());
        instructions.extend(tx.instructions_of_size(entry.amount).await?);
        if entry.is_reversal {
            instructions.extend(tx.instructions_booked_between(entry.reaches_back_to(), entry.booking_date).await?);
        }
    }
    for id in BTreeSet::from_iter(entries.iter().flat_map(|entry| &entry.batch_ids)) {
        let id = id.to_uppercase();
        let mut items = tx.items_of_batch(&id).await?;
        items.extend(tx.items_of_message(&id).await?);
        names.extend(items.into_iter().map(|item| item.reference));
    }
    for name in names {
        instructions.extend(tx.progress_of(&name).await?);
    }

    let as_of = tx.last_source().await?;
    let mut member_accounts = BTreeSet::new();
    for ((member, ..), (account, _)) in tx.current::<BankAccount>(as_of).await? {
        member_accounts.insert((member, account.number.to_string()));
    }
    let mut payables = Vec::new();
    let mut issued_at = BTreeMap::new();
    for (id, progress) in BTreeMap::from_iter(instructions.into_iter().map(|found| (found.instruction.id, found))) {
        // The member may have changed its account since the file was made.
        for item in tx.items_of_instruction(id).await? {
            member_accounts.insert((item.instruction.member, item.member_account));
        }
        if let Some(sign_off) = tx.sign_off(progress.instruction.sign_off).await? {
            issued_at.insert(id, sign_off.signed_at);
        }
        payables.push(tx.payable(progress).await?);
    }
    let held = BTreeSet::from_iter(tx.held_bank_entries().await?);
    let calls = credits::money_for_calls(tx).await?;
    let mut received_at = BTreeMap::new();
    for entry in &entries {
        if let Some(time) = tx.bank_entry_received_at(entry.id).await? {
            received_at.insert(entry.id, time);
        }
    }
    let member_accounts = Vec::from_iter(member_accounts);
    Ok(Reconciliation { entries, held, payables, calls, member_accounts, received_at, issued_at })
}

/// Stores what was found in `open`, and returns in words what the rules matched and each change of an instruction.
///
/// `reason` is the operator's, if it was an operator's act that started the matching.
pub(super) async fn record(
    cx: &Context,
    tx: &mut Tx,
    open: &Reconciliation,
    found: &Reconciled,
    reason: Option<&str>,
) -> Result<Vec<String>> {
    let time = cx.clock.now();
    let mut matches = Vec::new();
    for new in &found.matches {
        let reason = match reason {
            Some(reason) if new.rule == MatchRule::Hand => format!("{}: {reason}", new.rule),
            _ => new.rule.to_string(),
        };
        let with = Matched::Instruction(new.instruction);
        matches.push(BankMatch { entry: new.entry, with, is_matched: true, time, taken_by: cx.author.clone(), reason });
    }
    tx.add_bank_matches(&matches).await?;

    let payables = BTreeMap::from_iter(open.payables.iter().map(|payable| (payable.id, payable)));
    let mut steps = Vec::new();
    let mut told = Vec::new();
    for new in found.matches.iter().filter(|new| new.rule != MatchRule::Hand) {
        told.push(format!("Bank entry {} is matched to instruction {} {}", new.entry, new.instruction, new.rule));
    }
    for change in &found.changes {
        let payable = payables[&change.instruction];
        let detail = detail_of(change, &matches, reason);
        told.push(format!("{} is {}: {detail}", in_words(payable), change.status));
        alert_on_change(cx, tx, payable, change, &detail).await?;
        let taken_by = cx.author.clone();
        steps.push(InstructionStep { instruction: payable.id, status: change.status, time, taken_by, detail });
    }
    if !steps.is_empty() {
        tx.add_instruction_steps(&steps).await?;
        overdue::update_alerts(cx, tx).await?;
        // A booking shows that the bank has the file, so no alert may go on asking whether it has come.
        if !tx.open_subjects(AlertKind::InstructionUnsent).await?.is_empty() {
            pay::update_alerts(cx, tx, pay::Request::default()).await?;
        }
    }

    let entries = BTreeMap::from_iter(open.entries.iter().map(|entry| (entry.id, entry)));
    let mut alerts = Vec::new();
    for left in &found.unmatched {
        let mut message = format!("{} is unmatched: {}", entry_in_words(entries[&left.entry]), left.doubt);
        let mut likely = Vec::from_iter(left.likely.iter().map(|id| in_words(payables[id])));
        for id in &left.likely_calls {
            likely.push(format!("call {id} (on {})", tx.call(*id).await?.margin_account));
        }
        if !likely.is_empty() {
            message += &format!(". It may be for {}", likely.join(" or "));
        }
        alerts.push(Alert::new(AlertKind::BankEntryUnmatched, format!("bank entry {}", left.entry), message));
        if left.doubt == Doubt::Doubled {
            // The second payment has come, and this alert takes over from the warning of it.
            for id in &left.likely {
                tx.clear(AlertKind::PaymentMayDouble, &subject(*id), time).await?;
            }
        }
    }
    tx.set_alerts(AlertKind::BankEntryUnmatched, &alerts, time).await?;
    left_behind::update_alerts(cx, tx).await?;
    Ok(told)
}

fn detail_of(change: &StatusChange, matches: &[BankMatch], reason: Option<&str>) -> String {
    let mut own = matches.iter().filter(|new| new.with == Matched::Instruction(change.instruction));
    let last = own.next_back().map(|new| format!("bank entry {}, matched {}", new.entry, new.reason));
    match (change.cause, last) {
        (Cause::Paid | Cause::PaidWhileResent, Some(entry)) => format!("paid by {entry}"),
        (Cause::Reversed, Some(entry)) => format!("taken back by {entry}"),
        (Cause::PartlyReversed, _) => "an unmatched bank entry takes money back".to_owned(),
        (Cause::Unmatched, _) => with_reason("its bank entries no longer add up to it", reason),
        (_, None) => with_reason("its bank entries add up to it again", reason),
    }
}

fn with_reason(what: &str, reason: Option<&str>) -> String {
    reason.map_or_else(|| what.to_owned(), |reason| format!("{what}: {reason}"))
}

async fn alert_on_change(
    cx: &Context,
    tx: &mut Tx,
    payable: &Payable,
    change: &StatusChange,
    detail: &str,
) -> Result<()> {
    let now = cx.clock.now();
    let subject = subject(payable.id);
    let instruction = in_words(payable);
    match change.cause {
        Cause::Paid => tx.clear(AlertKind::PaymentReversed, &subject, now).await?,
        Cause::PaidWhileResent => {
            tx.clear(AlertKind::PaymentReversed, &subject, now).await?;
            let message = format!(
                "{instruction} is {detail}, but not under {}, which has gone to the bank. Have the bank stop that one, \
                or it may be paid twice",
                payable.reference
            );
            tx.raise(&Alert::new(AlertKind::PaymentMayDouble, &subject, message), now).await?;
        }
        Cause::Reversed | Cause::PartlyReversed => {
            tx.clear(AlertKind::PaymentMayDouble, &subject, now).await?;
            let message = format!("{instruction} is not paid after all, and is {}: {detail}", change.status);
            tx.raise(&Alert::new(AlertKind::PaymentReversed, &subject, message), now).await?;
        }
        Cause::Unmatched => tx.clear(AlertKind::PaymentMayDouble, &subject, now).await?,
    }
    Ok(())
}

fn subject(instruction: i64) -> String {
    format!("instruction {instruction}")
}

/// `instruction 2 (NOK 100.00 from SYD on 2019-06-04)`.
pub(super) fn in_words(payable: &Payable) -> String {
    let direction = if payable.is_payment() { "to" } else { "from" };
    let size = size_of(payable.amount);
    format!("instruction {} ({size} {direction} {} on {})", payable.id, payable.member, payable.value_date)
}

/// `Bank entry 7 (a credit of NOK 100.00 on 2019-06-04, Syd AS)`.
pub(super) fn entry_in_words(entry: &BankEntry) -> String {
    let direction = if entry.amount.minor < 0 { "debit" } else { "credit" };
    let kind = if entry.is_reversal { "reversing " } else { "" };
    let party = entry.counterparty_name.as_ref().map(|name| format!(", {name}")).unwrap_or_default();
    format!(
        "Bank entry {} (a {kind}{direction} of {} on {}{party})",
        entry.id,
        size_of(entry.amount),
        entry.booking_date
    )
}

fn size_of(amount: Money) -> Money {
    Money { minor: amount.minor.saturating_abs(), ..amount }
}
