//! Stores market makers' swap quotes and makes their fixings, and checks and stores Stibor nettings.

use std::collections::BTreeMap;

use anyhow::Result;
use ingest::records::Fixing;
use settle::Origin;
use settle::inputs::{Contribution, Netting};
use store::inputs::{Current, Versions};
use store::market::Version;

use super::derived::{of_panel, unless_outranked};
use super::{Batch, inputs};
use crate::jobs::nettings::Nettings;

/// Returns the fixings that the panels now give. A fixing that was published or entered stands before them.
pub async fn store_contributions(batch: &mut Batch<'_>) -> Result<Vec<(Origin, Fixing)>> {
    let changes = inputs::store(batch, |records| &records.contributions).await?;
    name_replaced_quotes(batch, &changes).await?;
    let panels: BTreeMap<_, _> =
        changes.iter().map(|Version { key: (day, index, _), origin, .. }| ((*day, index), *origin)).collect();
    let mut fixings = Vec::new();
    for ((day, index), origin) in panels {
        let (value, origins) = of_panel(batch, index, day).await?;
        let note = value.map_or(format!("{index} for {day} needs three market makers' quotes"), |value| {
            format!("{index} for {day} is fixed at {value}")
        });
        if let Some(fixing) =
            unless_outranked(batch, Fixing::new(batch.cx.catalogue.index(index)?, day, value), &origins).await?
        {
            batch.note(origin, note);
            fixings.push((origin, fixing));
        } else if value.is_none() {
            batch.note(origin, note);
        }
    }
    Ok(fixings)
}

/// A stored quote has no time, so nothing tells whether a row that replaces or withdraws it is the later one.
async fn name_replaced_quotes(batch: &mut Batch<'_>, changes: &Versions<Contribution>) -> Result<()> {
    for change in changes {
        let versions = batch.tx.versions_between::<Contribution>(&change.key, &change.key).await?;
        let of_source = versions.iter().filter(|version| version.key == change.key);
        let before = of_source.take_while(|version| version.origin != change.origin).last();
        let Some(replaced) = before.and_then(|version| version.value.as_ref()) else { continue };
        if change.value.as_ref() == Some(replaced) {
            continue;
        }
        let (day, index, source) = &change.key;
        let verb = if change.value.is_some() { "replaces" } else { "withdraws" };
        let note = format!(
            "line {} {verb} {source}'s quote of {} for {index} on {day}, whose time is not kept; \
             if that quote should count, import it once more with --again",
            change.origin.line, replaced.mid
        );
        batch.note(change.origin, note);
    }
    Ok(())
}

pub async fn store_nettings(batch: &mut Batch<'_>) -> Result<()> {
    let changes = inputs::store(batch, |records| &records.nettings).await?;
    if changes.is_empty() {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let stored = batch.tx.current::<Netting>(now).await?;
    let nettings = Nettings::load(batch.tx, &batch.directory, now).await?;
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
