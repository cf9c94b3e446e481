//! Runs one dialect of SQL, with `$1` parameters, on either database.

mod bulk;
mod dialect;
mod packed;
mod row;
mod value;

use futures_util::TryStreamExt;
use sqlx::{AssertSqlSafe, Postgres, Sqlite, Transaction};
use tokio::task::JoinHandle;

pub(crate) use dialect::Dialect;
pub(crate) use packed::Packed;
pub use row::{Column, Row};
pub use value::Value;
pub(crate) use value::{params, time_text};

use crate::fuse::Fuse;
use crate::seals::Unsealed;
use crate::writers::Writer;
use crate::{Error, Result};

/// An open transaction, from [`Store::read`](crate::Store::read) or [`Store::write`](crate::Store::write).
pub struct Tx {
    /// It is `None` while a write goes on in the background, and after such a write has failed.
    engine: Option<Engine>,
    behind: Option<JoinHandle<Result<Engine>>>,
    fuse: Fuse,
    /// It is `None` in a reader.
    pub(crate) writer: Option<Writer>,
    is_postgres: bool,
    /// What the commit is to seal. A reader has none.
    pub(crate) unsealed: Option<Unsealed>,
}

pub(crate) enum Engine {
    Sqlite(Transaction<'static, Sqlite>),
    Postgres(Transaction<'static, Postgres>),
}

fn ended() -> Error {
    Error::Database("the transaction has failed".to_owned())
}

// The SQL passed here is made of this crate's own text and of integers. Users' text is always a parameter.
impl Tx {
    pub(crate) fn new(engine: Engine, fuse: Fuse, writer: Option<Writer>) -> Self {
        let is_postgres = matches!(engine, Engine::Postgres(_));
        Self { engine: Some(engine), behind: None, fuse, writer, is_postgres, unsealed: None }
    }

    /// Every operation begins here, so none can overtake a background write or miss its failure.
    pub(crate) async fn engine(&mut self) -> Result<&mut Engine> {
        if let Some(write) = self.behind.take() {
            self.engine = Some(write.await.map_err(|_| ended())??);
        }
        self.fuse.burn()?;
        self.engine.as_mut().ok_or_else(ended)
    }

    async fn take_engine(&mut self) -> Result<Engine> {
        self.engine().await?;
        self.engine.take().ok_or_else(ended)
    }

    /// Seals what has been written, and commits.
    pub async fn commit(mut self) -> Result<()> {
        self.add_seal().await?;
        match self.take_engine().await? {
            Engine::Sqlite(tx) => tx.commit().await?,
            Engine::Postgres(tx) if self.writer.is_none() => tx.commit().await?,
            Engine::Postgres(tx) => tx.commit().await.map_err(|error| Error::InDoubt(error.to_string()))?,
        }
        self.fuse.burn()
    }

    pub(crate) fn is_postgres(&self) -> bool {
        self.is_postgres
    }

    pub(crate) fn dialect(&self) -> Dialect {
        if self.is_postgres { Dialect::Postgres } else { Dialect::Sqlite }
    }

    pub(crate) async fn execute(&mut self, sql: &str, params: &[Value<'_>]) -> Result<()> {
        self.each(sql, params, |_| Ok::<_, Error>(())).await
    }

    /// Streams the rows.
    pub(crate) async fn each<E: From<Error>>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        mut visit: impl FnMut(&mut Row<'_>) -> Result<(), E>,
    ) -> Result<(), E> {
        match self.engine().await? {
            Engine::Sqlite(tx) => {
                let mut rows = sqlx::query_with(AssertSqlSafe(sql), value::for_sqlite(params)?).fetch(&mut **tx);
                while let Some(row) = rows.try_next().await.map_err(Error::from)? {
                    visit(&mut Row::sqlite(&row))?;
                }
            }
            Engine::Postgres(tx) => {
                let mut rows = sqlx::query_with(AssertSqlSafe(sql), value::for_postgres(params)?).fetch(&mut **tx);
                while let Some(row) = rows.try_next().await.map_err(Error::from)? {
                    visit(&mut Row::postgres(&row))?;
                }
            }
        }
        Ok(())
    }

    pub(crate) async fn all<T>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        mut read: impl FnMut(&mut Row<'_>) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.each(sql, params, |row| read(row).map(|item| items.push(item))).await?;
        Ok(items)
    }

    /// For a query with at most one row.
    pub(crate) async fn first<T>(
        &mut self,
        sql: &str,
        params: &[Value<'_>],
        read: impl FnMut(&mut Row<'_>) -> Result<T>,
    ) -> Result<Option<T>> {
        Ok(self.all(sql, params, read).await?.into_iter().next())
    }

    /// For a query with exactly one row and column.
    pub(crate) async fn value<T: Column>(&mut self, sql: &str, params: &[Value<'_>]) -> Result<T> {
        self.first(sql, params, |row| row.take()).await?.ok_or_else(|| Error::corrupt("a row is missing"))
    }

    /// The id for a table's next row. Writers take turns, so it needs no sequence and leaves no gap.
    pub(crate) async fn next_id(&mut self, table: &str, column: &str) -> Result<i64> {
        self.check_may_write(table)?;
        self.value(&format!("select coalesce(max({column}), 0) + 1 from {table}"), params![]).await
    }
}
