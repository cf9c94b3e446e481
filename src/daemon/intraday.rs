//! Watches the limits: looks for new inputs many times a second, and at the clock once a second.

use std::time::Duration;

use anyhow::Result;
use tracing::info;

use super::job::Job;
use crate::jobs::Context;
use crate::jobs::margin::{Keep, MarginRecorder, Watch};

#[derive(Default)]
pub struct IntradayJob {
    /// None until the house uses margin, and after a failure, which may have left them half changed.
    state: Option<(Watch, MarginRecorder)>,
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
        let (watch, mut recorder) = match self.state.take() {
            Some((mut watch, recorder)) => watch.advance(cx, &mut tx, now).await.map(|()| (watch, recorder))?,
            None => (
                Watch::load(cx, &mut tx, now).await.inspect(|_| info!("watching the limits"))?,
                MarginRecorder::default(),
            ),
        };
        recorder.read(&mut tx, &watch).await?;
        drop(tx);
        let decisions = recorder.decide(&watch, Keep::Changes);
        if !decisions.is_empty() {
            let mut tx = cx.store.write().await?;
            if recorder.store(cx, &mut tx, &watch, &decisions).await? {
                tx.commit().await?;
                decisions.changes.iter().for_each(|(call, change)| info!(%change, "{call}"));
            }
        }
        self.state = Some((watch, recorder));
        Ok(())
    }
}
