//! Rows as text, and the digest of that text.
//!
//! A row is its cells in the table's order, parted by commas. An integer is bare, a null is empty, and all else is
//! quoted as in CSV. Commas at the end are dropped, so a row keeps its digest when a migration adds a column, as long
//! as that column is null in it. Rows are parted by line feeds.
//!
//! The database writes this text when rows are read back. That would slow a large import by a third, so
//! [`Appending`] writes the same text from the values, while the database is busy storing them.

use std::fmt::{self, Write};

use sha2::{Digest, Sha256};

use super::{Covers, Part};
use crate::sql::{Dialect, Value, params, time_text};
use crate::tables::{Keyed, Log};
use crate::{Result, Tx};

/// The most ids in one part. It bounds the text that is held at once, and says more nearly where an edit is.
pub(super) const IDS_IN_A_PART: i64 = 8192;

/// The digest of rows as the database has written them. There is no text if there are no rows.
pub(super) fn digest_of(text: Option<String>) -> Vec<u8> {
    Sha256::digest(text.unwrap_or_default()).to_vec()
}

struct Column {
    name: String,
    /// The database's own name for its type, in lower case.
    type_name: String,
}

impl Column {
    fn is_integer(&self) -> bool {
        matches!(self.type_name.as_str(), "integer" | "bigint")
    }

    /// The SQL for its cell, in a row called `t`.
    fn cell(&self, dialect: Dialect) -> String {
        let column = format!("t.\"{}\"", self.name.replace('"', "\"\""));
        if self.is_integer() {
            return column;
        }
        let text = match self.type_name.as_str() {
            "text" => format!("replace({column}, '\"', '\"\"')"),
            // SQLite's `hex` makes empty text of a null.
            "blob" | "bytea" => format!("case when {column} is not null then {} end", dialect.hex(&column)),
            "timestamp with time zone" => format!("cast(extract(epoch from {column}) * 1000000 as bigint)"),
            _ => format!("cast({column} as text)"),
        };
        format!("'\"' || {text} || '\"'")
    }
}

/// The columns that a table has now.
pub(super) struct Layout {
    table: &'static str,
    dialect: Dialect,
    columns: Vec<Column>,
}

impl Layout {
    pub fn names(&self) -> String {
        Vec::from_iter(self.columns.iter().map(|column| column.name.as_str())).join(",")
    }

    /// The query for the text of a log's rows. `first` and `last` are the SQL for their ids.
    pub fn text_of_ids(&self, log: Log, first: &str, last: &str) -> String {
        let id = format!("t.{}", log.id);
        self.text_of(&format!("{id} between {first} and {last}"), log.is_unique.then_some(&id))
    }

    /// The query for the text of the rows whose key is `$1`, which is given as text.
    fn text_of_key(&self, table: Keyed) -> String {
        let column = self.columns.iter().find(|column| column.name == table.key);
        let key_type = column.map_or("text", |column| &column.type_name);
        self.text_of(&format!("t.{} = cast($1 as {key_type}) and {}", table.key, table.only), None)
    }

    /// Rows that have no id to be ordered by are in the order of their bytes.
    fn text_of(&self, condition: &str, id: Option<&String>) -> String {
        let cells = Vec::from_iter(self.columns.iter().map(|column| column.cell(self.dialect))).join(", ',', ");
        let by_bytes = if self.dialect == Dialect::Postgres { "collate \"C\"" } else { "" };
        let order = id.map_or("1", String::as_str);
        format!(
            "select string_agg(row_text, '\n') from (
                select rtrim(concat({cells}), ',') {by_bytes} as row_text from {} t where {condition} order by {order}
            ) texts",
            self.table
        )
    }
}

impl Tx {
    pub(super) async fn layout(&mut self, table: &'static str) -> Result<Layout> {
        let dialect = self.dialect();
        let sql = match dialect {
            Dialect::Sqlite => "select name, lower(type) from pragma_table_info($1) order by cid",
            Dialect::Postgres => {
                "select attname::text, format_type(atttypid, null) from pg_attribute
                where attrelid = to_regclass($1) and attnum > 0 and not attisdropped order by attnum"
            }
        };
        let columns =
            self.all(sql, params![table], |row| Ok(Column { name: row.take()?, type_name: row.take()? })).await?;
        Ok(Layout { table, dialect, columns })
    }

    pub(super) async fn digest_of_key(&mut self, table: Keyed, layout: &Layout, key: &str) -> Result<Vec<u8>> {
        Ok(digest_of(self.value(&layout.text_of_key(table), params![key]).await?))
    }

    /// The keys that a table's sealed rows have.
    pub(super) async fn keys_in(&mut self, Keyed { name, key, only, .. }: Keyed) -> Result<Vec<String>> {
        let sql = format!("select cast({key} as text) from {name} where {only} group by {key} order by {key}");
        self.all(&sql, params![], |row| row.take()).await
    }
}

/// Makes the parts for rows that are on their way into a log.
pub(crate) struct Appending {
    layout: Layout,
    /// For each column after the id, its place among a row's values.
    places: Vec<usize>,
    /// The first id of the part that is being made, and the id of the next row.
    first: i64,
    next: i64,
    text: String,
    parts: Vec<Part>,
}

impl Appending {
    /// `None` unless the id is the table's first column and `columns` names all the others. The database would fill
    /// in the rest, so such rows must be read back.
    pub(super) fn new(layout: Layout, id: &str, columns: &str, first: i64) -> Option<Self> {
        let (id_column, others) = layout.columns.split_first()?;
        if id_column.name != id {
            return None;
        }
        let place = |column: &Column| columns.split(',').position(|name| name.trim().trim_matches('"') == column.name);
        let places = others.iter().map(place).collect::<Option<_>>()?;
        Some(Self { layout, places, first, next: first, text: String::new(), parts: Vec::new() })
    }

    pub fn add(&mut self, row: &[Value<'_>]) {
        // Writing to a string cannot fail.
        let _ = self.write_row(row);
        self.next += 1;
        if self.next - self.first == IDS_IN_A_PART {
            self.end_part();
        }
    }

    fn write_row(&mut self, row: &[Value<'_>]) -> fmt::Result {
        if self.next > self.first {
            self.text.push('\n');
        }
        write!(self.text, "{}", self.next)?;
        for (column, place) in self.layout.columns[1..].iter().zip(&self.places) {
            self.text.push(',');
            write_cell(&mut self.text, row[*place], column, self.layout.dialect)?;
        }
        self.text.truncate(self.text.trim_end_matches(',').len());
        Ok(())
    }

    fn end_part(&mut self) {
        let digest = Sha256::digest(&self.text).to_vec();
        let covers = Covers::Ids { first: self.first, last: self.next - 1, digest };
        self.parts.push(Part { table: self.layout.table.to_owned(), covers });
        self.text.clear();
        self.first = self.next;
    }

    pub(super) fn finish(mut self) -> Vec<Part> {
        if self.next > self.first {
            self.end_part();
        }
        self.parts
    }
}

/// Writes what [`Column::cell`] gives once the value is stored.
fn write_cell(out: &mut String, value: Value<'_>, column: &Column, dialect: Dialect) -> fmt::Result {
    let is_postgres = dialect == Dialect::Postgres;
    match value {
        Value::Integer(Some(integer)) if column.is_integer() => write!(out, "{integer}"),
        Value::Integer(Some(integer)) => write!(out, "\"{integer}\""),
        Value::Text(Some(text)) if text.contains('"') => write!(out, "\"{}\"", text.replace('"', "\"\"")),
        Value::Text(Some(text)) => write!(out, "\"{text}\""),
        // Postgres has no negative zero.
        Value::Decimal(Some(decimal)) if is_postgres && decimal.is_zero() => write!(out, "\"{}\"", decimal.abs()),
        Value::Decimal(Some(decimal)) => write!(out, "\"{decimal}\""),
        Value::Date(Some(date)) => write!(out, "\"{date}\""),
        Value::Time(Some(time)) if is_postgres => write!(out, "\"{}\"", time.timestamp_micros()),
        Value::Time(Some(time)) => write!(out, "\"{}\"", time_text(time)),
        Value::Bytes(bytes) => write!(out, "\"{}\"", crate::sources::hex(bytes)),
        Value::Integer(None) | Value::Text(None) | Value::Decimal(None) | Value::Date(None) | Value::Time(None) => {
            Ok(())
        }
    }
}
