//! Every action goes into the audit log. What is done is logged in the transaction that does it, so that neither is
//! ever stored without the other. A refusal changes nothing, and is logged on its own.

use anyhow::Result;
use store::Tx;

use super::visit::{Failure, Visit, is_for_the_user};
use crate::jobs::users;

/// An action's result, and the id of its row in the log.
pub struct Logged<T> {
    pub id: i64,
    pub outcome: Result<T>,
}

/// `work` gives its result, and what the log is to say of it. An error that is not the user's is returned as an error.
pub async fn act<T>(
    visit: &Visit,
    action: &str,
    work: impl AsyncFnOnce(&mut Tx) -> Result<(T, String)>,
) -> Result<Logged<T>> {
    let mut tx = visit.cx.store.write().await?;
    match work(&mut tx).await {
        Ok((value, detail)) => {
            let id = users::log(&visit.cx, &mut tx, action, detail).await?;
            tx.commit().await?;
            Ok(Logged { id, outcome: Ok(value) })
        }
        Err(error) => {
            drop(tx);
            refused(visit, action, error).await
        }
    }
}

pub async fn refused<T>(visit: &Visit, action: &str, error: anyhow::Error) -> Result<Logged<T>> {
    let log = async |cause: String| {
        let mut tx = visit.cx.store.write().await?;
        let id = users::log_refusal(&visit.cx, &mut tx, action, cause).await?;
        tx.commit().await?;
        anyhow::Ok(id)
    };
    if is_for_the_user(&error) {
        visit.refusal.get_or_init(|| Failure::of(&error, &visit.path));
        return Ok(Logged { id: log(format!("{error:#}")).await?, outcome: Err(error) });
    }
    // The fault is what must reach the daemon's log, even if it keeps this row from being stored too.
    if let Err(cause) = log("it failed unexpectedly; the daemon's log says why".to_owned()).await {
        tracing::warn!(action, error = format!("{cause:#}"), "a failed action is not in the audit log");
    }
    Err(error)
}
