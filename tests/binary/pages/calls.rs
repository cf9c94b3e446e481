//! A call's page, the Margin page, and forms that come back with their mistakes.
//!
//! ANNA is long 1,000 tonnes of FPSA AUG19 from 60, with NOK 12 million of collateral. At 35 she has lost 25 million,
//! and an interval of 20% is 7 million more. So 32 million is required, and she is called for 20 million.

use crate::harness::daemon::{Daemon, wait_until};
use crate::harness::http::{Answer, Client};
use crate::harness::*;

on_both_databases!(a_call_shows_what_drove_it_and_is_met_in_place);

fn with_fall(house: House) -> (House, Daemon) {
    let house = house.with_margin();
    house.import(QUOTES, "2019-06-04T09:00,FPSA AUG19,,,35");
    house.exits(3, "intraday --at 2019-06-04T09:00");
    house.add_user("kari --role operator");
    house.add_user("nord --role member --member NORD");
    let bank = "name = 'Test Clearing'\ntown = 'Oslo'\ncountry = 'NO'";
    let account = "accounts.NOK = { iban = 'NO9799990000014', bic = 'TESTNOKK' }";
    house.write("settled.toml", format!("[daemon]\nrun = 'never'\n[bank]\n{bank}\n{account}\n"));
    house.set_clock("2019-06-04 09:30");
    let daemon = house.serve();
    (house, daemon)
}

/// Sends a form as a browser does from a page.
fn typed(client: &Client, page: &str, action: &str, fields: &[(&str, &str)]) -> Answer {
    client.form(action, &[fields, &[("back", page), ("typed", "yes")]].concat())
}

/// The tag of the one input that is marked as wrong.
fn invalid_input(page: &str) -> &str {
    let tags = Vec::from_iter(page.split('<').filter(|tag| tag.contains("aria-invalid")));
    assert_eq!(tags.len(), 1, "{page}");
    tags[0]
}

fn a_call_shows_what_drove_it_and_is_met_in_place(house: House) {
    let (house, daemon) = with_fall(house);
    let kari = daemon.logged_in("kari");
    let page = || kari.get("/call?id=1").text();
    wait_until("the positions are found", || page().contains("FPSA AUG19"));
    let shown = page();
    for expected in ["60:00 left", "value=\"20,000,000.00\"", "-25 (-41.7%)", ">-25,000,000.00<", ">32,000,000.00<"] {
        assert_says(&shown, expected);
    }

    for note in ["Reached their desk", "The wire is sent", "The wire is sent"] {
        typed(&kari, "/call?id=1", "/call", &[("account", "ANNA"), ("verb", "note"), ("call", "1"), ("note", note)]);
    }
    let notes = house.sql("select note from call_history where change = 'acknowledged' order by change_id");
    assert_eq!(notes, ["Reached their desk", "The wire is sent"]);
    let own = daemon.logged_in("nord").get("/call?id=1").text();
    assert_says(&own, "NORD pays to Test Clearing, NOK account NO9799990000014");
    assert_says(&own, "The wire is sent");
    assert!(!own.contains("action=\"/call\"") && !own.contains("action=\"/collateral\""), "{own}");

    let reference = house.sql("select reference from margin_calls").remove(0);
    let deposit = |amount, number| {
        let reference = format!("{reference} no. {number}");
        let fields =
            [("account", "ANNA"), ("verb", "deposit"), ("asset", "NOK"), ("amount", amount), ("reference", &reference)];
        let answer = typed(&kari, "/call?id=1", "/collateral", &fields);
        assert!(answer.header("location").is_some_and(|to| to.starts_with("/call?id=1&done=")), "{}", answer.text());
    };
    deposit("NOK 2 235 196,10", 1);
    deposit("NOK 2 235 196,10", 1);
    let shown = page();
    assert_says(&shown, "value=\"17,764,803.90\"");
    assert_says(&shown, &format!("value=\"{reference} no. 2\""));
    deposit("17,764,803.90", 2);
    house.wait_for("select status from margin_calls", &["met"]);
    assert!(!page().contains("Enter the deposit"));
}

#[test]
fn a_mistake_returns_its_form_as_it_was_typed() {
    let (house, daemon) = with_fall(House::on_sqlite());
    let kari = daemon.logged_in("kari");
    let movement = |verb, amount| {
        [("account", "ANNA"), ("verb", verb), ("asset", "NOK"), ("amount", amount), ("reference", "W<1>")]
    };
    for (verb, amount, status, cause) in [
        ("deposit", "1,500", 400, "1,500 can be read in two ways"),
        ("deposit", "USD 1500", 400, "it must be in NOK, not in USD"),
        ("withdraw", "13 000 000", 422, "that is 1,000,000 more NOK than ANNA holds"),
    ] {
        let answer = typed(&kari, "/margin?account=ANNA", "/collateral", &movement(verb, amount));
        let page = answer.text();
        assert_eq!(answer.status, status, "{page}");
        assert_says(invalid_input(&page), &format!("name=\"amount\" value=\"{amount}\""));
        assert_says(invalid_input(&page), "aria-describedby=\"problem\"");
        assert_says(page.split("id=\"problem\"").nth(1).unwrap(), cause);
        assert_says(&page, &format!("value=\"{verb}\" selected"));
        assert_says(&page, "value=\"W&#60;1&#62;\"");
    }
    assert!(house.sql("select 1 from collateral_movements").is_empty());

    let close = [("series", "FSPA AUG19"), ("date", "2019-06-03"), ("price", "60,05"), ("reason", "Phoned")];
    let answer = typed(&kari, "/prices?product=FPSA&date=2019-06-03", "/override", &close);
    assert_eq!(answer.status, 422);
    assert_says(invalid_input(&answer.text()), "name=\"series\" value=\"FSPA AUG19\"");
    assert_says(&answer.text(), "name=\"price\" value=\"60,05\"");
    // A program is still sent on to the outcome, and never to another site.
    let answer = kari.form("/override", &[&close[..], &[("back", "//elsewhere.example/x")]].concat());
    assert!(answer.header("location").is_some_and(|to| to.starts_with("/?done=")), "{answer:?}");
}

#[test]
fn a_breach_looks_like_one_and_collateral_is_shown_by_asset() {
    let (house, daemon) = with_fall(House::on_sqlite());
    // USD 1,000 less 10% is EUR 720, and so NOK 7,200.
    house.import(crate::margin::COLLATERAL, "2019-06-04T09:10,ANNA,USD,1000");
    let page = daemon.logged_in("kari").get("/margin?account=ANNA").text();
    for expected in [
        "1 account is in breach of the limit: ANNA.",
        "class=\"over\"",
        ">32,000,000.00<",
        ">10%<",
        ">7,200.00<",
        ">12,007,200.00<",
        "href=\"/call?id=1\"",
    ] {
        assert_says(&page, expected);
    }
    assert!(!page.contains("-32,000,000"), "{page}");
}

#[test]
fn a_countdown_gives_hours_from_an_hour_late() {
    let (house, daemon) = with_fall(House::on_sqlite());
    let kari = daemon.with_token(&house.token("kari"));
    // The call is due at 10:30.
    for (time, expected) in [("11:29", ">59:00 late"), ("11:30", ">1 h 0 min late"), ("18:15", ">7 h 45 min late")] {
        house.set_clock(&format!("2019-06-04 {time}"));
        assert_says(&kari.get("/call?id=1").text(), expected);
    }
}

#[test]
fn a_deposit_that_looks_like_a_slip_is_asked_about_or_refused() {
    let (house, daemon) = with_fall(House::on_sqlite());
    let kari = daemon.logged_in("kari");
    let deposit = |asset, amount, reference| {
        let fields =
            [("account", "ANNA"), ("verb", "deposit"), ("asset", asset), ("amount", amount), ("reference", reference)];
        typed(&kari, "/call?id=1", "/collateral", &fields)
    };
    let stored = || house.sql("select asset, reference from collateral_movements order by 1");
    assert_says(&deposit("NOK", "100.0050", "W1").text(), "amount has more decimals than NOK, which has 2");
    deposit("NOK", "100", "Wire 1");
    deposit("NOK", "100", "WIRE 1");
    assert_says(&deposit("NOK", "200", "wire 1").text(), "Wire 1 is a movement of 100");

    let question = |answer: Answer| kari.get(answer.header("location").unwrap()).text();
    assert_says(&question(deposit("DKK", "100", "W2")), "DKK has no collateral rule");
    assert_says(&question(deposit("USD", "100", "W3")), "Call 1 is in NOK, but this deposit is in USD.");
    assert_eq!(stored(), ["NOK Wire 1"]);
    let id = house.sql("select max(proposal_id) from proposals").remove(0);
    kari.form("/accept", &[("id", &id)]);
    assert_eq!(stored(), ["NOK Wire 1", "USD W3"]);
}
