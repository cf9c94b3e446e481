//! The daily run.

use crate::harness::*;

on_both_databases! {
    salmon_is_marked_daily_and_settles_on_the_index,
    a_strip_is_held_as_months_and_paid_on_a_dollar_day,
    a_close_comes_from_an_override_the_provider_or_quotes,
    a_blocked_series_holds_up_nothing_else,
    a_series_without_fixings_is_blocked_until_they_come,
    a_stale_close_needs_a_person_after_five_days,
    an_earlier_or_future_day_is_refused,
    a_dry_run_shows_and_posts_nothing,
    an_amount_too_large_blocks_only_its_series,
}

const APRIL_WEEKS: &str = "FPI,2019-W14,70\nFPI,2019-W15,71\nFPI,2019-W16,69.50\nFPI,2019-W17,68.12";

fn salmon_is_marked_daily_and_settles_on_the_index(house: House) {
    let house = house.with_accounts();
    house.import(
        TRADES,
        &(cross("T1", "2019-05-08", "FPSA APR19", "2.5", "69") + &cross("T2", "2019-05-09", "FPSA APR19", "1", "69.9")),
    );
    house.import(CLOSES, "2019-05-08,FPSA APR19,69.40\n2019-05-09,FPSA APR19,69.60\n2019-05-10,FPSA APR19,99");
    house.import(FIXINGS, APRIL_WEEKS);
    house.ok("run --date 2019-05-09");
    assert_eq!(
        house.sql("select account, series, lots from positions order by 1"),
        ["ANNA FPSA APR19 3.5", "BERG FPSA APR19 -3.5"]
    );
    house.ok("run --date 2019-05-13");
    assert_eq!(
        house.ledger(),
        [
            "2019-05-08 2019-05-09 FPSA APR19 mark_to_market 1000.00", // 1000 × 2.5 × 0.40
            "2019-05-09 2019-05-10 FPSA APR19 mark_to_market 200.00",  // 1000 × (2.5 × 0.20 − 1 × 0.30)
            "2019-05-10 2019-05-13 FPSA APR19 final 210.00", // 278.62 / 4 = 69.655, so 69.66; 1000 × 3.5 × 0.06
        ]
    );
    assert_eq!(house.sql("select * from positions"), [""; 0]);
    assert_eq!(
        house.sql(
            "select member, account, amount, amount_minor from payments where value_date = '2019-05-13' order by 2"
        ),
        ["NORD ANNA 210.00 21000", "NORD BERG -210.00 -21000"]
    );
    assert_says(&house.ok("explain 5"), "278.62 / 4 index days = 69.66");
    house.ok("verify");
}

fn a_strip_is_held_as_months_and_paid_on_a_dollar_day(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-07-03", "BDI Q419", "10", "1500"));
    house.import(CLOSES, "2019-07-03,BDI OCT19,1510\n2019-07-03,BDI NOV19,1500\n2019-07-03,BDI DEC19,1499.99");
    house.ok("run --date 2019-07-03");
    // 3.33 × 10, nothing, and 3.34 × −0.01; New York is closed on the 4th.
    assert_eq!(
        house.ledger(),
        [
            "2019-07-03 2019-07-05 BDI OCT19 mark_to_market 33.30",
            "2019-07-03 2019-07-05 BDI DEC19 mark_to_market -0.03"
        ]
    );
    assert_says(&house.ok("explain 3"), "buy 10 at 1500 of BDI Q419, which gives this month 3.34");
}

fn a_close_comes_from_an_override_the_provider_or_quotes(house: House) {
    let house = house.with_accounts();
    house.import(CLOSES, "2019-06-03,BDI JUL19,1001\n2019-06-03,BDI JUL19,1002,Off market\n2019-06-04,BDI JUL19,1003");
    let quotes = "2019-06-04 12:00,BDI JUL19,901,902,\n2019-06-05 00:00,BDI JUL19,,,990\n2019-06-05T16:30Z,BDI JUL19,1004,1010,\n\
        2019-06-05 18:31,BDI JUL19,,,1200\n2019-06-06 12:00,BDI JUL19,1005,1006,";
    house.import(QUOTES, quotes);
    house.ok("run --date 2019-06-07");
    let closes = || house.sql("select price, method from closing_prices order by business_date");
    assert_eq!(closes(), ["1002 override", "1003 provider", "1004 quotes", "1005.5 quotes"]);

    house.import(CLOSES, "2019-06-03,BDI JUL19,,Withdrawn,cancel");
    house.ok("run --date 2019-06-07");
    assert_eq!(closes()[0], "1001 provider");
}

fn a_blocked_series_holds_up_nothing_else(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, &cross("T2", "2019-06-05", "FPSA SEP19", "1", "58"));
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.60\n2019-06-06,FPSA AUG19,60.60");
    assert_says(&house.exits(3, "run --date 2019-06-05"), "FPSA SEP19 is blocked");
    house.exits(3, "run --date 2019-06-05");
    assert_eq!(house.standing_alerts(), ["series_blocked FPSA SEP19"]);

    house.import(CLOSES, "2019-06-05,FPSA SEP19,58.5\n2019-06-06,FPSA SEP19,58.25");
    house.ok("run --date 2019-06-06");
    assert_eq!(
        house.ledger()[2..],
        [
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market 1000.00",
            "2019-06-06 2019-06-07 FPSA SEP19 mark_to_market 500.00 2019-06-05",
            "2019-06-06 2019-06-07 FPSA SEP19 mark_to_market -250.00",
        ]
    );
    assert_eq!(house.standing_alerts(), [""; 0]);
    assert_eq!(
        house.sql("select status from runs order by run_id"),
        ["complete", "attention", "attention", "complete"]
    );
}

fn a_series_without_fixings_is_blocked_until_they_come(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-05-10", "FPSA APR19", "1", "69"));
    house.exits(3, "run --date 2019-05-10");
    assert_says(&house.exits(3, "run --date 2019-05-14"), "FPI has no fixing from 2019-04-01 to 2019-04-22");
    house.import(FIXINGS, APRIL_WEEKS);
    house.ok("run --date 2019-05-15");
    assert_eq!(house.ledger(), ["2019-05-15 2019-05-16 FPSA APR19 final 660.00 2019-05-10"]);
}

fn a_stale_close_needs_a_person_after_five_days(house: House) {
    let house = house.with_two_days();
    // 5, 6, 7, 11 and 12 June; the 10th is Whit Monday.
    assert_says(&house.ok("run --date 2019-06-12"), "5 clearing days");
    assert_eq!(house.standing_alerts(), ["series_stale FPSA AUG19"]);
    house.exits(3, "run --date 2019-06-13");
    house.import(CLOSES, "2019-06-14,FPSA AUG19,61");
    house.ok("run --date 2019-06-14");
    assert_eq!(house.ledger()[2..], ["2019-06-14 2019-06-17 FPSA AUG19 mark_to_market 5000.00"]);
    assert_says(&house.ok("explain 5"), "That is the close of 2019-06-04");
    assert_eq!(house.standing_alerts(), [""; 0]);
}

fn an_earlier_or_future_day_is_refused(house: House) {
    assert_says(&house.ok("run"), "Nothing to settle");
    let house = house.with_two_days();
    assert_says(&house.exits(1, "run --date 2019-06-03"), "before the last settled day, 2019-06-04");
    assert_says(&house.exits(1, "run --date 2199-01-01"), "in the future");
    house.exits(2, "run --date 4.6.2019");
    // A run for the weekend settles up to Friday, and Friday can then be run again.
    house.ok("run --date 2019-06-09");
    house.ok("run --date 2019-06-07");
}

fn a_dry_run_shows_and_posts_nothing(house: House) {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.75");
    assert_says(
        &house.ok("run --date 2019-06-05 --dry-run --format csv"),
        "2019-06-06,ANNA,FPSA AUG19,mark_to_market,NOK,2500.00",
    );
    assert_eq!((house.ledger().len(), house.sql("select count(*) from runs")), (2, vec!["1".to_owned()]));
}

fn an_amount_too_large_blocks_only_its_series(house: House) {
    let house = house.with_two_days();
    house.import_without_ranges(TRADES, &cross("T2", "2019-06-05", "FPSA SEP19", "1000000000", "1"));
    house.import_without_ranges(CLOSES, "2019-06-05,FPSA AUG19,60.60\n2019-06-05,FPSA SEP19,1000000000000");
    assert_says(&house.exits(3, "run --date 2019-06-05"), "FPSA SEP19 is blocked: an amount is too large");
    assert_eq!(house.ledger().len(), 3);
    house.ok("verify");
}
