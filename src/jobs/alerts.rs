//! Answering alerts.

use anyhow::{Context as _, Result};
use store::Tx;
use store::alerts::AlertKind;

use super::{Context, Mistake};

/// Acknowledges all of the alerts, or none if one is not open. Returns a note for each that was acknowledged before.
pub async fn acknowledge(cx: &Context, ids: &[i64]) -> Result<Vec<String>> {
    let mut tx = cx.store.write().await?;
    let notes = acknowledge_in(cx, &mut tx, ids).await?;
    tx.commit().await?;
    Ok(notes)
}

pub(crate) async fn acknowledge_in(cx: &Context, tx: &mut Tx, ids: &[i64]) -> Result<Vec<String>> {
    let mut notes = Vec::new();
    for id in ids {
        tx.lock_calls().await?;
        let open = tx.open_alerts().await?.into_iter().find(|open| open.id == *id);
        let open =
            open.with_context(|| Mistake(format!("alert {id} is not open; `settled status` lists those that are")))?;
        match &open.acknowledged_by {
            Some(by) => notes.push(format!("alert {id} was acknowledged before, by {by}")),
            None => tx.acknowledge(&open, &cx.author, cx.clock.now()).await?,
        }
        // Only a person can tell that a change was meant, which statement is right, or that a member has been phoned.
        // So their word ends the alert.
        if matches!(
            open.alert.kind,
            AlertKind::PositionTerminated
                | AlertKind::DefaulterPositionGrew
                | AlertKind::DefaulterCollateralFell
                | AlertKind::BankAccountChanged
                | AlertKind::StatementConflict
        ) {
            tx.clear(open.alert.kind, &open.alert.subject, cx.clock.now()).await?;
        }
    }
    Ok(notes)
}
