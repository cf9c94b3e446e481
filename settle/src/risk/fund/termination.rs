//! Forced termination (NOS 7): opposite positions are drawn by lot, and closed at prices that go against the defaulter.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, RoundingStrategy};

use crate::basics::number::Price;
use crate::contracts::Booking;
use crate::risk::margin::Marker;
use crate::terms::draw::Draws;
use crate::terms::series::Series;

const STEP: Decimal = Decimal::from_parts(5, 0, 0, false, 0);
const MOST_STEPS: u32 = 2_000_000;
const VOLATILITY_SHIFT: f64 = 0.3;

/// Positions in signed lots, by series and then by the account's name.
pub type Holders = BTreeMap<Series, BTreeMap<String, Decimal>>;

/// One forced trade, between an account of the defaulter and an account that was drawn.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Closing {
    /// The series that is closed.
    pub series: Series,
    /// The name of the defaulter's account.
    pub defaulter: String,
    /// The name of the account that takes the other side.
    pub drawn: String,
    /// The lots that the defaulter buys, or sells if they are negative.
    pub lots: Decimal,
    /// The price of the trade, on the series' tick.
    pub price: Price,
}

/// Closes the `failed` positions against opposite ones that are drawn from `others`. It returns the trades, and a
/// sentence for each position that is left. The same seed draws the same accounts.
pub fn terminate(failed: &Holders, others: &Holders, marker: &Marker<'_>, seed: u64) -> (Vec<Closing>, Vec<String>) {
    let mut closings = Vec::new();
    let mut left = Vec::new();
    let mut others = others.clone();
    let held = Vec::from_iter(failed);
    let day = marker.session.day;
    for kin in held.chunk_by(|a, b| a.0.underlying() == b.0.underlying()) {
        let net: Vec<_> = kin.iter().map(|(series, accounts)| (*series, accounts.values().sum())).collect();
        let prices = match prices(&net, marker) {
            Ok(prices) => prices,
            Err(cause) => {
                left.extend(kin.iter().map(|(series, _)| format!("{series}: {cause}")));
                continue;
            }
        };
        for ((series, accounts), price) in kin.iter().zip(prices) {
            let is_netted = match series.booking() {
                Booking::Netted | Booking::ThroughRegister => true,
                Booking::ByTrade | Booking::NotTraded => false,
            };
            if !is_netted || day > series.last_trading_day() {
                left.push(format!("{series}: no opposite trade can close it on {day}"));
                continue;
            }
            let mut draws = Draws::new(seed, series, day);
            let opposite = others.entry((*series).clone()).or_default();
            for (defaulter, position) in *accounts {
                let drawn = draw(*position, opposite, &mut draws);
                let rest = position + drawn.values().sum::<Decimal>();
                if !rest.is_zero() {
                    left.push(format!("{series}: {} lots of {defaulter}'s were not drawn", rest.normalize()));
                }
                let closing = |(drawn, lots)| Closing {
                    series: (*series).clone(),
                    defaulter: defaulter.clone(),
                    drawn,
                    lots,
                    price,
                };
                closings.extend(drawn.into_iter().map(closing));
            }
        }
    }
    (closings, left)
}

/// Draws accounts with replacement: each step goes to any account that still has an opposite position, with equal
/// chance.
fn draw(mut position: Decimal, others: &mut BTreeMap<String, Decimal>, draws: &mut Draws) -> BTreeMap<String, Decimal> {
    let sign = if position > Decimal::ZERO { Decimal::NEGATIVE_ONE } else { Decimal::ONE };
    let mut drawn = BTreeMap::<String, Decimal>::new();
    let mut open: Vec<_> = others.iter_mut().filter(|(_, lots)| **lots * sign > Decimal::ZERO).collect();
    for _ in 0..MOST_STEPS {
        // The draw comes before the test. Swapping them would change which accounts a seed draws next.
        let Some(place) = draws.among(open.len()) else { break };
        if position.is_zero() {
            break;
        }
        let (account, held) = &mut open[place];
        let lots = STEP.min(position.abs()).min(held.abs()) * sign;
        position += lots;
        **held -= lots;
        *drawn.entry((*account).clone()).or_default() += lots;
        if held.is_zero() {
            open.remove(place);
        }
    }
    drawn
}

/// The prices of a future and its options. They move by half the risk interval and 30% of volatility, each in the one
/// direction that costs the defaulter most, and are rounded to the tick.
fn prices(net: &[(&Series, Decimal)], marker: &Marker<'_>) -> Result<Vec<Price>, String> {
    let Some((first, _)) = net.first() else { return Ok(Vec::new()) };
    let future = marker.mark(&first.underlying())?;
    let mut worst = None::<(Decimal, Vec<Decimal>)>;
    for (way, shift) in [(-1, -1.0), (-1, 1.0), (1, -1.0), (1, 1.0)] {
        let forward = future.price.get() + future.interval * Decimal::from(way) / Decimal::TWO;
        let price = |(series, _): &(&Series, _)| {
            if series.option().is_none() {
                return Ok(forward);
            }
            let (valuation, _) = marker.valuation(series, future.price)?;
            let premium = valuation
                .model
                .contract
                .price(forward.as_f64(), valuation.volatility * (1.0 + shift * VOLATILITY_SHIFT));
            Price::from_float(premium, 8).map(Price::get).ok_or_else(|| "the model gives no finite price".to_owned())
        };
        let prices = net.iter().map(price).collect::<Result<Vec<_>, _>>()?;
        let worth = net
            .iter()
            .zip(&prices)
            .fold(Decimal::ZERO, |sum, ((_, lots), price)| sum.saturating_add(lots.saturating_mul(*price)));
        if worst.as_ref().is_none_or(|(least, _)| worth < *least) {
            worst = Some((worth, prices));
        }
    }
    let on_tick = |(price, (series, _)): (Decimal, &(&Series, _))| {
        let tick = series.tick_on(marker.session.day);
        Price::trusted((price / tick).round_dp_with_strategy(0, RoundingStrategy::MidpointAwayFromZero) * tick)
    };
    Ok(worst.into_iter().flat_map(|(_, prices)| prices).zip(net).map(on_tick).collect())
}
