//! Writes each sign-off's instructions to a folder of their own, once.
//!
//! A reader may move a folder away, so its absence does not show that it was never written. The order of the steps
//! does: the folder is made ready under a hidden name, then the cursor is committed, and then the folder gets its
//! name. After a crash before the commit it is written again, unseen. After a crash that follows the commit, the
//! hidden folder is either still there to be renamed, or has been.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use anyhow::{Context as _, Result, anyhow};
use store::Tx;
use store::cursors::Cursor;
use store::report::Report;
use store::sign_offs::SignOff;
use store::sources::sha256;
use tracing::info;

use super::{sync, write_csv};
use crate::config::Config;
use crate::daemon::job::Job;
use crate::daemon::readers::{self, OUTBOX_SIGN_OFFS};
use crate::jobs::Context;

const REPORTS: [&str; 3] = ["sign-offs", "instructions", "instruction-entries"];

/// A name such as `2025-03-14-sign-off-3-9f86d081884c`. A restored house gives the number out again, so the name ends
/// in a hash of what cannot come again: the time and the random references.
pub async fn folder_name(tx: &mut Tx, sign_off: &SignOff) -> store::Result<String> {
    let mut unique = sign_off.signed_at.timestamp_micros().to_string();
    for instruction in tx.instructions_of(sign_off.id).await? {
        unique += &instruction.reference;
    }
    Ok(format!("{}-sign-off-{}-{}", sign_off.day, sign_off.id, &sha256(unique.as_bytes())[..12]))
}

pub struct SignOffOutbox {
    outbox: PathBuf,
    config: Arc<Config>,
    /// The latest sign-off whose folder is known to have got its name.
    published: Option<i64>,
}

impl Job for SignOffOutbox {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let cursor = readers::cursor(cx, &self.config, OUTBOX_SIGN_OFFS).await?;
        if self.published != Some(cursor.position) {
            self.publish(cx, cursor.position).await.with_context(|| self.outbox.display().to_string())?;
            self.published = Some(cursor.position);
        }
        self.make_next_ready(cx, cursor).await.with_context(|| self.outbox.display().to_string())
    }
}

impl SignOffOutbox {
    pub fn new(outbox: &Path, config: Arc<Config>) -> Self {
        Self { outbox: outbox.to_owned(), config, published: None }
    }

    fn ready(&self, name: &str) -> PathBuf {
        self.outbox.join(format!(".{name}.ready"))
    }

    /// Writes the hidden folder of the sign-off after the cursor, and moves the cursor. The next step publishes it.
    async fn make_next_ready(&self, cx: &Context, cursor: Cursor) -> Result<()> {
        let mut tx = cx.store.read().await?;
        let Some(sign_off) = tx.sign_off(cursor.position + 1).await? else { return Ok(()) };
        let name = folder_name(&mut tx, &sign_off).await?;
        // A daemon that has just lost the lead may be writing too, so each attempt has a draft of its own.
        let attempt = getrandom::u64().map_err(|error| anyhow!("the system gave no random number: {error}"))?;
        let draft = self.outbox.join(format!(".{name}.{attempt:x}"));
        fs::create_dir_all(&draft)?;
        let written = write_reports(cx, &mut tx, &sign_off, &draft).await;
        drop(tx);
        let outcome = match written {
            Ok(()) => self.commit(cx, cursor, &name, &draft).await,
            Err(error) => Err(error),
        };
        // A draft that is left after a failure would help to fill the disk at each retry.
        let _ = fs::remove_dir_all(&draft);
        outcome
    }

    /// Makes the draft the ready folder, unless another daemon has got there first. The write lock decides that.
    async fn commit(&self, cx: &Context, cursor: Cursor, name: &str, draft: &Path) -> Result<()> {
        let mut tx = cx.store.write().await?;
        if tx.cursor(OUTBOX_SIGN_OFFS).await?.is_none_or(|stored| stored.position != cursor.position) {
            return Ok(());
        }
        let hidden = format!(".{name}.");
        for entry in fs::read_dir(&self.outbox)? {
            let entry = entry?;
            let is_earlier_attempt = entry.file_name().to_string_lossy().starts_with(&hidden) && entry.path() != draft;
            if is_earlier_attempt {
                fs::remove_dir_all(entry.path())?;
            }
        }
        // The other daemon's cleaning may have been cut short, with this draft half removed.
        for report in REPORTS {
            fs::metadata(draft.join(format!("{report}.csv")))?;
        }
        fs::rename(draft, self.ready(name))?;
        sync(&self.outbox)?;
        tx.save_cursor(OUTBOX_SIGN_OFFS, Cursor { position: cursor.position + 1, ..cursor }).await?;
        Ok(tx.commit().await?)
    }

    /// Gives a sign-off's ready folder its name, if that is still to do.
    async fn publish(&self, cx: &Context, id: i64) -> Result<()> {
        let mut tx = cx.store.read().await?;
        let Some(sign_off) = tx.sign_off(id).await? else { return Ok(()) };
        let name = folder_name(&mut tx, &sign_off).await?;
        let ready = self.ready(&name);
        if !ready.try_exists()? {
            return Ok(());
        }
        let folder = self.outbox.join(&name);
        if folder.try_exists()? {
            // The database was restored to a moment between this sign-off and its folder.
            return Ok(fs::remove_dir_all(ready)?);
        }
        fs::rename(ready, folder)?;
        sync(&self.outbox)?;
        info!(folder = name, "wrote the instructions");
        Ok(())
    }
}

async fn write_reports(cx: &Context, tx: &mut Tx, sign_off: &SignOff, folder: &Path) -> Result<()> {
    for name in REPORTS {
        let report = Report::named(name).context("a report is missing")?;
        write_csv(cx, report, folder, async |writer| {
            tx.report_of_sign_off(report, sign_off.id, |cells| writer.row(&cells)).await
        })
        .await?;
    }
    Ok(sync(folder)?)
}
