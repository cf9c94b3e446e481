//! Accounts, and what each may hold.

use std::collections::{BTreeMap, BTreeSet};

use crate::basics::money::Currency;
use crate::basics::names::Unknown;
use crate::vocabulary;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountId(pub i64);

vocabulary! {
    /// The part of the house that an account or a product belongs to. Files call it `market`.
    pub enum Segment {
        Freight = "freight",
        Commodities = "commodities",
        Seafood = "seafood",
        Financial = "financial",
    }
}

impl Segment {
    /// A commodities account may hold freight and seafood too.
    pub fn may_hold(self, product: Self) -> bool {
        self == product || (self == Self::Commodities && product != Self::Financial)
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Account {
    pub name: String,
    pub member: String,
    pub segment: Segment,
    pub currency: Currency,
    pub margin_account: String,
}

/// Names of accounts and members ignore case.
pub fn fold(name: &str) -> String {
    name.to_uppercase()
}

/// The stored spelling of a name.
pub fn spelled<'a>(what: &'static str, name: &str, known: impl Iterator<Item = &'a String>) -> Result<String, Unknown> {
    let known: Vec<&str> = known.map(String::as_str).collect();
    let found = known.iter().find(|known| fold(known) == fold(name)).map(|known| (*known).to_owned());
    found.ok_or_else(|| Unknown::among(what, name, known))
}

/// The house's accounts, by id and by name.
#[derive(Debug, Default)]
pub struct Accounts {
    by_id: BTreeMap<AccountId, Account>,
    by_name: foldhash::HashMap<String, AccountId>,
}

impl Accounts {
    pub fn insert(&mut self, id: AccountId, account: Account) {
        self.by_name.insert(fold(&account.name), id);
        self.by_id.insert(id, account);
    }

    pub fn get(&self, id: AccountId) -> Option<&Account> {
        self.by_id.get(&id)
    }

    /// The account's name, or its number if only a tampered ledger knows it.
    pub fn name(&self, id: AccountId) -> String {
        self.get(id).map_or_else(|| format!("account {}", id.0), |account| account.name.clone())
    }

    pub fn find(&self, name: &str) -> Option<(AccountId, &Account)> {
        let id = *self.by_name.get(&fold(name))?;
        Some((id, self.get(id)?))
    }

    pub fn require(&self, name: &str) -> Result<(AccountId, &Account), Unknown> {
        self.find(name).ok_or_else(|| Unknown::among("account", name, self.iter().map(|a| a.name.as_str())))
    }

    pub fn iter(&self) -> impl Iterator<Item = &Account> {
        self.by_id.values()
    }

    /// All margin accounts, or those that are wholly one member's.
    pub fn margin_accounts(&self, member: Option<&str>) -> BTreeSet<&String> {
        let (own, others): (Vec<_>, Vec<_>) =
            self.iter().partition(|account| member.is_none_or(|member| account.member == member));
        let [own, others] =
            [own, others].map(|accounts| BTreeSet::from_iter(accounts.into_iter().map(|a| &a.margin_account)));
        &own - &others
    }

    pub fn with_ids(&self) -> impl Iterator<Item = (AccountId, &Account)> {
        self.by_id.iter().map(|(id, account)| (*id, account))
    }

    pub fn next_id(&self) -> AccountId {
        AccountId(self.by_id.last_key_value().map_or(1, |(id, _)| id.0 + 1))
    }
}
