//! Which members are in default, and from when.

use std::collections::BTreeMap;

use chrono::NaiveDate;

/// The house's declaration that a member is in default.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Declaration {
    /// The first day on which the member is suspended.
    pub date: NaiveDate,
    /// The first value date that the member has not paid, where no instruction shows that.
    pub unpaid_from: Option<NaiveDate>,
    /// Why it was declared, in the operator's words.
    pub reason: String,
}

impl Declaration {
    /// The first value date that counts as unpaid, where no instruction shows whether it was paid.
    pub fn first_unpaid_day(&self) -> NaiveDate {
        self.unpaid_from.unwrap_or(self.date)
    }
}

/// The declarations that stand, by the member's stored name.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Defaulters(BTreeMap<String, Declaration>);

impl Defaulters {
    /// The member's declaration, whatever its date.
    pub fn of(&self, member: &str) -> Option<&Declaration> {
        self.0.get(member)
    }

    /// Whether the member is suspended on a day.
    pub fn is_suspended(&self, member: &str, day: NaiveDate) -> bool {
        self.of(member).is_some_and(|declaration| declaration.date <= day)
    }

    /// Each defaulter with its declaration, in order of name.
    pub fn iter(&self) -> impl Iterator<Item = (&String, &Declaration)> {
        self.0.iter()
    }

    /// Whether no member is in default.
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}

impl From<BTreeMap<String, Declaration>> for Defaulters {
    fn from(by_member: BTreeMap<String, Declaration>) -> Self {
        Self(by_member)
    }
}
