//! Margin and its calls. The rules are in [`settle::margin`].
//!
//! A [`Watch`] loads the house's margin and keeps it up to date, and a [`MarginRecorder`] stores the calls, alerts and
//! figures that follow from it. The daemon keeps both; a command makes them for one moment.

mod alerts;
pub mod calls;
pub(super) mod collateral;
pub(crate) mod cover;
mod daily;
mod defaulters;
pub(crate) mod drivers;
mod end_of_day;
mod explain;
mod fallen_due;
mod load;
mod quotes;
mod recorder;
mod reopening;
mod rosters;
mod shortfall;
mod watch;

use anyhow::{Result, ensure};
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::margin::calls::Call;
use settle::margin::{HouseMargin, MarginAccountId, Shocks};
use settle::{Lots, Price, Series};
use store::Tx;
use store::alerts::Alert;
use store::margins::Figures;

pub use daily::DailyCall;
pub(super) use daily::DailyCalls;
pub(super) use end_of_day::EndOfDay;
pub use explain::explain;
pub(crate) use explain::explain_to;
/// The earlier name of [`MarginRecorder`].
pub use recorder::MarginRecorder as Clerk;
pub use recorder::{Decisions, Keep, MarginRecorder};
pub(super) use rosters::Rosters;
pub(super) use shortfall::shortfalls;
pub use watch::Watch;

use super::Context;

/// What an evaluation of the limits found and did.
#[derive(Debug, Default)]
pub struct Evaluation {
    /// Each margin account's name and figures.
    pub figures: Vec<(String, Figures)>,
    /// What became of calls, in words.
    pub changes: Vec<String>,
    /// The calls that are open or overdue afterwards.
    pub calls: Vec<Call>,
    /// The warnings, gaps and stale quotes that stand.
    pub alerts: Vec<Alert>,
    /// Why calls and alerts were left alone, if the time evaluated is past history.
    pub overtaken: Option<String>,
}

/// Moves of prices and trades that are supposed, and not stored.
#[derive(Debug, Default)]
pub struct WhatIf {
    pub shocks: Shocks,
    /// Each an account, a series, its signed lots and its price.
    pub trades: Vec<(String, Series, Lots, Price)>,
}

/// What staff do about a margin account's calls.
#[derive(Debug, Clone)]
pub enum Action {
    Recalculate,
    Acknowledge,
    /// For the deficit, unless an amount is given.
    Issue {
        amount: Option<Decimal>,
        reason: String,
    },
}

/// Evaluates every account on what is known up to a time, and stores the figures, calls and alerts.
pub async fn intraday(cx: &Context, time: Option<DateTime<Utc>>) -> Result<Evaluation> {
    let mut tx = cx.store.write_calls().await?;
    let (watch, mut recorder) = open(cx, &mut tx, time).await?;
    let mut decisions = recorder.decide(&watch, Keep::All);
    let overtaken = overtaken(cx, &mut tx, &watch).await?;
    if overtaken.is_some() {
        decisions.changes.clear();
        decisions.alerts.clear();
    }
    recorder.store(cx, &mut tx, &watch, &decisions).await?;
    let mut changes = Vec::new();
    for (call, change) in &decisions.changes {
        changes.push(calls::in_full(cx, &mut tx, call, *change, None).await?);
    }
    let evaluation =
        Evaluation { overtaken, changes, calls: tx.outstanding_calls().await?, ..summary(cx, &watch, &decisions) };
    tx.commit().await?;
    Ok(evaluation)
}

/// Evaluates every account as if the supposed things had happened, and stores nothing.
pub async fn what_if(cx: &Context, time: Option<DateTime<Utc>>, what_if: WhatIf) -> Result<Evaluation> {
    let mut tx = cx.store.read().await?;
    let (mut watch, recorder) = open(cx, &mut tx, time).await?;
    let accounts = watch.accounts();
    let mut trades = Vec::new();
    for (name, series, lots, price) in what_if.trades {
        let (id, account) = accounts.require(&name)?;
        ensure!(account.segment.may_hold(series.product().segment), "{} may not hold {series}", account.name);
        ensure!(
            watch.house.day() <= series.last_trading_day(),
            "{series} stopped trading on {}",
            series.last_trading_day()
        );
        trades.push((id, series, lots, price));
    }
    watch.propose(&mut tx, &trades).await?;
    watch.suppose(what_if.shocks);
    let decisions = recorder.decide(&watch, Keep::All);
    let issued = decisions.changes.iter().map(|(call, _)| call.clone()).filter(Call::is_outstanding);
    Ok(Evaluation { calls: issued.collect(), ..summary(cx, &watch, &decisions) })
}

/// Evaluates one margin account's participant, and acts on that.
pub async fn act(cx: &Context, name: &str, time: Option<DateTime<Utc>>, action: Action) -> Result<Evaluation> {
    calls::request(cx, name, time, &action.into()).await
}

/// Why calls cannot change at the watch's time, if something later is stored already.
async fn overtaken(cx: &Context, tx: &mut Tx, watch: &Watch) -> Result<Option<String>> {
    let changed = tx.last_call_change().await?.filter(|changed| *changed > watch.time);
    let settled = tx
        .last_run()
        .await?
        .filter(|run| run.day > watch.house.day())
        .map(|run| format!("{} is settled already", run.day));
    Ok(changed.map(|changed| format!("a call changed later, at {}", cx.catalogue.house.local(changed))).or(settled))
}

async fn open(cx: &Context, tx: &mut Tx, time: Option<DateTime<Utc>>) -> Result<(Watch, MarginRecorder)> {
    // The lock comes before the clock, so that no call can change after the time that is evaluated.
    tx.lock_calls().await?;
    let now = cx.clock.now();
    let mut recorder = MarginRecorder::default();
    let time = time.unwrap_or(now);
    ensure!(time <= now, "{} is in the future", cx.catalogue.house.local(time));
    let watch = Watch::load(cx, tx, time).await?;
    recorder.read(tx, &watch).await?;
    Ok((watch, recorder))
}

fn summary(cx: &Context, watch: &Watch, decisions: &Decisions) -> Evaluation {
    let named = |(id, figures): &(_, Figures)| (watch.house.roster()[*id].name.clone(), figures.clone());
    Evaluation {
        figures: decisions.figures.iter().map(named).collect(),
        changes: decisions
            .changes
            .iter()
            .map(|(call, change)| alerts::in_words(call, *change, &cx.catalogue.house))
            .collect(),
        alerts: alerts::standing(watch, &[]).into_iter().flat_map(|(_, alerts)| alerts).collect(),
        ..Evaluation::default()
    }
}

/// An account's figures as they are stored and shown.
fn figures_of(house: &HouseMargin, id: MarginAccountId) -> Figures {
    let margin = house.margin(id);
    let test = house.limit_test(id);
    Figures {
        currency: house.roster()[id].denomination.currency,
        requirement: margin.requirement,
        initial_margin: margin.initial_margin,
        collateral: margin.collateral,
        deficit: margin.deficit,
        limit_used: test.used,
        state: test.state,
        is_imported: margin.is_imported,
        is_complete: margin.gaps.is_empty(),
    }
}
