mod auction;
mod cancel;
mod close;
mod contributions;
mod declare;
mod deposits;
mod lift;
mod port;
mod recover;
mod scenario;
mod show;
mod size;
mod stress;
mod terminate;
mod waterfall;
mod working;

use anyhow::Result;
use chrono::NaiveDate;

use super::output::Output;
use super::{Exit, Globals};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::fund::Fund;

/// Stress, size and share the default fund, and handle a default
///
/// Each works on the stored book, or on a TOML file in its place, and a file stores nothing.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    /// [default: the last settled day; for a default, a recovery or a termination, today]
    #[arg(long, value_parser = super::date, global = true)]
    date: Option<NaiveDate>,

    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled fund stress
  settled fund contributions --notify
  settled fund declare HAVNBANK --date 2025-03-17 --reason 'Did not pay'
  settled fund waterfall --member HAVNBANK --stress up
  settled fund waterfall default.toml --format csv";

#[derive(clap::Subcommand)]
enum Verb {
    /// Each member's loss beyond its margin in each scenario, which is stored
    Stress(stress::Args),
    /// How large each service's fund must be
    Size(size::Args),
    /// What each member must pay in
    Contributions(contributions::Args),
    /// What is left of each deposit, after what defaults have drawn
    Deposits,
    /// Declare a member in default, which suspends it. To do so again amends the terms
    Declare(declare::Args),
    /// Take back a declaration, unless its waterfall is recorded
    Lift(lift::Args),
    /// Port a defaulter's segregated client to another member
    Port(port::Args),
    /// Who pays for a default, layer by layer
    Waterfall(waterfall::Args),
    /// Who is repaid from what is recovered of a recorded default
    Recover(recover::Args),
    /// Settle what is left on a recorded defaulter's accounts, once they hold nothing
    Close(close::Args),
    /// Take back a recorded default, with its entries and the collateral that it spent
    Cancel(cancel::Args),
    /// Each cycle's share of a close-out, and each bid's tier
    Auction(auction::Args),
    /// Draw the positions that close a defaulter's by force
    Terminate(terminate::Args),
}

impl Verb {
    /// Whether it stores something.
    fn writes(&self) -> bool {
        match self {
            Self::Stress(args) => args.file.is_none(),
            Self::Contributions(args) => args.notify,
            Self::Waterfall(args) => args.record,
            Self::Recover(args) => args.record,
            // A dry run does the same, and takes it back.
            Self::Port(_) => true,
            Self::Close(args) => args.record,
            Self::Cancel(_) => true,
            Self::Terminate(args) => args.post,
            Self::Size(_) | Self::Deposits | Self::Auction(_) => false,
            Self::Declare(_) | Self::Lift(_) => true,
        }
    }

    /// Whether it is about something that happens today, and not about the last settled day.
    fn is_event(&self) -> bool {
        matches!(
            self,
            Self::Deposits
                | Self::Port(_)
                | Self::Waterfall(_)
                | Self::Recover(_)
                | Self::Close(_)
                | Self::Terminate(_)
        )
    }
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let config = globals.config()?;
        let output = &self.output;
        match &self.verb {
            Verb::Size(size::Args { file: Some(file) }) => size::on_a_file(file, &config, output),
            Verb::Contributions(contributions::Args { file: Some(file), .. }) => {
                contributions::on_a_file(file, &config, output)
            }
            Verb::Waterfall(waterfall::Args { file: Some(file), .. }) => waterfall::on_a_file(file, &config, output),
            Verb::Auction(args) => args.on_a_file(output),
            Verb::Terminate(terminate::Args { file: Some(file), seed, .. }) => {
                terminate::on_a_file(file, *seed, &config, output)
            }
            // These need neither a settled day nor the fund's rules.
            Verb::Declare(args) => globals.with_config(async |cx, _| args.run(cx, self.date).await).await,
            Verb::Lift(args) => globals.with_config(async |cx, _| args.run(cx).await).await,
            _ => globals.with_config(async |cx, config| self.on_the_book(cx, config).await).await,
        }
    }

    async fn on_the_book(&self, cx: &Context, config: &Config) -> Result<Exit> {
        let output = &self.output;
        let mut tx = if self.verb.writes() { cx.store.write().await? } else { cx.store.read().await? };
        let day = if self.date.is_none() && self.verb.is_event() { Some(cx.today()) } else { self.date };
        let fund = Fund::open(cx, &config.funds, &mut tx, day).await?;
        match &self.verb {
            Verb::Stress(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Size(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Deposits => deposits::on_the_book(&fund, tx, output).await,
            Verb::Contributions(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Waterfall(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Port(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Recover(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Close(args) => args.on_the_book(&fund, tx, output).await,
            Verb::Cancel(args) => args.on_the_book(&fund, tx).await,
            Verb::Terminate(args) => args.on_the_book(&fund, tx, output).await,
            // `run` has dealt with these, which open no fund.
            Verb::Auction(_) | Verb::Declare(_) | Verb::Lift(_) => Ok(Exit::Done),
        }
    }
}
