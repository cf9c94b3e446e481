use anyhow::{Result, bail};
use chrono::NaiveDate;
use chrono_tz::UTC;
use quant::forecast::kupiec;
use rust_decimal::{Decimal, RoundingStrategy};
use settle::Product;
use store::Tx;
use store::report::Cell::{self, Number};
use store::report::Type;

use super::output::{Output, text};
use super::price::within;
use super::{Exit, tell};
use crate::jobs::Context;
use crate::jobs::density::rounded;
use crate::jobs::risk::{FEWEST_MOVES, History, Moves, Study, parameters};
use crate::report::Columns;

/// Below this p-value, the count of exceedances is not put down to chance.
const SIGNIFICANCE: f64 = 0.05;

/// Propose risk intervals, and test those in force
#[derive(clap::Args)]
#[command(after_help = "\
Examples:
  settled risk calibrate --confidence 99.5 --holding 3 --output risk.csv
  settled import risk.csv
  settled risk backtest BDI")]
pub struct Args {
    #[command(subcommand)]
    verb: Verb,

    /// The share of moves, up or down, that an interval should cover
    #[arg(long, value_name = "PERCENT", default_value_t = 99.0, value_parser = within(50.0, 99.99), global = true)]
    confidence: f64,

    /// The trading days that a move lasts
    #[arg(long, value_name = "DAYS", default_value_t = 2, value_parser = clap::value_parser!(u8).range(1..=60), global = true)]
    holding: u8,

    /// How many of the latest moves are used
    #[arg(long, value_name = "MOVES", default_value_t = 500, global = true)]
    look_back: usize,

    /// closes or index [default: closes, unless they are too few and the index is longer]
    #[arg(long, global = true)]
    history: Option<History>,

    /// The last day of history, from which a proposal holds [default: today]
    #[arg(long, value_parser = super::date, global = true)]
    date: Option<NaiveDate>,

    #[command(flatten)]
    output: Output,
}

#[derive(clap::Subcommand)]
enum Verb {
    /// Propose the larger of the historical and the implied interval, in a form that import reads
    Calibrate {
        /// [default: all with a trade or a price]
        products: Vec<String>,
    },
    /// Count the days on which the move exceeded the interval then in force
    Backtest {
        /// [default: all with a trade or a price]
        products: Vec<String>,

        /// Test this interval instead
        #[arg(long, value_name = "PERCENT", value_parser = within(0.0, 1000.0))]
        interval: Option<f64>,
    },
}

const PROPOSAL: Columns = &[
    ("date", Type::Date),
    ("product", Type::Text),
    ("risk_interval", Type::Number),
    ("volatility_shift", Type::Number),
    ("offset", Type::Number),
    ("in_force", Type::Number),
    ("historical", Type::Number),
    ("implied", Type::Number),
    ("history", Type::Text),
    ("moves", Type::Integer),
];

const BACKTEST: Columns = &[
    ("product", Type::Text),
    ("history", Type::Text),
    ("days", Type::Integer),
    ("exceeded", Type::Integer),
    ("largest_move", Type::Number),
    ("windows", Type::Integer),
    ("windows_exceeded", Type::Integer),
    ("kupiec", Type::Number),
    ("p_value", Type::Number),
    ("verdict", Type::Text),
];

/// A product's row, or why it has none.
type Row = Result<[Cell; 10], String>;

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let day = self.date.unwrap_or_else(|| cx.today());
        let Self { confidence, holding, look_back, history, .. } = self;
        let study = Study { day, confidence: confidence / 100.0, holding, look_back, history };
        let mut tx = cx.store.read().await?;
        let (Verb::Calibrate { products: named } | Verb::Backtest { products: named, .. }) = &self.verb;
        let directory = tx.directory(&cx.catalogue).await?;
        let mut products: Vec<&Product> =
            named.iter().map(|name| Ok(cx.catalogue.product(name)?.as_ref())).collect::<Result<_>>()?;
        if named.is_empty() {
            products.extend(directory.iter().map(settle::Series::product));
        }
        products.sort_by(|a, b| a.code.cmp(&b.code));
        products.dedup_by(|a, b| a.code == b.code);
        let mut rows = Vec::new();
        for product in products {
            let moves = study.moves(&mut tx, &cx.catalogue, product).await?;
            let row = match self.verb {
                Verb::Calibrate { .. } => propose(cx, &mut tx, &study, product, moves).await?,
                Verb::Backtest { interval, .. } => backtest(&mut tx, &study, product, moves, interval).await?,
            };
            rows.extend(row.map_err(|cause| tell(format_args!("{} is left out: {cause}", product.code))));
        }
        if rows.is_empty() {
            bail!(
                "no product has the history for it; import closing prices and run, or name a product whose index is imported"
            );
        }
        let is_narrow = rows.iter().any(|row| row[9] == text("too narrow"));
        self.output.write(if matches!(self.verb, Verb::Calibrate { .. }) { PROPOSAL } else { BACKTEST }, UTC, rows)?;
        Ok(if is_narrow { Exit::NeedsAPerson } else { Exit::Done })
    }
}

fn shown(figure: Option<f64>, decimals: u32) -> Cell {
    figure.and_then(rounded).map_or(Cell::Empty, |figure| Number(figure.round_dp(decimals).normalize()))
}

fn too_few(moves: usize) -> String {
    format!("it has {moves} moves, and {FEWEST_MOVES} are needed")
}

async fn propose(
    cx: &Context,
    tx: &mut Tx,
    study: &Study,
    product: &Product,
    (history, moves): (History, Moves),
) -> Result<Row> {
    let note = |what: String| tell(format_args!("{}: {what}", product.code));
    let implied = study.implied(tx, &cx.catalogue, product).await?.and_then(|(chain, interval)| {
        note(
            interval
                .as_ref()
                .map_or_else(|cause| format!("{chain} is not used: {cause}"), |_| format!("implied by {chain}")),
        );
        interval.ok()
    });
    let historical = study.historical(&moves);
    if historical.is_some() && !study.is_enough(&moves) {
        note(format!("{} moves are too few for that confidence, so the largest is used", moves.len()));
    }
    let Some(wanted) = historical.into_iter().chain(implied).reduce(f64::max).and_then(rounded) else {
        return Ok(Err(too_few(moves.len())));
    };
    if wanted.is_zero() {
        return Ok(Err("its moves are nil or within its risk_floor, and so say nothing of the interval".to_owned()));
    }
    let Some(risk) = parameters(tx, product).await?.range(..=study.day).next_back().map(|(_, risk)| *risk) else {
        return Ok(Err("it has no volatility shift and offset to carry over; import its risk parameters".to_owned()));
    };
    let risk_interval =
        wanted.round_dp_with_strategy(1, RoundingStrategy::AwayFromZero).max(Decimal::new(1, 1)).normalize();
    if let Err((_, cause)) = (settle::margin::Risk { risk_interval, ..risk }).checked() {
        return Ok(Err(format!("{risk_interval}% could not be imported: {cause}")));
    }
    Ok(Ok([
        Cell::Date(study.day),
        text(&product.code),
        Number(risk_interval),
        Number(risk.volatility_shift),
        Number(risk.offset),
        Number(risk.risk_interval),
        shown(historical, 2),
        shown(implied, 2),
        text(history),
        Cell::Integer(moves.len() as i64),
    ]))
}

async fn backtest(
    tx: &mut Tx,
    study: &Study,
    product: &Product,
    (history, moves): (History, Moves),
    given: Option<f64>,
) -> Result<Row> {
    let risks = parameters(tx, product).await?;
    let in_force = |day| given.or_else(|| f64::try_from(risks.range(..=day).next_back()?.1.risk_interval).ok());
    // A move of just the interval is covered, whatever its last binary digit.
    let exceeded: Vec<_> = moves.iter().filter_map(|(day, size)| Some(*size > in_force(*day)? + 1e-9)).collect();
    if exceeded.len() < FEWEST_MOVES {
        return Ok(Err(format!("{} while an interval was in force", too_few(exceeded.len()))));
    }
    // Kupiec's test needs independent trials, and moves that overlap share their days.
    let windows: Vec<_> = exceeded.iter().rev().step_by(study.holding.into()).copied().collect();
    let [on_days, in_windows] = [&exceeded, &windows].map(|all| all.iter().filter(|is| **is).count());
    let (ratio, p_value) = kupiec(in_windows, windows.len(), 1.0 - study.confidence);
    let verdict = match in_windows as f64 > windows.len() as f64 * (1.0 - study.confidence) {
        _ if p_value >= SIGNIFICANCE => "as expected",
        true => "too narrow",
        false => "wider than needed",
    };
    let [days, on_days, windows, in_windows] =
        [exceeded.len(), on_days, windows.len(), in_windows].map(|count| Cell::Integer(count as i64));
    let largest = shown(moves.iter().map(|own| own.1).reduce(f64::max), 2);
    let ratio = shown(Some(ratio), 4);
    let p_value = shown(Some(p_value), 4);
    Ok(Ok([
        text(&product.code),
        text(history),
        days,
        on_days,
        largest,
        windows,
        in_windows,
        ratio,
        p_value,
        text(verdict),
    ]))
}
