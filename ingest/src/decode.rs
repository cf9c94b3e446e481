//! Bytes to text.

use std::borrow::Cow;

use encoding_rs::{UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1252};

use crate::{Encoding, Problem};

/// Decodes a file. The encoding is taken from a byte-order mark, or else from the user, or else from an XML
/// declaration, and is otherwise guessed from the bytes.
pub fn text<'a>(bytes: &'a [u8], stated: Option<Encoding>, notes: &mut Vec<String>) -> Result<Cow<'a, str>, Problem> {
    let (encoding, body) = match (encoding_rs::Encoding::for_bom(bytes), stated.or_else(|| declared(bytes))) {
        (Some((marked, length)), _) => (marked, &bytes[length..]),
        (None, Some(stated)) => (stated.0, bytes),
        (None, None) => (guess(bytes, notes), bytes),
    };
    let (text, malformed) = encoding.decode_without_bom_handling(body);
    let line_of = |c: char| text.find(c).map(|at| text[..at].matches('\n').count() as u32 + 1);
    if malformed {
        let cause = format!("the file is {} but this line is not; save it again, or give --encoding", encoding.name());
        return Err(Problem::new(cause).on_line(line_of(char::REPLACEMENT_CHARACTER).unwrap_or(1)));
    }
    match line_of('\0') {
        Some(line) => Err(Problem::new("a NUL byte: this is not text, nor an xlsx, xls or ods workbook").on_line(line)),
        None => Ok(text),
    }
}

fn declared(bytes: &[u8]) -> Option<Encoding> {
    let declaration = bytes.strip_prefix(b"<?xml")?.split(|byte| *byte == b'>').next()?;
    let (_, rest) = str::from_utf8(declaration).ok()?.split_once("encoding")?;
    // A declaration that can be read byte by byte is not in UTF-16, whatever it says.
    rest.split(['"', '\'']).nth(1)?.parse().ok().filter(|encoding: &Encoding| encoding.0.is_ascii_compatible())
}

fn guess(bytes: &[u8], notes: &mut Vec<String>) -> &'static encoding_rs::Encoding {
    match bytes {
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        // One accent in UTF-8 shows that stray bytes elsewhere are damage, not another encoding.
        _ if str::from_utf8(bytes).is_ok()
            || bytes.utf8_chunks().any(|chunk| chunk.valid().contains(is_latin_accent)) =>
        {
            UTF_8
        }
        _ => {
            notes.push("not UTF-8, so read as Windows-1252; --encoding names another".to_owned());
            WINDOWS_1252
        }
    }
}

fn is_latin_accent(c: char) -> bool {
    ('\u{a0}'..='\u{ff}').contains(&c)
}
