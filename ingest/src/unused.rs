//! Sees that each option was obeyed. It judges by the bytes and the records, so no reader can drop one unnoticed.

use std::collections::BTreeSet;
use std::fmt;

use settle::{Catalogue, Series};

use crate::table::{html, workbook};
use crate::tree::Tree;
use crate::{DecimalMark, Document, FileKind, Mapping, Options, Part, Problem, is_plain, publishers};

/// Enough of a file's start to tell its format by.
const START: usize = 4096;

/// An option that was given and does not apply to a file.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Unused {
    /// The option with its value, such as `--index BDI`.
    pub option: String,
    /// Why it does not apply.
    pub cause: String,
}

impl fmt::Display for Unused {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&Problem::new(format!("{} does not apply: {}", self.option, self.cause)).cause)
    }
}

/// The options on spelling that apply to none of the files, which are one file or the members of an archive.
pub fn by_spelling(files: &[&[u8]], options: &Options) -> Vec<Unused> {
    let mut unused = Vec::new();
    if let Some(given) = options.encoding {
        let names_another = |bytes: &&[u8]| {
            let marked = encoding_rs::Encoding::for_bom(bytes);
            workbook::is_workbook(bytes) || marked.is_some_and(|(marked, _)| marked != given.0)
        };
        if files.iter().all(names_another) {
            let cause = "the file names its own encoding".to_owned();
            unused.push(Unused { option: format!("--encoding {}", given.0.name()), cause });
        }
    }
    if options.decimal_mark == Some(DecimalMark::Comma) && files.iter().all(|bytes| has_points(bytes, options)) {
        let cause = "this format always has a decimal point".to_owned();
        unused.push(Unused { option: "--decimal-mark comma".to_owned(), cause });
    }
    unused
}

/// Whether the file is FIX, or JSON or XML that no map reads.
fn has_points(bytes: &[u8], options: &Options) -> bool {
    let (start, ..) = encoding_rs::UTF_8.decode(&bytes[..bytes.len().min(START)]);
    let is_tree = options.mapping.is_none() && Tree::parse(&start).is_some();
    !html::is_html(&start) && (is_tree || publishers::fix::is_fix(&start))
}

/// Picks what `--index` and `--underlying` name out of a publisher's file, and lists the options that the records do
/// not bear out. A file that is refused or empty says nothing of them.
pub fn apply(document: &mut Document, options: &Options, catalogue: &Catalogue) {
    let is_empty = |part: &Part| part.records.is_empty() && (part.rows == 0 || !is_plain(part.format));
    let is_mapped_row = |part: &Part| options.mapping.is_some() && part.rows > 0;
    if document.parts.iter().any(|part| !part.problems.is_empty())
        || document.parts.iter().all(|part| is_empty(part) && !is_mapped_row(part))
    {
        return;
    }
    let parts = &mut document.parts[..];
    let outcomes = [
        options.kind.map(|kind| (format!("--kind {kind}"), check_kind(parts, kind, options))),
        options.index.as_ref().map(|name| (format!("--index {name}"), pick_index(parts, name, catalogue))),
        options
            .underlying
            .as_ref()
            .map(|name| (format!("--underlying {name}"), pick_underlying(parts, name, catalogue))),
        options.date.map(|day| (format!("--date {day}"), check_date(parts, day))),
    ];
    for (option, outcome) in outcomes.into_iter().flatten() {
        if let Err(cause) = outcome {
            document.unused.push(Unused { option, cause });
        }
    }
}

fn holds(parts: &[Part]) -> String {
    format!("the file holds {}", listed(parts.iter().map(|part| part.format)))
}

fn listed<'a>(names: impl Iterator<Item = &'a str>) -> String {
    Vec::from_iter(BTreeSet::from_iter(names)).join(", ")
}

fn check_kind(parts: &[Part], kind: FileKind, options: &Options) -> Result<(), String> {
    let is_of_kind = |Part { records, format, .. }: &Part| match kind {
        // A plain table is read as the kind that was given, or not at all.
        _ if is_plain(format) => true,
        FileKind::Trades => !records.trades.is_empty(),
        FileKind::Fixings => !records.fixings.is_empty(),
        FileKind::ClosingPrices => !records.prices.is_empty(),
        FileKind::OptionQuotes => !records.option_quotes.is_empty(),
        FileKind::Volatilities => !records.volatilities.is_empty(),
        _ => options.mapping.as_ref().and_then(Mapping::kind) == Some(kind),
    };
    if parts.iter().any(is_of_kind) { Ok(()) } else { Err(holds(parts)) }
}

/// A plain file is never cut down, as whoever wrote it meant every row.
fn pick_index(parts: &mut [Part], name: &str, catalogue: &Catalogue) -> Result<(), String> {
    let index = catalogue.index(name).map_err(|unknown| unknown.to_string())?;
    let is_wanted = |code: &str| code == index.code || index.peak.as_deref() == Some(code);
    let mut is_obeyed = false;
    for Part { records, format, notes, .. } in &mut *parts {
        let codes = || records.fixings.iter().map(|(_, fixing)| fixing.index.code.as_str());
        let others = listed(codes().filter(|code| !is_wanted(code)));
        if !codes().any(is_wanted) || (is_plain(format) && !others.is_empty()) {
            continue;
        }
        is_obeyed = true;
        if !others.is_empty() {
            notes.push(format!("passed over {others}, as only {} was asked for", index.code));
            records.fixings.retain(|(_, fixing)| is_wanted(&fixing.index.code));
        }
    }
    if is_obeyed {
        return Ok(());
    }
    let own = listed(parts.iter().flat_map(|part| &part.records.fixings).map(|(_, fixing)| fixing.index.code.as_str()));
    Err(if own.is_empty() { holds(parts) } else { format!("the file names its own indices: {own}") })
}

fn pick_underlying(parts: &mut [Part], name: &str, catalogue: &Catalogue) -> Result<(), String> {
    let wanted = Series::parse(name, catalogue).map_or_else(|_| name.to_uppercase(), |series| series.to_string());
    let is_wanted = |underlying: &str| underlying == wanted || underlying.eq_ignore_ascii_case(name);
    let mut is_obeyed = false;
    for Part { records, format, notes, .. } in &mut *parts {
        let names = || records.option_quotes.iter().map(|(_, quote)| quote.key.underlying.as_str());
        if !names().any(is_wanted) {
            continue;
        }
        is_obeyed = true;
        let others = listed(names().filter(|name| !is_wanted(name)));
        if !is_plain(format) && !others.is_empty() {
            notes.push(Problem::new(format!("passed over {others}, as only {wanted} was asked for")).cause);
            records.option_quotes.retain(|(_, quote)| is_wanted(&quote.key.underlying));
        }
    }
    if is_obeyed {
        return Ok(());
    }
    let quotes = parts.iter().flat_map(|part| &part.records.option_quotes);
    let own = listed(quotes.map(|(_, quote)| quote.key.underlying.as_str()));
    Err(if own.is_empty() { holds(parts) } else { format!("the file names its own underlyings: {own}") })
}

fn check_date(parts: &[Part], given: chrono::NaiveDate) -> Result<(), String> {
    let mut cause = holds(parts);
    for Part { records, .. } in parts {
        let of_trades = records.trades.iter().filter_map(|(_, trade)| trade.deal()).map(|deal| deal.day);
        let days: BTreeSet<_> = records.days().chain(of_trades).collect();
        match days.iter().find(|day| **day != given) {
            Some(other) => cause = format!("the file has its own dates, such as {other}"),
            None if days.is_empty() => {}
            None => return Ok(()),
        }
    }
    Err(cause)
}
