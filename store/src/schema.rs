//! The views and the append-only triggers. They hold no data, so they are made anew whenever the format rises.

use crate::report::{Report, in_order_of_creation};
use crate::sql::{Dialect, params};
use crate::{Result, Tx, inputs};

/// The tables whose rows never change, besides the versions of inputs in [`inputs::TABLES`].
const APPEND_ONLY: &[&str] = &[
    "account_names",
    "action_log",
    "alert_events",
    "call_changes",
    "catalogues",
    "check_log",
    "entries",
    "files",
    "instructed_postings",
    "instruction_log",
    "instruction_parts",
    "instruction_steps",
    "postings",
    "run_log",
    "run_revisions",
    "run_sums",
    "series_names",
    "sign_off_log",
    "source_log",
    "touches",
    "trade_reports",
];

/// The ledger's tables, each with its id. SQLite's REPLACE deletes a row without firing a delete trigger, so these
/// also refuse a row whose id is not the highest.
const NEVER_REPLACED: &[(&str, &str)] = &[
    ("run_log", "run_id"),
    ("postings", "posting_id"),
    ("entries", "entry_id"),
    ("check_log", "check_id"),
    ("sign_off_log", "sign_off_id"),
    ("instruction_log", "instruction_id"),
    ("instruction_steps", "step_id"),
    ("instruction_parts", "part_id"),
    ("instructed_postings", "posting_id"),
];

impl Tx {
    pub(crate) async fn install_views_and_triggers(&mut self) -> Result<()> {
        let dialect = self.dialect();
        let mut statements = Vec::new();
        for report in in_order_of_creation() {
            statements.extend(view(report, dialect));
        }
        for table in APPEND_ONLY.iter().chain(inputs::TABLES) {
            statements.extend(append_only(table, dialect));
        }
        if dialect == Dialect::Sqlite {
            for (table, id) in NEVER_REPLACED {
                statements.extend(never_replaced(table, id));
            }
        }
        for statement in statements {
            self.execute(&statement, params![]).await?;
        }
        Ok(())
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

/// An id of -1 is one that SQLite has yet to choose.
fn never_replaced(table: &str, id: &str) -> [String; 2] {
    [
        format!("drop trigger if exists {table}_no_replace"),
        format!(
            "create trigger {table}_no_replace before insert on {table}
            when new.{id} <> -1 and new.{id} <= (select max({id}) from {table})
            begin select raise(fail, '{table} is append-only'); end"
        ),
    ]
}
