//! The value at which a takeover or a delisting ends a contract (A.2.2.13 (3)).

use chrono::NaiveDate;
use quant::binomial::{Binomial, Dividend, present_value};
use rust_decimal::Decimal;

use crate::basics::number::Price;
use crate::day::action::{ActionKind, Announced, CorporateAction, need};
use crate::terms::equity::Payoff;
use crate::terms::option::Right;
use crate::terms::series::Series;

const TREE_STEPS: u16 = 500;

fn years(days: i64) -> f64 {
    days.max(0) as f64 / 365.0
}

impl CorporateAction {
    /// The value at which a takeover or a delisting ends a contract that has `days` calendar days left (A.2.2.13), to
    /// two decimals. An option's is by Cox-Ross-Rubinstein, and a future's by its carry. Expected dividends come off
    /// the price, but an American option is worth at least what exercising it at once gives.
    pub fn fair_value(
        &self,
        option: Option<(Right, Price, Payoff)>,
        is_american: bool,
        days: i64,
    ) -> Result<Price, String> {
        let mut dividends = Vec::new();
        // The figure has no date, so it goes ex as soon as it can: after today.
        if let Some(amount) = self.dividend
            && days > 0
        {
            dividends.push(Dividend { years: 0.0, amount: amount.as_f64() });
        }
        self.value_with(&dividends, option, is_american, days)
    }

    fn value_with(
        &self,
        dividends: &[Dividend],
        option: Option<(Right, Price, Payoff)>,
        is_american: bool,
        days: i64,
    ) -> Result<Price, String> {
        let offer = self.amount.ok_or("it needs amount")?;
        let spot = offer.as_f64();
        let rate = self.rate.unwrap_or_default().as_f64() / 100.0;
        let years = years(days);
        let to_price = |value: Option<f64>| {
            let price = value.and_then(|value| Price::from_float(value, 2));
            price.ok_or_else(|| "no fair value follows from that volatility and rate".to_owned())
        };
        let Some((right, strike, payoff)) = option else {
            return to_price(Some((spot - present_value(dividends, 0.0, rate)) * quant::exp(rate * years)));
        };

        let volatility = need("volatility", self.volatility)?.as_f64() / 100.0;
        let sign = if right == Right::Call { Decimal::ONE } else { Decimal::NEGATIVE_ONE };
        let direction = sign.as_f64();
        let level = strike.float();
        let gain = |price: f64| (direction * (price - level)).max(0.0);
        let paid = |price| if payoff == Payoff::Binary { f64::from(gain(price) > 0.0) } else { gain(price) };
        let tree = Binomial { spot, volatility, rate, years, is_american };
        let value = to_price(tree.price_with_dividends(TREE_STEPS, dividends, paid))?;

        // An offer with more than two decimals could be rounded to less than exercise gives.
        let exercised = Price::trusted(sign * (offer - strike.get()));
        if is_american && payoff != Payoff::Binary && exercised > value { Ok(exercised) } else { Ok(value) }
    }
}

impl Announced {
    /// The value at which the action ends the series, as of the day on which it takes effect, with no dividend but its
    /// own figure.
    pub fn fair_value(&self, series: &Series) -> Result<Price, String> {
        self.fair_value_among(series, &[])
    }

    /// The value at which the action ends the series. If `actions` has later dividends of the stock, they take the
    /// place of the action's own figure, and each comes off only the expiries from its ex-date on.
    pub fn fair_value_among(&self, series: &Series, actions: &[Self]) -> Result<Price, String> {
        let rules = series.equity().copied().unwrap_or_default();
        let option = series.option().zip(rules.options).map(|(own, payoff)| (own.right, own.strike, payoff));
        let expiry = series.final_settlement_day();
        let days_to = |day: NaiveDate| (day - self.effective).num_days();
        let expected = self.expected_dividends(actions);
        if expected.is_empty() {
            return self.action.fair_value(option, rules.american, days_to(expiry));
        }
        let mut dividends = Vec::new();
        for dividend in expected.into_iter().filter(|dividend| dividend.ex_date <= expiry) {
            let amount = need("dividend", dividend.action.dividend)?.as_f64();
            dividends.push(Dividend { years: years(days_to(dividend.ex_date)), amount });
        }
        self.action.value_with(&dividends, option, rules.american, days_to(expiry))
    }

    /// The stock's dividends that are to go ex after this action.
    pub(crate) fn expected_dividends<'a>(&self, actions: &'a [Self]) -> Vec<&'a Self> {
        let is_expected = |other: &&Self| {
            other.kind == ActionKind::Dividend && other.stock == self.stock && other.ex_date > self.effective
        };
        actions.iter().filter(is_expected).collect()
    }
}
