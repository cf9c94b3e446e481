//! Stocks that change hands against payment.

use rust_decimal::Decimal;

use super::Equities;
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::contracts::kind::Today;
use crate::contracts::{Delivery, Outcome, Step};
use crate::day::blocked::Blocked;
use crate::day::suspension::{DeliveryTerms, Suspension};
use crate::terms::ledger::CashKind;
use crate::terms::option::{OptionTerms, Right};

/// One account's side of a delivery.
pub struct Stocks {
    pub account: AccountId,
    /// Positive if the account receives the stocks, and pays for them.
    pub lots: Decimal,
    pub price: Price,
    pub step: Step,
}

impl Equities {
    /// Delivers at the strike. An account's lots are positive if it exercises, and negative if it is assigned.
    pub(super) fn deliver_exercised(
        &self,
        terms: OptionTerms,
        exercised: &[(AccountId, Lots)],
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        for &(account, lots) in exercised.iter().filter(|(_, lots)| !lots.is_zero()) {
            let step = if lots > Lots::default() { Step::Exercised } else { Step::Assigned };
            let lots = if terms.right == Right::Call { lots.get() } else { -lots.get() };
            self.deliver(Stocks { account, lots, price: terms.strike, step }, today, outcome)?;
        }
        Ok(())
    }

    pub(super) fn deliver(&self, stocks: Stocks, today: &Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Stocks { account, lots, price, step } = stocks;
        let size = today.series.size();
        let terms = self.delivery_terms(today)?;
        let date = terms.day;
        let quantity = lots.times(terms.shares)?.normalize();
        let cost = lots.times(size)?.normalize().times(price.get())?;
        let amount = lots.times(terms.cash)?.minus(cost)?;
        let paid = outcome.pay((cash_kind(&terms), Some(date)), account, amount.into(), || {
            let mut lines = vec![
                Line::plain(format!("− stocks received × price ({step})")),
                Line::plain(format!("= − {} × {size} × {price}", factor(lots))),
            ];
            lines.extend(ruled_working(lots, &terms));
            lines
        })?;
        outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor: paid.minor });
        Ok(())
    }

    /// Delivers a forward's stocks at the prices of its trades, as there is no fixing (A.2.2.13 (1) c).
    pub(super) fn deliver_at_forward_prices(
        &self,
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let size = today.series.size();
        let terms = self.delivery_terms(today)?;
        let date = terms.day;
        for (account, holding) in self.holdings.iter() {
            let lots = holding.position()?.get();
            let quantity = lots.times(terms.shares)?.normalize();
            let cost = holding.cost.plus(holding.traded_worth)?;
            let amount = lots.times(terms.cash)?.minus(size.times(cost)?)?;
            let paid = outcome.pay((cash_kind(&terms), Some(date)), account, amount.into(), || {
                let mut lines = vec![
                    Line::plain("− size × Σ lots × forward price, as the stock is suspended"),
                    Line::plain(format!("= − {size} × {}", factor(cost))),
                ];
                lines.extend(ruled_working(lots, &terms));
                lines
            })?;
            if !quantity.is_zero() {
                let step = Step::Instructed;
                outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor: paid.minor });
            }
        }
        Ok(())
    }

    /// When stocks that fall due today change hands, and how many for each contract. Those of a suspended stock wait
    /// for its readmission, and a split meanwhile changes their number but not what is paid for them.
    fn delivery_terms<'a>(&self, today: &Today<'_, 'a>) -> Result<DeliveryTerms<'a>, Blocked> {
        let Today { series, session, .. } = *today;
        let product = series.product();
        let Some(suspension) = Suspension::on(session.day, series, &session.market.actions) else {
            let day = product.payable_from(product.calendar.shift(session.day, self.rules.delivery_lag.into()));
            return Ok(DeliveryTerms { day, shares: series.size(), cash: Decimal::ZERO, rulings: Vec::new() });
        };
        let terms = suspension.delivery(series, session.day).map_err(Blocked::Unfit)?;
        Ok(DeliveryTerms { day: product.payable_from(terms.day), ..terms })
    }
}

/// The payment for stocks is made against them, and gets no bank instruction. With no stocks it needs one.
fn cash_kind(terms: &DeliveryTerms<'_>) -> CashKind {
    if terms.shares.is_zero() { CashKind::Final } else { CashKind::Delivery }
}

fn ruled_working(lots: Decimal, terms: &DeliveryTerms<'_>) -> Vec<Line> {
    let mut lines = Vec::new();
    if !terms.rulings.is_empty() {
        let cash = terms.cash.normalize();
        lines.push(Line::plain(format!("+ {} × {cash}, the cash that is ruled for each contract", factor(lots))));
    }
    for ruling in &terms.rulings {
        lines.push(Line::citing(format!("It follows {ruling} (A.2.2.13 (2))"), ruling.origin));
    }
    lines
}
