//! Keeps the record of checks in step with what a run has found.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::checks::{CheckKind, CheckStatus, Failure};
use settle::margin::Risk;
use settle::{Series, SourceId};
use store::Tx;
use store::alerts::Alert;

use store::checks::Check;
use store::runs::Run;

use super::{Tested, alerts, transfers};
use crate::jobs::corrections::{Dirty, mark};
use crate::jobs::replay::Inputs;

/// Marks the settled days that must be tested again though none of their own inputs has changed: a fixing has fallen
/// due, or the limit that a price broke may have been widened.
pub async fn due_again(
    tx: &mut Tx,
    inputs: &Inputs,
    last: &Run,
    through: NaiveDate,
    has_new_rules: bool,
    dirty: &mut Dirty,
) -> Result<()> {
    for (id, day) in tx.fixings_due(through).await? {
        mark(dirty, inputs.directory.series(id)?, day, last);
    }
    let risks = async |tx: &mut Tx, as_of: SourceId| tx.current::<Risk>(as_of).await;
    if has_new_rules || risks(tx, last.as_of).await? != risks(tx, inputs.as_of).await? {
        for Check { failure, .. } in tx.failed_checks().await? {
            if failure.kind == CheckKind::PriceMove
                && let Ok(series) = Series::parse(&failure.subject, &inputs.catalogue)
            {
                for leg in series.legs() {
                    mark(dirty, &leg, failure.day, last);
                }
            }
        }
    }
    Ok(())
}

/// What a run has found, beside its tested days.
pub struct Found<'a> {
    pub run: i64,
    pub time: DateTime<Utc>,
    /// The margin accounts that are incomplete on the last day. `None` if the run worked out no margin.
    pub margin: Option<Vec<Failure>>,
    /// The alerts that the run has raised for causes of its own.
    pub alerts: &'a [Alert],
    /// The last day that is settled.
    pub through: NaiveDate,
}

/// Stores each new failure, clears each check whose cause is gone, and brings their alerts up to date.
pub async fn record(tx: &mut Tx, inputs: &Inputs, tested: &[Tested], found: Found<'_>) -> Result<()> {
    let key = |failure: &Failure| (failure.day, failure.kind, failure.subject.clone());
    let mut failing = BTreeMap::new();
    for day in tested {
        tx.set_imbalances(day.day, &day.imbalances).await?;
        tx.set_awaited(day.day, &day.scope, &day.awaited).await?;
        failing
            .extend(day.failures.iter().map(|failure| (key(failure), Check::failed(failure.clone(), day.posted_on))));
    }
    for failure in found.margin.iter().flatten() {
        failing.insert(key(failure), Check::failed(failure.clone(), failure.day));
    }

    for failure in transfers::failures(tx, inputs, found.alerts, found.through).await? {
        failing.insert(key(&failure), Check::failed(failure, found.through));
    }

    let mut known = tx.failed_checks().await?;
    if let Some(first) = tested.iter().map(|day| day.day).chain(failing.keys().map(|(day, ..)| *day)).min() {
        known.extend(tx.checks_from(first).await?.into_iter().filter(|check| check.status != CheckStatus::Failed));
    }
    let by_day: BTreeMap<_, _> = tested.iter().map(|day| (day.day, day)).collect();
    let mut cleared = Vec::new();
    for check in known {
        let key = key(&check.failure);
        if let Some(again) = failing.get(&key) {
            if !again.failure.is_news_after(&check.failure, check.status) {
                failing.remove(&key);
            }
        } else if check.status != CheckStatus::Cleared
            && is_gone(&check.failure, &by_day, inputs, found.margin.as_deref())
        {
            cleared.push(Check { status: CheckStatus::Cleared, ..check });
        }
    }

    let failed = Vec::from_iter(failing.into_values());
    tx.add_checks(&cleared, found.run, found.time).await?;
    tx.add_checks(&failed, found.run, found.time).await?;
    alerts::tell_of_missing_inputs(tx, &failed, found.alerts, found.time).await?;
    alerts::update_alerts(tx, found.time).await
}

/// The checks that a run up to `through` would fail, or leave failing on that day. It stores nothing.
pub async fn foresee(
    tx: &mut Tx,
    inputs: &Inputs,
    tested: &[Tested],
    margin: Option<&[Failure]>,
    through: NaiveDate,
) -> Result<Vec<Failure>> {
    let key = |failure: &Failure| (failure.day, failure.kind, failure.subject.clone());
    let mut failing = BTreeMap::new();
    for failure in tested.iter().flat_map(|day| &day.failures).chain(margin.unwrap_or_default()) {
        failing.insert(key(failure), failure.clone());
    }

    let by_day: BTreeMap<_, _> = tested.iter().map(|day| (day.day, day)).collect();
    let first = by_day.keys().next().map_or(through, |day| through.min(*day));
    for Check { failure, status, .. } in tx.checks_from(first).await? {
        let key = key(&failure);
        if status == CheckStatus::Waived && failing.get(&key) == Some(&failure) {
            failing.remove(&key);
        } else if status == CheckStatus::Failed && failure.day == through {
            // A trial does not look at transfers, so it cannot tell that such a failure is gone.
            if failure.kind == CheckKind::TransferUnsound || !is_gone(&failure, &by_day, inputs, margin) {
                failing.entry(key).or_insert(failure);
            }
        }
    }
    Ok(failing.into_values().collect())
}

/// Whether the run has tested a check that it did not find failing. One that it has not tested stays as it was.
fn is_gone(
    failure: &Failure,
    tested: &BTreeMap<NaiveDate, &Tested>,
    inputs: &Inputs,
    margin: Option<&[Failure]>,
) -> bool {
    match failure.kind {
        CheckKind::UnmatchedTrade | CheckKind::HouseBalance if !inputs.catalogue.is_matched() => true,
        // An earlier day's margin is never worked out again. What counts is that the account is complete now.
        CheckKind::MarginIncomplete => {
            margin.is_some_and(|now| now.iter().all(|other| other.subject != failure.subject))
        }
        // Every run looks at all the transfers that are in doubt.
        CheckKind::TransferUnsound => true,
        CheckKind::HouseBalance | CheckKind::LateExercise => tested.contains_key(&failure.day),
        CheckKind::UnmatchedTrade | CheckKind::PriceMove | CheckKind::MissingInput => {
            let Some(day) = tested.get(&failure.day) else { return false };
            let Ok(series) = Series::parse(&failure.subject, &inputs.catalogue) else { return false };
            inputs.directory.id(&series).is_ok_and(|id| day.scope.holds(id))
        }
    }
}
