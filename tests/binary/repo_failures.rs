//! Failed legs of a repo that meet each other, or a coupon. The bonds are made up.

use crate::harness::*;
use crate::margin_deliveries::{BONDS, FAILS, REPOS};

on_both_databases!(two_failed_legs_do_not_offset_in_margin,);
on_either_database!(
    a_coupon_under_a_late_start_is_alerted_until_it_is_claimed,
    a_coupon_under_a_failed_end_is_owed_by_the_buyer,
    a_kept_coupon_is_in_the_debtors_margin_until_it_is_claimed,
    a_late_starts_coupon_is_in_the_sellers_margin,
);

const BILL: &str = "DK0007770036";
/// It pays 4.5% on 15 November, which in 2025 is a Saturday.
const BULLET: &str = "DK0007770010";

fn with_bonds(house: House) -> House {
    house.import("account,member,market,currency", "ANNA,A,financial,DKK\nBERG,B,financial,DKK");
    house.import(BONDS, &format!("{BILL},DKK,0,0,2025-12-01,\n{BULLET},DKK,4.5,1,2039-11-15,"));
    house
}

/// ANNA buys 100 million from BERG at 100 and no interest, on Monday 3 November 2025.
fn repo(house: &House, id: &str, isin: &str, start: &str, end: &str) {
    let terms = format!("{isin},100000000,100,0,{start},{end}");
    house.import(REPOS, &format!("{id},2025-11-03,ANNA,buy,{terms}\n{id},2025-11-03,BERG,sell,{terms}"));
}

fn requirements(house: &House) -> Vec<String> {
    house.sql("select requirement from margins where time = (select max(time) from margins) order by margin_account")
}

fn coupon_alerts(house: &House) -> Vec<String> {
    house.sql("select message from alerts where kind = 'coupon_owed' and status = 'standing' order by subject")
}

fn two_failed_legs_do_not_offset_in_margin(house: House) {
    let house = with_bonds(house);
    repo(&house, "R1", BILL, "2025-11-04", "2025-11-05");
    house.import(FIXINGS, &format!("{BILL},2025-11-03,100\n{BILL},2025-11-06,102"));
    house.import(FAILS, "R1,start,2025-11-04,failed,50000000\nR1,end,2025-11-05,failed");
    house.ok("run --date 2025-11-05");
    // 3% of 50 million.
    assert_eq!(requirements(&house), ["-1500000.00", "-1500000.00"]);
    // At 102 the risk is 1,530,000. Each has lost 1,000,000 on the leg that it owes, and has no credit for the other.
    house.ok("run --date 2025-11-06");
    assert_eq!(requirements(&house), ["-2530000.00", "-2530000.00"]);
    // The start's 50 million is now the larger: the same risk, and ANNA's loss is 2% of 20 million.
    house.import(FAILS, "R1,end,2025-11-07,delivered,30000000");
    house.ok("run --date 2025-11-07");
    assert_eq!(requirements(&house), ["-1930000.00", "-2530000.00"]);
}

fn a_coupon_under_a_late_start_is_alerted_until_it_is_claimed(house: House) {
    let house = with_bonds(house);
    repo(&house, "R1", BULLET, "2025-11-13", "2025-11-25");
    // R2 ends before the coupon, which is thus BERG's own.
    repo(&house, "R2", BULLET, "2025-11-13", "2025-11-14");
    for id in ["R1", "R2"] {
        house.import(FAILS, &format!("{id},start,2025-11-13,failed\n{id},start,2025-11-18,delivered"));
    }
    house.ok("run --date 2025-11-14");
    assert_eq!(coupon_alerts(&house), [""; 0]);

    house.ok("run --date 2025-11-19");
    let alerts = coupon_alerts(&house);
    assert_eq!(alerts.len(), 1, "{alerts:?}");
    // 4.5% of 100 million.
    assert_says(&alerts[0], "BERG owes ANNA");
    assert_says(&alerts[0], "R1,start,DATE,claim,4500000.00");

    house.import(FAILS, "R1,start,2025-11-20,claim,,4500000.00");
    house.ok("run --date 2025-11-20");
    assert_eq!(coupon_alerts(&house), [""; 0]);
    let paid = house.sql("select account, amount from settlements where kind = 'delivery_cost' order by account");
    assert_eq!(paid, ["ANNA 4500000.00", "BERG -4500000.00"]);
}

fn a_coupon_under_a_failed_end_is_owed_by_the_buyer(house: House) {
    let house = with_bonds(house);
    repo(&house, "R1", BULLET, "2025-11-04", "2025-11-12");
    // R2's start is compensated, so its end lapses and deducts no coupon.
    repo(&house, "R2", BULLET, "2025-11-12", "2025-11-28");
    house.import(FIXINGS, &format!("{BULLET},2025-11-21,103"));
    house.import(FAILS, "R1,end,2025-11-12,failed\nR1,end,2025-11-14,delivered,40000000\nR2,start,2025-11-12,failed");
    house.ok("run --date 2025-11-25");
    let alerts = coupon_alerts(&house);
    assert_eq!(alerts.len(), 1, "{alerts:?}");
    // 4.5% of the 60 million that ANNA still held.
    assert_says(&alerts[0], "ANNA owes BERG");
    assert_says(&alerts[0], "R1,end,DATE,claim,2700000.00");
}

fn a_kept_coupon_is_in_the_debtors_margin_until_it_is_claimed(house: House) {
    let house = with_bonds(house);
    repo(&house, "R1", BULLET, "2025-11-04", "2025-11-13");
    house.import(FIXINGS, &format!("{BULLET},2025-11-13,100"));
    house.import(FAILS, "R1,end,2025-11-13,failed\nR1,end,2025-11-14,delivered,40000000\nR1,end,2025-11-18,delivered");
    // The bonds are back, and ANNA has kept 4.5% of 60 million.
    house.ok("run --date 2025-11-18");
    assert_eq!(requirements(&house), ["-2700000.00", "0.00"]);

    // A claim is margined as cash until it is paid, on the next day.
    house.import(FAILS, "R1,end,2025-11-19,claim,,700000");
    house.ok("run --date 2025-11-19");
    assert_eq!(requirements(&house)[0], "-2700000.00");
    house.ok("run --date 2025-11-20");
    assert_eq!(requirements(&house)[0], "-2000000.00");

    house.import(FAILS, "R1,end,2025-11-21,claim,,2000000");
    house.ok("run --date 2025-11-24");
    assert_eq!(requirements(&house), ["0.00", "0.00"]);
}

fn a_late_starts_coupon_is_in_the_sellers_margin(house: House) {
    let house = with_bonds(house);
    repo(&house, "R1", BULLET, "2025-11-13", "2025-11-19");
    house.import(FIXINGS, &format!("{BULLET},2025-11-13,100"));
    house.import(FAILS, "R1,start,2025-11-13,failed\nR1,start,2025-11-18,delivered");
    // The repo has ended, and BERG has kept 4.5% of 100 million.
    house.ok("run --date 2025-11-19");
    assert_eq!(requirements(&house), ["0.00", "-4500000.00"]);
}
