//! Keeps the latest trial of the next run and sign-off. It is made apart, and a page waits only a moment for it.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use store::Tx;

use crate::daemon::spawn_thread;
use crate::jobs::day_steps::{Trial, TrialKey};
use crate::web::visit::Visit;

/// Quotes come all day, so new inputs alone renew a trial no more often than this.
const REST: Duration = Duration::from_secs(3);
const PAGE_WAITS: Duration = Duration::from_millis(80);

#[derive(Default)]
pub struct Trials(Mutex<Kept>);

#[derive(Default)]
struct Kept {
    latest: Option<Arc<Trial>>,
    is_under_way: bool,
    finished_at: Option<Instant>,
    /// How many trials have finished.
    count: u64,
}

impl Kept {
    fn wants_another(&self, key: TrialKey) -> bool {
        if self.is_under_way {
            return false;
        }
        let Some(latest) = &self.latest else { return true };
        let has_rested = self.finished_at.is_none_or(|time| time.elapsed() >= REST);
        // A failure may have been the database's, so it is tried again although nothing has changed.
        let is_outdated = latest.key != key || latest.failure().is_some();
        !latest.key.is_same_stage(key) || (is_outdated && has_rested)
    }
}

impl Trials {
    fn lock(&self) -> MutexGuard<'_, Kept> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn count(&self) -> u64 {
        self.lock().count
    }
}

/// The latest trial, unless a run or a sign-off has come since. It starts another if that one is out of date.
pub async fn latest(visit: &Visit, tx: &mut Tx) -> Result<Option<Arc<Trial>>> {
    let key = TrialKey::now(&visit.cx, tx).await?;
    let starts = {
        let mut kept = visit.site.trials.lock();
        let starts = kept.wants_another(key);
        kept.is_under_way |= starts;
        starts
    };
    if starts {
        let site = visit.site.clone();
        let cx = visit.cx.clone();
        let work = spawn_thread(async move || {
            let trial = async { Trial::make(&cx, &mut cx.store.read().await?).await }.await;
            let trial = trial.unwrap_or_else(|error| Trial::failed(key, format!("{error:#}")));
            let mut kept = site.trials.lock();
            let count = kept.count + 1;
            *kept =
                Kept { latest: Some(Arc::new(trial)), is_under_way: false, finished_at: Some(Instant::now()), count };
        });
        _ = tokio::time::timeout(PAGE_WAITS, work).await;
    }
    let latest = visit.site.trials.lock().latest.clone();
    Ok(latest.filter(|trial| trial.key.is_same_stage(key)))
}
