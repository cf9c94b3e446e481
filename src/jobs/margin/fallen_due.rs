//! Debts that have fallen due, and that no instruction collects yet.
//!
//! An entry counts as cash not yet paid until its value date, and an instruction counts from its own. A late sign-off
//! leaves days between the two, in which the collateral for the debt could otherwise leave.

use anyhow::Result;
use chrono::NaiveDate;
use settle::margin::HouseMargin;
use settle::{AccountId, Money};
use store::Tx;
use store::bank::Collecting;
use store::ledger::Posting;

use super::load;
use crate::jobs::replay::Inputs;

/// How much of the ledger a margin knows.
#[derive(Debug, Clone, Copy)]
pub(super) struct Known<'a> {
    /// The latest run, and the last day that it settles.
    pub run: i64,
    pub run_day: NaiveDate,
    /// The last day that counts as settled.
    pub settled: NaiveDate,
    /// What the run has posted, but not yet written to the database.
    pub unwritten: &'a [Posting],
}

/// Counts those debts. In a house that does not follow its bank, the only ones that are known to be unpaid are those
/// that were withheld, and those that wait for the day's own sign-off.
pub(super) async fn count(
    house: &mut HouseMargin,
    tx: &mut Tx,
    inputs: &Inputs,
    collecting: Option<Collecting>,
    known: Known<'_>,
) -> Result<()> {
    let day = house.day();
    let withheld = withheld(tx, inputs, collecting, day).await?;
    let (last_sign_off, from) = if let Some(Collecting { last_sign_off, .. }) = collecting {
        // Until a first sign-off says otherwise, the days before the last are taken as paid by other means.
        (last_sign_off, inputs.catalogue.clearing_day_on_or_before(known.run_day))
    } else if known.settled >= day && tx.first_sign_off().await?.is_some_and(|first| first.day < day) {
        // Cash that is due on the day that posts it, as a freight option's premium is, cannot be collected on that day.
        // The day's own sign-off is passed over, so that it changes no figure that it has approved.
        (0, day)
    } else {
        house.set_fallen_due(&[], &withheld);
        return Ok(());
    };
    let stored = tx.fallen_due(day, known.settled, known.run, last_sign_off, from).await?;
    let mut postings = Vec::from_iter(stored.iter().map(|posted| &posted.posting));
    if last_sign_off > 0 || day >= from {
        postings.extend(known.unwritten.iter().filter(|posting| posting.value_date <= day));
    }

    let mut due = Vec::new();
    for posting in postings {
        let series = inputs.directory.series(posting.series)?;
        due.push((series.clone(), load::counted_cash(posting, inputs, day).into_owned()));
    }
    house.set_fallen_due(&due, &withheld);
    Ok(())
}

/// What sign-offs have held back that was due by a day. What an account's former member is owed is no credit to its
/// present one.
async fn withheld(
    tx: &mut Tx,
    inputs: &Inputs,
    collecting: Option<Collecting>,
    day: NaiveDate,
) -> Result<Vec<(AccountId, Money)>> {
    // A sign-off pays nothing on the days that it passes, so a later one changes no end-of-day figure.
    let last_sign_off = collecting.map_or(i64::MAX, |known| known.last_sign_off);
    let mut counted = Vec::new();
    for own in tx.withheld_due(day, last_sign_off).await? {
        if inputs.has_left_defaulter(own.account, own.business_date, day) {
            continue;
        }
        let has_moved = inputs.account_history.member(own.account, day) != Some(own.member.as_str());
        if own.amount.minor < 0 || !has_moved {
            counted.push((own.account, own.amount));
        }
    }
    Ok(counted)
}
