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

/// What rate × days is divided by under Actual/360, for a rate in percent.
const YEAR: u32 = 36_000;

/// The limits within which a repo may be registered.
#[derive(Debug, Clone, Copy, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct RepoRules {
    /// The time of day from which repos are registered, in the house's zone.
    pub opens: NaiveTime,
    /// The time of day until which a repo that starts on a later day is registered.
    pub closes: NaiveTime,
    /// The time of day until which a repo that starts on its trade day is registered.
    pub same_day_closes: NaiveTime,
    /// The most months from the trade day to a repo's end.
    pub months: u8,
    /// The most months from the trade day to the end of a repo in a floating-rate note.
    pub floating_months: u8,
    /// The largest nominal in one delivery instruction.
    pub split_at: Tick,
}

vocabulary! {
    /// A standard term, which gives a repo's start and end from its trade day T. T+1 is the next bank day.
    pub enum Term {
        /// From T to T+1.
        Overnight = "O/N",
        /// From T+1 to T+2.
        TomNext = "T/N",
        /// From T+2 to T+3.
        SpotNext = "S/N",
        /// From T+2 to seven days later, or the next bank day.
        SpotWeek = "S/W",
        /// From T+1 to seven days later, or the next bank day.
        TomWeek = "T/W",
    }
}

impl Term {
    /// The start day and the end day of a repo that is traded on `traded`.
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
    /// The day on which the repo was agreed.
    pub trade_date: NaiveDate,
    /// The name of the account that holds this side.
    pub account: String,
    /// The bond that changes hands.
    pub isin: Isin,
    /// The face value of the bonds, in their currency. It is positive on both sides.
    pub nominal: Decimal,
    /// The bond's price at the start, in percent of the nominal and without accrued interest.
    pub clean_price: Price,
    /// The repo rate, in percent a year and Actual/360.
    pub rate: Price,
    /// The day on which the buyer gets the bonds and pays for them.
    pub start_date: NaiveDate,
    /// The day on which the buyer returns the bonds and is repaid.
    pub end_date: NaiveDate,
}

/// The cash of one leg of a repo.
#[derive(Debug, Clone)]
pub struct Consideration {
    /// The day on which the leg settles.
    pub date: NaiveDate,
    /// What is paid for the bonds, rounded to the minor unit. It has no sign for the side.
    pub amount: Money,
    /// The amount before rounding, in major units.
    pub exact: Ratio,
    /// The formula, with its figures.
    pub working: Vec<Line>,
}

impl Repo {
    /// Checks the limits that do not depend on the bond. `time` is the time of registration, if it is known. The error
    /// has the column's name and the cause.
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

    /// The start consideration, and the end consideration after any coupons. It fails if the bond does not allow the
    /// repo, or its interest is not known.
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
