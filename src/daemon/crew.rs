//! The leader's jobs. Each has a thread of its own, so that none can delay another.

use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use chrono::{DateTime, Utc};
use ingest::http::Client;
use store::alerts::AlertKind;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::{Instrument, info, info_span, warn};

use super::densities::Analyst;
use super::feeds::Puller;
use super::fund::Treasurer;
use super::inbox::Inbox;
use super::intraday::Intraday;
use super::nightly::Nightly;
use super::notify::Notifier;
use super::set_alert;
use crate::config::Config;
use crate::jobs::Context;

const PAUSE: Duration = Duration::from_millis(200);
const LONGEST_BACKOFF: Duration = Duration::from_secs(30);
/// A single failure is mostly a blip, such as a database restart.
const FAILURES_BEFORE_ALERT: u32 = 3;
const STUCK_AFTER: Duration = Duration::from_secs(3600);

/// Looks whether there is work, and does it. A step may be dropped at any await, which rolls it back.
pub trait Job: Send + 'static {
    /// Whether a step is worth finishing when the daemon stops.
    const FINISHES: bool;
    /// Between two steps.
    const PAUSE: Duration = PAUSE;

    async fn step(&mut self, cx: &Context) -> Result<()>;
}

/// The time up to which a feed or the inbox has done what was due. The run waits for it.
pub type Progress = watch::Sender<Option<DateTime<Utc>>>;

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Order {
    Work,
    Finish,
    Drop,
}

struct Worker {
    thread: JoinHandle<()>,
    /// When its step began, if it is one that must end.
    busy_since: watch::Receiver<Option<Instant>>,
}

pub struct Crew {
    order: watch::Sender<Order>,
    workers: Vec<Worker>,
}

impl Crew {
    pub fn start(cx: &Context, config: &Arc<Config>, client: &Client) -> Self {
        let mut crew = Self { order: watch::Sender::new(Order::Work), workers: Vec::new() };
        // First, so that they are there before anything that they must deliver.
        for target in &config.targets {
            crew.hire(cx, target.cursor(), Notifier::new(target.clone(), client.clone(), cx.clock.now()));
        }
        let run_waits = watch::Sender::new(false);
        let mut inputs = Vec::new();
        let mut progress = || {
            let (progress, seen) = watch::channel(None);
            inputs.push(seen);
            progress
        };
        for (feed, schedule) in config.pulled_feeds() {
            let puller = Puller::new(feed, schedule, config, client, run_waits.subscribe(), progress());
            crew.hire(cx, format!("feed {}", feed.name), puller);
        }
        if let Some(folder) = &config.daemon.inbox {
            crew.hire(cx, "inbox".to_owned(), Inbox::new(folder, config, progress()));
        }
        crew.hire(cx, "intraday".to_owned(), Intraday::default());
        crew.hire(cx, "fund".to_owned(), Treasurer::new(config.clone()));
        crew.hire(cx, "densities".to_owned(), Analyst::default());
        crew.hire(cx, "run".to_owned(), Nightly::new(config.clone(), inputs, run_waits));
        let cx = cx.clone();
        let config = config.clone();
        apart(async move || {
            _ = clear_orphans(&cx, &config).await.inspect_err(|error| warn!(%error, "cannot clear old alerts"))
        });
        crew
    }

    fn hire<J: Job>(&mut self, cx: &Context, name: String, mut job: J) {
        let cx = cx.clone();
        let mut order = self.order.subscribe();
        let (busy, busy_since) = watch::channel(None);
        let span = info_span!("job", name);
        let work = async move || {
            let mut health = Health::new(name);
            let cut = if J::FINISHES { Order::Drop } else { Order::Finish };
            loop {
                busy.send_replace(J::FINISHES.then(Instant::now));
                let pause = tokio::select! {
                    pause = async { health.record(&cx, job.step(&cx).await).await.unwrap_or(J::PAUSE) } => pause,
                    _ = order.wait_for(|order| *order >= cut) => return,
                };
                busy.send_replace(None);
                if tokio::time::timeout(pause, order.wait_for(|order| *order > Order::Work)).await.is_ok() {
                    return;
                }
            }
        };
        self.workers.push(Worker { thread: apart(async move || work().instrument(span).await), busy_since });
    }

    pub fn dismiss(&self) {
        self.order.send_replace(Order::Finish);
    }

    pub fn has_stopped(&self, is_overdue: bool) -> bool {
        if is_overdue {
            self.order.send_replace(Order::Drop);
        }
        self.workers.iter().all(|worker| worker.thread.is_finished())
    }

    /// A worker that has ended by itself has panicked. The watchdog then restarts the daemon.
    pub fn is_stuck(&self) -> bool {
        let is_slow = |worker: &Worker| worker.busy_since.borrow().is_some_and(|since| since.elapsed() > STUCK_AFTER);
        self.workers.iter().any(|worker| worker.thread.is_finished() || is_slow(worker))
    }
}

/// What has left the config can no longer fail.
async fn clear_orphans(cx: &Context, config: &Config) -> store::Result<()> {
    let feeds: Vec<_> = config.pulled_feeds().map(|(feed, _)| feed.name.clone()).collect();
    let folders = [("inbox", &config.daemon.inbox), ("outbox", &config.daemon.outbox)]
        .into_iter()
        .filter(|(_, folder)| folder.is_some());
    let named =
        feeds.iter().map(|feed| format!("feed {feed}")).chain(config.targets.iter().map(|target| target.cursor()));
    let jobs: Vec<_> = named
        .chain(folders.map(|(name, _)| name.to_owned()))
        .chain(["run", "intraday", "fund", "densities"].map(str::to_owned))
        .collect();
    for (kind, known) in [(AlertKind::FeedFailing, feeds), (AlertKind::JobFailing, jobs)] {
        let open = cx.store.read().await?.open_subjects(kind).await?;
        for subject in open.iter().filter(|subject| !known.contains(subject)) {
            set_alert(cx, kind, subject, None).await?;
        }
    }
    Ok(())
}

/// Jobs compute for long between their awaits, so they stay off the runtime's own threads.
pub fn apart(work: impl AsyncFnOnce() + Send + 'static) -> JoinHandle<()> {
    tokio::task::spawn_blocking(move || tokio::runtime::Handle::current().block_on(work()))
}

/// Turns a job's failures into a log line, a backoff and an alert, and its recovery into the alert's end.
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
