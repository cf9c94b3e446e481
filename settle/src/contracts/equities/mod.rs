//! Equity derivatives (A.2.1.2): options that deliver or pay, forwards, and futures with or without delivery.

mod carried;
mod delivery;
mod ending;
mod handovers;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::formulas::{mark_to_market, pay_premiums};
use super::handover::Handover;
use super::holdings::{Holdings, Settles};
use super::kind::{Addition, ContractKind, Held, Standing, Today, Trade};
use super::needs::Needs;
use super::{Booking, Dependencies, Exposure, Notice, Outcome, Position, Reads};
use crate::basics::number::{Lots, Overflow, Price};
use crate::closing::Session;
use crate::closing::{Close, Priced};
use crate::day::blocked::Blocked;
use crate::day::early_end::EarlyEnd;
use crate::day::register::{Holding, Transfer};
use crate::terms::equity::EquityRules;
use crate::terms::option::OptionTerms;
use crate::terms::series::Series;
use handovers::Handovers;

#[derive(Debug, Clone)]
pub struct Equities {
    rules: EquityRules,
    form: Form,
    holdings: Holdings,
    /// The day of the action from which the book has its close, which is adjusted for that action already.
    inherited_on: Option<NaiveDate>,
    handovers: Handovers,
}

/// The three forms share their corporate actions and their delivery, and differ in what they pay meanwhile.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Form {
    Option(OptionTerms),
    Forward,
    Future,
}

impl ContractKind for Equities {
    fn dependencies(&self) -> Dependencies {
        let inputs: &[Reads] = match self.form {
            Form::Option(_) => &[Reads::CorporateActions, Reads::Volatilities],
            Form::Forward | Form::Future => &[Reads::CorporateActions],
        };
        let is_marked_daily = self.form == Form::Future;
        Dependencies { booking: Booking::ThroughRegister, inputs, is_marked_daily, delivers_by_close: true }
    }

    fn held(&self) -> Held<'_> {
        Held::Net(&self.holdings)
    }

    fn add(&mut self, book: &Standing, addition: Addition) {
        self.holdings.add(book, self.settles(), addition);
    }

    fn hand_over(&mut self, book: &Standing, handover: &Handover) -> Result<(), Blocked> {
        Ok(self.move_contracts(book, handover)?)
    }

    fn settle(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        if let Some(cause) = today.session.market.held.get(today.series) {
            return Err(Blocked::Unfit(cause.clone()));
        }
        today.previous = self.previous_close(today);
        let fault = self.pay_handovers(today, outcome)?;
        self.settle_contracts(today, outcome)?;
        fault.map_or(Ok(()), Err)
    }

    fn needs(&self, series: &Series, session: &Session<'_>) -> Needs {
        let mut needs = match EarlyEnd::of(series, &session.market.actions) {
            // A fair value follows from the action's own figures.
            Some(end) if end.day == session.day && end.action.ends_contracts() => return Needs::default(),
            Some(end) if end.day == session.day => Needs::default(),
            _ => Needs::close_while_trading(series, session.day),
        };
        if !needs.close
            && self.suspension_at_expiry(series, session).is_none()
            && let Some(stock) = &series.product().index
        {
            let index = match &stock.vwap {
                Some(average) if self.rules.vwap => average,
                _ => stock,
            };
            needs.add_fixing(series, index, session.day, session.fixing(series, &self.rules).is_ok());
        }
        needs
    }

    fn exposures(&self, book: &Standing) -> Result<Vec<Exposure>, Overflow> {
        let mut exposures = match self.form {
            Form::Option(_) => self.holdings.exposures_from_zero()?,
            Form::Forward => self.holdings.exposures_from_cost()?,
            Form::Future => self.holdings.exposures_from_close(book)?,
        };
        exposures.extend(self.handover_exposures(book)?);
        Ok(exposures)
    }

    fn last_day_for_trades(&self, series: &Series) -> NaiveDate {
        series.final_settlement_day()
    }

    fn is_margined_on(&self, _: &Series, _: NaiveDate) -> bool {
        true
    }
}

impl Equities {
    pub fn new(series: &Series, rules: EquityRules) -> Self {
        let form = match series.option() {
            Some(terms) => Form::Option(terms),
            None if series.is_forward() => Form::Forward,
            None => Form::Future,
        };
        Self { rules, form, holdings: Holdings::default(), inherited_on: None, handovers: Handovers::default() }
    }

    fn settles(&self) -> Settles {
        match self.form {
            Form::Option(_) => Settles::OnTradeDay,
            Form::Forward => Settles::OnDelivery,
            Form::Future => Settles::AtClose,
        }
    }

    pub fn vacate(&mut self) {
        self.handovers.is_vacated = true;
        self.holdings = Holdings::default();
    }

    /// A future goes on from its old series' close, as adjusted. If that had none, it goes on from its trades' prices.
    pub fn receive(&mut self, book: &mut Standing, transfer: &Transfer, old_close: Option<Close>) {
        let day = transfer.day;
        self.adjust_last_close(book, transfer, old_close);
        if self.form == Form::Future && old_close.is_none() {
            for &Holding { account, lots, price, .. } in &transfer.holdings {
                let trade = Trade { day, account, lots: Lots::new(lots), price: Price::trusted(price) };
                self.holdings.trade(book, Settles::AtClose, trade);
            }
            return;
        }

        let mut netted = Holdings::default();
        for &Holding { account, lots, price, .. } in &transfer.holdings {
            let cost = if self.form == Form::Forward { lots * price } else { Decimal::ZERO };
            netted.carry(Position { account, lots: Lots::new(lots), cost });
        }
        if self.form == Form::Future
            && let Some(old_close) = old_close
        {
            let price = Price::trusted(transfer.price(old_close.price.get()));
            self.inherit(book, Close { price, ..old_close }, day);
            for Position { account, lots, .. } in netted.positions() {
                self.holdings.trade(book, Settles::AtClose, Trade { day, account, lots, price });
            }
        } else {
            for position in netted.positions() {
                self.holdings.carry(position);
            }
        }
    }

    fn settle_contracts(&mut self, today: &mut Today<'_, '_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        if let Form::Option(_) = self.form {
            outcome.whole(|outcome| pay_premiums(&self.holdings, today, outcome))?;
            self.holdings.roll();
        }
        if !self.holdings.is_empty()
            && let Some(end) = self.ending(today)?
        {
            outcome.whole(|outcome| self.end(&end, today, outcome))?;
            self.holdings = Holdings::default();
            outcome.priced = Some(end.value);
            return Ok(());
        }

        let quoted = if today.is_final() { None } else { today.session.quoted(today.series).cloned() };
        outcome.priced = match self.form {
            Form::Option(terms) => self.settle_option(terms, quoted, today, outcome)?,
            Form::Forward => self.settle_forward(quoted, today),
            Form::Future => self.settle_future(quoted, today, outcome)?,
        };
        Ok(())
    }

    /// Delivers what is exercised early, and returns the close.
    fn settle_option(
        &mut self,
        terms: OptionTerms,
        quoted: Option<Priced>,
        today: &mut Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<Option<Priced>, Blocked> {
        if self.holdings.is_exposed()
            && let Some(exercised) = today.session.market.exercised.get(today.series)
        {
            outcome.whole(|outcome| self.deliver_exercised(terms, &exercised.lots, today, outcome))?;
            for &(account, lots) in &exercised.lots {
                self.holdings.carry(Position { account, lots: -lots, cost: Decimal::ZERO });
            }
            if !exercised.cut.is_empty() {
                today.notices.push(Notice::exercise_cut(today.series));
            }
        }
        if quoted.is_some() || !self.holdings.is_exposed() {
            return Ok(quoted);
        }
        let modelled = today.session.modelled_after(today.series, today.previous);
        Ok(today.close_or_notice(modelled, &self.holdings))
    }

    /// Returns the close. No cash moves before the expiry.
    fn settle_forward(&mut self, quoted: Option<Priced>, today: &mut Today<'_, '_>) -> Option<Priced> {
        self.holdings.roll();
        if quoted.is_some() || !self.holdings.is_exposed() {
            return quoted;
        }
        let carried =
            today.session.carried(today.series).ok_or_else(|| "neither it nor its stock has a price".to_owned());
        today.close_or_notice(carried, &self.holdings)
    }

    /// Marks the positions to the close, and returns it.
    fn settle_future(
        &mut self,
        quoted: Option<Priced>,
        today: &Today<'_, '_>,
        outcome: &mut Outcome,
    ) -> Result<Option<Priced>, Blocked> {
        if !self.holdings.is_exposed() {
            return Ok(quoted);
        }
        let priced = quoted.or_else(|| today.session.of_forward(today.series));
        let priced = priced.or_else(|| today.carried_forward()).ok_or(Blocked::NoPrice)?;
        outcome.whole(|outcome| mark_to_market(&self.holdings, priced.close, today, outcome))?;
        self.holdings.roll();
        Ok(Some(priced))
    }
}
