//! Loads what the checks of trades, closes and fixings need.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::Days;
use settle::book::{Deal, Handover, Outcome};
use settle::calendar::EARLIEST_DAY;
use settle::checks::{self, CheckKind, PriceCheck, Reliance, TradedPrices};
use settle::closing::Session;
use settle::margin::Risk;
use settle::{Price, Series};
use store::Tx;
use store::series::{Scope, SeriesId};

use super::forced::pass_premiums;
use super::{Evidence, SettledDay};
use crate::jobs::replay::Replay;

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
    pub(super) async fn test_prices(&self, tx: &mut Tx, evidence: &mut Evidence) -> Result<()> {
        let limits = Limits::load(tx, self).await?;
        self.test_closes(&limits, evidence);
        self.test_trades(tx, &limits, evidence).await?;
        self.test_trades_that_waited(tx, &limits, evidence).await?;
        self.test_transfers(tx, &self.replay.handovers, &limits, evidence).await?;
        self.test_fixings(tx, &limits, evidence).await
    }

    /// A series that nobody holds moves no money, so its close is not tested.
    fn test_closes(&self, limits: &Limits<'_>, evidence: &mut Evidence) {
        for (series, outcome) in self.outcomes.iter().filter(|(_, outcome)| outcome.had_positions()) {
            let Some((close, previous)) = outcome.close().zip(outcome.previous_close()) else { continue };
            // A corporate action that leaves a series its name leaves it its old close too. A future's is
            // adjusted already, as its contracts go on from it.
            let is_adjusted = self.replay.books.get(series).is_some_and(|book| book.dependencies().is_marked_daily);
            let mut previous = previous.price;
            for transfer in &self.replay.inputs.moves.transfers {
                if !is_adjusted && transfer.from == *series && transfer.to == *series {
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
            let is_far = prices.extremes().any(|price| limit.is_far_trade(price, close));
            if !is_unmatched && !is_far {
                continue;
            }
            let named = tx.trade_list(None, self.day..=self.day, &Scope::Only([id].into()), inputs.as_of).await?;
            let mut trades: Vec<Deal> = named.into_iter().map(Deal::from).collect();
            if is_unmatched {
                evidence.add(CheckKind::UnmatchedTrade, series, checks::unmatched_trades(&trades));
            }
            pass_premiums(tx, &mut trades, &limit, close).await?;
            evidence.add(CheckKind::PriceMove, series, limit.far_trades(&trades, close));
        }
        Ok(())
    }

    /// A transfer that states its price is held against the latest close.
    async fn test_transfers(
        &self,
        tx: &mut Tx,
        handovers: &[(Series, Handover)],
        limits: &Limits<'_>,
        evidence: &mut Evidence,
    ) -> Result<()> {
        if handovers.is_empty() {
            return Ok(());
        }
        let forced = tx.forced().await?;
        for (series, handover) in handovers {
            let close = self.replay.books.get(series).and_then(|book| book.close()).map(|close| close.price);
            let limit = limits.of(series);
            let market_price = handover.price.and_then(|price| forced.market_price(&handover.transfer_id, price));
            if market_price.is_none_or(|price| limit.is_far_trade(price, close)) {
                evidence.add(CheckKind::PriceMove, series, limit.far_transfer(handover, close));
            }
        }
        Ok(())
    }

    /// A trade or a transfer of a day with no close is held against the first close that follows.
    async fn test_trades_that_waited(&self, tx: &mut Tx, limits: &Limits<'_>, evidence: &mut Evidence) -> Result<()> {
        let inputs = &self.replay.inputs;
        let mut waited = BTreeMap::<SeriesId, BTreeMap<i64, Deal>>::new();
        for (series, outcome) in
            self.outcomes.iter().filter(|(_, outcome)| outcome.had_positions() && outcome.priced.is_some())
        {
            let first = outcome.previous_close().map_or(EARLIEST_DAY, |close| close.day + Days::new(1));
            let last = series.product().calendar.shift(self.day, -1);
            if first > last {
                continue;
            }
            let handovers = inputs.handovers(tx, first..=last, |moved| moved == series).await?;
            self.test_transfers(tx, &handovers, limits, evidence).await?;
            for trade in tx.trade_list(None, first..=last, &inputs.directory.scope([series]), inputs.as_of).await? {
                waited.entry(trade.terms.series).or_default().insert(trade.version, trade.into());
            }
        }
        for (id, trades) in waited {
            let series = inputs.directory.series(id)?;
            let close = self.traded_close(tx, series).await?;
            let limit = limits.of(series);
            let mut trades = Vec::from_iter(trades.into_values());
            pass_premiums(tx, &mut trades, &limit, close).await?;
            evidence.add(CheckKind::PriceMove, series, limit.far_trades(&trades, close));
        }
        Ok(())
    }

    async fn test_fixings(&self, tx: &mut Tx, limits: &Limits<'_>, evidence: &mut Evidence) -> Result<()> {
        let inputs = &self.replay.inputs;
        // Many series rely on the same fixings.
        let mut loaded = BTreeMap::new();
        for (series, outcome) in self.outcomes {
            let mut seen = BTreeSet::new();
            for reliance in Reliance::of(series, outcome, &limits.session, &inputs.catalogue) {
                let key = (reliance.index.code.clone(), reliance.first, reliance.last);
                if !loaded.contains_key(&key) {
                    loaded.insert(key.clone(), tx.fixings(&key.0, reliance.first, reliance.last, inputs.as_of).await?);
                }
                if seen.insert(key.clone()) {
                    let fixings = inputs.market.own_fixings(series, &reliance.index).unwrap_or(&loaded[&key]);
                    evidence.add(CheckKind::PriceMove, series, reliance.jumps(fixings, &inputs.market));
                    evidence.add(CheckKind::MissingInput, series, reliance.too_old(fixings));
                }
            }
        }
        for (series, repos) in inputs.market.repos.iter().filter(|(series, _)| self.replay.books.contains_key(series)) {
            let bond = tx.fixings(&series.to_string(), self.day, self.day, inputs.as_of).await?;
            evidence.add(
                CheckKind::PriceMove,
                series,
                checks::far_repos(series, repos, self.day, &bond, &limits.of(series)),
            );
        }
        for (series, repos) in &inputs.market.moved_repos {
            if self.replay.books.contains_key(series) && repos.values().any(|repo| repo.moves_on(self.day)) {
                let bond = tx.fixings(&series.to_string(), self.day, self.day, inputs.as_of).await?;
                let forced = tx.forced().await?;
                let market_price = |id: &str, price| forced.market_price(id, price);
                let limit = limits.of(series);
                let far = checks::far_repo_transfers(series, &inputs.market, self.day, &bond, &limit, market_price);
                evidence.add(CheckKind::PriceMove, series, far);

                let eve = self.day - Days::new(1);
                let bond = tx.fixings(&series.to_string(), eve, self.day, inputs.as_of).await?;
                let is_forced = |id: &str, price| forced.market_price(id, price).is_some();
                let stale = checks::stale_repo_transfers(series, &inputs.market, self.day, &bond, is_forced);
                evidence.add(CheckKind::MissingInput, series, stale);
            }
        }
        for transfer in inputs.moves.transfers.iter().filter(|transfer| self.replay.books.contains_key(&transfer.to)) {
            evidence.add(CheckKind::PriceMove, &transfer.to, checks::unexpected_adjustment(transfer, &inputs.market));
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
}
