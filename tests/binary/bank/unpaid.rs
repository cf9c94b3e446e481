//! What instructions show of a defaulter's balance.

use super::*;

/// A house that has signed off a day on which SYD loses NOK 10,000 to NORD. A krona is a krone.
fn with_a_fund() -> House {
    let house = with_a_day_to_sign_off(House::on_sqlite());
    house.import(FIXINGS, "EUR/NOK,2019-05-31,10\nEUR/SEK,2019-05-31,10\nEUR/USD,2019-05-31,1");
    house.write("fund.toml", "[fund]\nrules = 'nasdaq-2023'");
    house.ok("--config fund.toml fund stress");
    house.ok("--config fund.toml fund contributions --notify");
    house.ok("sign-off --date 2019-06-03");
    house
}

fn waterfall(house: &House, member: &str) -> String {
    house.ok(&format!("--config fund.toml fund waterfall --member {member} --date 2019-06-05"))
}

#[test]
fn dates_decide_in_a_house_that_follows_no_bank() {
    let house = with_a_fund();
    let declare = |rows| house.import("member,declared_on,unpaid_from,reason", rows);
    declare("SYD,2019-06-05,,Insolvent");
    assert_says(&waterfall(&house, "SYD"), "unpaid 0.00");
    declare("SYD,2019-06-05,2019-06-04,Did not pay\nNORD,2019-06-05,2019-06-04,Insolvent");
    assert_says(&waterfall(&house, "SYD"), "unpaid 10,000.00");
    let nord = waterfall(&house, "NORD");
    assert_says(&nord, "unpaid -10,000.00");
    assert_says(&nord, "is taken as not made, and is set off");
}

#[test]
fn the_bank_decides_in_a_house_that_follows_it() {
    let house = with_a_fund();
    house.ok("--config bank.toml pay --output out");
    let nord = waterfall(&house, "NORD");
    assert_says(&nord, "unpaid 0.00");
    assert_says(&nord, "it is taken as made, and is not set off");
    assert_says(&waterfall(&house, "SYD"), "unpaid 10,000.00");

    let reference = reference_of(&house, "SYD");
    receive(&house, &notification("N1", &[entry("B1", "2019-06-05", 10_000, &reference)]));
    assert_says(&waterfall(&house, "SYD"), "unpaid 0.00");
}
