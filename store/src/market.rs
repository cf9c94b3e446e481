//! Fixings, closing prices, quotes and option chains: each a key with versions, of which the latest stands.

use std::collections::BTreeMap;

use chrono::{DateTime, NaiveDate, Utc};
use settle::market::{Fixings, Sourced};
use settle::option::ChainKey;
use settle::{Origin, Price, SourceId};

use crate::series::{Scope, SeriesId};
use crate::sql::params;
use crate::{Result, Tx};

/// A version without a value withdraws the one before.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Version<K, V> {
    pub key: K,
    pub value: Option<V>,
    pub origin: Origin,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct FixingKey {
    pub index: String,
    pub day: NaiveDate,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PriceKey {
    pub series: SeriesId,
    pub day: NaiveDate,
    pub is_override: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct GivenPrice {
    pub price: Price,
    pub reason: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct QuoteKey {
    pub series: SeriesId,
    pub time: DateTime<Utc>,
    pub quoted_by: String,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Sides {
    pub bid: Option<Price>,
    pub ask: Option<Price>,
    pub last: Option<Price>,
}

impl Sides {
    /// Returns `None` if the quote has no bid, ask or last price.
    pub fn given(self) -> Option<Self> {
        (self != Self::default()).then_some(self)
    }
}

impl std::fmt::Display for Sides {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let sides = [("bid", self.bid), ("ask", self.ask), ("last", self.last)];
        f.write_str(
            &sides
                .iter()
                .filter_map(|(side, price)| Some(format!("{side} {}", (*price)?)))
                .collect::<Vec<_>>()
                .join(", "),
        )
    }
}

/// The standing value of each key, with where it came from.
pub type Standing<K, V> = BTreeMap<K, (V, Origin)>;

pub fn standing<K: Ord, V>(oldest_first: Vec<Version<K, V>>) -> Standing<K, V> {
    let mut standing = Standing::new();
    for Version { key, value, origin } in oldest_first {
        match value {
            Some(value) => standing.insert(key, (value, origin)),
            None => standing.remove(&key),
        };
    }
    standing
}

/// A fixing of index `$1` that stood when source `$2` was the latest.
const STANDING_FIXING: &str = "f.index_name = $1 and f.source_id <= $2 and f.value is not null and not exists (
    select 1 from fixing_versions l
    where l.index_name = $1 and l.fixing_date = f.fixing_date and l.version_id > f.version_id and l.source_id <= $2)";

impl Tx {
    /// The fixings from `first` to `last` and the latest before them, as known at `as_of`.
    pub async fn fixings(
        &mut self,
        index: &str,
        first: NaiveDate,
        last: NaiveDate,
        as_of: SourceId,
    ) -> Result<Fixings> {
        let sql = format!(
            "select fixing_date, value, source_id, line from fixing_versions f
             where {STANDING_FIXING} and fixing_date <= $4 and fixing_date >= coalesce((
                select fixing_date from fixing_versions f where {STANDING_FIXING} and fixing_date < $3
                order by fixing_date desc limit 1), $3)"
        );
        let read = self
            .all(&sql, params![index, as_of, first, last], |row| {
                Ok((row.take()?, Sourced { value: row.take()?, origin: row.origin()? }))
            })
            .await?;
        Ok(read.into_iter().collect())
    }

    pub async fn fixing_day_after(
        &mut self,
        index: &str,
        day: NaiveDate,
        as_of: SourceId,
    ) -> Result<Option<NaiveDate>> {
        let sql = format!(
            "select fixing_date from fixing_versions f where {STANDING_FIXING} and fixing_date > $3 order by 1 limit 1"
        );
        self.first(&sql, params![index, as_of, day], |row| row.take()).await
    }

    /// The names of the exchange rates that have a fixing. It steps through the index from name to name.
    pub async fn currency_pairs(&mut self) -> Result<Vec<String>> {
        let sql = "with recursive names (name) as (
                select min(index_name) from fixing_versions
                union all select (select min(index_name) from fixing_versions where index_name > name) from names where name is not null
            ) select name from names where name like '___/___'";
        self.all(sql, params![], |row| row.take()).await
    }

    pub async fn last_fixing_day(&mut self, index: &str) -> Result<Option<NaiveDate>> {
        self.value("select max(fixing_date) from fixing_versions where index_name = $1", params![index]).await
    }

    /// Every version of an index's fixings from `first` to `last`, oldest first.
    pub async fn fixing_versions(
        &mut self,
        index: &str,
        first: NaiveDate,
        last: NaiveDate,
    ) -> Result<Vec<Version<FixingKey, Price>>> {
        let sql = "select fixing_date, value, source_id, line from fixing_versions
            where index_name = $1 and fixing_date between $2 and $3 order by version_id";
        self.all(sql, params![index, first, last], |row| {
            let key = FixingKey { index: index.to_owned(), day: row.take()? };
            Ok(Version { key, value: row.take()?, origin: row.origin()? })
        })
        .await
    }

    pub async fn add_fixings(&mut self, versions: &[Version<FixingKey, Price>]) -> Result<()> {
        let rows = versions.iter().map(|v| *params![v.origin.source, v.origin.line, &v.key.index, v.key.day, v.value]);
        self.append("fixing_versions", "version_id", "source_id, line, index_name, fixing_date, value", rows).await
    }

    pub async fn price_versions(
        &mut self,
        first: NaiveDate,
        last: NaiveDate,
        scope: &Scope,
        as_of: SourceId,
    ) -> Result<Vec<Version<PriceKey, GivenPrice>>> {
        let sql = format!(
            "select series_id, price_date, reason, price, source_id, line from price_versions
             where price_date between $1 and $2 and series_id in ({}) and source_id <= $3 order by version_id",
            scope.sql()
        );
        self.all(&sql, params![first, last, as_of], |row| {
            let series = row.take()?;
            let day = row.take()?;
            let reason: Option<String> = row.take()?;
            let key = PriceKey { series, day, is_override: reason.is_some() };
            Ok(Version {
                key,
                value: row.take::<Option<Price>>()?.map(|price| GivenPrice { price, reason }),
                origin: row.origin()?,
            })
        })
        .await
    }

    pub async fn add_prices(&mut self, versions: &[Version<PriceKey, GivenPrice>]) -> Result<()> {
        let rows = versions.iter().map(|Version { key, value, origin }| {
            // An override is told from a provider's price by its reason, so its withdrawal needs one too.
            let reason = match value {
                Some(given) => given.reason.as_deref(),
                None if key.is_override => Some("withdrawn"),
                None => None,
            };
            *params![origin.source, origin.line, key.series, key.day, reason, value.as_ref().map(|given| given.price)]
        });
        self.append("price_versions", "version_id", "source_id, line, series_id, price_date, reason, price", rows).await
    }

    pub async fn quote_versions(
        &mut self,
        first: DateTime<Utc>,
        last: DateTime<Utc>,
        scope: &Scope,
        as_of: SourceId,
    ) -> Result<Vec<Version<QuoteKey, Sides>>> {
        let sql = format!(
            "select series_id, quote_time, quoted_by, bid, ask, last, source_id, line from quote_versions
             where quote_time between $1 and $2 and series_id in ({}) and source_id <= $3 order by version_id",
            scope.sql()
        );
        self.all(&sql, params![first, last, as_of], crate::quotes::version).await
    }

    pub async fn add_quotes(&mut self, versions: &[Version<QuoteKey, Sides>]) -> Result<()> {
        let rows = versions.iter().map(|Version { key, value, origin }| {
            let Sides { bid, ask, last } = value.unwrap_or_default();
            *params![origin.source, origin.line, key.series, key.time, &key.quoted_by, bid, ask, last]
        });
        self.append(
            "quote_versions",
            "version_id",
            "source_id, line, series_id, quote_time, quoted_by, bid, ask, last",
            rows,
        )
        .await
    }

    pub async fn option_quote_versions(
        &mut self,
        first: NaiveDate,
        last: NaiveDate,
        as_of: SourceId,
    ) -> Result<Vec<Version<ChainKey, Sides>>> {
        let sql = "select quote_date, underlying, expiry, type, strike, bid, ask, source_id, line
            from option_quote_versions where quote_date between $1 and $2 and source_id <= $3 order by version_id";
        self.all(sql, params![first, last, as_of], |row| {
            let day = row.take()?;
            let underlying = row.take()?;
            let expiry = row.take()?;
            let key = ChainKey { day, underlying, expiry, right: row.word()?, strike: row.take()? };
            let sides = Sides { bid: row.take()?, ask: row.take()?, last: None };
            Ok(Version { key, value: sides.given(), origin: row.origin()? })
        })
        .await
    }

    pub async fn add_option_quotes(&mut self, versions: &[Version<ChainKey, Sides>]) -> Result<()> {
        let rows = versions.iter().map(|Version { key, value, origin }| {
            let ChainKey { day, underlying, expiry, right, strike } = key;
            let sides = value.unwrap_or_default();
            *params![
                origin.source,
                origin.line,
                *day,
                underlying,
                *expiry,
                right.as_str(),
                *strike,
                sides.bid,
                sides.ask
            ]
        });
        let columns = "source_id, line, quote_date, underlying, expiry, type, strike, bid, ask";
        self.append("option_quote_versions", "version_id", columns, rows).await
    }
}
