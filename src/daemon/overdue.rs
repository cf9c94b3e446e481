//! Marks each collection as overdue once its deadline has passed, and raises the alerts on what is late.

use std::time::Duration;

use anyhow::Result;
use chrono::NaiveDate;
use settle::bank::overdue_through;

use super::job::Job;
use crate::jobs::Context;
use crate::jobs::bank::overdue;

#[derive(Default)]
pub struct OverdueJob {
    /// The last value date past its deadline, the latest step and the latest alert event when it last looked.
    seen: Option<(NaiveDate, i64, i64)>,
}

impl Job for OverdueJob {
    const FINISHES: bool = true;
    const PAUSE: Duration = Duration::from_secs(1);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let Some(bank) = cx.catalogue.bank() else { return Ok(()) };
        let now = cx.clock.now();
        let through = overdue_through(cx.catalogue.house.local(now), bank.collect_by);
        let mut tx = cx.store.read().await?;
        let known = Some((through, tx.last_instruction_step().await?, tx.tips().await?.alert_event));
        drop(tx);
        if self.seen != known {
            overdue::mark(cx, now).await?;
            self.seen = known;
        }
        Ok(())
    }
}
