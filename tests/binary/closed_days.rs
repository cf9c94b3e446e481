//! Stored inputs that a changed calendar or term leaves on a closed day. The bond and all figures are made up.

use crate::harness::*;

on_both_databases! {
    a_repo_its_failure_and_a_drawing_move_to_the_next_bank_day,
    an_exercise_follows_its_expiry,
    what_cannot_be_posted_is_named_until_it_is_cancelled,
}

const BOND: &str = "DK0007770036";
const REPOS: &str = "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,start_date,end_date,status";
const FAILS: &str = "trade_id,leg,date,event";
const EXERCISES: &str = "date,account,series,lots,status";

/// ANNA lends 10,000,000 from 6 to 13 March 2025. Seven days at 3.6% add 7,000.
pub fn with_repo(house: House) -> House {
    let house = house.with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,0,0,2025-12-01"));
    let terms = format!("{BOND},10000000,100,3.6,2025-03-06,2025-03-13,");
    house.import(REPOS, &format!("R1,2025-03-04,ANNA,buy,{terms}\nR1,2025-03-04,BERG,sell,{terms}"));
    house
}

/// What ANNA's entries come to, in minor units, by the day concerned and kind.
fn sums(house: &House) -> Vec<String> {
    house.sql(
        "select coalesce(corrects_date, business_date), kind, cast(sum(amount_minor) as bigint) from settlements
         where account = 'ANNA' group by 1, 2 having sum(amount_minor) <> 0 order by 1, 2",
    )
}

fn a_repo_its_failure_and_a_drawing_move_to_the_next_bank_day(house: House) {
    let house = with_repo(house);
    house.import(FAILS, "R1,end,2025-03-13,failed\nR1,end,2025-03-17,delivered");
    house.import(
        "default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working",
        "1,0,default_fund,financial,M1,2025-03-04,M2,SEK,500,ANNA,2025-03-04,made up",
    );
    house.ok("run --date 2025-03-07");

    house.write(
        "house.toml",
        "calendar.Denmark.closed = [2025-03-04, 2025-03-13]\ncalendar.Sweden.closed = [2025-03-04]",
    );
    house.ok("--config house.toml run --date 2025-03-17 --accept-rule-change Strike");
    assert_eq!(
        sums(&house),
        [
            "2025-03-05 default_loss -50000",
            "2025-03-05 repo_end 1000700000",
            "2025-03-05 repo_start -1000000000",
            "2025-03-14 failed_delivery -1000700000",
            "2025-03-17 late_delivery 1000700000",
        ]
    );
    let legs = house.sql("select leg, date, state from repos where account = 'ANNA' order by date");
    assert_eq!(legs, ["start 2025-03-06 settled", "end 2025-03-14 delivered"]);
    house.audited();

    let new_event = house.file(FAILS, "R1,end,2025-03-13,notified");
    assert_says(&house.exits(1, &format!("--config house.toml import {new_event}")), "it is not a bank day");
}

fn an_exercise_follows_its_expiry(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2025-03-17", "NSPB Q225 EC40", "10", "2"));
    house.import(CLOSES, "2025-03-17,NSPB Q225 EC40,2\n2025-03-17,NSPB Q225,42\n2025-03-19,NSPB Q225,42");
    house.import(EXERCISES, "2025-03-20,ANNA,NSPB Q225 EC40,4");
    let futures = || house.sql("select lots from positions where account = 'ANNA' and series = 'NSPB APR25'");

    // The expiry comes a day earlier, and the trade is settled a day later.
    house.write("house.toml", "calendar.Norway.closed = [2025-03-17, 2025-03-20]");
    house.ok("--config house.toml run --date 2025-03-19");
    assert_eq!(futures(), ["4"]);
    house.audited();

    // A correction that begins on the 18th still finds the premium due on that day: 10 lots × 2,184 hours × 2.
    house.import(CLOSES, "2025-03-18,NSPB Q225 EC40,3");
    house.ok("--config house.toml run --date 2025-03-19");
    assert_eq!(sums(&house)[0], "2025-03-18 premium -4368000");

    let withdrawal = house.file(EXERCISES, "2025-03-20,ANNA,NSPB Q225 EC40,,cancel");
    house.ok(&format!("--config house.toml import {withdrawal}"));
    house.ok("--config house.toml run --date 2025-03-19");
    assert!(futures().is_empty());
    house.ok("verify");
}

fn what_cannot_be_posted_is_named_until_it_is_cancelled(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2025-03-31", "BDI MAR25", "1", "1000"));
    house.import("isin,currency,coupon,coupons_per_year,maturity,kind", &format!("{BOND},DKK,,4,2028-01-01,floating"));
    house.import("isin,period_start,coupon", &format!("{BOND},2025-01-01,3\n{BOND},2025-04-01,3"));
    house.import("account,member,market,currency", "BANK,M9,financial,DKK");
    house.import(REPOS, &format!("R1,2025-03-27,BANK,buy,{BOND},10000000,100,2,2025-03-28,2025-05-15,"));
    house.write("house.toml", "calendar.Norway.closed = [2025-03-31]\nproduct.REPO.repo.floating_months = 1");
    let named =
        || house.sql("select subject from alerts where kind = 'input_unposted' and status = 'standing' order by 1");

    for _ in 0..2 {
        house.exits(3, "--config house.toml run --date 2025-04-01");
        assert_eq!(named(), ["repo R1", "trade T1"]);
    }

    house.import(TRADES, "T1,,,,buy,,,cancel\nT1,,,,sell,,,cancel");
    house.import(REPOS, "R1,,,buy,,,,,,,cancel");
    house.ok("--config house.toml run --date 2025-04-01");
    assert!(named().is_empty());
    house.ok("verify");
}
