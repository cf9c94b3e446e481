//! The limits on registering a trade. The trades are made up.

use crate::harness::*;

on_either_database!(a_new_trade_keeps_to_the_strike_step_and_the_cut_off, a_trade_after_today_gets_a_remark,);

fn a_new_trade_keeps_to_the_strike_step_and_the_cut_off(house: House) {
    let house = house.with_accounts();
    let option = |strike: &str| cross("T1", "2025-03-03", &format!("FPSA APR25 AC{strike}"), "1", "1");
    assert_says(&house.refuses(TRADES, &option("80.005")), "not a multiple of FPSA's strike step, 0.01");
    house.import(TRADES, &option("80.01"));

    let gas = |time: &str| cross("T2", &format!("2025-03-13 {time}"), "NBP DA-14-MAR25", "1", "100");
    assert_says(&house.refuses(TRADES, &gas("17:26")), "is not registered after 17:25");
    let timed = format!("{TRADES},time");
    let apart = |date: &str, time: &str| format!("T4,{date},ANNA,NBP DA-14-MAR25,buy,1,100,,{time}");
    assert_says(&house.refuses(&timed, &apart("2025-03-13", "18:00")), "18:00:00 is too late");
    assert_says(&house.refuses(&timed, &apart("2025-03-13 18:00", "17:00")), "18:00:00 is too late");
    house.import(&timed, &apart("2025-03-13", "17:25"));
    house.import(TRADES, &gas("17:25"));
    // A stored trade may be sent again, and other periods have no cut-off.
    house.import(TRADES, &gas("17:40"));
    house.import(TRADES, &cross("T3", "2025-03-13 17:40", "NBP APR25", "1", "100"));
}

fn a_trade_after_today_gets_a_remark(house: House) {
    let house = house.with_accounts();
    let said = house.import(TRADES, &cross("T1", "2098-03-03", "FPSA JUN98", "1", "80"));
    assert_says(&said, "line 2, the first of 2 such rows, is dated after today (2098-03-03)");
    assert_eq!(house.sql("select count(*) from trades"), ["2"]);
}

#[test]
fn the_cut_off_holds_in_the_second_half_of_a_large_file() {
    let house = House::on_sqlite().with_accounts();
    let gas = |id: u32, time: &str| format!("T{id},2025-03-13 {time},ANNA,NBP DA-14-MAR25,buy,1,100,\n");
    let in_time = String::from_iter((0..20_000).map(|id| gas(id, "17:00")));
    assert_says(&house.refuses(TRADES, &(in_time + &gas(20_000, "18:00"))), "18:00:00 is too late");
}
