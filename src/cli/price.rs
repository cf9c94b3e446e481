//! `settled price`: values one option.

use std::io::{Write, stdout};

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use settle::{Price, Series};
use store::report::{Cell, Type};

use super::Exit;
use super::output::{Output, text};
use crate::jobs::Context;
use crate::jobs::explain::Section;
use crate::jobs::price::{Given, value};
use crate::report::Format;

/// Value an option, with its Greeks and implied volatility
///
/// Delta and gamma are by the future's price, vega and rho by a percentage point, and theta by a day.
#[derive(clap::Args)]
#[command(after_help = AFTER_HELP, allow_negative_numbers = true)]
pub struct Args {
    /// An option: 'CS4TC MAR25 AC12000'
    series: String,
    /// [default: today]
    #[arg(long, value_parser = super::date)]
    date: Option<NaiveDate>,
    /// The future's price, in place of that day's
    #[arg(long, value_parser = within(0.0, 1e12))]
    forward: Option<f64>,
    /// In percent a year
    #[arg(long, value_parser = within(0.0, 1000.0))]
    volatility: Option<f64>,
    /// A continuous rate, in percent a year
    #[arg(long, value_parser = within(-100.0, 100.0))]
    rate: Option<f64>,
    /// The option's price, to imply the volatility from
    #[arg(long, visible_alias = "price", conflicts_with = "volatility", value_parser = within(0.0, 1e12))]
    premium: Option<f64>,
    #[command(flatten)]
    output: Output,
}

const AFTER_HELP: &str = "\
Examples:
  settled price 'CS4TC MAR25 AC12000' --date 2025-02-03
  settled price 'NSPB Q325 EP30' --date 2025-02-03 --forward 32.5 --premium 2.1";

const COLUMNS: &[(&str, Type)] = &[
    ("series", Type::Text),
    ("date", Type::Date),
    ("price", Type::Number),
    ("forward", Type::Number),
    ("volatility", Type::Number),
    ("rate", Type::Number),
    ("delta", Type::Number),
    ("gamma", Type::Number),
    ("vega", Type::Number),
    ("theta", Type::Number),
    ("rho", Type::Number),
];

pub fn within(least: f64, most: f64) -> impl Fn(&str) -> Result<f64, String> + Clone {
    move |text| {
        text.parse()
            .ok()
            .filter(|number| (least..=most).contains(number))
            .ok_or(format!("give a number from {least} to {most}"))
    }
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let series = Series::parse(&self.series, &cx.catalogue)?;
        let house = &cx.catalogue.house;
        let Self { forward, volatility, rate, premium, .. } = self;
        let day = self.date.unwrap_or(cx.today());
        let valued = value(cx, &series, day, Given { forward, volatility, rate, premium }).await?;
        let contract = &valued.model.contract;
        let greeks = valued.model.contract.greeks(valued.forward, valued.volatility);
        let figures = [
            (valued.price(), 6),
            (valued.forward, 6),
            (valued.volatility * 100.0, 6),
            (contract.rate * 100.0, 6),
            (greeks.delta, 6),
            (greeks.gamma, 8),
            (greeks.vega, 6),
            (greeks.theta, 6),
            (greeks.rho, 6),
        ];
        let mut row = vec![text(&series), Cell::Date(day)];
        for (figure, decimals) in figures {
            row.push(Cell::Number(
                Price::from_float(figure, decimals).context("the model gives no finite figure")?.get(),
            ));
        }
        self.output.write_one(COLUMNS, house.zone, &row)?;
        if self.output.format() == Format::Table {
            super::explain::show_section(&Section { title: "From".to_owned(), lines: valued.model.working })?;
            stdout().flush()?;
        }
        Ok(Exit::Done)
    }
}
