//! The Forced Termination Premium. Prices move by half the risk interval and volatilities by 30%. Contracts on one
//! underlying and period all move one way: that which costs the defaulter's net book most.

use std::collections::BTreeMap;

use rust_decimal::{Decimal, RoundingStrategy};

use crate::basics::money::Currency;
use crate::basics::number::Price;
use crate::contracts::worth;
use crate::risk::margin::Marker;
use crate::terms::series::Series;

const VOLATILITY_SHIFT: f64 = 0.3;

/// The ways in which the price and the volatility may move. Of two that cost the same, the earlier is taken.
const MOVES: [(i8, i8); 4] = [(-1, -1), (-1, 1), (1, -1), (1, 1)];

/// A series with the lots that the defaulter holds of it, over all its accounts.
type Net<'a> = (&'a Series, Decimal);

/// The prices of one series, before they are rounded to its tick.
#[derive(Debug, Clone, Copy)]
pub(super) struct Prices {
    pub market: Decimal,
    pub forced: Decimal,
}

pub(super) fn on_tick(price: Decimal, tick: Decimal, rounding: RoundingStrategy) -> Price {
    Price::trusted((price / tick).round_dp_with_strategy(0, rounding) * tick)
}

/// The prices of each series in a book. One that lacks an input holds up all that must move with it.
pub(super) fn of_book<'a>(
    net: &BTreeMap<&'a Series, Decimal>,
    marker: &Marker<'_>,
) -> BTreeMap<&'a Series, Result<Prices, String>> {
    let mut priced = BTreeMap::new();
    for group in groups(net) {
        match of_group(&group, marker) {
            Ok(prices) => priced.extend(group.iter().zip(prices).map(|((series, _), own)| (*series, Ok(own)))),
            Err(cause) => priced.extend(group.iter().map(|(series, _)| (*series, Err(cause.clone())))),
        }
    }
    priced
}

/// What a series' price follows: a bond, or an index. A route in dollars follows its twin in Worldscale points.
fn underlying(series: &Series) -> (String, Currency) {
    let product = series.product().twin.as_deref().unwrap_or(series.product());
    let name = match (series.isin(), &product.index) {
        (Some(isin), _) => isin.to_string(),
        (None, Some(index)) => index.code.clone(),
        (None, None) => product.code.clone(),
    };
    (name, series.product().denomination.currency)
}

/// The series that move together. They have one underlying, and their periods overlap, perhaps by way of a third:
/// an option on a quarter ties its months to each other.
fn groups<'a>(net: &BTreeMap<&'a Series, Decimal>) -> Vec<Vec<Net<'a>>> {
    let mut held = Vec::from_iter(net.iter().map(|(series, lots)| (*series, *lots)));
    held.sort_by_cached_key(|(series, _)| (underlying(series), series.period().first_day()));
    let mut groups = Vec::<Vec<Net<'a>>>::new();
    for (series, lots) in held {
        let overlaps = |(earlier, _): &Net<'_>| {
            underlying(earlier) == underlying(series) && series.period().first_day() <= earlier.period().last_day()
        };
        match groups.last_mut() {
            Some(group) if group.iter().any(overlaps) => group.push((series, lots)),
            _ => groups.push(vec![(series, lots)]),
        }
    }
    groups
}

/// Whether a group's futures and forwards cancel unit for unit, and no option is left. Their prices or intervals may
/// differ a little all the same, which must not make a premium.
fn is_flat(group: &[Net<'_>]) -> bool {
    let mut units = BTreeMap::<_, Decimal>::new();
    for (series, lots) in group.iter().filter(|(_, lots)| !lots.is_zero()) {
        if series.option().is_some() {
            return false;
        }
        let sum = units.entry(series.period()).or_default();
        *sum = sum.saturating_add(lots.saturating_mul(series.size()));
    }
    units.values().all(Decimal::is_zero)
}

fn of_group(group: &[Net<'_>], marker: &Marker<'_>) -> Result<Vec<Prices>, String> {
    let marks = group.iter().map(|(series, _)| marker.mark(series)).collect::<Result<Vec<_>, _>>()?;
    let at_market = marks.iter().map(|mark| Prices { market: mark.price.get(), forced: mark.price.get() });
    let mut worst = Vec::from_iter(at_market);
    if is_flat(group) {
        return Ok(worst);
    }
    // The premium is never to the defaulter's gain, so a move must cost something to be taken.
    let mut worst_gain = Decimal::ZERO;
    for (price_way, volatility_way) in MOVES {
        let mut prices = Vec::new();
        let mut gain = Decimal::ZERO;
        for ((series, lots), mark) in group.iter().zip(&marks) {
            let market = mark.price.get();
            let forced = if lots.is_zero() { market } else { moved(series, price_way, volatility_way, marker)? };
            let worth = worth(series.product(), Price::trusted(forced)).map_err(|overflow| overflow.to_string())?;
            // Who buys bonds in a repo is to sell them back at a fixed price, and so gains when they fall.
            let long = if series.isin().is_some() { -*lots } else { *lots };
            gain = gain.saturating_add(long.saturating_mul(mark.size).saturating_mul(worth - mark.worth));
            prices.push(Prices { market, forced });
        }
        if gain < worst_gain {
            worst_gain = gain;
            worst = prices;
        }
    }
    Ok(worst)
}

/// A series' price once its future has moved by half the risk interval, and an option's volatility by 30%.
fn moved(series: &Series, price_way: i8, volatility_way: i8, marker: &Marker<'_>) -> Result<Decimal, String> {
    let future = marker.mark(&series.underlying())?;
    let forward = future.price.get() + future.interval * Decimal::from(price_way) / Decimal::TWO;
    if series.option().is_none() {
        return Ok(forward);
    }
    let (valuation, _) = marker.valuation(series, future.price)?;
    let volatility = valuation.volatility * (1.0 + f64::from(volatility_way) * VOLATILITY_SHIFT);
    let premium = valuation.model.contract.price(forward.as_f64(), volatility);
    Price::from_float(premium, 8).map(Price::get).ok_or_else(|| format!("the model gives {series} no finite price"))
}
