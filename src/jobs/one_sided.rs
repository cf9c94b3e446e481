//! The defaults that were recorded with no closing entries, as format 1 did, and that `fund close` has not settled.
//!
//! Their losses were worked out after all of the defaulter's collateral, but the book still has that collateral.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::SourceId;
use settle::fund::{ClosingEntry, Drawing};
use settle::ledger::CashKind;
use store::Tx;

/// The kinds of entry that credit a defaulter with what a layer bears.
const LAYERS: [CashKind; 5] = [
    CashKind::DefaultContribution,
    CashKind::HouseCapital,
    CashKind::DefaultFund,
    CashKind::DefaultShared,
    CashKind::DefaultUncovered,
];

/// The members that have such a default by a day: they are not credited with all that the layers bore.
pub async fn defaulters(tx: &mut Tx, day: NaiveDate, as_of: SourceId) -> Result<Vec<String>> {
    let mut uncredited = BTreeMap::<String, Decimal>::new();
    for (drawing, _) in tx.current::<Drawing>(as_of).await?.into_values() {
        if drawing.amount > Decimal::ZERO && drawing.date <= day {
            *uncredited.entry(drawing.defaulter).or_default() += drawing.amount;
        }
    }
    for (entry, _) in tx.current::<ClosingEntry>(as_of).await?.into_values() {
        let is_credit = LAYERS.contains(&entry.kind) && !entry.account.is_empty() && entry.amount > Decimal::ZERO;
        if is_credit && entry.date <= day {
            *uncredited.entry(entry.defaulter).or_default() -= entry.amount;
        }
    }
    uncredited.retain(|_, amount| *amount > Decimal::ZERO);
    Ok(uncredited.into_keys().collect())
}
