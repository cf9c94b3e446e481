//! The alerts of failed checks. One stands for as long as a check with its cause has failed.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::checks::{CheckKind, Failure};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::checks::Check;

/// A missing input, incomplete margin and an unsound transfer have none, since each cause has an alert of its own.
fn alert_kind(kind: CheckKind) -> Option<AlertKind> {
    match kind {
        CheckKind::UnmatchedTrade => Some(AlertKind::UnmatchedTrade),
        CheckKind::HouseBalance => Some(AlertKind::HouseBalance),
        CheckKind::PriceMove => Some(AlertKind::PriceMove),

        CheckKind::LateExercise => Some(AlertKind::LateExercise),
        CheckKind::MissingInput | CheckKind::MarginIncomplete | CheckKind::TransferUnsound => None,
    }
}

/// Where each day's failure has a cause of its own, the subject has the day, so that one alert cannot hide the next.
fn alert_of(failure: &Failure) -> Option<Alert> {
    let Failure { day, kind, subject, .. } = failure;
    let subject = if kind.has_a_cause_each_day() { format!("{subject} on {day}") } else { subject.clone() };
    Some(Alert::new(alert_kind(*kind)?, subject, message(failure)))
}

/// Makes the open alerts those of the checks that have failed. An alert has the evidence of its latest day.
pub async fn update_alerts(tx: &mut Tx, time: DateTime<Utc>) -> Result<()> {
    let mut due = BTreeMap::new();
    for alert in tx.failed_checks().await?.iter().filter_map(|check| alert_of(&check.failure)) {
        due.insert((alert.kind, alert.subject.clone()), alert);
    }
    let open = Vec::from_iter(tx.open_alerts().await?.into_iter().map(|open| open.alert));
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

/// Tells of new failures for a missing input that none of the run's own `alerts` is about, as when a correction takes
/// away an earlier day's price. The series is priced now, so the alert is cleared at once, as that of a stale day is.
pub async fn tell_of_missing_inputs(
    tx: &mut Tx,
    failed: &[Check],
    alerts: &[Alert],
    time: DateTime<Utc>,
) -> Result<()> {
    let is_about_input = |alert: &&Alert| {
        matches!(alert.kind, AlertKind::SeriesBlocked | AlertKind::SeriesStale | AlertKind::FixingMissing)
    };
    let mut told: BTreeSet<_> = alerts.iter().filter(is_about_input).map(|alert| &alert.subject).collect();
    for Check { failure, .. } in failed {
        if failure.kind == CheckKind::MissingInput && told.insert(&failure.subject) {
            tx.raise(&Alert::new(AlertKind::MissingInput, &failure.subject, message(failure)), time).await?;
            tx.clear(AlertKind::MissingInput, &failure.subject, time).await?;
        }
    }
    Ok(())
}

fn message(Failure { day, kind, subject, detail }: &Failure) -> String {
    format!("{subject} fails the {kind} check on {day}: {detail}")
}
