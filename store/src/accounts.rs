//! Accounts and their versions.

use chrono::NaiveDate;
use settle::account::{AccountHistory, Accounts};
use settle::calendar::EARLIEST_DAY;
use settle::{Account, AccountId, Origin, SourceId};

use crate::sql::{Row, params};
use crate::{Error, Result, Tx};

#[derive(Debug, Clone)]
pub struct AccountVersion {
    pub id: AccountId,
    pub is_new: bool,
    pub account: Account,
    pub origin: Origin,
}

/// A version, with the day from which it holds.
#[derive(Debug, Clone)]
pub struct DatedAccountVersion {
    pub version: AccountVersion,
    pub from: NaiveDate,
    /// It takes back the change of that day.
    pub is_withdrawn: bool,
}

fn read_account(row: &mut Row<'_>) -> Result<Account> {
    let name = row.take()?;
    let member = row.take()?;
    Ok(Account { name, member, segment: row.word()?, currency: row.word()?, margin_account: row.take()? })
}

impl Tx {
    /// The accounts as they stand on the first day that is not yet settled.
    pub async fn accounts(&mut self) -> Result<Accounts> {
        let mut accounts = Accounts::default();
        let sql = "select account_id, account, member, market, currency, margin_account from accounts";
        self.each(sql, params![], |row| {
            let id = row.take()?;
            accounts.insert(id, read_account(row)?);
            Ok::<_, Error>(())
        })
        .await?;
        Ok(accounts)
    }

    /// The accounts as they stand on a day.
    pub async fn accounts_on(&mut self, day: NaiveDate) -> Result<Accounts> {
        Ok(self.account_history().await?.on(day))
    }

    /// The accounts on every day, past and to come.
    pub async fn account_history(&mut self) -> Result<AccountHistory> {
        self.account_history_as_of(SourceId(i64::MAX)).await
    }

    /// The accounts on every day, as that was known when `as_of` was the newest source.
    pub async fn account_history_as_of(&mut self, as_of: SourceId) -> Result<AccountHistory> {
        let mut history = AccountHistory::default();
        let sql =
            "select v.account_id, v.from_date, v.withdrawn, n.name, v.member, v.market, v.currency, v.margin_account
            from account_versions v
            join account_names n on n.account_id = v.account_id
            where v.source_id <= $1
            order by v.version_id";
        self.each(sql, params![as_of], |row| {
            let id = row.take()?;
            let from = row.take()?;
            if row.take::<i64>()? == 0 {
                history.set(id, from, read_account(row)?);
            } else {
                history.withdraw(id, from);
            }
            Ok::<_, Error>(())
        })
        .await?;
        Ok(history)
    }

    /// Stores versions that hold from the beginning.
    pub async fn add_accounts(&mut self, versions: &[AccountVersion]) -> Result<()> {
        let dated = |version| DatedAccountVersion { version, from: EARLIEST_DAY, is_withdrawn: false };
        self.add_dated_accounts(&Vec::from_iter(versions.iter().cloned().map(dated))).await
    }

    pub async fn add_dated_accounts(&mut self, versions: &[DatedAccountVersion]) -> Result<()> {
        let new = versions.iter().map(|dated| &dated.version).filter(|version| version.is_new);
        let names = new.map(|version| *params![version.id, &version.account.name]);
        self.insert("account_names (account_id, name)", names).await?;
        let rows = versions.iter().map(|DatedAccountVersion { version, from, is_withdrawn }| {
            let AccountVersion { id, account, origin, .. } = version;
            *params![
                origin.source,
                origin.line,
                *id,
                &account.member,
                account.segment.as_str(),
                account.currency.as_str(),
                &account.margin_account,
                *from,
                i64::from(*is_withdrawn),
            ]
        });
        let columns = "source_id, line, account_id, member, market, currency, margin_account, from_date, withdrawn";
        self.append("account_versions", "version_id", columns, rows).await
    }
}
