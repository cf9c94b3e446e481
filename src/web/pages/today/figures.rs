//! The few figures that matter: the cash that is still to move, open calls and failed checks.

use rust_decimal::Decimal;
use settle::bank::Flow;
use settle::margin::calls::{Call, Status};
use settle::money::grouped;

use super::{short_day, short_time};
use crate::jobs::day_steps::{CashDue, DaySteps, Standing, StepState};
use crate::web::view::{KeyAmount, KeyFigure, Remark, Tone, url};
use crate::web::visit::Visit;

pub fn all(visit: &Visit, day: &DaySteps, calls: &[Call]) -> Vec<KeyFigure> {
    vec![
        cash(visit, day, Flow::Collections, "To collect from members"),
        cash(visit, day, Flow::Payments, "To pay to members"),
        open_calls(visit, calls),
        failed_checks(visit, day),
    ]
}

fn cash(visit: &Visit, day: &DaySteps, flow: Flow, title: &'static str) -> KeyFigure {
    let due = Vec::from_iter(day.cash.iter().filter(|due| due.flow == flow));
    let mut amounts = Vec::new();
    for parts in due.chunk_by(|a, b| a.currency == b.currency) {
        let first = parts[0];
        // Cash has no instructions to show until it is signed off.
        let href = match first.standing {
            Standing::NotInstructed => "/sign-off".to_owned(),
            _ => url("/payments", &[("date", &first.first_value_date), ("currency", &first.currency)]),
        };
        amounts.push(KeyAmount {
            currency: first.currency.to_string(),
            amount: grouped(parts.iter().map(|part| part.amount).sum::<Decimal>()),
            href,
            notes: parts.iter().map(|part| remark(visit, part, parts.len() == 1)).collect(),
        });
    }
    let mut notes = Vec::new();
    if day.is_cash_partial {
        notes.push(Remark::toned(Tone::Idle, "Cash that awaits a sign-off is not counted so far."));
    } else if amounts.is_empty() {
        notes.push(Remark::plain("Nothing is due."));
    }
    KeyFigure { title, href: "/payments".to_owned(), count: None, amounts, notes }
}

/// Says when a part of a currency's cash is due, and how it stands. The whole needs no amount of its own.
fn remark(visit: &Visit, part: &CashDue, is_whole: bool) -> Remark {
    let amount = if is_whole { String::new() } else { format!("{} ", grouped(part.amount)) };
    let first = short_day(visit, part.first_value_date);
    let mut dates = first.clone();
    if part.last_value_date > part.first_value_date {
        dates += &format!(" to {}", short_day(visit, part.last_value_date));
    }
    match part.standing {
        Standing::Overdue => Remark::toned(Tone::Bad, format!("{amount}overdue since {first}")),
        Standing::Instructed => Remark::plain(format!("{amount}due {dates}")),
        Standing::NotInstructed => Remark::plain(format!("{amount}due {dates}, not instructed")),
    }
}

fn open_calls(visit: &Visit, calls: &[Call]) -> KeyFigure {
    let overdue = calls.iter().filter(|call| call.status == Status::Overdue).count();
    let note = match calls.iter().map(|call| call.due_at).min() {
        None => Remark::toned(Tone::Good, "None"),
        Some(_) if overdue > 0 => Remark::toned(Tone::Bad, format!("{overdue} overdue")),
        Some(first) => Remark::toned(Tone::Warn, format!("Due {}", short_time(visit, first))),
    };
    let href = match calls {
        [only] => url("/call", &[("id", &only.id)]),
        _ => "/margin".to_owned(),
    };
    KeyFigure { title: "Open calls", href, count: Some(calls.len()), amounts: Vec::new(), notes: vec![note] }
}

fn failed_checks(visit: &Visit, day: &DaySteps) -> KeyFigure {
    let [_, _, checks, ..] = &day.steps;
    let note = if checks.state == StepState::Failed {
        Remark::toned(Tone::Bad, format!("Since {}", short_day(visit, checks.day)))
    } else {
        Remark::toned(Tone::Good, "None")
    };
    KeyFigure {
        title: "Failed checks",
        href: "/sign-off".to_owned(),
        count: Some(day.failed_checks),
        amounts: Vec::new(),
        notes: vec![note],
    }
}
