//! The recorded defaults that are not closed: the defaulter still holds something, or its balance is not zero.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::book::Reads;
use settle::fund::Drawing;
use settle::money::grouped;
use settle::{AccountId, Catalogue, Currency, Series};
use store::Tx;
use store::alerts::{Alert, AlertKind};

use super::held_trades::held_on;
use super::replay::Inputs;
use super::unpaid::Ledger;

/// An alert names no more series than this.
const SERIES_NAMED: usize = 5;

/// The series that each account holds after the last run, which settled `day`.
pub async fn holdings(
    tx: &mut Tx,
    catalogue: &Catalogue,
    day: NaiveDate,
) -> Result<BTreeMap<AccountId, BTreeSet<Series>>> {
    let directory = tx.directory(catalogue).await?;
    let mut held = BTreeMap::<_, BTreeSet<_>>::new();
    // A forward that is bought and sold has no lots, but is still to be paid.
    for (id, positions) in tx.positions().await? {
        for position in positions.iter().filter(|position| !position.lots.is_zero() || !position.cost.is_zero()) {
            held.entry(position.account).or_default().insert(directory.series(id)?.clone());
        }
    }
    let as_of = tx.last_source().await?;
    for trade in held_on(tx, catalogue, day, as_of).await? {
        if day < trade.series.final_settlement_day() {
            held.entry(trade.account).or_default().insert(trade.series);
        }
    }
    Ok(held)
}

/// Whether anything of a default has ever been stored. It takes no query.
pub fn may_be_any<'a>(mut series: impl Iterator<Item = &'a Series>) -> bool {
    series.any(|series| series.reads(Reads::Drawings))
}

/// An alert for each default that is open after `run` has settled `day`. `current` tells if the house follows its bank.
pub async fn find(tx: &mut Tx, current: &Catalogue, inputs: &Inputs, run: i64, day: NaiveDate) -> Result<Vec<Alert>> {
    let mut recorded = BTreeMap::new();
    for ((id, ..), (drawing, _)) in tx.current::<Drawing>(inputs.as_of).await? {
        if drawing.date <= day {
            recorded.entry(id).or_insert(drawing.defaulter);
        }
    }
    let defaulters = tx.defaulters(inputs.as_of).await?;
    let held = holdings(tx, &inputs.catalogue, day).await?;
    let follows_bank = current.bank().is_some() || tx.has_followed_bank().await?;
    let ledger = Ledger { inputs, day, run, settled: day, unposted: &[], follows_bank };

    let mut alerts = Vec::new();
    for (id, member) in recorded {
        let Some(declaration) = defaulters.of(&member) else { continue };
        let own = held.iter().filter(|(account, _)| inputs.account_history.member(**account, day) == Some(&member));
        let series = BTreeSet::from_iter(own.flat_map(|(_, series)| series));
        let mut left = Vec::new();
        if !series.is_empty() {
            left.push(format!("it holds {}", listed(&series)));
        }
        for ((account, currency), owing) in ledger.unpaid(tx, &member, declaration).await?.balances {
            let balance = owing.total();
            if !balance.is_zero() {
                let verb = if balance < Decimal::ZERO { "owes" } else { "is credited with" };
                left.push(format!("{} {verb} {currency} {}", inputs.accounts.name(account), grouped(balance.abs())));
            }
        }
        if !left.is_empty() {
            let first = if series.is_empty() { "" } else { "close its book, and then " };
            let message = format!(
                "default {id} of {member} is not closed: {}; {first}run `settled fund close {member}`",
                left.join(", ")
            );
            alerts.push(Alert::new(AlertKind::DefaultOpen, member, message));
        }
    }
    Ok(alerts)
}

/// The first few series by name, and how many more there are.
pub fn listed(series: &BTreeSet<&Series>) -> String {
    let named = Vec::from_iter(series.iter().take(SERIES_NAMED).map(ToString::to_string)).join(", ");
    match series.len().saturating_sub(SERIES_NAMED) {
        0 => named,
        more => format!("{named} and {more} more"),
    }
}

/// A recorded default in sum.
pub(crate) struct Summary {
    pub id: u32,
    pub defaulter: String,
    pub date: NaiveDate,
    pub currency: Currency,
    /// What the waterfall's layers have borne, and what they have got back since. Neither is negative.
    pub borne: Decimal,
    pub repaid: Decimal,
    pub progress: Progress,
}

/// How far a default has come, as the last run found it.
pub(crate) enum Progress {
    /// The last run did not have all its steps.
    Unposted,
    /// The text says what is left to do.
    Open(String),
    Closed,
    /// Its member is not declared in default, so no run looks at what it holds or owes.
    Undeclared,
}

/// Every recorded default, oldest first. It reads the alerts that [`find`] gave the last run, and not the book.
pub(crate) async fn summaries(tx: &mut Tx) -> Result<Vec<Summary>> {
    let as_of = tx.last_source().await?;
    let defaulters = tx.defaulters(as_of).await?;
    let alerts = tx.open_alerts().await?;
    let mut posted = BTreeSet::new();
    if let Some(run) = tx.last_run().await? {
        let drawings = tx.current::<Drawing>(run.as_of).await?;
        posted.extend(drawings.into_iter().filter(|(_, (drawing, _))| drawing.date <= run.day).map(|(key, _)| key));
    }
    let progress_of = |member: &str| {
        let mut alerts = alerts.iter().map(|open| &open.alert);
        match alerts.find(|alert| alert.kind == AlertKind::DefaultOpen && alert.subject == member) {
            Some(alert) => Progress::Open(alert.message.clone()),
            None if defaulters.of(member).is_some() => Progress::Closed,
            None => Progress::Undeclared,
        }
    };

    let mut summaries = BTreeMap::new();
    for (key, (drawing, _)) in tx.current::<Drawing>(as_of).await? {
        let id = key.0;
        let summary = summaries.entry(id).or_insert_with(|| Summary {
            id,
            defaulter: drawing.defaulter.clone(),
            date: drawing.date,
            currency: drawing.currency,
            borne: Decimal::ZERO,
            repaid: Decimal::ZERO,
            progress: progress_of(&drawing.defaulter),
        });
        if drawing.amount < Decimal::ZERO {
            summary.repaid -= drawing.amount;
        } else {
            summary.borne += drawing.amount;
        }
        if !posted.contains(&key) {
            summary.progress = Progress::Unposted;
        }
    }
    Ok(summaries.into_values().collect())
}
