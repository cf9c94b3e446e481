//! Forwards: no daily mark, but payment at the contract price against a net delivery.

use super::holdings::Holdings;
use super::{Book, Delivery, Outcome, Step};
use crate::basics::number::Exact;
use crate::basics::working::{Line, factor};
use crate::closing::Session;
use crate::day::blocked::Blocked;
use crate::terms::ledger::Kind;

impl Book {
    /// Payment and delivery are instructed on the last trading day, for the delivery day.
    pub(super) fn settle_forwards(&mut self, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let last_trading_day = self.series.last_trading_day();
        let date = self.series.final_settlement_day();
        let quoted = session.quoted(&self.series).cloned();
        outcome.priced = match session.day < last_trading_day {
            true => self.close_or_notice(quoted.ok_or_else(|| "there is no price".to_owned()), session.day),
            false => quoted,
        };
        self.holdings.roll();
        if session.day == last_trading_day {
            let size = self.series.size();
            outcome.whole(|outcome| {
                for (account, holding) in self.holdings.iter() {
                    let formula = [
                        "− size × Σ lots × contract price".to_owned(),
                        format!("= − {size} × {}", factor(holding.cost)),
                    ];
                    let due = (Kind::Delivery, Some(date));
                    let paid = outcome
                        .pay(due, account, (-size.times(holding.cost)?).into(), || formula.map(Line::plain).into())?;
                    let quantity = holding.lots.get().times(size)?;
                    let minor = paid.minor;
                    outcome.deliveries.push(Delivery {
                        account,
                        trade: None,
                        step: Step::Instructed,
                        date,
                        quantity,
                        minor,
                    });
                }
                Ok::<_, Blocked>(())
            })?;
            self.holdings.forget_costs();
        }
        if session.day == date {
            self.holdings = Holdings::default();
        }
        Ok(())
    }
}
