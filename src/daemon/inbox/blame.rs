//! Tells an import that fails by its file from one that fails by the database.

use std::panic::AssertUnwindSafe;

use anyhow::{Result, anyhow};
use futures_util::FutureExt;
use store::sources::Packed;

use crate::jobs::Context;
use crate::jobs::import::{Request, import_in};

/// What SQLite and Postgres say when their disk fails them. A small write may still succeed then.
const DISK_TROUBLE: [&str; 3] = ["disk is full", "disk I/O error", "No space left on device"];

/// Turns a panic into an error. Otherwise the daemon would restart, and meet the same file again.
pub async fn without_panic<T>(work: impl Future<Output = Result<T>>) -> Result<T> {
    AssertUnwindSafe(work)
        .catch_unwind()
        .await
        .unwrap_or_else(|_| Err(anyhow!("it met a fault in settled; see the log")))
}

/// Whether the error is of a kind that no file causes.
pub fn is_outage(error: &anyhow::Error) -> bool {
    match error.downcast_ref() {
        Some(store::Error::Busy(_) | store::Error::Open { .. } | store::Error::Crashed) => true,
        Some(store::Error::Database(cause) | store::Error::InDoubt(cause)) => {
            DISK_TROUBLE.iter().any(|words| cause.contains(words))
        }
        _ => false,
    }
}

/// Fails if the database cannot take even an import of nothing. What it writes is rolled back.
pub async fn check_database(cx: &Context) -> Result<()> {
    let mut tx = cx.store.write().await?;
    tx.add_file(&Packed::new(b"")?).await?;
    import_in(cx, &mut tx, Vec::new(), Request::default()).await?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn a_panic_is_an_error_that_may_be_the_files() {
        let error = without_panic::<()>(async { panic!("made up") }).await.unwrap_err();
        assert!(!is_outage(&error));
    }

    #[test]
    fn a_busy_or_full_database_is_no_files_fault() {
        assert!(is_outage(&store::Error::Busy(60).into()));
        assert!(is_outage(&store::Error::Database("database or disk is full".into()).into()));
        assert!(!is_outage(&store::Error::Database("numeric field overflow".into()).into()));
    }
}
