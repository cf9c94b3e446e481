//! Why a file must wait although it moves no cash. A replay shows cash and closes, but neither margin nor checks.

use std::collections::BTreeSet;

use anyhow::Result;
use settle::SourceId;
use settle::account::AccountHistory;
use settle::margin::collateral::AssetRule;
use store::Tx;
use store::changes::{Change, InputTable};
use store::runs::Run;

use crate::jobs::{Context, counted, margin};

/// These can loosen margin or a check, so they wait whatever their date.
const PARAMETERS: [(InputTable, &str); 2] =
    [(InputTable::RISKS, "risk parameters"), (InputTable::ASSET_RULES, "collateral rules")];

/// A sentence for each way in which the inputs after the source `before` bear on margin or on a check.
pub async fn grounds(cx: &Context, tx: &mut Tx, last: Option<&Run>, before: SourceId) -> Result<Vec<String>> {
    let mut grounds = Vec::new();
    for (table, what) in PARAMETERS {
        if !tx.changes_after(before, &table, &cx.catalogue.house).await?.is_empty() {
            grounds.push(format!("It changes {what}."));
        }
    }
    if !tx.changes_after(before, &InputTable::ACCOUNTS, &cx.catalogue.house).await?.is_empty() {
        let old = tx.account_history_as_of(before).await?;
        let new = tx.account_history().await?;
        grounds.extend(joinings(&old, &new));
    }
    for shortfall in margin::shortfalls(cx, tx, before).await? {
        grounds.push(format!("It {}.", shortfall.roughly()));
    }
    if let Some(last) = last {
        grounds.extend(back_dated(cx, tx, last, before).await?);
    }
    Ok(grounds)
}

/// A new account in a margin account that the house has already is netted with the accounts there, as a moved one is.
fn joinings(old: &AccountHistory, new: &AccountHistory) -> BTreeSet<String> {
    let accounts = BTreeSet::from_iter(old.iter().map(|account| &account.name));
    let margin_accounts = BTreeSet::from_iter(old.iter().map(|account| &account.margin_account));
    let mut grounds = BTreeSet::new();
    for account in new.iter() {
        if !accounts.contains(&account.name) && margin_accounts.contains(&account.margin_account) {
            grounds.insert(format!(
                "The new account {} joins the margin account {}, and is netted with what is there.",
                account.name, account.margin_account
            ));
        }
    }
    grounds
}

/// An input of margin changes a settled day unless it holds only from a later one.
async fn back_dated(cx: &Context, tx: &mut Tx, last: &Run, before: SourceId) -> Result<Vec<String>> {
    let mut grounds = Vec::new();
    for table in InputTable::ALL {
        let is_judged = [InputTable::ACCOUNTS, InputTable::BANK_ACCOUNTS].contains(table)
            || PARAMETERS.iter().any(|(parameters, _)| parameters == table);
        let is_market_data = *table == InputTable::FIXINGS || table.has_bond_terms();
        if is_judged || (table.is_replayed && !is_market_data) {
            continue;
        }
        let mut changes = tx.changes_after(before, table, &cx.catalogue.house).await?;
        // The dates in a bond's terms do not say from when the terms hold.
        if !table.has_bond_terms() {
            changes.retain(|change| change.first_day.is_none_or(|day| day <= last.day));
        }
        if is_market_data && !changes.is_empty() {
            let valued = valued_by_margin(cx, tx).await?;
            changes.retain(|Change { key, .. }| key.first().is_some_and(|name| valued.contains(name)));
        }
        if !changes.is_empty() {
            let rows = counted(changes.len(), "row holds", "rows hold");
            grounds.push(format!("{rows} for a settled day ({}).", table.noun()));
        }
    }
    Ok(grounds)
}

/// The currency pairs, the assets that count as collateral, and the bonds that have repos.
async fn valued_by_margin(cx: &Context, tx: &mut Tx) -> Result<BTreeSet<String>> {
    let now = tx.last_source().await?;
    let mut names = BTreeSet::from_iter(tx.currency_pairs().await?);
    names.extend(tx.current::<AssetRule>(now).await?.into_keys().map(|(asset,)| asset));
    let directory = tx.directory(&cx.catalogue).await?;
    names.extend(directory.iter().filter_map(|series| series.isin()).map(|isin| isin.to_string()));
    Ok(names)
}
