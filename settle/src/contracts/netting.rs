//! Manual netting of Stibor contracts. It takes bought and sold notional off the book.
//!
//! What remains is one contract, at the rate that gives the same interest. Its cash is still worked
//! and rounded on the original trades, so that netting cannot move a cent.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Deal;
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Overflow, Price};
use crate::closing::Close;
use crate::terms::series::Series;
use crate::vocabulary;

vocabulary! {
    pub enum Form {
        FullAtEqualRate = "full, at an equal rate",
        PartialAtEqualRate = "partial, at an equal rate",
        PartialAtMixedRates = "partial, at mixed rates",
    }
}

/// A trade, or what a netting has left of several.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OpenContract {
    pub account: AccountId,
    pub id: String,
    pub lots: Lots,
    /// Σ lots × rate.
    cost: Decimal,
    /// Of variation margin, in minor units.
    pub balance: i64,
}

impl OpenContract {
    /// None for what is left of a full netting, should one of its trades be amended to another rate.
    pub fn rate(&self) -> Option<Price> {
        self.cost.checked_div(self.lots.get()).and_then(|rate| rate.divided(1, 10).ok()).map(Price::trusted)
    }
}

/// `netted_into` gives the netting that took an account's trade or earlier netting.
pub fn open_contracts(
    series: &Series,
    deals: &[Deal],
    close: Option<Close>,
    netted_into: &BTreeMap<(AccountId, String), String>,
) -> Result<Vec<OpenContract>, Overflow> {
    let mut contracts = BTreeMap::new();
    for deal in deals {
        let later = |id: &&String| netted_into.get(&(deal.account, (*id).clone()));
        let id = std::iter::successors(Some(&deal.trade_id), later)
            .take(netted_into.len() + 1)
            .last()
            .unwrap_or(&deal.trade_id);
        // An account on both sides of one trade has two contracts, until they are netted.
        let side = (*id == deal.trade_id).then_some(deal.lots > Lots::default());
        let empty = OpenContract {
            account: deal.account,
            id: id.clone(),
            lots: Lots::default(),
            cost: Decimal::ZERO,
            balance: 0,
        };
        let contract = contracts.entry((deal.account, id, side)).or_insert(empty);
        contract.lots = contract.lots.plus(deal.lots)?;
        contract.cost = contract.cost.plus(deal.lots.get().times(deal.rate.get())?)?;
        contract.balance = contract.balance.checked_add(deal.balance(series, close)?.minor).ok_or(Overflow)?;
    }
    Ok(contracts.into_values().filter(|contract| !contract.lots.is_zero() || !contract.cost.is_zero()).collect())
}

/// Which of the three forms it is to net these.
pub fn form_of(contracts: &[&OpenContract]) -> Result<Form, &'static str> {
    let [bought, sold] =
        [true, false].map(|is_bought| contracts.iter().any(|c| (c.lots > Lots::default()) == is_bought));
    let is_full = contracts.iter().map(|contract| contract.lots.get()).sum::<Decimal>().is_zero();
    match (contracts.windows(2).all(|pair| pair[0].rate() == pair[1].rate()), is_full) {
        _ if !(bought && sold) => Err("it needs both a bought and a sold contract"),
        (true, true) => Ok(Form::FullAtEqualRate),
        (true, false) => Ok(Form::PartialAtEqualRate),
        (false, false) => Ok(Form::PartialAtMixedRates),
        (false, true) => Err("at mixed rates some notional must remain, to carry the difference"),
    }
}
