//! Finds the instructions of which some money may have moved, though no match shows it.

use std::collections::BTreeMap;

use anyhow::Result;
use store::Tx;

/// For each instruction that an unmatched entry quotes, the id of the first such entry.
///
/// An entry that gives no reference, but the id of a file or a batch, quotes all that is in it.
pub(super) async fn by_unmatched_entries(tx: &mut Tx) -> Result<BTreeMap<i64, i64>> {
    let mut quoted = BTreeMap::new();
    for entry in tx.unmatched_bank_entries().await? {
        let mut references = entry.references();
        if references.is_empty() {
            for id in &entry.batch_ids {
                let id = id.to_uppercase();
                let mut items = tx.items_of_batch(&id).await?;
                items.extend(tx.items_of_message(&id).await?);
                references.extend(items.into_iter().map(|item| item.reference));
            }
        }
        for reference in references {
            if let Some(progress) = tx.progress_of(&reference).await? {
                quoted.entry(progress.instruction.id).or_insert(entry.id);
            }
        }
    }
    Ok(quoted)
}
