//! A bank's statement can settle a debt or become collateral, so one operator alone may not upload it.

use anyhow::Result;
use settle::SourceId;
use settle::money::grouped;
use store::Tx;

use super::Effect;

/// Adds the ground, and every entry, if statements or notifications have come after `before`.
pub async fn list(tx: &mut Tx, before: SourceId, effect: &mut Effect) -> Result<()> {
    let statements = tx.bank_statements_after(before).await?;
    if statements.is_empty() {
        return Ok(());
    }
    effect.grounds.push("It says what the bank has booked, which can settle a debt or become collateral.".to_owned());
    let mut rows = Vec::new();
    for entry in statements.iter().flat_map(|statement| &statement.listings).map(|listing| &listing.entry) {
        rows.push([
            entry.account.clone(),
            entry.booking_date.to_string(),
            entry.amount.denomination.currency.to_string(),
            grouped(entry.amount.amount()),
            entry.end_to_end_ids.join(" "),
            entry.text.clone(),
        ]);
    }
    effect.list("Bank entries", ["Account", "Booked", "Currency", "#To the house", "Reference", "*Text"], rows);
    Ok(())
}
