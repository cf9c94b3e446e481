//! When a series delivers, stops trading and settles.

use std::sync::Arc;

use chrono::{Datelike, Days, Months, NaiveDate, Weekday};

use crate::basics::calendar::{Calendar, days, monday_of, weekday_from};
use crate::basics::period::{Period, Tenor};
use crate::terms::history::ProductHistory;
use crate::terms::index::Published;
use crate::terms::option::Style;
use crate::terms::product::{Contract, ExpiryRule, FinalDayRule, MonthRule, Product, TradingEnds};

type Span = (NaiveDate, NaiveDate);

/// Stibor and the swaps fix this many bank days before their period.
const FIXING_LAG: i32 = 2;

pub struct KeyDays {
    pub delivery: Span,
    pub last_trading: NaiveDate,
    pub final_settlement: NaiveDate,
}

/// The working days of the product's own market.
pub fn working(product: &Product) -> &Calendar {
    match product.index.as_ref().map(|index| &index.published) {
        Some(Published::Daily(calendar)) => calendar,
        _ => &product.calendar,
    }
}

pub fn index_days(product: &Product, (first, last): Span) -> impl Iterator<Item = NaiveDate> {
    let fixing_day = || product.calendar.shift(first, -FIXING_LAG);
    let (first, last) = match product.contract {
        Contract::Future | Contract::Equity(_) => (first, last),
        Contract::SwapFuture { .. } | Contract::Fra(_) => (fixing_day(), fixing_day()),
        // These have no index, so no day of the period is due.
        Contract::Forward(_) | Contract::Repo(_) | Contract::Drawings => (fixing_day(), fixing_day()),
    };
    let is_due =
        |day: &NaiveDate| product.weekend_index.is_some() || product.index.as_ref().is_some_and(|i| i.is_due(*day));
    days(first, last).filter(is_due)
}

fn third(weekday: Weekday, month_start: NaiveDate) -> NaiveDate {
    weekday_from(month_start + Days::new(14), weekday)
}

/// The terms that hold for a period, and its days under them.
pub fn terms_and_days(history: &ProductHistory, period: Period, style: Option<Style>) -> (Arc<Product>, KeyDays) {
    let mut product = &history.original;
    let mut days = KeyDays::of(product, period, style);
    // A change can move the first delivery day itself, so that day is taken under the terms before it.
    for (from, changed) in &history.later_terms {
        if days.delivery.0 < *from {
            break;
        }
        product = changed;
        days = KeyDays::of(product, period, style);
    }
    // A strip ends with its last month, which may have later terms than its first.
    if period.is_strip()
        && !history.later_terms.is_empty()
        && let Some(last_month) = period.legs().next_back()
    {
        let (_, last) = terms_and_days(history, last_month, style);
        days.delivery.1 = last.delivery.1;
        if style != Some(Style::European) {
            days.final_settlement = last.final_settlement;
        }
    }
    (product.clone(), days)
}

impl KeyDays {
    pub fn of(product: &Product, period: Period, style: Option<Style>) -> Self {
        let calendar = &product.calendar;
        let first = period.first_day();
        let imm = third(Weekday::Wed, first);
        let (delivery, last_trading, final_settlement) = match &product.contract {
            Contract::Future => {
                let delivery = delivery(product, period);
                let expiry =
                    if style.is_some() { product.options.as_ref().and_then(|rules| rules.expiry) } else { None };
                match expiry.map(|rule| expiry_day(product, rule, first)) {
                    Some(expiry) => (delivery, calendar.shift(expiry, -1), expiry),
                    None => (delivery, last_trading_day(product, period), final_day(product, delivery)),
                }
            }
            Contract::SwapFuture { years } => {
                let fixing_day = calendar.shift(imm, -FIXING_LAG);
                ((imm, imm + Months::new(12 * u32::from(*years))), fixing_day, fixing_day)
            }
            Contract::Fra(_) => {
                let next_imm = third(Weekday::Wed, first + Months::new(3));
                ((imm, next_imm), calendar.shift(imm, -FIXING_LAG), calendar.shift(imm, -1))
            }
            Contract::Forward(rules) => {
                let lag = i32::from(rules.delivery_lag);
                let day = match period.tenor() {
                    Tenor::Spot => calendar.shift(first, lag),
                    _ => calendar.on_or_before(first.with_day(rules.delivery_day.into()).unwrap_or(period.last_day())),
                };
                ((day, day), calendar.shift(day, -lag), day)
            }
            Contract::Equity(rules) if period != Period::ALWAYS => {
                let weeks = Days::new(7 * u64::from(rules.expiry_week.saturating_sub(1)));
                let expiry = calendar.on_or_before(weekday_from(first, rules.expiry_weekday) + weeks);
                ((expiry, expiry), expiry, expiry)
            }
            Contract::Repo(_) | Contract::Drawings | Contract::Equity(_) => {
                ((first, period.last_day()), period.last_day(), period.last_day())
            }
        };
        Self { delivery, last_trading, final_settlement }
    }
}

fn delivery(product: &Product, period: Period) -> Span {
    let first = period.first_day();
    let last = period.last_day();
    let weeks = |first, after| {
        let first_monday = |month_start| monday_of(weekday_from(month_start, Weekday::Wed));
        (first_monday(first), first_monday(after) - Days::new(1))
    };
    match product.month {
        _ if period.tenor().months() == 0 => (first, last),
        MonthRule::Calendar => (first, last),
        MonthRule::LastSevenIndexDays => {
            let first_month: Vec<_> = index_days(product, (first, first + Months::new(1) - Days::new(1))).collect();
            (first_month.into_iter().nth_back(6).unwrap_or(first), last)
        }
        MonthRule::WeeksByWednesday => weeks(first, last + Days::new(1)),
        MonthRule::WeeksOfMonthBefore => weeks(first - Months::new(1), last + Days::new(1) - Months::new(1)),
    }
}

/// Only futures come here. The search goes backwards, as naming any series pays for it.
fn last_index_day(product: &Product, (first, last): Span) -> NaiveDate {
    let mut backwards = std::iter::successors(Some(last), NaiveDate::pred_opt).take_while(|day| *day >= first);
    backwards.find(|day| index_days(product, (*day, *day)).next().is_some()).unwrap_or(last)
}

fn final_day(product: &Product, delivery: Span) -> NaiveDate {
    let calendar = &product.calendar;
    let (_, last) = delivery;
    match product.final_day {
        FinalDayRule::LastIndexDay => calendar.on_or_before(last_index_day(product, delivery)),
        FinalDayRule::AfterLastIndexDay => calendar.after(last_index_day(product, delivery)),
        FinalDayRule::FridayAfter => calendar.on_or_after(weekday_from(last + Days::new(1), Weekday::Fri)),
        FinalDayRule::SecondFridayAfter => calendar.on_or_before(weekday_from(last + Days::new(8), Weekday::Fri)),
    }
}

fn last_trading_day(product: &Product, period: Period) -> NaiveDate {
    let calendar = &product.calendar;
    let span = delivery(product, period);
    let first_month = period.legs().next().unwrap_or(period);
    match product.last_trading.get(&period.tenor()).unwrap_or(&TradingEnds::WithFirstMonth) {
        TradingEnds::WithFirstMonth if period.is_strip() => last_trading_day(product, first_month),
        TradingEnds::WithFirstMonth | TradingEnds::FinalDay => final_day(product, delivery(product, first_month)),
        TradingEnds::LastIndexDay => calendar.on_or_before(last_index_day(product, span)),
        TradingEnds::TuesdayAfter => calendar.on_or_after(weekday_from(span.1 + Days::new(1), Weekday::Tue)),
        TradingEnds::BeforeDelivery => calendar.shift(span.0, -1),
        TradingEnds::TwoDaysBeforeDelivery => calendar.on_or_before(span.0 - Days::new(2)),
        TradingEnds::EndOfFirstMonth => calendar.on_or_before(first_month.last_day()),
    }
    // No trade may come after its first leg has settled.
    .min(final_day(product, delivery(product, first_month)))
}

/// Moved back to a day on which both the house and the market work.
fn expiry_day(product: &Product, rule: ExpiryRule, delivery_start: NaiveDate) -> NaiveDate {
    let day = match rule {
        ExpiryRule::ThirdThursday => third(Weekday::Thu, delivery_start - Months::new(1)),
        ExpiryRule::FifthLastDay => delivery_start - Days::new(5),
    };
    let mut back = std::iter::successors(Some(day), NaiveDate::pred_opt);
    back.find(|day| product.calendar.is_open(*day) && working(product).is_open(*day)).unwrap_or(day)
}
