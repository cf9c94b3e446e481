//! Breaches whose calls wait for the database. One that has waited too long goes straight to the alert targets.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use chrono::{DateTime, Utc};
use settle::margin::calls::{Call, Change};
use settle::money::grouped;
use store::alerts::{Alert, AlertKind};
use tokio::sync::watch;
use tracing::warn;

const LONGEST_WAIT: Duration = Duration::from_secs(5);

/// What the targets are told of a breach that is not stored.
#[derive(Clone, PartialEq, Eq)]
pub struct Notice {
    pub id: String,
    pub time: DateTime<Utc>,
    pub alert: Alert,
}

struct Breach {
    found: Instant,
    notice: Option<Notice>,
}

#[derive(Default)]
pub struct Unstored {
    /// By margin account.
    breaches: BTreeMap<String, Breach>,
    notices: watch::Sender<Vec<Notice>>,
}

impl Unstored {
    /// The notices that stand. Each stays the same until its call is stored.
    pub fn subscribe(&self) -> watch::Receiver<Vec<Notice>> {
        self.notices.subscribe()
    }

    /// Takes in all the changes of calls that now wait to be stored.
    pub fn note(&mut self, changes: &[(Call, Change)], now: DateTime<Utc>) {
        let mut known = std::mem::take(&mut self.breaches);
        for (call, _) in changes.iter().filter(|(_, change)| *change == Change::Issued) {
            let name = &call.margin_account;
            let mut breach = known.remove(name).unwrap_or_else(|| Breach { found: Instant::now(), notice: None });
            if breach.notice.is_none() && breach.found.elapsed() >= LONGEST_WAIT {
                let notice = Notice::of(call, now);
                warn!("{}", notice.alert.message);
                breach.notice = Some(notice);
            }
            self.breaches.insert(name.clone(), breach);
        }
        self.notices.send_replace(self.breaches.values().filter_map(|breach| breach.notice.clone()).collect());
    }
}

impl Notice {
    fn of(call: &Call, time: DateTime<Utc>) -> Self {
        let name = &call.margin_account;
        let message = format!(
            "{name} is in breach and owes {} {}. The call is not yet stored, as the database is busy; its own alert follows",
            call.currency,
            grouped(call.amount)
        );
        let id = format!("unstored-{}-{}", time.timestamp_micros(), call.id);
        Self { id, time, alert: Alert::new(AlertKind::MarginCall, name, message) }
    }
}
