//! Checks and stores transfers, and tells a retry from a clash.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::Days;
use ingest::records::Given;
use settle::calendar::LATEST_DAY;
use settle::fund::Defaulters;
use settle::inputs::{Exercise, PositionTransfer};
use settle::trade::{self, Status};
use settle::{Lots, Origin, Price, Series, SourceId};
use store::inputs::{Input, Versions, in_words};
use store::market::Version;
use store::terminations::Forced;

use super::markets::TradedAhead;
use super::{Batch, inputs};
use crate::jobs::held_trades::moves_by_trade;
use crate::jobs::replay::Replay;
use crate::jobs::transfer_cover::{self, Turn};

/// The column that is wrong, and why.
type Fault = (&'static str, String);

/// Stores the rows that are sound in themselves, and returns the new versions. It comes before the trades and the
/// exercises, whose checks count what is transferred.
pub async fn store(batch: &mut Batch<'_>) -> Result<Versions<PositionTransfer>> {
    let parts = batch.parts;
    let keys = parts.iter().flat_map(|part| &part.records.transfers).map(|row| &row.key);
    let Some((first, last)) = keys.clone().min().zip(keys.max()) else { return Ok(Vec::new()) };
    let mut histories = BTreeMap::<_, Vec<_>>::new();
    for version in batch.tx.versions_between::<PositionTransfer>(first, last).await? {
        histories.entry(version.key).or_default().push(version.value);
    }
    let now = batch.tx.last_source().await?;
    let defaulters = batch.tx.defaulters(now).await?;
    let forced = batch.tx.forced().await?;

    let mut admitted = Vec::new();
    for (at, part) in parts.iter().enumerate() {
        let mut of_part = Vec::new();
        for row in &part.records.transfers {
            let origin = part.origin(row.line);
            let history = histories.entry(row.key.clone()).or_default();
            let is_retry = row.status == Status::New && history.contains(&row.value);
            if is_retry || history.last() == Some(&row.value) {
                batch.verdicts[at].tally.unchanged += 1;
                continue;
            }
            match check_status(row, history.last()).and_then(|()| check_terms(batch, row, &defaulters, &forced)) {
                Ok(()) => {
                    history.push(row.value.clone());
                    of_part.push(Version { key: row.key.clone(), value: row.value.clone(), origin });
                }
                Err((column, cause)) => batch.refuse(origin, column, cause),
            }
        }
        admitted.push(of_part);
    }
    // Even if no row is admitted, none must be stored later without these checks.
    batch.stored_tables.insert(PositionTransfer::TABLE);
    inputs::store_given(batch, admitted).await
}

fn check_status(row: &Given<PositionTransfer>, stored: Option<&Option<PositionTransfer>>) -> Result<(), Fault> {
    let name = in_words(&PositionTransfer::key_values(&row.key));
    let name = name.trim_end();
    match (row.status, stored) {
        (Status::New, Some(stored)) => {
            let [stored, given] = [stored, &row.value].map(|terms| match terms {
                Some(terms) => in_words(&PositionTransfer::values(Some(terms))),
                None => "cancelled".to_owned(),
            });
            let cause = format!("{name} clashes: it is {stored}, but here {given}; to change it, give status amend");
            Err(("transfer_id", cause))
        }
        (Status::Amend, None) => Err(("status", format!("{name} cannot be amended: there is no such transfer"))),
        (Status::Cancel, None) => Err(("status", format!("{name} cannot be cancelled: there is no such transfer"))),
        _ => Ok(()),
    }
}

fn check_terms(
    batch: &Batch<'_>,
    row: &Given<PositionTransfer>,
    defaulters: &Defaulters,
    forced: &Forced,
) -> Result<(), Fault> {
    let Some(terms) = &row.value else { return Ok(()) };
    let (name, transfer_id, trade_id) = &row.key;
    let catalogue = &*batch.cx.catalogue;
    let series = Series::parse(name, catalogue).map_err(|unknown| ("series", unknown.to_string()))?;
    let product = series.product();
    let day = terms.date;
    let last = series.last_day_for_transfers();
    if series.is_strip() {
        return Err(("series", format!("{series} is held as its months; give a row for each")));
    }
    if moves_by_trade(&series) && trade_id.is_empty() {
        return Err(("trade_id", format!("{series} moves trade by trade; name the trade")));
    }
    if !moves_by_trade(&series) && !trade_id.is_empty() {
        return Err(("trade_id", format!("{series} moves as a net position; leave the trade's id out")));
    }
    if day > last {
        return Err(("date", format!("{day} is after the last day on which {series} can be transferred, {last}")));
    }
    if let Some(closure) = product.calendar.closure(day) {
        return Err(("date", format!("{day} is not a clearing day for {} ({closure})", product.code)));
    }
    // A position that is traded flat may still have a cost to move.
    if terms.lots.is_zero() && !series.moves_with_cost() {
        return Err(("lots", "nothing would move, as the lots are zero".to_owned()));
    }
    if let Some(price) = terms.price
        && series.isin().is_none()
    {
        if series.option().is_some() && price < Price::ZERO {
            return Err(("price", trade::Refusal::NegativePremium(price).to_string()));
        }
        catalogue.check_price(&series, price).map_err(|implausible| ("price", implausible.to_string()))?;
    }
    let is_drawn = forced.has_drawn(transfer_id, &terms.to_account);
    check_accounts(batch, terms, &series, defaulters, is_drawn).map_err(|cause| ("to_account", cause))?;

    // The price of a forced termination is the rules' own.
    if let Some(price) = terms.price
        && !(is_drawn && forced.market_price(transfer_id, price).is_some())
        && let Some(member) = defaulter_with_client(batch, terms, defaulters)
    {
        let cause = format!(
            "{member} is in default, and a stated price would move money between a segregated client and its other \
             accounts; leave the price out, and the last close is used"
        );
        return Err(("price", cause));
    }
    Ok(())
}

/// The defaulter, if the transfer is between its segregated client and another of its margin accounts. A client that
/// has been ported still counts, or porting first would get round the rule.
fn defaulter_with_client<'a>(
    batch: &Batch<'_>,
    terms: &PositionTransfer,
    defaulters: &'a Defaulters,
) -> Option<&'a String> {
    let history = &batch.account_changes.after;
    let (giver, _) = batch.accounts.find(&terms.from_account)?;
    let (receiver, _) = batch.accounts.find(&terms.to_account)?;
    for (member, declaration) in defaulters.iter() {
        let days = terms.date.min(declaration.date - Days::new(1))..=terms.date;
        let last_with_member = |id| {
            let periods = history.periods_of(id, days.clone());
            periods.into_iter().rfind(|period| period.account.member == *member).map(|period| period.account)
        };
        let (Some(from), Some(to)) = (last_with_member(giver), last_with_member(receiver)) else { continue };
        let is_still_party = [giver, receiver].iter().any(|id| history.member(*id, terms.date) == Some(member));
        let has_client = [from, to].iter().any(|account| batch.cx.catalogue.is_client_account(&account.margin_account));
        if is_still_party && has_client && from.margin_account != to.margin_account {
            return Some(member);
        }
    }
    None
}

fn check_accounts(
    batch: &Batch<'_>,
    terms: &PositionTransfer,
    series: &Series,
    defaulters: &Defaulters,
    is_drawn: bool,
) -> Result<(), String> {
    let PositionTransfer { date, from_account, to_account, .. } = terms;
    let on_the_day = |name: &str| {
        let (id, latest) = batch.accounts.require(name).map_err(|unknown| unknown.to_string())?;
        Ok::<_, String>(batch.account_changes.after.get(id, *date).unwrap_or(latest))
    };
    let giver = on_the_day(from_account)?;
    let receiver = on_the_day(to_account)?;
    let product = series.product();
    if from_account == to_account {
        return Err(format!("{to_account} cannot transfer to itself"));
    }
    if !receiver.segment.may_hold(product.segment) {
        let segment = receiver.segment;
        return Err(format!(
            "{to_account} is a {segment} account on {date}, and {} is {}",
            product.code, product.segment
        ));
    }
    // An account that is drawn in a forced termination holds the opposite, so the transfer closes its position too.
    if !is_drawn && receiver.member != giver.member && defaulters.is_suspended(&receiver.member, *date) {
        return Err(format!(
            "{to_account} is {}'s, which is in default and takes no position over; transfer its own away instead",
            receiver.member
        ));
    }
    Ok(())
}

/// Holds the changed transfers against the positions. This comes after all is stored, so that one import can bring a
/// trade and move it. It adds to `traded_ahead` the receivers whose later markets may not hold what they get.
pub async fn check_positions(
    batch: &mut Batch<'_>,
    changes: &Versions<PositionTransfer>,
    last_before: SourceId,
    traded_ahead: &mut TradedAhead,
) -> Result<()> {
    let mut changed = BTreeMap::new();
    let mut first = LATEST_DAY;
    for change in changes {
        let series = Series::parse(&change.key.0, &batch.cx.catalogue)?;
        // The touches have the days of the replaced versions too.
        if let Some(span) = batch.touches.series.get(&batch.directory.id(&series)?) {
            first = first.min(span.first);
        }
        changed.insert(series, change.origin);
    }
    if changed.is_empty() {
        return Ok(());
    }
    let now = batch.tx.last_source().await?;
    let mut replay = Replay::new(batch.tx, &batch.cx.catalogue, now).await?;
    let mut undermined = Vec::new();
    for turn in transfer_cover::turns(batch.tx, &mut replay, first, |series| changed.contains_key(series)).await? {
        let origin = turn.handover.origin;
        if origin.source <= last_before {
            if !turn.is_covered() {
                undermined.push(turn);
            }
        } else if !turn.is_covered() {
            // A corporate action may have been named as the cause already.
            if !batch.has_refused(origin) {
                batch.refuse(origin, "lots", turn.shortfall());
            }
        } else if let Err(cause) = check_step(&turn) {
            batch.refuse(origin, "lots", cause);
        } else {
            note_if_ahead(batch, &turn, traded_ahead);
            remark_on_instructions(batch, &turn, now).await?;
        }
    }
    refuse_undermining(batch, undermined, &changed, last_before).await
}

/// A whole position may be off the step, which can have grown since it was traded.
fn check_step(Turn { series, handover, held, .. }: &Turn) -> Result<(), trade::Refusal> {
    if handover.lots != *held {
        trade::check_lots_on(series, Lots::new(handover.lots.get().abs()), handover.day)?;
    }
    Ok(())
}

fn note_if_ahead(batch: &Batch<'_>, Turn { series, handover, .. }: &Turn, traded_ahead: &mut TradedAhead) {
    let later = batch.account_changes.after.periods_of(handover.to, handover.day..=LATEST_DAY);
    if later.iter().any(|period| !period.account.segment.may_hold(series.product().segment)) {
        let (first_day, _) = traded_ahead.entry(handover.to).or_insert((handover.day, handover.origin));
        *first_day = handover.day.min(*first_day);
    }
}

/// An instruction to exercise is its account's own, and does not follow the lots.
async fn remark_on_instructions(batch: &mut Batch<'_>, turn: &Turn, now: SourceId) -> Result<()> {
    let Turn { series, handover, held, giver } = turn;
    if series.option().is_none() {
        return Ok(());
    }
    let left = held.plus(-handover.lots)?;
    let instructions = batch.tx.current_with::<Exercise>("series", &series.to_string(), now).await?;
    for ((day, _, account), (exercise, _)) in instructions {
        if account == *giver && day >= handover.day && exercise.lots > left {
            let receiver = batch.accounts.name(handover.to);
            let note = format!(
                "{giver} has instructed to exercise {} of {series} on {day}, and is left with {left}; \
                 the instruction does not move, so {receiver} must give its own",
                exercise.lots
            );
            batch.note(handover.origin, note);
        }
    }
    Ok(())
}

/// Refuses a change that takes away the lots which a stored transfer moves. One that lacked them before is alerted.
async fn refuse_undermining(
    batch: &mut Batch<'_>,
    uncovered: Vec<Turn>,
    changed: &BTreeMap<Series, Origin>,
    last_before: SourceId,
) -> Result<()> {
    let Some(first) = uncovered.iter().map(|turn| turn.handover.day).min() else { return Ok(()) };
    let mut before = Replay::new(batch.tx, &batch.cx.catalogue, last_before).await?;
    let turns = transfer_cover::turns(batch.tx, &mut before, first, |series| changed.contains_key(series)).await?;
    let were_covered = BTreeSet::from_iter(turns.iter().filter(|turn| turn.is_covered()).map(Turn::name));
    for turn in uncovered {
        if were_covered.contains(&turn.name())
            && let Some(origin) = changed.get(&turn.series)
        {
            batch.refuse(*origin, "lots", format!("{}; amend or cancel that one first", turn.shortfall()));
        }
    }
    Ok(())
}
