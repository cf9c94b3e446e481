//! What kept runs from being clean: the checks that they left failing, and the inputs that they did without.

use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::Price;

use crate::checks::Check;
use crate::sql::params;
use crate::{Result, Tx};

/// What a series' day was settled on, in place of an input.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Substitute {
    /// The previous close.
    Close(Price),
    /// An earlier fixing, as the right one is not due before this day.
    FixingUntil(NaiveDate),
}

/// A series' day that rests on a substitute.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct Substituted {
    pub run: i64,
    pub day: NaiveDate,
    pub series: String,
    pub by: Substitute,
}

/// Holds if the row `c` is of a day that the run `r` settled, for the first time or again.
const IS_OF_ITS_DAYS: &str = "c.business_date between coalesce(r.first_date, r.business_date) and r.business_date";

impl Tx {
    /// The checks that each of these runs failed, or left failing on its own day. Each has the evidence of that time,
    /// and the status that it has now.
    pub async fn checks_failed_in(&mut self, runs: RangeInclusive<i64>) -> Result<Vec<(i64, Check)>> {
        let same = "l.business_date = c.business_date and l.kind = c.kind and l.subject = c.subject";
        // A waiver is recorded under the run that was signed off, though it came after that run.
        let sql = format!(
            "select c.business_date, c.kind, c.subject, c.detail, n.status, c.posted_on, n.waived_by, n.reason, f.run_id
             from (
                 select run_id, check_id from check_log where run_id between $1 and $2 and status = 'failed'
                 union all
                 select r.run_id, c.check_id from run_log r join check_log c on c.business_date = r.business_date
                 where r.run_id between $1 and $2 and c.run_id < r.run_id and c.status = 'failed' and not exists (
                     select 1 from check_log l where {same} and l.check_id > c.check_id
                     and (l.run_id < r.run_id or (l.run_id = r.run_id and l.status <> 'waived'))
                 )
             ) f
             join check_log c on c.check_id = f.check_id
             join check_log n on n.check_id = (select max(l.check_id) from check_log l where {same})
             order by 9, 1, 2, 3"
        );
        self.all(&sql, params![*runs.start(), *runs.end()], |row| {
            let check = Check::read(row)?;
            Ok((row.take()?, check))
        })
        .await
    }

    /// The stale closes and awaited fixings of these runs' days, as far as no later run has replaced them.
    pub async fn substitutes_in(&mut self, runs: RangeInclusive<i64>) -> Result<Vec<Substituted>> {
        let stale = format!(
            "select r.run_id, c.business_date, s.name, c.price
             from run_log r join closes c on {IS_OF_ITS_DAYS} join series_names s on s.series_id = c.series_id
             where r.run_id between $1 and $2 and c.method = 'stale' and c.run_id <= r.run_id"
        );
        let awaited = format!(
            "select r.run_id, c.business_date, s.name, c.due_on
             from run_log r join awaited_fixings c on {IS_OF_ITS_DAYS} join series_names s on s.series_id = c.series_id
             where r.run_id between $1 and $2"
        );
        let values = params![*runs.start(), *runs.end()];
        let closes = self.all(&stale, values, |row| {
            Ok(Substituted {
                run: row.take()?,
                day: row.take()?,
                series: row.take()?,
                by: Substitute::Close(row.take()?),
            })
        });
        let mut substitutes = closes.await?;
        let fixings = self.all(&awaited, values, |row| {
            Ok(Substituted {
                run: row.take()?,
                day: row.take()?,
                series: row.take()?,
                by: Substitute::FixingUntil(row.take()?),
            })
        });
        substitutes.extend(fixings.await?);
        Ok(substitutes)
    }
}
