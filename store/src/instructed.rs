//! What a sign-off has recorded of the entries that it took, for `verify` to hold against the ledger.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use settle::{AccountId, Money};

use crate::sql::params;
use crate::{Result, Tx};

/// The sum of one account's entries of one business date, and where it went.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct InstructedPart {
    pub account: AccountId,
    pub business_date: NaiveDate,
    pub value_date: NaiveDate,
    pub member: String,
    /// None where the member's net was zero.
    pub instruction: Option<i64>,
    pub amount: Money,
}

impl Tx {
    /// The id of each posting that a sign-off has had the bank pay, with the day on which it is paid.
    pub async fn instructed_postings(&mut self, sign_off: i64) -> Result<BTreeMap<i64, NaiveDate>> {
        let sql = "select posting_id, value_date from instructed_postings where sign_off_id = $1";
        Ok(BTreeMap::from_iter(self.all(sql, params![sign_off], |row| Ok((row.take()?, row.take()?))).await?))
    }

    pub async fn instructed_parts(&mut self, sign_off: i64) -> Result<Vec<InstructedPart>> {
        let sql =
            "select account_id, business_date, value_date, member, instruction_id, currency, decimals, amount_minor
            from instruction_parts where sign_off_id = $1 order by part_id";
        self.all(sql, params![sign_off], |row| {
            Ok(InstructedPart {
                account: row.take()?,
                business_date: row.take()?,
                value_date: row.take()?,
                member: row.take()?,
                instruction: row.take()?,
                amount: row.denomination()?.minor(row.take()?),
            })
        })
        .await
    }
}
