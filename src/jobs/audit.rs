//! Compares what the inputs make of settled days with what is stored for them.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::Accounts;
use settle::book::{Delivery, Outcome};
use settle::calendar::days;
use settle::checks::{CheckKind, Failure, Imbalance, unbalanced};
use settle::closing::Close;
use settle::ledger::{self, Cash};
use settle::number::Exact;
use settle::{Catalogue, Currency, Series};
use store::Tx;
use store::runs::Run;
use store::series::{Directory, Scope};

use super::Context;
use super::replay::{Reach, Replay};

const FINDINGS_SHOWN: usize = 20;

/// How one series' stored day differs from its recomputed one.
pub struct Difference {
    pub series: Series,
    /// What would have to be posted.
    pub cash: Vec<Cash>,
    pub stored_close: Option<Close>,
    pub due_close: Option<Close>,
    /// The day's steps of delivery, if they differ.
    pub deliveries: Option<Vec<Delivery>>,
}

/// What is stored for one series and day.
#[derive(Default)]
struct Stored {
    close: Option<Close>,
    posted: Vec<Cash>,
    delivered: Vec<Delivery>,
}

/// Holds a day's recomputed outcomes against what is stored for the series in `scope`.
pub async fn compare(
    tx: &mut Tx,
    directory: &Directory,
    day: NaiveDate,
    scope: &Scope,
    outcomes: &BTreeMap<Series, Outcome>,
) -> Result<Vec<Difference>> {
    let mut stored: BTreeMap<&Series, Stored> = outcomes.keys().map(|series| (series, Default::default())).collect();
    for (id, close) in tx.closes_on(day, scope).await? {
        stored.entry(directory.series(id)?).or_default().close = Some(close);
    }
    for posted in tx.posted_for(day, scope).await? {
        stored.entry(directory.series(posted.posting.series)?).or_default().posted.push(posted.posting.cash);
    }
    for (id, delivery) in tx.deliveries_on(day, scope).await? {
        stored.entry(directory.series(id)?).or_default().delivered.push(delivery);
    }
    let mut differences = Vec::new();
    for (series, Stored { close: stored_close, posted, delivered }) in stored {
        let outcome = outcomes.get(series);
        let (due, to_deliver) = outcome.map_or((&[][..], &[][..]), |outcome| (&outcome.cash, &outcome.deliveries));
        let cash = if due == posted { Vec::new() } else { ledger::differences(due, &posted)? };
        let due_close = outcome.and_then(Outcome::close);
        let deliveries = (to_deliver != delivered).then(|| to_deliver.to_vec());
        if !cash.is_empty() || due_close != stored_close || deliveries.is_some() {
            differences.push(Difference { series: series.clone(), cash, stored_close, due_close, deliveries });
        }
    }
    Ok(differences)
}

/// The first release stored an option's close without its future's price. A run adds it, but that alone is no finding.
fn is_as_stored(series: &Series, mut due: Option<Close>, stored: Option<Close>) -> bool {
    if series.option().is_some()
        && stored.is_some_and(|stored| stored.market_price.is_none())
        && let Some(due) = &mut due
    {
        due.market_price = None;
    }
    due == stored
}

/// The house's side of one currency.
#[derive(Debug, Clone, Copy, Default)]
pub struct HouseTotal {
    /// What the accounts paid less what they were paid. In a matched book it is all rounding.
    pub net: Decimal,
    pub rounding: Decimal,
}

#[derive(Debug, Default)]
pub struct Findings {
    /// The first few, in words.
    pub shown: Vec<String>,
    pub count: usize,
}

impl Findings {
    pub fn add(&mut self, describe: impl FnOnce() -> String) {
        self.count += 1;
        if self.count <= FINDINGS_SHOWN {
            self.shown.push(describe());
        }
    }

    pub(super) fn append(&mut self, later: Self) {
        self.count += later.count;
        self.shown.extend(later.shown);
        self.shown.truncate(FINDINGS_SHOWN);
    }
}

impl std::fmt::Display for Findings {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.shown.iter().try_for_each(|finding| writeln!(f, "  {finding}"))?;
        if self.count > self.shown.len() {
            writeln!(f, "  ... and {} more", settle::money::grouped(self.count - self.shown.len()))?;
        }
        Ok(())
    }
}

#[derive(Default)]
pub struct Audit {
    pub findings: Findings,
    /// The first day on which each series differs.
    pub differs_from: BTreeMap<Series, NaiveDate>,
    pub house: BTreeMap<Currency, HouseTotal>,
    /// Each day and currency whose cash does not net to zero within rounding.
    pub unbalanced: Vec<Failure>,
}

/// Replays everything that `run` knew, from the first input, under `catalogue`.
pub async fn audit(cx: &Context, tx: &mut Tx, catalogue: &Arc<Catalogue>, run: &Run) -> Result<Audit> {
    let first = [tx.first_day(&Scope::All, run.as_of).await?, tx.first_day_posted().await?].into_iter().flatten().min();
    let first = first.unwrap_or(run.day);
    let mut audit = Audit::default();
    let mut replay = Replay::new(tx, catalogue, run.as_of).await?;
    let directory = replay.inputs.directory.clone();
    cx.begin_stage("Replaying", days(first, run.day).count());
    for day in days(first, run.day) {
        let outcomes = replay.day(tx, day, Reach::AllFromNothing).await?;
        for (series, outcome) in &outcomes {
            audit.add_to_house(series, outcome)?;
        }
        audit.test_balance(day, &outcomes);
        for difference in compare(tx, &directory, day, &Scope::All, &outcomes).await? {
            audit.record(day, difference, &replay.inputs.accounts);
        }
        cx.progress.inc(1);
    }

    let mut stored = BTreeMap::new();
    for (id, positions) in tx.positions().await? {
        stored.insert(directory.series(id)?, positions);
    }
    let unfinished = tx.unfinished().await?;
    for series in stored.keys().copied().chain(replay.books.keys()).collect::<BTreeSet<_>>() {
        let book = replay.books.get(series);
        let due = book.into_iter().flat_map(|book| book.positions());
        let is_unfinished = book.is_some_and(|book| book.is_unfinished());
        if !due.eq(stored.get(series).into_iter().flatten().copied())
            || is_unfinished != unfinished.contains(&directory.id(series)?)
        {
            audit.findings.add(|| format!("{series}: the stored positions are not those of its trades"));
            audit.differs_from.entry(series.clone()).or_insert(run.day);
        }
    }
    Ok(audit)
}

impl Audit {
    fn add_to_house(&mut self, series: &Series, outcome: &Outcome) -> Result<()> {
        for cash in &outcome.cash {
            let paid = cash.denomination.total(cash.entries.iter().map(|entry| i128::from(entry.minor)).sum())?;
            let total = self.house.entry(cash.denomination.currency).or_default();
            total.net = total.net.minus(paid)?;
        }
        if !outcome.rounding.is_zero() {
            let total = self.house.entry(series.product().denomination.currency).or_default();
            total.rounding = total.rounding.plus(outcome.rounding)?;
        }
        Ok(())
    }

    fn test_balance(&mut self, day: NaiveDate, outcomes: &BTreeMap<Series, Outcome>) {
        let imbalances = Vec::from_iter(outcomes.iter().filter_map(|(series, outcome)| Imbalance::of(series, outcome)));
        for (subject, detail) in unbalanced(&imbalances) {
            self.unbalanced.push(Failure { day, kind: CheckKind::HouseBalance, subject, detail });
        }
    }

    fn record(&mut self, day: NaiveDate, difference: Difference, accounts: &Accounts) {
        let Difference { series, cash, stored_close, due_close, deliveries } = difference;
        if deliveries.is_some() {
            self.findings
                .add(|| format!("{series} on {day}: the stored deliveries are not those that the inputs give"));
        }
        if !is_as_stored(&series, due_close, stored_close) {
            let [stored, due] = [stored_close, due_close]
                .map(|c| c.map_or("none".to_owned(), |c| format!("{} ({})", c.price, c.method)));
            self.findings.add(|| format!("{series} on {day}: the stored close is {stored}, but the inputs give {due}"));
        }
        for Cash { kind, denomination, entries, .. } in cash {
            for entry in entries {
                let account = entry.account;
                let off = denomination.minor(entry.minor.saturating_abs());
                let way = if entry.minor > 0 { "less" } else { "more" };
                self.findings.add(|| {
                    format!("{series} on {day}: {} has {off} {way} {kind} than the inputs give", accounts.name(account))
                });
            }
        }
        self.differs_from.entry(series).or_insert(day);
    }
}
