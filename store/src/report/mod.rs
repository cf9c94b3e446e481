//! The documented views, read with filters. Each is declared once, as a [`Report`] in [`REPORTS`].

mod listing;
mod members;
mod query;
mod row;
mod views;

use chrono::{DateTime, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::account::AccountHistory;
use settle::catalogue::House;

pub use listing::Listing;
pub use row::ReportRow;
pub(crate) use views::in_order_of_creation;
pub use views::{
    ActionRow, AlertRow, BankEntryRow, BankFileRow, BankStatementRow, DeliveryRow, FixingRow, MarginCallRow,
    PositionRow, ProductMarginRow, REPORTS, RunRow, RunTotalRow, SettlementRow, SourceRow, TerminationRow, TradeRow,
};

use crate::sql::{Dialect, Row};
use crate::{Error, Result, Tx};
use Type::{Amount, Date, Hash, Integer, Number, Text, Time};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Type {
    Integer,
    Text,
    /// A SHA-256, in hexadecimal.
    Hash,
    /// A price or lots.
    Number,
    /// Money, with its currency's decimals.
    Amount,
    Date,
    Time,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Cell {
    Empty,
    Integer(i64),
    Text(String),
    Number(Decimal),
    Date(NaiveDate),
    Time(DateTime<Utc>),
}

/// Who may read a report. Staff may read every row of every report.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Audience {
    /// A member sees every row. This is for market data and the house's terms.
    Everyone,
    /// A member sees the rows whose `member`, `account` or `margin_account` is its own.
    OwnRows,
    /// A member sees nothing.
    Staff,
}

/// A view in the database, and how `settled report` and the API show it.
#[derive(Debug)]
pub struct Report {
    /// Its name on the command line and in the API: the view's name with hyphens.
    pub name: &'static str,
    pub view: &'static str,
    /// One line for `--help` and the OpenAPI document.
    pub about: &'static str,
    pub audience: Audience,
    /// The columns that are shown; the view may have more. A column named `account`, `margin_account`, `member`,
    /// `series`, `index` or `run_id` gives the report that filter.
    pub columns: &'static [(&'static str, Type)],
    /// The columns that can be empty. The OpenAPI document promises that the others never are.
    nullable: &'static [&'static str],
    /// The column that the date filters apply to.
    dated_by: Option<&'static str>,
    /// The order of the rows, in SQL. It must tell all rows apart, because the API pages by it.
    order: &'static [&'static str],
    /// The view's query. Users build their own views on ours, so a new column goes last and none is changed.
    pub(crate) select: fn(Dialect) -> String,
}

/// Which rows to read. Names must be spelled as they are stored.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
    /// Each column must hold one of its values.
    pub among: Vec<(&'static str, Vec<String>)>,
    pub member: Option<String>,
    pub run: Option<i64>,
    /// Reads only this many rows, counted from the end.
    pub last: Option<u32>,
    /// Reads only this many rows, from the start or after a position.
    pub page: Option<(Option<Position>, u32)>,
}

/// A place among a report's rows: a value of the column that it is [paged by](Report::paged_by), and how
/// many rows with that value have been read. An id is unique, so reading goes on after it whatever the count.
#[derive(Debug, Clone)]
pub struct Position {
    pub key: Cell,
    pub passed: u32,
}

impl Report {
    pub fn named(name: &str) -> Option<&'static Self> {
        REPORTS.iter().find(|report| report.name.eq_ignore_ascii_case(&name.replace('_', "-")))
    }

    pub fn has(&self, column: &str) -> bool {
        self.columns.iter().any(|(name, _)| *name == column)
    }

    /// Whether a column can be empty, which is null in JSON.
    pub fn is_nullable(&self, column: &str) -> bool {
        self.nullable.contains(&column)
    }

    /// Whether each row belongs to a member.
    pub fn is_by_member(&self) -> bool {
        ["member", "account", "margin_account"].iter().any(|column| self.has(column))
    }

    /// The place and type of the first column of its order.
    pub fn paged_by(&self) -> (usize, Type) {
        let place = self.columns.iter().position(|(name, _)| Some(&in_sql(name)) == self.order.first()).unwrap_or(0);
        (place, self.columns[place].1)
    }

    /// Whether it is in order of an id that no two rows share.
    pub fn is_paged_by_id(&self) -> bool {
        self.order.len() == 1 && self.paged_by().1 == Integer
    }

    pub fn is_dated(&self) -> bool {
        self.dated_by.is_some()
    }
}

/// A column's name in SQL, where `index` and `offset` are reserved words.
fn in_sql(column: &str) -> &str {
    match column {
        "index" => "index_name",
        "offset" => "\"offset\"",
        _ => column,
    }
}

fn read_cell(row: &mut Row<'_>, of: Type) -> Result<Cell> {
    let cell = match of {
        Integer => row.take::<Option<_>>()?.map(Cell::Integer),
        Text | Hash => row.take::<Option<_>>()?.map(Cell::Text),
        Number => row.take::<Option<Decimal>>()?.map(|number| Cell::Number(number.normalize())),
        Amount => row.take::<Option<_>>()?.map(Cell::Number),
        Date => row.take::<Option<_>>()?.map(Cell::Date),
        Time => row.take::<Option<_>>()?.map(Cell::Time),
    };
    Ok(cell.unwrap_or(Cell::Empty))
}

impl Tx {
    /// Reads a report's rows as structs. They are all held in memory, so the filter should bound their number.
    pub async fn rows_as<R: ReportRow>(&mut self, filter: &Filter, house: &House) -> Result<Vec<R>> {
        self.rows(R::REPORT, filter, house).await?.into_iter().map(R::from_cells).collect()
    }

    /// Reads a report's rows as cells. They are all held in memory, so the filter should bound their number.
    pub async fn rows(&mut self, report: &Report, filter: &Filter, house: &House) -> Result<Vec<Vec<Cell>>> {
        let mut rows = Vec::new();
        self.report(report, filter, house, |cells| {
            rows.push(cells);
            Ok::<_, Error>(())
        })
        .await?;
        Ok(rows)
    }

    /// Streams one sign-off's rows of a report that has a `sign_off_id`.
    pub async fn report_of_sign_off<E: From<Error>>(
        &mut self,
        report: &Report,
        sign_off: i64,
        mut visit: impl FnMut(Vec<Cell>) -> Result<(), E>,
    ) -> Result<(), E> {
        let columns = Vec::from_iter(report.columns.iter().map(|(name, _)| in_sql(name))).join(", ");
        let order = report.order.join(", ");
        let mut condition = "sign_off_id = $1".to_owned();
        if report.has("entry_id") {
            // Without these bounds, SQLite reads the whole ledger to have the entries in order.
            condition +=
                " and entry_id > coalesce((select last_entry_id from sign_off_log where sign_off_id = $1 - 1), 0)
                and entry_id <= (select last_entry_id from sign_off_log where sign_off_id = $1)";
        }
        let sql = format!("select {columns} from {} where {condition} order by {order}", report.view);
        self.each(&sql, &[sign_off.into()], |row| {
            visit(report.columns.iter().map(|(_, of)| read_cell(row, *of)).collect::<Result<_>>()?)
        })
        .await
    }

    /// The accounts' history, which is left empty unless it takes that to pick a member's rows.
    async fn history_for(&mut self, report: &Report, filter: &Filter) -> Result<AccountHistory> {
        if filter.member.is_some() && report.is_owned_by_day() {
            return self.account_history().await;
        }
        Ok(AccountHistory::default())
    }

    /// Streams a report's rows. Days are those of the house's zone.
    pub async fn report<E: From<Error>>(
        &mut self,
        report: &Report,
        filter: &Filter,
        house: &House,
        mut visit: impl FnMut(Vec<Cell>) -> Result<(), E>,
    ) -> Result<(), E> {
        let accounts = self.history_for(report, filter).await?;
        let (sql, values) = report.query(filter, house, &accounts);
        self.each(&sql, &values, |row| {
            visit(report.columns.iter().map(|(_, of)| read_cell(row, *of)).collect::<Result<_>>()?)
        })
        .await
    }
}
