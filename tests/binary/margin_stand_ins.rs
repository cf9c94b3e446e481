//! Margin while an exchange rate or a fixing has not come. All prices are made up.

use crate::harness::*;

/// ANNA's initial margin and valuation at the latest time of a day.
fn margin_on(house: &House, day: &str) -> String {
    let own = format!("margin_account = 'ANNA' and business_date = '{day}'");
    house.sql(&format!("select initial_margin, valuation from margins where {own} order by time desc limit 1")).concat()
}

fn assert_margin(house: &House, day: &str, amount: &str, valuation: &str) {
    let margin = margin_on(house, day);
    let (stored, said) = margin.split_once(' ').unwrap();
    assert_eq!((stored.trim_end_matches(".00"), said), (amount, valuation), "{day}");
}

#[test]
fn a_debt_with_no_exchange_rate_counts_at_a_cautious_one() {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", "ANNA,A,freight,NOK\nBERG,B,freight,NOK");
    house.import(TRADES, &cross("T1", "2025-03-03", "CS4TC JUN25", "1000", "20000"));
    house.import(CLOSES, "2025-03-03,CS4TC JUN25,20000");
    house.ok("run --date 2025-03-03");
    // USD 4 million at EUR 1 a dollar and EUR 0.1 a krone, raised by half.
    assert_margin(&house, "2025-03-03", "60000000", "incomplete");

    // A rate that is known takes the place of its currency's rough value.
    house.import(FIXINGS, "EUR/NOK,2025-03-03,12");
    house.ok("run --date 2025-03-03");
    assert_margin(&house, "2025-03-03", "72000000", "incomplete");
}
