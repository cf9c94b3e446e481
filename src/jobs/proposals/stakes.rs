//! What is at stake in an override of an open day, which has neither a close nor cash to compare with yet.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::Result;
use chrono::{Days, NaiveDate};
use settle::money::grouped;
use settle::{Series, SourceId};
use store::Tx;
use store::runs::Run;
use store::series::Scope;
use store::touches::Touches;

use super::Effect;
use crate::jobs::Context;
use crate::jobs::replay::Replay;

/// Lists each such override beside the last close, and the cash that it would bring to the open positions.
pub async fn list(
    cx: &Context,
    tx: &mut Tx,
    last: &Run,
    before: SourceId,
    touches: &Touches,
    effect: &mut Effect,
) -> Result<()> {
    let after = tx.last_source().await?;
    let directory = tx.directory(&cx.catalogue).await?;
    let mut closes = Vec::new();
    let mut held_as = BTreeMap::<NaiveDate, BTreeSet<Series>>::new();
    for (id, span) in &touches.prices {
        let series = directory.series(*id)?;
        for version in tx.price_versions(span.first, span.last, &Scope::Only([*id].into()), after).await? {
            let day = version.key.day;
            if !version.key.is_override || version.origin.source <= before || day <= last.day {
                continue;
            }
            let Some(given) = version.value else { continue };
            let close = tx.close_before(*id, day).await?;
            let close = close.map_or("none".to_owned(), |close| format!("{} on {}", close.price, close.day));
            closes.push([day.to_string(), series.to_string(), close, given.price.to_string()]);
            held_as.entry(day).or_default().extend(series.legs());
        }
    }
    effect.list("Closes of open days", ["Day", "Series", "#Last close", "#Override"], closes);

    let mut cash = Vec::new();
    for (day, series) in &held_as {
        cash.extend(settle_positions(cx, tx, last, *day, series).await?);
    }
    let headings = ["Day", "Account", "Series", "Currency", "#To the account"];
    effect.list("Cash for the open positions, against the last close", headings, cash);
    Ok(())
}

/// Settles `day` for the positions of the last settled day. Later trades are left out, or each one would change what
/// the approver was shown, and an approval could not be had while the market is open.
async fn settle_positions(
    cx: &Context,
    tx: &mut Tx,
    last: &Run,
    day: NaiveDate,
    series: &BTreeSet<Series>,
) -> Result<Vec<[String; 5]>> {
    let now = tx.last_source().await?;
    let mut replay = Replay::new(tx, &cx.catalogue, now).await?;
    replay.rebuild(tx, &Vec::from_iter(series), last.day + Days::new(1)).await?;
    let Replay { mut inputs, books, .. } = replay;
    let priced = inputs.directory.kin(books.keys());
    inputs.read_day(tx, day, &priced).await?;
    inputs.read_for(tx, day, books.keys()).await?;

    let mut rows = Vec::new();
    for (series, mut book) in books {
        let Some(outcome) = book.settle(&inputs.session(day)) else { continue };
        let mut sums = BTreeMap::<_, i128>::new();
        for cash in &outcome.cash {
            for entry in &cash.entries {
                let account = inputs.accounts.name(entry.account).to_string();
                *sums.entry((account, cash.denomination)).or_default() += i128::from(entry.minor);
            }
        }
        for ((account, denomination), minor) in sums {
            let amount = grouped(denomination.total(minor)?);
            rows.push([day.to_string(), account, series.to_string(), denomination.currency.to_string(), amount]);
        }
    }
    Ok(rows)
}
