//! Alerts. One is open for as long as its cause stands, and is not repeated meanwhile.
//! Each step in its life is an event, which the daemon delivers.

use chrono::{DateTime, Utc};
use settle::vocabulary;

use crate::sql::{Row, params};
use crate::{Result, Tx};

vocabulary! {
    pub enum AlertKind {
        RunFailed = "run_failed",
        RunLate = "run_late",
        SeriesBlocked = "series_blocked",
        SeriesStale = "series_stale",
        SeriesStaleTooLong = "series_stale_too_long",
        FixingMissing = "fixing_missing",
        FixingRevised = "fixing_revised",
        FixingJump = "fixing_jump",
        FixingHeld = "fixing_held",
        SeriesUnpriced = "series_unpriced",
        ExerciseCut = "exercise_cut",
        DeliveryFailed = "delivery_failed",
        ValueDisputed = "value_disputed",
        FeedFailing = "feed_failing",
        FileRefused = "file_refused",
        ConfigRefused = "config_refused",
        JobFailing = "job_failing",
        MarginCall = "margin_call",
        MarginCallOverdue = "margin_call_overdue",
        MarginWarning = "margin_warning",
        MarginIncomplete = "margin_incomplete",
        QuotesStale = "quotes_stale",
        FundShortfall = "fund_shortfall",
        UnmatchedTrade = "unmatched_trade",
        HouseBalance = "house_balance",
        PriceMove = "price_move",
        MissingInput = "missing_input",
        LateExercise = "late_exercise",
        SignOffLate = "sign_off_late",
    }
}

vocabulary! {
    pub enum Step {
        Raised = "raised",
        /// Something has happened to the alert, and it is still open.
        Updated = "updated",
        Acknowledged = "acknowledged",
        Cleared = "cleared",
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Alert {
    pub kind: AlertKind,
    /// What it is about: a series, an index, a feed or a file.
    pub subject: String,
    pub message: String,
}

impl Alert {
    /// Each text is kept to one line, as it may reach a mail's header or a log.
    pub fn new(kind: AlertKind, subject: impl ToString, message: impl ToString) -> Self {
        Self { kind, subject: one_line(&subject.to_string()), message: one_line(&message.to_string()) }
    }

    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self { kind: row.word()?, subject: row.take()?, message: row.take()? })
    }
}

fn one_line(text: &str) -> String {
    text.replace(char::is_control, " ")
}

#[derive(Debug, Clone)]
pub struct OpenAlert {
    pub id: i64,
    pub alert: Alert,
    pub raised_at: DateTime<Utc>,
    pub acknowledged_by: Option<String>,
}

#[derive(Debug, Clone)]
pub struct Event {
    /// The id grows in commit order.
    pub id: i64,
    pub alert_id: i64,
    pub step: Step,
    pub time: DateTime<Utc>,
    /// The alert, with the message that it had at the time of the event.
    pub alert: Alert,
    pub cleared_at: Option<DateTime<Utc>>,
}

impl Tx {
    pub async fn open_alerts(&mut self) -> Result<Vec<OpenAlert>> {
        let sql = "select alert_id, kind, subject, message, raised_at, acknowledged_by from alert_log
            where cleared_at is null order by alert_id";
        self.all(sql, params![], |row| {
            Ok(OpenAlert {
                id: row.take()?,
                alert: Alert::read(row)?,
                raised_at: row.take()?,
                acknowledged_by: row.take()?,
            })
        })
        .await
    }

    pub async fn open_subjects(&mut self, kind: AlertKind) -> Result<Vec<String>> {
        let sql = "select subject from alert_log where kind = $1 and cleared_at is null order by alert_id";
        self.all(sql, params![kind.as_str()], |row| row.take()).await
    }

    /// Raises the alert, or brings its message up to date if it is open already.
    pub async fn raise(&mut self, alert: &Alert, now: DateTime<Utc>) -> Result<()> {
        let id = self.next_id("alert_log", "alert_id").await?;
        let sql = "insert into alert_log (alert_id, kind, subject, message, raised_at) values ($1, $2, $3, $4, $5)
            on conflict (kind, subject) where cleared_at is null do update set message = excluded.message
            returning alert_id";
        if self.value::<i64>(sql, params![id, alert.kind.as_str(), &alert.subject, &alert.message, now]).await? == id {
            self.add_event(id, Step::Raised, &alert.message, now).await?;
        }
        Ok(())
    }

    pub async fn clear(&mut self, kind: AlertKind, subject: &str, now: DateTime<Utc>) -> Result<()> {
        self.clear_saying(kind, subject, None, now).await
    }

    /// Clears an alert. A message, if one is given, becomes its last.
    pub async fn clear_saying(
        &mut self,
        kind: AlertKind,
        subject: &str,
        last: Option<&str>,
        now: DateTime<Utc>,
    ) -> Result<()> {
        let sql = "update alert_log set cleared_at = $3, message = coalesce($4, message) where kind = $1 and subject = $2 and cleared_at is null
            returning alert_id, message";
        let read = |row: &mut Row<'_>| Ok((row.take()?, row.take::<String>()?));
        let subject = one_line(subject);
        match self.first(sql, params![kind.as_str(), &subject, now, last], read).await? {
            Some((id, message)) => self.add_event(id, Step::Cleared, &message, now).await,
            None => Ok(()),
        }
    }

    /// Records an open alert's new message as an event, so that it is delivered.
    pub async fn remark(&mut self, alert: &Alert, now: DateTime<Utc>) -> Result<()> {
        let sql = "update alert_log set message = $3 where kind = $1 and subject = $2 and cleared_at is null returning alert_id";
        match self.first(sql, params![alert.kind.as_str(), &alert.subject, &alert.message], |row| row.take()).await? {
            Some(id) => self.add_event(id, Step::Updated, &alert.message, now).await,
            None => Ok(()),
        }
    }

    /// Makes these the open alerts of a kind.
    pub async fn set_alerts(&mut self, kind: AlertKind, alerts: &[Alert], now: DateTime<Utc>) -> Result<()> {
        let open: Vec<_> =
            self.open_alerts().await?.into_iter().map(|open| open.alert).filter(|a| a.kind == kind).collect();
        for gone in open.iter().filter(|open| alerts.iter().all(|alert| alert.subject != open.subject)) {
            self.clear(kind, &gone.subject, now).await?;
        }
        for alert in alerts.iter().filter(|alert| !open.contains(alert)) {
            self.raise(alert, now).await?;
        }
        Ok(())
    }

    /// Acknowledges an alert. It stays open, so that the same cause does not raise it again.
    pub async fn acknowledge(&mut self, open: &OpenAlert, by: &str, now: DateTime<Utc>) -> Result<()> {
        let sql = "update alert_log set acknowledged_at = $2, acknowledged_by = $3 where alert_id = $1";
        self.execute(sql, params![open.id, now, by]).await?;
        self.add_event(open.id, Step::Acknowledged, &one_line(&format!("{} (by {by})", open.alert.message)), now).await
    }

    async fn add_event(&mut self, alert_id: i64, step: Step, message: &str, now: DateTime<Utc>) -> Result<()> {
        let row = params![alert_id, step.as_str(), now, message];
        self.append("alert_events", "event_id", "alert_id, event, happened_at, message", [*row]).await
    }

    pub async fn last_event(&mut self) -> Result<i64> {
        Ok(self.next_id("alert_events", "event_id").await? - 1)
    }

    pub async fn events_after(&mut self, event_id: i64) -> Result<Vec<Event>> {
        let sql = "select e.event_id, e.alert_id, e.event, e.happened_at, a.kind, a.subject, e.message, a.cleared_at
            from alert_events e join alert_log a on a.alert_id = e.alert_id where e.event_id > $1 order by e.event_id";
        self.all(sql, params![event_id], |row| {
            let id = row.take()?;
            let alert_id = row.take()?;
            let step = row.word()?;
            let time = row.take()?;
            Ok(Event { id, alert_id, step, time, alert: Alert::read(row)?, cleared_at: row.take()? })
        })
        .await
    }
}
