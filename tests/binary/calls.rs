//! Withdrawing calls, what a call is known by, and the daily call.
//!
//! ANNA owes NOK 12 million for 3 June 2019, a Monday. She breaches above NOK 15 million and 15%.

use settled::clock::Clock;
use settled::jobs::sign_off::{Request, sign_off};

use crate::harness::*;
use crate::margin::{COLLATERAL, MARGINS};

on_both_databases!(
    an_overdue_call_is_withdrawn_with_its_alerts,
    a_sign_off_calls_a_deficit_under_the_limit_once,
    a_daily_call_is_for_what_deposits_and_other_calls_leave,
    a_late_sign_off_leaves_time_to_pay,
    a_house_that_takes_no_collateral_is_not_called,
    a_run_that_stores_a_breach_raises_an_alert,
    a_withdrawal_on_the_page_waits_for_a_second_operator,
    a_call_from_the_first_format_has_a_kind_a_reference_and_a_member,
);

impl House {
    /// ANNA has put up NOK 11.2 million, and so ends the day 800,000 short.
    pub fn with_small_deficit(self) -> Self {
        let house = self.with_margin();
        house.import(COLLATERAL, "2019-06-03T09:00,ANNA,NOK,11200000");
        house.ok("run --date 2019-06-03");
        house
    }

    /// ANNA has a call for NOK 20 million from 09:00 on 4 June.
    pub fn with_call(self) -> Self {
        let house = self.with_margin();
        house.import(MARGINS, "2019-06-04T09:00,ANNA,-32000000");
        house.exits(3, "intraday --at 2019-06-04T09:00");
        house
    }

    /// Signs off at a time in Oslo's summer, and returns the daily calls in words.
    pub fn sign_off_at(&self, time: &str) -> String {
        block_on(async {
            let mut cx = self.context().await;
            cx.clock = Clock::Fixed(format!("{time}:00+02:00").parse().unwrap());
            sign_off(&cx, &Request::default()).await.unwrap().calls.join("\n")
        })
    }

    pub fn kinds_of_calls(&self) -> Vec<String> {
        self.sql("select margin_account, amount, kind, status from margin_calls order by call_id")
    }
}

fn an_overdue_call_is_withdrawn_with_its_alerts(house: House) {
    let house = house.with_call();
    let reference = house.sql("select reference from margin_calls").remove(0);
    assert!(reference.starts_with("MC190604") && reference.len() == 26, "{reference}");
    let known_by = format!("(member NORD, reference {reference})");
    assert_says(&house.sql("select message from alerts where kind = 'margin_call'")[0], &known_by);
    assert_says(&house.exits(3, "call acknowledge anna --note phoned --at 2019-06-04T09:05"), &known_by);
    assert_says(&house.exits(1, "call acknowledge anna --note again --at 2019-06-04T09:06"), "note was not stored");

    let issue = "call issue ANNA --amount 100 --reason typo --at 2019-06-04T10:00";
    house.exits(3, issue);
    assert_says(&house.exits(1, issue), "call 2 is the same");
    house.exits(3, "intraday --at 2019-06-04T10:31");
    let withdraw = |status, rest| house.exits(status, &format!("call withdraw {rest} --at 2019-06-04T10:40"));
    assert_says(&withdraw(1, "BERG --call 1 --reason slip"), "BERG has no open or overdue call with the number 1");
    withdraw(3, "anna --call 1 --reason misread");
    assert_eq!(house.kinds_of_calls(), ["ANNA 20000000.00 intraday withdrawn", "ANNA 100.00 discretionary open"]);
    assert_eq!(house.standing_alerts(), ["margin_call ANNA call 2"]);
    withdraw(0, "ANNA --reason unmeant");
    assert_eq!(
        house.sql("select call_id, change, note from call_history where note is not null order by change_id"),
        ["1 acknowledged phoned", "2 issued typo", "1 withdrawn misread", "2 withdrawn unmeant"]
    );

    // The breach is still there, so it is called again.
    house.exits(3, "intraday --at 2019-06-04T10:41");
    assert_eq!(house.kinds_of_calls()[2], "ANNA 20000000.00 intraday open");
    house.ok("verify");
}

fn a_sign_off_calls_a_deficit_under_the_limit_once(house: House) {
    let house = house.with_small_deficit();
    assert_says(&house.ok("sign-off --dry-run"), "800,000.00");
    assert!(house.kinds_of_calls().is_empty());
    let signed = house.sign_off_at("2019-06-03T20:00");
    assert_says(&signed, "call 1 on ANNA for NOK 800,000.00 is due by 2019-06-04 11:00");
    house.sign_off_at("2019-06-03T20:01");
    house.exits(3, "call recalculate ANNA --at 2019-06-04T09:00");
    assert_eq!(house.kinds_of_calls(), ["ANNA 800000.00 daily open"]);

    house.ok("call withdraw ANNA --reason misread --at 2019-06-04T09:05");
    assert_eq!(house.sign_off_at("2019-06-04T09:06"), "");

    // The true close of 59.90 loses 100,000 and takes 20,000 off the scan risk. All of the new deficit is called.
    house.import(CLOSES, "2019-06-03,FPSA AUG19,59.90");
    house.ok("run --date 2019-06-03");
    house.sign_off_at("2019-06-04T09:10");
    assert_eq!(house.kinds_of_calls(), ["ANNA 800000.00 daily withdrawn", "ANNA 880000.00 daily open"]);

    house.import(MARGINS, "2019-06-04T09:20,ANNA,-11200000");
    house.ok("call recalculate ANNA --at 2019-06-04T09:30");
    assert_eq!(house.kinds_of_calls()[1], "ANNA 880000.00 daily cancelled");
    house.ok("verify");
}

fn a_daily_call_is_for_what_deposits_and_other_calls_leave(house: House) {
    let house = house.with_small_deficit();
    house.exits(3, "call issue ANNA --amount 300000 --reason concentration --at 2019-06-03T21:00");
    house.import(COLLATERAL, "2019-06-03T21:10,ANNA,NOK,11300000");
    house.sign_off_at("2019-06-03T21:30");
    // Of 800,000, 100,000 has come, and the other call lacks 200,000.
    assert_eq!(house.kinds_of_calls(), ["ANNA 300000.00 discretionary open", "ANNA 500000.00 daily open"]);
    house.import(COLLATERAL, "2019-06-03T21:40,ANNA,NOK,11999999\n2019-06-03T21:50,ANNA,NOK,12000000");
    house.exits(3, "intraday --at 2019-06-03T21:45");
    house.ok("intraday --at 2019-06-03T21:55");
}

fn a_late_sign_off_leaves_time_to_pay(house: House) {
    let house = house.with_small_deficit();
    house.write("house.toml", "[margin]\ndaily_call_due = '09:30'");
    house.ok("--config house.toml run --date 2019-06-03");
    assert_says(&house.sign_off_at("2019-06-04T07:00"), "is due by 2019-06-04 09:30");
    house.import(CLOSES, "2019-06-03,FPSA AUG19,59.90");
    house.ok("--config house.toml run --date 2019-06-03");
    assert_says(&house.sign_off_at("2019-06-04T14:00"), "is due by 2019-06-04 15:30");
}

fn a_house_that_takes_no_collateral_is_not_called(house: House) {
    let house = house.with_two_days();
    house.ok("sign-off --from 2019-06-03");
    assert!(house.kinds_of_calls().is_empty() && house.standing_alerts().is_empty());
}

fn a_run_that_stores_a_breach_raises_an_alert(house: House) {
    let house = house.with_margin();
    house.import(MARGINS, "2019-06-03T12:00,ANNA,-32000000");
    let ran = house.ok("run --date 2019-06-03");
    assert_says(&ran, "ANNA ended 2019-06-03 in breach of its limit, with a deficit of EUR 2,000,000");
    assert_eq!(house.standing_alerts(), ["margin_breach ANNA"]);
    house.sign_off_at("2019-06-03T20:00");
    assert_eq!(house.standing_alerts(), ["margin_call ANNA call 1"]);
}

fn a_withdrawal_on_the_page_waits_for_a_second_operator(house: House) {
    let house = house.with_call();
    house.import(MARGINS, "2019-06-04T09:10,ANNA,-12000000");
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.write("settled.toml", "[daemon]\nrun = 'never'\napprove_overrides = true");
    house.set_clock("2019-06-04 09:30");
    let daemon = house.serve();
    let kari = daemon.with_token(&house.token("kari"));
    let ola = daemon.with_token(&house.token("ola"));
    let page = kari.get("/call?id=1").text();
    for shown in ["NORD", "Why call 1 is mistaken", &house.sql("select reference from margin_calls")[0]] {
        assert_says(&page, shown);
    }

    kari.form("/call", &[("account", "ANNA"), ("verb", "withdraw"), ("call", "1"), ("reason", "A wrong quote")]);
    kari.form("/accept", &[("id", "1")]);
    assert_eq!(house.kinds_of_calls(), ["ANNA 20000000.00 intraday open"]);
    assert_says(&ola.get("/proposal?id=1").text(), "It withdraws the intraday call 1 on ANNA for NOK 20,000,000.00");
    ola.form("/accept", &[("id", "1")]);
    let history = house.sql("select author, note from call_history where change = 'withdrawn'");
    assert_eq!(history, ["kari, approved by ola A wrong quote"]);
}

fn a_call_from_the_first_format_has_a_kind_a_reference_and_a_member(house: House) {
    let house = house.with_call();
    house.sql("update call_log set reference = null, issued_on = null");
    assert_eq!(house.sql("select kind, reference, member from margin_calls"), ["intraday MC20190604070000N1 NORD"]);
}
