//! The scheduled run. What is due follows from the schedule and the last run alone, so a restart or
//! another daemon needs no handover.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant};

use anyhow::Result;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use settle::SourceId;
use store::alerts::AlertKind;
use store::series::Scope;
use tokio::sync::watch;
use tracing::{error, info};

use super::job::{Health, Job, set_alert};
use super::{outbox, readers};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::needs::{missing_in_words, needs};
use crate::jobs::run::{Request, run_in};
use crate::jobs::timetable::NOON;
pub use crate::jobs::timetable::{Plan, day_after, next_day};

const SUBJECT: &str = "daily run";
/// How long any run waits for pulls and imports that are under way.
const WAIT_FOR_PULLS: Duration = Duration::from_secs(30);
/// How long it waits for them at its deadline, if an input is still missing.
const WAIT_AT_DEADLINE: Duration = Duration::from_secs(300);
const RETRY: TimeDelta = TimeDelta::minutes(1);

pub struct RunJob {
    config: Arc<Config>,
    /// How far each feed and the inbox have got.
    inputs: Vec<watch::Receiver<Option<DateTime<Utc>>>>,
    waits: watch::Sender<bool>,
    held_since: BTreeMap<DateTime<Utc>, Instant>,
    /// The missing inputs in words, with the day and the newest source for which they were found.
    missing: Option<((NaiveDate, SourceId), Option<String>)>,
    told_late: Option<(NaiveDate, Option<String>)>,
    failed_at: Option<DateTime<Utc>>,
    /// The latest scheduled time that has nothing left to settle.
    served: Option<DateTime<Utc>>,
    outbox_health: Health,
    /// When the outbox may next be written. A failure puts this off.
    outbox_due: Instant,
}

impl Job for RunJob {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        // The outbox is no job of its own, because each run's positions must be written before the next moves them.
        if let Some(folder) = &self.config.daemon.outbox
            && Instant::now() >= self.outbox_due
        {
            let written = outbox::runs::write_new(cx, &self.config, folder).await;
            let pause = self.outbox_health.record(cx, written).await;
            self.outbox_due = Instant::now() + pause.unwrap_or_default() / 2;
        }
        let now = cx.clock.now();
        let slot = self.config.daemon.run.at_or_before(now, cx.catalogue.house.zone);
        let Some(slot) = slot.filter(|slot| Some(*slot) != self.served) else { return Ok(()) };
        if self.failed_at.is_some_and(|time| now < time + RETRY) {
            return Ok(());
        }
        if let Err(error) = self.serve(cx, slot).await {
            error!(error = format!("{error:#}"), "the run failed");
            let message = format!("the daily run failed, and is tried again each minute: {error:#}");
            set_alert(cx, AlertKind::RunFailed, SUBJECT, Some(message)).await?;
            self.failed_at = Some(now);
        }
        Ok(())
    }
}

impl RunJob {
    pub fn new(
        config: Arc<Config>,
        inputs: Vec<watch::Receiver<Option<DateTime<Utc>>>>,
        waits: watch::Sender<bool>,
    ) -> Self {
        Self {
            config,
            inputs,
            waits,
            held_since: BTreeMap::new(),
            missing: None,
            told_late: None,
            failed_at: None,
            served: None,
            outbox_health: Health::new("outbox".to_owned()),
            outbox_due: Instant::now(),
        }
    }

    /// Settles the next day that the slot makes due, unless it has to wait.
    async fn serve(&mut self, cx: &Context, slot: DateTime<Utc>) -> Result<()> {
        if !self.inputs_have_reached(slot, WAIT_FOR_PULLS) {
            return Ok(());
        }
        let catalogue = &*cx.catalogue;
        let now = cx.clock.now();
        let slot_day = catalogue.house.day_of(slot - NOON);
        let through = catalogue.clearing_day_on_or_before(slot_day);
        let mut tx = cx.store.read().await?;
        let last = tx.last_run().await?;
        let as_of = tx.last_source().await?;
        let day = match &last {
            None if tx.first_day(&Scope::All, as_of).await?.is_some_and(|first| first <= through) => Some(through),
            Some(last) if last.day < through => Some(next_day(last, catalogue)),
            // The day was settled before this slot, and something has arrived since.
            Some(last) if last.day == slot_day && last.started_at < slot && last.as_of < as_of => Some(last.day),
            _ => None,
        };
        let Some(day) = day else {
            drop(tx);
            self.served = Some(slot);
            self.held_since = BTreeMap::new();
            self.waits.send_replace(false);
            // A failure may have come after the commit, or before there was anything to do.
            return Ok(set_alert(cx, AlertKind::RunFailed, SUBJECT, None).await?);
        };
        let is_new_day = last.as_ref().is_none_or(|last| last.day < day);
        if is_new_day && let Some(plan) = Plan::of(day, &self.config.daemon, catalogue) {
            if self.missing.as_ref().is_none_or(|(known, _)| *known != (day, as_of)) {
                let missing = missing_in_words(&needs(cx, &mut tx, day).await?);
                if let Some(missing) = &missing {
                    info!(%day, missing, deadline = %plan.deadline, "inputs are missing");
                }
                self.missing = Some(((day, as_of), missing));
            }
            drop(tx);
            let missing = self.missing.as_ref().and_then(|(_, missing)| missing.clone());
            if now >= plan.late.min(plan.deadline) && (missing.is_some() || (last.is_some() && now >= plan.late)) {
                self.tell_late(cx, plan, missing.clone()).await?;
            }
            self.waits.send_replace(missing.is_some());
            if missing.is_some() && (now < plan.deadline || !self.inputs_have_reached(plan.deadline, WAIT_AT_DEADLINE))
            {
                return Ok(());
            }
        }
        self.run(cx, day, last.map(|last| last.id)).await
    }

    fn inputs_have_reached(&mut self, time: DateTime<Utc>, at_most: Duration) -> bool {
        let hold = || {
            info!("the run lets pulls and imports finish first");
            Instant::now()
        };
        self.inputs.iter().all(|input| *input.borrow() >= Some(time))
            || self.held_since.entry(time).or_insert_with(hold).elapsed() > at_most
    }

    async fn tell_late(&mut self, cx: &Context, plan: Plan, missing: Option<String>) -> Result<()> {
        let told = Some((plan.day, missing.clone()));
        if self.told_late != told {
            let [starts, deadline] =
                [plan.starts, plan.deadline].map(|t| cx.catalogue.house.local(t).format("%Y-%m-%d %H:%M"));
            let waiting = missing.map(|missing| format!("; it lacks {missing}, and goes ahead without at {deadline}"));
            let message = format!("the run for {} was due at {starts}{}", plan.day, waiting.unwrap_or_default());
            set_alert(cx, AlertKind::RunLate, SUBJECT, Some(message)).await?;
            self.told_late = told;
        }
        Ok(())
    }

    async fn run(&mut self, cx: &Context, day: NaiveDate, last_run: Option<i64>) -> Result<()> {
        let mut tx = cx.store.write().await?;
        // An operator, or a daemon that had the lead a moment ago, may have got there first.
        if tx.last_run().await?.map(|last| last.id) != last_run {
            return Ok(());
        }
        readers::enrol(cx, &mut tx, &self.config).await?;
        let settled = run_in(cx, &mut tx, &Request { date: Some(day), ..Request::default() }).await?;
        tx.commit().await?;
        for run in settled.iter().map(|settled| &settled.run) {
            info!(run = run.id, day = %run.day, status = %run.status, run.entries, run.corrections, "settled");
        }
        self.failed_at = None;
        Ok(())
    }
}
