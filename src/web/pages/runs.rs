//! The runs so far, and what another would post for settled days.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use chrono::NaiveDate;
use store::Tx;
use store::report::{RunRow, RunTotalRow, SettlementRow};
use store::runs::{Run, RunStatus};

use super::MOST_ROWS;
use crate::jobs::run::{Flaws, pending};
use crate::jobs::sign_off::margin_waits;
use crate::jobs::{corrections, counted};
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Tone, figure, state, text, url};
use crate::web::visit::{Visit, refuse};

const RUNS_SHOWN: u32 = 60;
const ENTRIES_SHOWN: u32 = 200;

pub fn status(status: RunStatus) -> Cell {
    state(if status == RunStatus::Complete { Tone::Good } else { Tone::Bad }, status)
}

/// A run's state, with its stand-ins and failed checks.
pub async fn outcome(_visit: &Visit, tx: &mut Tx, run: &Run) -> Result<Cell> {
    let (tone, words) = judge(run.status, &Flaws::of(tx, run.id).await?);
    Ok(state(tone, words))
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
    text(format!("{:.1} s", (run.finished_at - run.started_at).as_seconds_f64()))
}

pub async fn list(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "Runs");
    let day = visit.date("date")?.unwrap_or(visit.today());
    page.filter = Some(Form::get("/runs").field("date", "date", "Up to", day));
    let runs: Vec<RunRow> = visit.rows(&mut tx, Query { to: Some(day), ..Query::default() }, RUNS_SHOWN).await?;
    let from = runs.first().map(|run| run.business_date);
    let totals: Vec<RunTotalRow> =
        visit.rows(&mut tx, Query { from, to: Some(day), ..Query::default() }, 20 * MOST_ROWS).await?;
    let currencies = BTreeSet::from_iter(totals.iter().map(|total| &total.currency));
    let rows = runs.iter().rev().map(|run| {
        let href = url("/run", &[("id", &run.run_id)]);
        let mut cells = vec![
            text(run.run_id).to(href.clone()),
            text(run.business_date),
            status(run.status),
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
    let headings = ["#Run", "Day", "State", "Started", "#Took", "By", "#Entries", "#Corrections"].map(str::to_owned);
    let headings = headings.into_iter().chain(currencies.iter().map(|currency| format!("#{currency} paid out")));
    page.panel("History").link("What a re-run would post", "/runs/preview".to_owned()).grid(
        headings,
        rows,
        "Nothing has been settled yet.",
    );
    page.show(visit).await
}

pub async fn one(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let id = visit.id()?;
    let query = || Query { run: Some(id), ..Query::default() };
    let run: Option<RunRow> = visit.rows(&mut tx, query(), 1).await?.pop();
    let run = run.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no run {id}")))?;
    let mut page = Page::new("Runs", format!("Run {id}"));
    page.about = format!("for {}", run.business_date);
    let mut facts = vec![
        ("State", status(run.status)),
        ("Started", visit.time(run.started_at)),
        ("Took", duration(&run)),
        ("By", text(&run.author)),
        ("Entries", figure(run.entries)),
        ("Corrections", figure(run.corrections)),
        ("Program", text(&run.program_version)),
    ];
    if let Some(reason) = &run.rule_change {
        facts.push(("Changed rules", text(reason)));
    }
    let totals: Vec<RunTotalRow> = visit.rows(&mut tx, query(), MOST_ROWS).await?;
    let rows = totals.iter().map(|total| {
        [
            text(&total.currency),
            text(&total.kind),
            text(&total.posted_for),
            figure(total.entries),
            figure(total.to_accounts),
            figure(total.from_accounts),
        ]
    });
    page.panel("Totals").facts(facts).table(
        ["Currency", "Kind", "For", "#Entries", "#To accounts", "#From accounts"],
        rows,
        "It posted nothing.",
    );

    // A run posts its corrections first.
    let first = tx.first_entry_of(id).await?;
    let after = visit.parsed::<i64>("after")?.or(first.map(|first| first - 1)).unwrap_or(0);
    let mut entries: Vec<SettlementRow> = visit.rows_after(&mut tx, after, ENTRIES_SHOWN).await?;
    entries.retain(|entry| entry.run_id == id);
    let rows = entries.iter().map(|entry| {
        [
            text(entry.entry_id),
            text(&entry.account).to(url("/account", &[("name", &entry.account)])),
            text(&entry.series),
            text(&entry.kind),
            entry.corrects_date.map(text).unwrap_or_default(),
            text(entry.value_date),
            text(&entry.currency),
            figure(entry.amount).to(url("/explain/entry", &[("id", &entry.entry_id)])),
        ]
    });
    let panel = page.panel("Entries, corrections first");
    panel.table(
        ["#Entry", "Account", "Series", "Kind", "Corrects", "Paid on", "Currency", "#Amount"],
        rows,
        "There are no more.",
    );
    if let Some(last) = entries.get(ENTRIES_SHOWN as usize - 1) {
        panel.link(&format!("The next {ENTRIES_SHOWN}"), url("/run", &[("id", &id), ("after", &last.entry_id)]));
    }
    page.show(visit).await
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

pub async fn preview(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "What a re-run would post");
    let due = pending(&visit.cx, &mut tx).await?;
    let accounts = tx.accounts().await?;
    let entries =
        || due.iter().flat_map(|(day, series, cash)| cash.entries.iter().map(move |entry| (day, series, cash, entry)));
    let is_waiting =
        !due.is_empty() || uncorrected(visit, &mut tx).await? > 0 || margin_owed(visit, &mut tx).await?.is_some();
    page.verdict = Some(match entries().count() {
        0 if is_waiting => (Tone::Warn, "No amount changes, but inputs for settled days wait for a run.".to_owned()),
        0 => (Tone::Good, "Nothing. No input for a settled day has changed an amount.".to_owned()),
        count => (
            Tone::Warn,
            format!("{} for settled days. The next run posts them.", counted(count, "correction", "corrections")),
        ),
    });
    if is_waiting {
        let rows = entries().take(MOST_ROWS as usize).map(|(day, series, cash, entry)| {
            let amount = figure(cash.denomination.minor(entry.minor).amount());
            [
                text(day),
                text(accounts.name(entry.account)),
                text(series),
                text(cash.kind),
                text(cash.denomination.currency),
                amount,
            ]
        });
        let panel = page.panel(format!("The differences, up to {MOST_ROWS}"));
        panel.table(["Corrects", "Account", "Series", "Kind", "Currency", "#Amount"], rows, "None.");
        if visit.is_operator()
            && let Some(last) = tx.last_run().await?
        {
            panel.form(Form::post("/run", "Post them now").hidden("date", last.day));
        }
    }
    page.show(visit).await
}
