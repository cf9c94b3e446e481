//! Alerts: those that stand, grouped by cause, those of any day, and one with its history.

mod cures;

use std::cmp::Reverse;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use store::Tx;
use store::alerts::{Alert, AlertKind, OpenAlert, Step};
use store::report::AlertRow;

use crate::jobs::alerts::{Group, Handling, grouped, handling, title};
use crate::jobs::counted;
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Panel, Tone, state, text, url};
use crate::web::visit::{Visit, refuse};
pub use cures::tone;
use cures::{cure, cure_link};

/// One button covers at most this many alerts, so that their ids fit in a form.
const MOST_TOGETHER: usize = 1000;
const MOST_BROWSED: u32 = 2000;
const MOST_STEPS: u32 = 500;
/// How many characters of a message a list shows.
const LONGEST_MESSAGE: usize = 600;

/// Each status of the report `alerts`, and its name for people.
const STATES: [(&str, &str); 3] = [("standing", "Open"), ("acknowledged", "Acknowledged"), ("cleared", "Cleared")];

/// Adds a table of these alerts, with a row for each cause. The gravest come first, and then the newest.
pub fn grouped_panel(visit: &Visit, panel: &mut Panel, alerts: &[OpenAlert]) {
    let mut groups = grouped(alerts, |open| &open.alert);
    groups.sort_by_key(|group| Reverse((tone(group.first().alert.kind) == Tone::Bad, group.first().id)));
    let rows = groups.iter().map(|group| group_row(visit, group));
    panel.table(["Alert", "Since", "*What has happened", "Details", "Cure", "#"], rows, "No alert stands.");
}

fn group_row(visit: &Visit, group: &Group<'_, OpenAlert>) -> [Cell; 6] {
    let OpenAlert { id, alert, raised_at, .. } = group.first();
    let details = if group.is_lone() {
        text(format!("Alert {id}")).to(address_of(*id))
    } else {
        text("Each one").to(url("/alerts", &[("kind", &alert.kind)]))
    };
    [
        state(tone(alert.kind), title(alert.kind)),
        visit.time(*raised_at),
        shortened(&group.message()),
        details,
        cure_link(alert),
        visit.buttons(acknowledgement(&group.members)),
    ]
}

/// A late sign-off's message lists every failed check, and would fill the screen. The alert's own page has it whole.
fn shortened(message: &str) -> Cell {
    let Some((end, _)) = message.char_indices().nth(LONGEST_MESSAGE) else { return text(message) };
    // It is cut between words, so that no figure loses its last digits.
    let whole_words = message[..end].rsplit_once(' ').map_or(&message[..end], |(before, _)| before);
    text(format!("{whole_words} …"))
}

fn address_of(id: i64) -> String {
    url("/alert", &[("id", &id)])
}

/// The form names each alert, so that one raised after the page was drawn is not acknowledged unseen.
fn acknowledgement(shown: &[&OpenAlert]) -> Option<Form> {
    let standing = shown.iter().filter(|open| open.acknowledged_by.is_none());
    let ids = Vec::from_iter(standing.map(|open| open.id.to_string()));
    match &ids[..] {
        [] => None,
        [id] => Some(Form::post("/acknowledge", "Acknowledge").hidden("id", id)),
        _ if ids.len() > MOST_TOGETHER => Some(
            Form::post("/acknowledge", "Acknowledge the first 1,000").hidden("ids", ids[..MOST_TOGETHER].join(" ")),
        ),
        _ => Some(Form::post("/acknowledge", "Acknowledge all").hidden("ids", ids.join(" "))),
    }
}

pub async fn list(visit: &Visit) -> Result<Response> {
    let kind: Option<AlertKind> = visit.parsed("kind")?;
    let status = visit.get("status");
    if status.is_some_and(|status| STATES.iter().all(|(known, _)| *known != status)) {
        return Err(refuse(StatusCode::BAD_REQUEST, "status is standing, acknowledged or cleared"));
    }
    let day = visit.date("date")?;
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Alerts", "Alerts");
    page.about = "What needs or needed a person".to_owned();
    page.filter = Some(filter_form(visit, kind));

    if day.is_none() && status.is_none_or(|status| status == "standing") {
        let mut standing = tx.open_alerts().await?;
        standing.retain(|open| open.acknowledged_by.is_none());
        match kind {
            Some(kind) => each_of_a_kind(visit, page.panel(format!("Open now: {}", title(kind))), kind, &standing),
            None => grouped_panel(visit, page.panel("Open now"), &standing),
        }
    }

    let mut filter = visit.filter::<AlertRow>(&mut tx, day.map_or_else(Query::default, super::on)).await?;
    filter.last = Some(MOST_BROWSED);
    if let Some(kind) = kind {
        filter.among.push(("kind", vec![kind.to_string()]));
    }
    if let Some(status) = status {
        filter.among.push(("status", vec![status.to_owned()]));
    }
    let found: Vec<AlertRow> = tx.rows_as(&filter, &visit.cx.catalogue.house).await?;
    let panel = page.panel(day.map_or_else(|| "Raised on any day".to_owned(), |day| format!("Raised on {day}")));
    if found.len() == MOST_BROWSED as usize {
        panel.note(format!(
            "These are the last {}. Choose a day or a kind for others.",
            counted(found.len(), "alert", "alerts")
        ));
    }
    let rows = found.iter().rev().map(|row| {
        [
            visit.time(row.raised_at),
            text(title(row.kind)).to(address_of(row.alert_id)),
            standing_of(row),
            shortened(&row.message),
            row.acknowledged_by.as_ref().map(text).unwrap_or_default(),
            row.cleared_at.map(|time| visit.time(time)).unwrap_or_default(),
        ]
    });
    let headings = ["Raised", "Alert", "State", "*What has happened", "Acknowledged by", "Cleared"];
    panel.table(headings, rows, "There is no such alert.");
    page.show(visit).await
}

fn filter_form(visit: &Visit, kind: Option<AlertKind>) -> Form {
    let mut kinds = Vec::from_iter(AlertKind::ALL.iter().map(|kind| (kind.as_str(), title(*kind))));
    kinds.sort_by_key(|(_, title)| *title);
    kinds.insert(0, ("", "Any"));
    let states = [("", "Any")].into_iter().chain(STATES);
    Form::get("/alerts")
        .field("date", "date", "Raised on?", visit.get("date").unwrap_or_default())
        .labelled_choice("kind", "Kind?", kinds, kind.map_or("", AlertKind::as_str))
        .labelled_choice("status", "State?", states, visit.get("status").unwrap_or_default())
}

/// Lists each message in full. It is no table, as paging or a filter would hide some of what the button covers.
fn each_of_a_kind(visit: &Visit, panel: &mut Panel, kind: AlertKind, standing: &[OpenAlert]) {
    let mut shown = Vec::from_iter(standing.iter().filter(|open| open.alert.kind == kind));
    if shown.is_empty() {
        panel.note("None stands.");
        return;
    }
    panel.note(cure(kind));
    if shown.len() > MOST_TOGETHER {
        panel.note(format!("These are the first {MOST_TOGETHER} of {}.", shown.len()));
        shown.truncate(MOST_TOGETHER);
    }
    let line =
        |open: &&OpenAlert| (open.alert.message.clone(), text(format!("Alert {}", open.id)).to(address_of(open.id)));
    panel.working(shown.iter().map(line));
    if handling(kind) == Handling::OneByOne {
        panel.note("Each is acknowledged by itself, on its own page.");
    } else if visit.is_operator()
        && let Some(form) = acknowledgement(&shown)
    {
        panel.form(form);
    }
}

fn standing_of(row: &AlertRow) -> Cell {
    if row.cleared_at.is_some() {
        state(Tone::Good, "Cleared")
    } else if row.acknowledged_at.is_some() {
        state(Tone::Idle, "Acknowledged")
    } else {
        state(tone(row.kind), "Open")
    }
}

pub async fn one(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    let mut tx = visit.cx.store.read().await?;
    let found: Vec<AlertRow> = visit.rows_after(&mut tx, id.saturating_sub(1), 1).await?;
    let Some(row) = found.first().filter(|row| row.alert_id == id) else {
        return Err(refuse(StatusCode::NOT_FOUND, format!("there is no alert {id}")));
    };
    let mut page = Page::new("Alerts", format!("{}: {}", title(row.kind), row.subject));
    page.about = format!("Alert {id}");
    page.verdict = Some(match row.cleared_at {
        Some(_) => (Tone::Good, format!("Cleared. Its last message: {}", row.message)),
        None => (tone(row.kind), row.message.clone()),
    });

    let panel = page.panel(if row.cleared_at.is_some() { "What it asked for" } else { "What to do" });
    panel.link("Others of its kind", url("/alerts", &[("kind", &row.kind)]));
    panel.facts([
        ("State", standing_of(row)),
        ("Raised", visit.time(row.raised_at)),
        ("Where to see to it", cure_link(&Alert::new(row.kind, &row.subject, &row.message))),
        ("In the runbook", text(row.kind)),
    ]);
    panel.note(cure(row.kind));
    if visit.is_operator() && row.cleared_at.is_none() && row.acknowledged_at.is_none() {
        panel.form(Form::post("/acknowledge", "Acknowledge").hidden("id", id));
    }
    history(visit, &mut tx, page.panel("History"), id).await?;
    page.show(visit).await
}

async fn history(visit: &Visit, tx: &mut Tx, panel: &mut Panel, id: i64) -> Result<()> {
    let events = tx.last_events_of(id, MOST_STEPS).await?;
    if events.len() == MOST_STEPS as usize {
        panel.note(format!("These are its last {MOST_STEPS} steps."));
    }
    let rows = events.iter().map(|event| {
        let step = match event.step {
            Step::Raised => "Raised",
            Step::Updated => "Updated",
            Step::Acknowledged => "Acknowledged",
            Step::Cleared => "Cleared",
        };
        [visit.time(event.time), text(step), text(&event.alert.message)]
    });
    panel.table(["Time", "Step", "*Message"], rows, "Nothing is recorded.");
    Ok(())
}
