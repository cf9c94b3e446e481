//! Reads the moves that a product's prices have made, and those that its options expect, for [`quant::risk`].

mod history;

use std::collections::BTreeMap;

use anyhow::Result;
use chrono::NaiveDate;
use quant::risk::{self, Observation, TooFewMoves};
use rust_decimal::{Decimal, RoundingStrategy};
use settle::calendar::EARLIEST_DAY;

use settle::margin::Risk;
use settle::{Catalogue, Product, Series};
use store::Tx;
use store::densities::ChainId;

use super::density::{self, Fit, Given};

pub(crate) use history::{Move, Record, gaps};
pub use quant::risk::FEWEST_MOVES;

settle::vocabulary! {
    pub enum History {
        Closes = "closes",
        Index = "index",
    }
}

/// The settings of a calibration or a backtest.
#[derive(Debug, Clone, Copy)]
pub struct Study {
    /// The last day of history that is used.
    pub day: NaiveDate,
    /// The share of moves that an interval should cover: 0.99 leaves one in a hundred outside.
    pub confidence: f64,
    /// The number of trading days that a move lasts.
    pub holding: u8,
    /// How many of the latest moves are used.
    pub look_back: usize,
    /// The prices to use. With `None`, [`Study::moves`] chooses.
    pub history: Option<History>,
}

/// Each move's first day, and its size in percent of that day's price, up or down.
pub type Moves = Vec<(NaiveDate, f64)>;

impl Study {
    /// The latest moves of the closing prices, or of the index if the closes give fewer than [`FEWEST_MOVES`] and it
    /// has more. The moves of an index that is not daily are scaled to the holding period.
    pub async fn moves(&self, tx: &mut Tx, catalogue: &Catalogue, product: &Product) -> Result<(History, Moves)> {
        let record = self.record(tx, catalogue, product).await?;
        Ok((record.history, record.sizes()))
    }

    /// Whether the moves are enough to reach the confidence.
    pub fn is_enough(&self, moves: &Moves) -> bool {
        risk::reaches_confidence(moves.len(), self.confidence)
    }

    /// The smallest move that leaves no more of them outside than the confidence allows.
    pub fn historical(&self, moves: &Moves) -> Option<f64> {
        let sizes: Vec<_> = moves.iter().map(|(_, size)| *size).collect();
        risk::historical_interval(&sizes, self.confidence)
    }

    /// The latest option chain on the product, its index or one of its futures, with the interval that it implies or
    /// the reason why it implies none.
    pub async fn implied(
        &self,
        tx: &mut Tx,
        catalogue: &Catalogue,
        product: &Product,
    ) -> Result<Option<(ChainId, Result<f64, String>)>> {
        let found = self.implied_in_full(tx, catalogue, product).await?;
        Ok(found.map(|(chain, implied)| (chain, implied.map(|implied| implied.interval))))
    }

    /// As [`Study::implied`], with how the interval was reached.
    pub(crate) async fn implied_in_full(
        &self,
        tx: &mut Tx,
        catalogue: &Catalogue,
        product: &Product,
    ) -> Result<Option<(ChainId, Result<Implied, String>)>> {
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
        let fit = Fit::to(nearest, &quotes, density::USUAL, Given::default());
        Ok(Some((nearest.clone(), fit.and_then(|fit| self.implied_by(&fit)))))
    }

    /// A density whose tails the quotes do not allow is not used. The spreads then give the interval, since to leave
    /// it out could lower the proposal.
    fn implied_by(&self, fit: &Fit) -> Result<Implied, String> {
        let chain = fit.chain.as_ref().ok_or("it has no strikes")?;
        let tail_faults = fit.density.tail_faults(chain);
        let interval = if tail_faults.is_empty() {
            risk::implied_interval(&fit.density, fit.years, self.holding, self.confidence)
        } else {
            risk::interval_of_spreads(chain, self.holding, self.confidence).ok_or_else(|| tail_faults.join("; "))?
        };
        let may_be_low = !tail_faults.is_empty() && !risk::spreads_reach_confidence(chain, self.confidence);
        Ok(Implied { interval, tail_faults, may_be_low })
    }
}

/// The interval that an option chain implies.
pub(crate) struct Implied {
    /// In percent.
    pub interval: f64,
    /// Why the chain's density was not used, and its spreads were. It is empty if the density was used.
    pub tail_faults: Vec<String>,
    /// Whether the spreads were used, and their strikes end before a tail begins.
    pub may_be_low: bool,
}

/// A product's risk parameters, by the day from which they hold. The catalogue's hold until the first that are
/// imported.
pub async fn parameters(tx: &mut Tx, product: &Product) -> Result<BTreeMap<NaiveDate, Risk>> {
    let as_of = tx.last_source().await?;
    let imported = tx.current_with::<Risk>("product", &product.code, as_of).await?;
    let mut by_day = BTreeMap::new();
    if let Some(risk) = product.risk {
        by_day.insert(EARLIEST_DAY, risk);
    }
    by_day.extend(imported.into_iter().map(|((_, day), (risk, _))| (day, risk)));
    Ok(by_day)
}

/// Why a product gets no proposal or no backtest.
#[derive(Debug, PartialEq, thiserror::Error)]
pub(crate) enum LeftOut {
    #[error(transparent)]
    TooFewMoves(TooFewMoves),
    #[error("{0} while an interval was in force")]
    TooFewInForce(TooFewMoves),
    #[error("its moves are nil or within its risk_floor, and so say nothing of the interval")]
    NoMovement,
    #[error("it has no volatility shift and offset to carry over; import its risk parameters")]
    NoParameters,
    #[error("{interval}% could not be imported: {cause}")]
    Invalid { interval: Decimal, cause: String },
}

/// A new risk interval, and the parameters that it would replace.
#[derive(Debug)]
pub(crate) struct Proposal {
    /// In percent, to a tenth.
    pub interval: Decimal,
    pub in_force: Risk,
}

/// Turns a calibrated interval into one that `import` accepts, by rounding it up to a tenth of a percent.
pub(crate) fn propose(calibrated: Option<f64>, moves: &Moves, in_force: Option<Risk>) -> Result<Proposal, LeftOut> {
    let wanted = calibrated.and_then(density::rounded).ok_or(LeftOut::TooFewMoves(TooFewMoves(moves.len())))?;
    if wanted.is_zero() {
        return Err(LeftOut::NoMovement);
    }
    let in_force = in_force.ok_or(LeftOut::NoParameters)?;
    let interval = wanted.round_dp_with_strategy(1, RoundingStrategy::AwayFromZero).max(Decimal::new(1, 1)).normalize();
    let proposed = Risk { risk_interval: interval, ..in_force };
    if let Err((_, cause)) = proposed.checked() {
        return Err(LeftOut::Invalid { interval, cause });
    }
    Ok(Proposal { interval, in_force })
}

/// The parameters that hold on a day, among those that [`parameters`] returns.
pub(crate) fn in_force_on(day: NaiveDate, parameters: &BTreeMap<NaiveDate, Risk>) -> Option<Risk> {
    parameters.range(..=day).next_back().map(|(_, risk)| *risk)
}

/// Pairs each move with the `given` interval, or else the one in force when it began. A move with neither is skipped.
pub(crate) fn observations(
    moves: &Moves,
    parameters: &BTreeMap<NaiveDate, Risk>,
    given: Option<f64>,
) -> Vec<Observation> {
    let interval_on = |day| given.or_else(|| f64::try_from(in_force_on(day, parameters)?.risk_interval).ok());
    moves.iter().filter_map(|&(day, size)| Some(Observation { size, interval: interval_on(day)? })).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Made-up parameters with this interval.
    fn with_interval(percent: i64) -> Risk {
        Risk { risk_interval: percent.into(), volatility_shift: Decimal::TEN, offset: Decimal::ZERO }
    }

    #[test]
    fn a_proposal_is_rounded_up_to_a_tenth() {
        let interval = |calibrated| propose(Some(calibrated), &Moves::new(), Some(with_interval(5))).unwrap().interval;
        assert_eq!(interval(8.01), Decimal::new(81, 1));
        assert_eq!(interval(0.001), Decimal::new(1, 1));
        // An error in the last binary digits does not add a tenth.
        assert_eq!(interval(8.000_000_000_1), Decimal::from(8));
    }

    #[test]
    fn a_product_without_a_proposal_has_a_reason() {
        let reason = |calibrated, in_force| propose(calibrated, &Moves::new(), in_force).unwrap_err();
        assert_eq!(reason(None, Some(with_interval(5))), LeftOut::TooFewMoves(TooFewMoves(0)));
        assert_eq!(reason(Some(0.0), Some(with_interval(5))), LeftOut::NoMovement);
        assert_eq!(reason(Some(8.0), None), LeftOut::NoParameters);
    }

    #[test]
    fn a_move_is_tested_against_the_interval_in_force_when_it_began() {
        let day = |day| NaiveDate::from_ymd_opt(2025, 3, day).unwrap();
        let moves = vec![(day(3), 1.0), (day(4), 2.0), (day(5), 3.0), (day(6), 4.0)];
        let parameters = BTreeMap::from([(day(4), with_interval(5)), (day(6), with_interval(7))]);
        let pairs =
            |given| Vec::from_iter(observations(&moves, &parameters, given).iter().map(|day| (day.size, day.interval)));
        assert_eq!(pairs(None), [(2.0, 5.0), (3.0, 5.0), (4.0, 7.0)]);
        assert_eq!(pairs(Some(9.0)), [(1.0, 9.0), (2.0, 9.0), (3.0, 9.0), (4.0, 9.0)]);
    }
}
