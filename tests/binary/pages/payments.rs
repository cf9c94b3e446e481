//! The page of payments. On 4 June 2019 instruction 1 pays NORD NOK 10,000, and 2 collects as much from SYD.

use crate::bank::{entry, notification, receive, reference_of, statuses, with_a_day_to_pay, with_a_day_to_sign_off};
use crate::harness::daemon::{Daemon, wait_until};
use crate::harness::http::Client;
use crate::harness::*;

on_both_databases!(
    a_figure_leads_to_its_entries_before_and_after_the_sign_off,
    money_counts_as_paid_only_with_a_second_operator
);

const DAY: &str = "2019-06-04";

/// Returns the daemon with the operators kari and ola, and the member SYD.
fn served(house: &House, time: &str) -> (Daemon, [Client; 3]) {
    for user in ["kari --role operator", "ola --role operator", "syd --role member --member SYD"] {
        house.add_user(user);
    }
    let bank = std::fs::read_to_string(house.path("bank.toml")).unwrap();
    house.write("settled.toml", format!("{bank}[daemon]\nrun = 'never'\napprove_overrides = true\n"));
    house.set_clock(time);
    let daemon = house.serve();
    let clients = ["kari", "ola", "syd"].map(|name| daemon.with_token(&house.token(name)));
    (daemon, clients)
}

/// The words of a page, without its tags.
#[track_caller]
fn read(client: &Client, path: &str) -> String {
    let answer = client.get(path);
    let html = answer.text().replace("&#39;", "'");
    assert_eq!(answer.status, 200, "{path}: {html}");
    let texts = html.split('<').filter_map(|part| Some(part.split_once('>')?.1));
    Vec::from_iter(texts.flat_map(str::split_whitespace)).join(" ")
}

/// Sends a form, and returns its outcome as the audit log has it.
#[track_caller]
fn act(house: &House, client: &Client, path: &str) -> String {
    assert_eq!(client.form(path, &[]).status, 303, "{path}");
    house.sql("select outcome, detail from actions order by action_id desc limit 1").remove(0)
}

fn approve(house: &House, client: &Client) -> String {
    let id = house.sql("select max(proposal_id) from proposals").remove(0);
    act(house, client, &format!("/accept?id={id}"))
}

/// BERG loses 10,000 on August and gains 3,000 on September. DINA, which is SYD's too, loses 8,000 on October.
fn a_figure_leads_to_its_entries_before_and_after_the_sign_off(house: House) {
    let house = with_a_day_to_sign_off(house);
    house.import("account,member,market,currency", "DINA,SYD,commodities,NOK");
    let october = cross("T3", "2019-06-03", "FPSA OCT19", "8", "60").replace("BERG", "DINA");
    house.import(TRADES, &(cross("T2", "2019-06-03", "FPSA SEP19", "3", "60") + &october));
    house.import(CLOSES, "2019-06-03,FPSA SEP19,59\n2019-06-03,FPSA OCT19,61");
    house.ok("run --date 2019-06-03");
    let (_daemon, [kari, _, syd]) = served(&house, "2019-06-04 08:00");
    let leads_down = |figure: &str| {
        let top = format!("/payments/breakdown?{figure}");
        assert_says(&read(&syd, &top), "DINA NOK -8,000.00 BERG NOK -7,000.00 Total NOK -15,000.00");
        let account = read(&syd, &format!("{top}&account=BERG"));
        assert_says(&account, "FPSA AUG19 NOK -10,000.00 FPSA SEP19 NOK 3,000.00 Total NOK -7,000.00");
        let series = read(&syd, &format!("{top}&account=BERG&series=FPSA+SEP19"));
        assert_says(&series, "Mark to market 2019-06-03 3,000.00 Total 3,000.00");
        assert_eq!(syd.get(&format!("{top}&account=ANNA")).status, 404);
    };

    let page = read(&kari, "/payments");
    assert_says(&page, "NOK Not signed off 15,000.00 15,000.00");
    assert_says(&page, "SYD owes the house NOK 15,000.00");
    assert!(!read(&syd, "/payments").contains("NORD"));
    leads_down("cash=unsigned&date=2019-06-04&member=SYD&currency=NOK");

    house.ok("sign-off --date 2019-06-03");
    let page = read(&kari, "/payments");
    assert_says(&page, "The house pays NORD NOK 15,000.00 Issued");
    assert!(!page.contains("Not signed off"), "{page}");
    let own = read(&syd, "/payments");
    assert_says(&own, "SYD pays the house NOK 15,000.00");
    assert!(!own.contains("NORD"), "{own}");
    assert_eq!(syd.get("/payments/breakdown?instruction=1").status, 404);
    leads_down("instruction=2");

    // SYD has not paid by nine, and that shows on every day's page.
    house.set_clock("2019-06-04 09:30");
    house.wait_for("select status from instructions where member = 'SYD'", &["overdue"]);
    assert_says(&read(&kari, "/payments?date=2019-06-07"), "Overdue 2019-06-04 SYD pays the house NOK 15,000.00");
}

fn money_counts_as_paid_only_with_a_second_operator(house: House) {
    let house = with_a_day_to_pay(house);
    let short = entry("A", DAY, 9_000, &reference_of(&house, "SYD"));
    receive(&house, &notification("N1", &[short, entry("B", DAY, 1_000, "NOTPROVIDED"), entry("C", DAY, -50, "FEE")]));
    let (_daemon, [kari, ola, syd]) = served(&house, "2019-06-04 08:00");
    let evidence = "(NOK 10,000.00 from SYD on 2019-06-04) Quotes its reference; short by 1,000.00";
    assert_says(&read(&kari, "/payments"), evidence);
    assert_says(&read(&kari, "/payments/entry?id=1"), evidence);
    assert!(!read(&syd, "/payments").contains("9,000"));

    let asked = "/payments/match?id=1&to=instruction&names=2";
    assert_says(&act(&house, &kari, &format!("{asked}&reason=close")), "would add up to 9,000.00");
    assert_says(&act(&house, &kari, &format!("{asked}&with=2")), "give a reason");
    assert_says(&act(&house, &kari, &format!("{asked}&with=2&reason=two+parts")), "waits for another operator");
    assert_says(&read(&ola, "/payments/entry?id=2"), "match of bank entries 1 and 2 to instruction 2");
    assert_says(&approve(&house, &kari), "needs another operator");
    assert_eq!(statuses(&house), ["NORD issued", "SYD issued"]);
    approve(&house, &ola);
    assert_eq!(statuses(&house), ["NORD issued", "SYD settled"]);
    assert_eq!(house.sql("select distinct taken_by from bank_match_log"), ["kari, approved by ola"]);

    act(&house, &kari, "/payments/set-aside?id=3&reason=The+monthly+fee");
    let aside = "select bank_entry_id, set_aside_reason from bank_entries where set_aside_reason is not null";
    assert_eq!(house.sql(aside), ["3 The monthly fee"]);
    assert_says(&read(&ola, "/payments/bank"), "Set aside The monthly fee");
    assert_says(&read(&ola, "/payments/entry?id=3"), "The monthly fee By kari");
    act(&house, &kari, "/payments/unmatch?id=3&reason=Mistaken");
    assert!(house.sql(aside).is_empty());

    // Unmatching a return would have the payment count as made again, so that waits too.
    let nord = reference_of(&house, "NORD");
    let returned = entry("E", DAY, 10_000, &nord).replace("<Sts>", "<RvslInd>true</RvslInd><Sts>");
    receive(&house, &notification("N2", &[entry("D", DAY, -10_000, &nord), returned]));
    assert_says(&act(&house, &kari, "/payments/unmatch?id=5&reason=Unrelated"), "waits for another operator");
    assert_eq!(statuses(&house), ["NORD rejected", "SYD settled"]);

    assert_says(&read(&kari, "/payments/entry?id=5"), "Send instruction 1 again");
    assert_says(&act(&house, &kari, "/payments/resend?id=2&reason=Again"), "it would be paid twice");
    assert_says(&act(&house, &kari, "/payments/resend?id=1&reason=Mended"), "has the new reference");
    assert_eq!(statuses(&house), ["NORD issued", "SYD settled"]);
    house.ok("verify");
}

#[test]
fn a_bank_file_is_downloaded_on_the_record_and_a_defaulters_cash_is_shown_apart() {
    let house = with_a_day_to_pay(House::on_sqlite());
    house.ok("--config bank.toml pay --output out");
    house.ok("--config bank.toml fund declare SYD --date 2019-06-04 --reason Insolvent");
    house.import(CLOSES, "2019-06-04,FPSA AUG19,61.5");
    house.ok("run --date 2019-06-04");
    house.ok("sign-off --date 2019-06-04");
    let (_daemon, [kari, ..]) = served(&house, "2019-06-05 08:00");

    assert_says(&read(&kari, "/payments/bank"), "Never send it to the bank");
    assert_eq!(kari.form("/payments/file?id=1", &[]).text().trim(), house.ok("bank file 1").trim());
    assert_eq!(house.sql("select author from actions where action = 'download bank file'"), ["kari"]);

    assert_says(&read(&kari, "/payments?date=2019-06-04"), "2019-06-05 SYD SYD owes the house NOK 5,000.00");
    let withheld = "/payments/breakdown?cash=withheld&date=2019-06-05&member=SYD&currency=NOK";
    assert_says(&read(&kari, withheld), "BERG NOK -5,000.00 Total NOK -5,000.00");
}

#[test]
fn a_credit_that_may_repeat_a_deposit_by_hand_is_matched_only_as_other_money() {
    let house = with_a_day_to_pay(House::on_sqlite());
    house.import("asset,currency,haircut,concentration_limit", "NOK,NOK,0,100");
    house.import("time,margin_account,asset,quantity", "2019-06-04T08:00,ANNA,NOK,1000000");
    house.exits(3, "--config bank.toml call issue ANNA --amount 1000 --reason risk --at 2019-06-04T10:00");
    let deposit = |amount: i64, reference: &str| {
        let row = format!("2019-06-04T10:10,ANNA,NOK,{amount},{reference}");
        house.import("time,margin_account,asset,movement,reference", &row);
    };
    deposit(7, "A1");
    deposit(500, "W1");
    let reference = house.sql("select reference from margin_calls").remove(0);
    let both = "the deposit W1 of NOK 500, the deposit A1 of NOK 7";
    assert_says(&receive(&house, &notification("N1", &[entry("A", DAY, 500, &reference)])), both);

    let (_daemon, [kari, ola, _]) = served(&house, "2019-06-04 10:30");
    let page = read(&kari, "/payments/entry?id=1");
    assert_says(&page, "The deposit W1 of NOK 500");
    assert_says(&page, "This is other money");
    let asked = "/payments/match?id=1&to=call&names=1&reason=Phoned";
    assert_says(&act(&house, &kari, asked), "may be the same money");
    let ticked = format!("{asked}&other_money=yes");
    assert_says(&act(&house, &kari, &ticked), "waits for another operator");
    assert_says(&read(&ola, "/proposal?id=1"), &format!("other money than what was entered by hand: {both}"));

    deposit(9, "W2");
    assert_says(&approve(&house, &ola), "the deposit W2 of NOK 9");
    assert_eq!(house.sql("select status from bank_entries"), ["unmatched"]);
    act(&house, &kari, &ticked);
    approve(&house, &ola);
    assert_eq!(house.sql("select status from bank_entries"), ["matched"]);
}

#[test]
fn a_sign_off_after_the_deadline_warns_that_its_collections_are_overdue() {
    let house = with_a_day_to_sign_off(House::on_sqlite());
    let warning = "1 collection was due at 09:00 on 2019-06-04, and will be overdue as soon as this is signed off.";
    assert_says(&house.ok("--config bank.toml sign-off --dry-run"), warning);
    let (_daemon, [kari, ..]) = served(&house, "2019-06-04 08:59");
    let warnings = || kari.get("/api/v1/sign-off").json()["warnings"].to_string();
    assert_eq!(warnings(), "[]");
    house.set_clock("2019-06-04 10:45");
    wait_until("the API warns", || warnings().contains(warning));
    wait_until("the page warns", || read(&kari, "/sign-off").contains(warning));
}
