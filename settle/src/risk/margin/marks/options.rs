//! An option's mark: its latest premium, moved by what the model says of its future's move since.

use chrono::NaiveDate;
use quant::option::Contract;
use rust_decimal::Decimal;

use super::prices::Found;
use super::{Appraisal, Candidate, DECIMALS, Marker};
use crate::basics::number::{Overflow, Price};
use crate::basics::working::Line;
use crate::closing::option_model::Model;
use crate::closing::{Method, Valuation, priced_on, weight};
use crate::day::spot::Mean;
use crate::risk::margin::SCENARIOS;
use crate::terms::option::{OptionTerms, Right};
use crate::terms::risk::Risk;
use crate::terms::series::Series;

/// With no volatility to go by, the yearly one is so many risk intervals, and at least 100%. An interval that covers
/// 99% of five days' moves is a third of a yearly volatility: 2.33 × √(5 / 250).
const INTERVALS_A_YEAR: f64 = 3.0;

/// An option's latest price from the market.
struct Premium {
    found: Found,
    /// The day on which it was set.
    day: NaiveDate,
    /// Its future's price at that time, if that is known. A premium says nothing against any other.
    forward: Option<Price>,
}

/// What an option is valued on, when the market gives all of it.
struct Basis {
    valuation: Valuation,
    /// Whether the volatility is the one that the option's own latest premium implied.
    is_carried: bool,
}

impl Marker<'_> {
    /// An option's model, with the future's price that goes with the option's own: a close belongs with its future's
    /// close, and a quote with its future's price at the time. `given` is the future's price now.
    pub fn valuation(&self, series: &Series, given: Price) -> Result<(Valuation, f64), String> {
        let premium = self.premium(series, given);
        let basis = self.basis(series, given, premium.as_ref())?;
        let then = premium.and_then(|premium| premium.forward).unwrap_or(given);
        Ok((basis.valuation, then.float()))
    }

    fn premium(&self, series: &Series, given: Price) -> Option<Premium> {
        let session = &self.session;
        let close = self.closes.get(series);
        if let Some(close) = close
            && close.day == session.day
            && close.method != Method::Stale
        {
            return Some(Premium { found: self.at_close(series, close), day: close.day, forward: Some(given) });
        }
        if let Some(quoted) = session.quoted(series) {
            let earlier = |session| Marker { session, ..*self }.price(&series.underlying());
            let forward = session.when_quoted(series).and_then(earlier).map_or(given, |found| found.price);
            let found = Found { price: quoted.close.price, line: quoted.cited(series, ""), doubt: None };
            return Some(Premium { found, day: session.day, forward: Some(forward) });
        }
        let close = close?;
        let day = priced_on(series, close);
        let forward = close.market_price.or_else(|| self.closed_by(&series.underlying(), day));
        Some(Premium { found: self.at_close(series, close), day, forward })
    }

    /// A future's latest close, or the weighted mean of those of a strip's months. None if one is newer than `day`.
    fn closed_by(&self, future: &Series, day: NaiveDate) -> Option<Price> {
        let mut mean = Mean::default();
        for month in &future.legs() {
            let close = self.closes.get(month)?;
            if priced_on(month, close) > day {
                return None;
            }
            mean.add(close.price.get(), weight(month)).ok()?;
        }
        mean.rounded(DECIMALS).ok()
    }

    /// The volatility is the given one, or what the day's prices imply, or else what the latest premium implied.
    fn basis(&self, series: &Series, given: Price, premium: Option<&Premium>) -> Result<Basis, String> {
        let session = &self.session;
        let forward = match premium {
            Some(Premium { day, forward: Some(then), .. }) if *day == session.day => *then,
            _ => given,
        };
        let lacking = match session.valuation(series, Some(forward.float()), None, None) {
            Ok(valuation) => return Ok(Basis { valuation, is_carried: false }),
            Err(lacking) => lacking,
        };
        let volatility = premium.and_then(|premium| self.implied_by(series, premium)).ok_or(lacking)?;
        let valuation = session.valuation(series, Some(forward.float()), Some(volatility), None)?;
        Ok(Basis { valuation, is_carried: true })
    }

    /// The volatility that a premium implied on its own day.
    fn implied_by(&self, series: &Series, premium: &Premium) -> Option<f64> {
        let model = Model::of(series, series.option()?, premium.day, self.session.market, None).ok()?;
        model.contract.implied_volatility(premium.forward?.float(), premium.found.price.float())
    }

    /// Whether a run would now close the option by its model: the future has a price today, and the option has none.
    fn follows_its_future(&self, series: &Series, premium: &Premium) -> bool {
        let future = series.underlying();
        let is_quoted = |series: &Series| self.session.quoted(series).is_some();
        premium.day < self.session.day && (is_quoted(&future) || future.legs().iter().all(is_quoted))
    }

    /// The option's terms as the model takes them, with no fixing known and no interest if those cannot be read.
    fn contract(&self, series: &Series, terms: OptionTerms) -> Contract {
        let day = self.session.day;
        if let Ok(model) = Model::of(series, terms, day, self.session.market, None) {
            return model.contract;
        }
        let years = (series.final_settlement_day() - day).num_days().max(0) as f64 / 365.0;
        Contract::european(terms.right == Right::Call, terms.strike.float(), years, 0.0)
    }

    /// Turns `appraisal`, which holds the future's figures, into the option's. A `supposed` premium takes the
    /// place of the market's.
    pub(super) fn revalue_option(
        &self,
        series: &Series,
        terms: OptionTerms,
        supposed: Option<&Candidate>,
        risk: Risk,
        appraisal: &mut Appraisal,
    ) -> Result<(), Overflow> {
        let Appraisal { mark, forward: given, doubts } = appraisal;
        let given = *given;
        let mut premium = match supposed {
            Some(supposed) => {
                Some(Premium { found: supposed.found(series), day: self.session.day, forward: Some(given) })
            }
            None => self.premium(series, given),
        };
        let (contract, volatility) = match self.basis(series, given, premium.as_ref()) {
            Ok(Basis { valuation, is_carried }) => {
                // A stale premium stays, as the doubt about a carried volatility goes with it.
                let gives_way = |premium: &mut Premium| {
                    self.follows_its_future(series, premium) && (!is_carried || premium.found.doubt.is_none())
                };
                premium.take_if(gives_way);
                if is_carried && self.session.day >= series.final_settlement_day() {
                    doubts.push("it expires, and has no volatility but its last".to_owned());
                }
                (valuation.model.contract, valuation.volatility)
            }
            Err(lacking) => {
                let carried = premium.as_ref().and_then(|premium| self.implied_by(series, premium));
                let volatility = carried.unwrap_or((risk.risk_interval.as_f64() / 100.0 * INTERVALS_A_YEAR).max(1.0));
                doubts.push(format!("{lacking}, so it is taken at {:.0}% volatility", volatility * 100.0));
                (self.contract(series, terms), volatility)
            }
        };

        let shift = risk.volatility_shift.as_f64() / 100.0;
        let [lower, same, higher] =
            [1.0 - shift, 1.0, 1.0 + shift].map(|factor| contract.variance(volatility * factor));
        let forward = mark.price.float();
        let now = contract.price_at(forward, same);
        let mut price = exact(now)?;
        if let Some(Premium { found, forward: then, .. }) = premium {
            mark.working.push(found.line);
            if let Some(then) = then.map(Price::float) {
                if let Some(stale) = found.doubt {
                    doubts.push(format!("{stale}, so that is moved with its future"));
                }
                // A premium is rounded to the tick, which may take it just below.
                if found.price.get() + series.tick_on(self.session.day) < exact(contract.price_at(then, 0.0))? {
                    doubts.push(format!("its premium of {} is below its intrinsic value", found.price));
                }
                price = found.price.get() + exact(now - contract.price_at(then, same))?;
            } else {
                doubts.push("its last premium has no future's price to go with it, so it is only a floor".to_owned());
                price = price.max(found.price.get());
            }
        }

        // With no variance the model gives the intrinsic value. An estimate is not even discounted.
        let is_estimate = !doubts.is_empty();
        let floor = Contract { rate: if is_estimate { 0.0 } else { contract.rate }, ..contract.clone() };
        let intrinsic = |forward| exact(floor.price_at(forward, 0.0));
        price = price.max(intrinsic(forward)?);
        let mut gains = [Decimal::ZERO; SCENARIOS.len()];
        for (gain, scenario) in gains.iter_mut().zip(SCENARIOS) {
            let moved = forward + mark.interval.as_f64() * f64::from(scenario.thirds) / 3.0;
            let variance = [lower, same, higher][(scenario.volatility + 1) as usize];
            *gain = exact(contract.price_at(moved, variance) - now)?;
            if is_estimate {
                *gain = (*gain).max(intrinsic(moved)? - price);
            }
        }
        mark.price = Price::trusted(price);
        mark.worth = price;
        mark.gains = Some(gains.into());
        let percent = volatility * 100.0;
        mark.working.push(Line::plain(format!("{series} is worth {} at {percent:.2}% volatility", mark.price)));
        Ok(())
    }
}

/// A model's figure as a decimal, to six places.
fn exact(value: f64) -> Result<Decimal, Overflow> {
    if value.abs() <= 1e12 { Ok(Decimal::new((value * 1e6).round() as i64, 6)) } else { Err(Overflow) }
}
