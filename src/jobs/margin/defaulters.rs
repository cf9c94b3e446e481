//! A defaulter's cash in its margin.
//!
//! Margin takes cash as paid on its value date, or once the bank has booked it. Nothing is paid to or from a defaulter,
//! so its balance counts instead. Its collateral then cannot leave while it owes, and is free once its debt is covered.

use std::collections::BTreeMap;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::fund::Declaration;
use settle::margin::{HouseMargin, MarginAccountId};
use settle::{Currency, SourceId};
use store::Tx;

use crate::jobs::unpaid::Ledger;

type Balances = BTreeMap<MarginAccountId, BTreeMap<Currency, Decimal>>;

/// The members that are declared in default. A default of format 1 is not among them, as no entry ever closes it.
pub(super) struct Declared(Vec<(String, Declaration)>);

impl Declared {
    pub async fn read(tx: &mut Tx, as_of: SourceId) -> Result<Self> {
        let declarations = tx.current::<Declaration>(as_of).await?;
        Ok(Self(declarations.into_iter().map(|((member,), (declaration, _))| (member, declaration)).collect()))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The balance of each margin account of a defaulter. The house must have its cash and its collateral.
    pub async fn balances(&self, house: &HouseMargin, tx: &mut Tx, ledger: Ledger<'_>) -> Result<Balances> {
        let mut balances = Balances::new();
        for (member, declaration) in self.0.iter().filter(|(_, declaration)| declaration.date <= ledger.day) {
            let roster = house.roster();
            let ids = Vec::from_iter(roster.ids().filter(|id| roster[*id].member == *member));
            // With nothing to keep back or to release, an old default does not have its ledger read every day.
            if !ids.iter().any(|id| has_cash_or_collateral(house, *id)) {
                continue;
            }
            balances.extend(ids.iter().map(|id| (*id, BTreeMap::new())));
            for ((account, currency), owing) in ledger.unpaid(tx, member, declaration).await?.balances {
                // The debt of an account that has gone to another member stays with the defaulter.
                let id = roster.id_of(account).filter(|id| ids.contains(id)).unwrap_or(ids[0]);
                *balances.entry(id).or_default().entry(currency).or_default() += owing.total();
            }
        }
        Ok(balances)
    }
}

fn has_cash_or_collateral(house: &HouseMargin, id: MarginAccountId) -> bool {
    let portfolio = house.portfolio(id);
    portfolio.cash.values().any(|cash| !cash.is_zero())
        || portfolio.balances.values().any(|(held, _)| !held.quantity.is_zero())
}
