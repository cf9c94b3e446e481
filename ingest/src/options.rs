//! What a file does not say about itself.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use chrono::NaiveDate;
use settle::{Catalogue, Index};

use crate::{DateOrder, DecimalMark, FileKind, Mapping, Problem};

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Deserialize)]
#[serde(try_from = "String")]
pub struct Encoding(pub(crate) &'static encoding_rs::Encoding);

impl TryFrom<String> for Encoding {
    type Error = String;

    fn try_from(label: String) -> Result<Self, String> {
        label.parse()
    }
}

impl FromStr for Encoding {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let known = encoding_rs::Encoding::for_label_no_replacement(label.as_bytes());
        known.map(Self).ok_or_else(|| format!("{label} is not an encoding, as windows-1250 or utf-16le are"))
    }
}

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Options {
    pub kind: Option<FileKind>,
    /// The index of a file that names none.
    pub index: Option<String>,
    pub date_order: Option<DateOrder>,
    pub decimal_mark: Option<DecimalMark>,
    pub encoding: Option<Encoding>,
    /// The underlying of option quotes that name none.
    pub underlying: Option<String>,
    /// The day of a Cboe or yfinance download.
    pub date: Option<NaiveDate>,
    pub mapping: Option<Mapping>,
    /// The most bytes that a compressed file may unpack to.
    pub max_bytes: Option<u64>,
}

impl Options {
    /// The index that `--index` names, for a file of dates and values that names none itself.
    pub(crate) fn named_index(&self, catalogue: &Catalogue) -> Result<Arc<Index>, Problem> {
        let cause = "there are dates and values but no index or series; for one index's history, give --index NAME";
        let named = self.index.as_ref().ok_or_else(|| Problem::new(cause).for_all_rows())?;
        catalogue.index(named).map_err(|unknown| Problem::new(format!("--index: {unknown}")).for_all_rows())
    }
}

/// Writes the options as the flags that give them on the command line.
impl fmt::Display for Options {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let date = self.date.map(|day| day.to_string());
        let mapping = self.mapping.as_ref().map(Mapping::to_string);
        let given = [
            ("kind", self.kind.map(FileKind::as_str)),
            ("index", self.index.as_deref()),
            ("date-order", self.date_order.map(DateOrder::as_str)),
            ("decimal-mark", self.decimal_mark.map(DecimalMark::as_str)),
            ("encoding", self.encoding.map(|encoding| encoding.0.name())),
            ("underlying", self.underlying.as_deref()),
            ("date", date.as_deref()),
            ("map", mapping.as_deref()),
        ];
        let words: Vec<_> = given.iter().filter_map(|(flag, value)| Some(format!("--{flag} {}", (*value)?))).collect();
        f.write_str(&words.join(" "))
    }
}
