//! Ties the results of the rules to `settle::RULES_REVISION`, so that neither changes without the other.
//!
//! The digest says only that the results are the same as before. Other tests show that they are right.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::calendar::{days, is_weekend};
use settle::product::Contract;
use settle::{Catalogue, Series};

use crate::harness::inside::OUTCOMES;
use crate::harness::*;

/// Each revision of the rules, with the digest of what it makes of the book below.
const DIGESTS: &[(u32, &str)] = &[
    (2, "91083572230d0e1f78620dbd253dd21a3a4dc2018e58e6b8b53ffb676309883b"),
    (3, "17154777fb40d2e75733a5e8217c4e9fbdc7fb9117dfef6c861c6e7dc7e6c607"),
];

const FIRST_DAY: &str = "2019-06-11";
const LAST_DAY: &str = "2019-06-25";

/// The made-up book: each series, the lots and price at which it is traded, and the step by which its close moves.
/// Those with no step are priced by a model, or from other series. Many expire within the fortnight.
const BOOK: &[(&str, &str, &str, &str)] = &[
    ("FPSA AUG19", "10", "60", "0.37"),
    ("BDI Q319", "3", "1100", "7"),
    ("BDI JUN19", "0.7", "1050", "3"),
    ("BDI JUL19 AC1100", "2", "30", ""),
    ("TD3 AUG19", "5", "50", "0.25"),
    ("TC2 W24-19", "3", "100", "0.5"),
    ("TC2 W24-19 AC95", "3", "2.5", ""),
    ("NSPB W25-19", "4", "30", "0.11"),
    ("NSPB Q319", "2", "33", "0.13"),
    ("NSPB Q319 EC30", "2", "3", ""),
    ("NBP JUL19", "5", "32", "0.15"),
    ("ELCSEK MAR20", "1000", "150", "1"),
    ("STIBOR3M JUN19", "100", "0.5", "0.003"),
    ("STIBOR3M SEP19", "100", "0.55", "0.004"),
    ("NOIS2Y SEP19", "100", "0.7", "0.005"),
    ("NHY19R", "10", "59", "0.2"),
    ("NHYF19U", "10", "58", "0.2"),
    ("NHY19F50", "10", "9", ""),
    ("NHY19U60", "10", "3", ""),
];

/// Each index with its first value, and the step by which it moves.
const INDICES: &[(&str, &str, &str)] = &[
    ("BDI", "1040", "5"),
    ("TC2", "101", "0.75"),
    ("NSPB", "29", "0.31"),
    ("NHY", "60", "0.2"),
    ("STIBORTN", "0.3", "0.002"),
    ("STIBOR3M", "0.48", "0.003"),
    ("EUR/NOK", "9.7", "0.01"),
    ("EUR/SEK", "10.6", "0.01"),
    ("EUR/USD", "1.12", "0.001"),
    ("EUR/GBP", "0.89", "0.001"),
    ("EUR/DKK", "7.46", "0.001"),
];

/// Files, parted by empty lines. A forward pays only on delivery, so one is traded in March.
const OTHER_INPUTS: &str = "\
account,member,market,currency
ANNA,NORD,commodities,NOK
BERG,SYD,commodities,USD
DAG,VEST,financial,SEK
EVA,OST,financial,NOK

index,date,value
TD3FLAT,2019-01-01,20
TD3FLAT,2019-06-18,22
TC2FLAT,2019-01-01,10
USDRATE,2019-06-03,2

date,series,volatility
2019-06-11,BDI JUL19,45
2019-06-11,TC2 W24-19,50
2019-06-11,NSPB Q319,35
2019-06-11,NHY19R,30
2019-06-11,NHY19U,30

trade_id,trade_date,account,series,side,lots,price
F1,2019-03-11,ANNA,ELCSEK MAR19,buy,1000,150
F1,2019-03-11,BERG,ELCSEK MAR19,sell,1000,150

date,series,price
2019-03-11,ELCSEK MAR19,155
2019-03-12,ELCSEK MAR19,161

date,account,series,lots
2019-06-14,DAG,NHY19F50,4

isin,currency,coupon,coupons_per_year,maturity
DK0007770010,DKK,3,4,2030-03-15

trade_id,trade_date,account,side,isin,nominal,clean_price,rate,term
R1,2019-06-11,DAG,buy,DK0007770010,3000000,99,1.5,S/W
R1,2019-06-11,EVA,sell,DK0007770010,3000000,99,1.5,S/W

default_id,step,layer,service,payer,date,defaulter,currency,amount,account,due,working
1,1,default_fund,financial,VEST,2019-06-12,OTHER,SEK,1000,DAG,2019-06-17,Made up

date,product,risk_interval,volatility_shift,offset
2019-06-11,FPSA,20,30,50
2019-06-11,BDI,25,30,60

asset,currency,haircut,concentration_limit
NOK,NOK,0,100
USD,USD,10,100

time,margin_account,asset,quantity
2019-06-11T08:00,ANNA,USD,50000
2019-06-11T08:00,DAG,NOK,900000";

const MARGINS: [&str; 2] = [
    "select business_date, margin_account, requirement, initial_margin, collateral, deficit, valuation from margins
     order by 1, 2",
    "select * from product_margins order by 1, 2, 3",
];
const VALUE_DATES: &str =
    "select distinct business_date, series, kind, value_date from settlements order by 1, 2, 3, 4";

/// A figure for each weekday, or for every day. It goes up and down by a few steps.
fn path(first: &str, step: &str, has_weekends: bool) -> Vec<(NaiveDate, Decimal)> {
    let first: Decimal = first.parse().unwrap();
    let step: Decimal = step.parse().unwrap();
    let all_days = days("2019-06-03".parse().unwrap(), LAST_DAY.parse().unwrap());
    let open_days = all_days.filter(|day| has_weekends || !is_weekend(*day));
    open_days
        .zip([0, 2, 1, 4, -1, 3, -2].into_iter().cycle())
        .map(|(day, n)| (day, first + step * Decimal::from(n)))
        .collect()
}

fn settle_the_book(house: &House, catalogue: &Catalogue) {
    let mut trades = String::new();
    let mut closes = String::new();
    for (name, lots, price, step) in BOOK {
        let series = Series::parse(name, catalogue).unwrap();
        let mut sides = cross(name, FIRST_DAY, name, lots, price);
        if series.product().segment.as_str() == "financial" {
            sides = sides.replace("ANNA", "DAG").replace("BERG", "EVA");
        }
        trades += &sides;
        if step.is_empty() {
            continue;
        }
        for (day, close) in path(price, step, false) {
            if (FIRST_DAY.parse().unwrap()..=series.last_trading_day()).contains(&day) {
                closes += &format!("{day},{name},{close}\n");
            }
        }
    }
    let mut fixings = String::new();
    for (index, first, step) in INDICES {
        for (day, value) in path(first, step, *index == "NSPB") {
            fixings += &format!("{index},{day},{value}\n");
        }
    }

    let mut files = Vec::from_iter(OTHER_INPUTS.split("\n\n").map(|file| house.file(file, "")));
    files.extend([house.file(TRADES, &trades), house.file(CLOSES, &closes), house.file(FIXINGS, &fixings)]);
    house.ok(&format!("import {}", files.join(" ")));
    house.ok(&format!("run --date {LAST_DAY}"));
}

/// A new kind of contract does not compile here. Give it a number, and a place in the book.
fn kind_of(contract: &Contract) -> u8 {
    match contract {
        Contract::Future => 0,
        Contract::SwapFuture { .. } => 1,
        Contract::Forward(_) => 2,
        Contract::Fra(_) => 3,
        Contract::Repo(_) => 4,
        Contract::Drawings => 5,
        Contract::Equity(_) => 6,
    }
}

#[test]
fn the_results_change_only_with_the_revision_of_the_rules() {
    let house = House::on_sqlite();
    let catalogue = Catalogue::built_in().unwrap();
    settle_the_book(&house, &catalogue);

    let mut unpaid = BTreeSet::from_iter(catalogue.products().map(|product| kind_of(&product.contract)));
    for name in house.sql("select distinct series from settlements") {
        unpaid.remove(&kind_of(&Series::parse(&name, &catalogue).unwrap().product().contract));
    }
    assert!(unpaid.is_empty(), "the book has no cash of the kinds {unpaid:?}");
    assert!(house.sql("select distinct product from product_margins").len() >= 10);

    let queries = OUTCOMES.into_iter().chain(MARGINS).chain([VALUE_DATES]);
    let results = Vec::from_iter(queries.flat_map(|sql| house.sql(sql))).join("\n");
    let digest = store::sources::sha256(results.as_bytes());
    let revision = settle::RULES_REVISION;
    let listing = format!("{}/results-{}.txt", env!("CARGO_TARGET_TMPDIR"), &digest[..12]);
    std::fs::write(&listing, results).unwrap();
    assert_eq!(
        DIGESTS.last(),
        Some(&(revision, digest.as_str())),
        "\nThe book's cash, closes or margin are not those recorded for revision {revision} of the rules.\n\
        If the rules have changed on purpose, raise settle::RULES_REVISION, and add it to DIGESTS with the new digest. \
        A house's next run then replays its history before it posts.\n\
        Replace the last digest only if no release has that revision, or if just this book or the catalogue has changed.\n\
        The results are in {listing}, to compare with an earlier commit's."
    );
}
