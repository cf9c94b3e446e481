//! The alerts of failed checks. One stands for as long as a check with its cause has failed.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::checks::{CheckKind, Failure};
use store::Tx;
use store::alerts::{Alert, AlertKind};

/// Incomplete margin has none, since the margin raises an alert for each thing that it lacks.
fn alert_kind(kind: CheckKind) -> Option<AlertKind> {
    match kind {
        CheckKind::UnmatchedTrade => Some(AlertKind::UnmatchedTrade),
        CheckKind::HouseBalance => Some(AlertKind::HouseBalance),
        CheckKind::PriceMove => Some(AlertKind::PriceMove),
        CheckKind::MissingInput => Some(AlertKind::MissingInput),
        CheckKind::LateExercise => Some(AlertKind::LateExercise),
        CheckKind::MarginIncomplete => None,
    }
}

/// Where each day's failure has a cause of its own, the subject has the day, so that one alert cannot hide the next.
fn alert_of(failure: &Failure) -> Option<Alert> {
    let Failure { day, kind, subject, detail } = failure;
    let message = format!("{subject} fails the {kind} check on {day}: {detail}");
    let subject = if kind.has_a_cause_each_day() { format!("{subject} on {day}") } else { subject.clone() };
    Some(Alert::new(alert_kind(*kind)?, subject, message))
}

/// Makes the open alerts those of the checks that have failed. An alert has the evidence of its latest day.
///
/// A missing input gets none while the series' own alert stands for it.
pub async fn update_alerts(tx: &mut Tx, time: DateTime<Utc>) -> Result<()> {
    let mut due = BTreeMap::new();
    for alert in tx.failed_checks().await?.iter().filter_map(|check| alert_of(&check.failure)) {
        due.insert((alert.kind, alert.subject.clone()), alert);
    }
    let open = Vec::from_iter(tx.open_alerts().await?.into_iter().map(|open| open.alert));
    for alert in &open {
        if matches!(alert.kind, AlertKind::SeriesBlocked | AlertKind::SeriesStale | AlertKind::FixingMissing) {
            due.remove(&(AlertKind::MissingInput, alert.subject.clone()));
        }
    }

    let is_of_a_check = |alert: &&Alert| CheckKind::ALL.iter().any(|kind| alert_kind(*kind) == Some(alert.kind));
    for alert in open.iter().filter(is_of_a_check) {
        match due.remove(&(alert.kind, alert.subject.clone())) {
            None => tx.clear(alert.kind, &alert.subject, time).await?,
            Some(now) if now != *alert => tx.remark(&now, time).await?,
            Some(_) => {}
        }
    }
    for alert in due.values() {
        tx.raise(alert, time).await?;
    }
    Ok(())
}
