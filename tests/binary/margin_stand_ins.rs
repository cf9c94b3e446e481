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

#[test]
fn a_periods_overdue_share_stays_margined_until_its_fixings_come() {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", "ANNA,A,commodities,EUR\nBERG,B,commodities,EUR");
    house.import(TRADES, &cross("T1", "2025-02-28", "NSPB W10-25", "1000", "50"));
    house.import(CLOSES, "2025-02-28,NSPB W10-25,50");
    house.import(FIXINGS, "NSPB,2025-03-03,50");
    house.ok("run --date 2025-03-10");
    // 168 hours × 1,000 × 25% of 50 is 300,000 a day. On Friday the weekend's fixings are not yet due.
    assert_margin(&house, "2025-03-03", "2100000", "complete");
    assert_margin(&house, "2025-03-04", "2100000", "incomplete");
    assert_margin(&house, "2025-03-07", "1200000", "incomplete");
    for command in ["run --date 2025-03-10", "intraday --at 2025-03-10T19:00"] {
        assert_margin(&house, "2025-03-10", "1800000", "incomplete");
        house.command(command).output().unwrap();
    }
    assert_margin(&house, "2025-03-10", "1800000", "incomplete");

    house.import(FIXINGS, &(4..=8).map(|day| format!("NSPB,2025-03-0{day},50\n")).collect::<String>());
    house.ok("run --date 2025-03-11");
    assert_margin(&house, "2025-03-11", "300000", "incomplete");
    house.import(FIXINGS, "NSPB,2025-03-09,50");
    house.ok("run --date 2025-03-12");
    assert_margin(&house, "2025-03-12", "0", "complete");
}

#[test]
fn an_asian_option_that_expired_on_stand_ins_keeps_its_writer_margined() {
    let house = House::on_sqlite();
    house.import("account,member,market,currency", "ANNA,A,freight,USD\nBERG,B,freight,USD");
    house.import(TRADES, &cross("T1", "2025-02-27", "CS4TC FEB25 AC20000", "10", "100"));
    house.import(CLOSES, "2025-02-27,CS4TC FEB25,20000\n2025-02-27,CS4TC FEB25 AC20000,100");
    house.import(FIXINGS, "CS4TC,2025-02-03,20000\nEUR/USD,2025-02-27,1");
    house.ok("run --date 2025-03-04");
    // 19 of 20 index days × 20% of 20,000 × 10 lots. The buyer was paid nothing, and so has nothing to pay back.
    let writer = "margin_account = 'BERG' and business_date = '2025-03-04'";
    assert_says(&house.sql(&format!("select initial_margin from margins where {writer}")).concat(), "38000");
    assert_margin(&house, "2025-03-04", "0", "incomplete");
}
