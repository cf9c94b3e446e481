//! One margin call, with all that an operator does about it. And the list of calls that leads there.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use rust_decimal::Decimal;
use settle::margin::calls::{Call, Change, Status};
use settle::money::grouped;
use store::{CallChange, Particulars, Tx};

use super::{account, account_link, drivers, explained};
use crate::jobs::margin::calls::accounts_to_pay;
use crate::jobs::margin::cover::{self, Arrival, Cover};
use crate::web::pages::today::beat;
use crate::web::sight::{SharedLimits, Sight};
use crate::web::view::{Cell, Form, Page, Panel, Tone, figure, in_words, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// How an outstanding call stands now.
struct Progress {
    /// What has come since its issue, after haircuts.
    deposited: Decimal,
    /// The haircut on cash in the call's currency. None if such cash counts as nothing.
    haircut: Option<Decimal>,
}

pub fn address(call_id: i64) -> String {
    url("/call", &[("id", &call_id)])
}

pub fn call_state(status: Status) -> Cell {
    let tone = match status {
        Status::Open => Tone::Warn,
        Status::Overdue => Tone::Bad,
        Status::Met => Tone::Good,
        Status::Cancelled | Status::Withdrawn => Tone::Idle,
    };
    state(tone, in_words(status))
}

fn money(call: &Call, amount: Decimal) -> Cell {
    text(format!("{} {}", call.currency, grouped(amount))).sorted_as(amount)
}

fn why(call: &Call) -> &str {
    call.reason.as_deref().unwrap_or("the limit is breached")
}

fn member_link(particulars: &Particulars) -> Cell {
    let link = |member: &String| text(member).to(url("/members", &[("member", member)]));
    particulars.member.as_ref().map(link).unwrap_or_default()
}

fn button(call: &Call, label: &'static str, verb: &str) -> Form {
    Form::post("/call", label).hidden("account", &call.margin_account).hidden("verb", verb).hidden("call", call.id)
}

/// Lists outstanding calls. A withdrawal is left to each call's page, as a slip would be easy in a list.
pub async fn calls(visit: &Visit, tx: &mut Tx, panel: &mut Panel, calls: &[Call]) -> Result<()> {
    let mut rows = Vec::new();
    for call in calls {
        let particulars = tx.call_particulars(call.id).await?;
        let mut buttons = Vec::new();
        let mut about = format!("{}: {}", in_words(particulars.kind), why(call));
        match &call.acknowledged_by {
            Some(by) => about += &format!("; acknowledged by {by}"),
            None => buttons.push(button(call, "Acknowledge", "note")),
        }
        buttons.push(button(call, "Recalculate", "recalculate"));
        let name = text(format!("Call {} on {}", call.id, call.margin_account)).sorted_as(call.id);
        let due = visit.cx.catalogue.house.local(call.due_at).format("due %a %H:%M");
        rows.push([
            call_state(call.status),
            name.to(address(call.id)).with_note(particulars.member.unwrap_or_default()),
            money(call, call.amount),
            text(about).with_note(particulars.reference),
            visit.countdown(call.due_at).with_note(due),
            visit.buttons(buttons),
        ]);
    }
    panel.styled("calls").table(["State", "Call", "#Amount", "*Why", "#Time", "#"], rows, "None is outstanding.");
    Ok(())
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let cx = &visit.cx;
    let id = visit.id()?;
    let mut tx = cx.store.read().await?;
    let accounts = tx.account_history().await?;
    let sight = Sight::of_margin_accounts(&accounts, visit.member());
    // A member is told no more of another's call than of one that does not exist.
    let may_see = |call: &Call| {
        visit.member().is_none() || sight.sees(&call.margin_account, cx.catalogue.house.day_of(call.issued_at))
    };
    let call = tx.find_call(id).await?.filter(may_see);
    let call = call.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no call {id}")))?;
    let name = &call.margin_account;
    let particulars = tx.call_particulars(id).await?;
    let history = tx.call_history(id).await?;
    let ended_at = if call.is_outstanding() { None } else { history.last().map(|last| last.time) };
    let arrivals = cover::arrivals(&mut tx, &call, ended_at.unwrap_or(cx.clock.now())).await?;
    let progress = progress(visit, &mut tx, &call).await?;

    let mut page = Page::new("Margin", format!("Call {id} on {name}"));
    page.about = format!("{}: {}", in_words(particulars.kind), why(&call));
    page.pulse = Some(beat(visit, &mut tx).await?);

    let panel = page.panel("Where it stands").styled("due");
    let mut headline = vec![("State", call_state(call.status))];
    match ended_at {
        Some(time) => headline.push(("Ended", visit.time(time))),
        None => headline.push(("Time", visit.countdown(call.due_at))),
    }
    if let Some(progress) = &progress {
        headline.push(("Still lacking", money(&call, call.lacks(progress.deposited))));
    }
    panel.facts(headline);
    // A call that lacks nothing is marked as met by the next evaluation.
    if let Some(progress) = &progress
        && visit.is_operator()
        && !call.lacks(progress.deposited).is_zero()
    {
        panel.form(deposit_form(&call, progress, &cover::next_reference(&particulars.reference, &arrivals)));
    }
    panel.facts(facts(visit, &call, &particulars, progress.as_ref()));

    let panel = page.half("History");
    changes(visit, panel, &history);
    if call.is_outstanding() && visit.is_operator() {
        act_on(panel, &call);
    }
    let panel = page.half("Payment");
    if call.is_outstanding() {
        panel.note(how_to_pay(visit, &call, &particulars));
    }
    came(visit, panel, &arrivals);

    if call.is_outstanding() && sight.sees(name, visit.today()) {
        let is_shared = SharedLimits::of(&accounts, &cx.catalogue.limits, visit.member()).has(name);
        let since = cx.catalogue.house.day_of(call.issued_at);
        if let Some((at, figures)) = tx.margins_of(name, since, visit.today()).await?.last() {
            let panel = page.panel(format!("{name} at its latest evaluation, in {}", figures.currency));
            panel.facts(account::facts(visit, name, at, figures, is_shared));
        }
    }
    drop(tx);
    drivers::show(visit, &mut page, &call).await;
    page.show(visit).await
}

/// None if the call has ended, or has outlived its margin account and so takes no deposit.
async fn progress(visit: &Visit, tx: &mut Tx, call: &Call) -> Result<Option<Progress>> {
    if !call.is_outstanding() {
        return Ok(None);
    }
    let cx = &visit.cx;
    let as_of = tx.last_source().await?;
    let Some(cover) = Cover::load(cx, tx, &call.margin_account, cx.clock.now(), as_of).await? else { return Ok(None) };
    Ok(Some(Progress {
        deposited: cover.deposited_for(cx, tx, call).await?,
        haircut: cover.rule(call.currency.as_str()).map(|rule| rule.haircut),
    }))
}

fn facts(
    visit: &Visit,
    call: &Call,
    particulars: &Particulars,
    progress: Option<&Progress>,
) -> Vec<(&'static str, Cell)> {
    let name = &call.margin_account;
    let mut facts = vec![("Called", money(call, call.amount).to(explained(name, call.issued_at)))];
    if let Some(progress) = progress {
        if !call.ahead.is_zero() {
            facts.push(("Older calls take first", money(call, call.ahead)));
        }
        facts.push(("Come since, after haircuts", money(call, progress.deposited)));
    }
    facts.extend([
        ("Member", member_link(particulars)),
        ("Margin account", account_link(name)),
        ("Issued", visit.time(call.issued_at)),
        ("Due", visit.time(call.due_at)),
        ("Reference", text(&particulars.reference)),
    ]);
    facts
}

fn deposit_form(call: &Call, progress: &Progress, reference: &str) -> Form {
    let mut form = Form::post("/collateral", "Enter the deposit")
        .hidden("account", &call.margin_account)
        .hidden("verb", "deposit")
        .field("text", "asset", "Currency or ISIN", call.currency)
        .amount("amount", "Amount", Some(call.lacks(progress.deposited)));
    match progress.haircut {
        None => form = form.hint(format!("{} has no collateral rule, and counts as nothing", call.currency)),
        Some(haircut) if haircut.is_zero() => {}
        Some(haircut) => form = form.hint(format!("{}% comes off {} cash", haircut.normalize(), call.currency)),
    }
    form.field("text", "reference", "Reference", reference).read_by_members()
}

fn act_on(panel: &mut Panel, call: &Call) {
    let note = if call.acknowledged_by.is_some() {
        button(call, "Add the note", "note").field("text", "note", "Note", "")
    } else {
        button(call, "Acknowledge", "note").field("text", "note", "Note?", "")
    };
    panel.form(note.read_by_members());
    let label = format!("Why call {} is mistaken", call.id);
    panel.form(button(call, "Withdraw the call", "withdraw").field("text", "reason", &label, "").read_by_members());
    panel.form(button(call, "Recalculate", "recalculate"));
    panel.note("If the member asks, a recalculation cancels the account's open calls whose cause is gone.");
}

fn how_to_pay(visit: &Visit, call: &Call, particulars: &Particulars) -> String {
    let member = particulars.member.as_deref().unwrap_or("The member");
    let reference = &particulars.reference;
    if let Some(bank) = visit.cx.catalogue.bank() {
        let accounts = accounts_to_pay(bank, call);
        if !accounts.is_empty() {
            return format!("{member} pays to {}, {}, and quotes {reference}.", bank.name, accounts.join(" or "));
        }
    }
    format!(
        "{member} deposits collateral with the house, and quotes {reference}. No bank account is set up to show here."
    )
}

fn came(visit: &Visit, panel: &mut Panel, arrivals: &[Arrival]) {
    let rows = arrivals.iter().map(|arrival| {
        let what = match arrival.reference {
            None => "New balance",
            Some(_) if arrival.quantity < Decimal::ZERO => "Withdrawal",
            Some(_) => "Deposit",
        };
        let reference = arrival.reference.as_ref().map(text).unwrap_or_default();
        [visit.time(arrival.time), text(what), text(&arrival.asset), figure(arrival.quantity), reference]
    });
    panel.table(["Time", "What", "Asset", "#Amount", "*Reference"], rows, "Nothing has come since it was issued.");
}

fn changes(visit: &Visit, panel: &mut Panel, history: &[CallChange]) {
    let mut rows = Vec::new();
    let mut is_acknowledged = false;
    for CallChange { time, change, author, note, .. } in history {
        let what = if is_acknowledged && *change == Change::Acknowledged { text("Note") } else { words(change) };
        match change {
            Change::Acknowledged => is_acknowledged = true,
            Change::Reopened => is_acknowledged = false,
            _ => {}
        }
        rows.push([visit.time(*time), what, text(author), note.as_ref().map(text).unwrap_or_default()]);
    }
    panel.table(["Time", "What", "By", "*Note"], rows, "");
}
