//! What a day's run needs for the open positions, and which of that is still missing.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::Book;
use settle::calendar::days;
use settle::closing::Session;
use settle::need::Need;
use store::Tx;
use store::alerts::Alert;
use store::series::Scope;

use super::Context;
use super::corrections;
use super::lapses;
use super::replay::{Reach, Replay};

/// What is known of a day's run before it is made.
#[derive(Default)]
pub(crate) struct Outlook {
    pub needs: Vec<Need>,
    /// Sentences on what the run will not wait for: days that are not yet published, and instructions to exercise.
    pub warnings: Vec<String>,
    /// The options that the last of the warnings are about.
    pub lapses: Vec<Alert>,
}

impl Outlook {
    /// The warnings about days that are not yet published.
    pub fn unpublished(&self) -> &[String] {
        &self.warnings[..self.warnings.len() - self.lapses.len()]
    }
}

/// The inputs that the run for `day` needs, with those that are missing first.
pub async fn needs(cx: &Context, tx: &mut Tx, day: NaiveDate) -> Result<Vec<Need>> {
    Ok(outlook(cx, tx, day).await?.needs)
}

/// Settles the days before `day` in memory, so that trades that no run has seen count too.
pub(crate) async fn outlook(cx: &Context, tx: &mut Tx, day: NaiveDate) -> Result<Outlook> {
    let as_of = tx.last_source().await?;
    let mut replay = Replay::new(tx, &cx.catalogue, as_of).await?;
    let first = match tx.last_run().await? {
        None => tx.first_day(&Scope::All, as_of).await?.unwrap_or(day),
        Some(last) if last.day >= day => return Ok(Outlook::default()),
        Some(last) => {
            corrections::catch_up(tx, &mut replay, &last).await?;
            last.day + Days::new(1)
        }
    };
    for earlier in days(first, day).filter(|earlier| *earlier < day) {
        replay.day(tx, earlier, Reach::AllFromStored).await?;
    }
    let loaded = replay.load(tx, day, Reach::AllFromStored).await?;
    replay.enter(loaded)?;
    let session = replay.inputs.session(day);
    let mut needs: Vec<_> = replay.books.values().flat_map(|book| book.needs(&session)).collect();
    needs.sort_by_key(|need| need.is_met);
    let mut warnings = Vec::from_iter(replay.books.values().filter_map(|book| unpublished(book, &session)));
    let lapses = lapses::foreseen(tx, &replay, day, day - Days::new(1)).await?;
    for alert in &lapses {
        warnings.push(format!("{}.", alert.message));
    }
    Ok(Outlook { needs, warnings, lapses })
}

fn unpublished(book: &Book, session: &Session<'_>) -> Option<String> {
    let fixings =
        Vec::from_iter(book.unpublished(session).iter().map(|later| format!("{} for {}", later.index, later.day)));
    let days = match fixings.len() {
        0 => return None,
        1 => "a day",
        _ => "days",
    };
    Some(format!(
        "The final settlement of {} will rest on {days} not yet published: {}. \
         The previous fixing stands in, and a later run posts the difference.",
        book.series(),
        fixings.join(", ")
    ))
}

/// `the close of BDI MAR25, FPI for 2025-03-03 and 4 more`
pub fn missing_in_words(needs: &[Need]) -> Option<String> {
    const SHOWN: usize = 8;
    let missing: Vec<_> = needs
        .iter()
        .filter(|need| !need.is_met)
        .map(|need| need.input.to_string())
        .collect::<BTreeSet<_>>()
        .into_iter()
        .collect();
    if missing.is_empty() {
        return None;
    }
    let mut words = missing[..missing.len().min(SHOWN)].join(", ");
    if missing.len() > SHOWN {
        words += &format!(" and {} more", missing.len() - SHOWN);
    }
    Some(words)
}
