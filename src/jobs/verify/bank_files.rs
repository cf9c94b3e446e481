//! Checks that each payment file is kept as it was made, and asks the bank for exactly its instructions.

use anyhow::Result;
use ingest::pain::{self, Contents};
use rust_decimal::Decimal;
use store::Tx;
use store::bank::{BankFile, FileItem};

use super::Findings;

pub async fn check(tx: &mut Tx, findings: &mut Findings) -> Result<()> {
    for file in tx.bank_files().await? {
        let items = tx.items_of_message(&file.message_id).await?;
        let mut faults = match tx.file(&file.sha256).await {
            Err(store::Error::Corrupt(cause)) => vec![format!("its bytes are lost: {cause}")],
            bytes => match pain::read(&bytes?) {
                Some(contents) => compare(&file, &items, &contents),
                None => vec!["it is not a message to the bank".to_owned()],
            },
        };
        for FileItem { instruction, reference, .. } in &items {
            let is_its_own = *reference == instruction.reference
                || tx.progress_of(reference).await?.is_some_and(|owner| owner.instruction.id == instruction.id);
            if !is_its_own {
                faults.push(format!("{reference} is no reference of instruction {}", instruction.id));
            }
        }
        for fault in faults {
            findings.add(|| format!("payment file {}: {fault}", file.id));
        }
    }
    Ok(())
}

fn compare(file: &BankFile, items: &[FileItem], contents: &Contents) -> Vec<String> {
    let mut faults = Vec::new();
    if contents.message_id != file.message_id
        || contents.account != file.bank_account
        || contents.day != file.value_date
    {
        faults.push("its message id, account or day is not the one on record".to_owned());
    }
    let sum: Decimal = items.iter().map(|item| item.instruction.amount.amount().abs()).sum();
    if contents.lines.len() != items.len() || contents.count != items.len() || contents.control_sum != sum {
        faults.push("its count or control sum is not that of its instructions".to_owned());
    }
    for (line, FileItem { instruction, reference, member_account, .. }) in contents.lines.iter().zip(items) {
        let agrees = line.reference == *reference
            && line.account == *member_account
            && line.currency == instruction.amount.denomination.currency
            && line.amount == instruction.amount.amount()
            && contents.day >= instruction.value_date;
        if !agrees {
            faults.push(format!("what it asks for under {} is not instruction {}", line.reference, instruction.id));
        }
    }
    faults
}
