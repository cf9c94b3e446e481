//! The last day of an equity contract: its expiry, or a corporate action that ends it early.

use rust_decimal::Decimal;

use super::delivery::Stocks;
use super::{Equities, Form};
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::closing::{Method, Priced, Session};
use crate::contracts::formulas::mark_to_market;
use crate::contracts::kind::Today;
use crate::contracts::lapse::Lapse;
use crate::contracts::{Outcome, Step};
use crate::day::blocked::Blocked;
use crate::day::ex_date::adjusted_spot;
use crate::day::suspension::Suspension;
use crate::terms::equity::{Linear, Payoff};
use crate::terms::ledger::CashKind;
use crate::terms::option::OptionTerms;
use crate::terms::series::Series;

/// What a contract ends at, and whether stocks then change hands.
pub struct End {
    pub value: Priced,
    delivers: bool,
    /// Whether it expires while its stock is suspended, and so without a fixing.
    is_suspended: bool,
}

impl Equities {
    /// None unless the contracts end today.
    pub(super) fn ending(&self, today: &Today<'_, '_>) -> Result<Option<End>, Blocked> {
        let Today { series, session, .. } = *today;
        let mut todays_actions = session.market.actions.iter().filter(|action| action.effective == session.day);
        if let Some(action) = todays_actions.find(|action| action.ends_contracts() && action.bears_on(series)) {
            let actions = &session.market.actions;
            let unfit = |cause| Blocked::Unfit(format!("{action}: {cause}"));
            let fair = action.fair_value_among(series, actions).map_err(unfit)?;
            let mut working = vec![Line::citing(format!("Its fair value at {action} (A.2.2.13)"), action.origin)];
            for dividend in action.expected_dividends(actions) {
                let verb =
                    if dividend.ex_date <= series.final_settlement_day() { "allows for" } else { "expires before" };
                working.push(Line::citing(format!("It {verb} {dividend}"), dividend.origin));
            }
            let value = Priced::new(session.day, fair, Method::Final, working);
            return Ok(Some(End { value, delivers: false, is_suspended: false }));
        }
        if !today.is_final() {
            return Ok(None);
        }

        let suspension = self.suspension_at_expiry(series, session);
        let is_suspended = suspension.is_some();
        let mut value = match suspension {
            Some(suspension) => self.last_price(suspension, today)?,
            None => session.fixing(series, &self.rules)?,
        };
        let (Form::Option(terms), Some(payoff)) = (self.form, self.rules.options) else {
            return Ok(Some(End { value, delivers: self.rules.futures != Some(Linear::CashFuture), is_suspended }));
        };
        let fixing = value.close.price;
        let gain = terms.payoff(fixing);
        value.close.price = match payoff {
            Payoff::Binary if gain > Price::ZERO => Price::trusted(Decimal::ONE),
            Payoff::Binary => Price::trusted(Decimal::ZERO),
            _ => gain,
        };
        value.working.insert(0, Line::plain(format!("What the option is worth against {fixing}")));
        Ok(Some(End { value, delivers: payoff == Payoff::Delivery, is_suspended }))
    }

    /// The suspension that lets a contract expire without a fixing. One that is settled in cash still needs the value
    /// that the exchange sets (A.2.2.14 (3)).
    pub(super) fn suspension_at_expiry<'a>(&self, series: &Series, session: &Session<'a>) -> Option<Suspension<'a>> {
        let delivers = match self.form {
            Form::Option(_) => self.rules.options == Some(Payoff::Delivery),
            Form::Forward | Form::Future => self.rules.futures != Some(Linear::CashFuture),
        };
        if delivers { Suspension::on(session.day, series, &session.market.actions) } else { None }
    }

    /// What stands in for a suspended stock's fixing. A future has been marked to its last close, so delivery at that
    /// is delivery at the futures price (A.2.2.13 (1) c). For the others no cash rests on it.
    fn last_price(&self, suspension: Suspension<'_>, today: &Today<'_, '_>) -> Result<Priced, Blocked> {
        let Today { series, session, .. } = *today;
        let (price, mut working) = match today.previous {
            Some(close) if self.form == Form::Future => (close.price, vec![Line::plain("Its previous close")]),
            _ => {
                let stock = series.product().index.as_ref();
                stock.and_then(|stock| adjusted_spot(stock, session.market, session.day)).ok_or_else(|| {
                    Blocked::Unfit(format!("its stock has no price from before {}; import the last", suspension.began))
                })?
            }
        };
        let began = suspension.began;
        working.push(Line::citing(format!("There is no fixing during {began} (A.2.2.13 (1))"), began.origin));
        Ok(Priced::new(session.day, price, Method::Final, working))
    }

    pub(super) fn end(&self, end: &End, today: &Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let price = end.value.close.price;
        let mut held = Vec::new();
        for (account, holding) in self.holdings.iter() {
            held.push((account, holding.position()?));
        }
        match self.form {
            Form::Option(terms) if end.delivers => return self.exercise_at_expiry(terms, end, &held, today, outcome),
            Form::Forward if end.is_suspended => return self.deliver_at_forward_prices(today, outcome),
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

    /// An option that is far enough in the money is exercised for all who hold it, unless its stock is suspended
    /// (A.2.2.13 (1) b). Any other needs an instruction.
    fn exercise_at_expiry(
        &self,
        terms: OptionTerms,
        end: &End,
        held: &[(AccountId, Lots)],
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let value = end.value.close.price;
        if !end.is_suspended && self.rules.exercises_by_itself(terms, value) {
            return self.deliver_exercised(terms, held, today, outcome);
        }
        outcome.lapse = Lapse::at_expiry(today.series, held.iter().copied(), today.session, Some(value));
        if let Some(instructed) = today.session.market.exercised.get(today.series) {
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
