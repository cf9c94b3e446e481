//! Manual netting of Stibor contracts. It takes bought and sold notional off the book.
//!
//! What remains is one contract, at the rate that gives the same interest. Its cash is still worked
//! and rounded on the original trades, so that netting cannot move a cent.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::Deal;
use super::fra_transfers::with_parts;
use crate::basics::account::AccountId;
use crate::basics::number::{Exact, Lots, Overflow, Price};
use crate::closing::Close;
use crate::terms::series::Series;
use crate::vocabulary;

vocabulary! {
    /// The three ways in which bought and sold contracts may be netted.
    pub enum Form {
        /// All have one rate, and nothing remains.
        FullAtEqualRate = "full, at an equal rate",
        /// All have one rate, and one contract remains at that rate.
        PartialAtEqualRate = "partial, at an equal rate",
        /// The rates differ, and one contract remains at the rate that gives the same interest.
        PartialAtMixedRates = "partial, at mixed rates",
    }
}

/// A trade, or what a netting has left of several.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OpenContract {
    /// The account that holds the contract.
    pub account: AccountId,
    /// The id of the trade, or of the latest netting that it went into.
    pub id: String,
    /// The net lots: positive if bought, and negative if sold.
    pub lots: Lots,
    /// The sum of lots × rate over its trades.
    cost: Decimal,
    /// The balance of variation margin, in minor units.
    pub balance: i64,
}

impl OpenContract {
    /// The contract's rate in percent, to ten decimals. It is `None` if no lots remain, as when a trade of a full
    /// netting is amended to another rate.
    pub fn rate(&self) -> Option<Price> {
        self.cost.checked_div(self.lots.get()).and_then(|rate| rate.divided(1, 10).ok()).map(Price::trusted)
    }
}

/// The contracts that are open in a series, with their balances at `close`. `netted_into` gives the id of the netting
/// that took an account's trade or earlier netting.
pub fn open_contracts(
    series: &Series,
    deals: &[Deal],
    close: Option<Close>,
    netted_into: &BTreeMap<(AccountId, String), String>,
) -> Result<Vec<OpenContract>, Overflow> {
    let mut contracts = BTreeMap::new();
    for (deal, part) in with_parts(deals) {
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
        contract.balance = contract.balance.checked_add(deal.balance_of(part, series, close)?).ok_or(Overflow)?;
    }
    Ok(contracts.into_values().filter(|contract| !contract.lots.is_zero() || !contract.cost.is_zero()).collect())
}

/// The form that a netting of these contracts has, or why they cannot be netted.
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
