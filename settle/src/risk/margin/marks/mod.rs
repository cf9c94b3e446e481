//! A series' price at a moment, and what one lot of it gains in each scenario.
//!
//! Where an input is lacking or old, an estimate takes its place, and the [`Appraisal`] says so.

mod evidence;
mod options;
mod prices;

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{SCENARIOS, Shock, Shocks};
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::source::Origin;
use crate::basics::working::Line;
use crate::closing::{Close, Session, WORKED_DECIMALS, weight};
use crate::contracts::{size_on, worth};
use crate::day::spot::Mean;
use crate::terms::product::Contract;
use crate::terms::risk::Risk;
use crate::terms::series::Series;
pub(super) use evidence::Candidate;
use prices::Found;

/// A size or an interval that does not come out even keeps this many decimals.
const DECIMALS: u32 = 12;

const FIFTY: Decimal = Decimal::from_parts(50, 0, 0, false, 0);
/// For a product that has no risk parameters. They are stricter than any in the catalogue.
const ASSUMED_RISK: Risk = Risk { risk_interval: FIFTY, volatility_shift: FIFTY, offset: Decimal::ZERO };
/// For a Worldscale route that has no flat rate, in dollars a tonne. It is meant to be too high.
const ASSUMED_FLAT_RATE: Decimal = FIFTY;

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

/// A mark, and how far it can be trusted.
#[derive(Debug, Clone)]
pub(super) struct Appraisal {
    pub mark: Mark,
    /// The price of the series, or of an option's future, before any shock.
    pub forward: Price,
    /// Each says what is lacking, and what stands in for it. There is none unless the mark is an estimate.
    pub doubts: Vec<String>,
}

/// Why a series has no mark, even as an estimate.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Unmarked {
    /// Neither it nor a neighbour has a price, so only its trades can tell one.
    NoPrice,
    TooLarge,
}

impl From<Overflow> for Unmarked {
    fn from(_: Overflow) -> Self {
        Self::TooLarge
    }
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
        self.risk(series)?;
        match self.appraise(series, None) {
            Ok(appraisal) => Ok(appraisal.mark),
            Err(Unmarked::NoPrice) => Err(no_price(&series.underlying())),
            Err(Unmarked::TooLarge) => Err(Overflow.to_string()),
        }
    }

    /// Marks a series at the market's price of its future, or else at `assumed`: a price, and its name in words.
    pub(super) fn appraise(&self, series: &Series, assumed: Option<(Price, &str)>) -> Result<Appraisal, Unmarked> {
        let future = series.underlying();
        let assume = |(price, name)| Found {
            price,
            line: Line::plain(format!("{future} {price}, {name}")),
            doubt: Some(format!("{}, so it is taken at {name}", no_price(&future))),
        };
        let mut found = self.price(&future).or_else(|| assumed.map(assume)).ok_or(Unmarked::NoPrice)?;
        if found.doubt.is_none()
            && let Some(Candidate { price, name }) = self.lone_quote(&future, Some(found.price))
        {
            found.doubt = Some(format!("{future} is at {}, but {name} is {price}", found.price));
        }
        Ok(self.appraise_on(series, found, None)?)
    }

    /// Marks a series that is in doubt as if its future were at `forward`, and an option as if it cost `premium` there.
    pub(super) fn mark_at(
        &self,
        series: &Series,
        forward: &Candidate,
        premium: Option<&Candidate>,
    ) -> Result<Mark, Overflow> {
        // The doubt gives an option the floors of an estimate.
        let found = Found { doubt: Some(forward.name.clone()), ..forward.found(&series.underlying()) };
        Ok(self.appraise_on(series, found, premium)?.mark)
    }

    fn appraise_on(&self, series: &Series, found: Found, premium: Option<&Candidate>) -> Result<Appraisal, Overflow> {
        let future = series.underlying();
        let given = found.price;
        let mut working = vec![found.line];
        let mut doubts = Vec::from_iter(found.doubt);

        let risk = match self.risk(series) {
            Ok((risk, _)) => risk,
            Err(lacking) => {
                doubts.push(format!("{lacking}. Until then its interval is {}%", ASSUMED_RISK.risk_interval));
                ASSUMED_RISK
            }
        };
        let price = self.shocked(&future, given, risk)?;
        if price != given {
            working.push(Line::plain(format!("Suppose it at {price}")));
        }
        let size = self.size(series, &mut doubts)?;
        let interval = interval(series, price, risk)?;
        let mark = Mark { price, size, worth: worth(series.product(), price)?, interval, gains: None, working };
        let mut appraisal = Appraisal { mark, forward: given, doubts };
        if let Some(terms) = series.option() {
            self.revalue_option(series, terms, premium, risk, &mut appraisal)?;
        } else if matches!(series.product().contract, Contract::SwapFuture { .. }) {
            let mut gains = [Decimal::ZERO; SCENARIOS.len()];
            for (gain, scenario) in gains.iter_mut().zip(SCENARIOS) {
                let moved = price.get().plus(scenario.of(interval)?)?;
                *gain = worth(series.product(), Price::trusted(moved))? - appraisal.mark.worth;
            }
            appraisal.mark.gains = Some(gains.into());
        }
        Ok(appraisal)
    }

    /// The price after the supposed shock. A strip whose months are shocked differently moves by their weighted mean.
    fn shocked(&self, future: &Series, given: Price, risk: Risk) -> Result<Price, Overflow> {
        let shock = self.shocks.of(future);
        let months = future.legs();
        let change = match shock {
            _ if months.iter().any(|month| self.shocks.of(month) != shock) => {
                let mut mean = Mean::default();
                for month in &months {
                    let price = self.price(month).map_or(given, |found| found.price);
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

    fn size(&self, series: &Series, doubts: &mut Vec<String>) -> Result<Decimal, Overflow> {
        // The strip's one price does not weigh its months by the sizes in which they are delivered.
        if let Some(month) = series.month_of_another_size() {
            doubts.push(format!("its strip spans a change of size, which holds from {month}"));
        }
        let size = match series.product().contract {
            Contract::Repo(_) => Decimal::new(1, 2),
            // A stock that is owed is counted in shares.
            Contract::Equity(_) if series.is_perpetual() => Decimal::ONE,
            Contract::Fra(_) => {
                let discount = self.closes.get(series).and_then(|close| close.discount).unwrap_or(Decimal::ONE);
                let days = (series.delivery().1 - series.delivery().0).num_days();
                (series.size() * Decimal::from(days) * discount).divided(36_000, DECIMALS)?
            }
            Contract::Future
            | Contract::SwapFuture { .. }
            | Contract::Forward(_)
            | Contract::Equity(_)
            | Contract::Drawings => match size_on(series, self.session.day, self.session.market) {
                Ok((size, _)) => size.rounded(DECIMALS)?,
                Err(lacking) => {
                    let rate = self.highest_flat_rate(series).unwrap_or(ASSUMED_FLAT_RATE);
                    doubts.push(format!("{lacking}, so the flat rate is taken as {rate}"));
                    series.size().times(rate)?.divided(100, DECIMALS)?
                }
            },
        };
        Ok(size.normalize())
    }

    /// The highest flat rate that the route has had up to the day.
    fn highest_flat_rate(&self, series: &Series) -> Option<Decimal> {
        let rates = self.session.market.fixings_of(series.product().flat_rate()?);
        rates.range(..=self.session.day).map(|(_, rate)| rate.value.get()).max()
    }
}

fn interval(series: &Series, price: Price, risk: Risk) -> Result<Decimal, Overflow> {
    let share = price.get().abs().times(risk.risk_interval)?.divided(100, DECIMALS)?;
    Ok(share.max(series.product().risk_floor).normalize())
}

fn no_price(future: &Series) -> String {
    format!("{future} has no price, nor has any neighbour")
}
