//! Stibor contracts: variation margin, its interest and the cash settlement, each rounded trade by trade.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::fra_transfers::{MovedDeal, with_parts};
use super::handover::Handover;
use super::kind::{Addition, ContractKind, Held, Standing, Today, Trade};
use super::needs::Needs;
use super::{Booking, Dependencies, Exposure, Outcome, Reads};
use crate::basics::account::AccountId;
use crate::basics::money::Money;
use crate::basics::number::{Exact, Lots, Overflow, Price, Ratio};
use crate::basics::source::{Origin, SourceId, Sourced};
use crate::basics::working::{Line, factor};
use crate::closing::{Close, Gaps, Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::need::StandIn;
use crate::terms::curves::Curves;
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;

/// Actual/360, for a rate in percent.
pub(super) const YEAR: u32 = 36_000;

/// One side of a trade that is never offset.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Deal {
    /// The id that the trade was registered under.
    pub trade_id: String,
    /// The trade date.
    pub day: NaiveDate,
    /// Whose side it is.
    pub account: AccountId,
    /// Positive if bought.
    pub lots: Lots,
    /// The traded rate, in percent a year.
    pub rate: Price,
    /// The file and line that it came from.
    pub origin: Origin,
}

pub(super) fn period_days(series: &Series) -> Decimal {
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

    /// The rate up to which it has had its variation margin, when `close` is the latest.
    pub(super) fn paid_up_to(&self, close: Option<Close>) -> Price {
        match close {
            Some(close) if self.day <= close.day && close.discount.is_some() => close.price,
            _ => self.rate,
        }
    }

    fn line(&self, counted: Counted, text: &str) -> Line {
        let lots = match counted {
            Counted::AsHeld => format!("{} lots at {}", self.lots, self.rate),
            Counted::UpToPart => format!("its first {} lots at {}, up to the end of this part", self.lots, self.rate),
            Counted::BeforePart => format!("less its first {} lots, which come before this part", -self.lots),
        };
        Line::citing(format!("{}, {lots}: {text}", self.trade_id), self.origin)
    }
}

/// How some lots of a trade count toward an account's cash. A part that a transfer has split off is worked as the
/// difference of two rounded amounts, so that the parts sum to the whole trade's.
#[derive(Clone, Copy)]
enum Counted {
    AsHeld,
    UpToPart,
    BeforePart,
}

/// The open trades in one series.
#[derive(Debug, Clone)]
pub struct Fras {
    curves: Curves,
    deals: Vec<Deal>,
    /// The transfers whose cash the next close is to pay.
    unpaid_transfers: Vec<MovedDeal>,
}

impl ContractKind for Fras {
    fn dependencies(&self) -> Dependencies {
        let inputs = &[Reads::Nettings];
        Dependencies { booking: Booking::ByTrade, inputs, is_marked_daily: true, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Deals(&self.deals)
    }

    fn add(&mut self, _: &Standing, addition: Addition) {
        match addition {
            Addition::Deal(deal) => self.deals.push(deal),
            Addition::Trade(Trade { day, account, lots, price }) => {
                let origin = Origin { source: SourceId::default(), line: 0 };
                self.deals.push(Deal { trade_id: String::new(), day, account, lots, rate: price, origin });
            }
            // A net position says nothing of the trades in it. A book with trades is unfinished, and is rebuilt.
            Addition::Carried(_) => {}
        }
    }

    /// One that no longer fits its trade moves nothing, and has an alert. To block the series instead would take back
    /// every other member's variation margin.
    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked> {
        if let Ok(moved) = MovedDeal::make(handover, &book.series, &mut self.deals)
            && book.close.is_none_or(|close| close.day < handover.day)
        {
            self.unpaid_transfers.push(moved);
        }
        Ok(())
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = *today;
        if self.deals.is_empty() {
            if !today.is_final() {
                outcome.priced = session.quoted(series).cloned();
            }
            return Ok(());
        }
        let mut priced = if today.is_final() { session.settlement(series)? } else { self.forward_rate(today)? };

        let mut previous_rate = None;
        let has_balances = today.previous.is_some_and(|close| close.discount.is_some());
        if has_balances {
            let yesterday = series.product().calendar.shift(session.day, -1);
            previous_rate = Some(self.overnight_rate(yesterday, session, &mut priced)?);
        }
        let mut dropped_quotes = Vec::new();
        if !today.is_final() {
            let todays_rate = self.overnight_rate(session.day, session, &mut priced)?;
            let (discount, working) = self.curves.discount(series, session.day, todays_rate, session.market)?;
            priced.close.discount = Some(discount);
            priced.working.extend(working);
            let gaps = Gaps::of(&self.curves, series, &priced.close, session.market);
            priced.stand_ins.extend(gaps.carried);
            dropped_quotes = gaps.dropped;
        }

        outcome.whole(|outcome| {
            for (deal, part) in with_parts(&self.deals) {
                let mut settle =
                    |deal: &Deal, counted| settle_deal(today, deal, counted, priced.close, previous_rate, outcome);
                if part.start.is_zero() {
                    settle(deal, Counted::AsHeld)?;
                } else {
                    settle(&deal.first(part.end), Counted::UpToPart)?;
                    settle(&deal.first(-part.start), Counted::BeforePart)?;
                }
            }
            self.unpaid_transfers.iter().try_for_each(|moved| moved.pay(today, priced.close, outcome))
        })?;
        self.unpaid_transfers.clear();
        if today.is_final() {
            self.deals.clear();
        }
        outcome.priced = Some(priced);
        outcome.dropped_quotes = dropped_quotes;
        Ok(())
    }

    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs {
        let mut needs = Needs::close_while_trading(series, session.day);
        // The last trading day is the fixing day, and from then on the fixing is the rate.
        if session.day >= series.last_trading_day() {
            needs.close = false;
        }
        if !needs.close {
            needs.add_index_days(series, session);
        }
        let overnight = &self.curves.overnight;
        for day in [series.product().calendar.shift(session.day, -1), session.day] {
            needs.add_fixing(series, overnight, day, session.market.fixings_of(overnight).contains_key(&day));
        }
        needs
    }

    fn exposures(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow> {
        let mut exposures = Vec::new();
        for deal in &self.deals {
            let paid_up_to = deal.paid_up_to(book.close);
            let lots = deal.lots.get();
            exposures.push(Exposure { account: deal.account, lots, basis: lots.times(paid_up_to.get())? });
        }
        for moved in &self.unpaid_transfers {
            exposures.extend(moved.exposures(book.close)?);
        }
        Ok(exposures)
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}

impl Fras {
    pub fn new(curves: Curves) -> Self {
        Self { curves, deals: Vec::new(), unpaid_transfers: Vec::new() }
    }

    /// The T/N rate of a day, with its date. Where an earlier one stands in, `priced` is told.
    fn overnight_rate(
        &self,
        day: NaiveDate,
        session: &Session<'_>,
        priced: &mut Priced,
    ) -> Result<(NaiveDate, Sourced), Blocked> {
        let index = &self.curves.overnight;
        let Some((dated, fixing)) = session.market.latest(index, day) else {
            return Err(Blocked::NoEarlierFixing { index: index.code.clone(), day });
        };
        if dated != day {
            priced.stand_ins.push(StandIn { index: index.code.clone(), day });
        }
        Ok((dated, fixing))
    }

    /// From the fixing day on it is the fixing. Before that it is the day's close, or else the curve's rate,
    /// or else the previous close.
    fn forward_rate(&self, today: &Today<'_, '_>) -> Result<Priced, Blocked> {
        let Today { series, session, .. } = *today;
        let is_fixing_due = session.day >= series.last_trading_day();
        if is_fixing_due && let Ok(mut fixed) = session.settlement(series) {
            fixed.close.method = Method::Derived;
            return Ok(fixed);
        }
        let priced = match session.quoted(series) {
            Some(quoted) => Some(quoted.clone()),
            None => self.curves.forward(series, session.day, session.market)?,
        };
        let mut priced = priced.or_else(|| today.carried_forward()).ok_or(Blocked::NoPrice)?;
        if is_fixing_due && let Some(index) = &series.product().index {
            priced.stand_ins.push(StandIn { index: index.code.clone(), day: session.day });
        }
        Ok(priced)
    }
}

/// Pays one trade's interest on its balance, its variation margin, and on the last day its settlement.
fn settle_deal(
    today: &Today<'_, '_>,
    deal: &Deal,
    counted: Counted,
    close: Close,
    previous_rate: Option<(NaiveDate, Sourced)>,
    outcome: &mut Outcome,
) -> Result<(), Overflow> {
    let series = today.series;
    let account = deal.account;
    let days = period_days(series);
    let before = deal.balance(series, today.previous)?.amount();
    let after = deal.balance(series, Some(close))?.amount();
    let nominal = deal.lots.get().times(series.size())?;
    let difference = format!("({} − {})", close.price, factor(deal.rate.get()));

    if let Some((dated, rate)) = previous_rate
        && !before.is_zero()
    {
        let nights = (series.product().calendar.after(close.day) - close.day).num_days();
        let interest = Ratio { above: -before.times(rate.value.get())?.times(nights.into())?, below: YEAR };
        outcome.pay((CashKind::MarginInterest, None), account, interest, || {
            let figures = format!(
                "= − {} × {}% × {nights} / 360, with the T/N of {dated}",
                factor(before),
                factor(rate.value.get())
            );
            vec![deal.line(counted, "− balance × T/N × days / 360"), Line::citing(figures, rate.origin)]
        })?;
    }
    outcome.pay((CashKind::VariationMargin, None), account, after.minus(before)?.into(), || match close.discount {
        Some(discount) => vec![
            deal.line(counted, "its present value, rounded, less its balance"),
            Line::plain(format!(
                "{} × {days} / 360 × {difference}% × {discount} is {after}, less {}",
                factor(nominal),
                factor(before)
            )),
        ],
        None => vec![deal.line(counted, &format!("its balance of {before} is handed back"))],
    })?;
    if close.method == Method::Final {
        // d/360 × (s − r) × N / (1 + s × d/360), with both sides times 360.
        let below = close.price.get().times(days)?.plus(YEAR.into())?;
        let amount = deal.interest(series, close.price)?.checked_div(below).ok_or(Overflow)?;
        outcome.pay((CashKind::Final, None), account, amount.into(), || {
            let figures = format!(
                "= {days} / 360 × {difference}% × {} / (1 + {}% × {days} / 360)",
                factor(nominal),
                factor(close.price.get())
            );
            vec![deal.line(counted, "d / 360 × (fix − trade price) × N / (1 + fix × d / 360)"), Line::plain(figures)]
        })?;
    }
    Ok(())
}
