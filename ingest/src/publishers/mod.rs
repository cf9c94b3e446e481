//! Publishers' own formats, and how each is told from the others.

mod baltic;
mod cboe;
mod day_ahead;
mod deribit;
mod ecb;
mod energi_data;
mod entsoe;
mod exchanges;
mod fish_pool;
pub mod fix;
mod nord_pool;
mod norges_bank;
mod qualifiers;
mod riksbank;
mod yfinance;

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::{Catalogue, Series};

pub use exchanges::is_exchange;
pub use riksbank::pair_of;

use crate::layout::Layout;
use crate::records::{ClosingPrice, Fixing};
use crate::table::Table;
use crate::tree::{ITEM, Node};
use crate::{NO_DATA, Options, Part, Problem, limits};

pub const LAYOUTS: &[Layout] = &[fish_pool::WORKBOOK, norges_bank::CSV];

/// How many causes of passing rows over are spelled out.
const CAUSES_SHOWN: usize = 20;

/// The state of one reply that is being read. A program wrote the reply, so reading stops at its first fault.
pub struct Reading<'a> {
    part: Part,
    options: &'a Options,
    catalogue: &'a Catalogue,
    /// The first line and the number of the rows that were passed over, by cause.
    passed_over: BTreeMap<String, (u32, usize)>,
}

impl<'a> Reading<'a> {
    fn of(
        format: &'static str,
        options: &'a Options,
        catalogue: &'a Catalogue,
        read: impl FnOnce(&mut Self) -> Result<(), Problem>,
    ) -> Part {
        let mut reading =
            Self { part: Part { format, ..Part::default() }, options, catalogue, passed_over: BTreeMap::new() };
        let outcome = read(&mut reading);
        reading.note_passed_over();
        let mut part = reading.part;
        part.problems.extend(outcome.err());
        if part.records.is_empty() && part.records.unknown.is_empty() && part.notes.is_empty() {
            part.notes.push("no data".to_owned());
        }
        part
    }

    /// A null value is one that is not published yet.
    fn add_fixing(&mut self, code: &str, day: NaiveDate, value: Node<'_>) -> Result<(), Problem> {
        if let Some(index) = self.part.records.index(code, self.catalogue)
            && let Some(price) = value.price()?
        {
            self.part.records.fixings.push((value.line(), Fixing::new(index, day, Some(price))));
        }
        Ok(())
    }

    /// Adds the fixing of a record that holds one, unless its code is unknown. The record's other fields must agree.
    fn add_record(&mut self, code: &str, record: Node<'_>, date: &str, value: &str) -> Result<(), Problem> {
        let Some(index) = self.part.records.index(code, self.catalogue) else { return Ok(()) };
        qualifiers::check_fields(record, &index.code, &index.unit)?;
        self.add_fixing(code, record.need(date)?.day()?, record.need(value)?)
    }

    fn add_price(&mut self, series: Series, day: NaiveDate, value: Node<'_>) -> Result<(), Problem> {
        let day = limits::market_day(day).map_err(|cause| value.problem(cause))?;
        if let Some(price) = value.price()? {
            let close = ClosingPrice { day, series, price: Some(price), reason: None };
            self.part.records.prices.push((value.line(), close));
        }
        Ok(())
    }

    /// A note may quote the file, so it is made printable as a problem's cause is.
    fn note(&mut self, text: String) {
        self.part.notes.push(Problem::new(text).cause);
    }

    /// Has the notes say that a row does not count, and why.
    fn pass_over(&mut self, line: u32, cause: String) {
        self.passed_over.entry(cause).or_insert((line, 0)).1 += 1;
    }

    fn note_passed_over(&mut self) {
        let mut causes = std::mem::take(&mut self.passed_over).into_iter();
        for (cause, (line, count)) in causes.by_ref().take(CAUSES_SHOWN) {
            let more = if count > 1 { format!(" and {} more", count - 1) } else { String::new() };
            self.note(format!("passed over line {line}{more}: {cause}"));
        }
        let rest: usize = causes.map(|(_, (_, count))| count).sum();
        if rest > 0 {
            self.note(format!("passed over {rest} more lines for other causes"));
        }
    }

    fn no_data(&mut self, said: &str) {
        self.part.format = NO_DATA;
        self.part.notes.push(Problem::new(format!("no data: the publisher says \"{said}\"")).cause);
    }
}

/// The tables whose columns are not a fixed set of names.
pub fn read_table(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    [
        baltic::history,
        ecb::table,
        nord_pool::export,
        energi_data::download,
        cboe::download,
        yfinance::chain,
        exchanges::settlements,
        fish_pool::forward_closes,
    ]
    .iter()
    .find_map(|read| read(table, options, catalogue))
}

pub fn read_tree(root: Node<'_>, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    type Read = fn(Node<'_>, &mut Reading<'_>) -> Result<(), Problem>;
    if let Some(part) = energi_data::reply(root, options, catalogue) {
        return Ok(part);
    }
    let items: Vec<_> = if root.has(ITEM) { root.all(ITEM).collect() } else { vec![root] };
    let has = |names: &[&str]| items.iter().any(|item| names.iter().all(|name| item.has(name)));
    let (format, read): (_, Read) = match root.name() {
        "FIXML" | "TrdCaptRpt" => return fix::fixml(root, options, catalogue),
        "Envelope" if has(&["Cube"]) => ("ECB reference rates", ecb::xml),
        "GenericData" => ("Norges Bank exchange rates", norges_bank::xml),
        "Error" if has(&["ErrorMessage"]) => ("SDMX error", norges_bank::error),
        "Publication_MarketDocument" => ("ENTSO-E day-ahead prices", entsoe::prices),
        "Acknowledgement_MarketDocument" => ("ENTSO-E acknowledgement", entsoe::acknowledgement),
        "" if root.children().next().is_none() && !root.has("errors") => ("empty reply", |_, _| Ok(())),
        "" if has(&["deliveryDateCET"]) => ("Nord Pool day-ahead prices", nord_pool::day),
        "" if has(&[nord_pool::DAILY_MEANS]) => ("Nord Pool aggregates", nord_pool::aggregates),
        "" if has(&["indexDataSetName"]) => ("Baltic ticker", baltic::ticker),
        "" if has(&["shortCode"]) || has(&["fixtures"]) || has(&["groupedTrades"]) => ("Baltic feed", baltic::feed),
        "" if has(&["year", "months"]) => ("Fish Pool averages", fish_pool::averages),
        "" if has(&["forwardClosingPrices"]) => ("Fish Pool closing prices", fish_pool::closing_prices),
        "" if has(&["jsonrpc"]) => ("Deribit option chain", deribit::book_summary),
        "" if root.get("data").is_some_and(|data| data.has("options")) => ("Cboe option chain", cboe::json),
        "" if has(&["date", "value"]) => ("Riksbank observations", riksbank::observation),
        "" if has(&["date", "rate"]) => ("Riksbank SWESTR", riksbank::swestr),
        "" if root.get("errors").is_some_and(|error| error.has("code")) => ("SDMX error", norges_bank::error),
        _ => return Err(unknown(items.first().copied().unwrap_or(root))),
    };
    Ok(Reading::of(format, options, catalogue, |reading| items.iter().try_for_each(|item| read(*item, reading))))
}

fn unknown(first: Node<'_>) -> Problem {
    let shown = |child: Node<'_>| format!("{} {}", child.name(), child.text().chars().take(60).collect::<String>());
    let fields: Vec<_> = first.children().take(6).map(|child| shown(child).trim_end().to_owned()).collect();
    let cure = "a feed's `map` can say where its values are";
    Problem::new(format!("not a known layout, or one that has changed; it begins \"{}\"; {cure}", fields.join(", ")))
}

#[cfg(test)]
mod power_tests;
#[cfg(test)]
mod tests;

#[cfg(test)]
mod chain_tests;
#[cfg(test)]
mod unknown_tests;
