//! Reports that book nothing, but bear on others: a cancel may name one, and a rejection may name a booked trade.

use anyhow::Result;
use foldhash::HashMap;
use ingest::records::{ReportEvent, TradeReport};
use settle::trade::Status;
use store::Tx;

use super::names::{self, Names};
use super::{Report, Verdict};

fn as_unbooked(event: ReportEvent, name: &str) -> String {
    let state = if event == ReportEvent::Pending { "pending" } else { "rejected" };
    format!("{state} {name}")
}

/// The names under which the unbooked reports that a report may speak of are kept.
pub fn sought_by(report: &TradeReport) -> Vec<String> {
    let mut names = vec![names::of_report(report.refers_to.as_ref().unwrap_or(&report.id))];
    names.extend(report.names.iter().chain(&report.references).cloned());
    let states = [ReportEvent::Pending, ReportEvent::Rejected];
    names.iter().flat_map(|name| states.map(|event| as_unbooked(event, name))).collect()
}

/// Whether the report speaks of one that was passed over.
pub fn is_named_by(report: &TradeReport, names: &Names) -> bool {
    sought_by(report).iter().any(|name| !names.trades_of_day(name, report).is_empty())
}

/// Keeps the report's ids, unless it may be about a booked trade, whose cancel must never be passed over.
pub fn remember(report: &TradeReport, names: &mut Names) {
    let stands_alone = report.refers_to.is_none() && report.references.is_empty();
    if (stands_alone || is_named_by(report, names)) && matches!(names.changed_by(report), Ok(None)) {
        for name in report.names.iter().chain([&names::of_report(&report.id)]) {
            names.add(as_unbooked(report.event, name), report, &report.id, 0);
        }
    }
}

/// Lets the id of a pending report find the trade that it has become.
pub fn link(report: &TradeReport, trade: &str, legs: usize, names: &mut Names) {
    for name in &report.names {
        for pending in names.trades_of_day(&as_unbooked(ReportEvent::Pending, name), report) {
            if names.by_id(&pending).is_none() {
                names.add(names::of_report(&pending), report, trade, legs);
            }
        }
    }
}

/// Refuses a rejection of a trade that stays booked, as the venue and the house would then disagree about a position.
pub async fn refuse_rejections(
    tx: &mut Tx,
    unbooked: &mut [Report],
    booked: &[Report],
    names: &Names,
    verdicts: &mut [Verdict],
) -> Result<()> {
    let mut last_sent = HashMap::<&str, usize>::default();
    for report in booked.iter().filter(|report| !report.about.is_marked_as_replay) {
        let place = last_sent.entry(&report.trade).or_default();
        *place = report.place.max(*place);
    }
    for report in unbooked.iter_mut().filter(|report| report.about.event == ReportEvent::Rejected) {
        let found = match names.changed_by(&report.about) {
            Ok(Some(found)) => found,
            Ok(None) => continue,
            Err(cause) => {
                report.refuse(&cause, verdicts);
                continue;
            }
        };
        let trade = found.trade;
        let is_sent_anew = last_sent.get(trade.as_str()).is_some_and(|place| *place > report.place);
        if is_sent_anew || names.is_cancelled(&trade, &report.about) {
            continue;
        }
        let id = if found.legs == 0 { trade.clone() } else { TradeReport::leg_id(&trade, 1) };
        let versions = tx.trade_versions(&[id.as_str()]).await?;
        let latest: HashMap<_, _> = versions.iter().map(|version| (version.side, version.status)).collect();
        if latest.is_empty() || latest.values().any(|status| *status != Status::Cancel) {
            let cause = format!("rejects {trade}, which is booked; cancel that trade first, or take this report out");
            report.refuse(&cause, verdicts);
        }
    }
    Ok(())
}
