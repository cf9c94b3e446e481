//! Debts stay in margin when the sign-off is late, and when the config is left out.
//!
//! BERG is short 10 lots of 1,000 kg, so each krone on the price costs it NOK 10,000, which ANNA gains.

use super::*;

on_both_databases!(
    a_debt_counts_until_it_comes_however_late_the_sign_off,
    a_catch_up_counts_each_days_net_debt_and_is_explained_alike_later,
    what_was_paid_before_the_first_sign_off_does_not_count,
    the_database_knows_that_the_house_follows_its_bank,
);

const FALLEN_DUE: &str = "that has fallen due";

/// A margin account's explanation at a time in June 2019. It must agree with any figures that are stored for then.
#[track_caller]
fn explained(house: &House, name: &str, time: &str) -> String {
    let said = house.ok(&format!("--config bank.toml explain --margin {name} --at 2019-06-{time}"));
    assert!(!said.contains("Stored then"), "{said}");
    said
}

/// A house whose first collection has come.
fn with_a_paid_day(house: House) -> House {
    let house = with_a_day_to_pay(house);
    receive(&house, &notification("N1", &[entry("B1", "2019-06-04", 10_000, &reference_of(&house, "SYD"))]));
    house
}

fn a_debt_counts_until_it_comes_however_late_the_sign_off(house: House) {
    let house = with_a_paid_day(house);
    house.import(CLOSES, "2019-06-04,FPSA AUG19,63");
    house.ok("--config bank.toml run --date 2019-06-04");
    let owing = "with -20,000.00 of cash not yet paid";
    assert_says(&explained(&house, "BERG", "04T23:00"), owing);
    assert_says(&explained(&house, "BERG", "05T08:00"), owing);
    assert!(!explained(&house, "ANNA", "05T08:00").contains("of cash not yet paid"));

    house.ok("--config bank.toml sign-off --date 2019-06-04");
    let instructed = explained(&house, "BERG", "05T08:00");
    assert_says(&instructed, owing);
    assert!(!instructed.contains(FALLEN_DUE), "{instructed}");
}

fn a_catch_up_counts_each_days_net_debt_and_is_explained_alike_later(house: House) {
    let house = with_a_paid_day(house);
    house.import(CLOSES, "2019-06-04,FPSA AUG19,63\n2019-06-05,FPSA AUG19,62.5\n2019-06-06,FPSA AUG19,62.5");
    house.ok("--config bank.toml run --date 2019-06-06");
    let check = || {
        assert_says(&explained(&house, "BERG", "05T18:30"), &format!("NOK -20,000.00 {FALLEN_DUE}"));
        assert_says(&explained(&house, "BERG", "06T18:30"), &format!("NOK -15,000.00 {FALLEN_DUE}"));
    };
    check();

    // The instruction is for the 7th, so the evening of the 6th rests on the entries still.
    house.ok("--config bank.toml sign-off --date 2019-06-06");
    check();
    let owing = "with -15,000.00 of cash not yet paid";
    assert_says(&explained(&house, "BERG", "06T23:00"), owing);
    assert_says(&explained(&house, "BERG", "07T08:00"), owing);
    house.ok("--config bank.toml run --date 2019-06-06");
    check();
    house.ok("--config bank.toml verify");
}

fn what_was_paid_before_the_first_sign_off_does_not_count(house: House) {
    house.write("bank.toml", "[bank]\nname = 'Test Clearing'\ntown = 'Oslo'\ncountry = 'NO'\naccounts.NOK = { iban = 'NO9799990000014', bic = 'TESTNOKK' }\n");
    house.import("account,member,market,currency", "ANNA,NORD,commodities,NOK\nBERG,SYD,commodities,NOK");
    house.import(TRADES, &cross("T1", "2019-06-03", "FPSA AUG19", "10", "60"));
    house.import(CLOSES, "2019-06-03,FPSA AUG19,61\n2019-06-04,FPSA AUG19,63");
    house.ok("--config bank.toml run --date 2019-06-04");
    let owing = "with -20,000.00 of cash not yet paid";
    assert_says(&explained(&house, "BERG", "04T18:30"), owing);
    assert_says(&explained(&house, "BERG", "05T08:00"), owing);

    house.ok("--config bank.toml sign-off --date 2019-06-04 --from 2019-06-04");
    assert_says(&explained(&house, "BERG", "05T08:00"), owing);
}

fn the_database_knows_that_the_house_follows_its_bank(house: House) {
    let house = with_a_day_to_pay(house);
    house.write("statement", notification("N1", &[entry("B1", "2019-06-04", 7, "OTHER")]));
    house.ok("import statement");
    let explain = "explain --margin BERG --at 2019-06-04T12:00";
    assert!(!house.ok(explain).contains("of cash not yet paid"));

    house.ok("--config bank.toml pay --output out");
    let owing = "with -10,000.00 of cash not yet paid";
    assert_says(&house.ok(explain), owing);
    house.import(CLOSES, "2019-06-04,FPSA AUG19,61");
    house.ok("run --date 2019-06-04");
    assert_says(&explained(&house, "BERG", "04T18:30"), owing);
}
