//! Works out the rows of a transfer from what its giver holds.

use std::collections::{BTreeMap, BTreeSet};

use anyhow::{Result, bail, ensure};
use chrono::{Days, NaiveDate};
use settle::account::Account;
use settle::book::Position;
use settle::inputs::PositionTransfer;
use settle::margin::Instructed;
use settle::{AccountId, Lots, Price, Series};
use store::Tx;

use super::{Row, next_ids};
use crate::jobs::held_trades::{self, HeldTrade, moves_by_trade};
use crate::jobs::replay::{Replay, book_handovers};
use crate::jobs::{Context, Mistake};

/// What an operator asks to move.
#[derive(Debug, Clone, Default)]
pub struct Asked {
    pub from: String,
    pub to: String,
    pub date: NaiveDate,
    /// Without one, all that the giver holds.
    pub series: Option<Series>,
    /// Unsigned, in the direction of the position. Without them, all of the series.
    pub lots: Option<Lots>,
    /// The one Stibor trade or repo to move.
    pub trade_id: Option<String>,
    pub price: Option<Price>,
    pub reason: Option<String>,
}

/// The rows of one transfer, which are not yet stored.
#[derive(Debug, Default)]
pub struct Plan {
    pub rows: Vec<Row>,
    /// A sentence for each thing that was asked for and stays with the giver.
    pub left: Vec<String>,
}

/// What would move of one series or trade.
struct Part {
    series: Series,
    trade_id: String,
    lots: Lots,
    /// Why it cannot move.
    obstacle: Option<String>,
}

impl From<HeldTrade> for Part {
    fn from(HeldTrade { series, trade_id, lots, obstacle, .. }: HeldTrade) -> Self {
        Self { series, trade_id, lots, obstacle }
    }
}

/// What the giver holds on the day, after that day's trades and transfers.
struct Holdings {
    giver: AccountId,
    net: BTreeMap<Series, Position>,
    trades: Vec<HeldTrade>,
    /// The stocks that it is to deliver or receive, in words.
    deliveries: Vec<String>,
}

/// The rows that do what is asked. If the giver holds nothing of it, there are none.
pub async fn plan(cx: &Context, tx: &mut Tx, asked: &Asked) -> Result<Plan> {
    let accounts = tx.account_history().await?.on(asked.date);
    let (giver_id, giver) = accounts.require(&asked.from)?;
    let (receiver_id, receiver) = accounts.require(&asked.to)?;
    ensure!(giver_id != receiver_id, Mistake(format!("{} cannot transfer to itself", giver.name)));
    let holdings = Holdings::load(cx, tx, giver_id, asked).await?;
    let mut plan = Plan::default();
    let parts = match (&asked.series, asked.lots) {
        (Some(series), Some(lots)) => holdings.take(series, lots, asked.date).map_err(|cause| {
            Mistake(format!("{} cannot give {lots} of {series} on {}: {cause}", giver.name, asked.date))
        })?,
        _ => {
            plan.left.extend(holdings.deliveries.iter().cloned());
            holdings.all()
        }
    };

    let mut ids = next_ids(tx, asked.date).await?;
    let first_id = ids.next().unwrap_or_default();
    let second_id = ids.next().unwrap_or_default();
    let mut named = BTreeSet::new();
    for part in parts {
        let obstacle = match part.obstacle.or_else(|| barred(&part.series, receiver, asked.date)) {
            Some(obstacle) => Some(obstacle),
            None if part.lots.is_zero() => None,
            None => lacks_price(cx, tx, &part.series, asked).await?,
        };
        let Part { series, trade_id, lots, .. } = part;
        if let Some(obstacle) = obstacle {
            let of_trade = if trade_id.is_empty() { String::new() } else { format!("{trade_id} in ") };
            plan.left.push(format!("{lots} of {of_trade}{series}: {obstacle}"));
            continue;
        }
        let terms = PositionTransfer {
            date: asked.date,
            from_account: giver.name.clone(),
            to_account: receiver.name.clone(),
            lots,
            price: asked.price,
            reason: asked.reason.clone(),
        };
        // An id names a trade once, and an account that has taken over both of its sides needs two rows.
        let is_first = named.insert((series.clone(), trade_id.clone()));
        let transfer_id = if is_first { &first_id } else { &second_id };
        plan.rows.push(Row { transfer_id: transfer_id.clone(), series, trade_id, terms });
    }
    // A stated number of lots moves whole or not at all.
    if asked.lots.is_some() && !plan.left.is_empty() {
        bail!(Mistake(format!("{} cannot give {}", giver.name, plan.left.join("; "))));
    }
    Ok(plan)
}

/// Why a series cannot go to the receiver on a day. The import would refuse the whole transfer for it.
fn barred(series: &Series, receiver: &Account, day: NaiveDate) -> Option<String> {
    let product = series.product();
    let last = series.last_day_for_transfers();
    if day > last {
        Some(format!("the last day on which it could be transferred was {last}"))
    } else if let Some(closure) = product.calendar.closure(day) {
        Some(format!("{day} is not a clearing day for {} ({closure})", product.code))
    } else if !receiver.segment.may_hold(product.segment) {
        Some(format!(
            "{} is a {} account, and {} is {}",
            receiver.name, receiver.segment, product.code, product.segment
        ))
    } else {
        None
    }
}

/// Says so if the days before the transfer are settled and gave no close, so that it would block its series.
async fn lacks_price(cx: &Context, tx: &mut Tx, series: &Series, asked: &Asked) -> Result<Option<String>> {
    // A repo has no close, and an adjusted series may go on from that of another.
    if asked.price.is_some() || series.isin().is_some() || series.is_adjusted() {
        return Ok(None);
    }
    let eve = series.product().calendar.shift(asked.date, -1);
    if tx.last_run().await?.is_none_or(|run| run.day < eve) {
        return Ok(None);
    }
    let id = tx.directory(&cx.catalogue).await?.id(series)?;
    if tx.close_before(id, asked.date).await?.is_some() {
        return Ok(None);
    }
    Ok(Some(format!("it has no close before {}, so it needs --price", asked.date)))
}

/// Names the giver's deliveries of stocks that are instructed or have failed. The depository has those under its name.
async fn stocks_owed(
    tx: &mut Tx,
    replay: &Replay,
    giver: AccountId,
    day: NaiveDate,
    is_asked: impl Fn(&Series) -> bool,
) -> Result<Vec<String>> {
    let mut owed = Vec::new();
    for Instructed { series, day: instructed_on, delivery } in replay.stocks_due_after(tx, day - Days::new(1)).await? {
        if delivery.account == giver && instructed_on < day && is_asked(&series) {
            let quantity = delivery.quantity.normalize();
            let due = delivery.date;
            owed.push(format!("the delivery of {quantity} stocks under {series} on {due}: it has been instructed"));
        }
    }
    for (stock, buy_ins) in replay.inputs.market.buy_ins.iter().filter(|(stock, _)| is_asked(stock)) {
        for buy_in in buy_ins.iter().filter(|buy_in| [buy_in.seller, buy_in.buyer].contains(&giver)) {
            if buy_in.is_open(stock.product(), day) {
                owed.push(format!("the failed delivery {} of {stock}: it stays with its parties", buy_in.trade_id));
            }
        }
    }
    Ok(owed)
}

impl Holdings {
    async fn load(cx: &Context, tx: &mut Tx, giver: AccountId, asked: &Asked) -> Result<Self> {
        let day = asked.date;
        let months = asked.series.as_ref().map(Series::legs);
        let is_asked = |series: &Series| months.as_ref().is_none_or(|months| months.contains(series));
        let as_of = tx.last_source().await?;

        let mut trades = held_trades::held_on(tx, &cx.catalogue, day, as_of).await?;
        trades.retain(|trade| trade.account == giver && is_asked(&trade.series));
        if let Some(trade_id) = &asked.trade_id {
            trades.retain(|trade| trade.trade_id == *trade_id);
            return Ok(Self { giver, net: BTreeMap::new(), trades, deliveries: Vec::new() });
        }

        let mut replay = Replay::new(tx, &cx.catalogue, as_of).await?;
        let directory = replay.inputs.directory.clone();
        let unfinished = tx.unfinished().await?;
        let mut live = Vec::new();
        for series in directory.iter().filter(|series| is_asked(series) && !series.is_strip()) {
            let is_open = day <= series.final_settlement_day() || unfinished.contains(&directory.id(series)?);
            if is_open && !moves_by_trade(series) {
                live.push(series);
            }
        }
        let mut books = replay.books_before_handovers(tx, &live, day).await?;
        book_handovers(&mut books, &replay.inputs.handovers(tx, day..=day, is_asked).await?);
        let mut net = BTreeMap::new();
        for (series, book) in books {
            if let Some(position) = book.positions().into_iter().find(|position| position.account == giver) {
                net.insert(series, position);
            }
        }
        // An option that expires that day moves with the rest, and then delivers its futures to the receiver.
        if asked.series.is_none() {
            for delivered in replay.inputs.delivered(tx, day..=day, |_| true).await? {
                if delivered.account == giver {
                    let none = Position { account: giver, lots: Lots::default(), cost: Default::default() };
                    let position = net.entry(delivered.future).or_insert(none);
                    position.lots = position.lots.plus(-delivered.lots)?;
                }
            }
        }
        let deliveries = stocks_owed(tx, &replay, giver, day, is_asked).await?;
        Ok(Self { giver, net, trades, deliveries })
    }

    fn all(self) -> Vec<Part> {
        let mut parts = Vec::new();
        for (series, Position { lots, cost, .. }) in self.net {
            if !lots.is_zero() || (series.moves_with_cost() && !cost.is_zero()) {
                parts.push(Part { series, trade_id: String::new(), lots, obstacle: None });
            }
        }
        parts.extend(self.trades.into_iter().map(Part::from));
        parts
    }

    /// Some lots in the direction of the position. A strip gives of each month what a trade in it would.
    fn take(&self, series: &Series, lots: Lots, day: NaiveDate) -> Result<Vec<Part>, String> {
        let none = Lots::default();
        if moves_by_trade(series) {
            let is_long = self.trades.iter().map(|trade| trade.lots.get()).sum::<rust_decimal::Decimal>() >= none.get();
            let taken = held_trades::take(&self.trades, self.giver, series, if is_long { lots } else { -lots })?;
            return Ok(taken.into_iter().map(Part::from).collect());
        }
        let mut parts = Vec::<Part>::new();
        for (month, size) in series.legs().into_iter().zip(series.split_on(lots, day)) {
            if size.is_zero() {
                continue;
            }
            let held = self.net.get(&month).map_or(none, |position| position.lots);
            if held.get().abs() < size.get() {
                return Err(format!("it then holds {held} of {month}"));
            }
            if parts.first().is_some_and(|first| (first.lots > none) != (held > none)) {
                return Err("it is long in some of the months and short in others".to_owned());
            }
            let lots = if held > none { size } else { -size };
            parts.push(Part { series: month, trade_id: String::new(), lots, obstacle: None });
        }
        Ok(parts)
    }
}
