//! Inserts many rows at once: multi-row statements on SQLite, COPY on Postgres.

use std::io::Write;

use sqlx::sqlite::SqliteArguments;
use sqlx::{AssertSqlSafe, PgConnection, SqliteConnection};

use super::value::{Value, for_sqlite, time_text};
use super::{Engine, Tx};
use crate::Result;
use crate::seals::Appending;

/// SQLite takes at most 32,766 parameters. Three sizes keep the number of prepared statements small.
const BATCH_ROWS: [usize; 3] = [1024, 32, 1];
const COPY_CHUNK_BYTES: usize = 1 << 18;

impl Tx {
    /// `target` is a table with its columns: `holdings (series_id, account_id, lots)`.
    pub(crate) async fn insert<'a, const N: usize>(
        &mut self,
        target: &str,
        rows: impl IntoIterator<Item = [Value<'a>; N]>,
    ) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        match self.engine().await? {
            _ if rows.peek().is_none() => Ok(()),
            Engine::Sqlite(tx) => insert_batches(tx, target, rows).await,
            Engine::Postgres(tx) => copy(tx, target, None, rows).await,
        }
    }

    /// Inserts rows that are numbered on from the table's [`next_id`](Self::next_id).
    pub(crate) async fn append<'a, const N: usize>(
        &mut self,
        table: &str,
        id: &str,
        columns: &str,
        rows: impl IntoIterator<Item = [Value<'a>; N]>,
    ) -> Result<()> {
        let mut rows = rows.into_iter().peekable();
        if rows.peek().is_none() {
            return Ok(());
        }
        let first = self.next_id(table, id).await?;
        let Some(mut appending) = self.begin_appending(table, columns, first).await? else {
            return self.engine().await?.append([table, id, columns], first, rows).await;
        };
        self.engine().await?.append([table, id, columns], first, Digested { rows, appending: &mut appending }).await?;
        self.end_appending(appending);
        Ok(())
    }

    /// Begins to [`append`](Self::append), and lets the caller compute meanwhile. The next operation waits for it.
    pub(crate) async fn append_behind<const N: usize>(
        &mut self,
        [table, id, columns]: [&'static str; 3],
        rows: Vec<[i64; N]>,
    ) -> Result<()> {
        let first = self.next_id(table, id).await?;
        let mut engine = self.take_engine().await?;
        let rows = rows.into_iter().map(integers);
        self.behind =
            Some(tokio::spawn(async move { engine.append([table, id, columns], first, rows).await.map(|()| engine) }));
        Ok(())
    }
}

/// Rows that are digested for their seal as they are taken.
struct Digested<'a, I> {
    rows: I,
    appending: &'a mut Appending,
}

impl<'v, const N: usize, I: Iterator<Item = [Value<'v>; N]>> Iterator for Digested<'_, I> {
    type Item = I::Item;

    fn next(&mut self) -> Option<Self::Item> {
        let row = self.rows.next()?;
        self.appending.add(&row);
        Some(row)
    }
}

fn integers<const N: usize>(row: [i64; N]) -> [Value<'static>; N] {
    row.map(Value::from)
}

impl Engine {
    async fn append<'a, const N: usize>(
        &mut self,
        [table, id, columns]: [&str; 3],
        first: i64,
        rows: impl Iterator<Item = [Value<'a>; N]>,
    ) -> Result<()> {
        match self {
            // SQLite is left to number the rows. If it were given the ids, it would copy every page it changes to a statement journal.
            Self::Sqlite(tx) => insert_batches(tx, &format!("{table} ({columns})"), rows).await,
            Self::Postgres(tx) => copy(tx, &format!("{table} ({id}, {columns})"), Some(first), rows).await,
        }
    }
}

async fn insert_batches<'a, const N: usize>(
    connection: &mut SqliteConnection,
    target: &str,
    mut rows: impl Iterator<Item = [Value<'a>; N]>,
) -> Result<()> {
    let mut batch = Vec::new();
    let mut done = 0;
    let mut prepare = move || {
        if done == batch.len() {
            batch.clear();
            batch.extend(rows.by_ref().take(BATCH_ROWS[0]));
            done = 0;
        }
        let size = BATCH_ROWS.into_iter().find(|size| done + size <= batch.len())?;
        done += size;
        Some(statement(target, &batch[done - size..done]))
    };
    let mut next = prepare();
    while let Some((sql, arguments)) = next.transpose()? {
        // SQLite works on a thread of its own; the next batch is made meanwhile.
        let inserting = sqlx::query_with(AssertSqlSafe(sql), arguments).execute(&mut *connection);
        let (inserted, prepared) = futures_util::future::join(inserting, async { prepare() }).await;
        next = inserted.map(|_| prepared)?;
    }
    Ok(())
}

/// Binding costs about as much as inserting, so in a full batch a column that does not vary is bound once.
fn statement<const N: usize>(target: &str, rows: &[[Value<'_>; N]]) -> Result<(String, SqliteArguments)> {
    let is_shared: [bool; N] =
        std::array::from_fn(|at| rows.len() == BATCH_ROWS[0] && rows.iter().all(|row| row[at].is(&rows[0][at])));
    // sqlx gives the first arguments to the `?` placeholders, so the numbered ones must come after those.
    let mut number = rows.len() * is_shared.iter().filter(|is_shared| !**is_shared).count();
    let places = is_shared.map(|is_shared| {
        number += usize::from(is_shared);
        if is_shared { format!("${number}") } else { "?".to_owned() }
    });
    // OR FAIL needs no statement journal. The caller's transaction is rolled back on any error.
    let row = format!("({}),", places.join(","));
    let sql = format!("insert or fail into {target} values {}", row.repeat(rows.len()).trim_end_matches(','));
    let varying = rows.iter().flat_map(|row| row.iter().zip(is_shared).filter(|(_, is_shared)| !is_shared));
    let shared = rows[0].iter().zip(is_shared).filter(|(_, is_shared)| *is_shared);
    Ok((sql, for_sqlite(varying.chain(shared).map(|(value, _)| value))?))
}

async fn copy<'a, const N: usize>(
    connection: &mut PgConnection,
    target: &str,
    first_id: Option<i64>,
    rows: impl Iterator<Item = [Value<'a>; N]>,
) -> Result<()> {
    let mut copy = connection.copy_in_raw(&format!("copy {target} from stdin (format csv)")).await?;
    let mut chunk = Vec::new();
    for (number, row) in (0..).zip(rows) {
        chunk.extend(first_id.iter().flat_map(|first| format!("{},", first + number).into_bytes()));
        for (at, value) in row.iter().enumerate() {
            write_csv(&mut chunk, *value).map_err(sqlx::Error::from)?;
            chunk.push(if at + 1 == N { b'\n' } else { b',' });
        }
        if chunk.len() >= COPY_CHUNK_BYTES {
            copy.send(chunk.as_slice()).await?;
            chunk.clear();
        }
    }
    copy.send(chunk).await?;
    copy.finish().await?;
    Ok(())
}

/// COPY reads an empty field as null. Text is always quoted, so that empty text is not null.
fn write_csv(out: &mut Vec<u8>, value: Value<'_>) -> std::io::Result<()> {
    match value {
        Value::Integer(Some(integer)) => write!(out, "{integer}"),
        Value::Text(Some(text)) => write!(out, "\"{}\"", text.replace('"', "\"\"")),
        Value::Decimal(Some(decimal)) => write!(out, "{decimal}"),
        Value::Date(Some(date)) => write!(out, "{date}"),
        Value::Time(Some(time)) => write!(out, "{}", time_text(time)),
        Value::Bytes(bytes) => write!(out, "\\x{}", crate::sources::hex(bytes)),
        _ => Ok(()),
    }
}
