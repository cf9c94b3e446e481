//! What is remembered of each feed between pulls.

use chrono::{DateTime, NaiveDate, Utc};

use crate::sql::params;
use crate::{Result, Tx};

#[derive(Debug, Clone, Default)]
pub struct FeedState {
    /// The latest day that the feed has delivered. Every day before it has been asked for.
    pub last_day: Option<NaiveDate>,
    pub attempted_at: Option<DateTime<Utc>>,
    pub succeeded_at: Option<DateTime<Utc>>,
    /// The earliest time to ask again, from the publisher's `Retry-After`.
    pub not_before: Option<DateTime<Utc>>,
    /// Why the last attempt failed.
    pub error: Option<String>,
    /// A hash of the request that `etag` and `last_modified` answer.
    pub asked: Option<String>,
    pub etag: Option<String>,
    pub last_modified: Option<String>,
    /// A hash of what the publisher last said about changes.
    pub change_mark: Option<String>,
}

const COLUMNS: &str =
    "last_day, attempted_at, succeeded_at, not_before, error, asked, etag, last_modified, change_mark";

impl Tx {
    pub async fn feed_state(&mut self, feed: &str) -> Result<FeedState> {
        let sql = format!("select {COLUMNS} from feed_state where feed = $1");
        let state = self
            .first(&sql, params![feed], |row| {
                Ok(FeedState {
                    last_day: row.take()?,
                    attempted_at: row.take()?,
                    succeeded_at: row.take()?,
                    not_before: row.take()?,
                    error: row.take()?,
                    asked: row.take()?,
                    etag: row.take()?,
                    last_modified: row.take()?,
                    change_mark: row.take()?,
                })
            })
            .await?;
        Ok(state.unwrap_or_default())
    }

    pub async fn save_feed_state(&mut self, feed: &str, state: &FeedState) -> Result<()> {
        self.execute("delete from feed_state where feed = $1", params![feed]).await?;
        let row = params![
            feed,
            state.last_day,
            state.attempted_at,
            state.succeeded_at,
            state.not_before,
            state.error.as_ref(),
            state.asked.as_ref(),
            state.etag.as_ref(),
            state.last_modified.as_ref(),
            state.change_mark.as_ref(),
        ];
        self.insert(&format!("feed_state (feed, {COLUMNS})"), [*row]).await
    }
}
