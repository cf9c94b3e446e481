//! What may lie in a series' way: the end of its index, a change of terms within it, or holidays that are not known yet.

use chrono::{Datelike, NaiveDate};

use super::Series;
use crate::terms::product::Product;

/// A series needs fixings from after the last day of its index.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{series} needs {index} up to {needed}, but that index ends on {ends}")]
pub struct IndexEnds {
    series: Series,
    index: String,
    needed: NaiveDate,
    ends: NaiveDate,
}

/// A strip's months differ in size or index, so that its one price and its lots have no one meaning.
#[derive(Debug, Clone, PartialEq, Eq, thiserror::Error)]
#[error("{strip} spans a change of {term}, which holds from {month}; trade the periods before and after it apart")]
pub struct MixedTerms {
    strip: Series,
    term: &'static str,
    month: Series,
}

/// A series runs past the last year whose holidays one of its calendars knows, so its days may still move.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[error("the {calendar} calendar knows its holidays only up to {year}; add the later ones, and raise its known_until")]
pub struct UnknownHolidays {
    calendar: String,
    year: i32,
}

impl Series {
    /// Whether an index ends before the series, or what it is held as or delivers, has all its fixings.
    pub fn index_ends(&self) -> Option<IndexEnds> {
        for future in self.futures().iter().rev() {
            for index in future.product().spot_indices() {
                if let Some(ends) = self.history().end_of(index)
                    && let Some(needed) = future.index_days().last()
                    && ends < needed
                {
                    return Some(IndexEnds { series: self.clone(), index: index.code.clone(), needed, ends });
                }
            }
        }
        None
    }

    /// Whether it is a strip, or an option on one, whose months do not all have the same size and index.
    pub fn mixed_terms(&self) -> Option<MixedTerms> {
        let first = self.product();
        let indices = |product: &Product| Vec::from_iter(product.spot_indices().map(|index| index.code.clone()));
        for month in self.futures() {
            if month.product().size != first.size {
                return Some(MixedTerms { strip: self.clone(), term: "size", month });
            }
            if indices(month.product()) != indices(first) {
                return Some(MixedTerms { strip: self.clone(), term: "index", month });
            }
        }
        None
    }

    /// For an option that stays whole on a strip, the first month that a change of terms gives another size.
    pub(crate) fn month_of_another_size(&self) -> Option<Self> {
        if !self.is_european() || !self.period().is_strip() {
            return None;
        }
        self.futures().into_iter().find(|month| month.product().size != self.product().size)
    }

    /// Whether its index days, its clearing days or its payment days reach into a year that their calendar does not know.
    pub fn unknown_holidays(&self) -> Option<UnknownHolidays> {
        let last = self.futures().pop()?;
        let product = last.product();
        let mut needed = vec![
            (&product.calendar, last.final_settlement_day()),
            (&product.payment_calendar, product.value_date(last.final_settlement_day())),
        ];
        if let Some(calendar) = product.index.as_ref().and_then(|index| index.calendar())
            && let Some(day) = last.index_days().last()
        {
            needed.push((calendar, day));
        }
        let (calendar, year) = needed.into_iter().find_map(|(calendar, day)| calendar.not_knowing(day.year()))?;
        Some(UnknownHolidays { calendar: calendar.name.clone(), year })
    }

    /// The futures that it comes down to, in order. A name in the ledger has none.
    fn futures(&self) -> Vec<Self> {
        if self.is_perpetual() { Vec::new() } else { self.underlying().legs() }
    }
}
