//! Reads a result row from left to right.

use std::fmt::Display;
use std::str::FromStr;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::money::Denomination;
use settle::{AccountId, Lots, Origin, Price, SourceId};
use sqlx::postgres::PgRow;
use sqlx::sqlite::SqliteRow;
use sqlx::{Decode, Postgres, Row as _, Sqlite, Type};

use crate::series::SeriesId;
use crate::{Error, Result};

pub struct Row<'a> {
    cells: Cells<'a>,
    next: usize,
}

#[derive(Clone, Copy)]
enum Cells<'a> {
    Sqlite(&'a SqliteRow),
    Postgres(&'a PgRow),
}

pub trait Column: Sized {
    /// Reads the next cell. Always through an `Option`: sqlx would decode SQLite's null as zero.
    fn read(row: &mut Row<'_>) -> Result<Option<Self>>;
}

impl<'a> Row<'a> {
    pub fn sqlite(row: &'a SqliteRow) -> Self {
        Self { cells: Cells::Sqlite(row), next: 0 }
    }

    pub fn postgres(row: &'a PgRow) -> Self {
        Self { cells: Cells::Postgres(row), next: 0 }
    }

    pub fn take<T: Column>(&mut self) -> Result<T> {
        T::read(self)?.ok_or_else(|| Error::corrupt(format!("column {} is null", self.next)))
    }

    /// A word of a vocabulary, or a currency.
    pub fn word<T: FromStr<Err: Display>>(&mut self) -> Result<T> {
        self.cell::<&str>()?.unwrap_or_default().parse().map_err(Error::corrupt)
    }

    /// Reads a currency and its number of decimals.
    pub fn denomination(&mut self) -> Result<Denomination> {
        Ok(Denomination { currency: self.word()?, decimals: self.take::<u32>()?.try_into().map_err(Error::corrupt)? })
    }

    /// Reads a source id and a line.
    pub fn origin(&mut self) -> Result<Origin> {
        Ok(Origin { source: self.take()?, line: self.take()? })
    }

    fn cell<T: Decode<'a, Sqlite> + Decode<'a, Postgres> + Type<Postgres>>(&mut self) -> Result<Option<T>> {
        self.next += 1;
        Ok(match self.cells {
            Cells::Sqlite(row) => row.try_get_unchecked(self.next - 1)?,
            Cells::Postgres(row) => row.try_get(self.next - 1)?,
        })
    }
}

impl<T: Column> Column for Option<T> {
    fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
        T::read(row).map(Some)
    }
}

impl Column for Decimal {
    fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
        if let Cells::Postgres(cells) = row.cells {
            row.next += 1;
            return Ok(cells.try_get(row.next - 1)?);
        }
        row.cell::<&str>()?.map(|text| Self::from_str_exact(text).map_err(Error::corrupt)).transpose()
    }
}

impl Column for u32 {
    fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
        i64::read(row)?.map(|integer| integer.try_into().map_err(Error::corrupt)).transpose()
    }
}

macro_rules! native_columns {
    ($($native:ty),+) => {$(
        impl Column for $native {
            fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
                row.cell()
            }
        }
    )+};
}

native_columns!(i64, String, Vec<u8>, NaiveDate, DateTime<Utc>);

macro_rules! wrapped_columns {
    ($($wrapper:ty: $wrap:expr),+) => {$(
        impl Column for $wrapper {
            fn read(row: &mut Row<'_>) -> Result<Option<Self>> {
                Ok(Column::read(row)?.map($wrap))
            }
        }
    )+};
}

wrapped_columns!(AccountId: AccountId, SeriesId: SeriesId, SourceId: SourceId, Lots: Lots::new, Price: Price::trusted);
