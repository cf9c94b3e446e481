//! Matches the bank's entries once an import has brought news from the bank.

use anyhow::Result;
use ingest::Records;
use settle::SourceId;

use super::Batch;
use crate::jobs::bank::{credits, matching};

/// A rejection is such news too, as it changes what a batch comes to.
pub(super) async fn follow(batch: &mut Batch<'_>, reopened: &[i64]) -> Result<()> {
    // A credit for a call may have been waiting for a typed deposit to be cancelled.
    let cancels_movement = |records: &Records| records.movements.iter().any(|row| row.value.is_none());
    let is_news = |records: &Records| {
        !records.statements.is_empty() || !records.rejections.is_empty() || cancels_movement(records)
    };
    let Some(last) = last_part(batch, is_news) else { return Ok(()) };
    let mut notes = credits::apply(batch.cx, batch.tx).await?;
    notes.extend(matching::match_entries(batch.cx, batch.tx, reopened).await?);
    super::entry_details::alert_unpaid(batch.cx, batch.tx, reopened).await?;
    batch.verdicts[last].notes.extend(notes);
    Ok(())
}

/// Fits the credits for calls to the collateral that the import has stored after the source `before`.
pub(super) async fn follow_collateral(batch: &mut Batch<'_>, before: SourceId) -> Result<()> {
    let has_collateral = |records: &Records| !records.balances.is_empty() || !records.movements.is_empty();
    let Some(last) = last_part(batch, has_collateral) else { return Ok(()) };
    let notes = credits::follow_import(batch.cx, batch.tx, before).await?;
    batch.verdicts[last].notes.extend(notes);
    Ok(())
}

/// The place of the last part that has such rows. None if the import is going to be refused.
fn last_part(batch: &Batch<'_>, has_rows: impl Fn(&Records) -> bool) -> Option<usize> {
    if batch.verdicts.iter().any(|verdict| !verdict.problems.is_empty()) {
        return None;
    }
    batch.parts.iter().rposition(|part| has_rows(&part.records))
}
