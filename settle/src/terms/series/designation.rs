//! Oslo's series designations (A.2.1.15): the product, the year's last digit, a letter for the month and the kind, and
//! any strike. An adjusted series ends in X. So that a name is never another's, the house writes the year with two
//! digits, and after the X the size: `NHY9L94.23X` is `NHY19L94.23X106`.

use std::sync::Arc;

use chrono::{Datelike, NaiveDate};
use rust_decimal::Decimal;

use super::{Series, SeriesError, Terms, days};
use crate::basics::names::fold;
use crate::basics::number::Price;
use crate::basics::period::{Period, Tenor};
use crate::terms::catalogue::Catalogue;
use crate::terms::equity::{EquityRules, Linear};
use crate::terms::history::ProductHistory;
use crate::terms::option::{OptionTerms, Right, Style};
use crate::terms::product::Product;

impl Series {
    /// The product's equity terms, if the series is on a stock or a stock index.
    pub fn equity(&self) -> Option<&EquityRules> {
        self.product().equity()
    }

    /// Whether a corporate action has changed the contract, so that its name has an X.
    pub fn is_adjusted(&self) -> bool {
        self.0.adjusted_size.is_some()
    }

    /// The contract that a corporate action makes of this one, with a new product, strike and size. A future ignores
    /// the strike.
    pub fn adjusted(&self, product: &Arc<Product>, strike: Decimal, size: Decimal) -> Result<Self, String> {
        let strike = Price::new(strike).ok().filter(|strike| *strike > Price::ZERO);
        let option = self
            .option()
            .map(|own| strike.map(|strike| OptionTerms { strike, ..own }).ok_or(format!("{self} is left no strike")));
        let size = u32::try_from(size)
            .ok()
            .filter(|size| *size > 0)
            .ok_or_else(|| format!("{self} cannot have a size of {size}"))?;
        let history = if product.code == self.product().code {
            self.0.history.clone()
        } else {
            Arc::new(ProductHistory::unchanging(product.clone()))
        };
        Ok(Self::designated(&history, self.period(), option.transpose()?, Some(size)))
    }

    fn designated(
        history: &Arc<ProductHistory>,
        period: Period,
        option: Option<OptionTerms>,
        adjusted_size: Option<u32>,
    ) -> Self {
        let (product, days) = days::terms_and_days(history, period, None);
        Self(Arc::new(Terms { history: history.clone(), product, period, option, isin: None, adjusted_size, days }))
    }

    /// An equity series' name as the exchange writes it, with one digit for the year: `NHY9L100`. Other series have
    /// none.
    pub fn designation(&self) -> Option<String> {
        let mark = if self.is_adjusted() { "X" } else { "" };
        self.written(&(self.period().first_day().year() % 10).to_string()).map(|name| name + mark)
    }

    pub(super) fn equity_name(&self) -> Option<String> {
        let mark = self.0.adjusted_size.map(|size| format!("X{size}")).unwrap_or_default();
        self.written(&format!("{:02}", self.period().first_day().year() % 100)).map(|name| name + &mark)
    }

    fn written(&self, year: &str) -> Option<String> {
        if self.is_perpetual() {
            return None;
        }
        let rules = self.equity()?;
        let is_first_half =
            self.option().map_or(rules.futures == Some(Linear::CashFuture), |option| option.right == Right::Call);
        let letter = char::from(if is_first_half { b'A' } else { b'M' } + self.period().first_day().month0() as u8);
        Some(format!(
            "{}{year}{letter}{}",
            self.product().code,
            self.option().map(|option| option.strike.to_string()).unwrap_or_default()
        ))
    }

    /// Reads a designation, or gives `None` if the name is not shaped like one. A year of one digit means the first
    /// such month that is not past on `day`.
    pub(super) fn read_designation(
        folded: &str,
        catalogue: &Catalogue,
        day: Option<NaiveDate>,
    ) -> Option<Result<Self, SeriesError>> {
        catalogue.histories().rev().find_map(|history| {
            let product = &history.original;
            let rules = product.equity()?;
            let rest = folded.strip_prefix(&fold(&product.code))?;
            let (year, rest) =
                rest.split_at(rest.find(|c: char| !c.is_ascii_digit()).filter(|digits| (1..=2).contains(digits))?);
            let place = u32::from(rest.bytes().next().filter(|letter| (b'A'..=b'X').contains(letter))? - b'A');
            let (strike, size) =
                rest[1..].split_once('X').map_or((&rest[1..], None), |(strike, size)| (strike, Some(size)));
            let strike =
                if strike.is_empty() { None } else { Some(Price::new(Decimal::from_str_exact(strike).ok()?).ok()?) };
            let refuse = |cause: &str| Some(Err(SeriesError::NotTraded(product.code.clone(), cause.to_owned())));
            let month = place % 12 + 1;
            let digits = year.parse::<i32>().ok()?;
            let year = match day {
                _ if year.len() == 2 => 2000 + digits,
                Some(day) => {
                    (day.year()..).find(|year| year % 10 == digits && (*year, month) >= (day.year(), day.month()))?
                }
                None => return refuse("needs two digits for the year here"),
            };
            let size = match size.map(|size| size.parse().ok().filter(|size| *size > 0)) {
                Some(None) => {
                    return refuse("needs an adjusted series' size after the X, as in NHY25F45X111; `settled report adjustments` has the names");
                }
                size => size.flatten(),
            };
            let right = if place < 12 { Right::Call } else { Right::Put };
            match (strike, rules.options, rules.futures) {
                (Some(_), None, _) => return refuse("has no options"),
                (Some(strike), ..) if strike <= Price::ZERO => return refuse("has strikes above zero"),
                (None, _, None) => return refuse("has only options"),
                (None, _, Some(Linear::CashFuture)) if place >= 12 => {
                    return refuse("settles in cash, and so has the months A to L");
                }
                (None, _, Some(Linear::DeliveredFuture | Linear::Forward)) if place < 12 => {
                    return refuse("is delivered, and so has the months M to X");
                }
                _ => {}
            }
            let period = Period::containing(NaiveDate::from_ymd_opt(year, month, 1)?, Tenor::Month)?;
            Some(Ok(Self::designated(
                history,
                period,
                strike.map(|strike| OptionTerms { style: Style::Listed, right, strike }),
                size,
            )))
        })
    }
}
