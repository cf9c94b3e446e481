//! Elects the one daemon that runs the jobs. The lock ends with its holder, however that dies.
//!
//! The election only saves double work. Nothing is posted twice even without it, because writers take turns.

use std::fs::{File, TryLockError};
use std::time::Duration;

use sqlx::{ConnectOptions, Connection, PgConnection};

use crate::connect::{CONNECT_WAIT, Pool, WRITE_LOCK};
use crate::{Error, Result, Store};

const LEAD_LOCK: i64 = WRITE_LOCK + 1;
const ANSWER_WAIT: Duration = Duration::from_secs(3);

pub struct Lead(Lock);

enum Lock {
    /// A locked file beside a SQLite database.
    File { _held: File },
    /// An advisory lock, on a connection of its own.
    Session(Box<PgConnection>),
}

impl Store {
    /// Tries to become the leader. Returns `None` if another daemon leads.
    pub async fn try_lead(&self) -> Result<Option<Lead>> {
        match &self.pool {
            Pool::Sqlite(pool) => {
                let database = pool.connect_options().get_filename().to_owned();
                let mut path = database.canonicalize().unwrap_or(database).into_os_string();
                path.push("-lead");
                let failed = |cause| Error::Database(format!("cannot lock {}: {cause}", path.display()));
                let file = File::create(&path).map_err(failed)?;
                match file.try_lock() {
                    Ok(()) => Ok(Some(Lead(Lock::File { _held: file }))),
                    Err(TryLockError::WouldBlock) => Ok(None),
                    Err(TryLockError::Error(cause)) => Err(failed(cause)),
                }
            }
            Pool::Postgres(pool) => {
                let asking = async {
                    let mut session = pool.connect_options().connect().await?;
                    let lock = sqlx::query_scalar("select pg_try_advisory_lock($1)").bind(LEAD_LOCK);
                    if !lock.fetch_one(&mut session).await? {
                        return session.close().await.map(|()| None);
                    }
                    // A leader that hangs, or whose machine is gone, stops asking and loses the lock. Postgres 14 and later.
                    let _ = sqlx::query("set idle_session_timeout = '8s'").execute(&mut session).await;
                    Ok(Some(Lead(Lock::Session(session.into()))))
                };
                let answer = tokio::time::timeout(CONNECT_WAIT, asking).await;
                Ok(answer.map_err(|_| Error::Database("no answer".to_owned()))??)
            }
        }
    }
}

impl Lead {
    /// Whether this daemon still leads. Ask every few seconds, or Postgres ends the session and the lock.
    pub async fn holds(&mut self) -> bool {
        match &mut self.0 {
            Lock::File { .. } => true,
            Lock::Session(session) => {
                let asking = sqlx::query("select 1").execute(&mut **session);
                tokio::time::timeout(ANSWER_WAIT, asking).await.is_ok_and(|answer| answer.is_ok())
            }
        }
    }
}
