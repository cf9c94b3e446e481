//! Forwards: no daily mark, but payment at the contract price against a net delivery.

use super::handover::Handover;
use super::holdings::{Holdings, Settles};
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::unpaid_handover::UnpaidHandover;
use super::{Booking, Delivery, Dependencies, Exposure, Outcome, Step};
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::working::{Line, factor};
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;
use chrono::NaiveDate;

#[derive(Debug, Clone, Default)]
pub struct Forwards {
    holdings: Holdings,
    /// The transfers that the next settlement is to pay, each with its price.
    unpaid: Vec<(UnpaidHandover, Price)>,
}

impl ContractKind for Forwards {
    fn dependencies(&self) -> Dependencies {
        Dependencies { booking: Booking::Netted, inputs: &[], is_marked_daily: false, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Net(&self.holdings)
    }

    fn add(&mut self, book: &Standing, addition: Addition) {
        self.holdings.add(book, Settles::OnDelivery, addition);
    }

    /// The contract prices go with the lots. Once they have been instructed they stay, and the lots go at the
    /// transfer's price.
    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked> {
        let Handover { day, from, to, lots, .. } = *handover;
        let series = &book.series;
        let clears_on = series.product().calendar.on_or_after(day);
        if clears_on > series.last_trading_day() && clears_on >= series.final_settlement_day() {
            return Err(handover.blocks("is not before the delivery day; cancel it"));
        }
        let last_close = handover.last_close(book).map(|close| close.price);
        let is_instructed = clears_on.max(book.opened) > series.last_trading_day();
        let price_beyond_holding = if is_instructed { Some(Price::ZERO) } else { handover.price.or(last_close) };
        let cost = self.holdings.cost_of(from, lots, price_beyond_holding)?.ok_or_else(|| handover.lacks_lots())?;
        self.holdings.shift(from, to, lots, cost);

        let unpaid = UnpaidHandover { handover: handover.clone(), cost };

        let price = unpaid.price(last_close);
        if clears_on >= book.opened || price.is_none() {
            self.holdings.await_settlement();
        }
        let price = price.ok_or_else(|| handover.lacks_price())?;
        if clears_on >= book.opened {
            self.unpaid.push((unpaid, price));
        }
        Ok(())
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = *today;
        let quoted = session.quoted(series).cloned();
        outcome.priced = if session.day < series.last_trading_day() {
            today.close_or_notice(quoted.ok_or_else(|| "there is no price".to_owned()), &self.holdings)
        } else {
            quoted
        };
        if !self.unpaid.is_empty() {
            outcome.whole(|outcome| self.pay_handovers(series, session.day, outcome))?;
            self.unpaid.clear();
        }
        self.holdings.roll();
        if session.day == series.last_trading_day() {
            outcome.whole(|outcome| self.instruct_delivery(series, outcome))?;
            self.holdings.forget_costs();
        }
        if today.is_final() {
            self.holdings = Holdings::default();
        }
        Ok(())
    }

    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs {
        let mut needs = Needs::close_while_trading(series, session.day);
        if !needs.close {
            needs.add_index_days(series, session);
        }
        needs
    }

    fn exposures(&self, _: &Standing) -> Result<Vec<Exposure>, Overflow> {
        let mut exposures = self.holdings.exposures_from_cost()?;
        for (unpaid, price) in &self.unpaid {
            exposures.extend(unpaid.exposures(*price)?);
        }
        Ok(exposures)
    }

    /// Payment and delivery are instructed on the last trading day, and take in no later trade.
    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.last_trading_day()
    }

    /// From the delivery day on, the delivery and its payment cancel out.
    fn is_margined_on(&self, series: &Series, day: NaiveDate) -> bool {
        day < series.final_settlement_day()
    }
}

impl Forwards {
    /// After the last trading day a transfer is a sale for the delivery day. The giver's first instruction stands, as
    /// its payment may have gone to the bank, and a second one takes its delivery back.
    fn pay_handovers(&self, series: &Series, day: NaiveDate, outcome: &mut Outcome) -> Result<(), Overflow> {
        let date = series.final_settlement_day();
        let size = series.size();
        for (unpaid, price) in &self.unpaid {
            if day <= series.last_trading_day() {
                unpaid.pay((CashKind::Transfer, None), size, *price, outcome)?;
                continue;
            }
            let Handover { from, to, lots, .. } = unpaid.handover;
            let minor = unpaid.pay((CashKind::Delivery, Some(date)), size, *price, outcome)?;
            let quantity = lots.get().times(size)?;
            for (account, quantity, minor) in [(from, -quantity, minor), (to, quantity, -minor)] {
                let step = Step::Instructed;
                outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor });
            }
        }
        Ok(())
    }

    /// Payment and delivery are instructed on the last trading day, for the delivery day.
    fn instruct_delivery(&self, series: &Series, outcome: &mut Outcome) -> Result<(), Overflow> {
        let date = series.final_settlement_day();
        let size = series.size();
        for (account, holding) in self.holdings.iter() {
            let amount = -size.times(holding.cost)?;
            let paid = outcome.pay((CashKind::Delivery, Some(date)), account, amount.into(), || {
                let figures = format!("= − {size} × {}", factor(holding.cost));
                vec![Line::plain("− size × Σ lots × contract price"), Line::plain(figures)]
            })?;
            let quantity = holding.lots.get().times(size)?;
            let step = Step::Instructed;
            outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor: paid.minor });
        }
        Ok(())
    }
}
