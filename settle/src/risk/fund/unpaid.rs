//! What a defaulter has left unpaid, and what the house has not paid it.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use super::Declaration;
use crate::basics::account::AccountId;
use crate::basics::money::Currency;

/// One account's balance in one currency, in major units. A debt to the house is negative.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owing {
    /// What fell due up to the declaration's day, and on it.
    pub due: Decimal,
    /// What falls due after that day.
    pub later: Decimal,
    /// What closing entries have covered.
    pub closed: Decimal,
}

/// A defaulter's balance.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unpaid {
    /// By trading account and currency.
    pub balances: BTreeMap<(AccountId, Currency), Owing>,
    /// The payments to the defaulter that may or may not have been made, in words.
    pub doubts: Vec<String>,
}

impl Owing {
    /// The whole balance, which is zero once the default is closed.
    pub fn total(&self) -> Decimal {
        self.due + self.later + self.closed
    }
}

impl Unpaid {
    /// Adds cash that has not been paid, on its side of the declaration's day.
    pub fn add(
        &mut self,
        account: AccountId,
        currency: Currency,
        amount: Decimal,
        value_date: NaiveDate,
        declaration: &Declaration,
    ) {
        let owing = self.balances.entry((account, currency)).or_default();
        if value_date <= declaration.date {
            owing.due += amount;
        } else {
            owing.later += amount;
        }
    }

    /// Adds a closing entry.
    pub fn close(&mut self, account: AccountId, currency: Currency, amount: Decimal) {
        self.balances.entry((account, currency)).or_default().closed += amount;
    }
}
