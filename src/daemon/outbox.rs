//! Writes each run's reports to a folder of their own, which appears whole or not at all.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::BufWriter;
use std::path::Path;

use anyhow::{Context as _, Result};
use store::Tx;
use store::cursors::Cursor;
use store::report::{Cell, Filter, Report};
use store::runs::Run;
use tracing::info;

use crate::jobs::Context;
use crate::report::{Format, Writer};

const CURSOR: &str = "outbox";

/// Writes the reports of the next run that the outbox lacks. A new outbox begins with the latest run.
pub async fn write_new(cx: &Context, outbox: &Path) -> Result<()> {
    let mut tx = cx.store.read().await?;
    let latest = tx.last_run().await?.map_or(0, |run| run.id);
    let stored = tx.cursor(CURSOR).await?;
    let mut cursor = stored.unwrap_or(Cursor { position: (latest - 1).max(0), since: cx.clock.now() });
    if stored.is_some() && cursor.position >= latest {
        return Ok(());
    }
    if let Some(run) = tx.run(cursor.position + 1).await? {
        write(cx, &mut tx, &run, run.id == latest, outbox).await.with_context(|| outbox.display().to_string())?;
        cursor.position = run.id;
    }
    let mut tx = cx.store.write().await?;
    tx.save_cursor(CURSOR, cursor).await?;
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
    write_report(cx, tx, "settlements", &of_run, &draft, |report, cells| {
        let value_date = report.columns.iter().zip(cells).find(|((name, _), _)| *name == "value_date");
        if let Some((_, Cell::Date(day))) = value_date {
            value_dates.insert(*day);
        }
    })
    .await?;
    let between = |from, to| Filter { from: Some(from), to: Some(to), ..Filter::default() };
    let paid = match value_dates.first().zip(value_dates.last()) {
        Some((first, last)) => between(*first, *last),
        None => Filter { last: Some(0), ..Filter::default() },
    };
    write_report(cx, tx, "payments", &paid, &draft, |_, _| ()).await?;
    let settled = between(run.first_day.unwrap_or(run.day), run.day);
    write_report(cx, tx, "closing-prices", &settled, &draft, |_, _| ()).await?;
    // The database keeps only the latest positions.
    if is_latest {
        write_report(cx, tx, "positions", &Filter::default(), &draft, |_, _| ()).await?;
    }
    File::open(&draft)?.sync_all()?;
    fs::rename(&draft, &folder)?;
    File::open(outbox)?.sync_all()?;
    info!(folder = name, "wrote the reports");
    Ok(())
}

async fn write_report(
    cx: &Context,
    tx: &mut Tx,
    name: &str,
    filter: &Filter,
    folder: &Path,
    mut inspect: impl FnMut(&Report, &[Cell]),
) -> Result<()> {
    let report = Report::named(name).context("a report is missing")?;
    let house = &cx.catalogue.house;
    let file = File::create(folder.join(format!("{name}.csv")))?;
    let mut writer = Writer::new(Format::Csv, report.columns, house.zone, BufWriter::new(&file))?;
    tx.report(report, filter, house, |cells| {
        inspect(report, &cells);
        writer.row(&cells)
    })
    .await?;
    writer.finish()?;
    Ok(file.sync_all()?)
}
