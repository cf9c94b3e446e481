//! The daily run: corrects settled days whose inputs changed, then settles the new ones.

mod alerts;
mod coupons;
mod cut_exercises;
mod equities;
mod flaws;
mod plan;
mod poster;
mod rates;
pub(crate) mod trial;
mod unposted;
pub(crate) mod usual;
mod value_dates;

use anyhow::Result;
use chrono::NaiveDate;
use settle::calendar::{EARLIEST_DAY, days};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::runs::{Run, RunStatus, Total};
use store::series::Scope;

pub use super::corrections::pending;
pub(crate) use flaws::Flaws;

use super::Context;
use super::audit::compare;
use super::checks::{self, Found, SettledDay, Tested};
use super::corrections;
use super::lapses;
use super::left_behind;
use super::margin::EndOfDay;
use super::open_defaults;
use super::replay::{Reach, Replay};
use plan::Plan;
use poster::Poster;

#[derive(Debug, Clone, Default)]
pub struct Request {
    /// The last day to settle; today if none.
    pub date: Option<NaiveDate>,
    /// A reason for letting changed rules correct settled days.
    pub accept_rule_change: Option<String>,
}

#[derive(Debug)]
pub struct Settled {
    pub run: Run,
    pub totals: Vec<Total>,
    /// About the series that the run handled.
    pub alerts: Vec<Alert>,
}

/// Runs and commits. None if no trade or price is dated up to that day, so that there is nothing to begin with.
pub async fn run(cx: &Context, request: &Request) -> Result<Option<Settled>> {
    let mut tx = cx.store.write().await?;
    let settled = run_in(cx, &mut tx, request).await?;
    tx.commit().await?;
    Ok(settled)
}

/// Runs within a write transaction, which a dry run then drops.
pub async fn run_in(cx: &Context, tx: &mut Tx, request: &Request) -> Result<Option<Settled>> {
    // Load.
    let Some(plan) = Plan::new(cx, tx, request).await? else { return Ok(None) };
    tx.add_catalogue(cx.catalogue.text()).await?;
    let mut replay = Replay::new(tx, &cx.catalogue, plan.as_of).await?;
    replay.inputs.store_adjusted(tx).await?;
    let directory = replay.inputs.directory.clone();
    let mut poster = Poster::new(plan.run, &directory, plan.first, plan.through);

    // Settle, testing each day while its market is at hand.
    let mut tested = Vec::new();
    let rule_change = correct_settled_days(cx, tx, &plan, request, &mut replay, &mut poster, &mut tested).await?;
    let margin = settle_new_days(cx, tx, &plan, &mut replay, &mut poster, &mut tested).await?;

    // Check.
    let margin_failures = margin.failures(tx).await?;
    let mut alerts = alerts::update(tx, &replay.books, &poster.passing, &cx.catalogue.house, plan.started_at).await?;
    alerts.extend(unposted::update(tx, &replay.inputs, &plan).await?);
    alerts.extend(equities::follow_new_rules(tx, &plan, &replay.inputs).await?);
    alerts.extend(cut_exercises::update_alerts(tx, &replay.inputs, &plan).await?);
    alerts.extend(lapses::update_alerts(tx, &replay, plan.through, plan.started_at).await?);
    alerts.extend(coupons::update_alerts(tx, &replay.inputs, plan.through, plan.started_at).await?);
    alerts.extend(margin.alert(tx).await?);
    let inputs = &replay.inputs;
    alerts.extend(
        super::undermined::alert(
            tx,
            &inputs.catalogue,
            &inputs.directory,
            &inputs.accounts,
            inputs.as_of,
            plan.started_at,
        )
        .await?,
    );
    let checked_through = match &plan.last {
        Some(last) if !plan.has_new_rules => last.as_of,
        _ => settle::SourceId::default(),
    };
    alerts.extend(super::transfer_cover::alert(tx, &cx.catalogue, checked_through, plan.as_of, plan.started_at).await?);
    alerts::clear_answered(tx, plan.started_at).await?;
    let found =
        Found { run: plan.run, time: plan.started_at, margin: margin_failures, alerts: &alerts, through: plan.through };
    checks::record(tx, &replay.inputs, &tested, found).await?;

    // Store.
    save_state(tx, &plan, &mut replay).await?;
    // This reads the positions that were just stored.
    if open_defaults::may_be_any(directory.iter()) {
        let open = open_defaults::find(tx, &cx.catalogue, &replay.inputs, plan.run, plan.through).await?;
        tx.set_alerts(AlertKind::DefaultOpen, &open, plan.started_at).await?;
        alerts.extend(open);
    }
    // An account that has never changed cannot have left a defaulter.
    if !replay.inputs.account_history.changes_after(EARLIEST_DAY).is_empty() {
        let left = Box::pin(left_behind::find(cx, tx, &cx.catalogue, plan.run, plan.through)).await?;
        tx.set_alerts(AlertKind::ClientBalanceLeft, &left, plan.started_at).await?;
        alerts.extend(left);
    }
    let totals = poster.totals();
    let run = Run {
        id: plan.run,
        first_day: days(plan.first, plan.through).find(|day| cx.catalogue.is_clearing_day(*day)),
        day: plan.through,
        status: if alerts.iter().any(alerts::needs_a_person) { RunStatus::Attention } else { RunStatus::Complete },
        started_at: plan.started_at,
        finished_at: cx.clock.now(),
        author: cx.author.clone(),
        program_version: crate::VERSION.to_owned(),
        catalogue: plan.catalogue_hash,
        rule_change,
        as_of: plan.as_of,
        entries: totals.iter().map(|total| total.entries).sum(),
        corrections: totals.iter().filter(|total| total.corrects).map(|total| total.entries).sum(),
        seal: tx.seal().await?,
    };
    tx.add_run(&run, &totals).await?;
    tx.add_rules_revision(run.id, settle::RULES_REVISION).await?;
    Ok(Some(Settled { run, totals, alerts }))
}

/// Posts the differences on days that earlier runs settled, and leaves every book as on the morning of the first
/// new day. Returns the operator's reason if changed rules were applied.
async fn correct_settled_days(
    cx: &Context,
    tx: &mut Tx,
    plan: &Plan,
    request: &Request,
    replay: &mut Replay,
    poster: &mut Poster<'_>,
    tested: &mut Vec<Tested>,
) -> Result<Option<String>> {
    let Some(last) = &plan.last else { return Ok(None) };
    let directory = replay.inputs.directory.clone();
    let (dirty, rule_change) = days_to_correct(cx, tx, plan, last, request, replay).await?;
    if plan.has_new_rules {
        let moves = value_dates::moves(tx, &directory, last, plan.run).await?;
        poster.post_moves(tx, &moves).await?;
    }

    cx.begin_stage("Correcting", dirty.values().min().map_or(0, |first| days(*first, last.day).count()));
    let post_differences = async |tx: &mut Tx, replay: &Replay, day, scope, outcomes| {
        cx.progress.inc(1);
        let settled = SettledDay { replay, day, scope: &scope, outcomes: &outcomes };
        tested.push(checks::test(tx, settled, plan.through, plan.through).await?);
        let differences = compare(tx, &directory, day, &scope, &outcomes).await?;
        poster.post_corrections(tx, day, differences).await
    };
    replay.recompute(tx, &dirty, last.day, post_differences).await?;
    replay.resume(tx, plan.first).await?;
    Ok(rule_change)
}

/// Finds the series to settle again, and from which days. With them comes the reason if changed rules apply.
async fn days_to_correct(
    cx: &Context,
    tx: &mut Tx,
    plan: &Plan,
    last: &Run,
    request: &Request,
    replay: &Replay,
) -> Result<(corrections::Dirty, Option<String>)> {
    let mut dirty = corrections::by_inputs_and_ends(tx, &replay.inputs, last).await?;
    for (series, day) in &replay.inputs.newly_adjusted {
        corrections::mark(&mut dirty, series, *day, last);
    }
    let mut rule_change = None;
    if plan.has_new_rules {
        let reason = request.accept_rule_change.as_deref();
        rule_change = corrections::add_by_rules(cx, tx, last, reason, &mut dirty).await?;
    }
    checks::due_again(tx, &replay.inputs, last, plan.through, plan.has_new_rules, &mut dirty).await?;
    Ok((dirty, rule_change))
}

/// Posts each new day, and stores its margin.
async fn settle_new_days(
    cx: &Context,
    tx: &mut Tx,
    plan: &Plan,
    replay: &mut Replay,
    poster: &mut Poster<'_>,
    tested: &mut Vec<Tested>,
) -> Result<EndOfDay> {
    let Plan { run, first, through, started_at, .. } = *plan;
    let mut margin = EndOfDay::new(tx, replay, run, first, through, started_at).await?;
    cx.begin_stage("Settling", days(first, through).count());
    let mut unwritten = Vec::new();
    for day in days(first, through) {
        let is_clearing_day = cx.catalogue.is_clearing_day(day);
        let loaded = replay.load(tx, day, Reach::AllFromStored).await?;
        if is_clearing_day {
            margin.read(tx, &mut replay.inputs, day).await?;
        }
        // All is read, so the database can write the day before while this one is computed.
        tx.post(&unwritten).await?;
        let outcomes = replay.settle(loaded)?;
        let settled = poster.date(day, &outcomes)?;
        margin.unpaid.extend(settled.postings.iter().cloned());
        if is_clearing_day {
            margin.store(tx, replay).await?;
        }
        unwritten = settled.store(tx, run).await?;
        tested.push(
            checks::test(tx, SettledDay { replay, day, scope: &Scope::All, outcomes: &outcomes }, day, through).await?,
        );
        cx.progress.inc(1);
    }
    tx.post(&unwritten).await?;

    // With no new day, the run has settled the last day again, so that day's margin is worked out again too.
    if first > through {
        replay.inputs.read_day(tx, through, &Scope::All).await?;
        replay.inputs.read_for(tx, through, replay.books.keys()).await?;
        margin.read(tx, &mut replay.inputs, through).await?;
        margin.store(tx, replay).await?;
    }
    Ok(margin)
}

/// Stores what the next run and the reports go on from: positions, adjustments, open contracts and curves.
async fn save_state(tx: &mut Tx, plan: &Plan, replay: &mut Replay) -> Result<()> {
    let mut moved = Vec::new();
    for book in replay.moved.iter().filter_map(|series| replay.books.get(series)) {
        moved.push((replay.inputs.directory.id(book.series())?, book));
    }
    tx.save_books(&moved).await?;
    for (day, transfers) in &replay.adjusted {
        tx.set_adjustments(*day, transfers).await?;
    }
    rates::save_contracts(tx, replay, plan.through).await?;
    rates::save_curves(tx, &mut replay.inputs, plan).await
}
