//! Decides when a file has finished arriving.

use std::collections::BTreeSet;
use std::fs;
use std::io::{self, Read, Seek, SeekFrom};
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

/// A file that is empty or ends within a row is probably still being written, so it waits this many quiet periods.
const WAITS_IF_CUT_OFF: u32 = 5;
/// A file that its sender still has open waits this many quiet periods.
const WAITS_IF_OPEN: u32 = 20;

/// The signs that more of a file is to come.
#[derive(Debug, Clone, Copy)]
pub struct Signs {
    /// It is empty, or ends within a row.
    pub is_cut_off: bool,
    /// A process has it open for writing.
    pub is_open: bool,
}

/// What to do with a file. Each text completes a sentence about the file.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Decision {
    Wait,
    Take,
    TakeWithAlert(&'static str),
    Refuse(&'static str),
}

impl Signs {
    pub fn decide(self, unchanged_for: Duration, quiet: Duration) -> Decision {
        let (waits, decision) = match (self.is_cut_off, self.is_open) {
            (false, false) => (1, Decision::Take),
            // Many programs write no line end after the last row, so this alone is no reason to refuse.
            (true, false) => (WAITS_IF_CUT_OFF, Decision::TakeWithAlert("its last row has no line end")),
            (false, true) => (WAITS_IF_OPEN, Decision::TakeWithAlert("its sender still had it open")),
            (true, true) => {
                (WAITS_IF_OPEN, Decision::Refuse("it is cut off: its sender has stalled with the file open"))
            }
        };
        if unchanged_for >= quiet * waits { decision } else { Decision::Wait }
    }
}

/// A file that cannot be read is not suspected here, since its import will say what is wrong.
pub fn seems_cut_off(path: &Path) -> bool {
    both_ends(path).is_ok_and(|ends| ends.is_empty() || ingest::ends_in_mid_row(&ends))
}

fn both_ends(path: &Path) -> io::Result<Vec<u8>> {
    const END: u64 = 4096;
    let mut file = fs::File::open(path)?;
    let mut ends = Vec::new();
    (&file).take(END).read_to_end(&mut ends)?;
    // An even start keeps the units of UTF-16 whole.
    let tail_start = file.metadata()?.len().saturating_sub(END) / 2 * 2;
    file.seek(SeekFrom::Start(tail_start.max(END)))?;
    file.take(2 * END).read_to_end(&mut ends)?;
    Ok(ends)
}

/// The files in the folder that are open for writing. Linux shows only the processes of the daemon's own user on
/// this host, so a file that is not listed may still be open.
pub fn open_for_writing(folder: &Path) -> BTreeSet<PathBuf> {
    let entries = |folder: &Path| fs::read_dir(folder).into_iter().flatten().flatten();
    let real_folder = folder.canonicalize().ok();
    let mut open = BTreeSet::new();
    for descriptor in entries(Path::new("/proc")).flat_map(|process| entries(&process.path().join("fd"))) {
        let Ok(file) = fs::read_link(descriptor.path()) else { continue };
        // The link's own permissions say how the file was opened.
        let writes = || descriptor.metadata().is_ok_and(|link| link.permissions().mode() & 0o200 != 0);
        if file.parent() == real_folder.as_deref() && writes() {
            open.extend(file.file_name().map(|name| folder.join(name)));
        }
    }
    open
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_file_that_may_be_cut_off_waits_longer_and_is_never_taken_in_silence() {
        let after = |seconds, is_cut_off, is_open| {
            Signs { is_cut_off, is_open }.decide(Duration::from_secs(seconds), Duration::from_secs(2))
        };
        assert_eq!(after(1, false, false), Decision::Wait);
        assert_eq!(after(2, false, false), Decision::Take);
        assert_eq!(after(9, true, false), Decision::Wait);
        assert!(matches!(after(10, true, false), Decision::TakeWithAlert(_)));
        assert_eq!(after(39, false, true), Decision::Wait);
        assert!(matches!(after(40, false, true), Decision::TakeWithAlert(_)));
        assert_eq!(after(39, true, true), Decision::Wait);
        assert!(matches!(after(40, true, true), Decision::Refuse(_)));
    }

    #[test]
    fn an_empty_file_and_a_long_one_in_utf_16_are_judged_by_their_ends() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("trades.csv");
        let whole: Vec<u8> = "T1,84.25\n".repeat(1000).encode_utf16().flat_map(u16::to_le_bytes).collect();
        for missing in [0, 1, 10, whole.len()] {
            fs::write(&path, &whole[..whole.len() - missing]).unwrap();
            assert_eq!(seems_cut_off(&path), missing > 0, "{missing} bytes missing");
        }
    }

    #[test]
    #[cfg(target_os = "linux")]
    fn a_writer_is_seen_and_a_reader_is_not() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("trades.csv");
        let writer = fs::File::create(&path).unwrap();
        let _reader = fs::File::open(&path).unwrap();
        assert_eq!(open_for_writing(folder.path()), BTreeSet::from([path]));
        drop(writer);
        assert_eq!(open_for_writing(folder.path()), BTreeSet::new());
    }
}
