//! Stores the collateral that a default spends. The import gives it back when the default is cancelled.

use anyhow::Result;
use chrono::SecondsFormat;
use settle::Origin;
use settle::margin::collateral::Spent;
use store::Tx;
use store::market::Version;
use store::sources::{Channel, Packed, Source};

use super::Context;
use super::rows::csv_of;

/// A default's id, its step, a margin account and an asset.
pub type Key = (u32, u32, String, String);

/// Stores rows under a source of their own.
pub async fn store(cx: &Context, tx: &mut Tx, name: String, spending: Vec<(Key, Spent)>) -> Result<()> {
    if spending.is_empty() {
        return Ok(());
    }
    let header = ["default_id", "step", "margin_account", "asset", "time", "held", "remainder"];
    let mut rows = vec![Vec::from(header.map(str::to_owned))];
    for ((default_id, step, margin_account, asset), Spent { time, held, remainder }) in &spending {
        let time = time.to_rfc3339_opts(SecondsFormat::AutoSi, true);
        let cells: [&dyn ToString; 7] = [default_id, step, margin_account, asset, &time, held, remainder];
        rows.push(cells.map(ToString::to_string).into());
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
        versions.push(Version { key, value: Some(value), origin: Origin { source, line } });
    }
    Ok(tx.add_versions::<Spent>(&versions).await?)
}
