//! `settled volatility`: measures and forecasts volatility.

mod tools;

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow, bail};
use chrono::NaiveDate;
use ingest::{Figures, Problem};
use quant::spacing::Spacing;
use quant::volatility::{DAYS_A_YEAR, Garch, ewma, log_returns, scaled, window};
use serde_json::{Value, json};
use settle::calendar::{EARLIEST_DAY, LATEST_DAY};

use super::output::Output;
use super::price::within;
use super::study::{self, File, Spelling};
use super::{Exit, Globals, Usage, tell};
use crate::jobs::risk::gaps;

/// Measure and forecast the volatility of prices, returns or a stored index
#[derive(clap::Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    after_help = "\
Examples:
  settled volatility prices.csv --model ewma
  settled volatility BDI --model garch --days 10
  settled volatility forward --near 30 --near-volatility 20 --far 90 --far-volatility 24"
)]
pub struct Args {
    #[command(subcommand)]
    tool: Option<tools::Tool>,

    /// A table with a column of figures, and dates unless the oldest row is first; or a stored index
    #[arg(value_name = "FILE|INDEX", required = true)]
    source: Option<String>,

    #[arg(long, value_enum, default_value = "window")]
    model: Model,

    /// The figures are returns, and are used as given
    #[arg(long)]
    returns: bool,

    /// Which of a file's columns [default: its only one, or value, close, price or return]
    #[arg(long, value_name = "NAME")]
    column: Option<String>,

    /// The last day to use
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,

    /// Use only this many of the latest returns
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u32).range(2..))]
    window: Option<u32>,

    /// The weight that EWMA keeps from one return to the next [default: 0.94]
    #[arg(long, value_parser = within(0.01, 0.9999))]
    decay: Option<f64>,

    /// Also give the volatility over this many trading days to come
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u16).range(1..=2500))]
    days: Option<u16>,

    /// Scale by time to this power [default: 0.5]
    #[arg(long, value_name = "EXPONENT", value_parser = within(0.01, 1.0))]
    hurst: Option<f64>,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    spelling: Spelling,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Model {
    Window,
    Ewma,
    Garch,
}

/// A price or a return.
struct Row {
    /// The line or date that an error names it by.
    place: String,
    day: Option<NaiveDate>,
    value: f64,
}

/// Returns, oldest first, and the time that each covers.
struct History {
    returns: Vec<f64>,
    spacing: Spacing,
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let figures = match (&self.tool, &self.source) {
            (Some(tool), _) => tool.figures(&self.spelling)?,
            (None, source) => self.measure(&self.read(source.as_deref().unwrap_or_default(), globals).await?)?,
        };
        study::write(&self.output, &figures)?;
        Ok(Exit::Done)
    }

    async fn read(&self, source: &str, globals: &Globals) -> Result<History> {
        let history: Vec<Row> = if study::is_file(source, globals)? {
            let file = File::open(source, &self.spelling)?;
            file.placed(self.of_file(&file.figures()?))?
        } else {
            let stored = globals.with_house(async |cx| {
                let index = cx.catalogue.index(source).context("there is no such file")?;
                let mut tx = cx.store.read().await?;
                let as_of = tx.last_source().await?;
                let fixings = tx.fixings(&index.code, EARLIEST_DAY, self.date.unwrap_or(LATEST_DAY), as_of).await?;
                let rows = fixings.iter().map(|(day, fixing)| Row {
                    place: day.to_string(),
                    day: Some(*day),
                    value: fixing.value.float(),
                });
                Ok(rows.collect())
            });
            stored.await?
        };
        let needed = self.window.map_or(usize::MAX, |returns| returns as usize + usize::from(!self.returns));
        if self.window.is_some() && needed > history.len() {
            bail!("{source} has {} figures, and --window needs {needed}", history.len());
        }
        let history = &history[history.len().saturating_sub(needed)..];
        if let Some(Row { place, value: price, .. }) = history.iter().find(|row| !self.returns && row.value <= 0.0) {
            bail!("{source}, {place}: a price of {price} has no log return; if these are returns, give --returns");
        }
        let days: Vec<_> = history.iter().filter_map(|row| row.day).collect();
        let gaps = gaps(&days);
        let spacing = Spacing::of(&gaps);
        if let Some(warning) = spacing.unevenness(&gaps) {
            tell(format_args!("warning: {warning}"));
        }
        let values: Vec<_> = history.iter().map(|row| row.value).collect();
        let returns = if self.returns { values } else { log_returns(&values) };
        Ok(History { returns, spacing })
    }

    fn of_file(&self, figures: &Figures) -> Result<Vec<Row>, Problem> {
        let columns = figures.columns();
        let usual = ["value", "close", "price", "return"].into_iter().find(|name| figures.has(name));
        let only = if columns.len() == 1 { Some(columns[0]) } else { None };
        let column = self.column.as_deref().or(usual).or(only);
        let column = column.ok_or_else(|| Problem::new(format!("give --column: there are {}", columns.join(", "))))?;
        let rows = figures.lines().into_iter().zip(figures.numbers(column)?);
        let placed = |day, (line, value)| Row { place: format!("line {line}"), day, value };
        let Some(days) = figures.dates()? else {
            return if self.date.is_some() {
                Err(Problem::new("--date needs a column date"))
            } else {
                Ok(rows.map(|row| placed(None, row)).collect())
            };
        };
        let mut dated = BTreeMap::new();
        for (day, row) in days.into_iter().zip(rows) {
            if let Some((line, _)) = dated.insert(day, row) {
                return Err(Problem::new(format!("{day} is on line {line} too")).on_line(row.0));
            }
        }
        Ok(dated.range(..=self.date.unwrap_or(LATEST_DAY)).map(|(day, row)| placed(Some(*day), *row)).collect())
    }

    fn measure(&self, history: &History) -> Result<Value> {
        let History { returns, spacing } = history;
        if self.decay.is_some() && self.model != Model::Ewma || self.hurst.is_some() && self.model == Model::Garch {
            return Err(Usage("--decay goes with ewma, and --hurst with window or ewma".to_owned()).into());
        }
        let per_period = match self.model {
            Model::Window => window(returns),
            Model::Ewma => ewma(returns, self.decay.unwrap_or(0.94)),
            Model::Garch => return self.garch(history),
        };
        let per_period = per_period.with_context(|| format!("too few returns: there are {}", returns.len()))?;
        let over = |days: f64| scaled(per_period, spacing.periods_in(days), self.hurst.unwrap_or(0.5));
        Ok(json!({
            "returns": returns.len(),
            "daily": over(1.0),
            "annual": over(DAYS_A_YEAR),
            "days": self.days,
            "over_days": self.days.map(|days| over(days.into())),
            "spacing": spacing.to_string(),
            "per_period": per_period,
        }))
    }

    fn garch(&self, History { returns, spacing }: &History) -> Result<Value> {
        let garch = Garch::fit(returns).map_err(|cause| anyhow!(cause))?;
        let named =
            |[mu, omega, alpha, beta]: [f64; 4]| json!({ "mu": mu, "omega": omega, "alpha": alpha, "beta": beta });
        let over = |days: f64| garch.variance_over(spacing.periods_in(days)).sqrt();
        let periods_ahead = spacing.periods_in(self.days.unwrap_or(0).into()).ceil() as usize;
        let mut figures = named(garch.parameters);
        let more = [
            ("log_likelihood", json!(garch.log_likelihood)),
            (
                "standard_errors",
                garch
                    .standard_errors
                    .map_or_else(|| json!("none: the likelihood is flat, or alpha or beta is zero"), named),
            ),
            ("returns", json!(returns.len())),
            ("daily", json!(over(1.0))),
            ("annual", json!(over(DAYS_A_YEAR))),
            ("long_run_daily", json!((garch.long_run() * spacing.periods_in(1.0)).sqrt())),
            ("days", json!(self.days)),
            ("over_days", json!(self.days.map(|days| over(days.into())))),
            ("forecasts", garch.forecasts().take(periods_ahead).map(f64::sqrt).collect()),
            ("spacing", json!(spacing.to_string())),
            ("per_period", json!(garch.variance_over(1.0).sqrt())),
        ];
        for (name, value) in more {
            figures[name] = value;
        }
        Ok(figures)
    }
}
