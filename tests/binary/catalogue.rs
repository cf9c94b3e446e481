//! The whole catalogue: every product by every period, traded and settled to its end.

use std::collections::BTreeMap;
use std::fmt::Write;

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::days;
use settle::option::{OptionTerms, Right};
use settle::period::{Period, Tenor};
use settle::product::Contract;
use settle::{Catalogue, Lots, Price, Series};

use crate::harness::*;

on_either_database!(each_product_and_period_pays_the_settlement_price_less_the_trade_price,);

/// Every index stands at this, and every flat rate at 20.
const SPOT: i64 = 50;
const LOTS: i64 = 12;

fn date(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

/// A series of each tenor that ends by January 2021, and a call on it where there are options.
fn one_of_each(catalogue: &Catalogue) -> Vec<Series> {
    let mut all = Vec::new();
    // Equities have tests of their own.
    for product in catalogue.products().filter(|product| product.equity().is_none()) {
        for &tenor in product.listed.keys() {
            let from = if tenor.months() > 1 { date("2020-09-07") } else { date("2020-02-03") };
            let series = from
                .iter_days()
                .take(400)
                .find_map(|day| Series::new(product.clone(), Period::containing(day, tenor)?).ok());
            let series = series.unwrap_or_else(|| panic!("{} has no {tenor}", product.code));
            let call = |style| OptionTerms { style, right: Right::Call, strike: Price::new(5.into()).unwrap() };
            all.extend(product.options.as_ref().and_then(|rules| series.with_option(call(rules.style())).ok()));
            all.push(series);
        }
    }
    all
}

/// What the buyer gets for a lot of one leg in the end, worked from the contract value in its annex.
fn due(leg: &Series, price: Decimal) -> Decimal {
    let product = leg.product();
    let settlement = Decimal::from(if product.twin.is_some() { SPOT * 20 / 100 } else { SPOT });
    let size = leg.size() * if product.is_worldscale() { Decimal::new(20, 2) } else { Decimal::ONE };
    match (&product.contract, leg.option()) {
        (Contract::Future, Some(option)) => (settlement - option.strike.get() - price) * size,
        (Contract::Future, None) => (settlement - price) * size,
        (Contract::Forward(_), _) => -price * size,
        (Contract::SwapFuture { years }, _) => {
            let coupons = |rate: Decimal| {
                (0..*years).fold(Decimal::ZERO, |later, _| {
                    (later + rate) / (Decimal::ONE_HUNDRED + rate) * Decimal::ONE_HUNDRED
                })
            };
            (coupons(settlement) - coupons(price)) / Decimal::ONE_HUNDRED * size
        }
        (Contract::Fra(_), _) => {
            (settlement - price) * size * Decimal::from(91) / (Decimal::from(36_000) + settlement * Decimal::from(91))
        }
        (Contract::Repo(_) | Contract::Drawings | Contract::Equity(_), _) => unreachable!(),
    }
}

fn each_product_and_period_pays_the_settlement_price_less_the_trade_price(house: House) {
    let catalogue = Catalogue::built_in().unwrap();
    let mut accounts = String::new();
    let mut trades = String::new();
    let mut closes = BTreeMap::new();
    let mut exercises = String::new();
    let mut expected = BTreeMap::new();
    let all = one_of_each(&catalogue);
    assert!(
        all.len() > 250 && Tenor::ALL.iter().all(|tenor| all.iter().any(|series| series.period().tenor() == *tenor))
    );
    for (number, series) in all.iter().enumerate() {
        let product = series.product();
        let day = series.last_trading_day();
        let price = series.tick() * Decimal::from(3);
        for side in ["buy", "sell"] {
            writeln!(accounts, "{side}{number},M,{},USD", product.segment).unwrap();
            writeln!(trades, "T{number},{day},{side}{number},{series},{side},{LOTS},{price}").unwrap();
        }
        // A European option is exercised, and so pays what its futures do.
        let held = if series.is_european() { series.underlying() } else { series.clone() };
        let priced_on = if series.is_european() { series.final_settlement_day() } else { day };
        if series.is_european() {
            writeln!(exercises, "{priced_on},buy{number},{series},{LOTS}").unwrap();
        }
        let mut total = Decimal::ZERO;
        for (leg, lots) in held.legs().iter().zip(held.split(Lots::new(LOTS.into()))) {
            // A close for each day keeps margin from estimating a stale price, which would take most of the test's time.
            if leg.option().is_none() {
                let trading = days(priced_on, leg.last_trading_day()).filter(|day| product.calendar.is_open(*day));
                closes.extend(trading.chain([priced_on]).map(|day| (format!("{day},{leg}"), 47)));
            }
            total += lots.get() * due(leg, if series.is_european() { price + Decimal::from(5) } else { price });
        }
        expected.insert(format!("buy{number}"), (series, total));
    }
    let indices: BTreeMap<_, _> =
        catalogue.products().flat_map(|p| p.spot_indices()).map(|index| (&index.code, index)).collect();
    let mut fixings = "STIBORTN,2020-01-02,0\n".to_owned();
    for (code, index) in indices {
        days(date("2019-12-23"), date("2020-12-31"))
            .filter(|day| index.is_due(*day))
            .for_each(|day| writeln!(fixings, "{code},{day},{SPOT}").unwrap());
        index.flat_rate.iter().for_each(|flat| writeln!(fixings, "{},2019-01-01,20", flat.code).unwrap());
    }
    house.import("account,member,market,currency", &accounts);
    house.import_without_ranges(TRADES, &trades);
    house.import_without_ranges(FIXINGS, &fixings);
    house.import_without_ranges(
        CLOSES,
        &closes.iter().map(|(key, price)| format!("{key},{price}\n")).collect::<String>(),
    );
    house.import("date,account,series,lots", &exercises);
    house.ok("run --date 2021-01-15");
    house.ok("verify");

    assert!(house.sql("select * from positions").is_empty());
    let paid =
        house.sql("select account, sum(amount_minor), count(*) from settlements where account like 'buy%' group by 1");
    assert_eq!(paid.len(), all.len());
    for row in paid {
        let [account, cents, entries] = row.split(' ').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let (series, total) = expected[account];
        let [cents, entries] = [cents, entries].map(|text| text.parse::<Decimal>().unwrap());
        assert!(
            (cents - total * Decimal::ONE_HUNDRED).abs() <= entries / Decimal::TWO,
            "{series}: {cents} cents, not {total}"
        );
    }
}

/// `UPDATE_DOCS=1 cargo test product_table` writes it.
#[test]
fn the_manuals_product_table_is_the_catalogues() {
    let csv = House::on_sqlite().ok("products --format csv");
    let mut rows = csv::ReaderBuilder::new().has_headers(false).from_reader(csv.as_bytes());
    let mut rows: Vec<_> =
        rows.records().map(|row| format!("| {} |\n", Vec::from_iter(row.unwrap().iter()).join(" | "))).collect();
    rows.insert(1, format!("{}|\n", "|---".repeat(rows[0].matches(" | ").count() + 1)));
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/docs/products.md");
    let page = std::fs::read_to_string(path).unwrap();
    let current = format!("{}{}", &page[..page.find("| product |").unwrap()], rows.concat());
    if std::env::var_os("UPDATE_DOCS").is_some() {
        return std::fs::write(path, current).unwrap();
    }
    assert!(page == current, "docs/products.md is out of date");
}
