//! The Stibor trades and repos that each account holds on a day. They move one by one, and not as a net position.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use settle::book::Booking;
use settle::calendar::EARLIEST_DAY;
use settle::inputs::PositionTransfer;
use settle::repo::Repo;
use settle::trade::Side;
use settle::{AccountId, Catalogue, Lots, Series, SourceId};
use store::Tx;

use super::nettings::netted_into;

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
    let mut trade_dates = BTreeMap::new();
    let mut lots = BTreeMap::<_, Lots>::new();
    let is_live = |series: &&Series| series.booking() == Booking::ByTrade && day <= series.final_settlement_day();
    let scope = directory.scope(directory.iter().filter(is_live));
    for trade in tx.trade_list(None, EARLIEST_DAY..=day, &scope, as_of).await? {
        let key = (directory.series(trade.terms.series)?.clone(), trade.trade_id, trade.side);
        trade_dates.insert(key.clone(), trade.terms.day);
        lots.insert((key, trade.terms.account), trade.side.signed(trade.terms.lots));
    }
    for ((id, side), (repo, _)) in tx.current_after::<Repo>("end_date", &day, as_of).await? {
        if repo.trade_date <= day {
            let key = (Series::parse(repo.isin.as_str(), catalogue)?, id, side);
            trade_dates.insert(key.clone(), repo.trade_date);
            lots.insert((key, accounts.require(&repo.account)?.0), side.signed(Lots::new(repo.nominal)));
        }
    }
    for ((series, _, id), (row, _)) in tx.current_during::<PositionTransfer>("date", EARLIEST_DAY..=day, as_of).await? {
        let side = if row.lots > Lots::default() { Side::Buy } else { Side::Sell };
        let key = (Series::parse(&series, catalogue)?, id, side);
        for (account, change) in [(&row.from_account, -row.lots), (&row.to_account, row.lots)] {
            let held = lots.entry((key.clone(), accounts.require(account)?.0)).or_default();
            *held = held.plus(change)?;
        }
    }
    let netted = netted_into(tx, day, as_of).await?;
    let mut held = Vec::new();
    for ((key, account), lots) in lots.into_iter().filter(|(_, lots)| !lots.is_zero()) {
        let Some(&trade_date) = trade_dates.get(&key) else { continue };
        let (series, trade_id, _) = key;
        let netted_in = netted.get(&(account, trade_id.clone())).cloned();
        held.push(HeldTrade { account, series, trade_id, trade_date, lots, netted_in, obstacle: None });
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
