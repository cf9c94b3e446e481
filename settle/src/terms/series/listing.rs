//! What is on offer on a day, by each annex's product structure. It is no reason to refuse a trade.

use std::sync::Arc;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

use super::{Series, SeriesError, days};
use crate::basics::number::Price;
use crate::basics::period::{Period, Tenor};
use crate::terms::history::ProductHistory;
use crate::terms::option::{OptionTerms, Right};
use crate::terms::product::Product;

impl ProductHistory {
    /// The product's series without an option for a period, if the product trades by such periods.
    pub fn series(self: &Arc<Self>, period: Period) -> Result<Series, SeriesError> {
        Series::checked(self, period, None)
    }

    /// The futures on offer, or with `options` a call at strike zero for each period that has options. A series in
    /// which a new trade would be refused is left out, and no later one takes its place.
    pub fn on_offer(self: &Arc<Self>, day: NaiveDate, options: bool) -> Vec<Series> {
        let mut offered = scheduled(self, day, options);
        offered.retain(|series| series.index_ends().is_none() && series.mixed_terms().is_none());
        offered
    }
}

/// As [`ProductHistory::on_offer`], for a product whose terms never change and whose index never ends.
pub fn on_offer(product: &Arc<Product>, day: NaiveDate, options: bool) -> Vec<Series> {
    Arc::new(ProductHistory::unchanging(product.clone())).on_offer(day, options)
}

fn scheduled(history: &Arc<ProductHistory>, day: NaiveDate, options: bool) -> Vec<Series> {
    let product = &history.original;
    let (option, listed) = match (&product.options, options) {
        (None, true) => return Vec::new(),
        (Some(rules), true) => {
            let call = OptionTerms { style: rules.style(), right: Right::Call, strike: Price::ZERO };
            (Some(call), rules.listed.as_ref().unwrap_or(&product.listed))
        }
        (_, false) => (None, &product.listed),
    };
    let mut offered = Vec::new();
    for (&tenor, &count) in listed {
        if count == 0 {
            continue;
        }
        let step = |period: &Period| match tenor {
            Tenor::Week => Period::containing(period.last_day() + Days::new(1), tenor),
            _ if tenor.months() > 0 => Period::containing(period.last_day() + Days::new(1), tenor),
            _ => Period::containing(period.first_day() + Days::new(1), tenor)
                .filter(|next| next.first_day() < day + Days::new(14)),
        };
        // Last month's salmon still trades, and is on offer beside the count.
        let from = if tenor.months() > 0 { day - Months::new(2) } else { day };
        let series = std::iter::successors(Period::containing(from, tenor), step)
            .filter_map(|period| Series::checked(history, period, option).ok())
            .filter(|series| series.last_trading_day() >= day && is_offered(series, day));
        let mut left = count;
        for series in series {
            left -= u8::from(series.period().last_day() >= day);
            offered.push(series);
            if left == 0 {
                break;
            }
        }
    }
    offered
}

fn is_offered(series: &Series, day: NaiveDate) -> bool {
    let period = series.period();
    let working = days::working(series.product());
    let first = period.first_day();
    match period.tenor() {
        Tenor::Spot => first == day,
        Tenor::BalanceOfWeek => first.iso_week() == day.iso_week() && first < period.last_day(),
        Tenor::BalanceOfMonth => {
            first.month() == day.month() && (working.is_open(first) || first.weekday() == Weekday::Sat)
        }
        Tenor::Quarter => !series.product().quarters_to_next_year || first.year() <= day.year() + 1,
        _ => true,
    }
}
