//! Matches the bank's entries once an import has brought news from the bank.

use anyhow::Result;

use super::Batch;
use crate::jobs::bank::{credits, matching};

/// A rejection is such news too, as it changes what a batch comes to.
pub(super) async fn follow(batch: &mut Batch<'_>) -> Result<()> {
    let mut records = batch.parts.iter().map(|part| &part.records);
    let Some(last) = records.rposition(|records| !records.statements.is_empty() || !records.rejections.is_empty())
    else {
        return Ok(());
    };
    let mut notes = credits::apply(batch.cx, batch.tx).await?;
    notes.extend(matching::match_entries(batch.cx, batch.tx).await?);
    batch.verdicts[last].notes.extend(notes);
    Ok(())
}
