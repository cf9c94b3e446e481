//! How writers take turns, and why a call need not wait for an import or a run.
//!
//! Postgres has two locks, and a transaction that takes both takes them in this order:
//!
//! 1. The **house lock** is for inputs, the ledger and all else. An import or a run holds it from start to end.
//! 2. The **call lock** is for calls, alerts, intraday figures and the chain of seals. [`Store::write_calls`] takes
//!    only this one. A holder of the house lock takes it to commit, and keeps its alerts in memory until then. It
//!    takes it sooner only if it looks at calls.
//!
//! Each lock is held until the commit, so the ids under each grow in commit order. And as every seal needs the call
//! lock, no input or run appears while a transaction holds that lock.
//!
//! SQLite has one lock for everything. There a call goes first among those that wait: see [`crate::priority`].

use std::time::{Duration, Instant};

use sqlx::{PgPool, Sqlite, SqlitePool, Transaction};
use tokio::sync::OwnedMutexGuard;

use crate::alerts::Journal;
use crate::connect::{LOCK_WAIT, Pool};
use crate::priority::{LONGEST_YIELD, Priority};
use crate::sql::{Engine, params};
use crate::tables::UNDER_CALL_LOCK;
use crate::{Error, Result, Store, Tx};

/// The keys of Postgres' advisory locks. The first is "settled" in ASCII.
const HOUSE_LOCK: i64 = 0x0073_6574_746c_6564;
pub(crate) const LEAD_LOCK: i64 = HOUSE_LOCK + 1;
const CALL_LOCK: i64 = HOUSE_LOCK + 2;
/// Every write of the leading daemon shares this lock, so that the next leader can find them.
pub(crate) const LEADERS_WRITE: i64 = HOUSE_LOCK + 3;
/// The leader holds this lock while it watches the limits.
pub(crate) const WATCH_LOCK: i64 = HOUSE_LOCK + 4;

/// How long Postgres lets a writer be silent before it ends the transaction. A run may compute for long.
const SILENCE_WITH_HOUSE_LOCK: Duration = Duration::from_secs(300);
const SILENCE_WITH_CALL_LOCK: Duration = Duration::from_secs(20);

/// What a write transaction has that a reader has not.
pub(crate) struct Writer {
    /// This process's turn at the house lock. It is `None` for a writer of calls alone.
    turn: Option<OwnedMutexGuard<()>>,
    pub(crate) calls: CallState,
    /// How that stood when the latest trial began. Undoing a trial also frees a lock that was taken within it.
    before_trial: CallState,
}

#[derive(Clone, Default)]
pub(crate) struct CallState {
    pub is_locked: bool,
    pub alerts: Journal,
}

impl Writer {
    fn new(turn: Option<OwnedMutexGuard<()>>, has_call_lock: bool) -> Self {
        let calls = CallState { is_locked: has_call_lock, alerts: Journal::default() };
        Self { turn, before_trial: calls.clone(), calls }
    }

    pub(crate) fn begin_trial(&mut self) {
        self.before_trial = self.calls.clone();
    }

    pub(crate) fn undo_trial(&mut self) {
        self.calls = self.before_trial.clone();
    }
}

impl Store {
    /// Waits for the turn to write. Dropping the transaction rolls it back.
    pub async fn write(&self) -> Result<Tx> {
        let mut tx = self.write_unsealed().await?;
        tx.begin_sealing().await?;
        Ok(tx)
    }

    /// Begins to write calls, alerts, intraday figures or an alert target's cursor, and nothing else.
    /// On Postgres it waits for no import or run. On SQLite it waits only for the transaction in hand.
    pub async fn write_calls(&self) -> Result<Tx> {
        let mut tx = match &self.pool {
            Pool::Sqlite(pool) => {
                let _claim = Priority::beside(pool).claim().await;
                let engine = Engine::Sqlite(pool.begin_with("begin immediate").await?);
                Tx::new(engine, self.fuse.clone(), Some(Writer::new(None, true)))
            }
            Pool::Postgres(pool) => self.begin_on_postgres(pool, None).await?,
        };
        tx.lock_calls().await?;
        tx.begin_sealing().await?;
        Ok(tx)
    }

    /// For a migration, before which the sealed tables may not exist.
    pub(crate) async fn write_unsealed(&self) -> Result<Tx> {
        let turn = Some(self.turn.clone().lock_owned().await);
        match &self.pool {
            Pool::Sqlite(pool) => {
                let engine = Engine::Sqlite(begin_after_calls(pool).await?);
                Ok(Tx::new(engine, self.fuse.clone(), Some(Writer::new(turn, true))))
            }
            Pool::Postgres(pool) => {
                let mut tx = self.begin_on_postgres(pool, turn).await?;
                tx.limit_silence(SILENCE_WITH_HOUSE_LOCK).await?;
                tx.execute("select pg_advisory_xact_lock($1)", params![HOUSE_LOCK]).await?;
                Ok(tx)
            }
        }
    }

    async fn begin_on_postgres(&self, pool: &PgPool, turn: Option<OwnedMutexGuard<()>>) -> Result<Tx> {
        // Read committed, so that what follows a lock sees the previous writer's work.
        let engine = Engine::Postgres(pool.begin_with("begin isolation level read committed").await?);
        let mut tx = Tx::new(engine, self.fuse.clone(), Some(Writer::new(turn, false)));
        tx.execute(&format!("set local lock_timeout = {}", LOCK_WAIT.as_millis()), params![]).await?;
        self.leadership.mark(&mut tx).await?;
        Ok(tx)
    }
}

/// Takes SQLite's lock, and hands it back if a call is waiting for it. Looking before the wait would not do, as the
/// call may come during it.
async fn begin_after_calls(pool: &SqlitePool) -> Result<Transaction<'static, Sqlite>> {
    let priority = Priority::beside(pool);
    let mut yielded = Duration::ZERO;
    loop {
        let tx = pool.begin_with("begin immediate").await?;
        if yielded >= LONGEST_YIELD || !priority.is_claimed() {
            return Ok(tx);
        }
        tx.rollback().await?;
        let since = Instant::now();
        priority.give_way().await;
        yielded += since.elapsed();
    }
}

impl Tx {
    /// Keeps every other transaction from changing calls or alerts until this one ends. Reading or storing a call does
    /// so by itself. Every call waits from then on, so a long transaction leaves this to its end.
    /// It does nothing in a reader, whose snapshot cannot change.
    pub async fn lock_calls(&mut self) -> Result<()> {
        if self.writer.is_none() || self.has_call_lock() {
            return Ok(());
        }
        self.execute("select pg_advisory_xact_lock($1)", params![CALL_LOCK]).await?;
        // A migration, which seals nothing yet, may take its time.
        if self.unsealed.is_some() || self.writes_only_calls() {
            self.limit_silence(SILENCE_WITH_CALL_LOCK).await?;
        }
        if let Some(writer) = &mut self.writer {
            writer.calls.is_locked = true;
        }
        self.begin_sealing_calls().await?;
        self.write_deferred_alerts().await
    }

    pub(crate) fn has_call_lock(&self) -> bool {
        self.writer.as_ref().is_some_and(|writer| writer.calls.is_locked)
    }

    fn writes_only_calls(&self) -> bool {
        self.writer.as_ref().is_some_and(|writer| writer.turn.is_none())
    }

    /// Refuses a writer of calls any other table, where an import or a run may be giving out the same ids.
    pub(crate) fn check_may_write(&self, table: &str) -> Result<()> {
        if self.writes_only_calls() && !UNDER_CALL_LOCK.contains(&table) {
            return Err(Error::Database(format!("a transaction for calls may not write to {table}")));
        }
        Ok(())
    }

    /// A writer that has frozen, or whose machine has died, must not keep its lock.
    async fn limit_silence(&mut self, limit: Duration) -> Result<()> {
        self.execute(&format!("set local idle_in_transaction_session_timeout = {}", limit.as_millis()), params![]).await
    }
}
