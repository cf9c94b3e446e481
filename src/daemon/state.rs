//! What the HTTP side may see of the daemon.

use std::sync::Arc;
use std::time::Duration;

use crate::config::{Config, SignOffPolicy};
use crate::jobs::Context;

#[derive(Clone)]
pub struct State {
    pub cx: Context,
    pub config: Arc<Config>,
    pub(crate) sign_off: SignOffPolicy,
    pub is_leader: bool,
    /// Whether a job has been at one step for longer than any should take.
    pub is_stuck: bool,
    pub is_stopping: bool,
}

impl State {
    /// Whether the house has limits to watch, and no daemon is watching them.
    pub(super) async fn is_unwatched(&self) -> store::Result<bool> {
        let uses_margin = self.cx.store.read().await?.tips().await?.uses_margin();
        Ok(uses_margin && !self.cx.store.is_watched().await?)
    }
}

/// How long a probe waits for the database before it reports that the database is down.
pub const DATABASE_WAIT: Duration = Duration::from_secs(2);
