//! What a run would post for the days that are settled already.

use anyhow::Result;
use axum::response::Response;

use super::{margin_owed, preview_of, uncorrected};
use crate::jobs::counted;
use crate::jobs::run::pending;
use crate::web::view::{Page, Tone, day, figure, series, text, words};
use crate::web::visit::Visit;

const MOST_DIFFERENCES: usize = 5_000;

pub async fn show(visit: &Visit) -> Result<Response> {
    let mut tx = visit.cx.store.read().await?;
    let mut page = Page::new("Runs", "What a re-run would post");
    let due = pending(&visit.cx, &mut tx).await?;
    let count: usize = due.iter().map(|(.., cash)| cash.entries.len()).sum();
    let is_waiting =
        !due.is_empty() || uncorrected(visit, &mut tx).await? > 0 || margin_owed(visit, &mut tx).await?.is_some();
    page.verdict = Some(match count {
        0 if is_waiting => (Tone::Warn, "No amount changes, but inputs for settled days wait for a run.".to_owned()),
        0 => (Tone::Good, "Nothing. No input for a settled day has changed an amount.".to_owned()),
        _ => (
            Tone::Warn,
            format!("{} for settled days. The next run posts them.", counted(count, "correction", "corrections")),
        ),
    });
    if is_waiting && let Some(last) = tx.last_run().await? {
        let accounts = tx.accounts().await?;
        let entries =
            due.iter().flat_map(|(on, own, cash)| cash.entries.iter().map(move |entry| (on, own, cash, entry)));
        let rows = entries.take(MOST_DIFFERENCES).map(|(on, own, cash, entry)| {
            let amount = figure(cash.denomination.minor(entry.minor).amount());
            [
                day(*on),
                text(accounts.name(entry.account)),
                series(own),
                words(cash.kind),
                text(cash.denomination.currency),
                amount,
            ]
        });
        let panel = page.panel("The differences").link("Preview the run that posts them", preview_of(last.day));
        panel.table(["Corrects", "Account", "Series", "Kind", "Currency", "#To the account"], rows, "None.");
        if count > MOST_DIFFERENCES {
            panel.note(format!("These are the first {MOST_DIFFERENCES}. `settled run --dry-run` lists them all."));
        }
    }
    page.show(visit).await
}
