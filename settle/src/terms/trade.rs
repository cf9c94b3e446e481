//! One account's side of a trade against the house, and when it may be registered.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::number::{Lots, Price};
use crate::terms::product::Product;
use crate::terms::series::Series;
use crate::vocabulary;

vocabulary! {
    /// Which side of a trade an account is on.
    pub enum Side {
        /// The account buys from the house.
        Buy = "buy",
        /// The account sells to the house.
        Sell = "sell",
    }
}

impl Side {
    /// Gives traded lots their sign: positive if bought, and negative if sold.
    pub fn signed(self, lots: Lots) -> Lots {
        match self {
            Self::Buy => lots,
            Self::Sell => -lots,
        }
    }
}

vocabulary! {
    /// What a row does to the stored input that has the same key.
    pub enum Status {
        /// The row adds an input.
        New = "new",
        /// The row replaces the stored input.
        Amend = "amend",
        /// The row withdraws the stored input.
        Cancel = "cancel",
    }
}

/// Why a trade cannot be registered.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    /// The trade is dated on a day when its product is not cleared.
    #[error("{day} is not a clearing day for {product} ({closure})")]
    Closed {
        /// The trade's date.
        day: NaiveDate,
        /// The product's code.
        product: String,
        /// Why the day is closed: a holiday's name, or "weekend".
        closure: String,
    },
    /// The trade is dated after its series stopped trading.
    #[error("{day} is after the last trading day of {series}, {last}")]
    Expired {
        /// The trade's date.
        day: NaiveDate,
        /// The series that was traded.
        series: Series,
        /// The series' last trading day.
        last: NaiveDate,
    },
    /// The price is not a multiple of the tick.
    #[error("{price} is not a multiple of {product}'s tick, {tick}")]
    OffTick {
        /// The traded price.
        price: Price,
        /// The product's code.
        product: String,
        /// The step that a price must be a multiple of.
        tick: Decimal,
    },
    /// The lots are not a multiple of the lot step.
    #[error("{lots} is not a multiple of {product}'s lot step, {step}")]
    OffStep {
        /// The traded lots.
        lots: Lots,
        /// The product's code.
        product: String,
        /// The step that lots must be a multiple of.
        step: Decimal,
    },
    /// An option is traded at a price below zero.
    #[error("{0} is below zero, which a premium cannot be")]
    NegativePremium(Price),
    /// The series is a bond, which is traded only as a repo.
    #[error("{0} is a bond; a repo has its own columns, which `settled import --help` lists")]
    Bond(Series),
    /// The series is only a name in the ledger.
    #[error("{0} does not trade")]
    NotTraded(Series),
    /// The lots are zero or negative.
    #[error("{0} is not above zero; the side says whether it is bought or sold")]
    NotPositive(Lots),
    /// The lots are more than [`Lots::MAX`].
    #[error("{0} is more than the most lots in a trade, 10^9")]
    TooManyLots(Lots),
}

/// Checks that the series can be traded on `day`: a clearing day, up to its last trading day.
pub fn check_day(series: &Series, day: NaiveDate) -> Result<(), Refusal> {
    let product = series.product();
    let last = series.last_trading_day();
    if series.isin().is_some() {
        Err(Refusal::Bond(series.clone()))
    } else if series.is_perpetual() {
        Err(Refusal::NotTraded(series.clone()))
    } else if day > last {
        Err(Refusal::Expired { day, series: series.clone(), last })
    } else if let Some(closure) = product.calendar.closure(day) {
        Err(Refusal::Closed { day, product: product.code.clone(), closure: closure.to_owned() })
    } else {
        Ok(())
    }
}

/// As [`check_price_on`], for a day before any change of the tick.
pub fn check_price(series: &Series, price: Price) -> Result<Price, Refusal> {
    check_price_on(series, price, NaiveDate::MIN)
}

/// Checks that a price is on the tick that the series has on `day`, and that an option's is not negative.
pub fn check_price_on(series: &Series, price: Price, day: NaiveDate) -> Result<Price, Refusal> {
    let tick = series.tick_on(day);
    if series.option().is_some() && price < Price::ZERO {
        Err(Refusal::NegativePremium(price))
    } else if is_multiple(price.get(), tick) {
        Ok(price)
    } else {
        Err(Refusal::OffTick { price, product: series.product().code.clone(), tick })
    }
}

/// As [`check_lots_on`], for a day before any change of the lot step.
pub fn check_lots(product: &Product, lots: Lots) -> Result<Lots, Refusal> {
    check_step(product, lots, product.lot_step)
}

/// Checks that a trade's unsigned lots are above zero, at most [`Lots::MAX`], and on the lot step of `day`.
pub fn check_lots_on(series: &Series, lots: Lots, day: NaiveDate) -> Result<Lots, Refusal> {
    check_step(series.product(), lots, series.history().lot_step_on(day))
}

/// Checks the lots of an exercise on `day`. They may have been bought under an earlier lot step.
pub fn check_exercised_lots(option: &Series, lots: Lots, day: NaiveDate) -> Result<Lots, Refusal> {
    check_step(option.product(), lots, option.history().step_for(&[lots], day))
}

fn check_step(product: &Product, lots: Lots, step: Decimal) -> Result<Lots, Refusal> {
    if lots <= Lots::default() {
        Err(Refusal::NotPositive(lots))
    } else if lots > Lots::MAX {
        Err(Refusal::TooManyLots(lots))
    } else if is_multiple(lots.get(), step) {
        Ok(lots)
    } else {
        Err(Refusal::OffStep { lots, product: product.code.clone(), step })
    }
}

fn is_multiple(value: Decimal, step: Decimal) -> bool {
    value.checked_rem(step).is_some_and(|rest| rest.is_zero())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{day, lots, price, series};

    #[test]
    fn a_trade_needs_a_clearing_day_up_to_the_last_trading_day() {
        let check = |date| check_day(&series("FPSA APR19"), day(date)).map_err(|refusal| refusal.to_string());
        assert_eq!(check("2019-05-10"), Ok(()));
        assert_eq!(
            check("2019-05-13").unwrap_err(),
            "2019-05-13 is after the last trading day of FPSA APR19, 2019-05-10"
        );
        assert_eq!(check("2019-04-18").unwrap_err(), "2019-04-18 is not a clearing day for FPSA (Maundy Thursday)");
    }

    #[test]
    fn a_price_may_be_negative_but_not_off_the_tick() {
        let basket = series("CS4TC APR19");
        assert!(check_price(&basket, price("-125")).is_ok());
        assert!(check_price(&basket, price("0")).is_ok());
        assert!(matches!(check_price(&basket, price("10010")), Err(Refusal::OffTick { .. })));
    }

    #[test]
    fn lots_are_positive_bounded_and_on_the_step() {
        let check = |text| check_lots(series("BDI APR19").product(), lots(text));
        assert!(check("0.01").is_ok() && check("1000000000").is_ok());
        assert!(matches!(check("0"), Err(Refusal::NotPositive(_))));
        assert!(matches!(check("1.005"), Err(Refusal::OffStep { .. })));
        assert!(matches!(check("1000000000.01"), Err(Refusal::TooManyLots(_))));
    }
}
