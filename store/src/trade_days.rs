//! Which days have trades or repos. The trades are indexed by series and day, so each series is sought on its own.

use chrono::NaiveDate;
use settle::AccountId;

use crate::search::among_accounts;
use crate::series::Scope;
use crate::sql::params;
use crate::{Result, Tx};

/// No index has the account, so an account's trades are looked for among only this many of the newest rows.
const NEWEST_ROWS: u32 = 100_000;

/// The condition that the trade `t` is neither cancelled nor replaced.
const STANDS: &str =
    "t.status <> 'cancel' and not exists (select 1 from trade_versions l where l.replaces = t.version_id)";

impl Tx {
    /// The last day before `day` with a trade or a repo in these series.
    pub async fn trade_day_before(&mut self, day: NaiveDate, scope: &Scope) -> Result<Option<NaiveDate>> {
        Ok(self.nearest_trade_days("trade_date < $1", "desc", day, scope).await?.into_iter().max())
    }

    /// The first day after `day` with a trade or a repo in these series.
    pub async fn trade_day_after(&mut self, day: NaiveDate, scope: &Scope) -> Result<Option<NaiveDate>> {
        Ok(self.nearest_trade_days("trade_date > $1", "asc", day, scope).await?.into_iter().min())
    }

    /// The nearest such day of each series, and of the repos.
    async fn nearest_trade_days(
        &mut self,
        dated: &str,
        way: &str,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<Vec<NaiveDate>> {
        let nearest = format!("order by trade_date {way} limit 1");
        let sql = format!(
            "select (select trade_date from trade_versions t where t.series_id = s.series_id and {dated} and {STANDS} {nearest})
            from series_names s where s.series_id in ({})
            union all select (select trade_date from repo_versions v where {dated} and {} {nearest})",
            scope.sql(),
            repo_stands_in(scope),
        );
        let days = self.all(&sql, params![day], |row| row.take::<Option<NaiveDate>>()).await?;
        Ok(days.into_iter().flatten().collect())
    }

    /// The last day on which any of these accounts has a trade or a repo in these series, among the newest that came.
    pub async fn last_trade_day_of(&mut self, accounts: &[AccountId], scope: &Scope) -> Result<Option<NaiveDate>> {
        let own = among_accounts(Some(accounts));
        let is_new = |table: &str| format!("version_id > (select max(version_id) from {table}) - {NEWEST_ROWS}");
        // With a sum for a column, SQLite goes by the row's number and not by the index of series.
        let sql = format!(
            "select max(trade_date) from trade_versions t
            where {} and {own} and series_id + 0 in ({}) and {STANDS}
            union all select max(trade_date) from repo_versions v
            where {} and account in (select name from account_names where {own}) and {}",
            is_new("trade_versions"),
            scope.sql(),
            is_new("repo_versions"),
            repo_stands_in(scope),
        );
        let days = self.all(&sql, params![], |row| row.take::<Option<NaiveDate>>()).await?;
        Ok(days.into_iter().flatten().max())
    }
}

/// The condition that the repo `v` is its latest version, and is in one of these series.
fn repo_stands_in(scope: &Scope) -> String {
    let is_latest = "not exists (
        select 1 from repo_versions l where l.trade_id = v.trade_id and l.side = v.side and l.version_id > v.version_id
    )";
    match scope {
        Scope::All => is_latest.to_owned(),
        Scope::Only(_) => {
            format!("{is_latest} and isin in (select name from series_names where series_id in ({}))", scope.sql())
        }
    }
}
