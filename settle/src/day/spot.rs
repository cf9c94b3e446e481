//! The spot price of each day in a period, and their mean: the settlement price.

use std::collections::BTreeSet;
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use rust_decimal::Decimal;

use crate::basics::number::{Exact, Overflow, Price, Ratio};
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::terms::index::{Index, Published};
use crate::terms::product::{Contract, MonthRule};
use crate::terms::series::Series;

const PERCENT: Decimal = Decimal::from_parts(1, 0, 0, false, 2);

/// One day of a period, and the fixing that prices it.
#[derive(Debug, Clone)]
pub struct IndexDay {
    /// The day of the period.
    pub day: NaiveDate,
    /// What the day counts for in the mean: its hours for power, and otherwise one.
    pub weight: u32,
    /// The index that prices the day. For gas on a day off, it is the weekend index.
    pub index: Arc<Index>,
    /// The date that its fixing has. For gas that is the working day before.
    pub dated: NaiveDate,
    /// The fixing of that date, or else the latest before it (NOS 5.5), with its own date.
    pub fixing: Option<(NaiveDate, Sourced)>,
    /// For a route in dollars: the flat rate that holds, if any does.
    flat_rate: Option<Option<Sourced>>,
}

/// The days that a series' settlement price averages: those of the index's calendar, and any other on which it was
/// published. Only fixings dated up to `by` are known.
pub fn index_days(series: &Series, market: &Market, by: NaiveDate) -> Vec<IndexDay> {
    let product = series.product();
    let (first, last) = series.delivery();
    let Some(index) = &product.index else { return Vec::new() };
    let mut days: BTreeSet<NaiveDate> = series.index_days().collect();
    let averages_its_period = match product.contract {
        Contract::Future => true,
        Contract::SwapFuture { .. } | Contract::Fra(_) | Contract::Equity(_) => false,
        Contract::Forward(_) | Contract::Repo(_) | Contract::Drawings => false,
    };
    if averages_its_period {
        let published = market.fixings_for(series, index).range(first..=last).map(|(day, _)| *day);
        days.extend(published.filter(|day| *day <= by && index.weight(*day) > 0));
    }
    while product.month == MonthRule::LastSevenIndexDays && days.len() > 7 {
        days.pop_first();
    }
    let index_day = |day: NaiveDate| {
        let (index, dated) = match (&product.weekend_index, &index.published) {
            (Some(weekend), Published::Daily(working)) => {
                (if working.is_open(day) { index } else { weekend }, working.on_or_before(day - Days::new(1)))
            }
            _ => (index, day),
        };
        let latest = market.fixings_for(series, index).range(..=dated).next_back();
        let fixing = if dated <= by { latest.map(|(dated, fixing)| (*dated, *fixing)) } else { None };
        let flat_rate =
            product.twin.as_ref().and(product.flat_rate()).map(|flat| Some(market.latest(flat, day.min(by))?.1));
        IndexDay { day, weight: index.weight(day), index: index.clone(), dated, fixing, flat_rate }
    };
    days.into_iter().map(index_day).collect()
}

impl IndexDay {
    /// Whether the day has its own fixing, rather than an earlier one or none.
    pub fn is_fixed(&self) -> bool {
        self.fixing.is_some_and(|(dated, _)| dated == self.dated)
    }

    /// The day's price in the product's unit, if there is a fixing. For a route in dollars it is the points × the flat
    /// rate / 100, and fails without a flat rate.
    pub fn value(&self) -> Result<Option<Decimal>, Blocked> {
        let Some((_, Sourced { value, .. })) = self.fixing else { return Ok(None) };
        match self.flat_rate {
            None => Ok(Some(value.get())),
            Some(Some(flat)) => Ok(Some(value.get().times(flat.value.get())?.times(PERCENT)?.normalize())),
            Some(None) => Err(no_flat_rate(self.index.flat_rate.as_ref().unwrap_or(&self.index), self.day)),
        }
    }

    /// The line that explains the day's price, and cites its fixing.
    pub fn line(&self) -> Line {
        let Some((dated, fixing)) = self.fixing else { return Line::plain(format!("{} has no fixing", self.day)) };
        let mut text = format!("{} {}", self.day, fixing.value);
        if let Some(flat) = self.flat_rate.flatten() {
            text += &format!(" × flat rate {} / 100", flat.value);
        }
        if self.weight != 1 {
            text += &format!(" for {} hours", self.weight);
        }
        if self.dated != self.day {
            text += &format!(", {} of {}", self.index.code, self.dated);
        }
        if dated != self.dated {
            text += &format!(", missing, so that of {dated} (NOS 5.5)");
        }
        Line::citing(text, fixing.origin)
    }
}

fn no_flat_rate(flat: &Index, day: NaiveDate) -> Blocked {
    Blocked::NoEarlierFixing { index: flat.code.clone(), day }
}

/// A weighted mean, as it is added up.
#[derive(Debug, Clone, Copy, Default)]
pub struct Mean {
    /// The sum of each value times its weight.
    pub sum: Decimal,
    /// The sum of the weights.
    pub weight: u32,
}

impl Mean {
    /// Adds a value that counts `weight` times.
    pub fn add(&mut self, value: Decimal, weight: u32) -> Result<(), Overflow> {
        self.sum = self.sum.plus(value.times(weight.into())?)?;
        self.weight += weight;
        Ok(())
    }

    /// The mean, rounded half away from zero to `decimals`. It fails if nothing has been added.
    pub fn rounded(self, decimals: u32) -> Result<Price, Overflow> {
        self.sum.divided(self.weight, decimals).map(Price::trusted)
    }
}

/// The price at which a future finally settles: the mean of its index over the period.
#[derive(Debug, Clone)]
pub struct SettlementPrice {
    /// The mean, rounded to the product's settlement decimals.
    pub price: Price,
    mean: Mean,
    /// The days that went into the mean, in order.
    pub days: Vec<IndexDay>,
}

impl SettlementPrice {
    /// Works out a series' settlement price. All stored fixings count, whatever their date. A missing one takes the
    /// previous, even from before the period, but the period must have at least one of its own.
    pub fn of(series: &Series, market: &Market) -> Result<Self, Blocked> {
        let days = index_days(series, market, NaiveDate::MAX);
        let mut mean = Mean::default();
        if let (Some(first), Some(last)) = (days.first(), days.last())
            && !days.iter().any(IndexDay::is_fixed)
        {
            return Err(Blocked::NoFixings { index: first.index.code.clone(), first: first.dated, last: last.dated });
        }
        for day in &days {
            let none_before = || Blocked::NoEarlierFixing { index: day.index.code.clone(), day: day.dated };
            mean.add(day.value()?.ok_or_else(none_before)?, day.weight)?;
        }
        Ok(Self { price: mean.rounded(series.product().settlement_decimals)?, mean, days })
    }

    /// The lines that explain the price: the mean, and then each day.
    pub fn working(&self) -> Vec<Line> {
        let Mean { sum, weight } = self.mean;
        let unit = if weight as usize == self.days.len() { "index days" } else { "hours" };
        let mean = format!(
            "The mean of the index: {} / {weight} {unit} = {}, rounded half away from zero",
            sum.normalize(),
            self.price
        );
        [Line::plain(mean)].into_iter().chain(self.days.iter().map(IndexDay::line)).collect()
    }
}

/// A hundredth of the mean flat rate over a series' index days, among the rates dated up to `day`; unrounded.
pub fn flat_rate(series: &Series, day: NaiveDate, market: &Market) -> Result<(Ratio, Vec<Line>), Blocked> {
    let Some(flat) = series.product().flat_rate() else { return Ok((Decimal::ONE.into(), Vec::new())) };
    let mut mean = Mean::default();
    let mut held = Vec::<((NaiveDate, Sourced), u32)>::new();
    for index_day in series.index_days() {
        let rate = market.latest(flat, index_day.min(day)).ok_or_else(|| no_flat_rate(flat, index_day.min(day)))?;
        mean.add(rate.1.value.get(), 1)?;
        match held.last_mut().filter(|(last, _)| *last == rate) {
            Some((_, days)) => *days += 1,
            None => held.push((rate, 1)),
        }
    }
    let line = |((dated, rate), days): &((_, Sourced), _)| {
        Line::citing(format!("{} {} from {dated}, on {days} index days", flat.code, rate.value), rate.origin)
    };
    Ok((Ratio { above: mean.sum.times(PERCENT)?, below: mean.weight }, held.iter().map(line).collect()))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{day, market, price, series};

    fn settled(name: &str, rows: &[(&str, &str)]) -> Result<SettlementPrice, Blocked> {
        let series = series(name);
        let index = &series.product().index.as_ref().unwrap().code;
        let rows: Vec<_> = rows.iter().map(|(date, value)| format!("{index} {date} {value}")).collect();
        SettlementPrice::of(&series, &market(&Vec::from_iter(rows.iter().map(String::as_str))))
    }

    fn missing(settled: &SettlementPrice) -> Vec<NaiveDate> {
        settled.days.iter().filter(|day| !day.is_fixed()).map(|day| day.day).collect()
    }

    #[test]
    fn salmon_is_the_mean_of_its_weeks_rounded_half_up() {
        let weeks = [
            ("2019-02-04", "60"),
            ("2019-02-11", "61"),
            ("2019-02-18", "60.98"),
            ("2019-02-25", "61"),
            ("2019-03-04", "99"),
        ];
        let settled = settled("FPSA FEB19", &weeks).unwrap();
        assert_eq!(settled.price, price("60.75")); // 242.98 / 4 = 60.745
        assert_eq!(missing(&settled), []);
    }

    #[test]
    fn a_missing_first_fixing_takes_the_last_of_the_month_before() {
        let weeks = [("2019-01-28", "50"), ("2019-02-11", "60"), ("2019-02-25", "70")];
        let settled = settled("FPSA FEB19", &weeks).unwrap();
        assert_eq!(settled.price, price("60")); // (50 + 60 + 60 + 70) / 4
        assert_eq!(missing(&settled), [day("2019-02-04"), day("2019-02-18")]);
    }

    #[test]
    fn a_fixing_published_on_a_holiday_counts() {
        // December 2020 has 18 Baltic days, up to the 24th.
        let published = [("2020-12-01", "1000"), ("2020-12-29", "1100")];
        let settled = settled("BDI DEC20", &published).unwrap();
        assert_eq!(settled.price, price("1005.2632")); // 19,100 / 19
    }

    #[test]
    fn without_a_fixing_to_use_there_is_no_price() {
        let of = |rows| settled("FPSA FEB19", rows);
        assert!(matches!(of(&[("2019-01-28", "50")]), Err(Blocked::NoFixings { .. })));
        assert!(matches!(of(&[("2019-02-11", "50")]), Err(Blocked::NoEarlierFixing { .. })));
    }

    #[test]
    fn a_day_published_beside_the_calendar_is_one_of_the_last_seven() {
        // May 2019 ends 22, 23, 24, 28, 29, 30, 31. The bank holiday on the 27th pushes out the 22nd.
        let published = [("2019-05-22", "999"), ("2019-05-23", "100"), ("2019-05-27", "170")];
        assert_eq!(settled("P2A MAY19", &published).unwrap().price, price("150")); // (2 × 100 + 5 × 170) / 7
    }

    #[test]
    fn power_days_are_weighted_by_their_hours() {
        // Six days of 24 hours at 30, and the Sunday of 25 at 47.
        let week = [("2019-10-21", "30"), ("2019-10-27", "47")];
        assert_eq!(settled("NSPB W43-19", &week).unwrap().price, price("32.51")); // 5,495 / 169
        assert_eq!(settled("NSPP W43-19", &week).unwrap().price, price("30"));
    }

    #[test]
    fn a_gas_day_takes_the_price_of_the_working_day_before() {
        // Good Friday to Easter Monday take Thursday's weekend price, and Tuesday its day-ahead price.
        let prices = market(&["NBPWE 2019-04-18 30", "NBPDA 2019-04-18 35", "NBPDA 2019-04-23 99"]);
        let of = |name| SettlementPrice::of(&series(name), &prices).unwrap();
        assert_eq!((of("NBP WEND-20-APR19").days.len(), of("NBP WEND-20-APR19").price), (4, price("30")));
        assert_eq!(of("NBP DA-23-APR19").price, price("35"));
    }
}
