//! What people do: the audit log, and the files that wait for a second look.

use chrono::{DateTime, NaiveDate, Utc};
use settle::{AccountId, Money, vocabulary};

use crate::sql::{Row, Value, params};
use crate::{Error, Result, Tx};

#[derive(Debug, Clone)]
pub struct Action {
    pub time: DateTime<Utc>,
    pub author: String,
    pub action: String,
    pub is_done: bool,
    /// What came of it, or why it was refused.
    pub detail: String,
}

vocabulary! {
    pub enum Stage {
        /// Checked, and waiting for its author to confirm it.
        Previewed = "previewed",
        /// Waiting for another operator.
        Proposed = "proposed",
    }
}

/// A file that is not imported yet.
#[derive(Debug, Clone)]
pub struct Proposal {
    pub id: i64,
    pub stage: Stage,
    pub author: String,
    pub made_at: DateTime<Utc>,
    pub name: String,
    /// How it is to be read, as a query string.
    pub options: String,
    pub summary: String,
}

const COLUMNS: &str = "proposal_id, stage, author, made_at, name, options, summary";

fn read(row: &mut Row<'_>) -> Result<Proposal> {
    let id = row.take()?;
    let stage = row.word()?;
    let author = row.take()?;
    let made_at = row.take()?;
    Ok(Proposal { id, stage, author, made_at, name: row.take()?, options: row.take()?, summary: row.take()? })
}

impl Tx {
    /// Adds an action to the audit log, and returns its id.
    pub async fn log_action(&mut self, Action { time, author, action, is_done, detail }: &Action) -> Result<i64> {
        let id = self.next_id("action_log", "action_id").await?;
        let outcome = if *is_done { "done" } else { "refused" };
        let row = params![id, *time, author, action, outcome, detail];
        self.insert("action_log (action_id, time, author, action, outcome, detail)", [*row]).await.map(|()| id)
    }

    pub async fn action(&mut self, id: i64) -> Result<Option<Action>> {
        let sql = "select time, author, action, outcome, detail from action_log where action_id = $1";
        self.first(sql, params![id], |row| {
            let time = row.take()?;
            let author = row.take()?;
            let action = row.take()?;
            Ok(Action { time, author, action, is_done: row.take::<String>()? == "done", detail: row.take()? })
        })
        .await
    }

    /// Stores a proposal and returns its id. If the same proposal waits already, it returns the id of that one.
    pub async fn propose(&mut self, proposal: &Proposal, bytes: &[u8]) -> Result<i64> {
        let Proposal { stage, author, made_at, name, options, summary, .. } = proposal;
        let same = "select proposal_id from proposals where stage = $1 and author = $2 and name = $3 and options = $4 and bytes = $5";
        let values = params![stage.as_str(), author, name, options, Value::Bytes(bytes)];
        if let Some(id) = self.first(same, values, |row| row.take()).await? {
            return Ok(id);
        }
        let id = self.next_id("proposals", "proposal_id").await?;
        let row = params![id, stage.as_str(), author, *made_at, name, options, summary, Value::Bytes(bytes)];
        self.insert(&format!("proposals ({COLUMNS}, bytes)"), [*row]).await.map(|()| id)
    }

    /// The proposals that are waiting, oldest first.
    pub async fn proposals(&mut self) -> Result<Vec<Proposal>> {
        self.all(&format!("select {COLUMNS} from proposals where bytes is not null order by 1"), params![], read).await
    }

    pub async fn proposed_bytes(&mut self, id: i64) -> Result<Vec<u8>> {
        self.value("select bytes from proposals where proposal_id = $1", params![id]).await
    }

    /// Keeps what a proposal would do, in place of what was kept before.
    pub async fn set_proposal_effect(&mut self, id: i64, effect: &[u8]) -> Result<()> {
        let packed = zstd::bulk::compress(effect, 1).map_err(|error| Error::Database(error.to_string()))?;
        let sql = "insert into proposal_effects (proposal_id, zstd) values ($1, $2)
            on conflict (proposal_id) do update set zstd = excluded.zstd";
        self.execute(sql, params![id, Value::Bytes(&packed)]).await
    }

    /// None for a proposal that was made in the first format of the database.
    pub async fn proposal_effect(&mut self, id: i64) -> Result<Option<Vec<u8>>> {
        let sql = "select zstd from proposal_effects where proposal_id = $1";
        let packed: Option<Vec<u8>> = self.first(sql, params![id], |row| row.take()).await?;
        packed.map(|packed| zstd::decode_all(packed.as_slice()).map_err(Error::corrupt)).transpose()
    }

    /// Ends a proposal's wait. Its row stays, so that its id is never used again.
    pub async fn end_proposal(&mut self, id: i64) -> Result<()> {
        self.execute("delete from proposal_effects where proposal_id = $1", params![id]).await?;
        self.execute("update proposals set bytes = null where proposal_id = $1", params![id]).await
    }

    /// Marks the point that [`undo_trial`](Self::undo_trial) goes back to.
    pub async fn begin_trial(&mut self) -> Result<()> {
        if let Some(unsealed) = &mut self.unsealed {
            unsealed.begin_trial();
        }
        if let Some(writer) = &mut self.writer {
            writer.begin_trial();
        }
        self.execute("savepoint trial", params![]).await
    }

    /// Takes back what was written since the trial began. The transaction goes on, and keeps its turn to write.
    pub async fn undo_trial(&mut self) -> Result<()> {
        if let Some(unsealed) = &mut self.unsealed {
            unsealed.undo_trial();
        }
        if let Some(writer) = &mut self.writer {
            writer.undo_trial();
        }
        self.execute("rollback to savepoint trial", params![]).await
    }

    /// Each account's sum of the entries posted before `day`. A first sign-off from that day never pays them.
    pub async fn posted_before(&mut self, day: NaiveDate) -> Result<Vec<(AccountId, Money)>> {
        let sql = "select e.account_id, p.currency, p.decimals, cast(sum(e.amount_minor) as bigint)
            from postings p join entries e on e.entry_id between p.first_entry_id and p.last_entry_id
            where p.business_date < $1 group by 1, 2, 3 order by 1, 2, 3";
        self.all(sql, params![day], |row| Ok((row.take()?, row.denomination()?.minor(row.take()?)))).await
    }

    /// A value that changes with each action, pull of a feed and margin figure. [`Tx::tips`] shows other changes.
    pub async fn pulse(&mut self) -> Result<String> {
        let sql = "select (select max(action_id) from action_log), (select max(attempted_at) from feed_state),
            (select max(time) from margin_log)";
        let read = |row: &mut Row<'_>| {
            let action: Option<i64> = row.take()?;
            Ok(format!("{action:?} {:?}", [row.take::<Option<DateTime<Utc>>>()?, row.take()?]))
        };
        Ok(self.first(sql, params![], read).await?.unwrap_or_default())
    }
}
