//! Who pays whom on a value date, with what has gone wrong on any day above it.

pub mod bank;
pub mod breakdown;
pub mod entry;

use std::cmp::Ordering;

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::spelled;
use settle::fund::Defaulters;
use settle::instructions::InstructionStatus;
use store::Tx;
use store::bank::Progress;

use crate::jobs::bank::unmatched::open_entries;
use crate::jobs::counted;
use crate::jobs::payments::{Failing, Flows, NetKey, Payments, Selection, ValueDates};
use crate::web::view::{Cell, Form, Page, Panel, Tone, day, figure, in_words, state, text, url};
use crate::web::visit::Visit;

const TAB: &str = "Payments";

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let member = chosen_member(visit, &mut tx).await?;
    let currency = visit.get("currency").map(|code| code.trim().to_uppercase());
    let currency = currency.map(|code| breakdown::currency(&code)).transpose()?;
    let selection = Selection { member: member.as_deref(), currency };
    let dates = ValueDates::read(&mut tx, selection.member).await?;
    let value_date = visit.date("date")?.unwrap_or(dates.nearest(visit.today()));
    let payments = Payments::read(&visit.cx, &mut tx, value_date, selection).await?;
    let defaulters = tx.present_defaulters().await?;
    let mut unmatched = Vec::new();
    if visit.member().is_none() {
        unmatched = open_entries(&visit.cx, &mut tx).await?;
    }

    let mut page = Page::new(TAB, "Payments");
    page.about = format!("with value date {}", value_date.format("%A %Y-%m-%d"));
    page.filter = Some(filter(visit, value_date, selection));
    page.verdict = verdict(&payments.failing, unmatched.len());
    if !payments.failing.is_empty() {
        show_failing(page.panel("Overdue or rejected, of any day"), visit, &payments.failing);
    }
    if !unmatched.is_empty() {
        entry::list_unmatched(page.panel("Unmatched bank entries, of any day"), &unmatched);
    }

    let panel = page.panel(format!("Totals for {value_date}"));
    show_totals(panel, &payments);
    if visit.member().is_none() {
        panel.link("Bank files and statements", "/payments/bank".to_owned());
    }
    if let Some(next) = dates.all.iter().find(|own| **own > value_date) {
        panel.link(&format!("Next: {next}"), address(*next, selection));
    }
    if let Some(previous) = dates.all.range(..value_date).next_back() {
        panel.link(&format!("Previous: {previous}"), address(*previous, selection));
    }

    if !payments.instructions.is_empty() {
        show_instructions(page.panel(format!("Instructions for {value_date}")), &payments.instructions, &defaulters);
    }
    if !payments.unsigned.is_empty() {
        show_unsigned(page.panel(format!("Posted for {value_date}, and not signed off")), &payments, &defaulters);
    }
    if !payments.withheld.is_empty() {
        let rows = payments.withheld.iter().map(|(key, amount)| {
            let [member, way, currency, amount] = net_cells(breakdown::WITHHELD, key, *amount);
            [day(key.value_date), member, way, currency, amount]
        });
        page.panel("Withheld from members in default, of any day")
            .note("No instruction pays or collects this, and it is in none of the totals above.")
            .table(["Was due", "Member", "Who owes", "Currency", "#Amount"], rows, "");
    }
    let others = Vec::from_iter(dates.unsigned.iter().rev().filter(|own| **own != value_date));
    if !others.is_empty() {
        let rows = others.into_iter().map(|own| [day(*own).to(address(*own, selection))]);
        page.panel("Other value dates with entries that are not signed off").table(["Value date"], rows, "");
    }
    page.show(visit).await
}

/// A member is always shown its own cash, and is told of no other member's name.
async fn chosen_member(visit: &Visit, tx: &mut Tx) -> Result<Option<String>> {
    let own = visit.member().map(str::to_owned);
    let Some(asked) = visit.get("member") else { return Ok(own) };
    if own.is_some() {
        return Ok(Some(spelled("member", asked, own.iter())?));
    }
    let history = tx.account_history().await?;
    Ok(Some(spelled("member", asked, history.iter().map(|account| &account.member))?))
}

fn filter(visit: &Visit, value_date: NaiveDate, selection: Selection<'_>) -> Form {
    let mut form = Form::get("/payments").field("date", "date", "Value date", value_date);
    if visit.member().is_none() {
        form = form.field("text", "member", "Member?", selection.member.unwrap_or_default());
    }
    form.field("text", "currency", "Currency?", selection.currency.map(|own| own.to_string()).unwrap_or_default())
}

fn address(value_date: NaiveDate, selection: Selection<'_>) -> String {
    let mut query: Vec<(&str, &dyn ToString)> = vec![("date", &value_date)];
    if let Some(member) = &selection.member {
        query.push(("member", member));
    }
    if let Some(currency) = &selection.currency {
        query.push(("currency", currency));
    }
    url("/payments", &query)
}

fn verdict(failing: &[Failing], unmatched: usize) -> Option<(Tone, String)> {
    let overdue = failing.iter().filter(|own| own.progress.status == InstructionStatus::Overdue).count();
    let rejected = failing.len() - overdue;
    let mut parts = Vec::new();
    if overdue > 0 {
        parts.push(format!("{} overdue.", counted(overdue, "collection is", "collections are")));
    }
    if rejected > 0 {
        parts.push(format!("{} rejected.", counted(rejected, "instruction is", "instructions are")));
    }
    if unmatched > 0 {
        parts.push(format!("{} unmatched.", counted(unmatched, "bank entry is", "bank entries are")));
    }
    if parts.is_empty() {
        return None;
    }
    Some((if failing.is_empty() { Tone::Warn } else { Tone::Bad }, parts.join(" ")))
}

/// `SYD pays the house`.
fn direction(member: &str, to_member: Decimal) -> String {
    match to_member.cmp(&Decimal::ZERO) {
        Ordering::Greater => format!("The house pays {member}"),
        Ordering::Less => format!("{member} pays the house"),
        Ordering::Equal => "Nobody pays".to_owned(),
    }
}

/// `SYD owes the house`, of cash that no instruction moves.
fn debt(member: &str, to_member: Decimal) -> String {
    match to_member.cmp(&Decimal::ZERO) {
        Ordering::Greater => format!("The house owes {member}"),
        Ordering::Less => format!("{member} owes the house"),
        Ordering::Equal => "Nobody owes".to_owned(),
    }
}

fn status(status: InstructionStatus) -> Cell {
    let tone = match status {
        InstructionStatus::Issued | InstructionStatus::Sent => Tone::Idle,
        InstructionStatus::Settled => Tone::Good,
        InstructionStatus::Rejected | InstructionStatus::Overdue => Tone::Bad,
    };
    state(tone, in_words(status))
}

fn instruction_address(id: i64) -> String {
    url("/payments/breakdown", &[("instruction", &id)])
}

/// An instruction's member, direction, currency and amount.
fn instruction_cells(progress: &Progress) -> [Cell; 4] {
    let instruction = &progress.instruction;
    let amount = instruction.amount.amount();
    [
        text(instruction.payee()),
        text(direction(&instruction.member, amount)),
        text(instruction.amount.denomination.currency),
        figure(amount.abs()).to(instruction_address(instruction.id)),
    ]
}

/// The same for a net that is in no instruction. `cash` says which kind it is.
fn net_cells(cash: &str, key: &NetKey, amount: Decimal) -> [Cell; 4] {
    let NetKey { value_date, currency, member } = key;
    let query: [(&str, &dyn ToString); 4] =
        [("cash", &cash), ("date", value_date), ("member", member), ("currency", currency)];
    [
        text(member),
        text(debt(member, amount)),
        text(currency),
        figure(amount.abs()).to(url("/payments/breakdown", &query)),
    ]
}

fn show_failing(panel: &mut Panel, visit: &Visit, failing: &[Failing]) {
    let rows = failing.iter().map(|Failing { progress, detail }| {
        let [_, way, currency, amount] = instruction_cells(progress);
        let may_resend = visit.is_operator() && progress.status == InstructionStatus::Rejected;
        let next =
            text(if may_resend { "Send again" } else { "Open" }).to(instruction_address(progress.instruction.id));
        let why = text(detail).with_note(&progress.reference);
        [status(progress.status), day(progress.instruction.value_date), way, currency, amount, why, next]
    });
    panel.table(["Status", "Value date", "Who pays", "Currency", "#Amount", "*Why", "Next"], rows, "");
}

fn show_totals(panel: &mut Panel, payments: &Payments) {
    let mut rows = Vec::new();
    for (currency, totals) in payments.totals() {
        let row =
            |what: &str, flows: &Flows| [text(currency), text(what), figure(flows.to_collect), figure(flows.to_pay)];
        if payments.instructions.iter().any(|own| own.instruction.amount.denomination.currency == currency) {
            rows.push(row("Instructed", &totals.instructed));
            rows.push(row("Of that, not yet settled", &totals.unsettled));
        }
        if payments.unsigned.keys().any(|key| key.currency == currency) {
            rows.push(row("Not signed off", &totals.unsigned));
        }
    }
    panel.table(
        ["Currency", "Cash", "#The house collects", "#The house pays"],
        rows,
        "No cash goes through the bank on this day.",
    );
}

fn show_instructions(panel: &mut Panel, instructions: &[Progress], defaulters: &Defaulters) {
    let rows = instructions.iter().map(|progress| {
        let [member, way, currency, amount] = instruction_cells(progress);
        let mut stands = status(progress.status);
        if progress.status != InstructionStatus::Settled && defaulters.of(&progress.instruction.member).is_some() {
            stands = stands.with_note("The member is in default");
        }
        [member, way, currency, amount, stands, text(&progress.reference)]
    });
    panel.table(["Member", "Who pays", "Currency", "#Amount", "Status", "Reference"], rows, "");
}

fn show_unsigned(panel: &mut Panel, payments: &Payments, defaulters: &Defaulters) {
    let mut nets = Vec::from_iter(&payments.unsigned);
    nets.sort_by_key(|(key, _)| &key.member);
    let rows = nets.into_iter().map(|(key, amount)| {
        let [member, way, currency, amount] = net_cells(breakdown::UNSIGNED, key, *amount);
        let stands = match defaulters.of(&key.member) {
            Some(_) => state(Tone::Warn, "To be withheld"),
            None => state(Tone::Idle, "Not signed off"),
        };
        [member, way, currency, amount, stands]
    });
    panel.note(
        "These are no instructions yet: a run may still correct them, and a late sign-off pays them on a later day.",
    );
    panel.table(["Member", "Who owes", "Currency", "#Amount", "Status"], rows, "");
}
