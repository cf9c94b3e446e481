//! A file for each tab.

pub mod accounts;
pub mod alerts;
pub mod densities;
pub mod explain;
pub mod fixings;
pub mod fund;
pub mod inputs;
pub mod margin;
pub mod payments;
pub mod prices;
pub mod proposals;
pub mod runs;
pub mod search;
pub mod sign_off;
pub mod statement;
pub mod today;
pub mod trade;
pub mod trades;

use anyhow::Result;
use chrono::NaiveDate;
use store::Tx;
use store::report::{Cell, Filter, Position, ReportRow};

use super::visit::Visit;
use crate::report::Query;

impl Visit {
    /// The last `count` rows of a report that this visitor may see.
    async fn rows<R: ReportRow>(&self, tx: &mut Tx, query: Query, count: u32) -> Result<Vec<R>> {
        let mut filter = self.filter::<R>(tx, query).await?;
        filter.last = Some(count);
        Ok(tx.rows_as(&filter, &self.cx.catalogue.house).await?)
    }

    /// The first `count` rows after an id that this visitor may see.
    async fn rows_after<R: ReportRow>(&self, tx: &mut Tx, id: i64, count: u32) -> Result<Vec<R>> {
        let mut filter = self.filter::<R>(tx, Query::default()).await?;
        filter.page = Some((Some(Position { key: Cell::Integer(id), passed: 0 }), count));
        Ok(tx.rows_as(&filter, &self.cx.catalogue.house).await?)
    }

    /// Narrows a query to what this visitor may see.
    pub(super) async fn filter<R: ReportRow>(&self, tx: &mut Tx, query: Query) -> Result<Filter> {
        let query = Query { within: self.member().map(str::to_owned), ..query };
        query.filter(tx, R::REPORT, &self.cx.catalogue).await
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
