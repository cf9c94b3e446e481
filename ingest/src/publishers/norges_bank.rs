//! Norges Bank's exchange rates, in SDMX. Some currencies are quoted by the hundred.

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
        Column::required("UNIT_MULT", Text),
        Column::required("TIME_PERIOD", Date),
        Column::required("OBS_VALUE", Number),
    ],
    read: observation,
};

fn observation(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    row.check("FREQ", daily(row.text("FREQ")?))?;
    let pair = format!("{}/{}", row.name("BASE_CUR")?, row.name("QUOTE_CUR")?);
    let Some(index) = records.index(&pair, row.catalogue) else { return Ok(()) };
    if row.is_blank("OBS_VALUE") {
        return Ok(());
    }
    let quoted = row.price("OBS_VALUE", Unit { name: &index.unit, currency: None })?;
    let rate = row.check("UNIT_MULT", for_one(quoted, row.text("UNIT_MULT")?))?;
    records.fixings.push((row.line, Fixing::new(index, row.day("TIME_PERIOD")?, Some(rate))));
    Ok(())
}

pub fn xml(message: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    for series in message.need("DataSet")?.all("Series") {
        let values = || series.all("SeriesKey").chain(series.all("Attributes")).flat_map(|list| list.all("Value"));
        let term = |id: &str| {
            let value = values().find(|value| value.text_of("id") == id).map(|value| value.text_of("value"));
            value.ok_or_else(|| series.problem(format!("there is no {id}; the layout may have changed")))
        };
        daily(term("FREQ")?).map_err(|cause| series.problem(cause))?;
        let pair = format!("{}/{}", term("BASE_CUR")?, term("QUOTE_CUR")?);
        let Some(index) = reading.part.records.index(&pair, reading.catalogue) else { continue };
        for observed in series.all("Obs") {
            let day = observed.need("ObsDimension")?.need("value")?.day()?;
            if let Some(quoted) = observed.need("ObsValue")?.need("value")?.price()? {
                let rate = for_one(quoted, term("UNIT_MULT")?).map_err(|cause| series.problem(cause))?;
                reading.part.records.fixings.push((observed.line(), Fixing::new(index.clone(), day, Some(rate))));
            }
        }
    }
    Ok(())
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

fn daily(frequency: &str) -> Result<(), String> {
    if frequency == "B" { Ok(()) } else { Err(format!("frequency {frequency} is an average, not B, the day's rate")) }
}

fn for_one(quoted: Price, power_of_ten: &str) -> Result<Price, String> {
    let power = power_of_ten.parse().ok().filter(|power| *power <= 9);
    let power: u32 = power.ok_or_else(|| format!("{power_of_ten} is not a power of ten from 0 to 9"))?;
    Price::new(quoted.get() * Decimal::new(1, power)).map_err(|error| error.to_string())
}
