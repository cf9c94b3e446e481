//! ENTSO-E's day-ahead prices (document type A44).

use std::collections::{BTreeMap, BTreeSet};

use chrono::TimeDelta;
use settle::power;

use super::Reading;
use super::day_ahead::Area;
use crate::Problem;
use crate::tree::Node;

/// A reply covers a year at most.
const LONGEST_PERIOD: TimeDelta = TimeDelta::days(370);

/// Reads a reply that has no prices. Code 999 stands for both "no data" and real errors, so only the text tells them
/// apart.
pub fn acknowledgement(document: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let said = document.need("Reason")?.text_of("text");
    if !said.to_lowercase().contains("no matching data") {
        return Err(Problem::new(format!("ENTSO-E refuses the request: {said}")));
    }
    reading.no_data(said);
    Ok(())
}

pub fn prices(document: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let kind = document.need("type")?;
    if kind.text() != "A44" {
        return Err(kind.problem(format!("{} is not A44, the day-ahead prices", kind.text())));
    }
    // Paging counts every series, taken or not.
    reading.part.rows = document.all("TimeSeries").count();
    // Intraday auctions, and a second day-ahead auction, are other prices.
    let is_first_auction = |series: &Node<'_>| {
        ["", "A01"].contains(&series.text_of("contract_MarketAgreement.type"))
            && ["", "1"].contains(&series.text_of("classificationSequence_AttributeInstanceComponent.position"))
    };
    let mut by_area: BTreeMap<&str, Vec<Node<'_>>> = BTreeMap::new();
    for series in document.all("TimeSeries").filter(is_first_auction) {
        by_area.entry(series.need("in_Domain.mRID")?.text()).or_default().push(series);
    }
    for mut area in Area::among(by_area.keys().copied(), reading)? {
        for series in by_area.get(area.name.as_str()).into_iter().flatten() {
            let currency = series.need("currency_Unit.name")?;
            let per = series.need("price_Measure_Unit.name")?;
            area.check_unit(&format!("{}/{}", currency.text(), per.text())).map_err(|cause| series.problem(cause))?;
            series.need("Period")?;
            let repeats = series.text_of("curveType") == "A03";
            series.all("Period").try_for_each(|period| add_period(&mut area, period, repeats))?;
        }
        area.finish(reading);
    }
    // A reply for an unknown area is refused for that, which says more.
    if reading.part.records.unknown.is_empty() {
        name_other_auctions(document.all("TimeSeries").filter(|series| !is_first_auction(series)), reading)?;
    }
    Ok(())
}

/// Names the days that have no fixing although the reply has prices for them, from another auction.
fn name_other_auctions<'a>(others: impl Iterator<Item = Node<'a>>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let mut days = BTreeSet::new();
    for period in others.flat_map(|series| series.all("Period")) {
        let start = period.need("timeInterval")?.need("start")?.instant()?;
        days.insert(start.with_timezone(&power::ZONE).date_naive());
    }
    for day in reading.part.records.days() {
        days.remove(&day);
    }
    let when = match (days.first(), days.len()) {
        (None, _) => return Ok(()),
        (Some(day), 1) => day.to_string(),
        (Some(first), count) => format!("{count} days from {first}"),
    };
    reading.part.notes.push(format!(
        "no data: passed over a second or an intraday auction for {when}; only the first day-ahead auction gives a fixing"
    ));
    Ok(())
}

/// Where a point `repeats`, it holds until the next one or the period's end.
fn add_period(area: &mut Area, period: Node<'_>, repeats: bool) -> Result<(), Problem> {
    let interval = period.need("timeInterval")?;
    let resolution = period.need("resolution")?;
    let start = interval.need("start")?.instant()?;
    let end = interval.need("end")?.instant()?;
    let step = TimeDelta::minutes(match resolution.text() {
        "PT15M" => 15,
        "PT30M" => 30,
        "PT60M" | "PT1H" => 60,
        other => return Err(resolution.problem(format!("{other} is not 15, 30 or 60 minutes"))),
    });
    if end - start > LONGEST_PERIOD {
        return Err(interval.problem("is longer than a year"));
    }
    let positions = 1..=((end - start).num_minutes() / step.num_minutes()) as i32;
    let mut points = BTreeMap::new();
    for point in period.all("Point") {
        let position: i32 = point.need("position")?.word()?;
        let price = point.need("price.amount")?.price()?.ok_or_else(|| point.problem("has no price"))?;
        if !positions.contains(&position) || points.insert(position, (price, point)).is_some() {
            return Err(point.problem(format!("position {position} is repeated, or outside the period")));
        }
    }
    for position in positions {
        let latest = points.range(..=position).next_back().filter(|(own, _)| repeats || **own == position);
        if let Some((_, (price, point))) = latest {
            let span = start + step * (position - 1)..start + step * position;
            area.add(span, *price, point.line()).map_err(|cause| point.problem(cause))?;
        }
    }
    Ok(())
}
