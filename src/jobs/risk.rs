//! Sets a product's risk interval against the moves that its prices have made, and that its options expect.

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use quant::volatility::DAYS_A_YEAR;
use settle::calendar::DAWN;
use settle::closing::Method;
use settle::margin::Risk;
use settle::{Catalogue, Price, Product, Series};
use store::Tx;
use store::densities::ChainId;

use super::density::{self, Fit, Given};

settle::vocabulary! {
    pub enum History {
        Closes = "closes",
        Index = "index",
    }
}

/// Fewer moves say nothing of a tail.
pub const FEWEST_MOVES: usize = 20;

#[derive(Debug, Clone, Copy)]
pub struct Study {
    /// The last day looked at.
    pub day: NaiveDate,
    /// 0.99 leaves one move in a hundred outside.
    pub confidence: f64,
    /// Trading days.
    pub holding: u8,
    pub look_back: usize,
    pub history: Option<History>,
}

/// By the day on which each began, in percent of that day's price, up or down.
pub type Moves = Vec<(NaiveDate, f64)>;

/// A move within the product's floor is covered at any interval, so it counts as none.
fn size(product: &Product, from: Price, to: Price) -> f64 {
    let is_covered = (to.get() - from.get()).abs() <= product.risk_floor;
    if is_covered { 0.0 } else { (100.0 * (to.float() - from.float()) / from.float()).abs().min(f64::from(u16::MAX)) }
}

impl Study {
    /// Of the closes, unless the index has more and the closes are too few to reach the confidence.
    pub async fn moves(&self, tx: &mut Tx, catalogue: &Catalogue, product: &Product) -> Result<(History, Moves)> {
        let closes = self.of_closes(tx, catalogue, product).await?;
        let index = self.of_index(tx, product).await?;
        let is_short = !self.is_enough(&closes) && index.len() > closes.len();
        let history = self.history.unwrap_or(if is_short { History::Index } else { History::Closes });
        let mut moves = if history == History::Index { index } else { closes };
        Ok((history, moves.split_off(moves.len().saturating_sub(self.look_back))))
    }

    pub fn is_enough(&self, moves: &Moves) -> bool {
        (moves.len() as f64 * (1.0 - self.confidence)) + 1e-9 >= 1.0
    }

    /// Each day's largest among the futures, since one interval must cover them all. A carried close is no price.
    async fn of_closes(&self, tx: &mut Tx, catalogue: &Catalogue, product: &Product) -> Result<Moves> {
        let directory = tx.directory(catalogue).await?;
        let futures =
            directory.iter().filter(|series| series.product().code == product.code && series.option().is_none());
        let closes = tx.closes_until(self.day, &directory.scope(futures)).await?;
        let fresh = closes.into_iter().filter(|(_, close)| close.method != Method::Stale);
        let prices: BTreeMap<_, _> = fresh.map(|(series, close)| ((series, close.day), close.price)).collect();
        let mut moves = BTreeMap::new();
        for ((series, day), from) in &prices {
            if let Some(to) = prices.get(&(*series, product.calendar.shift(*day, self.holding.into()))) {
                let largest: &mut f64 = moves.entry(*day).or_default();
                *largest = largest.max(size(product, *from, *to));
            }
        }
        Ok(moves.into_iter().collect())
    }

    async fn of_index(&self, tx: &mut Tx, product: &Product) -> Result<Moves> {
        let (Some(index), as_of) = (&product.index, tx.last_source().await?) else { return Ok(Moves::new()) };
        let fixings = tx.fixings(&index.code, DAWN, self.day, as_of).await?;
        let pairs = fixings.iter().zip(fixings.values().skip(self.holding.into()));
        Ok(pairs.map(|((day, from), to)| (*day, size(product, from.value, to.value))).collect())
    }

    /// The smallest move that leaves no more of them outside than the confidence allows.
    pub fn historical(&self, moves: &Moves) -> Option<f64> {
        let mut sizes: Vec<_> = moves.iter().map(|own| own.1).collect();
        sizes.sort_by(|a, b| b.total_cmp(a));
        let outside = (sizes.len() as f64 * (1.0 - self.confidence) + 1e-9) as usize;
        sizes.get(outside).copied().filter(|_| sizes.len() >= FEWEST_MOVES)
    }

    /// From the latest chain on the product, its index or one of its futures: the further of the two tails that share
    /// the remaining probability, brought from the expiry to the holding period by the root of time.
    pub async fn implied(
        &self,
        tx: &mut Tx,
        catalogue: &Catalogue,
        product: &Product,
    ) -> Result<Option<(ChainId, Result<f64, String>)>> {
        let is_own = |name: &str| {
            let code =
                Series::parse(name, catalogue).map_or_else(|_| name.to_owned(), |series| series.product().code.clone());
            code.eq_ignore_ascii_case(&product.code)
                || product.index.as_ref().is_some_and(|index| code.eq_ignore_ascii_case(&index.code))
        };
        let mut chains = tx.chains().await?;
        chains.retain(|chain| chain.day <= self.day && density::is_far_enough(chain) && is_own(&chain.underlying));
        let Some(nearest) = chains.iter().min_by_key(|chain| (std::cmp::Reverse(chain.day), chain.expiry)) else {
            return Ok(None);
        };
        let as_of = tx.last_source().await?;
        let quotes = density::stored(tx, nearest.day, as_of).await?.remove(nearest).unwrap_or_default();
        let interval =
            Fit::to(nearest, &quotes, density::USUAL, Given::default()).map(|Fit { years, density, .. }| {
                let tail = (1.0 - self.confidence) / 2.0;
                let scale = (f64::from(self.holding) / DAYS_A_YEAR / years).sqrt();
                let reach = |share: f64| ((density.quantile(share) / density.forward).powf(scale) - 1.0).abs();
                100.0 * reach(tail).max(reach(1.0 - tail))
            });
        Ok(Some((nearest.clone(), interval)))
    }
}

/// A product's parameters by the day from which they hold, the catalogue's first.
pub async fn parameters(tx: &mut Tx, product: &Product) -> Result<BTreeMap<NaiveDate, Risk>> {
    let as_of = tx.last_source().await?;
    let imported = tx.current_with::<Risk>("product", &product.code, as_of).await?;
    Ok(product
        .risk
        .map(|risk| (DAWN, risk))
        .into_iter()
        .chain(imported.into_iter().map(|((_, day), (risk, _))| (day, risk)))
        .collect())
}
