//! What `density` and `volatility` share: they read a file or the store, and give a tree of figures.

use std::path::Path;

use anyhow::{Context as _, Result, anyhow, bail};
use chrono_tz::UTC;
use ingest::{DateOrder, DecimalMark, Encoding, Options, Problem, Records};
use serde_json::Value;
use settle::Catalogue;
use store::Location;
use store::report::{Cell, Type};

use super::Globals;
use super::output::{Output, text};
use crate::report::Format;

/// How a file is written, where it does not show.
#[derive(clap::Args, Default)]
#[command(next_help_heading = "Reading a file")]
pub struct Spelling {
    /// How to read 01/02/2019 or 19-02-01: day-first, month-first or year-first
    #[arg(long, value_name = "ORDER", global = true)]
    date_order: Option<DateOrder>,

    /// How to read 1,250: point or comma
    #[arg(long, value_name = "MARK", global = true)]
    decimal_mark: Option<DecimalMark>,

    /// The encoding of a file that is not UTF-8, UTF-16 or Windows-1252
    #[arg(long, value_name = "NAME", global = true)]
    encoding: Option<Encoding>,
}

pub struct File {
    name: String,
    pub bytes: Vec<u8>,
    pub options: Options,
}

impl File {
    pub fn open(path: &str, Spelling { date_order, decimal_mark, encoding }: &Spelling) -> Result<Self> {
        let options =
            Options { date_order: *date_order, decimal_mark: *decimal_mark, encoding: *encoding, ..Options::default() };
        let file = super::import::read(Path::new(path), &options)?;
        Ok(Self { name: file.name, bytes: file.bytes, options })
    }

    pub fn placed<T>(&self, read: Result<T, Problem>) -> Result<T> {
        read.map_err(|problem| anyhow!(problem.describe(&self.name)))
    }

    pub fn figures(&self) -> Result<ingest::Figures> {
        self.placed(ingest::Figures::read(&self.bytes, &self.options))
    }

    /// The file's records, as `import` would read them.
    pub fn records(&self, catalogue: &Catalogue) -> Result<Vec<Records>> {
        let document = self.placed(ingest::read(&self.bytes, &self.options, catalogue))?;
        let problems: Vec<_> = document
            .parts
            .iter()
            .flat_map(|part| &part.problems)
            .take(20)
            .map(|problem| problem.describe(&self.name))
            .collect();
        if !problems.is_empty() {
            bail!(problems.join("\n"));
        }
        Ok(document.parts.into_iter().map(|part| part.records).collect())
    }
}

/// Whether `name` is a file, and not something in the database. It fails if there is neither, so that no new database
/// is left behind.
pub fn is_file(name: &str, globals: &Globals) -> Result<bool> {
    let is_file = name == "-" || Path::new(name).exists() || name.contains('/');
    match globals.location()? {
        Location::Sqlite(path) if !is_file && !path.exists() => {
            bail!("there is no file {name}, and no database {}", path.display())
        }
        _ => Ok(is_file),
    }
}

/// Prints a tree of figures. Every format but JSON gets a row for each figure, named by its path in the tree.
pub fn write(output: &Output, figures: &Value) -> Result<()> {
    fn flatten(path: String, value: &Value, rows: &mut Vec<[Cell; 2]>) -> Option<()> {
        let below =
            |name: &dyn std::fmt::Display| if path.is_empty() { name.to_string() } else { format!("{path}.{name}") };
        match value {
            Value::Object(fields) => fields.iter().try_for_each(|(name, own)| flatten(below(name), own, rows))?,
            Value::Array(items) => (1..).zip(items).try_for_each(|(at, own)| flatten(below(&at), own, rows))?,
            Value::Number(number) => {
                let digits = number.as_f64().and_then(rust_decimal::Decimal::from_f64_retain)?;
                rows.push([text(path), Cell::Number(digits.round_sf(7)?.round_dp(12).normalize())]);
            }
            Value::String(words) => rows.push([text(path), text(words)]),
            Value::Bool(holds) => rows.push([text(path), text(if *holds { "yes" } else { "no" })]),
            Value::Null => {}
        }
        Some(())
    }
    if output.format() == Format::Json {
        return output.write_json(figures);
    }
    let mut rows = Vec::new();
    flatten(String::new(), figures, &mut rows).context("a figure is too large for a table; give --format json")?;
    output.write(&[("figure", Type::Text), ("value", Type::Number)], UTC, rows)
}
