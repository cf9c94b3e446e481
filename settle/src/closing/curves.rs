//! The two curves of a Stibor contract, from the day's quotes: OIS to discount, and 3-month for the forward rate.
//!
//! Instruments start two bank days out and roll modified following. Deposits, FRAs and OIS are Actual/360,
//! with OIS paying yearly; swaps pay a yearly fixed leg, 30E/360, against three months.

use std::sync::Arc;

use chrono::{Datelike, Months, NaiveDate};
use quant::curve::{Curve, Instrument, Unfit};
use rust_decimal::Decimal;

use super::{Method, Priced};
use crate::basics::calendar::Calendar;
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::day::blocked::Blocked;
use crate::day::market::Market;
use crate::terms::curves::{CurveKind, Curves};
use crate::terms::index::Index;
use crate::terms::series::Series;

const SPOT_LAG: i32 = 2;
/// For how many bank days a quote that is missing takes its previous value.
const CARRIED_FOR: i32 = 5;
const FORWARD_DECIMALS: u32 = 10;
const DISCOUNT_DECIMALS: u32 = 14;

/// One quote on a curve.
#[derive(Debug, Clone)]
pub struct Pillar {
    /// The code of the index that quotes the instrument.
    pub index: String,
    /// The day's rate, in percent a year.
    pub quote: Sourced,
    /// The day on which the instrument ends.
    pub end: NaiveDate,
    /// The instrument's payments, as the curve is fitted to them.
    pub instrument: Instrument,
}

/// A curve that is fitted to one day's quotes.
#[derive(Debug, Clone)]
pub struct Fitted {
    /// The day of the quotes, from which the curve's time is counted.
    pub day: NaiveDate,
    /// The quotes that it was fitted to, shortest first.
    pub pillars: Vec<Pillar>,
    /// The discount factors, by time in years of 365 days.
    pub curve: Curve,
}

fn years(from: NaiveDate, to: NaiveDate) -> f64 {
    (to - from).num_days() as f64 / 365.0
}

impl Fitted {
    fn new(day: NaiveDate, pillars: Vec<Pillar>, discounting: Option<&Curve>) -> Result<Self, Blocked> {
        let instruments: Vec<_> = pillars.iter().map(|pillar| pillar.instrument.clone()).collect();
        let unfit =
            |Unfit(at)| Blocked::Unfit(format!("no curve fits {} of {day}; correct that fixing", pillars[at].index));
        Ok(Self { curve: Curve::bootstrap(&instruments, discounting).map_err(unfit)?, day, pillars })
    }

    /// What one unit that is paid on `to` is worth on the curve's day.
    pub fn discount(&self, to: NaiveDate) -> f64 {
        self.curve.discount(years(self.day, to))
    }

    fn working(&self, rule: String) -> Vec<Line> {
        let line =
            |pillar: &Pillar| Line::citing(format!("{} {}", pillar.index, pillar.quote.value), pillar.quote.origin);
        [Line::plain(rule)].into_iter().chain(self.pillars.iter().map(line)).collect()
    }
}

/// Makes the instruments that are quoted on one day.
pub(super) struct Quoted<'a> {
    pub day: NaiveDate,
    pub calendar: &'a Calendar,
    pub market: &'a Market,
}

impl Quoted<'_> {
    /// The day's quote with its date. One that is missing takes its previous value, as leaving it out would bend the curve.
    pub fn quote(&self, index: &Index) -> Option<(NaiveDate, Sourced)> {
        let oldest = self.calendar.shift(self.day, -CARRIED_FOR);
        self.market.latest(index, self.day).filter(|(dated, _)| *dated >= oldest)
    }

    pub fn months_out(&self, months: u32) -> NaiveDate {
        let plain = self.calendar.shift(self.day, SPOT_LAG) + Months::new(months);
        Some(self.calendar.on_or_after(plain))
            .filter(|day| day.month() == plain.month())
            .unwrap_or(self.calendar.on_or_before(plain))
    }

    /// Every `step` months, counted back from `last`, and then `first`.
    fn schedule(&self, first: u32, last: u32, step: usize) -> Vec<NaiveDate> {
        let mut months: Vec<_> = (first + 1..=last).rev().step_by(step).chain([first]).collect();
        months.reverse();
        months.into_iter().map(|months| self.months_out(months)).collect()
    }

    fn pillar(
        &self,
        index: &Index,
        fixed: &[NaiveDate],
        floating: &[NaiveDate],
        accrual: fn(NaiveDate, NaiveDate) -> i64,
    ) -> Option<Pillar> {
        let (_, quote) = self.quote(index)?;
        let instrument = Instrument {
            fixed: fixed
                .windows(2)
                .map(|period| (years(self.day, period[1]), accrual(period[0], period[1]) as f64 / 360.0))
                .collect(),
            floating: floating.iter().map(|day| years(self.day, *day)).collect(),
            rate: quote.value.float() / 100.0,
        };
        Some(Pillar { index: index.code.clone(), quote, end: *fixed.last()?, instrument })
    }

    fn plain(&self, index: &Index, dates: &[NaiveDate]) -> Option<Pillar> {
        self.pillar(index, dates, dates, |from, to| (to - from).num_days())
    }
}

fn days_30e(from: NaiveDate, to: NaiveDate) -> i64 {
    let count = |day: NaiveDate| i64::from(day.year()) * 360 + i64::from(day.month() * 30 + day.day().min(30));
    count(to) - count(from)
}

impl Curves {
    /// Fits one curve to the day's quotes. It is `None` unless the day has a quote beyond that curve's deposit.
    pub fn fit(
        &self,
        kind: CurveKind,
        day: NaiveDate,
        calendar: &Calendar,
        market: &Market,
    ) -> Result<Option<Fitted>, Blocked> {
        let quoted = Quoted { day, calendar, market };
        if kind == CurveKind::Ois {
            let swaps: Vec<_> = self
                .ois
                .iter()
                .filter_map(|(months, index)| quoted.plain(index, &quoted.schedule(0, *months, 12)))
                .collect();
            let deposit = quoted.plain(&self.overnight, &[calendar.shift(day, 1), calendar.shift(day, 2)]);
            if swaps.is_empty() {
                return Ok(None);
            }
            return Fitted::new(day, deposit.into_iter().chain(swaps).collect(), None).map(Some);
        }
        let fras = self
            .fras
            .iter()
            .filter_map(|(months, index)| quoted.plain(index, &quoted.schedule(months - 3, *months, 3)));
        let swap = |(months, index): &(u32, Arc<Index>)| {
            quoted.pillar(index, &quoted.schedule(0, *months, 12), &quoted.schedule(0, *months, 3), days_30e)
        };
        let mut pillars: Vec<_> = fras.chain(self.swaps.iter().filter_map(swap)).collect();
        pillars.sort_by_key(|pillar| pillar.end);
        if pillars.last().is_none_or(|last| last.end <= quoted.months_out(3)) {
            return Ok(None);
        }
        let daily = |(_, rate): (_, Sourced)| Curve::flat(365.0 * quant::ln(1.0 + rate.value.float() / 36_000.0));
        let discounting = self.fit(CurveKind::Ois, day, calendar, market)?.map(|ois| ois.curve);
        Fitted::new(day, pillars, discounting.or_else(|| market.latest(&self.overnight, day).map(daily)).as_ref())
            .map(Some)
    }

    /// The rate for the series' period, if the day's 3-month curve reaches its end.
    pub(crate) fn forward(&self, series: &Series, day: NaiveDate, market: &Market) -> Result<Option<Priced>, Blocked> {
        let (start, end) = series.delivery();
        let fitted = self.fit(CurveKind::ThreeMonth, day, &series.product().calendar, market)?;
        let Some(fitted) = fitted.filter(|fitted| fitted.pillars.last().is_some_and(|last| last.end >= end)) else {
            return Ok(None);
        };
        let percent =
            fitted.curve.interest(years(day, start), years(day, end)) * 36_000.0 / (end - start).num_days() as f64;
        let rate = Price::from_float(percent, FORWARD_DECIMALS).ok_or(Overflow)?;
        Ok(Some(Priced::new(
            day,
            rate,
            Method::Model,
            fitted.working(format!("The forward rate from {start} to {end} on the 3-month curve")),
        )))
    }

    /// The discount factor from the end of the series' period to T+1, with its working. It is read from the OIS curve,
    /// or else made of the given T/N fixing, compounded each calendar day.
    pub fn discount(
        &self,
        series: &Series,
        day: NaiveDate,
        (dated, overnight): (NaiveDate, Sourced),
        market: &Market,
    ) -> Result<(Decimal, Vec<Line>), Blocked> {
        let calendar = &series.product().calendar;
        let from = calendar.after(day);
        let to = series.delivery().1;
        if let Some(ois) = self.fit(CurveKind::Ois, day, calendar, market)? {
            let discount =
                Price::from_float(ois.discount(to) / ois.discount(from), DISCOUNT_DECIMALS).ok_or(Overflow)?.get();
            return Ok((
                discount,
                ois.working(format!("Discounted from {to} to {from} by {discount}, on the OIS curve")),
            ));
        }
        let days = (to - from).num_days();
        let growth = Decimal::ONE + overnight.value.get() / Decimal::from(36_000);
        let discount = (0..days)
            .try_fold(Decimal::ONE, |discount, _| discount.checked_div(growth))
            .ok_or(Overflow)?
            .divided(1, 20)?
            .normalize();
        let text = format!(
            "Discounted from {to} to {from} by (1 + {}% / 360)^−{days}, with the T/N of {dated}",
            overnight.value
        );
        Ok((discount, vec![Line::citing(text, overnight.origin)]))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::product::Contract;
    use crate::testing::{day, market, series};

    /// Made-up quotes, moved by `shift` points.
    fn quotes(shift: f64) -> Market {
        let quotes = [
            ("STIBORTN", 2.25),
            ("SEKOIS3M", 2.2),
            ("SEKOIS1Y", 2.1),
            ("SEKOIS2Y", 2.15),
            ("SEKOIS5Y", 2.4),
            ("STIBOR3M", 2.35),
            ("SEKFRA3X6", 2.3),
            ("SEKFRA6X9", 2.25),
            ("SEKFRA9X12", 2.28),
            ("SEKSWAP2Y", 2.38),
            ("SEKSWAP3Y", 2.45),
            ("SEKSWAP5Y", 2.62),
        ];
        let rows = quotes.map(|(index, rate)| format!("{index} 2025-03-04 {:.2}", rate + shift));
        market(&rows.each_ref().map(String::as_str))
    }

    #[test]
    fn each_curve_gives_its_own_quotes_back_at_negative_rates_too() {
        let stibor = series("STIBOR3M JUN26");
        let Contract::Fra(curves) = &stibor.product().contract else { panic!() };
        for market in [0.0, -2.3, -3.0, 9.0].map(quotes) {
            let fit =
                |which| curves.fit(which, day("2025-03-04"), &stibor.product().calendar, &market).unwrap().unwrap();
            let ois = fit(CurveKind::Ois);
            let three_month = fit(CurveKind::ThreeMonth);
            assert_eq!((ois.pillars.len(), three_month.pillars.len()), (5, 7));
            for fitted in [&ois, &three_month] {
                for Pillar { instrument, index, .. } in &fitted.pillars {
                    assert!(
                        (instrument.par_rate(&fitted.curve, &ois.curve) - instrument.rate).abs() < 1e-12,
                        "{index}"
                    );
                }
            }
        }
    }

    /// From QuantLib's PiecewiseLogLinearDiscount on the same quotes, with par coupons.
    #[test]
    fn discount_factors_and_a_contracts_value_agree_with_quantlib() {
        let stibor = series("STIBOR3M JUN26");
        let today = day("2025-03-04");
        let market = quotes(0.0);
        let Contract::Fra(curves) = &stibor.product().contract else { panic!() };
        for (which, expected) in [(CurveKind::Ois, 0.920248660034), (CurveKind::ThreeMonth, 0.915471859260)] {
            let fitted = curves.fit(which, today, &stibor.product().calendar, &market).unwrap().unwrap();
            assert!((fitted.discount(day("2028-09-20")) - expected).abs() < 1e-10, "{which}");
        }
        let mut close = curves.forward(&stibor, today, &market).unwrap().unwrap().close;
        let overnight = market.latest(&curves.overnight, today).unwrap();
        close.discount = Some(curves.discount(&stibor, today, overnight, &market).unwrap().0);
        let lots = crate::testing::lots("500");
        let rate = crate::testing::price("2.2");
        let origin = crate::testing::ORIGIN;
        let deal = crate::contracts::Deal {
            trade_id: "T".into(),
            day: today,
            account: crate::basics::account::AccountId(1),
            lots,
            rate,
            origin,
        };
        assert_eq!(deal.balance(&stibor, Some(close)).unwrap().amount().to_string(), "198031.06");
    }
}
