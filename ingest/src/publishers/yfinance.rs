//! Yahoo's option chains, as pandas saves them from yfinance's `option_chain()`.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::{Catalogue, Price};

use super::{Reading, cboe};
use crate::layout::{Holds, heading};
use crate::row::Spelling;
use crate::table::{Cell, Cells, Table};
use crate::{Options, Part, Problem};

/// The columns that yfinance writes, and pandas's nameless one for the row's number.
const COLUMNS: [&str; 15] = [
    "",
    "contractsymbol",
    "lasttradedate",
    "strike",
    "lastprice",
    "bid",
    "ask",
    "change",
    "percentchange",
    "volume",
    "openinterest",
    "impliedvolatility",
    "inthemoney",
    "contractsize",
    "currency",
];

pub fn chain(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let header = table.rows().next()?;
    let columns: BTreeMap<String, usize> = header.texts().map(heading).zip(0..).collect();
    let has = |names: [&str; 3]| names.iter().all(|name| columns.contains_key(*name));
    // A chain that its user has given the plain form's columns is read by those.
    if !has(["contractsymbol", "bid", "ask"]) || has(["date", "expiry", "type"]) {
        return None;
    }
    let spelled = [("bid", Holds::Number), ("ask", Holds::Number), ("lasttradedate", Holds::Date)];
    let spelled: Vec<_> = spelled.iter().filter_map(|(name, holds)| Some((*columns.get(*name)?, *holds))).collect();
    let spelling = Spelling::infer(table.rows().skip(1), &spelled, table, options);
    let chain = Chain { table, header, columns, spelling };
    Some(Reading::of("yfinance option chain", options, catalogue, |reading| chain.read(reading)))
}

struct Chain<'a> {
    table: &'a Table,
    header: Cells<'a>,
    columns: BTreeMap<String, usize>,
    spelling: Spelling,
}

impl<'a> Chain<'a> {
    /// Calls and puts that were saved one after the other repeat the header.
    fn rows(&self) -> impl Iterator<Item = Cells<'a>> {
        self.table.rows().filter(|row| !row.texts().eq(self.header.texts()))
    }

    fn cell(&self, row: Cells<'a>, name: &str) -> Cell<'a> {
        self.columns.get(name).map(|at| row.get(*at)).unwrap_or_default()
    }

    fn price(&self, row: Cells<'a>, name: &'static str) -> Result<Option<Price>, Problem> {
        let placed = |problem: Problem| problem.on_line(row.line).in_column(name);
        let cell = self.cell(row, name);
        if cell.text.is_empty() {
            return Ok(None);
        }
        let price = self.spelling.price(cell).map_err(placed)?;
        if price < Price::ZERO {
            return Err(placed(Problem::new(format!("{price} is below zero"))));
        }
        Ok(Some(price))
    }

    fn read(&self, reading: &mut Reading<'_>) -> Result<(), Problem> {
        let Some(first) = self.rows().next() else { return Ok(()) };
        for row in self.rows() {
            row.require_width_of(self.header)?;
        }
        let day = self.day(reading)?;
        let currency = self.cell(first, "currency").text;
        for row in self.rows() {
            let refusal = |cause: String| Err(Problem::new(cause).on_line(row.line));
            let symbol = self.cell(row, "contractsymbol").text;
            let Some(key) = cboe::key_of(symbol, day) else {
                reading.part.records.unknown.insert(symbol.to_owned());
                continue;
            };
            let size = self.cell(row, "contractsize").text;
            if !["", "REGULAR"].contains(&size) {
                reading.pass_over(row.line, format!("the contract's size is {size}, not REGULAR"));
                continue;
            }
            if self.price(row, "strike")?.is_some_and(|strike| strike != key.strike) {
                reading.pass_over(row.line, "the strike is not the one in the symbol".to_owned());
                continue;
            }
            let stated = self.cell(row, "currency").text;
            if stated != currency {
                return refusal(format!("the currency is \"{stated}\", but the first row's is \"{currency}\""));
            }
            if key.expiry < day {
                return refusal(format!("{symbol} expired before {day}; give the day of the download with --date"));
            }
            let quote = cboe::quote(key, self.price(row, "bid")?, self.price(row, "ask")?);
            reading.part.records.option_quotes.push((row.line, quote));
        }
        let added: Vec<_> = self.header.texts().filter(|name| !COLUMNS.contains(&heading(name).as_str())).collect();
        if !added.is_empty() {
            reading.note(format!("ignored the columns {}", added.join(", ")));
        }
        Ok(())
    }

    /// The file does not say when it was downloaded, but that was no earlier than its latest trade.
    fn day(&self, reading: &mut Reading<'_>) -> Result<NaiveDate, Problem> {
        let mut latest = None;
        for row in self.rows() {
            let traded = self.cell(row, "lasttradedate").text;
            if !traded.is_empty() {
                let stamp = self.spelling.stamp(traded).map_err(|problem| problem.on_line(row.line))?;
                latest = latest.max(Some(stamp.day(chrono_tz::America::New_York)));
            }
        }
        match (reading.options.date, latest) {
            (Some(day), Some(latest)) if day < latest => {
                Err(Problem::new(format!("--date is {day}, but the chain has a trade on {latest}")))
            }
            (Some(day), _) => Ok(day),
            (None, Some(latest)) => {
                reading.note(format!("dated the quotes {latest}, the day of the latest trade; --date gives another"));
                Ok(latest)
            }
            (None, None) => Err(Problem::new("the chain does not say which day it is from; give --date")),
        }
    }
}
