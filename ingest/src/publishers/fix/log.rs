//! Finds the trade capture reports in an engine's log, among its other messages and its lines of events.

use super::report::{CUSTOMER_ACCOUNT, Fields, Report, Tag, tag};
use crate::{Problem, limits};

const SOH: u8 = 1;
/// The ways in which logs write the byte between fields.
const SEPARATORS: [&str; 8] = ["\x01", "|", "^A", "^", "<SOH>", "\\x01", "\\001", "\u{2401}"];

/// Each tag of a leg, and the tag that says the same of a whole report.
const LEG_TAGS: &[(Tag, Tag)] = &[
    (600, tag::SYMBOL),
    (601, tag::SYMBOL_SFX),
    (602, tag::SECURITY_ID),
    (603, tag::SECURITY_ID_SOURCE),
    (608, tag::CFI_CODE),
    (609, tag::SECURITY_TYPE),
    (610, tag::MATURITY_MONTH_YEAR),
    (611, tag::MATURITY_DATE),
    (612, tag::STRIKE_PRICE),
    (614, tag::CONTRACT_MULTIPLIER),
    (623, tag::LEG_RATIO_QTY),
    (624, tag::SIDE),
    (637, tag::LAST_PX),
    (687, tag::LEG_QTY),
    (253, tag::FACTOR),
    (556, tag::CURRENCY),
    (675, tag::SETTL_CURRENCY),
    (686, tag::PRICE_TYPE),
    (942, tag::STRIKE_CURRENCY),
    (999, tag::UNIT_OF_MEASURE),
    (1224, tag::UNIT_OF_MEASURE_QTY),
    (1358, tag::PUT_OR_CALL),
    (1418, tag::LAST_QTY),
    (1420, tag::EXERCISE_STYLE),
    (1421, tag::PRICE_UNIT_OF_MEASURE),
    (1422, tag::PRICE_UNIT_OF_MEASURE_QTY),
    (1528, tag::PRICE_QUOTE_CURRENCY),
    (1591, tag::QTY_TYPE),
    (2181, tag::STRIKE_MULTIPLIER),
    (2680, tag::ACCOUNT),
];

#[derive(Default)]
pub struct Log {
    pub reports: Vec<Report>,
    other_messages: usize,
    events: usize,
}

/// Whether the text begins with a message.
pub fn is_fix(text: &str) -> bool {
    text.trim_start().lines().next().is_some_and(|line| line.contains("8=FIX") && line.contains("35="))
}

/// Whether there is a message anywhere in the text. A table may quote one too, so this is asked only of what is no table.
pub fn holds_messages(text: &str) -> bool {
    // A table that failed to be read is no log: its other cells may say that the trade is cancelled.
    const CELLS_OF_A_TABLE: usize = 5;
    text.lines().filter(|line| line.contains("35=")).map(str::as_bytes).any(|line| {
        let Some((start, _)) = message_start(line) else { return false };
        line[..start].iter().filter(|byte| b",;\t".contains(byte)).count() < CELLS_OF_A_TABLE
    })
}

pub fn read(bytes: &[u8]) -> Result<Log, Problem> {
    limits::ROWS.check(bytes.iter().filter(|byte| **byte == b'\n').count())?;
    let mut log = Log::default();
    for (line, text) in (1..).zip(bytes.split(|byte| *byte == b'\n')) {
        log.read_line(line, text.trim_ascii()).map_err(|cause| Problem::new(cause).on_line(line))?;
    }
    Ok(log)
}

impl Log {
    pub fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        if self.other_messages > 0 {
            notes.push(format!("passed over messages of other types than AE: {}", self.other_messages));
        }
        if self.events > 0 {
            notes.push(format!("passed over lines that hold no message: {}", self.events));
        }
        notes
    }

    fn read_line(&mut self, line: u32, text: &[u8]) -> Result<(), String> {
        let Some((_, separator)) = message_start(text) else {
            self.events += usize::from(!text.is_empty());
            return check_passed_over(text);
        };
        let text = with_soh(text, separator.as_bytes());
        let mut rest = text.as_slice();
        while let Some((start, _)) = message_start(rest) {
            let (before, message) = rest.split_at(start);
            check_passed_over(before)?;
            rest = match checked_body(message) {
                Ok((body, after)) => {
                    self.read_message(line, before, &body)?;
                    after
                }
                // An engine masks the password, which puts the length and the checksum off.
                Err(_) if is_logon(message) => {
                    self.other_messages += 1;
                    &message[1..]
                }
                Err(cause) => return Err(cause),
            };
        }
        check_passed_over(rest)
    }

    fn read_message(&mut self, line: u32, before: &[u8], body: &str) -> Result<(), String> {
        let Some(report) = report_of(body)? else {
            self.other_messages += 1;
            return Ok(());
        };
        let before = before.to_ascii_lowercase();
        if ["reject", "invalid", "garbled"].iter().any(|word| contains(&before, word)) {
            return Err(format!(
                "the engine seems to have rejected report {}; take the line out, or its remark",
                report.id()
            ));
        }
        self.reports.push(Report { line, ..report });
        Ok(())
    }
}

fn contains(text: &[u8], part: &str) -> bool {
    text.windows(part.len()).any(|window| window == part.as_bytes())
}

/// Text that is no message must not be what is left of a report, or a trade would be lost.
fn check_passed_over(text: &[u8]) -> Result<(), String> {
    let has_field = |field: &str| SEPARATORS.iter().any(|separator| contains(text, &format!("{separator}{field}")));
    let is_cut_off = contains(text, "8=FIX") && (contains(text, "35=AE") || !text.contains(&b' '));
    if is_cut_off || text.contains(&b'=') && ["35=AE", "571=", "552=", "54="].into_iter().any(has_field) {
        return Err("this is part of a FIX message; each must be whole, and on one line".to_owned());
    }
    Ok(())
}

/// Where the first message begins, and what stands between its fields.
fn message_start(text: &[u8]) -> Option<(usize, &'static str)> {
    (0..text.len()).find_map(|start| {
        let rest = text[start..].strip_prefix(b"8=FIX")?;
        let version = rest.iter().take_while(|byte| matches!(byte, b'T' | b'.' | b'0'..=b'9')).count();
        let separator = SEPARATORS.into_iter().find(|separator| rest[version..].starts_with(separator.as_bytes()))?;
        (version > 0).then_some((start, separator))
    })
}

/// The line as it was sent.
fn with_soh(mut text: &[u8], separator: &[u8]) -> Vec<u8> {
    let mut sent = Vec::with_capacity(text.len());
    while let [first, rest @ ..] = text {
        let after = text.strip_prefix(separator);
        sent.push(if after.is_some() { SOH } else { *first });
        text = after.unwrap_or(rest);
    }
    sent
}

/// Whether the message is a logon or a user request, which are the two that carry a password.
fn is_logon(message: &[u8]) -> bool {
    matches!(message.split(|byte| *byte == SOH).nth(2), Some(b"35=A" | b"35=BE"))
}

/// The body of a message, checked against its length and checksum, and what follows it.
fn checked_body(message: &[u8]) -> Result<(String, &[u8]), String> {
    let mut head = message.split_inclusive(|byte| *byte == SOH);
    let version = head.next().unwrap_or_default();
    let length = head.next().unwrap_or_default();
    let stated =
        str::from_utf8(length).ok().and_then(|field| field.strip_prefix("9=")?.strip_suffix('\x01')?.parse().ok());
    let stated: u32 = stated.ok_or("the second field is not the body length (9)")?;
    let body_start = version.len() + length.len();
    let wrong_length = || format!("the message is cut off, or its body length (9) is not {stated}");
    let (summed, tail) = message.split_at_checked(body_start + stated as usize).ok_or_else(wrong_length)?;
    let (given, after) =
        tail.strip_prefix(b"10=").and_then(|rest| rest.split_at_checked(3)).ok_or_else(wrong_length)?;
    let sum = format!("{:03}", summed.iter().fold(0_u8, |sum, byte| sum.wrapping_add(*byte)));
    if sum.as_bytes() != given {
        return Err(format!("the checksum (10) is {}, but the message sums to {sum}", String::from_utf8_lossy(given)));
    }
    let body = &summed[body_start..];
    let body = str::from_utf8(body).map_or_else(|_| encoding_rs::mem::decode_latin1(body).into_owned(), str::to_owned);
    Ok((body, after))
}

/// None for a message of another type.
fn report_of(body: &str) -> Result<Option<Report>, String> {
    let pairs = body.split('\x01').filter_map(|field| field.split_once('='));
    let pairs = pairs.filter_map(|(tag, value)| Some((tag.parse::<Tag>().ok()?, value)));
    let mut report = Report::default();
    let mut party = "";
    // Each leg begins with the tag that the first one begins with.
    let mut leg_start = None;
    for (field, value) in pairs {
        if let Some(&(_, general)) = LEG_TAGS.iter().find(|(own, _)| *own == field) {
            if *leg_start.get_or_insert(field) == field {
                report.legs.push(Fields::default());
            }
            if let Some(leg) = report.legs.last_mut() {
                leg.push(general, value);
            }
            continue;
        }
        if field == tag::SIDE {
            report.sides.push(Fields::default());
        }
        match (field, report.sides.last_mut()) {
            (tag::SIDE | tag::ACCOUNT | tag::ALLOC_ACCOUNT, Some(side)) => side.push(field, value),
            (tag::PARTY_ID, _) => party = value,
            (tag::PARTY_ROLE, Some(side)) if value == CUSTOMER_ACCOUNT => side.push(tag::PARTY_ID, party),
            _ => report.fields.push(field, value),
        }
    }
    if report.fields.get(tag::MSG_TYPE) != "AE" {
        return Ok(None);
    }
    for side in &mut report.sides {
        if !side.has(tag::ACCOUNT) {
            let party = side.get(tag::PARTY_ID).to_owned();
            side.push(tag::ACCOUNT, &party);
        }
    }
    for (field, what, count) in
        [(tag::NO_SIDES, "sides", report.sides.len()), (tag::NO_LEGS, "legs", report.legs.len())]
    {
        let stated = report.fields.get(field);
        if stated.parse().unwrap_or(0) != count || count == 0 && !matches!(stated, "" | "0") {
            return Err(format!("the number of {what} ({field}) is \"{stated}\", but the report has {count}"));
        }
    }
    Ok(Some(report))
}
