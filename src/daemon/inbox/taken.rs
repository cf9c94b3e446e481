//! Watches the files that have left the inbox, since a sender that has one open can go on writing to it.
//!
//! Each has a receipt in `.taken/`, so that the watch outlasts a restart and passes to a standby.

use std::collections::BTreeMap;
use std::fs;
use std::io::{self, Read};
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use anyhow::{Context as _, Result};
use serde::{Deserialize, Serialize};
use sha2::{Digest, Sha256};
use tracing::warn;

use super::files::{DONE, FAILED, Stamp};

const RECEIPTS: &str = ".taken";
/// The watch has an end, so that its cost does not grow with `done/`.
const WATCHED_FOR: Duration = Duration::from_secs(7 * 24 * 3600);

/// A file as it was when it was taken.
#[derive(Debug, Serialize, Deserialize)]
pub struct Receipt {
    taken_at: SystemTime,
    stamp: Stamp,
    sha256: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Change {
    /// What was taken is still there, and more follows it.
    Grown,
    Rewritten,
}

impl Receipt {
    pub fn new(path: &Path, stamp: Stamp, now: SystemTime) -> io::Result<Self> {
        Ok(Self { taken_at: now, stamp, sha256: sha256_of_first(stamp.size, path)? })
    }

    fn change(&self, path: &Path, stamp: Stamp) -> Option<Change> {
        if stamp == self.stamp {
            return None;
        }
        let begins_alike = stamp.is_regular && sha256_of_first(self.stamp.size, path).is_ok_and(|s| s == self.sha256);
        if !begins_alike {
            Some(Change::Rewritten)
        } else if stamp.size > self.stamp.size {
            Some(Change::Grown)
        } else {
            None
        }
    }
}

pub struct Taken {
    inbox: PathBuf,
    /// By the file's path in `done/` or `failed/`.
    receipts: BTreeMap<PathBuf, Receipt>,
}

impl Taken {
    pub fn new(inbox: &Path) -> Self {
        Self { inbox: inbox.to_owned(), receipts: BTreeMap::new() }
    }

    /// Reads the receipts that an earlier daemon has left.
    pub fn load(&mut self) {
        for folder in [DONE, FAILED] {
            for entry in fs::read_dir(self.inbox.join(RECEIPTS).join(folder)).into_iter().flatten().flatten() {
                let read = || anyhow::Ok(serde_json::from_slice::<Receipt>(&fs::read(entry.path())?)?);
                match read() {
                    Ok(receipt) => {
                        self.receipts.insert(self.inbox.join(folder).join(entry.file_name()), receipt);
                    }
                    Err(error) => warn!(%error, "cannot read {}", entry.path().display()),
                }
            }
        }
    }

    /// Begins to watch the file that is about to be moved to `kept`.
    pub fn watch(&mut self, kept: &Path, receipt: Receipt) -> Result<()> {
        let place = self.place_of_receipt(kept);
        let write = || {
            fs::create_dir_all(place.parent().unwrap_or(&self.inbox))?;
            fs::write(&place, serde_json::to_vec(&receipt)?)
        };
        write().with_context(|| format!("cannot write {}", place.display()))?;
        self.receipts.insert(kept.to_owned(), receipt);
        Ok(())
    }

    pub fn forget(&mut self, kept: &Path) {
        if self.receipts.remove(kept).is_some()
            && let Err(error) = fs::remove_file(self.place_of_receipt(kept))
        {
            warn!(%error, "cannot remove the receipt of {}", kept.display());
        }
    }

    /// The files that have changed. Each is listed until it is forgotten, so a change is not lost if its alert fails.
    pub fn changes(&mut self, now: SystemTime) -> Vec<(PathBuf, Change)> {
        let mut changes = Vec::new();
        let mut ended = Vec::new();
        for (kept, receipt) in &mut self.receipts {
            let Some(stamp) = Stamp::of(kept) else {
                if kept.try_exists().is_ok() {
                    ended.push(kept.clone());
                }
                continue;
            };
            if let Some(change) = receipt.change(kept, stamp) {
                changes.push((kept.clone(), change));
            } else if now.duration_since(receipt.taken_at).is_ok_and(|age| age > WATCHED_FOR) {
                ended.push(kept.clone());
            } else {
                // A file that was only touched need not be read again.
                receipt.stamp = stamp;
            }
        }
        for kept in ended {
            self.forget(&kept);
        }
        changes
    }

    fn place_of_receipt(&self, kept: &Path) -> PathBuf {
        self.inbox.join(RECEIPTS).join(kept.strip_prefix(&self.inbox).unwrap_or(Path::new("")))
    }
}

fn sha256_of_first(size: u64, path: &Path) -> io::Result<String> {
    let mut file = fs::File::open(path)?.take(size);
    let mut hash = Sha256::new();
    let mut buffer = vec![0; 64 << 10];
    loop {
        match file.read(&mut buffer)? {
            0 => return Ok(store::sources::hex(&hash.finalize())),
            length => hash.update(&buffer[..length]),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const TAKEN_AT: SystemTime = SystemTime::UNIX_EPOCH;

    /// Takes a file that holds `T1,8`, gives it this content, and starts anew.
    fn restarted_after_writing(content: &str) -> (tempfile::TempDir, PathBuf, Taken) {
        let inbox = tempfile::tempdir().unwrap();
        let kept = inbox.path().join("done/trades.csv");
        fs::create_dir(inbox.path().join(DONE)).unwrap();
        fs::write(&kept, "T1,8").unwrap();
        let stamp = Stamp { changed_at: TAKEN_AT, size: 4, is_regular: true };
        Taken::new(inbox.path()).watch(&kept, Receipt::new(&kept, stamp, TAKEN_AT).unwrap()).unwrap();
        fs::write(&kept, content).unwrap();
        let mut taken = Taken::new(inbox.path());
        taken.load();
        (inbox, kept, taken)
    }

    #[test]
    fn a_change_is_found_however_long_the_daemon_was_down() {
        for (content, change) in [("T1,84.25\n", Change::Grown), ("T1,9", Change::Rewritten), ("", Change::Rewritten)] {
            let (_inbox, kept, mut taken) = restarted_after_writing(content);
            assert_eq!(taken.changes(TAKEN_AT + WATCHED_FOR * 2), [(kept, change)]);
        }
    }

    #[test]
    fn a_touch_is_no_change_and_the_watch_ends_after_a_week() {
        let (inbox, _, mut taken) = restarted_after_writing("T1,8");
        let receipt = inbox.path().join(".taken/done/trades.csv");
        assert_eq!(taken.changes(TAKEN_AT + WATCHED_FOR), []);
        assert!(receipt.exists());
        assert_eq!(taken.changes(TAKEN_AT + WATCHED_FOR * 2), []);
        assert!(!receipt.exists());
    }
}
