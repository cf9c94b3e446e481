//! The real daemon and a made-up bank, from Tuesday 4 to Thursday 6 June 2019. Each cent moves once.
//!
//! NORD has bought 10 tonnes of salmon from SYD at 60. The closes of 61, 60.50 and 60.70 give it NOK 10,000, take 5,000
//! and give 2,000, each on the next day. SYD has given a mandate, and NORD pays by itself.

use super::made_up::Bank;
use super::*;
use crate::harness::daemon::wait_until;

on_both_databases!(each_cent_moves_once);

const TUESDAY: &str = "2019-06-04";
const WEDNESDAY: &str = "2019-06-05";
const THURSDAY: &str = "2019-06-06";

fn set_up(house: &House) {
    with_members(house);
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,60.50\n2019-06-05,FPSA AUG19,60.70");
    house.import(FIXINGS, "EUR/NOK,2019-05-31,10");
    house.import("asset,currency,haircut,concentration_limit", "NOK,NOK,0,100");
    let balances = "2019-06-03T08:00,ANNA,NOK,1000000\n2019-06-03T08:00,BERG,NOK,1000000";
    house.import("time,margin_account,asset,quantity", balances);
    // SYD ends Wednesday 300,000 short.
    house.import("time,margin_account,requirement", "2019-06-05T15:00,BERG,-1300000\n2019-06-06T00:00,BERG,-1300000");

    let bank = std::fs::read_to_string(house.path("bank.toml")).unwrap();
    let times = "send_collections = '0 7 * * *'\nsend_payments = '0 8 * * *'";
    let daemon = "[daemon]\ninbox = 'in'\noutbox = 'out'\nquiet_seconds = 1";
    house.write("settled.toml", format!("{bank}{times}\n{daemon}\n[sign_off]\nautomatic = true"));
}

/// Keeps the daemon from recording that a file has appeared, so that a kill is sure to come between the two. Returns
/// the statement that lifts the bar.
fn bar_recording(house: &House) -> &'static str {
    if house.postgres.is_some() {
        house.sql("alter table bank_file_steps add constraint bar check (status <> 'delivered') not valid");
        return "alter table bank_file_steps drop constraint bar";
    }
    house.sql(
        "create trigger bar before insert on bank_file_steps when new.status = 'delivered'
         begin select raise(abort, 'barred'); end",
    );
    "drop trigger bar"
}

fn each_cent_moves_once(house: House) {
    set_up(&house);
    let mut bank = Bank::new(&house);
    let at = |day: &str, time: &str| house.set_clock(&format!("{day} {time}"));
    let signs_off = |day: &str| {
        at(day, "19:00");
        house.wait_for("select max(business_date) from sign_offs", &[day]);
    };
    let unsettled = |expected: &[&str]| {
        house.wait_for("select member, status from instructions where status <> 'settled' order by member", expected);
    };
    let alerts = |expected: &[&str]| {
        let news = "status = 'standing' and kind <> 'bank_account_changed'";
        house.wait_for(&format!("select kind from alerts where {news} order by 1"), expected);
    };
    let last_file_is = |status: &str| {
        house.wait_for("select status from bank_files order by bank_file_id desc limit 1", &[status]);
    };
    at("2019-06-03", "18:00");
    let daemon = house.serve();
    signs_off("2019-06-03");

    // Tuesday: the daemon is killed when the payment's file has appeared, and the bank takes it meanwhile.
    bank.open(TUESDAY);
    at(TUESDAY, "07:00");
    bank.take_files();
    unsettled(&["NORD issued"]);
    let lift_bar = bar_recording(&house);
    at(TUESDAY, "08:00");
    wait_until("the payment's file appears", || !bank.waiting_files().is_empty());
    drop(daemon);
    house.sql(lift_bar);
    last_file_is("ready");
    let [payments] = bank.fetch().try_into().unwrap();
    at(TUESDAY, "08:10");
    let daemon = house.serve();
    last_file_is("unconfirmed");
    alerts(&["instruction_unsent"]);
    bank.carry_out(&payments);
    unsettled(&[]);
    bank.close();
    bank.wait_until_heard();
    signs_off(TUESDAY);
    alerts(&[]);

    // Wednesday: the bank rejects the payment to SYD, and NORD pays four hours late.
    bank.open(WEDNESDAY);
    bank.blocked = Some(SYD_IBAN);
    at(WEDNESDAY, "08:00");
    bank.take_files();
    at(WEDNESDAY, "09:00");
    unsettled(&["NORD overdue", "SYD rejected"]);
    alerts(&["collection_overdue", "payment_rejected"]);
    at(WEDNESDAY, "13:00");
    bank.transfer(NORD_IBAN, 5_000, &reference_of(&house, "NORD"));
    unsettled(&["SYD rejected"]);
    bank.blocked = None;
    house.ok(&format!("--config settled.toml bank resend {} --reason unblocked", reference_of(&house, "SYD")));
    bank.close();
    bank.wait_until_heard();
    signs_off(WEDNESDAY);
    alerts(&["margin_call"]);

    // Thursday: the rejected payment goes with the day's own, and SYD pays its call as the alert says.
    bank.open(THURSDAY);
    at(THURSDAY, "07:00");
    bank.take_files();
    at(THURSDAY, "08:00");
    bank.take_files();
    unsettled(&[]);
    at(THURSDAY, "10:00");
    let call = house.sql("select message from alerts where kind = 'margin_call'").remove(0);
    assert_says(&call, "for NOK 300,000.00");
    assert_says(&call, HOUSE_IBAN);
    bank.transfer(SYD_IBAN, 300_000, &call.rsplit_once("quote ").unwrap().1.to_lowercase());
    house.wait_for("select status from margin_calls", &["met"]);
    bank.close();
    bank.wait_until_heard();
    alerts(&[]);
    daemon.terminate();

    assert!(bank.waiting_files().is_empty());
    let mut journal = Vec::from_iter(bank.journal.iter().map(|(day, account, kroner)| (*day, &**account, *kroner)));
    journal.sort();
    let by_hand = [
        (TUESDAY, NORD_IBAN, -10_000),
        (TUESDAY, SYD_IBAN, 10_000),
        (WEDNESDAY, NORD_IBAN, 5_000),
        (THURSDAY, NORD_IBAN, -2_000),
        (THURSDAY, SYD_IBAN, -5_000),
        (THURSDAY, SYD_IBAN, 2_000),
        (THURSDAY, SYD_IBAN, 300_000),
    ];
    assert_eq!(journal, by_hand);
    // 10,000 kg × (60.70 − 60), and the collateral.
    assert_eq!([NORD_IBAN, SYD_IBAN, HOUSE_IBAN].map(|account| bank.books[account]), [7_000, -307_000, 300_000]);
    let entries = house.sql("select status, count(*), sum(amount_minor) from bank_entries group by status");
    assert_eq!(entries, ["matched 7 30000000"]);
    assert_says(
        &house.ok("--config settled.toml explain --margin BERG --at 2019-06-06T12:00"),
        "Collateral: NOK 1,300,000.00",
    );
    house.ok("--config settled.toml verify");
}
