use std::collections::BTreeMap;

use super::*;
use crate::basics::account::AccountId;
use crate::basics::source::Sourced;
use crate::closing::{Close, Method, Session};
use crate::contracts::{Book, Deal, Outcome};
use crate::day::market::{Market, Offered};
use crate::terms::catalogue::Catalogue;
use crate::testing::{ORIGIN, catalogue, day, decimal, lots, market, price, series};

fn deal(id: &str, traded: &str, at: &str) -> Deal {
    let day = day("2019-07-01");
    Deal { trade_id: id.into(), day, account: AccountId(1), lots: lots(traded), rate: price(at), origin: ORIGIN }
}

fn priced(name: &str, at: &str) -> Market {
    let mut market = Market::default();
    let provider = Some(Sourced { value: price(at), origin: ORIGIN });
    market.offered.insert(series(name), Offered { provider, ..Offered::default() });
    market
}

/// Each of the lots is another account's, traded on the day at one price.
fn settled(name: &str, date: &str, traded: &[&str], at: &str, market: &Market) -> (Book, Option<Outcome>) {
    let mut book = Book::new(series(name), None, day(date));
    for (account, own) in (1..).zip(traded) {
        book.trade(day(date), AccountId(account), lots(own), price(at));
    }
    let outcome = book.settle(&Session::new(day(date), market, &catalogue().house));
    (book, outcome)
}

fn check_of(name: &str, catalogue: &Catalogue, market: &Market) -> PriceCheck {
    PriceCheck::new(&series(name), None, catalogue, &Session::new(day("2019-07-01"), market, &catalogue.house))
}

#[test]
fn sides_match_by_price_whatever_their_ids() {
    assert_eq!(unmatched_trades(&[deal("A", "10", "84"), deal("B", "-4", "84.0"), deal("C", "-6", "84")]), None);
}

#[test]
fn only_the_trades_left_over_are_named() {
    let trades = [deal("OK", "5", "84"), deal("OK", "-5", "84"), deal("T2", "-100", "48"), deal("T2", "10", "84")];
    let detail = "10 bought and 100 sold do not match: T2 buys 10 at 84; T2 sells 100 at 48";
    assert_eq!(unmatched_trades(&trades).unwrap(), detail);
}

#[test]
fn equal_lots_at_different_prices_do_not_match() {
    let mut traded = TradedPrices::default();
    traded.add(lots("10"), price("84"));
    traded.add(lots("-10"), price("48"));
    assert!(!traded.is_matched());
    assert_eq!(Vec::from_iter(traded.extremes()), [price("48"), price("84")]);
}

#[test]
fn rounding_is_no_imbalance_but_one_side_is() {
    // 0.01 × 0.5 is half a cent, paid as one to each of two buyers. The seller pays 0.02 × 0.5, which is one cent.
    let market = priced("BDI AUG19", "1000.5");
    let (book, outcome) = settled("BDI AUG19", "2019-07-01", &["0.01", "0.01", "-0.02"], "1000", &market);
    assert_eq!(Imbalance::of(book.series(), &outcome.unwrap()), None);

    let (book, outcome) = settled("BDI AUG19", "2019-07-01", &["10"], "1000", &market);
    let imbalance = Imbalance::of(book.series(), &outcome.unwrap()).unwrap();
    let detail = "the house pays USD 5.00 more than it receives: BDI AUG19 5.00";
    assert_eq!(unbalanced(&[imbalance]), [("USD".to_owned(), detail.to_owned())]);
}

#[test]
fn a_move_of_one_risk_interval_passes_and_a_tick_more_fails() {
    // FPSA's interval is 12%, which is 9.60 of 80.
    let check = check_of("FPSA AUG19", &catalogue(), &Market::default());
    assert!(!check.is_far(price("89.60"), price("80")));
    assert!(check.is_far(price("70.39"), price("80")));
    let close = Close {
        day: day("2019-07-01"),
        price: price("800"),
        method: Method::Provider,
        stale_days: 0,
        market_price: None,
        discount: None,
    };
    assert_eq!(
        check.close_move(close, price("80")).unwrap(),
        "the close 800 (provider) is more than 9.6 from the previous close, 80"
    );
}

#[test]
fn an_option_is_judged_by_its_futures_interval() {
    let check = check_of("FPSA AUG19 AC70", &catalogue(), &priced("FPSA AUG19", "50"));
    assert_eq!(check.limit(price("0.10")), decimal("6"));
}

#[test]
fn a_products_own_tolerance_takes_the_place_of_its_interval() {
    for (tolerance, limit) in [("\"50%\"", "40"), ("2.5", "2.5")] {
        let own =
            Catalogue::extended(format!("[product.FPSA]\nprice_tolerance = {tolerance}").parse().unwrap()).unwrap();
        assert_eq!(check_of("FPSA AUG19", &own, &Market::default()).limit(price("80")), decimal(limit));
    }
}

#[test]
fn a_strip_closes_at_the_mean_of_its_months() {
    let closes = BTreeMap::from([("BDI JUL19", "900"), ("BDI AUG19", "1000"), ("BDI SEP19", "1400")]);
    let close = strip_close(&series("BDI Q319"), |month| Some(price(closes[month.to_string().as_str()])));
    assert_eq!(close, Some(price("1100")));
}

#[test]
fn a_fixing_is_missing_only_once_it_could_have_come() {
    // The week ends on Sunday 7 July, and settles on the Friday before.
    let index = series("NSPB W27-19").product().index.clone().unwrap();
    let rows: Vec<_> = (1..=5).map(|date| format!("{} 2019-07-0{date} 30", index.code)).collect();
    let market = market(&Vec::from_iter(rows.iter().map(String::as_str)));
    let (book, outcome) = settled("NSPB W27-19", "2019-07-05", &["1", "-1"], "30", &market);
    let on_friday = Lacking::of(&book, outcome.as_ref(), day("2019-07-05"), &catalogue());
    assert_eq!(on_friday, Lacking { detail: None, awaited_by: Some(day("2019-07-06")) });
    let on_monday = Lacking::of(&book, outcome.as_ref(), day("2019-07-08"), &catalogue());
    assert!(on_monday.detail.unwrap().contains("of 2019-07-07"));
}

#[test]
fn a_blocked_series_lacks_its_input() {
    let (book, outcome) = settled("BDI AUG19", "2019-07-01", &["1", "-1"], "1000", &Market::default());
    assert!(Lacking::of(&book, outcome.as_ref(), day("2019-07-01"), &catalogue()).detail.unwrap().contains("blocked"));
}

#[test]
fn an_exercise_is_late_until_it_is_put_back() {
    let asked = |own| BTreeMap::from([("FARM".to_owned(), lots(own))]);
    assert!(late_exercises(&BTreeMap::new(), &asked("5")).unwrap().ends_with("FARM exercises 5 lots, not 0"));
    assert_eq!(late_exercises(&BTreeMap::new(), &asked("0")), None);
}

#[test]
fn a_waiver_covers_its_kind_or_its_one_subject() {
    let failure =
        Failure { day: day("2019-07-01"), kind: CheckKind::PriceMove, subject: "BDI AUG19".into(), detail: "a".into() };
    let covers = |text: &str| text.parse::<Waiver>().unwrap().covers(&failure);
    assert!(covers("price_move") && covers("price_move:bdi aug19"));
    assert!(!covers("price_move:BDI SEP19") && !covers("price_move:") && !covers("missing_input"));
    assert!(!failure.is_news_after(&failure, CheckStatus::Waived));
    assert!(Failure { detail: "b".into(), ..failure.clone() }.is_news_after(&failure, CheckStatus::Waived));
}
