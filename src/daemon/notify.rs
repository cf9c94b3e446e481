//! Delivers alerts to one target: in order, and at least once.

use std::time::Duration;

use anyhow::{Result, anyhow};
use chrono::{DateTime, Utc};
use ingest::http::Client;
use lettre::message::header::ContentType;
use lettre::{AsyncTransport, Message, Tokio1Executor};
use serde_json::json;
use store::alerts::{Event, Step};
use store::cursors::Cursor;
use tracing::info;

use super::job::Job;
use super::webhook::{self, TIMEOUT};
use crate::config::{Channel, Mail, Target, Webhook};
use crate::jobs::Context;

pub struct Notifier {
    target: Target,
    client: Client,
    started_at: DateTime<Utc>,
}

impl Job for Notifier {
    const FINISHES: bool = false;
    const PAUSE: Duration = Duration::from_millis(20);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let name = self.target.cursor();
        let mut tx = cx.store.read().await?;
        let stored = tx.cursor(&name).await?;
        let mut cursor = stored.unwrap_or(Cursor { position: 0, since: self.started_at });
        let events = tx.events_after(cursor.position).await?;
        drop(tx);
        let mut outcome = Ok(());
        for event in &events {
            // A new target hears what is still open, but not the history.
            let is_news = event.cleared_at.is_none_or(|time| time >= cursor.since);
            if is_news && (self.target.kinds.is_empty() || self.target.kinds.contains(&event.alert.kind)) {
                outcome = self.deliver(cx, event).await;
            }
            if outcome.is_err() {
                break;
            }
            cursor.position = event.id;
        }
        if stored.is_none_or(|stored| stored.position < cursor.position) {
            let mut tx = cx.store.write().await?;
            tx.save_cursor(&name, cursor).await?;
            tx.commit().await?;
        }
        outcome
    }
}

impl Notifier {
    pub fn new(target: Target, client: Client, started_at: DateTime<Utc>) -> Self {
        Self { target, client, started_at }
    }

    async fn deliver(&self, cx: &Context, event: &Event) -> Result<()> {
        // An alert can be updated many times, so the id of an update includes the event's number.
        let number = if event.step == Step::Updated { format!("-{}", event.id) } else { String::new() };
        let id = format!("alert-{}-{}{number}", event.alert_id, event.step);
        let time = webhook::time(cx, event.time);
        match self.target.open()? {
            Channel::Webhook(hook) => self.post(hook, &id, &time, event).await?,
            Channel::Mail(mail) => send(*mail, &id, &time, event).await?,
        }
        info!(id, kind = %event.alert.kind, subject = event.alert.subject, "delivered");
        Ok(())
    }

    async fn post(&self, hook: Webhook, id: &str, time: &str, event: &Event) -> Result<()> {
        let Event { alert_id, step, alert, .. } = event;
        let body = json!({
            "id": id, "alert_id": alert_id, "event": step.as_str(), "kind": alert.kind.as_str(),
            "subject": alert.subject, "message": alert.message, "time": time,
        });
        webhook::post(&self.client, hook, id, body, &format!("{}: {}", headline(event), alert.message)).await
    }
}

fn headline(event: &Event) -> String {
    let step = if event.step == Step::Raised { String::new() } else { format!(" {}", event.step) };
    format!("Alert {}{step}, {}", event.alert_id, event.alert.kind)
}

async fn send(Mail { server, from, to }: Mail, id: &str, time: &str, event: &Event) -> Result<()> {
    // With the time in it, another house's alert of the same number is not taken for a repeat.
    let message_id = format!("<{id}.{}@{}>", event.time.timestamp_micros(), from.email.domain());
    let subject = format!("[settled] {}: {}", headline(event), event.alert.subject);
    let builder = Message::builder().from(from).subject(subject).message_id(Some(message_id));
    let builder = to.into_iter().fold(builder, |builder, to| builder.to(to)).header(ContentType::TEXT_PLAIN);
    let message = builder.body(format!("{}\n\n{} at {time}\nId: {id}\n", event.alert.message, event.step))?;
    let server = server.build::<Tokio1Executor>();
    tokio::time::timeout(TIMEOUT, server.send(message)).await.map_err(|_| anyhow!("the mail server timed out"))??;
    Ok(())
}
