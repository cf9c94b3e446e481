//! One account's part of the ledger.

use chrono::NaiveDate;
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
        let sql = format!(
            "select e.entry_id, (select name from series_names s where s.series_id = p.series_id), p.kind,
                nullif(p.settles_date, p.business_date), p.value_date, p.currency, p.decimals, e.amount_minor
            from {ENTRIES} where {OWN} and p.{} = $2 order by 1",
            if paid.is_some() { "value_date" } else { "business_date" }
        );
        self.all(&sql, params![account, paid.unwrap_or(posted)], |row| {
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
        let sql = format!(
            "select p.value_date, p.currency, p.decimals, cast(sum(e.amount_minor) as bigint) from {ENTRIES}
            where {OWN} and p.value_date >= $2 group by 1, 2, 3 order by 1, 2"
        );
        self.all(&sql, params![account, first], |row| Ok((row.take()?, read_money(row)?))).await
    }
}
