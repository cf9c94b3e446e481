//! `settled obx`: selects the OBX's stocks, and computes its levels and weights.

use anyhow::Result;
use chrono::NaiveDate;
use chrono_tz::UTC;
use store::report::Cell::{self, Number};
use store::report::Type;

use super::output::{Output, text};
use super::{Exit, after_commit, tell};
use crate::jobs::{Context, obx};
use crate::report::Columns;

/// Work out the OBX from its stocks' trades
#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  settled obx select --date 2025-06-02\n  settled obx levels --date 2025-06-19 --post"
)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    /// [default: today]
    #[arg(long, value_parser = super::date, global = true)]
    date: Option<NaiveDate>,

    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// The 25 stocks of the latest half-yearly review
    Select,
    /// Each day's close and fixing value since the latest list
    Levels {
        /// Store them as the fixings of OBX and OBXVWAP
        #[arg(long)]
        post: bool,
    },
    /// Each stock's weight after capping, in percent
    Weights,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        const CHOSEN: Columns = &[
            ("list_date", Type::Date),
            ("stock", Type::Text),
            ("turnover", Type::Amount),
            ("days_traded", Type::Integer),
        ];
        const LEVELS: Columns =
            &[("date", Type::Date), ("close", Type::Number), ("fixing", Type::Number), ("notes", Type::Text)];
        const WEIGHTS: Columns = &[("stock", Type::Text), ("weight", Type::Number)];
        let day = self.date.unwrap_or(cx.today());
        match self.verb {
            Verb::Select => {
                let (effective, chosen) = obx::select(cx, day).await?;
                let row = |(stock, turnover, days): (String, _, usize)| {
                    [Cell::Date(effective), text(stock), Number(turnover), Cell::Integer(days as i64)]
                };
                self.output.write(CHOSEN, UTC, chosen.into_iter().map(row))?;
                tell("To use them, add each one's free-float shares and country, and import the list.");
            }
            Verb::Levels { post } => {
                let mut tx = if post { cx.store.write().await? } else { cx.store.read().await? };
                let levels = obx::chain(cx, &mut tx, day).await?;
                if post {
                    obx::post(cx, &mut tx, &levels).await?;
                    tx.commit().await?;
                }
                let rows = levels.iter().map(|(day, own)| {
                    [Cell::Date(*day), Number(own.close), Number(own.fixing), text(own.notes.join("; "))]
                });
                after_commit(self.output.write(LEVELS, UTC, rows));
            }
            Verb::Weights => {
                let weights = obx::chain(cx, &mut cx.store.read().await?, day)
                    .await?
                    .pop()
                    .into_iter()
                    .flat_map(|(_, level)| level.weights);
                self.output.write(
                    WEIGHTS,
                    UTC,
                    weights.map(|(stock, weight)| [text(stock), Number(weight.round_dp(4).normalize())]),
                )?;
            }
        }
        Ok(Exit::Done)
    }
}
