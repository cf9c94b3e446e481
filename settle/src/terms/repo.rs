//! Repos: their terms and limits, and the start and end considerations.

use chrono::{Days, Months, NaiveDate, NaiveTime};
use rust_decimal::Decimal;
use serde::Deserialize;

use crate::basics::calendar::Calendar;
use crate::basics::money::Money;
use crate::basics::number::{Exact, Overflow, Price, Ratio};
use crate::basics::working::{Line, factor};
use crate::terms::bond::{BondKind, Isin, Security};
use crate::terms::product::{Product, Tick};
use crate::vocabulary;

/// Actual/360, for a rate in percent.
const YEAR: u32 = 36_000;

#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RepoRules {
    /// Registration hours.
    pub opens: NaiveTime,
    pub closes: NaiveTime,
    /// For a repo that starts on its trade day.
    pub same_day_closes: NaiveTime,
    /// The latest end, from the trade day.
    pub months: u8,
    pub floating_months: u8,
    /// The largest nominal in one delivery instruction.
    pub split_at: Tick,
}

vocabulary! {
    pub enum Term {
        Overnight = "O/N",
        TomNext = "T/N",
        SpotNext = "S/N",
        SpotWeek = "S/W",
        TomWeek = "T/W",
    }
}

impl Term {
    /// The start day and the end day.
    pub fn days(self, traded: NaiveDate, calendar: &Calendar) -> (NaiveDate, NaiveDate) {
        let lag = match self {
            Self::Overnight => 0,
            Self::TomNext | Self::TomWeek => 1,
            Self::SpotNext | Self::SpotWeek => 2,
        };
        let start = calendar.shift(traded, lag);
        (
            start,
            calendar.on_or_after(start + Days::new(if matches!(self, Self::SpotWeek | Self::TomWeek) { 7 } else { 1 })),
        )
    }
}

/// One side of a repo. The buyer first buys the bonds, and then sells them back.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Repo {
    pub trade_date: NaiveDate,
    pub account: String,
    pub isin: Isin,
    pub nominal: Decimal,
    pub clean_price: Price,
    /// In percent a year.
    pub rate: Price,
    pub start_date: NaiveDate,
    pub end_date: NaiveDate,
}

#[derive(Debug, Clone)]
pub struct Consideration {
    pub date: NaiveDate,
    pub amount: Money,
    pub exact: Ratio,
    pub working: Vec<Line>,
}

impl Repo {
    /// The limits that need no bond. The error names the column.
    pub fn check(
        &self,
        time: Option<NaiveTime>,
        product: &Product,
        rules: &RepoRules,
    ) -> Result<(), (&'static str, String)> {
        let Self { trade_date, start_date, end_date, nominal, .. } = *self;
        for (column, day) in [("trade_date", trade_date), ("start_date", start_date), ("end_date", end_date)] {
            if let Some(closure) = product.calendar.closure(day) {
                return Err((column, format!("{day} is not a bank day ({closure})")));
            }
        }
        let closes = if start_date == trade_date { rules.same_day_closes } else { rules.closes };
        let latest = trade_date + Months::new(rules.months.into());
        // So that a slip of the keys cannot ask for millions of instructions.
        let most = rules.split_at.0 * Decimal::ONE_THOUSAND;
        if let Some(time) = time.filter(|time| !(rules.opens..=closes).contains(time)) {
            Err((
                "trade_date",
                format!("{time} is outside this term's registration hours, {} to {closes}", rules.opens),
            ))
        } else if start_date < trade_date {
            Err(("start_date", format!("{start_date} is before the trade day, {trade_date}")))
        } else if end_date <= start_date {
            Err(("end_date", format!("{end_date} is not after the start day, {start_date}")))
        } else if end_date > latest {
            Err((
                "end_date",
                format!("{end_date} is more than {} months after the trade day; the latest is {latest}", rules.months),
            ))
        } else if nominal <= Decimal::ZERO || nominal > most || !(nominal % product.size).is_zero() {
            Err(("nominal", format!("{nominal} is not a multiple of {}, from that up to {most}", product.size)))
        } else if self.clean_price <= Price::ZERO {
            Err(("clean_price", format!("{} is not above zero", self.clean_price)))
        } else {
            Ok(())
        }
    }

    /// The start consideration, and the end consideration after any coupons.
    pub fn legs(
        &self,
        security: &Security,
        product: &Product,
        rules: &RepoRules,
    ) -> Result<[Consideration; 2], String> {
        let bond = &security.bond;
        let &Self { isin, start_date, end_date, .. } = self;
        let latest = self.trade_date + Months::new(rules.floating_months.into());
        if bond.currency != product.denomination.currency {
            return Err(format!("{isin} is in {}, and repos are in {}", bond.currency, product.denomination.currency));
        } else if end_date >= bond.maturity {
            return Err(format!("{isin} matures on {}, and the repo must end before that", bond.maturity));
        } else if let Some(issued) = bond.issue_date.filter(|issued| start_date < *issued) {
            return Err(format!("{isin} is issued on {issued}, after the start day"));
        } else if bond.kind == BondKind::Floating && end_date > latest {
            return Err(format!(
                "a repo in a floating-rate note ends within {} months, by {latest}",
                rules.floating_months
            ));
        }
        let accrued = security.accrued(start_date)?;
        let mut coupons = Vec::new();
        for due in bond.coupon_dates().skip_while(|due| *due > end_date).take_while(|due| *due > start_date) {
            coupons.insert(0, (product.calendar.on_or_after(due), security.coupon(due)?));
        }
        let legs = || {
            let hundredth = self.nominal / Decimal::ONE_HUNDRED;
            let exact = accrued.percent.plus(self.clean_price.get().into())?.times(hundredth)?;
            let working = vec![
                Line::plain(format!(
                    "(clean price + accrued interest) / 100 × nominal = ({} + accrued) / 100 × {}",
                    self.clean_price, self.nominal
                )),
                Line { text: format!("accrued = {}", accrued.working.text), ..accrued.working.clone() },
            ];
            let start = Consideration { date: start_date, amount: product.denomination.round(exact)?, exact, working };

            let grown = |amount: Ratio, from: NaiveDate| {
                let days = (end_date - from).num_days();
                let growth = self.rate.get().times(days.into())?.plus(YEAR.into())?;
                Ok::<_, Overflow>((
                    amount.times(growth)?.over(YEAR)?,
                    format!("(1 + {}% × {days} / 360)", factor(self.rate.get())),
                ))
            };
            let (mut exact, growth) = grown(start.amount.amount().into(), start_date)?;
            let mut working = vec![Line::plain(format!(
                "start consideration × (1 + r × D / 360) = {} × {growth}",
                start.amount.amount()
            ))];
            for (paid, coupon) in &coupons {
                let (reinvested, growth) = grown(coupon.percent.times(hundredth)?, *paid)?;
                exact = exact.plus(reinvested.times(Decimal::NEGATIVE_ONE)?)?;
                let text = format!("less the coupon paid on {paid}: {hundredth} × {growth} × {}", coupon.working.text);
                working.push(Line { text, ..coupon.working.clone() });
            }
            Ok([start, Consideration { date: end_date, amount: product.denomination.round(exact)?, exact, working }])
        };
        legs().map_err(|overflow: Overflow| overflow.to_string())
    }
}
