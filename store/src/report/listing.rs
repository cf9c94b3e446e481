//! A report as a person browses it: searched for words, sorted by any column, and read a window at a time.

use std::collections::BTreeSet;
use std::ops::Range;

use settle::Catalogue;

use super::{Filter, Report, ReportRow, Type, in_sql, read_cell};
use crate::sql::{Dialect, Value};
use crate::{Error, Result, Tx};

/// Which of a report's rows to list, and in what order. Unless it is sorted, a dated report has its newest rows first.
#[derive(Debug, Clone)]
pub struct Listing {
    report: &'static Report,
    filter: Filter,
    /// For each word, the columns that may hold it, each with the pattern to look for there.
    searches: Vec<Vec<(&'static str, String)>>,
    sort: Option<Sort>,
}

#[derive(Debug, Clone, Copy)]
struct Sort {
    column: &'static str,
    of: Type,
    is_descending: bool,
}

impl Listing {
    /// Lists the rows that pass `filter`. Its `last` and `page` are not used.
    pub fn new(report: &'static Report, filter: Filter) -> Self {
        Self { report, filter, searches: Vec::new(), sort: None }
    }

    /// Keeps the rows that hold each word of `text` in one of `columns`.
    ///
    /// Times are not searched, as they are stored in UTC and shown in the house's zone.
    pub fn search(&mut self, text: &str, columns: &[&'static str]) -> Result<()> {
        for word in text.split_whitespace() {
            let literal =
                String::from_iter(word.chars().map(small)).replace('!', "!!").replace('%', "!%").replace('_', "!_");
            let mut places = Vec::new();
            for &column in columns {
                match self.type_of(column)? {
                    Type::Time => {}
                    Type::Text | Type::Hash | Type::Date => places.push((column, format!("%{literal}%"))),
                    Type::Integer | Type::Number | Type::Amount => {
                        if word.contains(|c: char| c.is_ascii_digit()) {
                            places.push((column, format!("%{}%", literal.replace(',', ""))));
                        }
                    }
                }
            }
            self.searches.push(places);
        }
        Ok(())
    }

    /// Sorts by a column, with its empty cells last. A `series` sorts by product and then by time.
    pub fn sort(&mut self, column: &'static str, is_descending: bool) -> Result<()> {
        self.sort = Some(Sort { column, of: self.type_of(column)?, is_descending });
        Ok(())
    }

    fn type_of(&self, column: &str) -> Result<Type> {
        let found = self.report.columns.iter().find(|(name, _)| *name == column);
        found.map(|(_, of)| *of).ok_or_else(|| Error::corrupt(format!("{} has no column {column}", self.report.view)))
    }

    /// Joins the filter's conditions with those of the search, whose parameters are added to `values`.
    fn condition<'a>(&'a self, mut conditions: Vec<String>, values: &mut Vec<Value<'a>>) -> String {
        for places in &self.searches {
            let mut alternatives = vec!["1 = 0".to_owned()];
            for (column, pattern) in places {
                values.push(pattern.into());
                let place = values.len();
                alternatives.push(format!("{} like ${place} escape '!'", folded(column, pattern)));
            }
            conditions.push(format!("({})", alternatives.join(" or ")));
        }
        conditions.join(" and ")
    }

    /// The report's own order comes last, so that no row is on two pages or on none.
    fn order(&self, dialect: Dialect) -> String {
        let mut terms = Vec::new();
        let mut is_reversed = self.report.is_dated();
        match self.sort {
            // An index may serve the report's own order.
            Some(sort) if sort.of != Type::Text && in_sql(sort.column) == self.report.order[0] => {
                is_reversed = sort.is_descending;
            }
            Some(sort) => terms.push(sort.terms(dialect)),
            None => {}
        }
        for column in self.report.order {
            terms.push(format!("{column} {}", direction(is_reversed)));
        }
        terms.join(", ")
    }
}

/// A letter in lower case, unless that takes several letters.
fn small(letter: char) -> char {
    match Vec::from_iter(letter.to_lowercase())[..] {
        [small] => small,
        _ => letter,
    }
}

/// A column's text in lower case, as far as it takes to compare it with a pattern in lower case.
///
/// SQLite's `lower` knows only A to Z, and so does Postgres's in the C locale. So the pattern's other letters are
/// replaced one by one. None of them is ASCII, so none can end its quotes.
fn folded(column: &str, pattern: &str) -> String {
    // More than a word has, and few enough for SQLite to nest.
    const MOST_LETTERS: usize = 20;
    let letters = BTreeSet::from_iter(pattern.chars().filter(|letter| !letter.is_ascii() && letter.is_lowercase()));
    let mut sql = format!("lower(cast({} as text))", in_sql(column));
    for letter in letters.into_iter().take(MOST_LETTERS) {
        sql = format!("replace({sql}, '{}', '{letter}')", letter.to_uppercase());
    }
    sql
}

fn direction(is_descending: bool) -> &'static str {
    if is_descending { "desc" } else { "asc" }
}

impl Sort {
    fn is_by_series(self) -> bool {
        self.column == "series"
    }

    fn terms(self, dialect: Dialect) -> String {
        let column = in_sql(self.column);
        let way = direction(self.is_descending);
        if self.is_by_series() {
            return format!("ranks.column2 {way} nulls last, series {way}");
        }
        match (self.of, dialect) {
            // SQLite holds a decimal as text, and a cast would round it. So the sign and the number of whole digits
            // are compared first, and then the digits, which run the other way below zero.
            (Type::Number | Type::Amount, Dialect::Sqlite) => format!(
                "instr({column} || '.', '.') * (case when {column} like '-%' then -1 else 1 end) {way} nulls last,
                case when {column} like '-%' then {column} end {}, {column} {way}",
                direction(!self.is_descending)
            ),
            (Type::Text, Dialect::Sqlite) => format!("lower({column}) {way} nulls last"),
            (Type::Text, Dialect::Postgres) => format!("lower({column}) collate \"C\" {way} nulls last"),
            _ => format!("{column} {way} nulls last"),
        }
    }
}

impl Tx {
    /// Reads the rows at these places in a listing, counted from 0. `R` must be the row of the listing's report.
    pub async fn listed<R: ReportRow>(
        &mut self,
        listing: &Listing,
        places: Range<usize>,
        catalogue: &Catalogue,
    ) -> Result<Vec<R>> {
        let report = listing.report;
        let accounts = self.history_for(report, &listing.filter).await?;
        let (conditions, mut values) = report.conditions(&listing.filter, &catalogue.house, &accounts);
        let condition = listing.condition(conditions, &mut values);
        let mut ranks = String::new();
        if listing.sort.is_some_and(Sort::is_by_series) {
            ranks = self.join_of_series_ranks(catalogue).await?;
        }
        let columns = Vec::from_iter(report.columns.iter().map(|(name, _)| in_sql(name))).join(", ");
        let sql = format!(
            "select {columns} from {} {ranks} where {condition} order by {} limit {} offset {}",
            report.view,
            listing.order(self.dialect()),
            places.len(),
            places.start
        );
        self.all(&sql, &values, |row| {
            R::from_cells(report.columns.iter().map(|(_, of)| read_cell(row, *of)).collect::<Result<_>>()?)
        })
        .await
    }

    /// Counts a listing's rows, and stops at `most`.
    pub async fn count_listed(&mut self, listing: &Listing, most: usize, catalogue: &Catalogue) -> Result<usize> {
        let report = listing.report;
        let accounts = self.history_for(report, &listing.filter).await?;
        let (conditions, mut values) = report.conditions(&listing.filter, &catalogue.house, &accounts);
        let condition = listing.condition(conditions, &mut values);
        let sql = format!("select count(*) from (select 1 from {} where {condition} limit {most}) found", report.view);
        let count: i64 = self.value(&sql, &values).await?;
        count.try_into().map_err(Error::corrupt)
    }

    /// Joins each series' name with its place in time, which only the catalogue knows.
    async fn join_of_series_ranks(&mut self, catalogue: &Catalogue) -> Result<String> {
        let directory = self.directory(catalogue).await?;
        // The names are written out, as there may be more of them than a query may have parameters.
        // The first row matches nothing, and is there because a list of values cannot be empty.
        let mut rows = vec!["('', 0)".to_owned()];
        for (rank, series) in BTreeSet::from_iter(directory.iter()).into_iter().enumerate() {
            rows.push(format!("('{}', {rank})", series.to_string().replace('\'', "''")));
        }
        Ok(format!("left join (values {}) ranks on ranks.column1 = series", rows.join(", ")))
    }
}

#[cfg(test)]
mod tests {
    use sqlx::{AssertSqlSafe, Connection, SqliteConnection};

    use super::*;

    #[tokio::test]
    async fn sqlite_sorts_decimals_that_a_float_cannot_tell_apart() {
        let rising = [
            "-90071992547409.93001",
            "-90071992547409.93",
            "-10",
            "-9.5",
            "-9",
            "-0.05",
            "0",
            "0.5",
            "9.99",
            "10",
            "90071992547409.93",
            "90071992547409.93001",
        ];
        let rows = [5, 11, 0, 7, 3, 10, 9, 1, 6, 2, 8, 4].map(|place| format!("('{}')", rising[place])).join(", ");
        let mut connection = SqliteConnection::connect("sqlite::memory:").await.unwrap();
        for is_descending in [false, true] {
            let order = Sort { column: "column1", of: Type::Number, is_descending }.terms(Dialect::Sqlite);
            let sql = format!("select coalesce(column1, 'none') from (values (null), {rows}) order by {order}");
            let sorted: Vec<String> = sqlx::query_scalar(AssertSqlSafe(sql)).fetch_all(&mut connection).await.unwrap();
            let mut expected = rising.to_vec();
            if is_descending {
                expected.reverse();
            }
            expected.push("none");
            assert_eq!(sorted, expected);
        }
    }
}
