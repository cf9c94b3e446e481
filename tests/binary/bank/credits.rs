//! A credit that quotes a margin call is collateral, once.

use super::*;

on_both_databases!(
    two_part_payments_meet_a_call_and_a_balance_does_not_double_them,
    a_reversal_reopens_the_call_although_a_balance_has_the_money,
    a_reversal_that_comes_first_leaves_nothing,
    a_typed_deposit_holds_the_credit_and_an_unmatch_takes_it_away,
);

const BALANCES: &str = "time,margin_account,asset,quantity";
const MOVEMENTS: &str = "time,margin_account,asset,movement,reference,status";

/// ANNA holds NOK 1,000,000, and is called for 500 at 10:00 on 4 June. Returns the call's reference too.
fn with_a_call(house: House) -> (House, String) {
    let house = with_a_day_to_pay(house);
    house.import("asset,currency,haircut,concentration_limit", "NOK,NOK,0,100");
    house.import(BALANCES, "2019-06-04T08:00,ANNA,NOK,1000000\n2019-06-04T08:00,BERG,NOK,1000000");
    let said = house.exits(3, "--config bank.toml call issue ANNA --amount 500 --reason risk --at 2019-06-04T10:00");
    let reference = house.sql("select reference from margin_calls").remove(0);
    let how = format!("Pay to Test Clearing, NOK account {HOUSE_IBAN} at TESTNOKK, and quote {reference}");
    assert_says(&said, &how);
    assert_says(&house.sql("select message from alerts where kind = 'margin_call'")[0], &how);
    (house, reference)
}

fn book(house: &House, id: &str, day: &str, kroner: i64, quoting: &str) -> String {
    let mut booked = entry(id, day, kroner, quoting);
    if kroner < 0 {
        booked = booked.replace("<Sts>", "<RvslInd>true</RvslInd><Sts>");
    }
    receive(house, &notification(id, &[booked]))
}

fn call_status(house: &House) -> String {
    house.sql("select status from margin_calls").join(" ")
}

#[track_caller]
fn assert_holds(house: &House, kroner: &str) {
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-05T23:00"), &format!("Collateral: NOK {kroner}.00"));
}

fn two_part_payments_meet_a_call_and_a_balance_does_not_double_them(house: House) {
    let (house, reference) = with_a_call(house);
    let in_pieces = format!("{} {}", &reference[..9], &reference[9..]).to_lowercase();
    book(&house, "B1", "2019-06-04", 200, &in_pieces);
    assert_eq!(call_status(&house), "open");
    assert_says(&book(&house, "B2", "2019-06-04", 350, &reference), "is met");
    receive(&house, &notification("repeat", &[entry("B2", "2019-06-04", 350, &reference)]));
    assert_eq!(house.sql("select status, call_id from bank_entries"), ["matched 1", "matched 1"]);
    assert_holds(&house, "1,000,550");

    // The first is from before the money came, and the second from after.
    house.import(BALANCES, "2019-06-04T10:00,ANNA,NOK,1000000");
    assert_holds(&house, "1,000,550");
    house.import(BALANCES, "2019-06-04T17:00,ANNA,NOK,1000550");
    assert_holds(&house, "1,000,550");
    house.ok("intraday --at 2019-06-04T17:01");
    assert_eq!(call_status(&house), "met");
    house.ok("verify");
}

fn a_reversal_reopens_the_call_although_a_balance_has_the_money(house: House) {
    let (house, reference) = with_a_call(house);
    house.import(BALANCES, "2019-06-04T11:00,ANNA,NOK,1000500");
    house.ok("intraday --at 2019-06-04T11:00");
    book(&house, "B1", "2019-06-04", 500, &reference);
    assert_holds(&house, "1,000,500");

    assert_says(&book(&house, "B2", "2019-06-05", -500, &reference), "is outstanding again");
    assert_holds(&house, "1,000,000");
    house.exits(3, "intraday --at 2019-06-05T09:00");
    assert_eq!(call_status(&house), "overdue");
    house.ok("verify");
}

fn a_reversal_that_comes_first_leaves_nothing(house: House) {
    let (house, reference) = with_a_call(house);
    book(&house, "B2", "2019-06-05", -500, &reference);
    assert_eq!(house.sql("select status from bank_entries"), ["unmatched"]);
    book(&house, "B1", "2019-06-04", 500, &reference);
    assert_eq!(house.sql("select status, call_id from bank_entries"), ["matched 1", "matched 1"]);
    assert_eq!(house.sql("select change from call_history"), ["issued"]);
    assert_holds(&house, "1,000,000");
}

fn a_typed_deposit_holds_the_credit_and_an_unmatch_takes_it_away(house: House) {
    let (house, reference) = with_a_call(house);
    house.import(MOVEMENTS, "2019-06-04T10:30,ANNA,NOK,500,W1");
    assert_says(&book(&house, "B1", "2019-06-04", 500, &reference), "may be the same money");
    assert_holds(&house, "1,000,500");

    house.ok(&format!("--config bank.toml import {}", house.file(MOVEMENTS, ",ANNA,NOK,,W1,cancel")));
    assert_eq!(call_status(&house), "met");
    assert_holds(&house, "1,000,500");

    house.ok("--config bank.toml bank unmatch 1 --reason mistake");
    book(&house, "B2", "2019-06-04", 7, "other");
    assert_eq!(call_status(&house), "open");
    assert_holds(&house, "1,000,000");

    house.ok("--config bank.toml bank match 1 2 --call 1 --reason phoned");
    assert_eq!(call_status(&house), "met");
    assert_holds(&house, "1,000,507");
}
