//! Margin calls as they stand, and each change in their lives.

use std::collections::BTreeMap;
use std::fmt;

use chrono::{DateTime, NaiveDate, Utc};
use settle::SourceId;
use settle::margin::calls::ENDED_BY_DEFAULT;
use settle::margin::calls::{Call, Change, Kind};

use crate::sql::{Row, params};
use crate::tables::CALLS;
use crate::{Error, Result, Tx};

const COLUMNS: &str = "call_id, margin_account, issued_at, due_at, currency, amount, requirement, ahead, last_source_id, \
    reason, status, acknowledged_by";

/// What people know a call by, beside its number.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct Particulars {
    pub kind: Kind,
    /// What the member quotes when it pays.
    pub reference: String,
    /// Who answered for the margin account on the day of issue. None if no account was in it then.
    pub member: Option<String>,
}

impl fmt::Display for Particulars {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(member) = &self.member {
            write!(f, "member {member}, ")?;
        }
        write!(f, "reference {}", self.reference)
    }
}

/// A call that is met, and the moment at which the house found that.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct MetCall {
    pub call: Call,
    pub met_at: DateTime<Utc>,
    /// The newest input that the house had then.
    pub as_of: SourceId,
}

/// A call that is outstanding or met.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct RecentCall {
    pub call: Call,
    /// None while it is outstanding.
    pub met_at: Option<DateTime<Utc>>,
    pub is_discretionary: bool,
}

/// One step in a call's history.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct CallChange {
    pub time: DateTime<Utc>,
    pub change: Change,
    pub author: String,
    pub note: Option<String>,
}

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

    pub async fn call_particulars(&mut self, call_id: i64) -> Result<Particulars> {
        let sql = "select kind, reference, member from margin_calls where call_id = $1";
        let read =
            |row: &mut Row<'_>| Ok(Particulars { kind: row.word()?, reference: row.take()?, member: row.take()? });
        let found = self.first(sql, params![call_id], read).await?;
        found.ok_or_else(|| Error::corrupt(format!("call {call_id} is missing from margin_calls")))
    }

    /// A call as it stands. It takes no lock.
    pub async fn call(&mut self, call_id: i64) -> Result<Call> {
        self.find_call(call_id).await?.ok_or_else(|| Error::corrupt(format!("call {call_id} is missing")))
    }

    /// As [`call`](Self::call), for a number that may be no call's.
    pub async fn find_call(&mut self, call_id: i64) -> Result<Option<Call>> {
        self.first(&format!("select {COLUMNS} from call_log where call_id = $1"), params![call_id], read).await
    }

    /// A call's history, oldest first.
    pub async fn call_history(&mut self, call_id: i64) -> Result<Vec<CallChange>> {
        let sql = "select happened_at, change, author, note from call_changes where call_id = $1 order by change_id";
        self.all(sql, params![call_id], |row| {
            Ok(CallChange { time: row.take()?, change: row.word()?, author: row.take()?, note: row.take()? })
        })
        .await
    }

    /// The number of every call, by its reference.
    pub async fn call_references(&mut self) -> Result<BTreeMap<String, i64>> {
        let sql = "select reference, call_id from margin_calls";
        Ok(self.all(sql, params![], |row| Ok((row.take()?, row.take()?))).await?.into_iter().collect())
    }

    /// The numbers of the daily calls that are outstanding.
    pub async fn outstanding_daily_calls(&mut self) -> Result<Vec<i64>> {
        let sql = "select call_id from call_log where closed_at is null and deficit_date is not null";
        self.all(sql, params![], |row| row.take()).await
    }

    /// The daily calls for a day's deficits that were withdrawn or cancelled. One that a default ended is left out, as
    /// nobody has excused its deficit.
    pub async fn unpaid_daily_calls(&mut self, day: NaiveDate) -> Result<Vec<Call>> {
        let sql = format!(
            "select {COLUMNS} from call_log c where deficit_date = $1 and status in ('withdrawn', 'cancelled')
            and not exists (
                select 1 from call_changes n where n.call_id = c.call_id and n.change = 'withdrawn' and n.note = $2
            )"
        );
        self.all(&sql, params![day, ENDED_BY_DEFAULT], read).await
    }

    /// The met calls whose account has since had collateral stored or corrected for a time before they were met,
    /// and those whose money the bank has taken back.
    pub async fn met_calls_with_corrections(&mut self) -> Result<Vec<MetCall>> {
        let sql = format!(
            "select {COLUMNS}, closed_at, met_source_id from call_log c where status = 'met' and (
                exists (
                    select 1 from collateral_versions v
                    where v.margin_account = c.margin_account and v.source_id > c.met_source_id and v.time <= c.closed_at
                ) or exists (
                    select 1 from collateral_movement_versions v
                    join collateral_movement_versions o using (margin_account, asset, reference)
                    where v.margin_account = c.margin_account and v.source_id > c.met_source_id and o.time <= c.closed_at
                ) or exists (
                    select 1 from bank_match_log m join bank_entry_log e using (bank_entry_id)
                    where m.call_id = c.call_id and (m.is_matched = 0 or e.amount_minor < 0)
                )
            ) order by call_id"
        );
        self.all(&sql, params![], |row| Ok(MetCall { call: read(row)?, met_at: row.take()?, as_of: row.take()? })).await
    }

    /// A margin account's calls that are outstanding, or were met at `since` or later. It takes no lock, so an import
    /// that asks holds up no call.
    pub async fn recent_calls(&mut self, margin_account: &str, since: DateTime<Utc>) -> Result<Vec<RecentCall>> {
        let sql = format!(
            "select {COLUMNS}, closed_at, deficit_date from call_log
            where margin_account = $1 and (closed_at is null or (status = 'met' and closed_at >= $2)) order by call_id"
        );
        self.all(&sql, params![margin_account, since], |row| {
            let call = read(row)?;
            let met_at = row.take()?;
            let deficit_date: Option<NaiveDate> = row.take()?;
            let is_discretionary = call.reason.is_some() && deficit_date.is_none();
            Ok(RecentCall { call, met_at, is_discretionary })
        })
        .await
    }

    /// Records the newest input on which a call that has just been saved was found met.
    pub async fn set_met_as_of(&mut self, call_id: i64, as_of: SourceId) -> Result<()> {
        self.will_change(CALLS, &call_id.to_string()).await?;
        self.execute("update call_log set met_source_id = $2 where call_id = $1", params![call_id, as_of]).await
    }

    /// Gives a call that has just been saved its reference. A daily call has the day whose deficit it is for.
    pub async fn label_call(
        &mut self,
        call_id: i64,
        reference: &str,
        issued_on: NaiveDate,
        deficit_date: Option<NaiveDate>,
    ) -> Result<()> {
        self.will_change(CALLS, &call_id.to_string()).await?;
        let sql = "update call_log set reference = $2, issued_on = $3, deficit_date = $4 where call_id = $1";
        self.execute(sql, params![call_id, reference, issued_on, deficit_date]).await
    }

    /// When any call last changed.
    pub async fn last_call_change(&mut self) -> Result<Option<DateTime<Utc>>> {
        self.lock_calls().await?;
        self.first("select happened_at from call_changes order by change_id desc limit 1", params![], |row| row.take())
            .await
    }

    /// Stores a call as it is after a change, and adds the change to its history.
    pub async fn save_call(&mut self, call: &Call, change: Change, time: DateTime<Utc>, author: &str) -> Result<()> {
        self.save_call_with_note(call, change, time, author, None).await
    }

    /// As [`save_call`](Self::save_call), with the author's words about the change.
    pub async fn save_call_with_note(
        &mut self,
        call: &Call,
        change: Change,
        time: DateTime<Utc>,
        author: &str,
        note: Option<&str>,
    ) -> Result<()> {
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
        let row = params![call.id, change.as_str(), time, author, note];
        self.append("call_changes", "change_id", "call_id, change, happened_at, author, note", [*row]).await
    }
}
