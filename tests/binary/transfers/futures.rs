//! The command, the import's checks, and transfers of futures and options.

use crate::harness::*;

on_both_databases!(a_transfer_is_posted_corrected_explained_and_alerted_when_its_trade_goes);

const TRANSFERS: &str = "transfer_id,date,from_account,to_account,series,lots,price,status";
const FOUR_LOTS: &str = "transfer ANNA CLEO --series FPSA_AUG19 --lots 4 --date 2019-06-04";

/// What CLEO has had in all, by the day that it is for.
fn cleos(house: &House) -> Vec<String> {
    house.sql(
        "select coalesce(corrects_date, business_date), sum(amount_minor) from settlements where account = 'CLEO'
         group by 1 having sum(amount_minor) <> 0 order by 1",
    )
}

fn a_transfer_is_posted_corrected_explained_and_alerted_when_its_trade_goes(house: House) {
    let house = house.with_two_days();
    assert_says(&house.ok(&format!("{FOUR_LOTS} --dry-run")), "nothing was stored");
    assert_says(&house.ok(FOUR_LOTS), "Transfer TR-20190604-0001 is stored");
    assert_says(&house.exits(1, FOUR_LOTS), "TR-20190604-0001 has moved those lots already");
    house.ok("run --date 2019-06-04");
    // 1000 × 4 × (60.50 − 61)
    assert_eq!(cleos(&house), ["2019-06-04 -200000"]);
    assert_eq!(house.sql("select account, lots from positions order by 1"), ["ANNA 6", "BERG -10", "CLEO 4"]);
    let entry = &house.sql("select entry_id from settlements where account = 'CLEO'")[0];
    let explained = house.ok(&format!("explain {entry}"));
    assert_says(&explained, "TR-20190604-0001: took over 4 at the last close before that day");
    assert_eq!(house.sql("select account, role, lots from transfers order by 1"), ["ANNA giver 4", "CLEO receiver 4"]);
    let member = &house.sql("select member from accounts where account = 'CLEO'")[0];
    let seen = house.ok(&format!("report transfers --member {member}"));
    assert!(seen.contains("CLEO") && !seen.contains("ANNA"), "{seen}");

    house.import(CLOSES, "2019-06-03,FPSA AUG19,62");
    house.ok("run --date 2019-06-04");
    // 1000 × 4 × (60.50 − 62)
    assert_eq!(cleos(&house), ["2019-06-04 -600000"]);

    let trade = &house.sql("select trade_id from trades")[0];
    let said = house.import(TRADES, &format!("{trade},,,,buy,,,cancel\n{trade},,,,sell,,,cancel"));
    assert_says(&said, &format!("ANNA then holds 0, as these trades have come or changed since: {trade}"));
    house.ok("run --date 2019-06-04");
    assert_eq!(cleos(&house), ["2019-06-04 -600000"], "it is still posted");

    house.ok("transfer --cancel TR-20190604-0001");
    house.ok("run --date 2019-06-04");
    assert_eq!(cleos(&house), [""; 0]);
    assert_eq!(house.standing_alerts(), [""; 0]);
    house.ok("verify");
}

#[test]
fn a_file_is_refused_for_each_thing_that_is_wrong_with_a_row() {
    let house = House::on_sqlite().with_two_days();
    house.import("account,member,market,currency", "BANK,OST,financial,SEK");
    house.import(TRANSFERS, "X1,2019-06-05,ANNA,CLEO,FPSA AUG19,8\nX2,2019-06-07,CLEO,BERG,FPSA AUG19,8");
    let wrong = [
        ("A,2019-06-08,ANNA,CLEO,FPSA AUG19,1", "not a clearing day"),
        ("B,2019-12-02,ANNA,CLEO,FPSA AUG19,1", "after the last day"),
        ("C,2019-06-05,ANNA,anna,FPSA AUG19,1", "cannot transfer to itself"),
        ("D,2019-06-05,ANNA,CLEO,FPSA AUG19,0", "the lots are zero"),
        ("E,2019-06-05,ANNA,CLEO,FPSA AUG19,0.001", "lot step"),
        ("F,2019-06-12,ANNA,CLEO,FPSA AUG19,-1", "moves -1 of FPSA AUG19 on 2019-06-12, but ANNA then holds 1.999"),
        ("G,2019-06-05,ANNA,BANK,FPSA AUG19,1", "BANK is a financial account"),
        ("H,2019-06-05,ANNA,CLEO,FPSA AUG19,1,60000", "line 9, price"),
        ("I,2019-06-05,ANNA,CLEO,FPSA Q319,1", "held as its months"),
        ("X1,2019-06-05,ANNA,CLEO,FPSA AUG19,7", "clashes"),
        ("X9,2019-06-05,ANNA,CLEO,FPSA AUG19,1,,amend", "no such transfer"),
    ];
    let said = house.refuses(TRANSFERS, &wrong.map(|(row, _)| row).join("\n"));
    for (_, cause) in wrong {
        assert_says(&said, cause);
    }
    let said = house.refuses(TRANSFERS, "X1,2019-06-05,ANNA,CLEO,FPSA AUG19,7,,amend");
    assert_says(&said, "transfer X2 moves 8 of FPSA AUG19 on 2019-06-07, but CLEO then holds 7");
}

#[test]
fn a_whole_book_moves_with_its_options_and_the_receiver_exercises_them() {
    let house = House::on_sqlite().with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-19", "NSPB Q319 EC50", "5", "2"));
    house.import(TRADES, &cross("T2", "2019-06-19", "FPSA AUG19", "10", "60"));
    house.import(TRADES, &cross("T3", "2019-06-19", "BDI AUG19", "1", "1000"));
    house.import(CLOSES, "2019-06-19,NSPB Q319 EC50,2\n2019-06-19,FPSA AUG19,60\n2019-06-20,NSPB Q319,55");
    house.exits(3, "run --date 2019-06-19");

    let said = house.exits(3, "transfer ANNA CLEO --date 2019-06-20");
    assert_says(&said, "Not moved: 1 of BDI AUG19: it has no close before 2019-06-20, so it needs --price");
    house.ok("transfer ANNA CLEO --series BDI_AUG19 --price 1000 --date 2019-06-20");
    assert_says(&house.exits(1, "transfer ANNA CLEO --date 2019-06-20"), "ANNA holds nothing");

    let exercises = "date,account,series,lots";
    assert_says(&house.refuses(exercises, "2019-06-20,ANNA,NSPB Q319 EC50,5"), "more than the 0");
    house.import(exercises, "2019-06-20,CLEO,NSPB Q319 EC50,5");
    house.import(CLOSES, "2019-06-20,BDI AUG19,2000");
    house.ok("run --date 2019-06-20");
    assert_eq!(house.sql("select distinct account from positions order by 1"), ["BERG", "CLEO"]);
    assert_eq!(house.sql("select lots from positions where account = 'CLEO' and series = 'NSPB JUL19'"), ["5"]);
    assert_says(&house.ok("report checks"), "moves 1 at 1000, more than");
    house.ok("verify");
}
