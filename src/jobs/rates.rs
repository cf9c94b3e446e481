//! Reads exchange rates.

use std::collections::BTreeSet;

use chrono::NaiveDate;
use settle::fx::Rates;
use settle::{Currency, SourceId};
use store::{Result, Tx};

/// The latest rate of each pair of these currencies, up to a day.
pub async fn read_rates(
    tx: &mut Tx,
    currencies: &BTreeSet<Currency>,
    day: NaiveDate,
    as_of: SourceId,
) -> Result<Rates> {
    let mut rates = Rates::default();
    for name in tx.currency_pairs().await? {
        let Some((base, quote)) = name.split_once('/') else { continue };
        let (Ok(base), Ok(quote)) = (base.parse(), quote.parse()) else { continue };
        if currencies.contains(&base)
            && currencies.contains(&quote)
            && let Some((dated, rate)) = tx.fixings(&name, day, day, as_of).await?.pop_last()
        {
            rates.insert((base, quote), dated, rate);
        }
    }
    Ok(rates)
}
