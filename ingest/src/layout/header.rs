//! Finds a table's header, and tells from it what the table holds and in which columns.

use rust_decimal::Decimal;

use super::{Column, Found, HEADER_WITHIN, Holds, Layout, nordic};
use crate::cell::{number, plain, unit};
use crate::table::{Cells, Table};
use crate::{DecimalMark, FileKind, Problem};

/// The brackets that may enclose a unit in a heading.
const BRACKETS: &str = "()[]（）［］";
/// Beside a settlement price, these are the last trade.
const LAST_TRADE: [&str; 4] = ["close", "closingprice", "last", "lastprice"];
/// Beside lots, these are in tonnes or the like.
const QUANTITY: [&str; 2] = ["quantity", "qty"];
/// Subheadings that show a price to be something other than the day's close or fixing.
const NOT_THE_VALUE: [&str; 7] = ["open", "high", "low", "bid", "ask", "change", "previous"];

pub struct Header<'a> {
    pub layout: &'static Layout,
    pub cells: Cells<'a>,
    /// The units or subheadings under the headings.
    pub second_row: Option<Cells<'a>>,
    pub found: Vec<Found<'a>>,
    /// The other columns that could hold a figure, each with the place in `found` of the one that was taken.
    rivals: Vec<(usize, usize)>,
    /// Each column of last trades, with the column of settlement prices that was taken before it.
    last_trades: Vec<(usize, usize)>,
    missing: Vec<&'static str>,
    repeated: Option<&'static str>,
}

/// A heading as it is compared, without case, punctuation or unit: `Trade ID` becomes `tradeid`.
pub fn heading(text: &str) -> String {
    letters(&plain(text.split(|c| BRACKETS.contains(c)).next().unwrap_or(text))).collect()
}

fn letters(text: &str) -> impl Iterator<Item = char> {
    text.chars().filter(|c| c.is_alphanumeric()).flat_map(char::to_lowercase)
}

/// The unit in a heading's brackets: `EUR` in `Price (EUR)`.
fn unit_in(heading: &str) -> &str {
    heading.split(|c| BRACKETS.contains(c)).nth(1).unwrap_or("")
}

/// The places of the headings that could be the column's, the likeliest first.
fn candidates(column: &Column, headings: &[String]) -> Vec<usize> {
    let names = [column.name].into_iter().chain(column.aliases.iter().copied());
    let mut places: Vec<_> =
        names.filter_map(|name| headings.iter().position(|heading| heading.chars().eq(letters(name)))).collect();
    if column.aliases.contains(&"settle") {
        for (at, heading) in headings.iter().enumerate() {
            if is_settlement_price(heading) && !places.iter().any(|taken| headings[*taken] == *heading) {
                places.push(at);
            }
        }
    }
    if places.iter().any(|at| is_settlement_price(&headings[*at])) {
        places.retain(|at| !LAST_TRADE.contains(&headings[*at].as_str()));
    }
    if places.iter().any(|at| headings[*at] == "lots") {
        places.retain(|at| !QUANTITY.contains(&headings[*at].as_str()));
    }
    places
}

/// Whether a heading is some spelling of the day's settlement price. `Settlement` alone may be a date or a method.
fn is_settlement_price(heading: &str) -> bool {
    let mut word = heading;
    for before in ["todays", "official", "exchange", "daily", "eod", "closing"] {
        word = word.strip_prefix(before).unwrap_or(word);
    }
    for after in ["price", "prc", "px"] {
        word = word.strip_suffix(after).unwrap_or(word);
    }
    heading != "settlement" && matches!(word, "settlement" | "settle" | "settl" | "sett" | "stl" | "dsp")
}

/// The places of the last trades, if the column that is `taken` has settlement prices.
fn last_trades(taken: usize, headings: &[String]) -> Vec<usize> {
    if !is_settlement_price(&headings[taken]) {
        return Vec::new();
    }
    LAST_TRADE.iter().filter_map(|name| headings.iter().position(|heading| heading == name)).collect()
}

/// The numbers that a cell may be, with either decimal mark.
pub fn figures(text: &str) -> Vec<Decimal> {
    let text = plain(text);
    DecimalMark::BOTH.iter().filter_map(|mark| number::parse(unit::split(&text).0, *mark)).collect()
}

impl<'a> Header<'a> {
    fn of(layout: &'static Layout, cells: Cells<'a>, headings: &[String]) -> Self {
        let mut header = Self {
            layout,
            cells,
            second_row: None,
            found: Vec::new(),
            rivals: Vec::new(),
            last_trades: Vec::new(),
            missing: Vec::new(),
            repeated: None,
        };
        for column in layout.columns {
            let places = candidates(column, headings);
            let Some((&at, others)) = places.split_first() else {
                if column.required {
                    header.missing.push(column.name);
                }
                continue;
            };
            if !column.has_label && headings[at + 1..].contains(&headings[at]) {
                header.repeated = Some(column.name);
            }
            if column.holds == Holds::Number {
                header.rivals.extend(others.iter().map(|other| (*other, header.found.len())));
            }
            header.last_trades.extend(last_trades(at, headings).into_iter().map(|last| (last, at)));
            header.found.push(Found { column, at, unit: unit_in(cells.get(at).text) });
        }
        header
    }

    /// Takes in the row under the headings. A merged heading stands in the first of its columns and leaves the others
    /// blank, so several subheadings under it are a choice. One alone is a unit.
    pub fn take_second_row(&mut self, second: Cells<'a>) -> Result<(), Problem> {
        self.second_row = Some(second);
        for found in &mut self.found {
            let next_heading = (found.at + 1..second.len).find(|at| !self.cells.get(*at).text.is_empty());
            let span = found.at..next_heading.unwrap_or(second.len);
            let subheadings: Vec<_> = span.map(|at| second.get(at).text).collect();
            let headings = nordic::in_english(subheadings.iter().map(|text| heading(text)).collect());
            let is_merged = subheadings.iter().skip(1).any(|text| !text.is_empty());
            let is_other_figure = headings.first().is_some_and(|first| NOT_THE_VALUE.contains(&first.as_str()))
                && found.column.aliases.contains(&"close");
            let unit = if found.column.holds == Holds::Number && (is_merged || is_other_figure) {
                let place = match candidates(found.column, &headings)[..] {
                    [place] if !headings[place + 1..].contains(&headings[place]) => place,
                    _ => {
                        let cause = format!(
                            "{} stands over {}, and it is unclear what to read; keep one row of headings, with {} over \
                             the right column",
                            self.cells.get(found.at).text,
                            subheadings.join(", "),
                            found.column.name
                        );
                        return Err(Problem::new(cause).on_line(second.line));
                    }
                };
                for last in last_trades(place, &headings) {
                    self.last_trades.push((found.at + last, found.at + place));
                }
                found.at += place;
                unit_in(subheadings[place])
            } else {
                second.get(found.at).text
            };
            if !unit.is_empty() {
                found.unit = unit;
            }
        }
        Ok(())
    }

    /// The problem if two columns could hold the same figure, and a row gives them different ones.
    pub fn rivalry(&self, rows: impl Iterator<Item = Cells<'a>> + Clone) -> Option<Problem> {
        self.rivals.iter().find_map(|&(rival, taken)| {
            let Found { column, at, .. } = self.found[taken];
            let differs = |cells: &Cells<'a>| {
                let text = cells.get(rival).text;
                text != cells.get(at).text && !figures(text).is_empty()
            };
            let cells = rows.clone().find(differs)?;
            let [one, other] = [at, rival].map(|at| self.cells.get(at).text);
            let cause =
                format!("{one} and {other} differ, and either could be the {}; remove or rename one", column.name);
            Some(Problem::new(cause).on_line(cells.line))
        })
    }

    /// The problem if a settlement price is zero and the last trade is not. Some exchanges write 0 where there is none.
    pub fn zero_for_none(&self, rows: impl Iterator<Item = Cells<'a>> + Clone) -> Option<Problem> {
        self.last_trades.iter().find_map(|&(last, settlement)| {
            let is_doubtful = |cells: &Cells<'a>| {
                figures(cells.get(settlement).text).contains(&Decimal::ZERO)
                    && figures(cells.get(last).text).iter().any(|figure| !figure.is_zero())
            };
            let cells = rows.clone().find(is_doubtful)?;
            let cause = format!(
                "the settlement price is 0 beside a last trade of {}, and may stand for none; remove the row, or the \
                 column that is not the price",
                cells.get(last).text
            );
            Some(Problem::new(cause).on_line(cells.line))
        })
    }

    /// Whether a column of figures names its own unit, which then goes before a title's.
    pub fn names_unit(&self) -> bool {
        let mut of_figures = self.found.iter().filter(|found| found.column.holds == Holds::Number);
        of_figures
            .any(|found| !unit::named_in(&format!("{} ({})", self.cells.get(found.at).text, found.unit)).is_empty())
    }

    /// The best fit wins even if it lacks a column or two, so that a trades file without its
    /// lots is refused rather than read as closing prices.
    pub fn find(table: &'a Table, layouts: &[&'static [Layout]], kind: Option<FileKind>) -> Option<Self> {
        let mut best: Option<Self> = None;
        for cells in table.rows().take(HEADER_WITHIN).filter(|cells| cells.len >= 2) {
            let headings = nordic::in_english(cells.texts().map(heading).collect());
            let layouts = layouts.iter().copied().flatten().filter(|l| kind.is_none_or(|kind| kind == l.kind));
            let fits = layouts.map(|layout| Self::of(layout, cells, &headings));
            let near = fits.filter(|fit| fit.found.len() >= 2 && (fit.missing.len() <= 2 || kind.is_some()));
            best = near.chain(best).max_by_key(|fit| (fit.found.len(), fit.missing.is_empty()));
            if best.as_ref().is_some_and(|best| best.missing.is_empty()) {
                break;
            }
        }
        best
    }

    pub fn fault(&self) -> Option<Problem> {
        let cause = if let Some(name) = self.repeated {
            format!("two columns are named {name}; remove or rename one")
        } else if self.missing.is_empty() {
            return None;
        } else {
            let needed: Vec<_> = self.layout.columns.iter().filter(|c| c.required).map(|c| c.name).collect();
            let format = self.layout.format;
            let missing = self.missing.join(" or ");
            format!("this looks like {format}, but there is no column {missing}; it needs {}", needed.join(", "))
        };
        Some(Problem::new(cause).on_line(self.cells.line))
    }

    fn cells_holding(&self, holds: Holds, cells: Cells<'a>) -> impl Iterator<Item = &'a str> {
        self.found.iter().filter(move |found| found.column.holds == holds).map(move |found| cells.get(found.at).text)
    }

    /// Whether the row gives the columns' units or subheadings. Such a row has no digit at all.
    pub fn is_second_row(&self, cells: Cells<'a>) -> bool {
        let is_blank = |text: &str| text.is_empty() || text == "-";
        !cells.texts().any(|text| text.contains(|c: char| c.is_ascii_digit()))
            && self.cells_holding(Holds::Number, cells).any(|text| !text.is_empty())
            && self.cells_holding(Holds::Text, cells).all(is_blank)
    }

    /// Describes a row that is plainly not data, such as a comment or a total. `None` for any other row.
    pub fn aside(&self, cells: Cells<'a>) -> Option<&'static str> {
        let first = cells.texts().find(|text| !text.is_empty()).unwrap_or("");
        let is_total = |label: &str| {
            let mut others =
                self.found.iter().filter(|found| found.column.holds != Holds::Number).map(|f| cells.get(f.at).text);
            ["total", "totals", "totalt", "sum", "grand total"]
                .iter()
                .any(|word| label.trim_end_matches(':').eq_ignore_ascii_case(word))
                && others.all(|text| text.is_empty() || text == label)
        };
        if cells.len == 1 && (first.starts_with('#') || first.starts_with("```")) {
            Some("a comment")
        } else if is_total(first) {
            Some("a row of totals")
        } else {
            cells.texts().eq(self.cells.texts()).then_some("a repeated header")
        }
    }

    /// A delimiter inside an unquoted value shifts the cells after it: `60,25` would be a price of 60.
    pub fn check_width(&self, cells: Cells<'a>, narrowest: usize, table: &Table) -> Result<(), Problem> {
        let named =
            self.cells.texts().enumerate().filter(|(_, text)| !text.is_empty()).last().map_or(0, |(at, _)| at + 1);
        let is_comma = table.delimiter == Some(b',');
        let spills = cells.texts().nth(named).is_some_and(|text| text.starts_with(|c: char| c.is_ascii_digit()));
        let is_wider = cells.len > self.cells.len
            && (cells.len > narrowest || cells.texts().skip(self.cells.len).any(|t| !t.is_empty()));
        if is_comma && (spills || is_wider) {
            let cause =
                format!("{} cells under {named} column names; a value with a comma needs quotation marks", cells.len);
            return Err(Problem::new(cause).on_line(cells.line));
        }
        Ok(())
    }
}
