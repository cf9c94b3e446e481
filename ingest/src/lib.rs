//! Bytes to typed records: files as people save them, and as publishers serve them.
//!
//! Any CSV, workbook or HTML table first becomes a `Table` of text, and any JSON or XML a `Tree`.
//! Its shape picks the function that reads it. [`read`] checks all that the catalogue can; what
//! needs the database is left to the caller. [`feed`] and [`http`] fetch the bytes.

mod archive;
mod bank;
mod cell;
mod decode;
mod ending;
pub mod feed;
mod figures;
pub mod http;
mod layout;
mod limits;
mod load;
mod mapping;
mod options;
pub mod pain;
mod plain;
mod problem;
mod publishers;
pub mod records;
mod repeats;
mod row;
mod secret;
mod table;
mod tree;
mod typed;
mod unused;

use settle::Catalogue;

pub use cell::date::DateOrder;
pub use cell::number::DecimalMark;
pub use cell::plain as plain_text;
pub use ending::ends_in_mid_row;
pub use figures::Figures;
pub use load::{load, load_settings, load_stream};
pub use mapping::Mapping;
pub use options::{Encoding, Options};
pub use plain::FileKind;
pub use problem::Problem;
pub use publishers::is_exchange;
pub use records::Records;
pub use secret::Secret;
use table::{Table, delimited, html, workbook};
use tree::Tree;
pub use typed::typed_number;
pub use unused::Unused;

/// What was read from one file.
#[derive(Debug, Default)]
pub struct Document {
    pub parts: Vec<Part>,
    /// What was assumed or passed over.
    pub notes: Vec<String>,
    /// The options that were given and do not apply to this file. The caller refuses one that applies to no file.
    pub unused: Vec<Unused>,
}

/// A whole file, one sheet of a workbook, or one file of an archive.
#[derive(Debug, Default)]
pub struct Part {
    pub sheet: Option<String>,
    pub format: &'static str,
    pub rows: usize,
    /// The good rows.
    pub records: Records,
    /// The bad rows. If there is any, nothing of the file may be stored.
    pub problems: Vec<Problem>,
    pub notes: Vec<String>,
}

/// The format of a reply that says, in its publisher's way, that there is nothing.
pub const NO_DATA: &str = "no data";

/// Whether a format is one that people write, rather than a publisher's.
pub fn is_plain(format: &str) -> bool {
    plain::LAYOUTS.iter().any(|layout| layout.format == format)
}

/// The columns of a kind's plain form.
pub fn columns(kind: FileKind) -> impl Iterator<Item = &'static str> {
    plain::LAYOUTS
        .iter()
        .find(|layout| layout.kind == kind)
        .into_iter()
        .flat_map(|layout| layout.columns)
        .map(|column| column.name)
}

/// A time that a person has typed. Without an offset it is in `zone`.
pub fn instant(text: &str, zone: chrono_tz::Tz) -> Result<chrono::DateTime<chrono::Utc>, String> {
    let stamp =
        cell::date::Stamp::unambiguous(text).ok_or_else(|| format!("{text} is not a time, as 2025-03-14T11:00 is"))?;
    stamp.instant(zone).map_err(|cause| format!("{text} {cause}"))
}

/// The problem to report if a reply is an HTML page, or `None` if it is not one.
pub fn web_page(bytes: &[u8]) -> Option<Problem> {
    let text = String::from_utf8_lossy(bytes);
    html::is_html(&text).then(|| html::not_data(&text))
}

/// Reads a file of any known format. The content decides which; the name plays no part.
pub fn read(bytes: &[u8], options: &Options, catalogue: &Catalogue) -> Result<Document, Problem> {
    let mut document = Document::default();
    match archive::unpack(bytes, options.max_bytes)? {
        None => {
            document.unused = unused::by_spelling(&[bytes], options);
            document.parts = read_file(bytes, options, catalogue, &mut document.notes)?;
            repeats::refuse(&mut document.parts);
        }
        Some(members) => {
            let files: Vec<_> = members.iter().map(|(_, bytes)| bytes.as_slice()).collect();
            document.unused = unused::by_spelling(&files, options);
            for (name, bytes) in members {
                let mut parts = read_file(&bytes, options, catalogue, &mut document.notes)
                    .unwrap_or_else(|problem| vec![Part { problems: vec![problem], ..Part::default() }]);
                repeats::refuse(&mut parts);
                let place =
                    |sheet: Option<String>| name.iter().cloned().chain(sheet).reduce(|a, b| format!("{a}, {b}"));
                document.parts.extend(parts.into_iter().map(|part| Part { sheet: place(part.sheet), ..part }));
            }
        }
    }
    name_the_ignored_once(&mut document);
    name_the_unknown(&mut document)?;
    unused::apply(&mut document, options, catalogue);
    Ok(document)
}

fn read_file(
    bytes: &[u8],
    options: &Options,
    catalogue: &Catalogue,
    notes: &mut Vec<String>,
) -> Result<Vec<Part>, Problem> {
    if let Some(sheets) = workbook::read(bytes, notes) {
        return read_tables(sheets?, options, catalogue, notes);
    }
    let text = decode::text(bytes, options.encoding, notes)?;
    if html::is_html(&text) {
        let tables = html::tables(&text)?;
        return read_tables(tables, options, catalogue, notes).map_err(|_| html::not_data(&text));
    }
    if !publishers::fix::is_fix(&text) {
        let parts = read_text(&text, options, catalogue, notes);
        // A log may open with lines of events, which can look like anything.
        if parts.is_ok() || options.mapping.is_some() || !publishers::fix::holds_messages(&text) {
            return parts;
        }
    }
    Ok(vec![publishers::fix::messages(bytes, &text, options, catalogue)?])
}

/// Reads JSON, XML, MT940 or a delimited table.
fn read_text(
    text: &str,
    options: &Options,
    catalogue: &Catalogue,
    notes: &mut Vec<String>,
) -> Result<Vec<Part>, Problem> {
    match (Tree::parse(text), &options.mapping) {
        (Some(tree), Some(mapping)) => Ok(vec![mapping.read_tree(tree?.root(), options, catalogue)?]),
        (Some(tree), None) => {
            let tree = tree?;
            let from_bank = bank::read_xml(tree.root());
            Ok(vec![from_bank.unwrap_or_else(|| publishers::read_tree(tree.root(), options, catalogue))?])
        }
        (None, None) if bank::mt940::is_mt940(text) => Ok(vec![bank::mt940::read(text)?]),
        (None, _) => read_tables(vec![delimited::read(text)?], options, catalogue, notes),
    }
}

fn read_tables(
    tables: Vec<Table>,
    options: &Options,
    catalogue: &Catalogue,
    notes: &mut Vec<String>,
) -> Result<Vec<Part>, Problem> {
    let mut parts = Vec::new();
    let mut unknown = None;
    for table in tables.into_iter().filter(|table| table.rows().next().is_some()) {
        let part = match &options.mapping {
            Some(mapping) => mapping.read_table(&table, options, catalogue),
            None => publishers::read_table(&table, options, catalogue)
                .or_else(|| layout::read(&table, &[plain::LAYOUTS, publishers::LAYOUTS], options, catalogue))
                .ok_or_else(|| layout::unknown(&table)),
        };
        match part {
            Ok(part) => parts.push(Part { sheet: table.sheet, ..part }),
            Err(problem) => {
                if let Some(sheet) = &table.sheet {
                    notes.push(format!("passed over sheet {sheet}: it has no known header"));
                }
                unknown.get_or_insert(problem);
            }
        }
    }
    if parts.is_empty() { Err(unknown.unwrap_or_else(|| Problem::new("the file is empty"))) } else { Ok(parts) }
}

/// A workbook's sheets tend to have the same columns, so those that were ignored are named once for the whole file.
fn name_the_ignored_once(document: &mut Document) {
    let notes =
        document.parts.iter_mut().flat_map(|part| part.notes.extract_if(.., |note| note.starts_with(layout::IGNORED)));
    document.notes.extend(std::collections::BTreeSet::from_iter(notes));
}

/// Notes the series and indices that were skipped because the catalogue does not know them. A file that holds nothing
/// else is refused.
fn name_the_unknown(document: &mut Document) -> Result<(), Problem> {
    const SHOWN: usize = 20;
    let unknown: std::collections::BTreeSet<&str> =
        document.parts.iter().flat_map(|part| &part.records.unknown).map(String::as_str).collect();
    if unknown.is_empty() {
        return Ok(());
    }
    let mut names = unknown.iter().take(SHOWN).copied().collect::<Vec<_>>().join(", ");
    if unknown.len() > SHOWN {
        names += &format!(" and {} more", unknown.len() - SHOWN);
    }
    if document.parts.iter().all(|part| part.records.is_empty() && part.problems.is_empty() && part.notes.is_empty()) {
        let cure =
            "give it as an alias of an index or a product in the config, or for one price area give --index NAME";
        return Err(Problem::new(format!("unknown instrument: the catalogue knows none of {names}; {cure}")));
    }
    document.notes.push(Problem::new(format!("passed over what the catalogue does not know: {names}")).cause);
    Ok(())
}

#[cfg(test)]
mod tests;
