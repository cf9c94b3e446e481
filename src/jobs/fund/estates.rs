//! A defaulter's accounts as they are closed: the member's own together, and each segregated client apart.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Context as _, Result};
use rust_decimal::Decimal;
use settle::Series;
use settle::account::fold;
use settle::fund::journal::{Estate, Journal};
use settle::fund::loss::AccountLoss;
use settle::fund::waterfall::Payment;
use settle::fund::{Amounts, ClosingEntry};
use settle::ledger::CashKind;
use store::Tx;

use super::record::Step;
use super::{Claim, Fund, Loss};
use crate::jobs::{Mistake, open_defaults};

pub(super) struct Estates {
    pub own: Estate,
    /// By the name of the client's margin account.
    clients: BTreeMap<String, Estate>,
    /// The clients that are left out: each holds positions, and has collateral enough, so it may still be ported.
    pub portable: Vec<String>,
    /// The series that the member or any other client still holds.
    pub held: BTreeSet<Series>,
    /// The closing entries of the default's earlier steps.
    pub earlier: Vec<(u32, ClosingEntry)>,
}

/// The collateral that a step uses, in the rules' currency.
#[derive(Default)]
pub(super) struct Used {
    pub own: Decimal,
    clients: Amounts,
}

/// What a step of a default has done, in the rules' currency.
#[derive(Debug)]
#[non_exhaustive]
pub struct Closed {
    pub default_id: u32,
    /// What the member's accounts stood at before anything covered them. A debt is negative.
    pub balance: Decimal,
    /// How much of the member's own collateral is used.
    pub collateral: Decimal,
    /// Who bears the rest, or as negative payments, who is paid back.
    pub payments: Vec<Payment>,
    pub remainders: Vec<Remainder>,
    /// The clients that are left out, and may still be ported.
    pub portable: Vec<String>,
    /// Whether something is still held, so that the balance will move again.
    pub is_open: bool,
    /// Whether there was nothing to do.
    pub is_unchanged: bool,
    /// What is estimated or in doubt, in words.
    pub doubts: Vec<String>,
}

/// What the house has left of the member's or a client's, and owes back.
#[derive(Debug)]
#[non_exhaustive]
pub struct Remainder {
    /// The client's margin account, or None for the member's estate.
    pub client: Option<String>,
    pub cash: Decimal,
    pub collateral: Decimal,
}

impl Fund<'_> {
    /// The member's own account on which its balances are gathered.
    pub(super) async fn gathering_account(&self, tx: &mut Tx, member: &str) -> Result<String> {
        let clients = BTreeSet::from_iter(self.funds.fund.client_accounts.iter().map(|name| fold(name)));
        let accounts = tx.accounts_on(self.day).await?;
        let own = accounts.iter().filter(|own| own.member == member && !clients.contains(&fold(&own.margin_account)));
        own.map(|account| account.name.clone()).min().with_context(|| {
            Mistake(format!("{member} has no account of its own on {}; import one to close its default on", self.day))
        })
    }

    /// Sorts a loss's accounts into estates.
    pub(super) async fn estates(&self, tx: &mut Tx, loss: &Loss, default_id: u32) -> Result<Estates> {
        let member = &loss.failure.defaulter;
        let settled = tx.last_run().await?.map_or(self.day, |run| run.day);
        let accounts = tx.accounts_on(self.day).await?;
        let holdings = open_defaults::holdings(tx, &self.cx.catalogue, settled).await?;
        let as_of = tx.last_source().await?;
        let earlier = tx.current_with::<ClosingEntry>("default_id", &default_id, as_of).await?;
        let earlier = Vec::from_iter(earlier.into_iter().map(|((_, step, _), (entry, _))| (step, entry)));
        // The loss may have the operator's figures in place of the book's.
        let by_book = self.loss(tx, Claim { member: member.clone(), ..Claim::default() }).await?.accounts;

        let mut own = Estate::default();
        own.account = self.gathering_account(tx, member).await?;
        let mut estates =
            Estates { own, clients: BTreeMap::new(), portable: Vec::new(), held: BTreeSet::new(), earlier };
        for (account, in_book) in loss.accounts.iter().zip(&by_book) {
            let mut names = BTreeSet::from_iter(account.balances.keys().map(|(name, _)| name));
            let mut held = BTreeSet::new();
            for (id, trading) in accounts.with_ids() {
                if trading.member == *member && trading.margin_account == account.name {
                    names.insert(&trading.name);
                    held.extend(holdings.get(&id).into_iter().flatten().cloned());
                }
            }
            let has_book = !held.is_empty() || !book_value(in_book).is_zero();
            let is_in_record = estates.earlier.iter().any(|(_, entry)| names.contains(&entry.account));
            if account.is_client && has_book && account.loss().is_zero() && !is_in_record {
                estates.portable.push(account.name.clone());
                continue;
            }
            estates.held.extend(held);
            // The stored positions cannot tell what was held on an earlier day.
            let is_open = has_book || self.day < settled;

            let mut estate = &mut estates.own;
            if account.is_client {
                estate = estates.clients.entry(account.name.clone()).or_default();
                estate.account = names.first().map(|name| (*name).clone()).unwrap_or_default();
            }
            estate.collateral += account.collateral;
            estate.is_realised |= account.is_sold;
            estate.balances.extend(account.balances.iter().map(|(key, owing)| (key.clone(), owing.total())));
            if is_open {
                *estate.open_value.get_or_insert_default() += book_value(account);
            }
            for (_, entry) in estates.earlier.iter().filter(|(_, entry)| names.contains(&entry.account)) {
                estate.remember(entry);
            }
        }
        Ok(estates)
    }
}

/// The part of an account's standing that is not cash.
fn book_value(account: &AccountLoss) -> Decimal {
    account.net() - account.values.values().sum::<Decimal>()
}

impl Estates {
    /// Whether anything is held, or has a value that is not in the ledger yet.
    pub fn is_open(&self) -> bool {
        self.own.open_value.is_some() || self.clients.values().any(|client| client.open_value.is_some())
    }

    /// Closes each client apart, and gathers the member's balance with the deficits that they leave.
    pub fn gather(&self, journal: &mut Journal<'_>) -> Result<Used> {
        let mut used = Used::default();
        for (name, client) in &self.clients {
            used.clients.insert(name.clone(), journal.close_client(client)?);
        }
        journal.gather_own(&self.own)?;
        Ok(used)
    }
}

impl Used {
    /// Takes it from the margin accounts. Of the member's own, those that the loss has chosen go first.
    pub fn apply_to(&self, accounts: &mut [AccountLoss]) {
        let mut left = self.own;
        for account in accounts.iter_mut() {
            if account.is_client {
                account.applied = self.clients.get(&account.name).copied().unwrap_or_default();
            } else {
                account.applied = account.applied.min(account.collateral).min(left);
                left -= account.applied;
            }
        }
        for account in accounts.iter_mut().filter(|account| !account.is_client) {
            let more = (account.collateral - account.applied).min(left);
            account.applied += more;
            left -= more;
        }
    }
}

impl Closed {
    pub(super) fn new(
        step: &Step<'_>,
        balance: Decimal,
        estates: &Estates,
        used: &Used,
        entries: &[ClosingEntry],
        doubts: Vec<String>,
    ) -> Self {
        let clients = estates.clients.iter().map(|(name, client)| (Some(name), client, used.clients[name]));
        let mut remainders = Vec::new();
        for (client, estate, used) in [(None, &estates.own, used.own)].into_iter().chain(clients) {
            let held =
                entries.iter().filter(|entry| entry.kind == CashKind::OwedToEstate && entry.account == estate.account);
            let cash = estate.surplus - held.map(|entry| entry.amount).sum::<Decimal>();
            let collateral = estate.collateral - used;
            if estate.open_value.is_none() && !(cash + collateral).is_zero() {
                remainders.push(Remainder { client: client.cloned(), cash, collateral });
            }
        }
        Self {
            default_id: step.default_id,
            balance,
            collateral: used.own,
            payments: step.payments.to_vec(),
            remainders,
            portable: estates.portable.clone(),
            is_open: estates.is_open(),
            is_unchanged: entries.is_empty(),
            doubts,
        }
    }
}
