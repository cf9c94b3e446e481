//! Delivers alerts to one target: in order, and at least once.

use std::collections::BTreeSet;
use std::time::Duration;

use anyhow::{Result, anyhow};
use chrono::{DateTime, Utc};
use ingest::http::Client;
use lettre::message::header::ContentType;
use lettre::{AsyncTransport, Message, Tokio1Executor};
use serde_json::json;
use store::Store;
use store::alerts::{Alert, Event, Step};
use store::cursors::Cursor;
use tokio::sync::watch;
use tokio::task::JoinSet;
use tracing::info;

use super::job::Job;
use super::unstored::Notice;
use super::webhook::{self, TIMEOUT};
use crate::config::{Channel, Mail, Target};
use crate::jobs::Context;
use crate::jobs::alerts::call_of;

pub struct Notifier {
    target: Target,
    client: Client,
    started_at: DateTime<Utc>,
    /// The last event that this notifier has dealt with. The stored cursor may be behind it.
    position: i64,
    /// The cursor is stored on the side, so that no alert waits for the turn to write.
    saving: JoinSet<store::Result<()>>,
    unstored: watch::Receiver<Vec<Notice>>,
    /// The ids of the standing notices that the target has had.
    told: BTreeSet<String>,
}

/// One message to a target.
struct Delivery<'a> {
    id: String,
    /// It is `None` for a breach that is not yet stored.
    alert_id: Option<i64>,
    event: &'a str,
    headline: String,
    time: DateTime<Utc>,
    alert: &'a Alert,
    /// Where the page shows it.
    path: String,
}

impl<'a> Delivery<'a> {
    fn of_event(event: &'a Event) -> Self {
        // An alert can be updated many times, so the id of an update includes the event's number.
        let number = if event.step == Step::Updated { format!("-{}", event.id) } else { String::new() };
        let step = if event.step == Step::Raised { String::new() } else { format!(" {}", event.step) };
        let path = match call_of(&event.alert) {
            Some(call) => format!("/call?id={call}"),
            None => format!("/alert?id={}", event.alert_id),
        };
        Self {
            id: format!("alert-{}-{}{number}", event.alert_id, event.step),
            alert_id: Some(event.alert_id),
            event: event.step.as_str(),
            headline: format!("Alert {}{step}, {}", event.alert_id, event.alert.kind),
            time: event.time,
            alert: &event.alert,
            path,
        }
    }

    fn of_notice(Notice { id, time, alert }: &'a Notice) -> Self {
        let headline = format!("Not yet stored, {}", alert.kind);
        Self {
            id: id.clone(),
            alert_id: None,
            event: "unstored",
            headline,
            time: *time,
            alert,
            path: "/margin".to_owned(),
        }
    }
}

impl Job for Notifier {
    const FINISHES: bool = false;
    const PAUSE: Duration = Duration::from_millis(20);

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let told = self.tell_unstored(cx).await;
        self.deliver_events(cx).await.and(told)
    }
}

impl Notifier {
    pub fn new(
        target: Target,
        client: Client,
        started_at: DateTime<Utc>,
        unstored: watch::Receiver<Vec<Notice>>,
    ) -> Self {
        Self { target, client, started_at, position: 0, saving: JoinSet::new(), unstored, told: BTreeSet::new() }
    }

    async fn tell_unstored(&mut self, cx: &Context) -> Result<()> {
        let notices = self.unstored.borrow().clone();
        self.told.retain(|id| notices.iter().any(|notice| notice.id == *id));
        for notice in &notices {
            if self.wants(&notice.alert) && !self.told.contains(&notice.id) {
                self.deliver(cx, Delivery::of_notice(notice)).await?;
                self.told.insert(notice.id.clone());
            }
        }
        Ok(())
    }

    async fn deliver_events(&mut self, cx: &Context) -> Result<()> {
        let saved = self.saving.try_join_next();
        let name = self.target.cursor();
        let mut tx = cx.store.read().await?;
        let stored = tx.cursor(&name).await?;
        let since = stored.map_or(self.started_at, |stored| stored.since);
        self.position = self.position.max(stored.map_or(0, |stored| stored.position));
        let events = tx.events_after(self.position).await?;
        drop(tx);
        let mut outcome = Ok(());
        for event in &events {
            // A new target hears what is still open, but not the history.
            let is_news = event.cleared_at.is_none_or(|time| time >= since);
            if is_news && self.wants(&event.alert) {
                outcome = self.deliver(cx, Delivery::of_event(event)).await;
            }
            if outcome.is_err() {
                break;
            }
            self.position = event.id;
        }
        if self.saving.is_empty() && stored.is_none_or(|stored| stored.position < self.position) {
            self.saving.spawn(save_cursor(cx.store.clone(), name, Cursor { position: self.position, since }));
        }
        if let Some(saved) = saved {
            saved??;
        }
        outcome
    }

    fn wants(&self, alert: &Alert) -> bool {
        self.target.kinds.is_empty() || self.target.kinds.contains(&alert.kind)
    }

    async fn deliver(&self, cx: &Context, delivery: Delivery<'_>) -> Result<()> {
        let Delivery { id, alert_id, event, headline, alert, .. } = &delivery;
        let time = webhook::time(cx, delivery.time);
        let link = self.target.link_to(&delivery.path);
        match self.target.open()? {
            Channel::Webhook(hook) => {
                let mut body = json!({
                    "id": id, "alert_id": alert_id, "event": event, "kind": alert.kind.as_str(),
                    "subject": alert.subject, "message": alert.message, "time": time,
                });
                let mut in_words = format!("{headline}: {}", alert.message);
                if let Some(link) = link {
                    in_words += &format!("\n{link}");
                    body["url"] = link.into();
                }
                webhook::post(&self.client, hook, id, body, &in_words).await?;
            }
            Channel::Mail(mail) => send(*mail, &delivery, &time, link).await?,
        }
        info!(id, kind = %alert.kind, subject = alert.subject, "delivered");
        Ok(())
    }
}

async fn save_cursor(store: Store, name: String, cursor: Cursor) -> store::Result<()> {
    let mut tx = store.write_calls().await?;
    tx.save_cursor(&name, cursor).await?;
    tx.commit().await
}

async fn send(
    Mail { server, from, to }: Mail,
    delivery: &Delivery<'_>,
    time: &str,
    link: Option<String>,
) -> Result<()> {
    let Delivery { id, event, headline, alert, .. } = delivery;
    // With the time in it, another house's alert of the same number is not taken for a repeat.
    let message_id = format!("<{id}.{}@{}>", delivery.time.timestamp_micros(), from.email.domain());
    let subject = format!("[settled] {headline}: {}", alert.subject);
    let builder = Message::builder().from(from).subject(subject).message_id(Some(message_id));
    let builder = to.into_iter().fold(builder, |builder, to| builder.to(to)).header(ContentType::TEXT_PLAIN);
    let link = link.map(|link| format!("{link}\n\n")).unwrap_or_default();
    let message = builder.body(format!("{}\n\n{link}{event} at {time}\nId: {id}\n", alert.message))?;
    let server = server.build::<Tokio1Executor>();
    tokio::time::timeout(TIMEOUT, server.send(message)).await.map_err(|_| anyhow!("the mail server timed out"))??;
    Ok(())
}
