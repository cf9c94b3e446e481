//! What a report says happened. Every value that is not listed here is refused.

use super::report::{Report, Tag, tag};
use crate::records::ReportEvent;

pub enum Meaning {
    Event(ReportEvent),
    /// The report tells of something that is not, or not yet, a trade. The text says what.
    NoTrade(ReportEvent, String),
    /// The report tells of a replace or a cancel that was not, or not yet, made.
    NoChange(String),
}

/// What one field says.
enum Word {
    /// It fits a new trade, and leaves it to the other fields to say otherwise.
    Trade,
    Replace,
    Cancel,
    NoTrade(&'static str),
}

const FIELDS: [(Tag, &str); 12] = [
    (tag::TRANS_TYPE, "transaction type"),
    (tag::REPORT_TYPE, "report type"),
    (tag::EXEC_TYPE, "execution type"),
    (tag::REPORT_STATUS, "report status"),
    (tag::MATCH_STATUS, "match status"),
    (tag::REJECT_REASON, "reject reason"),
    (tag::CLEARED_INDICATOR, "cleared indicator"),
    (tag::CLEARING_INTENTION, "clearing intention"),
    (tag::REGULATORY_REPORT_TYPE, "regulatory report type"),
    (tag::TRADE_CONTINUATION, "trade continuation"),
    (tag::RISK_CHECK_STATUS, "risk check status"),
    (tag::SIDE_RISK_CHECK_STATUS, "side's risk check status"),
];

/// The fields that give the state of the trade, where the others give that of the report.
const STATES_OF_TRADE: [Tag; 4] =
    [tag::MATCH_STATUS, tag::CLEARED_INDICATOR, tag::RISK_CHECK_STATUS, tag::SIDE_RISK_CHECK_STATUS];

fn word(field: Tag, value: &str) -> Option<Word> {
    Some(match (field, value) {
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

        (tag::REJECT_REASON, "0") => Word::Trade,
        (tag::REJECT_REASON, _) => Word::NoTrade("rejected"),

        // A trade that is not cleared yet is what a clearing house is sent.
        (tag::CLEARED_INDICATOR, "0" | "1" | "2") => Word::Trade,
        (tag::CLEARED_INDICATOR, "3") => Word::NoTrade("rejected"),
        (tag::CLEARING_INTENTION, "1") => Word::Trade,

        (tag::REGULATORY_REPORT_TYPE, "0" | "1" | "3" | "4" | "5" | "6" | "25" | "28") => Word::Trade,
        (tag::REGULATORY_REPORT_TYPE, "29" | "30") => Word::Replace,
        (tag::REGULATORY_REPORT_TYPE, "33") => Word::Cancel,

        (tag::TRADE_CONTINUATION, "8" | "30") => Word::Replace,
        (tag::TRADE_CONTINUATION, "16") => Word::Cancel,

        (tag::RISK_CHECK_STATUS | tag::SIDE_RISK_CHECK_STATUS, _) => match value {
            "0" | "3" | "5" | "7" | "10" | "13" => Word::Trade,
            "1" | "4" | "6" | "8" | "11" | "14" => Word::NoTrade("rejected"),
            "2" | "9" | "12" => Word::NoTrade("pending"),
            _ => return None,
        },
        _ => return None,
    })
}

pub fn meaning(report: &Report) -> Result<Meaning, String> {
    let mut replace = None;
    let mut cancel = None;
    let mut of_report = None;
    let mut of_trade = None;
    for (field, name) in FIELDS {
        // Each side has a risk check of its own.
        if field != tag::SIDE_RISK_CHECK_STATUS {
            report.fields.one(field)?;
        }
        for value in report.fields.all(field) {
            let said = || format!("{field}={value}");
            match word(field, value) {
                Some(Word::Trade) => {}
                Some(Word::Replace) => replace = Some(said()),
                Some(Word::Cancel) => cancel = Some(said()),
                Some(Word::NoTrade(what)) => {
                    let is_rejected = matches!(what, "rejected" | "declined");
                    let event = if is_rejected { ReportEvent::Rejected } else { ReportEvent::Pending };
                    let state = if STATES_OF_TRADE.contains(&field) { &mut of_trade } else { &mut of_report };
                    if is_rejected || state.is_none() {
                        *state = Some((field, event, format!("{what} ({})", said())));
                    }
                }
                None => {
                    return Err(format!(
                        "{name} ({field}) {value} is not understood; if it makes or changes a trade, import that as a plain row"
                    ));
                }
            }
        }
    }
    // A trade that is cancelled is no longer matched or cleared, so its state says nothing.
    if cancel.is_some() {
        of_trade = None;
    }
    if let Some((_, ReportEvent::Rejected, reason)) = of_trade {
        return Ok(Meaning::NoTrade(ReportEvent::Rejected, reason));
    }
    if let Some((field, event, reason)) = of_report.or(of_trade) {
        // A declining party may mark its answer as a replace, so that may be about the trade itself.
        let is_of_change = cancel.is_some() || replace.is_some() && field != tag::REPORT_TYPE;
        return Ok(if is_of_change { Meaning::NoChange(reason) } else { Meaning::NoTrade(event, reason) });
    }
    match (replace, cancel) {
        (Some(replace), Some(cancel)) => Err(format!("{replace} replaces the trade, but {cancel} cancels it")),
        (None, Some(_)) => Ok(Meaning::Event(ReportEvent::Cancel)),
        (Some(_), None) => Ok(Meaning::Event(ReportEvent::Replace)),
        (None, None) => Ok(Meaning::Event(ReportEvent::New)),
    }
}

/// Refuses the kinds of trade whose price or lots are not an ordinary trade's: a trade at settlement, whose price is a
/// difference; an exercise, which the house books itself; an offset, which undoes another trade; and all unknown ones.
pub fn check_trade_type(report: &Report) -> Result<(), String> {
    for (field, name) in [
        (tag::TRD_TYPE, "trade type"),
        (tag::SECONDARY_TRD_TYPE, "secondary trade type"),
        (tag::TERTIARY_TRD_TYPE, "tertiary trade type"),
        (tag::TRD_SUB_TYPE, "trade subtype"),
        (tag::TRADE_PRICE_CONDITION, "price condition"),
    ] {
        for value in report.fields.all(field) {
            let is_ordinary = match (field, value.parse::<u32>()) {
                (tag::TRD_SUB_TYPE, code) => matches!(code, Ok(0..=2 | 6 | 8 | 33..=37 | 39 | 42)),
                // The others say that the price is pending, or that there is none.
                (tag::TRADE_PRICE_CONDITION, code) => matches!(code, Ok(0..=16)),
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
