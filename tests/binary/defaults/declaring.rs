//! A declaration suspends a member, and lifting it takes up what was stopped.

use super::*;

on_both_databases!(a_defaulters_cash_is_withheld_and_instructed_once_when_it_is_lifted);

const DECLARE: &str = "fund declare syd --date 2019-06-05 --reason Unpaid";
const TRANSFERS: &str = "transfer_id,date,from_account,to_account,series,lots";

/// CLEO trades with ANNA on 5 June.
fn trade(id: &str, side: &str, lots: u32, status: &str) -> String {
    let other = if side == "buy" { "sell" } else { "buy" };
    format!(
        "{id},2019-06-05,CLEO,FPSA AUG19,{side},{lots},40,{status}\n{id},2019-06-05,ANNA,FPSA AUG19,{other},{lots},40,{status}"
    )
}

fn sign_off(house: &House) -> String {
    ok(house, "sign-off --from 2019-06-03")
}

/// The same, past the checks that the crash has failed.
fn sign_off_the_crash(house: &House) -> String {
    ok(house, "sign-off --from 2019-06-03 --waive price_move --reason Confirmed")
}

fn a_defaulters_cash_is_withheld_and_instructed_once_when_it_is_lifted(house: House) {
    let house = with_a_crash(house);
    ok(&house, DECLARE);
    // SYD's 1,100 tonnes have lost 20 a kilo.
    assert_says(&sign_off_the_crash(&house), "WITHHELD");
    let instructed = || house.sql("select member, amount_minor from instructions order by instruction_id");
    assert_eq!(instructed(), ["NORD 1650000000", "VEST 550000000"]);
    let withheld = "select account, amount_minor, released_by from withheld where amount_minor <> 0 order by account";
    assert_eq!(house.sql(withheld), ["CLEO -2000000000", "KLIENT -200000000"]);
    assert!(house.sql("select call_id from margin_calls where member = 'SYD'").is_empty());
    ok(&house, "verify");

    // Past its value date, the debt of 20 million is still on top of 20% of 40 million.
    house.import(CLOSES, "2019-06-05,FPSA AUG19,40");
    house.command("--config settled.toml run --date 2019-06-05").output().unwrap();
    assert_says(&ok(&house, "report margins --account CLEO --date 2019-06-05 --format csv"), "-28000000.00");
    sign_off(&house);

    ok(&house, "fund lift SYD --reason Mistaken");
    assert_says(&sign_off(&house), "on CLEO for NOK 16,000,000.00");
    assert_says(&sign_off(&house), "nothing new");
    assert_eq!(instructed()[2..], ["SYD -2200000000"]);
    assert_eq!(house.sql(withheld), ["CLEO -2000000000 3", "KLIENT -200000000 3"]);
    let entries =
        "select amount_minor from instruction_entries where instruction_id = 3 and amount_minor <> 0 order by 1";
    assert_eq!(house.sql(entries), ["-2000000000", "-200000000"]);
    assert_says(&ok(&house, "explain --instruction 3"), "CLEO: NOK -20,000,000.00");
    assert_eq!(house.sql("select member, status, ended_in from declarations"), ["SYD lifted lifted: Mistaken"]);
    ok(&house, "verify");
}

#[test]
fn a_defaulter_may_only_reduce_its_positions() {
    let house = with_a_crash(House::on_sqlite());
    house.import(TRADES, &trade("EARLY", "buy", 10, ""));
    assert_says(&ok(&house, DECLARE), "unless cancelled: EARLY");
    assert_says(&ok(&house, DECLARE), "Nothing changed");
    assert!(house.standing_alerts().contains(&"member_in_default SYD".to_owned()));

    assert_says(&house.refuses(TRADES, &trade("T5", "buy", 1, "")), "SYD is in default since 2019-06-05");
    assert_says(&house.refuses(TRADES, &trade("T5", "buy", 1, "").replace("06-05", "06-04")), "from 1000 to 1001");
    assert_says(&house.refuses(TRADES, &trade("T5", "sell", 1011, "")), "from 1010 to -1");
    assert_says(&house.refuses(TRADES, &trade("EARLY", "buy", 11, "amend")), "from 1010 to 1011");
    house.import(TRADES, &trade("EARLY", "buy", 5, "amend"));
    assert_says(&house.refuses(TRANSFERS, "X1,2019-06-05,KLIENT,CLEO,FPSA AUG19,100"), "from 1005 to 1105");
    house.import(TRANSFERS, "X1,2019-06-05,CLEO,DORA,FPSA AUG19,5");
    assert_says(&house.refuses(TRADES, &trade("T5", "sell", 1001, "")), "from 1000 to -1");
    house.import(TRADES, &trade("T5", "sell", 1000, ""));

    let moved = |account| house.file("account,member,market,currency", &format!("{account},NORD,seafood,NOK"));
    assert_says(&exits(&house, 1, &format!("import {}", moved("CLEO"))), "its own account CLEO stays with it");
    ok(&house, &format!("import {}", moved("KLIENT")));

    ok(&house, "fund lift SYD --reason Mistaken");
    assert!(!house.standing_alerts().contains(&"member_in_default SYD".to_owned()));
    house.import(TRADES, &trade("T6", "buy", 1, ""));
}

#[test]
fn calls_end_with_a_declaration_and_come_back_when_it_is_lifted() {
    let house = with_a_crash(House::on_sqlite());
    sign_off_the_crash(&house);
    let calls = || house.sql("select status from margin_calls where margin_account = 'CLEO' order by call_id");
    assert_eq!(calls(), ["open"]);
    assert_says(&ok(&house, DECLARE), "is withdrawn: its member is declared in default");
    assert_says(&exits(&house, 1, "call issue CLEO --amount 1 --reason More"), "SYD is in default");
    assert_says(&sign_off(&house), "nothing new");
    assert_eq!(calls(), ["withdrawn"]);

    ok(&house, "fund lift SYD --reason Mistaken");
    sign_off(&house);
    assert_eq!(calls(), ["withdrawn", "open"]);
}
