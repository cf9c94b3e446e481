//! Fails a check for each transfer that a later input has undermined, so that its cash waits for an operator.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::calendar::EARLIEST_DAY;
use settle::checks::{CheckKind, Failure};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use crate::jobs::replay::Inputs;
use crate::jobs::{action_conflicts, transfer_cover, undermined};

/// One failure for each transfer up to `through` that any of the standing `alerts` is about.
pub(super) async fn failures(
    tx: &mut Tx,
    inputs: &Inputs,
    alerts: &[Alert],
    through: NaiveDate,
) -> Result<Vec<Failure>> {
    let mut messages = BTreeMap::new();
    for alert in alerts {
        if matches!(alert.kind, AlertKind::TransferUnsound | AlertKind::TransferVoid | AlertKind::ActionConflict) {
            messages.insert((alert.kind, alert.subject.clone()), alert.message.as_str());
        }
    }
    if messages.is_empty() {
        return Ok(Vec::new());
    }

    let mut by_transfer = BTreeMap::<_, Vec<&str>>::new();
    for (series, row) in inputs.handovers(tx, EARLIEST_DAY..=through, |_| true).await? {
        let id = &row.transfer_id;
        let possible = [
            (AlertKind::ActionConflict, action_conflicts::subject_of_transfer(&series, id)),
            (AlertKind::TransferVoid, undermined::subject_of_transfer(&row)),
            (AlertKind::TransferUnsound, transfer_cover::subject_of_lots(&series, id)),
            (AlertKind::TransferUnsound, transfer_cover::subject_of_date(&series, id)),
        ];
        for message in possible.iter().filter_map(|alert| messages.remove(alert)) {
            by_transfer.entry((row.day, id.clone())).or_default().push(message);
        }
    }

    let mut failures = Vec::new();
    for ((day, subject), causes) in by_transfer {
        failures.push(Failure { day, kind: CheckKind::TransferUnsound, subject, detail: causes.join("; and ") });
    }
    Ok(failures)
}
