//! `settled pay`: what it writes, what it leaves, and that no file goes out twice.

use std::fs;

use settled::clock::Clock;
use settled::jobs::{Context, sign_off};

use super::*;
use crate::harness::daemon::wait_until;

const PAY: &str = "--config bank.toml pay --output out";

on_both_databases!(each_instruction_goes_out_in_one_file, what_was_paid_by_other_means_is_never_sent);

/// Takes the files away, as a bank's transport does. Returns their contents, in the order of their names.
fn collect(house: &House, folder: &str) -> Vec<String> {
    let mut paths = Vec::from_iter(fs::read_dir(house.path(folder)).unwrap().map(|entry| entry.unwrap().path()));
    paths.retain(|path| !path.file_name().unwrap().to_string_lossy().starts_with('.'));
    paths.sort();
    let take = |path| {
        let content = fs::read_to_string(&path).unwrap();
        fs::remove_file(path).unwrap();
        content
    };
    paths.into_iter().map(take).collect()
}

fn unsent_alerts(house: &House) -> Vec<String> {
    house.sql("select subject from alerts where kind = 'instruction_unsent' and status = 'standing'")
}

fn each_instruction_goes_out_in_one_file(house: House) {
    let house = with_a_day_to_pay(house);
    assert_says(&house.ok(&format!("{PAY} --dry-run")), &reference_of(&house, "SYD"));
    assert!(!house.path("out").exists());

    // Without a creditor id the collection is left, and the payment goes.
    let config = fs::read_to_string(house.path("bank.toml")).unwrap();
    house.write("no-id.toml", config.replace(r#", creditor_id = "NO00ZZZ123456785""#, ""));
    let said = house.exits(3, &PAY.replace("bank.toml", "no-id.toml"));
    assert_says(
        &said,
        "Instruction 2, NOK -10,000.00 for SYD on 2019-06-04, is not sent: the house cannot collect NOK",
    );
    assert_eq!(statuses(&house), ["NORD sent", "SYD issued"]);
    assert_eq!(unsent_alerts(&house), ["instruction 2"]);
    let [payments] = collect(&house, "out").try_into().unwrap();
    assert_says(&payments, &format!("<EndToEndId>{}</EndToEndId>", reference_of(&house, "NORD")));
    assert_says(&payments, "<CtrlSum>10000.00</CtrlSum>");
    assert_says(&payments, "<TwnNm>Bodo</TwnNm>");
    assert!(!payments.contains("2019-06-04"));

    house.ok(PAY);
    let [collections] = collect(&house, "out").try_into().unwrap();
    assert_says(&collections, "<MndtId>SYD-1</MndtId>");
    assert!(unsent_alerts(&house).is_empty());
    assert_says(&house.ok(PAY), "No file was written");
    assert!(collect(&house, "out").is_empty());

    house.ok("bank file 1 --output out");
    assert_eq!(collect(&house, "out"), [payments]);
    let files = house.sql("select format, instructions, amount, status from bank_files order by bank_file_id");
    assert_eq!(files, ["pain.001.001.09 1 10000.00 delivered", "pain.008.001.02 1 -10000.00 delivered"]);
    house.ok("verify");
}

fn what_was_paid_by_other_means_is_never_sent(house: House) {
    let house = with_a_day_to_sign_off(house);
    block_on(async {
        let that_evening = Clock::Fixed("2019-06-03T18:00:00Z".parse().unwrap());
        let cx = Context { clock: that_evening, ..house.context().await };
        sign_off::sign_off(&cx, &sign_off::Request::default()).await.unwrap();
        cx.store.close().await;
    });
    assert_says(&house.exits(3, PAY), "2 instructions were due before the house made its first payment file");
    assert!(collect(&house, "out").is_empty());

    // A first file does not lift the guard from what it left.
    house.ok(&format!("{PAY} --late --only collections"));
    assert_says(&house.exits(3, PAY), "1 instruction was due");

    assert_says(&house.exits(1, "bank paid --through 3 --reason netbank"), "there is no instruction 3");
    house.ok("--config bank.toml bank paid --through 2 --reason netbank");
    assert_eq!(statuses(&house), ["NORD settled", "SYD sent"]);
    assert!(unsent_alerts(&house).is_empty());
    house.ok(PAY);
    assert_eq!(collect(&house, "out").len(), 1);
}

/// A step that cannot be stored leaves the folder and the database as a kill just before its commit would.
#[test]
fn a_file_appears_once_wherever_pay_is_stopped() {
    let house = with_a_day_to_pay(House::on_sqlite());
    let stopped_before = |status: &str| {
        house.sql(&format!(
            "create trigger stop before insert on bank_file_steps when new.status = '{status}'
             begin select raise(abort, 'stopped'); end"
        ));
        assert_says(&house.exits(3, PAY), "stopped");
        house.sql("drop trigger stop");
        collect(&house, "out")
    };
    assert!(stopped_before("ready").is_empty());
    let [collections] = stopped_before("delivered").try_into().unwrap();
    assert_says(&collections, "pain.008");

    // The transport has taken the collections, and nothing on record says so.
    assert_says(&house.exits(3, PAY), "left the folder before its delivery was recorded");
    let [payments] = collect(&house, "out").try_into().unwrap();
    assert_says(&payments, "pain.001");
    assert_eq!(house.sql("select status from bank_files order by bank_file_id"), ["unconfirmed", "delivered"]);
    assert_eq!(house.ok("bank file 1"), collections);
}

#[test]
fn verify_finds_a_file_that_is_not_its_instructions() {
    let house = with_a_day_to_pay(House::on_sqlite());
    house.ok(PAY);
    for trigger in house.sql("select name from sqlite_master where type = 'trigger' and tbl_name = 'bank_file_items'") {
        house.sql(&format!("drop trigger {trigger}"));
    }
    house.sql("update bank_file_items set instruction_id = 3 - instruction_id");
    let reference = reference_of(&house, "SYD");
    assert_says(&house.exits(1, "verify"), &format!("what it asks for under {reference} is not instruction 1"));
}

#[test]
fn the_daemon_writes_each_direction_at_its_time() {
    let house = with_a_day_to_pay(House::on_sqlite());
    let bank = fs::read_to_string(house.path("bank.toml")).unwrap();
    let times = "send_collections = '0 7 * * *'\nsend_payments = '0 8 * * *'";
    house.write("settled.toml", format!("{bank}{times}\n[daemon]\nrun = 'never'\noutbox = 'outbox'"));
    house.set_clock("2019-06-04 06:00");
    let daemon = house.serve();
    house.wait_for("select count(*) from cursors where name = 'bank files'", &["1"]);
    assert_eq!(statuses(&house), ["NORD issued", "SYD issued"]);

    house.set_clock("2019-06-04 07:00");
    house.wait_for("select format, status from bank_files", &["pain.008.001.02 delivered"]);
    assert_says(&collect(&house, "outbox/bank")[0], "<ReqdColltnDt>2019-06-04</ReqdColltnDt>");

    // It is down at the payments' time, and makes up for it.
    drop(daemon);
    house.set_clock("2019-06-04 08:30");
    let daemon = house.serve();
    wait_until("the payments are written", || daemon.log().contains("payments-2019-06-04-NOK"));
    assert_eq!(collect(&house, "outbox/bank").len(), 1);
}
