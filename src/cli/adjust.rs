use std::path::PathBuf;

use anyhow::{Context as _, Result, anyhow};
use chrono::NaiveDate;
use chrono_tz::UTC;
use rust_decimal::Decimal;
use serde::Deserialize;
use settle::equity::Payoff;
use settle::equity::action::{Action, ActionKind};
use settle::equity::register::successors;
use settle::option::Right;
use settle::{Origin, Price, SourceId};
use store::report::Cell::{self, Number};
use store::report::Type;

use super::output::{Output, text};
use super::{Exit, Globals, read_toml};
use crate::jobs::Context;
use crate::jobs::equities::announce;
use crate::report::Columns;

/// Preview what a corporate action does to a contract, or to a stock's open series
///
/// Nothing is stored. To apply it, import the same figures as a row of corporate actions.
#[derive(clap::Args)]
#[command(after_help = "Example:\n  settled adjust examples/rights-issue.toml")]
pub struct Args {
    file: PathBuf,

    #[command(flatten)]
    output: Output,
}

/// What the file says beside the action's own figures.
#[derive(Deserialize)]
struct Subject {
    event: ActionKind,
    // Either a stored stock,
    stock: Option<String>,
    ex_date: Option<NaiveDate>,
    // or one contract.
    strike: Option<Decimal>,
    contract_size: Option<Decimal>,
    contracts: Option<Decimal>,
    #[serde(default)]
    whole_dividend: bool,
    /// For a fair value; without one it is a future.
    #[serde(rename = "type")]
    right: Option<Right>,
    days: Option<u16>,
    #[serde(flatten)]
    figures: toml::Table,
}

impl Args {
    pub async fn run(self, globals: &Globals) -> Result<Exit> {
        let mut subject: Subject = read_toml(&self.file)?;
        let work = async {
            let action: Action = std::mem::take(&mut subject.figures)
                .try_into()
                .map_err(|error: toml::de::Error| anyhow!("{}", error.message()))?;
            action.check(subject.event).map_err(|cause| anyhow!("{}: {cause}", subject.event))?;
            match &subject.stock {
                Some(stock) => {
                    globals.with_house(async |cx| stored(cx, stock, &subject, action, &self.output).await).await
                }
                None => one(&subject, &action, &self.output).map(|()| Exit::Done),
            }
        };
        work.await.with_context(|| self.file.display().to_string())
    }
}

fn one(subject: &Subject, action: &Action, output: &Output) -> Result<()> {
    const COLUMNS: Columns = &[
        ("factor", Type::Number),
        ("strike", Type::Number),
        ("contract_size", Type::Number),
        ("contracts", Type::Number),
        ("new_strike", Type::Number),
        ("new_contract_size", Type::Number),
        ("fair_value", Type::Number),
        ("working", Type::Text),
    ];
    let kind = subject.event;
    let unfit = |cause| anyhow!("{}: {cause}", subject.event);
    let size = subject.contract_size.unwrap_or(Decimal::ONE_HUNDRED);
    let lots = subject.contracts.unwrap_or(Decimal::ONE);
    let strike = subject.strike.context("give a strike, or a stock and its ex_date")?;
    anyhow::ensure!(
        [strike, size, lots].iter().all(|figure| (Decimal::ZERO..=Decimal::from(1_000_000_000)).contains(figure)),
        "a contract's figures are from 0 to 10^9"
    );
    let option = subject.right.map(|right| (right, Price::trusted(strike), Payoff::Delivery));
    let fair = || {
        action
            .fair_value(option, true, subject.days.context("a fair value needs the days to expiry")?.into())
            .map_err(unfit)
    };
    let fair = matches!(kind, ActionKind::Takeover | ActionKind::Delisting).then(fair).transpose()?.map(Price::get);
    let (figures, working) = match action.adjustment(kind, subject.whole_dividend).map_err(unfit)? {
        Some(own) => {
            let (new_strike, new_size) = own.new_contract(strike, size).unzip();
            (
                [
                    own.factor,
                    Some(own.price(strike)),
                    Some(own.size(size)),
                    Some(own.lots(lots)),
                    new_strike,
                    new_size,
                    None,
                ],
                own.working,
            )
        }
        None => (
            [None, Some(strike), Some(size), Some(lots), None, None, fair],
            fair.map_or("no adjustment is due", |_| "the contract ends").to_owned(),
        ),
    };
    output.write_one(
        COLUMNS,
        UTC,
        &Vec::from_iter(figures.map(|figure| figure.map_or(Cell::Empty, Number)).into_iter().chain([text(working)])),
    )
}

async fn stored(cx: &Context, stock: &str, subject: &Subject, action: Action, output: &Output) -> Result<Exit> {
    const COLUMNS: Columns =
        &[("series", Type::Text), ("becomes", Type::Text), ("contracts", Type::Number), ("working", Type::Text)];
    let mut tx = cx.store.read().await?;
    let stock = cx.catalogue.index(stock)?.code.clone();
    let key = (subject.ex_date.context("a stock's action needs its ex_date")?, stock, subject.event);
    let as_of = tx.last_source().await?;
    let action =
        announce(&mut tx, &cx.catalogue, as_of, key, (action, Origin { source: SourceId(0), line: 0 })).await?;
    let mut stored = Vec::new();
    for (key, figures) in tx.current::<Action>(as_of).await? {
        stored.push(announce(&mut tx, &cx.catalogue, as_of, key, figures).await?);
    }
    let mut rows = Vec::new();
    for series in tx.directory(&cx.catalogue).await?.iter().filter(|series| action.bears_on(series)) {
        let unfit = |cause| anyhow!("{series}: {cause}");
        let made = successors(series, &action, &cx.catalogue).map_err(unfit)?;
        rows.extend(
            made.into_iter()
                .map(|(to, own, _)| [text(series), text(to), Number(own.lots(Decimal::ONE)), text(own.working)]),
        );
        if action.ends_contracts() {
            let fair = action.fair_value_among(series, &stored).map_err(unfit)?;
            rows.push([text(series), Cell::Empty, Number(Decimal::ZERO), text(format!("it ends at {fair}"))]);
        }
    }
    output.write(COLUMNS, UTC, rows).map(|()| Exit::Done)
}
