//! Alerts. One is open for as long as its cause stands, and is not repeated meanwhile.
//! Each step in its life is an event, which the daemon delivers.

mod journal;

use chrono::{DateTime, Utc};
use settle::vocabulary;

use crate::sql::{Row, params};
use crate::{Result, Tx};
pub(crate) use journal::Journal;
use journal::{Change, UNNUMBERED};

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
        IndexEnds = "index_ends",
        CalendarEnds = "calendar_ends",
        ExerciseCut = "exercise_cut",
        DeliveryFailed = "delivery_failed",
        InputUnposted = "input_unposted",
        FailureWithoutTrade = "failure_without_trade",
        NettingBroken = "netting_broken",
        ValueDisputed = "value_disputed",
        FeedFailing = "feed_failing",
        FileRefused = "file_refused",
        ConfigRefused = "config_refused",
        JobFailing = "job_failing",
        MarginCall = "margin_call",
        MarginCallOverdue = "margin_call_overdue",
        MarginBreach = "margin_breach",
        DeficitUncalled = "deficit_uncalled",
        MarginWarning = "margin_warning",
        MarginIncomplete = "margin_incomplete",
        QuotesStale = "quotes_stale",
        FundShortfall = "fund_shortfall",
        UnmatchedTrade = "unmatched_trade",
        HouseBalance = "house_balance",
        PriceMove = "price_move",
        MissingInput = "missing_input",
        LateExercise = "late_exercise",
        OptionUninstructed = "option_uninstructed",
        OptionLapsed = "option_lapsed",
        SignOffLate = "sign_off_late",
        ActionConflict = "action_conflict",
        CouponOwed = "coupon_owed",
        FileCutOff = "file_cut_off",
        FileChanged = "file_changed",
        BankAccountChanged = "bank_account_changed",
        InstructionUnsent = "instruction_unsent",
        CollectionOverdue = "collection_overdue",
        PaymentRejected = "payment_rejected",
        PaymentUnbooked = "payment_unbooked",
        StatementGap = "statement_gap",
        StatementConflict = "statement_conflict",
        BankEntryUnconfirmed = "bank_entry_unconfirmed",
        BankEntryUnmatched = "bank_entry_unmatched",
        PaymentReversed = "payment_reversed",
        PaymentMayDouble = "payment_may_double",
        MemberInDefault = "member_in_default",
        DefaultOpen = "default_open",
        ClientBalanceLeft = "client_balance_left",
        DefaulterPositionGrew = "defaulter_position_grew",
        DefaulterCollateralFell = "defaulter_collateral_fell",
        PositionTerminated = "position_terminated",
        TransferUnsound = "transfer_unsound",
        TransferVoid = "transfer_void",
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
    /// It may be zero within the transaction that raises the alert.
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

const EVENTS: &str = "select e.event_id, e.alert_id, e.event, e.happened_at, a.kind, a.subject, e.message, a.cleared_at
    from alert_events e join alert_log a on a.alert_id = e.alert_id";

impl Event {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        let id = row.take()?;
        let alert_id = row.take()?;
        let step = row.word()?;
        let time = row.take()?;
        Ok(Self { id, alert_id, step, time, alert: Alert::read(row)?, cleared_at: row.take()? })
    }
}

impl Tx {
    pub async fn open_alerts(&mut self) -> Result<Vec<OpenAlert>> {
        let sql = "select alert_id, kind, subject, message, raised_at, acknowledged_by from alert_log
            where cleared_at is null order by alert_id";
        let mut open = self
            .all(sql, params![], |row| {
                Ok(OpenAlert {
                    id: row.take()?,
                    alert: Alert::read(row)?,
                    raised_at: row.take()?,
                    acknowledged_by: row.take()?,
                })
            })
            .await?;
        if let Some(journal) = self.deferred_alerts() {
            journal.apply(&mut open);
        }
        Ok(open)
    }

    pub async fn open_subjects(&mut self, kind: AlertKind) -> Result<Vec<String>> {
        if self.deferred_alerts().is_some() {
            let open = self.open_alerts().await?.into_iter().map(|open| open.alert);
            return Ok(open.filter(|alert| alert.kind == kind).map(|alert| alert.subject).collect());
        }
        let sql = "select subject from alert_log where kind = $1 and cleared_at is null order by alert_id";
        self.all(sql, params![kind.as_str()], |row| row.take()).await
    }

    /// Raises the alert, or brings its message up to date if it is open already.
    pub async fn raise(&mut self, alert: &Alert, now: DateTime<Utc>) -> Result<()> {
        self.change_alert(Change::Raise(alert.clone()), now).await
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
        self.change_alert(
            Change::Clear { kind, subject: one_line(subject), last_message: last.map(str::to_owned) },
            now,
        )
        .await
    }

    /// Records an open alert's new message as an event, so that it is delivered.
    pub async fn remark(&mut self, alert: &Alert, now: DateTime<Utc>) -> Result<()> {
        self.change_alert(Change::Remark(alert.clone()), now).await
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
        self.lock_calls().await?;
        let mut id = open.id;
        if id == UNNUMBERED {
            let sql = "select max(alert_id) from alert_log where kind = $1 and subject = $2";
            id = self.value(sql, params![open.alert.kind.as_str(), &open.alert.subject]).await?;
        }
        let sql = "update alert_log set acknowledged_at = $2, acknowledged_by = $3 where alert_id = $1";
        self.execute(sql, params![id, now, by]).await?;
        self.add_event(id, Step::Acknowledged, &one_line(&format!("{} (by {by})", open.alert.message)), now).await
    }

    /// The alerts that this transaction has raised, updated or cleared so far, in order.
    pub fn alert_steps(&self) -> &[(Step, Alert)] {
        match &self.writer {
            Some(writer) => &writer.calls.alerts.steps,
            None => &[],
        }
    }

    fn deferred_alerts(&self) -> Option<&Journal> {
        self.writer.as_ref().map(|writer| &writer.calls.alerts).filter(|journal| journal.has_deferred())
    }

    /// Writes a change, or defers it if the transaction does not have the call lock yet.
    async fn change_alert(&mut self, change: Change, now: DateTime<Utc>) -> Result<()> {
        let message = self.open_message(change.about()).await?;
        if message.is_none() && !matches!(change, Change::Raise(_)) {
            return Ok(());
        }
        if let Some(writer) = &mut self.writer {
            writer.calls.alerts.steps.extend(change.step(message.as_deref()));
            if !writer.calls.is_locked {
                writer.calls.alerts.deferred.push((change, now));
                return Ok(());
            }
        }
        self.write_alert(&change, now).await
    }

    /// An alert's message, if it is open as this transaction sees it.
    async fn open_message(&mut self, (kind, subject): (AlertKind, &str)) -> Result<Option<String>> {
        match self.deferred_alerts().and_then(|journal| journal.latest((kind, subject))) {
            Some(Change::Raise(alert) | Change::Remark(alert)) => return Ok(Some(alert.message.clone())),
            Some(Change::Clear { .. }) => return Ok(None),
            None => {}
        }
        let sql = "select message from alert_log where kind = $1 and subject = $2 and cleared_at is null";
        self.first(sql, params![kind.as_str(), subject], |row| row.take()).await
    }

    pub(crate) async fn write_deferred_alerts(&mut self) -> Result<()> {
        let Some(writer) = &mut self.writer else { return Ok(()) };
        for (change, time) in std::mem::take(&mut writer.calls.alerts.deferred) {
            self.write_alert(&change, time).await?;
        }
        Ok(())
    }

    /// Another transaction may have made the same change since this one was deferred. Then it adds no event.
    async fn write_alert(&mut self, change: &Change, now: DateTime<Utc>) -> Result<()> {
        match change {
            Change::Raise(alert) => {
                let id = self.next_id("alert_log", "alert_id").await?;
                let sql =
                    "insert into alert_log (alert_id, kind, subject, message, raised_at) values ($1, $2, $3, $4, $5)
                    on conflict (kind, subject) where cleared_at is null do update set message = excluded.message
                    returning alert_id";
                let row = params![id, alert.kind.as_str(), &alert.subject, &alert.message, now];
                if self.value::<i64>(sql, row).await? == id {
                    self.add_event(id, Step::Raised, &alert.message, now).await?;
                }
            }
            Change::Remark(alert) => {
                let sql = "update alert_log set message = $3 where kind = $1 and subject = $2 and cleared_at is null
                    returning alert_id";
                let row = params![alert.kind.as_str(), &alert.subject, &alert.message];
                if let Some(id) = self.first(sql, row, |row| row.take()).await? {
                    self.add_event(id, Step::Updated, &alert.message, now).await?;
                }
            }
            Change::Clear { kind, subject, last_message } => {
                let sql = "update alert_log set cleared_at = $3, message = coalesce($4, message)
                    where kind = $1 and subject = $2 and cleared_at is null returning alert_id, message";
                let row = params![kind.as_str(), subject, now, last_message.as_deref()];
                let read = |row: &mut Row<'_>| Ok((row.take()?, row.take::<String>()?));
                if let Some((id, message)) = self.first(sql, row, read).await? {
                    self.add_event(id, Step::Cleared, &message, now).await?;
                }
            }
        }
        Ok(())
    }

    async fn add_event(&mut self, alert_id: i64, step: Step, message: &str, now: DateTime<Utc>) -> Result<()> {
        let row = params![alert_id, step.as_str(), now, message];
        self.append("alert_events", "event_id", "alert_id, event, happened_at, message", [*row]).await
    }

    pub async fn last_event(&mut self) -> Result<i64> {
        self.lock_calls().await?;
        Ok(self.next_id("alert_events", "event_id").await? - 1)
    }

    pub async fn events_after(&mut self, event_id: i64) -> Result<Vec<Event>> {
        self.lock_calls().await?;
        let sql = format!("{EVENTS} where e.event_id > $1 order by e.event_id");
        self.all(&sql, params![event_id], Event::read).await
    }

    /// The last `count` steps of one alert, oldest first.
    pub async fn last_events_of(&mut self, alert_id: i64, count: u32) -> Result<Vec<Event>> {
        let sql = format!("{EVENTS} where e.alert_id = $1 order by e.event_id desc limit {count}");
        let mut events = self.all(&sql, params![alert_id], Event::read).await?;
        events.reverse();
        Ok(events)
    }
}
