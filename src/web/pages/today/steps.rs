//! The day's steps as cards.

use super::{short_day, short_time};
use crate::jobs::day_steps::{NextAction, Step, StepKind, StepState};
use crate::web::view::{StepCard, Tone};
use crate::web::visit::Visit;

pub fn cards(visit: &Visit, steps: &[Step]) -> Vec<StepCard> {
    let next = steps.iter().find(|step| step.state.needs_a_person() && step.action.is_some()).map(|step| step.kind);
    steps.iter().map(|step| card(visit, step, next == Some(step.kind))).collect()
}

fn card(visit: &Visit, step: &Step, is_next: bool) -> StepCard {
    let (tone, state) = state(step.state);
    let mut times = Vec::new();
    if let Some(value_date) = step.value_date {
        times.push(("Value date", short_day(visit, value_date)));
    }
    if let Some(deadline) = step.deadline {
        times.push(("Deadline", short_time(visit, deadline)));
    }
    let action = match step.action {
        Some(NextAction::Upload) if !visit.is_operator() => None,
        action => action.map(|action| (action.label(), action.path())),
    };
    let day = short_day(visit, step.day);
    StepCard { title: title(step.kind), day, tone, state, summary: step.summary.clone(), times, action, is_next }
}

fn title(kind: StepKind) -> &'static str {
    match kind {
        StepKind::Inputs => "Inputs",
        StepKind::Run => "Run",
        StepKind::Checks => "Checks",
        StepKind::SignOff => "Sign-off",
        StepKind::Collections => "Collections",
        StepKind::Payments => "Payments",
    }
}

pub fn state(state: StepState) -> (Tone, &'static str) {
    match state {
        StepState::Done => (Tone::Good, "Done"),
        StepState::NotClean => (Tone::Warn, "Done, but not clean"),
        StepState::Waiting => (Tone::Idle, "Waiting"),
        StepState::ToDo => (Tone::Warn, "To do"),
        StepState::Late => (Tone::Bad, "Late"),
        StepState::Failed => (Tone::Bad, "Failed"),
        StepState::NotUsed => (Tone::Idle, "Not in use"),
        StepState::Unknown => (Tone::Idle, "Not known yet"),
    }
}
