//! What happened on one day, trades aside: prices, quotes, repos, drawings and corporate actions.

use std::collections::BTreeMap;

use chrono::{NaiveDate, TimeDelta};
use settle::book::Reads;
use settle::equity::buy_in::BuyIn;
use settle::equity::register::Register;
use settle::fund::Drawing;
use settle::market::{Offered, Sourced};
use settle::repo::{Repo, RepoTrade};
use settle::{AccountId, Origin, Series};
use store::market::standing;
use store::series::Scope;
use store::{Result, Tx};

use super::Inputs;

/// An event of a buy-in can fall on a closed day. Its book is opened for this long after, to meet the next open one.
const BUY_IN_STAYS_ACTIVE: TimeDelta = TimeDelta::days(7);

pub struct Events {
    day: NaiveDate,
    offered: BTreeMap<Series, Offered>,
    pub(super) moves: Register,
    drawings: Vec<(AccountId, String, Drawing, Origin)>,
    repos: BTreeMap<Series, Vec<RepoTrade>>,
}

impl Inputs {
    /// `scope` limits the prices and quotes.
    pub(super) async fn load_events(&self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<Events> {
        Ok(Events {
            day,
            offered: self.load_offers(tx, day, scope).await?,
            moves: self.load_moves(tx, day).await?,
            drawings: self.load_drawings(tx, day).await?,
            repos: self.load_repos(tx, day).await?,
        })
    }

    /// Makes them the market's, in place of the last day's.
    pub(super) fn enter_events(&mut self, Events { day: _, offered, mut moves, drawings, repos }: Events) {
        self.market.offered = offered;
        self.market.drawings = drawings;
        self.market.repos = repos;
        self.market.held = std::mem::take(&mut moves.held);
        self.moves = moves;
    }

    async fn load_offers(&self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<BTreeMap<Series, Offered>> {
        let mut offers = self.load_given_prices(tx, day, scope).await?;
        for (id, quotes) in self.load_quotes(tx, day, scope).await? {
            offers.entry(self.directory.series(id)?.clone()).or_default().quotes = quotes;
        }
        Ok(offers)
    }

    pub(super) async fn load_given_prices(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<BTreeMap<Series, Offered>> {
        let mut offers = BTreeMap::<Series, Offered>::new();
        for (key, (given, origin)) in standing(tx.price_versions(day, day, scope, self.as_of).await?) {
            let offered = offers.entry(self.directory.series(key.series)?.clone()).or_default();
            let price = Sourced { value: given.price, origin };
            match given.reason {
                Some(reason) => offered.overridden = Some((price, reason)),
                None => offered.provider = Some(price),
            }
        }
        Ok(offers)
    }

    async fn load_drawings(&self, tx: &mut Tx, day: NaiveDate) -> Result<Vec<(AccountId, String, Drawing, Origin)>> {
        let mut drawings = Vec::new();
        if self.any_series_reads(Reads::Drawings) {
            let stored = tx.current_with::<Drawing>("date", &day, self.as_of).await?;
            for ((_, _, layer, service, _), (drawing, origin)) in stored {
                if let Some((account, _)) = self.accounts.find(&drawing.account) {
                    drawings.push((account, format!("{layer}, {service}"), drawing, origin));
                }
            }
        }
        Ok(drawings)
    }

    async fn load_repos(&self, tx: &mut Tx, day: NaiveDate) -> Result<BTreeMap<Series, Vec<RepoTrade>>> {
        let Some(repos) = &self.repos else { return Ok(BTreeMap::new()) };
        let traded = tx.current_with::<Repo>("trade_date", &day, self.as_of).await?;
        Ok(repos.trades(traded, &self.catalogue, &self.accounts))
    }

    /// The series that these events happened to, each of which needs a book.
    pub(super) fn active(&self, events: &Events) -> Result<Vec<Series>> {
        let day = events.day;
        let mut active = Vec::from_iter(events.repos.keys().cloned());
        for series in events.offered.keys() {
            let legs = self.directory.legs(self.directory.id(series)?)?;
            active.extend(legs.iter().filter(|leg| day <= leg.final_settlement_day()).cloned());
        }
        for (series, fails) in &self.market.fails {
            if fails.iter().flat_map(|fail| &fail.events).any(|event| event.date == day) {
                active.push(series.clone());
            }
        }
        for (_, _, drawing, _) in &events.drawings {
            active.extend(Series::drawings(drawing.currency, &self.catalogue));
        }
        for transfer in &events.moves.transfers {
            active.extend([transfer.from.clone(), transfer.to.clone()]);
        }
        let has_news = |buy_in: &BuyIn| {
            buy_in.events.iter().any(|event| event.date <= day && day - event.date < BUY_IN_STAYS_ACTIVE)
        };
        for (series, buy_ins) in &self.market.buy_ins {
            if buy_ins.iter().any(has_news) {
                active.push(series.clone());
            }
        }
        Ok(active)
    }
}
