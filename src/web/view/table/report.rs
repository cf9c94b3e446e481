//! Tables of a report, which may have millions of rows.

use anyhow::Result;
use store::Tx;
use store::report::ReportRow;

use super::{Cell, Panel};
use crate::report::Query;
use crate::web::visit::Visit;

impl Visit {
    /// Adds a table of the rows of a report that this visitor may see. A dated report shows its newest rows first.
    ///
    /// Each heading comes with the report's column that it is sorted and filtered by, or with `""` if there is none:
    /// `[("Series", "series"), ("#Lots", "lots"), ("", "")]`.
    pub async fn report_table<R: ReportRow, const N: usize>(
        &self,
        tx: &mut Tx,
        panel: &mut Panel,
        query: Query,
        headings: [(&'static str, &'static str); N],
        cells: impl Fn(&R) -> [Cell; N],
        none: &str,
    ) -> Result<()> {
        let query = Query { within: self.member().map(str::to_owned), ..query };
        let mut filter = query.filter(tx, R::REPORT, &self.cx.catalogue).await?;
        filter.last = Some(500);
        let mut rows = tx.rows_as::<R>(&filter, &self.cx.catalogue.house).await?;
        if R::REPORT.is_dated() {
            rows.reverse();
        }
        panel.table(headings.map(|(heading, _)| heading), rows.iter().map(cells), none);
        Ok(())
    }
}
