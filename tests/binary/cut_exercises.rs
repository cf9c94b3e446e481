//! A stored exercise is posted in full, or a standing alert names it. All is made up.

use crate::harness::*;

on_both_databases!(a_cut_exercise_stands_through_a_run_of_several_days,);
on_either_database!(
    a_stock_option_whose_trades_are_all_cancelled_is_named,
    a_european_option_whose_trades_are_all_cancelled_is_named,
);

const EXERCISES: &str = "date,account,series,lots,status";
const CUTS: &str = "select message from alerts where kind = 'exercise_cut' and status = 'standing'";
const EXERCISED: &str = "select cast(quantity as integer) from deliveries where account = 'ANNA'";

/// ANNA has bought 6 and 4 options, and exercises all 10 on a later day.
fn with_exercise(house: &House, option: &str, traded: &str, exercised: &str) {
    house.import(TRADES, &(cross("T1", traded, option, "6", "1") + &cross("T2", traded, option, "4", "1")));
    house.import(EXERCISES, &format!("{exercised},ANNA,{option},10"));
}

fn cancel(house: &House, ids: &[&str]) {
    let rows = ids.iter().map(|id| format!("{id},,ANNA,,buy,,,cancel\n{id},,BERG,,sell,,,cancel\n"));
    house.import(TRADES, &String::from_iter(rows));
}

fn a_cut_exercise_stands_through_a_run_of_several_days(house: House) {
    let house = house.with_banks();
    with_exercise(&house, "NHY25F40", "2025-03-03", "2025-03-05");
    house.import(FIXINGS, "NHY,2025-03-03,50");
    cancel(&house, &["T2"]);
    for day in ["2025-03-07", "2025-03-10"] {
        house.ok(&format!("run --date {day}"));
        assert_says(&house.sql(CUTS).concat(), "ANNA gets 6 of 10 on 2025-03-05");
    }
    assert_eq!(house.sql(EXERCISED), ["600"]);

    house.import(EXERCISES, "2025-03-05,ANNA,NHY25F40,6");
    house.ok("run --date 2025-03-10");
    assert!(house.sql(CUTS).is_empty());
}

fn a_stock_option_whose_trades_are_all_cancelled_is_named(house: House) {
    let house = house.with_banks();
    with_exercise(&house, "NHY25F40", "2025-03-03", "2025-03-05");
    house.import(FIXINGS, "NHY,2025-03-03,50");
    house.ok("run --date 2025-03-05");
    assert!(house.sql(CUTS).is_empty());

    cancel(&house, &["T1", "T2"]);
    house.ok("run --date 2025-03-05");
    assert_says(&house.sql(CUTS).concat(), "ANNA gets 0 of 10 on 2025-03-05");
    assert!(house.sql(EXERCISED).is_empty());
}

fn a_european_option_whose_trades_are_all_cancelled_is_named(house: House) {
    let house = house.with_accounts();
    with_exercise(&house, "NSPB Q319 EC40", "2019-06-17", "2019-06-20");
    house.import(CLOSES, "2019-06-17,NSPB Q319,50");
    cancel(&house, &["T1", "T2"]);
    for day in ["2019-06-21", "2019-06-24"] {
        house.ok(&format!("run --date {day}"));
        assert_says(&house.sql(CUTS).concat(), "ANNA gets 0 of 10 on 2019-06-20");
    }

    house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC40,,cancel");
    house.ok("run --date 2019-06-24");
    assert!(house.sql(CUTS).is_empty());
}
