//! A series' price at a moment, and what one lot of it gains in each scenario.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{SCENARIOS, Shock, Shocks};
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::source::Origin;
use crate::basics::working::Line;
use crate::closing::{Close, Method, Priced, Session, Valuation, WORKED_DECIMALS, weight};
use crate::contracts::{size_on, worth};
use crate::day::spot::Mean;
use crate::terms::product::Contract;
use crate::terms::risk::Risk;
use crate::terms::series::Series;

/// A size or an interval that does not come out even keeps this many decimals.
const DECIMALS: u32 = 12;

/// What the margin model knows of one series at one moment.
#[derive(Debug, Clone)]
pub struct Mark {
    /// The series' price, in its own unit, after any supposed shock.
    pub price: Price,
    /// What one lot gains when `worth` rises by one, in the product's currency.
    pub size: Decimal,
    /// The price as [`worth`] turns it into a value. For most contracts it is the price itself.
    pub worth: Decimal,
    /// The risk interval of the series, or of an option's future, in its own unit.
    pub interval: Decimal,
    /// What `worth` gains in each of the [`SCENARIOS`]. None if it moves one for one with the price.
    pub gains: Option<Box<[Decimal; SCENARIOS.len()]>>,
    /// Where the price came from, for an explanation.
    pub working: Vec<Line>,
}

/// Gives each series its [`Mark`], from the prices that are known at one moment.
pub struct Marker<'a> {
    /// The day's market, up to that moment.
    pub session: Session<'a>,
    /// The latest close of each series that has had one.
    pub closes: &'a BTreeMap<Series, Close>,
    /// The imported risk parameters, by product. They take the place of the catalogue's.
    pub risks: &'a BTreeMap<String, (Risk, Origin)>,
    /// The moves that are supposed on top of the real prices.
    pub shocks: &'a Shocks,
}

impl Marker<'_> {
    /// The risk parameters of the series' product, with their origin if they were imported.
    pub fn risk(&self, series: &Series) -> Result<(Risk, Option<Origin>), String> {
        let product = series.product();
        let imported = self.risks.get(&product.code).map(|(risk, origin)| (*risk, Some(*origin)));
        let none = || format!("{} has no risk parameters; import them", product.code);
        imported.or(product.risk.map(|risk| (risk, None))).ok_or_else(none)
    }

    /// Prices a series and its scenarios. The error says, for an operator, which input is lacking.
    pub fn mark(&self, series: &Series) -> Result<Mark, String> {
        let future = series.underlying();
        let (risk, _) = self.risk(series)?;
        let (given, line) =
            self.price(&future).ok_or_else(|| format!("{future} has no price, nor has any neighbour"))?;
        let mut working = vec![line];
        let price = self.shocked(&future, given, risk).map_err(text)?;
        if price != given {
            working.push(Line::plain(format!("Suppose it at {price}")));
        }
        let size = self.size(series)?;
        let interval = interval(series, price, risk).map_err(text)?;
        let mut mark =
            Mark { price, size, worth: worth(series.product(), price).map_err(text)?, interval, gains: None, working };
        if series.option().is_some() {
            self.revalue_option(series, given, risk, &mut mark)?;
        } else if matches!(series.product().contract, Contract::SwapFuture { .. }) {
            let mut gains = [Decimal::ZERO; SCENARIOS.len()];
            for (gain, scenario) in gains.iter_mut().zip(SCENARIOS) {
                let moved = scenario.of(interval).and_then(|change| price.get().plus(change)).map_err(text)?;
                *gain = worth(series.product(), Price::trusted(moved)).map_err(text)? - mark.worth;
            }
            mark.gains = Some(gains.into());
        }
        Ok(mark)
    }

    /// The price after the supposed shock. A strip whose months are shocked differently moves by their weighted mean.
    fn shocked(&self, future: &Series, given: Price, risk: Risk) -> Result<Price, Overflow> {
        let shock = self.shocks.of(future);
        let months = future.legs();
        let change = match shock {
            _ if months.iter().any(|month| self.shocks.of(month) != shock) => {
                let mut mean = Mean::default();
                for month in &months {
                    let price = self.price(month).map_or(given, |(price, _)| price);
                    mean.add(self.shocked(month, price, risk)?.get().minus(price.get())?, weight(month))?;
                }
                mean.rounded(WORKED_DECIMALS)?.get()
            }
            None => Decimal::ZERO,
            Some(Shock::Percent(percent)) => given.get().abs().times(percent)?.divided(100, DECIMALS)?,
            Some(Shock::Points(points)) => points,
            Some(Shock::Intervals(times)) => interval(future, given, risk)?.times(times)?.divided(1, DECIMALS)?,
        };
        given.get().plus(change).map(Price::trusted)
    }

    fn size(&self, series: &Series) -> Result<Decimal, String> {
        let size = match series.product().contract {
            Contract::Repo(_) => Ok(Decimal::new(1, 2)),
            Contract::Fra(_) => {
                let discount = self.closes.get(series).and_then(|close| close.discount).unwrap_or(Decimal::ONE);
                let days = (series.delivery().1 - series.delivery().0).num_days();
                (series.size() * Decimal::from(days) * discount).divided(36_000, DECIMALS)
            }
            Contract::Future
            | Contract::SwapFuture { .. }
            | Contract::Forward(_)
            | Contract::Equity(_)
            | Contract::Drawings => {
                size_on(series, self.session.day, self.session.market).map_err(text)?.0.rounded(DECIMALS)
            }
        };
        size.map(|size| size.normalize()).map_err(text)
    }

    /// The day's close if it is set, or else the day's quotes, or else the latest close.
    fn own_price(&self, series: &Series) -> Option<(Price, Line)> {
        let closed = |close: &Close| {
            (
                close.price,
                Line::plain(format!("{series} {}, the close of {} ({})", close.price, close.day, close.method)),
            )
        };
        let cited = |priced: &Priced| (priced.close.price, priced.cited(series, ""));
        let close = self.closes.get(series);
        let session = &self.session;
        let quoted = || session.quoted(series).map(cited).or_else(|| session.of_twin(series).ok()?.as_ref().map(cited));
        close.filter(|close| close.day == session.day).map(closed).or_else(quoted).or_else(|| close.map(closed))
    }

    /// The price of a future, a strip or a bond, with the line that explains it.
    fn price(&self, series: &Series) -> Option<(Price, Line)> {
        if let Some(isin) = series.isin() {
            let (dated, fixing) =
                self.session.market.fixings.get(isin.as_str())?.range(..=self.session.day).next_back()?;
            return Some((fixing.value, Line::citing(format!("{isin} {} of {dated}", fixing.value), fixing.origin)));
        }
        // The price carried from the stock is used, unless the series has a quote or a close that is as recent.
        let is_recent = |close: &Close| series.product().calendar.after(close.day) >= self.session.day;
        if let Some(carried) = self.session.carried(series)
            && self.session.quoted(series).is_none()
            && !self.closes.get(series).is_some_and(is_recent)
        {
            return Some((carried.close.price, carried.cited(series, "")));
        }
        self.own_price(series).or_else(|| if series.is_strip() { self.of_months(series) } else { self.proxy(series) })
    }

    fn of_months(&self, strip: &Series) -> Option<(Price, Line)> {
        let mut mean = Mean::default();
        for month in &strip.legs() {
            let (price, _) = self.price(month)?;
            mean.add(price.get(), weight(month)).ok()?;
        }
        let price = mean.rounded(WORKED_DECIMALS).ok()?;
        Some((price, Line::plain(format!("{strip} {price}, the mean of its months"))))
    }

    /// A new series borrows the price of its nearest neighbour; of two, the earlier.
    fn proxy(&self, series: &Series) -> Option<(Price, Line)> {
        let is_neighbour = |other: &&Series| {
            other.product().code == series.product().code
                && other.option().is_none()
                && !other.is_strip()
                && series.equity().is_none()
        };
        let distance = |other: &&Series| ((other.delivery().0 - series.delivery().0).abs(), other.delivery());
        let nearest =
            self.closes.keys().chain(self.session.quoted_series()).filter(is_neighbour).min_by_key(distance)?;
        let (price, line) = self.own_price(nearest)?;
        Some((price, Line { text: format!("{series} has no price ({}): {}", Method::Proxy, line.text), ..line }))
    }

    /// An option's model, with the future's price that goes with the option's own: a close belongs with its future's
    /// close, and a quote with its future's price at the time. `given` is the future's price now.
    pub fn valuation(&self, series: &Series, given: Price) -> Result<(Valuation, f64), String> {
        let session = &self.session;
        let is_old = session.quoted(series).is_none() && self.closes.get(series).is_some_and(|c| c.day < session.day);
        let earlier = |session| Marker { session, ..*self }.price(&series.underlying()).map(|(price, _)| price);
        let then =
            if is_old { self.closed(&series.underlying()) } else { session.when_quoted(series).and_then(earlier) };
        let then = then.unwrap_or(given).float();
        let valuation = session.valuation(series, Some(then), None, None).or_else(|lacking| {
            let mut implied = session.valuation(series, Some(then), Some(0.0), None)?;
            let premium = self.own_price(series).ok_or(&lacking)?.0.float();
            implied.volatility = implied.model.contract.implied_volatility(then, premium).ok_or(lacking)?;
            Ok::<_, String>(implied)
        })?;
        Ok((valuation, then))
    }

    /// Turns `mark`, which holds the future's figures, into the option's. `given` is the future's price before any shock.
    fn revalue_option(&self, series: &Series, given: Price, risk: Risk, mark: &mut Mark) -> Result<(), String> {
        let (valuation, then) = self.valuation(series, given)?;
        let forward = mark.price.float();
        let own = self.own_price(series);
        let contract = &valuation.model.contract;
        let volatility = valuation.volatility;
        let shift = risk.volatility_shift.as_f64() / 100.0;
        let [lower, same, higher] =
            [1.0 - shift, 1.0, 1.0 + shift].map(|factor| contract.variance(volatility * factor));
        let now = contract.price_at(forward, same);
        let interval = mark.interval.as_f64();
        let mut gains = [Decimal::ZERO; SCENARIOS.len()];
        for (gain, scenario) in gains.iter_mut().zip(SCENARIOS) {
            let variance = [lower, same, higher][(scenario.volatility + 1) as usize];
            *gain = exact(contract.price_at(forward + interval * f64::from(scenario.thirds) / 3.0, variance) - now)?;
        }
        let price = match own {
            Some((price, line)) => {
                mark.working.push(line);
                (price.get() + exact(now - contract.price_at(then, same))?).max(Decimal::ZERO)
            }
            None => exact(now)?,
        };
        mark.price = Price::trusted(price);
        mark.worth = price;
        mark.gains = Some(gains.into());
        mark.working.push(Line::plain(format!(
            "{series} is worth {} at {:.2}% volatility",
            mark.price,
            volatility * 100.0
        )));
        Ok(())
    }

    /// A future's latest close, or the weighted mean of those of a strip's months.
    fn closed(&self, future: &Series) -> Option<Price> {
        let mut mean = Mean::default();
        for month in &future.legs() {
            mean.add(self.closes.get(month)?.price.get(), weight(month)).ok()?;
        }
        mean.rounded(DECIMALS).ok()
    }
}

fn interval(series: &Series, price: Price, risk: Risk) -> Result<Decimal, Overflow> {
    let share = price.get().abs().times(risk.risk_interval)?.divided(100, DECIMALS)?;
    Ok(share.max(series.product().risk_floor).normalize())
}

/// A model's figure as a decimal, to six places.
fn exact(value: f64) -> Result<Decimal, String> {
    if value.abs() <= 1e12 {
        Ok(Decimal::new((value * 1e6).round() as i64, 6))
    } else {
        Err("the model gives no finite price".to_owned())
    }
}

fn text(error: impl ToString) -> String {
    error.to_string()
}
