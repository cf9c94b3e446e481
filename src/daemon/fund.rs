//! Keeps the default fund: the day's stress after each run, a notice when one falls due, and alerts on a shortfall.

use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use chrono::NaiveDate;
use settle::SourceId;
use settle::calendar::LATEST_DAY;
use store::alerts::AlertKind;
use tracing::{info, warn};

use super::job::Job;
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::fund::Fund;

pub struct FundJob {
    config: Arc<Config>,
    /// The run whose book has been stressed.
    stressed: i64,
    /// The day, the newest source and the day of the notice when the shortfalls were last worked out.
    judged: Option<(NaiveDate, SourceId, Option<NaiveDate>)>,
}

impl FundJob {
    pub fn new(config: Arc<Config>) -> Self {
        Self { config, stressed: 0, judged: None }
    }
}

impl Job for FundJob {
    const FINISHES: bool = true;
    const PAUSE: Duration = Duration::from_secs(2);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let mut tx = cx.store.read().await?;
        let funds = &self.config.funds;
        let today = cx.today();
        let mut notified = tx.notice(today, LATEST_DAY).await?.first().map(|own| own.date);
        if !funds.is_configured && notified.is_none() {
            return Ok(());
        }
        let Some(run) = tx.last_run().await? else {
            return Ok(());
        };
        if self.stressed != run.id {
            let fund = Fund::open(cx, funds, &mut tx, None).await?;
            let results = fund.stress(&mut tx, &funds.stress).await?;
            for gap in &results.gaps {
                warn!(gap, "the stress test lacks something");
            }
            let mut writing = cx.store.write().await?;
            writing.set_stress(run.day, &results.stressed).await?;
            fund.store_deposits_left(&mut writing).await?;
            writing.commit().await?;
            // The first notice is given at once; later ones on their days, or as soon after as a run comes.
            if fund.rules.notice_by(run.day, fund.calendar).is_some_and(|(day, _)| notified < Some(day))
                && !results.stressed.is_empty()
            {
                let mut writing = cx.store.write().await?;
                let notice = fund.contributions(&mut writing).await?;
                writing.set_notice(run.day, &notice).await?;
                writing.commit().await?;
                info!(day = %run.day, "notified the fund's contributions");
                notified = Some(run.day);
            }
            self.stressed = run.id;
            self.judged = None;
            tx = cx.store.read().await?;
        }
        let known = Some((today, tx.last_source().await?, notified));
        if self.judged != known {
            let alerts = Fund::open(cx, funds, &mut tx, Some(today)).await?.shortfalls(&mut tx).await?;
            let mut writing = cx.store.write().await?;
            writing.set_alerts(AlertKind::FundShortfall, &alerts, cx.clock.now()).await?;
            writing.commit().await?;
            self.judged = known;
        }
        Ok(())
    }
}
