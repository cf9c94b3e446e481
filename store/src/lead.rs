//! Elects the one daemon that runs the jobs. The lock ends with its holder, however that dies.
//!
//! Nothing is posted twice even without the election, because writers take turns. But a leader that freezes keeps its
//! turn, so on Postgres the next leader ends its transactions, and its jobs can begin no more when it wakes.

use std::fs::{File, TryLockError};
use std::io::{Seek, Write};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use chrono::Utc;
use sqlx::{AssertSqlSafe, ConnectOptions, Connection, PgConnection, PgPool, SqlitePool};

use crate::connect::{CONNECT_WAIT, Pool, file_beside};
use crate::sql::params;
use crate::writers::{LEAD_LOCK, LEADERS_WRITE, WATCH_LOCK};
use crate::{Error, Result, Store, Tx};

const ANSWER_WAIT: Duration = Duration::from_secs(3);
/// A leader that has been silent for this many seconds has frozen, or its machine is gone.
const SILENT_SECONDS: u64 = 8;
const LEAD_FILE: &str = "-lead";

/// The end of a query for the sessions that hold the advisory lock `$1` in this database.
const HOLDERS: &str = "from pg_locks where locktype = 'advisory' and granted and objsubid = 1
    and database = (select oid from pg_database where datname = current_database())
    and ((classid::bigint << 32) | objid::bigint) = $1";

pub struct Lead {
    lock: Lock,
    is_held: Arc<AtomicBool>,
}

enum Lock {
    /// A locked file beside a SQLite database. It holds the second at which the limits were last watched.
    File(File),
    /// An advisory lock, on a connection of its own.
    Session { session: Box<PgConnection>, pid: i64, has_watch_lock: bool },
}

/// What a handle on the store knows of the lead.
#[derive(Clone, Default)]
pub(crate) struct Leadership {
    /// Whether this process has the lead, as far as it knows.
    is_held: Arc<AtomicBool>,
    /// The Postgres session that must still have the lead for this handle to write.
    required: Option<i64>,
}

impl Leadership {
    /// Marks a write on Postgres as the leader's. The mark comes before the test, so either the test fails or the next
    /// leader finds the mark.
    pub(crate) async fn mark(&self, tx: &mut Tx) -> Result<()> {
        if self.is_held.load(Ordering::Relaxed) || self.required.is_some() {
            tx.execute("select pg_advisory_xact_lock_shared($1)", params![LEADERS_WRITE]).await?;
        }
        if let Some(pid) = self.required {
            let sql = format!("select count(*) {HOLDERS} and pid = $2");
            if tx.value::<i64>(&sql, params![LEAD_LOCK, pid]).await? == 0 {
                return Err(Error::Database("this daemon has lost the lead".to_owned()));
            }
        }
        Ok(())
    }
}

impl Store {
    /// Tries to become the leader. Returns `None` if another daemon leads.
    pub async fn try_lead(&self) -> Result<Option<Lead>> {
        let lock = match &self.pool {
            Pool::Sqlite(pool) => lock_file(pool)?,
            Pool::Postgres(pool) => {
                let answer = tokio::time::timeout(CONNECT_WAIT, lock_session(pool)).await;
                answer.map_err(|_| Error::Database("no answer".to_owned()))??
            }
        };
        let Some(lock) = lock else { return Ok(None) };
        let is_held = self.leadership.is_held.clone();
        is_held.store(true, Ordering::Relaxed);
        Ok(Some(Lead { lock, is_held }))
    }

    /// A handle for the leader's jobs. It refuses to write once that lead is lost.
    pub fn under(&self, lead: &Lead) -> Self {
        let mut store = self.clone();
        if let Lock::Session { pid, .. } = lead.lock {
            store.leadership.required = Some(pid);
        }
        store
    }

    /// Whether a leader, in any process, has lately [said](Lead::report_watch) that it watches the limits.
    pub async fn is_watched(&self) -> Result<bool> {
        match &self.pool {
            Pool::Sqlite(pool) => {
                let said = std::fs::read_to_string(file_beside(pool, LEAD_FILE)).unwrap_or_default();
                let second = said.trim().parse::<i64>();
                Ok(second.is_ok_and(|second| Utc::now().timestamp().abs_diff(second) < SILENT_SECONDS))
            }
            Pool::Postgres(_) => {
                let sql = format!("select count(*) {HOLDERS}");
                Ok(self.read().await?.value::<i64>(&sql, params![WATCH_LOCK]).await? > 0)
            }
        }
    }
}

fn lock_file(pool: &SqlitePool) -> Result<Option<Lock>> {
    let path = file_beside(pool, LEAD_FILE);
    let failed = |cause| Error::Database(format!("cannot lock {}: {cause}", path.display()));
    let file = File::options().write(true).create(true).truncate(false).open(&path).map_err(failed)?;
    match file.try_lock() {
        Ok(()) => Ok(Some(Lock::File(file))),
        Err(TryLockError::WouldBlock) => Ok(None),
        Err(TryLockError::Error(cause)) => Err(failed(cause)),
    }
}

async fn lock_session(pool: &PgPool) -> sqlx::Result<Option<Lock>> {
    let mut session = pool.connect_options().connect().await?;
    let lock = sqlx::query_as("select pg_try_advisory_lock($1), pg_backend_pid()::bigint").bind(LEAD_LOCK);
    let (is_taken, pid): (bool, i64) = lock.fetch_one(&mut session).await?;
    if !is_taken {
        return session.close().await.map(|()| None);
    }
    // A leader that hangs, or whose machine is gone, stops asking and loses the lock. Postgres 14 and later.
    let limit = format!("set idle_session_timeout = '{SILENT_SECONDS}s'");
    let _ = sqlx::query(AssertSqlSafe(limit)).execute(&mut session).await;
    // Postgres refuses this if the last leader has another role. Leading is still better than not.
    let end_writes = format!("select pg_terminate_backend(pid) {HOLDERS}");
    let _ = sqlx::query(AssertSqlSafe(end_writes)).bind(LEADERS_WRITE).execute(&mut session).await;
    Ok(Some(Lock::Session { session: session.into(), pid, has_watch_lock: false }))
}

impl Lead {
    /// Whether this daemon still leads. Ask every few seconds, or Postgres ends the session and the lock.
    pub async fn holds(&mut self) -> bool {
        match &mut self.lock {
            Lock::File(_) => true,
            Lock::Session { session, .. } => {
                let asking = sqlx::query("select 1").execute(&mut **session);
                tokio::time::timeout(ANSWER_WAIT, asking).await.is_ok_and(|answer| answer.is_ok())
            }
        }
    }

    /// Tells every daemon whether the limits are watched. Say it every few seconds, or it lapses.
    /// It takes no turn to write, so no run holds it up.
    pub async fn report_watch(&mut self, is_watching: bool) -> Result<()> {
        match &mut self.lock {
            Lock::File(file) => {
                let second = if is_watching { Utc::now().timestamp() } else { 0 };
                // One write of a fixed width leaves a reader no half of it.
                let written = file.rewind().and_then(|()| file.write_all(format!("{second:20}\n").as_bytes()));
                written.map_err(|cause| Error::Database(format!("cannot write to the lead's file: {cause}")))
            }
            Lock::Session { has_watch_lock, .. } if *has_watch_lock == is_watching => Ok(()),
            Lock::Session { session, has_watch_lock, .. } => {
                let sql = if is_watching {
                    "select pg_advisory_lock_shared($1)"
                } else {
                    "select pg_advisory_unlock_shared($1)"
                };
                let asking = sqlx::query(sql).bind(WATCH_LOCK).execute(&mut **session);
                // A statement that is slow to answer is carried out all the same, or else the session has ended.
                *has_watch_lock = is_watching;
                tokio::time::timeout(ANSWER_WAIT, asking)
                    .await
                    .map_err(|_| Error::Database("no answer".to_owned()))??;
                Ok(())
            }
        }
    }
}

impl Drop for Lead {
    fn drop(&mut self) {
        self.is_held.store(false, Ordering::Relaxed);
    }
}
