//! Equity derivatives (A.2.1.2): options that deliver or pay, forwards, and futures with or without delivery.

use rust_decimal::Decimal;

use super::holdings::Holdings;
use super::{Book, Concern, Delivery, Notice, Outcome, Position, Step};
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Price};
use crate::basics::working::{Line, factor};
use crate::closing::{Close, Method, Priced, Session};
use crate::day::blocked::Blocked;
use crate::day::register::{Holding, Transfer};
use crate::terms::equity::{EquityRules, Linear, Payoff};
use crate::terms::ledger::Kind;
use crate::terms::option::{OptionTerms, Right};

impl Book {
    /// Gives up its contracts to an adjustment.
    pub fn vacate(&mut self) {
        self.holdings = Holdings::default();
    }

    /// Takes over adjusted contracts. `close` is their old series': a future goes on from that, as adjusted.
    pub fn receive(&mut self, transfer: &Transfer, close: Option<Close>) {
        let is_marked = self.series.option().is_none() && !self.series.is_forward();
        let close = close
            .filter(|_| is_marked)
            .map(|close| Close { price: Price::trusted(transfer.price(close.price.get())), ..close });
        self.close = self.close.or(close);
        let mut positions = Holdings::default();
        for &Holding { account, lots, price, .. } in &transfer.holdings {
            match close {
                None if is_marked => self.trade(transfer.day, account, Lots::new(lots), Price::trusted(price)),
                _ => positions.carry(Position {
                    account,
                    lots: Lots::new(lots),
                    cost: if self.series.is_forward() { lots * price } else { Decimal::ZERO },
                }),
            }
        }
        for position in positions.positions() {
            match close {
                Some(close) => self.trade(transfer.day, position.account, position.lots, close.price),
                None => self.holdings.carry(position),
            }
        }
    }

    pub(super) fn settle_equities(
        &mut self,
        rules: &EquityRules,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        if self.series.is_perpetual() {
            return self.settle_buy_ins(session, outcome);
        }
        if let Some(cause) = session.market.held.get(&self.series) {
            return Err(Blocked::Unfit(cause.clone()));
        }
        if self.series.option().is_some() {
            outcome.whole(|outcome| self.pay_premiums(session, outcome))?;
            self.holdings.roll();
        }
        let has_holdings = self.holdings.iter().next().is_some();
        let Some(end) = has_holdings.then(|| self.ending(rules, session)).transpose()?.flatten() else {
            return self.pass_a_day(rules, session, outcome);
        };
        outcome.whole(|outcome| self.end(rules, &end, session, outcome))?;
        self.holdings = Holdings::default();
        outcome.priced = Some(end.value);
        Ok(())
    }

    fn pass_a_day(&mut self, rules: &EquityRules, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let series = self.series.clone();
        let is_exposed = self.is_exposed();
        let quoted = session.quoted(&series).cloned().filter(|_| session.day < series.final_settlement_day());
        if let Some(option) = series.option() {
            if let Some(exercised) = session.market.exercised.get(&series).filter(|_| is_exposed) {
                outcome.whole(|outcome| self.deliver_exercised(option, &exercised.lots, rules, session, outcome))?;
                exercised.lots.iter().for_each(|&(account, lots)| {
                    self.holdings.carry(Position { account, lots: -lots, cost: Decimal::ZERO })
                });
                let text =
                    format!("{series} was exercised for more lots than an account held, and the excess is left out");
                self.notices.extend((!exercised.cut.is_empty()).then_some(Notice {
                    concern: Concern::ExerciseCut,
                    topic: None,
                    text,
                }));
            }
            let priced = quoted
                .map_or_else(|| if self.is_exposed() { session.modelled(&series) } else { Err(String::new()) }, Ok);
            outcome.priced = self.close_or_notice(priced, session.day);
        } else if series.is_forward() {
            self.holdings.roll();
            let priced = quoted.or_else(|| session.carried(&series).filter(|_| self.is_exposed()));
            outcome.priced = self
                .close_or_notice(priced.ok_or_else(|| "neither it nor its stock has a price".to_owned()), session.day);
        } else if is_exposed {
            let priced = quoted
                .or_else(|| session.of_forward(&series))
                .or_else(|| Priced::carried_forward(self.close, session.day))
                .ok_or(Blocked::NoPrice)?;
            outcome.whole(|outcome| self.mark(&priced, &(series.size().into(), Vec::new()), outcome))?;
            self.holdings.roll();
            outcome.priced = Some(priced);
        } else {
            outcome.priced = quoted;
        }
        Ok(())
    }

    /// None unless the contracts end today.
    fn ending(&self, rules: &EquityRules, session: &Session<'_>) -> Result<Option<End>, Blocked> {
        let series = &self.series;
        let day = session.day;
        let expiry = self.series.final_settlement_day();
        let terms = series.option().zip(rules.options);
        if let Some(action) = session
            .market
            .actions
            .iter()
            .find(|action| action.effective == day && action.ends_contracts() && action.bears_on(series))
        {
            let fair = action.fair_value(series);
            let working = vec![Line::citing(format!("Its fair value at {action} (A.2.2.13)"), action.origin)];
            return Ok(Some(End {
                value: Priced::new(
                    day,
                    fair.map_err(|cause| Blocked::Unfit(format!("{action}: {cause}")))?,
                    Method::Final,
                    working,
                ),
                delivers: false,
            }));
        } else if day != expiry {
            return Ok(None);
        }
        let mut value = session.fixing(series, rules)?;
        if let Some((option, payoff)) = terms {
            let fixing = value.close.price;
            let gain = option.payoff(value.close.price);
            value.close.price =
                if payoff == Payoff::Binary { Price::trusted(u8::from(gain > Price::ZERO).into()) } else { gain };
            value.working.insert(0, Line::plain(format!("What the option is worth against {fixing}")));
        }
        let delivers =
            terms.map_or(rules.futures != Some(Linear::CashFuture), |(_, payoff)| payoff == Payoff::Delivery);
        Ok(Some(End { value, delivers }))
    }

    fn end(
        &self,
        rules: &EquityRules,
        End { value, delivers }: &End,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let price = value.close.price;
        let size = self.series.size();
        let held = self
            .holdings
            .iter()
            .map(|(account, holding)| Ok((account, holding.position()?)))
            .collect::<Result<Vec<_>, Blocked>>()?;
        match self.series.option() {
            Some(option) if *delivers => {
                let is_automatic = price > Price::ZERO
                    && price.get() * Decimal::ONE_HUNDRED >= option.strike.get().times(rules.automatic_at)?;
                let instructed =
                    session.market.exercised.get(&self.series).map_or(&[][..], |exercised| &exercised.lots);
                return self.deliver_exercised(
                    option,
                    if is_automatic { &held } else { instructed },
                    rules,
                    session,
                    outcome,
                );
            }
            None if !self.series.is_forward() => self.mark(value, &(size.into(), Vec::new()), outcome)?,
            option => {
                for (account, holding) in self.holdings.iter() {
                    let lots = holding.position()?.get();
                    let cost = holding.cost.plus(holding.traded_worth)?;
                    let (kind, formula) = match option {
                        Some(_) => (
                            Kind::Exercise,
                            ["size × position × value".to_owned(), format!("= {size} × {} × {price}", factor(lots))],
                        ),
                        None => (
                            Kind::Final,
                            [
                                "size × (position × fixing − Σ lots × forward price)".to_owned(),
                                format!("= {size} × ({} × {price} − {})", factor(lots), factor(cost)),
                            ],
                        ),
                    };
                    outcome.pay(
                        (kind, None),
                        account,
                        size.times(lots.times(price.get())?.minus(cost)?)?.into(),
                        || formula.map(Line::plain).into(),
                    )?;
                }
            }
        }
        let delivered = held.into_iter().filter(|(_, lots)| *delivers && !lots.is_zero());
        delivered.into_iter().try_for_each(|(account, lots)| {
            self.deliver((account, lots.get(), Step::Instructed), price, rules, session, outcome)
        })
    }

    fn deliver_exercised(
        &self,
        option: OptionTerms,
        exercised: &[(AccountId, Lots)],
        rules: &EquityRules,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        exercised.iter().filter(|(_, lots)| !lots.is_zero()).try_for_each(|&(account, lots)| {
            let step = if lots > Lots::default() { Step::Exercised } else { Step::Assigned };
            self.deliver(
                (account, if option.right == Right::Call { lots.get() } else { -lots.get() }, step),
                option.strike,
                rules,
                session,
                outcome,
            )
        })
    }

    /// Positive lots receive the stock, and pay for it.
    fn deliver(
        &self,
        (account, lots, step): (AccountId, Decimal, Step),
        price: Price,
        rules: &EquityRules,
        session: &Session<'_>,
        outcome: &mut Outcome,
    ) -> Result<(), Blocked> {
        let product = self.series.product();
        let quantity = lots.times(self.series.size())?.normalize();
        let date = product.payable_from(product.calendar.shift(session.day, rules.delivery_lag.into()));
        let formula = [
            format!("− stocks received × price ({step})"),
            format!("= − {} × {} × {price}", factor(lots), self.series.size()),
        ];
        let paid =
            outcome.pay((Kind::Delivery, Some(date)), account, (-quantity.times(price.get())?).into(), || {
                formula.map(Line::plain).into()
            })?;
        outcome.deliveries.push(Delivery { account, trade: None, step, date, quantity, minor: paid.minor });
        Ok(())
    }

    fn settle_buy_ins(&mut self, session: &Session<'_>, outcome: &mut Outcome) -> Result<(), Blocked> {
        let mut blocked = Ok(());
        for buy_in in session.market.buy_ins.get(&self.series).into_iter().flatten() {
            let id = &buy_in.trade_id;
            match outcome.whole(|outcome| buy_in.follow(self.series.product(), session.day, outcome)) {
                Err(cause) => {
                    blocked = blocked.and(Err(Blocked::Unfit(format!("the failed delivery of {id}: {cause}"))))
                }
                Ok(open) => self.notices.extend(open.map(|(step, text)| Notice {
                    concern: Concern::FailedDelivery,
                    topic: Some(format!("{id} {step}")),
                    text: format!("{id} of {}: {text}", self.series),
                })),
            }
        }
        blocked
    }
}

/// What a contract ends at, and whether stocks then change hands.
struct End {
    value: Priced,
    delivers: bool,
}
