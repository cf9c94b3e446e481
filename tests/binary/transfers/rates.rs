//! Transfers of Stibor trades and repos. The bond is made up.

use crate::harness::*;

on_both_databases!(a_repo_moves_in_part_and_its_later_failure_follows);

const TRANSFERS: &str = "transfer_id,date,from_account,to_account,series,lots,trade_id,price,status";
const STIBOR: &str = "STIBOR3M SEP18";
const BOND: &str = "DK0007770010";

/// ANNA buys 100 lots from BERG. Nothing is discounted before the 17th.
fn with_stibor(house: House) -> House {
    let house = house.with_banks();
    house.import(TRADES, &cross("T1", "2018-09-13", STIBOR, "100", "0.5"));
    house.import(
        FIXINGS,
        "STIBORTN,2018-09-13,0\nSTIBORTN,2018-09-14,0\nSTIBORTN,2018-09-17,3.6\nSTIBOR3M,2018-09-17,0.55",
    );
    house.import(CLOSES, &format!("2018-09-13,{STIBOR},0.536\n2018-09-14,{STIBOR},0.518"));
    house
}

/// Each account's cash of one kind, in minor units.
fn totals(house: &House, kind: &str) -> Vec<String> {
    house.sql(&format!(
        "select account, cast(sum(amount_minor) as bigint) from settlements where kind = '{kind}'
         group by account having sum(amount_minor) <> 0 order by account"
    ))
}

#[test]
fn a_stibor_trade_moves_in_part_and_back_and_a_backfill_agrees() {
    let rows = format!("X1,2018-09-14,ANNA,CLEO,{STIBOR},30,T1,0.554\nX2,2018-09-17,CLEO,ANNA,{STIBOR},10,T1");
    let live = with_stibor(House::on_sqlite());
    live.ok("run --date 2018-09-13");
    live.import(TRANSFERS, &rows);
    live.ok("run --date 2018-09-14");
    let contracts = live.sql("select account, lots, rate, balance from contracts order by account");
    assert_eq!(contracts, ["ANNA 70 0.5 3185.00", "BERG -100 0.5 -4550.00", "CLEO 30 0.5 1365.00"]);
    live.ok("run --date 2018-09-17");
    live.ok("run --date 2018-09-18");

    let late = with_stibor(live.sibling());
    late.ok("run --date 2018-09-18");
    late.import(TRANSFERS, &rows);
    late.ok("run --date 2018-09-19");
    for house in [&live, &late] {
        // 30,000,000 × 91 / 360 × 0.018%.
        assert_eq!(totals(house, "transfer"), ["ANNA 136500", "CLEO -136500"]);
        // CLEO has the lots from 70 to 90 of the specification's 12,621.34: 11,359.21 − 8,834.94.
        assert_eq!(totals(house, "final"), ["ANNA 1009707", "BERG -1262134", "CLEO 252427"]);
        assert_says(&house.audited(), "transfer X1 of 30 lots of T1");
    }
    for kind in ["variation_margin", "margin_interest"] {
        assert_eq!(totals(&live, kind), totals(&late, kind));
    }
}

#[test]
fn a_transfer_must_fit_its_trade_and_a_change_under_it_is_named() {
    let house = with_stibor(House::on_sqlite());
    let row = |rest: &str| format!("X1,2018-09-14,ANNA,CLEO,{STIBOR},{rest}");
    assert_says(&house.refuses(TRANSFERS, &row("30")), "name the trade");
    assert_says(&house.refuses(TRANSFERS, &row("30,T9")), "has no trade T9");
    assert_says(&house.refuses(TRANSFERS, &row("101,T1")), "holds 100 of T1");
    house.import(TRANSFERS, &row(&format!("60,T1\nX2,2018-09-14,BERG,CLEO,{STIBOR},-20,T1")));
    house.import(TRANSFERS, &format!("X3,2018-09-17,CLEO,BERG,{STIBOR},50,T1"));
    assert_says(
        &house.refuses(TRANSFERS, &row("40,T1,,amend")),
        "X3 of T1 from CLEO on 2018-09-17 would no longer fit",
    );

    // The receiver can net what it was given.
    house.import("netting_id,date,account,trade_id", "N1,2018-09-14,CLEO,T1");
    house.ok("run --date 2018-09-14");
    assert_eq!(house.sql("select contract_id, lots from contracts where account = 'CLEO'"), ["N1 40"]);

    let amended = |lots: &str| cross("T1", "2018-09-13", STIBOR, lots, "0.5,amend");
    assert_says(&house.import(TRADES, &amended("50")), "transfer X1 of T1 from ANNA on 2018-09-14 moves nothing");
    assert!(house.standing_alerts().contains(&"transfer_void X1 T1".to_owned()));
    assert_says(&house.import(TRADES, &amended("80")), "T1 is changed under transfer X1");
    assert!(house.standing_alerts().iter().all(|alert| !alert.starts_with("transfer_void")));

    // CLEO has 10 bought and 20 sold of the one trade.
    house.ok("transfer CLEO ANNA --date 2018-09-18");
    house.ok("run --date 2018-09-18");
    assert!(totals(&house, "final").iter().all(|total| !total.starts_with("CLEO")));
}

/// The start is 101,620,000, and the end is that × 1.0007 less a coupon of 3,650,000 × 1.0002, or 98,040,404.
fn a_repo_moves_in_part_and_its_later_failure_follows(house: House) {
    house.import("account,member,market,currency", "ANNA,A,financial,DKK\nBERG,B,financial,DKK\nCLEO,C,financial,DKK");
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},DKK,3.65,1,2030-03-15"));
    let terms = format!("{BOND},100000000,98,3.6,S/W");
    house.import(
        "trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term",
        &format!("R1,2025-03-10,ANNA,buy,{terms}\nR1,2025-03-10,BERG,sell,{terms}"),
    );
    house.ok("run --date 2025-03-12");
    let row = format!("X1,2025-03-13,ANNA,CLEO,{BOND},40000000,R1");
    assert_says(&house.refuses(TRANSFERS, &row), "has no price before 2025-03-13");
    house.import(FIXINGS, &format!("{BOND},2025-03-12,97"));
    house.import(TRANSFERS, &row);
    house.ok("run --date 2025-03-13");
    // 40% of 101,620,000 × 1.0002 less the bonds at 97 + 3.64.
    assert_eq!(house.cash(BOND)[2..], ["03-13 repo_end -39216161.60 (03-19)", "03-13 transfer 400129.60"]);
    let legs = house.sql("select leg, account, nominal, instructions, amount, cast(trade_date as text) from repos where account <> 'BERG' order by date, account");
    let expected = [
        "start ANNA 100000000 1 -101620000.00 2025-03-10",
        "end ANNA -60000000 1 58824242.40 2025-03-10",
        "end CLEO -40000000 1 39216161.60 2025-03-10",
    ];
    assert_eq!(legs, expected);
    let margins = house
        .sql("select initial_margin from margins where time = (select max(time) from margins) order by margin_account");
    let margins = Vec::from_iter(margins.iter().map(|margin| margin.parse::<rust_decimal::Decimal>().unwrap()));
    assert!(!margins[2].is_zero());
    assert_eq!(margins[0] / margins[2], "1.5".parse().unwrap());

    // The transfer follows a correction of the bond's price.
    house.import(FIXINGS, &format!("{BOND},2025-03-12,97.5"));
    let said = house.import("trade_id,leg,date,event", "R1,end,2025-03-19,failed");
    assert_says(&said, "ANNA and CLEO share the failed delivery R1 end");
    house.exits(0, "run --date 2025-03-19");
    assert_eq!(totals(&house, "transfer"), ["ANNA 20012960", "CLEO -20012960"]);
    assert_eq!(totals(&house, "failed_delivery"), ["ANNA -5882424240", "BERG 9804040400", "CLEO -3921616160"]);
    assert_says(&house.audited(), "if it ended on 2025-03-14");
}
