//! Checks that what is called settled has been booked by the bank, to the cent.

use std::collections::BTreeMap;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::instructions::InstructionStatus;
use settle::money::grouped;
use store::Tx;

use super::Findings;

pub async fn check(tx: &mut Tx, findings: &mut Findings) -> Result<()> {
    // Each entry's amount, less the parts that its instructions take.
    let mut left_over = BTreeMap::<i64, Decimal>::new();
    for progress in tx.booked_instructions().await? {
        let payable = tx.payable(progress).await?;
        let id = payable.id;
        let is_settled_by_entries = payable.status == InstructionStatus::Settled && !payable.is_paid_elsewhere;
        if is_settled_by_entries && payable.booked() != payable.expected() {
            let booked = grouped(payable.booked());
            let expected = grouped(payable.expected());
            findings
                .add(|| format!("instruction {id} is settled, but its bank entries come to {booked}, not {expected}"));
        }
        for share in &payable.shares {
            let entry = &share.entry;
            if entry.amount.denomination.currency != payable.amount.denomination.currency {
                findings.add(|| format!("bank entry {} is matched to instruction {id}, in another currency", entry.id));
            }
            *left_over.entry(entry.id).or_insert(entry.amount.amount()) -= payable.part_of(share);
        }
    }
    for (entry, rest) in left_over {
        if !rest.is_zero() {
            findings
                .add(|| format!("bank entry {entry} differs by {} from the instructions that it pays", grouped(rest)));
        }
    }
    Ok(())
}
