//! The outbox: a folder for each run and for each sign-off, which appears whole or not at all.

pub mod bank_files;
pub mod runs;
pub mod sign_offs;

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use anyhow::Result;
use store::report::Report;

use crate::jobs::Context;
use crate::report::{Format, Writer};

/// Writes a report's CSV file with the rows that `fill` gives, and waits until it is on the disk.
async fn write_csv(
    cx: &Context,
    report: &Report,
    folder: &Path,
    fill: impl AsyncFnOnce(&mut Writer<BufWriter<&File>>) -> Result<()>,
) -> Result<()> {
    let file = File::create(folder.join(format!("{}.csv", report.name)))?;
    let mut writer = Writer::new(Format::Csv, report.columns, cx.catalogue.house.zone, BufWriter::new(&file))?;
    fill(&mut writer).await?;
    writer.finish()?;
    Ok(file.sync_all()?)
}

/// Waits until the names in a folder are on the disk.
fn sync(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}
