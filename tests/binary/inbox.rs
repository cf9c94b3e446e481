//! The inbox, with senders that stall and files that cannot be imported.

use std::ffi::OsStr;
use std::fs;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;

use crate::harness::daemon::wait_until;
use crate::harness::*;

const STANDING: &str = "select kind, subject from alerts where status = 'standing' and kind like 'file%' order by 2";

/// With no quiet period, so the files must be in place before the daemon starts.
fn with_inbox() -> House {
    let house = House::on_sqlite().with_two_days();
    house.write("settled.toml", "daemon = { run = 'never', inbox = 'in', quiet_seconds = 0 }");
    house.set_clock("2019-06-05 12:00");
    fs::create_dir(house.path("in")).unwrap();
    house
}

#[test]
fn a_cut_file_raises_an_alert_and_its_rest_is_imported_after_a_restart() {
    let house = with_inbox();
    house.write("in/closes.csv", format!("{CLOSES}\n2019-06-05,FPSA AUG19,6"));
    let daemon = house.serve();
    wait_until("the file is taken", || house.path("in/done/closes.csv").exists());
    assert_eq!(house.sql(STANDING), ["file_cut_off closes.csv"]);
    drop(daemon);

    let mut sender = fs::File::options().append(true).open(house.path("in/done/closes.csv")).unwrap();
    sender.write_all(b"1.25\n2019-06-06,FPSA AUG19,62\n").unwrap();
    drop(sender);
    let daemon = house.serve();
    wait_until("the cut row is changed and the next is new", || daemon.log().contains(r#""new":1,"changed":1"#));
    assert_eq!(house.sql(STANDING), ["file_changed closes.csv"]);
}

#[test]
fn no_bad_file_keeps_others_out_and_a_failing_database_refuses_none() {
    let house = with_inbox();
    let inbox = house.path("in");
    house.write("in/a-trades.csv", format!("{TRADES}\nT2,2019-06-05,DORA,FPSA AUG19,buy,1,60\n"));
    house.write("in/z-accounts.csv", "account,member,market,currency\nDORA,SYD,seafood,NOK\n");
    house.write("in/poison.csv", format!("{CLOSES}\n2019-06-05,FPSA AUG19,61\n"));
    let fails = "begin select raise(abort, 'made-up error'); end";
    house.sql(&format!("create trigger poison before insert on source_log when new.name = 'poison.csv' {fails}"));
    house.sql(&format!("create trigger outage before insert on files {fails}"));
    let daemon = house.serve();
    wait_until("the inbox fails", || daemon.log().contains("inbox fails"));
    drop(daemon);
    assert_eq!(fs::read_dir(inbox.join("failed")).unwrap().count(), 0);

    house.sql("drop trigger outage");
    house.write("in/empty.csv", "");
    fs::write(inbox.join("x".repeat(255)), "nonsense\n").unwrap();
    fs::write(inbox.join(OsStr::from_bytes(b"bl\xe5.csv")), "nonsense\n").unwrap();
    fs::File::create(inbox.join("huge.csv")).unwrap().set_len(2 << 30).unwrap();
    fs::create_dir(inbox.join("folder.csv")).unwrap();
    fs::create_dir(inbox.join("staging")).unwrap();
    std::os::unix::fs::symlink("nowhere", inbox.join("link.csv")).unwrap();
    assert!(std::process::Command::new("mkfifo").arg(inbox.join("pipe.csv")).status().unwrap().success());
    let _daemon = house.serve();
    wait_until("eight are refused, each with a note", || fs::read_dir(inbox.join("failed")).unwrap().count() == 16);
    assert_eq!(house.sql(STANDING).len(), 8);
    assert_says(&fs::read_to_string(inbox.join("failed/poison.csv.reason.txt")).unwrap(), "made-up error");
    assert_eq!(house.sql("select trade_id from trades where side = 'buy' order by 1"), ["T1", "T2"]);
    assert!(inbox.join("staging").exists());
}
