//! Opening a database, and starting to read it.

use std::fmt;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;
use std::time::Duration;

use sqlx::postgres::{PgConnectOptions, PgPoolOptions};
use sqlx::sqlite::{SqliteConnectOptions, SqliteJournalMode, SqlitePoolOptions, SqliteSynchronous};
use sqlx::{ConnectOptions, Connection, PgPool, SqlitePool};
use tokio::sync::Mutex;

use crate::fuse::Fuse;
use crate::lead::Leadership;
use crate::sql::{Engine, params};
use crate::{Error, Result, Tx};

/// How long a writer waits for the one before it.
pub(crate) const LOCK_WAIT: Duration = Duration::from_secs(600);
pub(crate) const CONNECT_WAIT: Duration = Duration::from_secs(10);
/// The most connections that a process opens. Each of the daemon's jobs needs one, and a page may need two.
const CONNECTIONS: u32 = 24;
/// How many prepared statements a SQLite connection keeps. An evening's import, run and sign-off use several hundred,
/// and with less room each is gone by the time that it is needed again.
const STATEMENTS_KEPT: usize = 512;

/// Where a database is. It prints without its password.
#[derive(Clone)]
pub enum Location {
    Sqlite(PathBuf),
    Postgres(Box<PgConnectOptions>),
}

impl FromStr for Location {
    type Err = Error;

    fn from_str(url: &str) -> Result<Self> {
        if url.starts_with("postgres://") || url.starts_with("postgresql://") {
            let options = url.parse().map_err(|_| Error::Location(": the URL is malformed".into()))?;
            return Ok(Self::Postgres(Box::new(options)));
        }
        let path = url.strip_prefix("sqlite://").or_else(|| url.strip_prefix("sqlite:")).unwrap_or(url);
        // SQLite would take an empty name or :memory: for a database that vanishes on exit.
        if path.is_empty() || path == ":memory:" || path.contains("://") {
            return Err(Error::Location(String::new()));
        }
        Ok(Self::Sqlite(path.into()))
    }
}

impl fmt::Display for Location {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Sqlite(path) => path.display().fmt(f),
            Self::Postgres(o) => {
                write!(f, "postgres://{}:{}/{}", o.get_host(), o.get_port(), o.get_database().unwrap_or(""))
            }
        }
    }
}

#[derive(Clone)]
pub struct Store {
    pub(crate) pool: Pool,
    /// Writers within this process queue here, and so leave the pool's connections to readers.
    pub(crate) turn: Arc<Mutex<()>>,
    pub(crate) leadership: Leadership,
    pub(crate) fuse: Fuse,
}

#[derive(Clone)]
pub(crate) enum Pool {
    Sqlite(SqlitePool),
    Postgres(PgPool),
}

impl Store {
    /// Opens the database, creating or migrating it as needed.
    pub async fn open(location: &Location) -> Result<Self> {
        let store = Self::connect(location).await?;
        store.migrate().await?;
        Ok(store)
    }

    /// Makes a new database. A file that exists, or a Postgres database with any table, is left untouched.
    pub async fn create(location: &Location) -> Result<Self> {
        let exists = || Error::Exists(location.to_string());
        if let Location::Sqlite(path) = location {
            std::fs::File::create_new(path).map_err(|error| match error.kind() {
                std::io::ErrorKind::AlreadyExists => exists(),
                _ => Error::Open { location: location.to_string(), cause: error.to_string() },
            })?;
        }
        let store = Self::connect(location).await?;
        let mut tx = store.read().await?;
        let tables = "select count(*) from pg_tables where schemaname not in ('pg_catalog', 'information_schema')";
        if tx.is_postgres() && tx.value::<i64>(tables, params![]).await? > 0 {
            return Err(exists());
        }
        tx.commit().await?;
        store.migrate().await?;
        Ok(store)
    }

    async fn connect(location: &Location) -> Result<Self> {
        let pool = match location {
            Location::Sqlite(path) => open_sqlite(path).await.map(Pool::Sqlite),
            Location::Postgres(options) => open_postgres(options).await.map(Pool::Postgres),
        };
        let cannot_open = |error: sqlx::Error| {
            let cause = error.as_database_error().map_or_else(|| error.to_string(), |cause| cause.message().to_owned());
            Error::Open { location: location.to_string(), cause }
        };
        pool.map(|pool| Self { pool, turn: Arc::default(), leadership: Leadership::default(), fuse: Fuse::default() })
            .map_err(cannot_open)
    }

    /// Begins to read a snapshot. It neither waits for writers nor holds them up.
    pub async fn read(&self) -> Result<Tx> {
        let engine = match &self.pool {
            Pool::Sqlite(pool) => Engine::Sqlite(pool.begin().await?),
            Pool::Postgres(pool) => {
                Engine::Postgres(pool.begin_with("begin isolation level repeatable read read only").await?)
            }
        };
        Ok(Tx::new(engine, self.fuse.clone(), None))
    }

    /// Ends the connections. SQLite folds its write-ahead log into the file.
    pub async fn close(self) {
        match self.pool {
            Pool::Sqlite(pool) => pool.close().await,
            Pool::Postgres(pool) => pool.close().await,
        }
    }
}

/// The path of a SQLite database with something added. It is the same by whichever link the database was named.
pub(crate) fn file_beside(pool: &SqlitePool, suffix: &str) -> PathBuf {
    let database = pool.connect_options().get_filename().to_owned();
    let mut path = database.canonicalize().unwrap_or(database).into_os_string();
    path.push(suffix);
    path.into()
}

async fn open_sqlite(path: &PathBuf) -> sqlx::Result<SqlitePool> {
    let options = SqliteConnectOptions::new()
        .filename(path)
        .create_if_missing(true)
        .page_size(16_384)
        .journal_mode(SqliteJournalMode::Wal)
        .synchronous(SqliteSynchronous::Full)
        .busy_timeout(LOCK_WAIT)
        .pragma("cache_size", "-65536")
        .statement_cache_capacity(STATEMENTS_KEPT)
        .row_buffer_size(4096)
        .disable_statement_logging();
    let pool =
        SqlitePoolOptions::new().max_connections(CONNECTIONS).acquire_timeout(LOCK_WAIT).connect_lazy_with(options);
    // The switch to WAL ignores the busy time-out, so two first users can collide.
    for _ in 0..100 {
        match pool.acquire().await {
            Err(sqlx::Error::Database(cause)) if cause.code().as_deref() == Some("5") => {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
            other => return other.map(|_| pool.clone()),
        }
    }
    Ok(pool)
}

async fn open_postgres(options: &PgConnectOptions) -> sqlx::Result<PgPool> {
    let options = options.clone().application_name("settled").disable_statement_logging();
    // A pool hides why it cannot connect behind its time-out, so try once without it.
    let first = tokio::time::timeout(CONNECT_WAIT, options.connect()).await;
    first.map_err(|_| std::io::Error::from(std::io::ErrorKind::TimedOut))??.close().await?;
    Ok(PgPoolOptions::new().max_connections(CONNECTIONS).acquire_timeout(CONNECT_WAIT).connect_lazy_with(options))
}
