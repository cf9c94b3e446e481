//! Each step's day, state and next action, from the facts alone.

use std::collections::BTreeSet;

use chrono::{DateTime, NaiveDate, Utc};
use settle::bank::Flow;

use super::StepState::{Done, Failed, Late, NotClean, NotUsed, ToDo, Unknown, Waiting};
use super::facts::{Facts, Needs, OpenInstruction, Settled, Tried};
use super::{NextAction, Step, StepKind, StepState};
use crate::jobs::counted;

/// A summary names no more members than this.
const MEMBERS_NAMED: usize = 3;

pub fn steps(facts: &Facts) -> [Step; 6] {
    [
        inputs(facts),
        run(facts),
        checks(facts),
        sign_off(facts),
        at_the_bank(facts, Flow::Collections),
        at_the_bank(facts, Flow::Payments),
    ]
}

impl Step {
    fn new(kind: StepKind, day: NaiveDate, state: StepState, summary: impl ToString) -> Self {
        Self { kind, day, value_date: None, state, summary: summary.to_string(), deadline: None, action: None }
    }

    fn by(self, deadline: Option<DateTime<Utc>>) -> Self {
        Self { deadline, ..self }
    }

    fn then(self, action: NextAction) -> Self {
        Self { action: Some(action), ..self }
    }

    fn paid_on(self, value_date: Option<NaiveDate>) -> Self {
        Self { value_date, ..self }
    }
}

impl Facts {
    /// The last settled day, until the next clearing day begins: that evening, and through a weekend or a holiday.
    fn day_just_settled(&self) -> Option<Settled> {
        if self.next_day > self.today() { self.settled } else { None }
    }

    /// The day that the checks and the sign-off are about. A settled day stays in sight until it is signed off.
    fn day_in_review(&self) -> Option<Settled> {
        let settled = self.settled?;
        let is_unfinished = self.failed_checks > 0 || (self.signs_off() && self.may_owe_a_sign_off());
        if is_unfinished { Some(settled) } else { self.day_just_settled() }
    }

    fn signs_off(&self) -> bool {
        self.signed.is_some() || self.is_sign_off_automatic
    }

    fn may_owe_a_sign_off(&self) -> bool {
        !matches!(self.unsigned, Tried::Found(None))
    }

    fn has_passed(&self, time: Option<DateTime<Utc>>) -> bool {
        time.is_some_and(|time| time <= self.now)
    }

    /// `at 19:00`, or `on 2025-05-05 at 19:00` if that is not today.
    fn when(&self, time: DateTime<Utc>) -> String {
        let is_today = self.house.day_of(time) == self.today();
        self.house.local(time).format(if is_today { "at %H:%M" } else { "on %Y-%m-%d at %H:%M" }).to_string()
    }
}

fn inputs(facts: &Facts) -> Step {
    if let Some(settled) = facts.day_just_settled() {
        let step = |state, summary: &str| Step::new(StepKind::Inputs, settled.day, state, summary);
        if settled.lacking_series == 0 {
            return step(Done, "The run had all that was due.");
        }
        let lacking = counted(settled.lacking_series, "series", "series");
        let summary = if settled.series_on_stand_ins > settled.lacking_series {
            format!(
                "The run lacked an input that was due for {lacking}. Other series are on stand-ins for fixings that were not due yet."
            )
        } else {
            format!("The run lacked an input for {lacking}.")
        };
        return step(NotClean, &summary).then(NextAction::Upload);
    }
    let step = |state, summary: &str| Step::new(StepKind::Inputs, facts.next_day, state, summary);
    if !facts.has_book {
        return step(ToDo, "Begin with accounts, trades and prices.").then(NextAction::Upload);
    }
    let deadline = facts.plan.map(|plan| plan.deadline);
    match &facts.needs {
        Tried::Pending => step(Unknown, "Finding out what the run needs.").by(deadline),
        Tried::Failed(cause) => step(Failed, &format!("What the run needs cannot be told: {cause}")).by(deadline),
        Tried::Found(Needs { all: 0, .. }) => step(Done, "The run needs no price or fixing."),
        Tried::Found(Needs { all, missing: 0 }) => step(Done, &format!("{all} of {all} have come.")),
        Tried::Found(Needs { all, missing }) => {
            let state = if is_run_late(facts) { Late } else { Waiting };
            step(state, &format!("{missing} of {all} still to come.")).by(deadline).then(NextAction::Upload)
        }
    }
}

/// With no schedule, a run is late once its day is over.
fn is_run_late(facts: &Facts) -> bool {
    match facts.plan {
        Some(plan) => plan.late.min(plan.deadline) <= facts.now,
        None => facts.days_behind > 0,
    }
}

fn run(facts: &Facts) -> Step {
    if let Some(settled) = facts.day_just_settled() {
        return finished_run(facts, settled);
    }
    let step = |state, summary: &str| Step::new(StepKind::Run, facts.next_day, state, summary);
    if !facts.has_book {
        return step(Waiting, "There is nothing to settle yet.");
    }
    let has_all_inputs = matches!(facts.needs, Tried::Found(Needs { all: 1.., missing: 0 }));
    let step = match facts.plan {
        _ if facts.has_run_failed => step(Failed, "The daemon tries again each minute. Its alert says why it failed."),
        _ if facts.days_behind > 1 => step(Late, &format!("{} clearing days are not settled.", facts.days_behind)),
        Some(plan) if is_run_late(facts) => step(Late, &format!("It was to start {}.", facts.when(plan.starts))),
        Some(plan) if facts.now < plan.starts => step(Waiting, &format!("It starts {}.", facts.when(plan.starts))),
        Some(_) => step(Waiting, "It starts as soon as it has its inputs."),
        None if is_run_late(facts) => step(Late, "The day is over, and no run is scheduled."),
        // A morning's quote counts as an input, but it is not yet the day's close.
        None if facts.now < facts.clearing_ends => {
            step(Waiting, &format!("No run is scheduled. Clearing ends {}.", facts.when(facts.clearing_ends)))
        }
        None if has_all_inputs => step(ToDo, "It has its inputs, and no run is scheduled."),
        None => step(Waiting, "No run is scheduled, so an operator starts it."),
    };
    step.by(facts.plan.map(|plan| plan.deadline)).then(NextAction::PreviewRun(facts.next_day))
}

fn finished_run(facts: &Facts, settled: Settled) -> Step {
    let step = |state, summary: &str| Step::new(StepKind::Run, settled.day, state, summary);
    if facts.uncorrected_series > 0 || settled.is_margin_owed {
        return step(ToDo, "Inputs have come since it ran. Run it again.").then(NextAction::PreviewRun(settled.day));
    }
    let mut flaws = Vec::new();
    if settled.series_on_stand_ins > 0 {
        flaws.push(counted(settled.series_on_stand_ins, "series on a stand-in", "series on stand-ins"));
    } else if settled.lacking_series > 0 {
        flaws.push(format!("inputs missing for {}", counted(settled.lacking_series, "series", "series")));
    } else if settled.needs_attention {
        flaws.push("a series blocked or long stale".to_owned());
    }
    if facts.failed_checks > 0 {
        flaws.push(counted(facts.failed_checks, "failed check", "failed checks"));
    }
    if settled.waived_checks > 0 {
        flaws.push(counted(settled.waived_checks, "waived check", "waived checks"));
    }
    let ran = facts.when(settled.finished_at);
    let step = if flaws.is_empty() {
        let next = facts.plan.map(|plan| format!(" The next starts {}.", facts.when(plan.starts)));
        step(Done, &format!("It ran {ran}.{}", next.unwrap_or_default()))
    } else {
        step(NotClean, &format!("It ran {ran}, with {}.", flaws.join(" and ")))
    };
    step.then(NextAction::SeeRun(settled.run))
}

fn checks(facts: &Facts) -> Step {
    let Some(settled) = facts.day_in_review() else {
        return Step::new(StepKind::Checks, facts.next_day, Waiting, "The run makes them.");
    };
    let step = |state, summary: &str| Step::new(StepKind::Checks, settled.day, state, summary);
    if facts.failed_checks > 0 {
        let failed = counted(facts.failed_checks, "check has", "checks have");
        let day = facts.first_failed_day.unwrap_or(settled.day);
        let step = Step::new(StepKind::Checks, day, Failed, format!("{failed} failed.")).then(NextAction::ReviewChecks);
        return if facts.signs_off() { step.by(sign_off_due(facts, settled)) } else { step };
    }
    if settled.waived_checks > 0 {
        return step(NotClean, &format!("{} waived.", counted(settled.waived_checks, "check was", "checks were")));
    }
    step(Done, "None has failed.")
}

/// Where several days wait for a sign-off, the first one's deadline holds.
fn sign_off_due(facts: &Facts, settled: Settled) -> Option<DateTime<Utc>> {
    if facts.first_unsigned_day <= settled.day { facts.first_unsigned_due } else { facts.settled_due }
}

fn sign_off(facts: &Facts) -> Step {
    let in_review = facts.day_in_review();
    let day = in_review.map_or(facts.next_day, |settled| settled.day);
    let step = |state, summary: &str| Step::new(StepKind::SignOff, day, state, summary);
    if !facts.signs_off() {
        let step = step(NotUsed, "The house has never signed off a day.");
        return if facts.settled.is_some() { step.then(NextAction::SignOff) } else { step };
    }
    let Some(settled) = in_review else {
        let state = if facts.has_book && facts.has_passed(facts.first_unsigned_due) { Late } else { Waiting };
        let summary = match &facts.signed {
            Some(signed) => format!("It follows the run. {} is signed off.", signed.day),
            None => "It follows the run.".to_owned(),
        };
        return step(state, &summary).by(facts.first_unsigned_due);
    };
    let signed_before = facts.signed.as_ref().filter(|signed| signed.day == settled.day);
    match (&facts.unsigned, signed_before) {
        (Tried::Failed(cause), _) => step(Failed, &format!("It cannot be reviewed: {cause}")).then(NextAction::SignOff),
        (Tried::Found(None), Some(signed)) => {
            step(Done, &format!("Signed by {} {}.", signed.signed_by, facts.when(signed.signed_at)))
        }
        (Tried::Pending, Some(_)) => step(Unknown, "Finding out whether the latest run has left anything to sign off."),
        _ => owed_sign_off(facts, settled, signed_before.is_some()),
    }
}

fn owed_sign_off(facts: &Facts, settled: Settled, is_again: bool) -> Step {
    let needs_first_day = matches!(&facts.unsigned, Tried::Found(Some(unsigned)) if unsigned.needs_first_day);
    let (state, summary) = if facts.uncorrected_series > 0 || settled.is_margin_owed {
        (Waiting, "The day must be run again first.")
    } else if facts.failed_checks > 0 {
        (Waiting, "The failed checks stop it.")
    } else if needs_first_day {
        (ToDo, "The first one must say from which day to pay.")
    } else if facts.is_sign_off_automatic {
        (Waiting, "The daemon signs off by itself.")
    } else if is_again {
        (ToDo, "A later run has left more to sign off.")
    } else {
        (ToDo, "No money moves until it is signed.")
    };
    let due = sign_off_due(facts, settled);
    let state = if facts.has_passed(due) { Late } else { state };
    let mut step = Step::new(StepKind::SignOff, settled.day, state, summary).by(due);
    if facts.first_unsigned_day < settled.day {
        step.summary += &format!(" It covers the days from {}.", facts.first_unsigned_day);
    }
    if facts.uncorrected_series > 0 || settled.is_margin_owed {
        return step.then(NextAction::PreviewRun(settled.day));
    }
    step.then(NextAction::SignOff)
}

/// The collections or the payments. Those that are open come first, then those that wait for a sign-off.
fn at_the_bank(facts: &Facts, flow: Flow) -> Step {
    let kind = kind_of(flow);
    if !facts.signs_off() {
        let day = facts.day_in_review().map_or(facts.next_day, |settled| settled.day);
        return Step::new(kind, day, NotUsed, "Only a sign-off issues instructions.");
    }
    let open = Vec::from_iter(facts.open.iter().filter(|open| open.cash.flow() == flow));
    if let Some(step) = open_at_the_bank(facts, kind, &open) {
        return step;
    }
    let latest_day = facts.settled.map_or(facts.next_day, |settled| settled.day);
    if !facts.follows_bank {
        return Step::new(kind, latest_day, NotUsed, NO_BANK);
    }
    let coming = facts.uninstructed().iter().filter(|cash| cash.flow() == flow).map(|cash| cash.value_date).min();
    let signed = facts.signed.as_ref().filter(|signed| signed.day == latest_day && coming.is_none());
    let Some(signed) = signed else {
        return Step::new(kind, latest_day, Waiting, "They follow the sign-off.").paid_on(coming);
    };
    let value_dates = facts.instructed.iter().filter(|cash| cash.flow() == flow).map(|cash| cash.value_date);
    match value_dates.min() {
        None => Step::new(kind, signed.day, Done, "The sign-off issued none."),
        Some(first) => {
            Step::new(kind, signed.day, Done, "None is open.").paid_on(Some(first)).then(NextAction::SeePayments(first))
        }
    }
}

const NO_BANK: &str = "No bank is configured, so they are not followed.";

fn kind_of(flow: Flow) -> StepKind {
    match flow {
        Flow::Collections => StepKind::Collections,
        Flow::Payments => StepKind::Payments,
    }
}

/// The step is about the open instructions that are worst off. None if there are none at all.
fn open_at_the_bank(facts: &Facts, kind: StepKind, open: &[&OpenInstruction]) -> Option<Step> {
    let those = |is_one: fn(&OpenInstruction) -> bool| Vec::from_iter(open.iter().copied().filter(|open| is_one(open)));
    let rejected = those(|open| open.is_rejected);
    let late = those(|open| open.is_late);
    let unsent = those(|open| open.is_unsent);
    let (state, summary, concerned) = if !facts.follows_bank {
        (NotUsed, NO_BANK.to_owned(), open)
    } else if !rejected.is_empty() {
        (Failed, format!("The bank has refused {}: {}.", rejected.len(), members(&rejected)), &rejected[..])
    } else if late.iter().any(|open| open.is_unsent) {
        (Late, format!("{} overdue, and not all were sent to the bank.", late.len()), &late[..])
    } else if !late.is_empty() && kind == StepKind::Collections {
        (Late, format!("{} overdue, from {}.", late.len(), members(&late)), &late[..])
    } else if !late.is_empty() {
        (Late, format!("The bank has not booked {}, to {}.", late.len(), members(&late)), &late[..])
    } else if unsent.iter().any(|open| !open.is_sending_scheduled) {
        (ToDo, format!("{} to send to the bank.", unsent.len()), &unsent[..])
    } else if !unsent.is_empty() {
        (Waiting, format!("{} for the daemon to send to the bank.", unsent.len()), &unsent[..])
    } else if kind == StepKind::Collections {
        (Waiting, format!("{} to come, from {}.", open.len(), members(open)), open)
    } else {
        (Waiting, format!("{} sent, for the bank to book.", open.len()), open)
    };
    let first = concerned.iter().min_by_key(|open| open.cash.value_date)?;
    let value_date = first.cash.value_date;
    let mut step = Step::new(kind, first.day, state, summary).by(first.deadline).paid_on(Some(value_date));
    if concerned.len() < open.len() {
        step.summary += &format!(" {} open.", counted(open.len() - concerned.len(), "more is", "more are"));
    }
    Some(step.then(NextAction::SeePayments(value_date)))
}

/// `HAVNBANK, KYSTBANK`, or `12 members`.
fn members(open: &[&OpenInstruction]) -> String {
    let names = BTreeSet::from_iter(open.iter().map(|open| open.cash.member.as_str()));
    if names.len() > MEMBERS_NAMED {
        return format!("{} members", names.len());
    }
    Vec::from_iter(names).join(", ")
}
