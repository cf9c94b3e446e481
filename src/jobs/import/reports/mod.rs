//! Follows FIX reports that replace or cancel one another back to their trade, which keeps its first id.

use std::collections::BTreeMap;

use anyhow::Result;
use ingest::Problem;
use ingest::records::{Action, Replacement, Trade};
use store::Tx;

use super::{Rows, Verdict};

/// What a report turned out to be about.
struct Traced {
    trade: String,
    is_repeat: bool,
    /// How many of the import's reports lie between it and the trade's first.
    depth: usize,
}

pub async fn trace(tx: &mut Tx, parts: &mut [Rows], verdicts: &mut [Verdict]) -> Result<()> {
    let given = parts.iter().flat_map(|part| &part.records.replacements);
    let given: BTreeMap<String, String> = given.map(|(_, r)| (r.report.clone(), r.refers_to.clone())).collect();
    for (part, verdict) in parts.iter_mut().zip(verdicts).filter(|(part, _)| !part.records.replacements.is_empty()) {
        let mut traced = BTreeMap::new();
        for (line, replacement) in &part.records.replacements {
            if !traced.contains_key(replacement.report.as_str()) {
                match trace_one(tx, replacement, &given).await? {
                    Ok(found) => {
                        let is_there = |(_, trade): &(u32, Trade)| *trade.id == found.trade;
                        if !part.records.trades.iter().any(is_there)
                            && tx.trade_versions(&[&found.trade]).await?.is_empty()
                        {
                            verdict.notes.push(format!(
                                "line {line} refers to {}, which has not come, and is kept under that id",
                                found.trade
                            ));
                        }
                        traced.insert(replacement.report.as_str(), found);
                    }
                    Err(cause) => verdict.problems.push(Problem::new(cause).on_line(*line)),
                }
            }
        }
        // Each report applies after the one that it refers to, wherever it stands in the file.
        part.records.trades.sort_by_key(|(_, trade)| traced.get(&*trade.id).map(|traced| traced.depth));
        let mut trades = Vec::new();
        let mut seen = BTreeMap::new();
        for (line, mut trade) in part.records.trades.drain(..) {
            if let Some(Traced { trade: id, is_repeat, .. }) = traced.get(&*trade.id) {
                if seen
                    .insert((trade.id.clone(), trade.side), trade.action.clone())
                    .is_some_and(|action| action == trade.action)
                {
                    verdict.tally.unchanged += 1;
                    continue;
                }
                let stored = tx.trade_versions(&[id]).await?;
                if !stored.is_empty() && stored.iter().all(|version| version.side != trade.side) {
                    let cause =
                        format!("{id} has no {} side; to turn a trade, cancel it and send a new one", trade.side);
                    verdict.problems.push(Problem::new(cause).on_line(line));
                    continue;
                }
                trade.id = id.as_str().into();
                // A report that comes again must not undo those that followed it.
                match (&trade.action, is_repeat) {
                    (Action::Replace(deal), true) => trade.action = Action::New(deal.clone()),
                    (Action::Cancel { .. }, true) => {
                        verdict.tally.unchanged += 1;
                        continue;
                    }
                    _ => {}
                }
            }
            trades.push((line, trade));
        }
        part.records.trades = trades;
    }
    Ok(())
}

async fn trace_one(
    tx: &mut Tx,
    Replacement { report, refers_to }: &Replacement,
    given: &BTreeMap<String, String>,
) -> Result<Result<Traced, String>> {
    if let Some(trade) = tx.trade_of_report(report).await? {
        return Ok(Ok(Traced { trade, is_repeat: true, depth: 0 }));
    }
    if !tx.trade_versions(&[report]).await?.is_empty() {
        // A replacement of this report came first, and was taken for a trade of its own.
        return Ok(Err(format!(
            "{report} replaces {refers_to}, but is stored as a trade itself; cancel one of the two"
        )));
    }
    let chain = std::iter::successors(Some(refers_to), |id| given.get(*id)).take(given.len() + 1);
    let Some((depth, first)) = chain.enumerate().last().filter(|(_, first)| !given.contains_key(*first)) else {
        return Ok(Err(format!("{report} and the reports that it refers to go round in a circle")));
    };
    let trade = tx.trade_of_report(first).await?.unwrap_or_else(|| first.clone());
    tx.add_trade_report(report, &trade).await?;
    Ok(Ok(Traced { trade, is_repeat: false, depth }))
}
