//! Transfers whose contracts have moved, and whose price the receiver has yet to pay.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::handover::Handover;
use super::{Exposure, Outcome};
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::working::{Line, factor};
use crate::terms::ledger::CashKind;

/// The receiver pays size × (lots × price − cost), and the giver is paid it.
#[derive(Debug, Clone)]
pub struct UnpaidHandover {
    pub handover: Handover,
    /// The Σ lots × contract price that has moved with the lots, and that the receiver pays later.
    pub cost: Decimal,
}

impl UnpaidHandover {
    /// The transfer's price, or else `last_close`. A cost that moves without lots needs neither.
    pub fn price(&self, last_close: Option<Price>) -> Option<Price> {
        if self.handover.lots.is_zero() { Some(Price::ZERO) } else { self.handover.price.or(last_close) }
    }

    /// What the giver is to be paid for each unit of size.
    fn value(&self, price: Price) -> Result<Decimal, Overflow> {
        self.handover.lots.get().times(price.get())?.minus(self.cost)
    }

    /// Has margin count the payment until it is posted.
    pub fn exposures(&self, price: Price) -> Result<[Exposure; 2], Overflow> {
        let value = self.value(price)?;
        Ok([
            Exposure { account: self.handover.from, lots: Decimal::ZERO, basis: -value },
            Exposure { account: self.handover.to, lots: Decimal::ZERO, basis: value },
        ])
    }

    /// Pays the giver and charges the receiver. Returns what the giver is paid, in minor units.
    pub fn pay(
        &self,
        kind: (CashKind, Option<NaiveDate>),
        size: Decimal,
        price: Price,
        outcome: &mut Outcome,
    ) -> Result<i64, Overflow> {
        let amount = size.times(self.value(price)?.normalize())?;
        outcome.pay(kind, self.handover.to, (-amount).into(), || self.working("− ", size, price))?;
        let paid = outcome.pay(kind, self.handover.from, amount.into(), || self.working("", size, price))?;
        Ok(paid.minor)
    }

    fn working(&self, sign: &str, size: Decimal, price: Price) -> Vec<Line> {
        let Handover { transfer_id, lots, origin, .. } = &self.handover;
        let what = match self.handover.price {
            _ if lots.is_zero() => "what a flat position has cost".to_owned(),
            Some(_) => format!("{lots} lots at {price}"),
            None => format!("{lots} lots at the last close, {price}"),
        };
        let worth = format!("{} × {}", factor(lots.get()), factor(price.get()));
        let (formula, figures) = if self.cost.is_zero() {
            ("lots × price", worth)
        } else {
            ("(lots × price − Σ lots × contract price)", format!("({worth} − {})", factor(self.cost)))
        };
        vec![
            Line::citing(format!("Transfer {transfer_id} moves {what}"), *origin),
            Line::plain(format!("{sign}size × {formula}")),
            Line::plain(format!("= {sign}{size} × {figures}")),
        ]
    }
}
