use std::io::{Write, stdout};

use anyhow::Result;
use chrono::{DateTime, NaiveDate, Utc};
use settle::money::grouped;
use settle::need::Need;
use store::alerts::OpenAlert;
use store::report::{Cell, Type};

use super::Exit;
use super::output::{Output, text};
use crate::config::Config;
use crate::jobs::bank::standing::{AtTheBank, OpenSum};
use crate::jobs::status::{ComingRun, FeedStatus, Status};
use crate::jobs::{Context, alerts, counted};
use crate::report::Format;

/// Show what the next run lacks, whether the last day is safe to sign off, the feeds, and the open alerts
///
/// It changes nothing. Exit status 3 means that an alert stands. With --format, it lists each input that
/// the run needs, and nothing else.
#[derive(clap::Args)]
#[command(after_help = "Examples:\n  settled status\n  settled status --date 2025-03-14 --format json")]
pub struct Args {
    /// The day of the run [default: the next to be settled]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,
    #[command(flatten)]
    output: Output,
}

/// The lists about the sign-off stop here, so that the whole fits a screen or two.
const ROWS_SHOWN: usize = 10;

const NEEDS: &[(&str, Type)] = &[("series", Type::Text), ("input", Type::Text), ("status", Type::Text)];
const FEEDS: &[(&str, Type)] = &[
    ("feed", Type::Text),
    ("last day", Type::Date),
    ("pulled", Type::Time),
    ("next", Type::Time),
    ("status", Type::Text),
];
const ALERTS: &[(&str, Type)] =
    &[("alert", Type::Integer), ("kind", Type::Text), ("raised", Type::Time), ("message", Type::Text)];

impl Args {
    pub async fn run(self, cx: &Context, config: &Config) -> Result<Exit> {
        let mut tx = cx.store.read().await?;
        if self.output.format() != Format::Table {
            let coming = ComingRun::find(cx, &mut tx, config, self.date).await?;
            self.output.write(NEEDS, cx.catalogue.house.zone, coming.outlook.needs.iter().map(need_row))?;
            return Ok(exit(&tx.open_alerts().await?));
        }

        let status = Status::find(cx, &mut tx, config, self.date).await?;
        match &status.last_run {
            Some(run) => {
                let finished = shown(cx, run.finished_at);
                writeln!(stdout(), "Settled up to {}: run {}, {}, at {finished}.", run.day, run.id, run.status)?;
            }
            None => writeln!(stdout(), "Nothing has been settled yet.")?,
        }
        if status.last_run.as_ref().is_none_or(|last| last.day < status.coming.day) {
            self.show_coming(cx, &status.coming)?;
        }
        if let Some(review) = &status.review {
            writeln!(stdout())?;
            super::sign_off::show(cx, review, ROWS_SHOWN)?;
        }
        if let Some(bank) = &status.bank {
            show_bank(bank)?;
        }
        show_feeds(cx, &status.feeds)?;
        show_alerts(cx, &status)?;
        Ok(exit(&status.standing))
    }

    fn show_coming(&self, cx: &Context, ComingRun { day, plan, outlook }: &ComingRun) -> Result<()> {
        let needed = counted(outlook.needs.len(), "input", "inputs");
        let missing = Vec::from_iter(outlook.needs.iter().filter(|need| !need.is_met));
        writeln!(stdout(), "The run for {day} needs {needed} and lacks {}.", missing.len())?;
        if let Some(plan) = plan {
            let starts = shown(cx, plan.starts);
            let deadline = shown(cx, plan.deadline);
            writeln!(stdout(), "It is scheduled for {starts}, and waits for them until {deadline}.")?;
        }
        if !missing.is_empty() {
            writeln!(stdout())?;
            self.output.write(NEEDS, cx.catalogue.house.zone, missing.into_iter().map(need_row))?;
        }
        if !outlook.warnings.is_empty() {
            writeln!(stdout(), "\n{}", outlook.warnings.join("\n"))?;
        }
        Ok(())
    }
}

fn exit(open: &[OpenAlert]) -> Exit {
    if open.iter().any(|open| open.acknowledged_by.is_none()) { Exit::NeedsAPerson } else { Exit::Done }
}

fn shown(cx: &Context, time: DateTime<Utc>) -> String {
    cx.catalogue.house.local(time).format("%Y-%m-%d %H:%M").to_string()
}

fn need_row(need: &Need) -> [Cell; 3] {
    [text(&need.series), text(&need.input), text(if need.is_met { "there" } else { "missing" })]
}

fn show_bank(bank: &AtTheBank) -> Result<()> {
    let unsettled = counted(bank.unsettled, "instruction is", "instructions are");
    let unmatched = counted(bank.unmatched, "entry is", "entries are");
    writeln!(stdout(), "\nAt the bank, {unsettled} unsettled and {unmatched} unmatched.")?;
    for OpenSum { currency, status, direction, count, amount } in &bank.sums {
        writeln!(stdout(), "  {count} {status}, {direction}: {currency} {}", grouped(*amount))?;
    }
    Ok(())
}

fn show_feeds(cx: &Context, feeds: &[FeedStatus]) -> Result<()> {
    if feeds.is_empty() {
        return Ok(());
    }
    let rows = feeds.iter().map(|FeedStatus { name, state, next_pull }| {
        let status = match (&state.error, state.attempted_at) {
            (Some(error), _) => text(error),
            (None, Some(_)) => text("ok"),
            (None, None) => text("never pulled"),
        };
        let last_day = state.last_day.map_or(Cell::Empty, Cell::Date);
        let pulled = state.succeeded_at.map_or(Cell::Empty, Cell::Time);
        [text(name), last_day, pulled, next_pull.map_or(Cell::Empty, Cell::Time), status]
    });
    writeln!(stdout())?;
    Output::default().write(FEEDS, cx.catalogue.house.zone, rows)
}

fn show_alerts(cx: &Context, status: &Status) -> Result<()> {
    let stand = counted(status.standing.len(), "alert stands", "alerts stand");
    writeln!(stdout(), "\n{stand}; acknowledged and still open: {}.", status.acknowledged.len())?;
    if status.standing.is_empty() {
        return Ok(());
    }
    let groups = alerts::grouped(&status.standing, |open| &open.alert);
    let rows = groups.iter().map(|group| {
        let first = group.first();
        let id = if group.is_lone() { Cell::Integer(first.id) } else { Cell::Empty };
        [id, text(first.alert.kind), Cell::Time(first.raised_at), text(group.message())]
    });
    writeln!(stdout())?;
    Output::default().write(ALERTS, cx.catalogue.house.zone, rows)?;
    if groups.len() < status.standing.len() {
        writeln!(stdout(), "\n{}", super::alert::EACH_IS_LISTED)?;
    }
    Ok(())
}
