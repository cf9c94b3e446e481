//! Finds a few quotes among a day's million. No query here costs more for the quotes that it does not return.

use std::collections::BTreeSet;

use chrono::{DateTime, Utc};
use settle::SourceId;

use crate::market::{QuoteKey, Sides, Version};
use crate::series::{Scope, SeriesId};
use crate::sql::{Row, Value, params};
use crate::{Result, Tx};

type Versions = Vec<Version<QuoteKey, Sides>>;

const SELECT: &str = "select series_id, quote_time, quoted_by, bid, ask, last, source_id, line from quote_versions";

/// Which sides a version has, from 0 for a withdrawal to 7 for all. It is spelt as in `quote_versions_by_sides`, or
/// the index would not be used.
const SIDES: &str = "(case when bid is null then 0 else 1 end + case when ask is null then 0 else 2 end + case when last is null then 0 else 4 end)";

/// The version `q` is dated from `$1` to `$2`, and stood when source `$3` was the latest.
const STANDS: &str = "q.quote_time between $1 and $2 and q.source_id <= $3 and not exists (
    select 1 from quote_versions l
    where l.quote_time = q.quote_time and l.series_id = q.series_id and l.quoted_by = q.quoted_by
        and l.version_id > q.version_id and l.source_id <= $3)";

/// How many instants one query looks up.
const INSTANTS: usize = 100;

pub(crate) fn version(row: &mut Row<'_>) -> Result<Version<QuoteKey, Sides>> {
    let key = QuoteKey { series: row.take()?, time: row.take()?, quoted_by: row.take()? };
    let sides = Sides { bid: row.take()?, ask: row.take()?, last: row.take()? };
    Ok(Version { key, value: sides.given(), origin: row.origin()? })
}

/// A source has one version of a quote at most. Sorting here leaves the database free to use the best index.
fn oldest_first(mut versions: Versions) -> Versions {
    versions.sort_by_key(|version| version.origin.source);
    versions
}

impl Tx {
    /// The series that have a standing quote from `first` to `last`.
    pub async fn quoted_series(
        &mut self,
        first: DateTime<Utc>,
        last: DateTime<Utc>,
        scope: &Scope,
        as_of: SourceId,
    ) -> Result<BTreeSet<SeriesId>> {
        // The limit makes Postgres seek each series in turn, where `exists` would let it read the whole day for a join.
        let sql = format!(
            "select series_id from series_names n where series_id in ({}) and (
                select 1 from quote_versions q
                where {SIDES} in (1, 2, 3, 4, 5, 6, 7) and q.series_id = n.series_id and {STANDS} limit 1) = 1",
            scope.sql()
        );
        Ok(self.all(&sql, params![first, last, as_of], |row| row.take()).await?.into_iter().collect())
    }

    /// Every version, oldest first, of the instants at which a series had its latest bid, offer and last price.
    pub async fn latest_quote_versions(
        &mut self,
        series: SeriesId,
        first: DateTime<Utc>,
        last: DateTime<Utc>,
        as_of: SourceId,
    ) -> Result<Versions> {
        let latest = |sides| {
            format!(
                "select quote_time from (
                    select quote_time from quote_versions q where {SIDES} = {sides} and q.series_id = $4 and {STANDS}
                    order by quote_time desc limit 1) latest"
            )
        };
        let instants = Vec::from_iter((1..=7).map(latest)).join(" union all ");
        let sql = format!("{SELECT} where quote_time in ({instants}) and series_id = $4 and source_id <= $3");
        self.all(&sql, params![first, last, as_of, series], version).await.map(oldest_first)
    }

    /// Every version of one series' quotes from `first` to `last`, oldest first.
    pub async fn series_quote_versions(
        &mut self,
        series: SeriesId,
        first: DateTime<Utc>,
        last: DateTime<Utc>,
        as_of: SourceId,
    ) -> Result<Versions> {
        let sql = format!(
            "{SELECT} where {SIDES} in (0, 1, 2, 3, 4, 5, 6, 7) and series_id = $4
                and quote_time between $1 and $2 and source_id <= $3"
        );
        self.all(&sql, params![first, last, as_of, series], version).await.map(oldest_first)
    }

    /// The versions that came after source `known`, oldest first.
    pub async fn quote_versions_after(&mut self, known: SourceId) -> Result<Versions> {
        // Versions and sources are numbered in the same order, so this steps back over the new versions alone.
        let sql = "select version_id from quote_versions where source_id <= $1 order by version_id desc limit 1";
        let last_known: i64 = self.first(sql, params![known], |row| row.take()).await?.unwrap_or(0);
        self.all(&format!("{SELECT} where version_id > $1 order by version_id"), params![last_known], version).await
    }

    /// Every version of the quotes of these instants, oldest first.
    pub async fn quote_versions_at(&mut self, instants: &BTreeSet<DateTime<Utc>>) -> Result<Versions> {
        let newest: Option<DateTime<Utc>> = self.value("select max(quote_time) from quote_versions", params![]).await?;
        let Some(newest) = newest else { return Ok(Vec::new()) };
        let places = Vec::from_iter((1..=INSTANTS).map(|place| format!("${place}"))).join(", ");
        let sql = format!("{SELECT} where quote_time in ({places})");
        let mut versions = Vec::new();
        for chunk in Vec::from_iter(instants.range(..=newest)).chunks(INSTANTS) {
            // A short chunk is filled up with its own instants, so that one prepared statement serves all.
            let values = Vec::from_iter(chunk.iter().cycle().take(INSTANTS).map(|time| Value::from(**time)));
            versions.extend(self.all(&sql, &values, version).await?);
        }
        Ok(oldest_first(versions))
    }
}
