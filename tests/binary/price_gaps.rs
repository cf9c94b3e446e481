//! The alerts and checks that name a lone quote, or a quote that a curve goes without. The figures are made up.

use crate::harness::*;

fn open_alert(house: &House, kind: &str) -> String {
    house.sql(&format!("select message from alerts where kind = '{kind}' and status <> 'cleared'")).concat()
}

fn missing_input(house: &House, day: &str) -> String {
    let checks = house.ok("report checks --format csv");
    let of_day = checks.lines().filter(|line| line.starts_with(day) && line.contains("missing_input"));
    of_day.filter(|line| line.contains("failed")).collect()
}

#[test]
fn a_lone_offer_below_a_stale_close_is_named_though_it_comes_late() {
    let house = House::on_sqlite().with_banks();
    house.import(TRADES, &cross("T1", "2025-03-04", "NOIS2Y JUN25", "1", "2.2"));
    house.import(CLOSES, "2025-03-04,NOIS2Y JUN25,2.2");
    house.ok("run --date 2025-03-05");
    house.import(QUOTES, "2025-03-05T16:00,NOIS2Y JUN25,,2.1,");
    // The second of these runs has nothing to settle, and must not lose the quote.
    for _ in 0..2 {
        house.ok("run --date 2025-03-05");
        let named = "above a lone offer of 2.1 at 16:00 on 2025-03-05";
        assert_says(&open_alert(&house, "series_stale"), named);
        assert_says(&missing_input(&house, "2025-03-05"), named);
    }
    house.import(&format!("{QUOTES},status"), "2025-03-05T16:00,NOIS2Y JUN25,,,,cancel");
    house.ok("run --date 2025-03-05");
    assert!(open_alert(&house, "series_stale").ends_with("up to 2025-03-05"));
}

#[test]
fn a_quote_that_has_dropped_out_alerts_and_fails_until_it_comes() {
    let house = House::on_sqlite().with_banks();
    house.import(TRADES, &cross("T1", "2025-03-12", "STIBOR3M JUN26", "500", "2.2"));
    house.import(CLOSES, "2025-03-12,STIBOR3M JUN26,2.21");
    house.import(FIXINGS, "STIBORTN,2025-03-12,2.25\nSEKOIS1Y,2025-03-12,2.1\nSEKOIS2Y,2024-03-04,2.15");
    house.ok("run --date 2025-03-12");
    let named = "without SEKOIS2Y, last quoted on 2024-03-04";
    assert_says(&open_alert(&house, "fixing_missing"), named);
    assert_says(&missing_input(&house, "2025-03-12"), named);

    house.import(FIXINGS, "SEKOIS2Y,2025-03-12,2.15");
    house.ok("run --date 2025-03-12");
    assert_eq!(open_alert(&house, "fixing_missing"), "");
    assert_eq!(missing_input(&house, "2025-03-12"), "");
}
