//! Whether the last settled day is safe to pay, and the button that signs it off.

pub(super) mod checks;
pub(super) mod nets;

use std::time::Duration;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use chrono::NaiveDate;
use settle::checks::{CheckKind, CheckStatus};
use store::Tx;
use store::actions::Stage;
use store::checks::Check;
use store::sign_offs::SignOff;

use super::{proposals, runs};
use crate::jobs::margin::DailyCall;
use crate::jobs::proposals::sign_offs::{Asked, OPTIONS, left_out_title, shown};
use crate::jobs::sign_off::{Obstacle, Request, Review, review};
use crate::jobs::{Context, counted};
use crate::web::actions::ask_for_sign_off;
use crate::web::apart::{Key, mark_outdated, show_working};
use crate::web::returned::back;
use crate::web::view::{Form, Lead, Page, Panel, Tone, day, figure, in_words, series, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// A ledger of fewer entries is reviewed in a moment, so the page waits for that and never shows an older review.
const SMALL_LEDGER: i64 = 50_000;
const PATIENCE_IF_SMALL: Duration = Duration::from_secs(10);
const PATIENCE: Duration = Duration::from_millis(100);
/// The daily calls' deadline follows the clock, so a review is good for at most this many seconds.
const REVIEW_LASTS: i64 = 600;

/// A review, as it is kept between visits. The sign-off itself always makes its own.
pub struct Reviewed {
    review: Review,
    /// The fingerprint that the form is bound to.
    seen: String,
    /// What a first sign-off takes as paid: the headings and rows of its list.
    left_out: Option<(Vec<String>, Vec<Vec<String>>)>,
}

impl Reviewed {
    async fn find(cx: &Context, from: Option<NaiveDate>) -> Result<Self> {
        let mut tx = cx.store.read().await?;
        let review = review(cx, &mut tx, &Request { from, ..Request::default() }).await?;
        let effect = shown(&mut tx, &review).await?;
        let seen = effect.fingerprint()?;
        let title = review.from.map(left_out_title);
        let list = effect.lists.into_iter().find(|list| Some(&list.title) == title.as_ref());
        Ok(Self { review, seen, left_out: list.map(|list| (list.headings, list.rows)) })
    }
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Sign-off", "Sign-off");
    let Some(run) = tx.last_run().await? else {
        page.about = "Nothing has been settled yet.".to_owned();
        return page.show(visit).await;
    };
    page.about = format!("of {}, after run {}", run.day, run.id);

    // Only a house's first sign-off has a `from`, though the address may still hold it afterwards.
    let last = tx.last_sign_off().await?.map(|last| last.id);
    let mut from = None;
    if last.is_none() {
        from = visit.date("from")?;
        let value = from.map(|from| from.to_string()).unwrap_or_default();
        page.filter = Some(Form::get("/sign-off").field("date", "from", "Pay what was posted from?", value));
    }

    let tips = tx.tips().await?;
    let period = visit.cx.clock.now().timestamp() / REVIEW_LASTS;
    let key = Key {
        question: format!("the sign-off of run {}, after {last:?}, from {from:?}", run.id),
        state: format!("{:?} {} {} {period}", tips.source, tips.call_change, tx.last_instruction_step().await?),
    };
    let patience = if tx.last_entry_id().await? < SMALL_LEDGER { PATIENCE_IF_SMALL } else { PATIENCE };
    // The review takes a connection of its own.
    drop(tx);
    let work = async move |cx: Context| Reviewed::find(&cx, from).await;
    let Some(answer) = visit.site.reviews.latest(visit, &key, patience, work).await else {
        return show_working(visit, page, "The entries are being netted.").await;
    };
    match &answer.outcome {
        Ok(reviewed) => show_review(visit, &mut visit.cx.store.read().await?, &mut page, reviewed).await?,
        Err(cause) => page.verdict = Some((Tone::Bad, format!("{} cannot be signed off: {cause}", run.day))),
    }
    if !answer.is_for(&key) {
        mark_outdated(visit, &mut page, answer.time);
    }
    page.show(visit).await
}

pub async fn sign(visit: &Visit) -> Result<Response> {
    let waive = visit.fields.iter().filter(|(name, _)| name == "waive").map(|(_, waiver)| waiver.clone());
    let asked = Asked {
        run: visit.parsed("run")?.ok_or_else(|| refuse(StatusCode::BAD_REQUEST, "run is missing"))?,
        seen: visit.get("seen").map(str::to_owned),
        from: visit.date("from")?,
        waive: waive.collect(),
        reason: visit.get("reason").map(str::to_owned),
        reasons: checks::reasons(visit),
    };
    back(visit, ask_for_sign_off(visit, asked).await?.id)
}

async fn show_review(visit: &Visit, tx: &mut Tx, page: &mut Page, reviewed: &Reviewed) -> Result<()> {
    let review = &reviewed.review;
    let mut waiting = tx.proposals().await?;
    waiting.retain(|proposal| proposal.stage == Stage::Proposed);
    page.verdict = Some(verdict(review, waiting.len()));
    show_obstacles(page, review);
    if !waiting.is_empty() {
        // A sign-off that waits comes first.
        waiting.sort_by_key(|proposal| proposal.options != OPTIONS);
        proposals::list(page.panel("To approve"), visit, &waiting);
    }
    if !review.warnings.is_empty() {
        let panel = page.panel("Warnings");
        for warning in &review.warnings {
            panel.note(warning);
        }
    }

    let has_work = review.has_news() || !review.failed.is_empty();
    if has_work {
        nets::by_value_date(page.half("Cash to move"), &review.nets)?;
        nets::moves(page.half("The largest price moves"), &review.moves);
    }
    let panel = page.panel("Checks").link("The run", url("/run", &[("id", &review.run.id)]));
    show_passed(visit, tx, panel, review).await?;
    let failures = || review.failed.iter().map(|check| &check.failure);
    if visit.is_operator() && review.obstacles.is_empty() && has_work {
        let (form, is_whole) = form(visit, reviewed);
        panel.form(form);
        if !is_whole {
            checks::table(visit, page.panel("Every failed check"), failures());
        }
    } else if !review.failed.is_empty() {
        checks::table(visit, panel, failures());
        for kind in CheckKind::ALL.iter().filter(|kind| failures().any(|failure| failure.kind == **kind)) {
            panel.note(format!("{}: {}", in_words(kind), kind.cure()));
        }
    }

    if has_work {
        show_cash(visit, page, reviewed)?;
    }
    if let Some(last) = &review.last {
        show_last(visit, tx, page, last).await?;
    }
    Ok(())
}

fn verdict(review: &Review, proposals: usize) -> (Tone, String) {
    let day = review.day;
    if !review.failed.is_empty() {
        let failed = counted(review.failed.len(), "check has", "checks have");
        return (Tone::Bad, format!("{day} is not ready to sign off. {failed} failed."));
    }
    if !review.is_safe() {
        return (Tone::Bad, format!("{day} is not ready to sign off."));
    }
    let stands = if review.has_news() {
        format!("{day} is ready to sign off: no check stands in the way.")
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

fn show_obstacles(page: &mut Page, review: &Review) {
    if review.obstacles.is_empty() {
        return;
    }
    let panel = page.panel("What stands in the way");
    for obstacle in &review.obstacles {
        if let Obstacle::HistoryUnclaimed { first, day } = obstacle {
            let paying_from = |from: &NaiveDate, words: String| text(words).to(url("/sign-off", &[("from", from)]));
            panel.note(format!(
                "This is the house's first sign-off, and it has entries from {first} on. Say from which day to pay. \
                 What was posted before that day is taken as paid by other means."
            ));
            panel.facts([
                ("Only the last day", paying_from(day, format!("Pay from {day}"))),
                ("Every day", paying_from(first, format!("Pay from {first}"))),
            ]);
        } else {
            panel.note(obstacle);
        }
    }
    if review.obstacles.iter().any(|obstacle| !matches!(obstacle, Obstacle::HistoryUnclaimed { .. })) {
        panel.facts([(
            "Next",
            text(format!("Preview the run of {} again", review.day)).to(runs::preview_of(review.day)),
        )]);
    }
}

/// Names the kinds of check that have passed in one line, and lists what an earlier sign-off of the day has waived.
async fn show_passed(visit: &Visit, tx: &mut Tx, panel: &mut Panel, review: &Review) -> Result<()> {
    let mut waived = tx.checks_from(review.day).await?;
    waived.retain(|check| check.status == CheckStatus::Waived);
    let uses_margin = tx.tips().await?.uses_margin();
    let mut passed = Vec::new();
    let mut not_made = Vec::new();
    for &kind in CheckKind::ALL {
        let is_made = match kind {
            CheckKind::UnmatchedTrade | CheckKind::HouseBalance => visit.cx.catalogue.is_matched(),
            CheckKind::MarginIncomplete => uses_margin,
            _ => true,
        };
        if review.failed.iter().chain(&waived).all(|check| check.failure.kind != kind) {
            let list = if is_made { &mut passed } else { &mut not_made };
            list.push(in_words(kind));
        }
    }
    let mut facts = Vec::new();
    if !passed.is_empty() {
        facts.push(("Passed", state(Tone::Good, passed.join(", "))));
    }
    if !not_made.is_empty() {
        facts.push(("Not made in this house", state(Tone::Idle, not_made.join(", "))));
    }
    panel.facts(facts);

    if !waived.is_empty() {
        let rows = waived.iter().map(|Check { failure, waived_by, reason, .. }| {
            let by = text(waived_by.as_deref().unwrap_or_default());
            let reason = text(reason.as_deref().unwrap_or_default()).with_note(&failure.detail);
            [words(failure.kind).toned(Tone::Warn), visit.series(&failure.subject), by, reason]
        });
        panel.table(["Waived", "Subject", "By", "*Reason"], rows, "");
    }
    Ok(())
}

/// Also returns whether the form shows every failed check.
fn form(visit: &Visit, Reviewed { review, seen, .. }: &Reviewed) -> (Form, bool) {
    let mut form = Form::post("/sign-off", "Sign off").hidden("run", review.run.id).hidden("seen", seen);
    if let Some(from) = review.from {
        form = form.hidden("from", from);
    }
    let (form, is_whole) = checks::with_waivers(form, review.failed.iter().map(|check| &check.failure));

    let instructions =
        counted(review.nets.iter().filter(|net| net.amount.minor != 0).count(), "instruction", "instructions");
    let calls = counted(review.daily_calls().len(), "daily margin call", "daily margin calls");
    let mut lines = vec![format!(
        "It issues {instructions} and {calls}. An instruction never changes: a later correction is paid by a later one."
    )];
    if !review.failed.is_empty() {
        lines.push(
            "Each failed check needs a cure, or a waiver with a reason. Staff can read the reason, and members cannot."
                .to_owned(),
        );
        if visit.config.daemon.approve_overrides {
            lines.push("A sign-off with a waiver waits for another operator's approval.".to_owned());
        }
    }
    (form.lead(Lead { title: format!("Sign off {}", review.day), is_heading: true, lines, link: None }), is_whole)
}

fn show_cash(visit: &Visit, page: &mut Page, Reviewed { review, left_out, .. }: &Reviewed) -> Result<()> {
    let panel = page.panel("Instructions that it will issue");
    nets::by_member(panel, &review.nets, "None: no member pays or is paid.");
    if review.depository_entries > 0 {
        let entries = counted(review.depository_entries, "entry settles", "entries settle");
        panel.note(format!("{entries} against securities at the depository, with no instruction."));
    }
    if !review.withheld.is_empty() {
        let panel = page.panel("Withheld from members in default").note("These nets give no instruction.");
        nets::by_member(panel, &review.withheld, "They net to nothing.");
    }

    // The calls are no part of what the form is bound to, or each deposit would void a decision about the day's cash.
    if !review.daily_calls().is_empty() {
        let rows = review.daily_calls().iter().map(|DailyCall { call, member, .. }| {
            let account = text(&call.margin_account).to(url("/margin", &[("account", &call.margin_account)]));
            [account, text(member), text(call.currency), figure(call.amount), visit.time(call.due_at)]
        });
        let title =
            format!("It issues {}", counted(review.daily_calls().len(), "daily margin call", "daily margin calls"));
        page.panel(title).table(["Account", "Member", "Currency", "#Member deposits", "Due"], rows, "");
    }

    if !review.corrections.is_empty() {
        let mut rows = Vec::new();
        for own in &review.corrections {
            let to = figure(own.denomination.total(own.to_accounts)?);
            let from = figure(own.denomination.total(own.from_accounts)?);
            rows.push([
                day(own.day),
                series(&own.series),
                text(own.denomination.currency),
                figure(own.entries),
                to,
                from,
            ]);
        }
        let headings = ["Day", "Series", "Currency", "#Entries", "#To accounts", "#From accounts"];
        page.panel("Corrections to days that were settled before").table(headings, rows, "");
    }
    if let Some((from, (headings, rows))) = review.from.zip(left_out.as_ref()) {
        let rows = rows.iter().map(|row| row.iter().map(text).collect());
        page.panel(left_out_title(from)).grid(headings.clone(), rows, "");
    }
    Ok(())
}

async fn show_last(visit: &Visit, tx: &mut Tx, page: &mut Page, last: &SignOff) -> Result<()> {
    let instructions = tx.instructions_of(last.id).await?;
    let rows = instructions.iter().map(|own| {
        let reference = text(&own.reference).to(url("/explain/instruction", &[("id", &own.id)]));
        let member = text(own.payee()).to(url("/payments", &[("member", &own.member)]));
        let [pays, receives] = nets::ways(own.amount.amount());
        [reference, day(own.value_date), member, text(own.amount.denomination.currency), pays, receives]
    });
    let panel = page.panel(format!("The last sign-off, number {}", last.id));
    panel.facts([("Day", day(last.day)), ("Signed", visit.time(last.signed_at)), ("By", text(&last.signed_by))]);
    let headings = ["Reference", "Value date", "Member", "Currency", "#Member pays", "#Member receives"];
    panel.table(headings, rows, "It issued no instruction.");
    Ok(())
}
