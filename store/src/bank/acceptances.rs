//! What the bank has said that it pays, and all that it has said of one payment.

use settle::SourceId;
use settle::bank::Acceptance;

use super::FileItem;
use super::rejections::scope_and_target;
use crate::sql::params;
use crate::{Result, Tx};

impl Tx {
    /// A repeat is stored too, since it means something else once a rejection has come between.
    pub async fn add_acceptance(&mut self, acceptance: &Acceptance, source: SourceId) -> Result<()> {
        let Acceptance { line, message_id, scope, status } = acceptance;
        let (scope, target) = scope_and_target(scope);
        let row = params![source, *line, message_id, scope, target, status];
        let columns = "source_id, line, message_id, scope, target, status";
        self.append("bank_acceptance_log", "acceptance_id", columns, [*row]).await
    }

    /// The source and the status of each acceptance of a payment, its batch or its file, oldest first.
    pub async fn acceptances_of(&mut self, item: &FileItem) -> Result<Vec<(SourceId, String)>> {
        self.reports_on(item, "status from bank_acceptance_log").await
    }

    /// The source and the reason of each rejection of a payment, its batch or its file, oldest first.
    pub async fn rejections_of(&mut self, item: &FileItem) -> Result<Vec<(SourceId, String)>> {
        self.reports_on(item, "reason from bank_rejection_log").await
    }

    async fn reports_on(&mut self, item: &FileItem, column_from_table: &str) -> Result<Vec<(SourceId, String)>> {
        let sql = format!(
            "select source_id, {column_from_table} where message_id = $1
                and (scope = 'file' or (scope = 'batch' and target = $2) or (scope = 'payment' and target = $3))
            order by source_id, line"
        );
        let values = params![&item.message_id, &item.batch_id, &item.reference];
        self.all(&sql, values, |row| Ok((row.take()?, row.take()?))).await
    }
}
