//! The subcommands of `volatility`: forward volatility, implied covariance, and tests of forecasts.

use anyhow::{Context as _, Result, anyhow, bail};
use quant::forecast::{regress, sign_test};
use quant::volatility::{forward, implied_covariance};
use serde_json::{Value, json};

use crate::cli::price::within;
use crate::cli::study::{File, Spelling};

#[derive(clap::Subcommand)]
pub enum Tool {
    /// The volatility between two expiries
    Forward {
        #[arg(long, value_name = "DAYS")]
        near: u16,
        #[arg(long, value_name = "PERCENT", value_parser = within(0.01, 1000.0))]
        near_volatility: f64,
        #[arg(long, value_name = "DAYS")]
        far: u16,
        #[arg(long, value_name = "PERCENT", value_parser = within(0.01, 1000.0))]
        far_volatility: f64,
    },
    /// Of two currencies against a third, from their volatilities and that of their cross rate, in percent
    Covariance {
        #[arg(value_parser = within(0.01, 1000.0))]
        first: f64,
        #[arg(value_parser = within(0.01, 1000.0))]
        second: f64,
        #[arg(value_parser = within(0.0, 1000.0))]
        cross: f64,
    },
    /// Regress what came on what was forecast, and count how often a forecast had its sign
    Test {
        /// A table with a row for each forecast, oldest first
        file: String,
        /// The column of what came
        #[arg(long, value_name = "COLUMN")]
        outcome: String,
        /// The columns of what was forecast
        #[arg(long, value_name = "COLUMNS", value_delimiter = ',', required = true)]
        forecasts: Vec<String>,
        /// How many later rows an outcome overlaps, for Newey and West's errors
        #[arg(long, default_value_t = 0)]
        lags: u16,
        /// The level above which a forecast counts as a rise
        #[arg(long, value_enum, default_value = "zero")]
        normal: Normal,
    },
}

#[derive(Clone, Copy, clap::ValueEnum)]
pub enum Normal {
    Zero,
    Mean,
    Median,
    /// The one that gives as many rises as came, which looks ahead
    Matched,
}

impl Tool {
    pub fn figures(&self, spelling: &Spelling) -> Result<Value> {
        match self {
            Self::Forward { near, near_volatility, far, far_volatility } => {
                if far <= near {
                    bail!("--far must be more days than --near");
                }
                let between =
                    forward((f64::from(*near), near_volatility / 100.0), (f64::from(*far), far_volatility / 100.0));
                Ok(
                    json!({ "annual": between.context("the total variance falls between the expiries, which allows arbitrage")? }),
                )
            }
            Self::Covariance { first, second, cross } => {
                let [first, second, cross] = [first, second, cross].map(|percent| percent / 100.0);
                let covariance = implied_covariance(first, second, cross);
                let correlation = covariance / (first * second);
                if correlation.abs() > 1.0 + 1e-12 {
                    bail!("these imply a correlation of {correlation:.2}, which allows arbitrage");
                }
                Ok(json!({ "annual_covariance": covariance, "correlation": correlation }))
            }
            Self::Test { file, outcome, forecasts, lags, normal } => {
                let file = File::open(file, spelling)?;
                let figures = file.figures()?;
                let columns = forecasts.iter().map(|name| Ok((name.as_str(), file.placed(figures.numbers(name))?)));
                test(
                    &file.placed(figures.numbers(outcome))?,
                    &columns.collect::<Result<Vec<_>>>()?,
                    (*lags).into(),
                    *normal,
                )
            }
        }
    }
}

fn test(outcomes: &[f64], forecasts: &[(&str, Vec<f64>)], lags: usize, normal: Normal) -> Result<Value> {
    let rows = outcomes.iter().enumerate().map(|(row, came)| (*came, forecasts.iter().map(|own| own.1[row]).collect()));
    let fit = regress(&rows.collect::<Vec<_>>(), lags).map_err(|cause| anyhow!(cause))?;
    let estimate = |at: usize| {
        let value = fit.coefficients[at];
        let error = fit.standard_errors[at];
        json!({ "coefficient": value, "standard_error": error, "t_against_0": value / error })
    };
    let mut figures =
        json!({ "rows": outcomes.len(), "r_squared": fit.r_squared, "intercept": estimate(0), "forecasts": {} });
    for (at, (name, values)) in (1..).zip(forecasts) {
        let level = match normal {
            Normal::Zero => None,
            Normal::Mean => Some(quant::mean(values)),
            Normal::Median => quant::quantile(values.clone(), 0.5),
            Normal::Matched => quant::quantile(
                values.clone(),
                outcomes.iter().filter(|came| **came <= 0.0).count() as f64 / outcomes.len() as f64,
            ),
        };
        let hits =
            values.iter().zip(outcomes).filter(|(value, came)| (*value - level.unwrap_or(0.0)) * *came > 0.0).count();
        let mut own = estimate(at);
        own["t_against_1"] = json!((fit.coefficients[at] - 1.0) / fit.standard_errors[at]);
        // Outcomes of one sign, such as volatilities, have no direction to guess.
        if outcomes.iter().any(|came| *came < 0.0) {
            own["signs"] = json!({ "hits": hits, "p_value": sign_test(hits, outcomes.len()) });
        }
        figures["forecasts"][name] = own;
    }
    Ok(figures)
}
