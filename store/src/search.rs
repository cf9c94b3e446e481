//! Finds things by their id or reference. Every lookup seeks in an index, and reads a bounded number of rows.

use chrono::{DateTime, NaiveDate, Utc};
use settle::AccountId;

use crate::bank::ENTRY_COUNTS;
use crate::sql::{Row, params};
use crate::{Result, Tx};

/// No lookup returns more rows.
const MOST_FOUND: u32 = 200;
/// A lookup for one member goes through this many rows of all members, at most.
const MOST_READ: u32 = 10_000;

/// The ids that are looked for: a stretch of an index.
#[derive(Debug, Clone)]
pub struct Sought {
    first: String,
    last: String,
}

impl Sought {
    pub fn exactly(id: &str) -> Self {
        Self { first: id.to_owned(), last: id.to_owned() }
    }

    /// The id itself comes first, so no bound on the rows can hide it.
    pub fn beginning_with(start: &str) -> Self {
        Self { first: start.to_owned(), last: format!("{start}{}", char::MAX) }
    }
}

/// What a trade id can stand for.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum TradeKind {
    Trade,
    Repo,
    ShareDelivery,
    Transfer,
}

/// One account's part in one version of something that has a trade id.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FoundTrade {
    pub kind: TradeKind,
    pub id: String,
    pub account: AccountId,
    pub day: NaiveDate,
    /// The series, the bond or the stock.
    pub subject: String,
}

/// A reference of an instruction: its first, or one under which it was sent again.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FoundInstruction {
    pub id: i64,
    pub reference: String,
    pub member: String,
    pub value_date: NaiveDate,
}

/// A call or a movement of collateral.
#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FoundOnMarginAccount {
    /// The call's id, or that of the movement's version.
    pub id: i64,
    pub reference: String,
    pub margin_account: String,
    pub time: DateTime<Utc>,
}

impl FoundOnMarginAccount {
    fn read(row: &mut Row<'_>) -> Result<Self> {
        Ok(Self { id: row.take()?, reference: row.take()?, margin_account: row.take()?, time: row.take()? })
    }
}

#[derive(Debug, Clone)]
#[non_exhaustive]
pub struct FoundBankEntry {
    pub id: i64,
    /// The bank's own reference, or the end-to-end id.
    pub reference: String,
    pub bank_account: String,
    pub booking_date: NaiveDate,
}

/// The tables beside `trade_versions` that have such ids: the table, and its columns for the id, the accounts, the
/// day and the subject. A transfer is found by its own id, and by that of the trade that it moves.
const OTHER_TRADES: [(TradeKind, &str, [&str; 4]); 4] = [
    (TradeKind::Repo, "repo_versions", ["trade_id", "k.account", "trade_date", "isin"]),
    (TradeKind::ShareDelivery, "share_delivery_versions", ["trade_id", "k.seller, k.buyer", "trade_date", "stock"]),
    (TradeKind::Transfer, "transfer_versions", ["transfer_id", "k.from_account, k.to_account", "date", "series"]),
    (TradeKind::Transfer, "transfer_versions", ["trade_id", "k.from_account, k.to_account", "date", "series"]),
];

/// The condition that a row's `account_id` is one of these, if any are given.
pub(crate) fn among_accounts(accounts: Option<&[AccountId]>) -> String {
    match accounts {
        None => "1 = 1".to_owned(),
        Some([]) => "1 = 0".to_owned(),
        Some(ids) => format!("account_id in ({})", Vec::from_iter(ids.iter().map(|id| id.0.to_string())).join(",")),
    }
}

impl Tx {
    /// Trades, repos, share deliveries and transfers, in all their versions. With `accounts`, only their parts.
    pub async fn find_trades(&mut self, sought: &Sought, accounts: Option<&[AccountId]>) -> Result<Vec<FoundTrade>> {
        let own = among_accounts(accounts);
        let most_read = if accounts.is_some() { MOST_READ } else { MOST_FOUND };
        let trades = format!(
            "select k.trade_id, k.account_id, k.trade_date, s.name
            from (
                select trade_id, account_id, trade_date, series_id, version_id from trade_versions
                where trade_id between $1 and $2 order by trade_id limit {most_read}
            ) k
            join series_names s on s.series_id = k.series_id
            where {own} order by k.trade_id, k.version_id desc limit {MOST_FOUND}"
        );
        let mut queries = vec![(TradeKind::Trade, trades)];
        for (kind, table, [id, parties, day, subject]) in OTHER_TRADES {
            let sql = format!(
                "select k.{id}, n.account_id, k.{day}, k.{subject}
                from (
                    select * from {table} where {id} between $1 and $2 and withdrawn = 0 order by {id} limit {most_read}
                ) k
                join account_names n on n.name in ({parties})
                where {own} order by k.{id}, k.version_id desc limit {MOST_FOUND}"
            );
            queries.push((kind, sql));
        }
        let mut found = Vec::new();
        for (kind, sql) in queries {
            let read = |row: &mut Row<'_>| {
                Ok(FoundTrade { kind, id: row.take()?, account: row.take()?, day: row.take()?, subject: row.take()? })
            };
            found.extend(self.all(&sql, params![&sought.first, &sought.last], read).await?);
        }
        Ok(found)
    }

    /// With `member`, only that member's instructions.
    pub async fn find_instructions(&mut self, sought: &Sought, member: Option<&str>) -> Result<Vec<FoundInstruction>> {
        let references = |table: &str| {
            format!(
                "select * from (
                    select instruction_id, reference from {table}
                    where reference between $1 and $2 order by reference limit {MOST_READ}
                ) found"
            )
        };
        let sql = format!(
            "select i.instruction_id, k.reference, i.member, i.value_date
            from ({} union all {}) k
            join instruction_log i on i.instruction_id = k.instruction_id
            where i.member = coalesce($3, i.member) order by k.reference limit {MOST_FOUND}",
            references("instruction_log"),
            references("instruction_resends"),
        );
        self.all(&sql, params![&sought.first, &sought.last, member], |row| {
            Ok(FoundInstruction {
                id: row.take()?,
                reference: row.take()?,
                member: row.take()?,
                value_date: row.take()?,
            })
        })
        .await
    }

    /// The calls of all members. A call of the first format has no stored reference: its own ends in `N` and its id.
    pub async fn find_calls(&mut self, sought: &Sought) -> Result<Vec<FoundOnMarginAccount>> {
        let old_id = sought.first.rsplit_once('N').and_then(|(_, id)| id.parse::<i64>().ok());
        let sql = format!(
            "select call_id, reference, margin_account, issued_at from margin_calls
            where reference between $1 and $2 and call_id in (
                select call_id from (
                    select call_id from call_log where reference between $1 and $2 order by reference limit {MOST_READ}
                ) found
                union all select $3
            )
            order by reference"
        );
        self.all(&sql, params![&sought.first, &sought.last, old_id], FoundOnMarginAccount::read).await
    }

    /// The movements of collateral that stand, of all members.
    pub async fn find_movements(&mut self, sought: &Sought) -> Result<Vec<FoundOnMarginAccount>> {
        let sql = format!(
            "select version_id, reference, margin_account, time from collateral_movement_versions v
            where reference between $1 and $2 and withdrawn = 0 and not exists (
                select 1 from collateral_movement_versions l
                where l.margin_account = v.margin_account and l.asset = v.asset and l.reference = v.reference
                    and l.version_id > v.version_id
            )
            order by reference limit {MOST_READ}"
        );
        self.all(&sql, params![&sought.first, &sought.last], FoundOnMarginAccount::read).await
    }

    /// The bank's entries by its own reference, and by their first end-to-end id.
    pub async fn find_bank_entries(&mut self, sought: &Sought) -> Result<Vec<FoundBankEntry>> {
        let mut found = Vec::new();
        // A batch's ids are a line each, and may be too long for an index, which therefore has only their start.
        for column in ["bank_reference", "end_to_end_ids"] {
            let start = format!("substr({column}, 1, 100)");
            let sql = format!(
                "select bank_entry_id, {start}, bank_account, booking_date from bank_entry_log e
                where {start} between $1 and $2 and {ENTRY_COUNTS} order by {start} limit {MOST_FOUND}"
            );
            let read = |row: &mut Row<'_>| {
                let id = row.take()?;
                let reference = row.take::<String>()?.lines().next().unwrap_or_default().to_owned();
                Ok(FoundBankEntry { id, reference, bank_account: row.take()?, booking_date: row.take()? })
            };
            found.extend(self.all(&sql, params![&sought.first, &sought.last], read).await?);
        }
        Ok(found)
    }

    /// The ISINs of the bonds that the house has had terms for.
    pub async fn find_bonds(&mut self, sought: &Sought) -> Result<Vec<String>> {
        let sql = format!(
            "select distinct isin from bond_versions where isin between $1 and $2 order by 1 limit {MOST_FOUND}"
        );
        self.all(&sql, params![&sought.first, &sought.last], |row| row.take()).await
    }
}
