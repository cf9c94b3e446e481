use std::io::{Write, stdout};

use anyhow::Result;
use chrono::NaiveDate;
use settle::need::Need;
use store::report::{Cell, Type};

use super::Exit;
use super::output::{Output, text};
use crate::config::Config;
use crate::daemon::nightly::{Plan, next_day};
use crate::jobs::needs::{Outlook, outlook};
use crate::jobs::sign_off;
use crate::jobs::{Context, bank, counted};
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
        let catalogue = &*cx.catalogue;
        let house = &cx.catalogue.house;
        let now = cx.clock.now();
        let mut tx = cx.store.read().await?;
        let last = tx.last_run().await?;
        let is_settled = last.is_some();
        let first = catalogue.clearing_day_on_or_before(house.day_of(now));
        let day = self.date.unwrap_or(last.as_ref().map_or(first, |last| next_day(last, catalogue)));
        let Outlook { needs, warnings } = outlook(cx, &mut tx, day).await?;
        let (standing, acknowledged): (Vec<_>, Vec<_>) =
            tx.open_alerts().await?.into_iter().partition(|open| open.acknowledged_by.is_none());
        let exit = if standing.is_empty() { Exit::Done } else { Exit::NeedsAPerson };
        let row =
            |need: &Need| [text(&need.series), text(&need.input), text(if need.is_met { "there" } else { "missing" })];
        if self.output.format() != Format::Table {
            return self.output.write(NEEDS, house.zone, needs.iter().map(row)).map(|()| exit);
        }

        let shown = |time| house.local(time).format("%Y-%m-%d %H:%M");
        match &last {
            Some(run) => writeln!(
                stdout(),
                "Settled up to {}: run {}, {}, at {}.",
                run.day,
                run.id,
                run.status,
                shown(run.finished_at)
            )?,
            None => writeln!(stdout(), "Nothing has been settled yet.")?,
        }
        if last.is_none_or(|last| last.day < day) {
            let missing = needs.iter().filter(|need| !need.is_met).count();
            writeln!(
                stdout(),
                "The run for {day} needs {} and lacks {missing}.",
                counted(needs.len(), "input", "inputs")
            )?;
            if let Some(Plan { starts, deadline, .. }) = Plan::of(day, &config.daemon, catalogue) {
                writeln!(
                    stdout(),
                    "It is scheduled for {}, and waits for them until {}.",
                    shown(starts),
                    shown(deadline)
                )?;
            }
            if missing > 0 {
                writeln!(stdout())?;
                self.output.write(NEEDS, house.zone, needs.iter().filter(|need| !need.is_met).map(row))?;
            }
            if !warnings.is_empty() {
                writeln!(stdout(), "\n{}", warnings.join("\n"))?;
            }
        }
        if is_settled {
            writeln!(stdout())?;
            let review = sign_off::review(cx, &mut tx, &sign_off::Request::default()).await?;
            super::sign_off::show(cx, &review, ROWS_SHOWN)?;
        }

        let at_the_bank = bank::standing::summary(cx, &mut tx).await?;
        if !at_the_bank.is_empty() {
            writeln!(stdout(), "\n{}", at_the_bank.join("\n"))?;
        }

        let mut feeds = Vec::new();
        for (feed, schedule) in config.pulled_feeds() {
            let state = tx.feed_state(&feed.name).await?;
            let status = match (state.error, state.attempted_at) {
                (Some(error), _) => text(error),
                (None, Some(_)) => text("ok"),
                (None, None) => text("never pulled"),
            };
            let last_day = state.last_day.map_or(Cell::Empty, Cell::Date);
            let pulled = state.succeeded_at.map_or(Cell::Empty, Cell::Time);
            let next = schedule.after(now, house.zone).map_or(Cell::Empty, Cell::Time);
            feeds.push([text(&feed.name), last_day, pulled, next, status]);
        }
        if !feeds.is_empty() {
            writeln!(stdout())?;
            Output::default().write(FEEDS, house.zone, feeds)?;
        }
        let stand = counted(standing.len(), "alert stands", "alerts stand");
        writeln!(stdout(), "\n{stand}; acknowledged and still open: {}.", acknowledged.len())?;
        if !standing.is_empty() {
            writeln!(stdout())?;
            let rows = standing
                .iter()
                .map(|a| [Cell::Integer(a.id), text(a.alert.kind), Cell::Time(a.raised_at), text(&a.alert.message)]);
            Output::default().write(ALERTS, house.zone, rows)?;
        }
        Ok(exit)
    }
}
