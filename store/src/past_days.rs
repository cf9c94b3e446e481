//! What it takes to show some accounts as they stood after an earlier run.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use settle::ledger::CashKind;
use settle::{AccountId, Lots, Money};

use crate::alerts::AlertKind;
use crate::runs::Run;
use crate::series::{Scope, SeriesId};
use crate::sign_offs::{INSTRUCTION, Instruction, SignOff};
use crate::sql::{Row, params};
use crate::{Result, Tx};

/// One entry of the ledger, with what its posting says of it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AccountEntry {
    pub id: i64,
    pub run: i64,
    pub account: AccountId,
    pub series: SeriesId,
    pub kind: CashKind,
    /// The day that the amount is for.
    pub settles_date: NaiveDate,
    pub business_date: NaiveDate,
    pub value_date: NaiveDate,
    /// Positive is paid to the account.
    pub amount: Money,
}

/// Entries have no index by account. The cross join makes SQLite start from the postings.
const ENTRIES: &str = "postings p cross join entries e where e.entry_id between p.first_entry_id and p.last_entry_id";

/// What goes inside `account_id in (...)`.
pub(crate) fn listed(accounts: &BTreeSet<AccountId>) -> String {
    if accounts.is_empty() {
        return "null".to_owned();
    }
    Vec::from_iter(accounts.iter().map(|id| id.0.to_string())).join(",")
}

fn read_money(row: &mut Row<'_>) -> Result<Money> {
    Ok(row.denomination()?.minor(row.take()?))
}

impl Tx {
    /// The last run that had `day` as its own, or else the run that settled it on the way to a later day.
    pub async fn last_run_of(&mut self, day: NaiveDate) -> Result<Option<Run>> {
        let sql = "select max(run_id) from run_log where business_date = $1";
        match self.value::<Option<i64>>(sql, params![day]).await? {
            Some(id) => self.run(id).await,
            None => self.run_that_settled(day).await,
        }
    }

    /// The sign-off that took a run's entries.
    pub async fn sign_off_after(&mut self, run: i64) -> Result<Option<SignOff>> {
        let sql = "select min(sign_off_id) from sign_off_log where run_id >= $1";
        match self.value::<Option<i64>>(sql, params![run]).await? {
            Some(id) => self.sign_off(id).await,
            None => Ok(None),
        }
    }

    /// Some accounts' positions after the last run.
    pub async fn holdings_of(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        scope: &Scope,
    ) -> Result<Vec<(AccountId, SeriesId, Lots)>> {
        let mut holdings = Vec::new();
        let rest = format!(
            "from holdings where series_id in ({}) and account_id in ({}) group by series_id",
            scope.sql(),
            listed(accounts)
        );
        self.each_packed("account_id, series_id, lots", &rest, params![], |row| {
            holdings.push((AccountId(row.take()?), SeriesId(row.take()?), Lots::new(row.take()?)));
            Ok(())
        })
        .await?;
        Ok(holdings)
    }

    /// The names of the series whose block has stood at any time since a run began.
    pub async fn blocked_since(&mut self, run: &Run) -> Result<Vec<String>> {
        let sql = "select distinct subject from alert_log where kind = $1 and (cleared_at is null or cleared_at >= $2)";
        self.all(sql, params![AlertKind::SeriesBlocked.as_str(), run.started_at], |row| row.take()).await
    }

    /// The series with closes up to `day` that were stored after a run, each with the first and last day of those.
    pub async fn closes_replaced_after(
        &mut self,
        run: i64,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<Vec<(SeriesId, NaiveDate, NaiveDate)>> {
        let sql = format!(
            "select series_id, min(business_date), max(business_date) from closes
            where series_id in ({}) and business_date <= $1 and run_id > $2 group by series_id",
            scope.sql()
        );
        self.all(&sql, params![day, run], |row| Ok((row.take()?, row.take()?, row.take()?))).await
    }

    /// Some accounts' entries that were posted on a day.
    pub async fn entries_posted_on(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
    ) -> Result<Vec<AccountEntry>> {
        let sql = format!(
            "select e.entry_id, p.run_id, e.account_id, p.series_id, p.kind, p.settles_date, p.value_date, p.currency,
                p.decimals, e.amount_minor
            from {ENTRIES} and p.business_date = $1 and e.account_id in ({}) order by 1",
            listed(accounts)
        );
        self.all(&sql, params![day], |row| {
            Ok(AccountEntry {
                id: row.take()?,
                run: row.take()?,
                account: row.take()?,
                series: row.take()?,
                kind: row.word()?,
                settles_date: row.take()?,
                business_date: day,
                value_date: row.take()?,
                amount: read_money(row)?,
            })
        })
        .await
    }

    /// Each account's net of the cash that was posted on a day, by currency. Book entries move none.
    pub async fn cash_posted_on(&mut self, day: NaiveDate) -> Result<Vec<(AccountId, Money)>> {
        let book_entries = CashKind::BOOK_ENTRIES.map(|kind| format!("'{kind}'")).join(", ");
        let sql = format!(
            "select e.account_id, p.currency, p.decimals, cast(sum(e.amount_minor) as bigint)
            from {ENTRIES} and p.business_date = $1 and p.kind not in ({book_entries}) group by 1, 2, 3"
        );
        self.all(&sql, params![day], |row| Ok((row.take()?, read_money(row)?))).await
    }

    /// The runs after `run` that corrected some accounts' cash for a day, each with the day on which it posted that
    /// and the account.
    pub async fn corrections_after(
        &mut self,
        run: i64,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
    ) -> Result<Vec<(i64, NaiveDate, AccountId)>> {
        let sql = format!(
            "select distinct p.run_id, p.business_date, e.account_id
            from {ENTRIES} and p.settles_date = $1 and p.run_id + 0 > $2 and e.account_id in ({}) order by 1, 2",
            listed(accounts)
        );
        self.all(&sql, params![day, run], |row| Ok((row.take()?, row.take()?, row.take()?))).await
    }

    /// The instructions, up to those of a sign-off, that pay what some accounts were posted on a day. Each comes with
    /// the sum of that.
    pub async fn instructions_paying(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
        last_sign_off: i64,
    ) -> Result<Vec<(Instruction, Money)>> {
        let sql = format!(
            "select {INSTRUCTION}, share from instruction_log join (
                select instruction_id, cast(sum(amount_minor) as bigint) as share from instruction_parts
                where {} group by 1
            ) shares using (instruction_id) order by 1",
            is_part_of_day(accounts)
        );
        self.all(&sql, params![day, last_sign_off], |row| {
            let instruction = Instruction::read(row)?;
            let share = instruction.amount.denomination.minor(row.take()?);
            Ok((instruction, share))
        })
        .await
    }

    /// What sign-offs, up to one, held back of the cash that some accounts were posted on a day.
    pub async fn withheld_of_day(
        &mut self,
        accounts: &BTreeSet<AccountId>,
        day: NaiveDate,
        last_sign_off: i64,
    ) -> Result<Vec<Money>> {
        let sql = format!(
            "select currency, decimals, cast(sum(amount_minor) as bigint) from withheld_parts
            where {} group by 1, 2 order by 1",
            is_part_of_day(accounts)
        );
        self.all(&sql, params![day, last_sign_off], read_money).await
    }
}

/// The condition that a part is these accounts', is of the day `$1`, and was taken by a sign-off up to `$2`.
fn is_part_of_day(accounts: &BTreeSet<AccountId>) -> String {
    format!(
        "sign_off_id in (select sign_off_id from sign_off_log where business_date >= $1 and sign_off_id <= $2)
        and account_id in ({}) and business_date = $1",
        listed(accounts)
    )
}
