//! The views and the append-only triggers. They hold no data, so they are made anew whenever the format rises.

use crate::report::{Report, in_order_of_creation};
use crate::sql::{Dialect, params};
use crate::{Result, Tx, tables};

/// The ledger's tables, each with its id. They take so many rows that they get the cheapest guard against REPLACE.
const LEDGER: &[(&str, &str)] = &[("run_log", "run_id"), ("postings", "posting_id"), ("entries", "entry_id")];

/// The inputs that come by the million. A guard against REPLACE would slow their import, so that is left to the seals.
const UNGUARDED: &[&str] = &["option_quote_versions", "quote_versions", "stock_trade_versions", "trade_versions"];

/// The tables whose key is the hash of the row. The same row is offered again and again, and is then passed over.
const KEYED_BY_HASH: &[&str] = &["catalogues", "files"];

/// The views that money moves on.
const PAID_FROM: &[&str] = &["instructions", "sign_offs"];

impl Tx {
    /// The views that payers read, and that no longer give the rows that their definitions do.
    ///
    /// The rows are compared, and not the SQL, because each version of Postgres prints a view in its own way.
    pub async fn edited_views(&mut self) -> Result<Vec<&'static str>> {
        let mut edited = Vec::new();
        for report in in_order_of_creation().into_iter().filter(|report| PAID_FROM.contains(&report.view)) {
            let columns = Vec::from_iter(report.columns.iter().map(|(name, _)| *name)).join(", ");
            let shown = format!("select {columns} from {}", report.view);
            let due = format!("select {columns} from ({}) due", (report.select)(self.dialect()));
            let sql = format!(
                "select (select count(*) from ({due} except {shown}) lacking)
                    + abs((select count(*) from ({shown}) a) - (select count(*) from ({due}) b))"
            );
            if self.value::<i64>(&sql, params![]).await? != 0 {
                edited.push(report.view);
            }
        }
        Ok(edited)
    }

    pub(crate) async fn install_views_and_triggers(&mut self) -> Result<()> {
        let dialect = self.dialect();
        let mut statements = Vec::new();
        for report in in_order_of_creation() {
            statements.extend(view(report, dialect));
        }
        for table in tables::append_only() {
            statements.extend(append_only(table, dialect));
            if dialect == Dialect::Sqlite && !UNGUARDED.contains(&table) {
                statements.extend(self.never_replaced(table).await?);
            }
        }
        for statement in statements {
            self.execute(&statement, params![]).await?;
        }
        Ok(())
    }

    /// SQLite's REPLACE deletes the rows that are in its way without firing a delete trigger. So a row that would
    /// clash with another is refused before it gets that far.
    async fn never_replaced(&mut self, table: &str) -> Result<Vec<String>> {
        let clash = match LEDGER.iter().find(|(name, _)| *name == table) {
            // An id of -1 is one that SQLite has yet to choose.
            Some((_, id)) => format!("new.{id} <> -1 and new.{id} <= (select max({id}) from {table})"),
            None => self.clashes(table).await?.join(" or "),
        };

        let refusal = if KEYED_BY_HASH.contains(&table) {
            "ignore".to_owned()
        } else {
            format!("fail, '{table} is append-only'")
        };
        Ok(vec![
            format!("drop trigger if exists {table}_no_replace"),
            format!(
                "create trigger {table}_no_replace before insert on {table}
                when {clash}
                begin select raise({refusal}); end"
            ),
        ])
    }

    /// For the table's rowid and each of its unique keys, the condition that a stored row has the same as the new one.
    async fn clashes(&mut self, table: &str) -> Result<Vec<String>> {
        let sql = "select 'rowid = new.rowid' from pragma_table_list($1) where not wr
            union all
            select string_agg(format('\"%w\" = new.\"%w\"', c.name, c.name), ' and ')
            from pragma_index_list($1) i, pragma_index_info(i.name) c
            where i.\"unique\" and not i.partial group by i.name
            order by 1";
        let same_keys = self.all(sql, params![table], |row| row.take::<String>()).await?;
        Ok(same_keys.iter().map(|same| format!("exists (select 1 from {table} where {same})")).collect())
    }
}

fn view(report: &Report, dialect: Dialect) -> Vec<String> {
    let name = report.view;
    let select = (report.select)(dialect);
    match dialect {
        Dialect::Sqlite => vec![format!("drop view if exists {name}"), format!("create view {name} as {select}")],
        // Dropping the view would take its grants with it, and any view that a user has built on it.
        Dialect::Postgres => vec![format!("create or replace view {name} as {select}")],
    }
}

fn append_only(table: &str, dialect: Dialect) -> Vec<String> {
    let mut statements = Vec::new();
    match dialect {
        Dialect::Sqlite => {
            for change in ["update", "delete"] {
                statements.push(format!("drop trigger if exists {table}_no_{change}"));
                statements.push(format!(
                    "create trigger {table}_no_{change} before {change} on {table}
                    begin select raise(abort, '{table} is append-only'); end"
                ));
            }
        }
        Dialect::Postgres => {
            statements.push(format!("drop trigger if exists append_only on {table}"));
            // The first migration defines `refuse_change`.
            statements.push(format!(
                "create trigger append_only before update or delete or truncate on {table}
                execute function refuse_change()"
            ));
        }
    }
    statements
}
