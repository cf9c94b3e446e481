//! What a day's cash had to do without is named. The figures are made up.

use super::*;
use crate::basics::account::AccountId;
use crate::basics::source::Sourced;
use crate::checks::Lacking;
use crate::closing::Session;
use crate::day::market::{Market, Quote};
use crate::testing::{ORIGIN, catalogue, day, lots, market, price, series};

fn bought(name: &str, date: &str, traded: &str, at: &str) -> Book {
    let mut book = Book::new(series(name), None, day(date));
    book.trade(day(date), AccountId(1), lots(traded), price(at));
    book
}

fn closing(book: &Book, close: &str, mut market: Market) -> Market {
    let provider = Sourced { value: price(close), origin: ORIGIN };
    market.offered.entry(book.series().clone()).or_default().provider = Some(provider);
    market
}

/// Settles a day. Returns its cash in minor units, and the evidence of its `missing_input` check.
fn settle(book: &mut Book, date: &str, market: &Market) -> (Vec<i64>, Option<String>) {
    let catalogue = catalogue();
    let outcome = book.settle(&Session::new(day(date), market, &catalogue.house)).unwrap();
    let cash = outcome.cash.iter().flat_map(|cash| &cash.entries).map(|entry| entry.minor).collect();
    (cash, Lacking::of(book, Some(&outcome), day(date), &catalogue).detail)
}

#[test]
fn a_stale_close_stays_and_the_quote_against_it_is_named() {
    // The times are in UTC, two hours behind the house's.
    let cases = [
        ("16:00", None, Some("59.5"), " above a lone offer of 59.5 at 18:00 on 2019-04-16"),
        ("16:00", Some("61.01"), None, " below a lone bid of 61.01 at 18:00 on 2019-04-16"),
        ("16:00", Some("61"), None, ""),
        ("16:00", None, Some("61"), ""),
        ("16:31", None, Some("59.5"), ""),
    ];
    for (time, bid, ask, named) in cases {
        let mut book = bought("FPSA AUG19", "2019-04-15", "1", "60");
        let first_day = closing(&book, "61", Market::default());
        settle(&mut book, "2019-04-15", &first_day);

        let time = format!("2019-04-16T{time}:00Z").parse().unwrap();
        let quote =
            Quote { time, by: String::new(), bid: bid.map(price), ask: ask.map(price), last: None, origin: ORIGIN };
        let mut market = Market::default();
        market.offered.entry(book.series().clone()).or_default().quotes.push(quote);
        book.trade(day("2019-04-16"), AccountId(1), lots("2"), price("60"));
        let (cash, detail) = settle(&mut book, "2019-04-16", &market);
        // 1000 × 2 × (61 − 60)
        assert_eq!(cash, [200_000]);
        assert_eq!(detail.unwrap(), format!("it has no price, so the previous close, 61, stands{named}"));
    }
}

/// 12 March is the sixth bank day after the 4th.
const TODAY: &str = "2025-03-12";

#[test]
fn a_quote_that_drops_out_moves_cash_and_is_named_for_as_long_as_it_is_missing() {
    let quotes = market(&["STIBORTN 2025-03-12 0", "STIBORTN 2025-03-13 0", "SEKOIS1Y 2025-03-04 2"]);
    let mut book = bought("STIBOR3M JUN25", TODAY, "36", "2");
    let quotes = closing(&book, "3", quotes);
    let named = Some("its curve goes without SEKOIS1Y, last quoted on 2025-03-04".to_owned());
    // At a T/N of zero nothing is discounted: 36,000,000 × 91 / 360 × 1%.
    assert_eq!(settle(&mut book, TODAY, &quotes), (vec![9_100_000], named.clone()));
    assert_eq!(settle(&mut book, "2025-03-13", &quotes).1, named);
}

#[test]
fn a_dropped_quote_is_named_only_where_it_could_shape_the_close() {
    let fresh = [
        "STIBORTN 2025-03-12 2",
        "SEKOIS1Y 2025-03-12 2",
        "SEKOIS3Y 2025-03-12 2",
        "STIBOR3M 2025-03-12 2",
        "SEKSWAP2Y 2025-03-12 2",
    ];
    // The period ends in September 2025. Its rate is read from the two-year swap, which is discounted between the
    // one-year and the three-year OIS.
    let cases = [
        ("SEKOIS6M", true, true),
        ("SEKFRA3X6", true, false),
        ("SEKOIS2Y", true, false),
        ("SEKOIS5Y", false, false),
        ("SEKSWAP3Y", false, false),
    ];
    for (index, shapes_model, shapes_discount) in cases {
        let old = format!("{index} 2025-03-04 2.5");
        let quotes = market(&[&fresh[..], &[old.as_str()]].concat());
        let book = bought("STIBOR3M JUN25", TODAY, "1", "2");
        assert_eq!(settle(&mut book.clone(), TODAY, &quotes).1.is_some(), shapes_model, "{index}");
        let quotes = closing(&book, "2", quotes);
        assert_eq!(settle(&mut book.clone(), TODAY, &quotes).1.is_some(), shapes_discount, "{index}");
    }
}

#[test]
fn a_missing_overnight_rate_is_named_once_whether_the_curve_carries_it_or_not() {
    for last in ["STIBORTN 2025-03-05 2", "STIBORTN 2025-03-04 2"] {
        let mut book = bought("STIBOR3M JUN25", TODAY, "1", "2");
        let quotes = closing(&book, "3", market(&[last, "SEKOIS1Y 2025-03-12 2"]));
        let (_, detail) = settle(&mut book, TODAY, &quotes);
        assert_eq!(detail.unwrap(), "an earlier figure stands in for STIBORTN of 2025-03-12");
        assert_eq!(book.stand_ins().len(), 1);
    }
}
