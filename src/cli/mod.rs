//! The command line: a file for each command.

mod accept;
mod adjust;
mod alert;
mod backup;
mod bank;
mod buy_in;
mod calendar;
mod call;
mod catalogue;
mod collateral;
mod completions;
mod config;
mod demo;
mod density;
mod explain;
mod fund;
mod import;
mod intraday;
mod man;
mod margin_backtest;
mod net;
mod obx;
mod output;
mod pay;
mod price;
mod products;
mod pull;
mod report;
mod risk;
mod run;
mod series;
mod serve;
mod sign_off;
mod source;
mod status;
mod study;
mod transfer;
mod user;
mod verify;
mod volatility;

use std::io::{ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::time::Duration;

use anyhow::Result;
use chrono::{DateTime, Datelike, NaiveDate, Utc};
use clap::Parser;
use indicatif::{ProgressBar, ProgressStyle};
use rust_decimal::Decimal;
use store::{Location, Store};

use crate::clock::Clock;
use crate::config::Config;
use crate::jobs::Context;

const DEFAULT_DATABASE: &str = "settled.db";

/// Market data and settlement for a clearing house. Every cent can be explained and replayed.
#[derive(Parser)]
#[command(name = "settled", version, max_term_width = 110, after_help = AFTER_HELP)]
struct Cli {
    #[command(flatten)]
    globals: Globals,
    #[command(subcommand)]
    command: Command,
}

const AFTER_HELP: &str = "\
Examples:
  settled demo
  settled import accounts.csv trades.xlsx closes.csv
  settled run --date 2025-03-14
  settled report payments --member NORDBANK

Exit status: 0 done; 1 failed, nothing changed; 2 wrong usage; 3 done, but a person must look.";

#[derive(clap::Args)]
#[command(next_help_heading = "Global options")]
struct Globals {
    /// A path, sqlite:PATH or postgres://... [default: settled.db]
    #[arg(long, global = true, env = "SETTLED_DB", hide_env_values = true, value_name = "URL")]
    db: Option<String>,
    /// A TOML file with feeds, alerts and schedules, and additions to the catalogue
    #[arg(long, global = true, env = "SETTLED_CONFIG", value_name = "FILE")]
    config: Option<PathBuf>,
    /// Who is recorded as the author [default: the login name]
    #[arg(long, global = true, env = "SETTLED_AUTHOR", value_name = "NAME")]
    author: Option<String>,
}

#[derive(clap::Subcommand)]
enum Command {
    Demo(demo::Args),
    Import(import::Args),
    Pull(pull::Args),
    Run(run::Args),
    SignOff(sign_off::Args),
    Pay(pay::Args),
    Bank(bank::Args),
    Status(status::Args),
    Intraday(intraday::Args),
    Call(call::Args),
    Collateral(collateral::Args),
    Transfer(transfer::Args),
    Fund(fund::Args),
    Serve(serve::Args),
    Report(report::Args),
    Explain(explain::Args),
    Verify(verify::Args),
    Backup(backup::Args),
    Series(series::Args),
    Products(products::Args),
    Price(price::Args),
    Density(density::Args),
    Volatility(volatility::Args),
    Risk(risk::Args),
    Adjust(adjust::Args),
    Obx(obx::Args),
    BuyIn(buy_in::Args),
    Net(net::Args),
    Accept(accept::Args),
    Calendar(calendar::Args),
    Catalogue(catalogue::Args),
    Source(source::Args),
    Alert(alert::Args),
    User(user::Args),
    Config(config::Args),
    Completions(completions::Args),
    Man(man::Args),
}

/// How a command that did its work ends.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Exit {
    Done = 0,
    NeedsAPerson = 3,
}

/// Wrong usage that clap cannot see.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
struct Usage(String);

pub fn main() -> ExitCode {
    let Cli { globals, command } = Cli::parse();
    let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build();
    match runtime.map_err(Into::into).and_then(|runtime| runtime.block_on(command.run(&globals))) {
        Ok(exit) => ExitCode::from(exit as u8),
        // A closed pipe is no failure: the reader has seen enough, as with `| head`.
        Err(error) if error.downcast_ref().is_some_and(|e: &std::io::Error| e.kind() == ErrorKind::BrokenPipe) => {
            ExitCode::SUCCESS
        }
        Err(error) => {
            let prefix = if error.is::<crate::jobs::import::Refusal>() { "" } else { "error: " };
            tell(format_args!("{prefix}{error:#}"));
            ExitCode::from(if error.is::<Usage>() || error.is::<crate::report::Unfit>() { 2 } else { 1 })
        }
    }
}

impl Command {
    async fn run(self, globals: &Globals) -> Result<Exit> {
        match self {
            Self::Demo(args) => args.run(globals).await,
            Self::Import(args) => globals.with_any_house(async |cx, config| args.run(cx, config).await).await,
            Self::Pull(args) => globals.with_any_house(async |cx, config| args.run(cx, config).await).await,
            Self::Status(args) => globals.with_config(async |cx, config| args.run(cx, config).await).await,
            Self::Serve(args) => args.run(globals).await,
            Self::Alert(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Intraday(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Call(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Collateral(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::User(args) => globals.with_any_house(async |cx, _| args.run(cx).await).await,
            Self::Transfer(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Fund(args) => args.run(globals).await,
            Self::Density(args) => args.run(globals).await,
            Self::Volatility(args) => args.run(globals).await,
            Self::Risk(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Adjust(args) => args.run(globals).await,
            Self::Obx(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::BuyIn(args) => args.run(),
            Self::Backup(args) => args.run(&globals.location()?).await,
            Self::Completions(args) => args.run(),
            Self::Man(args) => args.run(),
            Self::Config(args) => args.run(globals),
            Self::Run(args) => globals.with_any_house(async |cx, _| args.run(cx).await).await,
            Self::SignOff(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Pay(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Bank(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Report(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Explain(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Verify(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Source(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Series(args) => args.run(&globals.config()?.catalogue),
            Self::Price(args) => globals.with_any_house(async |cx, _| args.run(cx).await).await,
            Self::Net(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Accept(args) => globals.with_house(async |cx| args.run(cx).await).await,
            Self::Products(args) => args.run(&globals.config()?.catalogue),
            Self::Calendar(args) => args.run(&globals.config()?.catalogue),
            Self::Catalogue(args) => args.run(globals).await,
        }
    }
}

impl Globals {
    fn config(&self) -> Result<Config> {
        Config::load(self.config.as_deref())
    }

    fn location(&self) -> Result<Location> {
        Ok(self.db.as_deref().unwrap_or(DEFAULT_DATABASE).parse()?)
    }

    fn context(&self, store: Store, config: &Config) -> Context {
        let author = self.author.clone().or_else(|| whoami::username().ok()).unwrap_or_else(|| "unknown".to_owned());
        Context { store, catalogue: config.catalogue.clone(), clock: Clock::System, author, progress: progress_bar() }
    }

    async fn with_house<T>(&self, command: impl AsyncFnOnce(&Context) -> Result<T>) -> Result<T> {
        self.with_config(async |cx, _| command(cx).await).await
    }

    /// The database must exist: a mistyped path must not pass for an empty house, in which all is well.
    async fn with_config<T>(&self, command: impl AsyncFnOnce(&Context, &Config) -> Result<T>) -> Result<T> {
        match self.location()? {
            Location::Sqlite(path) if !path.exists() => anyhow::bail!("there is no database {}", path.display()),
            _ => self.with_any_house(command).await,
        }
    }

    /// Opens or creates the database for one command, and closes it whatever the outcome.
    async fn with_any_house<T>(&self, command: impl AsyncFnOnce(&Context, &Config) -> Result<T>) -> Result<T> {
        let config = self.config()?;
        let cx = self.context(Store::open(&self.location()?).await?, &config);
        let outcome = command(&cx, &config).await;
        cx.progress.finish_and_clear();
        cx.store.close().await;
        outcome
    }
}

/// A progress bar. It is drawn on standard error, if that is a terminal, once a job begins a stage.
fn progress_bar() -> ProgressBar {
    let style = ProgressStyle::with_template("{msg:16} [{bar:40}] {percent:>3}% {elapsed}");
    ProgressBar::no_length().with_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()).progress_chars("=> "))
}

/// Shows the bar while a job works, and clears it before anything is printed.
async fn with_progress<T>(cx: &Context, job: impl Future<Output = T>) -> T {
    cx.progress.enable_steady_tick(Duration::from_millis(250));
    let outcome = job.await;
    cx.progress.finish_and_clear();
    outcome
}

/// A line on standard error. Unlike `eprintln!`, it does not panic if that is closed.
fn tell(line: impl std::fmt::Display) {
    let _ = writeln!(std::io::stderr(), "{line}");
}

/// The work is committed by now, so a closed or full output must not turn into "nothing changed".
fn after_commit(printed: Result<()>) {
    if let Err(error) = printed {
        tell(format_args!("done, but the result could not be shown: {error:#}"));
    }
}

fn date(text: &str) -> Result<NaiveDate, String> {
    let date = text.parse().ok().filter(|date: &NaiveDate| settle::calendar::YEARS.contains(&date.year()));
    date.ok_or_else(|| "write a date from 1900 to 2199 as YYYY-MM-DD".to_owned())
}

fn decimal(text: &str) -> Result<Decimal, String> {
    Decimal::from_str_exact(text).map_err(|_| "write a number, as 250000 or 0.5".to_owned())
}

/// Reads a time that a user typed. Without an offset it is in the house's zone.
fn time(given: Option<&str>, cx: &Context) -> Result<Option<DateTime<Utc>>, Usage> {
    let read = |text| ingest::instant(text, cx.catalogue.house.zone).map_err(|cause| Usage(format!("--at: {cause}")));
    given.map(read).transpose()
}

fn read_toml<T: serde::de::DeserializeOwned>(file: &std::path::Path) -> Result<T> {
    let text =
        ingest::load_settings(file).map_err(|error| anyhow::anyhow!("cannot read {}: {error}", file.display()))?;
    settle::catalogue::read(&text).map_err(|cause| anyhow::anyhow!("{}: {cause}", file.display()))
}
