//! Decides what an evaluation leads to, and stores it: calls, alerts and the history of each account's figures.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use rust_decimal::Decimal;
use settle::margin::Seat;
use settle::margin::calls::{Call, Change, Status};
use settle::margin::collateral::Balances;
use settle::margin::limits::State;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::margins::{Evaluated, Figures, Occasion};

use super::desk::balances;
use super::{Watch, alerts};
use crate::jobs::Context;

/// Which figures to store.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Keep {
    All,
    /// Those that have changed: at once with their state or their calls, and otherwise now and then.
    Changes,
}

#[derive(Default)]
pub struct Clerk {
    /// The outstanding ones, oldest first, each with the collateral that there was when it was issued.
    pub calls: Vec<(Call, Balances)>,
    next_call: i64,
    /// The latest change of a call, and the latest alert event, that have been read.
    seen: Option<(i64, i64)>,
    open_alerts: Vec<Alert>,
    /// By margin account.
    stored: Option<BTreeMap<String, (DateTime<Utc>, Figures)>>,
}

/// Nothing of it is stored yet.
#[derive(Debug, Default)]
pub struct Decisions {
    /// Each call as the change leaves it.
    pub changes: Vec<(Call, Change)>,
    pub alerts: Vec<(AlertKind, Vec<Alert>)>,
    pub figures: Vec<(Seat, Figures)>,
}

impl Decisions {
    pub fn is_empty(&self) -> bool {
        self.changes.is_empty() && self.alerts.is_empty() && self.figures.is_empty()
    }
}

impl Clerk {
    /// Reads the calls and alerts again if anyone has changed them.
    pub async fn read(&mut self, tx: &mut Tx, watch: &Watch) -> Result<()> {
        let tips = (watch.tips.call_change, watch.tips.alert_event);
        if self.seen.map(|seen| seen.0) != Some(tips.0) {
            let mut known: BTreeMap<_, _> = self.calls.drain(..).map(|(call, then)| (call.id, then)).collect();
            for call in tx.outstanding_calls().await? {
                let name = &call.margin_account;
                let then = match known.remove(&call.id) {
                    Some(then) => then,
                    None => {
                        balances(tx, Some(name), call.issued_at, call.as_of).await?.remove(name).unwrap_or_default()
                    }
                };
                self.calls.push((call, then));
            }
            self.next_call = tx.next_call_id().await?;
        }
        if self.seen.map(|seen| seen.1) != Some(tips.1) {
            self.open_alerts = tx.open_alerts().await?.into_iter().map(|open| open.alert).collect();
        }
        if self.stored.is_none() {
            let latest = tx.latest_margins(watch.time).await?.into_iter();
            self.stored = Some(latest.map(|(name, at, figures)| (name, (at.time, figures))).collect());
        }
        self.seen = Some(tips);
        Ok(())
    }

    pub fn decide(&self, watch: &Watch, keep: Keep) -> Decisions {
        let mut docket = self.docket(watch);
        (0..watch.desk.roster.participants.len()).for_each(|participant| docket.follow(participant));
        (0..watch.desk.roster.participants.len()).for_each(|participant| docket.issue_if_breached(participant));
        let mut decisions = self.record(watch, docket.changes, watch.desk.roster.seats(), keep);
        for (kind, due) in alerts::standing(watch, &self.open_alerts) {
            let open = self.open_alerts.iter().filter(|open| open.kind == kind);
            // A message's figures move with every tick, and are no reason to write.
            if open.clone().count() != due.len()
                || open.clone().any(|open| due.iter().all(|a| a.subject != open.subject))
            {
                decisions.alerts.push((kind, due));
            }
        }
        decisions
    }

    pub(super) fn docket<'a>(&'a self, watch: &'a Watch) -> Docket<'a> {
        let mut calls: BTreeMap<Seat, Vec<(Call, Decimal)>> = BTreeMap::new();
        for (call, then) in &self.calls {
            let Some(seat) = watch.desk.roster.find(&call.margin_account) else { continue };
            let worth = |balances| {
                watch.desk.terms.collateral(balances, call.requirement, watch.desk.roster[seat].denomination, None)
            };
            let deposited = worth(&watch.desk.portfolios[seat.0].balances).total - worth(then).total;
            calls.entry(seat).or_default().push((call.clone(), deposited));
        }
        Docket { watch, calls, next_call: self.next_call, changes: Vec::new() }
    }

    /// The changes, with the figures of these seats that go with them.
    pub(super) fn record(
        &self,
        watch: &Watch,
        changes: Vec<(Call, Change)>,
        seats: impl Iterator<Item = Seat>,
        keep: Keep,
    ) -> Decisions {
        let pause = TimeDelta::seconds(watch.inputs().catalogue.limits.timing.history_seconds.into());
        let is_kept = |(seat, figures): &(Seat, Figures)| {
            let name = &watch.desk.roster[*seat].name;
            let is_called = changes.iter().any(|(call, _)| call.margin_account == *name);
            match self.stored.as_ref().and_then(|stored| stored.get(name)) {
                _ if keep == Keep::All || is_called => true,
                Some((time, stored)) if (stored.state, stored.is_complete) == (figures.state, figures.is_complete) => {
                    stored != figures && watch.time >= *time + pause
                }
                Some(_) => true,
                None => !(figures.requirement.is_zero() && figures.collateral.is_zero() && figures.is_complete),
            }
        };
        let figures = seats.map(|seat| (seat, watch.desk.figures(seat))).filter(is_kept).collect();
        Decisions { changes, alerts: Vec::new(), figures }
    }

    /// False, with nothing stored, if a call has changed since it was read.
    pub async fn store(&mut self, cx: &Context, tx: &mut Tx, watch: &Watch, decisions: &Decisions) -> Result<bool> {
        if Some(tx.tips().await?.call_change) != self.seen.map(|seen| seen.0) {
            return Ok(false);
        }
        let time = watch.time;
        let roster = &watch.desk.roster;
        for (call, change) in &decisions.changes {
            tx.save_call(call, *change, time, &cx.author).await?;
            alerts::tell(cx, tx, call, *change, time).await?;
        }
        for (kind, due) in &decisions.alerts {
            tx.set_alerts(*kind, due, time).await?;
        }
        let day = watch.desk.day;
        let as_of = watch.tips.source;
        let run = watch.tips.run;
        let named: Vec<_> =
            decisions.figures.iter().map(|(seat, f)| (roster[*seat].name.as_str(), f.clone())).collect();
        tx.add_margins(Evaluated { time, day, occasion: Occasion::Intraday, as_of, run }, &named).await?;
        self.stored.get_or_insert_default().extend(named.into_iter().map(|(name, f)| (name.to_owned(), (time, f))));
        Ok(true)
    }
}

/// The outstanding calls while they are worked through.
pub(super) struct Docket<'a> {
    watch: &'a Watch,
    /// Oldest first, each with what has been deposited since.
    calls: BTreeMap<Seat, Vec<(Call, Decimal)>>,
    next_call: i64,
    pub changes: Vec<(Call, Change)>,
}

impl Docket<'_> {
    /// What deposits and the clock have made of a participant's calls.
    pub fn follow(&mut self, participant: usize) {
        for seat in &self.watch.desk.roster.participants[participant].seats {
            let (Some(calls), mut is_oldest) = (self.calls.get_mut(seat), true) else { continue };
            calls.retain_mut(|(call, deposited)| {
                self.changes
                    .extend(call.advance(*deposited, is_oldest, self.watch.time).map(|change| (call.clone(), change)));
                is_oldest &= !call.is_outstanding();
                call.is_outstanding()
            });
        }
    }

    /// A further call is for the deficit less the outstanding ones, and only if that is itself a breach.
    pub fn issue_if_breached(&mut self, number: usize) {
        let desk = &self.watch.desk;
        let participant = &self.watch.desk.roster.participants[number];
        if desk.tested[number].state != State::Breach {
            return;
        }
        let called = |seat| self.calls.get(&seat).into_iter().flatten().map(|(call, _)| call.amount).sum::<Decimal>();
        let remainder = |seat: Seat| (desk.margins[seat.0].deficit - called(seat)).max(Decimal::ZERO);
        if desk.test(participant, remainder).state == State::Breach {
            let due: Vec<_> = participant.seats.iter().map(|seat| (*seat, remainder(*seat))).collect();
            due.into_iter()
                .filter(|(_, amount)| !amount.is_zero())
                .for_each(|(seat, amount)| self.issue(seat, amount, None));
        }
    }

    pub fn issue(&mut self, seat: Seat, amount: Decimal, reason: Option<String>) {
        let watch = self.watch;
        let calls = self.calls.entry(seat).or_default();
        let call = Call {
            id: self.next_call,
            margin_account: watch.desk.roster[seat].name.clone(),
            issued_at: watch.time,
            due_at: watch.time + TimeDelta::minutes(watch.inputs().catalogue.limits.timing.call_minutes.get().into()),
            currency: watch.desk.roster[seat].denomination.currency,
            amount,
            requirement: watch.desk.margins[seat.0].requirement,
            ahead: calls.last().map_or(Decimal::ZERO, |(older, deposited)| older.lacks(*deposited)),
            as_of: watch.tips.source,
            reason,
            status: Status::Open,
            acknowledged_by: None,
        };
        self.next_call += 1;
        self.changes.push((call.clone(), Change::Issued));
        calls.push((call, Decimal::ZERO));
    }

    pub fn recalculate(&mut self, seat: Seat) {
        let desk = &self.watch.desk;
        // What cannot be valued or tested may hide a breach.
        let participant = desk.roster[seat].participant;
        let may_breach = matches!(desk.tested[participant].state, State::Breach | State::Untested)
            || desk.roster.participants[participant].seats.iter().any(|seat| desk.margins[seat.0].is_understated);
        let mut lapsed = Decimal::ZERO;
        self.calls.entry(seat).or_default().retain_mut(|(call, _)| {
            let change = call.recalculate(may_breach);
            call.ahead = (call.ahead - lapsed).max(Decimal::ZERO);
            lapsed += if change == Change::Cancelled { call.amount } else { Decimal::ZERO };
            self.changes.push((call.clone(), change));
            call.is_outstanding()
        });
    }

    pub fn acknowledge(&mut self, seat: Seat, by: &str) {
        for (call, _) in
            self.calls.entry(seat).or_default().iter_mut().filter(|(call, _)| call.acknowledged_by.is_none())
        {
            call.acknowledged_by = Some(by.to_owned());
            self.changes.push((call.clone(), Change::Acknowledged));
        }
    }

    pub fn has_calls(&self, seat: Seat) -> bool {
        self.calls.get(&seat).is_some_and(|calls| !calls.is_empty())
    }
}
