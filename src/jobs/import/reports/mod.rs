//! Follows FIX reports that repeat, replace or cancel one another back to their trade, which keeps its first id.

mod names;
mod order;
mod unbooked;

use std::collections::BTreeSet;

use anyhow::Result;
use foldhash::{HashMap, HashSet};
use ingest::Problem;
use ingest::records::{Action, ReportEvent, Trade, TradeReport};
use settle::Catalogue;
use settle::trade::Side;
use store::Tx;

use super::{Rows, Verdict};
use names::{Found, Names};
use order::{Applied, Retold};

/// A report with its rows.
struct Report {
    part: usize,
    /// Its place among the import's reports, as the files have them.
    place: usize,
    about: TradeReport,
    rows: Vec<Trade>,
    /// The name of what a replace changes the trade to, by which it is known under another id.
    outcome: Option<String>,
    /// The trade that it is about, once that is found.
    trade: String,
    /// Whether it is a replace or a cancel that has been applied before.
    is_repeat: bool,
}

/// Gives each report's rows their trade's id, and the order in which they apply.
pub async fn trace(tx: &mut Tx, parts: &mut [Rows], verdicts: &mut [Verdict], catalogue: &Catalogue) -> Result<()> {
    let Some(first) = parts.iter().find(|part| !part.records.trade_reports.is_empty()) else { return Ok(()) };
    names::recover(tx, first.source, catalogue).await?;
    let reports = take_reports(parts, verdicts);
    let mut names = load_names(tx, &reports, parts).await?;
    let (reports, mut passed_over): (Vec<_>, Vec<_>) =
        reports.into_iter().partition(|report| report.about.event.has_rows());
    for report in &passed_over {
        unbooked::remember(&report.about, &mut names);
    }
    let mut reports = in_order(reports, &names, verdicts);

    let mut remarks = Remarks::default();
    let mut retold = Retold::default();
    for report in &mut reports {
        if let Err(cause) = find_trade(report, &mut names, &mut retold, &mut remarks) {
            report.refuse(&cause, verdicts);
            continue;
        }
        if report.rows.is_empty() {
            verdicts[report.part].tally.unchanged += report.about.rows();
        } else if report.about.refers_to.is_some() && tx.trade_of_report(&report.about.id).await?.is_none() {
            tx.add_trade_report(&report.about.id, &report.trade).await?;
        }
    }
    unbooked::refuse_rejections(tx, &mut passed_over, &reports, &names, verdicts).await?;
    names.save(tx).await?;
    remarks.tell(verdicts);
    refuse_turned(tx, &mut reports, verdicts).await?;
    let mut reports = without_doubles(reports, verdicts);
    mark_overtaken(&mut reports);

    for (place, report) in (0..).zip(reports) {
        let part = &mut parts[report.part];
        for mut row in report.rows {
            // A report that comes again must not undo those that followed it.
            match (&row.action, report.is_repeat) {
                (Action::Replace(deal), true) => row.action = Action::New(deal.clone()),
                (Action::Cancel { .. }, true) => {
                    verdicts[report.part].tally.unchanged += 1;
                    continue;
                }
                _ => {}
            }
            part.records.trades.push((report.about.line, row));
            part.trade_order.push(place);
        }
    }
    Ok(())
}

impl Report {
    fn refuse(&mut self, cause: &str, verdicts: &mut [Verdict]) {
        verdicts[self.part].problems.push(Problem::new(format!("{} {cause}", self.about.id)).on_line(self.about.line));
        self.rows.clear();
    }
}

fn take_reports(parts: &mut [Rows], verdicts: &[Verdict]) -> Vec<Report> {
    let mut reports = Vec::new();
    for (part, Rows { records, .. }) in parts.iter_mut().enumerate() {
        if records.trade_reports.is_empty() {
            continue;
        }
        let mut trades = std::mem::take(&mut records.trades).into_iter().map(|(_, trade)| trade);
        // The import is refused already, and the rows that are left no longer line up with their reports.
        if !verdicts[part].problems.is_empty() {
            continue;
        }
        for about in std::mem::take(&mut records.trade_reports) {
            let rows: Vec<Trade> = trades.by_ref().take(about.rows()).collect();
            let outcome = outcome(&about, &rows);
            let place = reports.len();
            reports.push(Report { part, place, about, rows, outcome, trade: String::new(), is_repeat: false });
        }
    }
    reports
}

fn outcome(about: &TradeReport, rows: &[Trade]) -> Option<String> {
    if about.event != ReportEvent::Replace {
        return None;
    }
    let mut said = format!("{} {}", about.names.join(" "), about.refers_to.as_deref().unwrap_or(""));
    for deal in rows.iter().filter_map(Trade::deal) {
        let [lots, price] = [deal.lots.get(), deal.price.get()].map(|number| number.normalize());
        said += &format!("; {} {} {} {lots} {price}", deal.day, deal.account, deal.series);
    }
    Some(format!("replace with {}", store::sources::sha256(said.as_bytes())))
}

/// New trades come first, and each other report after the one that it refers to, whichever files they are in.
fn in_order(reports: Vec<Report>, names: &Names, verdicts: &mut [Verdict]) -> Vec<Report> {
    let replaces = reports.iter().filter(|report| report.about.event == ReportEvent::Replace);
    let of_replaces: HashSet<String> = replaces.flat_map(|report| report.about.names.clone()).collect();
    let changes = reports.iter().filter(|report| report.about.event != ReportEvent::New);
    let of_changes: HashSet<String> = changes.map(|report| report.about.id.clone()).collect();
    let rebookings = rebookings(&reports, names);
    // The replay of a corrected trade may have the correction's ids, and so waits its turn.
    let (mut ordered, changes): (Vec<_>, Vec<_>) = reports.into_iter().partition(|Report { about, place, .. }| {
        let may_repeat_replace = about.is_marked_as_replay && about.names.iter().any(|name| of_replaces.contains(name));
        let follows_change = about.follows.as_ref().is_some_and(|id| of_changes.contains(id));
        about.event == ReportEvent::New && !may_repeat_replace && !follows_change && !rebookings.contains(place)
    });

    let mut places = HashMap::<String, Vec<usize>>::default();
    for (place, report) in changes.iter().enumerate() {
        places.entry(report.about.id.clone()).or_default().push(place);
    }
    let mut waiting: Vec<Option<Report>> = changes.into_iter().map(Some).collect();
    for place in 0..waiting.len() {
        // Each link is the reports with one id, and refers to the next.
        let mut chain = vec![Vec::from_iter(waiting[place].take())];
        while let Some(id) = chain.last().and_then(|link| link.iter().find_map(|report| report.about.refers_to.clone()))
        {
            let earlier = places.remove(&id).unwrap_or_default();
            chain.push(earlier.into_iter().filter_map(|place| waiting[place].take()).collect());
        }
        let mut chain: Vec<Report> = chain.into_iter().rev().flatten().collect();
        let start = chain.first().and_then(|report| report.about.refers_to.as_ref());
        if chain.iter().any(|report| Some(&report.about.id) == start) {
            chain[0].refuse("and the reports that it refers to go round in a circle", verdicts);
        } else {
            ordered.extend(chain);
        }
    }
    ordered
}

/// The places of the new reports that follow a cancel and use an id again. The cancel may be what frees the id.
fn rebookings(reports: &[Report], names: &Names) -> HashSet<usize> {
    let mut places = HashSet::default();
    let Some(first_cancel) = reports.iter().position(|report| report.about.event == ReportEvent::Cancel) else {
        return places;
    };
    let mut used = HashSet::default();
    let mut ids = HashSet::default();
    for (at, Report { about, place, .. }) in reports.iter().enumerate() {
        if about.event != ReportEvent::New {
            continue;
        }
        let is_known = !ids.insert(&about.id) || names.by_id(&about.id).is_some();
        let mut is_used = false;
        for name in &about.names {
            is_used |= !names.trades_of_day(name, about).is_empty();
            for (side, _) in &about.sides {
                is_used |= !used.insert((name, &about.sender, about.day, &about.leg, *side));
            }
        }
        if at > first_cancel && is_used && !is_known {
            places.insert(*place);
        }
    }
    places
}

async fn load_names(tx: &mut Tx, reports: &[Report], parts: &[Rows]) -> Result<Names> {
    let mut wanted = BTreeSet::new();
    let mut ids = BTreeSet::new();
    for Report { about, outcome, .. } in reports {
        wanted.extend(names::given_by(about));
        wanted.extend(outcome.clone());
        wanted.extend(unbooked::sought_by(about));
        wanted.extend([names::as_replaced(&about.id), names::as_followed(&about.id), names::of_change(about)]);
        wanted.extend(about.refers_to.iter().chain(&about.follows).map(|id| names::as_followed(id)));
        ids.insert(about.id.as_str());
        ids.extend(about.refers_to.as_deref());
        ids.extend(about.follows.as_deref());
        ids.extend(names::trade_ids(about));
    }
    wanted.extend(ids.iter().map(|id| names::of_report(id)));
    let plain = parts.iter().flat_map(|part| &part.records.trades).map(|(_, trade)| trade);
    let beside: Vec<&Trade> = plain.filter(|trade| ids.contains(&*trade.id)).collect();
    Names::load(tx, &wanted, &Vec::from_iter(ids), &beside).await
}

/// Leaves the report without rows if it changes nothing.
fn find_trade(
    report: &mut Report,
    names: &mut Names,
    retold: &mut Retold,
    remarks: &mut Remarks,
) -> Result<(), String> {
    let about = &report.about;
    let is_known = names.by_id(&about.id).is_some();
    let found = if about.event == ReportEvent::New { names.told_by(about)? } else { names.changed_by(about)? };
    let is_ahead = about.refers_to.iter().chain(&about.follows).any(|id| names.by_id(id).is_none());
    let follows_gap = is_ahead && found.is_some();
    match (about.event, &found, &about.refers_to) {
        (ReportEvent::New, Some(Found { trade, .. }), _) if !is_known => {
            remarks.add(report, "replay", format!("tells again of {trade}, and books nothing more"));
        }
        (ReportEvent::New, Some(Found { trade, .. }), _) => retold.begin(about, trade),
        (ReportEvent::Cancel, None, _) if unbooked::is_named_by(about, names) => {
            remarks.add(report, "unbooked", "cancels a report that was never booked, and is passed over".to_owned());
            report.rows.clear();
            return Ok(());
        }
        (ReportEvent::New, None, _) if about.names.iter().any(|name| !names.trades_of_day(name, about).is_empty()) => {
            remarks.add(report, "rebooked", "has an id of a cancelled trade, and is booked in its place".to_owned());
        }
        (ReportEvent::New, None, _) if about.is_marked_as_replay && about.names.is_empty() => {
            let remark = "is marked as sent before, but has no 17 or 1003 to tell by, and is booked as a new trade";
            remarks.add(report, "nameless", remark.to_owned());
        }
        (ReportEvent::Replace, None, Some(id)) => {
            remarks.add(report, "early", format!("refers to {id}, which has not come, and is kept under that id"));
        }
        (ReportEvent::Replace, None, None) if about.may_come_first => {
            remarks.add(report, "alone", "replaces no trade that has come, and is kept under its own id".to_owned());
        }
        (ReportEvent::Replace, None, None) => {
            return Err("corrects no trade that has come; name the trade in 572, 1003, 19 or 17".to_owned());
        }
        _ => {}
    }
    let Found { trade, legs } = found.unwrap_or_else(|| Found {
        trade: about.refers_to.clone().unwrap_or_else(|| about.id.clone()),
        legs: about.legs,
    });

    // Reports that share their trade's id cannot be told from their repeats by it.
    if about.event != ReportEvent::New && about.id != trade {
        report.is_repeat = names.has(&names::of_change(about), about, &trade);
        let is_applied = report.outcome.as_ref().is_some_and(|outcome| names.has(outcome, about, &trade));
        if !report.is_repeat && about.is_marked_as_replay && is_applied {
            report.is_repeat = true;
            remarks.add(report, "replace", format!("tells again of a change to {trade}, and changes nothing"));
        }
    }
    report.rows = rows_of_trade(about, std::mem::take(&mut report.rows), &trade, legs)?;
    if let Some(outcome) = &report.outcome
        && !report.is_repeat
    {
        let replace = Applied::new(about, outcome, follows_gap);
        if order::is_overtaken(about, &replace, &trade, names, retold)? {
            remarks.add(
                report,
                "overtaken",
                format!("is no newer than the last change to {trade}, and changes nothing"),
            );
            report.rows.clear();
        } else {
            replace.save(about, &trade, legs, names);
            names.add(outcome.clone(), about, &trade, legs);
        }
    }
    names.add_ids(about, &trade, legs);
    if about.event != ReportEvent::New && !report.rows.is_empty() {
        names.add_change(about, &trade, legs);
    }
    if is_ahead && let Some(id) = &about.follows {
        names.add(names::as_followed(id), about, &trade, legs);
    }
    unbooked::link(about, &trade, legs, names);
    report.trade = trade;
    Ok(())
}

/// The report's rows, under the ids of a trade that is booked as so many legs.
fn rows_of_trade(about: &TradeReport, mut rows: Vec<Trade>, trade: &str, legs: usize) -> Result<Vec<Trade>, String> {
    let is_cancel = about.event == ReportEvent::Cancel;
    let cancel = |side, account: &str| {
        let account = if account.is_empty() { None } else { Some(account.into()) };
        Trade { id: trade.into(), side, action: Action::Cancel { account } }
    };
    if about.legs == legs {
        // The rows fit as they are.
    } else if is_cancel && legs == 0 {
        rows = about.sides.iter().map(|(side, account)| cancel(*side, account)).collect();
    } else if is_cancel && about.sides.len() == 2 {
        rows = (0..legs).flat_map(|_| [cancel(Side::Buy, ""), cancel(Side::Sell, "")]).collect();
    } else {
        let cure = if is_cancel { "list them all" } else { "cancel it, and send a new trade" };
        return Err(format!("has {} legs, but {trade} is booked with {legs}; {cure}", about.legs));
    }
    for (number, leg) in (1..).zip(rows.chunks_mut(about.sides.len())) {
        for row in leg {
            row.id = if legs == 0 { trade.into() } else { TradeReport::leg_id(trade, number).into() };
        }
    }
    Ok(rows)
}

/// A replace for a side that its trade does not have would leave both sides standing.
async fn refuse_turned(tx: &mut Tx, reports: &mut [Report], verdicts: &mut [Verdict]) -> Result<()> {
    let is_change = |report: &Report| report.about.event != ReportEvent::New && report.about.id != report.trade;
    let changed = reports.iter().filter(|report| is_change(report)).flat_map(|report| &report.rows);
    let ids: BTreeSet<&str> = changed.map(|row| &*row.id).collect();
    let stored = tx.trade_versions(&Vec::from_iter(ids)).await?;
    let mut sides = HashMap::<Box<str>, Vec<Side>>::default();
    for version in stored {
        sides.entry(version.trade_id.into()).or_default().push(version.side);
    }
    for row in reports.iter().filter(|report| !is_change(report)).flat_map(|report| &report.rows) {
        sides.entry(row.id.clone()).or_default().push(row.side);
    }
    for report in reports.iter_mut().filter(|report| is_change(report)) {
        let is_turned = |row: &&Trade| sides.get(&row.id).is_some_and(|sides| !sides.contains(&row.side));
        if let Some(Trade { id, side, .. }) = report.rows.iter().find(is_turned) {
            let cause = format!("cannot apply: {id} has no {side} side; to turn a trade, cancel it and send a new one");
            report.refuse(&cause, verdicts);
        }
    }
    Ok(())
}

/// Leaves out what tells again of a change that this very import makes, as no stored version can vouch for that.
fn without_doubles(reports: Vec<Report>, verdicts: &mut [Verdict]) -> Vec<Report> {
    let key = |row: &Trade| {
        let terms = row.deal().map(|deal| (deal.day, deal.account.clone(), deal.series.clone(), deal.lots, deal.price));
        (row.id.clone(), row.side, terms)
    };
    let mut changes = BTreeSet::new();
    let mut kept = Vec::new();
    for report in reports {
        let is_new = report.about.event == ReportEvent::New;
        let tells_again = report.is_repeat || (is_new && report.about.id != report.trade);
        if tells_again && report.rows.iter().all(|row| changes.contains(&key(row))) {
            verdicts[report.part].tally.unchanged += report.rows.len();
            continue;
        }
        if !is_new && !report.is_repeat {
            changes.extend(report.rows.iter().map(key));
        }
        kept.push(report);
    }
    kept
}

/// A replace under its trade's own id is a repeat if a change that follows it is one, as in a log that has grown.
fn mark_overtaken(reports: &mut [Report]) {
    let mut repeated = HashSet::default();
    for report in reports.iter_mut().rev() {
        if report.is_repeat {
            repeated.insert(report.trade.clone());
        } else if report.about.event == ReportEvent::Replace && report.about.id == report.trade {
            report.is_repeat = repeated.contains(&report.trade);
        }
    }
}

/// For each file and kind of remark, the first and how many there are.
#[derive(Default)]
struct Remarks(std::collections::BTreeMap<(usize, &'static str), (String, usize)>);

impl Remarks {
    fn add(&mut self, report: &Report, kind: &'static str, remark: String) {
        let first = || (format!("line {} {remark}", report.about.line), 0);
        self.0.entry((report.part, kind)).or_insert_with(first).1 += 1;
    }

    fn tell(self, verdicts: &mut [Verdict]) {
        for ((part, _), (first, count)) in self.0 {
            let more = if count > 1 { format!("; {} more are like it", count - 1) } else { String::new() };
            verdicts[part].notes.push(Problem::new(first + &more).cause);
        }
    }
}
