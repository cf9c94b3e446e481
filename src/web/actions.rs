//! What an operator does from the page. Each is a job, and goes into the audit log whether it is done or refused.

use anyhow::{Result, bail};
use axum::http::header::REFERER;
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Redirect, Response};
use ingest::http::Client;
use store::actions::{Action, Stage};

use super::access::header;
use super::view::url;
use super::visit::{Visit, refuse};
use crate::jobs::import::csv_of;
use crate::jobs::proposals::{self, Submission, Submitted, submit};
use crate::jobs::{alerts, counted, margin, pull, run};

/// Logs an outcome, and returns its id in the log.
pub async fn record(visit: &Visit, action: &str, outcome: Result<String, &anyhow::Error>) -> Result<i64> {
    let cx = &visit.cx;
    let is_done = outcome.is_ok();
    let detail = outcome.unwrap_or_else(|error| format!("{error:#}")).chars().take(2000).collect();
    let mut tx = cx.store.write().await?;
    let id = tx
        .log_action(&Action {
            time: cx.clock.now(),
            author: cx.author.clone(),
            action: action.to_owned(),
            is_done,
            detail,
        })
        .await?;
    tx.commit().await?;
    Ok(id)
}

/// Goes back to the page that the form was on, which then shows the outcome.
async fn finish(visit: &Visit, action: &str, outcome: Result<String>) -> Result<Response> {
    let id = record(visit, action, outcome.as_ref().cloned()).await?;
    let from = header(&visit.headers, REFERER).and_then(|from| from.parse::<Uri>().ok());
    let from = from.filter(|from| ["/", "/runs", "/prices", "/margin", "/inputs"].contains(&from.path()));
    let mut query: Vec<(String, String)> =
        serde_urlencoded::from_str(from.as_ref().and_then(Uri::query).unwrap_or_default())?;
    query.retain(|(name, _)| name != "done");
    query.push(("done".to_owned(), id.to_string()));
    Ok(Redirect::to(&format!("{}?{}", from.as_ref().map_or("/", Uri::path), serde_urlencoded::to_string(query)?))
        .into_response())
}

pub fn in_words(name: &str, submitted: &Submitted) -> String {
    match submitted {
        Submitted::Imported(import) => format!("{name} is imported: {}", import.summary()),
        Submitted::Waits(id, Stage::Proposed, _) => {
            format!("{name} waits for another operator's approval, as proposal {id}")
        }
        Submitted::Waits(_, Stage::Previewed, import) => {
            format!("{name} is checked, and not yet imported: {}", import.summary())
        }
    }
}

/// Checks a file, and shows its errors or what it would change.
pub async fn upload(visit: &Visit) -> Result<Response> {
    let (name, bytes) = &visit.file;
    if name.is_empty() {
        return Err(refuse(StatusCode::BAD_REQUEST, "choose a file"));
    }
    let given = |option: &str| Some((option.to_owned(), visit.get(option)?.to_owned()));
    let options = ["index", "date-order", "decimal-mark"].into_iter().filter_map(given).collect();
    let submitted =
        submit(&visit.cx, &Submission { name: name.clone(), bytes: bytes.to_vec(), options }, true, false).await;
    record(visit, "check file", submitted.as_ref().map(|submitted| in_words(name, submitted))).await?;
    let Submitted::Waits(id, ..) = submitted? else { bail!("{name} was imported without a preview") };
    Ok(Redirect::to(&url("/proposal", &[("id", &id)])).into_response())
}

pub async fn accept(visit: &Visit) -> Result<Response> {
    let accepted = proposals::accept(&visit.cx, visit.id()?, visit.config.daemon.approve_overrides).await;
    let action = if accepted.as_ref().is_ok_and(|(proposal, _)| proposal.stage == Stage::Previewed) {
        "import file"
    } else {
        "approve"
    };
    finish(
        visit,
        action,
        accepted.map(|(proposal, done)| in_words(&format!("{}'s {}", proposal.author, proposal.name), &done)),
    )
    .await
}

pub async fn reject(visit: &Visit) -> Result<Response> {
    let rejected = proposals::reject(&visit.cx, visit.id()?).await;
    finish(
        visit,
        "reject",
        rejected.map(|proposal| format!("{}'s {} is dropped: {}", proposal.author, proposal.name, proposal.summary)),
    )
    .await
}

/// Overrides a series' close or an index's fixing. The reason is kept in the row.
pub async fn enter_override(visit: &Visit) -> Result<Response> {
    let (what, columns) = match visit.get("index") {
        Some(_) => ("fixing", ["index", "date", "value", "reason"]),
        None => ("price", ["series", "date", "price", "reason"]),
    };
    let row = columns
        .iter()
        .map(|column| visit.need(column).map(|value| value.replace(char::is_control, " ")))
        .collect::<Result<Vec<_>>>()?;
    let options =
        [("again", ""), ("decimal-mark", "point")].map(|(name, value)| (name.to_owned(), value.to_owned())).into();
    let file = Submission {
        name: format!("override of a {what}"),
        bytes: csv_of(&[columns.map(str::to_owned).into(), row.clone()])?,
        options,
    };
    let submitted = submit(&visit.cx, &file, false, visit.config.daemon.approve_overrides).await;
    let name = format!("{} at {} for {} ({})", row[0], row[2], row[1], row[3]);
    finish(visit, &format!("override {what}"), submitted.map(|submitted| in_words(&name, &submitted))).await
}

pub async fn pull_feed(visit: &Visit) -> Result<Response> {
    let name = visit.need("feed")?;
    let pulled = async {
        let feed = visit.config.feed(name)?;
        anyhow::ensure!(feed.is_pulled(), "feed {name} has no URL");
        let pulled = pull::pull(&visit.cx, &Client::new()?, feed, pull::Request::default()).await?;
        pulled.error.map_or_else(
            || Ok(format!("{name} is pulled: {}", pulled.import.summary())),
            |error| bail!("feed {name}: {error}"),
        )
    };
    finish(visit, "pull", pulled.await).await
}

pub async fn start_run(visit: &Visit) -> Result<Response> {
    let settled = run::run(&visit.cx, &run::Request { date: visit.date("date")?, ..run::Request::default() }).await;
    let outcome = settled.map(|settled| match settled {
        Some(run::Settled { run, .. }) => {
            let entries = counted(run.entries, "entry", "entries");
            let corrections = counted(run.corrections, "correction", "corrections");
            format!("Run {} settled {}: {entries}, with {corrections}", run.id, run.day)
        }
        None => "Nothing to settle: no trade or price is dated up to that day".to_owned(),
    });
    finish(visit, "run", outcome).await
}

pub async fn acknowledge(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    let outcome = alerts::acknowledge(&visit.cx, &[id]).await;
    finish(visit, "acknowledge", outcome.map(|mut notes| notes.pop().unwrap_or(format!("Alert {id} is acknowledged"))))
        .await
}

pub async fn call(visit: &Visit) -> Result<Response> {
    let account = visit.need("account")?;
    let verb = visit.need("verb")?;
    let action = match verb {
        "recalculate" => margin::Action::Recalculate,
        "acknowledge" => margin::Action::Acknowledge,
        "issue" => margin::Action::Issue { amount: visit.parsed("amount")?, reason: visit.need("reason")?.to_owned() },
        _ => return Err(refuse(StatusCode::BAD_REQUEST, "verb is issue, acknowledge or recalculate")),
    };
    let changes = margin::act(&visit.cx, account, None, action).await.map(|evaluation| evaluation.changes.join("; "));
    finish(
        visit,
        &format!("{verb} call"),
        changes.map(|told| if told.is_empty() { "Nothing changed".to_owned() } else { told }),
    )
    .await
}
