//! Which accounts, or margin accounts, a visitor may see, and on which days.

use std::collections::BTreeSet;
use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::account::{ALL_DAYS, AccountHistory, Tenures, spelled};
use settle::margin::limits::Limits;
use settle::names::Unknown;
use store::report::{Cell, Report};

/// Staff see everything. A member sees the days on which an account was its own, and is told of no other's name.
pub struct Sight<'a> {
    /// The noun for an error.
    what: &'static str,
    tenures: Tenures<'a>,
}

impl<'a> Sight<'a> {
    pub fn of_accounts(history: &'a AccountHistory, member: Option<&str>) -> Self {
        let tenures = match member {
            Some(member) => history.account_tenures(member),
            None => history.iter().map(|account| (&account.name, vec![ALL_DAYS])).collect(),
        };
        Self { what: "account", tenures }
    }

    pub fn of_margin_accounts(history: &'a AccountHistory, member: Option<&str>) -> Self {
        let tenures = match member {
            Some(member) => history.margin_account_tenures(member),
            None => history.iter().map(|account| (&account.margin_account, vec![ALL_DAYS])).collect(),
        };
        Self { what: "margin account", tenures }
    }

    /// The stored spelling of a name that the visitor may see on some day.
    pub fn spelled(&self, name: &str) -> Result<String, Unknown> {
        spelled(self.what, name, self.tenures.keys().copied())
    }

    pub fn sees(&self, name: &String, day: NaiveDate) -> bool {
        self.stretches(name).iter().any(|days| days.contains(&day))
    }

    /// The visible stretch of days that has `day`, or else the last before it, or else the first after it.
    pub fn nearest(&self, name: &String, day: NaiveDate) -> Option<&RangeInclusive<NaiveDate>> {
        let stretches = self.stretches(name);
        stretches.iter().rfind(|days| *days.start() <= day).or(stretches.first())
    }

    fn stretches(&self, name: &String) -> &[RangeInclusive<NaiveDate>] {
        self.tenures.get(name).map_or(&[], Vec::as_slice)
    }
}

/// The margin accounts whose use of the limit a visitor may not see, as it tells of another member's deficit.
pub struct SharedLimits(BTreeSet<String>);

impl SharedLimits {
    pub fn of(history: &AccountHistory, limits: &Limits, member: Option<&str>) -> Self {
        Self(member.map(|member| limits.shared_with_others(history, member)).unwrap_or_default())
    }

    pub fn has(&self, margin_account: &str) -> bool {
        self.0.contains(margin_account)
    }

    /// Empties `limit_used` and `state` in those accounts' rows of a report that has them.
    pub fn hide_in(&self, report: &Report, rows: &mut [Vec<Cell>]) {
        let place = |column| report.columns.iter().position(|(name, _)| *name == column);
        let [Some(account), Some(used), Some(state)] = ["margin_account", "limit_used", "state"].map(place) else {
            return;
        };
        for row in rows {
            if matches!(&row[account], Cell::Text(name) if self.has(name)) {
                row[used] = Cell::Empty;
                row[state] = Cell::Empty;
            }
        }
    }
}
