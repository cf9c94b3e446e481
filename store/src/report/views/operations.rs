//! The running of the house: files, feeds, alerts and the audit log.

use chrono::{DateTime, Utc};

use crate::alerts::AlertKind;
use crate::report::Type::{Date, Text, Time};
use crate::report::row::report_row;
use crate::report::{Audience, Report};

pub(super) const SOURCES: Report = Report {
    name: "sources",
    view: "sources",
    about: "Each file as it arrived",
    audience: Audience::Staff,
    columns: SourceRow::COLUMNS,
    nullable: &["sheet"],
    dated_by: Some("received_at"),
    order: &["source_id"],
    select: |_| {
        "select s.source_id, s.received_at, s.channel, s.author, s.name, s.sheet, s.format, f.size, s.sha256
        from source_log s
        join files f on f.sha256 = s.sha256"
            .into()
    },
};

report_row! {
    /// One file, sheet or reply as it arrived.
    pub struct SourceRow in SOURCES {
        source_id: i64 as Integer,
        received_at: DateTime<Utc> as Time,
        channel: String as Text,
        author: String as Text,
        name: String as Text,
        sheet: Option<String> as Text,
        format: String as Text,
        size: i64 as Integer,
        sha256: String as Hash,
    }
}

pub(super) const FEEDS: Report = Report {
    name: "feeds",
    view: "feeds",
    about: "How each feed's last pull went",
    audience: Audience::Staff,
    columns: &[
        ("feed", Text),
        ("status", Text),
        ("last_day", Date),
        ("attempted_at", Time),
        ("succeeded_at", Time),
        ("error", Text),
    ],
    nullable: &["last_day", "attempted_at", "succeeded_at", "error"],
    dated_by: None,
    order: &["feed"],
    select: |_| {
        "select feed, case when error is null then 'ok'
            else 'failing' end as status, last_day, attempted_at, succeeded_at, error
        from feed_state"
            .into()
    },
};

pub(super) const ALERTS: Report = Report {
    name: "alerts",
    view: "alerts",
    about: "What needs or needed a person",
    audience: Audience::Staff,
    columns: AlertRow::COLUMNS,
    nullable: &["cleared_at", "acknowledged_at", "acknowledged_by"],
    dated_by: Some("raised_at"),
    order: &["alert_id"],
    select: |_| {
        "select alert_id, kind, subject,
            case when cleared_at is not null then 'cleared' when acknowledged_at is null then 'standing'
                else 'acknowledged' end
                as status,
            raised_at, cleared_at, message, acknowledged_at, acknowledged_by
        from alert_log"
            .into()
    },
};

report_row! {
    /// One alert, open or cleared.
    pub struct AlertRow in ALERTS {
        alert_id: i64 as Integer,
        kind: AlertKind as Text,
        subject: String as Text,
        status: String as Text,
        raised_at: DateTime<Utc> as Time,
        cleared_at: Option<DateTime<Utc>> as Time,
        message: String as Text,
        acknowledged_at: Option<DateTime<Utc>> as Time,
        acknowledged_by: Option<String> as Text,
    }
}

pub(super) const ACTIONS: Report = Report {
    name: "actions",
    view: "actions",
    about: "The audit log: who did what on the page, by the API, and to users",
    audience: Audience::Staff,
    columns: ActionRow::COLUMNS,
    nullable: &[],
    dated_by: Some("time"),
    order: &["action_id"],
    select: |_| "select action_id, time, author, action, outcome, detail from action_log".into(),
};

report_row! {
    /// One line of the audit log.
    pub struct ActionRow in ACTIONS {
        action_id: i64 as Integer,
        time: DateTime<Utc> as Time,
        author: String as Text,
        action: String as Text,
        outcome: String as Text,
        detail: String as Text,
    }
}
