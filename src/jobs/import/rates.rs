//! Checks Stibor nettings.

use std::collections::BTreeMap;

use anyhow::Result;
use settle::inputs::Netting;
use store::inputs::{Current, Versions};

use super::Batch;
use crate::jobs::nettings::Nettings;
use crate::jobs::trade_transfers;

pub async fn check_nettings(batch: &mut Batch<'_>, changes: &Versions<Netting>) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let stored = batch.tx.current::<Netting>(now).await?;
    let transfers = trade_transfers::load(batch.tx, &batch.cx.catalogue, &batch.accounts, now).await?;
    let nettings = Nettings::load(batch.tx, &batch.directory, &transfers, now).await?;
    for (id, origin) in changes.iter().map(|change| (&change.key.0, change.origin)).collect::<BTreeMap<_, _>>() {
        match check_not_taken(&stored, id).and_then(|()| nettings.form(id, &batch.accounts)) {
            Ok(Some(form)) => {
                batch.note(origin, format!("{id} is {form}, and shows in `report contracts` after the next run"));
            }
            Ok(None) => batch.note(origin, format!("{id} is withdrawn")),
            Err(cause) => batch.refuse(origin, "netting_id", format!("{id} cannot be netted: {cause}")),
        }
    }
    Ok(())
}

/// An account's contract goes into one netting only.
fn check_not_taken(stored: &Current<Netting>, id: &str) -> Result<(), String> {
    for ((other, trade), (theirs, _)) in stored {
        let ours = stored.get(&(id.to_owned(), trade.clone()));
        if other != id && ours.is_some_and(|(ours, _)| ours.account == theirs.account) {
            return Err(format!("{trade} is netted already, in {other}"));
        }
    }
    Ok(())
}
