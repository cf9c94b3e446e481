//! Whether a file looks as if it had been cut off.

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};

/// How much of each end of a file is looked at. It is even, so that no unit of UTF-16 is split.
const SAMPLE: usize = 4096;
/// Old DOS programs end a file with this.
const END_OF_FILE: char = '\x1a';

/// Whether the bytes are text that stops short of a line end, a document's closing bracket, a FIX checksum or the
/// dash that ends an MT940. Workbooks and archives show their own end.
///
/// Only the first and the last 4 KiB count, so an even number of bytes between them may be left out.
pub fn ends_in_mid_row(bytes: &[u8]) -> bool {
    let encoding = match bytes {
        [1..=255, 0, 1..=255, 0, ..] => UTF_16LE,
        [0, 1..=255, 0, 1..=255, ..] => UTF_16BE,
        _ => Encoding::for_bom(bytes).map_or(UTF_8, |(marked, _)| marked),
    };
    let (head, _) = encoding.decode_with_bom_removal(&bytes[..bytes.len().min(SAMPLE)]);
    if head.is_empty() || head.contains('\0') {
        return false;
    }
    let tail_start = bytes.len().saturating_sub(SAMPLE) / 2 * 2;
    let (tail, _) = encoding.decode_without_bom_handling(&bytes[tail_start..]);
    let tail = tail.trim_end_matches([' ', '\t', END_OF_FILE]);
    // In a table, a bracket is only part of a field.
    let is_closed_document = head.trim_start().starts_with(['<', '[', '{']) && tail.ends_with(['>', ']', '}']);
    let is_closed_statement = crate::bank::mt940::is_mt940(&head) && ends_in_dash(tail);
    !(tail.ends_with(['\n', '\r']) || is_closed_document || is_closed_statement || ends_in_checksum(tail))
}

/// An MT940 ends in a dash on a line of its own. In SWIFT's envelope a brace follows, and perhaps a trailer.
fn ends_in_dash(text: &str) -> bool {
    const END_OF_TEXT: char = '\x03';
    let last_line = text.trim_end_matches(END_OF_TEXT).rsplit(['\n', '\r']).next().unwrap_or_default();
    last_line == "-" || (last_line.starts_with("-}") && last_line.ends_with('}'))
}

/// A FIX message ends in its tag 10, which has three digits.
fn ends_in_checksum(text: &str) -> bool {
    const SEPARATORS: [char; 2] = ['\x01', '|'];
    let last_field = text.trim_end_matches(SEPARATORS).rsplit(SEPARATORS).next();
    last_field.and_then(|field| field.strip_prefix("10=")).is_some_and(|digits| digits.len() == 3)
}

#[cfg(test)]
mod tests {
    use super::ends_in_mid_row;

    fn in_every_encoding(text: &str) -> Vec<Vec<u8>> {
        let mut files = Vec::new();
        for text in [text.to_owned(), format!("\u{feff}{text}")] {
            files.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
            files.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
            files.push(text.into_bytes());
        }
        files
    }

    #[test]
    fn a_cut_is_seen_in_every_encoding() {
        let long = format!("id,price\n{}T2,8", "T1,84.25\n".repeat(1000));
        for text in ["id,price\nT1,8", "id,note\nT1,see [1]", "{\"price\": 8", "35=AE\x0131=8\x01", &long] {
            for file in in_every_encoding(text) {
                assert!(ends_in_mid_row(&file), "{file:?}");
            }
        }
        assert!(ends_in_mid_row(b"\xff\xfea\0\n\0b"), "half a unit of UTF-16");
    }

    #[test]
    fn a_whole_file_is_not_suspected() {
        for text in ["id\nT1\n", "id\rT1\r", "id\r\nT1\r\n\x1a", " {\"a\": 1} ", "<a></a>", "35=AE|10=123|", ""] {
            for file in in_every_encoding(text) {
                assert!(!ends_in_mid_row(&file), "{file:?}");
            }
        }
        assert!(!ends_in_mid_row(b"PK\x03\x04\x14\0\0\0rest"));
    }
}
