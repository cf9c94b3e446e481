//! Tables of a report, which may have millions of rows. The database filters, sorts and pages them.

use anyhow::Result;
use axum::http::StatusCode;
use settle::money::grouped;
use store::Tx;
use store::report::{Listing, ReportRow};

use super::state::State;
use super::{Column, ROWS_A_PAGE, Table, Window, before_last_page};
use crate::report::Query;
use crate::web::view::{Block, Cell, Panel};
use crate::web::visit::{Visit, refuse};

/// No download has more rows, and no page lies further in. The API and `settled report` have every row.
const MOST_ROWS: usize = 100_000;
/// Rows are counted this far beyond the start of the page on show.
const ROWS_COUNTED: usize = 10_000;

impl Visit {
    /// Adds a table of the rows of a report that this visitor may see. A dated report shows its newest rows first.
    ///
    /// Each heading comes with the report's column that it is sorted and filtered by, or with `""` if there is none:
    /// `[("Series", "series"), ("#Lots", "lots"), ("", "")]`. Name no column that is hidden from this visitor, as the
    /// order of the rows would tell of it.
    pub async fn report_table<R: ReportRow, const N: usize>(
        &self,
        tx: &mut Tx,
        panel: &mut Panel,
        query: Query,
        headings: [(&'static str, &'static str); N],
        cells: impl Fn(&R) -> [Cell; N],
        none: &str,
    ) -> Result<()> {
        let key = panel.next_table_key();
        let mut columns = Column::all(headings.map(|(heading, _)| heading.to_owned()));
        let mut stored = Vec::new();
        for (column, (_, name)) in columns.iter_mut().zip(headings) {
            if name.is_empty() {
                column.key = None;
            } else {
                stored.push(name);
            }
        }
        let state = State::read(self, &key, &columns)?;
        let mut listing = Listing::new(R::REPORT, self.filter::<R>(tx, query).await?);
        listing.search(state.find.unwrap_or_default(), &stored)?;
        if let Some(sort) = state.sort {
            listing.sort(headings[sort.column].1, sort.is_descending)?;
        }

        let (rows, window) = match state.download {
            Some(_) => self.all_rows::<R>(tx, &listing).await?,
            None => self.page_of_rows::<R>(tx, &listing, state.skipped).await?,
        };
        if rows.is_empty() && state.find.is_none() {
            panel.note(none);
            return Ok(());
        }
        let rows = rows.iter().map(|row| Vec::from(cells(row))).collect();
        panel.with(Block::Table(Box::new(Table { window: Some(window), ..Table::new(key, columns, rows) })));
        Ok(())
    }

    /// A file is whole or is refused. One that was cut short would be summed as if it were whole.
    async fn all_rows<R: ReportRow>(&self, tx: &mut Tx, listing: &Listing) -> Result<(Vec<R>, Window)> {
        let count = tx.count_listed(listing, MOST_ROWS + 1, &self.cx.catalogue).await?;
        if count > MOST_ROWS {
            let cause = format!(
                "a download holds at most {} rows, and this table has more; filter it, or read /api/v1/{}",
                grouped(MOST_ROWS),
                R::REPORT.name
            );
            return Err(refuse(StatusCode::UNPROCESSABLE_ENTITY, cause));
        }
        let rows = tx.listed(listing, 0..count, &self.cx.catalogue).await?;
        Ok((rows, Window { skipped: 0, count, has_more: false }))
    }

    async fn page_of_rows<R: ReportRow>(
        &self,
        tx: &mut Tx,
        listing: &Listing,
        skipped: usize,
    ) -> Result<(Vec<R>, Window)> {
        if skipped >= MOST_ROWS {
            let cause = format!("the pages end after {} rows; filter the table, or sort it", grouped(MOST_ROWS));
            return Err(refuse(StatusCode::BAD_REQUEST, cause));
        }
        let catalogue = &self.cx.catalogue;
        let rows: Vec<R> = tx.listed(listing, skipped..skipped + ROWS_A_PAGE, catalogue).await?;
        let is_past_the_end = rows.is_empty() && skipped > 0;
        if is_past_the_end {
            let count = tx.count_listed(listing, skipped, catalogue).await?;
            let skipped = before_last_page(count);
            let rows = tx.listed(listing, skipped..count, catalogue).await?;
            return Ok((rows, Window { skipped, count, has_more: false }));
        }
        // A page that is not full is the last, which saves a second search.
        let mut count = skipped + rows.len();
        let most = skipped + ROWS_COUNTED;
        if rows.len() == ROWS_A_PAGE {
            count = tx.count_listed(listing, most + 1, catalogue).await?;
        }
        Ok((rows, Window { skipped, count: count.min(most), has_more: count > most }))
    }
}
