//! What a report says happened. Every value that is not listed here is refused.

use super::report::{Report, Tag, tag};
use crate::records::ReportEvent;

pub enum Meaning {
    Event(ReportEvent),
    /// The report tells of something that is not, or not yet, a trade. The text says what.
    NoTrade(String),
}

/// What one field says.
enum Word {
    /// It fits a new trade, and leaves it to the other fields to say otherwise.
    Trade,
    Replace,
    Cancel,
    NoTrade(&'static str),
}

const FIELDS: [(Tag, &str); 5] = [
    (tag::TRANS_TYPE, "transaction type"),
    (tag::REPORT_TYPE, "report type"),
    (tag::EXEC_TYPE, "execution type"),
    (tag::REPORT_STATUS, "report status"),
    (tag::MATCH_STATUS, "match status"),
];

fn word(field: Tag, value: &str) -> Option<Word> {
    Some(match (field, value) {
        (_, "") => Word::Trade,

        (tag::TRANS_TYPE, "0") => Word::Trade,
        (tag::TRANS_TYPE, "1" | "5") => Word::Cancel,
        (tag::TRANS_TYPE, "2") => Word::Replace,

        // 101 is CME's "notification".
        (tag::REPORT_TYPE, "0" | "2" | "101") => Word::Trade,
        (tag::REPORT_TYPE, "4" | "5") => Word::Replace,
        (tag::REPORT_TYPE, "6" | "7") => Word::Cancel,
        (tag::REPORT_TYPE, "1" | "11" | "12" | "13" | "14" | "15") => Word::NoTrade("alleged"),
        (tag::REPORT_TYPE, "3") => Word::NoTrade("declined"),
        (tag::REPORT_TYPE, "10") => Word::NoTrade("pending"),

        (tag::EXEC_TYPE, "0" | "F" | "K") => Word::Trade,
        (tag::EXEC_TYPE, "5" | "G") => Word::Replace,
        (tag::EXEC_TYPE, "4" | "H") => Word::Cancel,
        (tag::EXEC_TYPE, "6" | "A" | "E" | "J") => Word::NoTrade("pending"),
        (tag::EXEC_TYPE, "8") => Word::NoTrade("rejected"),

        (tag::REPORT_STATUS, "0" | "9" | "10") => Word::Trade,
        (tag::REPORT_STATUS, "2") => Word::Cancel,
        (tag::REPORT_STATUS, "1") => Word::NoTrade("rejected"),
        (tag::REPORT_STATUS, "4" | "5" | "6" | "8") => Word::NoTrade("pending"),

        (tag::MATCH_STATUS, "0") => Word::Trade,
        (tag::MATCH_STATUS, "1" | "3") => Word::NoTrade("unmatched"),
        _ => return None,
    })
}

pub fn meaning(report: &Report) -> Result<Meaning, String> {
    let mut replace = None;
    let mut cancel = None;
    let mut no_trade = None;
    let mut unmatched = None;
    for (field, name) in FIELDS {
        let value = report.fields.one(field)?;
        let said = || format!("{field}={value}");
        match word(field, value) {
            Some(Word::Trade) => {}
            Some(Word::Replace) => replace = Some(said()),
            Some(Word::Cancel) => cancel = Some(said()),
            Some(Word::NoTrade(what)) if field == tag::MATCH_STATUS => unmatched = Some(format!("{what} ({})", said())),
            Some(Word::NoTrade(what)) => no_trade = Some(format!("{what} ({})", said())),
            None => {
                return Err(format!(
                    "{name} ({field}) {value} is not understood; if it makes or changes a trade, import that as a plain row"
                ));
            }
        }
    }
    match (no_trade, replace, cancel, unmatched) {
        (Some(reason), ..) => Ok(Meaning::NoTrade(reason)),
        (None, Some(replace), Some(cancel), _) => Err(format!("{replace} replaces the trade, but {cancel} cancels it")),
        // A trade that is cancelled is no longer matched, so its match status says nothing.
        (None, None, Some(_), _) => Ok(Meaning::Event(ReportEvent::Cancel)),
        (None, _, None, Some(reason)) => Ok(Meaning::NoTrade(reason)),
        (None, Some(_), None, None) => Ok(Meaning::Event(ReportEvent::Replace)),
        (None, None, None, None) => Ok(Meaning::Event(ReportEvent::New)),
    }
}

/// Refuses the kinds of trade whose price or lots are not an ordinary trade's: a trade at settlement, whose price is a
/// difference; an exercise, which the house books itself; an offset, which undoes another trade; and all unknown ones.
pub fn check_trade_type(report: &Report) -> Result<(), String> {
    for (field, name) in [
        (tag::TRD_TYPE, "trade type"),
        (tag::SECONDARY_TRD_TYPE, "secondary trade type"),
        (tag::TRD_SUB_TYPE, "trade subtype"),
    ] {
        for value in report.fields.all(field) {
            let is_ordinary = match (field, value.parse::<u32>()) {
                (tag::TRD_SUB_TYPE, code) => matches!(code, Ok(0..=2 | 6 | 8 | 33..=37 | 39 | 42)),
                (_, code) => matches!(
                    code,
                    Ok(0..=14 | 16..=18 | 22 | 23 | 38..=40 | 42 | 51 | 54..=56 | 58 | 61 | 62 | 65 | 66)
                ),
            };
            if !is_ordinary {
                return Err(format!(
                    "{name} ({field}) {value} is not booked from FIX; if it is a trade, import it as a plain row with its full price"
                ));
            }
        }
    }
    Ok(())
}
