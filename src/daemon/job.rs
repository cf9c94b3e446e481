//! What every job of the daemon shares: its trait, its thread, and how its failures are reported.

use std::time::Duration;

use anyhow::Result;
use chrono::{DateTime, Utc};
use store::alerts::{Alert, AlertKind};
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::{info, warn};

use crate::jobs::Context;

const PAUSE: Duration = Duration::from_millis(200);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
/// A single failure usually passes by itself, as when the database restarts.
const FAILURES_BEFORE_ALERT: u32 = 3;

/// Work that the leading daemon repeats in steps.
pub trait Job: Send + 'static {
    /// Whether a step that is under way may finish when the daemon stops.
    const FINISHES: bool;
    /// How long the job rests between two steps.
    const PAUSE: Duration = PAUSE;

    /// Does the work that is due, if any. The step may be dropped at any await, which rolls it back.
    async fn step(&mut self, cx: &Context) -> Result<()>;
}

/// The time up to which a feed or the inbox has done what was due. The run waits for it.
pub type Progress = watch::Sender<Option<DateTime<Utc>>>;

/// Runs `work` on a thread of its own. Jobs compute for long between their awaits, and would hold up the
/// runtime's threads.
pub fn spawn_thread(work: impl AsyncFnOnce() + Send + 'static) -> JoinHandle<()> {
    tokio::task::spawn_blocking(move || tokio::runtime::Handle::current().block_on(work()))
}

/// Raises an alert in a transaction of its own. With no message, it clears the alert instead.
pub async fn set_alert(cx: &Context, kind: AlertKind, subject: &str, message: Option<String>) -> store::Result<()> {
    let stored_subject = Alert::new(kind, subject, "").subject;
    if message.is_none() && !cx.store.read().await?.open_subjects(kind).await?.contains(&stored_subject) {
        return Ok(());
    }
    let mut tx = cx.store.write_calls().await?;
    match message {
        Some(message) => tx.raise(&Alert::new(kind, subject, message), cx.clock.now()).await?,
        None => tx.clear(kind, subject, cx.clock.now()).await?,
    }
    tx.commit().await
}

/// Logs a job's failures, slows the job down, and raises an alert. It clears the alert when the job works again.
pub struct Health {
    name: String,
    failures: u32,
    /// An earlier daemon may have left an alert.
    may_have_alert: bool,
}

impl Health {
    pub fn new(name: String) -> Self {
        Self { name, failures: 0, may_have_alert: true }
    }

    /// After a failure, returns how long to wait before the next step.
    pub async fn record(&mut self, cx: &Context, outcome: Result<()>) -> Option<Duration> {
        let Err(error) = outcome else {
            if std::mem::take(&mut self.failures) > 0 {
                info!("{} works again", self.name);
            }
            if self.may_have_alert {
                self.may_have_alert = set_alert(cx, AlertKind::JobFailing, &self.name, None).await.is_err();
            }
            return None;
        };
        self.failures = self.failures.saturating_add(1);
        let message = format!("{} fails: {error:#}", self.name);
        warn!(failures = self.failures, "{message}");
        if self.failures >= FAILURES_BEFORE_ALERT {
            self.may_have_alert = true;
            // If the database is what fails, there is nowhere to put it; /readyz and the metrics tell that.
            let _ = set_alert(cx, AlertKind::JobFailing, &self.name, Some(message)).await;
        }
        Some((PAUSE * 2_u32.pow(self.failures.min(10))).min(LONGEST_BACKOFF))
    }
}
