//! Where a command's rows go, and in which format.

use std::io::{BufWriter, IsTerminal, Write};
use std::path::PathBuf;

use anyhow::{Context as _, Result};
use chrono_tz::Tz;
use clap::ValueEnum;
use store::report::Cell;

use super::Usage;
use crate::report::{Columns, Format, Writer, json_object};

#[derive(clap::Args, Default)]
pub struct Output {
    /// [default: table, or what the output file's name ends in]
    #[arg(long, value_enum, ignore_case = true, global = true)]
    format: Option<Format>,
    /// Write to a file instead of standard output
    #[arg(long, short, value_name = "FILE", global = true)]
    output: Option<PathBuf>,
}

impl Output {
    pub fn format(&self) -> Format {
        let by_name = || Format::from_str(self.output.as_ref()?.extension()?.to_str()?, true).ok();
        self.format.or_else(by_name).unwrap_or(Format::Table)
    }

    /// A table on standard output, to which more may be added.
    pub fn is_for_people(&self) -> bool {
        self.format() == Format::Table && self.output.is_none()
    }

    fn open(&self) -> Result<BufWriter<Box<dyn Write>>> {
        let out: Box<dyn Write> = match &self.output {
            Some(path) => {
                Box::new(std::fs::File::create(path).with_context(|| format!("cannot write {}", path.display()))?)
            }
            None if self.format() == Format::Xlsx && std::io::stdout().is_terminal() => {
                return Err(Usage("a workbook cannot be shown here; give --output FILE.xlsx".to_owned()).into());
            }
            None => Box::new(std::io::stdout()),
        };
        Ok(BufWriter::with_capacity(1 << 16, out))
    }

    pub fn writer(&self, columns: Columns, zone: Tz) -> Result<Writer<BufWriter<Box<dyn Write>>>> {
        Writer::new(self.format(), columns, zone, self.open()?)
    }

    /// In JSON, a result that is one row is an object rather than a list.
    pub fn write_one(&self, columns: Columns, zone: Tz, row: &[Cell]) -> Result<()> {
        if self.format() == Format::Json {
            return self.write_json(&json_object(columns, row, zone));
        }
        let mut writer = self.writer(columns, zone)?;
        writer.row(row)?;
        writer.finish()
    }

    pub fn write_json(&self, json: &serde_json::Value) -> Result<()> {
        let mut out = self.open()?;
        writeln!(out, "{json:#}")?;
        Ok(out.flush()?)
    }

    pub fn write<const N: usize>(
        &self,
        columns: Columns,
        zone: Tz,
        rows: impl IntoIterator<Item = [Cell; N]>,
    ) -> Result<()> {
        let mut writer = self.writer(columns, zone)?;
        for row in rows {
            writer.row(&row)?;
        }
        writer.finish()
    }
}

pub fn text(value: impl ToString) -> Cell {
    Cell::Text(value.to_string())
}
