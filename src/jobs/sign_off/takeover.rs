//! A house's first sign-off takes over from payments that were made by other means. Only the operator knows what
//! those covered, so these warnings name the cash that is most easily missed.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::instructions::is_paid_by_bank;
use settle::money::{Denomination, grouped};
use store::Tx;
use store::ledger::Posted;
use store::series::Directory;

use crate::jobs::counted;

pub async fn warnings(tx: &mut Tx, directory: &Directory, from: Option<NaiveDate>) -> Result<Vec<String>> {
    let mut warnings = Vec::new();
    if let Some(from) = from {
        warnings.extend(late_corrections(tx, from).await?);
        warnings.extend(not_yet_due(tx, directory, from).await?);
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
async fn not_yet_due(tx: &mut Tx, directory: &Directory, from: NaiveDate) -> Result<Vec<String>> {
    let mut due = BTreeMap::<(NaiveDate, Denomination), (usize, i128)>::new();
    for Posted { posting, .. } in tx.posted_unpaid(from, from - Days::new(1), i64::MAX).await? {
        if is_paid_by_bank(directory.series(posting.series)?, posting.cash.kind) {
            let (count, gross) = due.entry((posting.value_date, posting.cash.denomination)).or_default();
            *count += posting.cash.entries.len();
            *gross += posting.cash.entries.iter().map(|entry| i128::from(entry.minor.max(0))).sum::<i128>();
        }
    }
    let mut warnings = Vec::new();
    for ((value_date, denomination), (count, gross)) in due {
        warnings.push(format!(
            "{} posted before {from} but due on {value_date}, with {} {} to accounts. No instruction pays that, so pay it as before.",
            counted(count, "entry was", "entries were"),
            denomination.currency,
            grouped(denomination.total(gross)?)
        ));
    }
    Ok(warnings)
}
