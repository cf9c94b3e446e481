//! The Stibor trades and repos that each account holds on a day. They move one by one, and not as a net position.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::book::Booking;

use settle::repo::{MovedRepo, Repo};

use settle::{AccountId, Catalogue, Lots, Series, SourceId};
use store::Tx;

use super::nettings::netted_into;
use super::repos::Repos;
use super::trade_transfers::{self, StiborTrade};

/// What one account holds of one side of a Stibor trade or an open repo.
#[derive(Debug, Clone, PartialEq, Eq)]
#[non_exhaustive]
pub struct HeldTrade {
    pub account: AccountId,
    pub series: Series,
    pub trade_id: String,
    pub trade_date: NaiveDate,
    /// Positive if bought. For a repo it is the nominal, which is negative for the seller of the bonds.
    pub lots: Lots,
    /// The netting that the account has put it into.
    pub netted_in: Option<String>,
    /// Why it cannot be transferred that day, as for a repo with a failed leg.
    pub obstacle: Option<String>,
}

/// Whether a transfer in the series names the trade that it moves.
pub fn moves_by_trade(series: &Series) -> bool {
    series.booking() == Booking::ByTrade || series.isin().is_some()
}

/// All that can still be transferred on `day`, after the trades and transfers up to that day. The oldest comes first.
pub async fn held_on(tx: &mut Tx, catalogue: &Catalogue, day: NaiveDate, as_of: SourceId) -> Result<Vec<HeldTrade>> {
    let directory = tx.directory(catalogue).await?;
    let accounts = tx.accounts().await?;
    let transfers = trade_transfers::load(tx, catalogue, &accounts, as_of).await?;
    let netted = netted_into(tx, day, as_of).await?;
    let mut held = Vec::new();

    let is_live = |series: &Series| day <= series.final_settlement_day();
    for (trade_id, by_series) in StiborTrade::load(tx, &directory, &transfers, is_live, as_of).await? {
        for (series, trade) in by_series {
            let mut by_side = BTreeMap::<_, Lots>::new();
            for part in trade.parts_after(&series, day).iter().filter(|part| part.day <= day) {
                let is_sold = part.lots < Lots::default();
                let lots = by_side.entry((part.account, is_sold, part.day)).or_default();
                *lots = lots.plus(part.lots)?;
            }
            for ((account, _, trade_date), lots) in by_side {
                let netted_in = netted.get(&(account, trade_id.clone())).cloned();
                let series = series.clone();
                let trade_id = trade_id.clone();
                held.push(HeldTrade { account, series, trade_id, trade_date, lots, netted_in, obstacle: None });
            }
        }
    }

    let repos = Repos::load(tx, as_of).await?;
    let fails = repos.fails(tx, catalogue, &accounts).await?;
    let transferred = repos.transferred(tx, catalogue, &accounts, &transfers, &fails).await?.repos;
    let running = tx.current_after::<Repo>("end_date", &day, as_of).await?;
    for (series, trades) in repos.trades(running, catalogue, &accounts) {
        let fails = fails.get(&series).map_or(&[][..], Vec::as_slice);
        for trade in trades {
            if trade.repo.trade_date > day || !trade.is_open_after(&series, fails, day) {
                continue;
            }
            let moved = transferred.get(&series).and_then(|repos| repos.get(&(trade.id.clone(), trade.side)));
            let unmoved = MovedRepo::new(trade.clone());
            let holders = moved.unwrap_or(&unmoved).holders_on(day);
            for account in holders.accounts() {
                held.push(HeldTrade {
                    account,
                    series: series.clone(),
                    trade_id: trade.id.clone(),
                    trade_date: trade.repo.trade_date,
                    lots: trade.side.signed(Lots::new(holders.held_by(account))),
                    netted_in: None,
                    obstacle: trade.obstacle_to_transfer(&series, fails, day),
                });
            }
        }
    }
    held.sort_by_key(|trade| trade.trade_date);
    Ok(held)
}

/// The trades that make up `lots` of an account's series, each with the lots that are taken of it.
///
/// Only trades on the side of `lots` are taken, the oldest first. Those that are netted or cannot move come last.
pub fn take(held: &[HeldTrade], account: AccountId, series: &Series, lots: Lots) -> Result<Vec<HeldTrade>, String> {
    let is_bought = lots > Lots::default();
    let is_wanted = |trade: &&HeldTrade| {
        trade.account == account && trade.series == *series && (trade.lots > Lots::default()) == is_bought
    };
    let mut candidates = Vec::from_iter(held.iter().filter(is_wanted));
    candidates.sort_by_key(|trade| (trade.obstacle.is_some(), trade.netted_in.is_some(), trade.trade_date));
    let mut taken = Vec::new();
    let mut left = lots;
    for trade in candidates {
        if left.is_zero() {
            break;
        }
        let part = if is_bought { left.min(trade.lots) } else { left.max(trade.lots) };
        left = Lots::new(left.get() - part.get());
        taken.push(HeldTrade { lots: part, ..trade.clone() });
    }
    if !left.is_zero() {
        let side = if is_bought { "bought" } else { "sold" };
        let found = Lots::new(lots.get() - left.get());
        return Err(format!("its {side} trades in {series} come to {found}, not {lots}"));
    }
    Ok(taken)
}
