//! Options on futures: the premium, a close that moves no cash, and exercise.

use super::formulas::{pay_premiums, size_on};
use super::handover::Handover;
use super::holdings::{Holdings, Settles};
use super::kind::{Addition, ContractKind, Held, Standing, Today};
use super::lapse::Lapse;
use super::needs::Needs;
use super::{Booking, Delivery, Dependencies, Exposure, Notice, Outcome, Reads, Step};
use crate::basics::number::{Exact, Lots, Overflow};
use crate::basics::working::{Line, factor};
use crate::closing::Session;
use crate::closing::{Method, Priced};
use crate::day::blocked::Blocked;
use crate::terms::ledger::CashKind;
use crate::terms::option::{OptionTerms, Right, Style};
use crate::terms::series::Series;
use chrono::NaiveDate;

#[derive(Debug, Clone)]
pub struct Options {
    terms: OptionTerms,
    holdings: Holdings,
}

impl ContractKind for Options {
    fn dependencies(&self) -> Dependencies {
        let inputs: &[Reads] = match self.terms.style {
            Style::European => &[Reads::Volatilities, Reads::ExercisesAtExpiry],
            Style::Asian | Style::Listed => &[Reads::Volatilities],
        };
        Dependencies { booking: Booking::Netted, inputs, is_marked_daily: false, delivers_by_close: false }
    }

    fn held(&self) -> Held<'_> {
        Held::Net(&self.holdings)
    }

    fn add(&mut self, book: &Standing, addition: Addition) {
        self.holdings.add(book, Settles::OnTradeDay, addition);
    }

    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked> {
        self.holdings.hand_over(book, Settles::OnTradeDay, handover)
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let quoted = today.session.quoted(today.series);
        let is_wanted = self.holdings.is_exposed() || quoted.is_some();
        if is_wanted && !today.is_final() {
            let priced = match quoted {
                Some(quoted) => Ok(quoted.clone()),
                None => today.session.modelled_after(today.series, today.previous),
            };
            outcome.priced = today.close_or_notice(priced, &self.holdings);
        }

        // A premium that waits for its flat rate is paid as that rate's adjustment.
        let paid = outcome.whole(|outcome| pay_premiums(&self.holdings, today, outcome));
        if paid != Err(Blocked::TooLarge) {
            self.holdings.roll();
        }
        paid?;

        if today.is_final() {
            if is_wanted {
                match self.terms.style {
                    Style::Asian => outcome.whole(|outcome| self.exercise_for_cash(today, outcome))?,
                    Style::European | Style::Listed => self.exercise_for_futures(today, outcome),
                }
            }
            self.holdings = Holdings::default();
        }
        Ok(())
    }

    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs {
        let mut needs = Needs::close_while_trading(series, session.day);
        if !needs.close && self.terms.style != Style::European {
            needs.add_index_days(series, session);
        }
        needs.add_flat_rate(series, session);
        needs
    }

    fn exposures(&self, _: &Standing) -> Result<Vec<Exposure>, Overflow> {
        self.holdings.exposures_from_zero()
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}

impl Options {
    pub fn new(terms: OptionTerms) -> Self {
        Self { terms, holdings: Holdings::default() }
    }

    fn exercise_for_cash(&self, today: &Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let Today { series, session, .. } = today;
        let settlement = session.settlement(&series.underlying())?;
        let price = settlement.close.price;
        let strike = self.terms.strike;
        let payoff = self.terms.payoff(price);
        let (size, rates) = size_on(series, session.day, session.market)?;
        let (formula, figures) = match self.terms.right {
            Right::Call => ("settlement price − strike", format!("{price} − {strike}")),
            Right::Put => ("strike − settlement price", format!("{strike} − {}", factor(price.get()))),
        };
        for (account, holding) in self.holdings.iter() {
            let amount = size.times(holding.lots.get().times(payoff.get())?)?;
            outcome.pay((CashKind::Exercise, None), account, amount, || {
                let mut lines = rates.clone();
                lines.push(Line::plain(format!("size × position × max({formula}, 0)")));
                lines.push(Line::plain(format!("= {size} × {} × max({figures}, 0)", factor(holding.lots.get()))));
                lines
            })?;
        }
        outcome.priced = Some(self.value_at_expiry(settlement));
        Ok(())
    }

    /// Records who exercised and who was assigned. The futures' own books take them as trades at the strike.
    fn exercise_for_futures(&self, today: &mut Today<'_, '_>, outcome: &mut Outcome) {
        let Today { series, session, .. } = *today;
        outcome.priced = session.forward(series).ok().map(|forward| self.value_at_expiry(forward));
        let held = self.holdings.positions().map(|position| (position.account, position.lots));
        outcome.lapse = Lapse::at_expiry(series, held, session, outcome.close().map(|close| close.price));
        let Some(exercised) = session.market.exercised.get(series) else { return };
        for &(account, lots) in &exercised.lots {
            let step = if lots > Lots::default() { Step::Exercised } else { Step::Assigned };
            let quantity = if self.terms.right == Right::Call { lots.get() } else { -lots.get() };
            outcome.deliveries.push(Delivery { account, trade: None, step, date: session.day, quantity, minor: 0 });
        }
        if !exercised.cut.is_empty() {
            today.notices.push(Notice::exercise_cut(series));
        }
    }

    /// Turns the future's price into the option's last close.
    fn value_at_expiry(&self, mut future: Priced) -> Priced {
        future.working.insert(0, Line::plain(format!("What the option is worth against {}", future.close.price)));
        future.close.price = self.terms.payoff(future.close.price);
        future.close.method = Method::Final;
        future
    }
}
