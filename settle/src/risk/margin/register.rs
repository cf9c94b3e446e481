//! When calls are issued, met, cancelled and overdue (the Intra-Day Limit Policy).

use std::collections::BTreeMap;

use chrono::{DateTime, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::calls::{Call, Change, Status};
use super::collateral::Balances;
use super::{HouseMargin, MarginAccountId, Participant};
use crate::basics::money::Currency;
use crate::basics::number::Overflow;
use crate::basics::source::SourceId;
use crate::terms::limits::{State, Timing};

/// Why staff cannot do what they asked about a margin account's calls.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CallRefused {
    /// The named margin account has no call to acknowledge or recalculate.
    #[error("{0} has no open or overdue call")]
    NoCall(String),
    /// The reason for a discretionary call is blank.
    #[error("a discretionary call needs a reason")]
    NoReason,
    /// A call on the named margin account would be for zero or less.
    #[error("{0} has no deficit, or the amount is not above zero; give an amount")]
    NothingToCall(String),
    /// The amount is no whole number of the currency's minor unit.
    #[error("{0} has more decimals than {1}")]
    TooManyDecimals(Decimal, Currency),
    /// The amount is too large to be money.
    #[error(transparent)]
    TooLarge(#[from] Overflow),
}

/// The house's outstanding calls at one moment, and the changes that are made to them then.
///
/// Each action first applies what deposits and the clock have done to the calls of the participants concerned.
#[derive(Debug)]
pub struct CallRegister<'a> {
    house: &'a HouseMargin,
    now: DateTime<Utc>,
    time_to_pay: TimeDelta,
    as_of: SourceId,
    next_id: i64,
    /// Each account's calls, oldest first.
    outstanding: BTreeMap<MarginAccountId, Vec<Outstanding>>,
    changes: Vec<(Call, Change)>,
}

#[derive(Debug)]
struct Outstanding {
    call: Call,
    /// The value of the collateral that has come in since the call was issued, net of withdrawals.
    deposited: Decimal,
}

impl<'a> CallRegister<'a> {
    /// A register with no calls. `as_of` is the newest input in `house`, and `next_id` the number of the next call.
    pub fn new(house: &'a HouseMargin, timing: Timing, now: DateTime<Utc>, as_of: SourceId, next_id: i64) -> Self {
        let time_to_pay = TimeDelta::minutes(timing.call_minutes.get().into());
        Self { house, now, time_to_pay, as_of, next_id, outstanding: BTreeMap::new(), changes: Vec::new() }
    }

    /// Enters an outstanding call, with the collateral that its account had when it was issued. Enter the oldest first.
    ///
    /// The old and the present collateral are both valued at today's prices, so a rise in prices is no deposit.
    /// A call on a margin account that the house no longer has is left alone.
    pub fn enter(&mut self, call: &Call, collateral_at_issue: &Balances) {
        let house = self.house;
        let Some(id) = house.roster().find(&call.margin_account) else { return };
        let held_in = house.roster()[id].denomination;
        let value = |balances| house.terms().collateral(balances, call.requirement, held_in, None).total;
        let deposited = value(&house.portfolio(id).balances) - value(collateral_at_issue);
        self.outstanding.entry(id).or_default().push(Outstanding { call: call.clone(), deposited });
    }

    /// Marks calls met or overdue, and then calls every participant that is in breach.
    pub fn review(&mut self) {
        let house = self.house;
        for participant in &house.roster().participants {
            self.advance(participant);
        }
        for (participant, test) in house.limit_tests() {
            if test.state == State::Breach {
                self.call_for_breach(participant);
            }
        }
    }

    /// Issues a call for another reason than a breach. It is for the account's deficit, unless an amount is given.
    pub fn issue_discretionary(
        &mut self,
        id: MarginAccountId,
        amount: Option<Decimal>,
        reason: &str,
    ) -> Result<(), CallRefused> {
        let account = &self.house.roster()[id];
        let amount = amount.unwrap_or(self.house.margin(id).deficit);
        let rounded = account.denomination.round(amount)?.amount();
        if reason.trim().is_empty() {
            return Err(CallRefused::NoReason);
        }
        if amount <= Decimal::ZERO {
            return Err(CallRefused::NothingToCall(account.name.clone()));
        }
        if rounded != amount {
            return Err(CallRefused::TooManyDecimals(amount, account.denomination.currency));
        }
        self.advance(self.house.participant_of(id));
        self.issue(id, rounded, Some(reason.replace(char::is_control, " ")));
        Ok(())
    }

    /// Recalculates at the member's request. The account's open calls for a breach are cancelled if there is none now.
    pub fn recalculate(&mut self, id: MarginAccountId) -> Result<(), CallRefused> {
        self.require_call(id)?;
        let house = self.house;
        let participant = house.participant_of(id);
        self.advance(participant);
        // What cannot be valued or tested may hide a breach.
        let may_breach = matches!(house.limit_test(id).state, State::Breach | State::Untested)
            || participant.margin_accounts().iter().any(|own| house.may_hide_deficit(*own));
        let calls = self.outstanding.entry(id).or_default();
        let mut cancelled = Decimal::ZERO;
        for Outstanding { call, .. } in calls.iter_mut() {
            let change = call.recalculate(may_breach);
            // A cancelled call no longer takes deposits ahead of this one.
            call.ahead = (call.ahead - cancelled).max(Decimal::ZERO);
            if change == Change::Cancelled {
                cancelled += call.amount;
            }
            self.changes.push((call.clone(), change));
        }
        calls.retain(|own| own.call.is_outstanding());
        Ok(())
    }

    /// Records who has reached the member, on each of the account's calls that is not acknowledged yet.
    pub fn acknowledge(&mut self, id: MarginAccountId, by: &str) -> Result<(), CallRefused> {
        self.require_call(id)?;
        self.advance(self.house.participant_of(id));
        for Outstanding { call, .. } in self.outstanding.entry(id).or_default() {
            if call.acknowledged_by.is_none() {
                call.acknowledged_by = Some(by.to_owned());
                self.changes.push((call.clone(), Change::Acknowledged));
            }
        }
        Ok(())
    }

    /// The changes in the order that they were made, each with the call as it leaves it.
    pub fn into_changes(self) -> Vec<(Call, Change)> {
        self.changes
    }

    fn calls_of(&self, id: MarginAccountId) -> &[Outstanding] {
        self.outstanding.get(&id).map_or(&[], Vec::as_slice)
    }

    fn require_call(&self, id: MarginAccountId) -> Result<(), CallRefused> {
        if self.calls_of(id).is_empty() {
            return Err(CallRefused::NoCall(self.house.roster()[id].name.clone()));
        }
        Ok(())
    }

    /// Marks a participant's calls met, oldest first, or overdue.
    fn advance(&mut self, participant: &Participant) {
        for id in participant.margin_accounts() {
            let Some(calls) = self.outstanding.get_mut(id) else { continue };
            let mut is_oldest = true;
            for Outstanding { call, deposited } in calls.iter_mut() {
                if let Some(change) = call.advance(*deposited, is_oldest, self.now) {
                    self.changes.push((call.clone(), change));
                }
                if call.is_outstanding() {
                    is_oldest = false;
                }
            }
            calls.retain(|own| own.call.is_outstanding());
        }
    }

    /// Calls each account for its uncalled deficit, but only if those together are themselves a breach.
    fn call_for_breach(&mut self, participant: &Participant) {
        if self.house.test(participant, |id| self.uncalled_deficit(id)).state != State::Breach {
            return;
        }
        for &id in participant.margin_accounts() {
            let amount = self.uncalled_deficit(id);
            if !amount.is_zero() {
                self.issue(id, amount, None);
            }
        }
    }

    /// An account's deficit less the amounts of its outstanding calls, and never below zero.
    fn uncalled_deficit(&self, id: MarginAccountId) -> Decimal {
        let called: Decimal = self.calls_of(id).iter().map(|own| own.call.amount).sum();
        (self.house.margin(id).deficit - called).max(Decimal::ZERO)
    }

    fn issue(&mut self, id: MarginAccountId, amount: Decimal, reason: Option<String>) {
        let account = &self.house.roster()[id];
        let call = Call {
            id: self.next_id,
            margin_account: account.name.clone(),
            issued_at: self.now,
            due_at: self.now + self.time_to_pay,
            currency: account.denomination.currency,
            amount,
            requirement: self.house.margin(id).requirement,
            ahead: self.calls_of(id).last().map_or(Decimal::ZERO, |older| older.call.lacks(older.deposited)),
            as_of: self.as_of,
            reason,
            status: Status::Open,
            acknowledged_by: None,
        };
        self.next_id += 1;
        self.changes.push((call.clone(), Change::Issued));
        self.outstanding.entry(id).or_default().push(Outstanding { call, deposited: Decimal::ZERO });
    }
}
