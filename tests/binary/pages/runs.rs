//! The preview before a run, a run's own page, and the sign-off's screen.
//!
//! ANNA is long 10 lots of 1,000 kg, so each krone of the close moves NOK 10,000.

use std::time::{Duration, Instant};

use crate::harness::daemon::Daemon;
use crate::harness::http::{Answer, Client};
use crate::harness::*;

on_both_databases!(a_run_without_its_inputs_is_ticked_for_and_never_looks_clean);

/// ANNA of NORD against CLEO of SYD, whose daily nets up to 5 June are 10,000, 5,000 and 20,000.
fn with_three_days(house: House) -> House {
    let house = house.with_accounts();
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60").replace("BERG", "CLEO"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50\n2019-06-05,FPSA AUG19,62.50");
    house.ok("run --date 2019-06-05");
    house
}

fn open(house: &House, clock: &str) -> (Daemon, Client) {
    house.add_user("kari --role operator");
    house.write("settled.toml", "[daemon]\nrun = 'never'");
    house.set_clock(clock);
    let daemon = house.serve();
    let kari = daemon.with_token(&house.token("kari"));
    (daemon, kari)
}

/// A page once its work is done and up to date.
fn finished(client: &Client, path: &str) -> Answer {
    let began = Instant::now();
    loop {
        let page = client.get(path);
        assert_eq!(page.status, 200, "{}", page.text());
        if page.header("refresh").is_none() && !page.text().contains("may be out of date") {
            return page;
        }
        assert!(began.elapsed() < Duration::from_secs(60), "{}", page.text());
        std::thread::sleep(Duration::from_millis(100));
    }
}

/// A page's text, with one space in place of its tags.
fn words(page: &Answer) -> String {
    let html = page.text().replace("&#39;", "'");
    let texts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1));
    texts.flat_map(str::split_whitespace).collect::<Vec<_>>().join(" ")
}

fn seen(page: &Answer) -> String {
    page.text().split("name=\"seen\" value=\"").nth(1).unwrap()[..64].to_owned()
}

fn a_run_without_its_inputs_is_ticked_for_and_never_looks_clean(house: House) {
    let house = with_three_days(house);
    let (_daemon, kari) = open(&house, "2019-06-06 10:47");
    let preview = finished(&kari, "/runs/preview?date=2019-06-06");
    assert_says(&words(&preview), "The clearing hours of 2019-06-06 have not ended");
    assert_says(&words(&preview), "1 of 1 input is missing. 1 check would fail.");
    assert_says(&words(&preview), "Close FPSA AUG19 2019-06-06 The previous close, 62.5");

    let seen = seen(&preview);
    let run = |ticks: &[(&str, &str)]| {
        let mut fields = vec![("date", "2019-06-06"), ("seen", seen.as_str())];
        fields.extend_from_slice(ticks);
        kari.form("/run", &fields)
    };
    assert_says(run(&[("knows_early", "yes")]).header("location").unwrap(), "/runs/preview?date=2019-06-06&done=");
    run(&[("knows_missing", "yes")]);
    assert_eq!(house.sql("select count(*) from runs"), ["1"]);
    let done = run(&[("knows_early", "yes"), ("knows_missing", "yes")]);
    assert_eq!(done.header("location"), Some("/run?id=2"));
    assert_eq!(house.sql("select status from runs"), ["complete", "complete"]);
    let flaws = "1 series on a stand-in, 1 failed check";
    assert_says(&words(&kari.get("/run?id=2")), &format!("It was not clean. {flaws}."));

    // A program's run of the same day records no new failure, and is no cleaner. The one after the price is clean.
    assert_eq!(kari.form("/run", &[("date", "2019-06-06")]).status, 303);
    house.import(CLOSES, "2019-06-06,FPSA AUG19,63");
    assert_eq!(kari.form("/run", &[("date", "2019-06-06")]).status, 303);
    let list = words(&kari.get("/runs"));
    for row in [format!("2 2019-06-06 {flaws}"), format!("3 2019-06-06 {flaws}"), "4 2019-06-06 Complete".to_owned()] {
        assert_says(&list, &row);
    }
    assert_says(&words(&kari.get("/run?id=2")), "Cleared 2019-06-06 Missing input FPSA AUG19");
}

#[test]
fn a_run_is_bound_to_what_its_preview_showed() {
    let house = with_three_days(House::on_sqlite());
    house.import(CLOSES, "2019-06-06,FPSA AUG19,63");
    let (_daemon, kari) = open(&house, "2019-06-06 23:30");
    let path = "/runs/preview?date=2019-06-06";
    let first = finished(&kari, path);
    assert_says(&words(&first), "2019-06-06 is ready to run");
    assert_says(&words(&first), "NORD NOK 5,000.00 10,000.00 0.5 ×");

    house.import(CLOSES, "2019-06-06,FPSA AUG19,66");
    let run = |seen: &str| kari.form("/run", &[("date", "2019-06-06"), ("seen", seen), ("back", path)]);
    assert_says(run(&seen(&first)).header("location").unwrap(), path);
    assert_eq!(house.sql("select count(*) from runs"), ["1"]);
    let without_back = kari.form("/run", &[("date", "2019-06-06"), ("seen", &seen(&first))]);
    assert_says(without_back.header("location").unwrap(), path);
    let second = finished(&kari, path);
    assert_says(&words(&second), "SYD NOK 35,000.00 10,000.00 Unusual: 3.5 ×");
    assert_says(&words(&second), "2019-06-06 FPSA AUG19 62.5 66 +5.6% Provider");
    assert_says(&words(&second), "2019-06-07 NOK 35,000.00 35,000.00");

    // A price for the next day does not bear on this one.
    house.import(CLOSES, "2019-06-07,FPSA AUG19,70");
    assert_eq!(run(&seen(&second)).header("location"), Some("/run?id=2"));
    assert_says(&words(&kari.get("/run?id=2")), "Accounts receive NOK 35,000.00 and pay NOK 35,000.00");
    assert_says(
        &words(&finished(&kari, "/runs/preview?date=2019-06-07")),
        "It cannot be run: 2019-06-07 is in the future",
    );
}

#[test]
fn each_waiver_has_its_own_reason_and_a_refusal_keeps_them() {
    let house = with_three_days(House::on_sqlite());
    house.ok("sign-off --from 2019-06-03");
    house.import(TRADES, &cross("T2", "2019-06-06", "FPSA SEP19", "1", "60").replace("BERG", "CLEO"));
    house.import(CLOSES, "2019-06-06,FPSA AUG19,162.50\n2019-06-06,FPSA SEP19,160");
    house.ok("run --date 2019-06-06");
    let (_daemon, kari) = open(&house, "2019-06-06 23:30");
    let page = finished(&kari, "/sign-off");
    assert_says(&words(&page), "Passed Unmatched trade, House balance, Missing input, Late exercise");
    assert_says(&words(&page), "2019-06-07 SYD NOK 1,100,000.00");
    assert_says(&page.text(), "/payments?member=SYD");
    assert_says(&page.text(), "/prices?series=FPSA+SEP19");

    let seen = seen(&page);
    let sign = |second_reason: &str| {
        let mut fields = vec![("run", "2"), ("seen", seen.as_str()), ("back", "/sign-off"), ("typed", "yes")];
        fields.extend([("waiver", "price_move"), ("why", "")]);
        for (waiver, why) in [("price_move:FPSA AUG19", "Confirmed"), ("price_move:FPSA SEP19", second_reason)] {
            fields.extend([("waive", waiver), ("waiver", waiver), ("why", why)]);
        }
        kari.form("/sign-off", &fields)
    };
    let refused = sign("");
    assert_eq!(refused.status, 422);
    assert_says(&words(&refused), "a waiver needs a reason");
    assert_says(&refused.text(), "value=\"price_move:FPSA AUG19\" checked");
    assert_eq!(refused.text().matches("value=\"Confirmed\"").count(), 1);

    assert_eq!(sign("A new month").status, 303);
    let reasons = house.sql("select subject, reason from checks where status = 'waived' order by 1");
    assert_eq!(reasons, ["FPSA AUG19 Confirmed", "FPSA SEP19 A new month"]);
    assert_says(&words(&finished(&kari, "/sign-off")), "2019-06-06 is signed off");
}
