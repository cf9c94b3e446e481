//! Cboe's delayed option chains, as downloaded by hand.

use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::option::{ChainKey, Right};
use settle::{Catalogue, Price};

use super::{Reading, qualifiers};
use crate::cell::date::Stamp;
use crate::layout::{Holds, heading};
use crate::records::OptionQuote;
use crate::row::Spelling;
use crate::table::{Cells, Table};
use crate::tree::Node;
use crate::{Options, Part, Problem};

const PREAMBLE_LINES: usize = 8;

/// Each row holds a call and a put, under headings that repeat.
pub fn download(table: &Table, options: &Options, catalogue: &Catalogue) -> Option<Part> {
    let columns = |cells: Cells<'_>, side: &str| {
        let after = |from: usize, name: &str| (from..cells.len).find(|at| heading(cells.get(*at).text) == name);
        let symbol = after(0, side)?;
        Some([symbol, after(symbol, "bid")?, after(symbol, "ask")?])
    };
    let header = |(at, cells)| Some((at, cells, [columns(cells, "calls")?, columns(cells, "puts")?]));
    let (at, header, sides) = table.rows().take(PREAMBLE_LINES).enumerate().find_map(header)?;
    Some(Reading::of("Cboe option chain", options, catalogue, |reading| {
        let day = options.date.or_else(|| table.rows().take(at).find_map(day_in));
        let day = day.ok_or_else(|| Problem::new("the day of the download is not above the header; give --date"))?;
        let prices: Vec<_> =
            sides.iter().flat_map(|[_, bid, ask]| [(*bid, Holds::Number), (*ask, Holds::Number)]).collect();
        let spelling = Spelling::infer(table.rows().skip(at + 1), &prices, table, options);
        for cells in table.rows().skip(at + 1) {
            cells.require_width_of(header)?;
            for [symbol, bid, ask] in sides {
                let symbol = cells.get(symbol).text;
                // A strike may have a call and no put.
                if symbol.is_empty() {
                    continue;
                }
                let Some(key) = key_of(symbol, day) else {
                    reading.part.records.unknown.insert(symbol.to_owned());
                    continue;
                };
                let price = |at| spelling.price(cells.get(at)).map_err(|problem| problem.on_line(cells.line));
                let quote = quote(key, Some(price(bid)?), Some(price(ask)?));
                reading.part.records.option_quotes.push((cells.line, quote));
            }
        }
        Ok(())
    }))
}

pub fn json(reply: Node<'_>, reading: &mut Reading<'_>) -> Result<(), Problem> {
    let day = reply.need("timestamp")?.instant()?.with_timezone(&chrono_tz::America::New_York).date_naive();
    for option in reply.need("data")?.all("options") {
        let symbol = option.need("option")?.text();
        let Some(key) = key_of(symbol, reading.options.date.unwrap_or(day)) else {
            reading.part.records.unknown.insert(symbol.to_owned());
            continue;
        };
        qualifiers::check_fields(option, &key.underlying, "USD/unit")?;
        let quote = quote(key, option.need("bid")?.price()?, option.need("ask")?.price()?);
        reading.part.records.option_quotes.push((option.line(), quote));
    }
    Ok(())
}

/// Cboe and Yahoo write zero for a missing bid or ask.
pub fn quote(key: ChainKey, bid: Option<Price>, ask: Option<Price>) -> OptionQuote {
    let [bid, ask] = [bid, ask].map(|side| side.filter(|price| !price.get().is_zero()));
    OptionQuote { key, bid, ask }
}

/// `SPXW200417C00100000`: the root, the expiry, the type, and the strike in thousandths.
pub fn key_of(symbol: &str, day: NaiveDate) -> Option<ChainKey> {
    if !symbol.is_ascii() {
        return None;
    }
    let (root, terms) = symbol.split_at_checked(symbol.len().checked_sub(15)?)?;
    let right = [("C", Right::Call), ("P", Right::Put)].into_iter().find(|(letter, _)| *letter == &terms[6..7])?.1;
    let expiry = NaiveDate::parse_from_str(&format!("20{}", &terms[..6]), "%Y%m%d").ok()?;
    let strike = Price::trusted(Decimal::new(terms[7..].parse::<u32>().ok()?.into(), 3));
    Some(ChainKey { day, underlying: root.trim().to_owned(), expiry, right, strike })
}

/// The date among the words of a line in the user's language: `Fecha: 5 de febrero de 2022, 20:09`.
fn day_in(cells: Cells<'_>) -> Option<NaiveDate> {
    let words = cells.texts().flat_map(|text| text.split([' ', ',', '年', '月', '日']));
    let words: Vec<_> = words.filter(|word| !["", "de"].contains(word) && !word.contains(':')).collect();
    let has_year = |phrase: &String| phrase.split([' ', '.', '/', '-']).any(|w| w.len() == 4 && w.starts_with("20"));
    let phrases = words.windows(3).chain(words.windows(1)).map(|phrase| phrase.join(" "));
    phrases.filter(has_year).find_map(|phrase| Stamp::unambiguous(&phrase)).map(Stamp::date)
}
