//! Norges Bank's exchange rates, in SDMX. Some currencies are quoted by the hundred.

use std::collections::BTreeMap;

use rust_decimal::Decimal;
use settle::Price;

use super::Reading;
use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{Column, Layout};
use crate::records::Fixing;
use crate::row::Row;
use crate::tree::Node;
use crate::{FileKind, Problem, Records};

pub const CSV: Layout = Layout {
    format: "Norges Bank exchange rates",
    kind: FileKind::Fixings,
    columns: &[
        Column::required("FREQ", Text),
        Column::required("BASE_CUR", Text),
        Column::required("QUOTE_CUR", Text),
        Column::optional("TENOR", Text).before_its_label(),
        Column::required("UNIT_MULT", Text),
        Column::required("TIME_PERIOD", Date),
        Column::required("OBS_VALUE", Number),
        Column::optional("OBS_STATUS", Text),
    ],
    read: observation,
};

fn observation(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let pair = format!("{}/{}", row.name("BASE_CUR")?, row.name("QUOTE_CUR")?);
    let Some(index) = records.index(&pair, row.catalogue) else { return Ok(()) };
    if row.is_blank("OBS_VALUE") {
        return Ok(());
    }
    let status = row.text("OBS_STATUS").unwrap_or("");
    if let Some(other) = other_than_spot(row.text("FREQ")?, row.text("TENOR").unwrap_or(""), status) {
        records.unknown.insert(format!("{pair} {other}"));
        return Ok(());
    }
    let quoted = row.price("OBS_VALUE", Unit { name: &index.unit, currency: None })?;
    let rate = row.check("UNIT_MULT", for_one(quoted, row.text("UNIT_MULT")?))?;
    records.fixings.push((row.line, Fixing::new(index, row.day("TIME_PERIOD")?, Some(rate))));
    Ok(())
}

pub fn xml(message: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let header = |name| message.get("Header").map_or("", |header| header.text_of(name));
    if header("Test") == "true" {
        return Err(Problem::new("the message is marked as a test"));
    }
    message.need("DataSet")?;
    for set in message.all("DataSet") {
        if [header("DataSetAction"), set.text_of("action")].contains(&"Delete") {
            return Err(set.problem("these rates are deleted; withdraw them with a plain table"));
        }
        for series in set.all("Series") {
            read_series(series, reading)?;
        }
    }
    Ok(())
}

fn read_series(series: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let of_series = terms(series);
    let missing = |id: &str| series.problem(format!("there is no {id}; the layout may have changed"));
    let currency = |id: &str| of_series.get(id).copied().ok_or_else(|| missing(id));
    let pair = format!("{}/{}", currency("BASE_CUR")?, currency("QUOTE_CUR")?);
    let Some(index) = reading.part.records.index(&pair, reading.catalogue) else { return Ok(()) };
    for observed in series.all("Obs") {
        // What an observation says of itself goes before what its series says.
        let own = terms(observed);
        let term = |id: &str| own.get(id).or(of_series.get(id)).copied();
        let frequency = term("FREQ").ok_or_else(|| missing("FREQ"))?;
        if let Some(other) = other_than_spot(frequency, term("TENOR").unwrap_or(""), term("OBS_STATUS").unwrap_or("")) {
            reading.part.records.unknown.insert(format!("{pair} {other}"));
            continue;
        }
        let day = observed.need("ObsDimension")?.need("value")?.day()?;
        if let Some(quoted) = observed.need("ObsValue")?.need("value")?.price()? {
            let power_of_ten = term("UNIT_MULT").ok_or_else(|| missing("UNIT_MULT"))?;
            let rate = for_one(quoted, power_of_ten).map_err(|cause| series.problem(cause))?;
            reading.part.records.fixings.push((observed.line(), Fixing::new(index.clone(), day, Some(rate))));
        }
    }
    Ok(())
}

/// The dimensions and attributes of a series or an observation, by id.
fn terms(node: Node<'_>) -> BTreeMap<&str, &str> {
    let values = node.all("SeriesKey").chain(node.all("Attributes")).flat_map(|list| list.all("Value"));
    values.map(|value| (value.text_of("id"), value.text_of("value"))).collect()
}

/// SDMX's code 100 is "no results".
pub fn error(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let error = reply.get("errors").map_or_else(|| reply.need("ErrorMessage"), Ok)?;
    let code = error.text_of("code");
    let said = error.get("Text").map_or(error.text_of("message"), Node::text);
    if code != "100" {
        return Err(Problem::new(format!("the publisher answers error {code}: {said}")));
    }
    reading.no_data(said);
    Ok(())
}

/// Says what a value is, unless it is a business day's (B) spot rate (SP) with the normal status (A).
fn other_than_spot(frequency: &str, tenor: &str, status: &str) -> Option<String> {
    if frequency != "B" {
        Some(format!("as an average (FREQ {frequency})"))
    } else if !["", "SP"].contains(&tenor) {
        Some(format!("with TENOR {tenor}"))
    } else if !["", "A"].contains(&status) {
        Some(format!("with OBS_STATUS {status}"))
    } else {
        None
    }
}

fn for_one(quoted: Price, power_of_ten: &str) -> Result<Price, String> {
    let power = power_of_ten.parse().ok().filter(|power| *power <= 9);
    let power: u32 = power.ok_or_else(|| format!("{power_of_ten} is not a power of ten from 0 to 9"))?;
    Price::new(quoted.get() * Decimal::new(1, power)).map_err(|error| error.to_string())
}
