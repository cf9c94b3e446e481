//! Energinet's Energi Data Service: the data sets `Elspotprices` and `DayAheadPrices`, as JSON or as a table.

use std::collections::BTreeMap;

use chrono::{NaiveTime, TimeDelta};
use settle::number::Exact;
use settle::{Catalogue, Price};

use super::Reading;
use super::day_ahead::Area;
use crate::layout::Holds;
use crate::row::Spelling;
use crate::table::{Cell, Cells, Table};
use crate::tree::{ITEM, Node};
use crate::{Options, Part, Problem};

const FORMAT: &str = "Energi Data Service prices";
const AREA: &str = "PriceArea";

struct DataSet {
    name: &'static str,
    /// The column of each interval's start. The one in Danish time cannot tell the autumn's repeated hour apart.
    start: &'static str,
    length: TimeDelta,
    euros: &'static str,
    kroner: &'static str,
}

const DATA_SETS: [DataSet; 2] = [
    DataSet {
        name: "Elspotprices",
        start: "HourUTC",
        length: TimeDelta::hours(1),
        euros: "SpotPriceEUR",
        kroner: "SpotPriceDKK",
    },
    DataSet {
        name: "DayAheadPrices",
        start: "TimeUTC",
        length: TimeDelta::minutes(15),
        euros: "DayAheadPriceEUR",
        kroner: "DayAheadPriceDKK",
    },
];

/// The data set whose prices are in one of the columns.
fn data_set_with(has_column: impl Fn(&str) -> bool) -> Option<&'static DataSet> {
    DATA_SETS.iter().find(|set| has_column(set.euros) || has_column(set.kroner))
}

fn position(header: Cells<'_>, name: &str) -> Option<usize> {
    header.texts().position(|text| text.eq_ignore_ascii_case(name))
}

/// Reads a download. `None` if the table is not one.
pub fn download(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let header = table.rows().next()?;
    let set = data_set_with(|name| position(header, name).is_some())?;
    Some(Reading::of(FORMAT, options, catalogue, |reading| read(table, header, set, reading)))
}

/// Reads the API's reply, or a download in JSON, which is a bare list of the same records. `None` if it is neither.
pub fn reply(root: Node<'_>, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let list = if root.has("records") { "records" } else { ITEM };
    let Some(first) = root.get(list) else {
        let is_named = DATA_SETS.iter().any(|set| set.name.eq_ignore_ascii_case(root.text_of("dataset")));
        return (is_named && root.has(list)).then(|| Reading::of(FORMAT, options, catalogue, |_| Ok(())));
    };
    let set = data_set_with(|name| first.has(name))?;
    Some(Reading::of(FORMAT, options, catalogue, |reading| {
        let columns: Vec<_> = [set.start, AREA, set.euros, set.kroner].into_iter().filter(|c| first.has(c)).collect();
        let mut table = Table::default();
        table.add_row(0, columns.iter().map(|name| Cell::text(name)))?;
        for record in root.all(list) {
            let fields: Vec<_> = columns.iter().map(|name| record.need(name)).collect::<Result<_, _>>()?;
            table.add_row(0, fields.into_iter().map(Node::cell))?;
        }
        if let Some(header) = table.rows().next() {
            read(&table, header, set, reading)?;
        }
        let count = root.all(list).count();
        let total = root.text_of("total").parse().unwrap_or(count);
        if total > count && !reading.part.records.is_empty() {
            reading.part.notes.push(format!("the reply holds {count} of {total} records; limit=0 asks for them all"));
        }
        Ok(())
    }))
}

fn read(table: &Table, header: Cells<'_>, set: &DataSet, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let column = |name: &str| {
        let missing = || Problem::new(format!("there is no column {name}; ask for all of {}'s columns", set.name));
        position(header, name).ok_or_else(|| missing().on_line(header.line))
    };
    let start_at = column(set.start)?;
    let area_at = column(AREA)?;
    let mut by_area: BTreeMap<&str, Vec<Cells<'_>>> = BTreeMap::new();
    for cells in table.rows().skip(1) {
        cells.require_width_of(header)?;
        let name = match cells.get(area_at).text {
            "" => return Err(Problem::new(format!("{AREA} is blank")).on_line(cells.line)),
            // The service calls the zone of Germany and Luxembourg by its first country.
            "DE" if reading.catalogue.published_as("DE").is_none() => "DE-LU",
            name => name,
        };
        by_area.entry(name).or_default().push(cells);
    }

    for mut area in Area::among(by_area.keys().copied(), reading)? {
        let is_in_kroner = area.check_unit("DKK/MWh").is_ok();
        if !is_in_kroner {
            area.check_unit("EUR/MWh").map_err(Problem::new)?;
        }
        let price_at = column(if is_in_kroner { set.kroner } else { set.euros })?;
        let columns = [(start_at, Holds::Date), (price_at, Holds::Number)];
        let spelling = Spelling::infer(table.rows().skip(1), &columns, table, reading.options);
        let add = |cells: Cells<'_>, area: &mut Area| {
            if cells.get(price_at).text.is_empty() {
                return Ok(());
            }
            let stamp = spelling.stamp(cells.get(start_at).text)?;
            // A spreadsheet keeps midnight as a bare date.
            let start = stamp.instant(chrono_tz::UTC).unwrap_or(stamp.date().and_time(NaiveTime::MIN).and_utc());
            let written = spelling.price(cells.get(price_at))?;
            let price = if is_in_kroner { written } else { in_cents(written)? };
            area.add(start..start + set.length, price, cells.line).map_err(Problem::new)
        };
        for cells in by_area.get(area.name.as_str()).into_iter().flatten() {
            add(*cells, &mut area).map_err(|problem: Problem| problem.on_line(cells.line))?;
        }
        area.finish(reading);
    }
    Ok(())
}

/// The auction clears in whole cents, but the service writes 110.10 as 110.099998. That could tip a day's rounding.
fn in_cents(price: Price) -> Result<Price, Problem> {
    price.get().divided(1, 2).map(Price::trusted).map_err(Problem::new)
}
