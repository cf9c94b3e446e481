//! What must not go to the bank again without a person's word, and the way on from each such hold.

use std::fs;

use super::*;

const PAY: &str = "--config bank.toml pay --output out";
const NEW_IBAN: &str = "NO9386011117947";

on_both_databases!(a_rejection_in_doubt_is_resent_only_on_the_banks_word);

/// A pain.002 on the first payment to a member.
fn report(house: &House, member: &str, status: &str, code: &str) -> String {
    let reference = reference_of(house, member);
    let items = "bank_file_items join bank_file_log using (bank_file_id)";
    let message = house.sql(&format!("select message_id from {items} where reference = '{reference}'")).remove(0);
    report_on(&message, &reference, status, code)
}

fn report_on(message: &str, reference: &str, status: &str, code: &str) -> String {
    format!(
        "<Document xmlns=\"urn:iso:std:iso:20022:tech:xsd:pain.002.001.03\"><CstmrPmtStsRpt><GrpHdr/>
         <OrgnlGrpInfAndSts><OrgnlMsgId>{message}</OrgnlMsgId></OrgnlGrpInfAndSts>
         <OrgnlPmtInfAndSts><OrgnlPmtInfId>NOTPROVIDED</OrgnlPmtInfId><TxInfAndSts>
         <OrgnlEndToEndId>{reference}</OrgnlEndToEndId><TxSts>{status}</TxSts>
         <StsRsnInf><Rsn><Cd>{code}</Cd></Rsn></StsRsnInf></TxInfAndSts></OrgnlPmtInfAndSts></CstmrPmtStsRpt></Document>"
    )
}

fn give_nord_the_account(house: &House, iban: &str) {
    house.import(BANK_ACCOUNTS, &format!("NORD,NOK,{iban},TESTNOKK,Nord AS,Bodø,NO,,"));
}

/// The payment files that the bank's transport can see.
fn payments(house: &House) -> Vec<String> {
    let mut paths = Vec::from_iter(fs::read_dir(house.path("out")).unwrap().map(|entry| entry.unwrap().path()));
    paths.retain(|path| path.file_name().unwrap().to_string_lossy().starts_with("payments"));
    paths.iter().map(|path| fs::read_to_string(path).unwrap()).collect()
}

fn a_rejection_in_doubt_is_resent_only_on_the_banks_word(house: House) {
    let house = with_a_day_to_pay(house);
    house.ok(PAY);
    assert_says(&receive(&house, &report(&house, "NORD", "RJCT", "DU01")), "may be paying the first copy");
    assert_says(&house.exits(1, "bank resend 1 --reason rejected"), "--bank-confirmed");
    house.ok("bank resend 1 --reason asked --bank-confirmed");
    assert_says(&receive(&house, &report(&house, "NORD", "ACSC", "")), "may be paid twice");

    receive(&house, &report(&house, "SYD", "RJCT", "AM04"));
    receive(&house, &report(&house, "SYD", "ACSC", ""));
    let alerts = house.sql("select message from alert_log where kind = 'payment_rejected' and cleared_at is null");
    assert_says(&alerts.concat(), "also given it the status ACSC");
    assert_says(&house.exits(1, "bank resend 2 --reason rejected"), "also given it the status ACSC");
    house.ok("bank resend 2 --reason asked --bank-confirmed");
    house.ok("verify");
}

#[test]
fn a_reference_is_rejected_under_an_unknown_message_id() {
    let house = with_a_day_to_pay(House::on_sqlite());
    house.ok(PAY);
    // An acceptance that a rejection follows is the usual course, and raises no doubt.
    receive(&house, &report(&house, "NORD", "ACSP", ""));
    receive(&house, &report_on("NOTPROVIDED", &reference_of(&house, "NORD"), "RJCT", "AC04"));
    assert_eq!(statuses(&house), ["NORD rejected", "SYD sent"]);
    house.ok("bank resend 1 --reason mended");
}

#[test]
fn no_file_pays_an_account_that_has_been_replaced() {
    let house = with_a_day_to_pay(House::on_sqlite());
    let pay = format!("{PAY} --only payments");
    house.sql("create trigger stop before insert on bank_file_steps begin select raise(abort, 'stopped'); end");
    house.exits(3, &pay);
    house.sql("drop trigger stop");
    give_nord_the_account(&house, NEW_IBAN);
    assert_says(&house.exits(3, &pay), "is held back, as the bank account");
    assert!(payments(&house).is_empty());

    house.ok("bank resend 1 --reason moved");
    house.ok(&pay);
    let [file] = payments(&house).try_into().unwrap();
    assert_says(&file, NEW_IBAN);

    // This file has left, so only the bank can say that it will not be paid.
    give_nord_the_account(&house, "NO1999990000448");
    assert_says(&house.exits(1, "bank file 2 --output out"), "has been replaced or withdrawn");
    assert_says(&house.exits(1, "bank resend 1 --reason moved"), "--bank-confirmed");
    house.ok("bank resend 1 --reason moved --bank-confirmed");
}

#[test]
fn an_instruction_waits_for_an_unmatched_entry_that_quotes_it() {
    let house = with_a_day_to_pay(House::on_sqlite());
    receive(&house, &notification("N1", &[entry("B1", "2019-06-04", 9_990, &reference_of(&house, "SYD"))]));
    assert_says(&house.exits(3, PAY), "is not sent: bank entry 1 quotes it");
    assert_eq!(statuses(&house), ["NORD sent", "SYD issued"]);
    house.ok("--config bank.toml bank set-aside 1 --reason repaid");
    house.ok(PAY);
    assert_eq!(statuses(&house), ["NORD sent", "SYD sent"]);

    receive(&house, &notification("N2", &[entry("B2", "2019-06-04", -10_010, &reference_of(&house, "NORD"))]));
    receive(&house, &report(&house, "NORD", "RJCT", "AC04"));
    assert_says(&house.exits(1, "bank resend 1 --reason rejected --bank-confirmed"), "bank entry 2 quotes it");
}

#[test]
fn a_reversed_collection_is_collected_again() {
    let house = with_a_day_to_pay(House::on_sqlite());
    house.ok(PAY);
    let first = reference_of(&house, "SYD");
    let reversal = entry("B2", "2019-06-05", -10_000, &first).replace("<Sts>", "<RvslInd>true</RvslInd><Sts>");
    receive(&house, &notification("N1", &[entry("B1", "2019-06-04", 10_000, &first), reversal]));
    house.ok("bank resend 2 --reason funded");
    assert_says(&house.ok(PAY), "1 collection of NOK 10,000.00");
    house.exits(1, "bank resend 2 --reason twice");

    let second = house.sql("select current_reference from instructions where member = 'SYD'").remove(0);
    receive(&house, &notification("N2", &[entry("B3", "2019-06-06", 10_000, &second)]));
    assert_eq!(statuses(&house), ["NORD sent", "SYD settled"]);
}

#[test]
fn the_house_does_not_pay_its_own_account() {
    let house = with_a_day_to_pay(House::on_sqlite());
    give_nord_the_account(&house, HOUSE_IBAN);
    assert_says(&house.exits(3, PAY), "the bank account of NORD is the house's own");
    assert_eq!(statuses(&house), ["NORD issued", "SYD sent"]);
}
