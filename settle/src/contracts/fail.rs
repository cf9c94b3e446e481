//! A failed delivery, from the day it was due until it is delivered, bought in or compensated.
//!
//! The cash of a delivery moves only against what is delivered. So a failure takes back the payment
//! that was posted for it, and each later delivery posts its share again.
//!
//! Nobody is repaid what it never paid. So a repo's end is held back for as much of its start as is undelivered on
//! the end day. It then follows the start: it settles with each late delivery, and lapses with the rest.

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::{Delivery, Outcome, Step};
use crate::basics::calendar::Calendar;
use crate::basics::money::{Money, grouped};
use crate::basics::number::{Exact, Overflow};
use crate::basics::source::Sourced;
use crate::basics::working::Line;
use crate::day::fails::{Event, Fail, Leg, Particulars, Recorded};
use crate::day::holders::Holders;
use crate::terms::ledger::CashKind;
use crate::terms::series::Series;

/// The bank days from the settlement day S until the buy-in begins.
const BUY_IN_FROM: i32 = 4;
/// The bank days from the settlement day S until what is still undelivered is compensated in cash.
pub const COMPENSATED_ON: i32 = 8;
/// The bank days after the last settlement within which a claim must come.
const CLAIM_WITHIN: i32 = 5;

/// A fail while its events are gone through. Only those of `day` reach the outcome.
struct FailProcess<'a> {
    fail: &'a Fail,
    /// Who holds the deliverer's side and the receiver's, where transfers have moved them.
    holders: [Option<&'a Holders>; 2],
    calendar: &'a Calendar,
    day: NaiveDate,
    outcome: &'a mut Outcome,
    outstanding: Decimal,
    /// The nominal that was compensated, and so will never be delivered.
    compensated: Decimal,
    step: Step,
    is_agreed: bool,
    last_settled: Option<NaiveDate>,
}

/// The nominal that has not been delivered by some day.
#[derive(Default)]
struct Shortfall {
    outstanding: Decimal,
    compensated: Decimal,
}

impl Fail {
    /// Checks that each event is allowed on its day. It needs no price.
    pub fn check(&self, series: &Series) -> Result<(), String> {
        let priced = Self {
            price: self.events.first().map(|e| Sourced { value: crate::basics::number::Price::ZERO, origin: e.origin }),
            ..self.clone()
        };
        let last = self.events.last().map_or(self.due, |event| event.date);
        priced.follow(series, last, &mut Outcome::new(self.amount.denomination, None)).map(drop)
    }

    /// The nominal that is still owed at the end of `day`. What cannot be compensated for want of a price stays owed.
    pub fn undelivered(&self, series: &Series, day: NaiveDate) -> Decimal {
        self.shortfall(series, day).outstanding
    }

    /// For a failed start, the nominal whose end has lapsed by the end of `day`.
    pub(crate) fn lapsed(&self, series: &Series, day: NaiveDate) -> Decimal {
        if self.leg == Leg::Start { self.shortfall(series, day).compensated } else { Decimal::ZERO }
    }

    /// Narrows a failed end to what was due on its day. The part that `start` had not delivered by then is held back
    /// or has lapsed, and its payment cannot be taken back a second time.
    pub fn narrow_to_started(&mut self, start: &Self, series: &Series) -> Result<(), Overflow> {
        let shortfall = start.shortfall(series, self.due);
        let unstarted = shortfall.outstanding.plus(shortfall.compensated)?;
        let denomination = self.amount.denomination;
        let held_back = denomination.share(self.amount, unstarted, self.quantity)?;
        self.amount = denomination.minor(self.amount.minor - held_back.minor);
        self.quantity = self.quantity.minus(unstarted)?;
        Ok(())
    }

    fn shortfall(&self, series: &Series, day: NaiveDate) -> Shortfall {
        if day < self.due {
            return Shortfall::default();
        }
        let calendar = &series.product().calendar;
        let last = day.min(calendar.shift(self.due, COMPENSATED_ON));
        let mut outcome = Outcome::new(self.amount.denomination, None);
        let mut state = self.begin(calendar, last, &mut outcome);
        // If the failure itself is refused, nothing says how much was delivered.
        let is_refused = state.pass_days().is_err() && state.step == Step::Instructed;
        let outstanding = if is_refused { self.quantity } else { state.outstanding };
        Shortfall { outstanding, compensated: state.compensated }
    }

    fn begin<'a>(&'a self, calendar: &'a Calendar, day: NaiveDate, outcome: &'a mut Outcome) -> FailProcess<'a> {
        FailProcess {
            fail: self,
            holders: [None, None],
            calendar,
            day,
            outcome,
            outstanding: Decimal::ZERO,
            compensated: Decimal::ZERO,
            step: Step::Instructed,
            is_agreed: false,
            last_settled: None,
        }
    }

    /// Adds what happens on `day`, and returns where it then stands if anything is outstanding.
    pub(crate) fn follow(
        &self,
        series: &Series,
        day: NaiveDate,
        outcome: &mut Outcome,
    ) -> Result<Option<(Step, String)>, String> {
        self.follow_among([None, None], series, day, outcome)
    }

    /// Does the same where transfers have moved the deliverer's side or the receiver's. Several holders of a side share
    /// each step by their nominals.
    pub(crate) fn follow_among(
        &self,
        holders: [Option<&Holders>; 2],
        series: &Series,
        day: NaiveDate,
        outcome: &mut Outcome,
    ) -> Result<Option<(Step, String)>, String> {
        let calendar = &series.product().calendar;
        let buy_in = calendar.shift(self.due, BUY_IN_FROM);
        let deadline = calendar.shift(self.due, COMPENSATED_ON);
        let mut state = self.begin(calendar, day, outcome);
        state.holders = holders;
        state.pass_days()?;
        if state.outstanding.is_zero() {
            return Ok(None);
        }
        let next = match state.step {
            Step::Failed => format!("notify the failing member; the buy-in begins on {buy_in}"),
            _ if day < buy_in => format!("the buy-in begins on {buy_in}"),
            _ => format!("what is not settled by {deadline} is compensated in cash"),
        };
        let mut text = format!("{} is undelivered since {}; {next}", grouped(state.outstanding), self.due);
        if let Some((end_date, _)) = self.end {
            text += &format!("; the end of {end_date} is held back for what is undelivered");
        }
        let step = if day < buy_in { Step::Failed } else { Step::BuyInDue };
        Ok(Some((step, text)))
    }
}

impl FailProcess<'_> {
    /// Goes through the events and deadlines up to its day.
    fn pass_days(&mut self) -> Result<(), String> {
        let fail = self.fail;
        let buy_in = self.calendar.shift(fail.due, BUY_IN_FROM);
        let deadline = self.calendar.shift(fail.due, COMPENSATED_ON);
        let first = fail.events.first().map_or(fail.due, |event| event.date);
        let mut events = fail.events.iter().peekable();
        for date in crate::basics::calendar::days(first, self.day) {
            while let Some(recorded) = events.next_if(|event| event.date == date) {
                self.apply(recorded, buy_in, deadline)
                    .map_err(|cause| format!("{} on {date}: {cause}", recorded.event))?;
            }
            if date == buy_in && !self.outstanding.is_zero() && self.step != Step::Postponed {
                self.record(date, Step::BuyInDue, date, self.outstanding, 0)
                    .map_err(|overflow| overflow.to_string())?;
            }
            self.hold_end_back(date).map_err(|overflow| overflow.to_string())?;
            if date == deadline && !self.outstanding.is_zero() {
                self.compensate(date).map_err(|overflow| overflow.to_string())??;
            }
        }
        Ok(())
    }

    fn apply(&mut self, recorded: &Recorded, buy_in: NaiveDate, deadline: NaiveDate) -> Result<(), String> {
        let &Recorded { date, event, origin, .. } = recorded;
        let fail = self.fail;
        let Particulars { quantity, amount, new_date } = recorded.particulars;
        let most = if event == Event::Failed { fail.quantity } else { self.outstanding };
        let quantity = quantity.unwrap_or(most);
        let is_cost = matches!(event, Event::Cost | Event::Claim);
        let claim_by = match self.last_settled {
            Some(day) if self.outstanding.is_zero() => Some(self.calendar.shift(day, CLAIM_WITHIN)),
            _ => None,
        };
        let faults = [
            (fail.quantity.is_zero(), "the whole end is held back or has lapsed, as the start has failed".to_owned()),
            (event == Event::RightsBought, "bonds come with no rights".to_owned()),
            (!self.calendar.is_open(date), "it is not a bank day".to_owned()),
            (event == Event::Failed && date != fail.due, format!("the delivery was due on {}", fail.due)),
            (
                event != Event::Failed && self.step == Step::Instructed,
                format!("no failure is recorded on {}", fail.due),
            ),
            (!is_cost && most.is_zero(), "nothing is outstanding by then".to_owned()),
            (
                !is_cost && (quantity <= Decimal::ZERO || quantity > most),
                format!("the quantity must be from 1 to {most}"),
            ),
            (
                (is_cost || event == Event::BoughtIn) && amount.is_none_or(|amount| amount <= Decimal::ZERO),
                "it needs an amount above zero".to_owned(),
            ),
            (
                event == Event::BoughtIn && date < buy_in && !self.is_agreed,
                format!("the buy-in begins on {buy_in}, unless it is agreed"),
            ),
            (
                event == Event::Delivered && (date > buy_in || self.is_agreed) && self.step != Step::Postponed,
                "the member may not deliver once the buy-in has begun, unless settlement is postponed".to_owned(),
            ),
            (
                event == Event::Postponed && new_date.is_none_or(|new| new <= date || new > deadline),
                format!("it needs a later new_date, up to {deadline}"),
            ),
            (
                event == Event::Claim && claim_by.is_some_and(|by| date > by),
                format!("a claim had to come within {CLAIM_WITHIN} bank days of the last settlement"),
            ),
        ];
        if let Some((_, fault)) = faults.into_iter().find(|(is_so, _)| *is_so) {
            return Err(fault);
        }
        self.post(
            recorded,
            quantity,
            amount.unwrap_or_default(),
            Line::citing(format!("{}: {event}", fail.name()), origin),
        )
        .map_err(|e| e.to_string())
    }

    fn post(&mut self, recorded: &Recorded, quantity: Decimal, amount: Decimal, cited: Line) -> Result<(), Overflow> {
        let date = recorded.date;
        let fail = self.fail;
        match recorded.event {
            Event::Failed => {
                self.outstanding = quantity;
                let share = self.share(fail.amount, quantity)?;
                let why = format!("the payment for {} of {} is taken back", grouped(quantity), grouped(fail.quantity));
                self.pay(
                    date,
                    (CashKind::FailedDelivery, Some(date)),
                    [-share.amount(), share.amount()],
                    &[cited, Line::plain(why)],
                )?;
                self.record(date, Step::Failed, date, quantity, share.minor)?;
            }
            Event::Notified => self.record(date, Step::Notified, date, self.outstanding, 0)?,
            Event::Agreed => self.is_agreed = true,
            // It has been refused.
            Event::RightsBought => {}
            Event::Postponed => {
                self.record(date, Step::Postponed, recorded.particulars.new_date.unwrap_or(date), self.outstanding, 0)?
            }
            Event::Delivered | Event::BoughtIn => {
                // As the difference of two shares, so that the parts sum to what was taken back.
                let before = self.share(fail.amount, self.outstanding)?;
                let was = self.step;
                self.outstanding = self.outstanding.minus(quantity)?;
                let share =
                    fail.amount.denomination.minor(before.minor - self.share(fail.amount, self.outstanding)?.minor);
                let why = Line::plain(format!(
                    "the payment for {} of {}, on the original terms",
                    grouped(quantity),
                    grouped(fail.quantity)
                ));
                self.pay(
                    date,
                    (CashKind::LateDelivery, Some(date)),
                    [share.amount(), -share.amount()],
                    &[cited.clone(), why],
                )?;
                let step = match recorded.event {
                    _ if !self.outstanding.is_zero() => Step::PartlyDelivered,
                    Event::BoughtIn => Step::BoughtIn,
                    _ => Step::Delivered,
                };
                self.record(date, step, date, quantity, share.minor)?;
                self.release_end(date, quantity, &cited)?;
                self.last_settled = Some(date);
                self.step = if was == Step::Postponed { was } else { step };
                if recorded.event == Event::BoughtIn {
                    self.pay(
                        date,
                        (CashKind::BuyIn, Some(date)),
                        [-amount, Decimal::ZERO],
                        &[cited, Line::plain("what the house paid in the market")],
                    )?;
                }
            }
            Event::Cost => self.pay(date, (CashKind::DeliveryCost, None), [-amount, Decimal::ZERO], &[cited])?,
            Event::Claim => self.pay(date, (CashKind::DeliveryCost, None), [-amount, amount], &[cited])?,
        }
        Ok(())
    }

    /// On the repo's end day, takes back the end's payment for what has not started.
    fn hold_end_back(&mut self, date: NaiveDate) -> Result<(), Overflow> {
        let Some((end_date, end)) = self.fail.end else { return Ok(()) };
        let quantity = self.outstanding;
        if date != end_date || quantity.is_zero() {
            return Ok(());
        }
        let held = self.share(end, quantity)?;
        let why =
            format!("{}: the end is held back for the {} that has not started", self.fail.trade_id, grouped(quantity));
        self.pay(date, (CashKind::FailedDelivery, Some(date)), [held.amount(), -held.amount()], &[Line::plain(why)])?;
        self.deliver(date, Leg::End, Step::Postponed, date, -quantity, -held.minor)?;
        Ok(())
    }

    /// Settles the end that was held back for `quantity`, which has just been taken off what is outstanding.
    fn release_end(&mut self, date: NaiveDate, quantity: Decimal, cited: &Line) -> Result<(), Overflow> {
        let Some((end_date, end)) = self.fail.end else { return Ok(()) };
        if date <= end_date {
            return Ok(());
        }
        let held_before = self.share(end, self.outstanding.plus(quantity)?)?;
        let still_held = self.share(end, self.outstanding)?;
        let released = end.denomination.minor(held_before.minor - still_held.minor);
        let why = Line::plain(format!("the end that was held back for {}, on the original terms", grouped(quantity)));
        let amounts = [-released.amount(), released.amount()];
        self.pay(date, (CashKind::LateDelivery, Some(date)), amounts, &[cited.clone(), why])?;
        let step = if self.outstanding.is_zero() { Step::Delivered } else { Step::PartlyDelivered };
        self.deliver(date, Leg::End, step, date, -quantity, -released.minor)?;
        Ok(())
    }

    /// The higher of 5% of the settlement amount, and 105% of the latest price with accrued interest less that amount.
    fn compensate(&mut self, date: NaiveDate) -> Result<Result<(), String>, Overflow> {
        let fail = self.fail;
        let quantity = self.outstanding;
        let Some(price) = fail.price else {
            return Ok(Err(format!(
                "the bond has no price up to {date}; import it as a fixing under its ISIN, with any floating coupon for that day"
            )));
        };
        let owed = self.share(fail.amount, quantity)?.amount();
        let at_market = price.value.get().times(quantity)?.times(Decimal::new(105, 4))?.minus(owed)?;
        let compensation = at_market.max(owed.times(Decimal::new(5, 2))?);
        let working = [
            Line::plain(format!("{}: {} is undelivered on S+{COMPENSATED_ON}", fail.name(), grouped(quantity))),
            Line::citing(
                format!("max(5% × {owed}, 105% × {} / 100 × {quantity} − {owed}), with accrued interest", price.value),
                price.origin,
            ),
        ];
        self.pay(date, (CashKind::Compensation, None), [-compensation, compensation], &working)?;
        self.record(date, Step::Compensated, date, quantity, 0)?;
        if let Some((end_date, end)) = fail.end {
            let lapsed = self.share(end, quantity)?;
            let why = Line::plain(format!(
                "{}: the end lapses for the {} that never started",
                fail.trade_id,
                grouped(quantity)
            ));
            // The payment of an end that has fallen due is held back already.
            if end_date > date {
                let amounts = [lapsed.amount(), -lapsed.amount()];
                self.pay(date, (CashKind::FailedDelivery, Some(end_date)), amounts, &[why])?;
            }
            self.deliver(date, Leg::End, Step::Lapsed, end_date, -quantity, -lapsed.minor)?;
        }
        self.compensated = quantity;
        self.outstanding = Decimal::ZERO;
        self.last_settled = Some(date);
        Ok(Ok(()))
    }

    fn share(&self, of: Money, quantity: Decimal) -> Result<Money, Overflow> {
        of.denomination.share(of, quantity, self.fail.quantity)
    }

    /// The amounts are the deliverer's and the receiver's.
    fn pay(
        &mut self,
        on: NaiveDate,
        what: (CashKind, Option<NaiveDate>),
        amounts: [Decimal; 2],
        working: &[Line],
    ) -> Result<(), Overflow> {
        let traders = [self.fail.deliverer, self.fail.receiver];
        for ((trader, holders), amount) in traders.into_iter().zip(self.holders).zip(amounts) {
            if on != self.day || amount.is_zero() {
                continue;
            }
            if let Some(holders) = holders {
                let whole = self.outcome.denomination.round(amount)?;
                for account in holders.accounts() {
                    let share = holders.share(account, whole)?;
                    self.outcome.pay(what, account, share.amount().into(), || {
                        let held = format!(
                            "after transfers it holds {} of {}, and has that share of {whole}",
                            holders.held_by(account),
                            holders.whole()
                        );
                        [working, &[Line::plain(held)]].concat()
                    })?;
                }
            } else if let Some(account) = trader {
                self.outcome.pay(what, account, amount.into(), || working.to_vec())?;
            }
        }
        Ok(())
    }

    fn record(
        &mut self,
        on: NaiveDate,
        step: Step,
        date: NaiveDate,
        quantity: Decimal,
        minor: i64,
    ) -> Result<(), Overflow> {
        self.step = step;
        self.deliver(on, self.fail.leg, step, date, quantity, minor)
    }

    fn deliver(
        &mut self,
        on: NaiveDate,
        leg: Leg,
        step: Step,
        date: NaiveDate,
        quantity: Decimal,
        minor: i64,
    ) -> Result<(), Overflow> {
        if on != self.day {
            return Ok(());
        }
        let amount = self.fail.amount.denomination.minor(minor);
        let traders = [self.fail.deliverer, self.fail.receiver];
        for ((trader, holders), sign) in traders.into_iter().zip(self.holders).zip([-1, 1]) {
            let mut shares = Vec::new();
            if let Some(holders) = holders {
                let whole = holders.whole();
                for part in holders.parts() {
                    shares.push((part.account, part.share_of_nominal(quantity, whole)?, part.share(amount, whole)?));
                }
            } else if let Some(account) = trader {
                shares.push((account, quantity, minor));
            }
            for (account, quantity, minor) in shares {
                let trade = Some((self.fail.trade_id.clone(), leg));
                let quantity = quantity * Decimal::from(sign);
                self.outcome.deliveries.push(Delivery { account, trade, step, date, quantity, minor: -minor * sign });
            }
        }
        Ok(())
    }
}
