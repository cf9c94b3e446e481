//! What the next run still lacks, and the feeds and files that bring it.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::need::{Input, Need};
use store::Tx;
use store::report::SourceRow;

use super::short_day;
use crate::jobs::needs::Outlook;
use crate::web::pages::inputs::source_link;
use crate::web::view::{Form, Page, Tone, day, state, text, url};
use crate::web::visit::Visit;

/// A product's line names no more inputs than this.
const NEEDS_SHOWN: usize = 8;
const SOURCES_SHOWN: u32 = 5;

/// Adds nothing if the run has all that it needs, which its step says.
pub fn lacking(visit: &Visit, page: &mut Page, next_day: NaiveDate, outlook: &Outlook) {
    let mut missing: BTreeMap<&str, Vec<&Need>> = BTreeMap::new();
    for need in outlook.needs.iter().filter(|need| !need.is_met) {
        missing.entry(&need.series.product().code).or_default().push(need);
    }
    let unpublished = outlook.unpublished();
    if missing.is_empty() && unpublished.is_empty() {
        return;
    }
    let rows = missing.into_iter().map(|(product, needs)| {
        let prices = url("/prices", &[("product", &product), ("date", &next_day)]);
        [text(product).to(prices), text(listed(product, &needs))]
    });
    let panel = page.half(format!("What the run for {} still lacks", short_day(visit, next_day)));
    panel.table(["Product", "*Closes and fixings"], rows, "Nothing that can have been published.");
    for warning in unpublished {
        panel.note(warning);
    }
}

/// `MAY25, JUN25, NSPB for 2025-05-01 and 3 more`
fn listed(product: &str, needs: &[&Need]) -> String {
    let mut names = Vec::new();
    for need in needs {
        let name = match &need.input {
            Input::Close(series) => series.to_string().replacen(&format!("{product} "), "", 1),
            fixing => fixing.to_string(),
        };
        if !names.contains(&name) {
            names.push(name);
        }
    }
    if names.len() <= NEEDS_SHOWN {
        return names.join(", ");
    }
    format!("{} and {} more", names[..NEEDS_SHOWN].join(", "), names.len() - NEEDS_SHOWN)
}

pub async fn feeds_and_files(visit: &Visit, tx: &mut Tx, page: &mut Page) -> Result<()> {
    let mut rows = Vec::new();
    for (feed, schedule) in visit.config.pulled_feeds() {
        let known = tx.feed_state(&feed.name).await?;
        let health = match (&known.error, known.attempted_at) {
            (Some(_), _) => state(Tone::Bad, "Failing"),
            (None, None) => state(Tone::Warn, "Never pulled"),
            (None, Some(_)) => state(Tone::Good, "Working"),
        };
        let next = schedule.after(visit.cx.clock.now(), visit.cx.catalogue.house.zone);
        let next = next.map(|time| visit.time(time)).unwrap_or_default();
        let pulled = known.succeeded_at.map(|time| visit.time(time)).unwrap_or_default();
        let button = visit.buttons([Form::post("/pull", "Pull").hidden("feed", &feed.name)]);
        rows.push([text(&feed.name), health, known.last_day.map(day).unwrap_or_default(), pulled, next, button]);
    }
    let panel = page.half("Feeds and files").link("All inputs", "/inputs".to_owned());
    panel.table(["Feed", "State", "Has up to", "Pulled", "Next", "#"], rows, "No feed is configured.");
    let latest: Vec<SourceRow> = visit.rows(tx, Default::default(), SOURCES_SHOWN).await?;
    let row = |source: &SourceRow| [visit.time(source.received_at), source_link(source), text(&source.author)];
    panel.table(["Received", "*Latest inputs", "From"], latest.iter().rev().map(row), "Nothing has been imported yet.");
    if visit.is_operator() {
        panel.form(Form::post("/upload", "Check").field("file", "file", "Upload a file", ""));
    }
    Ok(())
}
