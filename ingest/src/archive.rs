//! Unpacks gzip and zip. Each archive is first measured without keeping its bytes, so that one that is over the limit
//! takes no memory.

use std::io::{Cursor, Read};

use flate2::read::MultiGzDecoder;
use zip::ZipArchive;

use crate::Problem;
use crate::limits::{self, Limit};

pub const ZIP: &[u8] = b"PK\x03\x04";
pub const GZIP: &[u8] = b"\x1f\x8b";

/// A file in an archive: its name, if the archive gives one, and its bytes.
type Member = (Option<String>, Vec<u8>);
pub type Zip<'a> = ZipArchive<Cursor<&'a [u8]>>;

/// The files in an archive. `None` if the bytes are not an archive, or are a workbook. What a workbook unpacks to
/// counts toward the limit too.
pub fn unpack(bytes: &[u8], most: Option<u64>) -> Result<Option<Vec<Member>>, Problem> {
    let mut size = SizeCheck { limit: limits::UNPACKED.lowered_to(most), used: 0 };
    let members = if bytes.starts_with(GZIP) {
        vec![(None, size.gunzip(bytes)?)]
    } else if bytes.starts_with(ZIP) {
        let mut zip = open(bytes)?;
        size.add_members(&mut zip)?;
        if ["[Content_Types].xml", "mimetype"].iter().any(|name| zip.index_for_name(name).is_some()) {
            return Ok(None);
        }
        files_of(zip)?
    } else {
        return Ok(None);
    };
    // A workbook that does not open is skipped here, and reported when it is read.
    for mut workbook in members.iter().filter(|(_, bytes)| bytes.starts_with(ZIP)).flat_map(|(_, bytes)| open(bytes)) {
        size.add_members(&mut workbook)?;
    }
    Ok(Some(members))
}

pub fn gunzip(bytes: &[u8], most: u64) -> Result<Vec<u8>, Problem> {
    SizeCheck { limit: limits::UNPACKED.lowered_to(Some(most)), used: 0 }.gunzip(bytes)
}

pub fn open(bytes: &[u8]) -> Result<Zip<'_>, Problem> {
    ZipArchive::new(Cursor::new(bytes)).map_err(damaged)
}

fn files_of(mut zip: Zip<'_>) -> Result<Vec<Member>, Problem> {
    let mut members = Vec::new();
    for at in 0..zip.len() {
        let member = zip.by_index(at).map_err(damaged)?;
        let name = String::from_utf8_lossy(member.name_raw()).replace(char::is_control, " ");
        if member.is_file() && !name.starts_with("__MACOSX") && !name.ends_with(".DS_Store") {
            members.push((Some(name), read_all(member)?));
        }
    }
    if members.is_empty() { Err(Problem::new("the archive holds no file")) } else { Ok(members) }
}

/// Counts the bytes that one file unpacks to, and refuses it once they pass the limit.
struct SizeCheck {
    limit: Limit,
    used: u64,
}

impl SizeCheck {
    fn add(&mut self, packed: impl Read) -> Result<(), Problem> {
        let mut rest = packed.take(self.limit.most - self.used + 1);
        self.used += std::io::copy(&mut rest, &mut std::io::sink()).map_err(damaged)?;
        self.limit.check(self.used)
    }

    /// Counts each member by unpacking it. The sizes that a zip states may be false, so they are used only to refuse it
    /// early.
    fn add_members(&mut self, zip: &mut Zip<'_>) -> Result<(), Problem> {
        limits::MEMBERS.check(zip.len())?;
        self.limit.check(zip.decompressed_size().unwrap_or(0))?;
        (0..zip.len()).try_for_each(|at| self.add(zip.by_index(at).map_err(damaged)?))
    }

    fn gunzip(&mut self, bytes: &[u8]) -> Result<Vec<u8>, Problem> {
        self.add(MultiGzDecoder::new(bytes))?;
        read_all(MultiGzDecoder::new(bytes))
    }
}

fn read_all(mut packed: impl Read) -> Result<Vec<u8>, Problem> {
    let mut bytes = Vec::new();
    packed.read_to_end(&mut bytes).map_err(damaged)?;
    Ok(bytes)
}

fn damaged(cause: impl std::fmt::Display) -> Problem {
    Problem::new(format!("not a readable archive or workbook; it may be cut off or have a password ({cause})"))
}
