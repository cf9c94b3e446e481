//! What one transaction has done to alerts.
//!
//! An alert's events are numbered under the call lock. A long transaction on Postgres must not hold that, so it keeps
//! its changes here, sees them as if they were stored, and writes them when it takes the lock.

use chrono::{DateTime, Utc};

use super::{Alert, AlertKind, OpenAlert, Step};

/// The id of an alert that is raised and not yet written.
pub(super) const UNNUMBERED: i64 = 0;

#[derive(Clone)]
pub(super) enum Change {
    Raise(Alert),
    Remark(Alert),
    Clear { kind: AlertKind, subject: String, last_message: Option<String> },
}

impl Change {
    pub(super) fn about(&self) -> (AlertKind, &str) {
        match self {
            Self::Raise(alert) | Self::Remark(alert) => (alert.kind, &alert.subject),
            Self::Clear { kind, subject, .. } => (*kind, subject),
        }
    }

    /// The step that it is in the life of an alert, which has this message if it is open.
    pub(super) fn step(&self, open: Option<&str>) -> Option<(Step, Alert)> {
        match (self, open) {
            (Self::Raise(alert), None) => Some((Step::Raised, alert.clone())),
            (Self::Remark(alert), Some(_)) => Some((Step::Updated, alert.clone())),
            (Self::Clear { kind, subject, last_message }, Some(message)) => {
                Some((Step::Cleared, Alert::new(*kind, subject, last_message.as_deref().unwrap_or(message))))
            }
            _ => None,
        }
    }
}

#[derive(Clone, Default)]
pub(crate) struct Journal {
    /// The changes that wait for the call lock, in order.
    pub(super) deferred: Vec<(Change, DateTime<Utc>)>,
    /// Every step so far, written or not.
    pub(super) steps: Vec<(Step, Alert)>,
}

impl Journal {
    pub(crate) fn has_deferred(&self) -> bool {
        !self.deferred.is_empty()
    }

    /// The last deferred change of one alert.
    pub(super) fn latest(&self, about: (AlertKind, &str)) -> Option<&Change> {
        self.deferred.iter().rev().map(|(change, _)| change).find(|change| change.about() == about)
    }

    /// Makes the stored alerts what they will be once the deferred changes are written.
    pub(super) fn apply(&self, open: &mut Vec<OpenAlert>) {
        for (change, time) in &self.deferred {
            let position = open.iter().position(|open| (open.alert.kind, &*open.alert.subject) == change.about());
            match (change, position) {
                (Change::Raise(alert) | Change::Remark(alert), Some(at)) => open[at].alert = alert.clone(),
                (Change::Raise(alert), None) => {
                    open.push(OpenAlert {
                        id: UNNUMBERED,
                        alert: alert.clone(),
                        raised_at: *time,
                        acknowledged_by: None,
                    });
                }
                (Change::Clear { .. }, Some(at)) => {
                    open.remove(at);
                }
                (Change::Remark(_) | Change::Clear { .. }, None) => {}
            }
        }
    }
}
