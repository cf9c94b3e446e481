//! `settled density`: fits a density to option quotes, and prints or plots it.

mod currency;
mod figures;

use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow};
use chrono::NaiveDate;
use chrono_tz::UTC;
use clap::ValueEnum;
use quant::density::bands::Bands;
use quant::density::{Method, Tails};
use serde_json::{Value, json};
use store::densities::{ChainId, Summary};
use store::report::{Cell, Report};

use super::output::{Output, text};
use super::price::within;
use super::study::{self, File, Spelling};
use super::{Exit, Globals, Usage, tell};
use crate::chart::Chart;
use crate::jobs::density::{self, Chains, Choice, Fit, Given, density_chart, smile_chart};
use crate::report::Format;

const DRAWS: u16 = 500;

/// Show what option quotes say of the price at expiry
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  settled density chain.csv --method spline --bands --plot smile.svg
  settled density SPX --date 2025-03-14 --compare 2025-03-07
  settled density SPX --all --format csv
  settled density eurusd.csv --method malz")]
pub struct Args {
    /// Option quotes in any format that import reads, currency quotes, or the underlying of stored chains
    #[arg(value_name = "FILE|UNDERLYING")]
    source: String,

    #[arg(long, value_enum, default_value = "mixture")]
    method: Kind,

    /// Which day's quotes, or the day of a Cboe or yfinance download [default: the latest]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,

    /// [default: the first that is a week away]
    #[arg(long, value_parser = super::date)]
    expiry: Option<NaiveDate>,

    /// Which of a file's underlyings, or the name of one that has none
    #[arg(long, value_name = "NAME")]
    underlying: Option<String>,

    /// [default: from put-call parity]
    #[arg(long, value_name = "PRICE", value_parser = within(1e-8, 1e12), conflicts_with_all = ["all", "compare"])]
    forward: Option<f64>,

    /// Continuous [default: from put-call parity]
    #[arg(long, value_name = "PERCENT", value_parser = within(-50.0, 100.0), allow_negative_numbers = true)]
    rate: Option<f64>,

    /// How many lognormals a mixture has [default: 2]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(2..=3))]
    components: Option<u8>,

    /// Beyond the quoted strikes [default: linear for spline, lognormal for shimko]
    #[arg(long, value_enum)]
    tails: Option<Ends>,

    /// The weight of the spline's fit against its smoothness [default: 0.998]
    #[arg(long, value_name = "WEIGHT", value_parser = within(0.0, 1.0))]
    fit: Option<f64>,

    /// The tree's [default: 60]
    #[arg(long, value_name = "COUNT", value_parser = clap::value_parser!(u8).range(3..))]
    steps: Option<u8>,

    /// Refit on prices drawn between bid and ask [default: 500 times]
    #[arg(long, value_name = "DRAWS", num_args = 0..=1, default_missing_value = "500", value_parser = clap::value_parser!(u16).range(20..=10_000))]
    bands: Option<u16>,

    /// Of the draws
    #[arg(long, default_value_t = 1)]
    seed: u64,

    /// Test whether the density has left the bands of an earlier day's
    #[arg(long, value_name = "DATE", value_parser = super::date)]
    compare: Option<NaiveDate>,

    /// Also give the chance of ending below these prices
    #[arg(long, value_name = "PRICES", value_delimiter = ',', value_parser = within(0.0, 1e12))]
    below: Vec<f64>,

    /// Also give the density and the smile, price by price
    #[arg(long)]
    points: bool,

    /// Draw the smile with its quotes, and the density with its band
    #[arg(long, value_name = "FILE.svg")]
    plot: Option<PathBuf>,

    /// A row for each date and expiry
    #[arg(long, conflicts_with_all = ["bands", "compare", "below", "points", "plot"])]
    all: bool,

    #[command(flatten)]
    output: Output,

    #[command(flatten)]
    spelling: Spelling,
}

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum Kind {
    Lognormal,
    Mixture,
    Spline,
    Shimko,
    Histogram,
    Tree,
    Malz,
    MalzSpline,
}

#[derive(Clone, Copy, ValueEnum)]
enum Ends {
    Linear,
    Continued,
    Lognormal,
    Bounded,
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let Some(method) = self.method()? else { return currency::run(&self) };
        let (chains, choice) = self.chains(globals).await?;
        let given = Given { forward: self.forward, rate: self.rate.map(|percent| percent / 100.0) };
        let fit = |id: &ChainId| Fit::to(id, chains.get(id).map_or(&[], Vec::as_slice), method, given);
        if self.all {
            return self.list(choice.all(chains.keys())?.into_iter().map(|id| density::summary(id.clone(), fit(id))));
        }
        let study = |id: &ChainId, draws: Option<u16>| {
            let fit = fit(id).map_err(|cause| anyhow!("{id}: {cause}"))?;
            let bands = fit
                .chain
                .as_ref()
                .zip(draws)
                .map(|(chain, draws)| Bands::of(chain, method, &fit.density, draws.into(), self.seed));
            anyhow::Ok((fit, bands.transpose().map_err(|cause| anyhow!("{id}: {cause}"))?))
        };
        let id = choice.one(chains.keys())?;
        let (fit, bands) = study(id, self.bands.or(self.plot.as_ref().map(|_| DRAWS)))?;
        let mut figures = self.describe(id, &fit);
        if let Some(bands) = &bands {
            figures["bands"] = figures::bands(bands);
        }
        if let Some(day) = self.compare {
            let earlier = Choice { underlying: Some(id.underlying.clone()), day: Some(day), expiry: None };
            // The spread grows with the time left, so the expiry that was as far away is the one to compare.
            let gap = |other: &&ChainId| ((other.expiry - other.day) - (id.expiry - id.day)).abs();
            let earlier = earlier.all(chains.keys())?.into_iter().min_by_key(gap).context("--compare: no quotes")?;
            let (then, bands) = study(earlier, self.bands.or(Some(DRAWS)))?;
            figures["compared"] = bands.map_or(Value::Null, |bands| figures::compared(earlier, &then, &bands, &fit));
        }
        self.show(id, figures, &fit, [smile_chart(&fit, &[]), density_chart(&fit, bands.as_ref())])
    }

    /// The method for a chain, or `None` if the method takes currency quotes. Flags that do not go with it are refused.
    fn method(&self) -> Result<Option<Method>, Usage> {
        use Kind::{Histogram, Lognormal, Malz, MalzSpline, Mixture, Shimko, Spline, Tree};
        let of_chains = [Lognormal, Mixture, Spline, Shimko, Histogram, Tree];
        let options: [(&str, bool, &[Kind]); 9] = [
            ("components", self.components.is_some(), &[Mixture]),
            ("tails", self.tails.is_some(), &[Spline, Shimko]),
            ("fit", self.fit.is_some(), &[Spline, Tree]),
            ("steps", self.steps.is_some(), &[Tree]),
            ("expiry", self.expiry.is_some(), &of_chains),
            ("forward", self.forward.is_some(), &of_chains),
            ("underlying", self.underlying.is_some(), &of_chains),
            ("bands", self.bands.is_some(), &of_chains),
            ("compare", self.compare.is_some(), &of_chains),
        ];
        if let Some((name, ..)) = options.iter().find(|(_, is_given, kinds)| *is_given && !kinds.contains(&self.method))
        {
            return Err(Usage(format!("--{name} does not go with --method {}", self.method_name())));
        }
        let tails = self.tails.map(|ends| match ends {
            Ends::Linear => Tails::Linear,
            Ends::Continued => Tails::Continued,
            Ends::Lognormal => Tails::Lognormal,
            Ends::Bounded => Tails::Bounded,
        });
        let fit = self.fit.unwrap_or(0.998);
        Ok(match self.method {
            Lognormal => Some(Method::Mixture(1)),
            Mixture => Some(Method::Mixture(self.components.unwrap_or(2).into())),
            Spline => Some(Method::Spline(fit, tails.unwrap_or(Tails::Linear))),
            Shimko => Some(Method::Shimko(tails.unwrap_or(Tails::Lognormal))),
            Histogram => Some(Method::Histogram),
            Tree => Some(Method::Tree(fit, self.steps.unwrap_or(60).into())),
            Malz | MalzSpline => None,
        })
    }

    fn method_name(&self) -> String {
        self.method.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
    }

    async fn chains(&self, globals: &Globals) -> Result<(Chains, Choice)> {
        let mut choice = Choice { underlying: self.underlying.clone(), day: self.date, expiry: self.expiry };
        if study::is_file(&self.source, globals)? {
            let mut file = File::open(&self.source, &self.spelling)?;
            // As with `import`, these also say what the file does not.
            file.options.date = self.date;
            file.options.underlying = self.underlying.clone();
            if file.figures().is_ok_and(|figures| figures.has("rr25")) {
                return Err(Usage("these are currency quotes; give --method malz or malz-spline".to_owned()).into());
            }
            let quotes =
                file.records(&globals.config()?.catalogue)?.into_iter().flat_map(|records| records.option_quotes);
            return Ok((density::group(quotes.map(|(_, own)| (own.key, (own.bid, own.ask))).collect()), choice));
        }
        choice.underlying = Some(self.source.clone());
        let read = globals.with_house(async |cx| {
            let mut tx = cx.store.read().await?;
            let known = tx.chains().await?;
            let as_of = tx.last_source().await?;
            let mut chains = Chains::new();
            let meant = if self.all { choice.all(&known) } else { choice.one(&known).map(|id| vec![id]) };
            let meant = meant.with_context(|| format!("{} is no file, and in the database", self.source))?;
            for day in std::collections::BTreeSet::from_iter(meant.iter().map(|id| id.day).chain(self.compare)) {
                let mut own = density::stored(&mut tx, day, as_of).await?;
                own.retain(|id, _| id.underlying == meant[0].underlying);
                chains.append(&mut own);
            }
            if !self.all && choice.day.is_none() {
                choice.day = Some(meant[0].day);
            }
            Ok(chains)
        });
        Ok((read.await?, choice))
    }

    fn describe(&self, id: &ChainId, fit: &Fit) -> Value {
        let mut figures = json!({
            "underlying": Some(&id.underlying).filter(|name| !name.is_empty()),
            "date": id.day.to_string(),
            "expiry": id.expiry.to_string(),
            "method": self.method_name(),
        });
        figures::add_density(&mut figures, fit, &self.below);
        if let Some(chain) = &fit.chain {
            figures::add_quotes(&mut figures, chain, fit, self.output.format() == Format::Json);
        }
        if self.points {
            figures["points"] = figures::points(fit);
        }
        figures
    }

    fn show(&self, id: &ChainId, mut figures: Value, fit: &Fit, charts: [Option<Chart>; 2]) -> Result<Exit> {
        if let Some(path) = &self.plot {
            let mut subtitle = format!("{id}; {}", self.method_name());
            if !fit.warnings.is_empty() {
                subtitle += "; the fit has warnings";
            }
            let headed: Vec<_> = charts.into_iter().flatten().map(|chart| chart.with_heading(&subtitle)).collect();
            let picture = Chart::stacked(headed.iter());
            std::fs::write(path, picture).with_context(|| format!("cannot write {}", path.display()))?;
        }
        let is_json = self.output.format() == Format::Json;
        if is_json {
            figures["warnings"] = json!(fit.warnings);
        }
        study::write(&self.output, &figures)?;
        if !is_json {
            for warning in &fit.warnings {
                tell(format_args!("warning: {warning}"));
            }
        }
        Ok(Exit::Done)
    }

    fn list(&self, summaries: impl Iterator<Item = Summary>) -> Result<Exit> {
        let mut writer =
            self.output.writer(Report::named("densities").context("there is no report densities")?.columns, UTC)?;
        for Summary { chain, figures, remark } in summaries {
            let mut row = vec![Cell::Date(chain.day), text(chain.underlying), Cell::Date(chain.expiry)];
            row.extend(figures.map_or([const { Cell::Empty }; 11], |figures| figures.map(Cell::Number)));
            row.push(text(remark));
            writer.row(&row)?;
        }
        writer.finish()?;
        Ok(Exit::Done)
    }
}
