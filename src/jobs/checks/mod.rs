//! Tests each day that a replay has just settled, by the rules in [`settle::checks`].

mod alerts;
mod record;

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::NaiveDate;
use settle::book::{Deal, Outcome};
use settle::calendar::EARLIEST_DAY;
use settle::checks::{self, CheckKind, Failure, Imbalance, Lacking, PriceCheck, TradedPrices};
use settle::closing::Session;
use settle::inputs::Exercise;
use settle::margin::Risk;
use settle::{Lots, Price, Series, SourceId};
use store::Tx;
use store::series::{Scope, SeriesId};

use super::replay::Replay;

pub use alerts::update_alerts;
pub use record::{Found, due_again, record};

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
    let limits = Limits::load(tx, &settled).await?;
    settled.test_closes(&limits, &mut evidence);
    settled.test_trades(tx, &limits, &mut evidence).await?;
    settled.test_exercises(tx, &mut evidence).await?;
    let awaited = settled.test_inputs(known_by, &mut evidence)?;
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

/// How far prices may move on one day.
struct Limits<'a> {
    replay: &'a Replay,
    session: Session<'a>,
    /// The imported risk parameters that hold that day, by product.
    risks: BTreeMap<String, Risk>,
}

impl<'a> Limits<'a> {
    async fn load(tx: &mut Tx, &SettledDay { replay, day, .. }: &SettledDay<'a>) -> Result<Self> {
        let holding = tx.holding::<Risk, _>("date", EARLIEST_DAY..=day, None, replay.inputs.as_of).await?;
        let risks = holding.into_iter().map(|((product, _), (risk, _))| (product, risk)).collect();
        Ok(Self { replay, session: replay.inputs.session(day), risks })
    }

    fn of(&self, series: &Series) -> PriceCheck {
        let risk = self.risks.get(&series.product().code).copied();
        PriceCheck::new(series, risk, &self.replay.inputs.catalogue, &self.session)
    }
}

impl SettledDay<'_> {
    /// A series that nobody holds moves no money, so its close is not tested.
    fn test_closes(&self, limits: &Limits<'_>, evidence: &mut Evidence) {
        for (series, outcome) in self.outcomes.iter().filter(|(_, outcome)| outcome.had_positions()) {
            let Some((close, previous)) = outcome.close().zip(outcome.previous_close()) else { continue };
            // A corporate action that leaves a series its name leaves it its old close too.
            let mut previous = previous.price;
            for transfer in &self.replay.inputs.moves.transfers {
                if transfer.from == *series && transfer.to == *series {
                    previous = Price::trusted(transfer.price(previous.get()));
                }
            }
            evidence.add(CheckKind::PriceMove, series, limits.of(series).close_move(close, previous));
        }
    }

    /// The replay reads trades without their ids. Only a series that fails is read again, to name the trades.
    async fn test_trades(&self, tx: &mut Tx, limits: &Limits<'_>, evidence: &mut Evidence) -> Result<()> {
        let inputs = &self.replay.inputs;
        let mut traded = BTreeMap::<SeriesId, TradedPrices>::new();
        for of_series in self.replay.trades.chunk_by(|a, b| a.1.series == b.1.series) {
            let prices = traded.entry(of_series[0].1.series).or_default();
            for (side, terms) in of_series {
                prices.add(side.signed(terms.lots), terms.price);
            }
        }

        for (id, prices) in traded {
            let series = inputs.directory.series(id)?;
            let limit = limits.of(series);
            let close = self.traded_close(tx, series).await?;
            let is_unmatched = inputs.catalogue.is_matched() && !prices.is_matched();
            let is_far = close.is_some_and(|close| prices.extremes().any(|price| limit.is_far(price, close)));
            if !is_unmatched && !is_far {
                continue;
            }
            let named = tx.trade_list(None, self.day..=self.day, &Scope::Only([id].into()), inputs.as_of).await?;
            let trades: Vec<Deal> = named.into_iter().map(Deal::from).collect();
            if is_unmatched {
                evidence.add(CheckKind::UnmatchedTrade, series, checks::unmatched_trades(&trades));
            }
            if let Some(close) = close {
                evidence.add(CheckKind::PriceMove, series, limit.far_trades(&trades, close));
            }
        }
        Ok(())
    }

    /// The close that a series' trades are held against. A correction may replay only some months of a strip, and the
    /// others then have their stored closes.
    async fn traded_close(&self, tx: &mut Tx, series: &Series) -> Result<Option<Price>> {
        let directory = &self.replay.inputs.directory;
        let elsewhere = Vec::from_iter(series.legs().into_iter().filter(|leg| !self.replay.books.contains_key(leg)));
        let mut stored = BTreeMap::new();
        if !elsewhere.is_empty() {
            for (id, close) in tx.closes_on(self.day, &directory.scope(&elsewhere)).await? {
                stored.insert(directory.series(id)?, close);
            }
        }
        let close_of = |leg: &Series| self.outcomes.get(leg).and_then(Outcome::close).or(stored.get(leg).copied());
        Ok(checks::strip_close(series, |leg| close_of(leg).map(|close| close.price)))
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
