//! One value on a page: how it is shown, and what it is sorted and downloaded as.

use chrono::{DateTime, NaiveDate, TimeDelta, Utc};
use rust_decimal::Decimal;
use settle::money::grouped;
use settle::{Series, vocabulary};

use super::Form;
use crate::web::visit::Visit;

vocabulary! {
    pub enum Tone {
        Good = "good",
        Warn = "warn",
        Bad = "bad",
        Idle = "idle",
    }
}

#[derive(Default)]
pub struct Cell {
    pub(super) text: String,
    pub(super) value: Value,
    /// A soft second line.
    pub(super) note: Option<String>,
    pub(super) href: Option<String>,
    pub(super) tone: Option<Tone>,
    /// The seconds until a deadline, which the browser counts down.
    pub(super) countdown: Option<i64>,
    /// How full a bar is drawn, in percent.
    pub(super) meter: Option<Decimal>,
    pub(super) forms: Vec<Form>,
}

/// What a cell's text stands for.
#[derive(Default, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Value {
    Number(Decimal),
    Date(NaiveDate),
    Time(DateTime<Utc>),
    Series(Series),
    #[default]
    Text,
}

pub fn text(text: impl ToString) -> Cell {
    Cell { text: text.to_string(), ..Cell::default() }
}

/// A stored word as people write it: `mark_to_market` is "Mark to market".
pub fn words(word: impl ToString) -> Cell {
    text(in_words(word))
}

/// The text of [`words`], for a title or a sentence.
pub fn in_words(word: impl ToString) -> String {
    let spaced = word.to_string().replace('_', " ");
    let mut letters = spaced.chars();
    match letters.next() {
        Some(first) => first.to_uppercase().chain(letters).collect(),
        None => spaced,
    }
}

pub fn figure(number: impl Into<Decimal>) -> Cell {
    let number = number.into();
    text(grouped(number)).sorted_as(number)
}

pub fn day(day: NaiveDate) -> Cell {
    Cell { value: Value::Date(day), ..text(day) }
}

/// A series, which sorts by product and then by time.
pub fn series(series: &Series) -> Cell {
    Cell { value: Value::Series(series.clone()), ..text(series) }
}

pub fn state(tone: Tone, word: impl ToString) -> Cell {
    text(word).toned(tone)
}

pub fn meter(percent: Decimal) -> Cell {
    let rounded = percent.round().normalize();
    let shown = text(format!("{rounded:\u{2007}>3}%")).sorted_as(rounded);
    Cell { meter: Some(percent), ..shown }
}

impl Cell {
    pub fn to(self, href: String) -> Self {
        Self { href: Some(href), ..self }
    }

    /// Adds a soft second line, unless it is empty.
    pub fn with_note(self, note: impl ToString) -> Self {
        let note = note.to_string();
        Self { note: if note.is_empty() { None } else { Some(note) }, ..self }
    }

    /// Takes a text for the number that it spells, if that number is written just so. "007" stays text.
    pub(super) fn read_as_number(&mut self) {
        if self.value == Value::Text
            && let Ok(number) = Decimal::from_str_exact(&self.text.replace(',', ""))
            && (self.text == number.to_string() || self.text == grouped(number))
        {
            self.value = Value::Number(number);
        }
    }

    /// Shows any cell as a state.
    pub fn toned(self, tone: Tone) -> Self {
        Self { tone: Some(tone), ..self }
    }

    /// Sorts and downloads a text such as "+4.2%" as this number.
    pub fn sorted_as(self, number: impl Into<Decimal>) -> Self {
        Self { value: Value::Number(number.into()), ..self }
    }
}

impl Visit {
    /// Shows a time in the house's zone, without the date if that is today.
    pub fn time(&self, time: DateTime<Utc>) -> Cell {
        let house = &self.cx.catalogue.house;
        let is_today = house.day_of(time) == self.cx.today();
        let shown = house.local(time).format(if is_today { "%H:%M" } else { "%Y-%m-%d %H:%M" });
        Cell { value: Value::Time(time), ..text(shown) }
    }

    /// A series by its stored name. A name that the catalogue no longer knows stays text.
    pub fn series(&self, name: &str) -> Cell {
        match Series::parse(name, &self.cx.catalogue) {
            Ok(known) => Cell { value: Value::Series(known), ..text(name) },
            Err(_) => text(name),
        }
    }

    pub fn countdown(&self, to: DateTime<Utc>) -> Cell {
        let left = to - self.cx.clock.now();
        Cell { countdown: Some(left.num_seconds()), value: Value::Time(to), ..text(time_left(left)) }
    }

    /// A cell of buttons, which is empty unless the visitor is an operator.
    pub fn buttons(&self, forms: impl IntoIterator<Item = Form>) -> Cell {
        if !self.is_operator() {
            return Cell::default();
        }
        Cell { forms: forms.into_iter().collect(), ..Cell::default() }
    }
}

/// Seconds matter for the last 90 minutes, and for the first hour after. assets/page.js writes the same.
fn time_left(left: TimeDelta) -> String {
    let size = left.abs();
    let is_late = left.num_seconds() < 0;
    let way = if is_late { "late" } else { "left" };
    let has_seconds = if is_late { size.num_minutes() < 60 } else { size.num_seconds() <= 90 * 60 };
    if has_seconds {
        format!("{}:{:02} {way}", size.num_minutes(), size.num_seconds() % 60)
    } else if size.num_hours() < 48 {
        format!("{} h {} min {way}", size.num_hours(), size.num_minutes() % 60)
    } else {
        format!("{} days {way}", size.num_days())
    }
}
