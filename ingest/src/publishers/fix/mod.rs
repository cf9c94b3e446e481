//! Trade capture reports, as FIX messages (35=AE) and as FIXML.
//!
//! `log` and `fixml` find the reports, `event` decides what each says happened, and `instrument` and `booking` decide
//! to what. Each side and leg then becomes a row of a plain trades table, and passes the same checks.
//! docs/fix.md has the decision on each field.

mod booking;
mod event;
mod fixml;
mod instrument;
mod log;
mod report;

use std::collections::BTreeMap;

use settle::Catalogue;

use crate::records::{Action, Replacement, ReportEvent, TradeReport};
use crate::table::{Cell, Table};
use crate::tree::Node;
use crate::{Options, Part, Problem, layout, plain};
use booking::Booking;
use event::Meaning;
use report::{Report, tag};

pub use log::{holds_messages, is_fix};

/// Reads a log. Checksums are of the bytes as sent, so `text` serves only where the log was saved again as UTF-16.
pub fn messages(bytes: &[u8], text: &str, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    let log = log::read(if bytes.contains(&0) { text.as_bytes() } else { bytes })?;
    let mut part = trades("FIX trade capture", &log.reports, options, catalogue)?;
    part.notes.extend(log.notes());
    Ok(part)
}

pub fn fixml(root: Node<'_>, options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    let (reports, others) = fixml::read(root);
    let mut part = trades("FIXML trade capture", &reports, options, catalogue)?;
    if others > 0 {
        part.notes.push(format!("passed over messages of other types than TrdCaptRpt: {others}"));
    }
    Ok(part)
}

fn trades(format: &'static str, reports: &[Report], options: &Options, catalogue: &Catalogue) -> Result<Part, Problem> {
    let mut sheet = Sheet::new();
    let mut problems = Vec::new();
    let mut passed_over = BTreeMap::<String, Vec<&Report>>::new();
    for report in reports {
        let outcome = match event::meaning(report) {
            Ok(Meaning::Event(event)) => sheet.add(report, event, catalogue),
            Ok(Meaning::NoTrade(event, reason)) => {
                // A report may have been rejected for the very ids that it lacks.
                if let Ok(identity) = report.identity(event, catalogue) {
                    sheet.reports.push(identity);
                }
                passed_over.entry(reason).or_default().push(report);
                Ok(())
            }
            Ok(Meaning::NoChange(reason)) => {
                passed_over.entry(reason).or_default().push(report);
                Ok(())
            }
            Err(cause) => Err(cause),
        };
        if let Err(cause) = outcome {
            problems.push(Problem::new(format!("report {}: {cause}", report.id())).on_line(report.line));
        }
    }

    let mut part = Part { format, ..sheet.read(options, catalogue) };
    part.rows += problems.len();
    part.problems.extend(problems);
    for (reason, reports) in passed_over {
        let first = reports[0];
        let more = if reports.len() > 1 { format!(" and {} more", reports.len() - 1) } else { String::new() };
        let note = format!(
            "passed over report {} on line {}{more} as {reason}, which changes no trade",
            first.id(),
            first.line
        );
        part.notes.push(Problem::new(note).cause);
    }
    if reports.is_empty() {
        part.notes.push("no data".to_owned());
    }
    Ok(part)
}

/// The plain trades table that the reports amount to, and what such a table has no column for.
struct Sheet {
    table: Table,
    reports: Vec<TradeReport>,
    day_ahead_times: BTreeMap<u32, chrono::NaiveTime>,
}

impl Sheet {
    fn new() -> Self {
        let table = Table::headed(["trade_id", "trade_date", "account", "series", "side", "status", "lots", "price"]);
        Self { table, reports: Vec::new(), day_ahead_times: BTreeMap::new() }
    }

    fn add(&mut self, report: &Report, event: ReportEvent, catalogue: &Catalogue) -> Result<(), String> {
        // It is listed even if it is refused, because an earlier release may have booked it.
        let identity = report.identity(event, catalogue)?;
        self.reports.push(identity);
        let status = match event {
            ReportEvent::New => "new",
            ReportEvent::Replace => "amend",
            ReportEvent::Cancel => "cancel",
            ReportEvent::Pending | ReportEvent::Rejected => return Ok(()),
        };
        for Booking { id, account, series, side, lots, price, time } in booking::bookings(report, event, catalogue)? {
            let date = report.fields.get(tag::TRADE_DATE);
            let texts = [id.as_str(), date, account, &series, side.as_str(), status].map(Cell::text);
            let numbers = [&lots, &price].map(|text| Cell { is_number: true, ..Cell::text(text) });
            self.table.add_row(report.line, texts.into_iter().chain(numbers)).map_err(|problem| problem.cause)?;
            if let Some(time) = time {
                // Reports may share a line. The latest counts, so that none hides a late trade.
                let latest = self.day_ahead_times.entry(report.line).or_insert(time);
                *latest = time.max(*latest);
            }
        }
        Ok(())
    }

    fn read(self, options: &Options, catalogue: &Catalogue) -> Part {
        let options = Options { kind: None, ..options.clone() };
        let mut part = layout::read(&self.table, &[plain::LAYOUTS], &options, catalogue).unwrap_or_default();
        let records = &mut part.records;
        for (_, trade) in &mut records.trades {
            if let Action::Amend(deal) = &trade.action {
                trade.action = Action::Replace(deal.clone());
            }
        }
        for report in self.reports.iter().filter(|report| report.event.has_rows()) {
            if let Some(refers_to) = report.refers_to.clone() {
                records.replacements.push((report.line, Replacement { report: report.id.clone(), refers_to }));
            }
        }
        records.trade_reports = self.reports;
        records.day_ahead_times.extend(self.day_ahead_times);
        part
    }
}

#[cfg(test)]
mod tests;
