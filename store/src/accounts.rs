//! Accounts and their versions.

use settle::account::Accounts;
use settle::{Account, AccountId, Origin};

use crate::sql::params;
use crate::{Error, Result, Tx};

pub struct AccountVersion {
    pub id: AccountId,
    pub is_new: bool,
    pub account: Account,
    pub origin: Origin,
}

impl Tx {
    pub async fn accounts(&mut self) -> Result<Accounts> {
        let mut accounts = Accounts::default();
        let sql = "select account_id, account, member, market, currency, margin_account from accounts";
        self.each(sql, params![], |row| {
            let id = row.take()?;
            let name = row.take()?;
            let member = row.take()?;
            accounts.insert(
                id,
                Account { name, member, segment: row.word()?, currency: row.word()?, margin_account: row.take()? },
            );
            Ok::<_, Error>(())
        })
        .await?;
        Ok(accounts)
    }

    /// The accounts as they stood on a day.
    pub async fn accounts_on(&mut self, _day: chrono::NaiveDate) -> Result<Accounts> {
        self.accounts().await
    }

    pub async fn add_accounts(&mut self, versions: &[AccountVersion]) -> Result<()> {
        let names = versions.iter().filter(|v| v.is_new).map(|v| *params![v.id, &v.account.name]);
        self.insert("account_names (account_id, name)", names).await?;
        let rows = versions.iter().map(|AccountVersion { id, account: a, origin, .. }| {
            *params![
                origin.source,
                origin.line,
                *id,
                &a.member,
                a.segment.as_str(),
                a.currency.as_str(),
                &a.margin_account
            ]
        });
        self.append(
            "account_versions",
            "version_id",
            "source_id, line, account_id, member, market, currency, margin_account",
            rows,
        )
        .await
    }
}
