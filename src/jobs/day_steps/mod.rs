//! The house's day as six steps, and the cash that is still to move.
//!
//! The steps need not be of one day. In the morning the inputs and the run are today's, while the collections and the
//! payments are those of yesterday's sign-off. So each step names its own day. [`facts`] reads how the house stands,
//! and [`rules`] tells the steps from that.

mod cash;
mod facts;
mod rules;
#[cfg(test)]
mod tests;
mod trial;

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::vocabulary;
use store::Tx;

use super::Context;
use crate::config::{Daemon, SignOffPolicy};
pub use cash::{CashDue, Standing};
use facts::Facts;
pub use trial::{Trial, TrialKey};

vocabulary! {
    pub enum StepKind {
        Inputs = "inputs",
        Run = "run",
        Checks = "checks",
        SignOff = "sign_off",
        Collections = "collections",
        Payments = "payments",
    }
}

vocabulary! {
    pub enum StepState {
        Done = "done",
        /// It is done, but on stand-ins, or with checks that failed or were waived.
        NotClean = "not_clean",
        /// It waits for its time, for an earlier step or for someone outside the house.
        Waiting = "waiting",
        /// It waits for an operator.
        ToDo = "to_do",
        Late = "late",
        Failed = "failed",
        /// The house does not take this step.
        NotUsed = "not_used",
        /// It is still being worked out, or that has failed.
        Unknown = "unknown",
    }
}

impl StepState {
    pub fn needs_a_person(self) -> bool {
        matches!(self, Self::ToDo | Self::Late | Self::Failed)
    }
}

/// What an operator would do next about a step.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum NextAction {
    Upload,
    /// Look at what a run up to this day would do. Nothing is run from a step.
    PreviewRun(NaiveDate),
    SeeRun(i64),
    ReviewChecks,
    SignOff,
    /// Look at the instructions of this value date.
    SeePayments(NaiveDate),
}

impl NextAction {
    /// The address of the page where it is done.
    pub fn path(self) -> String {
        match self {
            Self::Upload => "/inputs".to_owned(),
            Self::PreviewRun(day) => format!("/runs/preview?date={day}"),
            Self::SeeRun(id) => format!("/run?id={id}"),
            Self::ReviewChecks | Self::SignOff => "/sign-off".to_owned(),
            Self::SeePayments(value_date) => format!("/payments?date={value_date}"),
        }
    }

    pub fn label(self) -> &'static str {
        match self {
            Self::Upload => "Upload a file",
            Self::PreviewRun(_) => "Preview the run",
            Self::SeeRun(_) => "See the run",
            Self::ReviewChecks => "Cure or waive",
            Self::SignOff => "Review and sign off",
            Self::SeePayments(_) => "See instructions",
        }
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Step {
    pub kind: StepKind,
    /// The clearing day that the state belongs to. Collections and payments belong to the day that was signed off.
    pub day: NaiveDate,
    /// When the cash of the collections or the payments moves: the earliest, if there are several.
    pub value_date: Option<NaiveDate>,
    pub state: StepState,
    /// How it stands, in a sentence or two.
    pub summary: String,
    /// None once it is done, and where the config sets no time.
    pub deadline: Option<DateTime<Utc>>,
    pub action: Option<NextAction>,
}

#[derive(Debug, Clone)]
pub struct DaySteps {
    /// One of each kind, in order.
    pub steps: [Step; 6],
    /// What is still to be collected and paid, by flow, currency and standing.
    pub cash: Vec<CashDue>,
    /// Whether `cash` lacks what is settled but not yet instructed, as no trial has told it.
    pub is_cash_partial: bool,
    pub failed_checks: usize,
    /// How many series have an input that changes a settled day, and waits for a run.
    pub uncorrected_series: usize,
    /// The last settled day, if inputs have come since its run that change its margin.
    pub margin_owed: Option<NaiveDate>,
}

/// How the day stands now. What takes long to find comes from `trial`. Without one that fits the house, the steps that
/// rest on it are unknown.
pub async fn find(
    cx: &Context,
    tx: &mut Tx,
    daemon: &Daemon,
    policy: &SignOffPolicy,
    trial: Option<&Trial>,
) -> Result<DaySteps> {
    let facts = Facts::read(cx, tx, daemon, policy, trial).await?;
    Ok(DaySteps {
        steps: rules::steps(&facts),
        cash: cash::due(&facts),
        is_cash_partial: facts.unsigned.is_unknown(),
        failed_checks: facts.failed_checks,
        uncorrected_series: facts.uncorrected_series,
        margin_owed: facts.settled.filter(|settled| settled.is_margin_owed).map(|settled| settled.day),
    })
}
