//! When calls are issued, met, cancelled, withdrawn and overdue (the Intra-Day Limit Policy).

use std::collections::{BTreeMap, BTreeSet};

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use rust_decimal::Decimal;

use super::calls::{Call, Change, Status};
use super::collateral::Balances;
use super::{HouseMargin, MarginAccountId, Participant, Terms};
use crate::basics::account::fold;
use crate::basics::money::{Currency, Denomination};
use crate::basics::number::Overflow;
use crate::basics::source::SourceId;
use crate::risk::fund::Defaulters;
use crate::terms::limits::{State, Timing};

/// Why staff cannot do what they asked about a margin account's calls.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum CallRefused {
    /// The named margin account has no call to acknowledge, recalculate or withdraw.
    #[error("{0} has no open or overdue call")]
    NoCall(String),
    /// The call with this number is not among the named margin account's outstanding ones.
    #[error("{0} has no open or overdue call with the number {1}")]
    NoSuchCall(String, i64),
    /// The outstanding call with this number is the same as the discretionary call that is asked for.
    #[error("call {0} is the same, and is outstanding; to call for more, give another reason")]
    Repeated(i64),
    /// The reason for withdrawing a call is blank.
    #[error("withdrawing a call needs a reason")]
    NoReasonToWithdraw,
    /// The reason for a discretionary call is blank.
    #[error("a discretionary call needs a reason")]
    NoReason,
    /// A call on the named margin account would be for zero or less.
    #[error("{0} has no deficit, or the amount is not above zero; give an amount")]
    NothingToCall(String),
    /// The amount is no whole number of the currency's minor unit.
    #[error("{0} has more decimals than {1}")]
    TooManyDecimals(Decimal, Currency),
    /// The named member is in default.
    #[error("{0} is in default, so it gets no more calls")]
    InDefault(String),
    /// The amount is too large to be money.
    #[error(transparent)]
    TooLarge(#[from] Overflow),
}

/// A margin account's deficit at the end of a day, as the run stored it. The amounts are in the account's currency.
#[derive(Debug, Clone, Copy)]
pub struct DailyDeficit<'a> {
    /// The day at whose end it stood.
    pub day: NaiveDate,
    /// What was owed less what the collateral counted for. A surplus is negative.
    pub deficit: Decimal,
    /// The requirement then.
    pub requirement: Decimal,
    /// The collateral then.
    pub collateral: &'a Balances,
    /// The account's earlier daily calls for this day that were withdrawn or cancelled.
    pub ended: &'a [&'a Call],
}

impl DailyDeficit<'_> {
    /// What is not called again. A call is often withdrawn because its figure was wrong, so the withdrawal excuses
    /// nothing of a requirement that has been corrected since.
    fn excused(&self) -> Decimal {
        let still_holds = |call: &&&Call| call.status == Status::Cancelled || call.requirement == self.requirement;
        self.ended.iter().filter(still_holds).map(|call| call.amount).sum()
    }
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
    /// Each margin account's calls, oldest first. They go by name, as a call may outlive its margin account.
    outstanding: BTreeMap<String, Vec<Outstanding>>,
    /// The numbers of the daily calls among them.
    daily: BTreeSet<i64>,
    /// The members that are in default.
    suspended: BTreeSet<String>,
    changes: Vec<(Call, Change)>,
}

#[derive(Debug)]
struct Outstanding {
    call: Call,
    /// The value of the collateral that has come in since the call was issued, net of withdrawals, in its currency.
    deposited: Decimal,
}

impl<'a> CallRegister<'a> {
    /// A register with no calls. `as_of` is the newest input in `house`, and `next_id` the number of the next call.
    pub fn new(house: &'a HouseMargin, timing: Timing, now: DateTime<Utc>, as_of: SourceId, next_id: i64) -> Self {
        let time_to_pay = TimeDelta::minutes(timing.call_minutes.get().into());
        Self {
            house,
            now,
            time_to_pay,
            as_of,
            next_id,
            outstanding: BTreeMap::new(),
            daily: BTreeSet::new(),
            suspended: BTreeSet::new(),
            changes: Vec::new(),
        }
    }

    /// Says which members are in default. No call on them is issued or reopened, so say it first.
    pub fn suspend(&mut self, defaulters: &Defaulters) {
        self.suspended = defaulters.iter().map(|(member, _)| member.clone()).collect();
    }

    /// Enters an outstanding call, with the collateral that its account had when it was issued. Enter the oldest first.
    ///
    /// A call on a margin account that the house no longer has gets no deposits. It goes overdue, and can be withdrawn.
    pub fn enter(&mut self, call: &Call, collateral_at_issue: &Balances) {
        let roster = self.house.roster();
        let mut name = &call.margin_account;
        let mut deposited = Decimal::ZERO;
        if let Some(id) = roster.find(name) {
            name = &roster[id].name;
            deposited = self.deposited_for(id, call, collateral_at_issue);
        }
        self.outstanding.entry(name.clone()).or_default().push(Outstanding { call: call.clone(), deposited });
    }

    /// What has come against a call since its account had `collateral_at_issue`: net of withdrawals, after haircuts, and
    /// in the call's currency.
    pub fn deposited_for(&self, id: MarginAccountId, call: &Call, collateral_at_issue: &Balances) -> Decimal {
        let called_in = denomination_of(call, self.house.roster()[id].denomination);
        self.deposited(id, collateral_at_issue, call.requirement, called_in)
    }

    /// Whether the account's collateral meets a call, given the collateral that it had when the call was issued.
    pub fn covers(&self, id: MarginAccountId, call: &Call, collateral_at_issue: &Balances) -> bool {
        call.lacks(self.deposited_for(id, call, collateral_at_issue)).is_zero()
    }

    /// Makes met calls outstanding again, each with its first deadline and its place among the entered calls. Each
    /// comes with the collateral at its issue. One that other deposits cover by now is met again at once.
    pub fn reopen(&mut self, calls: &[(Call, Balances)]) {
        for (met, collateral_at_issue) in calls {
            if self.house.roster().find(&met.margin_account).is_some_and(|id| self.is_suspended(id)) {
                continue;
            }
            // The member must be reached anew.
            let call = Call { status: Status::Open, acknowledged_by: None, ..met.clone() };
            self.enter(&call, collateral_at_issue);
            self.changes.push((call, Change::Reopened));
        }
        for (call, _) in calls {
            let Some(name) = self.called(&call.margin_account).map(str::to_owned) else { continue };
            self.outstanding.entry(name.clone()).or_default().sort_by_key(|own| own.call.id);
            self.advance_account(&name);
        }
    }

    /// Says that an entered call is a daily one, which a recalculation holds to full cover and not to the limit.
    pub fn mark_daily(&mut self, call_id: i64) {
        self.daily.insert(call_id);
    }

    /// Marks calls met or overdue, and then calls every participant that is in breach.
    pub fn review(&mut self) {
        let house = self.house;
        for name in Vec::from_iter(self.outstanding.keys().cloned()) {
            self.advance_account(&name);
        }
        for (participant, test) in house.limit_tests() {
            if test.state == State::Breach {
                self.call_for_breach(participant);
            }
        }
    }

    /// Issues a call for another reason than a breach. It is for the account's deficit, unless an amount is given.
    ///
    /// It is refused if an outstanding call has the same reason and amount, as a form or a command that is sent twice
    /// has. With no amount the reason alone decides, since the deficit may have moved in between.
    pub fn issue_discretionary(
        &mut self,
        id: MarginAccountId,
        amount: Option<Decimal>,
        reason: &str,
    ) -> Result<(), CallRefused> {
        let account = &self.house.roster()[id];
        let is_for_deficit = amount.is_none();
        let amount = amount.unwrap_or(self.house.margin(id).deficit);
        let rounded = account.denomination.round(amount)?.amount();
        if self.is_suspended(id) {
            return Err(CallRefused::InDefault(account.member.clone()));
        }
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
        let reason = reason.replace(char::is_control, " ");
        for Outstanding { call, .. } in self.calls_of(id) {
            let has_same_reason = call.reason.as_deref().is_some_and(|own| fold(own.trim()) == fold(reason.trim()));
            if has_same_reason && (is_for_deficit || call.amount == rounded) {
                return Err(CallRefused::Repeated(call.id));
            }
        }
        self.issue(Call { reason: Some(reason), ..self.draft(id, rounded) });
        Ok(())
    }

    /// Calls for an end-of-day deficit of any size, less what has been deposited since, plus what has been withdrawn,
    /// and less what outstanding calls still lack. The policy asks for full cover each day; its limits are only for
    /// further calls during the day.
    pub fn issue_daily(&mut self, id: MarginAccountId, owing: DailyDeficit<'_>, due_at: DateTime<Utc>) {
        if self.is_suspended(id) {
            return;
        }
        let account = &self.house.roster()[id];
        self.advance_account(&account.name);
        let deposited = self.deposited(id, owing.collateral, owing.requirement, account.denomination);
        let mut uncovered = owing.deficit - deposited;
        if deposited < Decimal::ZERO {
            // What has left is valued at today's prices, which may have risen. So it adds no more than is lacking today.
            let balances = &self.house.portfolio(id).balances;
            let held = self.house.terms().collateral(balances, owing.requirement, account.denomination, None).total;
            uncovered = uncovered.min(owing.deficit.max(-owing.requirement - held));
        }
        let amount = uncovered - self.lacking(id) - owing.excused();
        if amount <= Decimal::ZERO {
            return;
        }
        let reason = Some(format!("the deficit at the end of {}", owing.day));
        let call = Call { due_at, requirement: owing.requirement, reason, ..self.draft(id, amount) };
        self.mark_daily(call.id);
        self.issue(call);
    }

    /// Ends one outstanding call of the named margin account, or with no number all of them. They may be overdue, and
    /// the house need not have the account any more.
    pub fn withdraw(&mut self, name: &str, call_id: Option<i64>, reason: &str) -> Result<(), CallRefused> {
        if reason.trim().is_empty() {
            return Err(CallRefused::NoReasonToWithdraw);
        }
        let name = self.called(name).unwrap_or(name).to_owned();
        self.advance_account(&name);
        let calls = self.outstanding.entry(name.clone()).or_default();
        let mut is_found = false;
        for Outstanding { call, .. } in calls.iter_mut() {
            if call_id.is_none_or(|id| id == call.id) {
                call.status = Status::Withdrawn;
                is_found = true;
            }
        }
        if !is_found {
            return Err(match call_id {
                Some(id) => CallRefused::NoSuchCall(name, id),
                None => CallRefused::NoCall(name),
            });
        }
        let before = Vec::from_iter(calls.iter().map(|own| own.call.ahead));
        close_ranks(calls, self.house.terms());
        for (Outstanding { call, .. }, ahead) in calls.iter().zip(before) {
            if !call.is_outstanding() {
                self.changes.push((call.clone(), Change::Withdrawn));
            } else if call.ahead != ahead {
                self.changes.push((call.clone(), Change::MovedUp));
            }
        }
        calls.retain(|own| own.call.is_outstanding());
        Ok(())
    }

    /// The stored spelling of a margin account's name, if a call on it has been entered.
    pub fn called(&self, name: &str) -> Option<&str> {
        self.outstanding.keys().map(String::as_str).find(|own| fold(own) == fold(name))
    }

    /// Recalculates at the member's request. The account's open calls for a breach are cancelled if there is none now,
    /// and its open daily calls if it has no deficit at all.
    pub fn recalculate(&mut self, id: MarginAccountId) -> Result<(), CallRefused> {
        self.require_call(id)?;
        let house = self.house;
        let participant = house.participant_of(id);
        self.advance(participant);
        // What cannot be valued or tested may hide a breach.
        let may_breach = matches!(house.limit_test(id).state, State::Breach | State::Untested)
            || participant.margin_accounts().iter().any(|own| house.may_hide_deficit(*own));
        let is_covered = house.margin(id).deficit.is_zero() && !house.may_hide_deficit(id);
        let calls = self.outstanding.entry(house.roster()[id].name.clone()).or_default();
        for Outstanding { call, .. } in calls.iter_mut() {
            if !self.daily.contains(&call.id) {
                call.recalculate(may_breach);
            } else if is_covered && call.status == Status::Open {
                call.status = Status::Cancelled;
            }
        }
        close_ranks(calls, house.terms());
        for Outstanding { call, .. } in calls.iter() {
            let change = if call.is_outstanding() { Change::Recalculated } else { Change::Cancelled };
            self.changes.push((call.clone(), change));
        }
        calls.retain(|own| own.call.is_outstanding());
        Ok(())
    }

    /// Records who has reached the member, on each of the account's calls that is not acknowledged yet.
    pub fn acknowledge(&mut self, id: MarginAccountId, by: &str) -> Result<(), CallRefused> {
        self.require_call(id)?;
        self.advance(self.house.participant_of(id));
        for Outstanding { call, .. } in self.outstanding.entry(self.house.roster()[id].name.clone()).or_default() {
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

    fn is_suspended(&self, id: MarginAccountId) -> bool {
        self.suspended.contains(&self.house.roster()[id].member)
    }

    fn calls_of(&self, id: MarginAccountId) -> &[Outstanding] {
        self.outstanding.get(&self.house.roster()[id].name).map_or(&[], Vec::as_slice)
    }

    fn require_call(&self, id: MarginAccountId) -> Result<(), CallRefused> {
        if self.calls_of(id).is_empty() {
            return Err(CallRefused::NoCall(self.house.roster()[id].name.clone()));
        }
        Ok(())
    }

    fn advance(&mut self, participant: &Participant) {
        let roster = self.house.roster();
        for &id in participant.margin_accounts() {
            self.advance_account(&roster[id].name);
        }
    }

    /// Marks a margin account's calls met, oldest first, or overdue.
    fn advance_account(&mut self, name: &str) {
        let Some(calls) = self.outstanding.get_mut(name) else { return };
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

    /// Calls each account for its uncalled deficit, but only if those together are themselves a breach.
    fn call_for_breach(&mut self, participant: &Participant) {
        if self.house.test(participant, |id| self.uncalled_deficit(id)).state != State::Breach {
            return;
        }
        for &id in participant.margin_accounts() {
            let amount = self.uncalled_deficit(id);
            if !amount.is_zero() && !self.is_suspended(id) {
                self.issue(self.draft(id, amount));
            }
        }
    }

    /// An account's deficit less what its outstanding calls still lack, and never below zero. What has been paid on
    /// them is out of the deficit already.
    fn uncalled_deficit(&self, id: MarginAccountId) -> Decimal {
        (self.house.margin(id).deficit - self.lacking(id)).max(Decimal::ZERO)
    }

    /// What an account must still deposit to meet all its calls, in its present currency. A call that cannot be
    /// converted covers nothing.
    fn lacking(&self, id: MarginAccountId) -> Decimal {
        let held_in = self.house.roster()[id].denomination;
        let mut most = Decimal::ZERO;
        // What a call lacks includes what the older ones do, so the amounts are not added.
        for Outstanding { call, deposited } in self.calls_of(id) {
            if let Some(lacks) = converted(call.lacks(*deposited), call.currency, held_in, self.house.terms()) {
                most = most.max(lacks);
            }
        }
        most
    }

    /// The value of what has come in since the account had the collateral `before`, net of withdrawals. The old and
    /// the present collateral are both valued at today's prices, so a rise in prices is no deposit.
    fn deposited(&self, id: MarginAccountId, before: &Balances, requirement: Decimal, unit: Denomination) -> Decimal {
        let value = |balances| self.house.terms().collateral(balances, requirement, unit, None).total;
        let now = &self.house.portfolio(id).balances;
        let trusted = self.house.ageing.without_doubtful_deposits(now, before, self.house.terms(), unit.currency);
        value(&trusted) - value(before)
    }

    /// The next call on an account, as it would be for a breach.
    fn draft(&self, id: MarginAccountId, amount: Decimal) -> Call {
        let account = &self.house.roster()[id];
        Call {
            id: self.next_id,
            margin_account: account.name.clone(),
            issued_at: self.now,
            due_at: self.now + self.time_to_pay,
            currency: account.denomination.currency,
            amount,
            requirement: self.house.margin(id).requirement,
            ahead: self.lacking(id),
            as_of: self.as_of,
            reason: None,
            status: Status::Open,
            acknowledged_by: None,
        }
    }

    fn issue(&mut self, call: Call) {
        self.next_id += 1;
        self.changes.push((call.clone(), Change::Issued));
        let calls = self.outstanding.entry(call.margin_account.clone()).or_default();
        calls.push(Outstanding { call, deposited: Decimal::ZERO });
    }
}

/// Works out `ahead` again for the calls behind one that has just been cancelled or withdrawn. Each then waits only
/// for what the remaining calls lacked when it was issued, as if the ended call had never been made.
fn close_ranks(calls: &mut [Outstanding], terms: &Terms) {
    let Some(first_ended) = calls.iter().position(|own| !own.call.is_outstanding()) else { return };
    for place in first_ended + 1..calls.len() {
        let older = &calls[place - 1];
        let own = &calls[place];
        // An ended call claims nothing itself, but passes on what was ahead of it.
        let mut claimed = older.call.ahead;
        if older.call.is_outstanding() {
            claimed += older.call.amount;
        }
        let mut ahead = Decimal::ZERO;
        if !claimed.is_zero() {
            let lacks = converted(claimed - older.deposited, older.call.currency, minor_unit_of(&own.call), terms);
            // Adding back what came after this call's issue gives what the older ones lacked then.
            ahead = lacks.map_or(own.call.ahead, |lacks| (lacks + own.deposited).max(Decimal::ZERO));
        }
        calls[place].call.ahead = ahead;
    }
}

fn converted(amount: Decimal, from: Currency, to: Denomination, terms: &Terms) -> Option<Decimal> {
    let exact = terms.rates.convert(amount, from, to.currency).ok()?;
    Some(to.round(exact).ok()?.amount())
}

/// A call's currency. Its amount has all the decimals of the minor unit, whatever its account is kept in by now.
fn minor_unit_of(call: &Call) -> Denomination {
    Denomination { currency: call.currency, decimals: call.amount.scale() as u8 }
}

fn denomination_of(call: &Call, held_in: Denomination) -> Denomination {
    if call.currency == held_in.currency { held_in } else { minor_unit_of(call) }
}
