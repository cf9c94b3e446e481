//! The loss sharing pool of the 2023 guide, which serves OTC-traded interest rate derivatives.
//!
//! It bears the losses on those and on the defaulter's other fixed income contracts. A default without such a
//! derivative does not touch it.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::contributions::{Contribution, POOL, mean};
use super::waterfall::CloseOut;
use super::{CENT, Rules, cents, percent};
use crate::basics::number::{Overflow, apportion};
use crate::terms::product::{Contract, Product};

/// What a product is to the pool.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// An interest rate derivative that is traded over the counter. It is fixed income too.
    OtcRates,
    /// Another fixed income contract.
    OtherFixedIncome,
    /// Anything else.
    Outside,
}

impl Class {
    /// A product's class. Stibor contracts and swap futures are both agreed between the parties and then reported.
    pub fn of(product: &Product) -> Self {
        match product.contract {
            Contract::Fra(_) | Contract::SwapFuture { .. } => Self::OtcRates,
            Contract::Repo(_) => Self::OtherFixedIncome,
            Contract::Future | Contract::Forward(_) | Contract::Equity(_) | Contract::Drawings => Self::Outside,
        }
    }
}

/// The part of a service's `loss` that is on fixed income, given the close-out of that and of the rest of its book.
///
/// The guide's Appendix 1 splits a loss between services, and this splits it the same way: each side has its own cost,
/// and what covers them is shared by margin. Costs of 300 and 100 on margins of 60 and 40, with a loss of 300, leave
/// 300 − 100 × 60 / 100 = 240 on fixed income.
pub fn fixed_income_loss(loss: Decimal, fixed_income: CloseOut, rest: CloseOut) -> Result<Decimal, Overflow> {
    let sides = [fixed_income, rest];
    let mut weights = sides.map(|side| (-side.margin).max(Decimal::ZERO));
    if weights.iter().all(Decimal::is_zero) {
        weights = sides.map(|side| side.close_out.abs());
    }
    let covered = -fixed_income.close_out - rest.close_out - loss;
    let part = apportion(covered.abs(), &weights, CENT)?[0];
    let own_cover = if covered < Decimal::ZERO { -part } else { part };
    Ok((-fixed_income.close_out - own_cover).min(loss).max(Decimal::ZERO))
}

/// What each participant pays in to the pool, from the initial margin of its fixed income contracts on each day.
pub fn contributions(rules: &Rules, margins: &BTreeMap<String, Vec<Decimal>>) -> Vec<Contribution> {
    let Some(rule) = &rules.pool else { return Vec::new() };
    let of = |(member, days): (&String, &Vec<Decimal>)| {
        let average = mean(days.iter().copied());
        Contribution {
            service: POOL.to_owned(),
            member: member.clone(),
            average_margin: cents(average),
            required: cents(percent(average, rule.percent).max(rule.minimum).min(rule.maximum)),
            mutual: cents(Decimal::ZERO),
        }
    };
    margins.iter().map(of).collect()
}
