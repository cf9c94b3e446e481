use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::{Catalogue, Price, Series};
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, tell};
use crate::clock::Clock;

/// Show the days and terms of series, or list those on offer
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP)]
pub struct Args {
    /// Series, such as 'FPSA MAR25' or 'NSPB Q325 EC30'; or products, for what they offer [default: all products]
    #[arg(value_name = "NAME")]
    names: Vec<String>,
    /// The day on which they are on offer [default: today]
    #[arg(long, visible_alias = "on", value_parser = super::date)]
    date: Option<NaiveDate>,
    /// List the periods that have options, with the options' days
    #[arg(long)]
    options: bool,
    /// Show a strip's months instead of the strip
    #[arg(long)]
    months: bool,
    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled series 'FPSA MAR25' BDI_Q225
  settled series --months 'CS4TC CAL26' --format csv
  settled series NBP --date 2025-03-14";

const COLUMNS: &[(&str, Type)] = &[
    ("series", Type::Text),
    ("period_start", Type::Date),
    ("period_end", Type::Date),
    ("index", Type::Text),
    ("index_days", Type::Integer),
    ("last_trading_day", Type::Date),
    ("final_settlement_day", Type::Date),
    ("size", Type::Number),
    ("tick", Type::Number),
    ("unit", Type::Text),
    ("currency", Type::Text),
    ("designation", Type::Text),
];

impl Args {
    pub fn run(self, catalogue: &Catalogue) -> Result<Exit> {
        let day = self.date.unwrap_or(catalogue.house.day_of(Clock::System.now()));
        let mut all = Vec::new();
        if self.names.is_empty() {
            all.extend(catalogue.histories().flat_map(|product| product.on_offer(day, self.options)));
        }
        for name in &self.names {
            match catalogue.history(name) {
                Ok(product) => all.extend(product.on_offer(day, self.options)),
                Err(_) => all.push(Series::parse_on(name, catalogue, Some(day))?),
            }
        }
        if self.months {
            all = all.iter().flat_map(Series::legs).collect();
        }
        let rows = all.iter().map(|series| {
            let product = series.product();
            let (first, last) = series.delivery();
            [
                // Any strike may be traded, so a listed option is shown without one.
                text(if self.options && series.option().is_some_and(|o| o.strike == Price::ZERO) {
                    series.underlying()
                } else {
                    series.clone()
                }),
                Cell::Date(first),
                Cell::Date(last),
                product.index.as_ref().map_or(Cell::Empty, |index| text(&index.code)),
                Cell::Integer(series.index_days().count() as i64),
                Cell::Date(series.last_trading_day()),
                Cell::Date(series.final_settlement_day()),
                Cell::Number(series.size()),
                Cell::Number(series.tick_on(day)),
                text(&product.unit),
                text(product.denomination.currency),
                series.designation().map_or(Cell::Empty, text),
            ]
        });
        self.output.write(COLUMNS, catalogue.house.zone, rows)?;
        warn_of(&all);
        Ok(Exit::Done)
    }
}

fn warn_of(all: &[Series]) {
    let mut past_calendar = BTreeMap::<_, Vec<_>>::new();
    for series in all {
        if let Some(ends) = series.index_ends() {
            tell(format_args!("warning: {ends}"));
        }
        if let Some(mixed) = series.mixed_terms() {
            tell(format_args!("warning: {mixed}"));
        }
        if let Some(unknown) = series.unknown_holidays() {
            past_calendar.entry(unknown).or_default().push(series.to_string());
        }
    }
    for (unknown, names) in past_calendar {
        tell(format_args!("warning: the days of {} may move: {unknown}", names.join(", ")));
    }
}
