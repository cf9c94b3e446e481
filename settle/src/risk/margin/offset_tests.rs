//! Offsets between products, on one made-up account. Every risk interval is 20%.

use rust_decimal::Decimal;

use super::*;
use crate::basics::account::{Account, AccountId, Accounts, Segment};
use crate::basics::money::Currency;
use crate::basics::number::Lots;
use crate::basics::source::Sourced;
use crate::closing::{Method, Priced};
use crate::contracts::{Book, Position};
use crate::day::market::Market;
use crate::terms::catalogue::Catalogue;
use crate::terms::risk::Risk;
use crate::testing::*;

const TODAY: &str = "2019-06-04";
const A: MarginAccountId = MarginAccountId(0);

/// Each offset is two products and a credit.
fn config(offsets: &[(&str, &str, &str)]) -> String {
    let table = |(first, second, credit): &(&str, &str, &str)| {
        format!("[[margin.offset]]\nproducts = ['{first}', '{second}']\ncredit = {credit}\n")
    };
    offsets.iter().map(table).collect()
}

/// An account in USD, where a euro is USD 1.25. Each position is a series, its lots, and its close if it has one.
/// Options are on NSPB Q319, at a volatility of 50% that shifts by 40% of itself.
fn house(offsets: &[(&str, &str, &str)], positions: &[(&str, &str, &str)]) -> HouseMargin {
    let catalogue = Catalogue::extended(config(offsets).parse().unwrap()).unwrap();
    let usd: Currency = "USD".parse().unwrap();
    let name = || "A".to_owned();
    let mut accounts = Accounts::default();
    let account =
        Account { name: name(), member: name(), segment: Segment::Commodities, currency: usd, margin_account: name() };
    accounts.insert(AccountId(1), account);
    let mut terms = Terms::default();
    terms.rates.insert((Currency::EUR, usd), day(TODAY), Sourced { value: price("1.25"), origin: ORIGIN });
    let risk = Risk { risk_interval: 20.into(), volatility_shift: 40.into(), offset: 100.into() };
    let risks = positions.iter().map(|(name, ..)| (series(name).product().code.clone(), (risk, ORIGIN)));
    let mut market = Market::default();
    market.volatilities.insert(series("NSPB Q319"), Sourced { value: price("50"), origin: ORIGIN });

    let mut house = HouseMargin::new(Roster::new(&accounts, &catalogue).unwrap()).with_offsets(catalogue.offsets());
    house.begin(day(TODAY), terms, risks.collect());
    for (name, lots, close) in positions {
        let mut closed = None;
        if !close.is_empty() {
            closed = Some(Priced::new(day(TODAY), price(close), Method::Provider, Vec::new()).close);
        }
        let mut book = Book::new(series(name), closed, day(TODAY));
        book.carry(Position { account: AccountId(1), lots: Lots::new(decimal(lots)), cost: Decimal::ZERO });
        house.hold(&book, &market);
    }
    house.scan(&market, &catalogue.house, None, |_| true);
    house.total();
    house
}

fn credits<const N: usize>(house: &HouseMargin, products: [&str; N]) -> [Decimal; N] {
    products.map(|product| house.credits(A).of(product))
}

const PAIR: [(&str, &str, &str); 1] = [("CS4TC", "PM4TC", "50")];
const LONG_CAPESIZE: (&str, &str, &str) = ("CS4TC AUG19", "100", "20000");
const SHORT_PANAMAX: (&str, &str, &str) = ("PM4TC AUG19", "-100", "15000");

#[test]
fn opposite_risks_save_twice_the_credit_on_the_smaller() {
    // 400,000 + 300,000 − 2 × 50% × 300,000.
    let house = house(&PAIR, &[LONG_CAPESIZE, SHORT_PANAMAX]);
    assert_eq!(house.margin(A).initial_margin, decimal("400000"));
    assert_eq!(house.margin(A).requirement, decimal("-400000"));
    assert_eq!(credits(&house, ["CS4TC", "PM4TC"]), [decimal("150000"); 2]);
}

#[test]
fn risks_the_same_way_or_with_no_offset_listed_are_added() {
    let both_long = house(&PAIR, &[LONG_CAPESIZE, ("PM4TC AUG19", "100", "15000")]);
    assert_eq!(both_long.margin(A).initial_margin, decimal("700000"));
    assert_eq!(house(&[], &[LONG_CAPESIZE, SHORT_PANAMAX]).margin(A).initial_margin, decimal("700000"));
}

#[test]
fn a_risk_is_used_up_in_the_order_listed() {
    // Long 400,000 against shorts of 300,000 and 200,000.
    let positions = [LONG_CAPESIZE, SHORT_PANAMAX, ("BDI AUG19", "-1000", "1000")];
    let index = ("BDI", "CS4TC", "80");
    let products = ["CS4TC", "PM4TC", "BDI"];
    // 50% of 300,000, and 80% of the 100,000 that is left.
    assert_eq!(credits(&house(&[PAIR[0], index], &positions), products), ["230000", "150000", "80000"].map(decimal));
    // 80% of 200,000, and 50% of the 200,000 that is left.
    assert_eq!(credits(&house(&[index, PAIR[0]], &positions), products), ["260000", "100000", "160000"].map(decimal));
}

#[test]
fn the_two_sides_add_up_to_the_credit_rounded_once() {
    // 2 × 50% × 200.01.
    let house = house(&PAIR, &[LONG_CAPESIZE, ("PM4TC AUG19", "-1", "1000.05")]);
    assert_eq!(credits(&house, ["CS4TC", "PM4TC"]), ["100.01", "100.00"].map(decimal));
}

#[test]
fn risks_in_two_currencies_are_compared_in_the_accounts() {
    // 50 × 744 hours × 10 is EUR 372,000, or USD 465,000. So the USD 400,000 is the smaller, and matches EUR 320,000.
    let house = house(&[("CS4TC", "NSPB", "50")], &[LONG_CAPESIZE, ("NSPB JUL19", "-50", "50")]);
    assert_eq!(credits(&house, ["CS4TC", "NSPB"]), ["200000", "160000"].map(decimal));
    assert_eq!(house.margin(A).initial_margin, decimal("465000"));
}

#[test]
fn without_an_exchange_rate_there_is_no_credit() {
    let house = house(&[("CS4TC", "FPSA", "50")], &[LONG_CAPESIZE, ("FPSA AUG19", "-10", "60")]);
    assert_eq!(house.credits(A), &Credits::default());
}

#[test]
fn an_incomplete_part_earns_no_credit() {
    // The option has neither a close nor a volatility.
    let house = house(&PAIR, &[LONG_CAPESIZE, SHORT_PANAMAX, ("PM4TC AUG19 AC30000", "-1", "")]);
    assert!(!house.margin(A).gaps.is_empty());
    assert_eq!(house.credits(A), &Credits::default());
}

#[test]
fn an_imported_requirement_has_no_credit() {
    let mut house = house(&PAIR, &[LONG_CAPESIZE, SHORT_PANAMAX]);
    house.set_imported(A, Some((Requirement { requirement: decimal("-900000") }, ORIGIN)));
    house.total();
    assert_eq!(house.margin(A).initial_margin, decimal("900000"));
    assert_eq!(house.credits(A), &Credits::default());
}

#[test]
fn options_earn_a_credit_only_if_they_lose_one_way() {
    let earns = |calls: &str, puts: &str, capesize: &str| {
        let positions = [
            ("CS4TC AUG19", capesize, "20000"),
            ("NSPB Q319", "0", "30"),
            ("NSPB Q319 EC30", calls, ""),
            ("NSPB Q319 EP30", puts, ""),
        ];
        house(&[("CS4TC", "NSPB", "50")], &positions).credits(A).iter().count() == 1
    };
    // Written calls lose on a rise, which a long position hedges and a short one does not.
    assert!(earns("-1", "0", "100"));
    assert!(!earns("-1", "0", "-100"));
    for capesize in ["100", "-100"] {
        assert!(!earns("-1", "-1", capesize), "a written straddle loses both ways");
        assert!(!earns("1", "1", capesize), "a bought straddle loses on volatility");
    }
}

#[test]
fn a_wrong_offset_is_refused_by_its_number() {
    let refusal = |text: &str| Catalogue::extended(text.parse().unwrap()).unwrap_err().to_string();
    for (second, cause) in [
        (("CS4TC", "PM4TX", "50"), "unknown product PM4TX"),
        (("BDI", "bdi", "50"), "BDI is named twice"),
        (("pm4tc", "CS4TC", "10"), "PM4TC and CS4TC are paired already, in offset 1"),
        (("BDI", "CS4TC", "80.5"), "`credit` is from 0 to 80 percent, not 80.5"),
        (("BDI", "CS4TC", "-1"), "must not be below zero"),
    ] {
        let said = refusal(&config(&[PAIR[0], second]));
        assert!(said.starts_with("margin.offset 2: ") && said.contains(cause), "{said}");
    }
    let alone = refusal("[[margin.offset]]\nproducts = ['BDI']\ncredit = 5");
    assert_eq!(alone, "margin.offset 1: `products` takes two products, and has 1");
    assert_eq!(refusal("[margin]\noffset = 5"), "margin.offset: write each as [[margin.offset]]");
}
