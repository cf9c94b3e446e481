//! How an entry, a margin or a close came about, with each input leading to its file.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;

use settle::{Origin, Series};
use store::Tx;
use store::report::SettlementRow;

use crate::jobs::explain::{Explanation, explain_close, explain_to};
use crate::jobs::sign_off::explain_instruction;
use crate::web::sight::Sight;
use crate::web::view::{Cell, Page, Tone, text, url};
use crate::web::visit::{Visit, refuse};

/// A file may hold other members' rows, so a member is told only its number.
pub(super) fn citation(visit: &Visit, Origin { source, line }: Origin, name: &str) -> Cell {
    let place = if line == 0 { String::new() } else { format!(", line {line}") };
    match visit.member() {
        Some(_) => text(format!("source {}{place}", source.0)),
        None => text(format!("{}{place}", name.rsplit('/').next().unwrap_or(name)))
            .to(url("/source", &[("id", &source.0), ("line", &line)])),
    }
}

pub async fn cite(visit: &Visit, tx: &mut Tx, origin: Option<Origin>) -> Result<Cell> {
    let Some(origin) = origin else { return Ok(Cell::default()) };
    Ok(tx.source(origin.source).await?.map(|source| citation(visit, origin, &source.name)).unwrap_or_default())
}

async fn show(visit: &Visit, tab: &'static str, explanation: Explanation) -> Result<Response> {
    let mut page = Page::new(tab, &explanation.headline);
    if !explanation.agrees {
        page.verdict = Some((Tone::Bad, "Working it out again does not give the stored figure.".to_owned()));
    }
    let cited = |origin: Origin| {
        let source = explanation.sources.iter().find(|(id, _)| *id == origin.source.0);
        citation(visit, origin, source.map_or("", |(_, source)| &source.name))
    };
    for section in &explanation.sections {
        let lines =
            section.lines.iter().take(2000).map(|line| (line.text.clone(), line.origin.map(cited).unwrap_or_default()));
        page.panel(&section.title).working(lines);
    }
    page.show(visit).await
}

pub async fn entry(visit: &Visit) -> Result<Response> {
    show(visit, "Members", of_entry(visit, visit.id()?).await?).await
}

pub async fn of_entry(visit: &Visit, id: i64) -> Result<Explanation> {
    let mut tx = visit.cx.store.read().await?;
    let found: Vec<SettlementRow> = visit.rows_after(&mut tx, id.saturating_sub(1), 1).await?;
    if found.first().is_none_or(|row| row.entry_id != id) {
        return Err(refuse(StatusCode::NOT_FOUND, format!("there is no entry {id}")));
    }
    drop(tx);
    explain_to(&visit.cx, id, visit.member()).await
}

pub async fn margin(visit: &Visit) -> Result<Response> {
    show(visit, "Margin", of_margin(visit, visit.need("account")?).await?).await
}

/// The margin at the request's `at`, or else now.
pub async fn of_margin(visit: &Visit, account: &str) -> Result<Explanation> {
    let cx = &visit.cx;
    let accounts = visit.cx.store.read().await?.account_history().await?;
    let sight = Sight::of_margin_accounts(&accounts, visit.member());
    let name = sight.spelled(account)?;
    let time = visit.get("at").map(|at| ingest::instant(at, cx.catalogue.house.zone)).transpose();
    let time =
        time.map_err(|cause| refuse(StatusCode::BAD_REQUEST, cause))?.unwrap_or(cx.clock.now()).min(cx.clock.now());
    let day = cx.catalogue.house.day_of(time);
    if !sight.sees(&name, day) {
        return Err(refuse(StatusCode::NOT_FOUND, format!("{name} is not your margin account on {day}")));
    }
    crate::jobs::margin::explain_to(cx, &name, time, visit.member()).await
}

pub async fn close(visit: &Visit) -> Result<Response> {
    show(visit, "Prices", of_close(visit, visit.need("series")?).await?).await
}

/// The close of the request's `date`, or else of the last day that was posted.
pub async fn of_close(visit: &Visit, series: &str) -> Result<Explanation> {
    let series = Series::parse(series, &visit.cx.catalogue)?;
    let day = visit.day(&mut visit.cx.store.read().await?).await?;
    explain_close(&visit.cx, &series, day).await
}

pub async fn instruction(visit: &Visit) -> Result<Response> {
    show(visit, "Sign-off", of_instruction(visit, visit.need("id")?).await?).await
}

/// A member is told no more of another's instruction than of one that does not exist.
pub async fn of_instruction(visit: &Visit, name: &str) -> Result<Explanation> {
    let found = visit.cx.store.read().await?.instruction_named(name).await?;
    if found.is_none_or(|instruction| visit.member().is_some_and(|member| member != instruction.member)) {
        return Err(refuse(StatusCode::NOT_FOUND, format!("there is no instruction {name}")));
    }
    explain_instruction(&visit.cx, name).await
}
