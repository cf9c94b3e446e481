//! Stores option chains and exercise instructions.

use std::collections::BTreeSet;

use anyhow::Result;
use ingest::records::OptionQuote;
use settle::book::Reads;
use settle::calendar::EARLIEST_DAY;
use settle::inputs::{Exercise, PositionTransfer};
use settle::option::ChainKey;
use settle::{Lots, Series};
use store::inputs::Versions;
use store::market::{Sides, Version};

use super::market::span;
use super::versions::changes;
use super::{Batch, inputs};

pub async fn store_chains(batch: &mut Batch<'_>) -> Result<()> {
    let mut given = Vec::new();
    for (part, verdict) in batch.parts.iter().zip(&mut *batch.verdicts) {
        let quotes = &part.records.option_quotes;
        given.push(Vec::from_iter(quotes.iter().map(|(line, OptionQuote { key, bid, ask })| Version {
            key: key.clone(),
            value: Sides { bid: *bid, ask: *ask, last: None }.given(),
            origin: part.origin(*line),
        })));
        if quotes.iter().any(|(_, quote)| quote.key.underlying.is_empty()) {
            verdict.notes.push("the quotes are kept without an underlying; --underlying names one".to_owned());
        }
    }
    let Some((first, last)) = span(given.iter().flatten().map(|row| row.key.day)) else { return Ok(()) };
    let now = batch.tx.last_source().await?;
    let stored = batch.tx.option_quote_versions(first, last, now).await?;
    let describe = |k: &ChainKey| format!("{} {} {} {} {}", k.underlying, k.expiry, k.right, k.strike, k.day);
    let changes = changes(batch, stored, given, describe, Sides::to_string).await?;
    // A chain on one of the house's futures implies its options' volatilities.
    for (underlying, day) in
        changes.iter().map(|change| (&change.key.underlying, change.key.day)).collect::<BTreeSet<_>>()
    {
        if let Ok(future) = Series::parse(underlying, &batch.cx.catalogue) {
            let id = batch.number(&future).await?;
            batch.touches.touch_price(id, day);
        }
    }
    Ok(batch.tx.add_option_quotes(&changes).await?)
}

/// Returns the new versions. Where corporate actions may change the holding, the lots are checked with those.
pub async fn store_exercises(batch: &mut Batch<'_>) -> Result<Versions<Exercise>> {
    let changes = inputs::store(batch, |records| &records.exercises).await?;
    let settled = batch.tx.last_run().await?.map(|run| run.day);
    for Version { key: (day, name, account), value, origin } in changes.clone() {
        if value.is_some() && settled.is_some_and(|settled| day <= settled) {
            let late = format!("{account}'s instruction for {name} comes after {day} was settled");
            batch.note(origin, format!("{late}; the next run holds it against the late_exercise check"));
        }
        let option = Series::parse(&name, &batch.cx.catalogue)?;

        if option.reads(Reads::CorporateActions) {
            continue;
        }
        let holder = batch.accounts.require(&account)?.0;
        let now = batch.tx.last_source().await?;
        let trades =
            batch.tx.trade_list(Some(holder), EARLIEST_DAY..=day, &batch.directory.scope([&option]), now).await?;
        let mut held =
            trades.iter().try_fold(Lots::default(), |held, trade| held.plus(trade.side.signed(trade.terms.lots)))?;
        for (transfer, _) in batch.tx.current_with::<PositionTransfer>("series", &name, now).await?.into_values() {
            if transfer.date <= day && transfer.to_account == account {
                held = held.plus(transfer.lots)?;
            } else if transfer.date <= day && transfer.from_account == account {
                held = held.plus(-transfer.lots)?;
            }
        }
        if let Some(exercise) = value.filter(|exercise| exercise.lots > held) {
            batch.refuse(
                origin,
                "lots",
                format!(
                    "{} is more than the {} of {option} that {account} holds",
                    exercise.lots,
                    held.max(Lots::default())
                ),
            );
        }
    }
    Ok(changes)
}
