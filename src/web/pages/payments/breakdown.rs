//! A member's figure by account, an account by series, and a series by entry.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use rust_decimal::Decimal;
use settle::Currency;
use settle::account::fold;
use settle::instructions::InstructionStatus;
use settle::money::grouped;
use store::Tx;
use store::bank::Progress;

use super::{TAB, debt, direction, entry, status};
use crate::jobs::payments::NetKey;
use crate::jobs::payments::breakdown::{Breakdown, Item, sums_by};
use crate::web::view::{Cell, Form, Page, Panel, Tone, day, figure, series, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// The values of `cash`, which names a figure that is in no instruction.
pub(super) const UNSIGNED: &str = "unsigned";
pub(super) const WITHHELD: &str = "withheld";

/// The figure that the address names.
struct Subject {
    key: NetKey,
    breakdown: Breakdown,
    /// None for cash that is withheld, or not signed off.
    progress: Option<Progress>,
    status: Cell,
    /// The part of the address that names it.
    query: Vec<(&'static str, String)>,
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let Subject { key, breakdown, progress, status, query } = match visit.get("instruction") {
        Some(name) => instruction(visit, &mut tx, name).await?,
        None => net(visit, &mut tx).await?,
    };
    let Breakdown { amount, mut items } = breakdown;
    let way = if progress.is_some() { direction(&key.member, amount) } else { debt(&key.member, amount) };
    let mut page = Page::new(TAB, format!("{way} {} {}", key.currency, grouped(amount.abs())));
    page.about = format!("with value date {}", key.value_date);
    if sum(&items) != amount {
        page.verdict = Some((Tone::Bad, "Its entries do not add up to it. Run “settled verify”.".to_owned()));
    }

    let top = address(&query, &[]);
    let mut facts = vec![("Status", status), ("To the member", figure(amount).to(top))];
    if let Some(progress) = &progress {
        let id = progress.instruction.id;
        facts.push(("Instruction", text(id).to(url("/explain/instruction", &[("id", &id)]))));
        facts.push(("Reference", text(&progress.reference)));
    }
    let account = visit
        .get("account")
        .map(|name| narrow(&mut items, "account", name, |item| item.account.clone()))
        .transpose()?;
    let mut chosen_series = None;
    if let Some(account) = &account {
        let cell = text(format!("{account}: {}", grouped(sum(&items))));
        facts.push(("Of that, account", cell.to(address(&query, &[("account", account)]))));
        if let Some(name) = visit.get("series") {
            let name = narrow(&mut items, "series", name, |item| item.series.to_string())?;
            facts.push(("Of that, series", text(format!("{name}: {}", grouped(sum(&items))))));
            chosen_series = Some(name);
        }
    }
    let day_address = url("/payments", &[("date", &key.value_date)]);
    page.panel("The figure").link("All payments of its day", day_address).facts(facts);

    match (&account, &chosen_series) {
        (None, _) => {
            if let Some(progress) = &progress {
                offer_resend(visit, &mut tx, &mut page, progress).await?;
            }
            show_accounts(page.panel("By account, largest first"), &key, &items, &query);
            if let Some(progress) = &progress {
                show_at_the_bank(visit, &mut tx, &mut page, progress).await?;
            }
        }
        (Some(account), None) => {
            show_series(page.panel(format!("{account} by series, largest first")), &key, &items, &query);
        }
        (Some(account), Some(name)) => show_entries(page.panel(format!("{account} in {name}, largest first")), &items),
    }
    page.show(visit).await
}

/// A member is told no more of another's instruction than of one that does not exist.
async fn instruction(visit: &Visit, tx: &mut Tx, name: &str) -> Result<Subject> {
    let found = tx.progress_of(name).await?;
    let found = found.filter(|own| visit.member().is_none_or(|member| member == own.instruction.member));
    let progress = found.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no instruction {name}")))?;
    let instruction = &progress.instruction;
    let currency = instruction.amount.denomination.currency;
    Ok(Subject {
        key: NetKey { value_date: instruction.value_date, currency, member: instruction.member.clone() },
        breakdown: Breakdown::of_instruction(&visit.cx, tx, instruction).await?,
        status: status(progress.status),
        query: vec![("instruction", instruction.id.to_string())],
        progress: Some(progress),
    })
}

async fn net(visit: &Visit, tx: &mut Tx) -> Result<Subject> {
    let cash = visit.need("cash")?;
    let key = NetKey {
        value_date: visit.date("date")?.ok_or_else(|| refuse(StatusCode::BAD_REQUEST, "date is missing"))?,
        currency: currency(visit.need("currency")?)?,
        member: visit.need("member")?.to_owned(),
    };
    let nothing = || refuse(StatusCode::NOT_FOUND, "there is no such cash; it may have been signed off since");
    if visit.member().is_some_and(|member| member != key.member) {
        return Err(nothing());
    }
    let (breakdown, status) = match cash {
        UNSIGNED => (Breakdown::of_unsigned(&visit.cx, tx, &key).await?, state(Tone::Idle, "Not signed off")),
        WITHHELD => (Breakdown::of_withheld(&visit.cx, tx, &key).await?, state(Tone::Warn, "Withheld")),
        _ => return Err(refuse(StatusCode::BAD_REQUEST, format!("cash is {UNSIGNED} or {WITHHELD}"))),
    };
    if breakdown.items.is_empty() {
        return Err(nothing());
    }
    let query = vec![
        ("cash", cash.to_owned()),
        ("date", key.value_date.to_string()),
        ("member", key.member.clone()),
        ("currency", key.currency.to_string()),
    ];
    Ok(Subject { key, breakdown, progress: None, status, query })
}

pub(super) fn currency(code: &str) -> Result<Currency> {
    code.parse::<Currency>().map_err(|cause| refuse(StatusCode::BAD_REQUEST, cause))
}

fn sum(items: &[Item]) -> Decimal {
    items.iter().map(|item| item.amount).sum()
}

/// Keeps the items that have a name, and returns its stored spelling. `what` is the noun for an error.
fn narrow(items: &mut Vec<Item>, what: &str, name: &str, name_of: impl Fn(&Item) -> String) -> Result<String> {
    let wanted = fold(name);
    items.retain(|item| fold(&name_of(item)) == wanted);
    items.first().map(name_of).ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("the figure has no {what} {name}")))
}

fn address(query: &[(&'static str, String)], further: &[(&str, &dyn ToString)]) -> String {
    let mut whole = Vec::from_iter(query.iter().map(|(name, value)| (*name, value as &dyn ToString)));
    whole.extend(further);
    url("/payments/breakdown", &whole)
}

fn show_accounts(panel: &mut Panel, key: &NetKey, items: &[Item], query: &[(&'static str, String)]) {
    let rows = sums_by(items, |item| &item.account).into_iter().map(|(account, amount)| {
        [text(account), text(key.currency), figure(amount).to(address(query, &[("account", account)]))]
    });
    panel.table(["Account", "Currency", "#To the member"], rows, "It has no entries.");
    panel.totals([[text("Total"), text(key.currency), figure(sum(items))]]);
}

fn show_series(panel: &mut Panel, key: &NetKey, items: &[Item], query: &[(&'static str, String)]) {
    let rows = sums_by(items, |item| (&item.account, &item.series)).into_iter().map(|((account, own), amount)| {
        let further = address(query, &[("account", account), ("series", own)]);
        [series(own), text(key.currency), figure(amount).to(further)]
    });
    panel.table(["Series", "Currency", "#To the member"], rows, "");
    panel.totals([[text("Total"), text(key.currency), figure(sum(items))]]);
}

fn show_entries(panel: &mut Panel, items: &[Item]) {
    let rows = items.iter().map(|item| {
        let mut settles = day(item.settles_date);
        if item.settles_date != item.business_date {
            settles = settles.with_note(format!("Corrected on {}", item.business_date));
        }
        let amount = figure(item.amount).to(url("/explain/entry", &[("id", &item.id)]));
        [text(item.id), words(item.kind), settles, amount]
    });
    panel.table(["Entry", "Kind", "For", "#To the member"], rows, "");
    panel.totals([[text("Total"), Cell::default(), Cell::default(), figure(sum(items))]]);
}

/// An instruction's steps, and for staff its bank entries.
async fn show_at_the_bank(visit: &Visit, tx: &mut Tx, page: &mut Page, progress: &Progress) -> Result<()> {
    let steps = tx.steps_of_instruction(progress.instruction.id).await?;
    let rows = steps.iter().map(|step| [visit.time(step.time), status(step.status), text(&step.detail)]);
    page.panel("Its steps").table(["When", "Status", "*Why"], rows, "");
    if visit.member().is_none() {
        let shares = tx.payable(progress.clone()).await?.shares;
        if !shares.is_empty() {
            let rows = shares.iter().map(|share| entry::cells(&share.entry));
            page.panel("Its bank entries").table(entry::HEADINGS, rows, "");
        }
    }
    Ok(())
}

/// An operator can send an instruction again if the bank has rejected or returned it.
pub(super) async fn offer_resend(visit: &Visit, tx: &mut Tx, page: &mut Page, progress: &Progress) -> Result<()> {
    if !visit.is_operator() || progress.status == InstructionStatus::Settled {
        return Ok(());
    }
    let payable = tx.payable(progress.clone()).await?;
    if payable.is_refused || payable.is_taken_back() {
        let confirmed = "The bank has confirmed that it has not paid, and will not (--bank-confirmed)?";
        let form = Form::post("/payments/resend", "Send again")
            .hidden("id", payable.id)
            .field("text", "reason", "Reason", "")
            .read_by_members()
            .field("checkbox", "bank_confirmed", confirmed, "yes");
        page.panel(format!("Send instruction {} again", payable.id))
            .note(
                "Cure the cause first. The instruction gets a new reference, and goes out with the next payment files.",
            )
            .form(form);
    }
    Ok(())
}
