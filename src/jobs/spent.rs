//! Stores the collateral that a default spends, and gives it back when the default is cancelled.

use anyhow::Result;
use chrono::SecondsFormat;
use settle::Origin;
use settle::margin::collateral::Spent;
use store::Tx;
use store::market::Version;
use store::sources::{Channel, Packed, Source};

use super::Context;
use super::rows::csv_of;

/// A default's id, a margin account and an asset.
pub type Key = (u32, String, String);

/// Stores rows under a source of their own. A row with no value is taken back.
pub async fn store(cx: &Context, tx: &mut Tx, name: String, spending: Vec<(Key, Option<Spent>)>) -> Result<()> {
    if spending.is_empty() {
        return Ok(());
    }
    let header = ["default_id", "margin_account", "asset", "time", "held", "remainder", "status"];
    let mut rows = vec![Vec::from(header.map(str::to_owned))];
    for ((default_id, margin_account, asset), spent) in &spending {
        let mut row = vec![default_id.to_string(), margin_account.clone(), asset.clone()];
        row.extend(match spent {
            Some(Spent { time, held, remainder }) => {
                let time = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
                [time, held.to_string(), remainder.to_string(), String::new()]
            }
            None => ["", "", "", "cancel"].map(str::to_owned),
        });
        rows.push(row);
    }
    let packed = Packed::new(&csv_of(&rows)?)?;
    tx.add_file(&packed).await?;
    let source = Source {
        received_at: cx.clock.now(),
        channel: Channel::Import,
        author: cx.author.clone(),
        name,
        sheet: None,
        format: "spent collateral".to_owned(),
        options: String::new(),
        sha256: packed.sha256,
    };
    let source = tx.add_source(&source).await?;
    let mut versions = Vec::new();
    for (line, (key, value)) in (2..).zip(spending) {
        versions.push(Version { key, value, origin: Origin { source, line } });
    }
    Ok(tx.add_versions::<Spent>(&versions).await?)
}

/// Gives back all that a default has spent.
pub async fn give_back(cx: &Context, tx: &mut Tx, default_id: u32) -> Result<()> {
    let as_of = tx.last_source().await?;
    let spent = tx.current_with::<Spent>("default_id", &default_id, as_of).await?;
    let taken_back = Vec::from_iter(spent.into_keys().map(|key| (key, None)));
    store(cx, tx, format!("collateral given back, as default {default_id} is cancelled"), taken_back).await
}
