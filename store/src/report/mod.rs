//! The documented views, read with filters. A new report is a view and an entry in [`REPORTS`].

mod views;

use chrono::{DateTime, Days, NaiveDate, Utc};
use rust_decimal::Decimal;
use settle::catalogue::House;

pub use views::REPORTS;

use crate::sql::{Row, Value};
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

#[derive(Debug)]
pub struct Report {
    pub name: &'static str,
    pub view: &'static str,
    pub about: &'static str,
    pub columns: &'static [(&'static str, Type)],
    /// The column that dates filter on.
    dated_by: Option<&'static str>,
    order: &'static [&'static str],
}

/// Which rows to read. Names are as they are stored.
#[derive(Debug, Clone, Default)]
pub struct Filter {
    pub from: Option<NaiveDate>,
    pub to: Option<NaiveDate>,
    /// Each column must hold one of its values.
    pub among: Vec<(&'static str, Vec<String>)>,
    pub member: Option<String>,
    pub run: Option<i64>,
    /// Only so many rows, from the end.
    pub last: Option<u32>,
    /// Only so many rows, from the start or after a position.
    pub page: Option<(Option<Position>, u32)>,
}

/// A place among a report's rows: a value of the column that it is [paged by](Report::paged_by), and how
/// many rows with that value are behind. An id is unique, so all of those are.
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

    /// Whether each row belongs to a member.
    pub fn is_by_member(&self) -> bool {
        ["member", "account", "margin_account"].iter().any(|column| self.has(column))
    }

    /// The place and type of the first column of its order.
    pub fn paged_by(&self) -> (usize, Type) {
        let place = self.columns.iter().position(|(name, _)| Some(&in_sql(name)) == self.order.first()).unwrap_or(0);
        (place, self.columns[place].1)
    }

    pub fn is_dated(&self) -> bool {
        self.dated_by.is_some()
    }

    fn query<'a>(&self, filter: &'a Filter, house: &House) -> (String, Vec<Value<'a>>) {
        let mut conditions = vec!["1 = 1".to_owned()];
        let mut values = Vec::new();
        let mut bind = |value: Value<'a>| {
            values.push(value);
            format!("${}", values.len())
        };
        if let Some(column) = self.dated_by {
            let is_time = self.columns.contains(&(column, Time));
            let start = |day| if is_time { house.start_of(day).into() } else { Value::from(day) };
            conditions.extend(filter.from.map(|day| format!("{column} >= {}", bind(start(day)))));
            conditions.extend(filter.to.map(|day| format!("{column} < {}", bind(start(day + Days::new(1))))));
        }
        for (column, names) in &filter.among {
            let places: Vec<_> = names.iter().map(|name| bind(name.into())).collect();
            conditions.push(format!("{} in ({})", in_sql(column), places.join(", ")));
        }
        let of_member = |member: &'a String| match bind(member.into()) {
            member if self.has("member") => format!("member = {member}"),
            member if self.has("account") => {
                format!("account in (select account from accounts where member = {member})")
            }
            // A margin account that members share is no one member's to see.
            member => format!(
                "margin_account in (select margin_account from accounts group by margin_account
                    having min(member) = {member} and max(member) = {member})"
            ),
        };
        conditions.extend(filter.member.as_ref().map(of_member));
        conditions.extend(filter.run.map(|run| format!("run_id = {}", bind(run.into()))));

        let mut window = String::new();
        if let Some((after, rows)) = &filter.page {
            let first = self.order[0];
            let mut passed = after.as_ref().map_or(0, |after| after.passed);
            conditions.extend(after.as_ref().map(|after| match &after.key {
                Cell::Integer(id) => {
                    passed = 0;
                    format!("{first} > {}", bind((*id).into()))
                }
                Cell::Date(day) => format!("{first} >= {}", bind((*day).into())),
                Cell::Time(time) => format!("{first} >= {}", bind((*time).into())),
                Cell::Text(text) => format!("{first} >= {}", bind(text.into())),
                Cell::Number(_) | Cell::Empty => "1 = 1".to_owned(),
            }));
            window = format!(" limit {rows} offset {passed}");
        }
        let columns: Vec<_> = self.columns.iter().map(|(name, _)| in_sql(name)).collect();
        let mut sql = format!("select {} from {} where {}", columns.join(", "), self.view, conditions.join(" and "));
        if let Some(rows) = filter.last {
            sql = format!("select * from ({sql} order by {} desc limit {rows}) latest", self.order.join(" desc, "));
        }
        (format!("{sql} order by {}{window}", self.order.join(", ")), values)
    }
}

/// These are reserved words.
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
    /// For a filter that bounds their number.
    pub async fn rows(&mut self, report: &Report, filter: &Filter, house: &House) -> Result<Vec<Vec<Cell>>> {
        let mut rows = Vec::new();
        self.report(report, filter, house, |cells| {
            rows.push(cells);
            Ok::<_, Error>(())
        })
        .await?;
        Ok(rows)
    }

    /// Streams a report's rows. Days are those of the house's zone.
    pub async fn report<E: From<Error>>(
        &mut self,
        report: &Report,
        filter: &Filter,
        house: &House,
        mut visit: impl FnMut(Vec<Cell>) -> Result<(), E>,
    ) -> Result<(), E> {
        let (sql, values) = report.query(filter, house);
        self.each(&sql, &values, |row| {
            visit(report.columns.iter().map(|(_, of)| read_cell(row, *of)).collect::<Result<_>>()?)
        })
        .await
    }
}
