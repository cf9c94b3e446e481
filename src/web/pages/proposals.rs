//! What waits for a decision, and all that it would do.

use std::collections::BTreeMap;

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use settle::Series;
use store::Tx;
use store::actions::{Proposal, Stage};

use super::accounts::attachment;
use super::inputs::excerpt;
use crate::jobs::proposals::{Effect, bank_entries, sign_offs, withdrawals};
use crate::web::view::{Cell, Form, Page, Panel, Tone, day, series, state, text, url, words};
use crate::web::visit::{Visit, refuse};

/// A proposal can be dropped from the list, but accepted only on its own page, which shows what it does.
pub fn list(panel: &mut Panel, visit: &Visit, proposals: &[Proposal]) {
    let rows = proposals.iter().map(|proposal| {
        let waits_for = match proposal.stage {
            Stage::Previewed => "To confirm",
            Stage::Proposed => "To approve",
        };
        [
            state(Tone::Warn, waits_for),
            visit.time(proposal.made_at),
            text(&proposal.author),
            text(&proposal.name),
            text(&proposal.summary),
            text("Review").to(url("/proposal", &[("id", &proposal.id)])),
            visit.buttons([Form::post("/reject", "Drop").hidden("id", proposal.id)]),
        ]
    });
    panel.table(["State", "Since", "By", "What", "*In short", "", "#"], rows, "");
}

async fn asked_for(visit: &Visit, tx: &mut Tx) -> Result<Proposal> {
    let id = visit.id()?;
    let found = tx.proposals().await?.into_iter().find(|proposal| proposal.id == id);
    found.ok_or_else(|| refuse(StatusCode::NOT_FOUND, format!("proposal {id} no longer waits")))
}

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let proposal = asked_for(visit, &mut tx).await?;
    let effect = Effect::of_proposal(&mut tx, proposal.id).await?;
    let mut page = Page::new("Inputs", &proposal.name);
    page.about = format!("from {}", proposal.author);
    let summary = &proposal.summary;
    page.verdict = Some(match &effect {
        None => {
            (Tone::Warn, "What it does is not worked out yet. Pressing its button does that, and shows it.".to_owned())
        }
        Some(effect) if !effect.warnings.is_empty() => {
            (Tone::Bad, format!("Is this right? A value is far from the last, and nothing is stored yet: {summary}"))
        }
        Some(effect) if !effect.doubts.is_empty() => {
            (Tone::Warn, format!("Is this right? {} Nothing is stored yet: {summary}", effect.doubts.join(" ")))
        }
        Some(effect) if !effect.grounds.is_empty() => {
            (Tone::Warn, format!("Look closely; nothing is stored yet: {summary}"))
        }
        Some(_) => (Tone::Good, format!("No errors, and nothing is stored yet: {summary}")),
    });
    let effect = effect.unwrap_or_default();
    if !effect.grounds.is_empty() {
        page.panel("What it does").lines(&effect.grounds).lines(&effect.warnings);
    }
    show_lists(visit, &mut page, &effect)?;
    let is_file =
        ![sign_offs::OPTIONS, withdrawals::OPTIONS, bank_entries::OPTIONS].contains(&proposal.options.as_str());
    if is_file {
        let panel = page.panel("How the file begins").link("Download", url("/proposal/file", &[("id", &proposal.id)]));
        excerpt(panel, &tx.proposed_bytes(proposal.id).await?, 0);
    }

    if visit.is_operator() {
        let accept = match (proposal.stage, proposal.author == visit.cx.author) {
            (Stage::Previewed, true) => Some("Import"),
            (Stage::Proposed, false) => Some("Approve"),
            _ => None,
        };
        let mut forms = Vec::new();
        if let Some(button) = accept {
            forms.push(Form::post("/accept", button).hidden("id", proposal.id).hidden("seen", effect.fingerprint()?));
        }
        forms.push(Form::post("/reject", "Drop").hidden("id", proposal.id));
        page.panel("Your decision").facts([("", visit.buttons(forms))]);
    }
    page.show(visit).await
}

pub async fn download(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let proposal = asked_for(visit, &mut tx).await?;
    Ok(attachment(&proposal.name, "application/octet-stream", tx.proposed_bytes(proposal.id).await?))
}

/// Shows each list as a table.
pub fn show_lists(visit: &Visit, page: &mut Page, effect: &Effect) -> Result<()> {
    // A long list names the same few series again and again.
    let mut known = BTreeMap::new();
    // A list is stored as text, so its heading must tell what a cell holds.
    let mut cell = |heading: &str, held: &String| -> Cell {
        match heading {
            "Day" | "Corrects" | "Paid on" | "Booked" => held.parse().map_or_else(|_| text(held), day),
            "Check" | "Kind" | "Method" => words(held),
            "Series" => {
                let parsed = known.entry(held.clone()).or_insert_with(|| Series::parse(held, &visit.cx.catalogue).ok());
                parsed.as_ref().map_or_else(|| text(held), series)
            }
            _ => text(held),
        }
    };
    for list in &effect.lists {
        let rows = list
            .rows
            .iter()
            .map(|row| list.headings.iter().zip(row).map(|(heading, held)| cell(heading, held)).collect());
        page.panel(&list.title).grid(list.headings.clone(), rows, "");
    }
    Ok(())
}
