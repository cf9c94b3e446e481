//! Options in the money that have no instruction to exercise. All prices are made up.

use crate::harness::*;

on_both_databases!(a_european_option_is_named_before_it_lapses_and_when_it_does,);
on_either_database!(a_stock_option_is_named_unless_it_is_exercised_automatically,);

const EXERCISES: &str = "date,account,series,lots,status";

fn alerts_of_exercise(house: &House) -> Vec<String> {
    let mut alerts = house.standing_alerts();
    alerts.retain(|alert| alert.starts_with("option_") || alert.starts_with("late_exercise"));
    alerts
}

fn status(house: &House) -> String {
    String::from_utf8(house.command("status").output().unwrap().stdout).unwrap()
}

fn a_european_option_is_named_before_it_lapses_and_when_it_does(house: House) {
    let house = house.with_accounts();
    // Both expire on Thursday 20 June. The put is out of the money.
    let trades = ["NSPB Q319 EC40", "NSPB Q319 EP40"].map(|option| cross(option, "2019-06-17", option, "5", "1"));
    house.import(TRADES, &trades.concat());
    house.import(CLOSES, "2019-06-17,NSPB Q319,50");
    house.ok("run --date 2019-06-17");
    assert!(alerts_of_exercise(&house).is_empty());
    let said = status(&house);
    assert_says(&said, "EC40 will lapse on 2019-06-20 in the money by 10, with no instruction for 5 lots of ANNA.");
    assert!(!said.contains("EP40 will lapse"));
    house.ok("run --date 2019-06-18");
    assert_eq!(alerts_of_exercise(&house), ["option_uninstructed NSPB Q319 EC40"]);

    house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC40,5");
    house.ok("run --date 2019-06-19");
    assert!(alerts_of_exercise(&house).is_empty() && !status(&house).contains("will lapse"));

    house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC40,3");
    house.import(CLOSES, "2019-06-20,NSPB Q319,52");
    let said = house.ok("run --date 2019-06-20");
    assert_says(&said, "EC40 lapsed on 2019-06-20 in the money by 12, with no instruction for 2 lots of ANNA");
    for day in ["2019-06-20", "2019-06-21"] {
        house.ok(&format!("run --date {day}"));
        assert_eq!(alerts_of_exercise(&house), ["option_lapsed NSPB Q319 EC40"]);
    }

    assert_says(&house.import(EXERCISES, "2019-06-20,ANNA,NSPB Q319 EC40,5,"), "comes after 2019-06-20 was settled");
    house.ok("run --date 2019-06-21");
    assert_eq!(alerts_of_exercise(&house), ["late_exercise NSPB Q319 EC40 on 2019-06-20"]);
    assert_eq!(house.sql("select status from checks where kind = 'late_exercise'"), ["failed"]);
}

fn a_stock_option_is_named_unless_it_is_exercised_automatically(house: House) {
    let house = house.with_banks();
    // At 50.25 the first is in the money by half a percent of its strike, the second by far more, and the third not.
    let trades = ["NHY9F50", "NHY9F45", "NHY9F55"].map(|option| cross(option, "2019-06-19", option, "10", "1"));
    house.import(TRADES, &trades.concat());
    house.import(FIXINGS, "NHY,2019-06-19,50.25");
    house.ok("run --date 2019-06-19");
    assert_eq!(alerts_of_exercise(&house), ["option_uninstructed NHY19F50"]);
    assert_says(&status(&house), "in the money by 0.25, with no instruction for 10 lots of ANNA.");

    house.import("trade_id,time,stock,price,volume", "1,2019-06-20T10:00,NHY,50.25,100");
    house.ok("run --date 2019-06-20");
    assert_eq!(alerts_of_exercise(&house), ["option_lapsed NHY19F50"]);

    house.import(EXERCISES, "2019-06-20,ANNA,NHY9F50,10");
    house.ok("run --date 2019-06-21");
    assert_eq!(alerts_of_exercise(&house), ["late_exercise NHY19F50 on 2019-06-20"]);
}
