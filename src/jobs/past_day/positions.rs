//! Some accounts' positions at the end of a past day.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::book::Booking;
use settle::calendar::EARLIEST_DAY;
use settle::equity::early_end::last_day;
use settle::{AccountId, Lots, Series};
use store::Tx;

use super::PastDay;
use crate::jobs::replay::Books;

/// The signed lots that each account holds of each series.
pub type Positions = BTreeMap<(AccountId, Series), Lots>;

impl PastDay {
    /// The open positions of some accounts in the `wanted` series.
    pub(super) async fn positions(
        &mut self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        wanted: impl Fn(&Series) -> bool,
    ) -> Result<Positions> {
        let directory = self.replay.inputs.directory.clone();
        let series = Vec::from_iter(directory.iter().filter(|series| !series.is_strip() && wanted(series)));
        let mut positions = Positions::new();
        if self.is_of_last_run && self.day == self.run.day {
            for (account, id, lots) in tx.holdings_of(accounts, &directory.scope(series)).await? {
                positions.insert((account, directory.series(id)?.clone()), lots);
            }
        } else {
            let actions = &self.replay.inputs.market.actions;
            let (live, ended): (Vec<_>, Vec<_>) =
                series.into_iter().partition(|series| self.day < last_day(series, actions));
            self.add_live(tx, accounts, &live, &mut positions).await?;
            self.add_blocked(tx, accounts, &ended, &mut positions).await?;
        }
        positions.retain(|_, lots| !lots.is_zero());
        Ok(positions)
    }

    /// Most positions are a plain sum, which needs no other account's trades. The rest come from their whole books.
    async fn add_live(
        &mut self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        live: &[&Series],
        positions: &mut Positions,
    ) -> Result<()> {
        let mut handovers = self.replay.inputs.handovers(tx, EARLIEST_DAY..=self.day, |_| true).await?;
        handovers.retain(|(_, handover)| accounts.contains(&handover.from) || accounts.contains(&handover.to));
        let transferred = BTreeSet::from_iter(handovers.iter().map(|(series, _)| series));

        let mut summed = BTreeSet::new();
        let mut rebuilt = Vec::new();
        for &series in live {
            let dependencies = series.dependencies();
            match dependencies.booking {
                // The book of a contract that is not marked may refuse a transfer, and then no lots move.
                Booking::Netted if dependencies.is_marked_daily || !transferred.contains(series) => {
                    summed.insert(series);
                }
                Booking::NotTraded => {}
                _ => rebuilt.push(series),
            }
        }

        let mut changes = self.traded(tx, accounts, &summed).await?;
        let inputs = &self.replay.inputs;
        for delivered in inputs.delivered(tx, EARLIEST_DAY..=self.day, |future| summed.contains(future)).await? {
            changes.push((delivered.account, delivered.future, delivered.lots));
        }
        for (series, handover) in &handovers {
            changes.push((handover.from, series.clone(), -handover.lots));
            changes.push((handover.to, series.clone(), handover.lots));
        }
        for (account, series, lots) in changes {
            if accounts.contains(&account) && summed.contains(&series) {
                let position = positions.entry((account, series)).or_default();
                *position = position.plus(lots)?;
            }
        }

        let books = self.replay.rebuilt(tx, &rebuilt, self.day + Days::new(1)).await?;
        add_books(&books, accounts, positions);
        Ok(())
    }

    /// The signed lots of each trade that bears on these series, with a strip's split into its months.
    async fn traded(
        &self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        series: &BTreeSet<&Series>,
    ) -> Result<Vec<(AccountId, Series, Lots)>> {
        let directory = &self.replay.inputs.directory;
        let scope = directory.scope(series.iter().copied());
        let mut traded = Vec::new();
        tx.trades_of_accounts_until(accounts, self.day, &scope, self.run.as_of, |side, terms| {
            let series = directory.series(terms.series)?;
            let lots = side.signed(terms.lots);
            if series.is_strip() {
                for (month, lots) in directory.legs(terms.series)?.iter().zip(series.split_on(lots, terms.day)) {
                    traded.push((terms.account, month.clone(), lots));
                }
            } else {
                traded.push((terms.account, series.clone(), lots));
            }
            Ok(())
        })
        .await?;
        Ok(traded)
    }

    /// A series is held past its last day only while it is blocked, and only settling it again tells whether it was.
    async fn add_blocked(
        &mut self,
        tx: &mut Tx,
        accounts: &BTreeSet<AccountId>,
        ended: &[&Series],
        positions: &mut Positions,
    ) -> Result<()> {
        let blocked = tx.blocked_since(&self.run).await?;
        let mut from = BTreeMap::new();
        for &series in ended {
            if blocked.contains(&series.to_string()) {
                from.insert(series.clone(), last_day(series, &self.replay.inputs.market.actions));
            }
        }
        add_books(&self.settle_again(tx, &from, self.day).await?, accounts, positions);
        Ok(())
    }

    /// The books of some series at the end of `last`, each settled again from its own first day.
    pub(super) async fn settle_again(
        &mut self,
        tx: &mut Tx,
        from: &BTreeMap<Series, NaiveDate>,
        last: NaiveDate,
    ) -> Result<Books> {
        self.replay.recompute(tx, from, last, async |_, _, _, _, _| Ok::<_, store::Error>(())).await?;
        Ok(std::mem::take(&mut self.replay.books))
    }
}

fn add_books(books: &Books, accounts: &BTreeSet<AccountId>, positions: &mut Positions) {
    for (series, book) in books {
        for position in book.positions() {
            if accounts.contains(&position.account) {
                positions.insert((position.account, series.clone()), position.lots);
            }
        }
    }
}
