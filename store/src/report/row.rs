//! A report's rows as structs, for code that reads particular columns.

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;

use super::{Cell, Report};
use crate::alerts::AlertKind;
use crate::runs::RunStatus;
use crate::{Error, Result};

/// A struct with a field for each column of one report.
pub trait ReportRow: Sized {
    /// The report whose rows these are.
    const REPORT: &'static Report;

    /// Fails if a cell does not fit its field. Only an `Option` takes an empty cell.
    fn from_cells(cells: Vec<Cell>) -> Result<Self>;
}

/// Declares a struct and, as its `COLUMNS`, the columns of its report, so that the two cannot drift apart.
macro_rules! report_row {
    ($(#[$doc:meta])* pub struct $row:ident in $report:ident { $($column:ident: $field:ty as $of:ident,)+ }) => {
        $(#[$doc])*
        #[derive(Debug, Clone)]
        #[non_exhaustive]
        pub struct $row {
            $(pub $column: $field,)+
        }

        impl $row {
            const COLUMNS: &[(&str, $crate::report::Type)] = &[$((stringify!($column), $crate::report::Type::$of)),+];
        }

        impl $crate::report::ReportRow for $row {
            const REPORT: &'static $crate::report::Report = &$report;

            fn from_cells(cells: Vec<$crate::report::Cell>) -> $crate::Result<Self> {
                let mut cells = cells.into_iter();
                Ok(Self { $($column: $crate::report::row::field(cells.next(), Self::REPORT, stringify!($column))?,)+ })
            }
        }
    };
}
pub(super) use report_row;

pub(super) fn field<T: FromCell>(cell: Option<Cell>, report: &Report, column: &str) -> Result<T> {
    let unfit = || Error::corrupt(format!("{}.{column} is empty or of the wrong type", report.view));
    cell.and_then(T::from_cell).ok_or_else(unfit)
}

/// A type that a row's field can have.
pub(super) trait FromCell: Sized {
    /// Returns `None` if the cell holds something else.
    fn from_cell(cell: Cell) -> Option<Self>;
}

macro_rules! from_cell {
    ($($variant:ident => $field:ty),+) => {$(
        impl FromCell for $field {
            fn from_cell(cell: Cell) -> Option<Self> {
                match cell {
                    Cell::$variant(value) => Some(value),
                    _ => None,
                }
            }
        }
    )+};
}

from_cell!(Integer => i64, Text => String, Number => Decimal, Date => NaiveDate, Time => DateTime<Utc>);

impl FromCell for AlertKind {
    fn from_cell(cell: Cell) -> Option<Self> {
        String::from_cell(cell)?.parse().ok()
    }
}

impl FromCell for RunStatus {
    fn from_cell(cell: Cell) -> Option<Self> {
        String::from_cell(cell)?.parse().ok()
    }
}

impl<T: FromCell> FromCell for Option<T> {
    fn from_cell(cell: Cell) -> Option<Self> {
        match cell {
            Cell::Empty => Some(None),
            cell => T::from_cell(cell).map(Some),
        }
    }
}

#[cfg(test)]
mod tests {
    use crate::report::{Cell, PositionRow, ReportRow};

    #[test]
    fn a_cell_that_does_not_fit_is_an_error_and_not_zero() {
        let position = |lots| PositionRow::from_cells(vec![Cell::Text("ANNA".into()), Cell::Text("BDI".into()), lots]);
        assert_eq!(position(Cell::Number(5.into())).unwrap().lots, 5.into());
        for lots in [Cell::Empty, Cell::Text("5".into())] {
            assert!(position(lots).unwrap_err().to_string().contains("positions.lots is empty or of the wrong type"));
        }
    }
}
