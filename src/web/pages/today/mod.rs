//! Whether tonight is safe, and who owes what. What needs a person comes first, and what is fine takes one line.

mod figures;
mod inputs;
mod steps;
mod trials;
mod verdict;

use anyhow::Result;
use axum::response::{IntoResponse, Redirect, Response};
use chrono::{DateTime, Datelike, NaiveDate, Utc};
use store::Tx;
use store::actions::Stage;
use store::alerts::{Alert, AlertKind, OpenAlert};
use store::sources::sha256;

use crate::jobs::counted;
use crate::jobs::day_steps::{self, DaySteps};
use crate::web::view::{Page, day, text, url};
use crate::web::visit::Visit;
pub use trials::Trials;
use verdict::Concerns;

/// A hash that changes with anything that a live page shows, and with each minute.
pub async fn beat(visit: &Visit, tx: &mut Tx) -> Result<String> {
    let minute = visit.cx.clock.now().timestamp() / 60;
    let trials = visit.site.trials.count();
    let sign_off = tx.last_sign_off().await?.map(|sign_off| sign_off.id);
    let step = tx.last_instruction_step().await?;
    let state = format!("{:?} {} {sign_off:?} {step} {minute} {trials}", tx.tips().await?, tx.pulse().await?);
    Ok(sha256(state.as_bytes()))
}

pub async fn pulse(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    if visit.member().is_none() {
        trials::latest(visit, &mut tx).await?;
    }
    Ok(beat(visit, &mut tx).await?.into_response())
}

pub async fn show(visit: &Visit) -> Result<Response> {
    if visit.member().is_some() {
        return Ok(Redirect::to("/members").into_response());
    }
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Today", "Today");
    page.about = date_line(visit);
    // The beat is taken first, so that a trial which ends meanwhile renews the page.
    page.pulse = Some(beat(visit, &mut tx).await?);
    let trial = trials::latest(visit, &mut tx).await?;
    page.is_working = trial.is_none();
    let outlook = trial.as_ref().and_then(|trial| trial.outlook.as_ref().ok());
    let lapses = outlook.map_or(&[][..], |outlook| &outlook.lapses);

    let day =
        day_steps::find(&visit.cx, &mut tx, &visit.config.daemon, &visit.sign_off_policy(), trial.as_deref()).await?;
    let calls = tx.outstanding_calls().await?;
    let mut alerts = tx.open_alerts().await?;
    alerts.retain(|open| !matches!(open.alert.kind, AlertKind::MarginCall | AlertKind::MarginCallOverdue));
    let mut proposals = tx.proposals().await?;
    proposals.retain(|proposal| proposal.stage == Stage::Proposed);

    let is_alerted =
        |lapse: &Alert| alerts.iter().any(|open| open.alert.kind == lapse.kind && open.alert.subject == lapse.subject);
    let new_lapses = lapses.iter().filter(|lapse| !is_alerted(lapse)).count();
    let concerns =
        Concerns { day: &day, calls: &calls, alerts: &alerts, proposals: proposals.len(), lapses: new_lapses };
    page.verdict = Some(concerns.verdict());
    page.key_figures = figures::all(visit, &day, &calls);
    page.steps = steps::cards(visit, &day.steps);

    let (standing, acknowledged): (Vec<OpenAlert>, Vec<_>) =
        alerts.into_iter().partition(|open| open.acknowledged_by.is_none());
    let mut fine = Vec::new();
    if !calls.is_empty() {
        super::margin::calls(visit, &mut tx, page.panel("Margin calls"), &calls).await?;
    }
    if standing.is_empty() {
        fine.push("No alert waits.".to_owned());
    } else {
        super::alerts::grouped_panel(visit, page.panel("Alerts"), &standing);
    }
    if proposals.is_empty() {
        fine.push("Nothing is to be approved.".to_owned());
    } else {
        super::proposals::list(page.panel("To approve"), visit, &proposals);
    }
    reruns(&mut page, &day);
    if !defaults(&mut tx, &mut page).await? {
        fine.push("No member is in default.".to_owned());
    }
    if !lapses.is_empty() {
        let rows = lapses.iter().map(|lapse| [visit.series(&lapse.subject), text(&lapse.message)]);
        page.panel("Options about to lapse").table(["Option", "*Who has given no instruction"], rows, "");
    } else if outlook.is_some() {
        fine.push("No option is about to lapse in the money.".to_owned());
    }
    if !acknowledged.is_empty() {
        let alerts = counted(acknowledged.len(), "alert is", "alerts are");
        fine.push(format!("{alerts} acknowledged, and still open."));
    }
    if !fine.is_empty() {
        page.panel("Otherwise").link("All alerts", "/alerts".to_owned()).note(fine.join(" "));
    }
    if let (Some(trial), Some(outlook)) = (&trial, outlook) {
        inputs::lacking(visit, &mut page, trial.key.day, outlook);
    }
    inputs::feeds_and_files(visit, &mut tx, &mut page).await?;
    page.show(visit).await
}

fn date_line(visit: &Visit) -> String {
    let catalogue = &visit.cx.catalogue;
    let now = catalogue.house.local(visit.cx.clock.now()).format("%A %-d %B %Y, %H:%M");
    if catalogue.is_clearing_day(visit.today()) { now.to_string() } else { format!("{now}. Nothing clears today.") }
}

/// Says why the last settled day must be run again, if it must.
fn reruns(page: &mut Page, day: &DaySteps) {
    if day.uncorrected_series > 0 {
        let panel = page.panel("Corrections wait").link("What they would post", "/runs/preview".to_owned());
        panel.note("Inputs for settled days have come since the last run.");
    }
    if let Some(day) = day.margin_owed {
        let panel = page.panel("A run is owed").link("Preview the run", url("/runs/preview", &[("date", &day)]));
        panel.note(format!(
            "Inputs for the margin of {day} have come since it was settled. Its sign-off waits for a run."
        ));
    }
}

/// Lists the members in default, and returns whether there are any.
async fn defaults(tx: &mut Tx, page: &mut Page) -> Result<bool> {
    let defaulters = tx.present_defaulters().await?;
    if defaulters.is_empty() {
        return Ok(false);
    }
    let rows = defaulters.iter().map(|(member, declaration)| {
        [text(member).to(url("/member", &[("name", member)])), day(declaration.date), text(&declaration.reason)]
    });
    let panel = page.panel("Members in default").link("The fund", "/fund".to_owned());
    panel.table(["Member", "Since", "*Why"], rows, "");
    panel.note("Their cash is held back, and is not in the figures above.");
    Ok(true)
}

/// `Fri 2 May`, with the year if that is not this one.
fn short_day(visit: &Visit, day: NaiveDate) -> String {
    day.format(if day.year() == visit.today().year() { "%a %-d %b" } else { "%-d %b %Y" }).to_string()
}

/// `today 21:00`, or `Wed 30 Apr 22:00`.
fn short_time(visit: &Visit, time: DateTime<Utc>) -> String {
    let local = visit.cx.catalogue.house.local(time);
    let day = if local.date() == visit.today() { "today".to_owned() } else { short_day(visit, local.date()) };
    format!("{day} {}", local.format("%H:%M"))
}
