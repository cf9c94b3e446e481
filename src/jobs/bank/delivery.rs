//! Puts each recorded payment file in the bank's folder, whole and once.
//!
//! The bank's transport takes files away, so a file's absence does not show that it was never there. The order of the
//! steps does: the file is written under a hidden name, `ready` is committed, the file gets its name, and `delivered` is
//! committed. Before `ready`, nobody can have seen it, and it is written again. After `ready`, it is only ever renamed,
//! which can happen once. Each step holds the write lock, so two processes cannot both take it.

use std::collections::BTreeSet;
use std::fs::{self, File};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context as _, Result, bail};
use settle::bank::Flow;
use settle::instructions::InstructionStatus;
use store::Tx;
use store::actions::Action;
use store::alerts::{Alert, AlertKind};
use store::bank::{BankFile, Delivery, DeliveryStatus};

use crate::jobs::{Context, Mistake};

/// Creates the folder if need be, and tries it, so that no file is recorded for a place that cannot take it.
pub(super) fn open_folder(folder: &Path) -> Result<PathBuf> {
    let open = || {
        fs::create_dir_all(folder)?;
        let trial = folder.join(format!(".trial-{}", std::process::id()));
        File::create(&trial)?;
        fs::remove_file(trial)?;
        folder.canonicalize()
    };
    let absolute = open().with_context(|| format!("cannot write in {}", folder.display()))?;
    if absolute.to_str().is_none() {
        bail!("the path {} is not UTF-8, so it cannot be recorded", absolute.display());
    }
    Ok(absolute)
}

/// Delivers the files that wait, oldest first. It stops at a failure, so that no payment overtakes a collection.
pub(super) async fn deliver_all(
    cx: &Context,
    folder: &Path,
    only: Option<Flow>,
    written: &mut Vec<PathBuf>,
) -> Result<()> {
    let waiting = cx.store.read().await?.undelivered_bank_files().await?;
    for file in waiting {
        let path = deliver(cx, &file, folder, only).await.with_context(|| format!("cannot deliver {}", file.name))?;
        written.extend(path);
    }
    Ok(())
}

async fn deliver(cx: &Context, file: &BankFile, folder: &Path, only: Option<Flow>) -> Result<Option<PathBuf>> {
    let mut tx = cx.store.write().await?;
    let items = tx.items_of_message(&file.message_id).await?;
    let is_wanted = only.is_none_or(|flow| items.iter().all(|item| Flow::of(item.instruction.amount) == flow));
    let may_go = is_wanted && file.value_date >= cx.today() && !Standing::of(&mut tx, file).await?.is_overtaken();
    if may_go && tx.delivery_of(file.id).await?.is_none() {
        make_ready(cx, &mut tx, file, folder).await?;
    }
    tx.commit().await?;
    publish(cx, file, may_go).await
}

fn hidden(folder: &Path, file: &BankFile, stage: &str) -> PathBuf {
    folder.join(format!(".{}.{stage}", file.name))
}

async fn make_ready(cx: &Context, tx: &mut Tx, file: &BankFile, folder: &Path) -> Result<()> {
    let bytes = tx.file(&file.sha256).await?;
    let draft = hidden(folder, file, "draft");
    let mut out = File::create(&draft)?;
    out.write_all(&bytes)?;
    out.sync_all()?;
    fs::rename(draft, hidden(folder, file, "ready"))?;
    sync(folder)?;
    add_step(cx, tx, file, DeliveryStatus::Ready, folder).await
}

/// Gives a ready file its name, in the folder where it was made ready. If it has had its name, that is only recorded.
async fn publish(cx: &Context, file: &BankFile, may_go: bool) -> Result<Option<PathBuf>> {
    let mut tx = cx.store.write().await?;
    let Some(Delivery { status: DeliveryStatus::Ready, folder, .. }) = tx.delivery_of(file.id).await? else {
        return Ok(None);
    };
    let folder = Path::new(&folder);
    let ready = hidden(folder, file, "ready");
    let path = folder.join(&file.name);
    let is_hidden = ready.try_exists()?;
    if is_hidden && !may_go {
        return Ok(None);
    }
    if is_hidden {
        fs::rename(ready, &path)?;
    }
    let is_seen = is_hidden || path.try_exists()?;
    if is_seen {
        sync(folder)?;
    }
    let status = if is_seen { DeliveryStatus::Delivered } else { DeliveryStatus::Unconfirmed };
    add_step(cx, &mut tx, file, status, folder).await?;
    tx.commit().await?;
    Ok(is_seen.then_some(path))
}

async fn add_step(cx: &Context, tx: &mut Tx, file: &BankFile, status: DeliveryStatus, folder: &Path) -> Result<()> {
    let folder = folder.display().to_string();
    Ok(tx
        .add_delivery(file.id, &Delivery { status, folder, time: cx.clock.now(), taken_by: cx.author.clone() })
        .await?)
}

/// Waits until the names in a folder are on the disk.
fn sync(folder: &Path) -> io::Result<()> {
    File::open(folder)?.sync_all()
}

/// What has become of a file's instructions since it was made.
struct Standing {
    /// Those that still wait for this file.
    waiting: usize,
    /// Those that are settled or rejected, or have a new reference.
    answered: usize,
}

impl Standing {
    async fn of(tx: &mut Tx, file: &BankFile) -> Result<Self> {
        let mut open = BTreeSet::new();
        for progress in tx.unsettled_instructions().await? {
            if progress.status != InstructionStatus::Rejected {
                open.insert(progress.reference);
            }
        }
        let items = tx.items_of_message(&file.message_id).await?;
        let waiting = items.iter().filter(|item| open.contains(&item.reference)).count();
        Ok(Self { waiting, answered: items.len() - waiting })
    }

    /// Whether the file could pay something twice if it went to the bank now.
    fn is_overtaken(&self) -> bool {
        self.answered > 0
    }
}

/// An alert for each file that instructions wait for, and that is not known to have reached the folder.
pub(super) async fn alerts(cx: &Context, tx: &mut Tx) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    for file in tx.undelivered_bank_files().await? {
        let standing = Standing::of(tx, &file).await?;
        let is_gone = tx.delivery_of(file.id).await?.is_some_and(|step| step.status == DeliveryStatus::Unconfirmed);
        let bank_has_it = is_gone && standing.answered > 0;
        if standing.waiting == 0 || bank_has_it {
            continue;
        }
        let BankFile { id, message_id, value_date, .. } = &file;
        let again = format!("`settled bank file {id} --output FOLDER`");
        let trouble = if is_gone {
            format!("left the folder before its delivery was recorded. Ask the bank; if it has not come, use {again}")
        } else if standing.is_overtaken() {
            "is held back, as some of its instructions have since been answered. Pay the rest by other means".to_owned()
        } else if *value_date < cx.today() {
            format!("is held back, as it asks for {value_date}, which has passed. To send it even so, use {again}")
        } else {
            "is recorded, but not yet in a folder. The next `settled pay` writes it".to_owned()
        };
        alerts.push(Alert::new(AlertKind::InstructionUnsent, message_id, format!("Message {message_id} {trouble}")));
    }
    Ok(alerts)
}

async fn file_named(tx: &mut Tx, name: &str) -> Result<BankFile> {
    let unknown = || Mistake(format!("there is no payment file {name}; `settled report bank-files` lists them"));
    tx.bank_file_named(name).await?.with_context(unknown)
}

/// The bytes of the file that has this id or message id.
pub(crate) async fn kept_bytes(cx: &Context, name: &str) -> Result<Vec<u8>> {
    let mut tx = cx.store.read().await?;
    let file = file_named(&mut tx, name).await?;
    Ok(tx.file(&file.sha256).await?)
}

/// Puts a kept file in a folder on an operator's word that the bank lacks it, and returns its path.
pub(crate) async fn deliver_again(cx: &Context, name: &str, folder: &Path) -> Result<PathBuf> {
    let mut tx = cx.store.write().await?;
    let file = file_named(&mut tx, name).await?;
    if Standing::of(&mut tx, &file).await?.is_overtaken() {
        bail!(Mistake(format!(
            "message {} has instructions that are settled, rejected or sent again, so it could pay twice; \
             without --output it is only shown",
            file.message_id
        )));
    }
    let folder = open_folder(folder)?;
    make_ready(cx, &mut tx, &file, &folder).await?;
    let action = Action {
        time: cx.clock.now(),
        author: cx.author.clone(),
        action: format!("write message {} again", file.message_id),
        is_done: true,
        detail: format!("in {}", folder.display()),
    };
    tx.log_action(&action).await?;
    tx.clear(AlertKind::InstructionUnsent, &file.message_id, action.time).await?;
    tx.commit().await?;
    publish(cx, &file, true).await?;
    Ok(folder.join(&file.name))
}
