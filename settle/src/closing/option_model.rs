//! What the option model is given on a day.

use chrono::NaiveDate;
use quant::option::Contract;

use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::day::spot::index_days;
use crate::terms::option::{OptionTerms, Right, Style};
use crate::terms::series::Series;

/// An option as the model sees it on a day.
#[derive(Debug, Clone)]
pub struct Model {
    /// The option in the terms that `quant` prices.
    pub contract: Contract,
    /// The lines that explain the model's inputs.
    pub working: Vec<Line>,
}

impl Model {
    /// Describes an option as of `day`. A `rate`, as a fraction a year, takes the place of the stored one.
    ///
    /// Time is Actual/365. A fixing that is due but missing is still to come, at no time from now.
    pub fn of(
        series: &Series,
        option: OptionTerms,
        day: NaiveDate,
        market: &Market,
        rate: Option<f64>,
    ) -> Result<Self, Blocked> {
        let years = |to: NaiveDate| (to - day).num_days().max(0) as f64 / 365.0;
        let stored = series.product().rate.as_ref().and_then(|index| Some((index, market.latest(index, day)?)));
        let (rate, mut working) = match (rate, stored) {
            (Some(given), _) => (given, Vec::new()),
            (None, Some((index, (dated, rate)))) => (
                rate.value.float() / 100.0,
                vec![Line::citing(format!("{} {}% from {dated}", index.code, rate.value), rate.origin)],
            ),
            (None, None) => (0.0, vec![Line::plain("No interest rate is stored, so it is zero")]),
        };
        let expiry = series.final_settlement_day();
        let mut contract = Contract::european(option.right == Right::Call, option.strike.float(), years(expiry), rate);
        contract.is_binary =
            series.equity().is_some_and(|rules| rules.options == Some(crate::terms::equity::Payoff::Binary));
        if option.style == Style::Asian {
            contract.to_come.clear();
            for index_day in index_days(series, market, day) {
                match index_day.value()? {
                    Some(value) if index_day.is_fixed() => {
                        let (sum, count) = &mut contract.known;
                        *sum += Price::trusted(value).float();
                        *count += 1;
                        working.push(index_day.line());
                    }
                    _ => contract.to_come.push(years(index_day.day)),
                }
            }
            working.push(Line::plain(format!(
                "{} fixings are known, and {} to come",
                contract.known.1,
                contract.to_come.len()
            )));
        }
        working.push(Line::plain(format!("{} days to {expiry}", (expiry - day).num_days())));
        Ok(Self { contract, working })
    }
}
