//! Gathers who holds what, and sorts it into what is to be closed and what may be drawn.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, ensure};
use chrono::{Days, NaiveDate};
use settle::account::{Accounts, fold, spelled};
use settle::calendar::LATEST_DAY;
use settle::fund::termination::{Party, Stake, Stakes};
use settle::inputs::PositionTransfer;
use settle::repo::Repo;
use settle::{AccountId, Series};
use store::Tx;
use store::series::Scope;

use crate::jobs::Mistake;
use crate::jobs::fund::Fund;
use crate::jobs::held_trades::{held_on, moves_by_trade};
use crate::jobs::margin::Watch;

/// The house's positions, as one termination sees them.
#[derive(Default)]
pub(super) struct Book {
    /// The stored names of the defaulter, and of the client's margin account if that is what is closed.
    pub member: String,
    pub client: Option<String>,
    pub stakes: Stakes,
    /// What the accounts hold that no termination can close, each with its cure.
    pub left: Vec<String>,
    pub remarks: Vec<String>,
    accounts: Accounts,
    /// The accounts that are closed.
    failed: BTreeSet<AccountId>,
}

impl Book {
    pub async fn read(fund: &Fund<'_>, tx: &mut Tx, watch: &Watch, member: &str, client: Option<&str>) -> Result<Self> {
        let accounts = watch.accounts();
        let member = spelled("member", member, accounts.iter().map(|account| &account.member))?;
        let mut book = Self { member, accounts, ..Self::default() };
        book.sort_accounts(fund, tx, client).await?;
        book.add_positions(watch);
        book.add_positions_with_costs(tx, watch, fund.day).await?;
        book.add_trades(fund, tx, watch).await?;
        book.name_failed_repos(watch, fund.day);
        book.leave_what_changes_later(fund, tx, watch).await?;
        if book.client.is_none() {
            book.name_waiting_clients();
        }
        Ok(book)
    }

    /// Finds the accounts that are closed, and whose the others are.
    async fn sort_accounts(&mut self, fund: &Fund<'_>, tx: &mut Tx, client: Option<&str>) -> Result<()> {
        let member = &self.member;
        let history = tx.account_history().await?;
        let stored = |name: &str| spelled("margin account", name, history.iter().map(|own| &own.margin_account));
        let clients = fund.funds.fund.client_accounts.iter().map(|name| stored(name));
        let clients = clients.collect::<Result<BTreeSet<_>, _>>()?;
        self.client = client.map(stored).transpose()?;
        let as_of = tx.last_source().await?;
        let defaulters = tx.defaulters(as_of).await?;
        for (id, account) in self.accounts.with_ids() {
            let is_own = account.member == *member;
            let is_client = clients.contains(&account.margin_account);
            let is_wanted = self.client.as_ref().map_or(!is_client, |client| account.margin_account == *client);
            if is_own && is_wanted {
                self.failed.insert(id);
            } else if is_own || defaulters.of(&account.member).is_some() {
                let party = match (is_client, is_own) {
                    (true, _) => Party::Client,
                    (false, true) => Party::OwnMember,
                    (false, false) => Party::Defaulter,
                };
                self.stakes.parties.insert(account.name.clone(), party);
            }
        }
        if let Some(client) = &self.client {
            let unlisted = format!("{client} is not a segregated client; those are in [fund] client_accounts");
            ensure!(clients.contains(client), Mistake(unlisted));
            ensure!(!self.failed.is_empty(), Mistake(format!("{client} is not {member}'s on {}", fund.day)));
        }
        if !defaulters.is_suspended(member, fund.day) {
            self.remarks.push(format!(
                "{member} is not declared in default on {}, so it can still trade and be paid; see `fund declare`",
                fund.day
            ));
        }
        Ok(())
    }

    fn add(&mut self, series: &Series, account: AccountId, stake: Stake) {
        let side = if self.failed.contains(&account) { &mut self.stakes.failed } else { &mut self.stakes.others };
        side.entry(series.clone()).or_default().push(stake);
    }

    /// Adds the futures and options that keep no cost, with the day's trades and transfers so far.
    fn add_positions(&mut self, watch: &Watch) {
        for (series, exposed) in watch.house.positions().by_product.values().flatten() {
            if moves_by_trade(series) || series.moves_with_cost() {
                continue;
            }
            let mut by_name = BTreeMap::new();
            for exposure in &exposed.exposures {
                let name = self.accounts.name(exposure.account);
                let empty = Stake::new(name.clone(), 0.into());
                let (_, stake) = by_name.entry(name).or_insert((exposure.account, empty));
                stake.lots += exposure.lots;
            }
            for (account, stake) in by_name.into_values() {
                if series.is_perpetual() && self.failed.contains(&account) {
                    self.left.push(format!(
                        "{series}: {} has shares to deliver or to take; do that in its place, or record the failure \
                         and follow it to its buy-in",
                        stake.account
                    ));
                } else if !series.is_perpetual() && !stake.lots.is_zero() {
                    self.add(series, account, stake);
                }
            }
        }
    }

    /// Adds Worldscale positions and the forwards that are not yet delivered, also where only a cost is left.
    async fn add_positions_with_costs(&mut self, tx: &mut Tx, watch: &Watch, day: NaiveDate) -> Result<()> {
        for (series, book) in watch.books_with_costs(tx).await? {
            let is_delivered =
                series.is_forward() && day > series.last_trading_day() && day >= series.final_settlement_day();
            if is_delivered && book.blocked().is_none() {
                continue;
            }
            let mut positions = book.positions();
            positions.sort_by_cached_key(|position| self.accounts.name(position.account));
            for position in positions {
                let mut stake = Stake::new(self.accounts.name(position.account), position.lots.get());
                stake.cost = position.cost;
                self.add(&series, position.account, stake);
            }
        }
        Ok(())
    }

    /// Adds the Stibor trades and the repos, each by itself.
    async fn add_trades(&mut self, fund: &Fund<'_>, tx: &mut Tx, watch: &Watch) -> Result<()> {
        let as_of = watch.tips.source;
        let mut terms = BTreeMap::new();
        for ((id, _), (repo, _)) in tx.current_after::<Repo>("end_date", &fund.day, as_of).await? {
            // Once a repo has started, only its end is left to tell it from another.
            terms.insert(id, (repo.start_date.max(fund.day), repo.end_date));
        }
        for trade in held_on(tx, &fund.cx.catalogue, fund.day, as_of).await? {
            let mut stake = Stake::new(self.accounts.name(trade.account), trade.lots.get());
            if let Some(obstacle) = &trade.obstacle {
                if self.failed.contains(&trade.account) {
                    let Stake { account, .. } = stake;
                    self.left.push(format!("{}: {account}'s {} cannot move: {obstacle}", trade.series, trade.trade_id));
                }
                continue;
            }
            if trade.series.isin().is_some() {
                stake.term = terms.get(&trade.trade_id).copied();
            }
            stake.trade_id = trade.trade_id;
            self.add(&trade.series, trade.account, stake);
        }
        Ok(())
    }

    fn name_failed_repos(&mut self, watch: &Watch, day: NaiveDate) {
        for (series, fails) in &watch.inputs().market.fails {
            for fail in fails.iter().filter(|fail| !fail.undelivered(series, day).is_zero()) {
                for account in [fail.deliverer, fail.receiver].into_iter().flatten() {
                    if self.failed.contains(&account) {
                        self.left.push(format!(
                            "{series}: the {} of {}'s repo {} has failed; record its delivery, buy-in or cash settlement",
                            fail.leg,
                            self.accounts.name(account),
                            fail.trade_id
                        ));
                    }
                }
            }
        }
    }

    /// Leaves out each series in which the accounts have a later trade or transfer. That may have closed it already.
    async fn leave_what_changes_later(&mut self, fund: &Fund<'_>, tx: &mut Tx, watch: &Watch) -> Result<()> {
        let as_of = watch.tips.source;
        let later = fund.day + Days::new(1)..=LATEST_DAY;
        let mut changes = BTreeSet::new();
        for trade in tx.trade_list(None, later.clone(), &Scope::All, as_of).await? {
            if self.failed.contains(&trade.terms.account) {
                for month in watch.inputs().directory.series(trade.terms.series)?.legs() {
                    changes.insert((month, trade.terms.day));
                }
            }
        }
        let names = BTreeSet::from_iter(self.failed.iter().map(|id| fold(&self.accounts.name(*id))));
        for ((series, ..), (row, _)) in tx.current_during::<PositionTransfer>("date", later, as_of).await? {
            if names.contains(&fold(&row.from_account)) || names.contains(&fold(&row.to_account)) {
                changes.insert((Series::parse(&series, &fund.cx.catalogue)?, row.date));
            }
        }
        // The changes are in order, so the map keeps each series' last day.
        for (series, day) in BTreeMap::from_iter(changes) {
            self.stakes.failed.remove(&series);
            self.left.push(format!("{series}: it has a trade or a transfer of {day}; terminate on that day or later"));
        }
        Ok(())
    }

    fn name_waiting_clients(&mut self) {
        let mut waiting = BTreeSet::new();
        for stake in self.stakes.others.values().flatten() {
            if let Some((_, account)) = self.accounts.find(&stake.account)
                && account.member == self.member
            {
                waiting.insert(&account.margin_account);
            }
        }
        for client in waiting {
            self.remarks.push(format!(
                "{client} is a segregated client, and waits to be ported with `fund port`. \
                 To close it apart, add --client {client}"
            ));
        }
    }
}
