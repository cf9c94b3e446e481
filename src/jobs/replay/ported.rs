//! The accounts that have left a defaulter, and the cash that went with them.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use settle::account::AccountHistory;
use settle::calendar::EARLIEST_DAY;
use settle::fund::{ClosingEntry, Declaration};
use settle::ledger::CashKind;
use settle::{AccountId, SourceId};
use store::{Result, Tx};

use super::Inputs;

#[derive(Debug, Default)]
pub struct Ports {
    declared: BTreeSet<String>,
    /// What is instructed in place of ported balances, each with its account.
    pub cash: Vec<(AccountId, ClosingEntry)>,
}

impl Ports {
    /// A house in which no account has ever changed reads nothing.
    pub(super) async fn read(tx: &mut Tx, history: &AccountHistory, as_of: SourceId) -> Result<Self> {
        let mut ports = Self::default();
        if history.changes_after(EARLIEST_DAY).is_empty() {
            return Ok(ports);
        }
        ports.declared = tx.current::<Declaration>(as_of).await?.into_keys().map(|(member,)| member).collect();
        let accounts = history.latest();
        for (entry, _) in
            tx.current_with::<ClosingEntry>("default_id", &ClosingEntry::PORTING, as_of).await?.into_values()
        {
            if entry.kind == CashKind::PortedCash
                && let Some((account, _)) = accounts.find(&entry.account)
            {
                ports.cash.push((account, entry));
            }
        }
        Ok(ports)
    }
}

impl Inputs {
    /// Whether an account's cash of `business_date` is no longer its own to pay on `day`, as the account has left a
    /// defaulter. That cash is then in the defaulter's balance, or has been posted anew as ported cash.
    pub(crate) fn has_left_defaulter(&self, account: AccountId, business_date: NaiveDate, day: NaiveDate) -> bool {
        let Ports { declared, cash } = &self.ports;
        let history = &self.account_history;
        let Some(former) = history.member(account, business_date) else { return false };
        let is_ported = |(id, entry): &(AccountId, ClosingEntry)| *id == account && entry.defaulter == former;
        history.member(account, day) != Some(former) && (declared.contains(former) || cash.iter().any(is_ported))
    }
}
