//! Finds the deficits that withdrawals of collateral would leave, and the calls that they would undo.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{DateTime, TimeDelta, Utc};
use rust_decimal::{Decimal, RoundingStrategy};
use settle::margin::collateral::Movement;
use settle::money::grouped;
use settle::{Currency, Origin, SourceId};
use store::RecentCall;
use store::Tx;

use super::Watch;
use crate::jobs::Context;

/// A margin account that withdrawals leave with a deficit, with figures that may hide one, or without
/// collateral that a call has asked for.
#[derive(Debug)]
pub struct Shortfall {
    margin_account: String,
    cause: Cause,
    /// The rows of those withdrawals.
    pub withdrawals: Vec<Origin>,
}

#[derive(Debug)]
enum Cause {
    /// The amount is zero if the figures may hide a deficit.
    Deficit(Currency, Decimal),
    /// The call and where it stands, in words.
    Call(String),
    /// The member that is in default.
    Default(String),
}

impl Shortfall {
    /// What the withdrawals do, such as `leaves ANNA with a deficit of NOK 2,050,000.00`.
    pub fn in_words(&self) -> String {
        self.saying(|currency, deficit| format!("{currency} {}", grouped(deficit)))
    }

    /// The same, rounded up to two digits. An approval is bound to its words, and must outlast the next quote.
    pub fn roughly(&self) -> String {
        self.saying(|currency, deficit| {
            let most = deficit.round_sf_with_strategy(2, RoundingStrategy::AwayFromZero).unwrap_or(deficit);
            format!("up to {currency} {}", grouped(most.normalize()))
        })
    }

    fn saying(&self, amount: impl Fn(Currency, Decimal) -> String) -> String {
        let name = &self.margin_account;
        match &self.cause {
            Cause::Deficit(_, deficit) if deficit.is_zero() => {
                format!("may leave {name} with a deficit, as its margin is incomplete")
            }
            Cause::Deficit(currency, deficit) => {
                format!("leaves {name} with a deficit of {}", amount(*currency, *deficit))
            }
            Cause::Call(call) => format!("takes collateral out {call}"),
            Cause::Default(member) => format!("takes collateral out of {name} while {member} is in default"),
        }
    }
}

/// What the withdrawals that came after a source leave uncovered: at the time of the last of them, and now.
/// An account with no deficit is still short if a call stands in their way, or if it is a defaulter's own, as the
/// margin does not say what closing it will cost.
pub async fn shortfalls(cx: &Context, tx: &mut Tx, since: SourceId) -> Result<Vec<Shortfall>> {
    let mut withdrawals = BTreeMap::<String, Vec<Origin>>::new();
    let mut earliest = BTreeMap::new();
    let mut last = None;
    for version in tx.versions_since::<Movement>(since).await? {
        if let Some(movement) = version.value.filter(|movement| movement.amount < Decimal::ZERO) {
            let first = earliest.entry(version.key.0.clone()).or_insert(movement.time);
            *first = movement.time.min(*first);
            withdrawals.entry(version.key.0).or_default().push(version.origin);
            last = last.max(Some(movement.time));
        }
    }
    let Some(last) = last else { return Ok(Vec::new()) };
    let mut shortfalls = Vec::new();
    // Now is looked at too, or a withdrawal could be dated back to a time when the account had enough.
    for time in BTreeSet::from([last, last.max(cx.clock.now())]) {
        if withdrawals.is_empty() {
            break;
        }
        let house = Box::pin(Watch::load(cx, tx, time)).await?.house;
        for id in house.roster().ids() {
            let account = &house.roster()[id];
            let deficit = house.margin(id).deficit;
            let is_short = !deficit.is_zero() || (time == last && house.may_hide_deficit(id));
            if is_short && let Some(withdrawals) = withdrawals.remove(&account.name) {
                let cause = Cause::Deficit(account.denomination.currency, deficit);
                shortfalls.push(Shortfall { margin_account: account.name.clone(), cause, withdrawals });
            }
        }
    }
    let defaulters = tx.present_defaulters().await?;
    if !defaulters.is_empty() {
        for account in tx.accounts_on(cx.today()).await?.iter() {
            let margin_account = account.margin_account.clone();
            if defaulters.of(&account.member).is_some()
                && !cx.catalogue.is_client_account(&margin_account)
                && let Some(withdrawals) = withdrawals.remove(&margin_account)
            {
                shortfalls.push(Shortfall {
                    margin_account,
                    cause: Cause::Default(account.member.clone()),
                    withdrawals,
                });
            }
        }
    }
    for (margin_account, time) in earliest {
        if let Some(withdrawals) = withdrawals.remove(&margin_account)
            && let Some(call) = call_in_the_way(cx, tx, &margin_account, time).await?
        {
            shortfalls.push(Shortfall { margin_account, cause: Cause::Call(call), withdrawals });
        }
    }
    Ok(shortfalls)
}

/// The first call that a withdrawal at `time` works against, in words.
async fn call_in_the_way(cx: &Context, tx: &mut Tx, name: &str, time: DateTime<Utc>) -> Result<Option<String>> {
    let house = &cx.catalogue.house;
    // Two days reach back past midnight, however the clocks change.
    for RecentCall { call, met_at, is_discretionary, .. } in tx.recent_calls(name, time - TimeDelta::days(2)).await? {
        let Some(met_at) = met_at else { return Ok(Some(format!("while {call} is outstanding"))) };
        if time <= met_at {
            return Ok(Some(format!("before {call} was met")));
        }
        // The requirement does not hold such collateral, so no deficit shows when it leaves.
        if is_discretionary && house.day_of(met_at) == house.day_of(time) {
            return Ok(Some(format!("on the day that it met the discretionary {call}")));
        }
    }
    Ok(None)
}
