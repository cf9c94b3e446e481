//! Collateral that ages or moves, imported requirements on later days, and a limit that two members share.

use crate::harness::daemon::wait_until;
use crate::harness::*;
use crate::margin::{COLLATERAL, MARGINS, RULES};

on_both_databases!(
    movements_add_to_the_balance_before_them_in_any_order_of_arrival,
    a_withdrawal_needs_the_holding_and_a_deficit_needs_consent,
    the_daemon_sees_a_deposit_meet_a_call,
);

const MOVEMENTS: &str = "time,margin_account,asset,movement,reference,status,deficit";
const BOND: &str = "DK0007770010";

/// No account has a position. A euro is NOK 10 and USD 1.25 on Monday 3 June 2019, and ANNA has NOK 1,000.
fn without_positions(house: House) -> House {
    let house = house.with_accounts();
    house.import(FIXINGS, "EUR/NOK,2019-06-03,10\nEUR/USD,2019-06-03,1.25");
    house.import(RULES, &format!("NOK,NOK,0,100\nUSD,USD,0,100\n{BOND},NOK,0,100"));
    house.import(COLLATERAL, "2019-06-03T08:00,ANNA,NOK,1000");
    house
}

/// ANNA's currency, requirement, collateral and valuation at a time in June 2019.
fn figures(house: &House, time: &str) -> String {
    let output = house.command(&format!("intraday --at 2019-06-{time} --format csv")).output().unwrap();
    let text = String::from_utf8(output.stdout).unwrap();
    let cells: Vec<_> = text.lines().find(|line| line.starts_with("ANNA")).unwrap().split(',').collect();
    [cells[1], cells[2], cells[3], cells[7]].join(" ")
}

#[test]
fn a_bond_counts_as_nothing_from_the_day_that_it_matures() {
    let house = without_positions(House::on_sqlite());
    house.import("isin,currency,coupon,coupons_per_year,maturity", &format!("{BOND},NOK,0,1,2019-06-05"));
    house.import(FIXINGS, &format!("{BOND},2019-06-03,99"));
    house.import(COLLATERAL, &format!("2019-06-03T08:00,ANNA,{BOND},100"));
    assert_eq!(figures(&house, "04T23:59"), "NOK 0.00 1099.00 complete");
    assert_eq!(figures(&house, "05T00:00"), "NOK 0.00 1000.00 incomplete");
    assert_says(&house.sql("select message from alerts").concat(), "it matured on 2019-06-05");
}

#[test]
fn a_price_or_rate_is_old_on_the_sixth_bank_day_and_then_cancels_no_call() {
    let house = without_positions(House::on_sqlite());
    house.import(FIXINGS, &format!("{BOND},2019-06-03,99"));
    house.import(COLLATERAL, &format!("2019-06-03T08:00,ANNA,{BOND},100\n2019-06-03T08:00,ANNA,USD,10"));
    // 1,000 in cash, 99 for the bond and 80 for the dollars.
    assert_eq!(figures(&house, "10T12:00"), "NOK 0.00 1179.00 complete");
    assert_eq!(figures(&house, "11T08:00"), "NOK 0.00 1179.00 incomplete");
    assert_eq!(house.standing_alerts(), [BOND, "EUR/NOK", "EUR/USD"].map(|old| format!("margin_incomplete {old}")));

    house.import(MARGINS, "2019-06-11T09:00,ANNA,-20000000\n2019-06-11T09:10,ANNA,-1100");
    house.exits(3, "intraday --at 2019-06-11T09:00");
    house.exits(3, "call recalculate ANNA --at 2019-06-11T09:15");
    house.import(FIXINGS, &format!("{BOND},2019-06-10,99\nEUR/NOK,2019-06-10,10\nEUR/USD,2019-06-10,1.25"));
    house.ok("call recalculate ANNA --at 2019-06-11T09:20");
}

#[test]
fn an_imported_requirement_outlasts_midnight_in_its_own_currency() {
    let house = without_positions(House::on_sqlite());
    house.import(MARGINS, "2019-06-03T23:00,ANNA,-20000000\n2019-06-03T23:30,ANNA,-800");
    house.exits(3, "intraday --at 2019-06-03T23:00");
    // What was last imported is covered, but nobody knows what today's requirement is.
    house.exits(3, "call recalculate ANNA --at 2019-06-04T00:05");
    assert_eq!(figures(&house, "04T00:06"), "NOK -800.00 1000.00 incomplete");
    house.import(MARGINS, "2019-06-04T00:10,ANNA,-800");
    house.ok("call recalculate ANNA --at 2019-06-04T00:10");

    // A dollar is NOK 8.
    house.import("account,member,market,currency,from", "ANNA,NORD,commodities,USD,2019-06-05");
    assert_eq!(figures(&house, "05T09:00"), "USD -100.00 125.00 incomplete");
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-05T09:00"), "NOK -800 was imported for 2019-06-04");
    house.import(MARGINS, "2019-06-05T10:00,ANNA,0");
    assert_eq!(figures(&house, "06T09:00"), "USD 0.00 125.00 complete");
}

fn movements_add_to_the_balance_before_them_in_any_order_of_arrival(house: House) {
    let house = without_positions(house);
    house.ok("collateral deposit anna nok 200 --at 2019-06-03T09:00 --reference W1");
    house.ok("collateral deposit ANNA NOK 200 --reference W1");
    house.import(MOVEMENTS, "2019-06-03T09:00,ANNA,NOK,200,W1\n2019-06-03T11:00,ANNA,NOK,-50,W2");
    house.ok("collateral deposit ANNA NOK 7 --at 2019-06-03T09:30 --dry-run");
    assert_eq!(figures(&house, "03T12:00"), "NOK 0.00 1150.00 complete");
    assert_says(&house.ok("explain --margin ANNA --at 2019-06-03T12:00"), "NOK -50 at 2019-06-03 11:00: W2");

    // A balance that comes late includes the deposit before it, and not the withdrawal after it.
    house.import(COLLATERAL, "2019-06-03T10:00,ANNA,NOK,1300");
    assert_says(&house.import(MOVEMENTS, "2019-06-03T10:00,ANNA,NOK,100,W3"), "is taken to include W3");
    assert_eq!(figures(&house, "03T09:59"), "NOK 0.00 1200.00 complete");
    assert_eq!(figures(&house, "03T12:01"), "NOK 0.00 1250.00 complete");

    assert_says(&house.refuses(MOVEMENTS, "2019-06-03T11:00,ANNA,NOK,-60,W2"), "W2 is a movement of -50");
    house.import(MOVEMENTS, "2019-06-03T11:00,ANNA,NOK,-60,W2,amend");
    assert_eq!(figures(&house, "03T12:02"), "NOK 0.00 1240.00 complete");
    assert_says(&house.import(COLLATERAL, "2019-06-03T10:30,ANNA,NOK,10"), "exceed ANNA's NOK by 50");
    assert_eq!(figures(&house, "03T12:03"), "NOK 0.00 0.00 incomplete");
    house.import(MOVEMENTS, ",ANNA,NOK,,W2,cancel");
    assert_says(&house.refuses(MOVEMENTS, "2019-06-03T11:00,ANNA,NOK,-5,W2"), "W2 has been cancelled");
    assert_eq!(house.sql("select reference, movement from collateral_movements order by 1"), ["W1 200", "W3 100"]);
    house.ok("verify");
}

fn a_withdrawal_needs_the_holding_and_a_deficit_needs_consent(house: House) {
    let house = without_positions(house);
    house.import(MARGINS, "2019-06-03T10:00,ANNA,-600");
    let withdraw = |status, rest: &str| house.exits(status, &format!("collateral withdraw ANNA NOK {rest}"));
    assert_says(&withdraw(1, "1001 --at 2019-06-03T11:00 --accept-deficit"), "1 more NOK than ANNA holds");
    withdraw(0, "400 --at 2019-06-03T11:00");
    assert_says(&withdraw(1, "25 --at 2019-06-03T12:00"), "leaves ANNA with a deficit of NOK 25.00");
    // Dating it back to before the requirement, or before the other withdrawal, gains nothing.
    assert_says(&withdraw(1, "25 --at 2019-06-03T09:00"), "leaves ANNA with a deficit of NOK 25.00");
    assert_says(&withdraw(1, "700 --at 2019-06-03T09:00 --accept-deficit"), "100 more NOK than ANNA holds");
    assert_says(&house.refuses(MOVEMENTS, "2019-06-03T12:00,ANNA,NOK,-25,W1"), "a deficit of NOK 25.00");
    assert_says(&withdraw(0, "25 --at 2019-06-03T12:00 --accept-deficit"), "a deficit of NOK 25.00");
    assert_eq!(figures(&house, "03T12:00"), "NOK -600.00 575.00 complete");

    // Tomorrow's requirement is not known, so there may be a deficit although the figures show none.
    house.ok("collateral deposit ANNA NOK 500 --at 2019-06-03T13:00");
    assert_says(&withdraw(1, "1 --at 2019-06-04T09:00"), "may leave ANNA with a deficit");
}

fn the_daemon_sees_a_deposit_meet_a_call(house: House) {
    let house = without_positions(house);
    house.import(MARGINS, "2019-06-03T10:00,ANNA,-20001000");
    house.import(MOVEMENTS, "2019-06-03T10:20,ANNA,NOK,5000000,W1");
    house.write("settled.toml", "");
    house.set_clock("2019-06-03 10:00");
    let _daemon = house.serve();
    house.wait_for("select amount, status from margin_calls", &["20000000.00 open"]);
    house.set_clock("2019-06-03 10:20");
    let collateral = "select collateral from margins where margin_account = 'ANNA' order by time desc limit 1";
    house.wait_for(collateral, &["5001000.00"]);
    house.import(MOVEMENTS, "2019-06-03T10:15,ANNA,NOK,15000000,W2");
    house.wait_for("select status from margin_calls", &["met"]);
}

#[test]
fn on_the_page_a_withdrawal_into_deficit_is_confirmed_and_then_approved() {
    let house = without_positions(House::on_sqlite());
    house.import(MARGINS, "2019-06-03T09:00,ANNA,-600");
    house.add_user("kari --role operator");
    house.add_user("ola --role operator");
    house.write("settled.toml", "[daemon]\napprove_overrides = true");
    house.set_clock("2019-06-03 10:00");
    let daemon = house.serve();
    let kari = daemon.logged_in("kari");
    let enter = |verb, amount, reference| {
        let fields =
            [("account", "ANNA"), ("verb", verb), ("asset", "NOK"), ("amount", amount), ("reference", reference)];
        kari.form("/collateral", &fields)
    };
    let stored = || house.sql("select movement from collateral_movements order by reference");
    enter("deposit", "100", "W1");
    enter("deposit", "100", "W1");
    assert_says(&kari.get("/margin?account=ANNA").text(), "Move collateral");

    let preview = enter("withdraw", "623", "W2");
    let page = kari.get(preview.header("location").unwrap()).text();
    assert_says(&page, "a deficit of NOK 123.00");
    assert_says(&page, "a deficit of up to NOK 130.");
    let waiting = || house.sql("select max(proposal_id) from proposals").remove(0);
    kari.form("/accept", &[("id", &waiting())]);
    kari.form("/accept", &[("id", &waiting())]);
    assert_eq!(stored(), ["100"]);
    daemon.logged_in("ola").form("/accept", &[("id", &waiting())]);
    assert_eq!(stored(), ["100", "-623"]);
}

#[test]
fn members_in_one_participant_see_nothing_of_each_other() {
    let house = without_positions(House::on_sqlite());
    // EUR 1,234,500 and EUR 80 together use 82.3% of the limit, which is a warning.
    house.import(MARGINS, "2019-06-03T09:00,ANNA,-12346000\n2019-06-03T09:00,CLEO,-100");
    house.add_user("syd --role member --member SYD");
    house.add_user("staff --role viewer");
    house.write("settled.toml", "[participant.JOINT]\nmargin_accounts = ['anna', 'CLEO']");
    house.set_clock("2019-06-03 10:00");
    let daemon = house.serve();
    wait_until("the figures are stored", || !house.sql("select 1 from margins").is_empty());
    let member = daemon.logged_in("syd");
    let staff = daemon.logged_in("staff");
    for (path, told) in [
        ("/explain/margin?account=CLEO", "1,234,580"),
        ("/margin?account=CLEO", "82%"),
        ("/api/v1/margins?account=CLEO", "\"82.3\""),
    ] {
        assert_says(&staff.get(path).text(), told);
        let seen = member.get(path).text();
        assert_says(&seen, if path.starts_with("/margin") { ">100.00<" } else { "-100.00" });
        for hidden in [told, "ANNA", "NORD", "JOINT", "warning"] {
            assert!(!seen.contains(hidden), "{path} tells of {hidden}: {seen}");
        }
    }
    assert_eq!(member.get("/api/v1/alerts").status, 403);
}
