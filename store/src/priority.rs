//! Lets a call go first among the writers that wait for a SQLite database, whichever processes they are in.
//!
//! SQLite keeps no queue: whoever asks at the right moment gets the lock. So a waiting call holds a shared lock on a
//! file beside the database, and other writers give way while it does. The file only decides who goes first. If it
//! cannot be used, writers still take turns, so that is no reason to fail.

use std::fs::{File, TryLockError};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use sqlx::SqlitePool;

use crate::connect::file_beside;

/// A waiting call tries for the lock ten times a second. One that leaves it free for this long has frozen.
pub(crate) const LONGEST_YIELD: Duration = Duration::from_secs(2);
const PAUSE: Duration = Duration::from_millis(1);
const TRIES_TO_CLAIM: u32 = 50;

pub(crate) struct Priority(PathBuf);

impl Priority {
    pub(crate) fn beside(pool: &SqlitePool) -> Self {
        Self(file_beside(pool, "-calls"))
    }

    /// Other writers give way until the file is dropped.
    pub(crate) async fn claim(&self) -> Option<File> {
        // Reading is enough for a lock, so the file may be another user's.
        let file = File::open(&self.0).or_else(|_| File::create(&self.0)).ok()?;
        for _ in 0..TRIES_TO_CLAIM {
            match file.try_lock_shared() {
                Ok(()) => return Some(file),
                // Another writer is looking whether it is claimed.
                Err(TryLockError::WouldBlock) => tokio::time::sleep(PAUSE).await,
                Err(TryLockError::Error(_)) => return None,
            }
        }
        None
    }

    pub(crate) fn is_claimed(&self) -> bool {
        File::open(&self.0).is_ok_and(|file| matches!(file.try_lock(), Err(TryLockError::WouldBlock)))
    }

    /// Waits until the calls have got their turn.
    pub(crate) async fn give_way(&self) {
        let since = Instant::now();
        while self.is_claimed() && since.elapsed() < LONGEST_YIELD {
            tokio::time::sleep(PAUSE).await;
        }
    }
}
