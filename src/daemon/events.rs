//! Tells one webhook of each run and sign-off that it has asked for: in order, and at least once.

use std::sync::Arc;

use anyhow::{Context as _, Result, bail};
use chrono::{DateTime, Utc};
use ingest::http::Client;
use serde_json::json;
use store::Tx;
use store::cursors::Cursor;
use store::report::{Cell, Filter, Report, ReportRow, RunRow};
use store::runs::Run;
use store::sign_offs::SignOff;
use tracing::info;

use super::job::Job;
use super::outbox::sign_offs::folder_name;
use super::{readers, webhook};
use crate::config::{Channel, Config, EventKind, Target};
use crate::jobs::Context;
use crate::report::json_object;

struct Event {
    kind: EventKind,
    /// No other event has it, even after a restore.
    id: String,
    time: DateTime<Utc>,
    /// The run's or the sign-off's row in its report.
    report: &'static Report,
    row: Vec<Cell>,
    in_words: String,
}

impl Event {
    async fn of_run(cx: &Context, tx: &mut Tx, run: &Run) -> Result<Self> {
        let filter = Filter { run: Some(run.id), ..Filter::default() };
        let row = tx.rows(RunRow::REPORT, &filter, &cx.catalogue.house).await?.pop();
        Ok(Self {
            kind: EventKind::RunFinished,
            id: format!("{}-run-{}-{}", run.day, run.id, run.finished_at.timestamp_micros()),
            time: run.finished_at,
            report: RunRow::REPORT,
            row: row.context("a run is missing from its report")?,
            in_words: format!("Run {} settled {}: {}", run.id, run.day, run.status),
        })
    }

    async fn of_sign_off(tx: &mut Tx, sign_off: &SignOff) -> Result<Self> {
        let report = Report::named("sign-offs").context("a report is missing")?;
        let mut row = None;
        tx.report_of_sign_off(report, sign_off.id, |cells| {
            row = Some(cells);
            anyhow::Ok(())
        })
        .await?;
        Ok(Self {
            kind: EventKind::DaySignedOff,
            id: folder_name(tx, sign_off).await?,
            time: sign_off.signed_at,
            report,
            row: row.context("a sign-off is missing from its report")?,
            in_words: format!("Sign-off {} of {}, by {}", sign_off.id, sign_off.day, sign_off.signed_by),
        })
    }
}

pub struct EventNotifier {
    target: Target,
    config: Arc<Config>,
    client: Client,
}

impl Job for EventNotifier {
    const FINISHES: bool = false;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        while let Some((event, cursor)) = self.next(cx).await? {
            self.deliver(cx, &event).await?;
            let mut tx = cx.store.write().await?;
            let moved = Cursor { position: cursor.position + 1, ..cursor };
            tx.save_cursor(&self.target.event_cursor(event.kind), moved).await?;
            tx.commit().await?;
        }
        Ok(())
    }
}

impl EventNotifier {
    pub fn new(target: Target, config: Arc<Config>, client: Client) -> Self {
        Self { target, config, client }
    }

    /// None if the target has not asked for this kind.
    async fn cursor(&self, cx: &Context, kind: EventKind) -> Result<Option<Cursor>> {
        if !self.target.events().contains(&kind) {
            return Ok(None);
        }
        Ok(Some(readers::cursor(cx, &self.config, &self.target.event_cursor(kind)).await?))
    }

    /// The oldest event that the target lacks, with the cursor that stands before it.
    async fn next(&self, cx: &Context) -> Result<Option<(Event, Cursor)>> {
        let runs = self.cursor(cx, EventKind::RunFinished).await?;
        let sign_offs = self.cursor(cx, EventKind::DaySignedOff).await?;
        let mut tx = cx.store.read().await?;
        // A sign-off comes after the run that it passed, and before any later run.
        if let Some(cursor) = sign_offs
            && let Some(sign_off) = tx.sign_off(cursor.position + 1).await?
            && runs.is_none_or(|runs| sign_off.run <= runs.position)
        {
            return Ok(Some((Event::of_sign_off(&mut tx, &sign_off).await?, cursor)));
        }
        if let Some(cursor) = runs
            && let Some(run) = tx.run(cursor.position + 1).await?
        {
            return Ok(Some((Event::of_run(cx, &mut tx, &run).await?, cursor)));
        }
        Ok(None)
    }

    async fn deliver(&self, cx: &Context, event: &Event) -> Result<()> {
        let Channel::Webhook(hook) = self.target.open()? else { bail!("only a webhook can be sent events") };
        let body = json!({
            "id": event.id,
            "event": event.kind.as_str(),
            "time": webhook::time(cx, event.time),
            "data": json_object(event.report.columns, &event.row, cx.catalogue.house.zone),
        });
        webhook::post(&self.client, hook, &event.id, body, &event.in_words).await?;
        info!(id = event.id, event = %event.kind, "delivered");
        Ok(())
    }
}
