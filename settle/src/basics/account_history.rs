//! Accounts through time: whose each was on any day, and in which market, currency and margin account.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use chrono::{Days, NaiveDate};

use crate::basics::account::{Account, AccountId, Accounts};
use crate::basics::calendar::{EARLIEST_DAY, LATEST_DAY};

/// Every day that the house can know of.
pub const ALL_DAYS: RangeInclusive<NaiveDate> = EARLIEST_DAY..=LATEST_DAY;

/// Each account's details, from the beginning and from each day on which they change.
#[derive(Debug, Clone, Default)]
pub struct AccountHistory {
    details: BTreeMap<AccountId, BTreeMap<NaiveDate, Account>>,
    /// The day of each change. An account's first details are no change.
    changes: BTreeSet<(NaiveDate, AccountId)>,
}

/// A stretch of days on which an account's details stay the same.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AccountPeriod<'a> {
    /// The account's number.
    pub id: AccountId,
    /// The first and the last day on which the details hold.
    pub days: RangeInclusive<NaiveDate>,
    /// The details.
    pub account: &'a Account,
}

/// The days on which each account, or each margin account, is one member's alone. They are by name, earliest first.
pub type Tenures<'a> = BTreeMap<&'a String, Vec<RangeInclusive<NaiveDate>>>;

impl AccountHistory {
    /// Gives an account these details from a day until its next change. A new account begins on [`EARLIEST_DAY`].
    pub fn set(&mut self, id: AccountId, from: NaiveDate, account: Account) {
        self.details.entry(id).or_default().insert(from, account);
        if from > EARLIEST_DAY {
            self.changes.insert((from, id));
        }
    }

    /// Takes back the change of a day, so that the details before it go on.
    pub fn withdraw(&mut self, id: AccountId, from: NaiveDate) {
        if self.changes.remove(&(from, id))
            && let Some(details) = self.details.get_mut(&id)
        {
            details.remove(&from);
        }
    }

    /// An account's details on a day.
    pub fn get(&self, id: AccountId, day: NaiveDate) -> Option<&Account> {
        let (_, account) = self.details.get(&id)?.range(..=day).next_back()?;
        Some(account)
    }

    /// The member that holds an account on a day.
    pub fn member(&self, id: AccountId, day: NaiveDate) -> Option<&str> {
        Some(&self.get(id, day)?.member)
    }

    /// Every account as it stands on a day.
    pub fn on(&self, day: NaiveDate) -> Accounts {
        let mut accounts = Accounts::default();
        for &id in self.details.keys() {
            if let Some(account) = self.get(id, day) {
                accounts.insert(id, account.clone());
            }
        }
        accounts
    }

    /// Every account as it stands once all its changes have come.
    pub fn latest(&self) -> Accounts {
        self.on(LATEST_DAY)
    }

    /// Whether an account has a change on that very day.
    pub fn changes_on(&self, id: AccountId, day: NaiveDate) -> bool {
        self.changes.contains(&(day, id))
    }

    /// The latest day, up to `day`, on which any account changed. Two days with the same answer have the same accounts.
    pub fn last_change(&self, day: NaiveDate) -> NaiveDate {
        self.changes.range(..=(day, AccountId(i64::MAX))).next_back().map_or(EARLIEST_DAY, |(day, _)| *day)
    }

    /// The days after `day` on which any account changes.
    pub fn changes_after(&self, day: NaiveDate) -> BTreeSet<NaiveDate> {
        self.changes.range((day, AccountId(i64::MAX))..).map(|(day, _)| *day).collect()
    }

    /// The periods of one account that have any of these days, earliest first.
    pub fn periods_of(&self, id: AccountId, days: RangeInclusive<NaiveDate>) -> Vec<AccountPeriod<'_>> {
        let mut periods = Vec::new();
        let mut details = self.details.get(&id).into_iter().flatten().peekable();
        while let Some((&first, account)) = details.next() {
            let last = details.peek().map_or(LATEST_DAY, |(next, _)| **next - Days::new(1));
            if first <= *days.end() && *days.start() <= last {
                periods.push(AccountPeriod { id, days: first..=last, account });
            }
        }
        periods
    }

    /// All the details that any account has on any day.
    pub fn iter(&self) -> impl Iterator<Item = &Account> {
        self.details.values().flat_map(BTreeMap::values)
    }

    /// Every period, in order of account and day.
    pub fn periods(&self) -> impl Iterator<Item = AccountPeriod<'_>> {
        self.details.keys().flat_map(|id| self.periods_of(*id, ALL_DAYS))
    }

    /// The days on which a member holds each of its accounts.
    pub fn account_tenures(&self, member: &str) -> Tenures<'_> {
        self.tenures(member, |account| &account.name)
    }

    /// The days on which each margin account covers this member's accounts and no other's. One that no other member
    /// has ever used is this member's on all days, so that collateral which comes ahead of a move is too.
    pub fn margin_account_tenures(&self, member: &str) -> Tenures<'_> {
        self.tenures(member, |account| &account.margin_account)
    }

    fn tenures(&self, member: &str, name_of: fn(&Account) -> &String) -> Tenures<'_> {
        let mut by_name = BTreeMap::<_, Vec<_>>::new();
        for period in self.periods() {
            by_name.entry(name_of(period.account)).or_default().push(period);
        }
        let mut tenures = Tenures::new();
        for (name, periods) in by_name {
            let days = days_alone(member, &periods);
            if !days.is_empty() {
                tenures.insert(name, days);
            }
        }
        tenures
    }
}

/// The days on which some of these periods run, and all that do are the member's.
fn days_alone(member: &str, periods: &[AccountPeriod<'_>]) -> Vec<RangeInclusive<NaiveDate>> {
    let is_own = |period: &AccountPeriod<'_>| period.account.member == member;
    if periods.iter().all(is_own) {
        return vec![ALL_DAYS];
    }
    if !periods.iter().any(is_own) {
        return Vec::new();
    }
    let mut turns = BTreeSet::new();
    for period in periods {
        turns.insert(*period.days.start());
        turns.insert(*period.days.end() + Days::new(1));
    }
    let mut stretches = Vec::new();
    let mut own_since = None;
    for day in turns {
        let mut running = periods.iter().filter(|period| period.days.contains(&day)).peekable();
        if running.peek().is_some() && running.all(is_own) {
            own_since.get_or_insert(day);
        } else if let Some(first) = own_since.take() {
            stretches.push(first..=day - Days::new(1));
        }
    }
    stretches
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::account::Segment;
    use crate::basics::money::Currency;

    fn june(day: u32) -> NaiveDate {
        NaiveDate::from_ymd_opt(2019, 6, day).unwrap()
    }

    fn pooled(name: &str, member: &str) -> Account {
        let margin_account = "POOL".to_owned();
        Account {
            name: name.into(),
            member: member.into(),
            segment: Segment::Freight,
            currency: Currency::EUR,
            margin_account,
        }
    }

    #[test]
    fn a_margin_account_is_nobodys_while_members_share_it() {
        let mut history = AccountHistory::default();
        history.set(AccountId(1), EARLIEST_DAY, pooled("A", "OLD"));
        history.set(AccountId(2), EARLIEST_DAY, pooled("B", "OLD"));
        history.set(AccountId(1), june(5), pooled("A", "NEW"));
        history.set(AccountId(2), june(10), pooled("B", "NEW"));
        let pool = "POOL".to_owned();
        assert_eq!(history.margin_account_tenures("OLD")[&pool], [EARLIEST_DAY..=june(4)]);
        assert_eq!(history.margin_account_tenures("NEW")[&pool], [june(10)..=LATEST_DAY]);

        history.withdraw(AccountId(2), june(10));
        assert!(history.margin_account_tenures("NEW").is_empty());
        assert_eq!(history.account_tenures("OLD")[&"B".to_owned()], [ALL_DAYS]);
        assert_eq!(history.last_change(june(30)), june(5));
    }
}
