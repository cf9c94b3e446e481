//! Ex-dates that meet a postponed delivery, a margin, an exercise or one another. All is made up, and worked by hand.

use crate::harness::*;

on_both_databases!(a_postponed_exercise_follows_a_reverse_split,);
on_either_database!(
    a_postponed_expiry_follows_a_split,
    an_action_that_a_postponed_delivery_cannot_follow_blocks_it,
    a_ruling_gives_the_dividend_to_those_who_waited_on_its_ex_date,
    a_ruling_settles_a_merged_stock_in_cash_without_a_readmission,
    contracts_that_are_adjusted_tomorrow_keep_the_price_before_the_ex_date,
    an_exercise_that_a_holiday_moves_past_a_split_needs_a_person,
    two_events_on_one_day_adjust_the_previous_close_once_each,
);

const ACTIONS: &str = "ex_date,stock,event,shares,shares_after,dividend,vwap";
const RULINGS: &str = "ex_date,stock,event,ratio,amount";
const EXERCISES: &str = "date,account,series,lots";
const DELIVERED: &str = "select series, cast(quantity as integer), amount_minor from deliveries \
                         where account = 'ANNA' order by 1";

/// ANNA holds ten calls at 40 on a stock at 50.
fn with_calls(house: House) -> House {
    let house = house.with_banks();
    house.import(TRADES, &cross("T", "2025-03-03", "NHY25F40", "10", "10"));
    house.import(FIXINGS, "NHY,2025-03-03,50");
    house
}

/// What the product margins require of anyone on a day, in whole kroner.
fn requirements(house: &House, day: &str) -> Vec<String> {
    let rows = house.sql(&format!("select requirement from product_margins where business_date = '{day}'"));
    let mut kroner = Vec::from_iter(rows.iter().map(|row| format!("{:.0}", row.parse::<f64>().unwrap())));
    kroner.sort();
    kroner
}

fn a_postponed_exercise_follows_a_reverse_split(house: House) {
    let house = with_calls(house);
    house.import(ACTIONS, "2025-03-05,NHY,suspension\n2025-03-12,NHY,readmission");
    house.import(EXERCISES, "2025-03-06,ANNA,NHY25F40,10");
    house.ok("run --date 2025-03-06");
    let before = requirements(&house, "2025-03-06");
    assert_eq!(before.len(), 2);

    house.import(ACTIONS, "2025-03-10,NHY,reverse_split,10,1");
    house.ok("run --date 2025-03-13");
    assert_eq!(house.sql(DELIVERED), ["NHY25F40 100 -4000000"]);
    // 1,000 shares at 50 are the same risk as 100 at 500.
    assert_eq!(requirements(&house, "2025-03-07"), before);
    assert_eq!(requirements(&house, "2025-03-10"), before);
    house.audited();
}

fn a_postponed_expiry_follows_a_split(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("F", "2025-03-17", "NHY25O", "10", "50"));
    house.import(TRADES, &cross("W", "2025-03-17", "NHYF25O", "10", "48"));
    house.import(CLOSES, "2025-03-17,NHY25O,50");
    house.import(FIXINGS, "NHY,2025-03-17,50");
    house.import(ACTIONS, "2025-03-18,NHY,suspension\n2025-03-24,NHY,split,1,2\n2025-03-26,NHY,readmission");
    house.ok("run --date 2025-03-27");
    assert_eq!(house.sql(DELIVERED), ["NHY25O 2000 -5000000", "NHYF25O 2000 -4800000"]);
}

fn an_action_that_a_postponed_delivery_cannot_follow_blocks_it(house: House) {
    let house = with_calls(house);
    house.import(TRADES, &cross("W", "2025-03-03", "NHYF25O", "10", "48"));
    house.import(ACTIONS, "2025-03-05,NHY,suspension\n2025-03-24,NHY,dividend,,,1,50\n2025-03-26,NHY,readmission");
    house.import(EXERCISES, "2025-03-06,ANNA,NHY25F40,10");
    for day in ["2025-03-27", "2025-03-28"] {
        assert_says(&house.exits(3, &format!("run --date {day}")), "cannot follow the dividend of NHY on 2025-03-24");
        let blocked = "select subject from alerts where kind = 'series_blocked' and status = 'standing' order by 1";
        assert_eq!(house.sql(blocked), ["NHY25F40", "NHYF25O"]);
        let held = "select series, lots from positions where account = 'ANNA' order by 1";
        assert_eq!(house.sql(held), ["NHY25F40 10", "NHYF25O 10"]);
    }
    assert!(house.sql(DELIVERED).is_empty());
    house.ok("verify");
}

fn a_ruling_gives_the_dividend_to_those_who_waited_on_its_ex_date(house: House) {
    let house = with_calls(house);
    house.import(TRADES, &cross("W", "2025-03-03", "NHYF25O", "10", "48"));
    house.import(ACTIONS, "2025-03-05,NHY,suspension\n2025-03-24,NHY,dividend,,,1.5,50\n2025-03-26,NHY,readmission");
    house.import(EXERCISES, "2025-03-06,ANNA,NHY25F40,6\n2025-03-25,ANNA,NHY25F40,4");
    assert_says(&house.exits(3, "run --date 2025-03-25"), "2025-03-24,NHY,delivery_ruling,SHARES,CASH");
    assert_says(&house.refuses(RULINGS, "2025-03-24,NHY,delivery_ruling,1,"), "it needs amount");

    house.import(RULINGS, "2025-03-24,NHY,delivery_ruling,1,1.5");
    house.import(FIXINGS, "NHY,2025-03-27,48.50");
    house.ok("run --date 2025-03-27");
    // 600 × (40 − 1.50), then 400 × 40 for what was exercised after the ex-date, and 1,000 × (48 − 1.50).
    let mut delivered = house.sql(DELIVERED);
    delivered.sort();
    assert_eq!(delivered, ["NHY25F40 400 -1600000", "NHY25F40 600 -2310000", "NHYF25O 1000 -4650000"]);
    assert_says(&house.audited(), "the delivery ruling of NHY on 2025-03-24");

    // Margin counts the dividend once: 2,000 shares are worth 97,000 and cost 85,600. So it is 15% of 97,000, with the
    // 11,400 added for the seller and taken off for the buyer.
    assert_eq!(requirements(&house, "2025-03-27"), ["-25950", "-3150"]);
}

fn a_ruling_settles_a_merged_stock_in_cash_without_a_readmission(house: House) {
    let house = with_calls(house);
    house.import(TRADES, &cross("W", "2025-03-03", "NHYF25O", "10", "48"));
    house.import(TRADES, &cross("F", "2025-03-03", "NHY25O", "10", "49"));
    house.import(CLOSES, "2025-03-03,NHY25O,50\n2025-03-19,NHY25O,50");
    house.import("ex_date,stock,event,ratio,successor", "2025-03-05,NHY,suspension\n2025-03-24,NHY,merger,0.2,EQNR");
    house.import(EXERCISES, "2025-03-06,ANNA,NHY25F40,10");
    assert_says(&house.exits(3, "run --date 2025-03-24"), "2025-03-24,NHY,delivery_ruling,0,CASH");
    house.import(RULINGS, "2025-03-24,NHY,delivery_ruling,0.2,0");
    assert_says(&house.exits(3, "run --date 2025-03-24"), "ratio must be 0");

    house.import(RULINGS, "2025-03-24,NHY,delivery_ruling,0,52");
    house.ok("run --date 2025-03-25");
    // 1,000 × (52 − 40), (52 − 50) from the future's last close, and (52 − 48), three trading days after the ruling.
    let paid = "select series, amount, value_date from settlements \
                where account = 'ANNA' and kind = 'final' order by 1";
    assert_eq!(
        house.sql(paid),
        ["NHY25F40 12000.00 2025-03-27", "NHY25O 2000.00 2025-03-27", "NHYF25O 4000.00 2025-03-27"]
    );
    assert!(house.sql("select series from positions").is_empty());
    house.audited();
}

fn contracts_that_are_adjusted_tomorrow_keep_the_price_before_the_ex_date(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("W", "2025-03-03", "NHYF25R", "10", "50"));
    house.import(FIXINGS, "NHY,2025-03-03,50\nNHY,2025-03-04,50\nNHY,2025-03-05,40\nNHY,2025-03-06,40");
    house.import("ex_date,stock,event,alternative,vwap,vwap_after", "2025-03-05,NHY,other_issue,2,50,40");
    house.ok("run --date 2025-03-06");
    // 15% of 1,000 shares at 50, and then of 1,250 at 40.
    for day in ["2025-03-04", "2025-03-05", "2025-03-06"] {
        assert_eq!(requirements(&house, day), ["-7500", "-7500"], "{day}");
    }
}

fn an_exercise_that_a_holiday_moves_past_a_split_needs_a_person(house: House) {
    let house = with_calls(house);
    house.import(EXERCISES, "2025-03-05,ANNA,NHY25F40,10");
    house.import(ACTIONS, "2025-03-06,NHY,split,1,2");
    house.ok("run --date 2025-03-07");
    house.write("holiday.toml", "[calendar.Oslo]\nclosed = [2025-03-05]\n");
    for run in ["run --date 2025-03-10 --accept-rule-change holiday", "run --date 2025-03-11"] {
        assert_says(&house.exits(3, &format!("--config holiday.toml {run}")), "does not count as given");
    }
}

fn two_events_on_one_day_adjust_the_previous_close_once_each(house: House) {
    let house = house.with_banks();
    house.import(TRADES, &cross("F", "2025-03-03", "NHY25R", "10", "50"));
    house.import(CLOSES, "2025-03-03,NHY25R,50\n2025-03-05,NHY25RX119,30");
    house.import(FIXINGS, "NHY,2025-03-03,50");
    house.import(ACTIONS, "2025-03-05,NHY,split,1,2\n2025-03-05,NHY,dividend,,,10,50");
    house.ok("run --date 2025-03-05");
    // 50 × 40 / 47.5 is 42.11, and half of that is 21.06.
    let said = house.sql("select message from alerts where kind = 'price_move'").concat();
    assert_says(&said, "from the previous close, 21.06");
}
