//! Reads what a day's settlement may look at, beside its trades.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;
use std::sync::Arc;

use chrono::{Days, NaiveDate};
use settle::account::{AccountHistory, Accounts};
use settle::book::Reads;
use settle::closing::{Close, Session};
use settle::equity::action::Action;
use settle::equity::register::Register;
use settle::market::FIXINGS_READ;
use settle::{Catalogue, Index, Market, Series, SourceId};
use store::series::{Directory, Scope};
use store::touches::Touches;
use store::{Result, Tx};

use super::ported::Ports;
use super::{Books, QuotesRead};
use crate::jobs::equities::Equities;
use crate::jobs::repos::Repos;
use crate::jobs::trade_transfers;

/// Fixings are read this far beyond what a day needs, so that the next days need no query.
const READ_AHEAD: Days = Days::new(100);

/// What holds for all the days of a replay, and the market of the day that it is on.
pub struct Inputs {
    pub catalogue: Arc<Catalogue>,
    pub directory: Arc<Directory>,
    /// Every account, for its name and id. A job that needs its other details takes those of a day from the history.
    pub accounts: Accounts,
    pub account_history: AccountHistory,
    pub(crate) ports: Ports,
    /// Inputs that arrived after this source are not seen.
    pub as_of: SourceId,
    /// The market of the day that was entered last.
    pub market: Market,
    /// The previous closes of the months of that market's strips.
    pub(super) month_closes: BTreeMap<Series, Close>,
    pub quotes_read: QuotesRead,
    /// The days of each index's fixings that `market` has.
    fixings_read: BTreeMap<String, RangeInclusive<NaiveDate>>,
    /// None if the house has never had a repo.
    pub repos: Option<Repos>,
    /// The equity contracts that are adjusted or exercised on the day that was entered last.
    pub moves: Register,
    /// The adjusted series that no import or earlier run has stored, each with the day on which it is first made.
    pub(crate) newly_adjusted: BTreeMap<Series, NaiveDate>,
}

impl Inputs {
    pub async fn new(tx: &mut Tx, catalogue: &Arc<Catalogue>, as_of: SourceId) -> Result<Self> {
        let account_history = tx.account_history_as_of(as_of).await?;
        let mut inputs = Self {
            catalogue: catalogue.clone(),
            directory: tx.directory(catalogue).await?.into(),
            accounts: account_history.latest(),
            ports: Ports::read(tx, &account_history, as_of).await?,
            account_history,
            as_of,
            market: Market::default(),
            month_closes: BTreeMap::new(),
            quotes_read: QuotesRead::All,
            fixings_read: BTreeMap::new(),
            repos: None,
            moves: Register::default(),
            newly_adjusted: BTreeMap::new(),
        };
        inputs.read_bonds(tx).await?;
        if inputs.any_series_reads(Reads::CorporateActions) {
            inputs.market.actions = inputs.equities().actions(tx).await?;
            inputs.market.buy_ins = inputs.equities().buy_ins(tx, &inputs.market.actions).await?;
            inputs.find_newly_adjusted(tx).await?;
        }
        Ok(inputs)
    }

    /// An input that no stored series reads is not loaded.
    pub fn any_series_reads(&self, input: Reads) -> bool {
        self.directory.iter().any(|series| series.reads(input))
    }

    pub fn equities(&self) -> Equities<'_> {
        Equities { catalogue: &self.catalogue, directory: &self.directory, accounts: &self.accounts, as_of: self.as_of }
    }

    /// Whether a corporate action or a failed delivery of stocks has changed since they were read, which is only once.
    /// `touches` are those of the sources since then, up to `as_of`.
    pub async fn lacks_stock_news(&self, tx: &mut Tx, touches: &Touches, as_of: SourceId) -> Result<bool> {
        let mut directory = self.directory.clone();
        if touches.series.keys().any(|id| directory.series(*id).is_err()) {
            directory = tx.directory(&self.catalogue).await?.into();
        }
        let mut may_have_action = false;
        for id in touches.series.keys() {
            let series = directory.series(*id)?;
            if series.reads(Reads::CorporateActions) {
                if series.is_perpetual() {
                    return Ok(true);
                }
                may_have_action = true;
            }
        }
        if !may_have_action {
            return Ok(false);
        }
        let stored = tx.current::<Action>(as_of).await?;
        Ok(!stored.values().map(|(_, origin)| *origin).eq(self.market.actions.iter().map(|action| action.origin)))
    }

    /// Reads the bonds, the failed deliveries of them, and the transfers of repos.
    pub async fn read_bonds(&mut self, tx: &mut Tx) -> Result<()> {
        if self.any_series_reads(Reads::Repos) {
            let repos = self.repos.insert(Repos::load(tx, self.as_of).await?);
            self.market.fails = repos.fails(tx, &self.catalogue, &self.accounts).await?;
            let transfers = trade_transfers::load(tx, &self.catalogue, &self.accounts, self.as_of).await?;
            let transferred =
                repos.transferred(tx, &self.catalogue, &self.accounts, &transfers, &self.market.fails).await?;
            self.market.moved_repos = transferred.repos;
        }
        Ok(())
    }

    pub fn session(&self, day: NaiveDate) -> Session<'_> {
        Session::after(&self.month_closes, day, None, &self.market, &self.catalogue.house)
    }

    /// Loads a day and enters it, for a job that values positions but settles nothing.
    pub async fn read_day(&mut self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<()> {
        let events = self.load_events(tx, day, scope, &Books::new()).await?;
        self.enter_events(events);
        Ok(())
    }

    /// Adds to the entered day the fixings, volatilities and exercises that these series may need.
    pub async fn read_for<'s>(
        &mut self,
        tx: &mut Tx,
        day: NaiveDate,
        series: impl Iterator<Item = &'s Series>,
    ) -> Result<()> {
        let series = Vec::from_iter(series);
        self.read_fixings_for(tx, day, &series).await?;
        let options = self.load_options(tx, day, &series).await?;
        self.enter_options(options);
        Ok(())
    }

    /// Replaces the entered day's overrides and provider's prices for some series. Their quotes stay.
    pub async fn read_given_prices(&mut self, tx: &mut Tx, day: NaiveDate, scope: &Scope) -> Result<()> {
        let fresh = self.load_given_prices(tx, day, scope).await?;
        for (series, offered) in &mut self.market.offered {
            if scope.holds(self.directory.id(series)?) {
                offered.overridden = None;
                offered.provider = None;
            }
        }
        for (series, given) in fresh {
            let offered = self.market.offered.entry(series).or_default();
            offered.overridden = given.overridden;
            offered.provider = given.provider;
        }
        Ok(())
    }

    pub async fn read_fixings_for(&mut self, tx: &mut Tx, day: NaiveDate, series: &[&Series]) -> Result<()> {
        let mut products = BTreeMap::new();
        for product in series.iter().map(|series| series.product()) {
            // One product's series may be on either side of a change of index.
            let indices = [&product.index, &product.weekend_index].map(|index| index.as_ref().map(|index| &index.code));
            products.insert((&product.code, indices), product);
        }
        for product in products.into_values() {
            for index in product.spot_indices().chain(product.daily_indices()).chain(&product.rate) {
                self.read_fixings(tx, index, day).await?;
            }
        }
        Ok(())
    }

    /// Fixings belong to no one day, so they are kept from day to day, and read only where they run out.
    pub async fn read_fixings(&mut self, tx: &mut Tx, index: &Index, day: NaiveDate) -> Result<()> {
        let first = day - Days::new(FIXINGS_READ.0);
        let last = day + Days::new(FIXINGS_READ.1);
        if !self.fixings_read.get(&index.code).is_some_and(|read| read.contains(&first) && read.contains(&last)) {
            let fixings = tx.fixings(&index.code, first, last + READ_AHEAD, self.as_of).await?;
            self.market.fixings.insert(index.code.clone(), fixings);
            self.read_held(tx, index, first..=last + READ_AHEAD).await?;
            self.fixings_read.insert(index.code.clone(), first..=last + READ_AHEAD);
        }
        Ok(())
    }
}
