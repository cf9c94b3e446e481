//! Writes the bank's files to the outbox at the set times.

use std::path::PathBuf;

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::bank::Flow;
use store::cursors::Cursor;
use tracing::{info, warn};

use crate::config::{Config, Schedule, SendingTimes};
use crate::daemon::job::Job;
use crate::jobs::Context;
use crate::jobs::bank::pay::{Request, pay};

/// Its position is the time, in seconds, up to which the schedules have been served. It is stored, so that a time that
/// passes while the daemon is down is made up for, and a restart does not send early what waits for the next.
const CURSOR: &str = "bank files";

pub struct BankFileOutbox {
    folder: PathBuf,
    times: SendingTimes,
}

impl BankFileOutbox {
    pub const NAME: &str = "bank files";

    /// None if the config sets no times. Schedules that cannot be read have been refused when it was loaded.
    pub fn of(config: &Config) -> Option<Self> {
        let times = SendingTimes::of(&config.catalogue, &config.daemon).ok()??;
        Some(Self { folder: config.daemon.outbox.as_ref()?.join("bank"), times })
    }

    async fn send(&self, cx: &Context, flow: Flow) -> Result<()> {
        let paid = pay(cx, &self.folder, Request { only: Some(flow), late: false }).await?;
        for path in &paid.written {
            info!(file = %path.display(), "wrote a file for the bank");
        }
        for problem in &paid.problems {
            warn!("{}", problem.message);
        }
        paid.failure.map_or(Ok(()), Err)
    }
}

impl Job for BankFileOutbox {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock.now();
        let Some(served) = cx.store.read().await?.cursor(CURSOR).await? else { return mark_served(cx, now).await };
        let is_due = |schedule: &Option<Schedule>| {
            let latest = schedule.as_ref().and_then(|schedule| schedule.at_or_before(now, cx.catalogue.house.zone));
            latest.is_some_and(|time| time.timestamp() > served.position)
        };
        let pays = is_due(&self.times.payments);
        // A sign-off between the two times must not be paid out before it is collected.
        let collects = is_due(&self.times.collections) || (pays && self.times.collections.is_some());
        if collects {
            self.send(cx, Flow::Collections).await?;
        }
        if pays {
            self.send(cx, Flow::Payments).await?;
        }
        if collects || pays {
            mark_served(cx, now).await?;
        }
        Ok(())
    }
}

async fn mark_served(cx: &Context, now: DateTime<Utc>) -> Result<()> {
    let mut tx = cx.store.write().await?;
    tx.save_cursor(CURSOR, Cursor { position: now.timestamp(), since: now }).await?;
    Ok(tx.commit().await?)
}
