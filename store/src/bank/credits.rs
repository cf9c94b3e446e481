//! The bank entries that are, or once were, matched with margin calls.

use chrono::{DateTime, Utc};
use settle::bank::BankEntry;

use super::entries::{ENTRY, read_entry};
use crate::sql::params;
use crate::{Result, Tx};

/// An entry with a call that it has been matched with.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CallEntry {
    pub entry: BankEntry,
    pub call: i64,
    pub margin_account: String,
    /// When the bank's first file with the entry came.
    pub received_at: DateTime<Utc>,
    /// When the match was undone. None while it stands.
    pub unmatched_at: Option<DateTime<Utc>>,
}

impl Tx {
    /// Every entry and call that have been matched, in the order of the entries.
    pub async fn call_entries(&mut self) -> Result<Vec<CallEntry>> {
        let sql = format!(
            "select {ENTRY}, m.call_id, c.margin_account, s.received_at,
                case when m.is_matched = 0 then m.happened_at end
            from bank_match_log m
            join call_log c on c.call_id = m.call_id
            join bank_entry_log e on e.bank_entry_id = m.bank_entry_id
            join bank_statement_log t on t.statement_id = e.statement_id
            join source_log s on s.source_id = t.source_id
            where not exists (
                select 1 from bank_match_log l
                where l.bank_entry_id = m.bank_entry_id and l.call_id = m.call_id and l.match_id > m.match_id
            )
            order by e.bank_entry_id, m.call_id"
        );
        self.all(&sql, params![], |row| {
            Ok(CallEntry {
                entry: read_entry(row)?,
                call: row.take()?,
                margin_account: row.take()?,
                received_at: row.take()?,
                unmatched_at: row.take()?,
            })
        })
        .await
    }
}
