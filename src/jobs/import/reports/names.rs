//! Finds the trade that a FIX report is about, by the ids that earlier reports gave it.

use std::collections::BTreeSet;

use anyhow::Result;
use chrono::NaiveDate;
use foldhash::{HashMap, HashSet};
use ingest::Options;
use ingest::records::{ReportEvent, Trade, TradeReport};
use settle::trade::Side;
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

/// The name that says that a replace has referred to this report.
pub fn as_replaced(id: &str) -> String {
    format!("replaced 571={id}")
}

/// The name that says that a new report referred to this one before it had come.
pub fn as_followed(id: &str) -> String {
    format!("followed 571={id}")
}

/// The name under which a trade's replaces are kept, in the order in which they were applied.
pub fn replaces_of(trade: &str) -> String {
    format!("replace of {trade}")
}

fn cancels_of(trade: &str) -> String {
    format!("cancel of {trade}")
}

/// The trade ids (1003) that a report has or refers to, which a plain row may have as its own.
pub fn trade_ids(report: &TradeReport) -> impl Iterator<Item = &str> {
    report.names.iter().chain(&report.references).filter_map(|name| name.strip_prefix("1003="))
}

/// The names that a report gives its trade, beside its own id.
pub fn given_by(report: &TradeReport) -> Vec<String> {
    let mut names = Vec::from_iter(report.names.iter().chain(&report.secondary_id).cloned());
    if report.event != ReportEvent::New {
        names.extend(report.refers_to.as_deref().map(of_report));
        names.extend(report.references.iter().cloned());
    }
    if report.event == ReportEvent::Replace {
        names.extend(report.refers_to.as_deref().map(as_replaced));
    }
    names
}

fn stated(text: &str) -> Option<String> {
    if text.is_empty() { None } else { Some(text.to_owned()) }
}

impl Names {
    /// `ids` are the reports' ids and references, and `beside` the import's plain rows that have one of them.
    pub async fn load(tx: &mut Tx, names: &BTreeSet<String>, ids: &[&str], beside: &[&Trade]) -> Result<Self> {
        let mut loaded = Self::default();
        loaded.read(tx, names).await?;
        for version in tx.trade_versions(ids).await? {
            loaded.add_trade(&version.trade_id, version.side, Some(version.terms.day));
        }
        for row in beside {
            loaded.add_trade(&row.id, row.side, row.deal().map(|deal| deal.day));
        }
        let trades = loaded.known.values().flatten().map(|row| &row.trade_id).chain(&loaded.trades);
        let changes: BTreeSet<String> = trades.flat_map(|trade| [replaces_of(trade), cancels_of(trade)]).collect();
        loaded.read(tx, &changes).await?;
        Ok(loaded)
    }

    async fn read(&mut self, tx: &mut Tx, names: &BTreeSet<String>) -> Result<()> {
        for row in tx.report_names(&Vec::from_iter(names.iter().map(String::as_str))).await? {
            self.known.entry(row.name.clone()).or_default().push(row);
        }
        Ok(())
    }

    /// The id of a trade that did not come by FIX is a trade id (1003), and any sender's.
    fn add_trade(&mut self, id: &str, side: Side, day: Option<NaiveDate>) {
        self.trades.insert(id.to_owned());
        if day.is_some() && self.uses(&of_report(id)).is_empty() {
            let name = format!("1003={id}");
            let trade_id = id.to_owned();
            let row =
                ReportName { name: name.clone(), trade_id, side, sender: None, day, legs: 0, leg: None, details: None };
            self.known.entry(name).or_default().push(row);
        }
    }

    pub async fn save(self, tx: &mut Tx) -> Result<()> {
        Ok(tx.add_report_names(&self.added).await?)
    }

    /// Keeps the ids that a report gives its trade.
    pub fn add_ids(&mut self, report: &TradeReport, trade: &str, legs: usize) {
        let other_ids = if report.event == ReportEvent::New { stated(&report.names.join("\n")) } else { None };
        self.add_with(of_report(&report.id), other_ids, report, trade, legs);
        for name in given_by(report) {
            self.add(name, report, trade, legs);
        }
    }

    /// Keeps that a replace or a cancel has been applied.
    pub fn add_change(&mut self, report: &TradeReport, trade: &str, legs: usize) {
        self.add(of_change(report), report, trade, legs);
        if report.event == ReportEvent::Cancel {
            self.add(cancels_of(trade), report, trade, legs);
        }
    }

    pub fn add(&mut self, name: String, report: &TradeReport, trade: &str, legs: usize) {
        self.add_with(name, None, report, trade, legs);
    }

    pub fn add_with(&mut self, name: String, details: Option<String>, report: &TradeReport, trade: &str, legs: usize) {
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
                details: details.clone(),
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

    /// What the report's sender has had kept with a name for one side, oldest first.
    pub fn details(&self, name: &str, report: &TradeReport, side: Side) -> Vec<&str> {
        let uses = self.uses(name).iter().filter(|row| row.side == side && is_from_sender(row, report));
        uses.filter_map(|row| row.details.as_deref()).collect()
    }

    /// The trades to which the report's sender has given a name, on the report's day and side.
    pub fn trades_of_day(&self, name: &str, report: &TradeReport) -> BTreeSet<String> {
        let day = report.original_day.or(report.day);
        let uses = self.uses(name).iter().filter(|row| day.is_none() || row.day == day);
        let uses = uses.filter(|row| is_from_sender(row, report) && has_side(report, row) && is_of_leg(row, report));
        uses.map(|row| row.trade_id.clone()).collect()
    }

    /// Whether a report has cancelled each side that this one has.
    pub fn is_cancelled(&self, trade: &str, report: &TradeReport) -> bool {
        let name = cancels_of(trade);
        !self.uses(&name).is_empty() && self.has(&name, report, trade)
    }

    fn is_live(&self, row: &ReportName) -> bool {
        self.uses(&cancels_of(&row.trade_id)).iter().all(|cancel| cancel.side != row.side)
    }

    fn is_of_trade(&self, name: &str, trade: &str) -> bool {
        self.uses(name).iter().any(|row| row.trade_id == trade)
    }

    /// Refuses a report whose 571 or 572 leads to a trade that its other ids do not fit. Senders count alike.
    fn check_fits(&self, id: &str, report: &TradeReport, trade: &str) -> Result<(), String> {
        let uses = self.uses(&of_report(id));
        let is_shared = |name: &String| self.is_of_trade(name, trade);
        let is_of_others = !uses.is_empty() && !uses.iter().any(|row| is_from_sender(row, report));
        let is_stranger = is_of_others && !report.names.iter().chain(&report.references).any(is_shared);
        let earlier = uses.iter().filter(|row| has_side(report, row)).filter_map(|row| row.details.as_deref());
        let earlier: Vec<&str> = earlier.flat_map(str::lines).collect();
        for tag in ["1003=", "17="] {
            let own: Vec<&String> = report.names.iter().filter(|name| name.starts_with(tag)).collect();
            let Some(name) = own.first() else { continue };
            let is_other = earlier.iter().any(|name| name.starts_with(tag)) && !own.iter().copied().any(is_shared);
            let is_new = report.event == ReportEvent::New;
            if is_stranger || is_new && is_other {
                let whose = if is_of_others { "another sender's" } else { "that of" };
                return Err(format!(
                    "has {name}, but {id} is {whose} {trade}, which has not; import what it says as a plain row, under a new id if it is another trade"
                ));
            }
        }
        Ok(())
    }

    /// The trade that a new report is about, if it is not a new trade.
    pub fn told_by(&self, report: &TradeReport) -> Result<Option<Found>, String> {
        if let Some(found) = self.by_id(&report.id) {
            self.check_fits(&report.id, report, &found.trade)?;
            return Ok(Some(found));
        }
        if let Some(id) = &report.follows
            && let Some(found) = self.by_id(id)
            && !self.is_cancelled(&found.trade, report)
        {
            // The other side's report is a trade of its own.
            let uses = self.uses(&of_report(id));
            if uses.is_empty() || uses.iter().any(|row| has_side(report, row)) {
                self.check_fits(id, report, &found.trade)?;
                return Ok(Some(found));
            }
        }
        match self.follower_of(&report.id, report)? {
            Some(found) => Ok(Some(found)),
            None => self.replayed_by(report),
        }
    }

    /// The trade of the new report that referred to this id before it had come.
    fn follower_of(&self, id: &str, report: &TradeReport) -> Result<Option<Found>, String> {
        let uses = self.uses(&as_followed(id)).iter();
        let uses = uses.filter(|row| is_from_sender(row, report) && has_side(report, row));
        only(uses.filter(|row| report.event != ReportEvent::New || row.day == report.day).map(Found::of).collect())
    }

    /// The trade of the report with this id.
    pub fn by_id(&self, id: &str) -> Option<Found> {
        match self.uses(&of_report(id)).first() {
            Some(row) => Some(Found::of(row)),
            None => self.trades.get(id).map(|trade| Found { trade: trade.clone(), legs: 0 }),
        }
    }

    /// The trade that a new report, under an id that is new too, tells of again.
    fn replayed_by(&self, report: &TradeReport) -> Result<Option<Found>, String> {
        let is_marked = report.is_marked_as_replay;
        let mut found = BTreeSet::new();
        let mut unknown = None;
        for name in &report.names {
            // An id is its sender's own for the day. A replay may come by another way, though.
            let uses = self.uses(name).iter().filter(|row| {
                // A cancel frees its trade's ids for the trade that is booked in its place.
                is_marked || is_from_sender(row, report) && self.is_live(row)
            });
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
            let same = prefer(same, |row| self.is_live(row));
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
            (Some(Found { trade, .. }), _)
                if !is_marked && self.uses(&cancels_of(&trade)).iter().any(|row| has_side(report, row)) =>
            {
                Err(format!(
                    "books {trade} anew, of which only one side is cancelled; send that side in a report of its own"
                ))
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
        let id = match (&report.refers_to, &referred) {
            (Some(id), Some(_)) => id,
            _ => &report.id,
        };
        let mut by_id = referred.or(own);
        match &by_id {
            Some(found) => self.check_fits(id, report, &found.trade)?,
            None => by_id = self.follower_of(report.refers_to.as_ref().unwrap_or(&report.id), report)?,
        }
        let day = report.original_day.or(report.day);
        let mut of_another_day = None;
        for name in report.references.iter().chain(&report.names) {
            let uses = self.uses(name).iter().filter(|row| is_from_sender(row, report) && is_of_leg(row, report));
            let (uses, others): (Vec<_>, Vec<_>) = uses.partition(|row| day.is_none() || row.day == day);
            of_another_day = of_another_day.or(others.first().map(|row| (name, *row)));
            let mut uses = prefer(uses, |row| row.sender.is_some());
            // A change that is sent again may be about the cancelled trade that had the name before.
            if !report.is_marked_as_replay {
                uses = prefer(uses, |row| self.is_live(row) && has_side(report, row));
            }
            let found: BTreeSet<Found> = prefer(uses, |row| has_side(report, row)).into_iter().map(Found::of).collect();
            match (&by_id, found.first()) {
                (_, None) => {}
                (None, Some(_)) => return only(found),
                (Some(own), Some(other)) if !self.is_of_trade(name, &own.trade) => {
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
            (None, Some((name, row))) if report.refers_to.is_none() && report.event.has_rows() => Err(format!(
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
        let reports = document.parts.iter().flat_map(|part| &part.records.trade_reports);
        for report in reports.filter(|report| report.event.has_rows()) {
            let changed = tx.trade_of_report(&report.id).await?;
            if changed.is_none() && report.event != ReportEvent::New {
                // It changed no other trade. It may have been booked as one, which the sender's names must not find.
                names.add(of_report(&report.id), report, &report.id, 0);
                continue;
            }
            let trade = changed.unwrap_or_else(|| report.id.clone());
            names.add_ids(report, &trade, 0);
            if report.event != ReportEvent::New {
                names.add_change(report, &trade, 0);
            }
        }
    }
    names.save(tx).await
}
