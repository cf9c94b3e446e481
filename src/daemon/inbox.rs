//! Imports the files that are dropped in a folder, and moves each to `done/` or to `failed/`.
//!
//! A file is moved only after its import is committed. A crash in between imports it again, which changes nothing.

use std::collections::BTreeMap;
use std::fs;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context as _, Result};
use store::alerts::AlertKind;
use store::sources::Channel;
use tracing::{info, warn};

use super::job::{Job, Progress, set_alert};
use crate::config::Config;
use crate::jobs::Context;
use crate::jobs::import::{File, Refusal, Request, Tally, import};

/// What programs call a file that they are still writing.
const UNFINISHED: [&str; 5] = ["tmp", "part", "partial", "filepart", "crdownload"];
/// A file that is empty or ends within a row is probably still being written, so it waits this many quiet periods.
const WAITS_IF_CUT_OFF: u32 = 5;
/// A refused file waits this many quiet periods for other files that are still arriving.
const WAITS_IF_REFUSED: u32 = 20;

/// A file's time of change and its size.
type Stamp = (SystemTime, u64);

pub struct Inbox {
    folder: PathBuf,
    config: Arc<Config>,
    progress: Progress,
    /// Each file's stamp, and when the file was first seen with it.
    seen: BTreeMap<PathBuf, (Stamp, Instant)>,
    /// When `failed/` last changed.
    failed_at: Option<SystemTime>,
}

impl Job for Inbox {
    const FINISHES: bool = true;

    async fn step(&mut self, cx: &Context) -> Result<()> {
        let now = cx.clock.now();
        let mut ready = self.scan().with_context(|| format!("cannot use {}", self.folder.display()))?;
        let is_all_ready = ready.len() == self.seen.len();
        // Files are first imported together, so that their order does not matter. If that is refused, they are
        // tried one by one until a round imports none.
        if ready.len() > 1 && self.import(cx, &ready).await?.is_none() {
            ready.clear();
        }
        while !ready.is_empty() {
            let mut refused = Vec::new();
            for path in &ready {
                if let Some(why) = self.import(cx, std::slice::from_ref(path)).await? {
                    refused.push((path.clone(), why));
                }
            }
            if refused.len() == ready.len() {
                // What a refused file lacks may be in a file that is still arriving.
                for (path, why) in
                    refused.iter().filter(|(path, _)| is_all_ready || self.has_waited(path, WAITS_IF_REFUSED))
                {
                    self.refuse(cx, path, why).await?;
                }
                break;
            }
            ready = refused.into_iter().map(|(path, _)| path).collect();
        }
        self.clear_removed(cx).await?;
        if is_all_ready {
            self.progress.send_replace(Some(now));
        }
        Ok(())
    }
}

impl Inbox {
    pub fn new(folder: &Path, config: &Arc<Config>, progress: Progress) -> Self {
        Self { folder: folder.to_owned(), config: config.clone(), progress, seen: BTreeMap::new(), failed_at: None }
    }

    /// The files that are complete, oldest first.
    fn scan(&mut self) -> std::io::Result<Vec<PathBuf>> {
        for name in ["done", "failed"] {
            fs::create_dir_all(self.folder.join(name))?;
        }
        let mut seen = BTreeMap::new();
        for entry in fs::read_dir(&self.folder)? {
            let path = entry?.path();
            let is_unfinished =
                path.extension().is_some_and(|end| UNFINISHED.iter().any(|u| end.eq_ignore_ascii_case(u)));
            if is_unfinished || name_of(&path).starts_with(['.', '~']) {
                continue;
            }
            if let Some(stamp) = stamp(&path) {
                let since =
                    self.seen.get(&path).filter(|(known, _)| *known == stamp).map_or_else(Instant::now, |s| s.1);
                seen.insert(path, (stamp, since));
            }
        }
        self.seen = seen;
        let is_complete =
            |path: &&PathBuf| self.has_waited(path, if seems_cut_off(path) { WAITS_IF_CUT_OFF } else { 1 });
        let mut ready: Vec<_> = self.seen.keys().filter(is_complete).cloned().collect();
        ready.sort_by_key(|path| self.seen.get(path).map(|((changed, _), _)| *changed));
        Ok(ready)
    }

    fn has_waited(&self, path: &Path, times: u32) -> bool {
        let quiet = Duration::from_secs(self.config.daemon.quiet_seconds.into());
        self.seen.get(path).is_some_and(|(_, since)| since.elapsed() >= quiet * times)
    }

    /// Returns why the files were refused, if they were.
    async fn import(&self, cx: &Context, paths: &[PathBuf]) -> Result<Option<anyhow::Error>> {
        let read = |path: &PathBuf| {
            let name = name_of(path);
            let is_its = |prefix: &String| name.to_lowercase().starts_with(&prefix.to_lowercase());
            let feed = self.config.feeds.iter().find(|(feed, _)| feed.inbox_prefix.as_ref().is_some_and(is_its));
            let bytes = ingest::load(path).with_context(|| format!("cannot read {name}"))?;
            Ok(File { bytes, options: feed.map(|(feed, _)| feed.options()).unwrap_or_default(), name })
        };
        let files = match paths.iter().map(read).collect() {
            Ok(files) => files,
            Err(unreadable) => return Ok(Some(unreadable)),
        };
        let imported = match import(cx, files, Request { channel: Channel::Inbox, ..Request::default() }).await {
            Err(refusal) if refusal.is::<Refusal>() => return Ok(Some(refusal)),
            other => other?,
        };
        for (path, file) in paths.iter().zip(imported.files) {
            let Tally { new, changed, unchanged } = file.tally;
            info!(file = file.name, new, changed, unchanged, notes = file.notes.join("; "), "imported");
            // A file that has grown meanwhile stays in the inbox, and is imported again.
            if self.is_as_seen(path) {
                move_to(path, &self.free_name("done", path))?;
            }
        }
        Ok(None)
    }

    fn is_as_seen(&self, path: &Path) -> bool {
        stamp(path) == self.seen.get(path).map(|(stamp, _)| *stamp)
    }

    async fn refuse(&self, cx: &Context, path: &Path, why: &anyhow::Error) -> Result<()> {
        if !self.is_as_seen(path) {
            return Ok(());
        }
        // The alert goes by the name in `failed/`, so a second bad file of the same name gets its own.
        let kept = self.free_name("failed", path);
        let name = name_of(&kept);
        let summary = why.downcast_ref().map_or_else(|| format!("{why:#}"), Refusal::summary);
        warn!(file = name, reason = summary, "refused");
        set_alert(cx, AlertKind::FileRefused, &name, Some(format!("{name} was refused: {summary}"))).await?;
        let mut reason = kept.clone().into_os_string();
        reason.push(".reason.txt");
        // A very long name leaves no room for the suffix. That is no failure, as the alert has the reason too.
        if let Err(error) = fs::write(&reason, format!("{why:#}\n")) {
            warn!(%error, "cannot write {}", reason.display());
        }
        move_to(path, &kept)
    }

    /// Clears the alert of each refused file that someone has taken out of `failed/`.
    async fn clear_removed(&mut self, cx: &Context) -> Result<()> {
        let failed = self.folder.join("failed");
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

    /// `trades.csv`, or else `trades.2.csv` and so on.
    fn free_name(&self, folder: &str, path: &Path) -> PathBuf {
        let plain = self.folder.join(folder).join(path.file_name().unwrap_or_default());
        let extension = path.extension().map(|end| format!(".{}", end.display())).unwrap_or_default();
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        // The parts are shortened so that even the longest name has room for its number.
        let stem = &stem[..stem.floor_char_boundary(200)];
        let extension = &extension[..extension.floor_char_boundary(30)];
        let numbered = (2_u32..).map(|number| plain.with_file_name(format!("{stem}.{number}{extension}")));
        [plain.clone()].into_iter().chain(numbered).find(|name| !name.exists()).unwrap_or_default()
    }
}

/// Only a regular file has a stamp, because a link could lead to anything that the daemon may read.
fn stamp(path: &Path) -> Option<Stamp> {
    let metadata = fs::symlink_metadata(path).ok().filter(fs::Metadata::is_file)?;
    Some((metadata.modified().ok()?, metadata.len()))
}

fn seems_cut_off(path: &Path) -> bool {
    let tail = || {
        let mut file = fs::File::open(path)?;
        let mut tail = Vec::new();
        file.seek(SeekFrom::Start(file.metadata()?.len().saturating_sub(512)))?;
        file.take(512).read_to_end(&mut tail).map(|_| tail)
    };
    tail().is_ok_and(|tail| tail.is_empty() || ingest::ends_in_mid_row(&tail))
}

fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ")
}

fn move_to(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).with_context(|| format!("cannot move {} to {}", from.display(), to.display()))
}
