//! Watches the limits: looks for new inputs many times a second, and at the clock once a second.

use std::time::Duration;

use anyhow::Result;
use tracing::info;

use super::job::Job;
use crate::jobs::Context;
use crate::jobs::margin::{Clerk, Keep, Watch};

#[derive(Default)]
pub struct IntradayJob {
    /// None until the house uses margin, and after a failure, which may have left them half changed.
    state: Option<(Watch, Clerk)>,
}

impl Job for IntradayJob {
    const FINISHES: bool = true;
    const PAUSE: Duration = Duration::from_millis(10);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let mut tx = cx.store.read().await?;
        // The time is read after the snapshot, so that nothing in it is from the future.
        let tips = tx.tips().await?;
        let now = cx.clock.now();
        let is_current = |(watch, _): &(Watch, _)| watch.tips == tips && watch.time.timestamp() == now.timestamp();
        if !tips.uses_margin() || self.state.as_ref().is_some_and(is_current) {
            return Ok(());
        }
        let (watch, mut clerk) = match self.state.take() {
            Some((mut watch, clerk)) => watch.advance(cx, &mut tx, now).await.map(|()| (watch, clerk))?,
            None => (Watch::load(cx, &mut tx, now).await.inspect(|_| info!("watching the limits"))?, Clerk::default()),
        };
        clerk.read(&mut tx, &watch).await?;
        drop(tx);
        let decisions = clerk.decide(&watch, Keep::Changes);
        if !decisions.is_empty() {
            let mut tx = cx.store.write().await?;
            if clerk.store(cx, &mut tx, &watch, &decisions).await? {
                tx.commit().await?;
                decisions.changes.iter().for_each(|(call, change)| info!(%change, "{call}"));
            }
        }
        self.state = Some((watch, clerk));
        Ok(())
    }
}
