//! Checks the transfers of Stibor trades and repos, and names those whose trades the import changes.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::Days;
use ingest::Records;
use ingest::records::Action;
use settle::book::Handover;
use settle::checks::is_old_bond_price;
use settle::fail::Particulars;
use settle::inputs::PositionTransfer;
use settle::{Lots, Price, SourceId};
use store::inputs::Versions;

use super::Batch;

use crate::jobs::nettings::netted_into;
use crate::jobs::repos::Repos;
use crate::jobs::trade_transfers::{self, ByTrade};
use crate::jobs::transferred_trades::{self, Tested};

/// Call it once trades, repos, failures, nettings and transfers are stored. `last_before` is the newest source that is
/// not of this import.
pub async fn check(batch: &mut Batch<'_>, changes: &Versions<PositionTransfer>, last_before: SourceId) -> Result<()> {
    let may_bear = |records: &Records| {
        records.trades.iter().any(|(_, trade)| !matches!(trade.action, Action::New(_)))
            || !records.transfers.is_empty()
            || !records.repos.is_empty()
            || !records.fails.is_empty()
    };
    if !batch.parts.iter().any(|part| may_bear(&part.records)) {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let (transfers, tested) = test_as_of(batch, now).await?;
    if tested.is_empty() {
        return Ok(());
    }
    let void_before = void_as_of(batch, last_before).await?;
    for row in &tested {
        let name = row.name(&batch.accounts);
        let Handover { transfer_id, trade_id, origin, .. } = &row.transfer;
        if origin.source > last_before {
            check_new(batch, row).await?;
        } else if let Some(cause) = &row.unfit {
            // A changed trade is stored and gets an alert, but one transfer may not undo another.
            let sibling = changes.iter().find(|change| change.key.2 == *trade_id);
            if let Some(sibling) = sibling
                && !void_before.contains(&(transfer_id.clone(), trade_id.clone()))
            {
                let cause = format!("{name} would no longer fit ({cause}); change or cancel it in the same import");
                batch.refuse(sibling.origin, "transfer_id", cause);
            }
        } else if let Some(trade) = row.trade.filter(|trade| trade.source > last_before) {
            batch.note(trade, format!("{trade_id} is changed under {name}, so the receiver's cash may change too"));
        }
    }
    remark_on_shared_failures(batch, &transfers, last_before).await
}

async fn test_as_of(batch: &mut Batch<'_>, as_of: SourceId) -> Result<(ByTrade, Vec<Tested>)> {
    let catalogue = &*batch.cx.catalogue;
    let transfers = trade_transfers::load(batch.tx, catalogue, &batch.accounts, as_of).await?;
    let house = (catalogue, &batch.directory, &batch.accounts);
    let tested = transferred_trades::test(batch.tx, house, &transfers, as_of).await?;
    Ok((transfers, tested))
}

/// The transfer id and trade id of each row that moved nothing at the time.
async fn void_as_of(batch: &mut Batch<'_>, as_of: SourceId) -> Result<BTreeSet<(String, String)>> {
    let (_, tested) = test_as_of(batch, as_of).await?;
    let void = tested.into_iter().filter(|row| row.unfit.is_some());
    Ok(void.map(|row| (row.transfer.transfer_id, row.transfer.trade_id)).collect())
}

async fn check_new(batch: &mut Batch<'_>, row: &Tested) -> Result<()> {
    let Handover { trade_id, day, from, lots, price, origin, .. } = &row.transfer;
    let name = row.name(&batch.accounts);
    let is_repo = row.series.isin().is_some();
    let size = row.series.product().size;
    if let Some(cause) = &row.unfit {
        batch.refuse(*origin, "trade_id", format!("{name} cannot be made: {cause}"));
    } else if is_repo && !(lots.get() % size).is_zero() {
        batch.refuse(*origin, "lots", format!("a repo moves by its nominal, and {lots} is not a multiple of {size}"));
    } else if is_repo && price.is_some_and(|price| price <= Price::ZERO) {
        batch.refuse(*origin, "price", "a repo moves at the bond's clean price, which is above zero");
    } else if let Some(cause) = &row.unvalued {
        batch.refuse(*origin, "price", format!("{name} cannot be valued: {cause}"));
    } else if row.has_idle_price {
        batch.note(*origin, format!("repo {trade_id} has not started, so both legs move and the price pays nothing"));
    } else if row.goes_by_bond_price {
        remark_on_bond_price(batch, row).await?;
    } else if !is_repo {
        if let Err(refusal) = settle::trade::check_exercised_lots(&row.series, Lots::new(lots.get().abs()), *day) {
            batch.refuse(*origin, "lots", refusal);
        }
        let now = batch.tx.last_source().await?;
        if let Some(netting) = netted_into(batch.tx, *day, now).await?.get(&(*from, trade_id.clone())) {
            let note =
                format!("{trade_id} is netted in {netting}; what moves leaves that netting, at the trade's own rate");
            batch.note(*origin, note);
        }
    }
    Ok(())
}

/// Says which price a repo moves at, as the row does not show it.
async fn remark_on_bond_price(batch: &mut Batch<'_>, Tested { series, transfer, .. }: &Tested) -> Result<()> {
    let eve = transfer.day - Days::new(1);
    let now = batch.tx.last_source().await?;
    let Some((dated, price)) = batch.tx.fixings(&series.to_string(), eve, eve, now).await?.pop_last() else {
        return Ok(());
    };
    let mut note = format!("repo {} moves at the bond's price of {dated}, {}", transfer.trade_id, price.value);
    if is_old_bond_price(series, dated, transfer.day) {
        note += &format!(
            ". That is too old, and fails missing_input: import a later one from before {}, or state a price",
            transfer.day
        );
    }
    batch.note(transfer.origin, note);
    Ok(())
}

/// A failure is recorded for a whole leg, and cannot say which of several holders has failed.
async fn remark_on_shared_failures(batch: &mut Batch<'_>, transfers: &ByTrade, last_before: SourceId) -> Result<()> {
    let events = batch.tx.versions_since::<Particulars>(last_before).await?;
    if events.is_empty() {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let catalogue = &*batch.cx.catalogue;
    let repos = Repos::load(batch.tx, now).await?;
    let fails = repos.fails(batch.tx, catalogue, &batch.accounts).await?;
    let moved_repos = repos.transferred(batch.tx, catalogue, &batch.accounts, transfers, &fails).await?.repos;
    let market = settle::Market { moved_repos, ..settle::Market::default() };
    for (series, of_bond) in &fails {
        for fail in of_bond {
            let event = events.iter().find(|event| event.key.0 == fail.trade_id && event.key.1 == fail.leg);
            let Some(event) = event else { continue };
            for accounts in market.holders_of(series, fail).into_iter().flatten().map(|holders| holders.accounts()) {
                if accounts.len() > 1 {
                    let names = Vec::from_iter(accounts.into_iter().map(|id| batch.accounts.name(id))).join(" and ");
                    batch.note(
                        event.origin,
                        format!("{names} share the failed delivery {} by their nominals", fail.name()),
                    );
                }
            }
        }
    }
    Ok(())
}
