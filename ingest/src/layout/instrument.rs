//! Columns beside a series that describe the instrument: an option's type and strike, or a contract's month.
//!
//! The series alone says what is booked or priced, so such a column must agree with it.

use chrono::{Datelike, NaiveDate};
use settle::Series;
use settle::option::Right;
use settle::period::{Period, Tenor};

use super::header::figures;
use super::heading;
use crate::DateOrder;
use crate::cell::date::Stamp;
use crate::row::Row;

/// Exchanges count a contract's expiry from slightly different days.
const EXPIRY_WITHIN_DAYS: i64 = 7;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Term {
    PutOrCall,
    /// It may be the type of anything, so that `C` and `P` may be a client and a principal.
    Type,
    Strike,
    ContractMonth,
    /// It may be the month of the row's own date, by which people sort their sheets.
    Month,
    Expiry,
}

impl Term {
    pub fn named(heading: &str) -> Option<Self> {
        match heading {
            "putcall" | "callput" | "putorcall" | "callorput" | "optiontype" | "opttype" | "right" => {
                Some(Self::PutOrCall)
            }
            "type" | "typ" | "kind" | "cp" | "pc" | "instrumenttype" | "contracttype" | "producttype"
            | "securitytype" => Some(Self::Type),
            "strike" | "strikeprice" | "strikepx" | "exerciseprice" | "innløsningskurs" | "lösenpris"
            | "aftalekurs" => Some(Self::Strike),
            "contractmonth" | "deliverymonth" | "contractperiod" | "deliveryperiod" | "maturitymonthyear"
            | "prompt" => Some(Self::ContractMonth),
            "month" | "period" | "måned" | "månad" | "periode" => Some(Self::Month),
            "expiry" | "expirydate" | "expirymonth" | "expiration" | "expirationdate" | "expirationmonth" | "utløp" => {
                Some(Self::Expiry)
            }
            _ => None,
        }
    }

    /// Whether a cell fits the series of a row of that `day`. One that says nothing of the instrument does.
    pub fn agrees(self, text: &str, series: &Series, day: Option<NaiveDate>, zone: chrono_tz::Tz) -> bool {
        match self {
            Self::PutOrCall | Self::Type => self.agrees_on_right(text, series),
            Self::Strike => {
                let strikes = figures(text);
                let own = series.option().map(|option| option.strike.get()).unwrap_or_default();
                strikes.is_empty() || strikes.contains(&own)
            }
            Self::ContractMonth | Self::Month | Self::Expiry => {
                series.is_perpetual() || self.agrees_on_time(text, series, day, zone)
            }
        }
    }

    fn agrees_on_right(self, text: &str, series: &Series) -> bool {
        let right = series.option().map(|option| option.right);
        let letter_counts = self == Self::PutOrCall || right.is_some();
        match heading(text).as_str() {
            "call" | "calls" | "calloption" => right == Some(Right::Call),
            "put" | "puts" | "putoption" => right == Some(Right::Put),
            "c" if letter_counts => right == Some(Right::Call),
            "p" if letter_counts => right == Some(Right::Put),
            "option" | "options" | "opt" | "oof" | "opsjon" => right.is_some(),
            "future" | "futures" | "fut" | "forward" => right.is_none(),
            _ => true,
        }
    }

    fn agrees_on_time(self, text: &str, series: &Series, day: Option<NaiveDate>, zone: chrono_tz::Tz) -> bool {
        let own = series.period();
        let (first, last) = series.delivery();
        let mut days = vec![own.first_day(), own.last_day(), first + (last - first) / 2];
        match self {
            Self::Expiry => days.push(series.last_trading_day()),
            Self::Month => days.extend(day),
            _ => {}
        }
        let fits = |period: Period| {
            let holds = |day: &NaiveDate| (period.first_day()..=period.last_day()).contains(day);
            let is_leg = (own.first_day()..=own.last_day()).contains(&period.first_day());
            period == own || (period.tenor() == Tenor::Month && (is_leg || days.iter().any(holds)))
        };
        let mut periods = Vec::from_iter(period_in(text));
        if text.chars().all(char::is_alphabetic) {
            periods.extend(days.iter().filter_map(|day| period_in(&format!("{text} {}", day.year()))));
        }
        if !periods.is_empty() {
            return periods.into_iter().any(fits);
        }
        let is_expiry = |date: NaiveDate| {
            let ends = [series.last_trading_day(), series.final_settlement_day()];
            self == Self::Expiry && ends.iter().any(|end| (date - *end).num_days().abs() <= EXPIRY_WITHIN_DAYS)
        };
        let stamps = DateOrder::BOTH.into_iter().filter_map(|order| Stamp::parse(text, order));
        let dates: Vec<_> = stamps.map(|stamp| stamp.day(zone)).collect();
        dates.is_empty()
            || dates.into_iter().any(|date| is_expiry(date) || Period::containing(date, Tenor::Month).is_some_and(fits))
    }
}

/// Reads `APR25`, `Q2-25`, `April 2025`, `2025-04` and the like.
fn period_in(text: &str) -> Option<Period> {
    let as_month = |format: &&str| {
        let first = NaiveDate::parse_from_str(&format!("01 {}", text.replace(['-', '/', '.'], " ")), format).ok()?;
        Period::containing(first, Tenor::Month)
    };
    Period::parse(&heading(text).to_uppercase())
        .or_else(|| ["%d %B %y", "%d %B %Y", "%d %Y %m", "%d %m %Y"].iter().find_map(as_month))
}

/// The row's series and its day, if it has a series.
pub fn series_of(row: &mut Row<'_, '_>) -> Option<(Series, Option<NaiveDate>)> {
    let dated_by = ["trade_date", "date", "time"].into_iter().find(|column| row.has_column(column));
    let series = row.series("series", dated_by).ok()?;
    Some((series, dated_by.and_then(|column| row.day(column).ok())))
}
