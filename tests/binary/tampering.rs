//! The seals, and what else `verify` reports. Each edit is made to the test's own database, as its owner could.

use crate::database::without_guards;
use crate::harness::*;
use crate::margin::{COLLATERAL, MARGINS};

on_both_databases! {
    an_edit_to_any_sealed_table_shows,
    a_later_honest_write_hides_no_edit,
    honest_rows_of_any_spelling_and_number_verify,
    a_column_added_later_is_covered,
    a_kept_seal_proves_the_history_up_to_it,
    a_released_database_is_sealed_as_it_stands,
    a_house_that_is_not_whole_is_reported,
    a_position_without_margin_is_reported,
    instructions_must_be_exactly_the_entries,
    a_sign_off_pays_no_edited_entry_or_payee,
    a_redefined_view_of_instructions_shows,
    a_trial_that_is_undone_leaves_nothing_in_the_seal,
}

/// The seal that a command has printed.
fn seal_in(said: &str) -> String {
    said.lines().find_map(|line| line.strip_prefix("Seal to keep: ")).unwrap().to_owned()
}

impl House {
    /// ANNA of NORD is long 10 lots of BDI JUL19 against CLEO of SYD, and gains USD 10 on 3 June 2019.
    fn with_a_dollar_trade(self) -> Self {
        let house = self.with_accounts();
        house.import(TRADES, &cross("T1", "2019-06-03", "BDI JUL19", "10", "1000").replace("BERG", "CLEO"));
        house.import(CLOSES, "2019-06-03,BDI JUL19,1001");
        house.ok("run --date 2019-06-03");
        house
    }

    /// A day of margin, and then a call on ANNA.
    fn with_a_call(self) -> Self {
        let house = self.with_margin();
        house.import(MARGINS, "2019-06-04T09:00,ANNA,-40000000");
        house.exits(3, "intraday --at 2019-06-04T09:00");
        house
    }

    #[track_caller]
    fn assert_edit_shows(&self, table: &str, sql: &str, says: &str) {
        without_guards(self, table, sql);
        assert_says(&self.exits(1, "verify"), says);
    }

    /// Makes an edit, sees that it shows, and puts the table back.
    #[track_caller]
    fn assert_shows_until_undone(&self, table: &str, sql: &str, says: &str) {
        self.sql(&format!("create table saved as select * from {table}"));
        self.assert_edit_shows(table, sql, says);
        let unchecked = if self.postgres.is_some() {
            "set session_replication_role = replica"
        } else {
            "pragma foreign_keys = off"
        };
        self.sql(&format!(
            "{unchecked}; delete from {table}; insert into {table} select * from saved; drop table saved"
        ));
    }
}

fn an_edit_to_any_sealed_table_shows(house: House) {
    let house = house.with_a_call();
    house.ok("sign-off --date 2019-06-03");
    for (table, change) in [
        ("account_names", "name = 'ANNE' where name = 'ANNA'"),
        ("account_versions", "member = 'OTHER'"),
        ("series_names", "name = 'FPSA SEP19'"),
        ("source_log", "author = 'nobody'"),
        ("touches", "is_price = 1 - is_price"),
        ("trade_versions", "trade_id = 'T2'"),
        ("collateral_versions", "quantity = '1'"),
        ("catalogues", "toml = toml || ' '"),
        ("run_log", "author = 'nobody'"),
        ("run_revisions", "rules_revision = 0"),
        ("margin_log", "requirement = '0'"),
        ("margin_parts", "scan_risk = '0'"),
        ("call_log", "amount = '1'"),
        ("call_changes", "author = 'nobody'"),
        ("sign_off_log", "signed_by = 'nobody'"),
    ] {
        house.assert_shows_until_undone(table, &format!("update {table} set {change}"), &format!("{table}: the rows"));
    }
    for (table, sql, says) in [
        ("margin_parts", "delete from margin_parts", "business_date 2019-06-03 are not as seal"),
        ("trade_reports", "insert into trade_reports values ('R1', 'T1')", "no seal covers the rows with report_id R1"),
        ("seal_log", "update seal_log set last_run_id = 9 where seal_id = 2", "seal 2 does not follow"),
        ("seal_log", "delete from seal_log where seal_id = 2", "seal 3 does not follow"),
        ("seal_log", "delete from seal_log where last_sign_off_id = 1", "rows that belong to no seal"),
        ("seal_log", "delete from seal_log", "the chain of seals is gone"),
        ("seal_parts", "delete from seal_parts where table_name = 'sign_off_log'", "sign_off_log: no seal covers"),
    ] {
        house.assert_shows_until_undone(table, sql, says);
    }
    house.ok("verify");

    let swap =
        ["bid to spare", "ask to bid", "spare to ask"].map(|to| format!("alter table quote_versions rename {to}"));
    house.assert_edit_shows("quote_versions", &swap.join(";"), "no longer has the columns that were sealed");
}

fn a_later_honest_write_hides_no_edit(house: House) {
    let house = house.with_a_call();
    house.import(TRADES, &cross("T2", "2019-06-04", "FPSA AUG19", "1", "60"));
    house.import(CLOSES, "2019-06-04,FPSA AUG19,60");
    // Replacing a day's margin, and changing a call, are no breach in themselves.
    house.import(COLLATERAL, "2019-06-03T08:00,BERG,NOK,98000000");
    house.ok("run --date 2019-06-03");
    house.ok("verify");

    without_guards(&house, "trade_versions", "update trade_versions set price = '6' where trade_id = 'T2'");
    house.sql("update margin_log set requirement = '0'; update call_log set amount = '1'");
    house.sql("insert into series_names values (2, 'FPSA SEP19')");
    house.command("call acknowledge anna --at 2019-06-04T09:05").output().unwrap();
    house.import(CLOSES, "2019-06-04,FPSA OCT19,60");
    house.ok("run --date 2019-06-03");
    house.ok("run --date 2019-06-04");

    let said = house.exits(1, "verify");
    assert_says(&said, "trade_versions: the rows with version_id 3 to 4 are not as seal");
    assert_says(&said, "margin_log: the rows with business_date 2019-06-03 had been changed when seal");
    assert_says(&said, "call_log: the rows with call_id 1 had been changed when seal");
    assert_says(&said, "series_names: no seal covers the rows with series_id 2\n");
}

/// Appended rows are digested from their values, and checked from what the database says. The two must agree.
fn honest_rows_of_any_spelling_and_number_verify(house: House) {
    let house = house.with_accounts();
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61.50,\"Åse's \"\"word\"\",\n\\ and so,\"");
    house.import(FIXINGS, "STIBOR3M,2019-06-03,-0.000\nSTIBOR3M,2019-06-04,-0.0250");
    house.import(QUOTES, "2019-06-03T10:00:00.123456789Z,FPSA AUG19,60,,\n2019-06-03T10:01,FPSA AUG19,,,60.10");
    let trades = (0..4100).map(|number| cross(&format!("T{number}"), "2019-06-03", "FPSA AUG19", "1", "60"));
    house.import(TRADES, &String::from_iter(trades));
    house.ok("verify");
    let last = "update trade_versions set lots = '2' where version_id = 8200";
    house.assert_edit_shows("trade_versions", last, "version_id 8193 to 8200 are not");
}

fn a_column_added_later_is_covered(house: House) {
    let house = house.with_margin();
    house.sql("alter table trade_versions add column venue text; alter table margin_parts add column note text");
    house.import(TRADES, &cross("T2", "2019-06-03", "FPSA AUG19", "1", "60"));
    house.ok("run --date 2019-06-03");
    house.ok("verify");
    for version in [1, 3] {
        let sql = format!("update trade_versions set venue = '' where version_id = {version}");
        house.assert_edit_shows("trade_versions", &sql, &format!("version_id {version} to"));
    }
}

fn a_kept_seal_proves_the_history_up_to_it(house: House) {
    let house = house.with_a_dollar_trade();
    let before = seal_in(&house.ok("verify"));
    let signed = seal_in(&house.ok("sign-off --date 2019-06-03"));
    house.import(CLOSES, "2019-06-04,BDI JUL19,1002");
    house.ok("run --date 2019-06-04");
    assert_eq!(house.sql("select seal from sign_offs"), [&*signed]);
    assert_eq!(house.sql("select seal from seals order by seal_id desc limit 1"), [seal_in(&house.ok("verify"))]);
    let said = house.ok(&format!("verify --seal {before} --seal {}", signed.to_uppercase()));
    assert_says(&said, "is still here: 3 sources, 1 run and 0 sign-offs");
    assert_says(&said, "is still here: 3 sources, 1 run and 1 sign-off.");
    house.exits(2, &format!("verify --seal {}", &signed[..12]));

    // A history that is built anew is sound in itself, and only the kept seal tells.
    let rebuilt = house.sibling().with_a_dollar_trade();
    rebuilt.ok("sign-off --date 2019-06-03");
    rebuilt.ok("verify");
    assert_says(&rebuilt.exits(1, &format!("verify --seal {signed}")), "is not in this history");
    let last_run = house.sql("select seal from runs where run_id = 2").remove(0);
    assert_says(&house.ok(&format!("verify --seal {last_run}")), "The ledger up to entry 4 is still here");
    rebuilt.exits(1, &format!("verify --seal {last_run}"));

    // Nor does it help to write the kept seal into the other chain.
    let bytes = if house.postgres.is_some() { format!("'\\x{signed}'") } else { format!("x'{signed}'") };
    without_guards(&rebuilt, "seal_log", &format!("update seal_log set seal = {bytes} where last_sign_off_id = 1"));
    assert_says(&rebuilt.exits(1, &format!("verify --seal {signed}")), "does not follow");
}

#[test]
fn a_restore_to_before_a_kept_seal_shows() {
    let house = House::on_sqlite().with_a_dollar_trade();
    let before = seal_in(&house.ok("verify"));
    house.ok("backup copy.db");
    let signed = seal_in(&house.ok("sign-off --date 2019-06-03"));
    house.ok(&format!("--db copy.db verify --seal {before}"));
    house.ok("--db copy.db sign-off --date 2019-06-03");
    assert_says(&house.exits(1, &format!("--db copy.db verify --seal {signed}")), "restored to a time before it");
}

#[test]
fn replace_does_not_get_round_the_triggers() {
    let house = House::on_sqlite().with_a_dollar_trade();
    house.ok("sign-off --date 2019-06-03");
    for sql in [
        "replace into account_names values (1, 'DORA')",
        "replace into account_names values (9, 'ANNA')",
        "replace into series_names values (1, 'BDI AUG19')",
        "replace into account_versions select * from account_versions",
        "replace into source_log select * from source_log",
        "replace into run_sums select * from run_sums",
        "replace into instruction_log select * from instruction_log",
        "replace into seal_parts select * from seal_parts",
        "replace into touches (rowid, source_id, is_price, first_day, last_day) values (1, 1, 0, '', '')",
    ] {
        assert_says(&house.try_sql(sql).unwrap_err().to_string(), "is append-only");
    }
    house.sql("replace into catalogues select sha256, '' from catalogues");
    house.ok("verify");
}

fn a_released_database_is_sealed_as_it_stands(house: House) {
    let house = house.in_format(1);
    let kept = house.sql("select seal from runs order by run_id desc limit 1").remove(0);
    assert_says(&house.ok(&format!("verify --seal {kept}")), "The ledger up to entry");
    assert_eq!(house.sql("select seal_id from seals"), ["1"]);
    for (table, change) in [
        ("action_log", "author = 'nobody'"),
        ("trade_reports", "trade_id = 'S1'"),
        ("run_sums", "entries = 0"),
        ("call_log", "acknowledged_by = null"),
        ("margin_log", "collateral = '1'"),
    ] {
        house.assert_edit_shows(table, &format!("update {table} set {change}"), &format!("{table}: the rows"));
    }
    let said = house.exits(1, "verify");
    assert_says(&said, "are not as seal 1 left them");
}

fn a_house_that_is_not_whole_is_reported(house: House) {
    let house = house.with_a_dollar_trade();
    assert!(!house.ok("verify --strict").contains("NOT whole"));
    // Nobody has sold these 5 lots, and they gain a point at a dollar each.
    house.import(TRADES, "T2,2019-06-03,BERG,BDI JUL19,buy,5,1000");
    house.ok("run --date 2019-06-03");
    let said = house.ok("verify");
    assert_says(&said, "BDI JUL19: the open positions do not match; the accounts are net long 5");
    assert_says(&said, "on 2019-06-03 the house pays USD 5.00 more than it receives");
    house.exits(3, "verify --strict");
    house.write("member.toml", "checks.matched = false");
    assert!(!house.ok("--config member.toml verify --strict").contains("NOT whole"));

    // A waiver answers for the day's cash. The position is a risk for as long as it is open.
    house.ok("sign-off --date 2019-06-03 --waive unmatched_trade --waive house_balance --reason Known");
    let said = house.exits(3, "verify");
    assert_says(&said, "net long 5");
    assert_says(&said, "has not netted to zero 1 time where");
    house.assert_shows_until_undone("check_log", "update check_log set reason = 'Other'", "check_log: the rows");
    house.import(TRADES, "T3,2019-06-04,CLEO,BDI JUL19,sell,5,1001");
    house.import(CLOSES, "2019-06-04,BDI JUL19,1001");
    house.ok("run --date 2019-06-04");
    house.ok("verify");
}

fn a_position_without_margin_is_reported(house: House) {
    let house = house.with_margin();
    house.ok("verify --strict");
    // There is no price for it, so it cannot be valued.
    house.import(TRADES, &cross("T2", "2019-06-03", "CS4TC JUL19 AC14000", "1", "100"));
    house.command("run --date 2019-06-03").output().unwrap();
    let said = house.exits(3, "verify --strict");
    assert_says(&said, "margin account ANNA has open positions and an incomplete margin for 2019-06-03");
}

/// The seals would show each of these edits too. This test is of the sums, which would also find a fault in the program.
fn instructions_must_be_exactly_the_entries(house: House) {
    let house = house.with_a_dollar_trade();
    house.import(CLOSES, "2019-06-04,BDI JUL19,1003\n2019-06-05,BDI JUL19,1006");
    house.ok("run --date 2019-06-04");
    house.ok("sign-off --date 2019-06-04 --from 2019-06-04");
    house.ok("run --date 2019-06-05");
    house.ok("verify");
    house.ok("sign-off --date 2019-06-05");
    house.ok("verify");
    // ANNA gains 10 × 2 dollars on the 4th, which are entries 3 and 4, and 10 × 3 on the 5th.
    for (table, change, says) in [
        ("instruction_log", "amount_minor = 1", "instruction 1, USD 0.01 to NORD, is not the net of its entries"),
        ("instruction_log", "member = 'SYD'", "sign-off 2: NORD's USD for 2019-06-06 is in no instruction"),
        ("instruction_parts", "member = 'SYD'", "ANNA's cash of 2019-06-04 went to SYD"),
        ("instruction_parts", "amount_minor = 100", "USD 1.00 is instructed for ANNA on 2019-06-04, which is not"),
        ("instructed_postings", "sign_off_id = 2", "sign-off 1: entries 3 to 4 are in no instruction"),
        ("instructed_postings", "sign_off_id = 2", "sign-off 2: it took posting 2"),
        ("instructed_postings", "value_date = '2019-06-05'", "entries 5 to 6 are paid too early"),
        ("sign_off_log", "from_date = null", "sign-off 1: entries 1 to 2 are in no instruction"),
    ] {
        house.assert_shows_until_undone(table, &format!("update {table} set {change}"), says);
    }
    house.assert_edit_shows(
        "instruction_steps",
        "update instruction_steps set status = 'settled'",
        "instruction_steps: ",
    );
}

fn a_sign_off_pays_no_edited_entry_or_payee(house: House) {
    let house = house.with_a_dollar_trade();
    without_guards(&house, "entries", "update entries set amount_minor = amount_minor * 100");
    assert_says(&house.exits(1, "sign-off"), "entries 1 to 2 are not as they were posted");

    let house = house.sibling().with_a_dollar_trade();
    without_guards(&house, "account_versions", "update account_versions set member = 'THIRD' where member = 'NORD'");
    assert_says(&house.exits(1, "sign-off"), "the accounts have been edited");
    assert_eq!(house.sql("select count(*) from instructions"), ["0"]);
}

fn a_redefined_view_of_instructions_shows(house: House) {
    let house = house.with_a_dollar_trade();
    house.ok("sign-off");
    house.sql(
        "create table copy as select * from instructions; update copy set member = 'THIRD';
        drop view instructions; create view instructions as select * from copy",
    );
    assert_says(&house.exits(1, "verify"), "the view instructions does not show what is stored");
    house.import(CLOSES, "2019-06-04,BDI JUL19,1002");
    house.ok("run --date 2019-06-04");
    assert_says(&house.exits(1, "sign-off"), "payers would be misled");
    assert_eq!(house.sql("select count(*) from sign_offs"), ["1"]);
}

/// The page tries each upload in this way, to show what it would do.
fn a_trial_that_is_undone_leaves_nothing_in_the_seal(house: House) {
    let house = house.with_a_dollar_trade();
    block_on(async {
        let store = store::Store::open(&house.url.parse().unwrap()).await.unwrap();
        let alert = |subject| store::alerts::Alert::new(store::alerts::AlertKind::RunLate, subject, "made up");
        let mut tx = store.write().await.unwrap();
        tx.begin_trial().await.unwrap();
        for subject in ["tried", "tried too"] {
            tx.raise(&alert(subject), chrono::Utc::now()).await.unwrap();
        }
        tx.undo_trial().await.unwrap();
        tx.raise(&alert("kept"), chrono::Utc::now()).await.unwrap();
        tx.commit().await.unwrap();
        store.close().await;
    });
    house.ok("verify");
}
