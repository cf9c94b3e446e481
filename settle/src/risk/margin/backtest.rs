//! What the positions of one day went on to lose, to be held against that day's margin.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{HouseMargin, MarginAccountId, Marker};
use crate::basics::money::Currency;
use crate::basics::number::{Overflow, Price};
use crate::closing::{Close, Method, WORKED_DECIMALS, weight};
use crate::contracts::worth;
use crate::day::market::Market;
use crate::day::spot::Mean;
use crate::terms::series::Series;

/// The prices that came after a day's margin was set.
pub struct Hindsight<'a> {
    /// The length of the holding period, in clearing days of each product.
    pub holding_days: u8,
    /// The last day whose prices are known.
    pub last_day: NaiveDate,
    /// Each series' closes, by day.
    pub closes: &'a BTreeMap<Series, BTreeMap<NaiveDate, Close>>,
    /// Gives the bonds' prices and the corporate actions.
    pub market: &'a Market,
}

/// What a margin account's positions lost over the holding period.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Loss {
    /// In the account's currency. A gain is negative.
    Of(Decimal),
    /// Why it is not known: one cause for each series or currency that could not be valued.
    Unvalued(Vec<String>),
    /// What the positions that could be valued lost, and why each of the others could not be.
    Partly(Decimal, Vec<String>),
}

/// One margin account's sums, while its series are added.
#[derive(Default)]
struct Sums {
    lost: BTreeMap<Currency, Decimal>,
    causes: Vec<String>,
    /// Whether the day is a clearing day of anything that it holds. If not, it only repeats the day before.
    has_cleared: bool,
    /// Whether a holding period runs past the last day.
    is_pending: bool,
}

impl Hindsight<'_> {
    /// The loss of each account that has a position in `house`, from the prices of `marker` on.
    ///
    /// It is `None` where the day is no test: a holding period is not over, or none of its products cleared that day.
    pub fn losses(&self, house: &HouseMargin, marker: &Marker<'_>) -> BTreeMap<MarginAccountId, Option<Loss>> {
        let day = house.day();
        let mut accounts = BTreeMap::<MarginAccountId, Sums>::new();
        for (series, exposed) in house.positions().by_product.values().flatten() {
            let mut positions = BTreeMap::<MarginAccountId, Decimal>::new();
            for exposure in &exposed.exposures {
                if let Some(id) = house.roster().id_of(exposure.account) {
                    let lots = positions.entry(id).or_default();
                    *lots = lots.saturating_add(exposure.lots);
                }
            }
            let product = series.product();
            let end = product.calendar.shift(day, self.holding_days.into());
            let per_lot = match &exposed.fault {
                Some(fault) => Err(fault.clone()),
                None => self.loss_per_lot(series, marker, day, end),
            };
            for (id, lots) in positions {
                // A position that could not be worked out has no lots either, and must not pass for a flat one.
                if lots.is_zero() && exposed.fault.is_none() {
                    continue;
                }
                let sums = accounts.entry(id).or_default();
                sums.has_cleared |= product.calendar.is_open(day);
                sums.is_pending |= end > self.last_day;
                if let Err(cause) = sums.add(product.denomination.currency, lots, &per_lot) {
                    sums.causes.push(format!("{series}: {cause}"));
                }
            }
        }
        accounts.into_iter().map(|(id, sums)| (id, sums.total(house, id))).collect()
    }

    fn loss_per_lot(
        &self,
        series: &Series,
        marker: &Marker<'_>,
        day: NaiveDate,
        end: NaiveDate,
    ) -> Result<Decimal, String> {
        let mut actions = self.market.actions.iter().filter(|action| action.bears_on(series));
        if let Some(action) = actions.find(|action| day < action.effective && action.effective <= end) {
            return Err(format!("a corporate action changed its terms on {}", action.effective));
        }
        let mark = marker.mark(series)?;
        let mut price = self.price_at_end(series, day, end)?;
        if let Some(intrinsic) = self.intrinsic_at_end(series, day, end) {
            price = price.max(intrinsic);
        }
        let fall = worth(series.product(), price).map(|later| mark.worth - later);
        let loss = fall.and_then(|fall| fall.checked_mul(mark.size).ok_or(Overflow));
        loss.map_err(|overflow| overflow.to_string())
    }

    /// What an option is worth at least on the holding period's last day, if it still lives and its future has a price.
    fn intrinsic_at_end(&self, series: &Series, day: NaiveDate, end: NaiveDate) -> Option<Price> {
        let terms = series.option()?;
        if series.final_settlement_day() <= end {
            return None;
        }
        let future = series.underlying();
        if let Ok(price) = self.price_at_end(&future, day, end) {
            return Some(terms.payoff(price));
        }
        // A strip is stored as the closes of its months.
        let mut mean = Mean::default();
        for month in &future.legs() {
            mean.add(self.price_at_end(month, day, end).ok()?.get(), weight(month)).ok()?;
        }
        Some(terms.payoff(mean.rounded(WORKED_DECIMALS).ok()?))
    }

    /// The close of the holding period's last day, or the final settlement price if that came first.
    fn price_at_end(&self, series: &Series, day: NaiveDate, end: NaiveDate) -> Result<Price, String> {
        if let Some(isin) = series.isin() {
            let fixing = self.market.fixings.get(isin.as_str()).and_then(|fixings| fixings.get(&end));
            return fixing.map(|fixing| fixing.value).ok_or_else(|| format!("it has no price of {end}"));
        }
        for (&dated, close) in self.closes.get(series).into_iter().flat_map(|closes| closes.range(day..=end)) {
            // A close that was carried forward would hide the very move that is to be measured.
            let is_last = dated == end && close.method != Method::Stale;
            if is_last || close.method == Method::Final {
                return Ok(close.price);
            }
        }
        Err(format!("it has no fresh close of {end}"))
    }
}

impl Sums {
    fn add(&mut self, currency: Currency, lots: Decimal, per_lot: &Result<Decimal, String>) -> Result<(), String> {
        let sum = self.lost.entry(currency).or_default();
        let added = per_lot.clone()?.checked_mul(lots).and_then(|loss| sum.checked_add(loss));
        *sum = added.ok_or_else(|| Overflow.to_string())?;
        Ok(())
    }

    /// Converts at the rates that the margin was converted at, and rounds once.
    fn total(mut self, house: &HouseMargin, id: MarginAccountId) -> Option<Loss> {
        if self.is_pending || !self.has_cleared {
            return None;
        }
        let held_in = house.roster()[id].denomination;
        let mut total = Decimal::ZERO;
        for (currency, loss) in self.lost {
            match house.terms().rates.convert(loss, currency, held_in.currency) {
                Ok(converted) => total = total.saturating_add(converted),
                Err(none) => self.causes.push(none.to_string()),
            }
        }
        Some(match held_in.round(total) {
            Ok(loss) if self.causes.is_empty() => Loss::Of(loss.amount()),
            Ok(loss) => Loss::Partly(loss.amount(), self.causes),
            Err(overflow) => Loss::Unvalued(vec![overflow.to_string()]),
        })
    }
}

/// One margin account's margin of one day, against what its positions then lost.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Trial {
    /// The day at whose end the margin was set.
    pub day: NaiveDate,
    /// The currency of the margin and the loss.
    pub currency: Currency,
    /// The stored initial margin.
    pub margin: Decimal,
    /// What the positions lost.
    pub loss: Loss,
}

crate::vocabulary! {
    /// How a day's margin stood up.
    pub enum Cover {
        /// The loss was no more than the margin.
        Covered = "covered",
        /// The loss was more than the margin.
        Exceeded = "exceeded",
        /// The loss is not known.
        Unvalued = "unvalued",
    }
}

impl Trial {
    /// A loss of exactly the margin is covered. A day that is partly valued can be exceeded but never covered, so that
    /// one small position with no price hides no large loss.
    pub fn cover(&self) -> Cover {
        match self.loss {
            Loss::Of(loss) | Loss::Partly(loss, _) if loss > self.margin => Cover::Exceeded,
            Loss::Of(_) => Cover::Covered,
            Loss::Partly(..) | Loss::Unvalued(_) => Cover::Unvalued,
        }
    }
}

/// How many trials went each way.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Coverage {
    /// The days whose loss was within the margin.
    pub covered: usize,
    /// The days whose loss was beyond it.
    pub exceeded: usize,
    /// The days whose loss is not known.
    pub unvalued: usize,
}

impl Coverage {
    /// Counts the trials.
    pub fn of<'a>(trials: impl IntoIterator<Item = &'a Trial>) -> Self {
        let mut coverage = Self::default();
        for trial in trials {
            match trial.cover() {
                Cover::Covered => coverage.covered += 1,
                Cover::Exceeded => coverage.exceeded += 1,
                Cover::Unvalued => coverage.unvalued += 1,
            }
        }
        coverage
    }

    /// The number of trials.
    pub fn days(self) -> usize {
        self.covered + self.exceeded + self.unvalued
    }

    /// The covered days in percent of all, the unvalued ones included. It is rounded down: two of three is 66.66.
    pub fn percent(self) -> Option<Decimal> {
        let share = Decimal::from(self.covered * 100).checked_div(self.days().into())?;
        Some(share.trunc_with_scale(2).normalize())
    }
}
