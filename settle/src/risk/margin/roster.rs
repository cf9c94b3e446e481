//! The margin accounts, and the participants that they stand for.

use std::collections::BTreeMap;

use crate::basics::account::{Account, AccountId, Accounts, Segment, fold};
use crate::basics::money::Denomination;
use crate::basics::names::Unknown;
use crate::terms::catalogue::Catalogue;
use crate::terms::limits::{Limit, Limits};

/// A margin account's place in the [`Roster`], which is in order of name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct MarginAccountId(pub usize);

/// One or more trading accounts that are margined together. It takes its currency, member and market from the
/// trading account of the same name, or else from the first by name.
#[derive(Debug, Clone)]
pub struct MarginAccount {
    /// The name that its trading accounts give as their `margin_account`.
    pub name: String,
    /// The currency of its figures and calls.
    pub denomination: Denomination,
    /// The clearing member that answers for it.
    pub member: String,
    /// The market that it clears in.
    pub segment: Segment,
    /// Its participant's place in [`Roster::participants`].
    pub participant: usize,
}

/// Whom an intraday limit applies to: one margin account, or several that the config groups.
#[derive(Debug, Clone)]
pub struct Participant {
    /// The group's name in the config, or else the margin account's.
    pub name: String,
    /// Its margin accounts, which [`margin_accounts`](Self::margin_accounts) also gives.
    pub seats: Vec<MarginAccountId>,
    /// Its own limit, or else that of its markets.
    pub limit: Limit,
}

/// The house's margin accounts and participants.
#[derive(Debug, Default)]
pub struct Roster {
    accounts: Vec<MarginAccount>,
    /// Every participant, in order of name.
    pub participants: Vec<Participant>,
    by_name: foldhash::HashMap<String, MarginAccountId>,
    by_account: foldhash::HashMap<AccountId, MarginAccountId>,
    /// The margin accounts that the config names and the house does not have.
    pub unknown: Vec<String>,
}

/// A participant while the roster is built.
#[derive(Default)]
struct Group {
    margin_accounts: Vec<MarginAccountId>,
    segments: Vec<Segment>,
}

impl Participant {
    /// The margin accounts whose deficits are added for this participant's test, in order of name.
    pub fn margin_accounts(&self) -> &[MarginAccountId] {
        &self.seats
    }
}

impl Roster {
    /// Groups the trading accounts into margin accounts and participants. It fails on a currency that the catalogue lacks.
    pub fn new(accounts: &Accounts, catalogue: &Catalogue) -> Result<Self, Unknown> {
        let mut pooled: BTreeMap<&str, Vec<(AccountId, &Account)>> = BTreeMap::new();
        for (id, account) in accounts.with_ids() {
            pooled.entry(&account.margin_account).or_default().push((id, account));
        }
        let mut roster = Self::default();
        let limits = &catalogue.limits;
        let mut groups: BTreeMap<&str, Group> = BTreeMap::new();
        for (id, (name, own)) in (0..).map(MarginAccountId).zip(pooled) {
            let Some((_, lead)) = own.iter().min_by_key(|(_, a)| (a.name != name, &a.name)) else { continue };
            roster.accounts.push(MarginAccount {
                name: name.to_owned(),
                denomination: catalogue.currency(lead.currency.as_str())?.denomination,
                member: lead.member.clone(),
                segment: lead.segment,
                participant: 0,
            });
            roster.by_name.insert(fold(name), id);
            roster.by_account.extend(own.iter().map(|(account, _)| (*account, id)));
            let group = groups.entry(limits.participant_of(name).unwrap_or(name)).or_default();
            group.margin_accounts.push(id);
            group.segments.extend(own.iter().map(|(_, account)| account.segment));
        }
        for (name, group) in groups {
            for id in &group.margin_accounts {
                roster.accounts[id.0].participant = roster.participants.len();
            }
            let limit = limits.of(name, &group.segments);
            roster.participants.push(Participant { name: name.to_owned(), seats: group.margin_accounts, limit });
        }
        roster.unknown = Limits::named(limits).filter(|name| roster.find(name).is_none()).map(str::to_owned).collect();
        Ok(roster)
    }

    /// Every margin account, in order of name.
    pub fn ids(&self) -> impl Iterator<Item = MarginAccountId> + use<> {
        (0..self.accounts.len()).map(MarginAccountId)
    }

    /// The margin account that covers a trading account.
    pub fn id_of(&self, account: AccountId) -> Option<MarginAccountId> {
        self.by_account.get(&account).copied()
    }

    /// The earlier name of [`ids`](Self::ids).
    pub fn seats(&self) -> impl Iterator<Item = MarginAccountId> + use<> {
        self.ids()
    }

    /// The earlier name of [`id_of`](Self::id_of).
    pub fn seat_of(&self, account: AccountId) -> Option<MarginAccountId> {
        self.id_of(account)
    }

    /// The margin account of this name, in any case.
    pub fn find(&self, name: &str) -> Option<MarginAccountId> {
        self.by_name.get(&fold(name)).copied()
    }

    /// As [`find`](Self::find), with an error that suggests the nearest name.
    pub fn require(&self, name: &str) -> Result<MarginAccountId, Unknown> {
        self.find(name)
            .ok_or_else(|| Unknown::among("margin account", name, self.accounts.iter().map(|a| a.name.as_str())))
    }
}

impl std::ops::Index<MarginAccountId> for Roster {
    type Output = MarginAccount;

    fn index(&self, id: MarginAccountId) -> &MarginAccount {
        &self.accounts[id.0]
    }
}
