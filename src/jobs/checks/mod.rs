//! Tests each day that a replay has just settled, by the rules in [`settle::checks`].

mod alerts;
mod forced;
mod prices;
mod record;
mod transfers;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use settle::book::Outcome;

use settle::checks::{self, CheckKind, Failure, Imbalance, Lacking};

use settle::inputs::Exercise;

use settle::{Lots, Series, SourceId};
use store::Tx;
use store::series::{Scope, SeriesId};

use super::replay::Replay;

pub use alerts::update_alerts;
pub use record::{Found, due_again, foresee, record};

/// What the checks found on one day.
pub struct Tested {
    pub day: NaiveDate,
    /// The business date of the day's cash, which is later than the day if it is a correction.
    pub posted_on: NaiveDate,
    /// The series that were tested.
    scope: Scope,
    pub failures: Vec<Failure>,
    /// Those of the whole day, with the series that were not tested.
    imbalances: Vec<Imbalance>,
    awaited: Vec<(SeriesId, NaiveDate)>,
}

/// A day that a replay has just settled.
pub struct SettledDay<'a> {
    pub replay: &'a Replay,
    pub day: NaiveDate,
    pub scope: &'a Scope,
    pub outcomes: &'a BTreeMap<Series, Outcome>,
}

/// The evidence so far, by kind and subject. A subject may fail one kind of check in several ways.
#[derive(Default)]
struct Evidence(BTreeMap<(CheckKind, String), Vec<String>>);

impl Evidence {
    fn add(&mut self, kind: CheckKind, subject: &impl ToString, detail: Option<String>) {
        if let Some(detail) = detail {
            self.0.entry((kind, subject.to_string())).or_default().push(detail);
        }
    }
}

/// Runs every check but that of margin. It stores nothing. A fixing that is not due by `known_by` is not missing.
pub async fn test(tx: &mut Tx, settled: SettledDay<'_>, posted_on: NaiveDate, known_by: NaiveDate) -> Result<Tested> {
    let mut evidence = Evidence::default();
    settled.test_prices(tx, &mut evidence).await?;
    settled.test_exercises(tx, &mut evidence).await?;
    let awaited = settled.test_inputs(known_by, &mut evidence)?;
    settled.add_stakes(&mut evidence);
    let mut imbalances = Vec::new();
    if settled.replay.inputs.catalogue.is_matched() {
        settled.test_repos(&mut evidence);
        imbalances = settled.test_balance(tx, &mut evidence).await?;
    }

    let day = settled.day;
    let failure =
        |((kind, subject), details): (_, Vec<String>)| Failure { day, kind, subject, detail: details.join("; and ") };
    let failures = evidence.0.into_iter().map(failure).collect();
    Ok(Tested { day, posted_on, scope: settled.scope.clone(), failures, imbalances, awaited })
}

impl SettledDay<'_> {
    /// A waiver is for the cash that its giver saw. If more comes to rest on the same price, the check fails again.
    fn add_stakes(&self, evidence: &mut Evidence) {
        for (series, outcome) in self.outcomes {
            for kind in [CheckKind::PriceMove, CheckKind::MissingInput] {
                if let Some(details) = evidence.0.get_mut(&(kind, series.to_string())) {
                    details.extend(checks::at_stake(outcome));
                }
            }
        }
    }

    fn test_repos(&self, evidence: &mut Evidence) {
        for (series, repos) in &self.replay.inputs.market.repos {
            if self.replay.books.contains_key(series) {
                evidence.add(CheckKind::UnmatchedTrade, series, checks::unmatched_repos(repos));
            }
        }
    }

    async fn test_balance(&self, tx: &mut Tx, evidence: &mut Evidence) -> Result<Vec<Imbalance>> {
        let mut imbalances = tx.imbalances(self.day).await?;
        if !imbalances.is_empty() {
            let replayed: BTreeSet<_> = self.replay.books.keys().map(ToString::to_string).collect();
            imbalances.retain(|imbalance| !replayed.contains(&imbalance.series));
        }
        imbalances.extend(self.outcomes.iter().filter_map(|(series, outcome)| Imbalance::of(series, outcome)));
        for (currency, detail) in checks::unbalanced(&imbalances) {
            evidence.add(CheckKind::HouseBalance, &currency, Some(detail));
        }
        Ok(imbalances)
    }

    /// Returns the series that await a fixing, each with the day by which it should have come.
    fn test_inputs(&self, known_by: NaiveDate, evidence: &mut Evidence) -> Result<Vec<(SeriesId, NaiveDate)>> {
        let inputs = &self.replay.inputs;
        let mut awaited = Vec::new();
        for (series, book) in &self.replay.books {
            if !series.product().calendar.is_open(self.day) {
                continue;
            }
            let lacking = Lacking::of(book, self.outcomes.get(series), known_by, &inputs.catalogue);
            evidence.add(CheckKind::MissingInput, series, lacking.detail);
            if let Some(due) = lacking.awaited_by {
                awaited.push((inputs.directory.id(series)?, due));
            }
        }
        Ok(awaited)
    }

    async fn test_exercises(&self, tx: &mut Tx, evidence: &mut Evidence) -> Result<()> {
        let Some(first_run) = tx.run_that_settled(self.day).await? else { return Ok(()) };
        let when_settled = exercises(tx, self.day, first_run.as_of).await?;
        let now = exercises(tx, self.day, self.replay.inputs.as_of).await?;
        let none = BTreeMap::new();
        for name in BTreeSet::from_iter(when_settled.keys().chain(now.keys())) {
            let detail =
                checks::late_exercises(when_settled.get(name).unwrap_or(&none), now.get(name).unwrap_or(&none));
            evidence.add(CheckKind::LateExercise, name, detail);
        }
        Ok(())
    }
}

/// The lots that each account asked to exercise on a day, by option.
async fn exercises(tx: &mut Tx, day: NaiveDate, as_of: SourceId) -> Result<BTreeMap<String, BTreeMap<String, Lots>>> {
    let mut by_option = BTreeMap::<_, BTreeMap<_, _>>::new();
    for ((_, option, account), (exercise, _)) in tx.current_with::<Exercise>("date", &day, as_of).await? {
        by_option.entry(option).or_default().insert(account, exercise.lots);
    }
    Ok(by_option)
}
