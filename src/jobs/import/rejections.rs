//! Stores a bank's rejections, once each.

use anyhow::Result;

use super::Batch;
use crate::jobs::bank::{overdue, rejections};

pub(super) async fn store(batch: &mut Batch<'_>) -> Result<()> {
    let mut has_news = false;
    for (part, verdict) in batch.parts.iter().zip(batch.verdicts.iter_mut()) {
        for rejection in &part.records.rejections {
            if batch.tx.add_rejection(rejection, part.source).await? {
                verdict.tally.new += 1;
                verdict.notes.extend(rejections::apply(batch.cx, batch.tx, rejection).await?);
                has_news = true;
            } else {
                verdict.tally.unchanged += 1;
            }
        }
    }
    if has_news {
        overdue::update_alerts(batch.cx, batch.tx).await?;
    }
    Ok(())
}
