//! How the house stands: what `settled status` prints, and `/api/v1/status` gives as data.

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use store::Tx;
use store::alerts::OpenAlert;
use store::feeds::FeedState;
use store::runs::Run;

use super::Context;
use super::bank::standing::{self, AtTheBank};
use super::day_steps::{self, DaySteps, Trial, TrialKey};
use super::needs::{Outlook, outlook};
use super::sign_off::{self, Review};
use super::timetable::Plan;
use crate::config::{Config, SignOffPolicy};

pub struct Status {
    pub last_run: Option<Run>,
    pub coming: ComingRun,
    /// What a sign-off would do. It is `None` until a day is settled.
    pub review: Option<Review>,
    pub bank: Option<AtTheBank>,
    pub feeds: Vec<FeedStatus>,
    /// The open alerts that nobody has acknowledged.
    pub standing: Vec<OpenAlert>,
    pub acknowledged: Vec<OpenAlert>,
}

pub struct ComingRun {
    pub day: NaiveDate,
    /// It is `None` if the daemon runs on no schedule.
    pub plan: Option<Plan>,
    pub outlook: Outlook,
}

pub struct FeedStatus {
    pub name: String,
    pub state: FeedState,
    pub next_pull: Option<DateTime<Utc>>,
}

impl ComingRun {
    /// The run for `day`, or else for the next day to settle.
    pub async fn find(cx: &Context, tx: &mut Tx, config: &Config, day: Option<NaiveDate>) -> Result<Self> {
        let day = day.unwrap_or(TrialKey::now(cx, tx).await?.day);
        let plan = Plan::of(day, &config.daemon, &cx.catalogue);
        Ok(Self { day, plan, outlook: Box::pin(outlook(cx, tx, day)).await? })
    }
}

impl Status {
    /// It tries the coming run and the sign-off, which takes seconds on a large book.
    pub async fn find(cx: &Context, tx: &mut Tx, config: &Config, day: Option<NaiveDate>) -> Result<Self> {
        let last_run = tx.last_run().await?;
        let coming = ComingRun::find(cx, tx, config, day).await?;
        let mut review = None;
        if last_run.is_some() {
            review = Some(Box::pin(sign_off::review(cx, tx, &sign_off::Request::default())).await?);
        }
        let bank = standing::summary(cx, tx).await?;
        let mut feeds = Vec::new();
        for (feed, schedule) in config.pulled_feeds() {
            let state = tx.feed_state(&feed.name).await?;
            let next_pull = schedule.after(cx.clock.now(), cx.catalogue.house.zone);
            feeds.push(FeedStatus { name: feed.name.clone(), state, next_pull });
        }
        let (standing, acknowledged) =
            tx.open_alerts().await?.into_iter().partition(|open| open.acknowledged_by.is_none());
        Ok(Self { last_run, coming, review, bank, feeds, standing, acknowledged })
    }

    /// The day's steps, from the trials that are already made. The status must be that of the next day to settle.
    pub async fn into_steps(
        self,
        cx: &Context,
        tx: &mut Tx,
        config: &Config,
        policy: &SignOffPolicy,
    ) -> Result<DaySteps> {
        let key = TrialKey::now(cx, tx).await?;
        let trial = Trial { key, outlook: Ok(self.coming.outlook), review: self.review.map(Ok) };
        day_steps::find(cx, tx, &config.daemon, policy, Some(&trial)).await
    }
}
