//! What keeps a stored run from being a clean one. Its status tells only of blocked and long stale series.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use anyhow::Result;
use chrono::NaiveDate;
use settle::checks::{CheckKind, CheckStatus};
use store::Tx;
use store::checks::Check;
use store::run_flaws::Substitute;

use crate::jobs::counted;

#[derive(Debug, Default)]
pub(crate) struct Flaws {
    /// The checks that the run left failing, each with the status that it has now.
    pub checks: Vec<Check>,
    /// What stood in for an input, in words, by day and series.
    pub stand_ins: BTreeMap<(NaiveDate, String), String>,
}

impl Flaws {
    pub async fn of(tx: &mut Tx, run: i64) -> Result<Self> {
        Ok(Self::of_each(tx, run..=run).await?.remove(&run).unwrap_or_default())
    }

    /// By the run's id. A clean run is left out.
    pub async fn of_each(tx: &mut Tx, runs: RangeInclusive<i64>) -> Result<BTreeMap<i64, Self>> {
        let mut by_run = BTreeMap::<i64, Self>::new();
        for own in tx.substitutes_in(runs.clone()).await? {
            let words = match own.by {
                Substitute::Close(price) => format!("it has no price, so the previous close, {price}, stands"),
                Substitute::FixingUntil(due) => {
                    format!("an earlier figure stands in for a fixing that is due on {due}")
                }
            };
            by_run.entry(own.run).or_default().stand_ins.insert((own.day, own.series), words);
        }
        for (run, check) in tx.checks_failed_in(runs).await? {
            let flaws = by_run.entry(run).or_default();
            let failure = &check.failure;
            // The check's record outlasts a stale close that is corrected. Nothing stands in for a blocked series.
            if failure.kind == CheckKind::MissingInput && !failure.detail.starts_with("it is blocked") {
                flaws.stand_ins.entry((failure.day, failure.subject.clone())).or_insert_with(|| failure.detail.clone());
            }
            flaws.checks.push(check);
        }
        Ok(by_run)
    }

    /// How many of the checks have been neither cleared nor waived since.
    pub fn still_failing(&self) -> usize {
        self.checks.iter().filter(|check| check.status == CheckStatus::Failed).count()
    }

    pub fn series_on_stand_ins(&self) -> usize {
        BTreeSet::from_iter(self.stand_ins.keys().map(|(_, series)| series)).len()
    }

    /// `2 series on stand-ins, 3 failed checks`. None for a clean run.
    pub fn in_words(&self) -> Option<String> {
        let mut parts = Vec::new();
        if !self.stand_ins.is_empty() {
            parts.push(counted(self.series_on_stand_ins(), "series on a stand-in", "series on stand-ins"));
        }
        if !self.checks.is_empty() {
            parts.push(counted(self.checks.len(), "failed check", "failed checks"));
        }
        if parts.is_empty() { None } else { Some(parts.join(", ")) }
    }
}
