//! Writes each run's reports to a folder of their own. They are for the books: a later run may correct them.

use std::collections::BTreeSet;
use std::fs;
use std::path::Path;

use anyhow::{Context as _, Result};
use store::Tx;
use store::cursors::Cursor;
use store::report::{Filter, Report, ReportRow, SettlementRow};
use store::runs::Run;
use tracing::info;

use super::{sync, write_csv};
use crate::config::Config;
use crate::daemon::readers::{self, OUTBOX_RUNS};
use crate::jobs::Context;

/// Writes the reports of the next run that the outbox lacks. A new outbox begins with the latest run.
pub async fn write_new(cx: &Context, config: &Config, outbox: &Path) -> Result<()> {
    let mut tx = cx.store.read().await?;
    let latest = tx.last_run().await?.map_or(0, |run| run.id);
    let stored = tx.cursor(OUTBOX_RUNS).await?;
    let mut cursor = stored.unwrap_or(Cursor { position: (latest - 1).max(0), since: cx.clock.now() });
    if stored.is_some() && cursor.position >= latest {
        return Ok(());
    }
    if let Some(run) = tx.run(cursor.position + 1).await? {
        write(cx, &mut tx, &run, run.id == latest, outbox).await.with_context(|| outbox.display().to_string())?;
        cursor.position = run.id;
    }
    let mut tx = cx.store.write().await?;
    readers::enrol(cx, &mut tx, config).await?;
    tx.save_cursor(OUTBOX_RUNS, cursor).await?;
    Ok(tx.commit().await?)
}

async fn write(cx: &Context, tx: &mut Tx, run: &Run, is_latest: bool, outbox: &Path) -> Result<()> {
    let name = format!("{}-run-{}", run.day, run.id);
    let draft = outbox.join(format!(".{name}"));
    let folder = outbox.join(&name);
    if folder.exists() {
        return Ok(());
    }
    fs::create_dir_all(&draft)?;
    let mut value_dates = BTreeSet::new();
    let of_run = Filter { run: Some(run.id), ..Filter::default() };
    write_csv(cx, SettlementRow::REPORT, &draft, async |writer| {
        tx.report(SettlementRow::REPORT, &of_run, &cx.catalogue.house, |cells| {
            writer.row(&cells)?;
            value_dates.insert(SettlementRow::from_cells(cells)?.value_date);
            Ok(())
        })
        .await
    })
    .await?;
    let between = |from, to| Filter { from: Some(from), to: Some(to), ..Filter::default() };
    let paid = match value_dates.first().zip(value_dates.last()) {
        Some((first, last)) => between(*first, *last),
        None => Filter { last: Some(0), ..Filter::default() },
    };
    write_report(cx, tx, "payments", &paid, &draft).await?;
    let settled = between(run.first_day.unwrap_or(run.day), run.day);
    write_report(cx, tx, "closing-prices", &settled, &draft).await?;
    // The database keeps only the latest positions.
    if is_latest {
        write_report(cx, tx, "positions", &Filter::default(), &draft).await?;
    }
    sync(&draft)?;
    fs::rename(&draft, &folder)?;
    sync(outbox)?;
    info!(folder = name, "wrote the reports");
    Ok(())
}

async fn write_report(cx: &Context, tx: &mut Tx, name: &str, filter: &Filter, folder: &Path) -> Result<()> {
    let report = Report::named(name).context("a report is missing")?;
    let house = &cx.catalogue.house;
    write_csv(cx, report, folder, async |writer| tx.report(report, filter, house, |cells| writer.row(&cells)).await)
        .await
}
