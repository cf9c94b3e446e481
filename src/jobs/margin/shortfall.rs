//! Finds the deficits that withdrawals of collateral would leave.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rust_decimal::{Decimal, RoundingStrategy};
use settle::margin::collateral::Movement;
use settle::money::grouped;
use settle::{Currency, Origin, SourceId};
use store::Tx;

use super::Watch;
use crate::jobs::Context;

/// A margin account that withdrawals leave with a deficit, or with figures that may hide one.
#[derive(Debug)]
pub struct Shortfall {
    margin_account: String,
    currency: Currency,
    deficit: Decimal,
    /// The rows of those withdrawals.
    pub withdrawals: Vec<Origin>,
}

impl Shortfall {
    /// What the withdrawals do, such as `leaves ANNA with a deficit of NOK 2,050,000.00`.
    pub fn in_words(&self) -> String {
        self.saying(&format!("{} {}", self.currency, grouped(self.deficit)))
    }

    /// The same, rounded up to two digits. An approval is bound to its words, and must outlast the next quote.
    pub fn roughly(&self) -> String {
        let most = self.deficit.round_sf_with_strategy(2, RoundingStrategy::AwayFromZero).unwrap_or(self.deficit);
        self.saying(&format!("up to {} {}", self.currency, grouped(most.normalize())))
    }

    fn saying(&self, deficit: &str) -> String {
        let name = &self.margin_account;
        if self.deficit.is_zero() {
            format!("may leave {name} with a deficit, as its margin is incomplete")
        } else {
            format!("leaves {name} with a deficit of {deficit}")
        }
    }
}

/// What the withdrawals that came after a source leave uncovered: at the time of the last of them, and now.
pub async fn shortfalls(cx: &Context, tx: &mut Tx, since: SourceId) -> Result<Vec<Shortfall>> {
    let mut withdrawals = BTreeMap::<String, Vec<Origin>>::new();
    let mut last = None;
    for version in tx.versions_since::<Movement>(since).await? {
        if let Some(movement) = version.value.filter(|movement| movement.amount < Decimal::ZERO) {
            withdrawals.entry(version.key.0).or_default().push(version.origin);
            last = last.max(Some(movement.time));
        }
    }
    let Some(last) = last else { return Ok(Vec::new()) };
    let mut shortfalls = Vec::new();
    // Now is looked at too, or a withdrawal could be dated back to a time when the account had enough.
    for time in BTreeSet::from([last, last.max(cx.clock.now())]) {
        if withdrawals.is_empty() {
            break;
        }
        let house = Box::pin(Watch::load(cx, tx, time)).await?.house;
        for id in house.roster().ids() {
            let account = &house.roster()[id];
            let deficit = house.margin(id).deficit;
            let is_short = !deficit.is_zero() || (time == last && house.may_hide_deficit(id));
            if is_short && let Some(withdrawals) = withdrawals.remove(&account.name) {
                let currency = account.denomination.currency;
                shortfalls.push(Shortfall { margin_account: account.name.clone(), currency, deficit, withdrawals });
            }
        }
    }
    Ok(shortfalls)
}
