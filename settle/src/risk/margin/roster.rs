//! The margin accounts, and the participants that they stand for.

use std::collections::BTreeMap;

use crate::basics::account::{Account, AccountId, Accounts, Segment, fold};
use crate::basics::money::Denomination;
use crate::basics::names::Unknown;
use crate::terms::catalogue::Catalogue;
use crate::terms::limits::{Limit, Limits};

/// A margin account's place in the [`Roster`], which is in order of name.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Seat(pub usize);

#[derive(Debug, Clone)]
pub struct MarginAccount {
    pub name: String,
    /// That of the account of the same name, or else of the first by name.
    pub denomination: Denomination,
    pub member: String,
    pub segment: Segment,
    pub participant: usize,
}

#[derive(Debug, Clone)]
pub struct Participant {
    pub name: String,
    pub seats: Vec<Seat>,
    pub limit: Limit,
}

#[derive(Debug, Default)]
pub struct Roster {
    accounts: Vec<MarginAccount>,
    pub participants: Vec<Participant>,
    by_name: foldhash::HashMap<String, Seat>,
    by_account: foldhash::HashMap<AccountId, Seat>,
    /// The margin accounts that the config names and the house does not have.
    pub unknown: Vec<String>,
}

impl Roster {
    pub fn new(accounts: &Accounts, catalogue: &Catalogue) -> Result<Self, Unknown> {
        let mut held: BTreeMap<&str, Vec<(AccountId, &Account)>> = BTreeMap::new();
        accounts.with_ids().for_each(|entry| held.entry(&entry.1.margin_account).or_default().push(entry));
        let mut roster = Self::default();
        let limits = &catalogue.limits;
        let mut groups: BTreeMap<&str, (Vec<Seat>, Vec<Segment>)> = BTreeMap::new();
        for (seat, (name, own)) in (0..).map(Seat).zip(held) {
            let Some((_, lead)) = own.iter().min_by_key(|(_, a)| (a.name != name, &a.name)) else { continue };
            let denomination = catalogue.currency(lead.currency.as_str())?.denomination;
            let member = lead.member.clone();
            roster.accounts.push(MarginAccount {
                name: name.to_owned(),
                denomination,
                member,
                segment: lead.segment,
                participant: 0,
            });
            roster.by_name.insert(fold(name), seat);
            roster.by_account.extend(own.iter().map(|(id, _)| (*id, seat)));
            let (seats, segments) = groups.entry(limits.participant_of(name).unwrap_or(name)).or_default();
            seats.push(seat);
            segments.extend(own.iter().map(|(_, account)| account.segment));
        }
        for (name, (seats, segments)) in groups {
            seats.iter().for_each(|seat| roster.accounts[seat.0].participant = roster.participants.len());
            roster.participants.push(Participant { name: name.to_owned(), seats, limit: limits.of(name, &segments) });
        }
        roster.unknown = Limits::named(limits).filter(|name| roster.find(name).is_none()).map(str::to_owned).collect();
        Ok(roster)
    }

    pub fn seats(&self) -> impl Iterator<Item = Seat> + use<> {
        (0..self.accounts.len()).map(Seat)
    }

    pub fn seat_of(&self, account: AccountId) -> Option<Seat> {
        self.by_account.get(&account).copied()
    }

    pub fn find(&self, name: &str) -> Option<Seat> {
        self.by_name.get(&fold(name)).copied()
    }

    pub fn require(&self, name: &str) -> Result<Seat, Unknown> {
        self.find(name)
            .ok_or_else(|| Unknown::among("margin account", name, self.accounts.iter().map(|a| a.name.as_str())))
    }
}

impl std::ops::Index<Seat> for Roster {
    type Output = MarginAccount;

    fn index(&self, seat: Seat) -> &MarginAccount {
        &self.accounts[seat.0]
    }
}
