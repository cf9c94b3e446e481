//! `settled risk backtest --accounts`: prints how often each account's margin covered what it then lost.

use anyhow::{Result, bail};
use chrono_tz::UTC;
use quant::risk::{Backtest, Verdict};
use settle::margin::backtest::{Cover, Coverage, Loss, Trial};
use settle::money::grouped;
use store::report::{Cell, Type};

use super::output::{Output, text};
use super::{Exit, tell};
use crate::jobs::Context;
use crate::jobs::density::rounded;
use crate::jobs::margin_backtest::{self, Trials};
use crate::jobs::risk::Study;
use crate::report::Columns;

const COVERAGE: Columns = &[
    ("scope", Type::Text),
    ("margin_account", Type::Text),
    ("days", Type::Integer),
    ("covered", Type::Integer),
    ("exceeded", Type::Integer),
    ("unvalued", Type::Integer),
    ("coverage", Type::Number),
    ("windows", Type::Integer),
    ("windows_exceeded", Type::Integer),
    ("kupiec", Type::Number),
    ("p_value", Type::Number),
    ("verdict", Type::Text),
];

const EACH_DAY: Columns = &[
    ("margin_account", Type::Text),
    ("date", Type::Date),
    ("currency", Type::Text),
    ("margin", Type::Amount),
    ("loss", Type::Amount),
    ("result", Type::Text),
    ("cause", Type::Text),
];

/// A row in the table of coverage.
struct CoverageRow<'a> {
    /// None for the whole house.
    account: Option<&'a str>,
    coverage: Coverage,
    /// None if too few days were valued. The house has none, as its accounts gain and lose on the same moves.
    test: Option<Backtest>,
}

pub async fn run(cx: &Context, study: &Study, output: &Output, each_day: bool) -> Result<Exit> {
    let trials = margin_backtest::trials(cx, study).await?;
    if trials.is_empty() {
        bail!("no account has a stored margin whose holding period is over; run more days, or shorten --holding");
    }
    let mut rows = Vec::new();
    for (account, own) in &trials {
        let test = margin_backtest::kupiec(own, study).ok();
        rows.push(CoverageRow { account: Some(account), coverage: Coverage::of(own), test });
    }
    rows.push(CoverageRow { account: None, coverage: Coverage::of(trials.values().flatten()), test: None });

    if each_day {
        let days = trials.iter().flat_map(|(account, own)| own.iter().map(move |trial| day_cells(account, trial)));
        output.write(EACH_DAY, UTC, days)?;
    } else {
        output.write(COVERAGE, UTC, rows.iter().map(CoverageRow::cells))?;
        tell_uncovered(&trials);
    }
    let is_too_narrow = rows.iter().filter_map(|row| row.test).any(|test| test.verdict == Verdict::TooNarrow);
    Ok(if is_too_narrow { Exit::NeedsAPerson } else { Exit::Done })
}

/// Names every exceedance, and each account's latest day that could not be valued.
fn tell_uncovered(trials: &Trials) {
    for (account, own) in trials {
        let mut latest_unvalued = None;
        for trial in own {
            match &trial.loss {
                Loss::Of(loss) if trial.cover() == Cover::Exceeded => tell(format_args!(
                    "{account} on {}: a margin of {} {} against a loss of {}",
                    trial.day,
                    trial.currency,
                    grouped(trial.margin),
                    grouped(*loss)
                )),
                Loss::Partly(loss, causes) if trial.cover() == Cover::Exceeded => tell(format_args!(
                    "{account} on {}: a margin of {} {} against a loss of {}, {}",
                    trial.day,
                    trial.currency,
                    grouped(trial.margin),
                    grouped(*loss),
                    partly_valued(causes)
                )),
                Loss::Of(_) => {}
                Loss::Partly(_, causes) | Loss::Unvalued(causes) => latest_unvalued = Some((trial.day, causes)),
            }
        }
        if let Some((day, causes)) = latest_unvalued {
            let causes = causes.join("; ");
            tell(format_args!("{account} on {day} could not be valued: {causes}. --each-day lists all such days"));
        }
    }
}

impl CoverageRow<'_> {
    /// The cells, in the order of [`COVERAGE`].
    fn cells(&self) -> [Cell; 12] {
        let count = |count: usize| Cell::Integer(count as i64);
        let statistic = |figure| rounded(figure).map_or(Cell::Empty, |n| Cell::Number(n.round_dp(4).normalize()));
        let verdict = match self.test.map(|test| test.verdict) {
            Some(Verdict::AsExpected) => text("as expected"),
            Some(Verdict::TooNarrow) => text("too narrow"),
            Some(Verdict::WiderThanNeeded) => text("wider than needed"),
            None if self.account.is_some() => text("too few days"),
            None => Cell::Empty,
        };
        [
            text(if self.account.is_some() { "account" } else { "house" }),
            self.account.map_or(Cell::Empty, text),
            count(self.coverage.days()),
            count(self.coverage.covered),
            count(self.coverage.exceeded),
            count(self.coverage.unvalued),
            self.coverage.percent().map_or(Cell::Empty, Cell::Number),
            self.test.map_or(Cell::Empty, |test| count(test.windows)),
            self.test.map_or(Cell::Empty, |test| count(test.windows_exceeded)),
            self.test.map_or(Cell::Empty, |test| statistic(test.likelihood_ratio)),
            self.test.map_or(Cell::Empty, |test| statistic(test.p_value)),
            verdict,
        ]
    }
}

/// The cells, in the order of [`EACH_DAY`].
fn day_cells(account: &str, trial: &Trial) -> [Cell; 7] {
    let (loss, cause) = match &trial.loss {
        Loss::Of(loss) => (Cell::Number(*loss), Cell::Empty),
        Loss::Partly(loss, causes) if trial.cover() == Cover::Exceeded => {
            (Cell::Number(*loss), text(partly_valued(causes)))
        }
        Loss::Partly(_, causes) | Loss::Unvalued(causes) => (Cell::Empty, text(causes.join("; "))),
    };
    [
        text(account),
        Cell::Date(trial.day),
        text(trial.currency),
        Cell::Number(trial.margin),
        loss,
        text(trial.cover()),
        cause,
    ]
}

fn partly_valued(causes: &[String]) -> String {
    format!("partly valued, without {}", causes.join("; "))
}
