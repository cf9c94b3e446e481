//! Options: the premium, a close that moves no cash, and exercise.

use super::holdings::Holdings;
use super::{Book, Concern, Delivery, Notice, Outcome, Step, size_on};
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::closing::{Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::terms::ledger::Kind;
use crate::terms::option::{OptionTerms, Right, Style};

impl Book {
    pub(super) fn settle_options(
        &mut self,
        option: OptionTerms,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let is_wanted = self.is_exposed() || session.quoted(&self.series).is_some();
        let is_final = session.day == self.series.final_settlement_day();
        if !is_final && is_wanted {
            let priced = session.quoted(&self.series).cloned().map_or_else(|| session.modelled(&self.series), Ok);
            outcome.priced = self.close_or_notice(priced, session.day);
        }
        // A premium that waits for its flat rate is paid as that rate's adjustment.
        let paid = outcome.whole(|outcome| self.pay_premiums(session, outcome));
        if paid != Err(Blocked::TooLarge) {
            self.holdings.roll();
        }
        paid?;
        if is_final && is_wanted {
            match option.style {
                Style::Asian => outcome.whole(|outcome| self.exercise_for_cash(option, session, outcome))?,
                Style::European | Style::Listed => self.exercise_for_futures(option, session, outcome),
            }
        }
        if is_final {
            self.holdings = Holdings::default();
        }
        Ok(())
    }

    pub(super) fn pay_premiums(&self, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        if self.holdings.iter().next().is_none() {
            return Ok(());
        }
        let (size, rates) = size_on(&self.series, session.day, session.market)?;
        self.adjust_flat_rate(Price::ZERO, session, outcome)?;
        for (account, holding) in self.holdings.iter().filter(|(_, holding)| !holding.traded_worth.is_zero()) {
            outcome.pay((Kind::Premium, None), account, size.times(-holding.traded_worth)?, || {
                let term = |(lots, price): &(Lots, Price)| format!("{} × {price}", factor(lots.get()));
                let terms: Vec<_> = self.holdings.watched.iter().map(term).collect();
                let formula = ["− size × Σ lots × premium".to_owned(), format!("= − {size} × ({})", terms.join(" + "))];
                rates.iter().cloned().chain(formula.map(Line::plain)).collect()
            })?;
        }
        Ok(())
    }

    fn exercise_for_cash(
        &self,
        option: OptionTerms,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let settlement = session.settlement(&self.series.underlying())?;
        let at = settlement.close.price;
        let payoff = option.payoff(settlement.close.price);
        let (size, rates) = size_on(&self.series, session.day, session.market)?;
        let (formula, figures) = match option.right {
            Right::Call => ("settlement price − strike", format!("{at} − {}", option.strike)),
            Right::Put => ("strike − settlement price", format!("{} − {}", option.strike, factor(at.get()))),
        };
        for (account, holding) in self.holdings.iter() {
            outcome.pay(
                (Kind::Exercise, None),
                account,
                size.times(holding.lots.get().times(payoff.get())?)?,
                || {
                    let position = factor(holding.lots.get());
                    let lines = [
                        format!("size × position × max({formula}, 0)"),
                        format!("= {size} × {position} × max({figures}, 0)"),
                    ];
                    rates.iter().cloned().chain(lines.map(Line::plain)).collect()
                },
            )?;
        }
        outcome.priced = Some(at_expiry(settlement, payoff));
        Ok(())
    }

    /// The futures are booked in their own books, as trades at the strike.
    fn exercise_for_futures(&mut self, option: OptionTerms, session: &Session<'_>, outcome: &mut Outcome) {
        let forward = session.forward(&self.series).ok();
        outcome.priced = forward
            .map(|forward| (option.payoff(forward.close.price), forward))
            .map(|(payoff, f)| at_expiry(f, payoff));
        let Some(exercised) = session.market.exercised.get(&self.series) else { return };
        for &(account, lots) in &exercised.lots {
            let step = if lots > Lots::default() { Step::Exercised } else { Step::Assigned };
            let quantity = if option.right == Right::Call { lots.get() } else { -lots.get() };
            outcome.deliveries.push(Delivery { account, trade: None, step, date: session.day, quantity, minor: 0 });
        }
        let text =
            format!("{} was exercised for more lots than an account held, and the excess is left out", self.series);
        self.notices.extend((!exercised.cut.is_empty()).then_some(Notice {
            concern: Concern::ExerciseCut,
            topic: None,
            text,
        }));
    }
}

fn at_expiry(mut future: Priced, payoff: Price) -> Priced {
    future.working.insert(0, Line::plain(format!("What the option is worth against {}", future.close.price)));
    future.close.price = payoff;
    future.close.method = Method::Final;
    future
}
