//! Today: the day's steps and the cash that is still to move.
//!
//! ANNA is long 10 lots of 1,000 kg from 60, and the closes are 61 and 60.50. So she gains NOK 10,000 on 3 June, and
//! loses 5,000 on the 4th. One sign-off of both days nets that to 5,000, which moves on the 5th.

use crate::harness::daemon::wait_until;
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(the_cash_goes_from_not_instructed_to_due);

/// The page's words, once it has finished working things out.
fn today(client: &Client) -> String {
    let mut words = String::new();
    wait_until("Today knows how the day stands", || {
        let page = client.get("/").text();
        let texts = page.split('<').filter_map(|part| Some(part.split_once('>')?.1));
        words = Vec::from_iter(texts.flat_map(str::split_whitespace)).join(" ");
        !words.contains("Not known yet") && !words.contains("not counted so far")
    });
    words
}

fn the_cash_goes_from_not_instructed_to_due(house: House) {
    house.import("account,member,market,currency", "ANNA,NORD,commodities,NOK\nBERG,SYD,commodities,NOK");
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50");
    house.ok("run --date 2019-06-04");
    house.ok("sign-off --date 2019-06-04 --from 2019-06-03");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 08:00");
    let daemon = house.serve();
    let morning = today(&daemon.client());
    assert_says(
        &morning,
        "To collect from members NOK 5,000.00 due Wed 5 Jun To pay to members NOK 5,000.00 due Wed 5 Jun",
    );
    assert_says(&morning, "Inputs for Wed 5 Jun Waiting 1 of 1 still to come.");
    assert_says(&morning, "Collections for Tue 4 Jun Not in use No bank is configured");
    assert_says(&daemon.client().get("/").text(), "href=\"/runs/preview?date=2019-06-05\"");

    // The close rises by 0.20, which moves NOK 2,000 on the 6th.
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.70");
    house.ok("run --date 2019-06-05");
    let evening = today(&daemon.client());
    assert_says(&evening, "Needs a person: a day to sign off.");
    assert_says(&evening, "NOK 7,000.00 5,000.00 due Wed 5 Jun 2,000.00 due Thu 6 Jun, not instructed");
    assert_says(&evening, "Run for Wed 5 Jun Done It ran");
    assert_says(&evening, "Sign-off for Wed 5 Jun To do No money moves until it is signed. Deadline today 22:00");

    house.ok("sign-off --date 2019-06-05");
    let signed = today(&daemon.client());
    assert_says(&signed, "All is well");
    assert_says(&signed, "NOK 7,000.00 due Wed 5 Jun to Thu 6 Jun");
}

#[test]
fn a_run_without_its_close_does_not_look_clean() {
    let house = House::on_sqlite().with_two_days();
    house.add_user("kari --role operator");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock("2019-06-05 10:47");
    let daemon = house.serve();
    let kari = daemon.with_token(&house.token("kari"));
    assert!(!kari.get("/").text().contains("action=\"/run\""));
    kari.form("/run", &[("date", "2019-06-05")]);
    let page = today(&kari);
    assert_says(
        &page,
        "Run for Wed 5 Jun Done, but not clean It ran at 10:47, with 1 series on a stand-in and 1 failed check.",
    );
    assert_says(&page, "Sign-off for Wed 5 Jun Not in use");
}

#[test]
fn a_sign_off_that_is_days_late_is_told_of_by_its_first_day() {
    let house = House::on_sqlite().with_two_days();
    house.ok("sign-off --date 2019-06-04 --from 2019-06-03");
    house.import(CLOSES, "2019-06-05,FPSA AUG19,60.70\n2019-06-06,FPSA AUG19,60.80");
    house.ok("run --date 2019-06-06");
    house.write("settled.toml", "");
    house.set_clock("2019-06-06 20:00");
    let daemon = house.serve();
    let late = "select message from alerts where kind = 'sign_off_late'";
    wait_until("the sign-off is late", || !house.sql(late).is_empty());
    assert_says(
        &house.sql(late)[0],
        "The days from 2019-06-05 to 2019-06-06 are not signed off; a sign-off was due at 2019-06-05 22:00.",
    );
    assert_says(&today(&daemon.client()), "It covers the days from 2019-06-05. Deadline Wed 5 Jun 22:00");
}
