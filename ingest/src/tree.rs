//! JSON and XML as one tree of named nodes, so that one way of reading serves both.
//!
//! An XML attribute is a child like any other. A JSON array is a run of children that share its name;
//! one without a name, as at the top, has children called [`ITEM`].

use std::fmt::Display;
use std::rc::Rc;
use std::str::FromStr;

use chrono::{DateTime, NaiveDate, Utc};
use quick_xml::events::{BytesRef, BytesStart, Event};
use quick_xml::{Reader, XmlVersion};
use serde_json::Value;
use settle::Price;

use crate::cell::date::Stamp;
use crate::cell::number;
use crate::table::Cell;
use crate::{DecimalMark, Problem, limits};

pub const ITEM: &str = "item";

#[derive(Default)]
pub struct Tree(Vec<Entry>);

#[derive(Default)]
struct Entry {
    /// The node's name, which the items of a JSON array share.
    name: Rc<str>,
    text: String,
    /// Whether it is a JSON number, whose decimal mark is known.
    is_number: bool,
    /// A JSON array with nothing in it: the name is there, but has no nodes.
    is_empty_list: bool,
    /// The line that the node begins on in XML, and zero in JSON.
    line: u32,
    parent: Option<usize>,
    children: Vec<usize>,
}

#[derive(Clone, Copy)]
pub struct Node<'a> {
    tree: &'a Tree,
    at: usize,
}

pub fn entity(name: &BytesRef<'_>) -> Option<char> {
    let named = [("lt", '<'), ("gt", '>'), ("amp", '&'), ("apos", '\''), ("quot", '"'), ("nbsp", ' ')];
    name.resolve_char_ref().ok().flatten().or_else(|| named.iter().find(|(known, _)| *known == &**name).map(|n| n.1))
}

impl Tree {
    /// None if the text is neither JSON nor XML.
    pub fn parse(text: &str) -> Option<Result<Self, Problem>> {
        let mut start = text.chars().filter(|c| !c.is_whitespace());
        match (start.next()?, start.next()) {
            ('<', _) => Some(Self::from_xml(text)),
            ('{', None | Some('"' | '}')) | ('[', None | Some('{' | '[' | ']')) => Some(Self::from_json(text)),
            _ => None,
        }
    }

    pub fn root(&self) -> Node<'_> {
        Node { tree: self, at: 0 }
    }

    fn push(&mut self, entry: Entry) -> usize {
        let at = self.0.len();
        if let Some(parent) = entry.parent {
            self.0[parent].children.push(at);
        }
        self.0.push(entry);
        at
    }

    fn from_json(text: &str) -> Result<Self, Problem> {
        limits::VALUES.check(text.bytes().filter(|byte| matches!(byte, b',' | b'[' | b'{')).count())?;
        let value = serde_json::from_str(text).map_err(|error| {
            if error.to_string().starts_with("recursion limit") {
                return limits::DEPTH.exceeded().on_line(error.line() as u32);
            }
            Problem::new(format!("the JSON is {}: {error}", if error.is_eof() { "cut off" } else { "malformed" }))
        })?;
        let mut tree = Self::default();
        tree.add_json(None, "".into(), value);
        Ok(tree)
    }

    /// serde_json bounds the depth.
    fn add_json(&mut self, parent: Option<usize>, name: Rc<str>, value: Value) {
        let at = self.push(Entry { name, parent, is_number: value.is_number(), ..Entry::default() });
        match value {
            Value::Null => {}
            Value::String(text) => self.0[at].text = text,
            Value::Array(items) => {
                for item in items {
                    self.add_json(Some(at), ITEM.into(), item);
                }
            }
            Value::Object(fields) => {
                for (name, value) in fields {
                    let name = Rc::<str>::from(name);
                    match value {
                        Value::Array(items) if items.is_empty() => {
                            self.push(Entry { name, parent: Some(at), is_empty_list: true, ..Entry::default() });
                        }
                        Value::Array(items) => {
                            for item in items {
                                self.add_json(Some(at), name.clone(), item);
                            }
                        }
                        value => self.add_json(Some(at), name, value),
                    }
                }
            }
            plain => self.0[at].text = plain.to_string(),
        }
    }

    fn from_xml(text: &str) -> Result<Self, Problem> {
        let count = |mark: &str| text.matches(mark).count();
        limits::VALUES.check(count("<") - count("</") + count("="))?;
        let mut tree = Self::default();
        let mut reader = Reader::from_str(text);
        let mut open = None;
        let mut line = 1;
        let mut depth = 0;
        loop {
            let malformed =
                |cause: &dyn Display| Problem::new(format!("the XML is cut off or malformed: {cause}")).on_line(line);
            let event = reader.read_event().map_err(|error| malformed(&error))?;
            depth += i64::from(matches!(event, Event::Start(_))) - i64::from(matches!(event, Event::End(_)));
            limits::DEPTH.check(depth.max(0)).map_err(|problem| problem.on_line(line))?;
            if matches!(event, Event::Start(_) | Event::Empty(_)) {
                limits::FIELD.check(event.len()).map_err(|problem| problem.on_line(line))?;
            }
            match (&event, open) {
                (Event::Start(_) | Event::Empty(_), None) if !tree.0.is_empty() => {
                    return Err(malformed(&"a second document follows the first"));
                }
                (Event::Start(tag), _) => open = Some(tree.add_element(open, tag, line).map_err(|e| malformed(&e))?),
                (Event::Empty(tag), _) => drop(tree.add_element(open, tag, line).map_err(|e| malformed(&e))?),
                (Event::End(_), Some(at)) => open = tree.0[at].parent,
                (Event::Text(_) | Event::CData(_), Some(at)) => tree.0[at].text.push_str(&event),
                (Event::GeneralRef(name), Some(at)) => {
                    tree.0[at]
                        .text
                        .push(entity(name).ok_or_else(|| malformed(&format!("unknown entity {}", &**name)))?);
                }
                // The reader itself would let a document end anywhere.
                (Event::Eof, Some(at)) => return Err(malformed(&format!("it ends inside {}", tree.0[at].name))),
                (Event::Eof, None) if tree.0.is_empty() => return Err(malformed(&"it has no element")),
                (Event::Eof, None) => return Ok(tree),
                _ => {}
            }
            line += event.matches('\n').count() as u32;
        }
    }

    fn add_element(&mut self, parent: Option<usize>, tag: &BytesStart<'_>, line: u32) -> quick_xml::Result<usize> {
        let at = self.push(Entry { name: tag.local_name().into_inner().into(), line, parent, ..Entry::default() });
        for attribute in tag.attributes() {
            let attribute = attribute?;
            let name = attribute.key.local_name().into_inner().into();
            let text = attribute.normalized_value(XmlVersion::Implicit1_0)?.into_owned();
            self.push(Entry { name, text, line, parent: Some(at), ..Entry::default() });
        }
        Ok(at)
    }
}

impl<'a> Node<'a> {
    fn entry(self) -> &'a Entry {
        &self.tree.0[self.at]
    }

    pub fn name(self) -> &'a str {
        &self.entry().name
    }

    pub fn text(self) -> &'a str {
        self.entry().text.trim()
    }

    pub fn cell(self) -> Cell<'a> {
        Cell { text: self.text(), is_number: self.entry().is_number }
    }

    pub fn line(self) -> u32 {
        self.entry().line
    }

    pub fn parent(self) -> Option<Self> {
        self.entry().parent.map(|at| Self { at, ..self })
    }

    pub fn children(self) -> impl Iterator<Item = Self> {
        let children = self.entry().children.iter().map(move |&at| Self { at, ..self });
        children.filter(|child| !child.entry().is_empty_list)
    }

    /// Whether the name is there at all, if only as null or an empty list.
    pub fn has(self, name: &str) -> bool {
        self.entry().children.iter().any(|at| *self.tree.0[*at].name == *name)
    }

    pub fn all(self, name: &str) -> impl Iterator<Item = Self> {
        self.children().filter(move |child| child.name() == name)
    }

    pub fn get(self, name: &str) -> Option<Self> {
        self.all(name).next()
    }

    pub fn need(self, name: &str) -> Result<Self, Problem> {
        self.get(name).ok_or_else(|| self.problem(format!("there is no {name}; the layout may have changed")))
    }

    /// A JSON list, which may be empty but must be there.
    pub fn list(self, name: &str) -> Result<impl Iterator<Item = Self>, Problem> {
        if !self.has(name) {
            self.need(name)?;
        }
        Ok(self.all(name))
    }

    /// Empty if there is no such child.
    pub fn text_of(self, name: &str) -> &'a str {
        self.get(name).map_or("", Self::text)
    }

    /// A problem that names this node by its path, in which items count from one: `result[3]/bid_price`.
    pub fn problem(self, cause: impl Display) -> Problem {
        let step = |node: Self| {
            let namesakes: Vec<_> = node.parent()?.all(node.name()).map(|other| other.at).collect();
            match namesakes.iter().position(|at| *at == node.at) {
                Some(place) if namesakes.len() > 1 => Some(format!("{}[{}]", node.name(), place + 1)),
                _ => Some(node.name().to_owned()),
            }
        };
        let mut path: Vec<_> = std::iter::successors(Some(self), |node| node.parent()).filter_map(step).collect();
        path.reverse();
        let colon = if path.is_empty() { "" } else { ": " };
        Problem::new(format!("{}{colon}{cause}", path.join("/"))).on_line(self.line())
    }

    fn is_not(self, what: &str) -> Problem {
        self.problem(format!("\"{}\" is not {what}", self.text()))
    }

    pub fn word<T: FromStr>(self) -> Result<T, Problem> {
        self.text().parse().map_err(|_| self.is_not("a whole number in the expected range"))
    }

    /// None if it is null or blank. Programs write no thousands separators, so a comma is refused.
    pub fn price(self) -> Result<Option<Price>, Problem> {
        if self.cell().is_blank() && self.entry().children.is_empty() {
            return Ok(None);
        }
        let number = if self.text().contains(',') { None } else { number::parse(self.text(), DecimalMark::Point) };
        Price::new(number.map(number::without_noise).ok_or_else(|| self.is_not("a number"))?)
            .map(Some)
            .map_err(|error| self.problem(error))
    }

    pub fn day(self) -> Result<NaiveDate, Problem> {
        Stamp::unambiguous(self.text()).map(Stamp::date).ok_or_else(|| self.is_not("a date"))
    }

    /// Reads a time. Without an offset it is in UTC.
    pub fn instant(self) -> Result<DateTime<Utc>, Problem> {
        let instant = Stamp::unambiguous(self.text()).and_then(|stamp| stamp.instant(chrono_tz::UTC).ok());
        instant.ok_or_else(|| self.is_not("a time"))
    }
}
