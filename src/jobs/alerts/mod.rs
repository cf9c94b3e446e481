//! Telling and answering alerts.

mod groups;
mod kinds;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result, bail};
use store::Tx;
use store::alerts::OpenAlert;

use super::{Context, Mistake};
pub(crate) use groups::{Group, grouped};
pub(crate) use kinds::{Handling, call_of, handling, title};

/// Acknowledges all of the alerts, or none if one is not open. Returns a note for each that was acknowledged before.
pub async fn acknowledge(cx: &Context, ids: &[i64]) -> Result<Vec<String>> {
    let mut tx = cx.store.write().await?;
    let notes = acknowledge_in(cx, &mut tx, ids).await?;
    tx.commit().await?;
    Ok(notes)
}

pub(crate) async fn acknowledge_in(cx: &Context, tx: &mut Tx, ids: &[i64]) -> Result<Vec<String>> {
    tx.lock_calls().await?;
    let mut by_id = BTreeMap::from_iter(tx.open_alerts().await?.into_iter().map(|open| (open.id, open)));
    let mut notes = Vec::new();
    for id in ids {
        let not_open = || Mistake(format!("alert {id} is not open; `settled status` lists those that are"));
        let open = by_id.get_mut(id).with_context(not_open)?;
        match &open.acknowledged_by {
            Some(by) => notes.push(format!("alert {id} was acknowledged before, by {by}")),
            None => {
                tx.acknowledge(open, &cx.author, cx.clock.now()).await?;
                open.acknowledged_by = Some(cx.author.clone());
            }
        }
        if kinds::clears_when_acknowledged(open.alert.kind) {
            tx.clear(open.alert.kind, &open.alert.subject, cx.clock.now()).await?;
        }
    }
    Ok(notes)
}

/// Acknowledges alerts that were shown together, and returns them. It passes over any that has cleared or been
/// acknowledged since.
pub(crate) async fn acknowledge_together(cx: &Context, tx: &mut Tx, shown: &BTreeSet<i64>) -> Result<Vec<OpenAlert>> {
    tx.lock_calls().await?;
    let mut standing = tx.open_alerts().await?;
    standing.retain(|open| shown.contains(&open.id) && open.acknowledged_by.is_none());
    for open in &standing {
        if handling(open.alert.kind) == Handling::OneByOne {
            bail!(Mistake(format!("alert {} ({}) must be acknowledged by itself", open.id, title(open.alert.kind))));
        }
        tx.acknowledge(open, &cx.author, cx.clock.now()).await?;
    }
    Ok(standing)
}
