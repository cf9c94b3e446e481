//! Transfers of equity contracts between accounts, on their own day. On later days the register has them.

use rust_decimal::Decimal;

use super::{Equities, Form};
use crate::basics::number::{Overflow, Price};
use crate::closing::Close;
use crate::contracts::handover::Handover;
use crate::contracts::holdings::Settles;
use crate::contracts::kind::{Standing, Today, Trade};
use crate::contracts::unpaid_handover::UnpaidHandover;
use crate::contracts::{Exposure, Outcome};
use crate::day::blocked::Blocked;
use crate::day::register::Transfer;
use crate::day::register_handover::average_price;
use crate::terms::ledger::CashKind;

/// The transfers that a book has been given since its last settlement.
#[derive(Debug, Clone, Default)]
pub struct Handovers {
    unpaid: Vec<UnpaidHandover>,
    /// Why one of them cannot be settled. It blocks its own day alone, as the register knows no closes, and so a
    /// book that is rebuilt later could not find the fault again.
    fault: Option<Blocked>,
    /// The close of the series that the contracts came from today, as adjusted for the action.
    adjusted_close: Option<Price>,
    /// Whether an action has emptied the book today, so that its close is of other contracts.
    pub is_vacated: bool,
    /// Whether an action has brought contracts today. The register cannot know their adjusted close.
    has_received: bool,
}

impl Equities {
    /// Notes the price at which adjusted options and forwards change hands on the day of the action. A series that has
    /// contracts of its own goes by its own close.
    pub(super) fn adjust_last_close(&mut self, book: &Standing, action: &Transfer, old_close: Option<Close>) {
        self.handovers.has_received = true;
        if let Some(old_close) = old_close
            && (book.close.is_none() || !self.holdings.is_exposed())
        {
            let old = old_close.price.get();
            let adjusted = if let Form::Option(_) = self.form { action.premium(old) } else { action.price(old) };
            self.handovers.adjusted_close = Some(Price::trusted(adjusted));
        }
    }

    /// Moves the lots and costs that the register moves.
    pub(super) fn move_contracts(&mut self, book: &Standing, handover: &Handover) -> Result<(), Overflow> {
        let Handover { from, to, lots, .. } = *handover;
        let (held, cost) = self.holdings.lots_and_cost(from)?;
        let cost = match (self.form, average_price(held, cost)) {
            (Form::Future, Some(average)) => {
                self.move_futures(book, handover, Price::trusted(average));
                return Ok(());
            }
            (Form::Option(_), Some(_)) => Some(Decimal::ZERO),
            (Form::Future | Form::Option(_), None) => None,
            (Form::Forward, _) => {
                let last_close = if self.handovers.has_received { None } else { handover.last_close(book) };
                self.holdings.cost_of(from, lots, handover.price.or(last_close.map(|close| close.price)))?
            }
        };
        let Some(cost) = cost else {
            self.handovers.fault.get_or_insert(handover.lacks_lots());
            return Ok(());
        };
        self.holdings.shift(from, to, lots, cost);
        self.holdings.await_settlement();
        self.handovers.unpaid.push(UnpaidHandover { handover: handover.clone(), cost });
        Ok(())
    }

    fn move_futures(&mut self, book: &Standing, handover: &Handover, average: Price) {
        let Handover { day, from, to, lots, .. } = *handover;
        if handover.price.is_none() {
            // A position is marked from the last close, as adjusted since, so it only has to change its account.
            if book.close.is_some() {
                self.holdings.shift(from, to, lots, Decimal::ZERO);
                return;
            }
            self.handovers.fault.get_or_insert(handover.lacks_price());
        }
        let price = handover.price.unwrap_or(average);
        self.holdings.trade(book, Settles::AtClose, Trade { day, account: from, lots: -lots, price });
        self.holdings.trade(book, Settles::AtClose, Trade { day, account: to, lots, price });
    }

    /// Pays an option's premium and a forward's value. Returns the fault of any transfer that it could not settle.
    pub(super) fn pay_handovers(
        &mut self,
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<Option<Blocked>, Overflow> {
        let Handovers { unpaid, mut fault, adjusted_close, .. } = std::mem::take(&mut self.handovers);
        let last_close = adjusted_close.or(today.previous.map(|close| close.price));
        let kind = if self.form == Form::Forward { CashKind::Transfer } else { CashKind::Premium };
        for unpaid in unpaid {
            if let Some(price) = unpaid.price(last_close) {
                outcome.whole(|outcome| unpaid.pay((kind, None), today.series.size(), price, outcome))?;
            } else {
                fault.get_or_insert(unpaid.handover.lacks_price());
            }
        }
        Ok(fault)
    }

    /// What the receivers owe the givers until the day is settled.
    pub(super) fn handover_exposures(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow> {
        let own_close = if self.handovers.is_vacated { None } else { book.close.map(|close| close.price) };
        let last_close = self.handovers.adjusted_close.or(own_close);
        let mut exposures = Vec::new();
        for unpaid in &self.handovers.unpaid {
            if let Some(price) = unpaid.price(last_close) {
                exposures.extend(unpaid.exposures(price)?);
            }
        }
        Ok(exposures)
    }
}
