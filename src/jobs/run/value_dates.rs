//! Moves posted cash that is still to be paid, when a changed calendar gives it another value date.
//!
//! The ledger is append-only, so a move is two postings: a reversal on the old value date, and the amount again on the
//! new one. Both keep the business date of what they move, since that decides whose member's cash it is.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::instructions::is_paid_by_bank;
use settle::ledger::{Cash, differences};
use store::Tx;
use store::ledger::{Posted, Posting};
use store::runs::Run;
use store::series::{Directory, SeriesId};

/// What the postings that move together have in common.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Move {
    series: SeriesId,
    settles_date: NaiveDate,
    business_date: NaiveDate,
    from: NaiveDate,
    to: NaiveDate,
}

/// The postings by which `run` moves what was unpaid after the `last` run. Each reversal comes just before its pair.
pub async fn moves(tx: &mut Tx, directory: &Directory, last: &Run, run: i64) -> Result<Vec<Posting>> {
    let last_signed_off = tx.last_sign_off().await?.map_or(0, |sign_off| sign_off.last_entry_id);
    let mut misdated = BTreeMap::<Move, Vec<Cash>>::new();
    for Posted { posting, entry_ids, .. } in tx.posted_unpaid(last.day, last.day, last.id).await? {
        let Posting { series, settles_date, business_date, value_date: from, cash, .. } = posting;
        let named = directory.series(series)?;
        let is_signed_off = entry_ids.iter().any(|id| *id <= last_signed_off);
        // The bank pays an instruction as it was issued, so its entries keep their date.
        if is_signed_off && is_paid_by_bank(named, cash.kind) {
            continue;
        }
        let to = cash.value_date_after(named.product(), last.day);
        if to != from {
            misdated.entry(Move { series, settles_date, business_date, from, to }).or_default().push(cash);
        }
    }

    let mut postings = Vec::new();
    for (Move { series, settles_date, business_date, from, to }, posted) in misdated {
        // Only the net is moved. What has been moved before nets to nothing on its old date.
        let reversals = differences(&[], &posted)?;
        let amounts = differences(&posted, &[])?;
        for (reversal, amount) in reversals.into_iter().zip(amounts) {
            postings.push(Posting { run, series, settles_date, business_date, value_date: from, cash: reversal });
            postings.push(Posting { run, series, settles_date, business_date, value_date: to, cash: amount });
        }
    }
    Ok(postings)
}
