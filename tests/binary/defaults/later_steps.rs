//! What a recorded default leaves for its later steps: proceeds, clients, an auction's order, and its place in the queue.

use super::ledger::{assert_closed, sums};
use super::{exits, ok, with_a_crash};
use crate::harness::*;

const RECORD: &str = "fund waterfall --member SYD --date 2019-06-05 --record";
const CLOSE: &str = "fund close SYD --date 2019-06-05 --record";
const RUN: &str = "run --date 2019-06-05";

/// SYD is declared from 5 June, and CLEO is closed at 40. It owes 20 million. KLIENT owes 2, and is still long.
fn with_an_open_client() -> House {
    let house = with_a_crash(House::on_sqlite());
    house.import(
        TRADES,
        "C1,2019-06-05,CLEO,FPSA AUG19,sell,1000,40
         C2,2019-06-05,ANNA,FPSA AUG19,buy,825,40
         C3,2019-06-05,DORA,FPSA AUG19,buy,175,40",
    );
    house.import(CLOSES, "2019-06-05,FPSA AUG19,40\n2019-06-06,FPSA AUG19,40\n2019-06-07,FPSA AUG19,40");
    house.import("member,declared_on,reason", "SYD,2019-06-05,Did not pay");
    ok(&house, RUN);
    house
}

fn close_the_client(house: &House) {
    house.import(TRADES, "C4,2019-06-05,KLIENT,FPSA AUG19,sell,100,40\nC5,2019-06-05,DORA,FPSA AUG19,buy,100,40");
    ok(house, RUN);
}

fn with_a_closed_book() -> House {
    let house = with_an_open_client();
    close_the_client(&house);
    house
}

/// The collateral that counts in an account's latest margin.
fn cover(house: &House, account: &str) -> Vec<String> {
    house.sql(&format!(
        "select cast(collateral as integer) from margins where margin_account = '{account}' order by time desc limit 1"
    ))
}

#[test]
fn sold_collateral_is_gone_and_what_is_over_is_held_for_the_estate() {
    let house = with_a_closed_book();
    house.import(crate::margin::COLLATERAL, "2019-06-05T08:00,CLEO,NOK,44000000");
    let said = ok(&house, &format!("{RECORD} --collateral 22000000"));
    assert_says(&said, "SEK 2,000,000.00 in cash, and collateral worth 0.00");
    let again = exits(&house, 1, &format!("{CLOSE} --costs 4500000 --collateral 22000000"));
    assert_says(&again, "SYD has no collateral left to sell");

    // The 2 million that were over and the deposit of 2 leave half a million for the house.
    ok(&house, &format!("{CLOSE} --costs 4500000"));
    ok(&house, RUN);
    assert_eq!(
        sums(&house, "kind", "account = '(house)' and kind <> 'default_exchange'"),
        [
            "default_collateral -24000000",
            "default_contribution -2000000",
            "default_cost 4500000",
            "house_capital -500000"
        ]
    );

    // The first recovery repays the house, and the second finds nobody to repay.
    ok(&house, "fund recover 1 2000000 --date 2019-06-05 --record");
    ok(&house, "fund recover 1 300000 --date 2019-06-05 --record");
    ok(&house, RUN);
    assert_eq!(sums(&house, "account", "kind = 'owed_to_estate'"), ["(house) 1800000", "CLEO -1800000"]);
    assert_closed(&house);
}

#[test]
fn a_later_default_waits_for_an_earlier_one() {
    let house = with_a_crash(House::on_sqlite());
    house.import("member,declared_on,reason", "SYD,2019-06-04,unpaid\nVEST,2019-06-05,unpaid");
    let later = "fund waterfall --member VEST --date 2019-06-05 --close-out seafood=-20000000";
    assert_says(&ok(&house, later), "cannot be recorded yet");
    assert_says(&exits(&house, 1, &format!("{later} --record")), "SYD was declared on 2019-06-04, before VEST");
    ok(&house, RECORD);
    ok(&house, &format!("{later} --record"));
    assert_eq!(house.sql("select defaulter from defaults where layer = 'junior_capital'"), ["SYD"]);
}

#[test]
fn a_solvent_client_with_positions_is_left_out_and_closed_later() {
    let house = with_an_open_client();
    assert_says(&ok(&house, RECORD), "The client KLIENT holds positions");
    ok(&house, RUN);
    assert_eq!(sums(&house, "kind", "account = 'KLIENT'"), ["mark_to_market -2000000"]);
    assert_eq!(cover(&house, "KLIENT"), ["3000000"]);
    assert_says(&exits(&house, 1, CLOSE), "port it with `settled fund port`, or close it apart");

    close_the_client(&house);
    assert_says(&ok(&house, CLOSE), "KLIENT, and not instructed: SEK 0.00 in cash, and collateral worth 1,000,000.00");
    ok(&house, RUN);
    assert_closed(&house);
}

#[test]
fn steps_on_a_swedish_holiday_are_posted_on_the_next_bank_day() {
    let house = with_a_closed_book();
    ok(&house, "fund waterfall --member SYD --date 2019-06-06 --record");
    ok(&house, "run --date 2019-06-06");
    ok(&house, "fund close SYD --date 2019-06-06 --costs 400000 --record");
    ok(&house, "fund recover 1 1000000 --date 2019-06-06 --record");
    ok(&house, "run --date 2019-06-07");
    // The members bear 5 million and the costs, less what is recovered.
    assert_eq!(sums(&house, "business_date", "kind = 'default_shared'"), ["2019-06-07 4400000"]);
    assert_closed(&house);
}

#[test]
fn a_further_loss_keeps_the_auctions_order() {
    let house = with_a_closed_book();
    let cycle = "[[cycle]]\nclosed_margin = 1\nremaining_margin = 0\nbids = [{ member = 'NORD', price = 0 }]";
    house.write("auction.toml", format!("service = 'seafood'\n{cycle}"));
    // After 16 of collateral, 2 of deposit and 1 of the house's, VEST pays 1 million. Its contribution of nearly
    // 3 million has room for a further million, so the winner pays nothing.
    ok(&house, &format!("{RECORD} --collateral 16000000 --auction auction.toml"));
    assert_says(&ok(&house, "fund close SYD --date 2019-06-05 --costs 1000000"), "was recorded with an auction");
    ok(&house, &format!("{CLOSE} --costs 1000000 --auction auction.toml"));
    ok(&house, RUN);
    assert_eq!(sums(&house, "account", "kind = 'default_loss'"), ["DORA -2000000"]);
}

#[test]
fn the_collateral_of_a_default_without_closing_entries_is_no_cover() {
    let house = with_a_closed_book();
    // It was thought to cost 21 million, of which the collateral brought 12.
    house.import(
        "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working",
        "1,0,default_fund,seafood,NORD,2019-06-05,SYD,SEK,9000000,ANNA,2019-06-10,Made up",
    );
    ok(&house, RUN);
    assert_eq!(cover(&house, "CLEO"), ["0"]);
    assert_eq!(cover(&house, "KLIENT"), ["3000000"]);
    assert_says(&ok(&house, CLOSE), "Collateral covers 12,000,000.00, and 1,000,000.00 is paid back");
    ok(&house, RUN);
    assert_eq!(cover(&house, "CLEO"), ["0"]);
}
