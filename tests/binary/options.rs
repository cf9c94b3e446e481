//! A case for each annex of options.

use crate::harness::*;

on_both_databases!(asian_options_pay_a_premium_and_are_exercised_by_themselves,);
on_either_database!(
    a_worldscale_premium_is_adjusted_for_a_new_flat_rate,
    european_options_deliver_futures_to_those_who_exercise_and_are_assigned,
    an_options_close_comes_from_a_given_or_an_implied_volatility,
);

const EXERCISES: &str = "date,account,series,lots,status";

fn asian_options_pay_a_premium_and_are_exercised_by_themselves(house: House) {
    let house = house.with_accounts();
    let traded = [
        ("BDI MAY19 AC1000", "20"),
        ("P2A MAY19 AP11000", "500"),
        ("CHN62FE MAY19 AC150", "0.25"),
        ("FPSA MAY19 AC60", "1.5"),
    ];
    house.import(TRADES, &traded.map(|(series, price)| cross(series, "2019-05-29", series, "2", price)).concat());
    house.import(
        FIXINGS,
        "BDI,2019-05-01,1100\nP2A,2019-05-01,9000\nP2A,2019-05-22,10000\nCHN62FE,2019-05-02,100\nFPI,2019-04-29,62.5",
    );
    assert_says(&house.ok("run --date 2019-05-29"), "BDI MAY19 AC1000 has no close: BDI MAY19 has no price");
    house.ok("run --date 2019-06-14");
    assert_eq!(house.cash(traded[0].0), ["05-29 premium -40.00 (05-29)", "05-31 exercise 200.00 (05-31)"]);
    assert_eq!(house.cash(traded[1].0), ["05-29 premium -1000.00 (05-29)", "05-31 exercise 2000.00 (05-31)"]);
    assert_eq!(house.cash(traded[2].0), ["05-29 premium -500.00 (05-29)"]);
    assert_eq!(house.cash(traded[3].0), ["05-29 premium -3000.00 (05-31)", "06-14 exercise 5000.00"]);

    // A correction is paid T+1, even of what was paid on the day.
    house.import(FIXINGS, "BDI,2019-05-01,1090");
    house.import(TRADES, &cross(traded[0].0, "2019-05-29", traded[0].0, "2", "30").replace('\n', ",amend\n"));
    house.ok("run --date 2019-06-17");
    assert_eq!(house.cash(traded[0].0)[2..], ["06-17 premium -20.00 for 05-29", "06-17 exercise -20.00 for 05-31"]);
    assert_says(&house.audited(), "= 1 × 2 × max(11000 − 10000, 0)");
    assert_says(&house.refuses(TRADES, &cross("T9", "2019-06-17", "BDI JUL19 AC1000", "1", "15")), "tick, 10");
}

fn a_worldscale_premium_is_adjusted_for_a_new_flat_rate(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-05-27", "TC2 W22-19 AC100", "3", "2.5"));
    // The week has four index days, and the new rate holds on the last three: (10 + 3 × 14) / 4.
    house.import(FIXINGS, "TC2FLAT,2019-01-01,10\nTC2FLAT,2019-05-29,14\nTC2,2019-05-28,104");
    house.ok("run --date 2019-05-28");
    house.ok("run --date 2019-05-31");
    // No dollars are paid on Memorial Day, so the premium waits for the Tuesday.
    let cash = ["05-27 premium -750.00", "05-29 flat_rate -225.00 (05-31)", "05-31 exercise 1560.00 (05-31)"];
    assert_eq!(house.cash("TC2 W22-19 AC100"), cash);
    house.audited();
}

fn european_options_deliver_futures_to_those_who_exercise_and_are_assigned(house: House) {
    let house = house.with_accounts();
    let call = "NSPB Q319 EC30";
    let put = "NBP JUL19 EP35";
    let written = format!("T2,2019-06-19,ANNA,{call},buy,1,2\nT2,2019-06-19,CLEO,{call},sell,1,2\n");
    house.import(
        TRADES,
        &(cross("T1", "2019-06-19", call, "2", "2") + &written + &cross("T3", "2019-06-25", put, "2", "1.5")),
    );
    house.import(CLOSES, "2019-06-20,NSPB Q319,33\n2019-06-26,NBP JUL19,32");
    assert_says(
        &house.refuses(EXERCISES, &format!("2019-06-19,ANNA,{call},1")),
        "not the expiry day of NSPB Q319 EC30, 2019-06-20",
    );
    assert_says(&house.refuses(EXERCISES, &format!("2019-06-20,ANNA,{call},4")), "4 is more than the 3");
    house.import(EXERCISES, &format!("2019-06-20,anna,{call},1\n2019-06-26,ANNA,{put},2"));
    house.ok("run --date 2019-06-26");
    // 3 × 2,208 hours × 2; and 744 hours × (33 − 30).
    assert_eq!(house.cash(call), ["06-19 premium -13248.00"]);
    assert_eq!(house.cash("NSPB JUL19"), ["06-20 mark_to_market 2232.00"]);
    let positions =
        |series| house.sql(&format!("select account, lots from positions where series = '{series}' order by 1"));
    assert_eq!(positions("NSPB SEP19"), ["ANNA 1", "BERG -0.67", "CLEO -0.33"]);
    // 2 × 31 days × 1,000 therms × 1.5 p; and the put sells at 35 what closes at 32.
    assert_eq!(house.cash(put), ["06-25 premium -930.00 (06-25)"]);
    assert_eq!((house.cash("NBP JUL19"), positions(put).len()), (vec!["06-26 mark_to_market 1860.00".to_owned()], 0));

    house.import(EXERCISES, &format!("2019-06-20,ANNA,{call},3"));
    house.ok("run --date 2019-06-27");
    assert_eq!(house.cash("NSPB JUL19")[1], "06-27 mark_to_market 4464.00 for 06-20");
    assert_eq!(
        house.sql("select account, step, quantity from deliveries where series like 'NSPB%' order by 1"),
        ["ANNA exercised 3", "BERG assigned -2", "CLEO assigned -1"]
    );
    assert_says(&house.audited(), "3 lots at the strike, delivered by NSPB Q319 EC30");
}

/// At the money, Black-76 is F × (2 N(σ√T / 2) − 1). With 73 days and 50% that is 40 × 0.0890207 = 3.560828.
fn an_options_close_comes_from_a_given_or_an_implied_volatility(house: House) {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-04-08", "NSPB Q319 EP40", "1", "3"));
    house.import(CLOSES, "2019-04-08,NSPB Q319,40");
    let closed = |expected: &str| {
        house.ok("run --date 2019-04-08");
        assert_eq!(house.sql("select price, method from closing_prices where series = 'NSPB Q319 EP40'"), [expected]);
    };
    house.import("date,expiry,type,strike,bid,ask,underlying", "2019-04-08,2019-06-20,call,40,2.4,2.6,nspb_q319");
    closed("2.5 model");
    house.import("date,series,volatility", "2019-04-01,NSPB Q319,50");
    closed("3.560828 model");

    let price = |arguments: &str| -> serde_json::Value {
        serde_json::from_str(&house.ok(&format!("price NSPB_Q319_EC40 --date 2019-04-08 --format json{arguments}")))
            .unwrap()
    };
    // Delta is N(σ√T / 2), and 2% over 73 days discounts by 0.996008.
    assert_eq!(
        [&price("")["price"], &price("")["delta"], &price(" --rate 2")["price"]],
        ["3.560828", "0.54451", "3.546613"]
    );
    assert!(price(" --premium 3.560828")["volatility"].as_str().unwrap().parse::<f64>().unwrap().round() == 50.0);
    assert_says(
        &house.exits(1, "price NSPB_Q319_EC30 --date 2019-04-08 --premium 5"),
        "no volatility gives a price of 5",
    );
    assert_says(&house.exits(1, "price NSPB_Q319_EC30 --date 2019-04-09"), "NSPB Q319 has no price");
}
