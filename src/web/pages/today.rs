//! Whether today is fine. What needs a person comes first.

use std::collections::BTreeMap;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::response::{IntoResponse, Redirect, Response};
use chrono::NaiveDate;
use settle::SourceId;
use settle::margin::calls::Status;
use settle::need::{Input, Need};
use store::Tx;
use store::actions::Stage;
use store::alerts::{AlertKind, OpenAlert};
use store::report::SourceRow;
use store::runs::Run;
use store::sources::sha256;

use super::MOST_ROWS;
use crate::daemon::nightly::{Plan, next_day};
use crate::daemon::spawn_thread;
use crate::jobs::{counted, needs::needs};
use crate::web::view::{Form, Page, Tone, state, text, url};
use crate::web::visit::Visit;

/// Finding what the run needs tries the whole day's settlement. So it is done apart and at most this
/// often, and a page waits only a moment for it.
const NEEDS_EVERY: Duration = Duration::from_secs(3);
const NEEDS_WAIT: Duration = Duration::from_millis(80);
const NEEDS_SHOWN: usize = 8;

#[derive(Default)]
pub struct Needs(Mutex<Found>);

#[derive(Default, Clone)]
struct Found {
    /// What the needs were found for: the day, the latest source and the latest run.
    key: Option<(NaiveDate, SourceId, i64)>,
    needs: Option<Result<Vec<Need>, String>>,
    /// When the needs may next be looked for. It is `None` while a search is going on.
    free_at: Option<Instant>,
    /// How many searches have finished.
    count: u64,
}

impl Needs {
    fn lock(&self) -> MutexGuard<'_, Found> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

async fn next(visit: &Visit, tx: &mut Tx) -> Result<(Option<Run>, NaiveDate)> {
    let last = tx.last_run().await?;
    let catalogue = &visit.cx.catalogue;
    let day =
        last.as_ref().map_or(catalogue.clearing_day_on_or_before(visit.today()), |last| next_day(last, catalogue));
    Ok((last, day))
}

/// Starts to find the needs again if they are out of date.
async fn refresh_needs(visit: &Visit, tx: &mut Tx) -> Result<()> {
    let (_, day) = next(visit, tx).await?;
    let tips = tx.tips().await?;
    let key = Some((day, tips.source, tips.run));
    let site = visit.site.clone();
    let cx = visit.cx.clone();
    {
        let mut found = visit.site.needs.lock();
        if found.key == key || (found.key.is_some() && found.free_at.is_none_or(|time| time > Instant::now())) {
            return Ok(());
        }
        // The old answer is shown meanwhile, unless it is for another day.
        let is_same_day = found.key.is_some_and(|(known, ..)| known == day);
        let needs = if is_same_day { found.needs.take() } else { None };
        *found = Found { key, needs, free_at: None, count: found.count };
    }
    let work = spawn_thread(async move || {
        let needs =
            async { needs(&cx, &mut cx.store.read().await?, day).await }.await.map_err(|error| format!("{error:#}"));
        let mut found = site.needs.lock();
        *found = Found { key, needs: Some(needs), free_at: Some(Instant::now() + NEEDS_EVERY), count: found.count + 1 };
    });
    _ = tokio::time::timeout(NEEDS_WAIT, work).await;
    Ok(())
}

/// A hash that changes with anything that a live page shows, and with each minute.
pub async fn beat(visit: &Visit, tx: &mut Tx) -> Result<String> {
    let minute = visit.cx.clock.now().timestamp() / 60;
    let count = visit.site.needs.lock().count;
    Ok(sha256(format!("{:?} {} {minute} {count}", tx.tips().await?, tx.pulse().await?).as_bytes()))
}

pub async fn pulse(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    if visit.member().is_none() {
        refresh_needs(visit, &mut tx).await?;
    }
    Ok(beat(visit, &mut tx).await?.into_response())
}

pub async fn show(visit: &Visit) -> Result<Response> {
    if visit.member().is_some() {
        return Ok(Redirect::to("/members").into_response());
    }
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Today", "Today");
    refresh_needs(visit, &mut tx).await?;
    page.pulse = Some(beat(visit, &mut tx).await?);
    page.about = visit.cx.catalogue.house.local(visit.cx.clock.now()).format("%A %-d %B %Y, %H:%M").to_string();

    let calls = tx.outstanding_calls().await?;
    let is_call = |open: &OpenAlert| matches!(open.alert.kind, AlertKind::MarginCall | AlertKind::MarginCallOverdue);
    let open = tx.open_alerts().await?.into_iter().filter(|open| !is_call(open));
    let (mut standing, seen): (Vec<_>, Vec<_>) = open.partition(|open| open.acknowledged_by.is_none());
    standing.sort_by_key(|open| std::cmp::Reverse((tone(open.alert.kind), open.id)));
    let mut proposals = tx.proposals().await?;
    proposals.retain(|proposal| proposal.stage == Stage::Proposed);

    let failed = tx.failed_checks().await?.len();
    let uncorrected = super::runs::uncorrected(visit, &mut tx).await?;

    let margin_owed = super::runs::margin_owed(visit, &mut tx).await?;

    let overdue = calls.iter().filter(|call| call.status == Status::Overdue).count();
    let blocked = standing.iter().chain(&seen).filter(|open| open.alert.kind == AlertKind::SeriesBlocked).count();
    let others = standing.iter().filter(|open| open.alert.kind != AlertKind::SeriesBlocked).count();
    let counts = [
        (overdue, "overdue call", "overdue calls"),
        (calls.len() - overdue, "open call", "open calls"),
        (blocked, "blocked series", "blocked series"),
        (others, "alert", "alerts"),
        (failed, "failed check", "failed checks"),
        (uncorrected, "series with corrections to post", "series with corrections to post"),
        (usize::from(margin_owed.is_some()), "run owed for margin", "runs owed for margin"),
        (proposals.len(), "proposal to approve", "proposals to approve"),
    ];
    let waiting: Vec<_> =
        counts.iter().filter(|(count, ..)| *count > 0).map(|(count, one, many)| counted(*count, one, many)).collect();
    let worst = if calls.len() + blocked + failed > 0 {
        Some(Tone::Bad)
    } else {
        standing.first().map(|open| tone(open.alert.kind))
    };
    page.verdict = Some(if waiting.is_empty() {
        (Tone::Good, "All is well. Nothing needs a person.".to_owned())
    } else {
        (worst.unwrap_or(Tone::Warn), format!("Needs a person: {}.", waiting.join(", ")))
    });

    if !calls.is_empty() {
        super::margin::calls(visit, &mut tx, page.panel("Margin calls"), &calls).await?;
    }
    if !standing.is_empty() {
        let rows = standing.iter().take(MOST_ROWS as usize).map(|OpenAlert { id, alert, raised_at, .. }| {
            let button = visit.buttons([Form::post("/acknowledge", "Acknowledge").hidden("id", id)]);
            [
                state(tone(alert.kind), alert.kind.as_str().replace('_', " ")),
                visit.time(*raised_at),
                text(&alert.message),
                button,
            ]
        });
        page.panel("Alerts").table(["Alert", "Since", "*What has happened", "#"], rows, "");
    }
    if !proposals.is_empty() {
        super::proposals::list(page.panel("To approve"), visit, &proposals);
    }
    if failed > 0 {
        let panel = page.half("Failed checks").link("Evidence and cures", "/sign-off".to_owned());
        panel.note("No money moves until each is cured or waived.");
    }
    if uncorrected > 0 {
        let panel = page.half("Corrections wait").link("What they would post", "/runs/preview".to_owned());
        panel.note("Inputs for settled days have come since the last run.");
    }
    if let Some(day) = margin_owed {
        let panel = page.half("A run is owed");
        panel.note(format!(
            "Inputs for the margin of {day} have come since it was settled. Its sign-off waits for a run."
        ));
        if visit.is_operator() {
            panel.form(Form::post("/run", "Run it again").hidden("date", day));
        }
    }
    run(visit, &mut tx, &mut page).await?;
    feeds(visit, &mut tx, &mut page).await?;
    if !seen.is_empty() {
        let row = |open: &OpenAlert| {
            [
                text(open.acknowledged_by.as_deref().unwrap_or_default()),
                visit.time(open.raised_at),
                text(&open.alert.message),
            ]
        };
        page.panel("Acknowledged, and still open").table(
            ["By", "Since", "*What has happened"],
            seen.iter().take(MOST_ROWS as usize).map(row),
            "",
        );
    }
    page.show(visit).await
}

/// An alert is bad if it means that cash is not posted or risk is not seen. Any other is a warning.
fn tone(kind: AlertKind) -> Tone {
    use AlertKind::{
        ActionConflict, DeficitUncalled, InputUnposted, JobFailing, MarginBreach, MarginIncomplete, RunFailed, RunLate,
        SeriesBlocked, SeriesStaleTooLong,
    };
    if matches!(
        kind,
        RunFailed
            | RunLate
            | SeriesBlocked
            | SeriesStaleTooLong
            | InputUnposted
            | ActionConflict
            | MarginBreach
            | DeficitUncalled
            | MarginIncomplete
            | JobFailing
    ) {
        Tone::Bad
    } else {
        Tone::Warn
    }
}

async fn run(visit: &Visit, tx: &mut Tx, page: &mut Page) -> Result<()> {
    let (last, day) = next(visit, tx).await?;
    let mut facts = Vec::new();
    if let Some(run) = &last {
        facts.push(("Settled up to", text(run.day).to(url("/run", &[("id", &run.id)]))));
        facts.push(("That run", super::runs::status(run.status)));
    }
    if let Some(plan) = Plan::of(day, &visit.config.daemon, &visit.cx.catalogue) {
        facts.extend([("The next starts", visit.time(plan.starts)), ("Its deadline", visit.time(plan.deadline))]);
    }
    let panel = page.half(format!("The run for {day}")).facts(facts);
    match visit.site.needs.lock().needs.clone() {
        None => _ = panel.note("Looking at what it needs…"),
        Some(Err(error)) => _ = panel.note(format!("What it needs cannot be told: {error}")),
        Some(Ok(needs)) => {
            let mut missing: BTreeMap<&str, Vec<&Need>> = BTreeMap::new();
            for need in needs.iter().filter(|need| !need.is_met) {
                missing.entry(&need.series.product().code).or_default().push(need);
            }
            let rows = missing.into_iter().map(|(product, needs)| {
                let short = |need: &&Need| match &need.input {
                    Input::Close(series) => series.to_string().replacen(&format!("{product} "), "", 1),
                    fixing => fixing.to_string(),
                };
                let mut names: Vec<_> = needs.iter().map(short).collect();
                names.dedup();
                let more = if names.len() > NEEDS_SHOWN {
                    format!(" and {} more", names.len() - NEEDS_SHOWN)
                } else {
                    String::new()
                };
                names.truncate(NEEDS_SHOWN);
                [
                    text(product).to(url("/prices", &[("product", &product), ("date", &day)])),
                    text(names.join(", ") + &more),
                ]
            });
            let all = format!("It has all that it needs: {}.", counted(needs.len(), "input", "inputs"));
            panel.table(["Product", "*Closes and fixings still to come"], rows, &all);
        }
    }
    if visit.is_operator() {
        panel.form(Form::post("/run", "Run now").field("date", "date", "Settle up to", day.min(visit.today())));
    }
    Ok(())
}

async fn feeds(visit: &Visit, tx: &mut Tx, page: &mut Page) -> Result<()> {
    let mut rows = Vec::new();
    for (feed, schedule) in visit.config.pulled_feeds() {
        let known = tx.feed_state(&feed.name).await?;
        let health = match (&known.error, known.attempted_at) {
            (Some(_), _) => state(Tone::Bad, "failing"),
            (None, None) => state(Tone::Warn, "never pulled"),
            (None, Some(_)) => state(Tone::Good, "ok"),
        };
        let next = schedule.after(visit.cx.clock.now(), visit.cx.catalogue.house.zone);
        let next = next.map(|time| visit.time(time)).unwrap_or_default();
        let pulled = known.succeeded_at.map(|time| visit.time(time)).unwrap_or_default();
        let button = visit.buttons([Form::post("/pull", "Pull").hidden("feed", &feed.name)]);
        rows.push([text(&feed.name), health, known.last_day.map(text).unwrap_or_default(), pulled, next, button]);
    }
    let panel = page.half("Feeds and files").table(
        ["Feed", "State", "Has up to", "Pulled", "Next", "#"],
        rows,
        "No feed is configured.",
    );
    let latest: Vec<SourceRow> = visit.rows(tx, Default::default(), 5).await?;
    let rows = latest
        .iter()
        .rev()
        .map(|source| [visit.time(source.received_at), super::inputs::source_link(source), text(&source.author)]);
    panel.table(["Latest inputs", "*", "From"], rows, "Nothing has been imported yet.");
    if visit.is_operator() {
        panel.form(Form::post("/upload", "Check").field("file", "file", "Upload a file", ""));
    }
    Ok(())
}
