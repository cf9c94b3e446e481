//! The report `positions` for a past day, which no view can give.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail};
use chrono::NaiveDate;
use settle::{AccountId, Series};
use store::Tx;
use store::report::{Cell, Filter, PositionRow, Report, ReportRow};

use super::PastDay;
use crate::jobs::{Context, Mistake};

/// A page begins by working out this many accounts, and takes four times as many each time that it is not yet full.
const FIRST_BATCH: usize = 64;

/// Whether a report that has no date of its own can be given for one day, by [`position_rows`].
pub fn has_past_days(report: &Report) -> bool {
    report.name == PositionRow::REPORT.name
}

/// The rows that `positions` had, or would have had, at the end of a day. A member has those of that day's accounts.
pub async fn position_rows(cx: &Context, tx: &mut Tx, day: NaiveDate, filter: &Filter) -> Result<Vec<Vec<Cell>>> {
    let Some(mut past) = PastDay::open(cx, tx, day).await? else {
        bail!(Mistake(format!("{day} is not settled yet; leave out the date for the latest positions")))
    };
    let after = filter.page.as_ref().and_then(|(after, _)| after.as_ref());
    let mut names = BTreeMap::new();
    for (id, account) in tx.accounts_on(day).await?.with_ids() {
        let is_the_members = filter.member.as_ref().is_none_or(|member| account.member == *member);
        let is_passed = after.is_some_and(|after| matches!(&after.key, Cell::Text(key) if account.name < *key));
        if is_the_members && !is_passed && passes(filter, "account", &account.name) {
            names.insert(id, account.name.clone());
        }
    }
    let mut waiting = Vec::from_iter(names.keys().copied());
    waiting.sort_by_key(|id| &names[id]);

    let passed = after.map_or(0, |after| after.passed as usize);
    let (enough, mut batch_size) = match &filter.page {
        Some((_, rows)) => (passed + *rows as usize, FIRST_BATCH),
        None => (usize::MAX, waiting.len()),
    };
    let mut found = Vec::new();
    while !waiting.is_empty() && found.len() < enough {
        let batch: BTreeSet<AccountId> = waiting.drain(..batch_size.min(waiting.len())).collect();
        let is_wanted = |series: &Series| passes(filter, "series", &series.to_string());
        for ((account, series), lots) in past.positions(tx, &batch, is_wanted).await? {
            found.push((names[&account].clone(), series.to_string(), lots.get().normalize()));
        }
        batch_size *= 4;
    }
    found.sort();
    found.truncate(enough);

    let before_last = filter.last.map_or(0, |rows| found.len().saturating_sub(rows as usize));
    let rows = found.into_iter().skip(passed.max(before_last));
    Ok(rows.map(|(account, series, lots)| vec![Cell::Text(account), Cell::Text(series), Cell::Number(lots)]).collect())
}

fn passes(filter: &Filter, column: &str, value: &String) -> bool {
    filter.among.iter().all(|(filtered, allowed)| *filtered != column || allowed.contains(value))
}
