//! Densities from a currency's volatility at the money, risk reversals and strangles.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow};
use chrono::{NaiveDate, TimeDelta};
use ingest::{Figures, Problem};
use quant::density::currency::{Market, Wings};
use serde_json::json;
use store::densities::ChainId;

use super::{Args, Kind};
use crate::cli::Exit;
use crate::cli::study::File;
use crate::jobs::density::{self, Choice, Fit, density_chart, smile_chart};

fn markets(figures: &Figures) -> Result<BTreeMap<ChainId, Market>, Problem> {
    let percent =
        |column: &str| Ok::<_, Problem>(Vec::from_iter(figures.percentages(column)?.iter().map(|own| own / 100.0)));
    let forwards = figures.numbers("forward")?;
    let years = figures.numbers("years")?;
    let rates = percent("foreign_rate")?;
    let levels = percent("atm")?;
    let days: Vec<NaiveDate> = figures.dates()?.ok_or_else(|| Problem::new("there is no column date"))?;
    let mut wings = Vec::new();
    for delta in [10, 25, 35] {
        let [reversal, strangle] = ["rr", "bf"].map(|quote| format!("{quote}{delta}"));
        if delta == 25 || figures.has(&reversal) || figures.has(&strangle) {
            wings.push((f64::from(delta) / 100.0, percent(&reversal)?, percent(&strangle)?));
        }
    }
    let mut markets = BTreeMap::new();
    for (row, (day, line)) in days.into_iter().zip(figures.lines()).enumerate() {
        let refuse = |cause| Err(Problem::new(cause).on_line(line));
        if years[row] > 50.0 || years[row] <= 0.0 {
            return refuse("years must be above 0, or the options have expired, and at most 50");
        }
        let wings = wings.iter().map(|(delta, reversals, strangles)| Wings {
            delta: *delta,
            risk_reversal: reversals[row],
            strangle: strangles[row],
        });
        let market = Market {
            forward: forwards[row],
            years: years[row],
            foreign_rate: rates[row],
            at_the_money: levels[row],
            wings: wings.collect(),
        };
        let id = ChainId {
            day,
            underlying: String::new(),
            expiry: day + TimeDelta::days((years[row] * 365.0).round() as i64),
        };
        if markets.insert(id, market).is_some() {
            return refuse("an earlier row has the same date and years");
        }
    }
    Ok(markets)
}

pub fn run(args: &Args) -> Result<Exit> {
    let file = File::open(&args.source, &args.spelling)?;
    let markets = file.placed(markets(&file.figures()?))?;
    let fit = |market: &Market| {
        Fit::of(if args.method == Kind::Malz { market.malz() } else { market.malz_spline() }?, market.years)
    };
    let choice = Choice { day: args.date, ..Choice::default() };
    if args.all {
        let meant = choice.all(markets.keys())?;
        let meant = markets.iter().filter(|(id, _)| meant.binary_search(id).is_ok());
        return args.list(meant.map(|(id, market)| density::summary(id.clone(), fit(market))));
    }
    let (id, market) = markets.get_key_value(choice.one(markets.keys())?).context("there are no quotes")?;
    let fit = fit(market).map_err(|cause| anyhow!("the quotes of {}: {cause}", id.day))?;
    let mut figures = args.describe(id, &fit);
    let rate = args.rate.map(|percent| percent / 100.0);
    let knots = market
        .knots()
        .into_iter()
        .filter_map(|(delta, volatility)| Some((delta, market.strike(delta, volatility)?, volatility)));
    let knots: Vec<_> = knots.collect();
    let option = |&(delta, strike, volatility): &(f64, f64, f64)| {
        let [call, put] = [true, false].map(|is_call| rate.map(|rate| market.price(is_call, strike, volatility, rate)));
        json!({ "call_delta": delta, "strike": strike, "annual_volatility": volatility, "call": call, "put": put })
    };
    figures["options"] = knots.iter().map(option).collect();
    let quoted: Vec<_> = knots.iter().map(|knot| (knot.1, knot.2)).collect();
    args.show(id, figures, &fit, [smile_chart(&fit, &quoted), density_chart(&fit, None)])
}
