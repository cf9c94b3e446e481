//! Work that is too long for a page to wait for. It is done apart, one at a time, and once for a state of the house.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use anyhow::Result;
use axum::http::header::{HeaderValue, REFRESH};
use axum::response::Response;
use chrono::{DateTime, Utc};

use super::view::{Page, Tone};
use super::visit::{Failure, Visit, is_for_the_user};
use crate::daemon::spawn_thread;
use crate::jobs::Context;

const ANSWERS_KEPT: usize = 8;
/// A fault, such as a database that is away, may pass while the house stays as it is.
const FAULT_KEPT: Duration = Duration::from_secs(10);
/// Work that takes longer than this is followed by a rest, so that a stream of quotes cannot keep a core busy.
const LONG_WORK: Duration = Duration::from_secs(2);
/// How many times as long as the work that rest is.
const REST: u32 = 3;

#[derive(Clone, PartialEq, Eq)]
pub struct Key {
    /// What is asked. The answer to another question is never shown.
    pub question: String,
    /// How the inputs stand. The answer for an earlier state is shown, as such, until there is a newer one.
    pub state: String,
}

pub struct Answer<V> {
    key: Key,
    /// The result, or what the user is told of its failure.
    pub outcome: Result<V, String>,
    pub time: DateTime<Utc>,
    expires: Option<Instant>,
    rests_until: Instant,
}

pub struct Apart<V> {
    /// The latest answer to each question, oldest first.
    answers: Arc<Mutex<Vec<Arc<Answer<V>>>>>,
    turn: Arc<tokio::sync::Mutex<()>>,
}

impl<V> Default for Apart<V> {
    fn default() -> Self {
        Self { answers: Arc::default(), turn: Arc::default() }
    }
}

impl<V> Answer<V> {
    pub fn is_for(&self, key: &Key) -> bool {
        self.key == *key && self.expires.is_none_or(|time| Instant::now() < time)
    }
}

impl<V: Send + Sync + 'static> Apart<V> {
    /// The latest answer to the question, after waiting up to `patience` for one that is up to date.
    pub async fn latest(
        &self,
        visit: &Visit,
        key: &Key,
        patience: Duration,
        work: impl AsyncFnOnce(Context) -> Result<V> + Send + 'static,
    ) -> Option<Arc<Answer<V>>> {
        let is_due = || self.find(key).is_none_or(|old| !old.is_for(key) && old.rests_until <= Instant::now());
        let attempt = async {
            let turn = self.turn.clone().lock_owned().await;
            // Whoever had the turn may have done the same work.
            if is_due() {
                let shared = Self { answers: self.answers.clone(), turn: self.turn.clone() };
                let cx = visit.cx.clone();
                let key = key.clone();
                _ = spawn_thread(async move || {
                    shared.now(&cx, key, work(cx.clone())).await;
                    drop(turn);
                })
                .await;
            }
        };
        if is_due() {
            _ = tokio::time::timeout(patience, attempt).await;
        }
        self.find(key)
    }

    /// The answer for this very state. Unless it is kept already, the caller does the work.
    pub async fn now(&self, cx: &Context, key: Key, work: impl Future<Output = Result<V>>) -> Arc<Answer<V>> {
        if let Some(kept) = self.find(&key)
            && kept.is_for(&key)
        {
            return kept;
        }
        let time = cx.clock.now();
        let began = Instant::now();
        let outcome = Box::pin(work).await;
        let took = began.elapsed();

        let mut expires = None;
        if outcome.as_ref().is_err_and(|error| !is_for_the_user(error)) {
            expires = Some(Instant::now() + FAULT_KEPT);
        }
        let outcome = outcome.map_err(|error| Failure::of(&error, &key.question).detail);
        let rest = if took > LONG_WORK { took * REST } else { Duration::ZERO };
        let answer = Arc::new(Answer { key, outcome, time, expires, rests_until: Instant::now() + rest });

        let mut answers = self.answers();
        answers.retain(|old| old.key.question != answer.key.question);
        if answers.len() == ANSWERS_KEPT {
            answers.remove(0);
        }
        answers.push(answer.clone());
        answer
    }

    fn find(&self, key: &Key) -> Option<Arc<Answer<V>>> {
        self.answers().iter().find(|answer| answer.key.question == key.question).cloned()
    }

    fn answers(&self) -> MutexGuard<'_, Vec<Arc<Answer<V>>>> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Shows a page that has no answer yet. The browser loads it again by itself, with or without scripts.
pub async fn show_working(visit: &Visit, mut page: Page, doing: &str) -> Result<Response> {
    page.verdict = Some((Tone::Idle, format!("{doing} This page refreshes by itself.")));
    let mut response = page.show(visit).await?;
    // A refused form comes back at its action's address, which is not the page's.
    let again = HeaderValue::from_str(&format!("1; url={}", visit.address)).unwrap_or(HeaderValue::from_static("1"));
    response.headers_mut().insert(REFRESH, again);
    Ok(response)
}

/// Puts a warning before a page's verdict, as its answer is for an earlier state of the house.
pub fn mark_outdated(visit: &Visit, page: &mut Page, worked_out: DateTime<Utc>) {
    let time = visit.cx.catalogue.house.local(worked_out).format("%Y-%m-%d %H:%M:%S");
    let (tone, verdict) = page.verdict.take().unwrap_or((Tone::Warn, String::new()));
    let tone = if tone == Tone::Bad { Tone::Bad } else { Tone::Warn };
    page.verdict =
        Some((tone, format!("This is as of {time}, and may be out of date. Reload in a moment.\n{verdict}")));
}
