use std::io::{Write, stdout};

use anyhow::{Result, bail};
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, tell, with_progress};
use crate::jobs::verify::{Verified, verify};
use crate::jobs::{Context, counted};

/// Replay the inputs and compare with the ledger
///
/// Also checks the ledger's seals, the stored closes and positions, and the hash of every stored file.
/// It changes nothing, and fails if anything differs.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled verify")]
pub struct Args {}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        show(cx, &with_progress(cx, verify(cx)).await?)?;
        Ok(Exit::Done)
    }
}

pub fn show(cx: &Context, verified: &Verified) -> Result<()> {
    const COLUMNS: &[(&str, Type)] =
        &[("currency", Type::Text), ("house net", Type::Amount), ("of which rounding", Type::Amount)];
    let Verified { run, findings, house, .. } = verified;
    if findings.count > 0 {
        bail!("the database does not verify:\n{findings}{}.", counted(findings.count, "finding", "findings"));
    }
    let entries = counted(verified.entries, "entry", "entries");
    let files = counted(verified.files, "file", "files");
    match run {
        Some(run) => {
            writeln!(stdout(), "The ledger agrees with a replay of its inputs up to {}: {entries}, {files}.", run.day)?
        }
        None => writeln!(stdout(), "Nothing has been settled yet: {entries}, {files}.")?,
    }
    if !house.is_empty() {
        let shown = |amount: rust_decimal::Decimal| {
            let mut amount = amount.normalize();
            amount.rescale(amount.scale().max(2));
            Cell::Number(amount)
        };
        writeln!(stdout())?;
        let rows = house.iter().map(|(currency, total)| [text(currency), shown(total.net), shown(total.rounding)]);
        Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)?;
    }
    if verified.pending > 0 && run.is_some() {
        tell(format_args!(
            "{} arrived since the last run; the next run takes that in.",
            counted(verified.pending, "source has", "sources have")
        ));
    }
    Ok(())
}
