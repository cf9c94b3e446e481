//! Nord Pool's day-ahead prices: the portal's and subscribers' JSON, the daily means of a year, and the older exports.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use settle::{Catalogue, power};

use super::Reading;
use super::day_ahead::Area;
use crate::layout::Holds;
use crate::records::Fixing;
use crate::row::Spelling;
use crate::table::Table;
use crate::tree::Node;
use crate::{Options, Part, Problem};

const LISTS: [&str; 4] = ["multiAreaEntries", "multiIndexEntries", "multiDataEntries", "prices"];
pub const DAILY_MEANS: &str = "multiAreaDailyAggregates";

pub fn day(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let list = LISTS.into_iter().find(|name| reply.has(name));
    let list = list.ok_or_else(|| reply.problem("there is no list of prices; the layout may have changed"))?;
    let date = reply.text_of("deliveryDateCET");
    check_market(reply)?;
    // Each price with its area and its interval. Only the system price comes without an area.
    let mut prices = Vec::new();
    for entry in reply.all(list) {
        match entry.get("entryPerArea") {
            Some(areas) => prices.extend(areas.children().map(|price| (price.name(), entry, price))),
            None if list == "prices" => prices.push((reply.need("deliveryArea")?.text(), entry, entry.need("price")?)),
            None => prices.push(("SYS", entry, entry.need("price")?)),
        }
    }
    if prices.is_empty() {
        reading.part.notes.push(format!("no data: {date} is not published yet"));
    }
    for mut area in Area::among(prices.iter().map(|(area, ..)| *area), reading)? {
        let unit = reply.get("unit").map_or_else(|| reply.need("currency"), Ok)?;
        area.check_unit(unit.text()).map_err(|cause| unit.problem(cause))?;
        if let Some(state) = state_of(reply, &area.name).filter(|state| *state != "Final") {
            reading.part.notes.push(format!("no data: {} for {date} is {state}, not Final", area.name));
            continue;
        }
        for (name, entry, price) in &prices {
            if let Some(price) = price.price()?
                && *name == area.name
            {
                let span = entry.need("deliveryStart")?.instant()?..entry.need("deliveryEnd")?.instant()?;
                area.add(span, price, entry.line()).map_err(|cause| entry.problem(cause))?;
            }
        }
        area.finish(reading);
    }
    Ok(())
}

/// Reads a year of daily means, which are base load. The reply's weekly and monthly means are no fixings: settlement
/// works those out from the days.
pub fn aggregates(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    check_market(reply)?;
    let mut by_area: BTreeMap<&str, Vec<(NaiveDate, Node<'_>)>> = BTreeMap::new();
    for entry in reply.all(DAILY_MEANS) {
        let day = entry.need("deliveryStart")?.day()?;
        let last = entry.need("deliveryEnd")?.day()?;
        if last != day {
            return Err(entry.problem(format!("{day} to {last} is not one day")));
        }
        for mean in entry.need("averagePerArea")?.children() {
            by_area.entry(mean.name()).or_default().push((day, mean));
        }
    }
    for area in Area::among(by_area.keys().copied(), reading)? {
        let mut currency = reply.text_of("currency");
        if currency.is_empty() {
            // Only the request says which currency it is. The auction's own is the euro, and the preset asks for that.
            currency = "EUR";
            let name = &area.name;
            reading
                .part
                .notes
                .push(format!("the reply names no currency; {name} is read as asked for with currency=EUR"));
        }
        area.check_unit(&format!("{currency}/MWh")).map_err(|cause| reply.problem(cause))?;
        if let Some(state) = state_of(reply, &area.name).filter(|state| *state != "Final") {
            reading.part.notes.push(format!("no data: {} is {state}, not Final", area.name));
            continue;
        }
        for (day, mean) in by_area.get(area.name.as_str()).into_iter().flatten() {
            match mean.price()? {
                Some(price) => {
                    let fixing = Fixing::new(area.base.clone(), *day, Some(price));
                    reading.part.records.fixings.push((mean.line(), fixing));
                }
                None => reading.part.notes.push(format!("no data: {} has no mean for {day}", area.name)),
            }
        }
    }
    Ok(())
}

fn check_market(reply: Node<'_>) -> Result<(), Problem> {
    let market = reply.text_of("market");
    if !market.is_empty() && !market.ends_with("DayAhead") {
        return Err(reply.problem(format!("the market is {market}, not DayAhead")));
    }
    Ok(())
}

fn state_of<'a>(reply: Node<'a>, area: &str) -> Option<&'a str> {
    let listed = reply.all("areaStates").find(|state| state.all("areas").any(|name| name.text() == area));
    let state = listed.or_else(|| reply.get("areaState")).map(|state| state.text_of("state"));
    state.or_else(|| reply.get("status").map(Node::text))
}

/// A row for each hour or day, a column for each area, and the currency in the title.
pub fn export(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let unit = table.rows().next()?.get(0).text.strip_prefix("Elspot Prices in ")?;
    let (at, header) = table.rows().enumerate().find(|(_, cells)| !cells.get(1).text.is_empty())?;
    let is_hourly = header.get(1).text == "Hours";
    Some(Reading::of("Nord Pool export", options, catalogue, |reading| {
        let rows = table.rows().skip(at + 1);
        let names = header.texts().skip(1 + usize::from(is_hourly)).filter(|name| !name.is_empty());
        for mut area in Area::among(names, reading)? {
            area.check_unit(unit).map_err(Problem::new)?;
            let column = header.texts().position(|name| name == area.name).unwrap_or_default();
            let columns = [(0, Holds::Date), (column, Holds::Number)];
            let spelling = Spelling::infer(rows.clone(), &columns, table, options).or_day_first();
            let mut previous = None;
            for cells in rows.clone() {
                let mut read = || {
                    cells.require_width_of(header)?;
                    let day = spelling.stamp(cells.get(0).text)?.date();
                    let hour = (day, cells.get(1).text);
                    let is_repeated = previous.replace(hour) == Some(hour);
                    // The hour that the clocks skip is a blank row.
                    let cell = cells.get(column);
                    if cell.is_blank() {
                        return Ok(());
                    }
                    let price = spelling.price(cell)?;
                    if !is_hourly {
                        reading
                            .part
                            .records
                            .fixings
                            .push((cells.line, Fixing::new(area.base.clone(), day, Some(price))));
                        return Ok(());
                    }
                    let start = start_of(day, hour.1, is_repeated)?;
                    area.add(start..start + TimeDelta::hours(1), price, cells.line).map_err(Problem::new)
                };
                read().map_err(|problem| problem.on_line(cells.line))?;
            }
            area.finish(reading);
        }
        Ok(())
    }))
}

/// The start of an hour that is written as `02 - 03`. That hour comes twice on the day when the clocks go back.
fn start_of(day: NaiveDate, hours: &str, is_repeated: bool) -> Result<DateTime<Utc>, Problem> {
    let hour = hours.split('-').next().and_then(|hour| hour.trim().parse().ok());
    let local = hour.and_then(|hour| day.and_hms_opt(hour, 0, 0)).map(|time| time.and_local_timezone(power::ZONE));
    let start = local.and_then(|local| if is_repeated { local.latest() } else { local.earliest() });
    start.map(|start| start.to_utc()).ok_or_else(|| Problem::new(format!("{day} has no hour {hours}")))
}
