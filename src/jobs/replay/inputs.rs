//! Reads what a day's settlement may look at, beside its trades.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{Days, NaiveDate, TimeDelta};
use settle::account::Accounts;
use settle::calendar::DAWN;
use settle::closing::Session;
use settle::fund::Drawing;
use settle::fx::Rates;
use settle::inputs::{Exercise, Volatility};
use settle::market::{FIXINGS_READ, Quote, Sourced};
use settle::option::{Exercised, OptionTerms};
use settle::product::Contract;
use settle::repo::Repo;
use settle::{Catalogue, Currency, Index, Lots, Market, Series, SourceId};
use store::market::standing;
use store::series::{Directory, Scope};
use store::{Error, Result, Tx};

use settle::equity::buy_in::BuyIn;
use settle::equity::register::Register;

use crate::jobs::equities::Equities;
use crate::jobs::repos::Repos;

/// Fixings are read this far beyond what a day needs, so that the next days need no query.
const READ_AHEAD: Days = Days::new(100);

pub struct Inputs {
    pub catalogue: Arc<Catalogue>,
    pub directory: Arc<Directory>,
    pub accounts: Accounts,
    pub as_of: SourceId,
    /// Of the day that was read last.
    pub market: Market,
    /// The days of each index's fixings that `market` has.
    fixings_read: BTreeMap<String, RangeInclusive<NaiveDate>>,
    /// None if the house has never had a repo.
    pub repos: Option<Repos>,
    /// The equity contracts that are adjusted or exercised on the day that was read.
    pub moves: Register,
}

impl Inputs {
    /// Inputs that arrived after `as_of` are not seen.
    pub async fn new(tx: &mut Tx, catalogue: &Arc<Catalogue>, as_of: SourceId) -> Result<Self> {
        let directory = tx.directory(catalogue).await?.into();
        let accounts = tx.accounts().await?;
        let (market, fixings_read, repos, moves) = Default::default();
        let mut inputs =
            Self { catalogue: catalogue.clone(), directory, accounts, as_of, market, fixings_read, repos, moves };
        inputs.read_bonds(tx).await?;
        if inputs.has_equities() {
            inputs.market.actions = inputs.equities().actions(tx).await?;
            inputs.market.buy_ins = inputs.equities().buy_ins(tx, &inputs.market.actions).await?;
        }
        Ok(inputs)
    }

    pub fn has_equities(&self) -> bool {
        self.directory.iter().any(|series| series.equity().is_some())
    }

    pub fn equities(&self) -> Equities<'_> {
        Equities { catalogue: &self.catalogue, directory: &self.directory, accounts: &self.accounts, as_of: self.as_of }
    }

    /// The bonds, and the failed deliveries of them.
    pub async fn read_bonds(&mut self, tx: &mut Tx) -> Result<()> {
        if self.directory.iter().any(|series| series.isin().is_some()) {
            let repos = self.repos.insert(Repos::load(tx, self.as_of).await?);
            self.market.fails = repos.fails(tx, &self.catalogue, &self.accounts).await?;
        }
        Ok(())
    }

    pub fn session(&self, day: NaiveDate) -> Session<'_> {
        Session::new(day, &self.market, &self.catalogue.house)
    }

    /// The day's prices and quotes, and its repos.
    pub async fn read_day(&mut self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<()> {
        self.market.offered.clear();
        self.read_offers(tx, day, scope).await?;
        self.read_moves(tx, day).await?;
        self.market.drawings.clear();
        if self.directory.iter().any(|series| matches!(series.product().contract, Contract::Drawings)) {
            for ((_, _, layer, service, _), (drawing, origin)) in
                tx.current_with::<Drawing>("date", &day, self.as_of).await?
            {
                let account = self.accounts.find(&drawing.account).map(|(id, _)| id);
                self.market
                    .drawings
                    .extend(account.map(|account| (account, format!("{layer}, {service}"), drawing, origin)));
            }
        }
        if let Some(repos) = &self.repos {
            let traded = tx.current_with::<Repo>("trade_date", &day, self.as_of).await?;
            self.market.repos = repos.trades(traded, &self.catalogue, &self.accounts);
        }
        Ok(())
    }

    /// Replaces the prices and quotes of some series.
    pub async fn read_offers(&mut self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<()> {
        let offered = &mut self.market.offered;
        offered.retain(|series, _| self.directory.id(series).is_ok_and(|id| !scope.holds(id)));
        for (key, (given, origin)) in standing(tx.price_versions(day, day, scope, self.as_of).await?) {
            let offered = offered.entry(self.directory.series(key.series)?.clone()).or_default();
            let price = Sourced { value: given.price, origin };
            match given.reason {
                Some(reason) => offered.overridden = Some((price, reason)),
                None => offered.provider = Some(price),
            }
        }
        let house = &self.catalogue.house;
        let first = house.start_of(day);
        let last = house.start_of(day + Days::new(1)) - TimeDelta::microseconds(1);
        for (key, (sides, origin)) in standing(tx.quote_versions(first, last, scope, self.as_of).await?) {
            let quote =
                Quote { time: key.time, by: key.quoted_by, bid: sides.bid, ask: sides.ask, last: sides.last, origin };
            offered.entry(self.directory.series(key.series)?.clone()).or_default().quotes.push(quote);
        }
        Ok(())
    }

    /// The series that something has happened to on the day that was read, trades aside.
    pub fn active(&self, day: NaiveDate) -> Result<Vec<Series>> {
        let mut active = Vec::new();
        for series in self.market.offered.keys() {
            active.extend(
                self.directory
                    .legs(self.directory.id(series)?)?
                    .iter()
                    .filter(|leg| day <= leg.final_settlement_day())
                    .cloned(),
            );
        }
        let failing = self
            .market
            .fails
            .iter()
            .filter(|(_, fails)| fails.iter().flat_map(|fail| &fail.events).any(|e| e.date == day));
        active.extend(failing.map(|(series, _)| series).chain(self.market.repos.keys()).cloned());
        active.extend(
            self.market
                .drawings
                .iter()
                .filter_map(|(_, _, drawing, _)| Series::drawings(drawing.currency, &self.catalogue)),
        );
        active.extend(self.moves.transfers.iter().flat_map(|transfer| [transfer.from.clone(), transfer.to.clone()]));
        let has_failed =
            |own: &BuyIn| own.events.iter().any(|event| event.date <= day && day - event.date < TimeDelta::days(7));
        active.extend(
            self.market.buy_ins.iter().filter(|(_, own)| own.iter().any(has_failed)).map(|(series, _)| series.clone()),
        );
        Ok(active)
    }

    /// The fixings, volatilities and exercises that these series may need on `day`.
    pub async fn read_for<'s>(
        &mut self,
        tx: &mut Tx,
        day: NaiveDate,
        series: impl Iterator<Item = &'s Series>,
    ) -> Result<()> {
        let mut products = BTreeMap::new();
        let mut has_options = false;
        self.market.exercised =
            self.moves.exercised.iter().map(|((_, series), own)| (series.clone(), own.clone())).collect();
        for series in series {
            products.insert(&series.product().code, series.product());
            has_options |= series.option().is_some();
            if series.is_european() && series.final_settlement_day() == day {
                let exercised = self.exercised(tx, series).await?;
                self.market.exercised.insert(series.clone(), exercised);
            }
        }
        for product in products.into_values() {
            for index in product.spot_indices().chain(product.daily_indices()).chain(&product.rate) {
                self.read_fixings(tx, index, day).await?;
            }
        }
        if has_options {
            self.read_volatilities(tx, day).await?;
        }
        Ok(())
    }

    pub async fn read_fixings(&mut self, tx: &mut Tx, index: &Index, day: NaiveDate) -> Result<()> {
        let first = day - Days::new(FIXINGS_READ.0);
        let last = day + Days::new(FIXINGS_READ.1);
        if !self.fixings_read.get(&index.code).is_some_and(|read| read.contains(&first) && read.contains(&last)) {
            self.market
                .fixings
                .insert(index.code.clone(), tx.fixings(&index.code, first, last + READ_AHEAD, self.as_of).await?);
            self.fixings_read.insert(index.code.clone(), first..=last + READ_AHEAD);
        }
        Ok(())
    }

    async fn read_volatilities(&mut self, tx: &mut Tx, day: NaiveDate) -> Result<()> {
        self.market.volatilities.clear();
        for ((_, name), (given, origin)) in tx.holding::<Volatility, _>("date", DAWN..=day, None, self.as_of).await? {
            let series = Series::parse(&name, &self.catalogue).map_err(|_| Error::NotInCatalogue(name))?;
            self.market.volatilities.insert(series, Sourced { value: given.volatility, origin });
        }
        self.market.chain_mids.clear();
        let mut futures = BTreeMap::new();
        for (key, (sides, origin)) in standing(tx.option_quote_versions(day, day, self.as_of).await?) {
            let future =
                futures.entry(key.underlying).or_insert_with_key(|name| Series::parse(name, &self.catalogue).ok());
            let mid = || {
                let style = future.as_ref()?.product().options.as_ref()?.style();
                let option =
                    future.as_ref()?.with_option(OptionTerms { style, right: key.right, strike: key.strike }).ok()?;
                let (bid, ask) = sides.bid.zip(sides.ask).filter(|(bid, ask)| bid <= ask)?;
                Some((option, Sourced { value: bid.mid(ask), origin }))
            };
            self.market.chain_mids.extend(mid());
        }
        Ok(())
    }

    /// Who exercises a European option, and who is assigned.
    pub async fn exercised(&self, tx: &mut Tx, option: &Series) -> Result<Exercised> {
        let name = option.to_string();
        let expiry = option.final_settlement_day();
        let instructions = tx.current_with::<Exercise>("date", &expiry, self.as_of).await?;
        // By name, which unlike an id is the same in every database.
        let mut holdings = BTreeMap::new();
        for ((.., account), (exercise, _)) in instructions.into_iter().filter(|((_, series, _), _)| *series == name) {
            holdings.extend(
                self.accounts.find(&account).map(|(id, _)| (account.clone(), (id, Lots::default(), exercise.lots))),
            );
        }
        if holdings.is_empty() {
            return Ok(Exercised::default());
        }
        let too_large = |overflow| Error::Corrupt(format!("{name}: {overflow}"));
        for trade in tx.trade_list(None, DAWN..=expiry, &self.directory.scope([option]), self.as_of).await? {
            let account = trade.terms.account;
            let none = Lots::default();
            let (_, position, _) = holdings.entry(self.accounts.name(account)).or_insert((account, none, none));
            *position = position.plus(trade.side.signed(trade.terms.lots)).map_err(too_large)?;
        }
        Exercised::of(&Vec::from_iter(holdings.into_values()), option.product().lot_step).map_err(too_large)
    }
}

/// The latest rate of each pair of these currencies, up to a day.
pub async fn read_rates(
    tx: &mut Tx,
    currencies: &BTreeSet<Currency>,
    day: NaiveDate,
    as_of: SourceId,
) -> Result<Rates> {
    let mut rates = Rates::default();
    for name in tx.currency_pairs().await? {
        let pair = name.split_once('/').and_then(|(base, quote)| base.parse().ok().zip(quote.parse().ok()));
        if let Some(pair) = pair.filter(|(base, quote)| currencies.contains(base) && currencies.contains(quote)) {
            tx.fixings(&name, day, day, as_of)
                .await?
                .pop_last()
                .inspect(|(dated, rate)| rates.insert(pair, *dated, *rate));
        }
    }
    Ok(rates)
}
