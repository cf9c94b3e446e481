use anyhow::Result;
use chrono::NaiveDate;
use clap::builder::{PossibleValue, PossibleValuesParser};
use store::Tx;
use store::report::{Filter, REPORTS, Report};

use super::output::Output;
use super::{Exit, Usage, tell};
use crate::jobs::Context;
use crate::jobs::past_day::{has_past_days, position_rows};
use crate::report::{Format, Query};

/// A table for people stops here. The other formats hold every row.
const TABLE_ROWS: u32 = 500;

/// Show the ledger, payments, positions, prices or any other view
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[arg(ignore_case = true, value_parser = names())]
    name: String,
    /// Only this day: the business date, for payments the value date, and for positions the day's end
    #[arg(long, value_parser = super::date, conflicts_with_all = ["from", "to"])]
    date: Option<NaiveDate>,
    /// From this day
    #[arg(long, value_parser = super::date, value_name = "DATE")]
    from: Option<NaiveDate>,
    /// Up to and including this day
    #[arg(long, value_parser = super::date, value_name = "DATE")]
    to: Option<NaiveDate>,
    /// Only this account, or margin account
    #[arg(long, value_parser = not_blank)]
    account: Option<String>,
    /// Only this member's accounts
    #[arg(long, value_parser = not_blank)]
    member: Option<String>,
    /// Only this series; a strip also shows its months
    #[arg(long, value_parser = not_blank)]
    series: Option<String>,
    /// Only this index
    #[arg(long, value_parser = not_blank)]
    index: Option<String>,
    /// Only this trade or repo
    #[arg(long, value_parser = not_blank, value_name = "TRADE_ID")]
    trade: Option<String>,
    /// Only this run
    #[arg(long, value_name = "RUN_ID")]
    run: Option<i64>,
    /// Only the last rows [default: 500 in a table, otherwise all]
    #[arg(long, value_name = "ROWS")]
    limit: Option<u32>,
    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled report payments --date 2025-03-17
  settled report settlements --account FJORD-1 --series 'FPSA MAR25'
  settled report trades --trade T1042
  settled report positions --member NORDBANK --format json
  settled report closing-prices --from 2025-03-01 --output closes.xlsx";

/// A script whose variable is unset must not get other rows than it meant to.
fn not_blank(text: &str) -> Result<String, &'static str> {
    if text.trim().is_empty() {
        return Err("a filter cannot be blank");
    }
    Ok(text.to_owned())
}

fn names() -> PossibleValuesParser {
    let name = |report: &Report| PossibleValue::new(report.name).alias(report.view).help(report.about);
    PossibleValuesParser::new(REPORTS.iter().map(name))
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let report = Report::named(&self.name).ok_or_else(|| Usage(format!("there is no report {}", self.name)))?;
        let mut tx = cx.store.read().await?;
        let Self { account, member, series, index, run, .. } = self;
        let mut date = self.date;
        let past_day = if has_past_days(report) { date.take() } else { None };
        let query =
            Query { from: date.or(self.from), to: date.or(self.to), account, member, series, index, run, within: None };
        let mut filter = query.filter_with_trade(self.trade.as_deref(), &mut tx, report, &cx.catalogue).await?;
        filter.last = self.limit;
        write_rows(cx, &mut tx, report, past_day, filter, &self.output).await?;
        Ok(Exit::Done)
    }
}

pub async fn write(cx: &Context, tx: &mut Tx, report: &Report, filter: Filter, output: &Output) -> Result<()> {
    write_rows(cx, tx, report, None, filter, output).await
}

/// With `past_day`, the rows are that day's positions.
async fn write_rows(
    cx: &Context,
    tx: &mut Tx,
    report: &Report,
    past_day: Option<NaiveDate>,
    mut filter: Filter,
    output: &Output,
) -> Result<()> {
    let is_capped = filter.last.is_none() && output.format() == Format::Table;
    if is_capped {
        filter.last = Some(TABLE_ROWS);
    }
    // A day that is refused must leave no header behind.
    let past_rows = match past_day {
        Some(day) => Some(position_rows(cx, tx, day, &filter).await?),
        None => None,
    };
    let mut writer = output.writer(report.columns, cx.catalogue.house.zone)?;
    match past_rows {
        Some(rows) => rows.iter().try_for_each(|cells| writer.row(cells))?,
        None => tx.report(report, &filter, &cx.catalogue.house, |cells| writer.row(&cells)).await?,
    }
    let is_full = writer.rows == TABLE_ROWS as usize;
    writer.finish()?;
    if is_capped && is_full {
        tell(format_args!("These are the last {TABLE_ROWS} rows. --format csv holds them all."));
    }
    Ok(())
}
