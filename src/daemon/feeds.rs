//! Pulls one feed on its schedule, and sooner while it fails or the run waits.

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use chrono_tz::Tz;
use ingest::feed::Feed;
use ingest::http::Client;
use store::feeds::FeedState;
use tokio::sync::watch;
use tracing::{info, warn};

use super::job::{Job, Progress};
use crate::config::{Config, Schedule};
use crate::jobs::Context;
use crate::jobs::import::Tally;
use crate::jobs::pull::{Request, pull};

pub struct FeedJob {
    feed: Feed,
    schedule: Schedule,
    retry: TimeDelta,
    client: Client,
    run_waits: watch::Receiver<bool>,
    progress: Progress,
    /// How the last pull went. This is kept in the database, so a restart pulls only what came due meanwhile.
    state: Option<FeedState>,
}

impl FeedJob {
    pub fn new(
        feed: &Feed,
        schedule: &Schedule,
        config: &Config,
        client: &Client,
        run_waits: watch::Receiver<bool>,
        progress: Progress,
    ) -> Self {
        let retry = TimeDelta::minutes(config.daemon.retry_minutes.into());
        Self {
            feed: feed.clone(),
            schedule: schedule.clone(),
            retry,
            client: client.clone(),
            run_waits,
            progress,
            state: None,
        }
    }

    fn is_due(&self, state: &FeedState, now: DateTime<Utc>, zone: Tz) -> bool {
        let last = state.attempted_at.unwrap_or(DateTime::UNIX_EPOCH);
        let is_urgent = (state.error.is_some() || *self.run_waits.borrow()) && now >= last + self.retry;
        self.schedule.after(last, zone).is_some_and(|slot| slot <= now || is_urgent)
            && state.not_before.is_none_or(|time| time <= now)
    }
}

impl Job for FeedJob {
    const FINISHES: bool = false;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock.now();
        let state = match self.state.take() {
            Some(state) => state,
            None => cx.store.read().await?.feed_state(&self.feed.name).await?,
        };
        if self.is_due(&state, now, cx.catalogue.house.zone) {
            let pulled = pull(cx, &self.client, &self.feed, Request::default()).await?;
            for file in &pulled.import.files {
                let Tally { new, changed, unchanged } = file.tally;
                match &pulled.error {
                    Some(error) => warn!(new, changed, unchanged, error, "the pull failed"),
                    None => info!(new, changed, unchanged, notes = file.notes.join("; "), "pulled"),
                }
            }
        } else {
            self.state = Some(state);
        }
        self.progress.send_replace(Some(now));
        Ok(())
    }
}
