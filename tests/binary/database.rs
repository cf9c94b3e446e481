//! What the database itself guarantees, and what `verify` finds when that is got round.

use std::process::Stdio;

use crate::harness::*;

on_both_databases! {
    the_ledger_and_the_inputs_are_append_only,
    the_list_of_input_tables_is_the_schemas,
    verify_finds_any_tampering,
    verify_reports_the_cents_that_rounding_leaves,
    runs_at_the_same_time_post_once,
    a_run_that_fails_at_its_end_leaves_nothing,
    a_database_from_a_newer_version_is_refused,
}

/// Changes a table as its owner could: by first dropping the triggers that guard it.
pub fn without_guards(house: &House, table: &str, sql: &str) {
    if house.postgres.is_some() {
        house.sql(&format!("drop trigger if exists append_only on {table}; {sql}"));
    } else {
        house
            .sql(&format!("drop trigger if exists {table}_no_update; drop trigger if exists {table}_no_delete; {sql}"));
    }
}

fn the_list_of_input_tables_is_the_schemas(house: House) {
    let house = house.with_accounts();
    let mut created = house.sql(if house.postgres.is_some() {
        "select tablename::text from pg_tables where schemaname = current_schema() and tablename like '%versions'"
    } else {
        "select name from sqlite_schema where type = 'table' and name like '%versions'"
    });
    let mut listed = store::inputs::TABLES.to_vec();
    created.sort();
    listed.sort();
    assert_eq!(created, listed);
}

fn the_ledger_and_the_inputs_are_append_only(house: House) {
    let house = house.with_two_days();
    let wholesale =
        if house.postgres.is_some() { "truncate entries" } else { "replace into entries values (1, 1, 1, 0)" };
    for sql in [
        "update entries set amount_minor = 0",
        "delete from entries where entry_id = 4",
        "update postings set value_date = '2020-01-01'",
        "update run_log set author = 'nobody'",
        "delete from trade_versions",
        "update price_versions set price = '1'",
        wholesale,
    ] {
        assert_says(&house.try_sql(sql).unwrap_err().to_string(), "is append-only");
    }
    house.ok("verify");
}

fn verify_finds_any_tampering(house: House) {
    for (table, sql, says) in [
        ("entries", "update entries set amount_minor = amount_minor + 1 where entry_id = 1", "ANNA has NOK 0.01 more"),
        ("entries", "delete from entries where entry_id = 4", "entries 3 to 4 are not as they were posted"),
        ("entries", "insert into entries values (5, 2, 1, 100)", "1 entry belongs to no posting"),
        ("postings", "update postings set value_date = '2020-01-01' where posting_id = 1", "entries 1 to 2 are not"),
        ("postings", "delete from postings where posting_id = 2", "does not end where the last run left it"),
        ("trade_versions", "update trade_versions set price = '59'", "than the inputs give"),
        ("holdings", "update holdings set lots = '1'", "the stored positions are not those of its trades"),
        ("closes", "update closes set price = '1'", "the stored close is 1 (provider), but the inputs give 61"),
        ("files", "update files set zstd = (select seal from run_log)", "no longer has that SHA-256"),
    ] {
        let house = house.sibling().with_two_days();
        without_guards(&house, table, sql);
        assert_says(&house.exits(1, "verify"), says);
    }
}

fn verify_reports_the_cents_that_rounding_leaves(house: House) {
    let house = house.with_accounts();
    let sides = ["ANNA,BDI JUL19,buy,0.02", "BERG,BDI JUL19,sell,0.01", "CLEO,BDI JUL19,sell,0.01"];
    house.import(
        TRADES,
        &(1..).zip(sides).map(|(n, side)| format!("T{n},2019-06-03,{side},1000\n")).collect::<String>(),
    );
    house.import(CLOSES, "2019-06-03,BDI JUL19,1000.5");
    house.ok("run --date 2019-06-03");
    // The buyer gets a cent, and each seller's half cent rounds up to one.
    let said = house.ok("verify");
    assert_eq!(
        said.lines().find(|line| line.contains("USD")).unwrap().split_whitespace().collect::<Vec<_>>(),
        ["USD", "0.01", "0.01"]
    );
}

fn at_once(house: &House, arguments: &str) {
    let start = |_| house.command(arguments).stdout(Stdio::null()).stderr(Stdio::piped()).spawn().unwrap();
    for child in [0; 4].map(start) {
        let output = child.wait_with_output().unwrap();
        assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    }
}

fn runs_at_the_same_time_post_once(house: House) {
    // The imports also race to make the tables.
    let house = house.without_tables();
    house.write("accounts.csv", ACCOUNTS);
    let trades = house.file(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    let closes = house.file(CLOSES, "2019-06-03,FPSA AUG19,61");
    at_once(&house, &format!("import accounts.csv {trades} {closes}"));
    at_once(&house, "run --date 2019-06-03");
    assert_eq!(house.ledger(), ["2019-06-03 2019-06-04 FPSA AUG19 mark_to_market 10000.00"]);
    assert_eq!(house.sql("select entries from runs order by run_id"), ["2", "0", "0", "0"]);
}

fn a_run_that_fails_at_its_end_leaves_nothing(house: House) {
    let house = house.with_two_days();
    house.import(CLOSES, "2019-06-03,FPSA AUG19,62\n2019-06-05,FPSA AUG19,63");
    // The run's own record is the last thing that it writes.
    house.sql("create unique index fails_a_second_run on run_log (author)");
    house.exits(1, "run --date 2019-06-05");
    assert_eq!(house.ledger().len(), 2);
    assert_eq!(house.sql("select price from closing_prices order by business_date"), ["61", "60.5"]);
}

fn a_database_from_a_newer_version_is_refused(house: House) {
    let house = house.with_accounts();
    house.sql("update _sqlx_migrations set version = 999 where version = 1");
    assert_says(&house.exits(1, "report accounts"), "format 999, from a newer settled");
}

#[test]
fn a_password_is_in_no_message() {
    let house = House::on_sqlite();
    // A port of our own that accepts and hangs up.
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    std::thread::spawn(move || listener.incoming().for_each(drop));
    for url in [
        format!("postgres://a:hunter2@127.0.0.1:{port}/x"),
        "postgres://a:hunter2@[/x".into(),
        "mysql://a:hunter2@x".into(),
    ] {
        assert!(!house.exits(1, &format!("--db {url} verify")).contains("hunter2"));
    }
    let help = house.command("--help").env("SETTLED_DB", "postgres://a:hunter2@x").output().unwrap();
    assert!(!String::from_utf8_lossy(&help.stdout).contains("hunter2"));
}

#[test]
fn a_mistyped_path_does_not_pass_for_an_empty_house() {
    let house = House::on_sqlite();
    for command in ["status", "verify", "report payments", "intraday", "fund stress", "catalogue --run 1"] {
        assert_says(&house.exits(1, &format!("--db huose.db {command}")), "there is no database huose.db");
    }
    assert!(!house.path("huose.db").exists());
}
