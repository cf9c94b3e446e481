//! What an import stores and refuses. How files may be spelled is tested in `ingest`.

use crate::harness::*;

on_both_databases! {
    files_go_in_together_in_any_order_or_not_at_all,
    a_file_again_changes_nothing_even_after_a_correction,
    a_retry_is_told_from_a_clash,
    a_growing_file_may_repeat_its_amendments,
    only_a_known_trade_of_that_account_can_be_cancelled,
    an_account_holds_only_its_markets_products,
    the_raw_file_and_every_version_are_kept,
    many_rows_and_odd_text_survive_the_bulk_path,
}

fn files_go_in_together_in_any_order_or_not_at_all(house: House) {
    house.write("accounts.csv", ACCOUNTS);
    let good = cross("T1", "2019-06-03", "FPSA AUG19", "1", "60");
    house.write(
        "trades.csv",
        format!("{TRADES}\n{good}T2,2019-06-03,ANNAA,FPSA AUG19,buy,1,60\nT3,2019-06-03,ANNA,FPSA AUG19,buy,1,60.005"),
    );
    assert_eq!(
        house.exits(1, "import trades.csv accounts.csv"),
        "trades.csv, line 4, account: unknown account ANNAA; did you mean ANNA?\n\
         trades.csv, line 5, price: 60.005 is not a multiple of FPSA's tick, 0.01\n\
         2 of 7 rows are wrong. Nothing was imported.\n"
    );
    assert_eq!(house.sql("select (select count(*) from accounts), count(*) from sources"), ["0 0"]);

    house.write("trades.csv", format!("{TRADES}\n{}", good.replace("ANNA", "anna")));
    house.write("changes.csv", format!("{TRADES}\nT1,2019-06-03,ANNA,FPSA AUG19,buy,2,60,amend"));
    house.ok("import changes.csv trades.csv accounts.csv --dry-run");
    assert_eq!(house.sql("select count(*) from sources"), ["0"]);
    house.ok("import changes.csv trades.csv accounts.csv");
    assert_eq!(house.sql("select account, lots from trades order by 1"), ["ANNA 2", "BERG 1"]);
}

fn a_file_again_changes_nothing_even_after_a_correction(house: House) {
    let first = house.file(FIXINGS, "BDI,2019-06-03,1100");
    house.ok(&format!("import {first}"));
    house.import(FIXINGS, "BDI,2019-06-03,1103");
    assert_says(&house.ok(&format!("import {first}")), "imported before");
    assert_eq!(house.sql("select value from fixings"), ["1103"]);
    house.ok(&format!("import {first} --again"));
    assert_eq!(house.sql("select value from fixings"), ["1100"]);
    assert_says(
        &house.refuses(FIXINGS, "BDI,2019-06-03,1101\nBDI,2019-06-03,1102"),
        "BDI for 2019-06-03 is both 1101 and 1102, on line 2 and here",
    );
    assert_says(
        &house.import("index,date,value,status", "BDI,2019-06-03,1101,\nBDI,2019-06-03,1102,amend"),
        "overruled by a later one for the same name and day: line 2 by 3",
    );
    assert_eq!(house.sql("select value from fixings"), ["1102"]);
}

fn a_retry_is_told_from_a_clash(house: House) {
    let house = house.with_two_days();
    house.import(TRADES, "T1,2019-06-03,anna,fpsa_aug19,BUY,10.00,60.0");
    let clash = house.refuses(TRADES, "T1,2019-06-03,ANNA,FPSA AUG19,buy,11,60");
    assert_says(&clash, "T1 buy clashes: it is 10 of FPSA AUG19 at 60 on 2019-06-03 for ANNA, but here 11 of");
    assert_eq!(house.sql("select count(*) from trade_versions"), ["2"]);
}

fn a_growing_file_may_repeat_its_amendments(house: House) {
    let house = house.with_accounts();
    let morning =
        ["1,60", "2,60,amend", "3,60,amend"].map(|rest| format!("T1,2019-06-03,ANNA,FPSA AUG19,buy,{rest}\n")).concat();
    house.import(TRADES, &morning);
    house.import(
        TRADES,
        &format!("{morning}T2,2019-06-03,ANNA,FPSA AUG19,buy,4,60\nT2,2019-06-03,ANNA,FPSA AUG19,buy,5,60,amend"),
    );
    assert_eq!(house.sql("select trade_id, lots from trades order by 1"), ["T1 3", "T2 5"]);
    assert_eq!(house.sql("select count(*) from trade_versions"), ["5"]);
}

fn only_a_known_trade_of_that_account_can_be_cancelled(house: House) {
    let house = house.with_two_days();
    assert_says(&house.refuses(TRADES, "T9,,,,buy,,,cancel"), "T9 buy cannot be cancelled");
    assert_says(&house.refuses(TRADES, "T9,2019-06-03,ANNA,FPSA AUG19,buy,1,60,amend"), "T9 buy cannot be amended");
    assert_says(&house.refuses(TRADES, "T1,,CLEO,,buy,,,cancel"), "T1 buy belongs to ANNA");
}

fn an_account_holds_only_its_markets_products(house: House) {
    house.import("account,member,market,currency", "FISH,NORD,seafood,NOK");
    assert_says(
        &house.refuses(TRADES, "T1,2019-06-03,FISH,BDI JUL19,buy,1,1000"),
        "FISH is a seafood account, and BDI is freight",
    );
    house.import("account,member,market,currency", "fish,nord,commodities,NOK");
    house.import(TRADES, "T1,2019-06-03,FISH,BDI JUL19,buy,1,1000");
    assert_eq!(house.sql("select account, member, market from accounts"), ["FISH NORD commodities"]);
}

fn the_raw_file_and_every_version_are_kept(house: House) {
    let bytes = b"Indeks for h\xf8sten\r\nIndex;Date;Value\r\nBDI;03.06.2019;1100,5\r\n";
    house.write("saved.csv", bytes);
    house.ok("import saved.csv");
    house.import(FIXINGS, "BDI,2019-06-03,,cancel");
    assert_eq!(house.command("source 1").output().unwrap().stdout, bytes);
    assert_eq!(
        house.sql("select source_id, line, value from fixing_versions order by version_id"),
        ["1 3 1100.5", "2 2"]
    );
    assert_eq!(house.sql("select count(*) from fixings"), ["0"]);
}

fn many_rows_and_odd_text_survive_the_bulk_path(house: House) {
    let house = house.with_accounts();
    let rows: String =
        (0..1100).map(|n| cross(&format!("\"T\\{n}'\"\",\""), "2019-06-03", "BDI JUL19", "0.01", "1000")).collect();
    house.import(TRADES, &rows);
    assert_says(&house.import(TRADES, &format!("{rows}\n")), "2200");
    house.import(CLOSES, "2019-06-03,BDI JUL19,1001");
    house.ok("run --date 2019-06-03");
    assert_eq!(house.ledger(), ["2019-06-03 2019-06-04 BDI JUL19 mark_to_market 11.00"]);
    assert_eq!(house.sql("select min(trade_id), count(*) from trades"), ["T\\0'\", 2200"]);
}

#[test]
fn whole_numbers_codes_and_configs_are_read_as_people_save_them() {
    let house = House::on_sqlite().with_accounts();
    let bonds = "isin,currency,coupon,coupons_per_year,maturity";
    assert_says(&house.refuses(bonds, "DK0007770010,DKK,3,2.5,2030-06-15"), "2.5 is not a whole number");
    house.import(bonds, "DK0007770010,DKK,3,4.0,2030-06-15");
    assert_eq!(house.sql("select coupons_per_year from bond_versions"), ["4"]);
    house.import("trade_id,time,stock,price,volume", "1,2019-06-04T10:00,nhy.,30,1\n2,2019-06-04T11:00,ＮＨＹ,31,1");
    assert_eq!(house.sql("select distinct stock from stock_trade_versions"), ["NHY"]);
    assert_says(&house.refuses(TRADES, "T1,2019-06-03,Zyxt,FPSA AUG19,buy,1,60"), "unknown account Zyxt\n");

    assert_says(&house.refuses("date,series,price（EUR）", "2019-06-03,FPSA AUG19,6"), "the column is in EUR");

    let config = "\u{feff}[daemon]\r\nlate_minutes = 5\r\n";
    for bytes in [config.into(), Vec::from_iter(config.encode_utf16().flat_map(u16::to_le_bytes))] {
        house.write("own.toml", bytes);
        house.ok("config check own.toml");
    }
}
