//! Coupons that fall due while a repo's leg is undelivered.
//!
//! The issuer pays whoever holds the bonds, while a late leg settles on its original terms. So the failing side gets
//! a coupon that the considerations take to be the other's.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Money;
use crate::day::fails::{Event, Fail};
use crate::terms::bond::Security;
use crate::terms::series::Series;

impl Fail {
    /// What the failing side owes the other for the coupons up to `day`, and the day of the first. It is `None` if
    /// there are none, or once the claims from that day on come to as much.
    pub fn unclaimed_coupons(
        &self,
        series: &Series,
        security: &Security,
        day: NaiveDate,
    ) -> Result<Option<(NaiveDate, Money)>, String> {
        // After a repo's end the coupons are the seller's, who still holds what it failed to deliver at the start.
        let last = self.end.map_or(day, |(end_date, _)| end_date.min(day));
        let dates = security.bond.coupon_dates().skip_while(|due| *due > last).take_while(|due| *due > self.due);
        let denomination = self.amount.denomination;
        let mut first = None;
        let mut minor = 0_i64;
        for due in dates {
            // Bonds that are delivered on a coupon's day come without it. An end that has lapsed deducts no coupon.
            let eve = due.pred_opt().unwrap_or(due);
            let nominal = self.undelivered(series, eve) - self.lapsed(series, day);
            if nominal <= Decimal::ZERO {
                continue;
            }
            let exact = security.coupon(due)?.percent.times(nominal / Decimal::ONE_HUNDRED);
            let coupon = exact.and_then(|exact| denomination.round(exact)).map_err(|overflow| overflow.to_string())?;
            minor = minor.saturating_add(coupon.minor);
            first = Some(due);
        }
        let Some(first) = first else { return Ok(None) };
        let owed = denomination.minor(minor);
        if self.claimed(first, day) >= owed.amount() { Ok(None) } else { Ok(Some((first, owed))) }
    }

    /// What is left of those coupons after the claims up to `day`.
    pub fn coupon_debt(&self, series: &Series, security: &Security, day: NaiveDate) -> Result<Decimal, String> {
        let unclaimed = self.unclaimed_coupons(series, security, day)?;
        Ok(unclaimed.map_or(Decimal::ZERO, |(first, owed)| owed.amount() - self.claimed(first, day)))
    }

    fn claimed(&self, from: NaiveDate, through: NaiveDate) -> Decimal {
        let mut claimed = Decimal::ZERO;
        for recorded in &self.events {
            if recorded.event == Event::Claim && (from..=through).contains(&recorded.date) {
                claimed = claimed.saturating_add(recorded.particulars.amount.unwrap_or_default());
            }
        }
        claimed
    }
}
