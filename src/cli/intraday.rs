use std::io::{Write, stdout};

use anyhow::{Result, anyhow, bail, ensure};
use chrono::NaiveDate;
use settle::book::Reads;
use settle::trade::{self, Side};
use settle::{Catalogue, Lots, Price, Series};
use store::margins::Figures;
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, Usage, after_commit, tell, time};
use crate::jobs::bank::overdue;
use crate::jobs::margin::{Evaluation, WhatIf, intraday, what_if};
use crate::jobs::{Context, counted};
use crate::report::Format;

/// A table for people has the accounts that are nearest to their limits.
const TABLE_ROWS: usize = 25;

/// Evaluate the limits on what is known up to a time, and issue calls
///
/// Evaluating twice issues nothing twice. Exit status 3 means that a call is open or overdue, that a
/// collection is overdue, or with --dry-run that a call would be issued or that something cannot be valued.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// [default: now]
    #[arg(long, value_name = "TIME")]
    at: Option<String>,

    /// Show who would breach, and store nothing
    #[arg(long)]
    dry_run: bool,

    /// Suppose that a series, a product, a market or `all` moves: by -10%, +50 in its unit, or 2x its risk interval
    #[arg(long, value_name = "NAME=MOVE", requires = "dry_run")]
    shock: Vec<String>,

    /// Suppose a trade
    #[arg(long, value_name = "ACCOUNT,SERIES,SIDE,LOTS,PRICE", requires = "dry_run")]
    trade: Vec<String>,

    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled intraday --at 2025-03-14T11:00
  settled intraday --dry-run --shock BDI=-20% --shock seafood=1x
  settled intraday --dry-run --trade 'BULKER-1,BDI JUN25,buy,500,1200'";

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let at = time(self.at.as_deref(), cx)?;
        let mut evaluation = if self.dry_run {
            let mut supposed = WhatIf::default();
            for given in &self.shock {
                let (name, shock) = given.split_once('=').unwrap_or(("all", given));
                let added = shock.parse().and_then(|shock| supposed.shocks.add(name.trim(), shock, &cx.catalogue));
                added.map_err(|cause| Usage(format!("--shock {given}: {cause}")))?;
            }
            for given in &self.trade {
                let trade =
                    proposed(given, &cx.catalogue, cx.catalogue.house.day_of(at.unwrap_or_else(|| cx.clock.now())));
                supposed.trades.push(trade.map_err(|cause| Usage(format!("--trade {given}: {cause}")))?);
            }
            what_if(cx, at, supposed).await?
        } else {
            intraday(cx, at).await?
        };
        // This comes after the calls, as it may have to wait for a run.
        let at = at.unwrap_or_else(|| cx.clock.now());
        let arrears = if self.dry_run { overdue::arrears(cx, at).await? } else { overdue::mark(cx, at).await? };
        let has_overdue = arrears.has_overdue();
        evaluation.alerts.extend(arrears.alerts);

        let has =
            |what: fn(&Figures) -> bool| self.dry_run && evaluation.figures.iter().any(|(_, figures)| what(figures));
        let exit = if has_overdue || has(|f| !f.is_complete) { Exit::NeedsAPerson } else { exit(&evaluation) };
        let has_imported = has(|f| f.is_imported);
        after_commit(show(cx, evaluation, &self.output));
        if self.dry_run {
            let imported =
                if has_imported { " An imported requirement does not move with what is supposed." } else { "" };
            tell(format_args!("Dry run: nothing was stored, and no call was issued.{imported}"));
        }
        Ok(exit)
    }
}

fn proposed(given: &str, catalogue: &Catalogue, day: NaiveDate) -> Result<(String, Series, Lots, Price)> {
    let [price, lots, side, series, account] = given.rsplit(',').map(str::trim).collect::<Vec<_>>()[..] else {
        bail!("write the account, series, side, lots and price, with commas between and none within")
    };
    let number = |text| rust_decimal::Decimal::from_str_exact(text).map_err(|_| anyhow!("{text} is not a number"));
    let series = Series::parse(series, catalogue)?;
    ensure!(!series.reads(Reads::Repos), "a repo cannot be supposed");
    let lots = side.parse::<Side>()?.signed(trade::check_lots_on(&series, Lots::new(number(lots)?), day)?);
    let price = trade::check_price_on(&series, Price::new(number(price)?)?, day)?;
    Ok((account.to_owned(), series, lots, price))
}

pub fn exit(evaluation: &Evaluation) -> Exit {
    if evaluation.calls.is_empty() { Exit::Done } else { Exit::NeedsAPerson }
}

pub fn show(cx: &Context, mut evaluation: Evaluation, output: &Output) -> Result<()> {
    const COLUMNS: &[(&str, Type)] = &[
        ("margin_account", Type::Text),
        ("currency", Type::Text),
        ("requirement", Type::Amount),
        ("collateral", Type::Amount),
        ("deficit", Type::Amount),
        ("limit_used", Type::Number),
        ("state", Type::Text),
        ("valuation", Type::Text),
    ];
    let is_table = output.format() == Format::Table;
    let count = evaluation.figures.len();
    if is_table {
        evaluation
            .figures
            .sort_by_key(|(_, f)| (f.limit_used.is_some(), f.is_complete, std::cmp::Reverse(f.limit_used)));
        evaluation.figures.truncate(TABLE_ROWS);
    }
    let rows = evaluation.figures.iter().map(|(name, f)| {
        let [requirement, collateral, deficit] = [f.requirement, f.collateral, f.deficit].map(Cell::Number);
        let used = f.limit_used.map_or(Cell::Empty, Cell::Number);
        [text(name), text(f.currency), requirement, collateral, deficit, used, text(f.state), text(f.valuation())]
    });
    output.write(COLUMNS, cx.catalogue.house.zone, rows)?;
    if count > evaluation.figures.len() {
        tell(format_args!(
            "These are the {TABLE_ROWS} of {count} that are nearest to their limits. --format csv holds them all."
        ));
    }
    let outstanding = counted(evaluation.calls.len(), "call is", "calls are");
    let mut lines = evaluation.changes;
    if !evaluation.calls.is_empty() {
        lines.push(format!("{outstanding} outstanding."));
    }
    if is_table && !lines.is_empty() {
        writeln!(stdout())?;
    }
    for line in lines {
        if is_table { writeln!(stdout(), "{line}")? } else { tell(line) }
    }
    if let Some(why) = &evaluation.overtaken {
        tell(format_args!("note: {why}, so only the figures were stored"));
    }
    super::alert::tell_of(&evaluation.alerts);
    Ok(())
}
