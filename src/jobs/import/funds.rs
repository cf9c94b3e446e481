//! Stores what recorded defaults draw, and refuses a drawing that could not be posted.

use anyhow::Result;
use settle::Series;
use settle::fund::Drawing;

use super::{Batch, inputs};

pub async fn store_drawings(batch: &mut Batch<'_>) -> Result<()> {
    for change in inputs::store(batch, |records| &records.drawings).await? {
        // Earlier versions are checked too, as the run must be able to reverse what they posted.
        let versions = batch.tx.versions_between::<Drawing>(&change.key, &change.key).await?;
        let own_versions = versions.iter().filter(|version| version.key == change.key);
        for drawing in own_versions.filter_map(|version| version.value.as_ref()) {
            if Series::drawings(drawing.currency, &batch.cx.catalogue).is_none() {
                let cause = format!("no product with `drawings = true` is in {}", drawing.currency);
                batch.refuse(change.origin, "currency", cause);
            }
        }
    }
    Ok(())
}
