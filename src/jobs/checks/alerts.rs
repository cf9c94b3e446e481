//! The alerts of failed checks. One stands for as long as a check with its cause has failed.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::checks::{CheckKind, Failure};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::checks::Check;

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

/// Raises an alert for each new failure, unless one of the run's own `alerts` has told of the same cause.
pub async fn raise(tx: &mut Tx, failed: &[Check], alerts: &[Alert], time: DateTime<Utc>) -> Result<()> {
    let is_about_input = |alert: &&Alert| {
        matches!(alert.kind, AlertKind::SeriesBlocked | AlertKind::SeriesStale | AlertKind::FixingMissing)
    };
    let told: BTreeSet<_> = alerts.iter().filter(is_about_input).map(|alert| &alert.subject).collect();
    for alert in failed.iter().filter_map(|check| alert_of(&check.failure)) {
        if alert.kind != AlertKind::MissingInput || !told.contains(&alert.subject) {
            tx.raise(&alert, time).await?;
        }
    }
    Ok(())
}

/// Clears the alerts whose checks have all been cleared or waived.
pub async fn clear_alerts(tx: &mut Tx, time: DateTime<Utc>) -> Result<()> {
    let failed = tx.failed_checks().await?;
    let due: BTreeSet<_> =
        failed.iter().filter_map(|check| alert_of(&check.failure)).map(|alert| (alert.kind, alert.subject)).collect();
    for kind in CheckKind::ALL.iter().copied().filter_map(alert_kind) {
        for subject in tx.open_subjects(kind).await? {
            if !due.contains(&(kind, subject.clone())) {
                tx.clear(kind, &subject, time).await?;
            }
        }
    }
    Ok(())
}
