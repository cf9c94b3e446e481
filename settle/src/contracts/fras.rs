//! Stibor contracts: variation margin, its interest and the cash settlement, each rounded trade by trade.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Book, Outcome};
use crate::basics::account::AccountId;
use crate::basics::money::Money;
use crate::basics::number::{Exact, Lots, Overflow, Price, Ratio};
use crate::basics::source::{Origin, Sourced};
use crate::basics::working::{Line, factor};
use crate::closing::{Close, Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::need::StandIn;
use crate::terms::curves::Curves;
use crate::terms::ledger::Kind;
use crate::terms::series::Series;

/// Actual/360, for a rate in percent.
const YEAR: u32 = 36_000;

/// One side of a trade that is never offset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deal {
    pub trade_id: String,
    pub day: NaiveDate,
    pub account: AccountId,
    /// Positive if bought.
    pub lots: Lots,
    pub rate: Price,
    pub origin: Origin,
}

fn period_days(series: &Series) -> Decimal {
    let (start, end) = series.delivery();
    (end - start).num_days().into()
}

impl Deal {
    /// N × d × (`forward` − trade price), to be divided by [`YEAR`].
    fn interest(&self, series: &Series, forward: Price) -> Result<Decimal, Overflow> {
        let nominal = self.lots.get().times(series.size())?;
        Ok(nominal.times(period_days(series))?.times(forward.get().minus(self.rate.get())?)?.normalize())
    }

    /// Its present value at a close, rounded. That is its balance of variation margin after the day's run.
    pub fn balance(&self, series: &Series, close: Option<Close>) -> Result<Money, Overflow> {
        let denomination = series.product().denomination;
        let Some((price, discount)) =
            close.filter(|close| self.day <= close.day).and_then(|c| Some((c.price, c.discount?)))
        else {
            return Ok(denomination.minor(0));
        };
        denomination
            .round(Ratio { above: self.interest(series, price)?.checked_mul(discount).ok_or(Overflow)?, below: YEAR })
    }

    fn line(&self, text: &str) -> Line {
        Line::citing(format!("{}, {} lots at {}: {text}", self.trade_id, self.lots, self.rate), self.origin)
    }
}

impl Book {
    pub(super) fn settle_fras(
        &mut self,
        curves: &Curves,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let series = &self.series;
        let day = session.day;
        let is_final = day == series.final_settlement_day();
        if self.deals.is_empty() {
            outcome.priced = session.quoted(series).filter(|_| !is_final).cloned();
            return Ok(());
        }
        let mut priced = if is_final { session.settlement(series)? } else { self.forward_rate(curves, session)? };
        let mut overnight = |day| {
            let index = || curves.overnight.code.clone();
            let none = || Blocked::NoEarlierFixing { index: index(), day };
            let (dated, fixing) = session.market.latest(&curves.overnight, day).ok_or_else(none)?;
            priced.stand_ins.extend((dated != day).then(|| StandIn { index: index(), day }));
            Ok::<_, Blocked>((dated, fixing))
        };
        let has_balances = self.close.is_some_and(|close| close.discount.is_some());
        let previous_rate = has_balances.then(|| overnight(series.product().calendar.shift(day, -1))).transpose()?;
        if !is_final {
            let todays_rate = overnight(day)?;
            let (discount, working) = curves.discount(series, day, todays_rate, session.market)?;
            priced.close.discount = Some(discount);
            priced.working.extend(working);
        }
        outcome.whole(|outcome| {
            self.deals.iter().try_for_each(|deal| self.settle_deal(deal, priced.close, previous_rate, outcome))
        })?;
        if is_final {
            self.deals.clear();
        }
        outcome.priced = Some(priced);
        Ok(())
    }

    /// The fixing from its day on; before that the close, or the curve's, or the previous.
    fn forward_rate(&self, curves: &Curves, session: &Session<'_>) -> Result<Priced, Blocked> {
        let series = &self.series;
        let day = session.day;
        let is_due = day >= series.last_trading_day();
        if let Some(mut fixed) = is_due.then(|| session.settlement(series).ok()).flatten() {
            fixed.close.method = Method::Derived;
            return Ok(fixed);
        }
        let priced = match session.quoted(series) {
            Some(quoted) => Some(quoted.clone()),
            None => curves.forward(series, day, session.market)?,
        };
        let mut priced = priced.or_else(|| Priced::carried_forward(self.close, day)).ok_or(Blocked::NoPrice)?;
        let index = series.product().index.iter().filter(|_| is_due);
        priced.stand_ins.extend(index.map(|index| StandIn { index: index.code.clone(), day }));
        Ok(priced)
    }

    fn settle_deal(
        &self,
        deal: &Deal,
        close: Close,
        previous_rate: Option<(NaiveDate, Sourced)>,
        outcome: &mut Outcome,
    ) -> Result<(), Overflow> {
        let series = &self.series;
        let account = deal.account;
        let days = period_days(&self.series);
        let before = deal.balance(series, self.close)?.amount();
        let after = deal.balance(series, Some(close))?.amount();
        let nominal = deal.lots.get().times(series.size())?;
        let difference = format!("({} − {})", close.price, factor(deal.rate.get()));

        if let Some((dated, rate)) = previous_rate.filter(|_| !before.is_zero()) {
            let nights = (series.product().calendar.after(close.day) - close.day).num_days();
            let interest = Ratio { above: -before.times(rate.value.get())?.times(nights.into())?, below: YEAR };
            outcome.pay((Kind::MarginInterest, None), account, interest, || {
                let figures = format!(
                    "= − {} × {}% × {nights} / 360, with the T/N of {dated}",
                    factor(before),
                    factor(rate.value.get())
                );
                vec![deal.line("− balance × T/N × days / 360"), Line::citing(figures, rate.origin)]
            })?;
        }
        outcome.pay((Kind::VariationMargin, None), account, after.minus(before)?.into(), || match close.discount {
            Some(discount) => vec![
                deal.line("its present value, rounded, less its balance"),
                Line::plain(format!(
                    "{} × {days} / 360 × {difference}% × {discount} is {after}, less {}",
                    factor(nominal),
                    factor(before)
                )),
            ],
            None => vec![deal.line(&format!("its balance of {before} is handed back"))],
        })?;
        if close.method == Method::Final {
            // d/360 × (s − r) × N / (1 + s × d/360), with both sides times 360.
            let below = close.price.get().times(days)?.plus(YEAR.into())?;
            let amount = deal.interest(series, close.price)?.checked_div(below).ok_or(Overflow)?;
            outcome.pay((Kind::Final, None), account, amount.into(), || {
                let figures = format!(
                    "= {days} / 360 × {difference}% × {} / (1 + {}% × {days} / 360)",
                    factor(nominal),
                    factor(close.price.get())
                );
                vec![deal.line("d / 360 × (fix − trade price) × N / (1 + fix × d / 360)"), Line::plain(figures)]
            })?;
        }
        Ok(())
    }
}
