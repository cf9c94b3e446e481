//! The OBX, from the stored lists, trades and corporate actions.

use std::collections::BTreeMap;

use anyhow::{Context as _, Result, anyhow};
use chrono::{Days, Months, NaiveDate};
use rust_decimal::Decimal;
use settle::Calendar;
use settle::calendar::days;
use settle::equity::action::{Action, Announced};
use settle::equity::obx::{self, CAPPING_LAG, Constituent, Level, Obx, Trading};
use settle::equity::{StockTrade, Traded};
use store::Tx;
use store::market::standing;

use super::Context;
use super::equities::announce;
use super::import::{Request, enter_in};

const INDEX: &str = "OBX";
/// A stock that has not traded for this long before a list has no price.
const PRICES_LAST: Days = Days::new(30);

fn calendar(cx: &Context) -> Result<&Calendar> {
    Ok(&cx.catalogue.product(INDEX)?.calendar)
}

/// Sums each stock's trades by day. It reads a day at a time, so that only that day's trades are in memory.
async fn trading(tx: &mut Tx, first: NaiveDate, last: NaiveDate) -> Result<Trading> {
    let mut trading = Trading::new();
    for day in days(first, last) {
        let key = (day, String::new(), String::new());
        let trades = Vec::from_iter(standing(tx.versions_between::<StockTrade>(&key, &key).await?));
        for own in trades.chunk_by(|a, b| a.0.1 == b.0.1) {
            trading
                .entry(day)
                .or_default()
                .insert(own[0].0.1.clone(), Traded::of(own.iter().map(|(_, (trade, _))| trade).collect())?);
        }
    }
    Ok(trading)
}

/// The latest review up to `day`: when it takes effect, and each stock with its turnover and days traded.
pub async fn select(cx: &Context, day: NaiveDate) -> Result<(NaiveDate, Vec<(String, Decimal, usize)>)> {
    let (start, effective) = obx::review(day, calendar(cx)?).context("the date is out of range")?;
    let first = start - Months::new(6);
    let last = start - Days::new(1);
    let open = days(first, last).filter(|day| calendar(cx).is_ok_and(|calendar| calendar.is_open(*day))).count();
    let chosen = obx::select(&trading(&mut cx.store.read().await?, first, last).await?, open);
    anyhow::ensure!(!chosen.is_empty(), "no stock has trades on 60% of the {open} trading days from {first} to {last}");
    Ok((effective, chosen))
}

/// The index's level on each trading day up to `last`. It starts at the latest list of constituents for which the
/// previous day's close is stored.
pub async fn chain(cx: &Context, tx: &mut Tx, last: NaiveDate) -> Result<Vec<(NaiveDate, Level)>> {
    let calendar = calendar(cx)?;
    let as_of = tx.last_source().await?;
    let mut lists = BTreeMap::<_, BTreeMap<_, _>>::new();
    for ((day, stock), (own, _)) in
        tx.current::<Constituent>(as_of).await?.into_iter().filter(|((day, _), _)| *day <= last)
    {
        lists.entry(calendar.on_or_after(day)).or_default().insert(stock, own);
    }
    let earliest = *lists.keys().next().with_context(|| format!("no list of constituents is dated up to {last}"))?;
    let closes = tx.fixings(INDEX, calendar.shift(earliest, -1), last, as_of).await?;
    let based = lists.keys().rev().find_map(|day| Some((*day, closes.get(&calendar.shift(*day, -1))?.value.get())));
    let (first, base) = based.with_context(|| {
        format!("the chain needs a start; import {INDEX}'s close of {} as a fixing", calendar.shift(earliest, -1))
    })?;
    let mut actions = Vec::new();
    for (key, action) in tx.current::<Action>(as_of).await? {
        actions.push(announce(tx, &cx.catalogue, as_of, key, action).await?);
    }

    let trading = trading(tx, first - PRICES_LAST, last).await?;
    // A stock that the catalogue lacks has no stored average.
    for Announced { stock, ex_date, action, .. } in &mut actions {
        let average = trading.get(ex_date).and_then(|traded| traded.get(stock)?.vwap);
        action.vwap_after = action.vwap_after.or(average.map(|price| price.get()));
    }
    let none = BTreeMap::new();
    let mut index = Obx::default();
    let mut levels = Vec::new();

    index.value = base;
    for day in days(first - PRICES_LAST, last).filter(|day| calendar.is_open(*day)) {
        let traded = trading.get(&day).unwrap_or(&none);
        let on = |cause| anyhow!("{day}: {cause}");
        if day < first {
            index.lead_in(day, traded, &actions);
        } else {
            anyhow::ensure!(!traded.is_empty(), "no stock trade is stored for {day}");
            levels.push((day, index.pass(day, traded, &actions, calendar).map_err(on)?));
        }
        let effective = calendar.shift(day, CAPPING_LAG);
        if effective >= first
            && let Some(stocks) = lists.get(&effective)
        {
            index.announce(effective, stocks.clone());
        }
    }
    Ok(levels)
}

/// Stores the levels as the fixings of OBX and OBXVWAP, which the index's derivatives settle on.
pub async fn post(cx: &Context, tx: &mut Tx, levels: &[(NaiveDate, Level)]) -> Result<()> {
    let row = |index: &str, day: &NaiveDate, value: Decimal| vec![index.to_owned(), day.to_string(), value.to_string()];
    let rows = levels.iter().flat_map(|(day, level)| [row(INDEX, day, level.close), row("OBXVWAP", day, level.fixing)]);
    let header = ["index", "date", "value"].map(str::to_owned).to_vec();
    enter_in(
        cx,
        tx,
        "the OBX from its stocks' trades",
        &Vec::from_iter([header].into_iter().chain(rows)),
        Request::default(),
    )
    .await
    .map(drop)
}
