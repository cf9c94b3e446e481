//! The runs so far, and what another would post for settled days.

use std::collections::BTreeSet;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use store::report::Cell as Stored;

use super::{MOST_ROWS, Row};
use crate::jobs::counted;
use crate::jobs::run::pending;
use crate::report::Query;
use crate::web::view::{Cell, Form, Page, Tone, figure, state, text, url};
use crate::web::visit::{Visit, refuse};

const RUNS_SHOWN: u32 = 60;

fn status(run: &Row<'_>) -> Cell {
    state(if run.plain("status") == "complete" { Tone::Good } else { Tone::Bad }, run.plain("status"))
}

fn duration(run: &Row<'_>) -> Cell {
    let (Stored::Time(start), Stored::Time(end)) = (run.stored("started_at"), run.stored("finished_at")) else {
        return Cell::default();
    };
    text(format!("{:.1} s", (*end - *start).as_seconds_f64()))
}

pub async fn list(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "Runs");
    let day = visit.date("date")?.unwrap_or(visit.today());
    page.filter = Some(Form::get("/runs").field("date", "date", "Up to", day));
    let runs = visit.rows(&mut tx, "runs", Query { to: Some(day), ..Query::default() }, RUNS_SHOWN).await?;
    let from = runs.first().and_then(|run| run.plain("business_date").parse().ok());
    let totals =
        visit.rows(&mut tx, "run-totals", Query { from, to: Some(day), ..Query::default() }, 20 * MOST_ROWS).await?;
    let currencies = BTreeSet::from_iter(totals.iter().map(|total| total.plain("currency")));
    let rows = runs.iter().rev().map(|run| {
        let own: Vec<_> = totals.iter().filter(|total| total.stored("run_id") == run.stored("run_id")).collect();
        let paid = currencies.iter().map(|currency| {
            let sums = own
                .iter()
                .filter(|total| total.plain("currency") == *currency)
                .map(|total| total.number("to_accounts"));
            sums.reduce(|a, b| a + b)
                .map(|sum| figure(sum).to(url("/run", &[("id", &run.plain("run_id"))])))
                .unwrap_or_default()
        });
        let [day, started, author, entries, corrections] =
            ["business_date", "started_at", "author", "entries", "corrections"].map(|c| run.cell(c));
        let own = [
            run.link("run_id", "/run", "run_id"),
            day,
            status(run),
            started,
            duration(run),
            author,
            entries,
            corrections,
        ];
        own.into_iter().chain(paid).collect()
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
    let run = visit.rows(&mut tx, "runs", query(), 1).await?.pop();
    let run = run.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no run {id}")))?;
    let mut page = Page::new("Runs", format!("Run {id}"));
    page.about = format!("for {}", run.plain("business_date"));
    let mut facts = vec![
        ("State", status(&run)),
        ("Started", run.cell("started_at")),
        ("Took", duration(&run)),
        ("By", run.cell("author")),
    ];
    facts.extend([
        ("Entries", run.cell("entries")),
        ("Corrections", run.cell("corrections")),
        ("Program", run.cell("program_version")),
    ]);
    facts.extend((*run.stored("rule_change") != Stored::Empty).then(|| ("Changed rules", run.cell("rule_change"))));
    let totals = visit.rows(&mut tx, "run-totals", query(), MOST_ROWS).await?;
    let rows = totals.iter().map(|row| {
        ["currency", "kind", "posted_for", "entries", "to_accounts", "from_accounts"].map(|column| row.cell(column))
    });
    page.panel("Totals").facts(facts).table(
        ["Currency", "Kind", "For", "#Entries", "#To accounts", "#From accounts"],
        rows,
        "It posted nothing.",
    );

    // A run posts its corrections first.
    let first = tx.first_entry_of(id).await?;
    let after = visit.parsed::<i64>("after")?.or(first.map(|first| first - 1)).unwrap_or(0);
    let entries = visit.rows_after(&mut tx, "settlements", after, 200).await?;
    let entries: Vec<_> = entries.iter().filter(|row| row.stored("run_id") == run.stored("run_id")).collect();
    let rows = entries.iter().map(|row| {
        let account = row.cell("account").to(url("/account", &[("name", &row.plain("account"))]));
        let [id, series, kind, corrects, paid, currency] =
            ["entry_id", "series", "kind", "corrects_date", "value_date", "currency"].map(|c| row.cell(c));
        [id, account, series, kind, corrects, paid, currency, row.link("amount", "/explain/entry", "entry_id")]
    });
    let panel = page.panel("Entries, corrections first");
    panel.table(
        ["#Entry", "Account", "Series", "Kind", "Corrects", "Paid on", "Currency", "#Amount"],
        rows,
        "There are no more.",
    );
    if let Some(last) = entries.get(199) {
        panel.link("The next 200", url("/run", &[("id", &id), ("after", &last.plain("entry_id"))]));
    }
    page.show(visit).await
}

pub async fn preview(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "What a re-run would post");
    let due = pending(&visit.cx, &mut tx).await?;
    let accounts = tx.accounts().await?;
    let entries =
        || due.iter().flat_map(|(day, series, cash)| cash.entries.iter().map(move |entry| (day, series, cash, entry)));
    page.verdict = Some(match entries().count() {
        0 => (Tone::Good, "Nothing. No input for a settled day has changed an amount.".to_owned()),
        count => (
            Tone::Warn,
            format!("{} for settled days. The next run posts them.", counted(count, "correction", "corrections")),
        ),
    });
    if !due.is_empty() {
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
        panel.table(["Corrects", "Account", "Series", "Kind", "Currency", "#Amount"], rows, "");
        if let Some(last) = tx.last_run().await?.filter(|_| visit.is_operator()) {
            panel.form(Form::post("/run", "Post them now").hidden("date", last.day));
        }
    }
    page.show(visit).await
}
