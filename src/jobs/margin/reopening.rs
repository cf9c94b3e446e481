//! Finds the met calls that a correction of collateral has left unpaid.

use std::sync::Arc;

use anyhow::Result;
use chrono::TimeDelta;
use settle::margin::CallRegister;
use settle::margin::calls::Call;
use settle::margin::collateral::Balances;
use settle::{Catalogue, SourceId};
use store::MetCall;
use store::Tx;

use super::load;
use crate::jobs::replay::Replay;

/// The calls that would not have been met on what is known at `as_of`, each with the collateral at its issue.
pub async fn unpaid_calls(tx: &mut Tx, catalogue: &Arc<Catalogue>, as_of: SourceId) -> Result<Vec<(Call, Balances)>> {
    let mut unpaid = Vec::new();
    for met in tx.met_calls_with_corrections().await? {
        let believed = held_when_met(tx, &met, met.as_of).await?;
        let corrected = held_when_met(tx, &met, as_of.max(met.as_of)).await?;
        if !has_less(&corrected, &believed) {
            continue;
        }
        let at_issue = load::collateral_at_issue(tx, &met.call).await?;
        if !Box::pin(is_still_met(tx, catalogue, &met, &at_issue, corrected)).await? {
            unpaid.push((met.call, at_issue));
        }
    }
    Ok(unpaid)
}

async fn held_when_met(tx: &mut Tx, met: &MetCall, as_of: SourceId) -> Result<Balances> {
    let name = &met.call.margin_account;
    // A reversed credit leaves a balance just after that balance's time, at which the call may have been met.
    let time = met.met_at + TimeDelta::microseconds(1);
    Ok(load::balances(tx, Some(name), time, as_of).await?.remove(name).unwrap_or_default())
}

/// Whether there is less of any asset.
fn has_less(corrected: &Balances, believed: &Balances) -> bool {
    let quantity = |balances: &Balances, asset: &str| balances.get(asset).map(|(held, _)| held.quantity);
    let mut assets = believed.keys().chain(corrected.keys());
    assets.any(|asset| quantity(corrected, asset).unwrap_or_default() < quantity(believed, asset).unwrap_or_default())
}

/// Values the corrected collateral at the prices on which the call was met, so that no later price reopens it.
async fn is_still_met(
    tx: &mut Tx,
    catalogue: &Arc<Catalogue>,
    met: &MetCall,
    at_issue: &Balances,
    corrected: Balances,
) -> Result<bool> {
    let day = catalogue.house.day_of(met.met_at);
    let mut inputs = Replay::new(tx, catalogue, met.as_of).await?.inputs;
    let mut house = load::house(&inputs, day)?;
    load::day(&mut house, tx, &mut inputs, day).await?;
    let Some(id) = house.roster().find(&met.call.margin_account) else { return Ok(false) };
    house.set_collateral(id, corrected);
    let register = CallRegister::new(&house, catalogue.limits.timing, met.met_at, met.as_of, met.call.id);
    Ok(register.covers(id, &met.call, at_issue))
}
