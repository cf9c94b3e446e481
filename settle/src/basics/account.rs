//! Accounts, and what each may hold.

use std::collections::{BTreeMap, BTreeSet};

use crate::basics::money::Currency;
use crate::basics::names::Unknown;
use crate::vocabulary;

pub use super::account_history::{ALL_DAYS, AccountHistory, AccountPeriod, Tenures};

/// An account's number in one database. Another database may give the same account another number.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AccountId(pub i64);

impl AccountId {
    /// The house's own side of the entries that close a default. It is in the ledger alone, and not among the
    /// [`Accounts`], so it has no member, trade, margin or instruction.
    pub const HOUSE: Self = Self(0);
}

/// What the ledger calls [`AccountId::HOUSE`]. No account can be opened under this name.
pub const HOUSE_ACCOUNT: &str = "(house)";

vocabulary! {
    /// The part of the house that an account or a product belongs to. Files call it `market`.
    pub enum Segment {
        /// Tanker and dry bulk freight, and the products that are cleared with them.
        Freight = "freight",
        /// Power, gas and other commodities.
        Commodities = "commodities",
        /// Salmon.
        Seafood = "seafood",
        /// Interest rate contracts, repos and equity derivatives.
        Financial = "financial",
    }
}

impl Segment {
    /// Whether an account of this segment may hold a product of that one. Each holds its own, and a commodities account
    /// may hold freight and seafood too.
    pub fn may_hold(self, product: Self) -> bool {
        self == product || (self == Self::Commodities && product != Self::Financial)
    }
}

/// A clearing account, in which a member holds positions and is paid.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Account {
    /// The account's name, spelled as it is stored. It is looked up in any case.
    pub name: String,
    /// The clearing member that answers for the account.
    pub member: String,
    /// The segment that decides which products the account may hold.
    pub segment: Segment,
    /// The currency in which the account's margin is stated. Cash is paid in each product's own currency.
    pub currency: Currency,
    /// The name of the margin account that covers it, which several accounts may share.
    pub margin_account: String,
}

/// The form in which names of accounts and members are compared, so that case is ignored.
pub fn fold(name: &str) -> String {
    name.to_uppercase()
}

/// The stored spelling of `name` among those `known`. `what` is the noun for the error, such as "member".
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
    /// Adds an account, or replaces the one that has this id.
    pub fn insert(&mut self, id: AccountId, account: Account) {
        self.by_name.insert(fold(&account.name), id);
        self.by_id.insert(id, account);
    }

    /// The account that has this id, if any has.
    pub fn get(&self, id: AccountId) -> Option<&Account> {
        self.by_id.get(&id)
    }

    /// The account's name, or its number if only a tampered ledger knows it.
    pub fn name(&self, id: AccountId) -> String {
        if id == AccountId::HOUSE {
            return HOUSE_ACCOUNT.to_owned();
        }
        self.get(id).map_or_else(|| format!("account {}", id.0), |account| account.name.clone())
    }

    /// Looks an account up by its name, in any case.
    pub fn find(&self, name: &str) -> Option<(AccountId, &Account)> {
        let id = *self.by_name.get(&fold(name))?;
        Some((id, self.get(id)?))
    }

    /// Looks an account up as [`find`](Self::find) does, with an error that suggests the nearest name.
    pub fn require(&self, name: &str) -> Result<(AccountId, &Account), Unknown> {
        self.find(name).ok_or_else(|| Unknown::among("account", name, self.iter().map(|a| a.name.as_str())))
    }

    /// Every account, in order of id.
    pub fn iter(&self) -> impl Iterator<Item = &Account> {
        self.by_id.values()
    }

    /// The names of all margin accounts or, given a member, of those that cover that member's accounts alone.
    pub fn margin_accounts(&self, member: Option<&str>) -> BTreeSet<&String> {
        let (own, others): (Vec<_>, Vec<_>) =
            self.iter().partition(|account| member.is_none_or(|member| account.member == member));
        let [own, others] =
            [own, others].map(|accounts| BTreeSet::from_iter(accounts.into_iter().map(|a| &a.margin_account)));
        &own - &others
    }

    /// Every account with its id, in order of id.
    pub fn with_ids(&self) -> impl Iterator<Item = (AccountId, &Account)> {
        self.by_id.iter().map(|(id, account)| (*id, account))
    }

    /// The id for a new account: one above the highest, or 1 for the first.
    pub fn next_id(&self) -> AccountId {
        AccountId(self.by_id.last_key_value().map_or(1, |(id, _)| id.0 + 1))
    }
}
