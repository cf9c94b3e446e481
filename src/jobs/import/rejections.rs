//! Stores a bank's rejections, once each, and the acceptances that may put them in doubt.

use anyhow::Result;
use settle::bank::{Acceptance, Rejection};

use super::Batch;
use crate::jobs::bank::{overdue, rejections};

pub(super) async fn store(batch: &mut Batch<'_>) -> Result<()> {
    let mut has_news = false;
    for (part, verdict) in batch.parts.iter().zip(batch.verdicts.iter_mut()) {
        for rejection in &part.records.rejections {
            let given = &rejection.message_id;
            let message_id = rejections::message_meant(batch.tx, given, &rejection.rejected).await?;
            let rejection = &Rejection { message_id, ..rejection.clone() };
            if batch.tx.add_rejection(rejection, part.source).await? {
                verdict.tally.new += 1;
                if rejection.message_id != *given {
                    let meant = &rejection.message_id;
                    verdict
                        .notes
                        .push(format!("the house made no message {given}, but what is rejected is in {meant}"));
                }
                verdict.notes.extend(rejections::apply(batch.cx, batch.tx, rejection).await?);
                has_news = true;
            } else {
                verdict.tally.unchanged += 1;
            }
        }
        for acceptance in &part.records.acceptances {
            let message_id = rejections::message_meant(batch.tx, &acceptance.message_id, &acceptance.scope).await?;
            let acceptance = Acceptance { message_id, ..acceptance.clone() };
            batch.tx.add_acceptance(&acceptance, part.source).await?;
            rejections::warn_if_resent(batch.cx, batch.tx, &acceptance).await?;
            has_news = true;
        }
    }
    if has_news {
        overdue::update_alerts(batch.cx, batch.tx).await?;
    }
    Ok(())
}
