//! The Baltic Exchange: its public ticker, and subscribers' indices and forward curves.

use std::collections::BTreeSet;

use settle::names::fold;
use settle::period::{Period, Tenor};
use settle::{Catalogue, Series};

use super::{Reading, qualifiers};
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
    let Some(index) = reading.part.records.index(code, reading.catalogue) else { return Ok(()) };
    check_terms(entry, &index.code, &index.unit, reading)?;
    let points = [entry.get("previous"), Some(entry.need("current")?)];
    for point in points.into_iter().flatten().filter(|point| point.children().next().is_some()) {
        reading.add_record(code, point, "indexDate", "value")?;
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
    let code = entry.need("shortCode")?.text();
    let Some(index) = reading.part.records.index(code, reading.catalogue) else { return Ok(()) };
    if !entry.has("data") {
        return Err(entry.problem("there is neither data nor groupings; the layout may have changed"));
    }
    check_terms(entry, &index.code, &index.unit, reading)?;
    entry.all("data").try_for_each(|point| reading.add_record(code, point, "date", "value"))
}

/// Refuses a record in another unit than `expected`, and names a unit that it cannot tell.
fn check_terms(record: Node<'_>, code: &str, expected: &str, reading: &mut Reading<'_>) -> Result<(), Problem> {
    qualifiers::check_fields(record, code, expected)?;
    let given = record.text_of("datumUnit");
    match is_same_unit(given, expected) {
        Some(true) => {}
        Some(false) => return Err(record.problem(format!("{code} is in {given}, but {expected} is expected"))),
        None => reading.note(format!("took {code}'s unknown unit \"{given}\" for {expected}")),
    }
    Ok(())
}

/// `None` if the unit is not one that the Baltic is known to write.
fn is_same_unit(given: &str, expected: &str) -> Option<bool> {
    let unit = Unit { name: expected, currency: None };
    let begins = |unit: &str, names: [&str; 2]| names.iter().any(|name| fold(unit).starts_with(name));
    let worldscale = ["WS", "WORLDSCALE"];
    if given.is_empty() || unit.is(given) {
        Some(true)
    } else if begins(given, worldscale) {
        Some(begins(expected, worldscale))
    } else if begins(given, ["INDEX", "POINT"]) {
        Some(!expected.contains('/'))
    } else if unit.contradicts(given) || fold(given).contains("LUMPSUM") {
        Some(false)
    } else {
        None
    }
}

fn forward_curve(entry: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let unit = entry.text_of("datumUnit");
    let mut checked = BTreeSet::new();
    for grouping in entry.all("groupings") {
        let groups = grouping.list("groups")?.map(|group| group.list("projections")).collect::<Result<Vec<_>, _>>()?;
        for projection in groups.into_iter().flatten() {
            let series = match series_of(
                projection.need("identifier")?.text(),
                projection.need("period")?.text(),
                unit,
                reading.catalogue,
            ) {
                Ok(series) => series,
                Err(name) => {
                    reading.part.records.unknown.insert(name);
                    continue;
                }
            };
            let product = series.product();
            if checked.insert(product.code.clone()) {
                check_terms(entry, &product.code, &product.unit, reading)?;
            }
            check_terms(projection, &product.code, &product.unit, reading)?;
            let dated = projection.get("archiveDate").filter(|date| !date.text().is_empty());
            let day = dated.map_or_else(|| grouping.need("date"), Ok)?.day()?;
            reading.add_price(series, day, projection.need("value")?)?;
        }
    }
    Ok(())
}

/// The series that a projection prices. The error names what is unknown.
fn series_of(identifier: &str, label: &str, unit: &str, catalogue: &Catalogue) -> Result<Series, String> {
    let route = route_of(identifier);
    let product = product_of(route, unit, catalogue).ok_or(route)?;
    let period = period_of(label).filter(|period| is_whole(&identifier[route.len()..], period.tenor()));
    let period = period.ok_or_else(|| format!("{identifier} {label}"))?;
    let name = format!("{product} {period}");
    match Series::parse(&name, catalogue) {
        // A product that has gone over to another index must not take its later prices from the old one's curve.
        Ok(series) if is_on_route(&series, route, catalogue) => Ok(series),
        _ => Err(name),
    }
}

/// Whether an identifier's ending, such as `CURMON` or `+1Q`, is for a whole period of this tenor. The balance of a
/// month, or of a quarter in its last month, is labelled as that month is.
fn is_whole(ending: &str, tenor: Tenor) -> bool {
    let letters: String = ending.chars().filter(char::is_ascii_alphabetic).collect();
    let names: &[&str] = match tenor {
        Tenor::Month => &["", "M", "MON", "MONTH"],
        Tenor::Quarter => &["", "Q", "QTR", "QUARTER"],
        Tenor::Year => &["", "CAL", "Y", "YR", "YEAR"],
        _ => return true,
    };
    names.contains(&letters.to_uppercase().trim_start_matches("CUR"))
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

/// The product that is named as the route's index is, or else the only one that settles on it. A tanker route's curve
/// in dollars belongs to that product's twin.
fn product_of(route: &str, unit: &str, catalogue: &Catalogue) -> Option<String> {
    let index = catalogue.published_as(route)?;
    let mut settling =
        catalogue.products().filter(|product| product.index.as_ref().is_some_and(|own| own.code == index.code));
    let product = catalogue.product(&index.code).ok().or(settling.next().xor(settling.next()))?;
    let in_dollars = catalogue.products().find(|other| {
        let is_twin = other.twin.as_ref().is_some_and(|twin| twin.code == product.code);
        is_twin && unit.contains('/') && is_same_unit(unit, &other.unit) == Some(true)
    });
    Some(in_dollars.unwrap_or(product).code.clone())
}

/// `Sep 26`, `Q4 2026`, `Cal-27`. The identifier's own count is not used: it rolls on days that are not published.
fn period_of(label: &str) -> Option<Period> {
    let mut name = fold(label).replace(['-', '\'', '/'], "");
    if let Some(century) = name.len().checked_sub(4).filter(|at| name.get(*at..at + 2) == Some("20")) {
        name.replace_range(century..century + 2, "");
    }
    Period::parse(&name)
}
