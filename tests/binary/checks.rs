//! Each kind of check: when it fails, what it says, and when it clears.

use crate::harness::*;
use crate::margin::{COLLATERAL, RISK};

on_both_databases!(
    an_unmatched_trade_fails_until_its_other_side_comes,
    a_correction_tests_the_whole_days_balance,
    a_waiver_is_for_the_figures_that_were_seen,
    a_wider_limit_clears_a_price_move,
    a_stale_close_fails_with_no_second_alert,
    a_weekends_fixing_is_missing_only_from_monday,
    a_late_exercise_fails_until_it_is_withdrawn,
    incomplete_margin_fails_only_where_margin_is_used,
);

impl House {
    fn checks(&self) -> Vec<String> {
        self.sql("select business_date, kind, subject, status from checks order by 1, 2, 3")
    }

    fn detail(&self, kind: &str) -> String {
        self.sql(&format!("select detail from checks where kind = '{kind}' order by business_date desc")).remove(0)
    }
}

fn an_unmatched_trade_fails_until_its_other_side_comes(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, "T2,2019-06-04,ANNA,FPSA AUG19,buy,3,60");
    assert_says(&house.ok("run --date 2019-06-04"), "2 checks have failed");
    assert_eq!(house.checks(), ["2019-06-04 house_balance NOK failed", "2019-06-04 unmatched_trade FPSA AUG19 failed"]);
    assert_eq!(house.detail("unmatched_trade"), "3 bought and 0 sold do not match: T2 buys 3 at 60");
    // 1,000 × 3 × (60.50 − 60), which nobody pays.
    assert_says(&house.detail("house_balance"), "the house pays NOK 1,500.00 more than it receives");
    let alerts = ["house_balance NOK", "unmatched_trade FPSA AUG19 on 2019-06-04"];
    assert_eq!(house.standing_alerts(), alerts);

    let record = || [house.sql("select * from check_log"), house.sql("select * from alert_events")];
    let before = record();
    house.ok("run --date 2019-06-04");
    assert_eq!(record(), before);

    house.import(TRADES, "OTHER-ID,2019-06-04,CLEO,FPSA AUG19,sell,3,60");
    house.ok("run --date 2019-06-04");
    assert_eq!(house.sql("select status from checks"), ["cleared", "cleared"]);
    assert!(house.standing_alerts().is_empty());
}

fn a_correction_tests_the_whole_days_balance(house: House) {
    let house = house.with_two_days();
    // The sides are in different months, and happen to gain and lose the same 500.
    house.import(TRADES, "T2,2019-06-04,ANNA,FPSA AUG19,buy,1,60\nT2,2019-06-04,BERG,FPSA DEC19,sell,1,60");
    house.import(CLOSES, "2019-06-04,FPSA DEC19,60.50");
    house.ok("run --date 2019-06-04");
    assert_eq!(house.sql("select kind from checks"), ["unmatched_trade", "unmatched_trade"]);
    house.import(TRADES, "T2,2019-06-04,BERG,FPSA DEC19,sell,1,60,cancel");
    house.ok("run --date 2019-06-04");
    assert_says(&house.detail("house_balance"), "NOK 500.00 more than it receives: FPSA AUG19");

    house.write("member.toml", "[checks]\nmatched = false");
    house.ok("--config member.toml run --date 2019-06-04");
    assert_eq!(house.sql("select distinct status from checks"), ["cleared"]);
}

fn a_waiver_is_for_the_figures_that_were_seen(house: House) {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-05,FPSA AUG19,70");
    house.ok("run --date 2019-06-05");
    // 12% of 60.50.
    assert_eq!(
        house.detail("price_move"),
        "the close 70 (provider) is more than 7.26 from the previous close, 60.5; and NOK 95,000.00 changes hands"
    );
    house.ok("--author kari sign-off --from 2019-06-03 --waive price_move:FPSA_AUG19 --reason Confirmed");
    assert_eq!(house.sql("select status, waived_by, reason from checks"), ["waived kari Confirmed"]);
    assert!(house.standing_alerts().is_empty());

    // The day is tested again, with the same result.
    house.import(QUOTES, "2019-06-05T12:00,FPSA AUG19,69,71,70");
    house.ok("run --date 2019-06-05");
    assert_eq!(house.checks(), ["2019-06-05 price_move FPSA AUG19 waived"]);
    // A late trade puts 1,000 × 100 × (70 − 69) more on the same close.
    house.import(TRADES, &cross("T2", "2019-06-05", "FPSA AUG19", "100", "69"));
    house.ok("run --date 2019-06-05");
    assert_says(&house.exits(1, "sign-off"), "NOK 195,000.00 changes hands");
}

fn a_wider_limit_clears_a_price_move(house: House) {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-05,FPSA AUG19,70\n2019-06-06,FPSA AUG19,90");
    house.ok("run --date 2019-06-06");
    // The moves are 15.7% and 28.6%.
    house.import(RISK, "2019-06-01,FPSA,20,30,50");
    house.ok("run --date 2019-06-06");
    let statuses = || house.sql("select status from checks where kind = 'price_move' order by business_date");
    assert_eq!(statuses(), ["cleared", "failed"]);
    house.write("wide.toml", "[product.FPSA]\nprice_tolerance = \"30%\"");
    house.ok("--config wide.toml run --date 2019-06-06");
    assert_eq!(statuses(), ["cleared", "cleared"]);
}

#[test]
fn a_strips_trade_is_held_against_the_mean_of_its_months() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("FAIR", "2019-06-03", "FPSA Q419", "1", "60"));
    house.import(CLOSES, "2019-06-03,FPSA OCT19,45\n2019-06-03,FPSA NOV19,60\n2019-06-03,FPSA DEC19,75");
    house.ok("run --date 2019-06-03");
    assert!(house.checks().is_empty());
    house.import(TRADES, &cross("FAR", "2019-06-03", "FPSA Q419", "1", "75"));
    house.ok("run --date 2019-06-03");
    assert_eq!(house.detail("price_move"), "traded more than 7.2 from the close, 60: FAR for 1 at 75");
}

fn a_stale_close_fails_with_no_second_alert(house: House) {
    let house = house.with_two_days();
    house.ok("run --date 2019-06-05");
    assert_eq!(house.checks(), ["2019-06-05 missing_input FPSA AUG19 failed"]);
    assert_eq!(house.standing_alerts(), ["series_stale FPSA AUG19"]);
    // The price is the same, so no cash changes. The day is sound all the same only once a run has seen it.
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-05");
    assert_eq!(house.checks(), ["2019-06-05 missing_input FPSA AUG19 cleared"]);
}

fn a_weekends_fixing_is_missing_only_from_monday(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-28", "NSPB W27-19", "1", "30"));
    house.import(CLOSES, "2019-06-28,NSPB W27-19,30");
    house.import(FIXINGS, &String::from_iter((1..=5).map(|day| format!("NSPB,2019-07-0{day},30\n"))));
    house.ok("run --date 2019-07-05");
    assert!(house.checks().is_empty());
    house.ok("run --date 2019-07-08");
    assert_eq!(house.checks(), ["2019-07-05 missing_input NSPB W27-19 failed"]);
    house.import(FIXINGS, "NSPB,2019-07-06,29\nNSPB,2019-07-07,28");
    house.ok("run --date 2019-07-08");
    assert_eq!(house.checks(), ["2019-07-05 missing_input NSPB W27-19 cleared"]);
}

#[test]
fn a_curve_quote_that_is_carried_fails() {
    let house = House::on_sqlite().with_banks();
    house.import(TRADES, &cross("T1", "2025-03-04", "STIBOR3M JUN26", "500", "2.2"));
    house.import(CLOSES, "2025-03-04,STIBOR3M JUN26,2.2\n2025-03-05,STIBOR3M JUN26,2.21");
    let both_days = ["2025-03-04", "2025-03-05"].map(|day| format!("STIBORTN,{day},2.25\nSEKOIS1Y,{day},2.1\n"));
    house.import(FIXINGS, &format!("{}SEKOIS2Y,2025-03-04,2.15", both_days.concat()));
    house.ok("run --date 2025-03-05");
    assert_eq!(house.checks(), ["2025-03-05 missing_input STIBOR3M JUN26 failed"]);
    assert_says(&house.detail("missing_input"), "SEKOIS2Y of 2025-03-05");
    assert_eq!(house.sql("select rate from curves where date = '2025-03-05' and quote = 'SEKOIS2Y'"), ["2.15"]);
}

fn a_late_exercise_fails_until_it_is_withdrawn(house: House) {
    const EXERCISES: &str = "date,account,series,lots,status";
    let house = house.with_accounts();
    // It expires on the third Thursday of June.
    house.import(TRADES, &cross("T1", "2019-06-19", "NSPB Q319 EC30", "2", "1"));
    house.import(CLOSES, "2019-06-20,NSPB Q319,31");
    house.ok("run --date 2019-06-20");
    house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC30,2");
    house.ok("run --date 2019-06-20");
    assert_eq!(house.checks(), ["2019-06-20 late_exercise NSPB Q319 EC30 failed"]);
    assert_says(&house.detail("late_exercise"), "ANNA exercises 2 lots, not 0");
    house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC30,2,cancel");
    house.ok("run --date 2019-06-20");
    assert_eq!(house.checks(), ["2019-06-20 late_exercise NSPB Q319 EC30 cleared"]);
}

fn incomplete_margin_fails_only_where_margin_is_used(house: House) {
    let house = house.with_two_days();
    // CLEO's margin is in dollars, and no rate turns kroner into those.
    house.import(TRADES, &cross("T2", "2019-06-04", "FPSA AUG19", "1", "60").replace("BERG", "CLEO"));
    house.ok("run --date 2019-06-04");
    assert!(house.checks().is_empty());
    house.import(COLLATERAL, "2019-06-04T09:00,ANNA,NOK,0");
    house.ok("run --date 2019-06-04");
    assert!(house.checks().contains(&"2019-06-04 margin_incomplete CLEO failed".to_owned()));
    house.import(FIXINGS, "EUR/NOK,2019-06-05,9.8\nEUR/USD,2019-06-05,1.12");
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-05");
    assert!(house.checks().contains(&"2019-06-04 margin_incomplete CLEO cleared".to_owned()));
}

#[test]
fn a_trade_of_a_day_with_no_close_is_held_against_the_first_close() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("TYPO", "2019-06-03", "CS4TC AUG19", "100", "1200"));
    house.import(TRADES, &cross("DEAR", "2019-06-04", "CS4TC AUG19 AC12000", "1", "30000"));
    house.import(CLOSES, "2019-06-04,CS4TC AUG19,12000");
    house.ok("run --date 2019-06-04");
    let details = house.sql("select detail from checks where kind = 'price_move' order by subject");
    // 100 × (12,000 − 1,200).
    assert_says(&details[0], "from the close, 12000: TYPO for 100 at 1200; and USD 1,080,000.00 changes hands");
    assert_says(&details[1], "for more than the option can be worth: DEAR for 1 at 30000");
}

#[test]
fn a_wrong_fixing_cannot_hide_in_a_mean_or_a_flat_rate() {
    let house = House::on_sqlite().with_accounts();
    house.import(
        TRADES,
        &(cross("T1", "2019-05-30", "CS4TC MAY19", "1", "12000") + &cross("T2", "2019-05-30", "TD3 JUL19", "1", "50"))
            .replace("05-30", "05-29"),
    );
    house.import(CLOSES, "2019-05-29,CS4TC MAY19,12000\n2019-05-29,TD3 JUL19,50\n2019-05-31,TD3 JUL19,51");
    house.import(
        FIXINGS,
        "CS4TC,2019-05-01,12000\nCS4TC,2019-05-31,1200\nTD3FLAT,2019-01-01,20\nTD3FLAT,2019-05-31,200",
    );
    house.ok("run --date 2019-05-31");
    let details = house.sql("select detail from checks where kind = 'price_move' order by subject");
    assert_says(&details[0], "CS4TC of 2019-05-31 is 1200, more than");
    assert_says(&details[1], "TD3FLAT of 2019-05-31 is 200, more than");
}

#[test]
fn a_repo_and_its_compensation_need_a_sound_bond_price() {
    let house = House::on_sqlite().with_banks();
    house.import("isin,currency,coupon,coupons_per_year,maturity", "DK0007770010,DKK,3.65,1,2030-03-15");
    let side = |account, side| format!("R1,2025-03-03,{account},{side},DK0007770010,10000000,110,2,T/W\n");
    house.import(
        "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term",
        &(side("ANNA", "buy") + &side("CLEO", "sell")),
    );
    house.import("trade_id,leg,date,event", "R1,start,2025-03-04,failed");
    house.import(FIXINGS, "DK0007770010,2025-03-03,100");
    house.ok("run --date 2025-03-14");
    assert_says(&house.detail("price_move"), "from the bond's price of 2025-03-03, 100: R1 for 10000000 at 110");
    assert_says(&house.detail("missing_input"), "the latest price of DK0007770010 is that of 2025-03-03");
    house.import(FIXINGS, "DK0007770010,2025-03-14,1000");
    house.ok("run --date 2025-03-14");
    assert_says(&house.detail("price_move"), "DK0007770010 of 2025-03-14 is 1000, more than 25% from the 100");
}
