//! The first release made no checks. A house's first sign-off tests the days that it takes over from such runs.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use settle::Catalogue;
use settle::checks::{CheckKind, Failure};
use store::Tx;
use store::checks::Check;
use store::runs::Run;

use super::Correction;
use crate::jobs::checks::{self, SettledDay};
use crate::jobs::replay::Replay;

/// The failures that are not on record, of the days from `first` on and of those that `corrections` pay for.
pub async fn failures(
    tx: &mut Tx,
    catalogue: &Arc<Catalogue>,
    run: &Run,
    first: NaiveDate,
    corrections: &[Correction],
) -> Result<Vec<Check>> {
    let corrected: BTreeSet<_> = corrections.iter().map(|correction| correction.day).collect();
    let earliest = corrected.first().map_or(first, |day| first.min(*day));
    let last = match tx.last_unchecked_day().await? {
        Some(last) if last >= first => last,
        _ => return Ok(Vec::new()),
    };

    let mut replay = Replay::new(tx, catalogue, run.as_of).await?;
    let directory = replay.inputs.directory.clone();
    let live = directory.iter().filter(|series| !series.is_strip() && earliest <= series.final_settlement_day());
    let from: BTreeMap<_, _> = live.map(|series| (series.clone(), earliest)).collect();
    let mut failures = Vec::new();
    let test = async |tx: &mut Tx, replay: &Replay, day, scope, outcomes| {
        if day >= first || corrected.contains(&day) {
            let settled = SettledDay { replay, day, scope: &scope, outcomes: &outcomes };
            failures.extend(checks::test(tx, settled, day, run.day).await?.failures);
        }
        anyhow::Ok(())
    };
    replay.recompute(tx, &from, last, test).await?;

    if tx.rules_revision(run.id).await?.is_none() && tx.tips().await?.uses_margin() {
        for (subject, _, figures) in tx.latest_margins(catalogue.end_of(run.day)).await? {
            if !figures.is_complete {
                let detail = "its stored margin is incomplete".to_owned();
                failures.push(Failure { day: run.day, kind: CheckKind::MarginIncomplete, subject, detail });
            }
        }
    }

    let key = |failure: &Failure| (failure.day, failure.kind, failure.subject.clone());
    let on_record: BTreeSet<_> = tx.checks_from(earliest).await?.iter().map(|check| key(&check.failure)).collect();
    failures.retain(|failure| !on_record.contains(&key(failure)));
    Ok(failures.into_iter().map(|failure| Check::failed(failure, run.day)).collect())
}
