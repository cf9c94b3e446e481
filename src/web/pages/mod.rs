//! A file for each tab.

pub mod accounts;
pub mod densities;
pub mod explain;
pub mod fund;
pub mod inputs;
pub mod margin;
pub mod prices;
pub mod runs;
pub mod today;

use anyhow::{Context as _, Result};
use chrono::NaiveDate;
use rust_decimal::Decimal;
use store::Tx;
use store::report::{Cell as Stored, Filter, Position, Report};

use super::view::{Cell, figure, text, url};
use super::visit::Visit;
use crate::report::Query;

/// No table on a page is longer. The API and `report` have every row.
const MOST_ROWS: u32 = 500;

/// A row of a report, read by its columns' names.
struct Row<'a> {
    visit: &'a Visit,
    report: &'static Report,
    cells: Vec<Stored>,
}

impl Row<'_> {
    fn stored(&self, column: &str) -> &Stored {
        let place = self.report.columns.iter().position(|(name, _)| *name == column);
        place.and_then(|place| self.cells.get(place)).unwrap_or(&Stored::Empty)
    }

    /// As a program would read it.
    fn plain(&self, column: &str) -> String {
        crate::report::text(self.stored(column), self.visit.cx.catalogue.house.zone).into_owned()
    }

    fn number(&self, column: &str) -> Decimal {
        if let Stored::Number(number) = self.stored(column) { *number } else { Decimal::ZERO }
    }

    fn cell(&self, column: &str) -> Cell {
        match self.stored(column) {
            Stored::Number(number) => figure(*number),
            Stored::Integer(count) if !column.ends_with("_id") => figure(*count),
            Stored::Time(time) => self.visit.time(*time),
            _ => text(self.plain(column)),
        }
    }

    /// One column, leading to the page whose id is in another.
    fn link(&self, column: &str, path: &str, id: &str) -> Cell {
        self.cell(column).to(url(path, &[("id", &self.plain(id))]))
    }
}

impl Visit {
    /// The last rows of a report, of those that this visitor may see.
    async fn rows(&self, tx: &mut Tx, name: &str, query: Query, last: u32) -> Result<Vec<Row<'_>>> {
        self.read_rows(tx, name, query, |filter| Filter { last: Some(last), ..filter }).await
    }

    /// The rows after an id, of those that this visitor may see.
    async fn rows_after(&self, tx: &mut Tx, name: &str, id: i64, count: u32) -> Result<Vec<Row<'_>>> {
        let page = Some((Some(Position { key: Stored::Integer(id), passed: 0 }), count));
        self.read_rows(tx, name, Query::default(), |filter| Filter { page, ..filter }).await
    }

    async fn read_rows(
        &self,
        tx: &mut Tx,
        name: &str,
        query: Query,
        bound: impl FnOnce(Filter) -> Filter,
    ) -> Result<Vec<Row<'_>>> {
        let report = Report::named(name).context("a report is missing")?;
        let query = Query { within: self.member().map(str::to_owned), ..query };
        let filter = bound(query.filter(tx, report, &self.cx.catalogue).await?);
        let rows = tx.rows(report, &filter, &self.cx.catalogue.house).await?;
        Ok(rows.into_iter().map(|cells| Row { visit: self, report, cells }).collect())
    }

    fn today(&self) -> NaiveDate {
        self.cx.today()
    }

    /// The day that is asked for, or else the last on which anything was posted.
    async fn day(&self, tx: &mut Tx) -> Result<NaiveDate> {
        Ok(self
            .date("date")?
            .or(tx.last_day_posted().await?)
            .or(tx.last_run().await?.map(|run| run.day))
            .unwrap_or(self.today()))
    }
}

fn on(day: NaiveDate) -> Query {
    Query { from: Some(day), to: Some(day), ..Query::default() }
}
