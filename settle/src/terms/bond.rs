//! Bonds: their coupons, and accrued interest by Actual/Actual (ICMA) on unadjusted dates.

use std::collections::BTreeMap;
use std::fmt;
use std::str::FromStr;

use chrono::{Datelike, Months, NaiveDate};
use rust_decimal::Decimal;

use crate::basics::money::Currency;
use crate::basics::number::{Exact, Overflow, Price, Ratio};
use crate::basics::source::{Origin, Sourced};
use crate::basics::working::Line;
use crate::vocabulary;

/// A security's twelve-character ISIN, whose check digit is right.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Isin([u8; 12]);

impl FromStr for Isin {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let code = <[u8; 12]>::try_from(crate::basics::names::fold(text).as_bytes()).ok().filter(|code| {
            code.iter().all(u8::is_ascii_alphanumeric)
                && code[..2].iter().all(u8::is_ascii_alphabetic)
                && code[11].is_ascii_digit()
        });
        let code = code
            .ok_or_else(|| format!("{text} is not an ISIN: two letters, nine letters or digits, and a check digit"))?;
        // Luhn's check, with each letter as its two digits.
        let values = code[..11].iter().filter_map(|byte| char::from(*byte).to_digit(36));
        let digits = values.flat_map(|value| (value >= 10).then_some(value / 10).into_iter().chain([value % 10]));
        let sum: u32 =
            digits.rev().zip([2, 1].repeat(11)).map(|(digit, times)| digit * times / 10 + digit * times % 10).sum();
        match (10 - sum % 10) % 10 {
            check if check == u32::from(code[11] - b'0') => Ok(Self(code)),
            check => Err(format!("{text} has a wrong check digit; the others give {check}")),
        }
    }
}

impl Isin {
    /// The code in capitals, without spaces.
    pub fn as_str(&self) -> &str {
        std::str::from_utf8(&self.0).unwrap_or_default()
    }
}

impl fmt::Display for Isin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.as_str())
    }
}

impl fmt::Debug for Isin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

vocabulary! {
    /// How a bond pays interest and is repaid.
    pub enum BondKind {
        /// It has a fixed coupon, and is repaid whole at maturity.
        Bullet = "bullet",
        /// It may be repaid early. It accrues as a bullet does, and drawings are not followed.
        Callable = "callable",
        /// It has a coupon rate for each period.
        Floating = "floating",
        /// It has no coupons.
        Bill = "bill",
    }
}

/// A bond's terms, as they are imported.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Bond {
    /// The currency of its nominal and its coupons.
    pub currency: Currency,
    /// The coupon rate, in percent a year. A floating-rate note has one for each period instead.
    pub coupon: Price,
    /// How many coupons it pays in a year: 1, 2, 3, 4, 6 or 12, or none for a bill.
    pub coupons_per_year: u32,
    /// The day on which it is repaid. Coupon dates are counted back from it.
    pub maturity: NaiveDate,
    /// How it pays interest and is repaid.
    pub kind: BondKind,
    /// The day from which interest runs. If it is given, the first coupon may be short.
    pub issue_date: Option<NaiveDate>,
    /// The date of the first coupon, which is needed only where that coupon is long.
    pub first_coupon: Option<NaiveDate>,
}

/// A bond, with all that is needed to work out its interest.
#[derive(Debug, Clone)]
pub struct Security {
    /// The bond's terms.
    pub bond: Bond,
    /// Where the terms were read from.
    pub origin: Origin,
    /// A floating-rate note's rates in percent a year, by the first day of each period.
    pub coupons: BTreeMap<NaiveDate, Sourced>,
}

/// Interest from the start of a coupon period up to a day in it.
#[derive(Debug, Clone)]
pub struct Accrual {
    /// The interest in percent of the nominal, unrounded.
    pub percent: Ratio,
    /// The rate and the day count behind it.
    pub working: Line,
}

impl Bond {
    /// Checks that the terms agree with each other. The error names the first that does not.
    pub fn check(&self) -> Result<(), String> {
        let is_coupon_date = |day| self.regular_dates().take_while(|date| *date >= day).any(|date| date == day);
        let faults = [
            (![0, 1, 2, 3, 4, 6, 12].contains(&self.coupons_per_year), "coupons_per_year is 0, 1, 2, 3, 4, 6 or 12"),
            ((self.kind == BondKind::Bill) != (self.coupons_per_year == 0), "a bill, and only a bill, has no coupons"),
            (self.kind == BondKind::Bill && !self.coupon.get().is_zero(), "a bill's coupon is 0"),
            (self.issue_date.is_some_and(|issued| issued >= self.maturity), "it is issued on or after its maturity"),
            (
                self.first_coupon.is_some_and(|first| {
                    self.issue_date.is_none_or(|issued| issued >= first) || !is_coupon_date(first)
                }),
                "first_coupon must follow issue_date, and lie whole periods before maturity",
            ),
        ];
        faults.iter().find(|(is_so, _)| *is_so).map_or(Ok(()), |(_, fault)| Err((*fault).to_owned()))
    }

    /// The regular coupon dates, back from maturity and on past the issue date. A bill has none. A bond that matures
    /// on a month's last day has them on months' last days.
    fn regular_dates(&self) -> impl Iterator<Item = NaiveDate> {
        let months = 12_u32.checked_div(self.coupons_per_year).filter(|months| *months > 0);
        let pays_at_month_end = is_month_end(self.maturity);
        (0..).map_while(move |count| {
            let date = self.maturity.checked_sub_months(Months::new(months? * count))?;
            if pays_at_month_end { date.with_day(date.num_days_in_month().into()) } else { Some(date) }
        })
    }

    /// The days on which a coupon falls due, latest first. They are not moved for holidays.
    pub fn coupon_dates(&self) -> impl Iterator<Item = NaiveDate> {
        let is_paid = |day: &NaiveDate| {
            self.issue_date.is_none_or(|issued| *day > issued) && self.first_coupon.is_none_or(|first| *day >= first)
        };
        self.regular_dates().take_while(is_paid)
    }

    /// The first day of the coupon period that holds `day`. A bill has none.
    pub fn period_start(&self, day: NaiveDate) -> Option<NaiveDate> {
        let first_start = if self.kind == BondKind::Bill { None } else { self.issue_date };
        self.coupon_dates().find(|date| *date <= day).or(first_start)
    }
}

fn is_month_end(day: NaiveDate) -> bool {
    day.day() == u32::from(day.num_days_in_month())
}

impl Security {
    /// The interest that has accrued by `day` in its coupon period. It fails if a floating rate is not known.
    pub fn accrued(&self, day: NaiveDate) -> Result<Accrual, String> {
        self.interest(self.bond.period_start(day).unwrap_or(day), day)
    }

    /// A clean price with the interest that has accrued by `day`, in percent of the nominal: 98 with 0.5 accrued is
    /// 98.5. It fails if a floating rate is not known.
    pub fn dirty_price(&self, clean: Price, day: NaiveDate) -> Result<Price, String> {
        if day >= self.bond.maturity {
            return Ok(clean);
        }
        let dirty = self.accrued(day)?.percent.plus(clean.get().into());
        let rounded = dirty.and_then(|dirty| dirty.rounded(Price::MAX_DECIMALS));
        rounded.map(|dirty| Price::trusted(dirty.normalize())).map_err(|overflow| overflow.to_string())
    }

    /// The coupon that falls due on one of its [`coupon_dates`](Bond::coupon_dates).
    pub fn coupon(&self, due: NaiveDate) -> Result<Accrual, String> {
        self.interest(due.pred_opt().and_then(|day| self.bond.period_start(day)).unwrap_or(due), due)
    }

    /// The rate of the floating period that begins on `start`. Version 0.1 kept a month-end period's rate under the
    /// maturity's day of the month, such as 30 December, and that rate still counts.
    fn floating_rate(&self, start: NaiveDate) -> Option<Sourced> {
        if let Some(rate) = self.coupons.get(&start) {
            return Some(*rate);
        }
        let as_kept = start.with_day(self.bond.maturity.day())?;
        if is_month_end(self.bond.maturity) && is_month_end(start) && self.bond.issue_date != Some(as_kept) {
            self.coupons.get(&as_kept).copied()
        } else {
            None
        }
    }

    /// Each regular period that the days fall in counts for its own length, as ICMA Rule 251 has it.
    fn interest(&self, from: NaiveDate, to: NaiveDate) -> Result<Accrual, String> {
        let bond = &self.bond;
        let rate = match bond.kind {
            BondKind::Floating if from < to => self.floating_rate(from).ok_or_else(|| {
                format!(
                    "the floating coupon for the period from {from} is not known; import isin, period_start, coupon"
                )
            })?,
            _ => Sourced { value: bond.coupon, origin: self.origin },
        };
        let mut periods = Ratio::from(Decimal::ZERO);
        let mut terms = Vec::new();
        let ends = bond.regular_dates().take_while(|end| *end > from);
        for (end, start) in ends.zip(bond.regular_dates().skip(1)).filter(|(_, start)| *start < to && from < to) {
            let days = (end.min(to) - start.max(from)).num_days();
            let length = (end - start).num_days();
            periods =
                periods.plus(Ratio { above: days.into(), below: length as u32 }).map_err(|error| error.to_string())?;
            terms.insert(0, format!("{days} / {length}"));
        }
        let percent = || {
            let below = periods.below.checked_mul(bond.coupons_per_year.max(1)).ok_or(Overflow)?;
            Ok::<_, Overflow>(Ratio { above: periods.above.times(rate.value.get())?, below })
        };
        let text = if terms.is_empty() {
            "nothing".to_owned()
        } else {
            format!("{} / {} × ({}), from {from}", rate.value, bond.coupons_per_year, terms.join(" + "))
        };
        Ok(Accrual { percent: percent().map_err(|error| error.to_string())?, working: Line::citing(text, rate.origin) })
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{bond, day, decimal};

    #[test]
    fn an_isin_is_checked_by_its_last_digit() {
        assert!(["US0378331005", "au0000xvgza3", "DK0009922320"].iter().all(|isin| isin.parse::<Isin>().is_ok()));
        assert!("US0378331006".parse::<Isin>().unwrap_err().contains("the others give 5"));
        assert!("US03783310Ø".parse::<Isin>().is_err());
    }

    /// From QuantLib's FixedRateBond with ActualActual(ISMA), unadjusted.
    #[test]
    fn accrued_interest_agrees_with_quantlib() {
        let regular = bond("4.5", 1, "2039-11-15");
        let mut short = bond("3", 2, "2030-08-31");
        short.bond.issue_date = Some(day("2023-12-05"));
        let mut long = bond("2.25", 1, "2033-11-15");
        long.bond.issue_date = Some(day("2023-02-10"));
        long.bond.first_coupon = Some(day("2024-11-15"));
        let in_percent = |accrual: Result<Accrual, String>| accrual.unwrap().percent.rounded(10).unwrap();
        assert_eq!(in_percent(regular.accrued(day("2020-03-02"))), decimal("1.3278688525"));
        assert_eq!(in_percent(regular.accrued(day("2020-11-15"))), decimal("0"));
        assert_eq!(in_percent(short.accrued(day("2024-01-15"))), decimal("0.3379120879"));
        assert_eq!(in_percent(short.coupon(day("2024-02-29"))), decimal("0.7087912088"));
        assert_eq!(in_percent(long.accrued(day("2024-03-01"))), decimal("2.3714855154"));
        assert_eq!(in_percent(long.coupon(day("2024-11-15"))), decimal("3.9636986301"));
    }

    #[test]
    fn a_bond_that_matures_at_a_month_end_pays_at_month_ends() {
        let dates = |security: Security| Vec::from_iter(security.bond.coupon_dates().skip(1).take(2));
        assert_eq!(dates(bond("3", 2, "2032-06-30")), [day("2031-12-31"), day("2031-06-30")]);
        assert_eq!(dates(bond("3", 2, "2029-02-28")), [day("2028-08-31"), day("2028-02-29")]);
        assert_eq!(dates(bond("3", 2, "2032-12-30")), [day("2032-06-30"), day("2031-12-30")]);
        // 1.5 × 64 / 184
        let accrued = bond("3", 2, "2032-06-30").accrued(day("2024-09-02")).unwrap();
        assert_eq!(accrued.percent.rounded(8).unwrap(), decimal("0.52173913"));
    }

    #[test]
    fn a_floating_rate_that_was_stored_under_the_thirtieth_still_counts() {
        let mut note = bond("3.62", 2, "2032-06-30");
        note.bond.kind = BondKind::Floating;
        note.coupons.insert(day("2024-12-30"), Sourced { value: note.bond.coupon, origin: note.origin });
        // 1.81 × 10 / 181
        assert_eq!(note.accrued(day("2025-01-10")).unwrap().percent.rounded(8).unwrap(), decimal("0.1"));
    }
}
