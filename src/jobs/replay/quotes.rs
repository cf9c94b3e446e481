//! Reads a day's quotes: all of them, or only those that decide a price.

use chrono::{DateTime, Days, NaiveDate, TimeDelta, Utc};
use settle::Series;
use settle::catalogue::House;
use settle::closing::{clearing_ends, quotes_needed_from};
use settle::market::Quote;
use store::market::{QuoteKey, Sides, Version, standing};
use store::series::{Scope, SeriesId};
use store::{Result, Tx};

use super::Inputs;

/// Which of a day's quotes are read when it is entered.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum QuotesRead {
    /// Every one. What moves money rests on the plainest reading.
    All,
    /// Those that decide the closes, which takes no longer on a busy day.
    Deciding,
    /// None, as the caller follows them itself.
    None,
}

/// The first and the last instant of a day.
pub fn instants_of(day: NaiveDate, house: &House) -> (DateTime<Utc>, DateTime<Utc>) {
    (house.start_of(day), house.start_of(day + Days::new(1)) - TimeDelta::microseconds(1))
}

/// A version as a quote of its series. A withdrawal has no price.
pub fn quote_of(Version { key, value, origin }: Version<QuoteKey, Sides>) -> (SeriesId, Quote) {
    let Sides { bid, ask, last } = value.unwrap_or_default();
    (key.series, Quote { time: key.time, by: key.quoted_by, bid, ask, last, origin })
}

/// The quotes that stand, in order of series, time and source.
fn standing_quotes(versions: Vec<Version<QuoteKey, Sides>>) -> impl Iterator<Item = (SeriesId, Quote)> {
    standing(versions).into_iter().map(|(key, (sides, origin))| quote_of(Version { key, value: Some(sides), origin }))
}

impl Inputs {
    /// Each series that is quoted on the day, with its quotes in order of time.
    pub(super) async fn load_quotes(
        &self,
        tx: &mut Tx,
        day: NaiveDate,
        scope: &Scope,
    ) -> Result<Vec<(SeriesId, Vec<Quote>)>> {
        let house = &self.catalogue.house;
        let (first, last) = instants_of(day, house);
        let mut quoted: Vec<(SeriesId, Vec<Quote>)> = Vec::new();
        match self.quotes_read {
            QuotesRead::All => {
                for (id, quote) in standing_quotes(tx.quote_versions(first, last, scope, self.as_of).await?) {
                    match quoted.last_mut() {
                        Some((series, quotes)) if *series == id => quotes.push(quote),
                        _ => quoted.push((id, vec![quote])),
                    }
                }
            }
            QuotesRead::Deciding => {
                for id in tx.quoted_series(first, last, scope, self.as_of).await? {
                    let series = self.directory.series(id)?;
                    quoted.push((id, self.deciding_quotes(tx, series, day, clearing_ends(series, day, house)).await?));
                }
            }
            QuotesRead::None => {}
        }
        Ok(quoted)
    }

    /// Standing quotes in order of time, among which are all that decide a series' price at `time`.
    pub async fn deciding_quotes(
        &self,
        tx: &mut Tx,
        series: &Series,
        day: NaiveDate,
        time: DateTime<Utc>,
    ) -> Result<Vec<Quote>> {
        let house = &self.catalogue.house;
        let id = self.directory.id(series)?;
        let quotes = |versions| Vec::from_iter(standing_quotes(versions).map(|(_, quote)| quote));
        let mut deciding = quotes(tx.latest_quote_versions(id, house.start_of(day), time, self.as_of).await?);
        if let Some(from) = quotes_needed_from(&deciding, series, time, day, house) {
            deciding.retain(|quote| quote.time < from);
            deciding.extend(quotes(tx.series_quote_versions(id, from, time, self.as_of).await?));
        }
        Ok(deciding)
    }
}
