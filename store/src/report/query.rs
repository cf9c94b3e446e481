//! Turns a report and a filter into SQL.

use chrono::{Days, NaiveDate};
use settle::account::AccountHistory;
use settle::catalogue::House;

use super::{Cell, Filter, Report, Type, in_sql};
use crate::sql::Value;

impl Report {
    /// The conditions that a row passes `filter`, whatever its page, and their parameters. `accounts` is read only for
    /// a member's rows.
    pub(super) fn conditions<'a>(
        &self,
        filter: &'a Filter,
        house: &House,
        accounts: &'a AccountHistory,
    ) -> (Vec<String>, Vec<Value<'a>>) {
        let mut conditions = vec!["1 = 1".to_owned()];
        let mut values = Vec::new();
        let mut bind = |value: Value<'a>| {
            values.push(value);
            format!("${}", values.len())
        };
        if let Some(column) = self.dated_by {
            let is_time = self.columns.contains(&(column, Type::Time));
            let start = |day: NaiveDate| if is_time { house.start_of(day).into() } else { Value::from(day) };
            if let Some(day) = filter.from {
                conditions.push(format!("{column} >= {}", bind(start(day))));
            }
            if let Some(day) = filter.to {
                conditions.push(format!("{column} < {}", bind(start(day + Days::new(1)))));
            }
        }
        // The trades' index begins with the series. Naming them all lets SQLite seek one day, and not read every trade.
        let is_one_day = filter.from.is_some() && filter.from == filter.to;
        if self.view == "trades" && is_one_day && filter.among.iter().all(|(column, _)| *column == "account") {
            conditions.push("series in (select name from series_names)".to_owned());
        }
        for (column, names) in &filter.among {
            let places: Vec<_> = names.iter().map(|name| bind(name.into())).collect();
            conditions.push(format!("{} in ({})", in_sql(column), places.join(", ")));
        }
        if let Some(member) = &filter.member {
            conditions.push(self.belongs_to(member, accounts, house, &mut bind));
        }
        if let Some(run) = filter.run {
            let run = bind(run.into());
            conditions.push(format!("run_id = {run}"));
            // A run's entries lie together. Naming their range gives them in order, where SQLite would sort them all.
            if self.view == "settlements" {
                let postings = format!("from postings where run_id = {run}");
                conditions.push(format!("entry_id between (select min(first_entry_id) {postings}) and (select max(last_entry_id) {postings})"));
            }
        }

        (conditions, values)
    }

    /// The query for the rows that pass `filter`, and its parameters.
    pub(super) fn query<'a>(
        &self,
        filter: &'a Filter,
        house: &House,
        accounts: &'a AccountHistory,
    ) -> (String, Vec<Value<'a>>) {
        let (mut conditions, mut values) = self.conditions(filter, house, accounts);
        let mut bind = |value: Value<'a>| {
            values.push(value);
            format!("${}", values.len())
        };
        let mut window = String::new();
        if let Some((after, rows)) = &filter.page {
            let first = self.order[0];
            let mut passed = 0;
            if let Some(after) = after {
                passed = after.passed;
                match &after.key {
                    Cell::Integer(id) if self.is_paged_by_id() => {
                        passed = 0;
                        conditions.push(format!("{first} > {}", bind((*id).into())));
                    }
                    Cell::Integer(id) => conditions.push(format!("{first} >= {}", bind((*id).into()))),
                    Cell::Date(day) => conditions.push(format!("{first} >= {}", bind((*day).into()))),
                    Cell::Time(time) => conditions.push(format!("{first} >= {}", bind((*time).into()))),
                    Cell::Text(text) => conditions.push(format!("{first} >= {}", bind(text.into()))),
                    Cell::Number(_) | Cell::Empty => {}
                }
            }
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
