//! Which series must be recomputed, and from which settled day.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::{Result, bail};
use chrono::{Days, NaiveDate};
use settle::book::Reads;
use settle::equity::early_end::last_day;
use settle::ledger::Cash;
use settle::{Catalogue, Series, SourceId};
use store::Tx;
use store::runs::Run;
use store::series::{Directory, Scope};
use store::touches::Span;

use crate::jobs::audit::{Difference, audit, compare};
use crate::jobs::equities::Equities;
use crate::jobs::replay::{Inputs, Replay};
use crate::jobs::{Context, Mistake};

/// Each series that must be recomputed, with the first day to recompute.
pub type Dirty = BTreeMap<Series, NaiveDate>;

/// A series that has expired is taken from its final day, which is where its state is decided.
pub fn mark(dirty: &mut Dirty, series: &Series, day: NaiveDate, last: &Run) {
    let day = day.min(series.final_settlement_day());
    if day <= last.day {
        dirty.entry(series.clone()).and_modify(|from| *from = day.min(*from)).or_insert(day);
    }
}

/// The series whose inputs changed since the last run, and those that it left unfinished.
pub async fn by_inputs(tx: &mut Tx, directory: &Directory, last: &Run, as_of: SourceId) -> Result<Dirty> {
    let mut dirty = Dirty::new();
    let touches = tx.touches_after(last.as_of).await?;
    let is_past = |(_, span): &(_, Span)| span.first <= last.day;
    // An input that is dated later may still bear on a settled day, as an exercise does whose expiry has moved.
    for (id, span) in touches.series {
        for leg in directory.legs(id)? {
            mark(&mut dirty, leg, span.first, last);
        }
        let option = directory.series(id)?;
        for future in option.delivered_futures() {
            mark(&mut dirty, &future, option.final_settlement_day(), last);
        }
    }
    let mut repriced = Dirty::new();
    for (id, span) in touches.prices.into_iter().filter(is_past) {
        mark(&mut repriced, directory.series(id)?, span.first, last);
    }
    // Whether a month is held can decide whether it has a close, and its strip's other months move with that close.
    if !dirty.is_empty() {
        for month in months_of_priced_strips(tx, directory, &Scope::All).await? {
            if let Some(day) = dirty.get(&month) {
                mark(&mut repriced, &month, *day, last);
            }
        }
    }
    let first_input = tx.first_day(&Scope::All, as_of).await?.unwrap_or(last.day);
    for (index, span) in touches.indices {
        // A fixing also stands in for the missing ones after it, up to the next that is there.
        let reach = tx.fixing_day_after(&index, span.last, as_of).await?.unwrap_or(NaiveDate::MAX);
        for series in directory.iter().filter(|series| !series.is_strip()) {
            if let Some(day) = series.first_day_reading(&index, span.first, reach) {
                mark(&mut repriced, series, day.max(first_input), last);
            }
        }
    }
    if !repriced.is_empty() {
        let priced = tx.priced_series().await?.into_iter().filter_map(|id| directory.series(id).ok());
        let dependants: Vec<_> =
            directory.iter().filter(|s| !s.is_strip()).chain(priced.filter(|s| s.is_strip())).collect();
        spread(&mut repriced, &dependants);
    }
    for (series, day) in repriced.iter().filter(|(series, _)| !series.is_strip()) {
        mark(&mut dirty, series, *day, last);
    }
    for id in tx.unfinished().await? {
        let series = directory.series(id)?;
        mark(&mut dirty, series, series.product().calendar.on_or_before(last.day), last);
    }
    Ok(dirty)
}

/// As [`by_inputs`], with the series whose last day a new corporate action has moved. Its import marked those too, but
/// by the calendar of that time: a holiday added since then can bring the end onto a settled day.
pub async fn by_inputs_and_ends(tx: &mut Tx, inputs: &Inputs, last: &Run) -> Result<Dirty> {
    let mut dirty = by_inputs(tx, &inputs.directory, last, inputs.as_of).await?;
    if inputs.as_of == last.as_of || !inputs.any_series_reads(Reads::CorporateActions) {
        return Ok(dirty);
    }
    let known_before = Equities { as_of: last.as_of, ..inputs.equities() }.actions(tx).await?;
    for series in inputs.directory.iter().filter(|series| series.reads(Reads::CorporateActions)) {
        let old_end = last_day(series, &known_before);
        let new_end = last_day(series, &inputs.market.actions);
        if old_end != new_end {
            mark(&mut dirty, series, old_end.min(new_end), last);
        }
    }
    Ok(dirty)
}

/// The months of the strips in `scope` that have ever had a price or a quote.
pub(super) async fn months_of_priced_strips(
    tx: &mut Tx,
    directory: &Directory,
    scope: &Scope,
) -> Result<BTreeSet<Series>> {
    let mut months = BTreeSet::new();
    for id in tx.priced_series().await? {
        if scope.holds(id) && directory.series(id).is_ok_and(Series::is_strip) {
            months.extend(directory.legs(id)?.iter().cloned());
        }
    }
    Ok(months)
}

/// Recomputes what has changed since the last run, and opens the other books as that run left them.
/// Returns the corrections that are due, each with the day that it corrects.
pub async fn catch_up(tx: &mut Tx, replay: &mut Replay, last: &Run) -> Result<Vec<(NaiveDate, Series, Cash)>> {
    let directory = replay.inputs.directory.clone();
    let mut due = Vec::new();
    let dirty = by_inputs_and_ends(tx, &replay.inputs, last).await?;
    let collect = async |tx: &mut Tx, _: &Replay, day, scope, outcomes| {
        for Difference { series, cash, .. } in compare(tx, &directory, day, &scope, &outcomes).await? {
            due.extend(cash.into_iter().map(|cash| (day, series.clone(), cash)));
        }
        anyhow::Ok(())
    };
    replay.recompute(tx, &dirty, last.day, collect).await?;
    replay.resume(tx, last.day + Days::new(1)).await?;
    Ok(due)
}

/// What a run would now post for settled days.
pub async fn pending(cx: &Context, tx: &mut Tx) -> Result<Vec<(NaiveDate, Series, Cash)>> {
    let Some(last) = tx.last_run().await? else { return Ok(Vec::new()) };
    let as_of = tx.last_source().await?;
    let mut replay = Replay::new(tx, &cx.catalogue, as_of).await?;
    catch_up(tx, &mut replay, &last).await
}

/// The series whose settled days a run would now change, each with the first such day.
///
/// A trade for a settled day always counts, as it has not been checked. A price or a fixing counts only if it changes a
/// close or an amount, so that a feed which goes on sending in the evening does not hold up the sign-off.
pub async fn waiting(tx: &mut Tx, catalogue: &Arc<Catalogue>, last: &Run) -> Result<Dirty> {
    let mut waiting = Dirty::new();
    let as_of = tx.last_source().await?;
    if as_of == last.as_of {
        return Ok(waiting);
    }
    let mut replay = Replay::new(tx, catalogue, as_of).await?;
    let directory = replay.inputs.directory.clone();
    for (id, span) in tx.touches_after(last.as_of).await?.series {
        if span.first <= last.day {
            waiting.insert(directory.series(id)?.clone(), span.first);
        }
    }
    let dirty = by_inputs_and_ends(tx, &replay.inputs, last).await?;
    let collect = async |tx: &mut Tx, _: &Replay, day, scope, outcomes| {
        for difference in compare(tx, &directory, day, &scope, &outcomes).await? {
            mark(&mut waiting, &difference.series, day, last);
        }
        anyhow::Ok(())
    };
    replay.recompute(tx, &dirty, last.day, collect).await?;
    Ok(waiting)
}

/// A close bears on those that overlap it: a strip's on its months', a month's on its options' and its twin's.
fn spread(repriced: &mut Dirty, dependants: &[&Series]) {
    let mut waiting: Vec<_> = repriced.iter().map(|(series, day)| (series.clone(), *day)).collect();
    while let Some((series, day)) = waiting.pop() {
        for &other in dependants.iter().filter(|other| day <= other.final_settlement_day() && other.overlaps(&series)) {
            if repriced.get(other).is_none_or(|from| day < *from) {
                repriced.insert(other.clone(), day);
                waiting.push((other.clone(), day));
            }
        }
    }
}

/// With another catalogue or program than the last run's, replays the history to see whether it
/// would come out differently. If so the run is refused, unless it has a reason, which is returned.
pub async fn add_by_rules(
    cx: &Context,
    tx: &mut Tx,
    last: &Run,
    reason: Option<&str>,
    dirty: &mut Dirty,
) -> Result<Option<String>> {
    let audit = audit(cx, tx, &cx.catalogue, last).await?;
    // A close that only lacks its future's price is no finding, but it is stored anew, as later closes may need that.
    for (series, day) in &audit.differs_from {
        mark(dirty, series, *day, last);
    }
    if audit.findings.count == 0 {
        return Ok(None);
    }
    let Some(reason) = reason else {
        let what = if is_same_program(tx, last).await? { "catalogue" } else { "version of settled" };
        bail!(Mistake(format!(
            "the {what} is not the one that run {} used, and settled days would come out differently:\n{}\
             Nothing was posted. Go back to the earlier rules (`settled catalogue --run {0}` prints them), \
             or post the differences with --accept-rule-change REASON.",
            last.id, audit.findings
        )));
    };
    Ok(Some(reason.to_owned()))
}

/// Whether a run was made by this version, with this revision of the rules.
pub async fn is_same_program(tx: &mut Tx, run: &Run) -> Result<bool> {
    Ok(run.program_version == crate::VERSION && tx.rules_revision(run.id).await? == Some(settle::RULES_REVISION))
}
