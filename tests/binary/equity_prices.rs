//! Prices across ex-dates, purchased rights, expected dividends and suspensions. The events are made up.

use crate::harness::*;

on_both_databases!(a_buy_in_goes_by_the_last_price_as_adjusted_since,);
on_either_database!(
    rights_that_are_bought_take_the_place_of_their_theoretical_value,
    a_close_that_is_carried_past_a_split_is_adjusted_once,
    a_dividend_that_is_expected_later_corrects_a_fair_value,
    a_suspension_stops_automatic_exercise_and_postpones_delivery,
);

const ACTIONS: &str = "ex_date,stock,event,shares,shares_after,dividend,amount,status";
const DELIVERIES: &str = "trade_id,stock,trade_date,settlement_date,seller,buyer,quantity,price";
const FAILS: &str = "trade_id,date,event,quantity,amount";

/// ANNA lacks 1,000 shares at 60, and gives notice on 10 September. The last price is 70.
fn with_failure(house: House) -> House {
    let house = house.with_banks();
    house.import(FIXINGS, "EUR/NOK,2019-09-02,10\nNHY,2019-09-05,70");
    house.import(DELIVERIES, "D,NHY,2019-09-02,2019-09-05,BERG,ANNA,1000,60");
    house.import(FAILS, "D,2019-09-05,failed\nD,2019-09-10,notified");
    house
}

fn a_buy_in_goes_by_the_last_price_as_adjusted_since(house: House) {
    let house = with_failure(house);
    house.import(ACTIONS, "2019-09-06,NHY,reverse_split,10,1\n2019-09-09,NHY,dividend,,,20");
    house.ok("run --date 2019-10-08");
    // 100 shares at 700 − 20, less 60,000, and the dividend of 2,000.
    assert_eq!(house.cash("NHY"), ["10-08 buy_in 10000.00 (10-22)", "10-08 delivery_cost 2000.00 (10-22)"]);
}

fn rights_that_are_bought_take_the_place_of_their_theoretical_value(house: House) {
    let house = with_failure(house);
    assert_says(&house.refuses(FAILS, "D,2019-09-16,rights_bought,,5000"), "the buyer lacks no rights");
    // A right is worth 70 − (4 × 70 + 30) / 5 = 8.
    house.import(
        "ex_date,stock,event,alternative,shares,new_shares,subscription_price",
        "2019-09-06,NHY,rights_issue,2,4,1,30",
    );
    house.import(FAILS, "D,2019-09-16,bought_in,1000,60000\nD,2019-09-16,rights_bought,600,5000");
    assert_says(&house.refuses(FAILS, "D,2019-09-17,rights_bought,401,3000"), "at most the 400 shares");
    house.import(FAILS, "D,2019-09-17,rights_bought,,3000");
    house.ok("run --date 2019-09-17");
    // 5,000 + 400 × 8, and then 3,000 in place of those 3,200.
    assert_eq!(
        house.cash("NHY"),
        ["09-16 buy_in 8200.00 (09-30)", "09-16 delivery_cost 2000.00 (09-30)", "09-17 buy_in -200.00 (10-01)"]
    );
}

fn a_close_that_is_carried_past_a_split_is_adjusted_once(house: House) {
    let house = house.with_banks();
    house.import(
        TRADES,
        &(cross("OLD", "2019-06-03", "NHY9U", "1", "60") + &cross("NEW", "2019-06-04", "NHY9U", "1", "29")),
    );
    house.import(CLOSES, "2019-06-03,NHY9U,60");
    house.import(ACTIONS, "2019-06-04,NHY,split,1,2\n2019-06-05,NHY,split,1,2");
    house.ok("run --date 2019-06-04");
    house.ok("run --date 2019-06-06");
    // The new contract is marked to 30. The second split leaves the adjusted series its name, and makes its close 15.
    assert_eq!(house.cash("NHY19U"), ["06-04 mark_to_market 100.00"]);
    assert!(house.cash("NHY19UX100").is_empty(), "{:?}", house.cash("NHY19UX100"));
    house.audited();
}

fn a_dividend_that_is_expected_later_corrects_a_fair_value(house: House) {
    let house = house.with_banks();
    house.import(
        TRADES,
        &(cross("A", "2019-06-03", "NHYF9T", "1", "60") + &cross("S", "2019-06-03", "NHYF9U", "1", "60")),
    );
    house.import(FIXINGS, "NHY,2019-06-03,60");
    house.import(ACTIONS, "2019-06-04,NHY,takeover,,,,70");
    house.ok("run --date 2019-06-04");
    house.import(ACTIONS, "2019-09-02,NHY,dividend,,,5");
    house.ok("run --date 2019-06-05");
    assert_eq!(house.cash("NHYF19T"), ["06-04 final 1000.00"]);
    assert_eq!(house.cash("NHYF19U"), ["06-04 final 1000.00", "06-05 final -500.00 for 06-04"]);
    house.audited();
}

fn a_suspension_stops_automatic_exercise_and_postpones_delivery(house: House) {
    let house = house.with_banks();
    let trades = [("NHY9F50", "10"), ("NHYF9R", "58"), ("NHY9R", "59")]
        .map(|(series, price)| cross(series, "2019-06-17", series, "10", price));
    house.import(TRADES, &trades.concat());
    house.import(CLOSES, "2019-06-17,NHY9R,60");
    house.import(FIXINGS, "NHY,2019-06-17,60");
    house.import(ACTIONS, "2019-06-18,NHY,suspension");
    house.import("date,account,series,lots", "2019-06-18,ANNA,NHY9F50,4");
    assert_says(&house.exits(3, "run --date 2019-06-19"), "import the readmission");
    house.exits(3, "run --date 2019-06-21");
    let held = "select series, lots from positions where account = 'ANNA' order by 1";
    assert_eq!(house.sql(held), ["NHY19F50 10", "NHY19R 10", "NHYF19R 10"]);

    house.import(ACTIONS, "2019-06-25,NHY,readmission");
    house.ok("run --date 2019-06-24");
    // Only the four that were asked for are exercised. The future costs 59 in all, and the forward 58.
    assert_eq!(house.cash("NHY19F50"), ["06-17 premium -10000.00", "06-24 delivery -20000.00 (06-28) for 06-18"]);
    assert_eq!(house.cash("NHY19R"), ["06-17 mark_to_market 1000.00", "06-24 delivery -60000.00 (06-28) for 06-20"]);
    assert_eq!(house.cash("NHYF19R"), ["06-24 delivery -58000.00 (06-28) for 06-20"]);
    assert!(house.sql(held).is_empty());
    house.audited();
}
