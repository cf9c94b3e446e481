//! Stibor contracts and swap futures.

use crate::harness::*;

on_both_databases!(
    a_broken_netting_is_alerted_until_it_is_mended,
    a_stibor_contract_shifts_its_value_daily_and_settles_in_cash,
);
on_either_database!(
    without_a_close_the_curves_value_it,
    netting_takes_notional_off_the_book_and_moves_no_cash,
    a_swap_future_is_marked_on_present_values_and_settles_on_the_panels_fixing,
);

const SERIES: &str = "STIBOR3M SEP18";

/// T/N is zero until its last days, so that nothing is discounted before then.
fn september(house: House, trades: &str) -> House {
    let house = house.with_banks();
    house.import(TRADES, trades);
    house.import(
        FIXINGS,
        "STIBORTN,2018-09-13,0\nSTIBORTN,2018-09-14,0\nSTIBORTN,2018-09-17,3.6\nSTIBOR3M,2018-09-17,0.55",
    );
    house.import(CLOSES, &format!("2018-09-13,{SERIES},0.536\n2018-09-14,{SERIES},0.518"));
    house
}

fn a_stibor_contract_shifts_its_value_daily_and_settles_in_cash(house: House) {
    let house = september(house, &cross("T1", "2018-09-13", SERIES, "100", "0.5"));
    house.ok("run --date 2018-09-14");
    assert_eq!(
        house.sql("select contract_id, lots, rate, balance from contracts where account = 'ANNA'"),
        ["T1 100 0.5 4550.00"]
    );
    house.ok("run --date 2018-09-18");
    let cash = [
        // 100,000,000 × 91 / 360 × 0.036%, and then half of that.
        "09-13 variation_margin 9100.00",
        "09-14 variation_margin -4550.00",
        // 12,638.89 × 1.0001^−92 is 12,523.15.
        "09-17 variation_margin 7973.15",
        // The specification's own figure.
        "09-18 final 12621.34",
        "09-18 variation_margin -12523.15",
        "09-18 margin_interest -1.25",
    ];
    assert_eq!(house.cash(SERIES), cash);
    house.import(FIXINGS, "STIBORTN,2018-09-13,7.2");
    house.ok("run --date 2018-09-19");
    // Thursday's value becomes 9,100 × 1.0002^−96, which is 8,926.96, and costs 7.2% over the weekend.
    let corrections = [
        "09-19 variation_margin -173.04 for 09-13",
        "09-19 variation_margin 173.04 for 09-14",
        "09-19 margin_interest -5.36 for 09-14",
    ];
    assert_eq!(house.cash(SERIES)[6..], corrections);
    assert_says(&house.audited(), "= − 8926.96 × 7.2% × 3 / 360");
    assert!(house.sql("select * from contracts").is_empty());
}

/// The quotes and the value are those that `settle`'s curve tests have from QuantLib.
fn without_a_close_the_curves_value_it(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T1", "2025-03-04", "STIBOR3M JUN26", "500", "2.2"));
    let quotes = "STIBORTN 2.25,SEKOIS3M 2.2,SEKOIS1Y 2.1,SEKOIS2Y 2.15,STIBOR3M 2.35,SEKFRA3X6 2.3,SEKFRA6X9 2.25,SEKFRA9X12 2.28";
    house.import(FIXINGS, &quotes.replace(',', "\n").replace(' ', ",2025-03-04,"));
    assert_says(&house.exits(3, "run --date 2025-03-04"), "never had a price");
    house.import(FIXINGS, "SEKSWAP2Y,2025-03-04,2.38");
    house.ok("run --date 2025-03-04");
    assert_eq!(house.cash("STIBOR3M JUN26"), ["03-04 variation_margin 198031.06"]);
    assert_eq!(house.sql("select curve, count(*) from curves group by 1 order by 1"), ["3M 5", "OIS 4"]);
    assert_says(&house.ok("report curves --format csv"), "2025-03-04,STIBOR3M,3M,SEKSWAP2Y,2.38,2027-03-08,");
    assert_says(&house.audited(), "on the 3-month curve");
}

fn netting_takes_notional_off_the_book_and_moves_no_cash(house: House) {
    let deal = |(id, side, lots, rate)| format!("{id},2018-09-13,ANNA,{SERIES},{side},{lots},{rate}\n");
    let deals = [
        ("A", "buy", 10, "0.5"),
        ("B", "sell", 10, "0.5"),
        ("C", "buy", 30, "0.51"),
        ("D", "sell", 10, "0.51"),
        ("E", "sell", 13, "0.5333"),
        ("F", "sell", 20, "0.6"),
    ];
    let trades = deals.map(deal).concat();
    let unnetted = september(house.sibling(), &trades);
    let house = september(house, &trades);
    let net = |status, contracts| house.exits(status, &format!("net anna {contracts} --date 2018-09-14"));
    assert_says(&net(0, "A B"), "NET-1 is full, at an equal rate");
    assert_says(&net(0, "C D"), "NET-2 is partial, at an equal rate");
    assert_says(&net(1, "NET-2 F"), "some notional must remain");
    assert_says(&net(1, "E F"), "both a bought and a sold");
    assert_says(&net(1, "C E"), "C is netted already");
    assert_says(&net(0, "NET-2 E"), "NET-3 is partial, at mixed rates");
    house.ok("run --date 2018-09-14");
    // (20 × 0.51 − 13 × 0.5333) / 7
    assert_eq!(
        house.sql("select contract_id, lots, rate from contracts order by 1"),
        ["F -20 0.6", "NET-3 7 0.4667285714"]
    );
    house.ok("run --date 2018-09-18");
    unnetted.ok("run --date 2018-09-18");
    assert_eq!(house.cash(SERIES), unnetted.cash(SERIES));
}

/// The specification's examples throughout.
fn a_swap_future_is_marked_on_present_values_and_settles_on_the_panels_fixing(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T1", "2009-06-11", "NOIS2Y M9", "100", "1.72"));
    house.import(CLOSES, "2009-06-11,NOIS2Y M9,1.74");
    let daily = ["1.850,1.890,,A", "1.860,1.900,,B", "1.860,1.900,,C", "1.870,2.010,,D", "1.860,2.000,,E"]
        .map(|q| format!("2009-06-12T16:15,NOIS2Y JUN09,{q}\n"));
    let panel = ["1.845,A", "1.850,B", "1.865,C", "1.830,D", "1.850,E"]
        .map(|quote| format!("2009-06-15T11:05,SEKSWAP2Y,,,{quote}\n"));
    let header = format!("{QUOTES},source");
    assert_says(
        &house.import(&header, &(daily.concat() + &panel.concat())),
        "SEKSWAP2Y for 2009-06-15 is fixed at 1.848",
    );
    house.ok("run --date 2009-06-15");
    // 3,656,564.79 − 3,391,234.32 on the Friday.
    assert_eq!(
        house.cash("NOIS2Y JUN09"),
        ["06-11 mark_to_market 37993.81", "06-12 mark_to_market 265330.47", "06-15 final -60550.51"]
    );

    // A published fixing stands before the panel's.
    house.import(FIXINGS, "SEKSWAP2Y,2009-06-15,1.88");
    house.import(&header, "2009-06-15T11:06,SEKSWAP2Y,,,1.7,B");
    house.ok("run --date 2009-06-16");
    assert_eq!(house.cash("NOIS2Y JUN09")[3], "06-16 final 60550.51 for 06-15");
    assert_says(&house.audited(), "The median of each market maker's latest mid");
}

fn a_broken_netting_is_alerted_until_it_is_mended(house: House) {
    let sold = |rate: &str, status: &str| format!("B,2018-09-13,ANNA,{SERIES},sell,10,{rate},{status}");
    let house = september(house, &format!("A,2018-09-13,ANNA,{SERIES},buy,10,0.5\n{}", sold("0.5", "new")));
    house.ok("net anna A B --date 2018-09-14");
    let stands = || house.standing_alerts().contains(&"netting_broken NET-1".to_owned());
    assert_says(&house.import(TRADES, &sold("0.6", "amend")), "the netting NET-1 of A, B no longer holds");
    assert_says(&house.ok("run --date 2018-09-14"), "NET-1");
    assert!(stands());
    house.import(TRADES, &sold("0.5", "amend"));
    assert!(!stands());
    assert_says(&house.import(TRADES, &sold("0.5", "cancel")), "B is not an open Stibor contract");
    house.import("netting_id,trade_id,date,account,status", "NET-1,A,,,cancel\nNET-1,B,,,cancel");
    assert!(!stands());
}
