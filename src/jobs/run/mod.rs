//! The daily run: corrects settled days whose inputs changed, then settles the new ones.

mod alerts;
pub(super) mod dirty;
mod poster;
mod rates;

use anyhow::{Result, bail};
use chrono::{Days, NaiveDate};
use settle::calendar::days;
use store::Tx;
use store::alerts::Alert;
use store::runs::{Run, RunStatus, Total};
use store::series::Scope;

pub use dirty::pending;
pub(super) use rates::netted_into;

use super::Context;
use super::audit::compare;
use super::margin::EndOfDay;
use super::replay::{Reach, Replay};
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
    let catalogue = &*cx.catalogue;
    let started_at = cx.clock.now();
    let today = catalogue.house.day_of(started_at);
    let asked = request.date.unwrap_or(today);
    let last = tx.last_run().await?;
    let last_day = last.as_ref().map(|last| last.day);
    if asked > today {
        bail!("{asked} is in the future; today is {today}");
    }
    if let Some(last_day) = last_day.filter(|last_day| asked < *last_day) {
        bail!(
            "{asked} is before the last settled day, {last_day}; run for {last_day} or later to post any corrections"
        );
    }
    let through = catalogue.clearing_day_on_or_before(asked).max(last_day.unwrap_or(NaiveDate::MIN));
    let as_of = tx.last_source().await?;
    let first = match last_day {
        Some(last_day) => last_day + Days::new(1),
        None => match tx.first_day(&Scope::All, as_of).await? {
            Some(first) if first <= through => first,
            _ => return Ok(None),
        },
    };

    let catalogue_hash = tx.add_catalogue(catalogue.text()).await?;
    let mut replay = Replay::new(tx, &cx.catalogue, as_of).await?;
    let directory = replay.inputs.directory.clone();
    let mut poster = Poster::new(last.as_ref().map_or(1, |last| last.id + 1), &directory, first, through);
    let mut rule_change = None;
    if let Some(last) = &last {
        let mut dirty = dirty::by_inputs(tx, &directory, last, as_of).await?;
        if (last.catalogue.as_str(), last.program_version.as_str()) != (&catalogue_hash, crate::VERSION) {
            rule_change = dirty::add_by_rules(cx, tx, last, request.accept_rule_change.as_deref(), &mut dirty).await?;
        }
        cx.begin_stage("Correcting", dirty.values().min().map_or(0, |first| days(*first, last.day).count()));
        let post_differences = async |tx: &mut Tx, day, scope, outcomes| {
            cx.progress.inc(1);
            let differences = compare(tx, &directory, day, &scope, &outcomes).await?;
            poster.post_corrections(tx, day, differences).await
        };
        replay.recompute(tx, &dirty, last.day, post_differences).await?;
        replay.resume(tx, first).await?;
    }

    let mut margin = EndOfDay::new(tx, &mut replay, poster.run, first, started_at).await?;
    cx.begin_stage("Settling", days(first, through).count());
    let mut unwritten = Vec::new();
    for day in days(first, through) {
        let is_clearing_day = catalogue.is_clearing_day(day);
        let traded = replay.read(tx, day, Reach::AllFromStored).await?;
        if is_clearing_day {
            margin.read(tx, &mut replay.inputs, day).await?;
        }
        // All is read, so the database can write the day before while this one is computed.
        tx.post(&unwritten).await?;
        replay.book(traded)?;
        let settled = poster.date(day, replay.settle(day))?;
        margin.unpaid.extend(settled.postings.iter().cloned());
        if is_clearing_day {
            margin.store(tx, &replay).await?;
        }
        unwritten = settled.store(tx, poster.run).await?;
        cx.progress.inc(1);
    }
    tx.post(&unwritten).await?;
    // The last day is settled again, and its margin with it.
    if first > through {
        replay.inputs.read_day(tx, through, &Scope::All).await?;
        replay.inputs.read_for(tx, through, replay.books.keys()).await?;
        margin.read(tx, &mut replay.inputs, through).await?;
        margin.store(tx, &replay).await?;
    }

    let moved = replay.moved.iter().filter_map(|series| replay.books.get(series));
    tx.save_books(&moved.map(|book| Ok((directory.id(book.series())?, book))).collect::<Result<Vec<_>>>()?).await?;
    for (day, transfers) in &replay.adjusted {
        tx.set_adjustments(*day, transfers).await?;
    }
    rates::save_contracts(tx, &replay, through).await?;
    rates::save_curves(tx, &mut replay.inputs, last.as_ref(), first, through).await?;
    let mut alerts = alerts::update(tx, &replay.books, &poster.passing, &catalogue.house, started_at).await?;
    alerts.extend(margin.alert(tx).await?);
    alerts::clear_answered(tx, started_at).await?;
    let totals = poster.totals();
    let run = Run {
        id: poster.run,
        first_day: days(first, through).find(|day| catalogue.is_clearing_day(*day)),
        day: through,
        status: if alerts.iter().any(alerts::needs_a_person) { RunStatus::Attention } else { RunStatus::Complete },
        started_at,
        finished_at: cx.clock.now(),
        author: cx.author.clone(),
        program_version: crate::VERSION.to_owned(),
        catalogue: catalogue_hash,
        rule_change,
        as_of,
        entries: totals.iter().map(|total| total.entries).sum(),
        corrections: totals.iter().filter(|total| total.corrects).map(|total| total.entries).sum(),
        seal: tx.seal().await?,
    };
    tx.add_run(&run, &totals).await?;
    Ok(Some(Settled { run, totals, alerts }))
}
