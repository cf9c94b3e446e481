//! A doubtful input in an account's favour ends no call and frees no collateral. All figures are made up.

use crate::harness::*;
use crate::margin::COLLATERAL;

on_both_databases!(a_far_quote_and_then_its_close_free_nothing_until_the_sign_off,);
on_either_database!(
    a_lapsed_requirement_frees_nothing_until_a_day_is_run_without_one,
    a_rate_that_has_jumped_frees_nothing_until_another_bears_it_out,
    a_bond_meets_no_call_while_its_price_is_old_or_has_jumped,
);

const RATES: &str = "index,date,value";
const BOND: &str = "SE0004517290";

/// Two freight accounts in dollars. Their limit is a million, and B is never short.
fn opened(house: House) -> House {
    house.import("account,member,market,currency", "A,M1,freight,USD\nB,M2,freight,USD");
    house.import(RATES, "EUR/USD,2025-02-28,1");
    let rules = format!("USD,USD,0,100\nEUR,EUR,0,100\n{BOND},USD,0,100");
    house.import("asset,currency,haircut,concentration_limit", &rules);
    house.import(COLLATERAL, "2025-03-03T09:00,B,USD,900000000");
    house
}

/// A buys from B at the close of 3 March. Each lot has a scan risk of 4,000.
fn buy(house: &House, lots: u32) {
    let side = |account, side| format!("T1,2025-03-03,{account},CS4TC JUN25,{side},{lots},20000\n");
    house.import("trade_id,trade_date,account,series,side,lots,price", &(side("A", "buy") + &side("B", "sell")));
    house.import(CLOSES, "2025-03-03,CS4TC JUN25,20000");
}

fn call_for_ten_million_less(house: &House, held: &str) {
    house.import(COLLATERAL, &format!("2025-03-03T09:00,A,{held}"));
    house.import("time,margin_account,requirement", "2025-03-03T10:00,A,-10000000");
    house.exits(3, "intraday --at 2025-03-03T23:30");
}

fn doubts(house: &House) -> String {
    house.sql("select message from alerts where kind = 'margin_incomplete'").concat()
}

fn assert_frees_nothing(house: &House, asset: &str, time: &str, why: &str) {
    house.exits(3, &format!("intraday --at {time}"));
    assert_says(&doubts(house), why);
    assert_says(&house.ok(&format!("explain --margin A --at {time}")), why);
    house.command(&format!("call recalculate A --at {time}")).output().unwrap();
    assert_eq!(house.sql("select status from margin_calls"), ["open"]);
    let refusal = house.exits(1, &format!("collateral withdraw A {asset} 1 --at {time}"));
    assert_says(&refusal, "may leave A with a deficit");
}

fn a_far_quote_and_then_its_close_free_nothing_until_the_sign_off(house: House) {
    let house = opened(house);
    buy(&house, 1000);
    house.import(COLLATERAL, "2025-03-03T09:00,A,USD,20000000\n2025-03-04T08:00,A,USD,1000000");
    house.ok("run --date 2025-03-03");
    house.exits(3, "intraday --at 2025-03-04T09:30");
    house.import(QUOTES, "2025-03-04T10:00,CS4TC JUN25,,,40000");
    assert_frees_nothing(&house, "USD", "2025-03-04T10:01", "The price looks wrong: CS4TC JUN25 is quoted at 40000");

    // The close is in doubt both before and after a run has stored it.
    house.import(CLOSES, "2025-03-04,CS4TC JUN25,40000");
    let explained = || house.ok("explain --margin A --at 2025-03-05T07:00");
    let far = "CS4TC JUN25 closed at 40000 on 2025-03-04, more than 4,000 from its previous close, 20000";
    assert_says(&explained(), far);
    house.command("run --date 2025-03-04").output().unwrap();
    assert_says(&explained(), far);
    house.ok("sign-off --date 2025-03-04 --waive price_move --reason Confirmed");
    assert!(!explained().contains("IN DOUBT"));
}

fn a_lapsed_requirement_frees_nothing_until_a_day_is_run_without_one(house: House) {
    let house = opened(house);
    buy(&house, 1);
    call_for_ten_million_less(&house, "USD,6000000");
    house.ok("run --date 2025-03-03");
    assert_frees_nothing(&house, "USD", "2025-03-04T00:10", "imported for 2025-03-03 asked for USD 10,000,000");

    house.import(CLOSES, "2025-03-04,CS4TC JUN25,20000");
    house.ok("run --date 2025-03-04");
    assert!(!house.ok("explain --margin A --at 2025-03-05T07:00").contains("IN DOUBT"));
}

fn a_rate_that_has_jumped_frees_nothing_until_another_bears_it_out(house: House) {
    let house = opened(house);
    call_for_ten_million_less(&house, "EUR,5000000");
    house.import(RATES, "EUR/USD,2025-03-03,10");
    house.import(COLLATERAL, "2025-03-03T23:35,A,EUR,6000000");
    let why = "its rate has jumped to 10 of 2025-03-03, more than 10% from the 1 of 2025-02-28";
    assert_frees_nothing(&house, "EUR", "2025-03-03T23:40", why);

    // The million euros that came in are then worth twice the call.
    house.import(RATES, "EUR/USD,2025-03-04,10");
    assert_says(&house.ok("intraday --at 2025-03-04T00:10"), "is met");
}

fn a_bond_meets_no_call_while_its_price_is_old_or_has_jumped(house: House) {
    let house = opened(house);
    house.import(RATES, &format!("{BOND},2022-01-03,100"));
    call_for_ten_million_less(&house, "USD,0");
    house.import(COLLATERAL, &format!("2025-03-03T23:35,A,{BOND},11000000"));
    assert_frees_nothing(&house, BOND, "2025-03-03T23:40", "more than 5 bank days old");

    house.import(RATES, &format!("{BOND},2025-02-27,1000"));
    let said = house.exits(3, "intraday --at 2025-03-03T23:45");
    assert_says(&said, "is incomplete for SE0004517290: its price has jumped to 1000 of 2025-02-27, more than 10%");

    house.import(RATES, &format!("{BOND},2025-02-27,100"));
    assert_says(&house.ok("intraday --at 2025-03-03T23:50"), "is met");
}
