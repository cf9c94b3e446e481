//! Posted cash whose value date a changed calendar moves. The bond and all figures are made up.

use crate::closed_days::with_repo;
use crate::harness::*;

on_both_databases!(a_repos_end_follows_the_calendar_until_it_is_paid,);
on_either_database!(a_failed_end_and_its_reversal_fall_on_one_day, what_is_instructed_stays_and_the_rest_is_paid_once,);

fn payments(house: &House) -> Vec<String> {
    house.sql("select value_date, amount from payments where account = 'ANNA' order by 1")
}

fn run_with_closed(house: &House, calendar: &str, closed: &str, day: &str) {
    house.write("house.toml", format!("calendar.{calendar}.closed = [{closed}]"));
    house.ok(&format!("--config house.toml run --date {day} --accept-rule-change Strike"));
}

fn a_repos_end_follows_the_calendar_until_it_is_paid(house: House) {
    let house = with_repo(house);
    house.ok("run --date 2025-03-07");
    house.ok("sign-off --from 2025-03-04");
    let start = "2025-03-06 -10000000.00";

    run_with_closed(&house, "Denmark", "2025-03-13", "2025-03-07");
    assert_eq!(payments(&house), [start, "2025-03-14 10007000.00"]);

    // Neither the same rules nor another holiday move it again.
    let ledger = house.ledger();
    run_with_closed(&house, "Denmark", "2025-03-13", "2025-03-07");
    run_with_closed(&house, "Denmark", "2025-03-13, 2025-03-20", "2025-03-10");
    assert_eq!(house.ledger(), ledger);

    run_with_closed(&house, "Denmark", "", "2025-03-13");
    assert_eq!(payments(&house), [start, "2025-03-13 10007000.00"]);

    // By now it has been paid.
    run_with_closed(&house, "Denmark", "2025-03-13", "2025-03-14");
    assert_eq!(payments(&house), [start, "2025-03-13 10007000.00"]);
    assert_says(&house.audited(), "from 2025-03-13 to 2025-03-14");
}

fn a_failed_end_and_its_reversal_fall_on_one_day(house: House) {
    let house = with_repo(house);
    house.import("trade_id,leg,date,event", "R1,end,2025-03-13,failed\nR1,end,2025-03-17,delivered");
    house.ok("run --date 2025-03-07");
    run_with_closed(&house, "Denmark", "2025-03-13", "2025-03-17");
    assert_eq!(payments(&house), ["2025-03-06 -10000000.00", "2025-03-17 10007000.00"]);
    house.ok("verify");
}

fn what_is_instructed_stays_and_the_rest_is_paid_once(house: House) {
    // A lot is 1,000 kg, so ANNA's 10 lose 10,000 at a close of 61, which is signed off.
    let house = house.with_accounts();
    house.import(TRADES, "A,2019-06-03,ANNA,FPSA AUG19,sell,10,60\nA,2019-06-03,CLEO,FPSA AUG19,buy,10,60");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61");
    house.ok("run --date 2019-06-03");
    house.ok("sign-off --date 2019-06-03");
    // A corrected close gives 2,000 back, which is not signed off when the 4th is closed.
    house.import(CLOSES, "2019-06-03,FPSA AUG19,60.80");
    house.ok("run --date 2019-06-03");

    run_with_closed(&house, "Norway", "2019-06-04", "2019-06-03");
    assert_eq!(payments(&house), ["2019-06-04 -10000.00", "2019-06-05 2000.00"]);
    house.ok("--config house.toml sign-off --date 2019-06-03");
    let instructed = house.sql("select value_date, amount from instructions where member = 'NORD' order by 1");
    assert_eq!(instructed, ["2019-06-04 -10000.00", "2019-06-05 2000.00"]);
    house.audited();
}
