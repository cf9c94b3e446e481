//! A whole day on the operations page, in a real browser. All is made up.
//!
//! The operators are kari and ola, and an override needs them both. ANNA, of the member NORD, is long 5,000 tonnes of
//! FPSA AUG19 against BERG, of SYD. The price is in kroner a kilo, so each krone moves NOK 5 million. Monday 3 June 2019
//! closed at 60 and is signed off. At a risk interval of 20%, ANNA's NOK 60 million of collateral is just enough.

use crate::bank::{entry, notification, receive, reference_of, statuses, with_members};
use crate::harness::browser::Browser;
use crate::harness::daemon::Daemon;
use crate::harness::*;
use crate::margin::{COLLATERAL, RISK, RULES};

#[test]
#[ignore = "starts Chromium"]
fn two_operators_and_a_member_work_a_whole_day() {
    let house = house_on_tuesday_morning();
    let daemon = house.serve();
    let browser = Browser::start();

    kari_begins_the_day(&daemon, &browser);
    a_call_appears_without_a_reload(&house, &browser);
    its_deposit_is_typed_wrongly_and_then_rightly(&house, &browser);

    house.set_clock("2019-06-04 19:00");
    an_upload_is_refused_and_then_confirmed(&house, &browser);
    a_wrong_close_is_previewed_and_run(&house, &browser);
    the_failed_check_leads_to_an_override(&browser);
    ola_approves_the_override(&browser);
    the_day_is_run_again(&house, &browser);
    the_day_is_signed_off(&house, &browser);

    house.set_clock("2019-06-05 08:00");
    a_payment_is_late(&house, &browser);
    the_late_payment_is_matched_by_hand(&house, &browser);
    a_search_finds_a_trade_and_an_instruction(&house, &browser);
    the_member_follows_a_link_to_its_statement(&house, &daemon, &browser);
    the_member_finds_nothing_of_anothers(&house, &daemon, &browser);

    the_audit_log_has_the_whole_day(&house);
    house.ok("--config bank.toml verify");
}

fn house_on_tuesday_morning() -> House {
    let house = House::on_sqlite();
    with_members(&house);
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "5000", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,60");
    house.import(FIXINGS, "EUR/NOK,2019-05-31,10");
    house.import(RISK, "2019-06-03,FPSA,20,30,50");
    house.import(RULES, "NOK,NOK,0,100");
    house.import(COLLATERAL, "2019-06-03T08:00,ANNA,NOK,60000000\n2019-06-03T08:00,BERG,NOK,200000000");
    house.ok("run --date 2019-06-03");
    house.ok("sign-off --date 2019-06-03");

    for user in ["kari --role operator", "ola --role operator", "nord --role member --member NORD"] {
        house.add_user(user);
    }
    let bank = std::fs::read_to_string(house.path("bank.toml")).unwrap();
    house.write("settled.toml", format!("{bank}[daemon]\nrun = 'never'\napprove_overrides = true\n"));
    house.set_clock("2019-06-04 10:00");
    house
}

/// Each member's bank account is new, and is vouched for by itself.
fn kari_begins_the_day(daemon: &Daemon, browser: &Browser) {
    browser.open(&format!("http://{}/", daemon.address));
    browser.log_in("kari");
    browser.sees("Needs a person: 2 alerts.");
    browser.click("Acknowledge");
    browser.sees("Needs a person: 1 alert.");
    browser.click("Acknowledge");
    browser.sees("All is well");
}

/// At 51 ANNA has lost 9 × 5 = 45 million, and 20% of 51 × 5 is 51 million more. Of those 96 million she has 60.
fn a_call_appears_without_a_reload(house: &House, browser: &Browser) {
    // A reload would lose this mark.
    browser.script("window.mark = 1");
    house.import(QUOTES, "2019-06-04T10:00,FPSA AUG19,,,51");
    browser.sees("Call 1 on ANNA NORD NOK 36,000,000.00");
    // The quote is all that the run needs, but the morning is no time for it.
    browser.sees("1 of 1 have come");
    browser.sees("Needs a person: 1 open call.");
    assert_eq!(browser.script("return window.mark"), 1);

    browser.click("Acknowledge");
    browser.sees("acknowledged by kari");
}

fn its_deposit_is_typed_wrongly_and_then_rightly(house: &House, browser: &Browser) {
    browser.click("Call 1 on ANNA");
    browser.sees("Still lacking NOK 36,000,000.00");
    browser.fill("amount", "36,000");
    browser.fill("reference", "Wire 4471");
    browser.click("Enter the deposit");
    browser.sees("36,000 can be read in two ways");
    browser.sees_in_field("amount", "36,000");
    browser.sees_in_field("reference", "Wire 4471");
    assert!(house.sql("select 1 from collateral_movements").is_empty());

    browser.fill("amount", "NOK 36 000 000,00");
    browser.click("Enter the deposit");
    browser.sees("State Met");
    browser.sees("Wire 4471");
}

/// ANNA has bought 100 tonnes more, at 51.
fn an_upload_is_refused_and_then_confirmed(house: &House, browser: &Browser) {
    let upload = |sellers_price: &str| {
        let rows =
            format!("T2,2019-06-04,ANNA,FPSA AUG19,buy,100,51\nT2,2019-06-04,BERG,FPSA AUG19,sell,100,{sellers_price}");
        browser.fill("file", house.path(&house.file(TRADES, &rows)).to_str().unwrap());
        browser.click("Check");
    };
    browser.click("Inputs");
    browser.sees("Nothing is stored until you confirm");
    upload("51.005");
    browser.sees("line 3, price: 51.005 is not a multiple of FPSA's tick");
    upload("51");
    browser.sees("nothing is stored yet: trades, 2 new");
    assert_eq!(house.sql("select count(*) from trades"), ["2"]);
    browser.click("Import");
    browser.sees("is imported: trades, 2 new");
}

/// The provider sends 25 for 52. By that ANNA loses 35 × 5 = 175 million, and 26 × 0.1 = 2.6 million on the new trade.
/// With 20% of 25 × 5.1, which is 25.5 million, she needs 203.1 million. She has 96, and is called for the rest.
fn a_wrong_close_is_previewed_and_run(house: &House, browser: &Browser) {
    house.import(CLOSES, "2019-06-04,FPSA AUG19,25");
    browser.sees("Call 2 on ANNA NORD NOK 107,100,000.00");

    browser.click("Preview the run");
    browser.sees("1 check would fail");
    browser.sees("FPSA AUG19 60 25 -58.3%");
    browser.sees("NORD NOK 177,600,000.00");
    assert_eq!(house.sql("select count(*) from runs"), ["1"]);
    browser.click("Run");
    browser.sees("Run 2 settled 2019-06-04: 2 entries, with 0 corrections. It was not clean. 1 failed check.");
}

/// From 25 to 52 ANNA gets back 27 × 5.1 = 137.7 million.
fn the_failed_check_leads_to_an_override(browser: &Browser) {
    browser.click("Cure or waive them");
    browser.sees("2019-06-04 is not ready to sign off. 1 check has failed.");
    // The tolerance is one risk interval: 20% of 60.
    browser.sees("the close 25 (provider) is more than 12 from the previous close, 60");
    browser.click("Override the price");
    browser.sees_in_field("series", "FPSA AUG19");
    browser.fill("price", "52,00");
    browser.fill("reason", "The digits were swapped");
    browser.click("Override");
    browser.sees("Is this right?");
    browser.sees("ANNA NOK 137,700,000.00");
    browser.click("Import");
    browser.sees("waits for another operator's approval");

    browser.click("Review");
    browser.sees("Your decision Drop");
}

fn ola_approves_the_override(browser: &Browser) {
    browser.log_out();
    browser.log_in("ola");
    browser.sees("1 proposal to approve");
    browser.click("Review");
    browser.sees("FPSA AUG19 25 (provider) 52 (override)");
    browser.click("Approve");
    browser.sees("is imported: closing prices, 1 new");
}

/// ANNA's loss is now 177.6 − 137.7 = 39.9 million. With 20% of 52 × 5.1, which is 53.04 million, she needs 92.94 million
/// of her 96. So the second call's cause is gone.
fn the_day_is_run_again(house: &House, browser: &Browser) {
    browser.click("What they would post");
    browser.sees("ANNA FPSA AUG19 Mark to market NOK 137,700,000.00");
    browser.click("Preview the run that posts them");
    browser.sees("Of which corrections 2");
    browser.click("Run");
    browser.sees("Run 3 settled 2019-06-04 again: 2 entries, with 2 corrections.");
    browser.sees("No check failed");

    browser.click("Today");
    browser.click("Recalculate");
    browser.sees("Needs a person: a day to sign off.");
    assert_eq!(house.sql("select status from margin_calls order by call_id"), ["met", "cancelled"]);
}

fn the_day_is_signed_off(house: &House, browser: &Browser) {
    browser.click("Review and sign off");
    browser.sees("2019-06-04 is ready to sign off");
    browser.sees("2019-06-05 NORD NOK 39,900,000.00");
    browser.click("Sign off");
    browser.sees("2 instructions issued, 0 checks waived");
    let instructions = house.sql("select member, amount from instructions order by member");
    assert_eq!(instructions, ["NORD -39900000.00", "SYD 39900000.00"]);
}

/// The bank books the house's payment to SYD. NORD is to pay by nine, and does not.
fn a_payment_is_late(house: &House, browser: &Browser) {
    // A login does not last the night.
    browser.click("Today");
    browser.log_in("ola");
    let to_syd = entry("B1", "2019-06-05", -39_900_000, &reference_of(house, "SYD"));
    receive(house, &notification("N1", &[to_syd]));

    house.set_clock("2019-06-05 09:30");
    browser.sees("cash overdue");
    house.wait_for("select status from instructions where member = 'NORD'", &["overdue"]);
    browser.click("Payments");
    browser.sees("Overdue 2019-06-05 NORD pays the house NOK 39,900,000.00");
}

/// NORD pays 39 million under its reference, and the last 900,000 under none. No rule matches either part.
fn the_late_payment_is_matched_by_hand(house: &House, browser: &Browser) {
    let reference = reference_of(house, "NORD");
    let most = entry("B2", "2019-06-05", 39_000_000, &reference);
    let rest = entry("B3", "2019-06-05", 900_000, "NOTPROVIDED");
    receive(house, &notification("N2", &[most, rest]));
    browser.click("Payments");
    browser.sees("1 collection is overdue. 2 bank entries are unmatched.");
    browser.click("Entry 2");
    browser.sees("Quotes its reference; short by 900,000.00");
    browser.fill("names", &reference);
    browser.fill("with", "3");
    browser.fill("reason", "NORD confirmed it by phone");
    browser.click("Match");
    browser.sees("waits for another operator's approval");
    assert_eq!(statuses(house), ["NORD overdue", "SYD settled"]);

    browser.log_out();
    browser.log_in("kari");
    browser.click("Review");
    browser.click("Approve");
    browser.sees("Nothing is to be approved");
    browser.click("Payments");
    browser.sees("NORD pays the house NOK 39,900,000.00 Settled");
}

fn a_search_finds_a_trade_and_an_instruction(house: &House, browser: &Browser) {
    browser.search("T2");
    browser.sees("Trade T2");
    browser.sees("Account BERG Member SYD");
    browser.search(&reference_of(house, "NORD"));
    browser.sees("ola, approved by kari");
}

#[track_caller]
fn assert_says_nothing_of_syd(browser: &Browser) {
    let words = browser.words();
    // Only whole words count, as a reference may hold any letters.
    let is_named = words.split(|c: char| !c.is_alphanumeric()).any(|word| word == "SYD" || word == "BERG");
    assert!(!is_named, "{words}");
}

fn the_member_follows_a_link_to_its_statement(house: &House, daemon: &Daemon, browser: &Browser) {
    browser.log_out();
    browser.open(&format!("http://{}/member?name=NORD&date=2019-06-04", daemon.address));
    browser.log_in("nord");
    browser.sees("Statement of NORD for 2019-06-04");
    browser.sees("ANNA T2 FPSA AUG19 Buy 100 51");
    browser.sees("ANNA FPSA AUG19 Override 5,100 52");
    browser.sees("NORD pays the house NOK -39,900,000.00");
    assert_says_nothing_of_syd(browser);

    browser.click(&reference_of(house, "NORD"));
    browser.sees("NORD confirmed it by phone");
    assert_says_nothing_of_syd(browser);
}

fn the_member_finds_nothing_of_anothers(house: &House, daemon: &Daemon, browser: &Browser) {
    browser.click("Payments");
    browser.sees("NORD pays the house NOK 39,900,000.00 Settled");
    assert_says_nothing_of_syd(browser);
    browser.search("T2");
    browser.sees("Account ANNA Member NORD");
    assert_says_nothing_of_syd(browser);
    browser.search(&reference_of(house, "SYD"));
    browser.sees("Nothing is found");

    browser.open(&format!("http://{}/member?name=SYD&date=2019-06-04", daemon.address));
    browser.sees("Not Found");
    assert!(!browser.words().contains("39,900,000"));
}

fn the_audit_log_has_the_whole_day(house: &House) {
    let sql = "select author, action, outcome from actions where author in ('kari', 'ola', 'nord') order by action_id";
    let expected = [
        "kari log in done",
        "kari acknowledge done",
        "kari acknowledge done",
        "kari acknowledge call done",
        "kari move collateral done",
        "kari check file refused",
        "kari check file done",
        "kari import file done",
        "kari run done",
        "kari override price done",
        "kari import file done",
        "ola log in done",
        "ola approve done",
        "ola run done",
        "ola recalculate call done",
        "ola sign off done",
        "ola log in done",
        "ola match bank entry done",
        "kari log in done",
        "kari approve done",
        "nord log in done",
    ];
    assert_eq!(house.sql(sql), expected);
}
