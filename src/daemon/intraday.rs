//! Watches the limits: looks for new inputs many times a second, and at the clock once a second.
//!
//! The turn to write is awaited on the side, so the watch goes on while another transaction holds the database.

use std::time::{Duration, Instant};

use anyhow::Result;
use chrono::{DateTime, Utc};
use store::Tx;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing::info;

use super::job::Job;
use super::unstored::Unstored;
use crate::jobs::Context;
use crate::jobs::margin::{Decisions, Keep, MarginRecorder, Watch};

/// How long a step waits for the turn to write before the limits are evaluated again.
const PATIENCE: Duration = Duration::from_millis(500);

/// When the watch last completed a step.
pub type Heartbeat = watch::Sender<Option<Instant>>;

pub struct IntradayJob {
    /// None until the house uses margin, and after a failure, which may have left it half changed.
    latest: Option<Evaluation>,
    /// The request for the turn to write, while there is something to store. Dropping it withdraws the request.
    turn: JoinSet<store::Result<Tx>>,
    unstored: Unstored,
    heartbeat: Heartbeat,
}

struct Evaluation {
    watch: Watch,
    recorder: MarginRecorder,
    /// What is still to be stored.
    decisions: Decisions,
}

impl Job for IntradayJob {
    const FINISHES: bool = true;
    const PAUSE: Duration = Duration::from_millis(10);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let outcome = self.watch(cx).await;
        match outcome {
            Ok(()) => {
                self.heartbeat.send_replace(Some(Instant::now()));
            }
            Err(_) => {
                self.latest = None;
                self.turn = JoinSet::new();
            }
        }
        outcome
    }
}

impl IntradayJob {
    pub fn new(unstored: Unstored, heartbeat: Heartbeat) -> Self {
        Self { latest: None, turn: JoinSet::new(), unstored, heartbeat }
    }

    async fn watch(&mut self, cx: &Context) -> Result<()> {
        let mut tx = cx.store.read().await?;
        // The time is read after the snapshot, so that nothing in it is from the future.
        let tips = tx.tips().await?;
        let now = cx.clock.now();
        // The snapshot is older than this wait. So a breach that has waited for an import is stored as it was found,
        // and is not forgotten if that import moves the price back.
        let is_waiting = !self.turn.is_empty();
        if is_waiting && self.store_in_turn(cx).await? {
            return Ok(());
        }
        let is_current =
            |latest: &Evaluation| latest.watch.tips == tips && latest.watch.time.timestamp() == now.timestamp();
        if !tips.uses_margin() || (!is_waiting && self.latest.as_ref().is_some_and(is_current)) {
            return Ok(());
        }

        let latest = evaluate(cx, tx, self.latest.take(), now).await?;
        self.unstored.note(&latest.decisions.changes, now);
        let has_news = !latest.decisions.is_empty();
        self.latest = Some(latest);
        if !has_news {
            self.turn = JoinSet::new();
        } else if !is_waiting {
            let store = cx.store.clone();
            self.turn.spawn(async move { store.write_calls().await });
            self.store_in_turn(cx).await?;
        }
        Ok(())
    }

    /// Stores the latest decisions if the turn to write comes soon. Returns whether it came.
    async fn store_in_turn(&mut self, cx: &Context) -> Result<bool> {
        let Some(Evaluation { watch, recorder, decisions }) = &mut self.latest else { return Ok(false) };
        let Ok(Some(turn)) = tokio::time::timeout(PATIENCE, self.turn.join_next()).await else { return Ok(false) };
        let mut tx = turn??;
        let decisions = std::mem::take(decisions);
        if recorder.store(cx, &mut tx, watch, &decisions).await? {
            tx.commit().await?;
            self.unstored.note(&[], watch.time);
            for (call, change) in &decisions.changes {
                info!(%change, "{call}");
            }
        }
        Ok(true)
    }
}

async fn evaluate(cx: &Context, mut tx: Tx, last: Option<Evaluation>, now: DateTime<Utc>) -> Result<Evaluation> {
    let (watch, mut recorder) = match last {
        Some(Evaluation { mut watch, recorder, .. }) => {
            watch.advance(cx, &mut tx, now).await?;
            (watch, recorder)
        }
        None => {
            let watch = Watch::load(cx, &mut tx, now).await?;
            info!("watching the limits");
            (watch, MarginRecorder::default())
        }
    };
    recorder.read(&mut tx, &watch).await?;
    drop(tx);
    let decisions = recorder.decide(&watch, Keep::Changes);
    Ok(Evaluation { watch, recorder, decisions })
}
