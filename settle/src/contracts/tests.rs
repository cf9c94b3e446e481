use super::*;
use crate::basics::account::AccountId;
use crate::basics::source::Sourced;
use crate::closing::{Method, Session};
use crate::day::blocked::Blocked;
use crate::day::market::{Market, Offered};
use crate::terms::ledger::CashKind;
use crate::testing::{ORIGIN, catalogue, day, decimal, lots, price, series};

const LONG: AccountId = AccountId(1);
const SHORT: AccountId = AccountId(2);

fn cross(book: &mut Book, date: &str, traded: &str, at: &str) {
    book.trade(day(date), LONG, lots(traded), price(at));
    book.trade(day(date), SHORT, -lots(traded), price(at));
}

fn settle(book: &mut Book, date: &str, close: Option<&str>) -> Option<Outcome> {
    let provider = close.map(|close| Sourced { value: price(close), origin: ORIGIN });
    let mut market = Market::default();
    market.offered.insert(book.series().clone(), Offered { provider, ..Offered::default() });
    book.settle(&Session::new(day(date), &market, &catalogue().house))
}

fn cents(outcome: Option<Outcome>) -> Vec<i64> {
    outcome.unwrap().cash.iter().flat_map(|cash| &cash.entries).map(|entry| entry.minor).collect()
}

#[test]
fn a_position_is_marked_from_the_previous_close_and_a_trade_from_its_price() {
    let mut book = Book::new(series("FPSA AUG19"), None, day("2019-01-01"));
    cross(&mut book, "2019-04-15", "10", "61.50");
    // 1000 × 10 × (61.85 − 61.50)
    assert_eq!(cents(settle(&mut book, "2019-04-15", Some("61.85"))), [350_000, -350_000]);
    cross(&mut book, "2019-04-16", "-4", "62.00");
    // 1000 × (10 × (61.25 − 61.85) − 4 × (61.25 − 62.00))
    assert_eq!(cents(settle(&mut book, "2019-04-16", Some("61.25"))), [-300_000, 300_000]);
    assert_eq!(
        Vec::from_iter(book.positions().iter().map(|p| (p.account, p.lots))),
        [(LONG, lots("6")), (SHORT, lots("-6"))]
    );
}

#[test]
fn an_account_is_rounded_once_and_the_house_bears_the_cent() {
    let mut book = Book::new(series("BDI AUG19"), None, day("2019-01-01"));
    for (account, traded) in [(1, "0.01"), (1, "0.01"), (2, "-0.01"), (3, "-0.01")] {
        book.trade(day("2019-04-15"), AccountId(account), lots(traded), price("1000"));
    }
    let outcome = settle(&mut book, "2019-04-15", Some("1000.5"));
    assert_eq!(outcome.as_ref().unwrap().rounding, decimal("0.01"));
    assert_eq!(cents(outcome), [1, -1, -1]);
}

#[test]
fn a_day_without_a_price_is_stale_and_posts_nothing() {
    let mut book = Book::new(series("FPSA AUG19"), None, day("2019-01-01"));
    cross(&mut book, "2019-04-15", "1", "60");
    settle(&mut book, "2019-04-15", Some("61"));
    settle(&mut book, "2019-04-16", None);
    let outcome = settle(&mut book, "2019-04-17", None).unwrap();
    assert_eq!(outcome.close().map(|c| (c.price, c.method, c.stale_days)), Some((price("61"), Method::Stale, 2)));
    assert_eq!(outcome.cash, []);
    assert!(settle(&mut book, "2019-04-18", Some("70")).is_none(), "Maundy Thursday");
}

#[test]
fn trades_of_a_blocked_series_wait_for_its_first_close() {
    let mut book = Book::new(series("FPSA AUG19"), None, day("2019-01-01"));
    cross(&mut book, "2019-04-15", "2", "60");
    assert!(settle(&mut book, "2019-04-15", None).is_none());
    cross(&mut book, "2019-04-16", "-2", "61");
    assert!(settle(&mut book, "2019-04-16", None).is_none());
    assert_eq!(book.blocked(), Some(&Blocked::NoPrice));
    // Bought at 60 and sold at 61, whatever the close.
    assert_eq!(cents(settle(&mut book, "2019-04-17", Some("55"))), [200_000, -200_000]);
    assert!(!book.is_unfinished());
}

#[test]
fn the_final_day_takes_the_settlement_price_and_closes_the_positions() {
    let mut book = Book::new(series("FPSA FEB19"), None, day("2019-01-01"));
    cross(&mut book, "2019-03-14", "1", "60");
    settle(&mut book, "2019-03-14", Some("60"));

    let mut without_fixings = book.clone();
    assert!(settle(&mut without_fixings, "2019-03-15", Some("99")).is_none());
    assert!(settle(&mut without_fixings, "2019-03-18", Some("99")).is_none());
    assert!(matches!(without_fixings.blocked(), Some(Blocked::NoFixings { .. })));

    let mut market = Market::default();
    market.fixings.insert("FPI".into(), [(day("2019-02-04"), Sourced { value: price("58.5"), origin: ORIGIN })].into());
    let outcome = book.settle(&Session::new(day("2019-03-15"), &market, &catalogue().house));
    assert_eq!(outcome.as_ref().unwrap().cash[0].kind, CashKind::Final);
    assert_eq!(cents(outcome), [-150_000, 150_000]);
    assert_eq!((book.positions().len(), book.stand_ins().len()), (0, 3));
}

#[test]
fn an_amount_too_large_blocks_the_series_and_does_not_panic() {
    let mut book = Book::new(series("FPSA AUG19"), None, day("2019-01-01"));
    cross(&mut book, "2019-04-15", "1000000000", "-1000000000000");
    assert!(settle(&mut book, "2019-04-15", Some("1000000000000")).is_none());
    assert_eq!(book.blocked(), Some(&Blocked::TooLarge));
}
