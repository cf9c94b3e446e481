//! The last day of an equity contract: its expiry, or a corporate action that ends it early.

use rust_decimal::Decimal;

use super::delivery::Stocks;
use super::{Equities, Form};
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::closing::{Method, Priced};
use crate::contracts::formulas::mark_to_market;
use crate::contracts::kind::Today;
use crate::contracts::{Outcome, Step};
use crate::day::blocked::Blocked;
use crate::terms::equity::{Linear, Payoff};
use crate::terms::ledger::CashKind;
use crate::terms::option::OptionTerms;

/// What a contract ends at, and whether stocks then change hands.
pub struct End {
    pub value: Priced,
    delivers: bool,
}

impl Equities {
    /// None unless the contracts end today.
    pub(super) fn ending(&self, today: &Today<'_, '_>) -> Result<Option<End>, Blocked> {
        let Today { series, session, .. } = *today;
        let mut todays_actions = session.market.actions.iter().filter(|action| action.effective == session.day);
        if let Some(action) = todays_actions.find(|action| action.ends_contracts() && action.bears_on(series)) {
            let fair = action.fair_value(series).map_err(|cause| Blocked::Unfit(format!("{action}: {cause}")))?;
            let working = vec![Line::citing(format!("Its fair value at {action} (A.2.2.13)"), action.origin)];
            return Ok(Some(End { value: Priced::new(session.day, fair, Method::Final, working), delivers: false }));
        }
        if !today.is_final() {
            return Ok(None);
        }

        let mut value = session.fixing(series, &self.rules)?;
        let (Form::Option(terms), Some(payoff)) = (self.form, self.rules.options) else {
            return Ok(Some(End { value, delivers: self.rules.futures != Some(Linear::CashFuture) }));
        };
        let fixing = value.close.price;
        let gain = terms.payoff(fixing);
        value.close.price = match payoff {
            Payoff::Binary if gain > Price::ZERO => Price::trusted(Decimal::ONE),
            Payoff::Binary => Price::trusted(Decimal::ZERO),
            _ => gain,
        };
        value.working.insert(0, Line::plain(format!("What the option is worth against {fixing}")));
        Ok(Some(End { value, delivers: payoff == Payoff::Delivery }))
    }

    pub(super) fn end(&self, end: &End, today: &Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let price = end.value.close.price;
        let mut held = Vec::new();
        for (account, holding) in self.holdings.iter() {
            held.push((account, holding.position()?));
        }
        match self.form {
            Form::Option(terms) if end.delivers => return self.exercise_at_expiry(terms, price, &held, today, outcome),
            Form::Option(_) | Form::Forward => self.pay_in_cash(price, today.series.size(), outcome)?,
            Form::Future => mark_to_market(&self.holdings, end.value.close, today, outcome)?,
        }
        if end.delivers {
            for (account, lots) in held.into_iter().filter(|(_, lots)| !lots.is_zero()) {
                let stocks = Stocks { account, lots: lots.get(), price, step: Step::Instructed };
                self.deliver(stocks, today, outcome)?;
            }
        }
        Ok(())
    }

    /// An option that is far enough in the money is exercised for all who hold it. Any other needs an instruction.
    fn exercise_at_expiry(
        &self,
        terms: OptionTerms,
        value: Price,
        held: &[(AccountId, Lots)],
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let is_automatic = value > Price::ZERO
            && value.get() * Decimal::ONE_HUNDRED >= terms.strike.get().times(self.rules.automatic_at)?;
        if is_automatic {
            self.deliver_exercised(terms, held, today, outcome)
        } else if let Some(instructed) = today.session.market.exercised.get(today.series) {
            self.deliver_exercised(terms, &instructed.lots, today, outcome)
        } else {
            Ok(())
        }
    }

    /// Pays an option's value, or a forward's gain over its trades' prices.
    fn pay_in_cash(&self, price: Price, size: Decimal, outcome: &mut Outcome) -> Result<(), Blocked> {
        let is_forward = self.form == Form::Forward;
        let kind = if is_forward { CashKind::Final } else { CashKind::Exercise };
        for (account, holding) in self.holdings.iter() {
            let lots = holding.position()?.get();
            let cost = holding.cost.plus(holding.traded_worth)?;
            let amount = size.times(lots.times(price.get())?.minus(cost)?)?;
            outcome.pay((kind, None), account, amount.into(), || {
                if is_forward {
                    let figures = format!("= {size} × ({} × {price} − {})", factor(lots), factor(cost));
                    vec![Line::plain("size × (position × fixing − Σ lots × forward price)"), Line::plain(figures)]
                } else {
                    let figures = format!("= {size} × {} × {price}", factor(lots));
                    vec![Line::plain("size × position × value"), Line::plain(figures)]
                }
            })?;
        }
        Ok(())
    }
}
