//! The daily settlement files of CME, SGX and ICE, as closing prices.
//!
//! A file lists all that its exchange trades. Only the outright months of codes that are a product's aliases are taken.

use std::collections::BTreeMap;

use chrono::{Datelike, NaiveDate};
use settle::catalogue::Exchange;
use settle::names::fold;
use settle::period::{Period, Tenor};
use settle::{Catalogue, Price, Product, Series};

use super::Reading;
use super::qualifiers::Qualifier;
use crate::cell::unit::Unit;
use crate::layout::{HEADER_WITHIN, Holds, heading};
use crate::records::ClosingPrice;
use crate::row::Spelling;
use crate::table::{Cell, Cells, Table};
use crate::{FileKind, Options, Part, Problem, limits};

/// One exchange's headings, as [`heading`] folds them.
struct Format {
    exchange: Exchange,
    label: &'static str,
    name: &'static str,
    day: &'static str,
    code: &'static str,
    month: &'static str,
    /// ICE has none: its strip holds the year.
    year: Option<&'static str>,
    settle: &'static str,
    /// The contract's whole symbol, such as `TIOF15`.
    symbol: Option<&'static str>,
}

const FORMATS: [Format; 3] = [
    Format {
        exchange: Exchange::Cme,
        label: "CME",
        name: "CME settlement prices",
        day: "tradedate",
        code: "productsymbol",
        month: "contractmonth",
        year: Some("contractyear"),
        settle: "settle",
        symbol: Some("contract"),
    },
    Format {
        exchange: Exchange::Sgx,
        label: "SGX",
        name: "SGX settlement prices",
        day: "date",
        code: "com",
        month: "commm",
        year: Some("comyy"),
        settle: "settle",
        symbol: Some("series"),
    },
    Format {
        exchange: Exchange::Ice,
        label: "ICE",
        name: "ICE settlement prices",
        day: "tradedate",
        code: "contract",
        month: "strip",
        year: None,
        settle: "settlementprice",
        symbol: None,
    },
];

/// The words in a contract's description that set it apart from the outright month.
const NOT_OUTRIGHT: [&str; 13] =
    ["mini", "micro", "balmo", "bom", "balance", "daily", "spread", "vs", "diff", "crack", "option", "options", "tas"];

/// The futures markets' letters for January to December.
const MONTH_LETTERS: [char; 12] = ['F', 'G', 'H', 'J', 'K', 'M', 'N', 'Q', 'U', 'V', 'X', 'Z'];

/// Whether a part with this format came from an exchange's settlement file.
pub fn is_exchange(format: &str) -> bool {
    FORMATS.iter().any(|known| known.name == format)
}

pub fn settlements(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    if options.kind.is_some_and(|kind| kind != FileKind::ClosingPrices) {
        return None;
    }
    let file = table.rows().take(HEADER_WITHIN).find_map(|header| File::under(header, table, options))?;
    Some(Reading::of(file.format.name, options, catalogue, |reading| file.read(reading)))
}

struct File<'a> {
    format: &'static Format,
    table: &'a Table,
    header: Cells<'a>,
    columns: BTreeMap<String, usize>,
    qualifiers: Vec<(usize, Qualifier)>,
    spelling: Spelling,
}

/// What a row of a known code gives.
enum Outcome {
    Settled(Series, Price),
    PassedOver(String),
}

impl<'a> File<'a> {
    fn under(header: Cells<'a>, table: &'a Table, options: &Options) -> Option<Self> {
        let columns: BTreeMap<String, usize> = header.texts().map(heading).zip(0..).collect();
        let format = FORMATS.iter().find(|format| format.required().all(|name| columns.contains_key(name)))?;
        let spelled = [(format.settle, Holds::Number), (format.day, Holds::Date), ("expirationdate", Holds::Date)];
        let spelled: Vec<_> = spelled.iter().filter_map(|(name, holds)| Some((*columns.get(*name)?, *holds))).collect();
        let spelling = Spelling::infer(table.rows(), &spelled, table, options).or_month_first();
        let qualifiers = header.texts().enumerate().filter_map(|(at, name)| Some((at, Qualifier::named(name)?)));
        Some(Self { format, table, header, columns, qualifiers: qualifiers.collect(), spelling })
    }

    fn cell(&self, row: Cells<'a>, name: &str) -> Cell<'a> {
        self.columns.get(name).map(|at| row.get(*at)).unwrap_or_default()
    }

    fn read(&self, reading: &mut Reading<'_>) -> Result<(), Problem> {
        self.check_header()?;
        let mut settled = BTreeMap::new();
        let mut day_above = "";
        for row in self.table.rows().skip_while(|row| row.line != self.header.line) {
            if row.texts().eq(self.header.texts()) {
                continue;
            }
            let placed = |problem: Problem| problem.on_line(row.line);
            row.require_width_of(self.header)?;
            // CME's date ends the line, and `12/29/20` would pass for a whole one.
            let day = self.cell(row, self.format.day).text;
            if day.len() < day_above.len() && day_above.starts_with(day) {
                return Err(placed(Problem::new(format!("the date is \"{day}\"; the file may be cut off"))));
            }
            day_above = day;

            let code = self.cell(row, self.format.code).text;
            let name = format!("{} {code}", self.format.label);
            let Some(product) = reading.catalogue.listed_as(self.format.exchange, code) else {
                reading.part.records.unknown.insert(name);
                continue;
            };
            let (series, price) = match self.outcome(row, product, reading.catalogue).map_err(placed)? {
                Outcome::Settled(series, price) => (series, price),
                Outcome::PassedOver(cause) => {
                    reading.pass_over(row.line, format!("{name} {cause}"));
                    continue;
                }
            };
            let day = self.spelling.stamp(day).map_err(placed)?.date();
            let day = limits::market_day(day).map_err(|cause| placed(Problem::new(cause)))?;
            match settled.insert((day, series.to_string()), (row.line, code, price)) {
                None => {
                    let close = ClosingPrice { day, series, price: Some(price), reason: None };
                    reading.part.records.prices.push((row.line, close));
                }
                Some((line, other_code, other)) if other != price => {
                    return Err(placed(Problem::new(format!(
                        "{code} settles {series} at {price}, but {other_code} on line {line} at {other}; \
                         remove one of the rows, or keep one code in {}'s `aliases`",
                        product.code
                    ))));
                }
                Some(_) => {}
            }
        }
        Ok(())
    }

    fn check_header(&self) -> Result<(), Problem> {
        for name in self.format.required() {
            if self.header.texts().filter(|text| heading(text) == name).count() > 1 {
                let cause = format!("two columns are named {}; remove one", self.cell(self.header, name).text);
                return Err(Problem::new(cause).on_line(self.header.line));
            }
        }
        Ok(())
    }

    fn outcome(&self, row: Cells<'a>, product: &Product, catalogue: &Catalogue) -> Result<Outcome, Problem> {
        let Some(month) = self.month(row) else {
            let written = self.cell(row, self.format.month).text;
            return Ok(Outcome::PassedOver(format!("has the period \"{written}\", which is not a calendar month")));
        };
        if let Some(cause) = self.why_not_outright(row, month) {
            return Ok(Outcome::PassedOver(cause));
        }
        let period = Period::containing(month, Tenor::Month);
        let series = period.and_then(|period| Series::parse(&format!("{} {period}", product.code), catalogue).ok());
        let Some(series) = series else {
            return Ok(Outcome::PassedOver(format!("has a month that {} does not have", product.code)));
        };
        // The alias vouches for the index that the product began with, and not for its successor.
        let index_of = |product: &Product| product.index.as_ref().map(|index| index.code.clone());
        if index_of(series.product()) != index_of(product) {
            return Ok(Outcome::PassedOver(format!("has a month in which {} is on another index", product.code)));
        }
        let Some(price) = self.price(row, product)? else {
            return Ok(Outcome::PassedOver("has no settlement price".to_owned()));
        };
        Ok(Outcome::Settled(series, price))
    }

    /// The first day of the row's month. ICE writes it as `Feb27` or as `2/1/2027`.
    fn month(&self, row: Cells<'a>) -> Option<NaiveDate> {
        let month = self.cell(row, self.format.month).text;
        if let Some(year) = self.format.year {
            return NaiveDate::from_ymd_opt(self.cell(row, year).text.parse().ok()?, month.parse().ok()?, 1);
        }
        let first = if month.starts_with(char::is_alphabetic) { format!("1 {month}") } else { month.to_owned() };
        let first = self.spelling.stamp(&first).ok()?.date();
        (first.day() == 1).then_some(first)
    }

    /// Options share their future's code, and an alias may have been given to a contract that only looks like it.
    fn why_not_outright(&self, row: Cells<'a>, month: NaiveDate) -> Option<String> {
        let text = |name| self.cell(row, name).text;
        if ["strike", "strikeprice", "putcall", "callput"].into_iter().any(|name| !text(name).is_empty()) {
            return Some("is an option there".to_owned());
        }
        if !text("contractday").is_empty() {
            return Some("is for a day or the balance of a month".to_owned());
        }
        if self.columns.contains_key("contracttype") && text("contracttype") != "F" {
            return Some(format!("has the contract type \"{}\", not F for a future", text("contracttype")));
        }
        for description in ["productdescription", "product", "hub"].map(text) {
            let mut words = description.split(|c: char| !c.is_alphanumeric());
            if words.any(|word| NOT_OUTRIGHT.contains(&word.to_lowercase().as_str())) {
                return Some(format!("is \"{description}\", not the outright month"));
            }
        }
        let symbol = self.format.symbol.map_or("", text);
        let letter = MONTH_LETTERS[month.month0() as usize];
        let outright = format!("{}{letter}{:02}", text(self.format.code), month.year() % 100);
        if !symbol.is_empty() && fold(symbol) != fold(&outright) {
            return Some(format!("has the symbol {symbol}, not {outright}"));
        }
        None
    }

    fn price(&self, row: Cells<'a>, product: &Product) -> Result<Option<Price>, Problem> {
        let unit = Unit { name: &product.unit, currency: Some(product.denomination.currency) };
        for (at, qualifier) in &self.qualifiers {
            let checked = qualifier.check(row.get(*at).text, &product.code, unit);
            checked.map_err(|cause| Problem::new(format!("{}: {cause}", self.header.get(*at).text)))?;
        }
        let cell = self.cell(row, self.format.settle);
        if cell.text.is_empty() {
            return Ok(None);
        }
        let price = self.spelling.price(cell)?;
        let is_none = self.format.exchange == Exchange::Sgx && price == Price::ZERO;
        Ok(if is_none { None } else { Some(price) })
    }
}

impl Format {
    fn required(&self) -> impl Iterator<Item = &'static str> {
        [self.day, self.code, self.month, self.settle].into_iter().chain(self.year)
    }
}

#[cfg(test)]
mod tests;
