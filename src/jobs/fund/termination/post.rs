//! Stores a termination as trades and transfers, and tells the members that were drawn (NOS 7.3).

use std::collections::BTreeMap;

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::Lots;
use settle::fund::termination::{Closing, Ground, Step};
use settle::inputs::PositionTransfer;
use settle::trade::Status;
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::terminations::Notice;

use super::Termination;
use crate::jobs::fund::Fund;
use crate::jobs::import::{Request, enter_in};
use crate::jobs::{Context, counted, transfers, users};

/// An alert names no more closings than this. The report has them all.
const MOST_IN_AN_ALERT: usize = 10;

/// A step that is stored, with the id of its trade or transfer.
type Posted<'a> = (&'a Step, String);

impl Fund<'_> {
    /// Stores the steps, the notices and their alerts, and returns the members that are told. The caller commits.
    pub async fn post_termination(&self, tx: &mut Tx, termination: &Termination) -> Result<Vec<String>> {
        let Termination { member, client, seed, close_out } = termination;
        let (transfers, trades): (Vec<_>, Vec<_>) = close_out.steps.iter().partition(|step| step.is_transfer);
        let mut posted = Vec::new();
        if !trades.is_empty() {
            let closings = Vec::from_iter(trades.iter().map(|step| step.closing.clone()));
            let ids = store_trades(self.cx, tx, &closings, self.day, *seed).await?;
            posted.extend(trades.into_iter().zip(ids));
        }
        let rows = self.transfer_rows(tx, &transfers).await?;
        posted.extend(transfers.into_iter().zip(rows.iter().map(|row| row.transfer_id.clone())));
        // The notices come first, as the import lets a defaulter take a transfer only if it was drawn for it.
        let told = self.give_notice(tx, &posted).await?;
        if !rows.is_empty() {
            transfers::store(self.cx, tx, &source_name(*seed), &rows, Status::New).await?;
        }
        let whose = client.as_ref().map_or(member.clone(), |client| format!("{member}'s client {client}"));
        let detail = format!(
            "{} on {}, with seed {seed} and fingerprint {}",
            counted(posted.len(), "closing", "closings"),
            self.day,
            termination.fingerprint()
        );
        users::log(self.cx, tx, &format!("terminate the positions of {whose}"), detail).await?;
        Ok(told)
    }

    async fn transfer_rows(&self, tx: &mut Tx, steps: &[&Step]) -> Result<Vec<transfers::Row>> {
        let mut rows = Vec::new();
        for (step, transfer_id) in steps.iter().zip(transfers::next_ids(tx, self.day).await?) {
            let Closing { series, defaulter, drawn, lots, price } = step.closing.clone();
            let terms = PositionTransfer {
                date: self.day,
                from_account: defaulter,
                to_account: drawn,
                // The defaulter gives up the position that it would otherwise have bought back or sold.
                lots: Lots::new((-lots).normalize()),
                price: Some(price),
                reason: Some("forced termination".to_owned()),
            };
            rows.push(transfers::Row { transfer_id, series, trade_id: step.trade_id.clone(), terms });
        }
        Ok(rows)
    }

    async fn give_notice(&self, tx: &mut Tx, posted: &[Posted<'_>]) -> Result<Vec<String>> {
        let now = self.cx.clock.now();
        let accounts = tx.account_history().await?.on(self.day);
        let mut by_member = BTreeMap::<&str, Vec<Notice<'_>>>::new();
        for (step, reference) in posted.iter().filter(|(step, _)| step.ground != Ground::SetOff) {
            let (_, account) = accounts.require(&step.closing.drawn)?;
            let member = account.member.as_str();
            by_member.entry(member).or_default().push(Notice { member, reference, step });
        }
        for (member, notices) in &by_member {
            tx.add_termination_notices(self.day, now, notices).await?;
            // The reference keeps an earlier termination's alert from hiding this one.
            let first = notices.first().context("a member that is told has a notice")?;
            let subject = format!("{member} {}", first.reference);
            tx.raise(&Alert::new(AlertKind::PositionTerminated, subject, message(member, self.day, notices)), now)
                .await?;
        }
        Ok(by_member.into_keys().map(str::to_owned).collect())
    }
}

/// It names only the member's own accounts, so that it can be passed on as it is.
fn message(member: &str, day: NaiveDate, notices: &[Notice<'_>]) -> String {
    let mut parts = Vec::new();
    for notice in notices.iter().take(MOST_IN_AN_ALERT) {
        let Closing { series, drawn, lots, price, .. } = &notice.step.closing;
        if lots.is_zero() && series.product().is_worldscale() {
            parts.push(format!("{drawn} takes over what a new flat rate would adjust of a result in {series}"));
        } else if lots.is_zero() {
            parts.push(format!("{drawn} takes over a payment in {series}, against its value in cash"));
        } else {
            let side = if *lots > Decimal::ZERO { "sells" } else { "buys" };
            parts.push(format!("{drawn} {side} {} {series} at {price}", lots.abs().normalize()));
        }
    }
    if notices.len() > MOST_IN_AN_ALERT {
        parts.push(format!("and {} more in the report of terminations", notices.len() - MOST_IN_AN_ALERT));
    }
    format!(
        "{member} is drawn in a forced termination on {day}: {}. Phone its responsible person now, and send this in writing",
        parts.join("; ")
    )
}

fn source_name(seed: u64) -> String {
    format!("forced termination with seed {seed}")
}

/// Stores the closings as trades of the day. Their ids and their source hold the seed. It tells no member:
/// [`Fund::post_termination`] does.
pub async fn post_closings(cx: &Context, tx: &mut Tx, closings: &[Closing], day: NaiveDate, seed: u64) -> Result<()> {
    store_trades(cx, tx, closings, day, seed).await.map(drop)
}

/// Returns the trades' ids, in the order of the closings.
async fn store_trades(
    cx: &Context,
    tx: &mut Tx,
    closings: &[Closing],
    day: NaiveDate,
    seed: u64,
) -> Result<Vec<String>> {
    let mut rows = vec!["trade_id,trade_date,account,series,side,lots,price".split(',').map(str::to_owned).collect()];
    let mut ids = Vec::new();
    let first = tx.next_trade_version().await?;
    for (number, Closing { series, defaulter, drawn, lots, price }) in (first..).zip(closings) {
        let id = format!("FORCED-{seed}-{number}");
        let sides = if *lots > Decimal::ZERO { ["buy", "sell"] } else { ["sell", "buy"] };
        for (account, side) in [defaulter, drawn].into_iter().zip(sides) {
            let cells: [&dyn ToString; 7] = [&id, &day, account, series, &side, &lots.abs(), price];
            rows.push(cells.map(ToString::to_string).into());
        }
        ids.push(id);
    }
    enter_in(cx, tx, &source_name(seed), &rows, Request::default()).await?;
    Ok(ids)
}
