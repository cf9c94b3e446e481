//! What keeps a deficit called when a deposit bounces, collateral leaves, a call ends or a requirement comes late.
//!
//! ANNA owes NOK 12 million for 3 June 2019, and has put up as much unless a test says otherwise.

use crate::harness::*;
use crate::margin::{COLLATERAL, MARGINS};

on_both_databases!(
    a_bounced_deposit_reopens_its_call_with_the_first_deadline,
    only_a_correction_that_leaves_too_little_reopens_a_call,
);
on_either_database!(
    the_daemon_sees_a_deposit_bounce,
    the_daily_call_is_for_an_evening_requirement_that_asks_for_more,
    ending_a_call_that_covered_the_days_deficit_is_told_and_then_called,
    a_withdrawal_against_a_call_needs_consent,
    the_daily_call_counts_withdrawals_since_the_days_end,
);

const MOVEMENTS: &str = "time,margin_account,asset,movement,reference,status,deficit";

fn a_bounced_deposit_reopens_its_call_with_the_first_deadline(house: House) {
    let house = house.with_small_deficit();
    house.sign_off_at("2019-06-03T20:00");
    house.import(MOVEMENTS, "2019-06-04T09:00,ANNA,NOK,800000,W1");
    house.ok("intraday --at 2019-06-04T09:01");
    house.import(MOVEMENTS, ",ANNA,NOK,,W1,cancel");
    assert_says(&house.sign_off_at("2019-06-04T11:30"), "is outstanding again, and due by 2019-06-04 11:00");
    house.exits(3, "intraday --at 2019-06-04T11:31");
    assert_eq!(house.kinds_of_calls(), ["ANNA 800000.00 daily overdue"]);
    assert_eq!(house.standing_alerts(), ["margin_call ANNA call 1", "margin_call_overdue ANNA call 1"]);

    house.import(MOVEMENTS, "2019-06-04T11:40,ANNA,NOK,800000,W2");
    house.ok("intraday --at 2019-06-04T11:41");
    house.ok("intraday --at 2019-06-04T11:42");
    let history = house.sql("select change from call_history order by change_id");
    assert_eq!(history, ["issued", "met", "reopened", "overdue", "met"]);
    house.ok("verify");
}

fn only_a_correction_that_leaves_too_little_reopens_a_call(house: House) {
    // A balance of 32 million meets the call.
    let house = house.with_call();
    house.import(COLLATERAL, "2019-06-04T09:10,ANNA,NOK,33000000");
    house.ok("intraday --at 2019-06-04T09:11");
    house.import(COLLATERAL, "2019-06-04T09:10,ANNA,NOK,32000000,amend\n2019-06-04T09:20,ANNA,NOK,31000000");
    house.ok("intraday --at 2019-06-04T09:21");
    house.import(COLLATERAL, "2019-06-04T09:10,ANNA,NOK,31999999,amend");
    house.exits(3, "intraday --at 2019-06-04T09:22");
    assert_eq!(house.kinds_of_calls(), ["ANNA 20000000.00 intraday open"]);
}

fn the_daemon_sees_a_deposit_bounce(house: House) {
    let house = house.with_call();
    house.import(MOVEMENTS, "2019-06-04T09:10,ANNA,NOK,20000000,W1");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-04 10:45");
    let _daemon = house.serve();
    house.wait_for("select status from margin_calls", &["met"]);
    house.import(MOVEMENTS, ",ANNA,NOK,,W1,cancel");
    // The breach is back, but the first call covers it, so there is no second with a new deadline.
    house.wait_for("select status from margin_calls", &["overdue"]);
}

fn the_daily_call_is_for_an_evening_requirement_that_asks_for_more(house: House) {
    let house = house.with_small_deficit();
    house.import(MARGINS, "2019-06-03T22:00,ANNA,-11500000");
    house.sign_off_at("2019-06-03T22:30");
    assert_eq!(house.kinds_of_calls(), ["ANNA 800000.00 daily open"]);
    // 12.9 million less 11.2 million, of which 800,000 is called. The next day's requirement has no part in it.
    house.import(MARGINS, "2019-06-03T23:00,ANNA,-12900000\n2019-06-04T00:00,ANNA,-14000000");
    house.sign_off_at("2019-06-04T07:00");
    assert_eq!(house.kinds_of_calls(), ["ANNA 800000.00 daily open", "ANNA 900000.00 daily open"]);
}

fn ending_a_call_that_covered_the_days_deficit_is_told_and_then_called(house: House) {
    let house = house.with_small_deficit();
    house.exits(3, "call issue ANNA --amount 900000 --reason typo --at 2019-06-03T21:00");
    assert_eq!(house.sign_off_at("2019-06-03T21:10"), "");
    let said = house.ok("call withdraw ANNA --reason typo --at 2019-06-03T21:20");
    assert_says(&said, "NOK 800,000.00 of ANNA's deficit at the end of 2019-06-03 is now uncalled; sign off again");
    assert_eq!(house.standing_alerts(), ["deficit_uncalled ANNA"]);
    house.sign_off_at("2019-06-03T21:30");
    assert_eq!(house.kinds_of_calls()[1], "ANNA 800000.00 daily open");
    assert_eq!(house.standing_alerts(), ["margin_call ANNA call 2"]);
    assert_says(&house.ok("call withdraw ANNA --reason slip --at 2019-06-03T21:40"), "does not repeat");
}

fn a_withdrawal_against_a_call_needs_consent(house: House) {
    let house = house.with_margin();
    house.import(COLLATERAL, "2019-06-04T08:00,ANNA,NOK,50000000");
    house.import(MARGINS, "2019-06-04T08:00,ANNA,-12000000\n2019-06-05T08:00,ANNA,-12000000");
    house.exits(3, "call issue ANNA --amount 500 --reason concentration --at 2019-06-04T10:00");
    let withdraw = |status, rest: &str| house.exits(status, &format!("collateral withdraw ANNA NOK 100 --at {rest}"));
    assert_says(&withdraw(1, "2019-06-04T10:05"), "while call 1 on ANNA for NOK 500.00 is outstanding");
    house.import(MOVEMENTS, "2019-06-04T10:10,ANNA,NOK,500,W1");
    house.ok("intraday --at 2019-06-04T10:11");
    assert_says(&withdraw(1, "2019-06-04T09:00"), "before call 1 on ANNA for NOK 500.00 was met");
    assert_says(&withdraw(1, "2019-06-04T23:59"), "on the day that it met the discretionary call 1");
    withdraw(0, "2019-06-04T23:59 --accept-deficit");
    withdraw(0, "2019-06-05T09:00");
}

fn the_daily_call_counts_withdrawals_since_the_days_end(house: House) {
    let house = house.with_small_deficit();
    // BERG owes 12 million too, and keeps 11 million of his 99.
    let withdrawals = "2019-06-04T08:00,ANNA,NOK,-100000,W1,,accept\n2019-06-04T08:00,BERG,NOK,-88000000,W2,,accept";
    house.import(MOVEMENTS, withdrawals);
    house.sign_off_at("2019-06-04T08:30");
    assert_eq!(house.kinds_of_calls(), ["ANNA 900000.00 daily open", "BERG 1000000.00 daily open"]);
}
