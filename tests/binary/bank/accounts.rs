//! Members' bank accounts: who hears of a change, who must approve it, and what is netted apart.

use std::io::{Cursor, Write};

use super::*;
use crate::database::without_guards;
use crate::harness::server::{Server, ok};

on_both_databases!(
    every_change_is_an_alert_and_no_feed_makes_one,
    a_change_from_the_page_or_the_api_waits_for_a_second_operator,
    a_margin_account_with_its_own_bank_account_is_netted_apart,
);

const COLUMNS: &str = "member,currency,iban,bic,name,town,country,margin_account,status";
const OTHER_IBAN: &str = "NO9386011117947";

/// ANNA and BERG are NORD's, and ANNA is in the margin account CLIENTS. CLEO is SYD's.
fn with_members(house: House) -> House {
    house.import(
        "account,member,market,currency,margin_account",
        "ANNA,NORD,commodities,NOK,CLIENTS\nBERG,NORD,commodities,NOK,\nCLEO,SYD,commodities,NOK,",
    );
    house
}

fn row(member: &str, iban: &str, margin_account: &str) -> String {
    format!("{member},NOK,{iban},TESTNOKK,Test AS,Bodø,NO,{margin_account},")
}

fn numbers(house: &House) -> Vec<String> {
    house.sql("select member, iban from bank_accounts order by 1, 2")
}

fn every_change_is_an_alert_and_no_feed_makes_one(house: House) {
    let house = with_members(house);
    let open = || {
        house.sql("select alert_id from alerts where kind = 'bank_account_changed' and cleared_at is null order by 1")
    };
    assert_says(&house.import(COLUMNS, &row("NORD", NORD_IBAN, "")), "NORD in NOK is new. Old: none.");
    house.import(COLUMNS, &row("nord", NORD_IBAN, ""));
    assert_eq!(open().len(), 1, "the same details are no change");

    let changed = house.import(COLUMNS, &row("NORD", OTHER_IBAN, ""));
    assert_says(&changed, &format!("Old: {NORD_IBAN} at TESTNOKK, Test AS, Bodø, NO. New: {OTHER_IBAN}"));
    assert_says(&house.import(COLUMNS, &row("SYD", OTHER_IBAN, "")), "NORD has the same number");
    assert_says(&house.import(COLUMNS, "SYD,NOK,,,,,,,cancel"), "SYD in NOK is withdrawn");
    assert_eq!(open().len(), 4);
    house.ok(&format!("alert acknowledge {}", open()[0]));
    assert_eq!(open().len(), 3);

    assert_says(&house.refuses(COLUMNS, &row("SYD", SYD_IBAN, "CLIENTS")), "SYD has no account in CLIENTS");
    let twice = format!("{}\n{}", row("SYD", SYD_IBAN, ""), row("syd", NORD_IBAN, ""));
    assert_says(&house.refuses(COLUMNS, &twice), "line 2 gives SYD in NOK another bank account");
    let publisher = Server::giving([ok(format!("{COLUMNS}\n{}\n", row("SYD", SYD_IBAN, "")))]);
    house.write("feed.toml", format!("[[feed]]\nname = 'f'\nurl = '{}'", publisher.url));
    assert_says(&house.exits(1, "--config feed.toml pull"), "a feed may not bring bank accounts");
    assert_eq!(numbers(&house), [format!("NORD {OTHER_IBAN}")]);
}

fn zipped(text: &str) -> Vec<u8> {
    let mut archive = zip::ZipWriter::new(Cursor::new(Vec::new()));
    archive.start_file("prices.csv", zip::write::SimpleFileOptions::default()).unwrap();
    archive.write_all(text.as_bytes()).unwrap();
    archive.finish().unwrap().into_inner()
}

/// A workbook that has the text on its second sheet, behind an ordinary input.
fn on_a_later_sheet(text: &str) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    for table in ["index,date,value\nBDI,2019-06-04,1100", text] {
        workbook.add_worksheet().write_row_matrix(0, 0, table.lines().map(|line| line.split(','))).unwrap();
    }
    workbook.save_to_buffer().unwrap()
}

fn a_change_from_the_page_or_the_api_waits_for_a_second_operator(house: House) {
    let house = with_members(house);
    house.import(COLUMNS, &row("NORD", NORD_IBAN, ""));
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.add_user("syd --role member --member SYD");
    house.write("settled.toml", "[daemon]\nrun = 'never'\napprove_overrides = true");
    house.set_clock("2019-06-06 10:00");
    let daemon = house.serve();
    let [kari, ola, syd] = ["kari", "ola", "syd"].map(|user| daemon.with_token(&house.token(user)));
    let waiting = |stage: &str| {
        house.sql(&format!("select proposal_id from proposals where stage = '{stage}' and bytes is not null")).remove(0)
    };

    let changed = format!("{COLUMNS}\n{}\n", row("NORD", OTHER_IBAN, ""));
    let withdrawn = format!("{COLUMNS}\nNORD,NOK,,,,,,,cancel\n");
    for (file, new) in [
        (withdrawn.into_bytes(), "withdrawn"),
        (zipped(&changed), OTHER_IBAN),
        (on_a_later_sheet(&changed), OTHER_IBAN),
    ] {
        kari.upload("upload", &file);
        kari.form("/accept", &[("id", &waiting("previewed"))]);
        let id = waiting("proposed");
        let page = ola.get(&format!("/proposal?id={id}")).text();
        assert_says(&page, &format!("number {NORD_IBAN}"));
        assert_says(&page, new);
        ola.form("/reject", &[("id", &id)]);
    }
    let post = |kind: &str, csv: &str| kari.send("POST", &format!("/api/v1/{kind}"), "text/csv", csv.as_bytes()).status;
    let new = format!("{COLUMNS}\n{}\n", row("SYD", SYD_IBAN, ""));
    assert_eq!(post("fixings", &new), 422);
    assert_eq!(post("bank-accounts", &new), 202);
    let id = waiting("proposed");
    kari.form("/accept", &[("id", &id)]);
    assert_eq!(numbers(&house), [format!("NORD {NORD_IBAN}")]);

    ola.form("/accept", &[("id", &id)]);
    let alerts = house.sql("select message from alerts where kind = 'bank_account_changed' order by alert_id");
    assert_eq!(alerts.len(), 2, "a trial raises none");
    assert_says(&alerts[1], "Entered by kari, approved by ola (api).");
    let own = syd.get("/api/v1/bank-accounts").json();
    assert_eq!(Vec::from_iter(own["data"].as_array().unwrap().iter().map(|row| &row["iban"])), [SYD_IBAN]);
}

fn a_margin_account_with_its_own_bank_account_is_netted_apart(house: House) {
    // ANNA is long 10 lots of 1,000 kg against BERG, so each krone moves NOK 10,000 within NORD.
    let house = with_members(house);
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,61.5");
    house.ok("run --date 2019-06-03");
    assert_says(&house.ok("sign-off"), "issued 0 instructions");

    house.import(COLUMNS, &row("NORD", NORD_IBAN, "clients"));
    house.ok("run --date 2019-06-04");
    assert_says(&house.ok("sign-off --dry-run"), "NORD (margin account CLIENTS)");
    house.ok("sign-off");
    let sql = "select member, coalesce(margin_account, '-'), amount_minor from instructions order by instruction_id";
    assert_eq!(house.sql(sql), ["NORD - -500000", "NORD CLIENTS 500000"]);
    assert_says(&house.ok("explain --instruction 2"), "NORD (margin account CLIENTS) receives");

    // Each sign-off is held against the bank accounts of its own time.
    house.ok("verify");
    house.import(COLUMNS, "NORD,NOK,,,,,,CLIENTS,cancel");
    house.ok("verify");
    without_guards(&house, "instruction_log", "update instruction_log set margin_account = null");
    assert_says(&house.exits(1, "verify"), "is in instruction 2, which is for another bank account than its own");
}
