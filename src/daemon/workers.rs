//! Starts and stops the leader's jobs. Each has a thread of its own, so that none can delay another.

use std::sync::Arc;
use std::time::{Duration, Instant};

use ingest::http::Client;
use store::alerts::AlertKind;
use tokio::sync::watch;
use tokio::task::JoinHandle;
use tracing::{Instrument, info_span, warn};

use super::densities::DensityJob;
use super::events::EventNotifier;
use super::feeds::FeedJob;
use super::fund::FundJob;
use super::inbox::Inbox;
use super::intraday::{Heartbeat, IntradayJob};
use super::job::{Health, Job, set_alert, spawn_thread};
use super::nightly::RunJob;
use super::notify::Notifier;
use super::outbox::bank_files::BankFileOutbox;
use super::outbox::sign_offs::SignOffOutbox;
use super::overdue::OverdueJob;
use super::sign_off::SignOffJob;
use super::unstored::Unstored;
use crate::config::{Config, SignOffPolicy, Target};
use crate::jobs::Context;

/// A step that takes longer than this counts as stuck.
const STUCK_AFTER: Duration = Duration::from_secs(3600);

/// What the daemon asks of its workers. Each value is more urgent than the one before.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Order {
    Work,
    Finish,
    Drop,
}

struct Worker {
    thread: JoinHandle<()>,
    /// When its current step began. It is None between steps, and for a job whose steps may be dropped.
    busy_since: watch::Receiver<Option<Instant>>,
}

pub struct Workers {
    order: watch::Sender<Order>,
    workers: Vec<Worker>,
}

impl Workers {
    pub fn start(
        cx: &Context,
        config: &Arc<Config>,
        policy: &SignOffPolicy,
        client: &Client,
        heartbeat: &Heartbeat,
    ) -> Self {
        let mut all = Self { order: watch::Sender::new(Order::Work), workers: Vec::new() };
        let unstored = Unstored::default();
        // The notifiers start first, so that they hear every alert that the other jobs raise.
        for target in &config.targets {
            if target.gets_alerts() {
                let notifier = Notifier::new(target.clone(), client.clone(), cx.clock.now(), unstored.subscribe());
                all.spawn(cx, target.cursor(), notifier);
            }
            if !target.events().is_empty() {
                all.spawn(cx, events_job(target), EventNotifier::new(target.clone(), config.clone(), client.clone()));
            }
        }
        let run_waits = watch::Sender::new(false);
        let mut inputs = Vec::new();
        let mut progress = || {
            let (progress, seen) = watch::channel(None);
            inputs.push(seen);
            progress
        };
        for (feed, schedule) in config.pulled_feeds() {
            let job = FeedJob::new(feed, schedule, config, client, run_waits.subscribe(), progress());
            all.spawn(cx, format!("feed {}", feed.name), job);
        }
        if let Some(folder) = &config.daemon.inbox {
            all.spawn(cx, "inbox".to_owned(), Inbox::new(folder, config, progress()));
        }
        if let Some(folder) = &config.daemon.outbox {
            all.spawn(cx, "sign-off outbox".to_owned(), SignOffOutbox::new(folder, config.clone()));
        }
        if let Some(job) = BankFileOutbox::of(config) {
            all.spawn(cx, BankFileOutbox::NAME.to_owned(), job);
        }
        all.spawn(cx, "sign-off".to_owned(), SignOffJob::new(config.clone(), policy.clone()));
        all.spawn(cx, "intraday".to_owned(), IntradayJob::new(unstored, heartbeat.clone()));
        all.spawn(cx, "overdue".to_owned(), OverdueJob::default());
        all.spawn(cx, "fund".to_owned(), FundJob::new(config.clone()));
        all.spawn(cx, "densities".to_owned(), DensityJob::default());
        all.spawn(cx, "run".to_owned(), RunJob::new(config.clone(), inputs, run_waits));
        let cx = cx.clone();
        let config = config.clone();
        spawn_thread(async move || {
            if let Err(error) = clear_stale_alerts(&cx, &config).await {
                warn!(%error, "cannot clear old alerts");
            }
        });
        all
    }

    fn spawn<J: Job>(&mut self, cx: &Context, name: String, mut job: J) {
        let cx = cx.clone();
        let mut order = self.order.subscribe();
        let (busy, busy_since) = watch::channel(None);
        let span = info_span!("job", name);
        let work = async move || {
            let mut health = Health::new(name);
            let dropped_at = if J::FINISHES { Order::Drop } else { Order::Finish };
            loop {
                busy.send_replace(J::FINISHES.then(Instant::now));
                let pause = tokio::select! {
                    pause = async { health.record(&cx, job.step(&cx).await).await.unwrap_or(J::PAUSE) } => pause,
                    _ = order.wait_for(|order| *order >= dropped_at) => return,
                };
                busy.send_replace(None);
                if tokio::time::timeout(pause, order.wait_for(|order| *order > Order::Work)).await.is_ok() {
                    return;
                }
            }
        };
        self.workers.push(Worker { thread: spawn_thread(async move || work().instrument(span).await), busy_since });
    }

    /// Asks the workers to stop once their current steps end.
    pub fn stop(&self) {
        self.order.send_replace(Order::Finish);
    }

    /// Whether every worker has ended. If they are overdue, their steps are dropped and rolled back.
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

fn events_job(target: &Target) -> String {
    format!("events {}", target.name)
}

/// Clears the alerts of feeds and jobs that are no longer in the config, since nothing else would.
async fn clear_stale_alerts(cx: &Context, config: &Config) -> store::Result<()> {
    let feeds: Vec<_> = config.pulled_feeds().map(|(feed, _)| feed.name.clone()).collect();
    let mut jobs = Vec::from(["run", "sign-off", "intraday", "overdue", "fund", "densities"].map(str::to_owned));
    jobs.extend(feeds.iter().map(|feed| format!("feed {feed}")));
    for target in &config.targets {
        if target.gets_alerts() {
            jobs.push(target.cursor());
        }
        if !target.events().is_empty() {
            jobs.push(events_job(target));
        }
    }
    if BankFileOutbox::of(config).is_some() {
        jobs.push(BankFileOutbox::NAME.to_owned());
    }
    if config.daemon.inbox.is_some() {
        jobs.push("inbox".to_owned());
    }
    if config.daemon.outbox.is_some() {
        jobs.extend(["outbox", "sign-off outbox"].map(str::to_owned));
    }
    for (kind, known) in [(AlertKind::FeedFailing, feeds), (AlertKind::JobFailing, jobs)] {
        let open = cx.store.read().await?.open_subjects(kind).await?;
        for subject in open.iter().filter(|subject| !known.contains(subject)) {
            set_alert(cx, kind, subject, None).await?;
        }
    }
    Ok(())
}
