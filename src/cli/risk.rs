//! `settled risk`: prints proposed risk intervals, and backtests of those in force.

use anyhow::{Result, bail};
use chrono::NaiveDate;
use chrono_tz::UTC;
use quant::risk::{Backtest, Verdict, backtest, calibrated_interval};
use quant::spacing::Spacing;
use settle::Product;
use store::Tx;
use store::report::Cell::{self, Number};
use store::report::Type;

use super::output::{Output, text};
use super::price::within;
use super::{Exit, tell};
use crate::jobs::Context;
use crate::jobs::density::rounded;
use crate::jobs::risk::{self, History, LeftOut, Move, Proposal, Record, Study};
use crate::report::Columns;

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

    /// closes or index [default: closes, unless they give under 20 moves and the index gives more]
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

        /// Hold each margin account's stored margin against what its positions then lost
        #[arg(long, conflicts_with_all = ["products", "interval", "history"])]
        accounts: bool,

        /// With --accounts, list every day's margin and loss instead of the coverage
        #[arg(long, requires = "accounts")]
        each_day: bool,
    },
}

/// How many of the moves that a historical interval leaves outside are named.
const MOST_NAMED: usize = 10;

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
    ("spacing", Type::Text),
    ("set_by", Type::Text),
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
    ("spacing", Type::Text),
];

/// A product's row in the table of proposals.
struct ProposalRow<'a> {
    product: &'a Product,
    proposal: Proposal,
    historical: Option<f64>,
    implied: Option<f64>,
    history: History,
    moves: usize,
    spacing: Spacing,
    /// The move or the option chain that gave the larger figure.
    set_by: String,
}

/// A product's row in the table of backtests.
struct BacktestRow<'a> {
    product: &'a Product,
    history: History,
    spacing: Spacing,
    largest_move: Option<f64>,
    result: Backtest,
}

impl Args {
    pub async fn run(self, cx: &Context) -> Result<Exit> {
        let study = Study {
            day: self.date.unwrap_or_else(|| cx.today()),
            confidence: self.confidence / 100.0,
            holding: self.holding,
            look_back: self.look_back,
            history: self.history,
        };
        if let Verb::Backtest { accounts: true, each_day, .. } = self.verb {
            return super::margin_backtest::run(cx, &study, &self.output, each_day).await;
        }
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
        match self.verb {
            Verb::Calibrate { .. } => {
                let rows = calibrate_each(cx, &mut tx, &study, &products).await?;
                self.write(PROPOSAL, rows.iter().map(|row| row.cells(study.day)).collect())?;
                Ok(Exit::Done)
            }
            Verb::Backtest { interval, .. } => {
                let rows = backtest_each(cx, &mut tx, &study, &products, interval).await?;
                self.write(BACKTEST, rows.iter().map(BacktestRow::cells).collect())?;
                let is_too_narrow = rows.iter().any(|row| row.result.verdict == Verdict::TooNarrow);
                Ok(if is_too_narrow { Exit::NeedsAPerson } else { Exit::Done })
            }
        }
    }

    fn write<const N: usize>(&self, columns: Columns, rows: Vec<[Cell; N]>) -> Result<()> {
        if rows.is_empty() {
            bail!(
                "no product has the history for it; import closing prices and run, or name a product whose index is imported"
            );
        }
        self.output.write(columns, UTC, rows)
    }
}

async fn calibrate_each<'a>(
    cx: &Context,
    tx: &mut Tx,
    study: &Study,
    products: &[&'a Product],
) -> Result<Vec<ProposalRow<'a>>> {
    let mut rows = Vec::new();
    for &product in products {
        let record = read_record(cx, tx, study, product).await?;
        let moves = record.sizes();
        let (chain, implied) = read_implied(cx, tx, study, product).await?.unzip();
        let historical = study.historical(&moves);
        if historical.is_some() && !study.is_enough(&moves) {
            note(product, format!("{} moves are too few for that confidence, so the largest is used", moves.len()));
        }
        let setting_move = historical.and_then(|interval| name_moves(product, &record, interval));
        let set_by = if implied > historical { chain } else { setting_move.map(Move::to_string) };
        let in_force = risk::in_force_on(study.day, &risk::parameters(tx, product).await?);
        match risk::propose(calibrated_interval(historical, implied), &moves, in_force) {
            Ok(proposal) => rows.push(ProposalRow {
                product,
                proposal,
                historical,
                implied,
                history: record.history,
                moves: moves.len(),
                spacing: record.spacing,
                set_by: set_by.unwrap_or_default(),
            }),
            Err(cause) => tell_left_out(product, &cause),
        }
    }
    Ok(rows)
}

/// Reads a product's moves, and tells what there is to know about them.
async fn read_record(cx: &Context, tx: &mut Tx, study: &Study, product: &Product) -> Result<Record> {
    let record = study.record(tx, &cx.catalogue, product).await?;
    for remark in &record.notes {
        note(product, remark);
    }
    Ok(record)
}

/// What implies an interval for the product, and the interval. It tells why a chain or its density is not used.
async fn read_implied(cx: &Context, tx: &mut Tx, study: &Study, product: &Product) -> Result<Option<(String, f64)>> {
    let (chain, implied) = match study.implied_in_full(tx, &cx.catalogue, product).await? {
        Some((chain, Ok(implied))) => (chain, implied),
        Some((chain, Err(cause))) => {
            note(product, format!("{chain} is not used: {cause}"));
            return Ok(None);
        }
        None => return Ok(None),
    };
    for fault in &implied.tail_faults {
        note(product, format!("the density of {chain} is not used: {fault}"));
    }
    let source = if implied.tail_faults.is_empty() { chain.to_string() } else { format!("the spreads of {chain}") };
    note(product, format!("implied by {source}"));
    if implied.may_be_low {
        note(product, "the strikes end before a tail begins, so the implied interval may be too low");
    }
    Ok(Some((source, implied.interval)))
}

/// Names the move that sets a historical interval, and the larger ones that it leaves outside. Returns the first.
fn name_moves<'a>(product: &Product, record: &'a Record, interval: f64) -> Option<&'a Move> {
    // An interval of nothing is set by no move in particular.
    if interval == 0.0 {
        return None;
    }
    let largest_first = record.at_least(interval);
    let outside = largest_first.partition_point(|own| own.size > interval);
    let setting = *largest_first.get(outside)?;
    note(product, format!("the historical interval is set by {setting}"));
    for larger in &largest_first[..outside.min(MOST_NAMED)] {
        note(product, format!("it leaves outside {larger}"));
    }
    if outside > MOST_NAMED {
        note(product, format!("it leaves outside {} more", outside - MOST_NAMED));
    }
    Some(setting)
}

async fn backtest_each<'a>(
    cx: &Context,
    tx: &mut Tx,
    study: &Study,
    products: &[&'a Product],
    interval: Option<f64>,
) -> Result<Vec<BacktestRow<'a>>> {
    let mut rows = Vec::new();
    for &product in products {
        let record = read_record(cx, tx, study, product).await?;
        let Record { history, spacing, .. } = record;
        let moves = record.sizes();
        let (periods, _) = spacing.holding(study.holding);
        let days = risk::observations(&moves, &risk::parameters(tx, product).await?, interval);
        let largest_move = moves.iter().map(|(_, size)| *size).reduce(f64::max);
        match backtest(&days, periods, study.confidence) {
            Ok(result) => rows.push(BacktestRow { product, history, spacing, largest_move, result }),
            Err(too_few) => tell_left_out(product, &LeftOut::TooFewInForce(too_few)),
        }
    }
    Ok(rows)
}

fn note(product: &Product, what: impl std::fmt::Display) {
    tell(format_args!("{}: {what}", product.code));
}

fn tell_left_out(product: &Product, cause: &LeftOut) {
    tell(format_args!("{} is left out: {cause}", product.code));
}

impl ProposalRow<'_> {
    /// The cells, in the order of [`PROPOSAL`].
    fn cells(&self, day: NaiveDate) -> [Cell; 12] {
        let Proposal { interval, in_force } = self.proposal;
        [
            Cell::Date(day),
            text(&self.product.code),
            Number(interval),
            Number(in_force.volatility_shift),
            Number(in_force.offset),
            Number(in_force.risk_interval),
            shown(self.historical, 2),
            shown(self.implied, 2),
            text(self.history),
            count(self.moves),
            text(self.spacing),
            text(&self.set_by),
        ]
    }
}

impl BacktestRow<'_> {
    /// The cells, in the order of [`BACKTEST`].
    fn cells(&self) -> [Cell; 11] {
        let verdict = match self.result.verdict {
            Verdict::AsExpected => "as expected",
            Verdict::TooNarrow => "too narrow",
            Verdict::WiderThanNeeded => "wider than needed",
        };
        [
            text(&self.product.code),
            text(self.history),
            count(self.result.days),
            count(self.result.days_exceeded),
            shown(self.largest_move, 2),
            count(self.result.windows),
            count(self.result.windows_exceeded),
            shown(Some(self.result.likelihood_ratio), 4),
            shown(Some(self.result.p_value), 4),
            text(verdict),
            text(self.spacing),
        ]
    }
}

fn count(count: usize) -> Cell {
    Cell::Integer(count as i64)
}

fn shown(figure: Option<f64>, decimals: u32) -> Cell {
    figure.and_then(rounded).map_or(Cell::Empty, |figure| Number(figure.round_dp(decimals).normalize()))
}
