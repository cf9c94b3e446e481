//! Equity positions where a corporate action meets a correction, a holiday, an expiry or an exercise. All is made up.

use crate::harness::*;

on_both_databases!(a_contract_that_a_takeover_ended_stays_ended,);
on_either_database!(
    an_exercise_waits_with_its_blocked_series,
    a_new_holiday_moves_an_average_and_an_ex_date,
    a_new_holiday_brings_an_early_expiry_onto_a_settled_day,
    an_expiry_that_is_brought_forward_takes_trading_and_delivery_along,
    an_action_that_undoes_an_exercise_names_it,
);

const ACTIONS: &str =
    "ex_date,stock,event,alternative,shares,new_shares,subscription_price,vwap,vwap_after,amount,volatility,status";
const EXERCISES: &str = "date,account,series,lots";
const HELD: &str = "select series, lots from positions where account = 'ANNA' order by 1";
const CONFLICTS: &str = "select subject from alerts where kind = 'action_conflict' and status = 'standing' order by 1";

fn a_contract_that_a_takeover_ended_stays_ended(house: House) {
    let house = house.with_banks();
    house.import(ACTIONS, "2025-03-06,NHY,takeover,,,,,,,56,1");
    house.import(TRADES, &cross("T", "2025-03-06", "NHY25C48", "3", "7"));
    house.ok("run --date 2025-03-07");
    house.import(FIXINGS, "NHY,2025-03-07,56\nNHY,2025-03-20,56");
    house.ok("run --date 2025-03-21");
    // With next to no volatility, a call at 48 is worth 8.
    assert_eq!(house.cash("NHY25C48"), ["03-06 premium -2100.00", "03-06 exercise 2400.00"]);
    house.ok("verify");
    let refusal = house.refuses(TRADES, &cross("L", "2025-03-07", "NHY25D48", "1", "7"));
    assert_says(&refusal, "the takeover of NHY on 2025-03-06 ends the series");
}

fn an_exercise_waits_with_its_blocked_series(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T", "2025-03-04", "NHY25C48", "12", "3"));
    house.import(ACTIONS, "2025-03-07,NHY,other_issue,1,,,,52");
    assert_says(&house.import(EXERCISES, "2025-03-17,ANNA,NHY25C48,6"), "the series waits for the other issue");
    for _ in 0..2 {
        house.exits(3, "run --date 2025-03-21");
        assert_eq!(house.sql(HELD), ["NHY25C48 12"]);
        house.ok("verify");
    }
}

fn a_new_holiday_moves_an_average_and_an_ex_date(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T", "2025-03-06", "NHY25D50", "9", "3"));
    house.import(ACTIONS, "2025-03-11,NHY,rights_issue,1,4,1,30");
    house.import(FIXINGS, "NHYVWAP,2025-03-07,60\nNHYVWAP,2025-03-10,47");
    house.ok("run --date 2025-03-12");

    // The average is now Friday's 60, so A is 60 / 54, and the stock goes ex on Wednesday.
    house.write("holidays.toml", "[calendar.Oslo]\nclosed = [2025-03-10, 2025-03-11]\n");
    // The writer has no collateral, and is margined still.
    assert_says(&house.exits(3, "--config holidays.toml intraday --at 2025-03-13T10:00 --dry-run"), "BERG");
    house.ok("--config holidays.toml run --date 2025-03-13 --accept-rule-change holidays");
    assert_eq!(house.sql(HELD), ["NHY25D45X100 10"]);
    assert_eq!(house.sql("select * from adjustments").len(), 1);
    assert_says(&house.sql("select * from adjustments")[0], "2025-03-12 NHY25D50 NHY25D45X100");
    house.ok("verify");
}

fn a_new_holiday_brings_an_early_expiry_onto_a_settled_day(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T", "2025-03-14", "NHYF25O", "2", "50"));
    house.import(FIXINGS, "NHY,2025-03-18,51");
    house.ok("run --date 2025-03-18");
    // This brings the expiry forward to the 19th, and the holiday then to the 18th.
    house.import(ACTIONS, "2025-03-20,NHY,other_issue,2,,,,50,44");
    house.write("holiday.toml", "[calendar.Oslo]\nclosed = [2025-03-19]\n");
    house.ok("--config holiday.toml run --date 2025-03-24 --accept-rule-change holiday");

    // The buyer gains 1 on each of 200 shares, and pays the fixing for them.
    let paid = house.sql("select kind, amount_minor from settlements where account = 'ANNA' order by 1");
    assert_eq!(paid, ["delivery -1020000", "final 20000"]);
    house.ok("verify");
}

fn an_expiry_that_is_brought_forward_takes_trading_and_delivery_along(house: House) {
    let house = house.with_banks();
    let late = cross("L", "2025-06-18", "NHY25R", "10", "40");
    house.import(TRADES, &(cross("T", "2025-06-16", "NHY25R", "1", "50") + &late));
    house.import(CLOSES, "2025-06-16,NHY25R,50\n2025-06-17,NHY25R,50\n2025-06-18,NHY25R,40");
    house.ok("run --date 2025-06-17");
    house.import(ACTIONS, "2025-06-18,NHY,other_issue,1,,,,50,40");
    assert_eq!(house.sql(CONFLICTS), ["NHY25R: trade L buy", "NHY25R: trade L sell"]);
    let refusal = house.refuses(TRADES, &cross("M", "2025-06-18", "NHY25R", "1", "40"));
    assert_says(&refusal, "brings the expiry forward to 2025-06-17");
    for _ in 0..2 {
        assert_says(&house.exits(3, "run --date 2025-06-18"), "NHY has no fixing from 2025-06-17");
        assert_eq!(house.sql(HELD), ["NHY25R 11"]);
    }

    house.import(FIXINGS, "NHY,2025-06-17,51");
    assert_says(&house.exits(3, "run --date 2025-06-18"), "it has a later trade");
    house.ok("verify");
    house.import("trade_id,trade_date,account,series,side,lots,price,status", &late.replace('\n', ",cancel\n"));
    house.ok("run --date 2025-06-19");
    assert_eq!(house.cash("NHY25R"), ["06-18 final 100.00 for 06-17", "06-18 delivery -5100.00 (06-20) for 06-17"]);
    assert!(house.sql(HELD).is_empty());
    assert_eq!(house.standing_alerts(), [""; 0]);

    // Without the action, the future runs on: 50, 50, 40 and a fixing of 41.
    house.import(ACTIONS, "2025-06-18,NHY,other_issue,,,,,,,,,cancel");
    house.import(FIXINGS, "NHY,2025-06-19,41");
    house.ok("run --date 2025-06-20");
    assert_eq!(house.sql("select sum(amount_minor) from settlements where account = 'ANNA'"), ["-500000"]);
    house.ok("verify");
}

fn an_action_that_undoes_an_exercise_names_it(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("T", "2025-03-04", "NHY25D48", "12", "3"));
    house.import(EXERCISES, "2025-03-07,ANNA,NHY25D48,6");
    house.ok("run --date 2025-03-07");

    let said = house.import(ACTIONS, "2025-03-06,NHY,split,,1,1");
    assert_says(&said, "ANNA's exercise of 6 NHY25D48 on 2025-03-07");
    assert_says(&said, "the split of NHY on 2025-03-06");
    house.exits(3, "run --date 2025-03-10");
    assert_eq!(house.sql(CONFLICTS), ["NHY25D48: exercise by ANNA on 2025-03-07"]);

    house.import(EXERCISES, "2025-03-10,ANNA,NHY25D24X100,2");
    let said = house.import(ACTIONS, "2025-03-06,NHY,split,,,,,,,,,cancel");
    assert_says(&said, "the split of NHY on 2025-03-06 is withdrawn");
    assert_eq!(house.sql(CONFLICTS), ["NHY25D24X100: exercise by ANNA on 2025-03-10"]);
}
