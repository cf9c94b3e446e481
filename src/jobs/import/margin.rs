//! Stores the inputs of margin, and refuses what would value collateral wrongly or leave it without an owner.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use rust_decimal::Decimal;
use settle::bond::Bond;
use settle::calendar::{ALL_TIMES, LATEST_DAY};
use settle::margin::Step;
use settle::margin::collateral::AssetRule;

use super::{Batch, inputs, movements};
use crate::jobs::margin::Rosters;
use crate::jobs::margin::collateral;

pub async fn store(batch: &mut Batch<'_>) -> Result<()> {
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
    let balances = inputs::store(batch, |records| &records.balances).await?;
    let movements = movements::store(batch, &balances).await?;
    let of_balances = balances.iter().map(|balance| &balance.key.0);
    let of_movements = movements.iter().map(|movement| &movement.key.0);
    check_owners(batch, of_balances.chain(of_movements).collect()).await?;
    let requirements = inputs::store(batch, |records| &records.requirements).await?;
    let is_credit =
        |requirement: &Option<settle::margin::Requirement>| requirement.is_some_and(|r| r.requirement > Decimal::ZERO);
    if let Some(first) = requirements.first()
        && requirements.iter().all(|row| is_credit(&row.value))
    {
        batch.note(first.origin, "every requirement is a credit; one that is owed is negative".to_owned());
    }
    check_currencies(batch)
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

/// A requirement is in its margin account's currency of that day, and a file that says otherwise is not believed.
fn check_currencies(batch: &mut Batch<'_>) -> Result<()> {
    let catalogue = batch.cx.catalogue.clone();
    let mut rosters = Rosters::new(&batch.account_changes.after, &catalogue);
    for part in batch.parts.iter().filter(|part| !part.records.stated_currencies.is_empty()) {
        let times: BTreeMap<_, _> = part.records.requirements.iter().map(|row| (row.line, row.key.1)).collect();
        for (line, name, stated) in &part.records.stated_currencies {
            let Some(time) = times.get(line) else { continue };
            let Some(account) = rosters.find(name, catalogue.house.day_of(*time))? else { continue };
            let own = account.denomination.currency;
            if own != *stated {
                batch.refuse(part.origin(*line), "currency", format!("{name} is kept in {own}, not {stated}"));
            }
        }
    }
    Ok(())
}

/// Collateral in a margin account that its last account has left would cover nothing.
async fn check_owners(batch: &mut Batch<'_>, owners: BTreeSet<&String>) -> Result<()> {
    if owners.is_empty() {
        return Ok(());
    }
    let history = &batch.account_changes.after;
    let mut last_days = BTreeMap::new();
    for period in history.periods() {
        let last = last_days.entry(&period.account.margin_account).or_insert(*period.days.end());
        *last = (*last).max(*period.days.end());
    }
    let now = batch.tx.last_source().await?;
    for name in owners {
        let Some(&last) = last_days.get(name).filter(|last| **last < LATEST_DAY) else { continue };
        for ((_, asset), holding) in collateral::holdings(batch.tx, Some(name), *ALL_TIMES.end(), now).await? {
            let steps = holding.steps(*ALL_TIMES.end());
            let Some(&Step { time, origin, .. }) = steps.last() else { continue };
            if steps.iter().map(|step| step.quantity).sum::<Decimal>().is_zero() {
                continue;
            }
            let left = format!("no account is left in {name} after {last}");
            if batch.cx.catalogue.house.day_of(time) > last {
                batch.refuse(origin, "margin_account", left);
            } else {
                batch.note(origin, format!("{left}, and its {asset} then covers nothing"));
            }
        }
    }
    Ok(())
}
