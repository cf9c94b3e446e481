//! The limits on registering a trade: a strike's step, a day-ahead cut-off, and a date that is yet to come.

use chrono::NaiveTime;
use ingest::Problem;
use ingest::records::Deal;
use settle::Catalogue;

use super::Batch;

/// Checks a deal that brings a trade into its series. `time` is when it was made, if its row says so.
pub fn check(deal: &Deal, time: Option<NaiveTime>, catalogue: &Catalogue) -> Result<(), Problem> {
    let series = &deal.series;
    let registration = catalogue.registration(series.product());
    registration.check_strike(series).map_err(|cause| Problem::new(cause).in_column("series"))?;
    if let Some(time) = time
        && let Some(closes) = registration.missed_cut_off(series, time)
    {
        let cause = format!("{time} is too late for {series}, which is not registered after {closes}");
        return Err(Problem::new(cause).in_column("trade_date"));
    }
    Ok(())
}

/// Remarks on what may be a mistake, but may as well be a true trade that a refusal would lose.
pub fn remark(batch: &mut Batch<'_>) {
    let catalogue = &batch.cx.catalogue;
    let now = catalogue.house.local(batch.cx.clock.now());
    let today = now.date();
    for (part, verdict) in batch.parts.iter().zip(batch.verdicts.iter_mut()) {
        let records = &part.records;
        let mut ahead = Vec::new();
        let mut late = Vec::new();
        for (line, trade) in &records.trades {
            let Some(deal) = trade.deal() else { continue };
            if deal.day > today {
                ahead.push((*line, deal.day));
            } else if deal.day == today
                && let Some(closes) =
                    catalogue.registration(deal.series.product()).missed_cut_off(&deal.series, now.time())
                && !records.day_ahead_times.contains_key(line)
            {
                late.push((*line, closes));
            }
        }
        for row in &records.repos {
            if let Some(repo) = &row.value
                && repo.trade_date > today
            {
                ahead.push((row.line, repo.trade_date));
            }
        }
        if let Some((line, day)) = ahead.first() {
            verdict.notes.push(format!(
                "{} is dated after today ({day}), and is neither settled nor margined until then",
                first_of(*line, ahead.len())
            ));
        }
        if let Some((line, closes)) = late.first() {
            verdict.notes.push(format!(
                "{} is a day-ahead trade with no time that arrives after {closes}; cancel it unless it was made by then",
                first_of(*line, late.len())
            ));
        }
    }
}

fn first_of(line: u32, count: usize) -> String {
    if count == 1 { format!("line {line}") } else { format!("line {line}, the first of {count} such rows,") }
}
