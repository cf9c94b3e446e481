//! Splits an MT940 file into messages, and each message into its tagged fields.

use super::Reading;
use crate::{Problem, limits};

/// The tags that an MT940 may have.
pub const TAGS: [&str; 15] =
    ["20", "21", "25", "25P", "28", "28C", "13D", "60F", "60M", "61", "86", "62F", "62M", "64", "65"];

/// What some systems put around a message, or at the end of a file.
const FRAMING: [char; 3] = ['\x01', '\x03', '\x1a'];

/// A field such as `:25:NO9386011117947`, with the lines that continue it.
pub struct Field<'a> {
    pub tag: &'a str,
    pub line: u32,
    pub first: &'a str,
    pub rest: Vec<&'a str>,
}

impl<'a> Field<'a> {
    pub fn problem(&self, cause: impl std::fmt::Display) -> Problem {
        Problem::new(format!(":{}: {cause}", self.tag)).on_line(self.line)
    }

    pub fn lines(&self) -> impl Iterator<Item = &'a str> {
        std::iter::once(self.first).chain(self.rest.iter().copied())
    }
}

/// The file's lines, whichever way they end.
pub fn lines(text: &str) -> impl Iterator<Item = &str> {
    let end = if text.contains('\n') { '\n' } else { '\r' };
    text.split(end).map(|line| line.trim_end_matches('\r').trim_matches(FRAMING))
}

/// Each message begins with its field 20, and so is never empty.
pub fn messages<'a>(text: &'a str, reading: &mut Reading) -> Result<Vec<Vec<Field<'a>>>, Problem> {
    limits::ROWS.check(lines(text).count())?;
    let mut messages: Vec<Vec<Field<'a>>> = Vec::new();
    let mut is_in_message = false;
    let mut open_envelope = None;
    let mut field_length = 0;
    for (number, mut line) in (1u32..).zip(lines(text)) {
        let placed = |problem: Problem| problem.on_line(number);
        limits::LINE.check(line.len()).map_err(placed)?;
        let ends_envelope = line.starts_with("-}");
        if ends_envelope || line.trim_end() == "-" {
            is_in_message = false;
            if ends_envelope {
                open_envelope = None;
            }
        }
        // SWIFT's headers are in braces, and the message is the fourth block.
        let is_wrapping = ends_envelope || line.starts_with("{1:") || (!is_in_message && line.starts_with(['{', '$']));
        if is_wrapping {
            if line.contains("{1:") || line.contains("{4:") {
                open_envelope = Some(number);
                is_in_message = false;
            }
            line = line.split_once("{4:").map_or("", |(_, body)| body);
        }
        if matches!(line.trim(), "" | "-") {
            continue;
        }
        let tagged = split_tag(line);
        if let Some(("20", _)) = tagged {
            messages.push(Vec::new());
            is_in_message = true;
        }
        let Some(fields) = messages.last_mut() else {
            // Prose may come before the first message, but not the end of an earlier one.
            if tagged.is_some_and(|(tag, _)| TAGS.contains(&tag)) {
                return Err(placed(Problem::new("this field comes before any :20:; the file's start is cut off")));
            }
            continue;
        };
        if !is_in_message {
            if line.starts_with(':') {
                return Err(placed(Problem::new("this field is in no message; the file is cut off or damaged")));
            }
            reading.note(number, "passed over text that is in no message");
            continue;
        }
        // Free text may break just before something that looks like a tag, such as a time of day.
        let is_in_text = fields.last().is_some_and(|field| field.tag == "86");
        match (tagged, fields.last_mut()) {
            (Some((tag, first)), _) if TAGS.contains(&tag) || !is_in_text => {
                field_length = first.len();
                fields.push(Field { tag, line: number, first, rest: Vec::new() });
            }
            (_, Some(field)) => {
                field_length += line.len();
                field.rest.push(line);
            }
            (_, None) => {}
        }
        limits::FIELD.check(field_length).map_err(placed)?;
    }
    match open_envelope {
        Some(line) => Err(Problem::new("the file is cut off: this message does not end with -}").on_line(line)),
        None => Ok(messages),
    }
}

fn split_tag(line: &str) -> Option<(&str, &str)> {
    let (tag, content) = line.strip_prefix(':')?.split_once(':')?;
    let is_tag =
        matches!(tag.len(), 2 | 3) && tag.bytes().all(|byte| byte.is_ascii_digit() || byte.is_ascii_uppercase());
    is_tag.then_some((tag, content))
}
