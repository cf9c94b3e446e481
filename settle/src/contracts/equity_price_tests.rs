//! Prices that meet an ex-date, and fair values. The events are made up, and the figures are worked by hand.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use crate::basics::number::Price;
use crate::closing::Session;
use crate::day::action::{ActionKind, Announced, rounded};
use crate::day::obx::{Constituent, Level, Obx};
use crate::day::stock::Traded;
use crate::testing::*;

fn announced(ex_date: &str, stock: &str, kind: ActionKind, figures: &str) -> Announced {
    let action = crate::terms::catalogue::read(&figures.replace(", ", "\n")).unwrap();
    Announced { stock: stock.to_owned(), ex_date: day(ex_date), effective: day(ex_date), kind, action, origin: ORIGIN }
}

#[test]
fn each_action_adjusts_a_price_of_60() {
    let cases = [
        (ActionKind::Dividend, "dividend = 2", "58"),
        (ActionKind::CapitalReduction, "amount = 6", "54"),
        (ActionKind::Split, "shares = 1, shares_after = 10", "6"),
        (ActionKind::ReverseSplit, "shares = 10, shares_after = 1", "600"),
        (ActionKind::ScripIssue, "shares = 4, new_shares = 1", "48"),
        // (4 × 60 + 30) / 5
        (ActionKind::RightsIssue, "shares = 4, new_shares = 1, subscription_price = 30", "54"),
        // 60 − (80 − 60) / (5 − 1)
        (ActionKind::Redemption, "amount = 80, ratio = 5", "55"),
        (ActionKind::Demerger, "vwap_after = 45", "45"),
        (ActionKind::Merger, "ratio = 0.8", "75"),
        (ActionKind::Suspension, "", "60"),
    ];
    for (kind, figures, expected) in cases {
        assert_eq!(
            announced("2019-06-04", "NHY", kind, figures).price_after(60.into()),
            Ok(decimal(expected)),
            "{kind}"
        );
    }
    assert!(announced("2019-06-04", "NHY", ActionKind::Dividend, "dividend = 60").price_after(60.into()).is_err());
}

#[test]
fn a_stocks_last_price_is_adjusted_before_a_forward_is_valued_on_it() {
    let mut market = market(&["NHY 2019-06-03 60"]);
    market.actions = vec![
        announced("2019-06-03", "NHY", ActionKind::Dividend, "dividend = 7"),
        announced("2019-06-04", "NHY", ActionKind::Split, "shares = 1, shares_after = 2"),
        announced("2019-06-05", "EQNR", ActionKind::Dividend, "dividend = 3"),
        announced("2019-06-05", "NHY", ActionKind::Dividend, "dividend = 1"),
        announced("2019-06-06", "NHY", ActionKind::Demerger, "alternative = 2"),
    ];
    let catalogue = catalogue();
    let carried = |date| Session::new(day(date), &market, &catalogue.house).carried(&series("NHYF19U"));
    assert_eq!(carried("2019-06-05").unwrap().close.price, price("29"));
    assert!(carried("2019-06-06").is_none());
}

/// Stock A at this price, and nine others at 100.
fn traded(price_of_a: i64) -> BTreeMap<String, Traded> {
    let own = |stock: char| {
        let last = Some(Price::trusted(if stock == 'A' { price_of_a } else { 100 }.into()));
        (stock.to_string(), Traded { last, vwap: last, for_index: last, turnover: Decimal::ONE })
    };
    ('A'..='J').map(own).collect()
}

/// The first day of a list of 21 June that has ten million of A, which splits in ten, and a million of each other.
fn first_level(ex_date: &str, is_member: bool) -> Level {
    let list = |shares_of_a: i64| {
        let own = |stock: char| {
            let shares = if stock == 'A' { shares_of_a } else { 1_000_000 };
            (stock.to_string(), Constituent { shares: shares.into(), country: "NO".to_owned() })
        };
        BTreeMap::from_iter(('A'..='J').map(own))
    };
    let split = [announced(ex_date, "A", ActionKind::Split, "shares = 1, shares_after = 10")];
    let catalogue = catalogue();
    let oslo = catalogue.calendar("Oslo").unwrap();
    let mut index = Obx::default();
    index.value = 1000.into();
    index.observe(&traded(100));
    let mut old_list = list(1_000_000);
    if !is_member {
        old_list.remove("A");
    }
    index.compose(old_list, BTreeMap::new());
    index.announce(day("2019-06-21"), list(10_000_000));
    index.pass(day("2019-06-20"), &BTreeMap::new(), &split, oslo).unwrap();
    index.pass(day("2019-06-21"), &traded(10), &split, oslo).unwrap()
}

#[test]
fn a_split_between_the_capping_day_and_a_list_moves_neither_a_weight_nor_the_index() {
    for ex_date in ["2019-06-20", "2019-06-21"] {
        for is_member in [true, false] {
            let level = first_level(ex_date, is_member);
            assert_eq!(rounded(level.weights["A"], 2), 10.into(), "{ex_date} {is_member}");
            assert_eq!(level.close, 1000.into(), "{ex_date} {is_member}");
        }
    }
}

#[test]
fn an_american_option_is_worth_at_least_what_exercise_gives() {
    let value = |figures, name| {
        announced("2019-06-11", "NHY", ActionKind::Takeover, figures).fair_value(&series(name)).unwrap()
    };
    assert_eq!(value("amount = 70, volatility = 30, rate = 4, dividend = 5", "NHY19I50"), price("20"));
    assert_eq!(value("amount = 70.004, volatility = 30, rate = 4, dividend = 5", "NHY19I50"), price("20.004"));
    // The put's holder waits for the dividend: 90 − (70 − 5).
    assert_eq!(value("amount = 70, volatility = 1, dividend = 5", "NHY19U90"), price("25"));
}

#[test]
fn a_dividend_comes_off_only_the_expiries_that_it_precedes() {
    let takeover = announced("2019-06-11", "NHY", ActionKind::Takeover, "amount = 70, volatility = 1, dividend = 9");
    let actions = [
        announced("2019-05-08", "NHY", ActionKind::Dividend, "dividend = 1"),
        announced("2019-09-19", "EQNR", ActionKind::Dividend, "dividend = 2"),
        announced("2019-09-19", "NHY", ActionKind::Dividend, "dividend = 5"),
    ];
    // August expires on the 15th, and September on the ex-date. The call is exercised before that.
    let cases = [("NHY19T", "70"), ("NHY19U", "65"), ("NHY19T90", "20"), ("NHY19U90", "25"), ("NHY19I50", "20")];
    for (name, expected) in cases {
        assert_eq!(takeover.fair_value_among(&series(name), &actions), Ok(price(expected)), "{name}");
    }
}
