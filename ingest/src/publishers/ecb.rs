//! The European Central Bank's reference rates: units of each currency for one euro.

use settle::Catalogue;

use super::{Reading, qualifiers};
use crate::layout::Holds;
use crate::records::Fixing;
use crate::row::Spelling;
use crate::table::Table;
use crate::tree::Node;
use crate::{Options, Part, Problem};

const UNPUBLISHED: [&str; 2] = ["", "N/A"];

pub fn xml(envelope: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    for day in envelope.need("Cube")?.all("Cube") {
        let date = day.need("time")?.day()?;
        for rate in day.all("Cube") {
            let pair = format!("EUR/{}", rate.need("currency")?.text());
            let Some(index) = reading.part.records.index(&pair, reading.catalogue) else { continue };
            qualifiers::check_fields(rate, &index.code, &index.unit)?;
            let value = rate.need("rate")?;
            if !UNPUBLISHED.contains(&value.text()) {
                reading.add_fixing(&pair, date, value)?;
            }
        }
    }
    Ok(())
}

/// A column for each currency. Only the order of the first two shows that the rates are the ECB's.
pub fn table(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let header = table.rows().next()?;
    if !header.texts().take(3).eq(["Date", "USD", "JPY"]) || header.texts().any(|text| text == "EUR") {
        return None;
    }
    Some(Reading::of("ECB reference rates", options, catalogue, |reading| {
        let records = &mut reading.part.records;
        let named = header.texts().enumerate().skip(1).filter(|(_, currency)| !currency.is_empty());
        let pairs: Vec<_> = named
            .filter_map(|(at, currency)| Some((at, records.index(&format!("EUR/{currency}"), catalogue)?)))
            .collect();
        let columns: Vec<_> = pairs.iter().map(|(at, _)| (*at, Holds::Number)).chain([(0, Holds::Date)]).collect();
        let spelling = Spelling::infer(table.rows().skip(1), &columns, table, options);
        for cells in table.rows().skip(1) {
            cells.require_width_of(header)?;
            let placed = |problem: Problem| problem.on_line(cells.line);
            let day = spelling.stamp(cells.get(0).text).map_err(placed)?.date();
            for (at, pair) in pairs.iter().filter(|(at, _)| !UNPUBLISHED.contains(&cells.get(*at).text)) {
                let rate = spelling.price(cells.get(*at)).map_err(placed)?;
                records.fixings.push((cells.line, Fixing::new(pair.clone(), day, Some(rate))));
            }
        }
        Ok(())
    }))
}
