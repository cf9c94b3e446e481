//! Exchange rates: as published, inverted, or crossed through the euro.

use std::collections::BTreeMap;

use chrono::NaiveDate;
use rust_decimal::Decimal;

use crate::basics::money::Currency;
use crate::basics::source::Sourced;
use crate::basics::working::Line;

/// The latest fixing of each pair, with its date. `(EUR, NOK)` is NOK for one EUR.
#[derive(Debug, Clone, Default)]
pub struct Rates {
    published: BTreeMap<(Currency, Currency), (NaiveDate, Sourced)>,
    /// What one unit of a currency is roughly worth in euros. Only the estimate of a debt uses it.
    rough_euros: BTreeMap<Currency, Decimal>,
}

/// A debt that is converted at a rough value is raised by half.
const CAUTION: Decimal = Decimal::from_parts(15, 0, 0, false, 1);

/// One published rate on the way from one currency to another.
#[derive(Clone, Copy)]
struct Hop {
    pair: (Currency, Currency),
    dated: NaiveDate,
    rate: Sourced,
    /// Whether the pair is published the other way round, so that an amount is divided by the rate.
    divides: bool,
}

/// The error when no rate leads from the first currency to the second, or the converted amount is too large.
#[derive(Debug, Clone, Copy, PartialEq, Eq, thiserror::Error)]
#[error("there is no exchange rate from {0} to {1}")]
pub struct NoRate(pub Currency, pub Currency);

impl Rates {
    /// Sets a pair's rate, in place of any that it had. A rate that is not above zero is ignored.
    pub fn insert(&mut self, pair: (Currency, Currency), dated: NaiveDate, rate: Sourced) {
        if rate.value.get() > Decimal::ZERO {
            self.published.insert(pair, (dated, rate));
        }
    }

    /// Each pair, with the date and the value of its rate.
    pub fn iter(&self) -> impl Iterator<Item = (&(Currency, Currency), &(NaiveDate, Sourced))> {
        self.published.iter()
    }

    /// Converts an amount, without rounding it. It divides last, so that an amount that comes out even is exact.
    pub fn convert(&self, amount: Decimal, from: Currency, to: Currency) -> Result<Decimal, NoRate> {
        if from == to || amount.is_zero() {
            return Ok(amount);
        }
        let converted = || {
            let mut way = self.way(from, to)?;
            way.sort_by_key(|hop| hop.is_some_and(|hop| hop.divides));
            way.into_iter().flatten().try_fold(amount, |amount, hop| {
                let rate = hop.rate.value.get();
                if hop.divides { amount.checked_div(rate) } else { amount.checked_mul(rate) }
            })
        };
        converted().ok_or(NoRate(from, to))
    }

    /// Sets what one unit of a currency is roughly worth in euros. [`convert`](Self::convert) never uses it.
    pub fn set_rough_euros(&mut self, currency: Currency, euros: Decimal) {
        self.rough_euros.insert(currency, euros);
    }

    /// A cautious rate for a debt that cannot be converted. Each currency counts at its published rate against the euro,
    /// or else at its rough value, and the result is raised by half. None if a currency has neither.
    pub(crate) fn cautious(&self, from: Currency, to: Currency) -> Option<Decimal> {
        let in_euros = |currency| {
            let published = self.convert(Decimal::ONE, currency, Currency::EUR).ok();
            published.or(self.rough_euros.get(&currency).copied())
        };
        in_euros(from)?.checked_mul(CAUTION)?.checked_div(in_euros(to)?)
    }

    /// One line for each rate that [`convert`](Self::convert) uses between these currencies.
    pub fn working(&self, from: Currency, to: Currency) -> Vec<Line> {
        if from == to {
            return Vec::new();
        }
        let line = |Hop { pair: (base, quote), dated, rate, .. }| {
            Line::citing(format!("{base}/{quote} {} of {dated}", rate.value), rate.origin)
        };
        self.way(from, to).into_iter().flatten().flatten().map(line).collect()
    }

    /// The pair and the date of each rate that [`convert`](Self::convert) uses between these currencies.
    pub(crate) fn dates(&self, from: Currency, to: Currency) -> Vec<((Currency, Currency), NaiveDate)> {
        if from == to {
            return Vec::new();
        }
        self.way(from, to).into_iter().flatten().flatten().map(|hop| (hop.pair, hop.dated)).collect()
    }

    /// The rates that lead from one currency to the other, directly or through the euro. The way whose oldest rate is
    /// the latest wins, and of two such ways the direct one.
    fn way(&self, from: Currency, to: Currency) -> Option<[Option<Hop>; 2]> {
        let crossed = || Some([Some(self.hop(from, Currency::EUR)?), Some(self.hop(Currency::EUR, to)?)]);
        let ways = [crossed(), self.hop(from, to).map(|hop| [Some(hop), None])];
        ways.into_iter().flatten().max_by_key(|way| way.iter().flatten().map(|hop| hop.dated).min())
    }

    fn hop(&self, from: Currency, to: Currency) -> Option<Hop> {
        let of = |(pair, divides)| self.published.get(&pair).map(|&(dated, rate)| Hop { pair, dated, rate, divides });
        [((to, from), true), ((from, to), false)].into_iter().filter_map(of).max_by_key(|hop| hop.dated)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::*;

    #[test]
    fn the_freshest_way_is_taken_whether_inverted_or_crossed() {
        let [nok, usd, sek]: [Currency; 3] = ["NOK", "USD", "SEK"].map(|code| code.parse().unwrap());
        let mut rates = Rates::default();
        let mut add = |pair, date, rate| rates.insert(pair, day(date), Sourced { value: price(rate), origin: ORIGIN });
        add((Currency::EUR, nok), "2019-03-04", "12");
        add((Currency::EUR, usd), "2019-03-04", "1.2");
        add((usd, nok), "2019-03-01", "8");
        assert_eq!(rates.convert(decimal("30"), nok, Currency::EUR), Ok(decimal("2.5")));
        assert_eq!(rates.convert(decimal("10"), nok, usd), Ok(decimal("1")));
        assert_eq!(rates.convert(decimal("1"), nok, sek), Err(NoRate(nok, sek)));
    }
}
