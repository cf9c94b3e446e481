//! Fish Pool: the salmon index, and closing prices of salmon futures.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::period::{Period, Tenor};
use settle::{Catalogue, Currency, Price, Series};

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

/// The Monday of 2024-W32, from which Fish Pool's index in euros is the Sitagri index that ESF settles on.
const SITAGRI_FROM: NaiveDate = NaiveDate::from_ymd_opt(2024, 8, 5).unwrap();

/// The first day on which the forward download is in euros a tonne. Its layout did not change.
const EUROS_A_TONNE_FROM: NaiveDate = NaiveDate::from_ymd_opt(2024, 9, 2).unwrap();

/// Salmon has cost 19 to 139 kroner a kilo, 2.4 to 13 euros a kilo, and 2,400 to 13,000 euros a tonne. These two
/// figures lie in the gaps.
const LEAST_KRONER_A_KILO: Decimal = Decimal::from_parts(15, 0, 0, false, 0);
const LEAST_EUROS_A_TONNE: Decimal = Decimal::ONE_THOUSAND;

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
            if code == "FPIEUR"
                && let Some(fixing) = row.check(column, sitagri(monday, value, row.catalogue))?
            {
                records.fixings.push((row.line, fixing));
            }
        }
    }
    Ok(())
}

/// The fixing of ESF's index that a week's price in euros a kilo is, if it is one.
fn sitagri(monday: NaiveDate, euros_a_kilo: Price, catalogue: &Catalogue) -> Result<Option<Fixing>, String> {
    const UNIT: &str = "EUR/kg";
    if monday < SITAGRI_FROM {
        return Ok(None);
    }
    let index = catalogue.index("SISALMONI").map_err(|error| error.to_string())?;
    let value = match catalogue.second_unit(&index) {
        Some(second) if second.name() == UNIT => second.convert(euros_a_kilo)?,
        _ if index.unit.eq_ignore_ascii_case(UNIT) => euros_a_kilo,
        _ => return Err(format!("{} is in {}, and its `also_in` is not {UNIT}", index.code, index.unit)),
    };
    Ok(Some(Fixing::new(index, monday, Some(value))))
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

/// The forward download: date, year, month and price, under any title. With any other column or `--index`, it is
/// another file.
pub fn forward_closes(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let mut rows = table.rows().take(layout::HEADER_WITHIN);
    let header = rows.find(|cells| cells.texts().filter(|text| !text.is_empty()).count() > 2)?;
    let headings: Vec<_> = header.texts().filter(|text| !text.is_empty()).map(heading).collect();
    let fits = matches!(&headings[..], [_, year, month, _] if year == "year" && month == "month");
    if !fits || options.index.is_some() {
        return None;
    }
    let mut part = layout::read(table, &[FORWARD_CLOSES], options, catalogue)?;
    if let Some((line, close)) = part.records.prices.iter().find(|(_, close)| close.series.product().code == "ESF") {
        let series = &close.series;
        let note = format!("prices in euros a tonne are closes of ESF, by its expiry month: line {line} is {series}");
        part.notes.push(note);
    }
    Some(part)
}

fn forward_close(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let day = row.market_day("date")?;
    let in_kroner = row.price("price", Unit { name: "NOK/kg", currency: None });
    let in_euros = row.price("price", Unit { name: "EUR/mt", currency: None });
    let (product, price) = match (in_kroner, in_euros) {
        (_, Ok(price)) if day >= EUROS_A_TONNE_FROM && price.get() >= LEAST_EUROS_A_TONNE => ("ESF", price),
        (Ok(price), _) if (LEAST_KRONER_A_KILO..LEAST_EUROS_A_TONNE).contains(&price.get()) => ("FPSA", price),
        (Err(problem), _) => return Err(problem),
        (Ok(price), _) => {
            let cause = format!(
                "{price} on {day} fits neither of Fish Pool's units: NOK/kg, and EUR/mt from {EUROS_A_TONNE_FROM}. \
                 If it is right, give it in a file with the columns date, series and price"
            );
            return Err(row.problem("price", cause));
        }
    };
    let series = row.check("month", future(product, row.whole("year")?, row.text("month")?, row.catalogue))?;
    // ESF settles the weeks of the month before its own. A file by month of delivery would put each close a month off.
    if product == "ESF" && day > series.final_settlement_day() {
        let cause = format!(
            "{series} had expired by {day}, so this file's months cannot be ESF's expiry months. \
             Give its prices in a file with the columns date, series and price"
        );
        return Err(row.problem("month", cause));
    }
    records.prices.push((row.line, ClosingPrice { day, series, price: Some(price), reason: None }));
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
            let euros = entry.need("fpiEUR")?;
            if let Some(value) = euros.price()? {
                let fixing = sitagri(monday, value, reading.catalogue).map_err(|cause| euros.problem(cause))?;
                reading.part.records.fixings.extend(fixing.map(|fixing| (euros.line(), fixing)));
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

#[cfg(test)]
#[path = "fish_pool_tests.rs"]
mod tests;
