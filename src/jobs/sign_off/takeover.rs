//! A house's first sign-off takes over from payments that were made by other means. Only the operator knows what
//! those covered, so these warnings name the cash that is most easily missed.

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::calendar::LATEST_DAY;
use store::Tx;

use crate::jobs::counted;

pub async fn warnings(tx: &mut Tx, from: Option<NaiveDate>) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    if let Some(from) = from {
        warnings.extend(late_corrections(tx, from).await?);
        warnings.extend(not_yet_due(tx, from).await?);
    }
    let moved = tx.accounts_moved_undated().await?;
    if !moved.is_empty() {
        warnings.push(format!(
            "An earlier version moved {} to another member, and kept no date. All their cash goes to the present member. \
             If some is the former member's, import the accounts with their `from` dates first.",
            moved.join(", ")
        ));
    }
    Ok(warnings)
}

/// A run that settles the last day again posts under that day's date, perhaps after that day was paid.
async fn late_corrections(tx: &mut Tx, from: NaiveDate) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    let mut run = tx.last_run().await?;
    while let Some(own) = run {
        if own.day < from {
            if own.first_day.is_some() {
                break;
            }
            if own.entries > 0 {
                warnings.push(format!(
                    "Run {0} posted {1} dated {2}, which is before {from}. NO INSTRUCTION pays them. Unless they were paid, \
                     pay them by other means: `settled report settlements --run {0}` lists them.",
                    own.id,
                    counted(own.entries, "correction", "corrections"),
                    own.day
                ));
            }
        }
        run = tx.run(own.id - 1).await?;
    }
    Ok(warnings)
}

/// Entries that are due on `from` itself are the last day's usual cash. Later ones may not have been sent yet.
async fn not_yet_due(tx: &mut Tx, from: NaiveDate) -> Result<Option<String>> {
    let later = tx.posted_unpaid(from, from - Days::new(1), i64::MAX).await?;
    let count: usize = later.iter().map(|posted| posted.entry_ids.len()).sum();
    if count == 0 {
        return Ok(None);
    }
    let last = later.iter().map(|posted| posted.posting.value_date).max().unwrap_or(LATEST_DAY);
    Ok(Some(format!(
        "{} posted before {from} but due after it, up to {last}. No instruction pays those, so pay them as before.",
        counted(count, "entry was", "entries were")
    )))
}
