//! Fish Pool: the salmon index, and closing prices of salmon futures.

use chrono::NaiveDate;
use settle::period::{Period, Tenor};
use settle::{Catalogue, Currency, Series};

use super::Reading;
use crate::cell::date::{month_named, week_of};
use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{self, Column, Layout, heading};
use crate::records::{ClosingPrice, Fixing};
use crate::row::Row;
use crate::table::Table;
use crate::tree::Node;
use crate::{FileKind, Options, Part, Problem, Records};

/// A sheet a year. `Year` is the ISO year. `Month` is not read: before 2013 it strays from the Wednesday rule.
pub const WORKBOOK: Layout = Layout {
    format: "Fish Pool index",
    kind: FileKind::Fixings,
    columns: &[
        Column::required("Year", Text),
        Column::required("Week", Text),
        Column::required("NOK/kg", Number),
        Column::optional("EUR/kg", Number),
    ],
    read: week,
};

fn week(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let year = row.whole("Year")?;
    let week = row.whole("Week")?;
    let monday = week_of(year, week).ok_or_else(|| row.problem("Week", format!("{year} has no week {week}")))?;
    for (column, code) in [("NOK/kg", "FPI"), ("EUR/kg", "FPIEUR")] {
        // A week may be listed before it is published.
        if let Some(value) =
            row.optional(column, |row, column| row.price(column, Unit { name: column, currency: None }))?
        {
            let index = row.check(column, row.catalogue.index(code))?;
            records.fixings.push((row.line, Fixing::new(index, monday, Some(value))));
        }
    }
    Ok(())
}

const FORWARD_CLOSES: &[Layout] = &[Layout {
    format: "Fish Pool forward closes",
    kind: FileKind::ClosingPrices,
    columns: &[
        Column::required("date", Date).or(&["closing date"]),
        Column::required("year", Text),
        Column::required("month", Text),
        Column::required("price", Number).or(&["value", "closing price"]),
    ],
    read: forward_close,
}];

/// The older download: date, year, month and price. With any other column or `--index`, it is another file.
pub fn forward_closes(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let headings: Vec<_> = table.rows().next()?.texts().filter(|text| !text.is_empty()).map(heading).collect();
    let fits = matches!(&headings[..], [_, year, month, _] if year == "year" && month == "month");
    if !fits || options.index.is_some() {
        return None;
    }
    layout::read(table, &[FORWARD_CLOSES], options, catalogue)
}

fn forward_close(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let series = row.check("month", future("FPSA", row.whole("year")?, row.text("month")?, row.catalogue))?;
    let price = Some(row.price("price", Unit { name: &series.product().unit, currency: None })?);
    records.prices.push((row.line, ClosingPrice { day: row.market_day("date")?, series, price, reason: None }));
    Ok(())
}

fn month_number(month: &str) -> Option<u32> {
    month.parse().ok().or_else(|| month_named(month))
}

fn future(product: &str, year: i32, month: &str, catalogue: &Catalogue) -> Result<Series, String> {
    let first = month_number(month).and_then(|month| NaiveDate::from_ymd_opt(year, month, 1));
    let period = first.and_then(|first| Period::containing(first, Tenor::Month));
    let period = period.ok_or_else(|| format!("{month} of {year} is not a month"))?;
    Series::parse(&format!("{product} {period}"), catalogue).map_err(|error| error.to_string())
}

/// `year` is the settlement year, so that December can hold the next year's week 1.
pub fn averages(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let year: i16 = reply.need("year")?.word()?;
    for month in reply.all("months") {
        for entry in month.list("weeks")? {
            let week = entry.need("week")?.word()?;
            let year = match (month_number(month.need("month")?.text()), week) {
                (Some(12), 1) => i32::from(year) + 1,
                (Some(1), 52..) => i32::from(year) - 1,
                _ => year.into(),
            };
            let monday = week_of(year, week).ok_or_else(|| entry.problem(format!("{year} has no week {week}")))?;
            for (field, code) in [("fpiNOK", "FPI"), ("fpiEUR", "FPIEUR")] {
                reading.add_fixing(code, monday, entry.need(field)?)?;
            }
        }
    }
    Ok(())
}

/// Reads closing prices. They are in euros a tonne, so they belong to Euronext's future, ESF, and not to FPSA.
pub fn closing_prices(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let day = reply.need("id")?.day()?;
    for entry in reply.all("forwardClosingPrices") {
        let period = entry.need("period")?;
        let (year, month) = period.text().split_once('-').unwrap_or_default();
        let series = future("ESF", year.parse().unwrap_or(0), month, reading.catalogue);
        let series = series.map_err(|_| period.problem(format!("{} is not a month", period.text())))?;
        let expected = series.product().denomination.currency;
        if let Some(other) = reply.text_of("spotCurrency").parse().ok().filter(|given: &Currency| *given != expected) {
            return Err(reply.problem(format!("the prices are in {other}, but {series} is in {expected}")));
        }
        reading.add_price(series, day, entry.need("closingPrice")?)?;
    }
    Ok(())
}
