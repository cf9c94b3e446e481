use std::io::{Write, stdout};

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use store::report::{Cell, Filter, Report, Type};
use store::runs::RunStatus;

use super::output::{Output, text};
use super::{Exit, after_commit, tell, with_progress};
use crate::jobs::run::{Request, Settled, run_in};
use crate::jobs::{Context, counted};
use crate::report::Format;

/// Settle every clearing day that is not yet settled
///
/// Where an input for a settled day has changed, the run first posts the differences. It is one
/// transaction. Exit status 3 means that a series is blocked or has long been stale.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
#[command(group = clap::ArgGroup::new("listing").args(["format", "output"]).multiple(true).requires("dry_run"))]
pub struct Args {
    /// The last day to settle [default: today]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,
    /// Show the entries, but post nothing
    #[arg(long)]
    dry_run: bool,
    /// Let a changed catalogue or program correct settled days, and record why
    #[arg(long, value_name = "REASON", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    accept_rule_change: Option<String>,
    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled run
  settled run --date 2025-03-14
  settled run --dry-run --format csv";

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let request = Request { date: self.date, accept_rule_change: self.accept_rule_change };
        let mut tx = cx.store.write().await?;
        let Some(settled) = with_progress(cx, run_in(cx, &mut tx, &request)).await? else {
            tell("Nothing to settle: no trade or price is dated up to that day.");
            return Ok(Exit::Done);
        };
        let failed_checks = tx.failed_checks().await?.len();
        if self.dry_run {
            let filter = Filter { run: Some(settled.run.id), ..Filter::default() };
            let report = Report::named("settlements").context("the settlements report is missing")?;
            super::report::write(cx, &mut tx, report, filter, &self.output).await?;
            if self.output.format() == Format::Table {
                writeln!(stdout())?;
                show(cx, &settled, "would settle")?;
            }
            tell("Dry run: nothing was posted.");
        } else {
            tx.commit().await?;
            after_commit(show(cx, &settled, "settled"));
        }
        super::alert::tell_of(&settled.alerts);
        if failed_checks > 0 {
            let failed = counted(failed_checks, "check has", "checks have");
            tell(format_args!("alert: {failed} failed; `settled sign-off --dry-run` shows why, and the cure"));
        }
        Ok(if settled.run.status == RunStatus::Attention { Exit::NeedsAPerson } else { Exit::Done })
    }
}

fn show(cx: &Context, Settled { run, totals, .. }: &Settled, verb: &str) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("currency", Type::Text),
        ("kind", Type::Text),
        ("entries", Type::Integer),
        ("to accounts", Type::Amount),
        ("from accounts", Type::Amount),
    ];
    let days = match run.first_day {
        Some(first) if first < run.day => format!("{first} to {}", run.day),
        Some(_) => run.day.to_string(),
        None => format!("{} again", run.day),
    };
    let entries = counted(run.entries, "entry", "entries");
    let corrections = counted(run.corrections, "correction", "corrections");
    writeln!(stdout(), "Run {} {verb} {days}: {entries}, with {corrections}.", run.id)?;
    if totals.is_empty() {
        return Ok(());
    }
    let mut rows = Vec::new();
    for total in totals {
        let kind = format!("{}{}", total.kind, if total.corrects { ", corrected" } else { "" });
        let to = total.denomination.total(total.to_accounts)?;
        let from = total.denomination.total(total.from_accounts)?;
        rows.push([
            text(total.denomination.currency),
            text(kind),
            Cell::Integer(total.entries),
            Cell::Number(to),
            Cell::Number(from),
        ]);
    }
    writeln!(stdout())?;
    Output::default().write(COLUMNS, cx.catalogue.house.zone, rows)
}
