//! Imports the files that are dropped in a folder, and moves each to `done/` or to `failed/`.
//!
//! A file is moved only after its import is committed and its alerts are stored. A crash in between imports it
//! again, which changes nothing.

mod arrival;
mod blame;
mod files;
mod taken;

use std::cell::LazyCell;
use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::slice;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context as _, Result, anyhow, ensure};
use store::alerts::AlertKind;
use store::sources::Channel;
use tracing::{info, warn};

use super::job::{Job, Progress, set_alert};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::import::{File, Refusal, Request, Tally, import};
use arrival::{Decision, Signs};
use files::{DONE, FAILED, REASON, Stamp, free_name, move_to, name_of};
use taken::{Change, Receipt, Taken};

/// A refused file waits this many quiet periods for other files that are still arriving.
const WAITS_IF_REFUSED: u32 = 20;
/// How often a file must fail, with the database working in between, before the error counts as the file's.
const TRIES: u32 = 3;
const PAUSE_BETWEEN_TRIES: Duration = Duration::from_millis(500);
/// Looking for the one bad file among some takes an import for each, so it is done only among this many.
const MOST_SEARCHED: usize = 10;
/// How often the files that were taken are looked at.
const WATCH_INTERVAL: Duration = Duration::from_secs(1);

pub struct Inbox {
    folder: PathBuf,
    config: Arc<Config>,
    progress: Progress,
    /// Each file's stamp, and when the file was first seen with it.
    seen: BTreeMap<PathBuf, (Stamp, Instant)>,
    taken: Taken,
    watched_at: Option<Instant>,
    /// When `failed/` last changed.
    failed_at: Option<SystemTime>,
    /// Why a file could not be moved. It fails the step only at its end, so that the other files get in.
    unmoved: Option<anyhow::Error>,
}

/// A file that has waited long enough.
#[derive(Clone)]
struct Arrived {
    path: PathBuf,
    stamp: Stamp,
    since: Instant,
    decision: Decision,
}

impl Arrived {
    fn is_as_seen(&self) -> bool {
        Stamp::of(&self.path) == Some(self.stamp)
    }
}

enum Outcome {
    Imported,
    /// A row is wrong, or needs something that another file may bring.
    Refused(anyhow::Error),
    Unreadable(anyhow::Error),
    /// The cause may be a file or the database.
    Failed(anyhow::Error),
}

impl Job for Inbox {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock.now();
        self.watch_taken(cx).await?;
        self.scan().with_context(|| format!("cannot use {}", self.folder.display()))?;
        let arrived = self.arrived();
        let has_all_arrived = arrived.len() == self.seen.len();
        for (file, why) in self.import_all(cx, arrived).await? {
            // What a refused file lacks may be in a file that is still arriving.
            if has_all_arrived || file.since.elapsed() >= self.quiet() * WAITS_IF_REFUSED {
                self.refuse(cx, &file, &why).await?;
            }
        }
        self.clear_removed(cx).await?;
        if has_all_arrived {
            self.progress.send_replace(Some(now));
        }
        self.unmoved.take().map_or(Ok(()), Err)
    }
}

impl Inbox {
    pub fn new(folder: &Path, config: &Arc<Config>, progress: Progress) -> Self {
        Self {
            folder: folder.to_owned(),
            config: config.clone(),
            progress,
            seen: BTreeMap::new(),
            taken: Taken::new(folder),
            watched_at: None,
            failed_at: None,
            unmoved: None,
        }
    }

    fn quiet(&self) -> Duration {
        Duration::from_secs(self.config.daemon.quiet_seconds.into())
    }

    fn scan(&mut self) -> std::io::Result<()> {
        for name in [DONE, FAILED] {
            fs::create_dir_all(self.folder.join(name))?;
        }
        let mut seen = BTreeMap::new();
        for entry in fs::read_dir(&self.folder)? {
            let path = entry?.path();
            if !files::is_left_alone(&path)
                && let Some(stamp) = Stamp::of(&path)
            {
                let since = match self.seen.get(&path) {
                    Some((known, since)) if *known == stamp => *since,
                    _ => Instant::now(),
                };
                seen.insert(path, (stamp, since));
            }
        }
        self.seen = seen;
        Ok(())
    }

    /// The files whose wait is over, oldest first.
    fn arrived(&self) -> Vec<Arrived> {
        let open = LazyCell::new(|| arrival::open_for_writing(&self.folder));
        let mut arrived = Vec::new();
        for (path, &(stamp, since)) in self.seen.iter().filter(|(_, (_, since))| since.elapsed() >= self.quiet()) {
            let decision = if stamp.is_regular {
                let signs = Signs { is_cut_off: arrival::seems_cut_off(path), is_open: open.contains(path) };
                signs.decide(since.elapsed(), self.quiet())
            } else {
                Decision::Refuse("it is a folder, a link, a pipe or the like; drop in the file itself")
            };
            if decision != Decision::Wait {
                arrived.push(Arrived { path: path.clone(), stamp, since, decision });
            }
        }
        arrived.sort_by_key(|file| file.stamp.changed_at);
        arrived
    }

    /// Imports what it can, and returns the files that another file might still put right.
    async fn import_all(&mut self, cx: &Context, mut files: Vec<Arrived>) -> Result<Vec<(Arrived, anyhow::Error)>> {
        // Files are first imported together, so that their order does not matter.
        if files.len() > 1 && matches!(self.import(cx, &files).await?, Outcome::Imported) {
            return Ok(Vec::new());
        }
        // Then they are tried one by one, until a round settles none.
        loop {
            let mut refused = Vec::new();
            for file in &files {
                match self.import_alone(cx, file).await? {
                    Outcome::Imported => {}
                    Outcome::Refused(why) => refused.push((file.clone(), why)),
                    Outcome::Unreadable(why) | Outcome::Failed(why) => self.refuse(cx, file, &why).await?,
                }
            }
            if refused.len() == files.len() {
                return self.import_all_but_one(cx, refused).await;
            }
            files = refused.into_iter().map(|(file, _)| file).collect();
            if files.len() > 1 && matches!(self.import(cx, &files).await?, Outcome::Imported) {
                return Ok(Vec::new());
            }
        }
    }

    /// Files that need each other are refused one by one, and are refused together if a bad one is among them.
    async fn import_all_but_one(
        &mut self,
        cx: &Context,
        mut refused: Vec<(Arrived, anyhow::Error)>,
    ) -> Result<Vec<(Arrived, anyhow::Error)>> {
        if (3..=MOST_SEARCHED).contains(&refused.len()) {
            for suspect in 0..refused.len() {
                let mut others: Vec<_> = refused.iter().map(|(file, _)| file.clone()).collect();
                others.remove(suspect);
                if matches!(self.import(cx, &others).await?, Outcome::Imported) {
                    return Ok(vec![refused.swap_remove(suspect)]);
                }
            }
        }
        Ok(refused)
    }

    /// Returns `Failed` only if the file is the cause. If the database is, that is an error.
    async fn import_alone(&mut self, cx: &Context, file: &Arrived) -> Result<Outcome> {
        let mut tries = 0;
        loop {
            let outcome = self.import(cx, slice::from_ref(file)).await?;
            if !matches!(outcome, Outcome::Failed(_)) {
                return Ok(outcome);
            }
            blame::check_database(cx).await?;
            tries += 1;
            if tries == TRIES {
                return Ok(outcome);
            }
            tokio::time::sleep(PAUSE_BETWEEN_TRIES).await;
        }
    }

    /// Imports all the files or none.
    async fn import(&mut self, cx: &Context, files: &[Arrived]) -> Result<Outcome> {
        let contents = match files.iter().map(|file| self.read(file)).collect() {
            Ok(contents) => contents,
            Err(why) => return Ok(Outcome::Unreadable(why)),
        };
        let request = Request { channel: Channel::Inbox, ..Request::default() };
        let imported = match blame::without_panic(import(cx, contents, request)).await {
            Ok(imported) => imported,
            Err(why) if why.is::<Refusal>() => return Ok(Outcome::Refused(why)),
            Err(why) if blame::is_outage(&why) => return Err(why),
            Err(why) => return Ok(Outcome::Failed(why)),
        };
        for (file, imported) in files.iter().zip(imported.files) {
            let Tally { new, changed, unchanged } = imported.tally;
            info!(file = imported.name, new, changed, unchanged, notes = imported.notes.join("; "), "imported");
            self.finish(cx, file).await?;
        }
        Ok(Outcome::Imported)
    }

    fn read(&self, file: &Arrived) -> Result<File> {
        if let Decision::Refuse(why) = file.decision {
            return Err(anyhow!(why));
        }
        let name = name_of(&file.path);
        // The decision may be minutes old if other files came first, and a sender may resume during the reading.
        ensure!(file.is_as_seen(), "{name} has changed");
        let bytes = ingest::load(&file.path).with_context(|| format!("cannot read {name}"))?;
        ensure!(file.is_as_seen(), "{name} has changed");
        let is_its = |prefix: &String| name.to_lowercase().starts_with(&prefix.to_lowercase());
        let feed = self.config.feeds.iter().find(|(feed, _)| feed.inbox_prefix.as_ref().is_some_and(is_its));
        Ok(File { bytes, options: feed.map(|(feed, _)| feed.options()).unwrap_or_default(), name })
    }

    /// Moves a file that has been imported to `done/`.
    async fn finish(&mut self, cx: &Context, file: &Arrived) -> Result<()> {
        let kept = free_name(&self.folder.join(DONE), &file.path);
        let name = name_of(&kept);
        if let Decision::TakeWithAlert(sign) = file.decision {
            let message = format!("{name} was imported, but may be cut off: {sign}. Check its end with the sender");
            set_alert(cx, AlertKind::FileCutOff, &name, Some(message)).await?;
        }
        let receipt = Receipt::new(&file.path, file.stamp, SystemTime::now());
        match Stamp::of(&file.path) {
            Some(stamp) if stamp == file.stamp => {
                let receipt = receipt.with_context(|| format!("cannot read {}", file.path.display()));
                let watched = receipt.and_then(|receipt| self.taken.watch(&kept, receipt));
                self.note_unmoved(watched.and_then(|()| move_to(&file.path, &kept)));
            }
            Some(_) => {
                let message = format!("{name} changed during its import, and is imported again. Check what was stored");
                set_alert(cx, AlertKind::FileChanged, &name, Some(message)).await?;
            }
            None => {}
        }
        Ok(())
    }

    async fn refuse(&mut self, cx: &Context, file: &Arrived, why: &anyhow::Error) -> Result<()> {
        if !file.is_as_seen() {
            return Ok(());
        }
        // The alert goes by the name in `failed/`, so a second bad file of the same name gets its own.
        let kept = free_name(&self.folder.join(FAILED), &file.path);
        let name = name_of(&kept);
        let summary = why.downcast_ref().map_or_else(|| format!("{why:#}"), Refusal::summary);
        warn!(file = name, reason = summary, "refused");
        set_alert(cx, AlertKind::FileRefused, &name, Some(format!("{name} was refused: {summary}"))).await?;
        let mut reason = kept.clone().into_os_string();
        reason.push(REASON);
        // That is no failure, as the alert has the reason too.
        if let Err(error) = fs::write(&reason, format!("{why:#}\n")) {
            warn!(%error, "cannot write {}", reason.display());
        }
        self.taken.forget(&kept);
        // A file that was refused for being cut off gets another try when its rest comes.
        let may_grow = file.stamp.is_regular && file.decision != Decision::Take;
        if may_grow && let Ok(receipt) = Receipt::new(&file.path, file.stamp, SystemTime::now()) {
            let watched = self.taken.watch(&kept, receipt);
            self.note_unmoved(watched);
        }
        self.note_unmoved(move_to(&file.path, &kept));
        Ok(())
    }

    fn note_unmoved(&mut self, moved: Result<()>) {
        if let Err(error) = moved {
            self.unmoved = Some(error);
        }
    }

    /// Raises an alert for each imported file that has changed, and brings back each file that has grown.
    async fn watch_taken(&mut self, cx: &Context) -> Result<()> {
        match self.watched_at {
            None => self.taken.load(),
            Some(time) if time.elapsed() < WATCH_INTERVAL => return Ok(()),
            Some(_) => {}
        }
        self.watched_at = Some(Instant::now());
        clear_acknowledged(cx).await?;
        for (kept, change) in self.taken.changes(SystemTime::now()) {
            if kept.starts_with(self.folder.join(DONE)) {
                alert_changed(cx, &name_of(&kept), change).await?;
            }
            // A rewritten file stays where it is, since an edit of the archive must not move money.
            if change == Change::Grown
                && let Err(error) = move_to(&kept, &free_name(&self.folder, &kept))
            {
                self.unmoved = Some(error);
                continue;
            }
            self.taken.forget(&kept);
        }
        Ok(())
    }

    /// Clears the alert of each refused file that someone has taken out of `failed/`.
    async fn clear_removed(&mut self, cx: &Context) -> Result<()> {
        let failed = self.folder.join(FAILED);
        let changed_at = Some(fs::metadata(&failed)?.modified()?);
        // Two changes close together may have the same time.
        let is_recent = changed_at.is_some_and(|time| time.elapsed().is_ok_and(|age| age < Duration::from_secs(3)));
        if changed_at != self.failed_at || is_recent {
            let kept: Vec<_> = fs::read_dir(&failed)?.flatten().map(|entry| name_of(&entry.path())).collect();
            let open = cx.store.read().await?.open_subjects(AlertKind::FileRefused).await?;
            for name in open.iter().filter(|name| !kept.contains(name)) {
                set_alert(cx, AlertKind::FileRefused, name, None).await?;
            }
            self.failed_at = changed_at;
        }
        Ok(())
    }
}

async fn alert_changed(cx: &Context, name: &str, change: Change) -> store::Result<()> {
    let message = match change {
        Change::Grown => format!(
            "{name} has grown since it was imported, so the last row stored may be wrong. \
            It goes back to the inbox, to be imported whole"
        ),
        Change::Rewritten => format!(
            "done/{name} has been rewritten since it was imported. To import what it holds now, drop it in again"
        ),
    };
    set_alert(cx, AlertKind::FileChanged, name, Some(message)).await?;
    set_alert(cx, AlertKind::FileCutOff, name, None).await
}

/// Only a person can tell that what was stored from such a file is right, so their word ends the alert.
async fn clear_acknowledged(cx: &Context) -> store::Result<()> {
    let open = cx.store.read().await?.open_alerts().await?;
    for open in open.iter().filter(|open| open.acknowledged_by.is_some()) {
        if matches!(open.alert.kind, AlertKind::FileCutOff | AlertKind::FileChanged) {
            set_alert(cx, open.alert.kind, &open.alert.subject, None).await?;
        }
    }
    Ok(())
}
