//! What `settled bank` does, from the page.

use anyhow::{Context as _, Result};
use axum::http::StatusCode;
use axum::response::Response;

use super::{act_and_return, back, in_words};
use crate::jobs::Mistake;
use crate::jobs::bank::by_hand::Decision;
use crate::jobs::bank::resend::resend_in;
use crate::jobs::proposals::bank_entries::{self, Asked};
use crate::web::audit::act;
use crate::web::pages::accounts::attachment;
use crate::web::visit::{Visit, refuse};

fn reason(visit: &Visit) -> String {
    // A missing reason is refused by the job, and so goes on the record as any other refusal does.
    visit.get("reason").unwrap_or_default().replace(char::is_control, " ").trim().to_owned()
}

/// The words of a field, which commas or spaces part.
fn listed(visit: &Visit, name: &str) -> Vec<String> {
    let words = visit.get(name).unwrap_or_default().split([',', ' ']);
    words.filter(|word| !word.is_empty()).map(str::to_owned).collect()
}

async fn decide(visit: &Visit, action: &str, decision: Result<Decision>) -> Result<Response> {
    act_and_return(visit, action, async |tx| {
        let decision = decision?;
        let name = format!("The {}", bank_entries::name_of(&decision));
        let mut other_than = Vec::new();
        if visit.get("other_money") == Some("yes") {
            other_than = bank_entries::hand_deposits(tx, &decision).await?;
        }
        let asked = Asked { decision, reason: reason(visit), other_than };
        let outcome = bank_entries::ask(&visit.cx, tx, asked, visit.config.daemon.approve_overrides).await?;
        Ok(in_words(&name, &outcome))
    })
    .await
}

pub async fn match_entry(visit: &Visit) -> Result<Response> {
    decide(visit, "match bank entry", asked_match(visit, visit.id()?)).await
}

/// `to` is `instruction` or `call`, and `names` says which. `with` lists further entries that pay it together.
fn asked_match(visit: &Visit, entry: i64) -> Result<Decision> {
    let mut entries = vec![entry];
    for other in listed(visit, "with") {
        entries.push(other.parse().ok().with_context(|| Mistake(format!("{other} is not a bank entry's number")))?);
    }
    let names = listed(visit, "names");
    match (visit.need("to")?, &names[..]) {
        ("instruction", [_, ..]) => Ok(Decision::Match { entries, instructions: names }),
        ("call", [call]) => Ok(Decision::MatchCall { entries, call: call.clone() }),
        _ => Err(refuse(StatusCode::BAD_REQUEST, "name one or more instructions, or one call")),
    }
}

pub async fn unmatch(visit: &Visit) -> Result<Response> {
    decide(visit, "unmatch bank entry", Ok(Decision::Unmatch { entry: visit.id()? })).await
}

pub async fn set_aside(visit: &Visit) -> Result<Response> {
    decide(visit, "set bank entry aside", Ok(Decision::SetAside { entries: vec![visit.id()?] })).await
}

pub async fn resend(visit: &Visit) -> Result<Response> {
    let id = visit.id()?.to_string();
    let is_confirmed = visit.get("bank_confirmed") == Some("yes");
    let reason = reason(visit);
    act_and_return(visit, "resend instruction", async |tx| resend_in(&visit.cx, tx, &id, &reason, is_confirmed).await)
        .await
}

/// Whoever has a payment file could hand it to the bank again, so the audit log says who has taken one.
pub async fn download_file(visit: &Visit) -> Result<Response> {
    let id = visit.id()?;
    let logged = act(visit, "download bank file", async |tx| {
        let file = tx.bank_file_named(&id.to_string()).await?;
        let file = file.with_context(|| Mistake(format!("there is no bank file {id}")))?;
        let bytes = tx.file(&file.sha256).await?;
        let detail = format!("A copy of bank file {id}, message {}, is downloaded", file.message_id);
        Ok((attachment(&format!("copy-do-not-send-{}", file.name), "application/xml", bytes), detail))
    })
    .await?;
    match logged.outcome {
        Ok(file) => Ok(file),
        Err(_) => back(visit, logged.id),
    }
}
