//! The columns that a layout does not read. They are named, and a row is refused if one of them changes its meaning.

use std::collections::BTreeSet;

use super::heading;
use super::measure::Measure;
use crate::Problem;
use crate::table::Cells;

/// How the note on ignored columns begins.
pub const IGNORED: &str = "ignored the column";
const NAMES_SHOWN: usize = 20;

/// A heading that holds one of these asks whether the row is cancelled.
const CANCELLED_HEADINGS: &[&str] = &[
    "cancel",
    "void",
    "deleted",
    "busted",
    "revers",
    "withdrawn",
    "rejected",
    "annull",
    "kansell",
    "makuler",
    "slettet",
];
/// What a cell says of a row that does not stand.
const CANCELLED_WORDS: &[&str] = &[
    "cancel",
    "cancelled",
    "canceled",
    "cancellation",
    "cxl",
    "void",
    "voided",
    "delete",
    "deleted",
    "bust",
    "busted",
    "reversed",
    "reversal",
    "withdrawn",
    "rejected",
    "declined",
    "annulled",
    "kansellert",
    "annullert",
    "annulleret",
    "annullerad",
    "makulerad",
    "makulert",
    "slettet",
    "struken",
    "avvist",
    "avvisad",
    "afvist",
];
const NO: &[&str] = &["no", "n", "false", "f", "0", "nei", "nej", "usann", "falskt", "falsk"];

/// What a column's heading says that it tells of a row.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Tells {
    WhetherCancelled,
    WhetherValid,
    State,
    Currency,
    Unit,
    UnitOfQuantity,
    Scale,
    Other,
}

impl Tells {
    fn of(heading: &str) -> Self {
        let of_price =
            ["price", "trade", "quote", "value", "amount", "dividend", "contract", "pris", "kurs", "handels"];
        let bare = of_price.iter().find_map(|word| heading.strip_prefix(word)).unwrap_or(heading);
        match bare {
            "currency" | "currencycode" | "ccy" | "cur" | "curr" | "crncy" => Self::Currency,
            "valuta" | "valutakode" | "valutakod" => Self::Currency,
            "unit" | "units" | "uom" | "unitofmeasure" | "enhet" | "enhed" => Self::Unit,
            "quantityunit" | "qtyunit" | "quantityuom" | "qtyuom" => Self::UnitOfQuantity,
            "scale" | "scalefactor" => Self::Scale,
            "active" | "isactive" | "valid" | "isvalid" | "aktiv" | "gyldig" | "giltig" => Self::WhetherValid,
            _ if ["status", "state", "action", "transtype"].iter().any(|word| bare.ends_with(word)) => Self::State,
            _ if CANCELLED_HEADINGS.iter().any(|word| bare.contains(word)) => Self::WhetherCancelled,
            _ => Self::Other,
        }
    }
}

pub struct Unread<'a> {
    header: Cells<'a>,
    subheadings: Option<Cells<'a>>,
    /// What each column tells, by its place. It is `None` for a column that is read.
    columns: Vec<Option<Tells>>,
}

fn is_among(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl<'a> Unread<'a> {
    pub fn of(header: Cells<'a>, subheadings: Option<Cells<'a>>, is_read: impl Fn(usize) -> bool) -> Self {
        let mut unread = Self { header, subheadings, columns: Vec::new() };
        for at in 0..header.len.max(subheadings.map_or(0, |cells| cells.len)) {
            // SDMX follows the code that is read with its name in words: `NOK`, then `Norwegian krone`.
            let is_label = at > 0 && is_read(at - 1) && unread.heading_at(at - 1) == "QUOTE_CUR";
            let tells = match Tells::of(&heading(unread.heading_at(at))) {
                _ if is_read(at) => None,
                Tells::Currency if is_label => Some(Tells::Other),
                tells => Some(tells),
            };
            unread.columns.push(tells);
        }
        unread
    }

    fn heading_at(&self, at: usize) -> &'a str {
        match (self.header.get(at).text, self.subheadings) {
            ("", Some(subheadings)) => subheadings.get(at).text,
            (heading, _) => heading,
        }
    }

    fn name_at(&self, at: usize) -> String {
        match (self.heading_at(at), self.subheadings.map_or("", |cells| cells.get(at).text)) {
            ("", _) => format!("number {}", at + 1),
            (heading, under) if under.is_empty() || under == heading => heading.to_owned(),
            (heading, under) => format!("{heading} {under}"),
        }
    }

    /// The row's cells that are not read and not blank, each with its place and what it tells.
    fn cells<'c>(&self, cells: Cells<'c>) -> impl Iterator<Item = (usize, Tells, &'c str)> {
        (0..cells.len).filter_map(move |at| {
            let tells = self.columns.get(at).copied().unwrap_or(Some(Tells::Other))?;
            let text = cells.get(at).text;
            if matches!(text, "" | "-") { None } else { Some((at, tells, text)) }
        })
    }

    pub fn is_blank_in(&self, cells: Cells<'_>) -> bool {
        self.cells(cells).next().is_none()
    }

    /// Names the columns that hold something and play no part. A currency or a unit is checked, so it is not among them.
    pub fn note<'c>(&self, rows: impl Iterator<Item = Cells<'c>>) -> Option<String> {
        let mut ignored = BTreeSet::new();
        for (at, tells, _) in rows.flat_map(|cells| self.cells(cells)) {
            if !matches!(tells, Tells::Currency | Tells::Unit | Tells::UnitOfQuantity | Tells::Scale) {
                ignored.insert(at);
            }
        }
        let names = ignored.iter().take(NAMES_SHOWN).map(|at| self.name_at(*at)).collect::<Vec<_>>().join(", ");
        let note = match ignored.len() {
            0 => return None,
            1 => format!("{IGNORED} {names}"),
            2..=NAMES_SHOWN => format!("{IGNORED}s {names}"),
            count => format!("{IGNORED}s {names} and {} more", count - NAMES_SHOWN),
        };
        Some(Problem::new(note).cause)
    }

    /// Refuses a row that is said to be cancelled. Whether the stored row is to go too is for the sender to say.
    pub fn check_stands(&self, cells: Cells<'_>) -> Result<(), Problem> {
        for (at, tells, text) in self.cells(cells) {
            let mut words = text.split(|c: char| !c.is_alphanumeric()).filter(|word| !word.is_empty());
            let is_cancelled = match tells {
                Tells::WhetherCancelled => !is_among(text, NO) && !is_among(text, &["na", "n/a", "null", "none"]),
                Tells::WhetherValid => is_among(text, NO),
                Tells::State => is_among(text, &["c", "d", "x"]) || words.any(|word| is_among(word, CANCELLED_WORDS)),
                // Further into a remark, the word is likely to be about another row: "replaces cancelled T7".
                _ => words.next().is_some_and(|word| is_among(word, CANCELLED_WORDS)),
            };
            if is_cancelled {
                let cure = "remove the row, or to withdraw a stored one write cancel in a column named status";
                return Err(self.problem(cells, at, &format!("so the row may be cancelled; {cure}")));
            }
        }
        Ok(())
    }

    /// Refuses a row that is said to be in another currency or unit than the one that its figures are read in.
    pub fn check_measure(&self, cells: Cells<'_>, measure: impl Fn() -> Measure) -> Result<(), Problem> {
        for (at, tells, text) in self.cells(cells) {
            let checked = match tells {
                Tells::Currency => measure().check_currency(text),
                Tells::Unit => measure().check_unit(text),
                Tells::UnitOfQuantity => Measure::check_count(text),
                Tells::Scale if text != "1" => Err("but figures are read as they stand; convert them".to_owned()),
                _ => Ok(()),
            };
            checked.map_err(|cause| self.problem(cells, at, &cause))?;
        }
        Ok(())
    }

    fn problem(&self, cells: Cells<'_>, at: usize, cause: &str) -> Problem {
        Problem::new(format!("the column {} says {}, {cause}", self.name_at(at), cells.get(at).text))
            .on_line(cells.line)
    }
}
