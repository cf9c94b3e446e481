//! The operations page, in a real browser.

use crate::harness::browser::Browser;
use crate::harness::*;

#[test]
#[ignore = "starts Chromium"]
fn an_operators_morning() {
    let house = House::on_sqlite().with_margin();
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.write("settled.toml", "[daemon]\napprove_overrides = true");
    house.set_clock("2019-06-04 10:00");
    let daemon = house.serve();
    let browser = Browser::start();
    browser.open(&format!("http://{}/", daemon.address));
    browser.log_in("kari");
    browser.sees("All is well");
    browser.sees("FPSAAUG19");

    // A call appears without a reload, which would lose the mark.
    browser.script("window.mark = 1");
    house.import(QUOTES, "2019-06-04T10:00,FPSA AUG19,,,36");
    browser.sees("NOK 19,200,000.00");
    // The alert says that a fall from 60 to 36 looks wrong.
    browser.sees("Needs a person: 1 open call, 1 alert.");
    assert_eq!(browser.script("return window.mark"), 1);
    browser.click("Acknowledge");
    browser.sees("acknowledged by kari");

    let upload = |rows: &str| {
        browser.click("Inputs");
        browser.sees("Nothing is stored until you confirm");
        browser.fill("file", house.path(&house.file(TRADES, rows)).to_str().unwrap());
        browser.click("Check");
    };
    upload(&cross("T2", "2019-06-04", "FPSA AUG19", "1", "60.005"));
    browser.sees("line 2, price: 60.005 is not a multiple of FPSA's tick");
    upload(&cross("T2", "2019-06-04", "FPSA AUG19", "1", "60"));
    browser.sees("nothing is stored yet: trades, 2 new");
    assert_eq!(house.sql("select count(*) from trades"), ["2"]);
    browser.click("Import");
    browser.sees("is imported: trades, 2 new");

    browser.click("Prices");
    browser.fill("series", "FPSA AUG19");
    browser.fill("price", "60.25");
    browser.fill("reason", "A late trade");
    browser.click("Override");
    browser.sees("waits for another operator's approval");
    browser.click("Log out");
    browser.log_in("ola");
    browser.click("Review");
    browser.sees("-250,000.00");
    browser.click("Approve");
    browser.sees("is imported: closing prices, 1 new");
    browser.click("Runs");
    browser.click("What a re-run would post");
    browser.sees("-250,000.00");
    browser.click("Post them now");
    browser.sees("2 entries, with 2 corrections");

    browser.click("Members");
    browser.click("ANNA");
    browser.click("250,000.00");
    browser.sees("1000 × (1000 × (60.25 − 60))");
    browser.click("override of a price, line 2");
    browser.sees("kari, approved by ola");
    browser.sees("FPSA AUG19,2019-06-03,60.25,A late trade");
    assert_eq!(
        house.sql("select author, action, outcome from actions where author in ('kari', 'ola') order by action_id"),
        [
            "kari log in done",
            "kari acknowledge call done",
            "kari check file refused",
            "kari check file done",
            "kari import file done",
            "kari override price done",
            "ola log in done",
            "ola approve done",
            "ola run done",
        ]
    );
}
