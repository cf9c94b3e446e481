//! Tells whether a replace is older than the one that its trade already has.

use std::cmp::Ordering;

use foldhash::HashMap;
use ingest::records::TradeReport;
use serde::{Deserialize, Serialize};
use settle::trade::Side;

use super::names::{self, Names};

/// What is kept of a replace that was applied. Times are in microseconds since 1970.
#[derive(Serialize, Deserialize)]
pub struct Applied {
    id: String,
    outcome: String,
    /// Whether the report that it refers to had not come, so that older replaces may still be on their way.
    follows_gap: bool,
    version: Option<u64>,
    updated: Option<i64>,
    transacted: Option<i64>,
    sent: Option<i64>,
    message_number: Option<u64>,
}

impl Applied {
    pub fn new(report: &TradeReport, outcome: &str, follows_gap: bool) -> Self {
        let stamps = &report.stamps;
        Self {
            id: report.id.clone(),
            outcome: outcome.to_owned(),
            follows_gap,
            version: stamps.version,
            updated: stamps.updated.map(|time| time.timestamp_micros()),
            transacted: stamps.transacted.map(|time| time.timestamp_micros()),
            sent: stamps.sent.map(|time| time.timestamp_micros()),
            message_number: stamps.message_number,
        }
    }

    /// The order by the surest stamp in which the two differ.
    fn compare(&self, other: &Self) -> Ordering {
        compare(self.version, other.version)
            .then(compare(self.updated, other.updated))
            .then(compare(self.sent, other.sent))
    }

    pub fn save(&self, report: &TradeReport, trade: &str, legs: usize, names: &mut Names) {
        names.add_with(names::replaces_of(trade), serde_json::to_string(self).ok(), report, trade, legs);
    }
}

fn compare<T: Ord>(one: Option<T>, other: Option<T>) -> Ordering {
    one.zip(other).map_or(Ordering::Equal, |(one, other)| one.cmp(&other))
}

/// Follows a log that tells a trade's history again from its first report, as one that overlaps an earlier log does.
#[derive(Default)]
pub struct Retold(HashMap<(String, Side), usize>);

impl Retold {
    pub fn begin(&mut self, report: &TradeReport, trade: &str) {
        for (side, _) in &report.sides {
            self.0.insert((trade.to_owned(), *side), 0);
        }
    }

    /// Whether the replace is the one that came next in the stored history.
    fn goes_on(&mut self, trade: &str, side: Side, replace: &Applied, history: &[Applied]) -> bool {
        let key = (trade.to_owned(), side);
        let Some(told) = self.0.remove(&key) else { return false };
        let is_next = history.get(told).is_some_and(|next| next.id == replace.id && next.outcome == replace.outcome);
        if is_next {
            self.0.insert(key, told + 1);
        }
        is_next
    }
}

/// Whether the trade has moved past this replace. It is an error if that cannot be known.
pub fn is_overtaken(
    report: &TradeReport,
    replace: &Applied,
    trade: &str,
    names: &Names,
    retold: &mut Retold,
) -> Result<bool, String> {
    if report.id != trade && names.has(&names::as_replaced(&report.id), report, trade) {
        return Ok(true);
    }
    let mut overtaken = 0;
    for (side, _) in &report.sides {
        let details = names.details(&names::replaces_of(trade), report, *side);
        let history: Vec<Applied> = details.iter().filter_map(|text| serde_json::from_str(text).ok()).collect();
        let is_retold = report.id == trade && retold.goes_on(trade, *side, replace, &history);
        if is_behind(report, replace, trade, &history, is_retold)? {
            overtaken += 1;
        }
    }
    if overtaken > 0 && overtaken < report.sides.len() {
        return Err(format!("is older than a change to one side of {trade}; send each side in a report of its own"));
    }
    Ok(overtaken > 0)
}

fn is_behind(
    report: &TradeReport,
    replace: &Applied,
    trade: &str,
    history: &[Applied],
    is_retold: bool,
) -> Result<bool, String> {
    let Some(latest) = history.last() else { return Ok(false) };
    if latest.id != trade && report.refers_to.as_ref() == Some(&latest.id) {
        return Ok(false);
    }
    let order = replace.compare(latest);
    if order.is_ne() {
        return Ok(order.is_lt());
    }
    // Replaces under their trade's own id can be told from their repeats only by what they say.
    let is_repeat = |earlier: &Applied| {
        let is_same_message = replace.message_number.is_some() && replace.message_number == earlier.message_number;
        earlier.outcome == replace.outcome && (report.is_marked_as_replay || is_same_message)
    };
    let by_transaction = compare(replace.transacted, latest.transacted);
    if by_transaction.is_gt() {
        return Ok(false);
    }
    if is_retold || report.id == trade && history.iter().any(is_repeat) {
        return Ok(true);
    }
    // None of these is proof: a replace may correct the trade's time, and message numbers begin anew.
    let fills_gap = report.is_marked_as_replay && compare(replace.message_number, latest.message_number).is_lt();
    if by_transaction.is_lt() || fills_gap || latest.follows_gap && report.refers_to.is_some() {
        return Err(format!(
            "may be older than {}, which has replaced {trade}; if it is, take it out, and if not, amend {trade} by a plain row",
            latest.id
        ));
    }
    Ok(false)
}
