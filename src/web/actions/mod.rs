//! What an operator does from the page. Each is a job, and goes into the audit log whether it is done or refused.

pub mod alerts;
pub mod payments;

pub mod margin;

use anyhow::{Result, bail};
use axum::http::StatusCode;
use axum::response::{IntoResponse, Redirect, Response};
use ingest::http::Client;
use settle::series::Series;
use store::Tx;
use store::actions::Stage;

use super::audit::{Logged, act, refused};
use super::returned::back;
use super::view::url;
use super::visit::{Visit, refuse};
use crate::jobs::import::csv_of;
use crate::jobs::proposals::sign_offs::{self, Asked};
use crate::jobs::proposals::{self, Confirm, Outcome, Submission, Submitted};
use crate::jobs::{Mistake, counted, pull};

/// Does an action that has only words to show for it, and goes back.
async fn act_and_return(
    visit: &Visit,
    action: &str,
    work: impl AsyncFnOnce(&mut Tx) -> Result<String>,
) -> Result<Response> {
    back(visit, act(visit, action, async |tx| Ok(((), work(tx).await?))).await?.id)
}

fn to_proposal(id: i64) -> Response {
    Redirect::to(&url("/proposal", &[("id", &id)])).into_response()
}

fn file_in_words(name: &str, submitted: &Submitted) -> String {
    match submitted {
        Submitted::Imported(import) => format!("{name} is imported: {}", import.summary()),
        Submitted::Waits(id, Stage::Proposed, _) => waits_in_words(name, *id),
        Submitted::Waits(_, Stage::Previewed, import) => {
            format!("{name} is checked, and not yet imported: {}", import.summary())
        }
    }
}

fn waits_in_words(name: &str, id: i64) -> String {
    format!("{name} waits for another operator's approval, as proposal {id}")
}

fn in_words(name: &str, outcome: &Outcome) -> String {
    match outcome {
        Outcome::File(submitted) => file_in_words(name, submitted),
        Outcome::Changed(_) => format!("{name} is not imported: it would now do something else than was shown"),
        Outcome::Waits(id) => waits_in_words(name, *id),
        Outcome::Withdrawn(words) | Outcome::Decided(words) => words.clone(),
        Outcome::SignedOff(signed) => match &signed.sign_off {
            Some(sign_off) => {
                let issued = counted(signed.instructions.len(), "instruction", "instructions");
                let waived = counted(signed.review.waived.len(), "check", "checks");
                let mut words = format!(
                    "Sign-off {} passed {} after run {}: {issued} issued, {waived} waived",
                    sign_off.id, sign_off.day, sign_off.run
                );
                if !signed.calls.is_empty() {
                    words += &format!(", {} made", counted(signed.calls.len(), "daily call", "daily calls"));
                }
                words
            }
            None => format!("{} is signed off, and there is nothing new to instruct", signed.review.day),
        },
    }
}

/// The one way in for a file from the page or the API. `name` is what the log calls it.
pub async fn submit(
    visit: &Visit,
    action: &str,
    name: &str,
    file: &Submission,
    confirm: Confirm,
) -> Result<Logged<Submitted>> {
    let needs_approval = visit.config.daemon.approve_overrides;
    act(visit, action, async |tx| {
        let submitted = proposals::submit_in(&visit.cx, tx, file, confirm, needs_approval).await?;
        let detail = file_in_words(name, &submitted);
        Ok((submitted, detail))
    })
    .await
}

/// Checks a file, and shows its errors or what it would change.
pub async fn upload(visit: &Visit) -> Result<Response> {
    let (name, bytes) = &visit.file;
    if name.is_empty() {
        return Err(refuse(StatusCode::BAD_REQUEST, "choose a file"));
    }
    let given = |option: &str| Some((option.to_owned(), visit.get(option)?.to_owned()));
    let options = ["index", "date-order", "decimal-mark"].into_iter().filter_map(given).collect();
    let file = Submission { name: name.clone(), bytes: bytes.to_vec(), options };
    let logged = submit(visit, "check file", name, &file, Confirm::Always).await?;
    let Submitted::Waits(id, ..) = logged.outcome? else { bail!("{name} was imported without a preview") };
    Ok(to_proposal(id))
}

pub async fn accept(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    let proposals = visit.cx.store.read().await?.proposals().await?;
    let is_preview = proposals.iter().any(|proposal| proposal.id == id && proposal.stage == Stage::Previewed);
    let needs_approval = visit.config.daemon.approve_overrides;
    let logged = act(visit, if is_preview { "import file" } else { "approve" }, async |tx| {
        let proposal = proposals::waiting(tx, id).await?;
        let outcome = proposals::accept_in(&visit.cx, tx, &proposal, visit.get("seen"), needs_approval).await?;
        let detail = in_words(&format!("{}'s {}", proposal.author, proposal.name), &outcome);
        Ok((outcome, detail))
    })
    .await?;
    if let Ok(Outcome::Changed(_)) = logged.outcome {
        return Ok(Redirect::to(&url("/proposal", &[("id", &id), ("done", &logged.id)])).into_response());
    }
    back(visit, logged.id)
}

pub async fn reject(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    act_and_return(visit, "reject", async |tx| {
        let proposal = proposals::waiting(tx, id).await?;
        tx.end_proposal(id).await?;
        Ok(format!("{}'s {} is dropped: {}", proposal.author, proposal.name, proposal.summary))
    })
    .await
}

/// Overrides a series' close or an index's fixing. The reason is kept in the row.
pub async fn enter_override(visit: &Visit) -> Result<Response> {
    let (what, columns) = match visit.get("index") {
        Some(_) => ("fixing", ["index", "date", "value", "reason"]),
        None => ("price", ["series", "date", "price", "reason"]),
    };
    let field = |column| visit.need(column).map(|value| value.replace(char::is_control, " "));
    let subject = field(columns[0])?;
    let date = field(columns[1])?;
    let value = match visit.amount_in(columns[2], unit_of(visit, what, &subject).as_deref()) {
        Ok(Some(value)) => value.to_string(),
        Err(mistake) if visit.is_typed() => return Err(mistake),
        // The import reads a program's value as it reads a file's, and logs why it refuses one.
        _ => field(columns[2])?,
    };
    let reason = field(columns[3])?;
    let name = format!("{subject} at {value} for {date} ({reason})");
    let options =
        [("again", ""), ("decimal-mark", "point")].map(|(name, value)| (name.to_owned(), value.to_owned())).into();
    let file = Submission {
        name: format!("override of a {what}"),
        bytes: csv_of(&[columns.map(str::to_owned).into(), vec![subject, date, value, reason]])?,
        options,
    };

    let logged = submit(visit, &format!("override {what}"), &name, &file, Confirm::IfFar).await?;
    if let Ok(Submitted::Waits(id, Stage::Previewed, _)) = logged.outcome {
        return Ok(to_proposal(id));
    }
    back(visit, logged.id)
}

/// The unit of a price or a fixing. An unknown name has none, and the import refuses it.
fn unit_of(visit: &Visit, what: &str, name: &str) -> Option<String> {
    let catalogue = &visit.cx.catalogue;
    if what == "fixing" {
        return Some(catalogue.index(name).ok()?.unit.clone());
    }
    Some(Series::parse(name, catalogue).ok()?.product().unit.clone())
}

/// The one way in for a sign-off from the page or the API.
pub async fn ask_for_sign_off(visit: &Visit, asked: Asked) -> Result<Logged<Outcome>> {
    act(visit, "sign off", async |tx| {
        let outcome = sign_offs::ask(&visit.cx, tx, asked, visit.config.daemon.approve_overrides).await?;
        let detail = in_words("The sign-off", &outcome);
        Ok((outcome, detail))
    })
    .await
}

pub async fn pull_feed(visit: &Visit) -> Result<Response> {
    let name = visit.need("feed")?;
    let pulled = async {
        let feed = visit.config.feed(name)?;
        anyhow::ensure!(feed.is_pulled(), Mistake(format!("feed {name} has no URL")));
        pull::pull_on_record(&visit.cx, &Client::new()?, feed).await
    };
    match pulled.await {
        Ok(id) => back(visit, id.unwrap_or_default()),
        Err(error) => back(visit, refused::<()>(visit, "pull", error).await?.id),
    }
}
