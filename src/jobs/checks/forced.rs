//! A forced termination's price is off the market on purpose, so its premium alone must not fail a check.

use anyhow::Result;
use settle::Price;
use settle::book::Deal;
use settle::checks::PriceCheck;
use store::Tx;

/// Drops the forced trades whose price is near the close once the premium is taken off.
pub(super) async fn pass_premiums(
    tx: &mut Tx,
    deals: &mut Vec<Deal>,
    limit: &PriceCheck,
    close: Option<Price>,
) -> Result<()> {
    if !deals.iter().any(|deal| limit.is_far_trade(deal.rate, close)) {
        return Ok(());
    }
    let forced = tx.forced().await?;
    deals.retain(|deal| {
        let market_price = forced.market_price(&deal.trade_id, deal.rate);
        market_price.is_none_or(|price| limit.is_far_trade(price, close))
    });
    Ok(())
}
