//! What members are still to pay the house, and the house its members.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::bank::Flow;
use settle::{Currency, vocabulary};

use super::facts::Facts;

vocabulary! {
    pub enum Standing {
        /// It is instructed, and the bank has not reported it in time.
        Overdue = "overdue",
        Instructed = "instructed",
        /// A run has posted it, and no sign-off has taken it yet.
        NotInstructed = "not_instructed",
    }
}

/// The sum of the members' nets that go one way in one currency, and stand alike.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct CashDue {
    pub flow: Flow,
    pub currency: Currency,
    pub standing: Standing,
    /// It is positive either way.
    pub amount: Decimal,
    pub first_value_date: NaiveDate,
    pub last_value_date: NaiveDate,
}

pub(super) fn due(facts: &Facts) -> Vec<CashDue> {
    let mut nets = Vec::new();
    for open in &facts.open {
        nets.push((&open.cash, if open.is_late { Standing::Overdue } else { Standing::Instructed }));
    }
    nets.extend(facts.uninstructed().iter().map(|cash| (cash, Standing::NotInstructed)));

    let mut sums = BTreeMap::new();
    for (cash, standing) in nets {
        let flow = cash.flow();
        let currency = cash.amount.denomination.currency;
        let sum = sums.entry((flow, currency, standing)).or_insert(CashDue {
            flow,
            currency,
            standing,
            amount: Decimal::ZERO,
            first_value_date: cash.value_date,
            last_value_date: cash.value_date,
        });
        sum.amount += cash.amount.amount().abs();
        sum.first_value_date = sum.first_value_date.min(cash.value_date);
        sum.last_value_date = sum.last_value_date.max(cash.value_date);
    }
    sums.into_values().collect()
}
