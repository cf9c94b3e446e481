//! The demo house.

use crate::harness::*;

on_both_databases!(
    the_demo_has_a_correction_and_never_touches_an_existing_database,
    the_demo_has_a_paid_day_and_one_late_member,
    the_demo_signs_off_each_day_and_leaves_one_check_to_its_user
);

fn the_demo_has_a_correction_and_never_touches_an_existing_database(house: House) {
    let (house, said) = house.with_demo();
    assert_says(said, "The ledger agrees with a replay");
    assert_eq!(
        house.sql("select distinct series, kind, corrects_date from settlements where corrects_date is not null"),
        ["BDI JAN25 final 2025-01-31"]
    );
    let runs = house.sql("select count(*) from runs");
    assert_says(&house.exits(1, "demo"), "exists already");
    assert_eq!(house.sql("select count(*) from runs"), runs);
}

fn the_demo_has_a_paid_day_and_one_late_member(house: House) {
    let (house, said) = house.with_demo();
    assert_eq!(
        house.sql("select business_date, member, currency, status from instructions where status <> 'settled'"),
        ["2025-04-29 HAVNBANK USD overdue"]
    );
    let by_other_means =
        "select distinct business_date from instructions where status_detail like 'paid by other means%'";
    assert_eq!(house.sql(&format!("select business_date from instructions except {by_other_means}")), ["2025-04-29"]);
    assert_eq!(house.sql("select distinct status from bank_entries"), ["matched"]);
    assert_eq!(
        house.sql("select reference from bank_entries order by 1"),
        house.sql(
            "select reference from instructions where business_date = '2025-04-29' and status = 'settled' order by 1"
        )
    );
    assert_ne!(house.sql("select count(*) from bank_files"), ["0"]);
    assert_eq!(
        house.sql("select kind from alerts where cleared_at is null order by kind"),
        ["collection_overdue", "margin_call", "margin_incomplete", "price_move"]
    );
    assert_says(said, "overdue");
    assert_says(said, "report bank-entries");
    house.ok("verify");
}

fn the_demo_signs_off_each_day_and_leaves_one_check_to_its_user(house: House) {
    let (house, said) = house.with_demo();
    let unsigned = "select business_date from runs except select business_date from sign_offs";
    assert_eq!(house.sql(unsigned), ["2025-04-30"]);
    assert_eq!(
        house.sql("select business_date, kind, subject, status from checks order by 1, 2, 3"),
        [
            "2025-01-31 margin_incomplete BULKER-1 cleared",
            "2025-01-31 margin_incomplete CHARTER-1 cleared",
            "2025-01-31 margin_incomplete OREMILL-1 cleared",
            "2025-01-31 margin_incomplete TRADER-1 cleared",
            "2025-01-31 missing_input BDI JAN25 cleared",
            "2025-02-18 margin_incomplete RATES-K cleared",
            "2025-02-18 margin_incomplete RATES-N cleared",
            "2025-02-18 margin_incomplete TRADER-1 cleared",
            "2025-03-11 margin_incomplete FJORD-1 cleared",
            "2025-03-11 margin_incomplete SKJÆR-1 cleared",
            "2025-03-11 margin_incomplete SMOKEHOUSE-1 cleared",
            "2025-03-11 margin_incomplete TRADER-1 cleared",
            "2025-03-11 missing_input FPSA APR25 waived",
            "2025-04-30 price_move TD3C MAY25 failed"
        ]
    );
    assert_eq!(house.sql("select margin_account, kind from margin_calls"), ["OREMILL-1 intraday"]);
    assert_says(said, "price_move of TD3C MAY25 on 2025-04-30");

    // What it says to try works as printed. The dry run is refused, and the waiver then passes the day.
    let program = format!("  {} ", env!("CARGO_BIN_EXE_settled"));
    for line in said.lines().filter(|line| line.starts_with(&program)) {
        let mut shell = std::process::Command::new("sh");
        let output = shell.args(["-c", line]).env_clear().env("SETTLED_DB", &house.url).output().unwrap();
        let due = match line.split_whitespace().skip(1).collect::<Vec<_>>()[..] {
            ["sign-off", "--dry-run"] => 1,
            ["status", ..] => 3,
            _ => 0,
        };
        assert_eq!(output.status.code(), Some(due), "{line}\n{}", String::from_utf8_lossy(&output.stderr));
    }
    assert_eq!(house.sql(unsigned), [""; 0]);
}

#[test]
fn without_a_name_the_demo_takes_a_free_one() {
    let house = House::on_sqlite();
    house.write("settled-demo.db", "someone's work");
    let temporary = tempfile::tempdir().unwrap();
    let output = house.command("demo").env_remove("SETTLED_DB").env("TMPDIR", temporary.path()).output().unwrap();
    assert!(output.status.success());
    assert_eq!(std::fs::read_dir(temporary.path()).unwrap().count(), 0, "the payment files are left behind");
    assert_eq!(std::fs::read(house.path("settled-demo.db")).unwrap(), b"someone's work");
    house.ok("--db settled-demo-2.db explain 1");
}
