//! The next run and the next sign-off, tried without storing anything. On a large book that takes seconds.

use anyhow::Result;
use chrono::NaiveDate;
use settle::SourceId;
use store::Tx;

use crate::jobs::Context;
use crate::jobs::needs::{Outlook, outlook};
use crate::jobs::sign_off::{Request, Review, review};
use crate::jobs::timetable::next_day;

/// The state of the house that a trial is of.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TrialKey {
    /// The next day to settle.
    pub day: NaiveDate,
    run: Option<i64>,
    sign_off: Option<i64>,
    source: SourceId,
}

impl TrialKey {
    pub async fn now(cx: &Context, tx: &mut Tx) -> Result<Self> {
        let run = tx.last_run().await?;
        let day = match &run {
            Some(run) => next_day(run, &cx.catalogue),
            None => cx.catalogue.clearing_day_on_or_before(cx.today()),
        };
        let sign_off = tx.last_sign_off().await?.map(|sign_off| sign_off.id);
        Ok(Self { day, run: run.map(|run| run.id), sign_off, source: tx.last_source().await? })
    }

    /// Whether only inputs have come between the two. After a run or a sign-off, an old trial would count cash twice.
    pub fn is_same_stage(self, other: Self) -> bool {
        self.day == other.day && self.run == other.run && self.sign_off == other.sign_off
    }
}

/// Each part has what it found, or why it failed.
pub struct Trial {
    pub key: TrialKey,
    pub outlook: Result<Outlook, String>,
    /// None if no run has come since the last sign-off.
    pub review: Option<Result<Review, String>>,
}

impl Trial {
    pub async fn make(cx: &Context, tx: &mut Tx) -> Result<Self> {
        let key = TrialKey::now(cx, tx).await?;
        let in_words = |error: anyhow::Error| format!("{error:#}");
        let signed_run = tx.last_sign_off().await?.map(|sign_off| sign_off.run);
        let outlook = Box::pin(outlook(cx, tx, key.day)).await.map_err(in_words);
        let mut trial = Self { key, outlook, review: None };
        if signed_run < key.run {
            trial.review = Some(Box::pin(review(cx, tx, &Request::default())).await.map_err(in_words));
        }
        Ok(trial)
    }

    /// Why a part of it failed, if one did.
    pub fn failure(&self) -> Option<&String> {
        self.outlook.as_ref().err().or_else(|| self.review.as_ref()?.as_ref().err())
    }

    /// A trial that could not be begun.
    pub fn failed(key: TrialKey, cause: String) -> Self {
        Self { key, outlook: Err(cause.clone()), review: Some(Err(cause)) }
    }
}
