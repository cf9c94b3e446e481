//! A format that only the config knows: it names the columns, JSON paths or XML elements.
//!
//! The values are copied into a plain table, and so pass the same checks as a plain file's.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use rust_decimal::Decimal;
use serde::Deserialize;
use settle::{Catalogue, Series};

use crate::cell::unit::Unit;
use crate::layout::Holds::{Date, Number, Text};
use crate::layout::{self, Column, HEADER_WITHIN, Layout, Unread};
use crate::records::Fixing;
use crate::row::Row;
use crate::table::{Cell, Cells, Table};
use crate::tree::{ITEM, Node};
use crate::{FileKind, Options, Part, Problem, Records, plain};

pub(crate) const FORMAT: &str = "mapped feed";

/// The columns that a map's `scale` multiplies.
const SCALED: [&str; 6] = ["value", "price", "bid", "ask", "last", "strike"];

type Names = BTreeMap<String, String>;

#[derive(Debug, Clone, Default, PartialEq, Eq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Mapping {
    /// The path to the records, in JSON or XML.
    rows: String,
    /// Where each column of the plain form is.
    columns: Names,
    /// Where each index's value is, if a record holds several.
    values: Names,
    /// The publisher's names of indices or series, and ours.
    names: Names,
    /// What every record that is taken must say, such as its currency.
    expect: Names,
    /// What each price is multiplied by: 1000 turns euros a kilo into euros a tonne.
    scale: Option<Decimal>,
}

/// A fixing that is published as a bid and an offer is their mid, as Heren's is.
const MID: &[Layout] = &[Layout {
    format: "mids",
    kind: FileKind::Fixings,
    columns: &[
        Column::optional("index", Text),
        Column::required("date", Date),
        Column::required("bid", Number),
        Column::required("ask", Number),
    ],
    read: mid,
}];

fn mid(row: &mut Row<'_, '_>, records: &mut Records) -> Result<(), Problem> {
    let (index, day) = plain::index_and_day(row)?;
    let unit = Unit { name: &index.unit, currency: None };
    let value = row.price("bid", unit)?.mid(row.price("ask", unit)?);
    records.fixings.push((row.line, Fixing::new(index, day, Some(value))));
    Ok(())
}

impl Mapping {
    fn headings(&self) -> Vec<&str> {
        let of_values = if self.values.is_empty() { &[][..] } else { &["index", "value"] };
        self.columns.keys().map(String::as_str).chain(of_values.iter().copied()).collect()
    }

    /// The kind of input that has all these columns, and needs no other.
    fn layout(&self) -> Result<&'static [Layout], String> {
        let headings = self.headings();
        let fits = |layout: &&Layout| {
            let known = layout.columns.iter().filter(|column| headings.contains(&column.name));
            known.count() == headings.len() && layout.columns.iter().all(|c| !c.required || headings.contains(&c.name))
        };
        let layout = plain::LAYOUTS.iter().chain(MID).find(fits).map(std::slice::from_ref);
        let cure = "a fixing has date, and either value or bid and ask; `settled import --help` lists the others";
        layout.ok_or_else(|| format!("no kind of input has just the columns {}; {cure}", headings.join(", ")))
    }

    pub(crate) fn kind(&self) -> Option<FileKind> {
        Some(self.layout().ok()?.first()?.kind)
    }

    pub fn check(&self, catalogue: &Catalogue) -> Result<(), String> {
        self.layout()?;
        if let Some(scale) = self.scale {
            if scale <= Decimal::ZERO {
                return Err(format!("scale is {scale}, but must be above zero"));
            }
            if !self.headings().iter().any(|heading| SCALED.contains(heading)) {
                return Err(format!("scale multiplies the columns {}, and the map has none", SCALED.join(", ")));
            }
        }
        let mut indices: Vec<_> = self.values.keys().collect();
        if self.columns.contains_key("index") {
            indices.extend(self.names.values());
        }
        for name in indices {
            catalogue.index(name).map_err(|unknown| unknown.to_string())?;
        }
        Ok(())
    }

    /// What a column's prices are multiplied by, if by anything.
    pub(crate) fn scale_of(&self, column: &str) -> Option<Decimal> {
        if SCALED.contains(&column) { self.scale } else { None }
    }

    pub(crate) fn read_table(&self, table: &Table, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
        let position = |header: Cells<'_>, name: &str| header.texts().position(|text| text.eq_ignore_ascii_case(name));
        let wanted = || self.columns.values().chain(self.values.values()).chain(self.expect.keys());
        let found = |cells: &Cells<'_>| wanted().filter(|name| position(*cells, name).is_some()).count();
        let best =
            table.rows().take(HEADER_WITHIN).enumerate().min_by_key(|(_, cells)| std::cmp::Reverse(found(cells)));
        let (at, header) = best.ok_or_else(|| Problem::new("the file is empty"))?;
        if let Some(name) = wanted().find(|name| position(header, name).is_none()) {
            return Err(
                Problem::new(format!("there is no column {name}; the layout may have changed")).on_line(header.line)
            );
        }
        let mut table_copy = PlainTable::new(self, table.delimiter, catalogue);
        let unread = Unread::of(header, None, |at| wanted().any(|name| header.get(at).text.eq_ignore_ascii_case(name)));
        for cells in table.rows().skip(at + 1) {
            cells.require_width_of(header)?;
            unread.check_stands(cells)?;
            table_copy
                .add(cells.line, |name| Ok(position(header, name).map(|at| cells.get(at)).unwrap_or_default()))?;
        }
        table_copy.read(options)
    }

    pub(crate) fn read_tree(&self, root: Node<'_>, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
        let mut table_copy = PlainTable::new(self, None, catalogue);
        for record in follow(root, &self.rows)? {
            table_copy.add(record.line(), |path| match follow(record, path)?[..] {
                [node] if node.text().is_empty() && node.children().next().is_some() => {
                    Err(node.problem("it holds other fields and no value; the layout may have changed"))
                }
                [node] => Ok(node.cell()),
                ref nodes => Err(record.problem(format!("{path} is there {} times, not once", nodes.len()))),
            })?;
        }
        table_copy.read(options)
    }
}

/// The nodes at `a/b/c`. `..` is the parent, `/` at the start is the top, `2` is the second item, and `@` is ignored.
fn follow<'a>(from: Node<'a>, path: &str) -> Result<Vec<Node<'a>>, Problem> {
    let mut start = from;
    if path.starts_with('/') {
        while let Some(parent) = start.parent() {
            start = parent;
        }
    }
    let mut nodes = vec![start];
    for step in path.split('/').filter(|step| !step.is_empty()).map(|step| step.trim_start_matches('@')) {
        let mut next = Vec::new();
        for node in nodes {
            match step.parse::<usize>() {
                _ if step == ".." => next.extend(node.parent()),
                _ if node.has(step) => next.extend(node.all(step)),
                Ok(place @ 1..) => next.extend(node.all(ITEM).nth(place - 1)),
                // The top element may be named or left out; an element with nothing in it is an empty list.
                _ if node.parent().is_none() && node.name() == step => next.push(node),
                _ if node.children().next().is_none()
                    && node.text().is_empty()
                    && (node.parent().is_some() || path.contains(node.name())) => {}
                _ => next.push(node.need(step)?),
            }
        }
        nodes = next;
    }
    // A list at the top of JSON has no name to ask for.
    Ok(match nodes[..] {
        [list] if list.parent().is_none() && list.name().is_empty() && list.children().all(|c| c.name() == ITEM) => {
            list.children().collect()
        }
        _ => nodes,
    })
}

/// The plain table that a mapping's values are copied into.
struct PlainTable<'a> {
    mapping: &'a Mapping,
    catalogue: &'a Catalogue,
    table: Table,
    unknown: BTreeSet<String>,
}

impl<'a> PlainTable<'a> {
    fn new(mapping: &'a Mapping, delimiter: Option<u8>, catalogue: &'a Catalogue) -> Self {
        let mut table = Table::headed(mapping.headings());
        table.delimiter = delimiter;
        Self { mapping, catalogue, table, unknown: BTreeSet::new() }
    }

    fn add<'c>(&mut self, line: u32, get: impl Fn(&str) -> Result<Cell<'c>, Problem>) -> Result<(), Problem>
    where
        'a: 'c,
    {
        let Mapping { columns, values, names, expect, .. } = self.mapping;
        let index;
        let mut cells = BTreeMap::new();
        if let Some((column, path)) = ["index", "series"].iter().find_map(|column| columns.get_key_value(*column)) {
            let theirs = get(path)?.text;
            let ours = names.get(theirs).map_or(theirs, String::as_str);
            index = self.catalogue.index(ours).ok().or_else(|| self.catalogue.published_as(ours));
            let ours = match &index {
                Some(index) if column == "index" => &index.code,
                _ => ours,
            };
            // An unknown series in a trade is an error, which the plain checks make.
            let is_known = self.catalogue.index(ours).is_ok() || Series::parse(ours, self.catalogue).is_ok();
            if !is_known && !columns.contains_key("trade_id") {
                self.unknown.insert(theirs.to_owned());
                return Ok(());
            }
            cells.insert(column, Cell::text(ours));
        }
        for (path, expected) in expect {
            let given = get(path)?.text;
            if !given.eq_ignore_ascii_case(expected) {
                return Err(Problem::new(format!("{path} is \"{given}\", but {expected} is expected")).on_line(line));
            }
        }
        for (column, path) in columns {
            if !cells.contains_key(column) {
                cells.insert(column, get(path)?);
            }
        }
        // A blank value is one that is not published yet.
        let mut figures = cells.iter().filter(|(column, _)| ["value", "bid", "ask", "last"].contains(&column.as_str()));
        if values.is_empty() && (figures.clone().count() == 0 || figures.any(|(_, cell)| !cell.is_blank())) {
            self.table.add_row(line, cells.values().copied())?;
        }
        for (index, path) in values {
            let value = get(path)?;
            if !value.is_blank() {
                self.table.add_row(line, cells.values().copied().chain([Cell::text(index), value]))?;
            }
        }
        Ok(())
    }

    fn read(self, options: &Options) -> Result<Part, Problem> {
        let layout = self.mapping.layout().map_err(Problem::new)?;
        let options = Options { kind: None, ..options.clone() };
        let mut part = layout::read(&self.table, &[layout], &options, self.catalogue).unwrap_or_default();
        if part.rows == 0 && self.unknown.is_empty() {
            part.notes.push("no data".to_owned());
        }
        part.format = FORMAT;
        part.records.unknown = self.unknown;
        Ok(part)
    }
}

/// The text that is recorded with each source that the mapping reads.
impl fmt::Display for Mapping {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { rows, columns, values, names, expect, scale } = self;
        write!(f, "rows={rows}")?;
        for (key, value) in [columns, values, names, expect].into_iter().flatten() {
            write!(f, ",{key}={value}")?;
        }
        if let Some(scale) = scale {
            write!(f, ",scale={scale}")?;
        }
        Ok(())
    }
}
