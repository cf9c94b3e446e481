//! Signs off by itself where the house wants that, and raises an alert when a sign-off is overdue.
//!
//! What is owed follows from the last run and the last sign-off alone, so a restart needs no handover.

use std::sync::Arc;

use anyhow::Result;
use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use settle::SourceId;
use store::Tx;
use store::actions::Stage;
use store::alerts::{Alert, AlertKind};
use store::runs::Run;
use store::sign_offs::SignOff;
use tracing::info;

use super::job::Job;
use super::nightly::{Plan, day_after, next_day};
use super::readers;
use crate::config::{Config, SignOffPolicy};
use crate::jobs::Context;
use crate::jobs::sign_off::{Refused, Request, review, sign_off_in};

const SUBJECT: &str = "sign-off";
/// A feed may send all evening, so new inputs alone renew a review no more often than this.
const REVIEW_INPUTS_EVERY: TimeDelta = TimeDelta::minutes(1);
const OBJECTIONS_SHOWN: usize = 5;

/// What a review found, and of which state of the house.
struct Verdict {
    run: i64,
    sign_off: Option<i64>,
    source: SourceId,
    reviewed_at: DateTime<Utc>,
    has_news: bool,
    objections: Vec<String>,
}

pub struct SignOffJob {
    config: Arc<Config>,
    policy: SignOffPolicy,
    verdict: Option<Verdict>,
    /// The alert's message as it was last stored, or that there was none, with the latest sign-off at that time.
    told: Option<(Option<i64>, Option<String>)>,
}

impl Job for SignOffJob {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock.now();
        let mut tx = cx.store.read().await?;
        let Some(run) = tx.last_run().await? else { return Ok(()) };
        let last = tx.last_sign_off().await?;
        let last_id = last.as_ref().map(|last| last.id);
        if last.is_none() && !self.policy.automatic {
            drop(tx);
            return self.tell(cx, last_id, None).await;
        }

        let owed_day = match &last {
            Some(last) if last.day < run.day => day_after(last.day, &cx.catalogue),
            Some(last) => last.day,
            None => tx.run(1).await?.map_or(run.day, |first| first.day),
        };
        let overdue_since = self.overdue_since(cx, owed_day, now);
        let has_new_run = last.as_ref().is_none_or(|last| last.run < run.id);
        let mut objections = None;
        if has_new_run && (self.policy.automatic || overdue_since.is_some()) {
            objections = self.objections(cx, &mut tx, &run, last_id, now).await?;
        }
        drop(tx);

        if self.policy.automatic && objections.as_ref().is_some_and(Vec::is_empty) {
            match self.sign(cx, &run).await {
                Ok(()) => return Ok(()),
                // The job's own alert tells of the failure, but not that money is waiting.
                Err(error) => {
                    let cause = [format!("The daemon cannot sign off: {error:#}")];
                    let message = overdue_since.map(|due| unsigned(cx, &run, last.as_ref(), due, &cause));
                    self.tell(cx, last_id, message).await?;
                    return Err(error);
                }
            }
        }
        let message = match objections {
            Some(objections) => overdue_since.map(|due| unsigned(cx, &run, last.as_ref(), due, &objections)),
            None => self.unsettled(cx, &run, now),
        };
        self.tell(cx, last_id, message).await
    }
}

impl SignOffJob {
    pub fn new(config: Arc<Config>, policy: SignOffPolicy) -> Self {
        Self { config, policy, verdict: None, told: None }
    }

    fn run_starts(&self, cx: &Context, day: NaiveDate) -> Option<DateTime<Utc>> {
        Plan::of(day, &self.config.daemon, &cx.catalogue).map(|plan| plan.starts)
    }

    /// When the day's sign-off was due, if that has passed.
    fn overdue_since(&self, cx: &Context, day: NaiveDate, now: DateTime<Utc>) -> Option<DateTime<Utc>> {
        let due = self.policy.due_for(day, self.run_starts(cx, day), &cx.catalogue.house)?;
        (due <= now).then_some(due)
    }

    /// What stands in the way of signing off the run. None if a sign-off would record nothing.
    async fn objections(
        &mut self,
        cx: &Context,
        tx: &mut Tx,
        run: &Run,
        sign_off: Option<i64>,
        now: DateTime<Utc>,
    ) -> Result<Option<Vec<String>>> {
        let source = tx.last_source().await?;
        let holds = |verdict: &Verdict| {
            let is_recent = now < verdict.reviewed_at + REVIEW_INPUTS_EVERY;
            let inputs_matter = verdict.has_news && verdict.source != source && !is_recent;
            verdict.run == run.id && verdict.sign_off == sign_off && !inputs_matter
        };
        let verdict = match self.verdict.take() {
            Some(verdict) if holds(&verdict) => verdict,
            _ => {
                let review = review(cx, tx, &Request::default()).await?;
                let has_news = review.has_news();
                Verdict { run: run.id, sign_off, source, reviewed_at: now, has_news, objections: review.objections() }
            }
        };
        let verdict = self.verdict.insert(verdict);
        if !verdict.has_news {
            return Ok(None);
        }
        let mut objections = verdict.objections.clone();
        objections.extend(waiting_proposals(tx).await?);
        if self.policy.automatic {
            objections.extend(self.awaited_run(cx, run, now));
        }
        Ok(Some(objections))
    }

    /// The daemon does not pay on a run that it is about to overtake: one made by hand before the day's scheduled
    /// time, or one of several missed days, whose value date would be past.
    fn awaited_run(&self, cx: &Context, run: &Run, now: DateTime<Utc>) -> Option<String> {
        if now < self.run_starts(cx, run.day)? {
            return Some(format!("The daemon waits for the scheduled run of {}.", run.day));
        }
        let next = next_day(run, &cx.catalogue);
        if self.run_starts(cx, next)? <= now {
            return Some(format!("The daemon settles {next} first."));
        }
        None
    }

    /// Signs off with no waiver and no `from`, unless the house has changed since the review.
    async fn sign(&mut self, cx: &Context, run: &Run) -> Result<()> {
        let mut tx = cx.store.write().await?;
        let is_same_run = tx.last_run().await?.is_some_and(|last| last.id == run.id);
        if !is_same_run || !waiting_proposals(&mut tx).await?.is_empty() {
            return Ok(());
        }
        readers::enrol(cx, &mut tx, &self.config).await?;
        match sign_off_in(cx, &mut tx, &Request::default()).await {
            Ok(signed) => {
                tx.commit().await?;
                if let Some(SignOff { id, day, .. }) = signed.sign_off {
                    info!(sign_off = id, %day, instructions = signed.instructions.len(), "signed off");
                }
            }
            // An input came after the review. The next review names it.
            Err(error) if error.is::<Refused>() => {}
            Err(error) => return Err(error),
        }
        self.verdict = None;
        Ok(())
    }

    /// The alert's message, if the next day should have been signed off by now and has not even been run.
    fn unsettled(&self, cx: &Context, run: &Run, now: DateTime<Utc>) -> Option<String> {
        let day = next_day(run, &cx.catalogue);
        let due = self.overdue_since(cx, day, now)?;
        Some(format!("{day} is not signed off; a sign-off was due at {}. The day is not settled yet.", local(cx, due)))
    }

    /// Raises, updates or clears the alert. A new message is delivered, even if the alert has been acknowledged.
    async fn tell(&mut self, cx: &Context, sign_off: Option<i64>, message: Option<String>) -> Result<()> {
        let told = Some((sign_off, message.clone()));
        if self.told == told {
            return Ok(());
        }
        let wanted = message.map(|message| Alert::new(AlertKind::SignOffLate, SUBJECT, message));
        let open = cx.store.read().await?.open_alerts().await?;
        let standing = open.into_iter().map(|open| open.alert).find(|alert| alert.kind == AlertKind::SignOffLate);
        if wanted != standing {
            let now = cx.clock.now();
            let mut tx = cx.store.write().await?;
            // Someone may have signed off while the daemon waited for the lock.
            if tx.last_sign_off().await?.map(|last| last.id) != sign_off {
                return Ok(());
            }
            match wanted {
                Some(alert) if standing.is_some() => tx.remark(&alert, now).await?,
                Some(alert) => tx.raise(&alert, now).await?,
                None => tx.clear(AlertKind::SignOffLate, SUBJECT, now).await?,
            }
            tx.commit().await?;
        }
        self.told = told;
        Ok(())
    }
}

/// Any proposal may change a settled day, if only because its day was settled while it waited.
async fn waiting_proposals(tx: &mut Tx) -> store::Result<Vec<String>> {
    let proposals = tx.proposals().await?;
    let waiting = proposals.iter().filter(|proposal| proposal.stage == Stage::Proposed);
    Ok(waiting.map(|own| format!("{}'s proposal {}, {}, waits for approval.", own.author, own.id, own.name)).collect())
}

/// The alert's message for a run whose sign-off is overdue.
fn unsigned(cx: &Context, run: &Run, last: Option<&SignOff>, due: DateTime<Utc>, objections: &[String]) -> String {
    let day = run.day;
    let due = local(cx, due);
    let mut sentences = vec![match last {
        Some(last) if last.day == day => {
            format!("Corrections that were posted after the sign-off of {day} are in no instruction.")
        }
        // The deadline is that of the first day which waits, so the message names that day too.
        Some(last) if day_after(last.day, &cx.catalogue) < day => {
            let first = day_after(last.day, &cx.catalogue);
            format!("The days from {first} to {day} are not signed off; a sign-off was due at {due}.")
        }
        Some(_) => format!("{day} is not signed off; a sign-off was due at {due}."),
        None => format!("{day} is not signed off, nor is any earlier day."),
    }];
    sentences.extend(objections.iter().take(OBJECTIONS_SHOWN).cloned());
    if objections.is_empty() {
        sentences.push(format!("Nothing stands in the way of `settled sign-off --date {day}`."));
    } else if objections.len() > OBJECTIONS_SHOWN {
        let more = objections.len() - OBJECTIONS_SHOWN;
        sentences.push(format!("And {more} more; see `settled sign-off --dry-run`."));
    }
    sentences.join(" ")
}

fn local(cx: &Context, time: DateTime<Utc>) -> String {
    cx.catalogue.house.local(time).format("%Y-%m-%d %H:%M").to_string()
}
