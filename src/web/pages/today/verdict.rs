//! One sentence on whether anything needs a person.

use settle::margin::calls::{Call, Status};
use store::alerts::{AlertKind, OpenAlert};

use super::steps;
use crate::jobs::counted;
use crate::jobs::day_steps::{DaySteps, Step, StepKind, StepState};
use crate::web::pages::alerts;
use crate::web::view::Tone;

/// All that may need a person.
pub struct Concerns<'a> {
    pub day: &'a DaySteps,
    pub calls: &'a [Call],
    /// The open alerts, other than those of calls.
    pub alerts: &'a [OpenAlert],
    pub proposals: usize,
    /// The options that will lapse in the money, and have no alert yet.
    pub lapses: usize,
}

impl Concerns<'_> {
    pub fn verdict(&self) -> (Tone, String) {
        let day = self.day;
        let overdue = self.calls.iter().filter(|call| call.status == Status::Overdue).count();
        // A blocked series counts even when its alert is acknowledged, as its cash is still not posted.
        let (blocked, mut alerts): (Vec<_>, Vec<_>) =
            self.alerts.iter().partition(|open| open.alert.kind == AlertKind::SeriesBlocked);
        alerts.retain(|open| open.acknowledged_by.is_none());
        let is_any_grave = alerts.iter().any(|open| alerts::tone(open.alert.kind) == Tone::Bad);

        let mut found = Vec::new();
        add(&mut found, Tone::Bad, overdue, "overdue call", "overdue calls");
        add(&mut found, Tone::Bad, self.calls.len() - overdue, "open call", "open calls");
        add(&mut found, Tone::Bad, blocked.len(), "blocked series", "blocked series");
        add(&mut found, Tone::Bad, day.failed_checks, "failed check", "failed checks");
        for step in &day.steps {
            if let Some(words) = self.in_words(step) {
                found.push((steps::state(step.state).0, words.to_owned()));
            }
        }
        let corrections = "series with corrections to post";
        add(&mut found, Tone::Warn, day.uncorrected_series, corrections, corrections);
        add(&mut found, Tone::Warn, day.margin_owed.iter().count(), "run owed for margin", "runs owed for margin");
        add(&mut found, Tone::Warn, self.proposals, "proposal to approve", "proposals to approve");
        add(&mut found, Tone::Warn, self.lapses, "option about to lapse", "options about to lapse");
        add(&mut found, if is_any_grave { Tone::Bad } else { Tone::Warn }, alerts.len(), "alert", "alerts");

        if found.is_empty() {
            let is_open = |step: &Step| step.kind == StepKind::SignOff && step.state == StepState::Unknown;
            if day.steps.iter().any(is_open) {
                return (Tone::Idle, "Nothing needs a person so far. The latest run is being looked at.".to_owned());
            }
            return (Tone::Good, "All is well. Nothing needs a person.".to_owned());
        }
        let tone = if found.iter().any(|(tone, _)| *tone == Tone::Bad) { Tone::Bad } else { Tone::Warn };
        let words = Vec::from_iter(found.into_iter().map(|(_, words)| words));
        (tone, format!("Needs a person: {}.", words.join(", ")))
    }

    /// What a step needs, unless a count or another step tells of it.
    fn in_words(&self, step: &Step) -> Option<&'static str> {
        use StepKind::{Collections, Inputs, Payments, Run, SignOff};
        use StepState::{Failed, Late, ToDo};
        let is_rerun_owed = self.day.uncorrected_series > 0 || self.day.margin_owed.is_some();
        Some(match (step.kind, step.state) {
            (Inputs, ToDo) => "a book to import",
            (Inputs, Failed) => "a run that cannot be tried",
            (Run, ToDo) if !is_rerun_owed => "a run to start",
            (Run, Late) => "a late run",
            (Run, Failed) => "a failed run",
            (SignOff, ToDo) => "a day to sign off",
            (SignOff, Late) => "a late sign-off",
            (SignOff, Failed) => "a sign-off that cannot be reviewed",
            (Collections, ToDo) => "collections to send",
            (Collections, Late) => "cash overdue",
            (Collections, Failed) => "refused collections",
            (Payments, ToDo) => "payments to send",
            (Payments, Late) => "late payments",
            (Payments, Failed) => "refused payments",
            _ => return None,
        })
    }
}

fn add(found: &mut Vec<(Tone, String)>, tone: Tone, count: usize, one: &str, many: &str) {
    if count > 0 {
        found.push((tone, counted(count, one, many)));
    }
}
