//! The names and places of the inbox's files.

use std::fs;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use anyhow::{Context as _, Result};
use serde::{Deserialize, Serialize};

pub const DONE: &str = "done";
pub const FAILED: &str = "failed";
/// What is added to a refused file's name to name the note beside it.
pub const REASON: &str = ".reason.txt";
/// The longest name, in bytes, that common file systems take.
const LONGEST_NAME: usize = 255;
/// What programs call a file that they are still writing.
const UNFINISHED: [&str; 5] = ["tmp", "part", "partial", "filepart", "crdownload"];

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Stamp {
    pub changed_at: SystemTime,
    pub size: u64,
    /// A link is not followed, because it could lead to anything that the daemon may read.
    pub is_regular: bool,
}

impl Stamp {
    pub fn of(path: &Path) -> Option<Self> {
        let metadata = fs::symlink_metadata(path).ok()?;
        Some(Self { changed_at: metadata.modified().ok()?, size: metadata.len(), is_regular: metadata.is_file() })
    }
}

/// Whether an entry of the inbox is not meant for import. Senders keep folders of their own there, such as `staging`.
pub fn is_left_alone(path: &Path) -> bool {
    if name_of(path).starts_with(['.', '~']) {
        return true;
    }
    match path.extension() {
        Some(end) => UNFINISHED.iter().any(|unfinished| end.eq_ignore_ascii_case(unfinished)),
        None => path.is_dir(),
    }
}

pub fn name_of(path: &Path) -> String {
    path.file_name().unwrap_or_default().to_string_lossy().replace(char::is_control, " ")
}

/// A place in `folder` for the file: `trades.csv`, or else `trades.2.csv` and so on.
pub fn free_name(folder: &Path, path: &Path) -> PathBuf {
    let name = path.file_name().unwrap_or_default();
    let extension = path.extension().map(|end| format!(".{}", end.display())).unwrap_or_default();
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    // The parts are shortened so that even the longest name has room for its number and its note.
    let stem = &stem[..stem.floor_char_boundary(200)];
    let extension = &extension[..extension.floor_char_boundary(30)];
    // A refused file must leave room for its note, and must not be overwritten by another's.
    let hinders_notes = name.len() + REASON.len() > LONGEST_NAME || name_of(path).ends_with(REASON);
    let is_free = |place: &PathBuf| place.symlink_metadata().is_err();
    let plain = folder.join(name);
    if is_free(&plain) && !(folder.ends_with(FAILED) && hinders_notes) {
        return plain;
    }
    (2_u32..).map(|number| folder.join(format!("{stem}.{number}{extension}"))).find(is_free).unwrap_or_default()
}

pub fn move_to(from: &Path, to: &Path) -> Result<()> {
    fs::rename(from, to).with_context(|| format!("cannot move {} to {}", from.display(), to.display()))
}
