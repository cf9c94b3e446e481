//! The columns that a layout does not read. They are named, and a row is refused if one of them changes its meaning.

use std::collections::BTreeSet;

use settle::bond::Isin;
use settle::{Catalogue, Currency, Index};

use super::heading;
use super::instrument::{self, Term};
use super::measure::Measure;
use crate::cell::unit;
use crate::row::Row;
use crate::table::Cells;
use crate::{FileKind, Problem};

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
/// After one of these, a remark is about another row or says that this one stands: "replaces cancelled T7".
const DISCLAIMERS: &[&str] = &[
    "replaces",
    "replacing",
    "replacement",
    "rebook",
    "rebooks",
    "rebooked",
    "rebooking",
    "erstatter",
    "ersätter",
    "not",
    "no",
    "never",
    "ikke",
    "inte",
    "till",
    "til",
    "until",
];
/// These are said of prices too, as in "the index declined".
const MARKET_WORDS: &[&str] = &["declined", "reversed", "reversal", "bust"];
/// A heading that holds one of these is about an order's terms or a charge, and not about the row's state or figures.
const SETTINGS: &[&str] = &[
    "disconnect",
    "cancellable",
    "cancelable",
    "reversible",
    "allowcancel",
    "cancelallowed",
    "policy",
    "avoid",
    "reverserepo",
    "tillcancel",
    "tilcancel",
    "timeinforce",
    "commission",
];
/// A heading that ends in one of these may name another index rightly. `System` is a source, and a price area too.
const OF_ANOTHER_INDEX: &[&str] = &["source", "kilde", "källa", "origin", "user", "by", "benchmark"];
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
    Instrument(Term),
    /// What it says has no bearing on the row, or has been taken on trust.
    Nothing,
    Other,
}

impl Tells {
    fn of(heading: &str) -> Self {
        if let Some(term) = Term::named(heading) {
            return Self::Instrument(term);
        }
        let is_fee = heading.starts_with("fee") && !heading.starts_with("feed");
        if is_fee || SETTINGS.iter().any(|word| heading.contains(word)) {
            return Self::Nothing;
        }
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

/// Whether a remark says that its own row is cancelled.
fn remarks_cancellation<'t>(words: impl Iterator<Item = &'t str>) -> bool {
    let mut is_about_the_row = true;
    for word in words.take_while(|word| !is_among(word, DISCLAIMERS)) {
        if is_among(word, CANCELLED_WORDS) && (is_about_the_row || !is_among(word, MARKET_WORDS)) {
            return true;
        }
        is_about_the_row = is_among(word, &["trade", "deal"]) || (is_about_the_row && is_among(word, &["is", "was"]));
    }
    false
}

/// The units that a remark gives for the row's figures. One with a number in it, such as a fee, is about that number.
fn units_in_remark(text: &str, kind: FileKind) -> Vec<String> {
    if text.contains(|c: char| c.is_ascii_digit()) {
        return Vec::new();
    }
    // Beside a trade, a currency alone may be the account's. Beside a published price it can only be the price's.
    if matches!(kind, FileKind::Fixings | FileKind::ClosingPrices | FileKind::Quotes) {
        return if unit::is_bare_unit(text) { vec![text.to_owned()] } else { unit::named_in(text) };
    }
    if !text.contains('/') && !text.contains(" per ") {
        return Vec::new();
    }
    unit::named_in(text).into_iter().filter(|unit| unit.contains('/')).collect()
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
                Tells::Nothing => false,
                _ => remarks_cancellation(words),
            };
            if is_cancelled {
                let cure = "remove the row, or to withdraw a stored one write cancel in a column named status";
                return Err(self.problem(cells, at, &format!("so the row may be cancelled; {cure}")));
            }
        }
        Ok(())
    }

    /// Refuses a row that is said to be in another currency or unit than the one that its figures are read in.
    pub fn check_measure(
        &self,
        cells: Cells<'_>,
        kind: FileKind,
        measure: impl Fn() -> Measure,
    ) -> Result<(), Problem> {
        for (at, tells, text) in self.cells(cells) {
            let checked = match tells {
                Tells::Currency => measure().check_currency(text),
                Tells::Unit => measure().check_unit(text),
                Tells::UnitOfQuantity => Measure::check_count(text),
                Tells::Scale if text != "1" => Err("but figures are read as they stand; convert them".to_owned()),
                Tells::Other => match &units_in_remark(text, kind)[..] {
                    [] => Ok(()),
                    units => measure().check_named(units),
                },
                _ => Ok(()),
            };
            checked.map_err(|cause| self.problem(cells, at, &cause))?;
        }
        Ok(())
    }

    /// Takes a currency that cannot be checked if the whole table has that one, and returns the note that says so.
    pub fn trust_sole_currency<'c>(&mut self, rows: impl Iterator<Item = Cells<'c>>) -> Option<String> {
        let stated = rows.flat_map(|cells| self.cells(cells)).filter(|(_, tells, _)| *tells == Tells::Currency);
        let mut codes: BTreeSet<_> = stated.map(|(_, _, text)| text.to_uppercase()).collect();
        let code = codes.pop_first()?;
        if !codes.is_empty() || !code.parse().is_ok_and(Currency::is_iso) {
            return None;
        }
        for tells in &mut self.columns {
            if *tells == Some(Tells::Currency) {
                *tells = Some(Tells::Nothing);
            }
        }
        Some(format!(
            "the currency {code} is not checked: amounts are read in the service's or the trade's own currency"
        ))
    }

    /// Refuses a row whose other columns describe another instrument than its series.
    pub fn check_series(&self, cells: Cells<'_>, row: &mut Row<'_, '_>) -> Result<(), Problem> {
        for (at, tells, text) in self.cells(cells) {
            if let Tells::Instrument(term) = tells
                && let Some((series, day)) = instrument::series_of(row)
                && !term.agrees(text, &series, day, row.catalogue.house.zone)
            {
                let cure = "give the instrument's whole name as the series, or remove the column if it is about something else";
                return Err(self.problem(cells, at, &format!("but the series is {series}; {cure}")));
            }
        }
        Ok(())
    }

    /// Refuses a fixing whose other columns name another index.
    pub fn check_index(&self, cells: Cells<'_>, own: &Index, catalogue: &Catalogue) -> Result<(), Problem> {
        let is_isin = |code: &str| code.parse::<Isin>().is_ok();
        for (at, tells, text) in self.cells(cells) {
            if tells != Tells::Other || !text.contains(char::is_alphabetic) {
                continue;
            }
            let Some(named) = catalogue.published_as(text) else { continue };
            // A price area stands for its peak hours too, and a stock has an ISIN as well as its code.
            let is_own = named.code == own.code
                || named.peak.as_deref() == Some(own.code.as_str())
                || (is_isin(&named.code) && !is_isin(&own.code));
            let name = heading(self.heading_at(at));
            if !is_own && !OF_ANOTHER_INDEX.iter().any(|word| name.ends_with(word)) {
                let cure = "import it under its own index, or remove the column if it is about something else";
                return Err(self.problem(cells, at, &format!("but the row would be stored as {}; {cure}", own.code)));
            }
        }
        Ok(())
    }

    /// All that the row says in the ignored columns, for comparing it with another.
    pub fn text_of(&self, cells: Cells<'_>) -> String {
        self.cells(cells).map(|(at, _, text)| format!("{at}={text}\n")).collect()
    }

    fn problem(&self, cells: Cells<'_>, at: usize, cause: &str) -> Problem {
        Problem::new(format!("the column {} says {}, {cause}", self.name_at(at), cells.get(at).text))
            .on_line(cells.line)
    }
}
