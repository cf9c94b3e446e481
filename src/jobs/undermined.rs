//! Alerts for nettings, transfers and failed deliveries whose trades have been amended or cancelled under them.
//!
//! The change itself is stored, as it is the trade that counts. Imports and runs both work the alerts out from the
//! stored inputs, so each stands until its cause is mended.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::{DateTime, Utc};
use settle::account::Accounts;
use settle::book::Handover;
use settle::equity::buy_in::ShareDelivery;
use settle::fail::{Leg, Particulars};
use settle::repo::Repo;
use settle::{Catalogue, SourceId};
use store::Tx;
use store::alerts::{Alert, AlertKind};
use store::series::Directory;

use super::nettings::Nettings;
use super::trade_transfers;
use super::transferred_trades::{self, Tested};

/// Brings the alerts up to date, and returns those that stand.
pub async fn alert(
    tx: &mut Tx,
    catalogue: &Catalogue,
    directory: &Directory,
    accounts: &Accounts,
    as_of: SourceId,
    now: DateTime<Utc>,
) -> Result<Vec<Alert>> {
    let transfers = trade_transfers::load(tx, catalogue, accounts, as_of).await?;
    let broken = broken_nettings(&Nettings::load(tx, directory, &transfers, as_of).await?, accounts);
    tx.set_alerts(AlertKind::NettingBroken, &broken, now).await?;
    let orphaned = failures_without_trade(tx, as_of).await?;
    tx.set_alerts(AlertKind::FailureWithoutTrade, &orphaned, now).await?;
    let tested = transferred_trades::test(tx, (catalogue, directory, accounts), &transfers, as_of).await?;
    let void = void_transfers(&tested, accounts);
    tx.set_alerts(AlertKind::TransferVoid, &void, now).await?;
    Ok([broken, orphaned, void].concat())
}

/// The subject of the alert for a transfer that moves nothing of its trade.
pub(super) fn subject_of_transfer(transfer: &Handover) -> String {
    format!("{} {}", transfer.transfer_id, transfer.trade_id)
}

fn void_transfers(tested: &[Tested], accounts: &Accounts) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for row in tested {
        if let Some(cause) = &row.unfit {
            let subject = subject_of_transfer(&row.transfer);
            let message = format!(
                "{} moves nothing: {cause}; mend the trade, or amend or cancel the transfer",
                row.name(accounts)
            );
            alerts.push(Alert::new(AlertKind::TransferVoid, subject, message));
        }
    }
    alerts
}

fn broken_nettings(nettings: &Nettings, accounts: &Accounts) -> Vec<Alert> {
    let mut alerts = Vec::new();
    for (id, contracts) in nettings.iter() {
        if let Err(cause) = nettings.form(id, accounts) {
            let contracts = contracts.join(", ");
            let message = format!(
                "the netting {id} of {contracts} no longer holds: {cause}; mend the trade, or cancel the netting"
            );
            alerts.push(Alert::new(AlertKind::NettingBroken, id, message));
        }
    }
    alerts
}

async fn failures_without_trade(tx: &mut Tx, as_of: SourceId) -> Result<Vec<Alert>> {
    let events = tx.current::<Particulars>(as_of).await?;
    let mut alerts = Vec::new();
    for (id, leg) in BTreeSet::from_iter(events.into_keys().map(|(id, leg, ..)| (id, leg))) {
        let is_repo = !tx.current_with::<Repo>("trade_id", &id, as_of).await?.is_empty();
        let is_shares =
            leg == Leg::Start && !tx.current_with::<ShareDelivery>("trade_id", &id, as_of).await?.is_empty();
        if !is_repo && !is_shares {
            let message = format!(
                "{id} is cancelled, so nothing is posted for the failed delivery {id} {leg}, not even its costs; \
                 restore the trade, or cancel the events"
            );
            alerts.push(Alert::new(AlertKind::FailureWithoutTrade, format!("{id} {leg}"), message));
        }
    }
    Ok(alerts)
}
