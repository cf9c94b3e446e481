//! Stores the inputs of margin, and refuses what would value collateral wrongly or leave it without an owner.

use std::collections::BTreeSet;

use anyhow::Result;
use rust_decimal::Decimal;
use settle::bond::Bond;
use settle::margin::Roster;
use settle::margin::collateral::{AssetRule, Balance};

use super::{Batch, inputs};

/// `before` holds the margin accounts that there were before the import.
pub async fn store(batch: &mut Batch<'_>, before: BTreeSet<String>) -> Result<()> {
    for risk in inputs::store(batch, |records| &records.risks).await? {
        if let Some(interval) = risk.value.map(|risk| risk.risk_interval).filter(|interval| *interval < Decimal::ONE) {
            batch.note(
                risk.origin,
                format!("{} gets a risk interval of only {interval}%; the column is in percent", risk.key.0),
            );
        }
    }
    let rules = inputs::store(batch, |records| &records.asset_rules).await?;
    if !rules.is_empty() || batch.parts.iter().any(|part| !part.records.bonds.is_empty()) {
        check_bonds(batch).await?;
    }
    inputs::store(batch, |records| &records.balances).await?;
    let requirements = inputs::store(batch, |records| &records.requirements).await?;
    let is_credit =
        |requirement: &Option<settle::margin::Requirement>| requirement.is_some_and(|r| r.requirement > Decimal::ZERO);
    if let Some(first) = requirements.first()
        && requirements.iter().all(|row| is_credit(&row.value))
    {
        batch.note(first.origin, "every requirement is a credit; one that is owed is negative".to_owned());
    }
    check_currencies(batch)?;
    check_abandoned(batch, before).await
}

async fn check_bonds(batch: &mut Batch<'_>) -> Result<()> {
    let now = batch.tx.last_source().await?;
    let rules = batch.tx.current::<AssetRule>(now).await?;
    for ((isin,), (bond, bond_origin)) in batch.tx.current::<Bond>(now).await? {
        if let Some((rule, origin)) = rules.get(&(isin.to_string(),)).filter(|(rule, _)| rule.currency != bond.currency)
        {
            let later = if origin.source > bond_origin.source { *origin } else { bond_origin };
            batch.refuse(
                later,
                "currency",
                format!("{isin} is a bond in {}, and its collateral rule says {}", bond.currency, rule.currency),
            );
        }
    }
    Ok(())
}

/// A requirement is in its margin account's currency, and a file that says otherwise is not believed.
fn check_currencies(batch: &mut Batch<'_>) -> Result<()> {
    for part in batch.parts.iter().filter(|part| !part.records.stated_currencies.is_empty()) {
        let roster = Roster::new(&batch.accounts, &batch.cx.catalogue)?;
        for (line, name, stated) in &part.records.stated_currencies {
            if let Some(own) =
                roster.find(name).map(|seat| roster[seat].denomination.currency).filter(|own| own != stated)
            {
                batch.refuse(part.origin(*line), "currency", format!("{name} is kept in {own}, not {stated}"));
            }
        }
    }
    Ok(())
}

/// Refuses to take the last account out of a margin account that has collateral or a call.
async fn check_abandoned(batch: &mut Batch<'_>, mut gone: BTreeSet<String>) -> Result<()> {
    for account in batch.accounts.iter() {
        gone.remove(&account.margin_account);
    }
    let first_row = batch.parts.iter().find_map(|part| Some(part.origin(part.records.accounts.first()?.0)));
    let Some(origin) = first_row else { return Ok(()) };
    for name in gone {
        let now = batch.tx.last_source().await?;
        let ever = settle::calendar::ALL_TIMES;
        let held = batch.tx.holding::<Balance, _>("time", ever, Some(&name), now).await?;
        let is_called = batch.tx.outstanding_calls().await?.iter().any(|call| call.margin_account == name);
        if is_called || held.values().any(|(balance, _)| !balance.quantity.is_zero()) {
            let cause = format!(
                "no account would be left in {name}, which has collateral or a call; bring those to zero first"
            );
            batch.refuse(origin, "margin_account", cause);
        }
    }
    Ok(())
}
