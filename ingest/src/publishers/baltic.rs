//! The Baltic Exchange: its public ticker, and subscribers' indices and forward curves.

use settle::names::fold;
use settle::period::Period;
use settle::{Catalogue, Series};

use super::Reading;
use crate::cell::unit::Unit;
use crate::table::Table;
use crate::tree::Node;
use crate::{Options, Part, Problem, layout, plain};

/// Reads an index's history as market sites export it. The rows are plain fixings, but get their own format so that
/// they do not count as entered by an operator.
pub fn history(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let fits = table.rows().next()?.texts().take(5).eq(["Date", "Price", "Open", "High", "Low"]);
    if !fits {
        return None;
    }
    let part = layout::read(table, &[plain::LAYOUTS], options, catalogue)?;
    Some(Part { format: "index history", ..part })
}

/// `indexName` is a heading such as "Capesize"; the code is the data set's name.
pub fn ticker(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let code = entry.need("indexDataSetName")?.text();
    let points = [entry.get("previous"), Some(entry.need("current")?)];
    for point in points.into_iter().flatten().filter(|point| point.children().next().is_some()) {
        reading.add_fixing(code, point.need("indexDate")?.day()?, point.need("value")?)?;
    }
    Ok(())
}

/// Reads one entry of a subscriber's feed. An entry does not name its kind, so its fields decide.
pub fn feed(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    if entry.has("fixtures") || entry.has("groupedTrades") {
        return Ok(());
    }
    if entry.has("groupings") {
        return forward_curve(entry, reading);
    }
    if !entry.has("data") {
        return Err(entry.problem("there is neither data nor groupings; the layout may have changed"));
    }
    let code = entry.need("shortCode")?.text();
    let Some(index) = reading.part.records.index(code, reading.catalogue) else { return Ok(()) };
    check_unit(entry, &index.code, &index.unit)?;
    entry.all("data").try_for_each(|point| reading.add_fixing(code, point.need("date")?.day()?, point.need("value")?))
}

fn check_unit(entry: Node<'_>, code: &str, expected: &str) -> Result<(), Problem> {
    let given = entry.text_of("datumUnit");
    let is_worldscale = |unit: &str| ["WS", "WORLDSCALE"].iter().any(|name| fold(unit).starts_with(name));
    let unit = Unit { name: expected, currency: None };
    if unit.contradicts(given) || (is_worldscale(given) && !is_worldscale(expected)) {
        return Err(entry.problem(format!("{code} is in {given}, but {expected} is expected")));
    }
    Ok(())
}

fn forward_curve(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    for grouping in entry.all("groupings") {
        let groups = grouping.list("groups")?.map(|group| group.list("projections")).collect::<Result<Vec<_>, _>>()?;
        for projection in groups.into_iter().flatten() {
            let route = route_of(projection.need("identifier")?.text());
            let Some(product) = product_of(route, reading.catalogue) else {
                reading.part.records.unknown.insert(route.to_owned());
                continue;
            };
            let name = format!("{product} {}", period_of(projection.need("period")?)?);
            let Ok(series) = Series::parse(&name, reading.catalogue) else {
                reading.part.records.unknown.insert(name);
                continue;
            };
            // A product that has gone over to another index must not take its later prices from the old one's curve.
            if !is_on_route(&series, route, reading.catalogue) {
                reading.part.records.unknown.insert(name);
                continue;
            }
            check_unit(entry, &product, &series.product().unit)?;
            let dated = projection.get("archiveDate").filter(|date| !date.text().is_empty());
            let day = dated.map_or_else(|| grouping.need("date"), Ok)?.day()?;
            reading.add_price(series, day, projection.need("value")?)?;
        }
    }
    Ok(())
}

fn is_on_route(series: &Series, route: &str, catalogue: &Catalogue) -> bool {
    let Some(index) = catalogue.published_as(route) else { return false };
    series.legs().iter().all(|month| month.product().spot_indices().any(|own| own.code == index.code))
}

/// The route in an identifier: both `5TC_CCURMON` and `5TC_C+1Q` give `5TC_C`.
fn route_of(identifier: &str) -> &str {
    let end = identifier.find('+').or_else(|| identifier.rfind("CUR")).unwrap_or(identifier.len());
    identifier[..end].trim_end_matches(['_', ' '])
}

/// The product that is named as the route's index is, or else the only one that settles on it.
fn product_of(route: &str, catalogue: &Catalogue) -> Option<String> {
    let index = catalogue.published_as(route)?;
    let mut settling =
        catalogue.products().filter(|product| product.index.as_ref().is_some_and(|own| own.code == index.code));
    catalogue.product(&index.code).ok().or(settling.next().xor(settling.next())).map(|product| product.code.clone())
}

/// `Sep 26`, `Q4 2026`, `Cal-27`. The identifier's own count is not used: it rolls on days that are not published.
fn period_of(node: Node<'_>) -> Result<Period, Problem> {
    let mut name = fold(node.text()).replace(['-', '\'', '/'], "");
    if let Some(century) = name.len().checked_sub(4).filter(|at| name.get(*at..at + 2) == Some("20")) {
        name.replace_range(century..century + 2, "");
    }
    Period::parse(&name).ok_or_else(|| node.problem(format!("{} is not a month, quarter or year", node.text())))
}
