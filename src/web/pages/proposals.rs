//! What waits for a decision, and all that it would do.

use anyhow::Result;
use axum::http::StatusCode;
use axum::response::Response;
use settle::money::grouped;
use store::Tx;
use store::actions::{Proposal, Stage};

use super::MOST_ROWS;
use super::accounts::attachment;
use super::inputs::excerpt;
use crate::jobs::proposals::{Effect, bank_entries, sign_offs, withdrawals};
use crate::web::view::{Form, Page, Panel, Tone, state, text, url};
use crate::web::visit::{Visit, refuse};

/// A proposal can be dropped from the list, but accepted only on its own page, which shows what it does.
pub fn list(panel: &mut Panel, visit: &Visit, proposals: &[Proposal]) {
    let rows = proposals.iter().take(MOST_ROWS as usize).map(|proposal| {
        [
            state(Tone::Warn, proposal.stage),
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

/// Shows each list from the row that the address names, with links to the rows before and after.
pub fn show_lists(visit: &Visit, page: &mut Page, effect: &Effect) -> Result<()> {
    let most = MOST_ROWS as usize;
    let skipped = visit.parsed::<u32>("after")?.unwrap_or(0) as usize;
    let address = |after: usize| {
        let kept = visit.fields.iter().filter(|(name, _)| name != "after" && name != "done");
        let mut query = Vec::from_iter(kept.map(|(name, value)| (name.as_str(), value as &dyn ToString)));
        query.push(("after", &after));
        url(&visit.path, &query)
    };
    for list in &effect.lists {
        let count = list.rows.len();
        let panel = page.panel(&list.title);
        let rows = list.rows.iter().skip(skipped).take(most).map(|row| row.iter().map(text).collect());
        panel.grid(list.headings.clone(), rows, "Its rows are on the pages before.");
        if count > most && skipped < count {
            let last = count.min(skipped + most);
            panel.note(format!("Rows {} to {} of {}.", grouped(skipped + 1), grouped(last), grouped(count)));
        }
        if skipped > 0 {
            panel.link("Back", address(skipped.saturating_sub(most)));
        }
        if skipped + most < count {
            panel.link(&format!("The next {most}"), address(skipped + most));
        }
    }
    Ok(())
}
