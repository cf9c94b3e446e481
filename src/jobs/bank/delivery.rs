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
use settle::bank::{BankAccount, Flow, is_same_account};
use settle::instructions::InstructionStatus;
use store::Tx;
use store::actions::Action;
use store::alerts::{Alert, AlertKind};
use store::bank::{BankFile, Delivery, DeliveryStatus, FileItem};

use super::quoted;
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
    let may_go = is_wanted && file.value_date >= cx.today() && Standing::of(&mut tx, file).await?.obstacle.is_none();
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
    // The lock was let go after `may_go` was decided, so an obstacle may have come since.
    if is_hidden && (!may_go || Standing::of(&mut tx, file).await?.obstacle.is_some()) {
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
    /// The ids of those that still wait for this file. A defaulter's wait for no file.
    waiting: Vec<i64>,
    /// How many are settled or rejected, or have a new reference.
    answered: usize,
    /// Why the file could pay twice, or pay the wrong account, if it went to the bank now.
    obstacle: Option<String>,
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
        let still_open = Vec::from_iter(items.iter().filter(|item| open.contains(&item.reference)));
        let answered = items.len() - still_open.len();
        let defaulters = tx.present_defaulters().await?;
        let (stopped, going): (Vec<&FileItem>, Vec<&FileItem>) =
            still_open.into_iter().partition(|item| defaulters.of(&item.instruction.member).is_some());
        let waiting = Vec::from_iter(going.iter().map(|item| item.instruction.id));
        let obstacle = if answered > 0 {
            Some("some of its instructions are settled, rejected or sent again, so it could pay twice".to_owned())
        } else if let Some(item) = stopped.first() {
            Some(format!("{} is in default", item.instruction.member))
        } else {
            obstacle_among(tx, &items).await?
        };
        Ok(Self { waiting, answered, obstacle })
    }

    /// The command that takes the waiting instructions out of the file.
    fn resend_each(&self) -> String {
        let ids = Vec::from_iter(self.waiting.iter().map(i64::to_string));
        format!("`settled bank resend ID` for each instruction that waits for it ({})", ids.join(", "))
    }
}

/// Why one of a file's payments is no longer what `pay` would ask for.
async fn obstacle_among(tx: &mut Tx, items: &[FileItem]) -> Result<Option<String>> {
    let as_of = tx.last_source().await?;
    let accounts = tx.current::<BankAccount>(as_of).await?;
    let quoted = quoted::by_unmatched_entries(tx).await?;
    for FileItem { instruction, member_account, .. } in items {
        let member = &instruction.member;
        let currency = instruction.amount.denomination.currency;
        let key = (member.clone(), currency, instruction.margin_account.clone().unwrap_or_default());
        let current = accounts.get(&key).map(|(account, _)| account);
        let Some(account) = current.filter(|account| is_same_account(account.number.as_str(), member_account)) else {
            return Ok(Some(format!("the bank account {member_account} of {member} has been replaced or withdrawn")));
        };
        if Flow::of(instruction.amount) == Flow::Collections && account.mandate.is_none() {
            return Ok(Some(format!("the mandate of {member} has been withdrawn")));
        }
        if let Some(entry) = quoted.get(&instruction.id) {
            return Ok(Some(format!("the unmatched bank entry {entry} quotes instruction {}", instruction.id)));
        }
    }
    Ok(None)
}

/// How far a file had come when it was held back.
pub(super) enum Hold {
    /// It has never had its name in a folder, so the bank cannot have it.
    NeverLeft,
    MayHaveLeft,
}

/// None if nothing keeps a message from going to the bank, or from going again.
pub(super) async fn hold_on(cx: &Context, tx: &mut Tx, message_id: &str) -> Result<Option<Hold>> {
    let file = file_named(tx, message_id).await?;
    let has_obstacle = Standing::of(tx, &file).await?.obstacle.is_some();
    let has_never_left = match tx.delivery_of(file.id).await? {
        None => true,
        // A file that is written again is ready too, but has steps before that one.
        Some(Delivery { status: DeliveryStatus::Ready, folder, .. }) => {
            tx.count_delivery_steps(file.id).await? == 1 && hidden(Path::new(&folder), &file, "ready").try_exists()?
        }
        Some(_) => false,
    };
    if has_never_left && (has_obstacle || file.value_date < cx.today()) {
        return Ok(Some(Hold::NeverLeft));
    }
    Ok(has_obstacle.then_some(Hold::MayHaveLeft))
}

/// An alert for each file that instructions wait for, and that is not known to have reached the folder.
pub(super) async fn alerts(cx: &Context, tx: &mut Tx) -> Result<Vec<Alert>> {
    let mut alerts = Vec::new();
    for file in tx.undelivered_bank_files().await? {
        let standing = Standing::of(tx, &file).await?;
        let is_gone = tx.delivery_of(file.id).await?.is_some_and(|step| step.status == DeliveryStatus::Unconfirmed);
        let bank_has_it = is_gone && standing.answered > 0;
        if standing.waiting.is_empty() || bank_has_it {
            continue;
        }
        let BankFile { id, message_id, value_date, .. } = &file;
        let again = format!("`settled bank file {id} --output FOLDER`");
        let trouble = if is_gone {
            format!("left the folder before its delivery was recorded. Ask the bank; if it has not come, use {again}")
        } else if let Some(obstacle) = &standing.obstacle {
            format!("is held back, as {obstacle}. To have a new file made, run {}", standing.resend_each())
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
    let standing = Standing::of(&mut tx, &file).await?;
    if let Some(obstacle) = &standing.obstacle {
        let mut refusal =
            format!("message {} is not written, as {obstacle}; without --output it is only shown", file.message_id);
        if !standing.waiting.is_empty() {
            refusal += &format!(". If the bank lacks it, run {}", standing.resend_each());
        }
        bail!(Mistake(refusal));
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
