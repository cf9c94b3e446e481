//! Short constructors for the tests.

use std::sync::LazyLock;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::{Lots, Price};
use crate::basics::source::{Origin, SourceId, Sourced};
use crate::day::market::Market;
use crate::terms::bond::{Bond, BondKind, Security};
use crate::terms::catalogue::Catalogue;
use crate::terms::series::Series;

pub const ORIGIN: Origin = Origin { source: SourceId(1), line: 1 };

pub fn catalogue() -> Catalogue {
    static BUILT_IN: LazyLock<Catalogue> = LazyLock::new(|| Catalogue::built_in().unwrap());
    BUILT_IN.clone()
}

pub fn day(text: &str) -> NaiveDate {
    text.parse().unwrap()
}

pub fn decimal(text: &str) -> Decimal {
    Decimal::from_str_exact(text).unwrap()
}

pub fn lots(text: &str) -> Lots {
    Lots::new(decimal(text))
}

pub fn price(text: &str) -> Price {
    Price::new(decimal(text)).unwrap()
}

pub fn series(name: &str) -> Series {
    Series::parse(name, &catalogue()).unwrap()
}

/// Each row is an index, a date and a value.
pub fn market(fixings: &[&str]) -> Market {
    let mut market = Market::default();
    for row in fixings {
        let [index, date, value] = row.split(' ').collect::<Vec<_>>()[..] else { panic!("{row}") };
        market
            .fixings
            .entry(index.to_owned())
            .or_default()
            .insert(day(date), Sourced { value: price(value), origin: ORIGIN });
    }
    market
}

pub fn bond(coupon: &str, coupons_per_year: u32, maturity: &str) -> Security {
    let currency = "DKK".parse().unwrap();
    let coupon = price(coupon);
    let maturity = day(maturity);
    let bond = Bond {
        currency,
        coupon,
        coupons_per_year,
        maturity,
        kind: BondKind::Bullet,
        issue_date: None,
        first_coupon: None,
    };
    Security { bond, origin: ORIGIN, coupons: Default::default() }
}
