//! The closes and the fixing of equity derivatives (A.2.2.14).

use super::{Method, Priced, Session, WORKED_DECIMALS};
use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::day::action::Announced;
use crate::day::blocked::Blocked;
use crate::day::early_end::EarlyEnd;
use crate::day::ex_date::{adjusted_spot, last_day_in_terms_of};
use crate::day::stock::spot;
use crate::terms::equity::{EquityRules, Linear};
use crate::terms::series::Series;

impl Session<'_> {
    /// The fixing that a series expires on. It must be of the day itself, as an earlier price could exercise an option
    /// that is worthless.
    pub(crate) fn fixing(&self, series: &Series, rules: &EquityRules) -> Result<Priced, Blocked> {
        let product = series.product();
        let early = EarlyEnd::of(series, &self.market.actions);
        let day = early.map_or(series.final_settlement_day(), |end| end.day);
        let index = product.index.as_ref().map(|index| match &index.vwap {
            Some(average) if rules.vwap => average,
            _ => index,
        });
        let lacking = || Blocked::NoFixings {
            index: index.map(|index| index.code.clone()).unwrap_or_default(),
            first: day,
            last: day,
        };
        let (_, price, mut working) = index
            .and_then(|index| spot(index, self.market, day))
            .filter(|(dated, ..)| *dated == day)
            .ok_or_else(lacking)?;
        if let Some(EarlyEnd { action, .. }) = early {
            working.push(Line::citing(format!("The expiry is brought forward by {action}"), action.origin));
        }
        Ok(Priced::new(self.day, price, Method::Final, working))
    }

    /// A future without a price takes that of the forward on the same terms.
    pub(crate) fn of_forward(&self, future: &Series) -> Option<Priced> {
        let stock = |series: &Series| series.product().index.as_ref().map(|index| index.code.clone());
        let is_twin = |other: &Series| {
            let is_forward =
                other.option().is_none() && other.equity().is_some_and(|rules| rules.futures == Some(Linear::Forward));
            is_forward
                && (other.period(), other.size(), other.is_adjusted(), stock(other))
                    == (future.period(), future.size(), future.is_adjusted(), stock(future))
        };
        let (forward, priced) = self.prices.iter().find(|(other, _)| is_twin(other))?;
        Some(Priced::new(self.day, priced.close.price, Method::Derived, vec![priced.cited(forward, "")]))
    }

    /// The stock's latest price as adjusted since, carried to expiry at the currency's rate. No cash moves on it.
    pub(crate) fn carried(&self, series: &Series) -> Option<Priced> {
        let product = series.product();
        let day = self.day;
        let stock = series.equity().and(product.index.as_ref())?;
        let priced_to = last_day_in_terms_of(series, self.market, day);
        let (dated, ..) = spot(stock, self.market, priced_to)?;
        // An adjusted price is not in the terms of contracts that still wait for their own adjustment.
        let is_awaited = |action: &Announced| self.market.held.keys().any(|held| action.bears_on(held));
        let mut crossed = self
            .market
            .actions
            .iter()
            .filter(|action| action.is_of(series) && action.goes_ex_between(dated, priced_to));
        if crossed.any(is_awaited) {
            return None;
        }
        let (price, mut working) = adjusted_spot(stock, self.market, priced_to)?;
        let rate = product
            .rate
            .as_ref()
            .and_then(|index| self.market.latest(index, day))
            .map_or(Price::ZERO, |(_, rate)| rate.value);
        let days = (series.final_settlement_day() - day).num_days().max(0);
        working.push(Line::plain(format!("carried for {days} days at {rate}%")));
        let forward =
            Price::from_float(price.float() * quant::exp(rate.float() * days as f64 / 36_500.0), WORKED_DECIMALS)?;
        Some(Priced::new(day, forward, Method::Derived, working))
    }
}
