//! `risk backtest --accounts`: stored margins against what the positions then lost.

use chrono::NaiveDate;
use settle::calendar::{days, is_weekend};

use crate::harness::*;
use crate::margin::{MARGINS, RISK};

on_both_databases!(each_days_positions_are_frozen_and_held_against_its_margin);

const EACH_DAY: &str = "risk backtest --accounts --each-day --format csv";

/// ANNA's rows of `--each-day`, without her name.
fn days_of_anna(house: &House, flags: &str) -> Vec<String> {
    let said = house.ok(&format!("{EACH_DAY} {flags}"));
    said.lines().filter_map(|line| line.strip_prefix("ANNA,")).map(str::to_owned).collect()
}

fn each_days_positions_are_frozen_and_held_against_its_margin(house: House) {
    let house = house.with_accounts();
    // ANNA is long 10 tonnes from 1 July, and 100 from the 3rd. The interval is 10%.
    house.import(TRADES, &cross("T1", "2019-07-01", "FPSA AUG19", "10", "60"));
    house.import(TRADES, &cross("T2", "2019-07-03", "FPSA AUG19", "90", "50"));
    house.import(RISK, "2019-07-01,FPSA,10,30,50");
    // 8 July has no close.
    for (day, close) in [("01", 60), ("02", 60), ("03", 50), ("04", 54), ("05", 51)] {
        house.import(CLOSES, &format!("2019-07-{day},FPSA AUG19,{close}"));
    }
    assert_says(&house.exits(1, "risk backtest --accounts"), "no account has a stored margin");
    house.ok("run --date 2019-07-08");
    // A trade that comes late was in no margin of those days.
    house.import(TRADES, &cross("T3", "2019-07-01", "FPSA AUG19", "500", "60"));
    house.ok("run --date 2019-07-08");

    let expected = [
        "2019-07-01,NOK,60000.00,100000.00,exceeded,",
        "2019-07-02,NOK,60000.00,60000.00,covered,",
        "2019-07-03,NOK,500000.00,-100000.00,covered,",
        "2019-07-04,NOK,540000.00,,unvalued,FPSA AUG19: it has no fresh close of 2019-07-08",
    ];
    assert_eq!(days_of_anna(&house, ""), expected);
    assert_eq!(days_of_anna(&house, "--date 2019-07-05 --look-back 2"), expected[1..3]);

    let said = house.ok("risk backtest --accounts --format csv");
    for line in [
        "account,ANNA,4,2,1,1,50,,,,,too few days",
        "account,BERG,4,3,0,1,75,,,,,too few days",
        "house,,8,5,1,2,62.5,",
        "ANNA on 2019-07-01: a margin of NOK 60,000.00 against a loss of 100,000.00",
        "BERG on 2019-07-04 could not be valued: FPSA AUG19: it has no fresh close of 2019-07-08",
    ] {
        assert_says(&said, line);
    }
    house.exits(2, "risk backtest --accounts FPSA");
}

#[test]
fn options_go_by_their_closes_and_an_expired_future_by_its_settlement() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("T1", "2019-07-30", "CS4TC JUL19", "10", "20000"));
    house.import(TRADES, &cross("T2", "2019-07-30", "CS4TC AUG19 AC20000", "5", "1000"));
    house.import(CLOSES, "2019-07-30,CS4TC JUL19,20000\n2019-07-30,CS4TC AUG19,20000");
    house.import(CLOSES, "2019-07-30,CS4TC AUG19 AC20000,1000\n2019-08-01,CS4TC AUG19 AC20000,700");
    house.import(FIXINGS, "CS4TC,2019-07-01,19000\nUSD/NOK,2019-07-30,8");
    house.ok("run --date 2019-08-01");
    // 10 × 1,000 on the future and 5 × 300 on the option, at NOK 8.
    let days = days_of_anna(&house, "");
    assert_eq!(days.len(), 1, "{days:?}");
    assert_says(&days[0], ",92000.00,covered,");
}

#[test]
fn a_repo_goes_by_its_bonds_price() {
    let house = House::on_sqlite().with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", "DK0007770010,DKK,0,1,2030-01-15");
    let repos = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term";
    house.import(repos, "R1,2019-07-01,ANNA,buy,DK0007770010,10000000,100,0,T/W");
    house.import(FIXINGS, "DK0007770010,2019-07-01,100\nDK0007770010,2019-07-03,104\nDKK/NOK,2019-07-01,1");
    house.ok("run --date 2019-07-03");
    // She must deliver the bonds back: 3% is the margin, and they rise by 4%.
    assert_eq!(days_of_anna(&house, ""), ["2019-07-01,NOK,300000.00,400000.00,exceeded,"]);
}

#[test]
fn an_imported_margin_with_no_positions_is_not_covered() {
    let house = House::on_sqlite().with_two_days();
    house.import(MARGINS, "2019-06-05T09:00,CLEO,-500");
    house.ok("run --date 2019-06-06");
    assert_says(&house.ok(EACH_DAY), "CLEO,2019-06-05,USD,500.00,,unvalued,\"it has a margin, but no position");
}

#[test]
fn a_margin_that_is_exceeded_too_often_needs_a_person() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("T1", "2019-07-01", "FPSA DEC19", "10", "60"));
    house.import(RISK, "2019-07-01,FPSA,10,30,50");
    let [first, last]: [NaiveDate; 2] = ["2019-07-01", "2019-07-29"].map(|day| day.parse().unwrap());
    let weekdays = days(first, last).filter(|day| !is_weekend(*day));
    let closes = weekdays.zip([60, 50].iter().cycle()).map(|(day, close)| format!("{day},FPSA DEC19,{close}\n"));
    house.import(CLOSES, &closes.collect::<String>());
    house.ok("run --date 2019-07-29");
    // Ten of twenty days: 2 × (20 ln 0.5 − 10 ln 0.01 − 10 ln 0.99) = 64.5785.
    let said = house.exits(3, "risk backtest --accounts --holding 1 --format csv");
    assert_says(&said, "account,ANNA,20,10,10,0,50,20,10,64.5785,0,too narrow");
}

#[test]
fn a_small_stale_position_hides_no_large_loss() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("T1", "2019-07-01", "FPSA AUG19", "10", "60"));
    house.import(TRADES, &cross("T2", "2019-07-01", "FPSA SEP19", "1", "60"));
    house.import(RISK, "2019-07-01,FPSA,10,30,50");
    house.import(CLOSES, "2019-07-01,FPSA AUG19,60\n2019-07-01,FPSA SEP19,60\n2019-07-03,FPSA AUG19,40");
    house.ok("run --date 2019-07-03");
    // 11 tonnes × 6 is the margin, and 10 tonnes lose 20 each.
    let said = house.ok(EACH_DAY);
    assert_says(&said, "ANNA,2019-07-01,NOK,66000.00,200000.00,exceeded,\"partly valued, without FPSA SEP19");
    assert_says(&said, "BERG,2019-07-01,NOK,66000.00,,unvalued,FPSA SEP19");
    assert_says(&house.ok("risk backtest --accounts --format csv"), "account,ANNA,1,0,1,0,");
}

#[test]
fn an_option_ends_at_no_less_than_its_intrinsic_value() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("T1", "2019-03-04", "NSPB Q319 EC50", "1", "5"));
    house.import(FIXINGS, "EUR/NOK,2019-03-04,10");
    house.import(CLOSES, "2019-03-04,NSPB Q319,50\n2019-03-04,NSPB Q319 EC50,5");
    house.import(CLOSES, "2019-03-06,NSPB Q319,100\n2019-03-06,NSPB Q319 EC50,5");
    house.ok("run --date 2019-03-06");
    // 2,208 hours × (50 − 5), at NOK 10.
    assert_says(&days_of_anna(&house, "")[0], ",-993600.00,covered,");
    assert_says(&house.ok(EACH_DAY), ",exceeded,");
}
