//! The runs so far. Beside it are a run's own page, the preview before one, and the button that starts it.

pub mod one;
pub mod preview;
mod rerun;
pub mod start;

use std::collections::BTreeSet;

use anyhow::Result;
use axum::response::Response;
use chrono::NaiveDate;
use store::Tx;
use store::report::{RunRow, RunTotalRow};
use store::runs::RunStatus;

use crate::jobs::corrections;
use crate::jobs::run::Flaws;
use crate::jobs::sign_off::margin_waits;
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Tone, day, figure, state, text, url};
use crate::web::visit::Visit;

const RUNS_SHOWN: u32 = 100;
/// A run has a total for each currency and kind, so a few dozen at most.
const MOST_TOTALS: u32 = 100 * RUNS_SHOWN;

pub async fn list(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "Runs");
    let to = visit.date("date")?.unwrap_or(visit.today());
    page.filter = Some(Form::get("/runs").field("date", "date", "Up to", to));
    let runs: Vec<RunRow> = visit.rows(&mut tx, Query { to: Some(to), ..Query::default() }, RUNS_SHOWN).await?;
    let from = runs.first().map(|run| run.business_date);
    let totals: Vec<RunTotalRow> =
        visit.rows(&mut tx, Query { from, to: Some(to), ..Query::default() }, MOST_TOTALS).await?;
    let id_of = |run: Option<&RunRow>| run.map_or(0, |run| run.run_id);
    let flaws = Flaws::of_each(&mut tx, id_of(runs.first())..=id_of(runs.last())).await?;
    let clean = Flaws::default();

    let currencies = BTreeSet::from_iter(totals.iter().map(|total| &total.currency));
    let rows = runs.iter().rev().map(|run| {
        let href = url("/run", &[("id", &run.run_id)]);
        let (tone, words) = judge(run.status, flaws.get(&run.run_id).unwrap_or(&clean));
        let mut cells = vec![
            text(run.run_id).sorted_as(run.run_id).to(href.clone()),
            day(run.business_date),
            state(tone, words),
            visit.time(run.started_at),
            duration(run),
            text(&run.author),
            figure(run.entries),
            figure(run.corrections),
        ];
        for &currency in &currencies {
            let own = totals.iter().filter(|total| total.run_id == run.run_id && total.currency == *currency);
            let paid_out = own.map(|total| total.to_accounts).reduce(|a, b| a + b);
            cells.push(paid_out.map(|sum| figure(sum).to(href.clone())).unwrap_or_default());
        }
        cells
    });
    let headings = ["#Run", "Day", "Outcome", "Started", "#Took", "By", "#Entries", "#Corrections"].map(str::to_owned);
    let headings = headings.into_iter().chain(currencies.iter().map(|currency| format!("#{currency} to accounts")));
    let panel = page.panel("History");
    panel.link("Preview the next run", preview_of(visit.today()));
    panel.link("What a re-run would post", "/runs/preview".to_owned());
    panel.grid(headings, rows, "Nothing has been settled yet.");
    if runs.len() == RUNS_SHOWN as usize {
        panel.note(format!("These are the last {RUNS_SHOWN} runs up to {to}. Choose an earlier day for those before."));
    }
    page.show(visit).await
}

/// The address of the preview of the run up to a day.
pub fn preview_of(day: NaiveDate) -> String {
    url("/runs/preview", &[("date", &day)])
}

/// The days that a run settles, as in `2025-03-13 to 2025-03-14`. `first` is its first new day, if it has one.
fn days_in_words(first: Option<NaiveDate>, last: NaiveDate) -> String {
    match first {
        Some(first) if first < last => format!("{first} to {last}"),
        Some(_) => last.to_string(),
        None => format!("{last} again"),
    }
}

/// A run is bad while something of it needs a person. It never looks clean if it was not.
fn judge(status: RunStatus, flaws: &Flaws) -> (Tone, String) {
    match (status, flaws.in_words()) {
        (RunStatus::Complete, None) => (Tone::Good, "Complete".to_owned()),
        (RunStatus::Complete, Some(words)) if flaws.still_failing() == 0 => (Tone::Warn, words),
        (RunStatus::Complete, Some(words)) => (Tone::Bad, words),
        (RunStatus::Attention, None) => (Tone::Bad, "Needs a person".to_owned()),
        (RunStatus::Attention, Some(words)) => (Tone::Bad, format!("Needs a person: {words}")),
    }
}

fn duration(run: &RunRow) -> Cell {
    let seconds = rust_decimal::Decimal::new((run.finished_at - run.started_at).num_milliseconds() / 100, 1);
    text(format!("{seconds} s")).sorted_as(seconds)
}

/// How many series have an input that changes a settled day, and waits for a run.
pub async fn uncorrected(visit: &Visit, tx: &mut Tx) -> Result<usize> {
    let Some(last) = tx.last_run().await? else { return Ok(0) };
    Ok(corrections::waiting(tx, &visit.cx.catalogue, &last).await?.len())
}

/// The last settled day, if inputs have come since its run that change its margin.
pub async fn margin_owed(visit: &Visit, tx: &mut Tx) -> Result<Option<NaiveDate>> {
    let Some(last) = tx.last_run().await? else { return Ok(None) };
    Ok(margin_waits(tx, &visit.cx.catalogue, &last).await?.then_some(last.day))
}
