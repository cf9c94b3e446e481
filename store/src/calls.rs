//! Margin calls as they stand, and each change in their lives.

use chrono::{DateTime, Utc};
use settle::margin::calls::{Call, Change};

use crate::sql::{Row, params};
use crate::tables::CALLS;
use crate::{Result, Tx};

const COLUMNS: &str = "call_id, margin_account, issued_at, due_at, currency, amount, requirement, ahead, last_source_id, \
    reason, status, acknowledged_by";

fn read(row: &mut Row<'_>) -> Result<Call> {
    Ok(Call {
        id: row.take()?,
        margin_account: row.take()?,
        issued_at: row.take()?,
        due_at: row.take()?,
        currency: row.word()?,
        amount: row.take()?,
        requirement: row.take()?,
        ahead: row.take()?,
        as_of: row.take()?,
        reason: row.take()?,
        status: row.word()?,
        acknowledged_by: row.take()?,
    })
}

impl Tx {
    /// The calls that are outstanding, oldest first.
    pub async fn outstanding_calls(&mut self) -> Result<Vec<Call>> {
        self.lock_calls().await?;
        self.all(&format!("select {COLUMNS} from call_log where closed_at is null order by call_id"), params![], read)
            .await
    }

    pub async fn next_call_id(&mut self) -> Result<i64> {
        self.lock_calls().await?;
        self.next_id("call_log", "call_id").await
    }

    /// When any call last changed.
    pub async fn last_call_change(&mut self) -> Result<Option<DateTime<Utc>>> {
        self.lock_calls().await?;
        self.first("select happened_at from call_changes order by change_id desc limit 1", params![], |row| row.take())
            .await
    }

    /// Stores a call as it is after a change, and adds the change to its history.
    pub async fn save_call(&mut self, call: &Call, change: Change, time: DateTime<Utc>, author: &str) -> Result<()> {
        let sql = format!(
            "insert into call_log ({COLUMNS}, closed_at) values ($1, $2, $3, $4, $5, $6, $7, $8, $9, $10, $11, $12, $13)
            on conflict (call_id) do update set ahead = excluded.ahead, status = excluded.status,
                acknowledged_by = excluded.acknowledged_by, closed_at = excluded.closed_at"
        );
        self.will_change(CALLS, &call.id.to_string()).await?;
        let closed_at = if call.is_outstanding() { None } else { Some(time) };
        let row = params![
            call.id,
            &call.margin_account,
            call.issued_at,
            call.due_at,
            call.currency.as_str(),
            call.amount,
            call.requirement,
            call.ahead,
            call.as_of,
            call.reason.as_ref(),
            call.status.as_str(),
            call.acknowledged_by.as_ref(),
            closed_at,
        ];
        self.execute(&sql, row).await?;
        let row = params![call.id, change.as_str(), time, author];
        self.append("call_changes", "change_id", "call_id, change, happened_at, author", [*row]).await
    }
}
