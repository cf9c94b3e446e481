//! The prices that a strip's price gives to those of its months that have none.

use std::collections::BTreeMap;

use rust_decimal::Decimal;

use super::{Close, Method, Priced, Session, WORKED_DECIMALS, weight};
use crate::basics::number::{Exact, Overflow, Price};
use crate::basics::working::{Line, factor};
use crate::day::market::Market;
use crate::day::spot::Mean;
use crate::terms::series::Series;

/// The price from which each month of the market's strips moves, if it has had a close.
pub(super) fn starting_prices(market: &Market, closes: &BTreeMap<Series, Close>) -> BTreeMap<Series, Price> {
    let mut prices = BTreeMap::new();
    for month in market.offered.keys().filter(|series| series.is_strip()).flat_map(Series::legs) {
        if let Some(close) = closes.get(&month) {
            // An option's close keeps its future's price as the market's.
            let price = if month.option().is_some() { close.price } else { close.market_price.unwrap_or(close.price) };
            prices.insert(month, price);
        }
    }
    prices
}

impl Session<'_> {
    /// Moves the months that have no price together, until their strip's months average to its close.
    /// Shorter strips go first, so that a year prices only what its quarters have left.
    pub(super) fn spread_strips(&mut self) {
        let still_trades = |series: &&Series| series.is_strip() && self.day <= series.last_trading_day();
        let mut strips: Vec<Series> = self.prices.keys().filter(still_trades).cloned().collect();
        strips.sort_by_key(|strip| strip.period().calendar_days());
        for strip in strips {
            // A price too large to add up prices nothing, and its months go stale.
            if let Ok(months) = self.spread(&strip) {
                self.prices.extend(months);
            }
        }
    }

    fn spread(&self, strip: &Series) -> Result<Vec<(Series, Priced)>, Overflow> {
        let Some(whole) = self.quoted(strip) else { return Ok(Vec::new()) };
        let mut known = Mean::default();
        let mut unpriced = Vec::new();
        let mut working =
            vec![Line::plain("The price at which the months average to their strip"), whole.cited(strip, "")];
        for month in strip.legs() {
            let is_trading = self.day <= month.last_trading_day() && self.day < month.final_settlement_day();
            let own = if is_trading || month.option().is_some() {
                self.quoted(&month).cloned()
            } else {
                self.future(&month, None).ok().flatten()
            };
            match own {
                Some(own) => {
                    known.add(own.close.price.get(), weight(&month))?;
                    working.push(own.cited(&month, &format!(", with weight {}", weight(&month))));
                }
                None => unpriced.push(month),
            }
        }
        if unpriced.is_empty() {
            return Ok(Vec::new());
        }
        let open_weight: u32 = unpriced.iter().map(weight).sum();
        let total = known.weight + open_weight;
        let left = whole.close.price.get().times(total.into())?.minus(known.sum)?;
        working.push(Line::plain(format!(
            "({} × {total} − {}) / {open_weight}",
            whole.close.price,
            known.sum.normalize()
        )));
        self.move_together(unpriced, Mean { sum: left, weight: open_weight }, working)
    }

    /// The months' prices once they have all moved by the same amount, to the mean `target`.
    fn move_together(
        &self,
        months: Vec<Series>,
        target: Mean,
        mut working: Vec<Line>,
    ) -> Result<Vec<(Series, Priced)>, Overflow> {
        let level = target.rounded(WORKED_DECIMALS)?;
        // An expired month has a book in one replay and not in another, so its close is never read.
        let previous = |month: &Series| {
            if self.day <= month.final_settlement_day() { self.starting_prices.get(month).copied() } else { None }
        };
        let has_shape = months.iter().any(|month| previous(month).is_some());
        if has_shape {
            working.push(Line::plain(format!("The months with no price move together to that mean, {level}, from")));
        }
        let mut before = Mean::default();
        let mut starts = Vec::new();
        for month in &months {
            let start = previous(month).unwrap_or(level).get();
            before.add(start, weight(month))?;
            starts.push(start);
            if has_shape {
                let what = if previous(month).is_some() { "its previous close" } else { "as it has had no close" };
                working.push(Line::plain(format!("{month} {start}, {what}, with weight {}", weight(month))));
            }
        }

        let gap = target.sum.minus(before.sum)?;
        let mut moved = Vec::new();
        for &start in &starts {
            let sum = start.times(target.weight.into())?.plus(gap)?;
            let figures = format!("{start} + {} / {}", factor(gap.normalize()), target.weight);
            moved.push((Mean { sum, weight: target.weight }.rounded(WORKED_DECIMALS)?, figures));
        }
        // No premium is below zero. Where an equal fall would take one there, they all fall in proportion.
        let is_option = months.iter().any(|month| month.option().is_some());
        if is_option && moved.iter().any(|(price, _)| *price < Price::ZERO) && before.sum > Decimal::ZERO {
            moved.clear();
            for &start in &starts {
                let scaled = start.times(target.sum)?.checked_div(before.sum).ok_or(Overflow)?;
                let figures = format!("{start} × {} / {}", factor(target.sum.normalize()), before.sum.normalize());
                moved.push((Price::trusted(scaled.divided(1, WORKED_DECIMALS)?), figures));
            }
        }

        let mut priced = Vec::new();
        for (month, (price, figures)) in months.into_iter().zip(moved) {
            let mut working = working.clone();
            if has_shape {
                working.push(Line::plain(format!("{month} = {figures}")));
            }
            priced.push((month, Priced::new(self.day, price, Method::Derived, working)));
        }
        Ok(priced)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::basics::source::Sourced;
    use crate::testing::{ORIGIN, catalogue, day, price, series};

    /// The prices of the first offered series' months, from made-up closes of the day before.
    fn months(closes: &[(&str, &str)], offered: &[(&str, &str)]) -> Vec<Price> {
        let close = |text| Priced::new(day("2025-03-03"), price(text), Method::Provider, Vec::new()).close;
        let closes = closes.iter().map(|&(name, text)| (series(name), close(text))).collect();
        let mut market = Market::default();
        for (name, text) in offered {
            market.offered.entry(series(name)).or_default().provider =
                Some(Sourced { value: price(text), origin: ORIGIN });
        }
        let house = catalogue().house;
        let session = Session::after(&closes, day("2025-03-04"), None, &market, &house);
        series(offered[0].0).legs().iter().map(|month| session.quoted(month).unwrap().close.price).collect()
    }

    const AUTUMN: [(&str, &str); 3] = [("BDI OCT25", "900"), ("BDI NOV25", "1000"), ("BDI DEC25", "1400")];

    #[test]
    fn the_months_keep_their_shape() {
        assert_eq!(months(&AUTUMN, &[("BDI Q425", "1100")]), ["900", "1000", "1400"].map(price));
        assert_eq!(months(&AUTUMN, &[("BDI Q425", "1130")]), ["930", "1030", "1430"].map(price));
    }

    #[test]
    fn a_month_with_its_own_price_stays_and_the_others_make_up_for_it() {
        let offered = [("BDI Q425", "1100"), ("BDI OCT25", "1000")];
        assert_eq!(months(&AUTUMN, &offered), ["1000", "950", "1350"].map(price));
    }

    #[test]
    fn gas_months_count_by_their_days() {
        // (31 × 80 + 30 × 111 + 31 × 50) / 92 is 80.
        let closes = [("NBP OCT25", "80"), ("NBP NOV25", "111"), ("NBP DEC25", "50")];
        assert_eq!(months(&closes, &[("NBP Q425", "78")]), ["78", "109", "48"].map(price));
    }

    #[test]
    fn a_month_that_has_had_no_close_starts_from_the_mean() {
        assert_eq!(months(&[], &[("BDI Q425", "1100")]), ["1100"; 3].map(price));
        assert_eq!(months(&AUTUMN[2..], &[("BDI Q425", "1100")]), ["1000", "1000", "1300"].map(price));
    }

    #[test]
    fn premiums_fall_in_proportion_rather_than_below_zero() {
        let closes = [("BDI OCT25 AC1200", "10"), ("BDI NOV25 AC1200", "50"), ("BDI DEC25 AC1200", "120")];
        assert_eq!(months(&closes, &[("BDI Q425 AC1200", "30")]), ["5", "25", "60"].map(price));
    }
}
