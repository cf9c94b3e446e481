//! Delivers alerts to one target: in order, and at least once.

use std::time::Duration;

use anyhow::{Result, anyhow};
use base64::Engine;
use base64::prelude::BASE64_STANDARD;
use chrono::{DateTime, SecondsFormat, Utc};
use hmac::{Hmac, KeyInit, Mac};
use ingest::http::Client;
use lettre::message::header::ContentType;
use lettre::{AsyncTransport, Message, Tokio1Executor};
use serde_json::json;
use sha2::Sha256;
use store::alerts::{Event, Step};
use store::cursors::Cursor;
use tracing::info;

use super::job::Job;
use crate::config::{Channel, Mail, Target, Webhook};
use crate::jobs::Context;

const TIMEOUT: Duration = Duration::from_secs(15);
const LONGEST_WAIT: Duration = Duration::from_secs(300);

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
        let time = event.time.with_timezone(&cx.catalogue.house.zone).to_rfc3339_opts(SecondsFormat::Secs, false);
        match self.target.open()? {
            Channel::Webhook(webhook) => self.post(webhook, &id, &time, event).await?,
            Channel::Mail(mail) => send(*mail, &id, &time, event).await?,
        }
        info!(id, kind = %event.alert.kind, subject = event.alert.subject, "delivered");
        Ok(())
    }

    async fn post(&self, webhook: Webhook, id: &str, time: &str, event: &Event) -> Result<()> {
        let Event { alert_id, step, alert, .. } = event;
        let body = if webhook.is_slack {
            // Slack would read <!channel> in a file's name as a call to everyone.
            let text = format!("{}: {}", headline(event), alert.message);
            json!({ "text": text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;"), "mrkdwn": false })
        } else {
            json!({
                "id": id, "alert_id": alert_id, "event": step.as_str(), "kind": alert.kind.as_str(),
                "subject": alert.subject, "message": alert.message, "time": time,
            })
        };
        let body = body.to_string();
        // This is the real time and not the house's clock, because the receiver compares it with its own.
        let sent_at = Utc::now().timestamp();
        let mut headers = vec![("webhook-id", id.to_owned()), ("webhook-timestamp", sent_at.to_string())];
        if let Some(key) = &webhook.signing_key {
            headers.push(("webhook-signature", signature(key, id, sent_at, &body)?));
        }
        let posted = self.client.post(webhook.url, &headers, body, TIMEOUT).await;
        if let Some(wait) = posted.as_ref().err().and_then(|failure| failure.retry_after) {
            tokio::time::sleep(wait.min(LONGEST_WAIT)).await;
        }
        Ok(posted?)
    }
}

fn headline(event: &Event) -> String {
    let step = if event.step == Step::Raised { String::new() } else { format!(" {}", event.step) };
    format!("Alert {}{step}, {}", event.alert_id, event.alert.kind)
}

/// As the Standard Webhooks specification has it.
fn signature(key: &[u8], id: &str, sent_at: i64, body: &str) -> Result<String> {
    let mac = Hmac::<Sha256>::new_from_slice(key)?.chain_update(format!("{id}.{sent_at}.{body}"));
    Ok(format!("v1,{}", BASE64_STANDARD.encode(mac.finalize().into_bytes())))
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

#[cfg(test)]
mod tests {
    use super::*;

    /// Worked with `printf 'alert-7-raised.1700000000.{}' | openssl dgst -sha256 -hmac made-up -binary | base64`.
    #[test]
    fn the_signature_covers_the_id_the_time_and_the_body() {
        assert_eq!(
            signature(b"made-up", "alert-7-raised", 1_700_000_000, "{}").unwrap(),
            "v1,gJJ8UIa0ePGVoBhvN78KPiB6wZX4+u5dtD7w0cKD3jM="
        );
    }
}
