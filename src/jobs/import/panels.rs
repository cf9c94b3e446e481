//! Stores market makers' swap quotes, each under its time, and makes their fixings.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use ingest::records::Fixing;
use settle::Origin;
use settle::inputs::{Contribution, PanelQuote};
use store::inputs::{Input, Versions};
use store::market::{Version, standing};

use super::derived::{of_panel, unless_outranked};
use super::{Batch, inputs};

/// Returns the fixings that the panels now give. A fixing that was published or entered stands before them.
pub async fn store(batch: &mut Batch<'_>) -> Result<Vec<(Origin, Fixing)>> {
    // The files' rows go into the table of timed quotes, and no later step is to store them as they are.
    batch.stored_tables.insert(Contribution::TABLE);
    let mut panels = BTreeMap::new();
    for Version { key: (day, index, _), origin, .. } in withdraw_untimed(batch).await? {
        panels.insert((day, index), origin);
    }
    for Version { key: (day, index, ..), origin, .. } in store_timed(batch).await? {
        panels.insert((day, index), origin);
    }

    let mut fixings = Vec::new();
    for ((day, index), origin) in panels {
        let (value, origins) = of_panel(batch, &index, day).await?;
        let note = value.map_or(format!("{index} for {day} needs three market makers' quotes"), |value| {
            format!("{index} for {day} is fixed at {value}")
        });
        let own = Fixing::new(batch.cx.catalogue.index(&index)?, day, value);
        if let Some(fixing) = unless_outranked(batch, own, &origins).await? {
            batch.note(origin, note);
            fixings.push((origin, fixing));
        } else if value.is_none() {
            batch.note(origin, note);
        }
    }
    Ok(fixings)
}

/// A row with a bare date counts as made at the start of its day. If it is a withdrawal, it takes all of its source's
/// quotes of that day.
async fn store_timed(batch: &mut Batch<'_>) -> Result<Versions<PanelQuote>> {
    let mut given = Vec::new();
    let mut given_keys = BTreeSet::new();
    for part in batch.parts {
        let mut rows = Vec::new();
        for row in &part.records.contributions {
            let (day, index, source) = &row.key;
            let time = part.records.contribution_times.get(&row.line).copied();
            let start_of_day = batch.cx.catalogue.house.start_of(*day);
            let own_key = (*day, index.clone(), source.clone(), time.unwrap_or(start_of_day));
            let mut keys = BTreeSet::new();
            if row.value.is_none() && time.is_none() {
                let stored = batch.tx.versions_between::<PanelQuote>(&own_key, &own_key).await?;
                keys.extend(standing(stored).into_keys());
                keys.extend(given_keys.iter().cloned());
                keys.retain(|(dated, quoted, by, _)| dated == day && quoted == index && by == source);
            }
            if keys.is_empty() {
                keys.insert(own_key);
            }
            for key in keys {
                given_keys.insert(key.clone());
                let value = row.value.as_ref().map(|quote| PanelQuote { mid: quote.mid });
                rows.push(Version { key, value, origin: part.origin(row.line) });
            }
        }
        given.push(rows);
    }
    inputs::store_given(batch, given).await
}

/// Format 1 kept one quote a day for each source, with no time, and any later row replaced or withdrew it. That still
/// holds for those quotes. A note names each, as nothing tells whether the new row is the later one.
async fn withdraw_untimed(batch: &mut Batch<'_>) -> Result<Versions<Contribution>> {
    let keys = batch.parts.iter().flat_map(|part| &part.records.contributions).map(|row| &row.key);
    let Some((first, last)) = keys.clone().min().zip(keys.max()) else { return Ok(Vec::new()) };
    let untimed = standing(batch.tx.versions_between::<Contribution>(first, last).await?);

    let mut given = Vec::new();
    for part in batch.parts {
        let rows = part.records.contributions.iter().filter(|row| untimed.contains_key(&row.key));
        let lines: BTreeMap<_, _> = rows.map(|row| (row.key.clone(), row.line)).collect();
        given.push(
            lines.into_iter().map(|(key, line)| Version { key, value: None, origin: part.origin(line) }).collect(),
        );
    }
    let withdrawals = inputs::store_given::<Contribution>(batch, given).await?;
    for Version { key, origin, .. } in &withdrawals {
        let Some((quote, _)) = untimed.get(key) else { continue };
        let (day, index, source) = key;
        let note = format!(
            "line {} takes the place of {source}'s quote of {} for {index} on {day}, which was stored without its time; \
             if that quote should count, import it once more with --again",
            origin.line, quote.mid
        );
        batch.note(*origin, note);
    }
    Ok(withdrawals)
}
