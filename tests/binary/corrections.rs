//! Inputs that change after their day was settled.

use crate::harness::*;

on_both_databases! {
    a_revised_close_corrects_its_day_and_the_next,
    late_amended_and_cancelled_trades_are_differences,
    a_late_fixing_corrects_the_final_settlement,
    a_revised_fixing_reaches_the_month_that_borrowed_it,
    the_last_day_again_posts_only_differences,
    explain_shows_the_inputs_as_they_stood,
    a_run_reads_neither_old_trades_nor_other_series,
}

fn a_revised_close_corrects_its_day_and_the_next(house: House) {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61.20\n2019-06-05,FPSA AUG19,60.50\n2019-06-06,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-06");
    assert_eq!(
        house.ledger(),
        [
            "2019-06-03 2019-06-04 FPSA AUG19 mark_to_market 10000.00",
            "2019-06-04 2019-06-05 FPSA AUG19 mark_to_market -5000.00",
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market 2000.00 2019-06-03",
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market -2000.00 2019-06-04",
        ]
    );
    house.ok("verify");
}

fn late_amended_and_cancelled_trades_are_differences(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, "T1,2019-06-04,ANNA,FPSA AUG19,buy,10,60,amend\nT2,2019-06-04,ANNA,FPSA AUG19,buy,1,60.25");
    house.ok("run --date 2019-06-05");
    house.import(TRADES, "T1,,,,buy,,,cancel");
    house.ok("run --date 2019-06-06");
    assert_eq!(
        house.ledger()[2..],
        [
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market -10000.00 2019-06-03",
            "2019-06-05 2019-06-06 FPSA AUG19 mark_to_market 10250.00 2019-06-04", // 5,000 + 250, less −5,000
            "2019-06-06 2019-06-07 FPSA AUG19 mark_to_market -5000.00 2019-06-04",
        ]
    );
    assert_eq!(house.sql("select account, lots from positions order by 1"), ["ANNA 1", "BERG -10"]);
    assert_says(&house.ok("explain 5"), "Nothing is due: the account has nothing that gives mark_to_market");
    house.ok("verify");
}

fn a_late_fixing_corrects_the_final_settlement(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-05-10", "FPSA APR19", "1", "70"));
    house.import(FIXINGS, "FPI,2019-W14,70\nFPI,2019-W15,71\nFPI,2019-W16,72");
    assert_says(&house.ok("run --date 2019-05-10"), "FPI missing for 2019-04-22");
    house.ok("run --date 2019-05-13");
    assert_eq!(house.standing_alerts(), ["fixing_missing FPSA APR19"]);
    house.import(FIXINGS, "FPI,2019-W17,68");
    house.ok("run --date 2019-05-16");
    // 285 / 4 = 71.25, then 281 / 4 = 70.25.
    assert_eq!(
        house.ledger(),
        [
            "2019-05-10 2019-05-13 FPSA APR19 final 1250.00",
            "2019-05-14 2019-05-15 FPSA APR19 final -1000.00 2019-05-10"
        ]
    );
    assert_eq!(house.standing_alerts(), [""; 0]);
}

fn a_revised_fixing_reaches_the_month_that_borrowed_it(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-05-10", "FPSA APR19", "1", "70"));
    house.import(FIXINGS, "FPI,2019-W12,70\nFPI,2019-W15,70\nFPI,2019-W16,70\nFPI,2019-W17,70");
    house.ok("run --date 2019-05-10");
    house.import(FIXINGS, "FPI,2019-W12,74");
    house.ok("run --date 2019-05-13");
    assert_eq!(house.ledger(), ["2019-05-13 2019-05-14 FPSA APR19 final 1000.00 2019-05-10"]);
}

fn the_last_day_again_posts_only_differences(house: House) {
    let house = house.with_two_days();
    assert_says(&house.ok("run --date 2019-06-04"), "0 entries");
    house.import(CLOSES, "2019-06-04,FPSA AUG19,60.40");
    house.ok("run --date 2019-06-04");
    assert_eq!(house.ledger()[2..], ["2019-06-04 2019-06-05 FPSA AUG19 mark_to_market -1000.00"]);
    assert_says(&house.ok("explain 5"), "less NOK -5,000.00, posted on 2019-06-04 as entry 3");
}

fn explain_shows_the_inputs_as_they_stood(house: House) {
    let house = house.with_two_days();
    house.write("revised.csv", format!("{CLOSES}\n\n2019-06-03,FPSA AUG19,61.20,Provider's error"));
    house.ok("import revised.csv --author Åse");
    house.ok("run --date 2019-06-05");
    let original = house.ok("explain 3");
    let correction = house.ok("explain 7");
    assert_says(&original, "ANNA pays NOK 5,000.00 on 2019-06-05");
    assert_says(&original, "= 1000 × (10 × (60.5 − 61))");
    assert!(!original.contains("revised.csv"));
    for expected in [
        "= 1000 × (10 × (60.5 − 61.2))",
        "difference = NOK -2,000.00",
        "Provider's error  [4] line 3",
        "[4] revised.csv: import by Åse",
    ] {
        assert_says(&correction, expected);
    }
    assert_says(&house.exits(1, "explain 99"), "no entry 99");
}

/// An old trade is made unreadable, so that reading it would fail the run.
fn a_run_reads_neither_old_trades_nor_other_series(house: House) {
    let house = house.with_two_days();
    crate::database::without_guards(&house, "trade_versions", "update trade_versions set side = 'unreadable'");
    house.import(TRADES, &cross("T2", "2019-06-03", "FPSA SEP19", "1", "58"));
    house.import(CLOSES, "2019-06-03,FPSA SEP19,59\n2019-06-05,FPSA AUG19,60.60");
    house.ok("run --date 2019-06-05");
    assert_eq!(house.ledger().len(), 4);
    house.exits(1, "verify");
}
