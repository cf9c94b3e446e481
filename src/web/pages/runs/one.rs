//! One run: how each of its steps went, and what it posted.

use std::collections::BTreeMap;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use rust_decimal::Decimal;
use settle::checks::CheckStatus;
use settle::money::grouped;
use store::Tx;
use store::report::{RunRow, RunTotalRow, SettlementRow};
use store::runs::RunStatus;

use super::{MOST_TOTALS, days_in_words, duration, judge};
use crate::jobs::counted;
use crate::jobs::run::Flaws;
use crate::report::Query;
use crate::web::view::{Cell, Page, Tone, day, figure, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// How many entries an address with `after` shows.
const ENTRIES_AFTER: u32 = 200;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let id = visit.id()?;
    let run: Option<RunRow> = visit.rows(&mut tx, of_run(id), 1).await?.pop();
    let run = run.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("there is no run {id}")))?;
    let flaws = Flaws::of(&mut tx, id).await?;
    let days = days_in_words(run.first_date, run.business_date);
    let mut page = Page::new("Runs", format!("Run {id}"));
    page.about = format!("for {}", run.business_date);

    let (tone, outcome) = judge(run.status, &flaws);
    let entries = counted(run.entries, "entry", "entries");
    let corrections = counted(run.corrections, "correction", "corrections");
    let mut verdict = format!("Run {id} settled {days}: {entries}, with {corrections}.");
    if tone != Tone::Good {
        verdict += &format!(" It was not clean. {outcome}.");
    }
    page.verdict = Some((tone, verdict));

    let mut facts = vec![
        ("Started", visit.time(run.started_at)),
        ("Took", duration(&run)),
        ("By", text(&run.author)),
        ("Program", text(&run.program_version)),
    ];
    if let Some(reason) = &run.rule_change {
        facts.push(("Changed rules", text(reason)));
    }
    let steps = [
        inputs_step(&flaws),
        settlement_step(visit, &run),
        checks_step(&run, &flaws),
        sign_off_step(&mut tx, &run).await?,
    ];
    page.panel("Steps").facts(facts).table(["Step", "Outcome", "*What happened"], steps, "");

    show_flaws(visit, &mut page, &flaws);
    show_totals(&mut page, &visit.rows(&mut tx, of_run(id), MOST_TOTALS).await?);
    show_entries(visit, &mut tx, &mut page, id).await?;
    page.show(visit).await
}

fn of_run(id: i64) -> Query {
    Query { run: Some(id), ..Query::default() }
}

fn inputs_step(flaws: &Flaws) -> [Cell; 3] {
    match flaws.series_on_stand_ins() {
        0 => [
            text("Inputs"),
            state(Tone::Good, "No stand-ins"),
            text("No earlier close or fixing took the place of a missing one."),
        ],
        count => {
            let series = counted(count, "series was", "series were");
            let told =
                format!("{series} settled on an earlier figure. When the input comes, a run posts the difference.");
            [text("Inputs"), state(Tone::Warn, "Stand-ins"), text(told)]
        }
    }
}

fn settlement_step(visit: &Visit, run: &RunRow) -> [Cell; 3] {
    let mut told = format!("It settled {}.", days_in_words(run.first_date, run.business_date));
    let mut outcome = state(Tone::Good, "Posted");
    if run.started_at < visit.cx.catalogue.end_of(run.business_date) {
        told += " That day's clearing hours had not ended.";
        outcome = state(Tone::Warn, "Posted early");
    }
    if run.status == RunStatus::Attention {
        told += " A series was blocked or had long been stale, or an input could not be posted. Its alerts say which.";
        outcome = state(Tone::Bad, "Needs a person");
    }
    [text("Settlement"), outcome, text(told)]
}

fn checks_step(run: &RunRow, flaws: &Flaws) -> [Cell; 3] {
    let failed = counted(flaws.checks.len(), "check", "checks");
    let (outcome, told) = match flaws.still_failing() {
        0 if run.rules_revision.is_none() => {
            (state(Tone::Idle, "Not made"), "That version of the program made no checks.".to_owned())
        }
        0 if flaws.checks.is_empty() => (state(Tone::Good, "Passed"), "No check failed.".to_owned()),
        0 => (state(Tone::Warn, "Failed then"), format!("{failed} failed. Each has since been cleared or waived.")),
        still => {
            (state(Tone::Bad, "Failed"), format!("{failed} failed, and {}.", counted(still, "still does", "still do")))
        }
    };
    [text("Checks"), outcome, text(told)]
}

async fn sign_off_step(tx: &mut Tx, run: &RunRow) -> Result<[Cell; 3]> {
    let Some(signed) = tx.sign_off_after(run.run_id).await? else {
        let next = text(format!("Go to the sign-off, which covers {}", run.business_date)).to("/sign-off".to_owned());
        return Ok([text("Sign-off"), state(Tone::Idle, "Not yet"), next]);
    };
    let mut told = format!("Sign-off {} of {}, by {}.", signed.id, signed.day, signed.signed_by);
    if let Some(from) = signed.from {
        told += &format!(" It took what was posted before {from} as paid by other means.");
    }
    Ok([text("Sign-off"), state(Tone::Good, "Signed off"), text(told)])
}

fn show_flaws(visit: &Visit, page: &mut Page, flaws: &Flaws) {
    if !flaws.stand_ins.is_empty() {
        let rows = flaws.stand_ins.iter().map(|((on, series), what)| {
            let prices = url("/prices", &[("series", series), ("date", on)]);
            [day(*on), visit.series(series).to(prices), text(what)]
        });
        page.panel("Stand-ins").table(["Day", "Series", "*What stood in"], rows, "");
    }
    if !flaws.checks.is_empty() {
        let rows = flaws.checks.iter().map(|check| {
            let now = match check.status {
                CheckStatus::Failed => state(Tone::Bad, "Fails"),
                CheckStatus::Cleared => state(Tone::Good, "Cleared"),
                CheckStatus::Waived => state(Tone::Warn, "Waived"),
            };
            let failure = &check.failure;
            let mut evidence = text(&failure.detail);
            if let Some((by, reason)) = check.waived_by.as_ref().zip(check.reason.as_ref()) {
                evidence = evidence.with_note(format!("Waived by {by}: {reason}"));
            }
            [now, day(failure.day), words(failure.kind), visit.series(&failure.subject), evidence]
        });
        let panel = page.panel("Failed checks");
        if flaws.still_failing() > 0 {
            panel.link("Cure or waive them", "/sign-off".to_owned());
        }
        panel.table(["Now", "Day", "Check", "Subject", "*Evidence"], rows, "");
    }
}

fn show_totals(page: &mut Page, totals: &[RunTotalRow]) {
    let mut sums = BTreeMap::<&str, (Decimal, Decimal)>::new();
    for total in totals {
        let (to, from) = sums.entry(&total.currency).or_default();
        *to += total.to_accounts;
        *from += total.from_accounts;
    }
    let panel = page.panel("Totals");
    for (currency, (to, from)) in sums {
        panel.note(format!(
            "Accounts receive {currency} {} and pay {currency} {}, before netting.",
            grouped(to),
            grouped(from)
        ));
    }
    let rows = totals.iter().map(|total| {
        [
            text(&total.currency),
            words(&total.kind),
            words(&total.posted_for),
            figure(total.entries),
            figure(total.to_accounts),
            figure(total.from_accounts),
        ]
    });
    panel.table(["Currency", "Kind", "For", "#Entries", "#To accounts", "#From accounts"], rows, "It posted nothing.");
}

async fn show_entries(visit: &Visit, tx: &mut Tx, page: &mut Page, id: i64) -> Result<()> {
    let headings = [
        ("#Entry", "entry_id"),
        ("Day", "business_date"),
        ("Account", "account"),
        ("Series", "series"),
        ("Kind", "kind"),
        ("Corrects", "corrects_date"),
        ("Value date", "value_date"),
        ("Currency", "currency"),
        ("#To the account", "amount"),
    ];
    let cells = |entry: &SettlementRow| {
        [
            text(entry.entry_id).sorted_as(entry.entry_id),
            day(entry.business_date),
            text(&entry.account).to(url("/account", &[("name", &entry.account)])),
            visit.series(&entry.series),
            words(&entry.kind),
            entry.corrects_date.map(day).unwrap_or_default(),
            day(entry.value_date),
            text(&entry.currency),
            figure(entry.amount).to(url("/explain/entry", &[("id", &entry.entry_id)])),
        ]
    };
    let Some(after) = visit.parsed::<i64>("after")? else {
        return visit.report_table(tx, page.panel("Entries"), of_run(id), headings, cells, "It posted nothing.").await;
    };

    let mut entries: Vec<SettlementRow> = visit.rows_after(tx, after, ENTRIES_AFTER).await?;
    entries.retain(|entry| entry.run_id == id);
    let panel = page.panel(format!("Entries after number {after}"));
    panel.table(headings.map(|(heading, _)| heading), entries.iter().map(cells), "There are no more.");
    if let Some(last) = entries.get(ENTRIES_AFTER as usize - 1) {
        panel.link(&format!("The next {ENTRIES_AFTER}"), url("/run", &[("id", &id), ("after", &last.entry_id)]));
    }
    Ok(())
}
