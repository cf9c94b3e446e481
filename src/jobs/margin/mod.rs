//! Margin and its calls. A [`Watch`] evaluates, and a [`Clerk`] decides and stores. The daemon keeps both;
//! a command makes them for one moment.

mod alerts;
mod clerk;
mod desk;
mod end_of_day;
mod explain;
mod watch;

use anyhow::{Result, bail, ensure};
use chrono::{DateTime, Utc};
use rust_decimal::Decimal;
use settle::margin::Shocks;
use settle::margin::calls::Call;
use settle::{Lots, Price, Series};
use store::Tx;
use store::alerts::Alert;
use store::margins::Figures;

pub use clerk::{Clerk, Decisions, Keep};
pub(super) use end_of_day::EndOfDay;
pub use explain::explain;
pub use watch::Watch;

use super::Context;

#[derive(Debug, Default)]
pub struct Evaluation {
    /// By margin account.
    pub figures: Vec<(String, Figures)>,
    /// What became of calls, in words.
    pub changes: Vec<String>,
    /// Those that are open or overdue afterwards.
    pub calls: Vec<Call>,
    pub alerts: Vec<Alert>,
    /// Why calls and alerts were left alone, if the time evaluated is past history.
    pub overtaken: Option<String>,
}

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
    let mut tx = cx.store.write().await?;
    let (watch, mut clerk) = open(cx, &mut tx, time).await?;
    let mut decisions = clerk.decide(&watch, Keep::All);
    let overtaken = overtaken(cx, &mut tx, &watch).await?;
    if overtaken.is_some() {
        (decisions.changes, decisions.alerts) = Default::default();
    }
    clerk.store(cx, &mut tx, &watch, &decisions).await?;
    let evaluation = Evaluation { overtaken, calls: tx.outstanding_calls().await?, ..summary(cx, &watch, &decisions) };
    tx.commit().await?;
    Ok(evaluation)
}

/// Stores nothing.
pub async fn what_if(cx: &Context, time: Option<DateTime<Utc>>, what_if: WhatIf) -> Result<Evaluation> {
    let mut tx = cx.store.read().await?;
    let (mut watch, clerk) = open(cx, &mut tx, time).await?;
    let mut trades = Vec::new();
    for (name, series, lots, price) in what_if.trades {
        let (id, account) = watch.inputs().accounts.require(&name)?;
        ensure!(account.segment.may_hold(series.product().segment), "{} may not hold {series}", account.name);
        ensure!(
            watch.desk.day <= series.last_trading_day(),
            "{series} stopped trading on {}",
            series.last_trading_day()
        );
        trades.push((id, series, lots, price));
    }
    watch.propose(&mut tx, &trades).await?;
    watch.suppose(what_if.shocks);
    let decisions = clerk.decide(&watch, Keep::All);
    let issued = decisions.changes.iter().map(|(call, _)| call.clone()).filter(Call::is_outstanding);
    Ok(Evaluation { calls: issued.collect(), ..summary(cx, &watch, &decisions) })
}

/// Evaluates one margin account's participant, and acts on that.
pub async fn act(cx: &Context, name: &str, time: Option<DateTime<Utc>>, action: Action) -> Result<Evaluation> {
    let mut tx = cx.store.write().await?;
    let (watch, mut clerk) = open(cx, &mut tx, time).await?;
    if let Some(why) = overtaken(cx, &mut tx, &watch).await? {
        bail!("{why}, so no call can change at that time");
    }
    let roster = &watch.desk.roster;
    let mut docket = clerk.docket(&watch);
    let seat = roster.require(name)?;
    let account = &roster[seat];
    let margin = &watch.desk.margins[seat.0];
    ensure!(
        docket.has_calls(seat) || matches!(action, Action::Issue { .. }),
        "{} has no open or overdue call",
        account.name
    );
    docket.follow(account.participant);
    match action {
        Action::Recalculate => docket.recalculate(seat),
        Action::Acknowledge => docket.acknowledge(seat, &cx.author),
        Action::Issue { amount, reason } => {
            let amount = amount.unwrap_or(margin.deficit);
            let rounded = account.denomination.round(amount)?.amount();
            ensure!(!reason.trim().is_empty(), "a discretionary call needs a reason");
            ensure!(
                amount > Decimal::ZERO,
                "{} has no deficit, or the amount is not above zero; give an amount",
                account.name
            );
            ensure!(rounded == amount, "{amount} has more decimals than {}", account.denomination.currency);
            docket.issue(seat, rounded, Some(reason.replace(char::is_control, " ")));
        }
    }
    let decisions =
        clerk.record(&watch, docket.changes, roster.participants[account.participant].seats.iter().copied(), Keep::All);
    clerk.store(cx, &mut tx, &watch, &decisions).await?;
    let calls = tx.outstanding_calls().await?.into_iter().filter(|call| call.margin_account == account.name).collect();
    tx.commit().await?;
    Ok(Evaluation { calls, alerts: Vec::new(), ..summary(cx, &watch, &decisions) })
}

async fn overtaken(cx: &Context, tx: &mut Tx, watch: &Watch) -> Result<Option<String>> {
    let changed = tx.last_call_change().await?.filter(|changed| *changed > watch.time);
    let settled = tx
        .last_run()
        .await?
        .filter(|run| run.day > watch.desk.day)
        .map(|run| format!("{} is settled already", run.day));
    Ok(changed.map(|changed| format!("a call changed later, at {}", cx.catalogue.house.local(changed))).or(settled))
}

async fn open(cx: &Context, tx: &mut Tx, time: Option<DateTime<Utc>>) -> Result<(Watch, Clerk)> {
    let now = cx.clock.now();
    let mut clerk = Clerk::default();
    let time = time.unwrap_or(now);
    ensure!(time <= now, "{} is in the future", cx.catalogue.house.local(time));
    let watch = Watch::load(cx, tx, time).await?;
    clerk.read(tx, &watch).await?;
    Ok((watch, clerk))
}

fn summary(cx: &Context, watch: &Watch, decisions: &Decisions) -> Evaluation {
    let named = |(seat, figures): &(_, Figures)| (watch.desk.roster[*seat].name.clone(), figures.clone());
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
