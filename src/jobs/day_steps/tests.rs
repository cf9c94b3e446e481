//! A made-up house in June 2019. Its run starts at 19:00, is late at 19:30 and waits until 21:00. Its sign-off is due
//! at 22:00, and its collections at 09:00. The 3rd is a Monday, and the 10th a holiday.

use chrono::NaiveDateTime;
use settle::bank::Flow;
use settle::money::Denomination;
use store::sign_offs::SignOff;

use super::StepState::{Done, Failed, Late, NotClean, NotUsed, ToDo, Unknown, Waiting};
use super::facts::{Cash, Needs, OpenInstruction, Settled, Tried, Unsigned};
use super::*;
use crate::config::Config;
use crate::jobs::timetable::Plan;

fn june(day: u32) -> NaiveDate {
    NaiveDate::from_ymd_opt(2019, 6, day).unwrap()
}

fn at(day: u32, time: &str) -> DateTime<Utc> {
    let local = NaiveDateTime::parse_from_str(&format!("{} {time}", june(day)), "%Y-%m-%d %H:%M").unwrap();
    local.and_local_timezone(chrono_tz::Europe::Oslo).unwrap().to_utc()
}

fn kroner(member: &str, value_date: u32, amount: i64) -> Cash {
    let denomination = Denomination { currency: "NOK".parse().unwrap(), decimals: 2 };
    Cash { member: member.to_owned(), value_date: june(value_date), amount: denomination.minor(amount * 100) }
}

fn sent(day: u32, cash: Cash) -> OpenInstruction {
    OpenInstruction {
        day: june(day),
        deadline: None,
        cash,
        is_late: false,
        is_rejected: false,
        is_unsent: false,
        is_sending_scheduled: false,
    }
}

/// The house has settled and signed off `settled`, whose cash moves on `next`.
fn house(settled: u32, next: u32, now: DateTime<Utc>) -> Facts {
    let instructed = vec![kroner("A", next, -50), kroner("B", next, 50)];
    Facts {
        house: Config::parse("").unwrap().catalogue.house,
        now,
        has_book: true,
        next_day: june(next),
        clearing_ends: at(next, "18:00"),
        plan: Some(Plan {
            day: june(next),
            starts: at(next, "19:00"),
            late: at(next, "19:30"),
            deadline: at(next, "21:00"),
        }),
        days_behind: 0,
        needs: Tried::Found(Needs { all: 27, missing: 24 }),
        has_run_failed: false,
        settled: Some(Settled {
            day: june(settled),
            run: 7,
            finished_at: at(settled, "19:00"),
            needs_attention: false,
            lacking_series: 0,
            series_on_stand_ins: 0,
            waived_checks: 0,
            is_margin_owed: false,
        }),
        failed_checks: 0,
        first_failed_day: None,
        uncorrected_series: 0,
        signed: Some(SignOff {
            id: 1,
            day: june(settled),
            run: 7,
            last_entry_id: 2,
            from: None,
            signed_at: at(settled, "19:10"),
            signed_by: "kari".to_owned(),
        }),
        is_sign_off_automatic: false,
        first_unsigned_day: june(next),
        first_unsigned_due: Some(at(next, "22:00")),
        settled_due: Some(at(settled, "22:00")),
        unsigned: Tried::Found(None),
        follows_bank: true,
        open: instructed.iter().map(|cash| sent(settled, cash.clone())).collect(),
        instructed,
    }
}

/// The 4th is settled but not signed off, and the cash of the 3rd has moved.
fn unsigned_evening(now: DateTime<Utc>) -> Facts {
    let monday = house(3, 4, now);
    let cash = vec![kroner("A", 5, -30), kroner("B", 5, 30)];
    Facts {
        signed: monday.signed,
        first_unsigned_day: june(4),
        first_unsigned_due: monday.first_unsigned_due,
        unsigned: Tried::Found(Some(Unsigned { needs_first_day: false, cash })),
        open: Vec::new(),
        ..house(4, 5, now)
    }
}

#[track_caller]
fn assert_steps(facts: &Facts, expected: [(u32, StepState); 6]) {
    assert_eq!(rules::steps(facts).map(|step| (step.day, step.state)), expected.map(|(day, state)| (june(day), state)));
}

#[test]
fn in_the_morning_the_cash_is_yesterdays_and_the_run_todays() {
    let facts = house(4, 5, at(5, "08:00"));
    assert_steps(&facts, [(5, Waiting), (5, Waiting), (5, Waiting), (5, Waiting), (4, Waiting), (4, Waiting)]);
    let [inputs, run, _, sign_off, collections, _] = rules::steps(&facts);
    assert_eq!(inputs.summary, "24 of 27 still to come.");
    assert_eq!(run.action, Some(NextAction::PreviewRun(june(5))));
    assert_eq!([run.deadline, sign_off.deadline], [Some(at(5, "21:00")), Some(at(5, "22:00"))]);
    assert_eq!(collections.value_date, Some(june(5)));
}

#[test]
fn an_unscheduled_run_is_not_asked_for_before_clearing_ends() {
    let state_at = |time| {
        let needs = Tried::Found(Needs { all: 27, missing: 0 });
        rules::steps(&Facts { plan: None, needs, ..house(4, 5, at(5, time)) })[1].state
    };
    assert_eq!(state_at("17:59"), Waiting);
    assert_eq!(state_at("18:00"), ToDo);
}

#[test]
fn the_run_turns_every_step_over_to_its_day() {
    let facts = unsigned_evening(at(4, "19:05"));
    assert_steps(&facts, [(4, Done), (4, Done), (4, Done), (4, ToDo), (4, Waiting), (4, Waiting)]);
}

#[test]
fn a_day_that_is_not_signed_off_stays_in_sight() {
    let facts = unsigned_evening(at(5, "08:00"));
    assert_steps(&facts, [(5, Waiting), (5, Waiting), (4, Done), (4, Late), (4, Waiting), (4, Waiting)]);
    assert_eq!(rules::steps(&facts)[3].deadline, Some(at(4, "22:00")));
}

#[test]
fn a_weekend_and_a_holiday_show_the_last_clearing_day() {
    for day in [8, 10] {
        let facts = house(7, 11, at(day, "20:00"));
        assert_steps(&facts, [(7, Done), (7, Done), (7, Done), (7, Done), (7, Waiting), (7, Waiting)]);
        assert!(rules::steps(&facts)[1].summary.ends_with("The next starts on 2019-06-11 at 19:00."));
    }
}

#[test]
fn more_stand_ins_than_lacking_inputs_are_explained() {
    let mut facts = unsigned_evening(at(4, "21:05"));
    facts.settled = facts.settled.map(|settled| Settled { lacking_series: 19, series_on_stand_ins: 21, ..settled });
    let [inputs, run, ..] = rules::steps(&facts);
    assert!(inputs.summary.contains("that was due for 19 series. Other series are on stand-ins"), "{}", inputs.summary);
    assert!(run.summary.contains("21 series on stand-ins"), "{}", run.summary);
}

#[test]
fn a_run_with_stand_ins_is_not_clean_even_once_they_are_waived() {
    let mut facts = unsigned_evening(at(4, "21:05"));
    facts.settled.as_mut().unwrap().lacking_series = 24;
    facts.failed_checks = 24;
    assert_steps(&facts, [(4, NotClean), (4, NotClean), (4, Failed), (4, Waiting), (4, Waiting), (4, Waiting)]);

    let mut facts = house(4, 5, at(4, "21:30"));
    facts.settled = facts.settled.map(|settled| Settled { lacking_series: 24, waived_checks: 24, ..settled });
    assert_steps(&facts, [(4, NotClean), (4, NotClean), (4, NotClean), (4, Done), (4, Waiting), (4, Waiting)]);
}

#[test]
fn a_failed_check_keeps_its_day_when_a_later_one_is_settled() {
    let facts = Facts { failed_checks: 1, first_failed_day: Some(june(3)), ..unsigned_evening(at(4, "19:05")) };
    assert_steps(&facts, [(4, Done), (4, NotClean), (3, Failed), (4, Waiting), (4, Waiting), (4, Waiting)]);
}

#[test]
fn a_house_that_is_behind_is_late_with_its_first_open_day() {
    let facts = Facts { days_behind: 3, open: Vec::new(), ..house(3, 4, at(7, "10:00")) };
    assert_steps(&facts, [(4, Late), (4, Late), (4, Waiting), (4, Late), (3, Done), (3, Done)]);
    assert_eq!(rules::steps(&facts)[1].summary, "3 clearing days are not settled.");
}

#[test]
fn steps_that_a_house_does_not_take_say_so() {
    let never_signs = || Facts { signed: None, open: Vec::new(), ..unsigned_evening(at(5, "10:00")) };
    assert_steps(&never_signs(), [(5, Waiting), (5, Waiting), (5, Waiting), (5, NotUsed), (5, NotUsed), (5, NotUsed)]);

    let empty = Facts { has_book: false, settled: None, now: at(5, "23:00"), ..never_signs() };
    assert_steps(&empty, [(5, ToDo), (5, Waiting), (5, Waiting), (5, NotUsed), (5, NotUsed), (5, NotUsed)]);

    let no_bank = Facts { follows_bank: false, ..house(4, 5, at(5, "10:00")) };
    assert_steps(&no_bank, [(5, Waiting), (5, Waiting), (5, Waiting), (5, Waiting), (4, NotUsed), (4, NotUsed)]);
}

#[test]
fn what_no_trial_has_told_is_unknown() {
    let facts = Facts { needs: Tried::Pending, unsigned: Tried::Pending, ..house(4, 5, at(5, "08:00")) };
    assert_steps(&facts, [(5, Unknown), (5, Waiting), (4, Done), (4, Unknown), (4, Waiting), (4, Waiting)]);
}

#[test]
fn an_overdue_collection_keeps_its_own_day_and_its_own_sum() {
    let mut facts = unsigned_evening(at(4, "19:05"));
    facts.open.push(OpenInstruction { is_late: true, ..sent(3, kroner("A", 4, -50)) });
    facts.open.push(OpenInstruction { is_late: true, ..sent(3, kroner("C", 4, -20)) });
    facts.open.push(OpenInstruction { is_unsent: true, ..sent(3, kroner("B", 4, 70)) });
    assert_steps(&facts, [(4, Done), (4, Done), (4, Done), (4, ToDo), (3, Late), (3, ToDo)]);
    assert_eq!(rules::steps(&facts)[4].summary, "2 overdue, from A, C.");

    let sums = cash::due(&facts).into_iter().map(|due| (due.flow, due.standing, due.amount, due.first_value_date));
    let expected = [
        (Flow::Collections, Standing::Overdue, 70.into(), june(4)),
        (Flow::Collections, Standing::NotInstructed, 30.into(), june(5)),
        (Flow::Payments, Standing::Instructed, 70.into(), june(4)),
        (Flow::Payments, Standing::NotInstructed, 30.into(), june(5)),
    ];
    assert_eq!(Vec::from_iter(sums), expected);
}
