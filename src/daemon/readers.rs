//! Where a new reader of runs and sign-offs begins. A reader is the outbox, or a target that asks for events.
//!
//! It begins with the next one. The earlier sign-offs have been paid in some other way, and a reader that was
//! handed them would pay them again.

use store::Tx;
use store::cursors::Cursor;
use tracing::info;

use crate::config::{Config, EventKind};
use crate::jobs::Context;

pub const OUTBOX_RUNS: &str = "outbox";
pub const OUTBOX_SIGN_OFFS: &str = "outbox sign-offs";

/// Gives each reader that has no cursor one at the present. The daemon does this before it runs or signs off, so
/// that no reader misses the daemon's own work by being slower to start.
pub async fn enrol(cx: &Context, tx: &mut Tx, config: &Config) -> store::Result<()> {
    let mut beginnings = Vec::new();
    if config.daemon.outbox.is_some() {
        // An outbox that has a cursor only for runs was set up before there were sign-offs, so it is owed them all.
        let is_older = tx.cursor(OUTBOX_RUNS).await?.is_some();
        let position = if is_older { 0 } else { latest(tx, EventKind::DaySignedOff).await? };
        beginnings.push((OUTBOX_SIGN_OFFS.to_owned(), position));
    }
    for target in &config.targets {
        for &kind in target.events() {
            beginnings.push((target.event_cursor(kind), latest(tx, kind).await?));
        }
    }
    for (name, position) in beginnings {
        if tx.cursor(&name).await?.is_none() {
            tx.save_cursor(&name, Cursor { position, since: cx.clock.now() }).await?;
            info!(reader = name, after = position, "a new reader begins");
        }
    }
    Ok(())
}

/// A reader's cursor. A new reader is enrolled first.
pub async fn cursor(cx: &Context, config: &Config, name: &str) -> anyhow::Result<Cursor> {
    let stored = cx.store.read().await?.cursor(name).await?;
    if let Some(cursor) = stored {
        return Ok(cursor);
    }
    let mut tx = cx.store.write().await?;
    enrol(cx, &mut tx, config).await?;
    let cursor = tx.cursor(name).await?;
    tx.commit().await?;
    cursor.ok_or_else(|| anyhow::anyhow!("{name} is not in the config"))
}

/// The id of the latest run or sign-off, or zero. The ids have no gaps.
pub async fn latest(tx: &mut Tx, kind: EventKind) -> store::Result<i64> {
    Ok(match kind {
        EventKind::RunFinished => tx.last_run().await?.map_or(0, |run| run.id),
        EventKind::DaySignedOff => tx.last_sign_off().await?.map_or(0, |sign_off| sign_off.id),
    })
}
