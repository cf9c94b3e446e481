//! Forwards: no daily mark, but payment at the contract price against a net delivery.

use super::handover::Handover;
use super::holdings::{Holdings, Settles};
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::needs::Needs;
use super::{Booking, Delivery, Dependencies, Exposure, Outcome, Step};
use crate::basics::number::{Exact, Overflow};
use crate::basics::working::{Line, factor};
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;
use chrono::NaiveDate;

#[derive(Debug, Clone, Default)]
pub struct Forwards {
    holdings: Holdings,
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

    fn hand_over(&mut self, _: &Standing, handover: &Handover) -> Result<(), Blocked> {
        Err(handover.not_transferable())
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = *today;
        let quoted = session.quoted(series).cloned();
        outcome.priced = if session.day < series.last_trading_day() {
            today.close_or_notice(quoted.ok_or_else(|| "there is no price".to_owned()), &self.holdings)
        } else {
            quoted
        };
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
        self.holdings.exposures_from_cost()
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
