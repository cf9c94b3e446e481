//! A member's entries and instructions, as far as they may be unpaid.

use chrono::NaiveDate;
use settle::instructions::InstructionStatus;
use settle::ledger::CashKind;
use settle::{AccountId, Money};

use crate::bank::Progress;
use crate::series::SeriesId;
use crate::sql::params;
use crate::{Result, Tx};

/// An entry, with the sign-off that took it.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct AccountEntry {
    pub id: i64,
    pub account: AccountId,
    pub series: SeriesId,
    pub kind: CashKind,
    pub business_date: NaiveDate,
    pub value_date: NaiveDate,
    pub amount: Money,
    /// The sign-off that took it for the bank, and the day on which that would have it paid.
    pub taken: Option<(i64, NaiveDate)>,
}

/// Which entries may be unpaid: those that pass any one of these bounds.
#[derive(Debug, Clone, Copy)]
pub struct Since {
    pub value_date: NaiveDate,
    pub business_date: NaiveDate,
    /// The last entry that is signed off.
    pub entry_id: i64,
}

impl Tx {
    /// What the runs up to `run` have posted to some accounts for the days up to `settled`.
    pub async fn entries_since(
        &mut self,
        accounts: &[AccountId],
        since: Since,
        settled: NaiveDate,
        run: i64,
    ) -> Result<Vec<AccountEntry>> {
        if accounts.is_empty() {
            return Ok(Vec::new());
        }
        let accounts = Vec::from_iter(accounts.iter().map(|account| account.0.to_string())).join(", ");
        // With a cross join, SQLite goes from the few postings to their entries, and not through all entries.
        let sql = format!(
            "select e.entry_id, e.account_id, p.series_id, p.kind, p.business_date, p.value_date, p.currency, p.decimals,
                e.amount_minor, i.sign_off_id, i.value_date
            from postings p
            left join instructed_postings i on i.posting_id = p.posting_id
            cross join entries e
            where e.entry_id between p.first_entry_id and p.last_entry_id and e.account_id in ({accounts})
                and (coalesce(i.value_date, p.value_date) >= $1 or p.business_date >= $2 or p.last_entry_id > $3)
                and p.settles_date <= $4 and p.run_id <= $5"
        );
        let values = params![since.value_date, since.business_date, since.entry_id, settled, run];
        self.all(&sql, values, |row| {
            Ok(AccountEntry {
                id: row.take()?,
                account: row.take()?,
                series: row.take()?,
                kind: row.word()?,
                business_date: row.take()?,
                value_date: row.take()?,
                amount: row.denomination()?.minor(row.take()?),
                taken: row.take::<Option<i64>>()?.zip(row.take::<Option<NaiveDate>>()?),
            })
        })
        .await
    }

    /// A member's instructions with a value date from `from` on. With `is_followed`, also its unsettled ones before it.
    pub async fn instructions_since(
        &mut self,
        member: &str,
        from: NaiveDate,
        is_followed: bool,
    ) -> Result<Vec<Progress>> {
        if is_followed {
            let condition = format!("member = $1 and (value_date >= $2 or {} <> $3)", crate::bank::STATUS);
            self.progress_where(&condition, params![member, from, InstructionStatus::Settled.as_str()]).await
        } else {
            self.progress_where("member = $1 and value_date >= $2", params![member, from]).await
        }
    }
}
