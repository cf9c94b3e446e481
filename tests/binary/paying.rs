//! The daemon's part in paying: signing off by itself, the overdue alert, the outbox's folders and events.

use std::fs;

use serde_json::Value;

use crate::harness::daemon::wait_until;
use crate::harness::server::*;
use crate::harness::*;

on_both_databases!(
    the_daemon_signs_off_a_clean_day_and_waives_nothing,
    each_sign_off_gets_one_folder_with_its_own_instructions,
    events_come_in_order_and_only_to_those_who_ask,
);

const SIGNED: &str = "select business_date from sign_offs order by sign_off_id";
const LATE: &str = "select message from alerts where kind = 'sign_off_late' and status = 'standing'";
const OUTBOX_CURSOR: &str = "select position from cursors where name = 'outbox sign-offs'";

/// NORD buys 10 lots of 1,000 kg from SYD at 60, and 3 June 2019 is settled at 61: NORD receives NOK 10,000.
/// The closes after that give it -5,000, +2,000 and +3,000.
fn settled_once(house: House, config: &str) -> House {
    house.import("account,member,market,currency", "ANNA,NORD,commodities,NOK\nBERG,SYD,commodities,NOK");
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(
        CLOSES,
        "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50\n2019-06-05,FPSA AUG19,60.70\n2019-06-06,FPSA AUG19,61",
    );
    house.ok("run --date 2019-06-03");
    house.write("settled.toml", config);
    house.set_clock("2019-06-03 20:00");
    house
}

fn run_and_sign(house: &House, day: &str) {
    house.ok(&format!("run --date {day}"));
    house.ok(&format!("sign-off --date {day}"));
}

#[track_caller]
fn wait_for_alert(house: &House, words: &str) {
    wait_until(&format!("the alert says {words}"), || house.sql(LATE).concat().contains(words));
}

/// The sign-offs' folders that a reader would take, in order.
fn folders(house: &House) -> Vec<String> {
    let entries = fs::read_dir(house.path("out")).into_iter().flatten();
    let mut names = Vec::from_iter(entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()));
    names.retain(|name| name.contains("-sign-off-") && !name.starts_with('.'));
    names.sort();
    names
}

fn wait_for_folders(house: &House, count: usize) -> Vec<String> {
    wait_until(&format!("the outbox has {count} folders"), || folders(house).len() == count);
    folders(house)
}

fn column(house: &House, folder: &str, file: &str, name: &str) -> Vec<String> {
    let text = fs::read_to_string(house.path(&format!("out/{folder}/{file}.csv"))).unwrap();
    let mut rows = text.lines().map(|line| Vec::from_iter(line.split(',')));
    let place = rows.next().unwrap().iter().position(|own| *own == name).unwrap();
    rows.map(|row| row[place].to_owned()).collect()
}

fn the_daemon_signs_off_a_clean_day_and_waives_nothing(house: House) {
    let house = settled_once(house, "sign_off.automatic = true\ndaemon.outbox = 'out'");
    let daemon = house.serve();
    house.wait_for("select business_date, signed_by from sign_offs", &["2019-06-03 daemon"]);
    assert_eq!(column(&house, &wait_for_folders(&house, 1)[0], "instructions", "amount"), ["10000.00", "-10000.00"]);

    house.import(TRADES, "T2,2019-06-04,ANNA,FPSA AUG19,buy,1,60.50");
    house.set_clock("2019-06-04 22:00");
    wait_for_alert(&house, "T2");
    assert_says(&house.sql(LATE)[0], "2019-06-04 is not signed off; a sign-off was due at 2019-06-04 22:00.");
    assert_eq!(house.sql(SIGNED), ["2019-06-03"]);
    let metrics = daemon.get("/metrics");
    assert_says(&metrics, "settled_checks_failed{kind=\"unmatched_trade\"} 1");
    // `date -ud 2019-06-03 +%s`
    assert_says(&metrics, "settled_last_signed_off_day_timestamp_seconds 1559520000");

    house.import(TRADES, "T2,2019-06-04,BERG,FPSA AUG19,sell,1,60.50");
    house.ok("run --date 2019-06-04");
    house.wait_for(SIGNED, &["2019-06-03", "2019-06-04"]);
    assert!(house.sql(LATE).is_empty());
}

#[test]
fn the_daemon_does_not_guess_what_was_paid_before_and_signs_missed_days_as_one() {
    let house = settled_once(House::on_sqlite(), "sign_off.automatic = true");
    house.set_clock("2019-06-04 22:00");
    let daemon = house.serve();
    wait_for_alert(&house, "--from 2019-06-04 pays only the last day");
    assert!(house.sql(SIGNED).is_empty());
    daemon.terminate();

    house.ok("sign-off --from 2019-06-04");
    assert!(house.sql(LATE).is_empty(), "the sign-off itself clears the alert");
    house.set_clock("2019-06-06 20:00");
    let _daemon = house.serve();
    house.wait_for(SIGNED, &["2019-06-04", "2019-06-06"]);
    let nords = "select value_date, amount_minor from instructions where member = 'NORD' order by instruction_id";
    assert_eq!(house.sql(nords), ["2019-06-05 -500000", "2019-06-07 500000"]);
}

#[test]
fn the_daemon_does_not_sign_while_a_proposal_waits() {
    let config = "sign_off.automatic = true\ndaemon.approve_overrides = true";
    let house = settled_once(House::on_sqlite(), config);
    house.import(FIXINGS, "BDI,2019-06-03,1100");
    house.add_user("first --role operator");
    house.add_user("second --role operator");
    // The day was run by hand, and the daemon leaves it until its scheduled run.
    house.set_clock("2019-06-03 18:00");
    let daemon = house.serve();
    let changed = r#"{"index": "BDI", "date": "2019-06-03", "value": "1101"}"#;
    assert_eq!(daemon.with_token(&house.token("first")).post("fixings", changed).status, 202);
    house.set_clock("2019-06-03 22:00");
    wait_for_alert(&house, "first's proposal 1, POST fixings, waits for approval.");
    assert!(house.sql(SIGNED).is_empty());

    daemon.logged_in("second").form("/reject", &[("id", "1")]);
    house.wait_for(SIGNED, &["2019-06-03"]);
}

#[test]
fn a_late_sign_off_and_an_uninstructed_correction_are_alerts() {
    let house = settled_once(House::on_sqlite(), "daemon.run = 'never'\nsign_off.due = '30 20 * * *'");
    house.ok("sign-off");
    let _daemon = house.serve();
    house.set_clock("2019-06-04 20:30");
    wait_for_alert(&house, "a sign-off was due at 2019-06-04 20:30. The day is not settled yet.");
    house.ok("run --date 2019-06-04");
    wait_for_alert(&house, "Nothing stands in the way of `settled sign-off --date 2019-06-04`.");
    house.ok("sign-off");
    assert!(house.sql(LATE).is_empty());

    house.import(CLOSES, "2019-06-04,FPSA AUG19,60.60");
    house.ok("run --date 2019-06-04");
    wait_for_alert(&house, "Corrections that were posted after the sign-off of 2019-06-04 are in no instruction.");
    house.ok("sign-off");
    assert!(house.sql(LATE).is_empty());
}

#[test]
fn a_house_that_never_signs_off_is_neither_signed_off_nor_alerted() {
    let house = settled_once(House::on_sqlite(), "");
    house.set_clock("2019-06-06 23:00");
    let daemon = house.serve();
    house.wait_for("select max(business_date) from runs", &["2019-06-06"]);
    daemon.terminate();
    assert!(house.sql(SIGNED).is_empty());
    assert!(house.sql("select kind from alerts where kind = 'sign_off_late'").is_empty());
}

fn each_sign_off_gets_one_folder_with_its_own_instructions(house: House) {
    let house = settled_once(house, "daemon = { outbox = 'out', run = 'never' }");
    // This one was paid before there was an outbox.
    house.ok("sign-off");
    let daemon = house.serve();
    house.wait_for(OUTBOX_CURSOR, &["1"]);
    daemon.terminate();

    run_and_sign(&house, "2019-06-04");
    // Ten øre more a kilo, on 10,000 kg.
    house.import(CLOSES, "2019-06-04,FPSA AUG19,60.60");
    run_and_sign(&house, "2019-06-04");
    let daemon = house.serve();
    let names = wait_for_folders(&house, 2);
    assert!(names[0].starts_with("2019-06-04-sign-off-2-") && names[1].starts_with("2019-06-04-sign-off-3-"));
    assert_eq!(column(&house, &names[0], "instructions", "amount"), ["-5000.00", "5000.00"]);
    assert_eq!(column(&house, &names[1], "instructions", "amount"), ["1000.00", "-1000.00"]);
    assert_eq!(column(&house, &names[1], "instruction-entries", "entry_id"), ["5", "6"]);
    assert_eq!(column(&house, &names[1], "sign-offs", "sign_off_id"), ["3"]);
    daemon.terminate();

    // The reader takes both folders away, and they do not come back.
    for name in &names {
        fs::remove_dir_all(house.path(&format!("out/{name}"))).unwrap();
    }
    run_and_sign(&house, "2019-06-05");
    let _daemon = house.serve();
    wait_until("the next folder is there", || folders(&house).iter().any(|name| name.contains("-sign-off-4-")));
    assert_eq!(folders(&house).len(), 1);
}

#[test]
fn a_crash_on_either_side_of_the_cursor_gives_the_folder_once() {
    let house = settled_once(House::on_sqlite(), "sign_off.automatic = true\ndaemon.outbox = 'out'");
    let daemon = house.serve();
    let name = wait_for_folders(&house, 1).remove(0);
    daemon.terminate();
    let ready = house.path(&format!("out/.{name}.ready"));

    // A crash leaves the folder hidden, and the cursor either committed or not.
    for position in [1, 0] {
        fs::rename(house.path(&format!("out/{name}")), &ready).unwrap();
        house.sql(&format!("update cursors set position = {position} where name = 'outbox sign-offs'"));
        let daemon = house.serve();
        assert_eq!(wait_for_folders(&house, 1), [name.as_str()]);
        assert_eq!(column(&house, &name, "instructions", "member"), ["NORD", "SYD"]);
        assert!(!ready.exists());
        daemon.terminate();
    }
}

#[test]
fn an_outbox_from_before_the_first_sign_off_misses_none() {
    let house = settled_once(House::on_sqlite(), "daemon.outbox = 'out'");
    // The first release kept only this cursor.
    house.sql("insert into cursors values ('outbox', 1, '2019-06-03T17:00:00.000000Z')");
    house.ok("sign-off");
    let _daemon = house.serve();
    assert!(wait_for_folders(&house, 1)[0].starts_with("2019-06-03-sign-off-1-"));
}

#[test]
fn a_restored_house_repeats_a_number_but_not_a_name_or_a_reference() {
    let house = settled_once(House::on_sqlite(), "sign_off.automatic = true\ndaemon.outbox = 'out'");
    house.ok("backup copy.db");
    let daemon = house.serve();
    wait_for_folders(&house, 1);
    daemon.terminate();

    for file in ["house.db-wal", "house.db-shm"] {
        let _ = fs::remove_file(house.path(file));
    }
    fs::copy(house.path("copy.db"), house.path("house.db")).unwrap();
    let _daemon = house.serve();
    let names = wait_for_folders(&house, 2);
    assert!(names.iter().all(|name| name.starts_with("2019-06-03-sign-off-1-")));
    let references = |name| column(&house, name, "instructions", "reference");
    assert_ne!(references(&names[0]), references(&names[1]));
}

fn events_come_in_order_and_only_to_those_who_ask(house: House) {
    let asking = Server::giving([reply(500, "", ""), ok("")]);
    let other = Server::giving([ok("")]);
    let config = format!(
        "daemon = {{ outbox = 'out', run = 'never' }}\n\
        [[alert]]\nname = 'asking'\nwebhook = '{}'\nsecret.file = 'key'\nalerts = false\n\
        events = ['run_finished', 'day_signed_off']\n[[alert]]\nwebhook = '{}'",
        asking.url, other.url
    );
    let house = settled_once(house, &config);
    house.write("key", "made-up");
    let daemon = house.serve();
    house.wait_for("select position from cursors where name = 'run_finished asking'", &["1"]);
    daemon.terminate();

    house.ok("sign-off");
    house.ok("run --date 2019-06-04");
    run_and_sign(&house, "2019-06-05");
    house.set_clock("2019-06-06 22:00");
    let daemon = house.serve();
    wait_until("all is told", || asking.asked().len() == 5 && !other.asked().is_empty());
    wait_until("nothing waits", || daemon.get("/metrics").contains("settled_events_undelivered{target=\"asking\"} 0"));

    let bodies = Vec::from_iter(asking.asked().iter().map(|own| serde_json::from_str::<Value>(&own.body).unwrap()));
    let told =
        bodies.iter().map(|body| format!("{} {}", body["event"], body["data"]["business_date"]).replace('"', ""));
    let expected = [
        "day_signed_off 2019-06-03",
        "day_signed_off 2019-06-03",
        "run_finished 2019-06-04",
        "run_finished 2019-06-05",
        "day_signed_off 2019-06-05",
    ];
    assert_eq!(Vec::from_iter(told), expected, "the first was refused, and is sent again");
    assert_eq!(bodies[0], bodies[1]);
    assert_eq!(bodies[4]["id"], wait_for_folders(&house, 2)[1]);
    assert!(asking.asked().iter().all(|own| own.header("webhook-signature").unwrap().starts_with("v1,")));
    assert!(other.asked().iter().all(|own| own.header("webhook-id").unwrap().starts_with("alert-")));
}

#[test]
fn a_config_that_cannot_work_is_refused() {
    let house = House::on_sqlite();
    let (smtp, _) = mail_server();
    let hook = format!("[[alert]]\nwebhook = '{}'", Server::giving([ok("")]).url);
    let mail = format!("[[alert]]\nsmtp = '{smtp}'\nfrom = 'a@example.com'\nto = ['b@example.com']");
    for (config, cause) in [
        ("sign_off.auto = true".to_owned(), "sign_off: unknown field `auto`"),
        (format!("{hook}\nevents = ['day_signed_of']"), "day_signed_off"),
        (format!("{hook}\nalerts = false"), "give `events`"),
        (format!("{mail}\nevents = ['run_finished']"), "only a webhook"),
    ] {
        house.write("settled.toml", config);
        assert_says(&house.exits(1, "config check settled.toml"), cause);
    }
}

#[test]
fn the_manuals_queries_follow_the_instructions() {
    let house = settled_once(House::on_sqlite(), "");
    house.ok("sign-off");
    run_and_sign(&house, "2019-06-04");
    let queries = crate::manual::blocks("docs/paying.md", "sql");
    let followed = house.sql(&queries[0]);
    assert_eq!(Vec::from_iter(followed.iter().map(|row| &row[..4])), ["2 ST", "3 ST", "4 ST"]);
    assert_eq!(house.sql(&queries[1]), ["NORD NOK -500000", "SYD NOK 500000"]);
}
