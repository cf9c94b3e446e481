//! Finds the trade that a FIX report is about, by the ids that earlier reports gave it.

use std::collections::BTreeSet;

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use ingest::Options;
use ingest::records::{ReportEvent, TradeReport};
use settle::{Catalogue, SourceId};
use store::Tx;
use store::report_names::ReportName;

/// The names that an import's reports may need, with those that it adds.
#[derive(Default)]
pub struct Names {
    known: HashMap<String, Vec<ReportName>>,
    /// The trades that have an id which a report has or refers to, whether they came by FIX or not.
    trades: HashSet<String>,
    added: Vec<ReportName>,
}

pub fn of_report(id: &str) -> String {
    format!("571={id}")
}

/// The name under which a replace or a cancel is kept as applied. A cancel may use a replace's id again.
pub fn of_change(report: &TradeReport) -> String {
    let event = if report.event == ReportEvent::Cancel { "cancel" } else { "replace" };
    format!("{event} 571={}", report.id)
}

/// The names that a report gives its trade.
pub fn given_by(report: &TradeReport) -> Vec<String> {
    let mut names = vec![of_report(&report.id)];
    names.extend(report.names.iter().chain(&report.secondary_id).cloned());
    if report.event != ReportEvent::New {
        names.push(of_change(report));
        names.extend(report.refers_to.as_deref().map(of_report));
        names.extend(report.references.iter().cloned());
    }
    names
}

fn stated(text: &str) -> Option<String> {
    if text.is_empty() { None } else { Some(text.to_owned()) }
}

impl Names {
    /// `ids` are the reports' ids and references, and `beside` those of them that the import has as plain trades.
    pub async fn load(tx: &mut Tx, names: &BTreeSet<String>, ids: &[&str], beside: HashSet<String>) -> Result<Self> {
        let mut loaded = Self { trades: beside, ..Self::default() };
        for row in tx.report_names(&Vec::from_iter(names.iter().map(String::as_str))).await? {
            loaded.known.entry(row.name.clone()).or_default().push(row);
        }
        loaded.trades.extend(tx.trade_versions(ids).await?.into_iter().map(|version| version.trade_id));
        Ok(loaded)
    }

    pub async fn save(self, tx: &mut Tx) -> Result<()> {
        Ok(tx.add_report_names(&self.added).await?)
    }

    pub fn add(&mut self, name: String, report: &TradeReport, trade: &str, legs: usize) {
        let uses = self.known.entry(name.clone()).or_default();
        for (side, _) in &report.sides {
            let row = ReportName {
                name: name.clone(),
                trade_id: trade.to_owned(),
                side: *side,
                sender: stated(&report.sender),
                day: report.day,
                legs: legs as u32,
                leg: stated(&report.leg),
            };
            if !uses.contains(&row) {
                uses.push(row.clone());
                self.added.push(row);
            }
        }
    }

    fn uses(&self, name: &str) -> &[ReportName] {
        self.known.get(name).map_or(&[], Vec::as_slice)
    }

    /// Whether each side of the report has had the name, in this trade.
    pub fn has(&self, name: &str, report: &TradeReport, trade: &str) -> bool {
        let uses = self.uses(name);
        report.sides.iter().all(|(side, _)| uses.iter().any(|row| row.side == *side && row.trade_id == trade))
    }

    /// The trade of the report with this id.
    pub fn by_id(&self, id: &str) -> Option<Found> {
        match self.uses(&of_report(id)).first() {
            Some(row) => Some(Found::of(row)),
            None => self.trades.get(id).map(|trade| Found { trade: trade.clone(), legs: 0 }),
        }
    }

    /// The trade that a new report, under an id that is new too, tells of again.
    pub fn replayed_by(&self, report: &TradeReport) -> Result<Option<Found>, String> {
        let is_marked = report.is_marked_as_replay;
        let mut found = BTreeSet::new();
        let mut unknown = None;
        for name in &report.names {
            // An id is its sender's own for the day. A replay may come by another way, though.
            let uses = self.uses(name).iter().filter(|row| is_marked || is_from_sender(row, report));
            let (of_day, of_other_days): (Vec<_>, Vec<_>) = uses.partition(|row| row.day == report.day);
            let is_other_form =
                |row: &&&ReportName| row.legs > 0 && !report.leg.is_empty() || row.leg.is_some() && report.legs > 0;
            if let Some(row) = of_day.iter().find(is_other_form) {
                return Err(format!(
                    "has {name}, as {} has; send a spread whole or leg by leg, not both",
                    row.trade_id
                ));
            }
            let is_same = |row: &&ReportName| has_side(report, row) && is_of_leg(row, report);
            let same = prefer(of_day.into_iter().filter(is_same).collect(), |row| is_from_sender(row, report));
            if same.is_empty() {
                unknown = Some(name);
                if is_marked && let Some(row) = of_other_days.into_iter().find(is_same) {
                    return Err(format!(
                        "is marked as sent before, and has {name}, as {} of another day has; {AS_PLAIN_ROW}",
                        row.trade_id
                    ));
                }
            }
            found.extend(same.into_iter().map(Found::of));
        }
        match (only(found)?, unknown) {
            (Some(Found { trade, .. }), Some(name)) if !is_marked => {
                Err(format!("shares an id with {trade}, but not {name}, and is not marked as a replay; {AS_PLAIN_ROW}"))
            }
            (found, _) => Ok(found),
        }
    }

    /// The trade that a replace or a cancel is about. None if nothing that it names has come.
    pub fn changed_by(&self, report: &TradeReport) -> Result<Option<Found>, String> {
        let own = self.by_id(&report.id);
        let referred = report.refers_to.as_deref().and_then(|id| self.by_id(id));
        if let (Some(own), Some(refers_to)) = (&own, &report.refers_to) {
            // A replacement of this report may have come first, and been taken for a trade of its own.
            let is_apart = referred.as_ref().map_or(own.trade == report.id, |referred| referred.trade != own.trade);
            if is_apart {
                let stored = if own.trade == report.id { "a trade itself" } else { &own.trade };
                return Err(format!("replaces {refers_to}, but is stored as {stored}; cancel one of the two"));
            }
        }
        let by_id = referred.or(own);
        let day = report.original_day.or(report.day);
        let mut of_another_day = None;
        for name in report.references.iter().chain(&report.names) {
            let uses = self.uses(name).iter().filter(|row| is_of_leg(row, report));
            let (uses, others): (Vec<_>, Vec<_>) = uses.partition(|row| day.is_none() || row.day == day);
            of_another_day = of_another_day.or(others.first().map(|row| (name, *row)));
            let uses = prefer(uses, |row| is_from_sender(row, report));
            let found: BTreeSet<Found> = prefer(uses, |row| has_side(report, row)).into_iter().map(Found::of).collect();
            match (&by_id, found.first()) {
                (_, None) => {}
                (None, Some(_)) => return only(found),
                (Some(own), Some(other)) if !self.uses(name).iter().any(|row| row.trade_id == own.trade) => {
                    // Another sender's or the other side's use of the same id is no contradiction.
                    let is_rival = |row: &ReportName| {
                        row.trade_id == other.trade && is_from_sender(row, report) && has_side(report, row)
                    };
                    if self.uses(name).iter().any(is_rival) {
                        return Err(format!("refers to {}, but {name} is {}", own.trade, other.trade));
                    }
                }
                (Some(_), Some(_)) => break,
            }
        }
        match (by_id, of_another_day) {
            (None, Some((name, row))) if report.refers_to.is_none() => Err(format!(
                "has {name}, as {} of another day has; give that trade's date (1125) or a report of it (572)",
                row.trade_id
            )),
            (by_id, _) => Ok(by_id),
        }
    }
}

const AS_PLAIN_ROW: &str = "if it is another trade, import it first as a plain row under this id";

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Found {
    pub trade: String,
    /// How many legs it is booked as, which is zero unless it is a spread.
    pub legs: usize,
}

impl Found {
    fn of(row: &ReportName) -> Self {
        Self { trade: row.trade_id.clone(), legs: row.legs as usize }
    }
}

fn only(mut found: BTreeSet<Found>) -> Result<Option<Found>, String> {
    match (found.pop_first(), found.pop_first()) {
        (Some(first), Some(second)) => {
            Err(format!("may be about {} or {}; name one report in 572", first.trade, second.trade))
        }
        (first, _) => Ok(first),
    }
}

/// Those that fit, or all if none does.
fn prefer(mut uses: Vec<&ReportName>, fits: impl Fn(&ReportName) -> bool) -> Vec<&ReportName> {
    if uses.iter().any(|row| fits(row)) {
        uses.retain(|row| fits(row));
    }
    uses
}

fn has_side(report: &TradeReport, row: &ReportName) -> bool {
    report.sides.iter().any(|(side, _)| *side == row.side)
}

/// A report that does not say who sent it may be anyone's.
fn is_from_sender(row: &ReportName, report: &TradeReport) -> bool {
    report.sender.is_empty() || row.sender.as_ref().is_none_or(|sender| *sender == report.sender)
}

/// The legs of a spread that is reported leg by leg share its ids.
fn is_of_leg(row: &ReportName, report: &TradeReport) -> bool {
    report.leg.is_empty() || row.leg.as_ref().is_none_or(|leg| *leg == report.leg)
}

/// Format 1 kept no names but the reports' ids. Its files are kept, so the first FIX import reads the names from them.
pub async fn recover(tx: &mut Tx, before: SourceId, catalogue: &Catalogue) -> Result<()> {
    if tx.has_report_names().await? {
        return Ok(());
    }
    let mut names = Names::default();
    for hash in tx.fix_files_before(before).await? {
        // The trades of a file that can no longer be read are still found by their reports' ids.
        let Ok(document) = ingest::read(&tx.file(&hash).await?, &Options::default(), catalogue) else { continue };
        for report in document.parts.iter().flat_map(|part| &part.records.trade_reports) {
            let changed = tx.trade_of_report(&report.id).await?;
            let mut given = given_by(report);
            if changed.is_none() && report.event != ReportEvent::New {
                // It changed no other trade. It may have been booked as one, which the sender's names must not find.
                given = vec![of_report(&report.id)];
            }
            let trade = changed.unwrap_or_else(|| report.id.clone());
            for name in given {
                names.add(name, report, &trade, 0);
            }
        }
    }
    names.save(tx).await
}
