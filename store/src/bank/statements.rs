//! The bank's statements and notifications, and which entries each holds.

use std::collections::{BTreeMap, BTreeSet};

use chrono::NaiveDate;
use settle::bank::{Balance, Balances, BankEntry, KeptStatement, Listing};
use settle::{Currency, SourceId};

use super::entries::{ENTRY, ENTRY_COUNTS, lumped_text, read_entry};
use crate::sql::{Row, Value, params};
use crate::{Error, Result, Tx};

const STATEMENT: &str = "s.statement_id, s.name, (select f.format from source_log f where f.source_id = s.source_id),
    s.bank_account, s.currency, s.decimals, s.opening_date, s.opening_minor, s.closing_date, s.closing_minor,
    s.sequence_number";
const LISTING: &str = "statement_id, bank_entry_id, booking, booking_date, bank_reference";

fn read_statement(row: &mut Row<'_>) -> Result<KeptStatement> {
    let id = row.take()?;
    let name = row.take()?;
    let format = row.take()?;
    let account = row.take()?;
    let denomination = row.denomination()?;
    let mut balance = || -> Result<Option<Balance>> {
        let day: Option<NaiveDate> = row.take()?;
        let minor: Option<i64> = row.take()?;
        Ok(day.zip(minor).map(|(day, minor)| Balance { day, amount: denomination.minor(minor).amount() }))
    };
    let balances = balance()?.zip(balance()?).map(|(opening, closing)| Balances { opening, closing });
    let number = row.take()?;
    Ok(KeptStatement { id, name, number, format, account, denomination, balances, listings: Vec::new() })
}

impl Tx {
    /// Each name under which an account in this currency has statements, oldest first.
    pub async fn stated_accounts(&mut self, currency: Currency) -> Result<Vec<String>> {
        let sql = "select bank_account from bank_statement_log where currency = $1 group by bank_account order by min(statement_id)";
        self.all(sql, params![currency.as_str()], |row| row.take()).await
    }

    /// Every statement that has balances, without its entries.
    pub async fn bank_balances(&mut self) -> Result<Vec<KeptStatement>> {
        let sql = format!("select {STATEMENT} from bank_statement_log s where s.closing_date is not null order by 1");
        self.all(&sql, params![], read_statement).await
    }

    /// The statements and notifications, of any account, that reach into these days.
    pub async fn bank_statements_between(&mut self, first: NaiveDate, last: NaiveDate) -> Result<Vec<KeptStatement>> {
        self.bank_statements_where("s.last_date >= $1 and s.first_date <= $2", params![first, last]).await
    }

    /// The statements and notifications that came after a source.
    pub async fn bank_statements_after(&mut self, source: SourceId) -> Result<Vec<KeptStatement>> {
        self.bank_statements_where("s.source_id > $1", params![source]).await
    }

    async fn bank_statements_where(&mut self, condition: &str, values: &[Value<'_>]) -> Result<Vec<KeptStatement>> {
        let sql = format!("select {STATEMENT} from bank_statement_log s where {condition}");
        let statements = self.all(&sql, values, read_statement).await?;
        let mut by_id = BTreeMap::from_iter(statements.into_iter().map(|statement| (statement.id, statement)));
        let sql = format!(
            "select {ENTRY}, h.statement_id, h.booking, h.booking_date, h.bank_reference
            from bank_statement_log s
            join bank_listing_log h on h.statement_id = s.statement_id
            join bank_entry_log e on e.bank_entry_id = h.bank_entry_id
            where {condition} and {ENTRY_COUNTS} order by h.booking, h.listing_id"
        );
        self.each(&sql, values, |row| {
            let mut entry = read_entry(row)?;
            let statement: i64 = row.take()?;
            let booking = row.take()?;
            entry.booking_date = row.take()?;
            entry.bank_reference = row.take()?;
            if let Some(statement) = by_id.get_mut(&statement) {
                statement.listings.push(Listing { booking, entry });
            }
            Ok::<_, Error>(())
        })
        .await?;
        Ok(by_id.into_values().collect())
    }

    /// Each pair of statements that hold the same entry, the lower id first. Notifications are left out.
    pub async fn overlapping_bank_statements(&mut self) -> Result<BTreeSet<(i64, i64)>> {
        let sql = "select distinct a.statement_id, b.statement_id
            from bank_listing_log a
            join bank_listing_log b on b.bank_entry_id = a.bank_entry_id and b.statement_id > a.statement_id
            join bank_statement_log s on s.statement_id = a.statement_id
            join bank_statement_log t on t.statement_id = b.statement_id
            where s.closing_date is not null and t.closing_date is not null";
        Ok(self.all(sql, params![], |row| Ok((row.take()?, row.take()?))).await?.into_iter().collect())
    }

    /// The entries that no statement holds, but only a notification.
    pub async fn only_notified_bank_entries(&mut self) -> Result<Vec<BankEntry>> {
        let condition = "not exists (
            select 1 from bank_listing_log h join bank_statement_log s on s.statement_id = h.statement_id
            where h.bank_entry_id = e.bank_entry_id and s.closing_date is not null
        )";
        self.bank_entries_where(condition, params![]).await
    }

    /// Whether an entry is matched, or ever was.
    pub async fn has_bank_match(&mut self, entry: i64) -> Result<bool> {
        Ok(self.value::<i64>("select count(*) from bank_match_log where bank_entry_id = $1", params![entry]).await? > 0)
    }

    /// Stores a statement without its entries, and returns its id. `span` is its first and last day.
    pub async fn add_bank_statement(
        &mut self,
        statement: &KeptStatement,
        span: (NaiveDate, NaiveDate),
        source: SourceId,
    ) -> Result<i64> {
        let KeptStatement { name, account, denomination, balances, .. } = statement;
        let minor = |balance: Option<Balance>| {
            let money =
                balance.map(|balance| denomination.round(balance.amount)).transpose().map_err(Error::corrupt)?;
            Ok::<_, Error>(money.map(|money| money.minor))
        };
        let opening = balances.map(|balances| balances.opening);
        let closing = balances.map(|balances| balances.closing);
        let id = self.next_id("bank_statement_log", "statement_id").await?;
        let columns = "source_id, name, bank_account, currency, decimals, first_date, last_date, \
            opening_date, opening_minor, closing_date, closing_minor, sequence_number";
        let row = *params![
            source,
            name,
            account,
            denomination.currency.as_str(),
            i64::from(denomination.decimals),
            span.0,
            span.1,
            opening.map(|balance| balance.day),
            minor(opening)?,
            closing.map(|balance| balance.day),
            minor(closing)?,
            statement.number
        ];
        self.append("bank_statement_log", "statement_id", columns, [row]).await?;
        Ok(id)
    }

    /// The id that the next entry will get.
    pub async fn next_bank_entry_id(&mut self) -> Result<i64> {
        self.next_id("bank_entry_log", "bank_entry_id").await
    }

    /// Stores the entries that a statement is the first to tell of, each with any that it replaces.
    pub async fn add_bank_entries(&mut self, statement: i64, entries: &[(BankEntry, Option<i64>)]) -> Result<()> {
        let lists = Vec::from_iter(entries.iter().map(|(entry, _)| {
            (entry.batch_ids.join("\n"), entry.end_to_end_ids.join("\n"), lumped_text(&entry.lumped))
        }));
        let rows = entries.iter().zip(&lists).map(|((entry, replaces), (batch_ids, end_to_end_ids, lumped))| {
            *params![
                statement,
                *replaces,
                &entry.account,
                entry.booking_date,
                entry.value_date,
                entry.amount.denomination.currency.as_str(),
                i64::from(entry.amount.denomination.decimals),
                entry.amount.minor,
                i64::from(entry.is_reversal),
                entry.bank_reference.as_ref(),
                batch_ids,
                end_to_end_ids,
                &entry.text,
                entry.counterparty_account.as_ref(),
                entry.counterparty_name.as_ref(),
                lumped
            ]
        });
        let columns = "statement_id, replaces, bank_account, booking_date, value_date, currency, decimals, amount_minor, \
            is_reversal, bank_reference, batch_ids, end_to_end_ids, text, counterparty_account, counterparty_name, lumped";
        self.append("bank_entry_log", "bank_entry_id", columns, rows).await
    }

    /// Records that statements hold entries. Each row is a statement's id, an entry's id, and how the one lists the other.
    pub async fn add_bank_listings(&mut self, listings: &[(i64, i64, &Listing)]) -> Result<()> {
        let rows = listings.iter().map(|(statement, id, Listing { booking, entry })| {
            *params![*statement, *id, *booking, entry.booking_date, entry.bank_reference.as_ref()]
        });
        self.append("bank_listing_log", "listing_id", LISTING, rows).await
    }

    /// Has every statement that holds one entry hold those that replace it too.
    pub async fn pass_on_bank_listings(&mut self, replaced: i64, heirs: &[i64]) -> Result<()> {
        let sql = "select statement_id, booking, booking_date, bank_reference from bank_listing_log
            where bank_entry_id = $1 order by listing_id";
        let listings: Vec<(i64, u32, NaiveDate, Option<String>)> =
            self.all(sql, params![replaced], |row| Ok((row.take()?, row.take()?, row.take()?, row.take()?))).await?;
        let mut rows = Vec::new();
        for (statement, booking, day, reference) in &listings {
            rows.extend(heirs.iter().map(|heir| *params![*statement, *heir, *booking, *day, reference.as_ref()]));
        }
        self.append("bank_listing_log", "listing_id", LISTING, rows).await
    }
}
