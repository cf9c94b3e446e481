//! Stocks that change hands against payment.

use rust_decimal::Decimal;

use super::Equities;
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::contracts::kind::Today;
use crate::contracts::{Delivery, Outcome, Step};
use crate::day::blocked::Blocked;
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
        let product = today.series.product();
        let size = today.series.size();
        let quantity = lots.times(size)?.normalize();
        let date = product.payable_from(product.calendar.shift(today.session.day, self.rules.delivery_lag.into()));
        let amount = -quantity.times(price.get())?;
        let paid = outcome.pay((CashKind::Delivery, Some(date)), account, amount.into(), || {
            vec![
                Line::plain(format!("− stocks received × price ({step})")),
                Line::plain(format!("= − {} × {size} × {price}", factor(lots))),
            ]
        })?;
        outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor: paid.minor });
        Ok(())
    }
}
