//! Forced termination on the stored book.

use anyhow::Result;
use chrono::NaiveDate;
use rust_decimal::Decimal;
use settle::account::spelled;
use settle::fund::termination::{Closing, Holders, terminate};
use store::Tx;

use super::Fund;
use crate::jobs::Context;
use crate::jobs::import::{Request, enter_in};

impl Fund<'_> {
    /// Draws the trades that close a member's positions, and says in words what is left open. The same book and seed give
    /// the same draw.
    pub async fn terminate(&self, tx: &mut Tx, member: &str, seed: u64) -> Result<(Vec<Closing>, Vec<String>)> {
        let watch = self.watch(tx).await?;
        let accounts = watch.accounts();
        let mut failed = Holders::new();
        let mut others = Holders::new();
        let member = spelled("member", member, accounts.iter().map(|account| &account.member))?;
        for (series, exposed) in watch.house.positions().by_product.values().flatten() {
            for exposure in &exposed.exposures {
                let Some(account) = accounts.get(exposure.account) else { continue };
                let holders = if account.member == member { &mut failed } else { &mut others };
                *holders.entry(series.clone()).or_default().entry(account.name.clone()).or_default() += exposure.lots;
            }
        }
        for accounts in failed.values_mut() {
            accounts.retain(|_, lots| !lots.is_zero());
        }
        failed.retain(|_, accounts| !accounts.is_empty());
        Ok(terminate(&failed, &others, &watch.marker(), seed))
    }
}

/// Stores the closings as trades of the day. Their ids and their source hold the seed.
pub async fn post_closings(cx: &Context, tx: &mut Tx, closings: &[Closing], day: NaiveDate, seed: u64) -> Result<()> {
    let mut rows = vec!["trade_id,trade_date,account,series,side,lots,price".split(',').map(str::to_owned).collect()];
    let first = tx.next_trade_version().await?;
    for (number, Closing { series, defaulter, drawn, lots, price }) in (first..).zip(closings) {
        let id = format!("FORCED-{seed}-{number}");
        let sides = if *lots > Decimal::ZERO { ["buy", "sell"] } else { ["sell", "buy"] };
        for (account, side) in [defaulter, drawn].into_iter().zip(sides) {
            let cells: [&dyn ToString; 7] = [&id, &day, account, series, &side, &lots.abs(), price];
            rows.push(cells.map(ToString::to_string).into());
        }
    }
    enter_in(cx, tx, &format!("forced termination with seed {seed}"), &rows, Request::default()).await.map(drop)
}
