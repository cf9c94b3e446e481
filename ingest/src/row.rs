//! Typed values from a row's cells. Every failure names its line, column and value.

use std::collections::BTreeMap;
use std::fmt::Display;
use std::str::FromStr;
use std::sync::Arc;

use chrono::{DateTime, NaiveDate, NaiveTime, Utc};
use foldhash::{HashMap, HashSet};
use rust_decimal::Decimal;
use settle::number::Exact;
use settle::{Catalogue, Price, Series, trade};

use crate::cell::date::{DateOrder, Stamp};
use crate::cell::number::{self, DecimalMark};
use crate::cell::unit::{self, Unit};
use crate::cell::year::{self, Doubt, Place};
use crate::cell::{Votes, is_shortened, plain};
use crate::layout::{Found, Holds};
use crate::table::{Cell, Cells, Table};
use crate::{Options, Problem, limits};

const LONGEST_NAME: usize = 200;
/// The columns of text that hold no name, so that `NA` is a blank there too. An account or a country may be called NA.
const NAMELESS: [&str; 12] =
    ["status", "reason", "time", "kind", "matching", "leg", "term", "deficit", "currency", "iban", "bban", "mandate"];

/// How one file spells its numbers and dates, where that is known.
#[derive(Debug, Clone, Copy)]
pub struct Spelling {
    mark: Option<DecimalMark>,
    order: Option<DateOrder>,
    doubt: Doubt,
    /// Whether the file has semicolons or dotted dates. In such a file, `1.250` may mean 1250.
    continental: bool,
}

impl Spelling {
    pub fn infer<'a>(
        rows: impl Iterator<Item = Cells<'a>>,
        columns: &[(usize, Holds)],
        table: &Table,
        options: &Options,
    ) -> Self {
        let mut marks = Votes::default();
        let mut orders = Votes::default();
        let mut years = year::Evidence::default();
        let mut continental = table.delimiter == Some(b';');
        for cells in rows {
            for (at, holds) in columns {
                let Cell { text, is_number } = cells.get(*at);
                match holds {
                    Holds::Number if !is_number && text.contains(['.', ',']) => {
                        let text = plain(text);
                        marks.count(DecimalMark::BOTH.map(|mark| number::parse(unit::split(&text).0, mark).is_some()));
                    }
                    Holds::Date if !text.bytes().take(4).all(|byte| byte.is_ascii_digit()) => {
                        continental |= text.bytes().take(3).any(|byte| byte == b'.');
                        years.count(&plain(text));
                        orders.count(DateOrder::BOTH.map(|order| Stamp::parse(&plain(text), order).is_some()));
                    }
                    _ => {}
                }
            }
        }
        let shown = if years.is_year_first() { Some(DateOrder::YearFirst) } else { orders.winner(DateOrder::BOTH) };
        Self {
            mark: options.decimal_mark.or(marks.winner(DecimalMark::BOTH)),
            order: options.date_order.or(shown),
            doubt: if options.date_order.is_some() { Doubt::None } else { years.doubt() },
            continental,
        }
    }

    /// Reads dates day first unless a cell shows otherwise. It is for a publisher that is known to write them so.
    pub fn or_day_first(self) -> Self {
        Self { order: self.order.or(Some(DateOrder::DayFirst)), doubt: Doubt::None, ..self }
    }

    /// Follows a pattern above a column of dates, such as `YY-MM-DD`.
    fn under(self, pattern: &str) -> Self {
        match year::place_in(pattern) {
            Some(Place::First) => Self { order: Some(DateOrder::YearFirst), doubt: Doubt::None, ..self },
            Some(Place::Last) => Self { doubt: Doubt::None, ..self },
            None => self,
        }
    }

    /// Reads dates month first unless a cell shows otherwise, as American exchanges write them.
    pub fn or_month_first(self) -> Self {
        Self { order: self.order.or(Some(DateOrder::MonthFirst)), ..self }
    }

    /// Reads a price from a cell. The caller must add the line to any problem.
    pub fn price(self, cell: Cell<'_>) -> Result<Price, Problem> {
        Price::new(number::without_noise(self.of(cell).number(&plain(cell.text))?)).map_err(Problem::new)
    }

    /// Reads a figure for analysis, which may have any number of digits, or an exponent.
    pub fn figure(self, cell: Cell<'_>) -> Result<f64, Problem> {
        let text = plain(cell.text);
        let exact = self.of(cell).number(&text).and_then(|number| f64::try_from(number).map_err(Problem::new));
        let figure = match exact {
            Err(problem) if text.contains(['e', 'E']) => text.parse::<f64>().map_err(|_| problem)?,
            exact => exact?,
        };
        if figure.abs() <= 1e15 { Ok(figure) } else { Err(Problem::new(format!("{text} is too large"))) }
    }

    fn of(self, cell: Cell<'_>) -> Self {
        if cell.is_number { Self { mark: Some(DecimalMark::Point), ..self } } else { self }
    }

    fn number(self, text: &str) -> Result<Decimal, Problem> {
        if let Some(number) = self.mark.and_then(|mark| number::parse(text, mark)) {
            return Ok(number);
        }
        match (self.mark, DecimalMark::BOTH.map(|mark| number::parse(text, mark))) {
            (_, [None, None]) => Err(Problem::new(format!("{text} is not a number"))),
            (Some(mark), _) => Err(Problem::new(format!("{text} does not fit the file's decimal {mark}"))),
            (None, [Some(a), Some(b)]) if a != b && (self.continental || text.contains(',')) => Err(Problem::new(format!(
                "{text} may be {a} or {b}, and no other number decides; give --decimal-mark point or --decimal-mark comma"
            ))
            .for_all_rows()),
            (None, [Some(number), _] | [None, Some(number)]) => Ok(number),
        }
    }

    pub fn stamp(self, text: &str) -> Result<Stamp, Problem> {
        if self.doubt.covers(text) {
            return Err(Problem::new(format!(
                "{text} may have the year first or last, and no other date decides; \
                 give --date-order year-first, day-first or month-first"
            ))
            .for_all_rows());
        }
        if let Some(stamp) = self.order.and_then(|order| Stamp::parse(text, order)) {
            return Ok(stamp);
        }
        match (self.order, DateOrder::BOTH.map(|order| Stamp::parse(text, order))) {
            (_, [None, None]) => Err(Problem::new(format!("{text} is not a date, as 2019-03-13 is"))),
            (Some(order), _) => Err(Problem::new(format!("{text} does not fit the file's {order} dates"))),
            (None, [Some(a), Some(b)]) if a != b => Err(Problem::new(format!(
                "{text} may have the day or the month first, and no other date decides; \
                 give --date-order day-first or --date-order month-first"
            ))
            .for_all_rows()),
            (None, [Some(stamp), _] | [None, Some(stamp)]) => Ok(stamp),
        }
    }
}

/// Reads the rows of one table. Names and dates repeat, so each is worked out once.
pub struct Reader<'a> {
    found: &'a [Found<'a>],
    spelling: Spelling,
    options: &'a Options,
    catalogue: &'a Catalogue,
    stamps: HashMap<(&'static str, &'a str), Stamp>,
    series: HashMap<&'a str, Series>,
    names: HashMap<&'a str, Arc<str>>,
    trading_days: HashSet<(Series, NaiveDate)>,
    /// The first line and the number of the rows that were passed over, by cause.
    passed_over: BTreeMap<String, (u32, usize)>,
}

impl<'a> Reader<'a> {
    pub fn new(found: &'a [Found<'a>], spelling: Spelling, options: &'a Options, catalogue: &'a Catalogue) -> Self {
        Self {
            found,
            spelling,
            options,
            catalogue,
            stamps: HashMap::default(),
            series: HashMap::default(),
            names: HashMap::default(),
            trading_days: HashSet::default(),
            passed_over: BTreeMap::new(),
        }
    }

    /// A note for each cause for which good rows were passed over.
    pub(crate) fn notes(&self) -> impl Iterator<Item = String> {
        self.passed_over.iter().map(|(cause, (line, count))| match count {
            1 => format!("passed over line {line}: {cause}"),
            _ => format!("passed over line {line} and {} more: {cause}", count - 1),
        })
    }

    pub fn row<'r>(&'r mut self, cells: Cells<'a>) -> Row<'r, 'a> {
        Row { line: cells.line, options: self.options, catalogue: self.catalogue, reader: self, cells }
    }
}

pub struct Row<'r, 'a> {
    pub line: u32,
    pub options: &'a Options,
    pub catalogue: &'a Catalogue,
    reader: &'r mut Reader<'a>,
    cells: Cells<'a>,
}

type Read<T> = Result<T, Problem>;

impl<'a> Row<'_, 'a> {
    fn found(&self, column: &str) -> Option<&'a Found<'a>> {
        // The last letter tells most names of one length apart, at less cost than a comparison.
        let is_it = |name: &str| name.bytes().last() == column.bytes().last() && name == column;
        self.reader.found.iter().find(|found| is_it(found.column.name))
    }

    fn cell(&self, column: &str) -> Cell<'a> {
        let Some(found) = self.found(column) else { return Cell::default() };
        let cell = self.cells.get(found.at);
        if cell.is_blank() && (found.column.holds != Holds::Text || NAMELESS.contains(&column)) {
            return Cell::default();
        }
        cell
    }

    pub fn has_column(&self, column: &str) -> bool {
        self.found(column).is_some()
    }

    pub fn is_blank(&self, column: &str) -> bool {
        self.cell(column).text.is_empty()
    }

    /// Whether a workbook holds the cell as a number, which has no leading zeros.
    pub(crate) fn is_stored_as_number(&self, column: &str) -> bool {
        self.cell(column).is_number
    }

    pub fn problem(&self, column: &'static str, cause: impl ToString) -> Problem {
        Problem::new(cause).on_line(self.line).in_column(column)
    }

    /// Has the file's notes say that this row does not count, and why.
    pub(crate) fn pass_over(&mut self, cause: String) {
        self.reader.passed_over.entry(cause).or_insert((self.line, 0)).1 += 1;
    }

    /// Places any error at this row and column.
    pub fn check<T>(&self, column: &'static str, result: Result<T, impl Display>) -> Read<T> {
        result.map_err(|cause| self.problem(column, cause))
    }

    /// Reads the column unless it is blank or absent.
    pub fn optional<T>(
        &mut self,
        column: &'static str,
        read: impl FnOnce(&mut Self, &'static str) -> Read<T>,
    ) -> Read<Option<T>> {
        if self.is_blank(column) { Ok(None) } else { read(self, column).map(Some) }
    }

    pub fn text(&self, column: &'static str) -> Read<&'a str> {
        let text = self.cell(column).text;
        if text.is_empty() { Err(self.problem(column, "is blank")) } else { Ok(text) }
    }

    /// An id or a name: short, and on one line.
    pub fn name(&self, column: &'static str) -> Read<&'a str> {
        match self.text(column)? {
            text if text.len() > LONGEST_NAME => {
                Err(self.problem(column, format!("is longer than {LONGEST_NAME} bytes")))
            }
            text if text.contains(char::is_control) => {
                Err(self.problem(column, format!("{text} holds a control character")))
            }
            text if is_shortened(text) && !self.cancels_by(column) => Err(self.problem(
                column,
                format!(
                    "{text} is a long number that a spreadsheet has cut short, so the id is lost; \
                     export it again with the column as text"
                ),
            )),
            text => Ok(text),
        }
    }

    /// Whether the row cancels a trade by this column. One that was booked under a shortened id must be cancelled by it.
    fn cancels_by(&self, column: &str) -> bool {
        column == "trade_id" && self.cell("status").text.eq_ignore_ascii_case("cancel")
    }

    pub fn shared_name(&mut self, column: &'static str) -> Read<Arc<str>> {
        let name = self.name(column)?;
        Ok(self.reader.names.entry(name).or_insert_with(|| name.into()).clone())
    }

    /// Free text, on one line.
    pub fn sentence(&self, column: &'static str) -> Read<String> {
        let words =
            self.text(column)?.split(|c: char| c.is_whitespace() || c.is_control()).filter(|word| !word.is_empty());
        Ok(words.collect::<Vec<_>>().join(" "))
    }

    /// Reads a whole number, which a spreadsheet may write as `4.0`.
    pub fn whole<T: TryFrom<i128>>(&self, column: &'static str) -> Read<T> {
        let text = self.text(column)?;
        let number = self
            .reader
            .spelling
            .of(self.cell(column))
            .number(&plain(text))
            .ok()
            .map(number::without_noise)
            .filter(Decimal::is_integer);
        let whole = number.and_then(|number| number.normalize().mantissa().try_into().ok());
        whole.ok_or_else(|| self.problem(column, format!("{text} is not a whole number in the expected range")))
    }

    /// Reads a code, in upper case and without a trailing full stop. The catalogue does not check it, so a stray mark
    /// would otherwise make a new code unnoticed.
    pub fn code(&self, column: &'static str) -> Read<String> {
        let code = plain(self.name(column)?).trim_end_matches('.').to_uppercase();
        if code.is_empty() { Err(self.problem(column, "is blank")) } else { Ok(code) }
    }

    /// A word of a vocabulary.
    pub fn word<T: FromStr<Err: Display>>(&self, column: &'static str) -> Read<T> {
        self.check(column, plain(self.text(column)?).trim_end_matches('.').parse())
    }

    pub fn number(&self, column: &'static str, expected: Unit<'_>) -> Read<Decimal> {
        let text = plain(self.text(column)?);
        let (digits, written) = unit::split(&text);
        if digits.is_empty() {
            return Err(self.problem(column, format!("{text} is not a number")));
        }
        if !written.is_empty() && !expected.is(written) {
            return Err(self.problem(column, format!("{text} is not a number in {}", expected.name)));
        }
        if let Some(found) =
            self.found(column).filter(|found| !found.unit.is_empty() && expected.contradicts(found.unit))
        {
            return Err(
                self.problem(column, format!("the column is in {}, but {} is expected", found.unit, expected.name))
            );
        }
        let spelling = self.reader.spelling.of(self.cell(column));
        let number = spelling.number(digits).map_err(|problem| problem.on_line(self.line).in_column(column))?;
        self.scaled(column, number::without_noise(number))
    }

    pub fn price(&self, column: &'static str, expected: Unit<'_>) -> Read<Price> {
        self.check(column, Price::new(self.number(column, expected)?))
    }

    /// Multiplies a price by its mapped feed's scale, if there is one.
    fn scaled(&self, column: &'static str, number: Decimal) -> Read<Decimal> {
        let Some(scale) = self.options.mapping.as_ref().and_then(|mapping| mapping.scale_of(column)) else {
            return Ok(number);
        };
        let text = self.cell(column).text;
        if text.contains(['/', '%']) {
            return Err(self.problem(column, format!("{text} is in the right unit already, and must not be scaled")));
        }
        self.check(column, number.normalize().times(scale.normalize()))
    }

    fn stamp(&mut self, column: &'static str) -> Read<Stamp> {
        let text = self.text(column)?;
        if let Some(stamp) = self.reader.stamps.get(&(column, text)) {
            return Ok(*stamp);
        }
        let mut spelling = self.reader.spelling;
        if let (None, Some(found)) = (self.options.date_order, self.found(column)) {
            spelling = spelling.under(found.unit);
        }
        let stamp = spelling.stamp(&plain(text)).map_err(|problem| problem.on_line(self.line).in_column(column))?;
        self.reader.stamps.insert((column, text), stamp);
        Ok(stamp)
    }

    pub fn day(&mut self, column: &'static str) -> Read<NaiveDate> {
        Ok(self.stamp(column)?.day(self.catalogue.house.zone))
    }

    /// The day of a trade or a price.
    pub fn market_day(&mut self, column: &'static str) -> Read<NaiveDate> {
        let day = self.day(column)?;
        self.check(column, limits::market_day(day))
    }

    /// The time of day in the house's zone, if the cell has one. Midnight is how a spreadsheet keeps a bare date.
    pub fn time(&mut self, column: &'static str) -> Read<Option<NaiveTime>> {
        let instant = self.stamp(column)?.instant(self.catalogue.house.zone).ok();
        Ok(instant.map(|instant| self.catalogue.house.local(instant).time()).filter(|time| *time != NaiveTime::MIN))
    }

    /// A day on which the series can be traded.
    pub fn trading_day(&mut self, column: &'static str, series: &Series) -> Read<NaiveDate> {
        let key = (series.clone(), self.market_day(column)?);
        let day = key.1;
        if !self.reader.trading_days.contains(&key) {
            self.check(column, trade::check_day(series, day))?;
            self.reader.trading_days.insert(key);
        }
        Ok(day)
    }

    pub fn instant(&mut self, column: &'static str) -> Read<DateTime<Utc>> {
        let instant = self.stamp(column)?.instant(self.catalogue.house.zone);
        instant.map_err(|cause| self.problem(column, format!("{} {cause}", self.cell(column).text)))
    }

    /// Reads a series. The year of a name such as `NOIS2Y M9` depends on the row's day, which is in the column
    /// `dated_by`.
    pub fn series(&mut self, column: &'static str, dated_by: Option<&'static str>) -> Read<Series> {
        let name = self.name(column)?;
        if let Some(series) = self.reader.series.get(name) {
            return Ok(series.clone());
        }
        if let Ok(series) = Series::parse(&plain(name), self.catalogue) {
            self.reader.series.insert(name, series.clone());
            return Ok(series);
        }
        let day = dated_by.and_then(|column| self.day(column).ok());
        self.check(column, Series::parse_on(&plain(name), self.catalogue, day))
    }
}
