//! Stores the new and changed rows of any of the smaller kinds.

use anyhow::Result;
use ingest::Records;
use ingest::records::Given;
use store::inputs::{Input, Versions, in_words};
use store::market::Version;

use super::Batch;
use super::versions::changes;

/// Returns the versions that it added.
pub async fn store<V: Input>(batch: &mut Batch<'_>, of: fn(&Records) -> &Vec<Given<V>>) -> Result<Versions<V>> {
    let keys = batch.parts.iter().flat_map(|part| of(&part.records)).map(|row| &row.key);
    let Some((first, last)) = keys.clone().min().zip(keys.max()) else { return Ok(Vec::new()) };
    let stored = batch.tx.versions_between(first, last).await?;
    let given = batch.parts.iter().map(|part| {
        let version =
            |row: &Given<V>| Version { key: row.key.clone(), value: row.value.clone(), origin: part.origin(row.line) };
        of(&part.records).iter().map(version).collect()
    });
    let describe = |key: &V::Key| in_words(&V::key_values(key));
    let show = |value: &V| in_words(&V::values(Some(value)));
    let changes = changes(batch, stored, given.collect(), describe, show).await?;
    batch.tx.add_versions(&changes).await?;
    Ok(changes)
}
