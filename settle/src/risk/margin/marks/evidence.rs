//! What else the house knows of a future whose price is in doubt. Each account is margined at the worst of it.

use rust_decimal::Decimal;

use super::prices::Found;
use super::{Marker, interval};
use crate::basics::number::Price;
use crate::basics::working::Line;
use crate::closing::{WORKED_DECIMALS, weight};
use crate::day::spot::{IndexDay, Mean, index_days};
use crate::risk::margin::Positions;
use crate::terms::product::Contract;
use crate::terms::series::Series;

/// A price that a series may well have.
#[derive(Debug, Clone)]
pub(in crate::risk::margin) struct Candidate {
    pub price: Price,
    /// What speaks for it, such as "its lone bid".
    pub name: String,
}

impl Candidate {
    pub fn new(price: Price, name: impl Into<String>) -> Self {
        Self { price, name: name.into() }
    }

    pub(super) fn found(&self, series: &Series) -> Found {
        let Self { price, name } = self;
        Found { price: *price, line: Line::plain(format!("{series} {price}, {name}")), doubt: None }
    }
}

impl Marker<'_> {
    /// The lowest and the highest price that the evidence gives a future. There is none unless its price is in doubt.
    pub(in crate::risk::margin) fn candidates(&self, future: &Series, positions: &Positions) -> Vec<Candidate> {
        // Prices from after an ex-date are not in the terms of a series that waits to be adjusted.
        if future.is_perpetual() || self.awaited_ex_date(future).is_some() {
            return Vec::new();
        }
        let found = self.price(future);
        let price = found.as_ref().map(|found| found.price);
        let mut all = Vec::from_iter(self.lone_quote(future, price));
        if found.is_none_or(|found| found.doubt.is_some()) {
            if future.is_strip() {
                all.extend(self.by_months(future, positions).unwrap_or_default());
            } else {
                all.extend(self.by_neighbours(future));
                all.extend(self.by_fixings(future, price).unwrap_or_default());
            }
            if let Some((lowest, highest)) = positions.traded_between(future) {
                all.push(Candidate::new(lowest, "its lowest trade price"));
                all.push(Candidate::new(highest, "its highest trade price"));
            }
        }
        all.sort_by_key(|candidate| candidate.price);
        if all.len() > 2 {
            all.drain(1..all.len() - 1);
        }
        all
    }

    /// A bid above `price` or an offer below it, in a series whose quotes are too few to give a price.
    ///
    /// One within a third of the risk interval is passed over. The scan covers such a move, and a spread must not lose
    /// its offset because one leg is bid a tick higher on a thin morning.
    pub(super) fn lone_quote(&self, future: &Series, price: Option<Price>) -> Option<Candidate> {
        let is_well_above = |high: Option<Price>, low: Option<Price>| {
            let Some((high, low)) = high.zip(low) else { return true };
            (high.get() - low.get()) * Decimal::from(3) > self.interval_at(future, price).unwrap_or_default()
        };
        match self.session.lone_sides(future) {
            (Some(bid), _) if is_well_above(Some(bid), price) => Some(Candidate::new(bid, "its lone bid")),
            (_, Some(ask)) if is_well_above(price, Some(ask)) => Some(Candidate::new(ask, "its lone offer")),
            _ => None,
        }
    }

    fn interval_at(&self, future: &Series, price: Option<Price>) -> Option<Decimal> {
        let (risk, _) = self.risk(future).ok()?;
        interval(future, price?, risk).ok()
    }

    /// The prices of the nearest earlier and the nearest later series that still trade and are not in doubt.
    fn by_neighbours(&self, future: &Series) -> Vec<Candidate> {
        let is_usable = |other: &&Series| *other != future && self.session.day <= other.last_trading_day();
        let is_earlier = |other: &&Series| other.delivery() < future.delivery();
        let (earlier, later): (Vec<_>, Vec<_>) = self.neighbours(future).filter(is_usable).partition(is_earlier);
        let mut candidates = Vec::new();
        for mut side in [earlier, later] {
            side.sort_by_key(|other| (other.delivery().0 - future.delivery().0).abs());
            for other in side {
                if let Some(Found { price, doubt: None, .. }) = self.own_price(other) {
                    candidates.push(Candidate::new(price, format!("the price of {other}")));
                    break;
                }
            }
        }
        candidates
    }

    /// The mean of the period's fixings so far, with the days left at the latest of them, and at `price`.
    fn by_fixings(&self, future: &Series, price: Option<Price>) -> Option<Vec<Candidate>> {
        if !matches!(future.product().contract, Contract::Future) {
            return None;
        }
        let days = index_days(future, self.session.market, self.session.day);
        let latest = days.iter().rfind(|day| day.is_fixed())?.value().ok()??;
        let mut candidates =
            vec![Candidate::new(mean_of(&days, latest)?, "the mean of its fixings if the latest holds")];
        if let Some(price) = price {
            candidates.push(Candidate::new(mean_of(&days, price.get())?, "the mean of its fixings and its last price"));
        }
        Some(candidates)
    }

    /// A strip with all its months at their lowest, and with all at their highest.
    fn by_months(&self, strip: &Series, positions: &Positions) -> Option<Vec<Candidate>> {
        let mut low = Mean::default();
        let mut high = Mean::default();
        for month in &strip.legs() {
            let mut prices = Vec::from_iter(self.candidates(month, positions).iter().map(|candidate| candidate.price));
            prices.extend(self.price(month).map(|found| found.price));
            low.add(prices.iter().min()?.get(), weight(month)).ok()?;
            high.add(prices.iter().max()?.get(), weight(month)).ok()?;
        }
        Some(vec![
            Candidate::new(low.rounded(WORKED_DECIMALS).ok()?, "the mean of its months at their lowest"),
            Candidate::new(high.rounded(WORKED_DECIMALS).ok()?, "the mean of its months at their highest"),
        ])
    }
}

/// The mean over a period's days, of which those that are still to come count at `rest`.
fn mean_of(days: &[IndexDay], rest: Decimal) -> Option<Price> {
    let mut mean = Mean::default();
    for day in days {
        mean.add(day.value().ok()?.unwrap_or(rest), day.weight).ok()?;
    }
    mean.rounded(WORKED_DECIMALS).ok()
}
