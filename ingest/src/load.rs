//! Files into memory, never past a limit.

use std::fs::File;
use std::io::{Error, Read, Result};
use std::path::Path;

use crate::decode;
use crate::limits::{self, Limit};

/// Reads an input file, unless it is over the size limit.
pub fn load(path: &Path) -> Result<Vec<u8>> {
    file(path, limits::FILE)
}

/// Reads an input whose length is not known beforehand, such as standard input, up to the size limit.
pub fn load_stream(stream: impl Read) -> Result<Vec<u8>> {
    within(stream, 0, limits::FILE)
}

/// Reads a config, a scenario or a secret, in whatever encoding an editor has saved it.
pub fn load_settings(path: &Path) -> Result<String> {
    let bytes = file(path, limits::SETTINGS)?;
    let text = decode::text(&bytes, None, &mut Vec::new());
    text.map(String::from).map_err(|problem| Error::other(format!("line {} is not text", problem.line.unwrap_or(1))))
}

fn file(path: &Path, limit: Limit) -> Result<Vec<u8>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    within(file, length, limit)
}

fn within(stream: impl Read, expected: u64, limit: Limit) -> Result<Vec<u8>> {
    limit.check(expected).map_err(Error::other)?;
    let mut bytes = Vec::new();
    bytes.try_reserve_exact(expected as usize)?;
    let mut stream = stream.take(limit.most);
    stream.read_to_end(&mut bytes)?;
    if stream.limit() == 0 && stream.into_inner().read(&mut [0])? > 0 {
        return Err(Error::other(limit.exceeded()));
    }
    Ok(bytes)
}
