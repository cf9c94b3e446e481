//! One account's part of the ledger.

use std::ops::RangeInclusive;

use chrono::NaiveDate;
use settle::account::ALL_DAYS;
use settle::ledger::CashKind;
use settle::{AccountId, Money};

use crate::sql::{Row, params};
use crate::{Result, Tx};

#[derive(Debug, Clone)]
pub struct StatementLine {
    pub id: i64,
    pub series: String,
    pub kind: CashKind,
    pub corrects: Option<NaiveDate>,
    pub value_date: NaiveDate,
    pub amount: Money,
}

/// Entries have no index by account. The cross join makes SQLite start from the postings.
const ENTRIES: &str = "postings p cross join entries e";
const OWN: &str = "e.entry_id between p.first_entry_id and p.last_entry_id and e.account_id = $1";

/// Negated, so that SQLite does not read the whole of a long stretch through the index on business dates.
const POSTED_WITHIN: &str = "not (p.business_date < $3 or p.business_date > $4)";

fn read_money(row: &mut Row<'_>) -> Result<Money> {
    Ok(row.denomination()?.minor(row.take()?))
}

impl Tx {
    /// An account's entries that were posted on `posted`, or if `paid` is given, those that are paid on that day.
    pub async fn entries_of(
        &mut self,
        account: AccountId,
        posted: NaiveDate,
        paid: Option<NaiveDate>,
    ) -> Result<Vec<StatementLine>> {
        self.entries_within(account, posted, paid, &ALL_DAYS).await
    }

    /// As [`entries_of`](Self::entries_of), but only those that were posted on one of `days`.
    pub async fn entries_within(
        &mut self,
        account: AccountId,
        posted: NaiveDate,
        paid: Option<NaiveDate>,
        days: &RangeInclusive<NaiveDate>,
    ) -> Result<Vec<StatementLine>> {
        let sql = format!(
            "select e.entry_id, (select name from series_names s where s.series_id = p.series_id), p.kind,
                nullif(p.settles_date, p.business_date), p.value_date, p.currency, p.decimals, e.amount_minor
            from {ENTRIES} where {OWN} and p.{} = $2 and {POSTED_WITHIN} order by 1",
            if paid.is_some() { "value_date" } else { "business_date" }
        );
        self.all(&sql, params![account, paid.unwrap_or(posted), *days.start(), *days.end()], |row| {
            let id = row.take()?;
            let series = row.take()?;
            let kind = row.word()?;
            let corrects = row.take()?;
            let value_date = row.take()?;
            Ok(StatementLine { id, series, kind, corrects, value_date, amount: read_money(row)? })
        })
        .await
    }

    /// The net of each value date and currency, from a day on.
    pub async fn cash_of(&mut self, account: AccountId, first: NaiveDate) -> Result<Vec<(NaiveDate, Money)>> {
        self.cash_within(account, first, &ALL_DAYS).await
    }

    /// As [`cash_of`](Self::cash_of), but only of what was posted on one of `days`.
    pub async fn cash_within(
        &mut self,
        account: AccountId,
        first: NaiveDate,
        days: &RangeInclusive<NaiveDate>,
    ) -> Result<Vec<(NaiveDate, Money)>> {
        let sql = format!(
            "select p.value_date, p.currency, p.decimals, cast(sum(e.amount_minor) as bigint) from {ENTRIES}
            where {OWN} and p.value_date >= $2 and {POSTED_WITHIN} group by 1, 2, 3 order by 1, 2"
        );
        self.all(&sql, params![account, first, *days.start(), *days.end()], |row| Ok((row.take()?, read_money(row)?)))
            .await
    }
}
