//! Finds the cash that a ported account still has with the defaulter that it has left.
//!
//! Porting moves the balance as it then stands. The bank may book the old instruction afterwards, a correction may come,
//! or an accounts file may move the account alone. The cash has then moved twice, or not at all.

use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Catalogue;
use settle::account::{ALL_DAYS, AccountHistory, AccountPeriod};
use settle::calendar::LATEST_DAY;
use settle::fund::unpaid::Unpaid;
use settle::fund::{ClosingEntry, Declaration, cents};
use settle::money::grouped;
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::Context;
use super::replay::Inputs;
use super::unpaid::Ledger;

/// Brings the alerts up to date with the last run's ledger, and with all that has been stored since.
pub async fn update_alerts(cx: &Context, tx: &mut Tx) -> Result<()> {
    let Some(run) = tx.last_run().await? else { return Ok(()) };
    let alerts = Box::pin(find(cx, tx, &cx.catalogue, run.id, run.day)).await?;
    Ok(tx.set_alerts(AlertKind::ClientBalanceLeft, &alerts, cx.clock.now()).await?)
}

/// An alert for each such balance, on the ledger that `run` has settled up to the day `settled`.
pub async fn find(
    cx: &Context,
    tx: &mut Tx,
    catalogue: &Arc<Catalogue>,
    run: i64,
    settled: NaiveDate,
) -> Result<Vec<Alert>> {
    let as_of = tx.last_source().await?;
    let defaulters = tx.defaulters(as_of).await?;
    if defaulters.is_empty() {
        return Ok(Vec::new());
    }
    let inputs = Inputs::new(tx, catalogue, as_of).await?;
    let follows_bank = cx.catalogue.bank().is_some() || tx.has_followed_bank().await?;
    let ledger = Ledger { inputs: &inputs, day: LATEST_DAY, run, settled, unposted: &[], follows_bank };
    let mut alerts = Vec::new();
    for (member, declaration) in defaulters.iter() {
        let unpaid = ledger.unpaid(tx, member, declaration).await?;
        alerts.extend(of_member(tx, &inputs.account_history, member, declaration, &unpaid).await?);
    }
    Ok(alerts)
}

/// An alert for each part of a defaulter's balance that is on an account which has left it since its declaration.
pub async fn of_member(
    tx: &mut Tx,
    history: &AccountHistory,
    member: &str,
    declaration: &Declaration,
    unpaid: &Unpaid,
) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    for (&(id, currency), owing) in &unpaid.balances {
        let balance = owing.total();
        if balance.is_zero() {
            continue;
        }
        let periods = history.periods_of(id, ALL_DAYS);
        let Some(last) = periods.iter().rposition(|period| period.account.member == member) else { continue };
        let Some(AccountPeriod { days, account: new, .. }) = periods.get(last + 1) else { continue };
        let left_on = *days.start();
        if left_on < declaration.date {
            continue;
        }

        let old = periods[last].account;
        let cure = if is_closed(tx, member, &old.name).await? {
            format!("a recorded default has closed the account, so run `settled fund close {member}`")
        } else {
            format!(
                "to move that too, run `settled fund port {} --to {} --date {left_on}`",
                old.margin_account, new.member
            )
        };
        let verb = if balance < Decimal::ZERO { "owes" } else { "is owed" };
        let message = format!(
            "{} has gone to {} from {left_on}, but {verb} {currency} {} under {member}; {cure}",
            old.name,
            new.member,
            grouped(cents(balance.abs()))
        );
        let subject = format!("{} {currency} under {member}", old.name);
        alerts.push(Alert::new(AlertKind::ClientBalanceLeft, subject, message));
    }
    Ok(alerts)
}

/// Whether a recorded default has closing entries on the account, which can then no longer be ported.
async fn is_closed(tx: &mut Tx, member: &str, account: &str) -> Result<bool> {
    let as_of = tx.last_source().await?;
    let entries = tx.current_with::<ClosingEntry>("defaulter", &member.to_owned(), as_of).await?;
    Ok(entries.iter().any(|((id, ..), (entry, _))| *id != ClosingEntry::PORTING && entry.account == account))
}
