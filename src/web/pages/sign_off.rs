//! Whether the last settled day is safe to pay, and the button that signs it off.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::response::Response;
use store::Tx;
use store::actions::Stage;
use store::sign_offs::SignOff;

use super::{MOST_ROWS, proposals};
use crate::jobs::counted;
use crate::jobs::margin::DailyCall;
use crate::jobs::proposals::sign_offs::{OPTIONS, shown};
use crate::jobs::sign_off::{Request, Review, review};
use crate::web::view::{Form, Page, Tone, figure, text, url};
use crate::web::visit::Visit;

/// With more subjects than this, checks are waived by their kind.
const WAIVERS_OFFERED: usize = 50;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Sign-off", "Sign-off");
    if tx.last_run().await?.is_none() {
        page.about = "Nothing has been settled yet.".to_owned();
        return page.show(visit).await;
    }
    // Only a house's first sign-off has a `from`, though the address may still hold it afterwards.
    let is_first = tx.last_sign_off().await?.is_none();
    let from = if is_first { visit.date("from")? } else { None };
    let review = review(&visit.cx, &mut tx, &Request { from, ..Request::default() }).await?;
    page.about = format!("of {}, after run {}", review.day, review.run.id);
    if is_first {
        let value = from.map(|from| from.to_string()).unwrap_or_default();
        page.filter = Some(Form::get("/sign-off").field("date", "from", "Pay what was posted from?", value));
    }

    let mut waiting = tx.proposals().await?;
    waiting.retain(|proposal| proposal.stage == Stage::Proposed);
    page.verdict = Some(verdict(&review, waiting.len()));
    if !review.obstacles.is_empty() {
        page.panel("What stands in the way").lines(&Vec::from_iter(review.obstacles.iter().map(ToString::to_string)));
    }
    if !waiting.is_empty() {
        // A sign-off that waits comes first.
        waiting.sort_by_key(|proposal| proposal.options != OPTIONS);
        proposals::list(page.panel("To approve"), visit, &waiting);
    }
    let effect = shown(&mut tx, &review).await?;
    proposals::show_lists(visit, &mut page, &effect)?;
    show_calls(visit, &mut page, &review);

    let has_work = review.has_news() || !review.failed.is_empty();
    if visit.is_operator() && review.obstacles.is_empty() && has_work {
        let panel = page.panel("Your decision");
        if review.depository_entries > 0 {
            let entries = counted(review.depository_entries, "entry settles", "entries settle");
            panel.note(format!("{entries} against securities at the depository, with no instruction."));
        }
        panel.note("An instruction never changes. A later correction is paid by a later one.");
        panel.form(form(&review).hidden("seen", effect.fingerprint()?));
    }
    if let Some(last) = &review.last {
        show_last(visit, &mut tx, &mut page, last).await?;
    }
    page.show(visit).await
}

/// The calls are no part of what the form is bound to, or each deposit would void a decision about the day's cash.
fn show_calls(visit: &Visit, page: &mut Page, review: &Review) {
    let calls = review.daily_calls();
    if calls.is_empty() {
        return;
    }
    let rows = calls.iter().take(MOST_ROWS as usize).map(|DailyCall { call, member, .. }| {
        [text(&call.margin_account), text(member), text(call.currency), figure(call.amount), visit.time(call.due_at)]
    });
    let title = format!("It issues {}", counted(calls.len(), "daily margin call", "daily margin calls"));
    page.panel(title).table(["Account", "Member", "Currency", "#Amount", "Due"], rows, "");
}

fn verdict(review: &Review, proposals: usize) -> (Tone, String) {
    let day = review.day;
    if !review.is_safe() {
        return (Tone::Bad, format!("{day} is not ready to sign off."));
    }
    let stands = if review.has_news() {
        format!("{day} is ready to sign off: every check has passed.")
    } else {
        format!("{day} is signed off, and there is nothing new to instruct.")
    };
    if proposals > 0 {
        return (
            Tone::Warn,
            format!("{stands} But {} for approval.", counted(proposals, "proposal waits", "proposals wait")),
        );
    }
    if !review.warnings.is_empty() {
        return (Tone::Warn, format!("{stands} But read the warnings first."));
    }
    (Tone::Good, stands)
}

fn form(review: &Review) -> Form {
    let mut form = Form::post("/sign-off", "Sign off").hidden("run", review.run.id);
    if let Some(from) = review.from {
        form = form.hidden("from", from);
    }
    let failures = || review.failed.iter().map(|check| &check.failure);
    let mut waivers = BTreeSet::from_iter(failures().map(|failure| format!("{}:{}", failure.kind, failure.subject)));
    if waivers.len() > WAIVERS_OFFERED {
        waivers = failures().map(|failure| failure.kind.to_string()).collect();
    }
    for waiver in &waivers {
        form = form.field("checkbox", "waive", &format!("Waive {waiver}"), waiver);
    }
    if !waivers.is_empty() {
        form = form.field("text", "reason", "Reason", "");
    }
    form
}

async fn show_last(visit: &Visit, tx: &mut Tx, page: &mut Page, last: &SignOff) -> Result<()> {
    let instructions = tx.instructions_of(last.id).await?;
    let rows = instructions.iter().take(MOST_ROWS as usize).map(|own| {
        let amount = figure(own.amount.amount()).to(url("/explain/instruction", &[("id", &own.id)]));
        [text(&own.reference), text(own.value_date), text(&own.member), text(own.amount.denomination.currency), amount]
    });
    let facts = [("Day", text(last.day)), ("Signed", visit.time(last.signed_at)), ("By", text(&last.signed_by))];
    let headings = ["Reference", "Paid on", "Member", "Currency", "#To the member"];
    page.panel(format!("The last sign-off, number {}", last.id)).facts(facts).table(
        headings,
        rows,
        "It issued no instruction.",
    );
    Ok(())
}
