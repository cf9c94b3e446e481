//! Stores the statistics of each day's option chains, and again when their quotes change.

use anyhow::Result;
use store::tips::Tips;
use tracing::info;

use super::job::Job;
use crate::jobs::Context;
use crate::jobs::density::{self, Fit, Given};

#[derive(Default)]
pub struct DensityJob {
    /// How far the tables had grown when the job last found nothing left to fit.
    done: Option<Tips>,
}

impl Job for DensityJob {
    const FINISHES: bool = false;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        loop {
            let mut tx = cx.store.read().await?;
            let tips = tx.tips().await?;
            if self.done.is_some_and(|done| done.volatilities == tips.volatilities) {
                return Ok(());
            }
            let Some(day) = tx.day_to_fit(self.done.map(|done| done.source).unwrap_or_default()).await? else {
                self.done = Some(tips);
                return Ok(());
            };
            let chains = density::stored(&mut tx, day, tips.source).await?;
            drop(tx);
            let fit = |(id, quotes): (_, Vec<_>)| {
                let fit = Fit::to(&id, &quotes, density::USUAL, Given::default());
                density::summary(id, fit)
            };
            let summaries = tokio::task::spawn_blocking(move || Vec::from_iter(chains.into_iter().map(fit))).await?;
            let mut tx = cx.store.write().await?;
            tx.set_densities(day, tips.source, &summaries).await?;
            tx.commit().await?;
            info!(%day, chains = summaries.len(), "stored the implied densities");
        }
    }
}
